//! Turns a recording into probabilities of sleep stages or arousals.
//!
//! An [`Ensemble`] holds a [`Stager`] for each model. A stager prepares the channels (`prepare`),
//! decides which of them go through the network together (`runs`), runs the network over the night
//! (`tiling`, or `sliding` for RobustSleepNet), and averages the runs' votes (`tally`).
//!
//! A *row* is one set of probabilities. The [`OutputRate`] says how many rows there are per second.

pub(super) mod burn_runner;
mod classifier;
mod detection;
mod ensemble;
mod error;
mod event;
pub mod prepare;
mod rate;
mod row_means;
mod runs;
mod sliding;
mod stager;
mod tally;
#[cfg(test)]
pub(super) mod tests;
mod tiling;
mod window;

pub use hypnolens_core::rate::OutputRate;
pub use hypnolens_core::recording::ChannelSelection;

pub use self::detection::ArousalDetection;
pub use self::ensemble::Ensemble;
pub use self::error::StageError;
pub use self::event::StagingEvent;
pub use self::stager::Stager;
pub use self::window::WindowStager;
