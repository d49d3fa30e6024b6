//! What happens inside epochs: measures of a model's fast output, and their plots.

pub mod charts;
pub mod cohort;
mod intrusions;
mod measures;
#[cfg(test)]
mod tests;

use std::ops::Range;

use hypnolens_core::rate::Rate;
use hypnolens_core::scoring::{Label, Prediction, Probabilities, STAGES, Stage};
use hypnolens_core::time::{Epoch, Time};

pub use self::intrusions::{Intrusion, intrusions};
pub use self::measures::{Counting, Measures, Triplets};

/// A night's probabilities at one rate, however they are stored.
pub struct Series {
    pub rate: Rate,
    len: usize,
    row: Box<dyn Fn(usize) -> Probabilities + Send + Sync>,
}

impl Series {
    pub fn new(
        rate: Rate,
        len: usize,
        row: impl Fn(usize) -> Probabilities + Send + Sync + 'static,
    ) -> Self {
        Self { rate, len, row: Box::new(row) }
    }

    pub fn of_rows(rate: Rate, rows: Vec<Probabilities>) -> Self {
        Self::new(rate, rows.len(), move |row| rows[row])
    }

    /// A plain hypnogram is sure of every stage.
    pub fn of_labels(rate: Rate, labels: Vec<Label>) -> Self {
        let sure = |stage: Stage| Stage::ALL.map(|other| f32::from(other == stage));
        Self::new(rate, labels.len(), move |row| labels[row].map_or(Prediction::UNSTAGED, sure))
    }

    /// Those that begin in a stretch of time.
    fn rows_during(&self, times: &Range<Time>) -> Range<usize> {
        self.rate.rows_before(times.start).min(self.len)
            ..self.rate.rows_before(times.end).min(self.len)
    }

    fn during(&self, times: &Range<Time>) -> impl Iterator<Item = Probabilities> {
        self.rows_during(times).map(&self.row)
    }

    pub fn labels(&self, times: &Range<Time>) -> Vec<Label> {
        self.during(times).map(|row| Stage::most_likely(&row)).collect()
    }

    /// The staged rows that begin in a stretch, or else the one that it lies in. Of many, an even choice.
    fn glimpse(&self, times: &Range<Time>) -> Vec<Probabilities> {
        const ENOUGH: usize = 24;
        let first = self.rate.rows_before(times.start);
        let rows = match first..self.rate.rows_before(times.end) {
            rows if rows.is_empty() => first.saturating_sub(1)..first,
            rows => rows,
        };
        let chosen =
            rows.clone().step_by(rows.len().div_ceil(ENOUGH).max(1)).filter(|&row| row < self.len);
        chosen.map(&self.row).filter(|row| !row[0].is_nan()).collect()
    }

    /// From the start of the first row that is sleep to the end of the last.
    pub fn sleep_period(&self) -> Option<Range<Time>> {
        let is_asleep = |&row: &usize| {
            Stage::most_likely(&(self.row)(row)).is_some_and(|stage| stage != Stage::W)
        };
        Some(
            self.rate.onset((0..self.len).find(is_asleep)?)
                ..self.rate.onset((0..self.len).rfind(is_asleep)? + 1),
        )
    }
}

/// In bits: 0 where one stage is certain, and 2.32 where all five are alike.
fn entropy(row: &Probabilities) -> f32 {
    row.iter().filter(|&&share| share > 0.0).map(|share| -share * share.log2()).sum::<f32>() + 0.0
}

/// The second likeliest stage's probability over the likeliest one's.
fn mixing(row: &Probabilities) -> f32 {
    let mut sorted = *row;
    sorted.sort_unstable_by(f32::total_cmp);
    sorted[STAGES - 2] / sorted[STAGES - 1]
}

fn mean(rows: &[Probabilities]) -> Option<Probabilities> {
    let of = |stage: usize| rows.iter().map(|row| row[stage]).sum::<f32>() / rows.len() as f32;
    (!rows.is_empty()).then(|| std::array::from_fn(of))
}

/// The times at which a scoring goes from one stage to another.
pub fn transitions(labels: &[Label], [from, to]: [Stage; 2]) -> Vec<Time> {
    let changes =
        (1..labels.len()).filter(|&epoch| labels[epoch - 1..=epoch] == [Some(from), Some(to)]);
    changes.map(|epoch| Epoch(epoch).start()).collect()
}
