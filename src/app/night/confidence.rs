//! The model's probabilities at one rate, ready to be drawn at any zoom.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use hypnolens_core::dsp::MeanPyramid;
use hypnolens_core::scoring::{Prediction, Probabilities, STAGES};
use hypnolens_core::time::Time;
use hypnolens_model::OutputRate;
use hypnolens_report::dynamics::StageSeries;

/// The mean probabilities in each pixel column, or `None` where nothing has been staged.
pub type ColumnMeans = Rc<[Option<Probabilities>]>;

/// Consecutive rows of probabilities that staging delivered together.
pub struct ConfidenceChunk {
    first_row: usize,
    end_row: usize,
    rows: MeanPyramid<STAGES>,
}

impl ConfidenceChunk {
    pub fn new(first_row: usize, rows: &[Probabilities]) -> Self {
        Self { first_row, end_row: first_row + rows.len(), rows: MeanPyramid::new(rows) }
    }
}

/// The probability of each stage over the parts of the night that are staged so far.
///
/// It holds one row of probabilities for each output of the model at `rate`.
pub struct Confidence {
    pub rate: OutputRate,
    /// The chunks are sorted by their first row, and may leave gaps.
    chunks: Vec<Arc<ConfidenceChunk>>,
    cache: RefCell<Option<CachedColumns>>,
}

/// The last result of [`Confidence::columns`]. Most frames ask for the same again.
struct CachedColumns {
    times: Range<Time>,
    means: ColumnMeans,
}

impl Confidence {
    /// Starts with no rows.
    pub fn new(rate: OutputRate) -> Self {
        Self { rate, chunks: Vec::new(), cache: RefCell::default() }
    }

    /// Holds a whole night with one row for each epoch.
    pub fn per_epoch(rows: &[Probabilities]) -> Self {
        Self {
            chunks: vec![Arc::new(ConfidenceChunk::new(0, rows))],
            ..Self::new(OutputRate::EPOCH)
        }
    }

    /// Adds newly staged rows. Chunks may arrive in any order.
    pub fn insert(&mut self, chunk: ConfidenceChunk) {
        let index = self.chunks.partition_point(|other| other.first_row <= chunk.first_row);
        self.chunks.insert(index, Arc::new(chunk));
        self.cache.take();
    }

    /// Returns a snapshot of the rows so far, which another thread can read.
    pub fn series(&self) -> StageSeries {
        let chunks = self.chunks.clone();
        let row_count = chunks.last().map_or(0, |last| last.end_row);
        StageSeries::new(self.rate, row_count, move |row| {
            let chunk = &chunks[chunks.partition_point(|chunk| chunk.end_row <= row)];
            let Some(row) = row.checked_sub(chunk.first_row) else { return Prediction::UNSTAGED };
            let shares = chunk.rows.sum(row..row + 1);
            let total: f32 = shares.iter().sum();
            shares.map(|share| share / total)
        })
    }

    /// Divides `times` into `count` pixel columns, and returns the mean of each.
    pub fn columns(&self, times: Range<Time>, count: usize) -> ColumnMeans {
        let mut cache = self.cache.borrow_mut();
        if let Some(cached) = &*cache
            && cached.times == times
            && cached.means.len() == count
        {
            return Rc::clone(&cached.means);
        }
        let means = self.compute_columns(&times, count);
        *cache = Some(CachedColumns { times, means: Rc::clone(&means) });
        means
    }

    fn compute_columns(&self, times: &Range<Time>, count: usize) -> ColumnMeans {
        let first_row = times.start.seconds() * self.rate.hertz();
        let rows_per_column =
            (times.end - times.start).seconds() * self.rate.hertz() / count as f64;
        // The addend keeps rounding from putting an edge just before its row.
        let row_at =
            |column: u32| (first_row + f64::from(column) * rows_per_column + 1e-6) as u32 as usize;
        let mut start = row_at(0);
        let mut previous_rows = 0..0;
        let mut mean = None;
        let means = (0..count as u32).map(|column| {
            let end = row_at(column + 1);
            // Zoomed in, many columns lie within one row. Each shows the row in which it begins.
            let rows = start..end.max(start + 1);
            if rows != previous_rows {
                mean = self.mean(rows.clone());
                previous_rows = rows;
            }
            start = end;
            mean
        });
        means.collect()
    }

    /// Returns the mean of those of `rows` that are staged, or `None` if none is.
    #[inline]
    pub fn mean(&self, rows: Range<usize>) -> Option<Probabilities> {
        let first_chunk = self.chunks.partition_point(|chunk| chunk.end_row <= rows.start);
        let overlapping =
            self.chunks[first_chunk..].iter().take_while(|chunk| chunk.first_row < rows.end);
        let mut sums = [0.0; STAGES];
        for chunk in overlapping {
            let within = rows.start.saturating_sub(chunk.first_row)..rows.end - chunk.first_row;
            for (sum, chunk_sum) in sums.iter_mut().zip(chunk.rows.sum(within)) {
                *sum += chunk_sum;
            }
        }
        // Rows in a gap add nothing, so this is the mean of the others.
        let scale = sums.iter().sum::<f32>().recip();
        scale.is_finite().then(|| sums.map(|sum| sum * scale))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const WAKE: Probabilities = [1.0, 0.0, 0.0, 0.0, 0.0];
    const REM: Probabilities = [0.0, 0.0, 0.0, 0.0, 1.0];

    #[test]
    fn chunks_may_come_in_any_order() {
        let mut confidence = Confidence::new(OutputRate::EPOCH);
        confidence.insert(ConfidenceChunk::new(3, &[REM]));
        assert_eq!((confidence.mean(0..3), confidence.mean(0..4)), (None, Some(REM)));
        confidence.insert(ConfidenceChunk::new(0, &[WAKE]));
        let columns = confidence.columns(Time::ZERO..Time::EPOCH * 4, 4);
        assert_eq!(*columns, [Some(WAKE), None, None, Some(REM)]);
    }

    #[test]
    fn a_column_is_the_mean_across_chunks_and_leaves_out_gaps_and_what_has_not_arrived() {
        let mut confidence = Confidence::per_epoch(&[WAKE, Prediction::UNSTAGED]);
        let night = Time::ZERO..Time::EPOCH * 6;
        assert_eq!(*confidence.columns(night.clone(), 2), [Some(WAKE), None]);
        confidence.insert(ConfidenceChunk::new(2, &[REM, REM]));
        assert_eq!(*confidence.columns(night, 2), [Some([0.5, 0.0, 0.0, 0.0, 0.5]), Some(REM)]);
    }
}
