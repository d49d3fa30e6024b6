//! Averages the votes of a model's runs, one stretch of the night at a time.

use std::ops::Range;

use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::{Prediction, Probabilities, STAGES};

use super::event::EventSink;
use super::row_means::RowSum;
use super::runs::NetworkRun;
use super::tiling::RunOutput;
use super::{OutputRate, StageError, StagingEvent};

/// Collects the runs' votes as they arrive, and sends each stretch's mean when it is complete.
pub struct VoteCounter<'a> {
    recording: &'a Recording,
    runs: &'a [NetworkRun],
    rates: &'a [OutputRate],
    /// The index in `rates` of the one with a row per epoch.
    epoch_rate_index: Option<usize>,
    /// The current stretch's tally at each rate.
    tallies: Vec<StretchTally>,
}

impl<'a> VoteCounter<'a> {
    pub fn new(
        recording: &'a Recording,
        runs: &'a [NetworkRun],
        rates: &'a [OutputRate],
        epoch_rate_index: Option<usize>,
    ) -> Self {
        Self { recording, runs, rates, epoch_rate_index, tallies: Vec::new() }
    }

    /// Counts one run's vote. The votes on a stretch must arrive together, in the order of the
    /// runs.
    pub fn count(&mut self, output: RunOutput, emit: EventSink) -> Result<(), StageError> {
        let RunOutput { stretch, run_index, by_rate } = output;
        if run_index == 0 {
            emit(StagingEvent::StretchBegins(stretch.first_epoch))?;
            let rows_by_rate = self.rates.iter().zip(&stretch.rows_by_rate);
            self.tallies =
                rows_by_rate.map(|(&rate, rows)| StretchTally::new(rate, rows.clone())).collect();
        }
        // A run that was skipped has no output, and its epochs stay unstaged.
        let mut epochs = self
            .epoch_rate_index
            .map(|index| vec![Prediction::UNSTAGED; stretch.rows_by_rate[index].len()]);
        for (rate_index, (tally, mut values)) in self.tallies.iter_mut().zip(by_rate).enumerate() {
            let (vote, _) = values.as_chunks_mut::<STAGES>();
            tally.add(&self.runs[run_index], vote)?;
            if self.epoch_rate_index == Some(rate_index) {
                epochs = Some(vote.to_vec());
            }
        }
        if let Some(epochs) = epochs {
            emit(StagingEvent::Vote(run_index, epochs))?;
        }
        if run_index + 1 == self.runs.len() {
            let means = self.tallies.drain(..).map(|tally| tally.means(self.recording));
            emit(StagingEvent::Rows(means.collect()))?;
        }
        Ok(())
    }
}

/// The sum of the votes on the rows of one stretch at one rate.
struct StretchTally {
    rate: OutputRate,
    rows: Range<usize>,
    sums: Vec<RowSum>,
}

impl StretchTally {
    fn new(rate: OutputRate, rows: Range<usize>) -> Self {
        Self { rate, sums: vec![RowSum::default(); rows.len()], rows }
    }

    /// Adds a run's `vote`. Rows on which the run abstains are set to NaN in `vote` instead.
    fn add(&mut self, run: &NetworkRun, vote: &mut [Probabilities]) -> Result<(), StageError> {
        // Most runs never abstain, which saves a test for each row.
        let may_abstain = run.abstains_anywhere_in(&self.rate.times(self.rows.clone()));
        for ((row, probabilities), sum) in self.rows.clone().zip(vote).zip(&mut self.sums) {
            if may_abstain && !run.votes_on(&self.rate.times(row..row + 1)) {
                *probabilities = Prediction::UNSTAGED;
            } else if probabilities[0].is_nan() {
                return Err(StageError::InvalidOutput);
            } else {
                sum.add(probabilities);
            }
        }
        Ok(())
    }

    /// Returns each row's mean. Rows with no vote, and those that are mostly in a gap, are NaN.
    fn means(self, recording: &Recording) -> Vec<Probabilities> {
        let has_gaps = recording.segments.len() > 1;
        let mean = |(sum, row): (RowSum, usize)| {
            let is_in_gap = has_gaps && !recording.covers(self.rate.times(row..row + 1));
            if is_in_gap { Prediction::UNSTAGED } else { sum.mean() }
        };
        self.sums.into_iter().zip(self.rows).map(mean).collect()
    }
}
