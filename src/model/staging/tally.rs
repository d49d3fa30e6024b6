//! The mean of the votes on one stretch of the night.

use std::ops::Range;

use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::{Prediction, Probabilities};

use super::runs::Run;
use super::{Rate, StageError};

/// Of some rows at one rate.
pub struct Tally {
    rate: Rate,
    rows: Range<usize>,
    sums: Vec<Probabilities>,
    votes: Vec<u32>,
}

impl Tally {
    pub fn new(rate: Rate, rows: Range<usize>) -> Self {
        let (sums, votes) = (vec![Probabilities::default(); rows.len()], vec![0; rows.len()]);
        Self { rate, rows, sums, votes }
    }

    /// Counts a run's rows, and makes those that it has no vote on NaN.
    pub fn add(&mut self, run: &Run, vote: &mut [Probabilities]) -> Result<(), StageError> {
        let is_ever_silent = run.is_ever_silent_in(&self.rate.times(self.rows.clone()));
        let tallies = self.sums.iter_mut().zip(&mut self.votes);
        for ((row, own), (sums, votes)) in self.rows.clone().zip(vote).zip(tallies) {
            if is_ever_silent && !run.votes_on(&self.rate.times(row..row + 1)) {
                *own = Prediction::UNSTAGED;
            } else if own[0].is_nan() {
                return Err(StageError::InvalidOutput);
            } else {
                sums.iter_mut().zip(*own).for_each(|(sum, probability)| *sum += probability);
                *votes += 1;
            }
        }
        Ok(())
    }

    /// Rows with no vote, and those that lie mostly in a gap, are NaN.
    pub fn mean(mut self, recording: &Recording) -> Vec<Probabilities> {
        let is_in_gap = |row: usize| {
            recording.segments.len() > 1 && !recording.covers(self.rate.times(row..row + 1))
        };
        for ((row, sums), votes) in self.rows.zip(&mut self.sums).zip(self.votes) {
            *sums = match votes == 0 || is_in_gap(row) {
                true => Prediction::UNSTAGED,
                false => sums.map(|sum| sum / votes as f32),
            };
        }
        self.sums
    }
}
