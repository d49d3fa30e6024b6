//! Review a night of sleep: view a polysomnogram, stage it with U-Sleep, correct the stages and
//! export the scorers' consensus.
//!
//! The window and the command line are the interface; the library offers only [`run`].
//! docs/architecture.md explains the crates.

#[doc(hidden)]
pub mod benchmark;
mod cli;

pub use cli::run;
