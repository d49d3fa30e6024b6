//! The way from a recording to probabilities: preparation, voters, runs, tiles and rates.

mod classifier;
mod detection;
mod error;
mod event;
pub mod prepare;
mod rate;
mod runs;
mod stager;
pub(super) mod stock;
mod tally;
#[cfg(test)]
pub(super) mod tests;
mod voters;

pub use self::detection::Detection;
pub use self::error::StageError;
pub use self::event::Event;
pub use self::rate::Rate;
pub use self::stager::Stager;
pub use self::voters::Voters;
