//! A detector's probability of arousal over a night, and the events that it suggests.

use std::ops::Range;

use hypnolens_core::time::Time;

use super::Rate;

const THRESHOLD: f32 = 0.5;
/// The shortest arousal that the scoring rules know.
const LEAST: Time = Time::from_secs(3);

pub struct Detection {
    pub model: String,
    /// At [`Self::RATE`]. NaN in a gap.
    pub probabilities: Vec<f32>,
    pub proposed: Vec<Range<Time>>,
}

impl Detection {
    pub const RATE: Rate = Rate::of(20, 200);

    pub fn new(model: String, probabilities: Vec<f32>) -> Self {
        let mut end = 0;
        let stretch = |run: &[f32]| {
            end += run.len();
            Some(Self::RATE.onset(end - run.len())..Self::RATE.onset(end))
                .filter(|times| run[0] >= THRESHOLD && times.end - times.start >= LEAST)
        };
        let proposed = probabilities
            .chunk_by(|a, b| (*a >= THRESHOLD) == (*b >= THRESHOLD))
            .filter_map(stretch)
            .collect();
        Self { model, probabilities, proposed }
    }

    /// The highest probability in a stretch of time, however short.
    pub fn peak(&self, times: Range<Time>) -> Option<f32> {
        let first = (times.start.seconds() * Self::RATE.hertz()) as usize;
        self.probabilities
            .iter()
            .take(Self::RATE.rows_before(times.end).max(first + 1))
            .skip(first)
            .copied()
            .reduce(f32::max)
            .filter(|peak| !peak.is_nan())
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
        assert_eq!(
            Detection::new(String::new(), probabilities.collect()).proposed,
            std::slice::from_ref(&(Time::from_secs(4)..Time::from_secs(7)))
        );
    }
}
