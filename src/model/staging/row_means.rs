//! Averages the rows of probabilities that overlapping windows or several models give.

use std::ops::Range;

use hypnolens_core::scoring::{Prediction, Probabilities};

/// The running sum of the probabilities that were given for one row.
#[derive(Clone, Copy, Default)]
pub struct RowSum {
    sums: Probabilities,
    count: u32,
}

impl RowSum {
    pub fn add(&mut self, row: &Probabilities) {
        for (sum, probability) in self.sums.iter_mut().zip(row) {
            *sum += probability;
        }
        self.count += 1;
    }

    /// Returns the mean, which is NaN if nothing was added.
    pub fn mean(&self) -> Probabilities {
        if self.count == 0 {
            return Prediction::UNSTAGED;
        }
        self.sums.map(|sum| sum / self.count as f32)
    }
}

/// A running mean for each row of a night. It grows as rows are added.
#[derive(Clone, Default)]
pub struct RowMeans {
    sums: Vec<RowSum>,
}

impl RowMeans {
    pub fn is_empty(&self) -> bool {
        self.sums.is_empty()
    }

    /// Adds consecutive `rows`, the first of which is row `first_row` of the night.
    pub fn add(&mut self, first_row: usize, rows: &[Probabilities]) {
        let length = self.sums.len().max(first_row + rows.len());
        self.sums.resize(length, RowSum::default());
        for (sum, row) in self.sums[first_row..].iter_mut().zip(rows) {
            sum.add(row);
        }
    }

    /// Adds equally long windows that begin at `window_starts`. `rows` holds them one after
    /// another.
    pub fn add_windows(&mut self, window_starts: &[usize], rows: &[Probabilities]) {
        let windows = rows.chunks(rows.len() / window_starts.len());
        for (&start, window) in window_starts.iter().zip(windows) {
            self.add(start, window);
        }
    }

    /// Returns the means of `rows`, with NaN where nothing was added.
    pub fn means(&self, rows: Range<usize>) -> Vec<Probabilities> {
        rows.map(|row| self.sums.get(row).map_or(Prediction::UNSTAGED, RowSum::mean)).collect()
    }
}
