//! Several models that stage together. A rate's probabilities are the mean of those that have that rate.

use std::ops::ControlFlow;

use hypnolens_core::recording::Recording;
use hypnolens_core::recording::quality::runs;
use hypnolens_core::scoring::{Probabilities, count};
use hypnolens_core::time::Epoch;

use super::means::Means;
use super::{ChannelSelection, Rate, StageError, Stager, StagingEvent};
use crate::kernels::engine::DeviceChoice;
use crate::networks::{Interface, Model, SAMPLE_RATE, Task};

pub struct Ensemble {
    /// In the order in which they were named. There is at least one.
    pub models: Vec<Model>,
    stagers: Vec<Stager>,
    /// The first with the finest rate. It runs last, so that rows can be handed on as it gives them.
    lead: usize,
}

impl Ensemble {
    const MOST: usize = 32;

    pub fn new(models: Vec<Model>, device: DeviceChoice, mends: bool) -> Result<Self, StageError> {
        if !(1..=Self::MOST).contains(&models.len()) {
            return Err(StageError::TooManyModels(Self::MOST));
        }
        let detector = models.iter().find(|model| model.interface().task == Task::Arousals);
        if let Some(detector) = detector.filter(|_| models.len() > 1) {
            return Err(StageError::DetectorAmongModels(detector.card.name.clone()));
        }
        let finest = |&index: &usize| {
            let interface = models[index].interface();
            interface.epoch_samples() / interface.step
        };
        let lead = (0..models.len()).rev().max_by_key(finest).unwrap_or(0);
        let stagers =
            models.iter().map(|model| Stager::new(model, device).mending(mends)).collect();
        Ok(Self { models, stagers, lead })
    }

    /// The model whose rates and channel pairs are those of the whole.
    pub fn lead(&self) -> &Model {
        &self.models[self.lead]
    }

    pub fn task(&self) -> Task {
        self.lead().interface().task
    }

    pub fn names(&self) -> Vec<String> {
        self.models.iter().map(|model| model.card.name.clone()).collect()
    }

    /// What results give as their model.
    pub fn name(&self) -> String {
        self.names().join(" + ")
    }

    /// Tells the user that these models do not stage a recording.
    pub fn giving_way_to(&self, others: &Self) -> String {
        format!(
            "This recording lacks an EEG or an EOG, so it is staged by {} in place of {}.",
            others.name(),
            self.name()
        )
    }

    /// How the channels went in, given the number of [`StagingEvent::Voters`].
    pub fn describe_votes(lead: Interface, voters: usize) -> String {
        if lead.takes_all { "all channels at once".into() } else { count(voters, "channel pair") }
    }

    pub fn detect(
        &mut self,
        recording: &Recording,
        rates: &[Rate],
        listen: impl FnMut(StagingEvent) -> ControlFlow<()>,
    ) -> Result<Vec<Vec<f32>>, StageError> {
        self.stagers[self.lead].detect(recording, rates, listen)
    }

    /// From now on, the rows around this epoch come first. The results stay the same.
    pub fn begin_at(&mut self, epoch: Epoch) {
        self.stagers[self.lead].urgent = epoch;
    }

    /// The whole night's epochs from one `pair` of the `voters` and the lead alone. There are none if
    /// all would take no longer. Whatever there is to say, the staging that follows says.
    pub fn draft(
        &mut self,
        recording: &Recording,
        [voters, pair]: [&ChannelSelection; 2],
        is_wanted: impl Fn() -> bool,
    ) -> Option<Vec<Probabilities>> {
        let lead = self.lead();
        let takes_pairs = !lead.interface().takes_all && lead.card.channels.is_empty();
        if !takes_pairs || self.models.len() == 1 && voters.runs(lead.interface().inputs).len() < 2
        {
            return None;
        }
        self.stagers[self.lead].draft(recording, pair, is_wanted)
    }

    /// As [`Stager::stage`]. What several models have to say is said once.
    pub fn stage(
        &mut self,
        recording: &Recording,
        voters: &ChannelSelection,
        rates: &[Rate],
        mut listen: impl FnMut(StagingEvent) -> ControlFlow<()>,
    ) -> Result<(), StageError> {
        rates.iter().try_for_each(|&rate| self.lead().rate(rate).map(drop))?;
        let (all, lead) = (self.models.len(), self.lead);
        let (mut means, mut said) = (vec![Means::default(); rates.len()], Vec::new());
        let order = (0..all).filter(|&member| member != lead).chain([lead]);
        for (turn, member) in order.enumerate() {
            let has = |&place: &usize| self.models[member].rate(rates[place]).is_ok();
            let places: Vec<_> = (0..rates.len()).filter(has).collect();
            let own_rates: Vec<_> = places.iter().map(|&place| rates[place]).collect();
            let epochs = own_rates.iter().position(|rate| rate.on(SAMPLE_RATE) == Rate::EPOCH);
            let (sample_rate, mut firsts) =
                (self.models[member].interface().input.sample_rate, Vec::new());
            let relay = |event| match event {
                StagingEvent::Progress(share) => {
                    listen(StagingEvent::Progress((turn as f32 + share) / all as f32))
                }
                StagingEvent::Notice(notice) if said.contains(&notice) => ControlFlow::Continue(()),
                StagingEvent::Notice(notice) => {
                    said.push(notice.clone());
                    listen(StagingEvent::Notice(notice))
                }
                StagingEvent::Stretch(first) => {
                    firsts = own_rates
                        .iter()
                        .map(|rate| rate.on(sample_rate).rows_before(first.start()))
                        .collect();
                    listen(StagingEvent::Stretch(first))
                }
                StagingEvent::Rows(mut by_rate) => {
                    if let Some(epochs) = epochs.filter(|_| all > 1) {
                        listen(StagingEvent::Opinion(member, by_rate[epochs].clone()))?;
                    }
                    for ((&place, rows), &first) in places.iter().zip(&mut by_rate).zip(&firsts) {
                        let means = &mut means[place];
                        // A rate that the lead alone has is handed on as it is.
                        if member != lead || !means.is_empty() {
                            // A model with no result in a row has no say in it.
                            for staged in runs(rows, |row| !row[0].is_nan()) {
                                means.add(first + staged.start, &rows[staged]);
                            }
                            if member == lead {
                                *rows = means.rows(first..first + rows.len());
                            }
                        }
                    }
                    if member == lead {
                        listen(StagingEvent::Rows(by_rate))
                    } else {
                        ControlFlow::Continue(())
                    }
                }
                StagingEvent::Channels(_) | StagingEvent::Voters(_) | StagingEvent::Vote(..)
                    if member != lead =>
                {
                    ControlFlow::Continue(())
                }
                event => listen(event),
            };
            if !places.is_empty() {
                self.stagers[member].stage(recording, voters, &own_rates, relay)?;
            }
        }
        Ok(())
    }
}
