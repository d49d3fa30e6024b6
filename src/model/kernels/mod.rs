//! Fast implementations of U-Sleep and RobustSleepNet.
//!
//! [`graph`] fuses each of U-Sleep's blocks into one layer. [`cpu`] and [`gpu`] run those layers,
//! and [`engine`] chooses between them. [`cpu`] also trains U-Sleep and runs RobustSleepNet.

pub mod cpu;
pub mod engine;
pub mod gpu;
pub mod graph;
mod operators;
#[cfg(test)]
mod tests;

pub use self::operators::TrainingOperators;
