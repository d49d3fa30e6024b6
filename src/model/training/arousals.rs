//! A night's scored arousals, and how well a detector's probabilities match them.
//!
//! A "row" is one output of the detector. Rows come at [`ArousalDetection::RATE`].

use std::ops::Range;

use hypnolens_core::scoring::{Event, Label};
use hypnolens_core::time::{Epoch, Time};

use crate::ArousalDetection;

/// The number of bins into which probabilities are sorted.
const PROBABILITY_BINS: usize = 1 << 16;

/// Where a scorer marked arousals in one night, and where they did not look for any.
#[derive(Clone, Debug, Default)]
pub struct ScoredArousals {
    pub marked: Vec<Range<Time>>,
    unscored: Vec<Range<Time>>,
}

impl ScoredArousals {
    /// Collects the arousals among `events`. If the night has stages, an epoch without one counts
    /// as unscored.
    pub(super) fn from_events(events: &[Event], labels: &[Label]) -> Self {
        let mut arousals = Self::default();
        for event in events.iter().filter(|event| event.duration > Time::ZERO) {
            if event.is_arousal() {
                arousals.marked.push(event.onset..event.end());
            }
            if event.is_named(Event::AROUSALS_UNSCORED) {
                arousals.unscored.push(event.onset..event.end());
            }
        }
        if labels.iter().any(Option::is_some) {
            for epoch in (0..labels.len()).filter(|&epoch| labels[epoch].is_none()) {
                arousals.unscored.push(Epoch(epoch).start()..Epoch(epoch).end());
            }
        }
        arousals
    }

    /// For each of these rows, whether it is in an arousal, or `None` if it is unscored.
    pub(super) fn row_labels(&self, rows: Range<usize>) -> Vec<Option<bool>> {
        let index_at = |time| {
            ArousalDetection::RATE.rows_before(time).clamp(rows.start, rows.end) - rows.start
        };
        let mut labels = vec![Some(false); rows.len()];
        for times in &self.unscored {
            labels[index_at(times.start)..index_at(times.end)].fill(None);
        }
        for times in &self.marked {
            labels[index_at(times.start)..index_at(times.end)].fill(Some(true));
        }
        labels
    }
}

/// A histogram of scored rows by the detector's probability. Its size does not grow with the
/// cohort.
#[derive(Clone, Debug)]
pub struct ArousalRanking {
    bins: Vec<RowCounts>,
}

/// How many of the rows in one bin are in a scored arousal, and how many are not.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct RowCounts {
    arousals: u64,
    others: u64,
}

impl ArousalRanking {
    /// Counts the rows that have both a label and a probability.
    pub(super) fn new(labels: &[Option<bool>], probabilities: &[f32]) -> Self {
        let mut bins = vec![RowCounts::default(); PROBABILITY_BINS];
        for (label, probability) in labels.iter().zip(probabilities) {
            if probability.is_nan() {
                continue;
            }
            let bin = ((probability * PROBABILITY_BINS as f32) as usize).min(PROBABILITY_BINS - 1);
            match label {
                Some(true) => bins[bin].arousals += 1,
                Some(false) => bins[bin].others += 1,
                None => {}
            }
        }
        Self { bins }
    }

    /// Pools another night's rows with these.
    pub(super) fn add(&mut self, other: &Self) {
        for (counts, more) in self.bins.iter_mut().zip(&other.bins) {
            counts.arousals += more.arousals;
            counts.others += more.others;
        }
    }

    /// Returns the average precision (AUPRC), the area under the ROC curve, and the share of rows
    /// in arousals, which is the precision of chance. A figure is `None` where it is undefined.
    pub fn figures(&self) -> [Option<f64>; 3] {
        let mut true_positives = 0.0;
        let mut false_positives = 0.0;
        let mut precision_sum = 0.0;
        let mut roc_area = 0.0;
        // The threshold is lowered one bin at a time.
        for counts in self.bins.iter().rev().filter(|counts| **counts != RowCounts::default()) {
            let arousals = counts.arousals as f64;
            let others = counts.others as f64;
            roc_area += others * (true_positives + arousals / 2.0);
            true_positives += arousals;
            false_positives += others;
            precision_sum += arousals * true_positives / (true_positives + false_positives);
        }
        let auprc = precision_sum / true_positives;
        let auroc = roc_area / (true_positives * false_positives);
        let base_rate = true_positives / (true_positives + false_positives);
        [auprc, auroc, base_rate].map(|figure| figure.is_finite().then_some(figure))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn precision_and_area_match_a_worked_example() {
        let ranking = ArousalRanking::new(
            &[Some(true), Some(false), Some(true), Some(false), None],
            &[0.9, 0.6, 0.6, 0.1, 1.0],
        );
        assert_eq!(ranking.figures(), [Some((1.0 + 2.0 / 3.0) / 2.0), Some(0.875), Some(0.5)]);
    }
}
