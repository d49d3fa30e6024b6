//! Review a night of sleep: view a polysomnogram, stage it with U-Sleep, correct the stages and
//! export the scorers' consensus.
//!
//! The window and the command line are the interface; the library offers only [`run`].
//! docs/architecture.md explains the modules.

mod app;
#[doc(hidden)]
pub mod benchmark;
mod cli;
mod crash;
mod detect;
mod dsp;
mod dynamics;
mod exchange;
mod figures;
mod files;
mod graphics;
mod memory;
mod model;
mod montages;
mod random;
mod recording;
mod report;
mod review;
mod scoring;
mod settings;
mod simulation;
#[cfg(test)]
mod test_support;
mod time;
mod training;

pub use cli::run;
