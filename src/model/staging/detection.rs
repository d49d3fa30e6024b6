//! An arousal detector's output over a night, and the arousals that it proposes.

use std::ops::Range;

use hypnolens_core::recording::quality::runs;
use hypnolens_core::time::Time;

use super::OutputRate;

/// The probability from which a row counts as arousal.
const THRESHOLD: f32 = 0.5;
/// The shortest arousal that the scoring rules allow.
const MIN_DURATION: Time = Time::from_secs(3);

/// The result of running an arousal detector on a night.
pub struct ArousalDetection {
    /// The name of the model that made it.
    pub model: String,
    /// The probability of arousal at [`Self::RATE`]. It is NaN in a gap of the recording.
    pub probabilities: Vec<f32>,
    /// The times in which the probability stays high for long enough to be an arousal.
    pub proposed: Vec<Range<Time>>,
}

impl ArousalDetection {
    /// Ten rows per second.
    pub const RATE: OutputRate = OutputRate::new(20, 200);

    pub fn new(model: String, probabilities: Vec<f32>) -> Self {
        let proposed = runs(&probabilities, |&probability| probability >= THRESHOLD)
            .map(|rows| Self::RATE.times(rows))
            .filter(|times| times.end - times.start >= MIN_DURATION)
            .collect();
        Self { model, probabilities, proposed }
    }

    /// Returns the highest probability during `times`, which may be shorter than a row.
    pub fn peak_probability(&self, times: Range<Time>) -> Option<f32> {
        let first_row = (times.start.seconds() * Self::RATE.hertz()) as usize;
        let end_row = Self::RATE.rows_before(times.end).max(first_row + 1);
        let during = self.probabilities.iter().take(end_row).skip(first_row);
        during.copied().reduce(f32::max).filter(|peak| !peak.is_nan())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stretches_of_three_seconds_or_more_are_proposed() {
        let probabilities = [(0.1, 10), (0.9, 29), (f32::NAN, 1), (0.5, 30), (0.4, 5)]
            .into_iter()
            .flat_map(|(value, rows)| vec![value; rows]);
        let detection = ArousalDetection::new(String::new(), probabilities.collect());
        let expected = Time::from_secs(4)..Time::from_secs(7);
        assert_eq!(detection.proposed, [expected]);
    }
}
