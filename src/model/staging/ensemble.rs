//! Stages with several models together. The probabilities at a rate are the mean over the models
//! that can give that rate.

use std::ops::ControlFlow;

use hypnolens_core::recording::Recording;
use hypnolens_core::recording::quality::runs;
use hypnolens_core::scoring::{Probabilities, format_count};
use hypnolens_core::time::Epoch;
use hypnolens_core::warning::Warning;

use super::rate::epoch_rate_index;
use super::row_means::RowMeans;
use super::{ChannelSelection, OutputRate, StageError, Stager, StagingEvent};
use crate::kernels::engine::DeviceChoice;
use crate::networks::{Model, ModelTask, NetworkInterface};

const MAX_MODELS: usize = 32;

/// One or more models on a device, ready to stage any number of nights.
pub struct Ensemble {
    /// The models in the order in which they were named. There is at least one.
    pub models: Vec<Model>,
    /// A stager for each model.
    stagers: Vec<Stager>,
    /// The index of the first model with the finest rate. It runs last, so that the means can be
    /// passed on as soon as it gives its rows.
    primary: usize,
}

impl Ensemble {
    pub fn new(
        models: Vec<Model>,
        device: DeviceChoice,
        remove_drift_and_hum: bool,
    ) -> Result<Self, StageError> {
        if !(1..=MAX_MODELS).contains(&models.len()) {
            return Err(StageError::TooManyModels(MAX_MODELS));
        }
        let detector = models.iter().find(|model| model.interface().task == ModelTask::Arousals);
        if let Some(detector) = detector
            && models.len() > 1
        {
            return Err(StageError::DetectorAmongModels(detector.card.name.clone()));
        }
        let scores_per_epoch = |&index: &usize| {
            let interface = models[index].interface();
            interface.epoch_samples() / interface.samples_per_score
        };
        // `max_by_key` takes the last of equals, so the search runs backwards.
        let primary = (0..models.len()).rev().max_by_key(scores_per_epoch).unwrap_or(0);
        let mut stagers: Vec<_> = models.iter().map(|model| Stager::new(model, device)).collect();
        for stager in &mut stagers {
            stager.remove_drift_and_hum = remove_drift_and_hum;
        }
        Ok(Self { models, stagers, primary })
    }

    /// Returns the model that sets the ensemble's rates and channel pairs.
    pub fn primary_model(&self) -> &Model {
        &self.models[self.primary]
    }

    pub fn task(&self) -> ModelTask {
        self.primary_model().interface().task
    }

    pub fn names(&self) -> Vec<String> {
        self.models.iter().map(|model| model.card.name.clone()).collect()
    }

    /// Returns the name under which the ensemble's results are stored and shown.
    pub fn name(&self) -> String {
        self.names().join(" + ")
    }

    /// Words the notice that `substitute` stages a recording because these models cannot.
    pub fn substitution_notice(&self, substitute: &Self) -> String {
        format!(
            "This recording lacks an EEG or an EOG, so it is staged by {} in place of {}.",
            substitute.name(),
            self.name()
        )
    }

    /// Says how the channels went through the `primary` network, such as "4 channel pairs".
    pub fn describe_votes(primary: NetworkInterface, vote_count: usize) -> String {
        if primary.takes_all_channels {
            "all channels at once".into()
        } else {
            format_count(vote_count, "channel pair")
        }
    }

    /// Finds arousals, as [`Stager::detect`] does.
    pub fn detect(
        &mut self,
        recording: &Recording,
        rates: &[OutputRate],
        listen: impl FnMut(StagingEvent) -> ControlFlow<()>,
    ) -> Result<Vec<Vec<f32>>, StageError> {
        self.stagers[self.primary].detect(recording, rates, listen)
    }

    /// Makes later stagings deliver the rows around `epoch` first. The results stay the same.
    pub fn begin_at(&mut self, epoch: Epoch) {
        self.stagers[self.primary].priority_epoch = epoch;
    }

    /// Quickly stages every epoch with the primary model alone, from one `pair` of the `selection`.
    ///
    /// Returns `None` if the full staging would take no longer, if `is_wanted` turns false, or if
    /// the draft fails. Notices and errors are left to the full staging that follows.
    pub fn draft(
        &mut self,
        recording: &Recording,
        [selection, pair]: [&ChannelSelection; 2],
        is_wanted: impl Fn() -> bool,
    ) -> Option<Vec<Probabilities>> {
        let primary = self.primary_model();
        let interface = primary.interface();
        let takes_pairs = !interface.takes_all_channels && primary.card.channels.is_empty();
        let is_single_run =
            self.models.len() == 1 && selection.input_combinations(interface.inputs).len() < 2;
        if !takes_pairs || is_single_run {
            return None;
        }
        self.stagers[self.primary].draft(recording, pair, is_wanted)
    }

    /// Stages with each model in turn, and reports to `listen` as [`Stager::stage`] does. A notice
    /// that several models give is passed on once.
    pub fn stage(
        &mut self,
        recording: &Recording,
        selection: &ChannelSelection,
        rates: &[OutputRate],
        listen: impl FnMut(StagingEvent) -> ControlFlow<()>,
    ) -> Result<(), StageError> {
        for &rate in rates {
            self.primary_model().supported_rate(rate)?;
        }
        let mut merger = EventMerger {
            listen,
            model_count: self.models.len(),
            means_by_rate: vec![RowMeans::default(); rates.len()],
            sent_notices: Vec::new(),
            stretch_start: Epoch(0),
        };
        let others = (0..self.models.len()).filter(|&index| index != self.primary);
        for (models_done, model_index) in others.chain([self.primary]).enumerate() {
            let model = &self.models[model_index];
            let rate_indices: Vec<_> = (0..rates.len())
                .filter(|&index| model.supported_rate(rates[index]).is_ok())
                .collect();
            if rate_indices.is_empty() {
                continue;
            }
            let turn = ModelTurn {
                model_index,
                models_done,
                is_primary: model_index == self.primary,
                sample_rate: model.interface().input.sample_rate,
                rates: rate_indices.iter().map(|&index| rates[index]).collect(),
                rate_indices,
            };
            let relay = |event| merger.relay(&turn, event);
            self.stagers[model_index].stage(recording, selection, &turn.rates, relay)?;
        }
        Ok(())
    }
}

/// One model's part in the staging of an ensemble.
struct ModelTurn {
    model_index: usize,
    /// The number of models that ran before it.
    models_done: usize,
    is_primary: bool,
    sample_rate: usize,
    /// The requested rates that this model can give.
    rates: Vec<OutputRate>,
    /// The index of each of `rates` among all the requested ones.
    rate_indices: Vec<usize>,
}

/// Merges the events of several models, so that the listener sees a single staging.
struct EventMerger<Listener> {
    listen: Listener,
    model_count: usize,
    means_by_rate: Vec<RowMeans>,
    sent_notices: Vec<Warning>,
    /// The epoch at which the next rows begin.
    stretch_start: Epoch,
}

impl<Listener: FnMut(StagingEvent) -> ControlFlow<()>> EventMerger<Listener> {
    fn relay(&mut self, turn: &ModelTurn, event: StagingEvent) -> ControlFlow<()> {
        match event {
            StagingEvent::Progress(fraction) => {
                let overall = (turn.models_done as f32 + fraction) / self.model_count as f32;
                (self.listen)(StagingEvent::Progress(overall))
            }
            StagingEvent::Notice(notice) if self.sent_notices.contains(&notice) => {
                ControlFlow::Continue(())
            }
            StagingEvent::Notice(notice) => {
                self.sent_notices.push(notice.clone());
                (self.listen)(StagingEvent::Notice(notice))
            }
            StagingEvent::StretchBegins(epoch) => {
                self.stretch_start = epoch;
                (self.listen)(event)
            }
            StagingEvent::Rows(rows_by_rate) => self.merge_rows(turn, rows_by_rate),
            StagingEvent::Channels(_) | StagingEvent::VoteLabels(_) | StagingEvent::Vote(..)
                if !turn.is_primary =>
            {
                ControlFlow::Continue(())
            }
            event => (self.listen)(event),
        }
    }

    /// Adds a model's rows to the means. Those of the primary model complete the means, which are
    /// then passed on.
    fn merge_rows(
        &mut self,
        turn: &ModelTurn,
        mut rows_by_rate: Vec<Vec<Probabilities>>,
    ) -> ControlFlow<()> {
        if self.model_count > 1
            && let Some(index) = epoch_rate_index(&turn.rates)
        {
            (self.listen)(StagingEvent::ModelEpochs(
                turn.model_index,
                rows_by_rate[index].clone(),
            ))?;
        }
        let rates = turn.rates.iter().zip(&turn.rate_indices);
        for ((rate, &rate_index), rows) in rates.zip(&mut rows_by_rate) {
            let row_means = &mut self.means_by_rate[rate_index];
            // A rate that only the primary model gives is passed on as it is.
            if turn.is_primary && row_means.is_empty() {
                continue;
            }
            let first_row =
                rate.with_sample_rate(turn.sample_rate).rows_before(self.stretch_start.start());
            // A model with no result in a row does not count towards that row's mean.
            for staged in runs(rows, |row| !row[0].is_nan()) {
                row_means.add(first_row + staged.start, &rows[staged]);
            }
            if turn.is_primary {
                *rows = row_means.means(first_row..first_row + rows.len());
            }
        }
        if turn.is_primary {
            (self.listen)(StagingEvent::Rows(rows_by_rate))?;
        }
        ControlFlow::Continue(())
    }
}
