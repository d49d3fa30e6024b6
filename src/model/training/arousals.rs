//! A night's scored arousals, and how well a detector ranks them.

use std::ops::Range;

use hypnolens_core::scoring::{Event, Label};
use hypnolens_core::time::{Epoch, Time};

use crate::Detection;

const BINS: usize = 1 << 16;

#[derive(Clone, Debug, Default)]
pub struct Arousals {
    pub marked: Vec<Range<Time>>,
    unscored: Vec<Range<Time>>,
}

impl Arousals {
    /// Where a night has stages, an epoch without one counts as not looked at.
    pub fn of(events: &[Event], labels: &[Label]) -> Self {
        let times = |test: fn(&Event) -> bool| {
            events
                .iter()
                .filter(move |event| test(event) && event.duration > Time::ZERO)
                .map(|event| event.onset..event.end())
        };
        let has_stages = labels.iter().any(Option::is_some);
        let unstaged = (0..labels.len())
            .filter(|&epoch| has_stages && labels[epoch].is_none())
            .map(|epoch| Epoch(epoch).start()..Epoch(epoch).end());
        Self {
            marked: times(Event::is_arousal).collect(),
            unscored: times(|event| event.is(Event::AROUSALS_UNSCORED)).chain(unstaged).collect(),
        }
    }

    /// For rows at the detector's rate.
    pub fn truth(&self, rows: Range<usize>) -> Vec<Option<bool>> {
        let mut truth = vec![Some(false); rows.len()];
        for (stretches, value) in [(&self.unscored, None), (&self.marked, Some(true))] {
            for times in stretches {
                let [from, to] = [times.start, times.end].map(|time| {
                    Detection::RATE.rows_before(time).clamp(rows.start, rows.end) - rows.start
                });
                truth[from..to].fill(value);
            }
        }
        truth
    }
}

/// The rows without and with an arousal, by their probability. Its size does not grow with the cohort.
#[derive(Clone, Debug)]
pub struct Ranking(Vec<[u64; 2]>);

impl Ranking {
    pub fn of(truth: &[Option<bool>], probabilities: &[f32]) -> Self {
        let mut bins = vec![[0; 2]; BINS];
        for (truth, probability) in
            truth.iter().zip(probabilities).filter(|(_, probability)| !probability.is_nan())
        {
            truth.iter().for_each(|&is_arousal| {
                bins[((probability * BINS as f32) as usize).min(BINS - 1)]
                    [usize::from(is_arousal)] += 1
            });
        }
        Self(bins)
    }

    pub fn add(&mut self, other: &Self) {
        self.0
            .as_flattened_mut()
            .iter_mut()
            .zip(other.0.as_flattened())
            .for_each(|(count, more)| *count += more);
    }

    /// Average precision, the area under the ROC curve, and the share of arousal, which chance gives as precision.
    pub fn figures(&self) -> [Option<f64>; 3] {
        let (mut wrong, mut right, mut precision, mut area) = (0.0, 0.0, 0.0, 0.0);
        for [others, arousals] in self
            .0
            .iter()
            .rev()
            .filter(|bin| **bin != [0; 2])
            .map(|bin| bin.map(|count| count as f64))
        {
            area += others * (right + arousals / 2.0);
            (wrong, right) = (wrong + others, right + arousals);
            precision += arousals * right / (right + wrong);
        }
        [precision / right, area / (right * wrong), right / (right + wrong)]
            .map(|figure| Some(figure).filter(|figure| figure.is_finite()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn precision_and_area_worked_by_hand() {
        let ranking = Ranking::of(
            &[Some(true), Some(false), Some(true), Some(false), None],
            &[0.9, 0.6, 0.6, 0.1, 1.0],
        );
        assert_eq!(ranking.figures(), [Some((1.0 + 2.0 / 3.0) / 2.0), Some(0.875), Some(0.5)]);
    }
}
