//! Sleep dynamics within epochs: measures and plots of a model's output at rates above one per
//! epoch. A row is one output: the model's confidence in each stage at one time.

pub mod charts;
pub mod cohort;
mod intrusions;
mod measures;
#[cfg(test)]
mod tests;

use std::ops::Range;

use hypnolens_core::rate::OutputRate;
use hypnolens_core::scoring::{Label, Prediction, Probabilities, STAGES, Stage};
use hypnolens_core::time::{Epoch, Time};

pub use self::intrusions::{Intrusion, find_intrusions};
pub use self::measures::{DynamicsMeasures, TripletCounting, Triplets};

/// A night's probabilities at one rate, however they are stored.
pub struct StageSeries {
    pub rate: OutputRate,
    len: usize,
    /// Gives the row with an index below `len`.
    row: Box<dyn Fn(usize) -> Probabilities + Send + Sync>,
}

impl StageSeries {
    /// A series of `len` rows, each of which `row` looks up by its index.
    pub fn new(
        rate: OutputRate,
        len: usize,
        row: impl Fn(usize) -> Probabilities + Send + Sync + 'static,
    ) -> Self {
        Self { rate, len, row: Box::new(row) }
    }

    pub fn from_rows(rate: OutputRate, rows: Vec<Probabilities>) -> Self {
        Self::new(rate, rows.len(), move |row| rows[row])
    }

    /// A series from a plain hypnogram, which gives each label's stage a probability of 1.
    pub fn from_labels(rate: OutputRate, labels: Vec<Label>) -> Self {
        let certain = |stage: Stage| Stage::ALL.map(|other| f32::from(other == stage));
        Self::new(rate, labels.len(), move |row| labels[row].map_or(Prediction::UNSTAGED, certain))
    }

    /// The indices of the rows that begin in a stretch of time.
    fn rows_during(&self, times: &Range<Time>) -> Range<usize> {
        self.rate.rows_before(times.start).min(self.len)
            ..self.rate.rows_before(times.end).min(self.len)
    }

    fn during(&self, times: &Range<Time>) -> impl Iterator<Item = Probabilities> {
        self.rows_during(times).map(&self.row)
    }

    /// The most likely stage of each row that begins in a stretch of time.
    pub fn labels(&self, times: &Range<Time>) -> Vec<Label> {
        self.during(times).map(|row| Stage::most_likely(&row)).collect()
    }

    /// A few evenly spaced, staged rows that represent a stretch of time in a plot. If no row
    /// begins in the stretch, the row that contains it is used.
    fn sample_rows(&self, times: &Range<Time>) -> Vec<Probabilities> {
        const MAX_ROWS: usize = 24;
        let first = self.rate.rows_before(times.start);
        let rows = match first..self.rate.rows_before(times.end) {
            rows if rows.is_empty() => first.saturating_sub(1)..first,
            rows => rows,
        };
        let chosen = rows
            .clone()
            .step_by(rows.len().div_ceil(MAX_ROWS).max(1))
            .filter(|&row| row < self.len);
        chosen.map(&self.row).filter(|row| !row[0].is_nan()).collect()
    }

    /// The time from the start of the first row that is sleep to the end of the last.
    pub fn sleep_period(&self) -> Option<Range<Time>> {
        let is_asleep = |&row: &usize| {
            Stage::most_likely(&(self.row)(row)).is_some_and(|stage| stage != Stage::W)
        };
        let first = (0..self.len).find(is_asleep)?;
        let last = (0..self.len).rfind(is_asleep)?;
        Some(self.rate.onset(first)..self.rate.onset(last + 1))
    }
}

/// A row's entropy in bits: 0 where one stage is certain, and 2.32 where all five are equally
/// likely.
fn entropy(row: &Probabilities) -> f32 {
    // Adding zero turns -0 into 0.
    row.iter().filter(|&&share| share > 0.0).map(|share| -share * share.log2()).sum::<f32>() + 0.0
}

/// The second likeliest stage's probability over the likeliest one's.
fn mixing(row: &Probabilities) -> f32 {
    let mut sorted = *row;
    sorted.sort_unstable_by(f32::total_cmp);
    sorted[STAGES - 2] / sorted[STAGES - 1]
}

/// Each stage's mean probability, or `None` if there are no rows.
fn mean(rows: &[Probabilities]) -> Option<Probabilities> {
    let stage_mean =
        |stage: usize| rows.iter().map(|row| row[stage]).sum::<f32>() / rows.len() as f32;
    (!rows.is_empty()).then(|| std::array::from_fn(stage_mean))
}

/// The times at which a scoring goes from one stage to another.
pub fn transition_times(labels: &[Label], [from, to]: [Stage; 2]) -> Vec<Time> {
    let changes =
        (1..labels.len()).filter(|&epoch| labels[epoch - 1..=epoch] == [Some(from), Some(to)]);
    changes.map(|epoch| Epoch(epoch).start()).collect()
}
