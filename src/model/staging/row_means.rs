//! Means of rows of probabilities that several windows or models give.

use std::ops::Range;

use hypnolens_core::scoring::{Prediction, Probabilities};

/// Each row's sum, and the number of rows in it.
#[derive(Clone, Default)]
pub struct Means(Vec<(Probabilities, u32)>);

impl Means {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn add(&mut self, first: usize, rows: &[Probabilities]) {
        self.0.resize(self.0.len().max(first + rows.len()), Default::default());
        for ((sums, votes), row) in self.0[first..].iter_mut().zip(rows) {
            sums.iter_mut().zip(row).for_each(|(sum, own)| *sum += own);
            *votes += 1;
        }
    }

    /// `rows` are those of equally long windows that begin at `firsts`.
    pub fn add_windows(&mut self, firsts: &[usize], rows: &[Probabilities]) {
        let windows = firsts.iter().zip(rows.chunks(rows.len() / firsts.len()));
        windows.for_each(|(&first, window)| self.add(first, window));
    }

    /// NaN where nothing was added.
    pub fn rows(&self, rows: Range<usize>) -> Vec<Probabilities> {
        let mean = |row: usize| match self.0.get(row) {
            Some(&(sums, votes @ 1..)) => sums.map(|sum| sum / votes as f32),
            _ => Prediction::UNSTAGED,
        };
        rows.map(mean).collect()
    }
}
