//! Detectors that propose events from the signals, by plain rules.
//!
//! Reading the signals takes seconds and gives [`Findings`]. Turning those into proposals, given
//! the current stages and scored events, takes milliseconds, and is done again after each edit.

mod arousals;
mod breathing;
mod breaths;
mod desaturations;
mod detector;
mod error;
mod eyes;
mod findings;
mod legs;
mod oximetry;
mod sensors;
mod series;
mod slow_waves;
mod spindles;
#[cfg(test)]
mod tests;
mod trends;

pub use self::arousals::RATE_HZ as WAKE_RATE;
pub use self::breathing::ArousalOnsets;
pub use self::detector::{Detector, HypopnoeaRule};
pub use self::findings::{Findings, ProposalContext};
pub use self::sensors::Sensors;
pub use self::series::TimeSeries;
pub use self::trends::Trends;

/// Scores how far a value exceeds its threshold: 0.5 at `threshold`, and near 1 at `clear`, the
/// value that leaves no doubt.
fn certainty(value: f32, threshold: f32, clear: f32) -> f32 {
    0.5 + 0.49 * (1.5 * (value - threshold) / (clear - threshold)).tanh()
}
