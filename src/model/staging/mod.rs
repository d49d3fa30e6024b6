//! The way from a recording to probabilities: preparation, voters, runs, tiles and rates.

mod classifier;
mod detection;
mod ensemble;
mod error;
mod event;
mod means;
pub mod prepare;
mod rate;
mod runs;
mod sliding;
mod stager;
pub(super) mod stock;
mod tally;
#[cfg(test)]
pub(super) mod tests;
mod tiling;
mod window;

pub use hypnolens_core::rate::Rate;
pub use hypnolens_core::recording::ChannelSelection;

pub use self::detection::Detection;
pub use self::ensemble::Ensemble;
pub use self::error::StageError;
pub use self::event::StagingEvent;
pub use self::stager::Stager;
pub use self::window::WindowStager;
