//! Stages a night with one model: prepares each channel once, runs every pair, and takes their mean.

use std::ops::ControlFlow;

use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::{Prediction, Probabilities, STAGES};
use hypnolens_core::time::Epoch;

use super::classifier::Classifier;
use super::event::{Tell, teller};
use super::runs::{Planner, Runs};
use super::sliding::Sliding;
use super::stock::Stock;
use super::tally::Tally;
use super::tiling::{Order, Tiling};
use super::{ChannelSelection, Rate, StageError, StagingEvent};
use crate::kernels::engine::{DeviceChoice, Engine};
use crate::kernels::graph::Graph;
use crate::networks::usleep::USleep;
use crate::networks::{Card, Interface, Model, Network, SAMPLE_RATE, Task};

/// A model on a device, ready for any number of nights.
pub struct Stager {
    runner: Runner,
    interface: Interface,
    card: Card,
    /// Why the device is not the one that was meant, until the user has been told.
    notice: Option<String>,
    /// Whether drift and hum are removed before the network.
    mends: bool,
    /// The epoch whose rows are wanted first.
    pub(super) urgent: Epoch,
}

pub(super) enum Runner {
    Tiling(Tiling),
    Sliding(Sliding),
}

impl Stager {
    pub fn new(model: &Model, device: DeviceChoice) -> Self {
        match &model.network {
            Network::USleep(network) => {
                Self::with_engine(model, network, |graph| Engine::choose(graph, device))
            }
            Network::RobustSleepNet(network) => {
                let (sliding, notice) = Sliding::choose(network, device);
                Self::with_runner(model, Runner::Sliding(sliding), notice)
            }
            network => {
                let (stock, notice) = Stock::choose(network, device);
                Self::with_runner(model, Runner::Tiling(Tiling::Stock(stock)), notice)
            }
        }
    }

    pub(super) fn with_engine(
        model: &Model,
        network: &USleep,
        choose: impl FnOnce(&Graph) -> (Engine, Option<String>),
    ) -> Self {
        let graph = Graph::of(network);
        let (engine, notice) = choose(&graph);
        let tiling = Tiling::Fused { graph, classifier: Classifier::of(network), engine };
        Self::with_runner(model, Runner::Tiling(tiling), notice)
    }

    pub(super) fn with_runner(model: &Model, runner: Runner, notice: Option<String>) -> Self {
        Self {
            runner,
            interface: model.interface(),
            card: model.card.clone(),
            notice,
            mends: true,
            urgent: Epoch(0),
        }
    }

    pub fn mending(self, mends: bool) -> Self {
        Self { mends, ..self }
    }

    /// Reports to `listen`, which can cancel. Rows with no usable signal are NaN.
    pub fn stage(
        &mut self,
        recording: &Recording,
        voters: &ChannelSelection,
        rates: &[Rate],
        listen: impl FnMut(StagingEvent) -> ControlFlow<()>,
    ) -> Result<(), StageError> {
        self.stage_in_tiles(None, recording, voters, rates, listen)
    }

    pub(crate) fn stage_in_tiles(
        &mut self,
        tile_samples: impl Into<Option<usize>>,
        recording: &Recording,
        voters: &ChannelSelection,
        rates: &[Rate],
        listen: impl FnMut(StagingEvent) -> ControlFlow<()>,
    ) -> Result<(), StageError> {
        let tell = &mut teller(listen);
        let (epochs, rates) = (
            rates.iter().position(|&rate| rate.on(SAMPLE_RATE) == Rate::EPOCH),
            self.begin(Task::Stages, recording, rates, tell)?,
        );
        let runs = self.plan(recording, voters, tell)?;
        let mut tallies = Vec::new();
        let tiling = match &mut self.runner {
            Runner::Tiling(tiling) => tiling,
            Runner::Sliding(sliding) => {
                let rows = sliding.stage(recording, runs, tell)?;
                tell(StagingEvent::Stretch(Epoch(0)))?;
                tell(StagingEvent::Vote(0, rows.clone()))?;
                return tell(StagingEvent::Rows(vec![rows; rates.len()]));
            }
        };
        tiling.run(
            Order { urgent: self.urgent, tile_samples: tile_samples.into() },
            recording,
            &runs,
            &rates,
            tell,
            |stretch, run, vote, tell| {
                if run == 0 {
                    tell(StagingEvent::Stretch(stretch.first))?;
                    let by_rate = rates.iter().zip(&stretch.rows);
                    tallies = by_rate.map(|(&rate, rows)| Tally::new(rate, rows.clone())).collect();
                }
                let mut own = epochs.map(|at| vec![Prediction::UNSTAGED; stretch.rows[at].len()]);
                for (rate, (tally, mut values)) in tallies.iter_mut().zip(vote).enumerate() {
                    let rows = values.as_chunks_mut::<STAGES>().0;
                    tally.add(&runs.runs[run], rows)?;
                    own = if epochs == Some(rate) { Some(rows.into()) } else { own };
                }
                own.map_or(Ok(()), |own| tell(StagingEvent::Vote(run, own)))?;
                if run + 1 == runs.runs.len() {
                    tell(StagingEvent::Rows(
                        tallies.drain(..).map(|tally| tally.mean(recording)).collect(),
                    ))?;
                }
                Ok(())
            },
        )
    }

    /// The epochs alone, with nothing told. `None` if they fail or are no longer wanted.
    pub(super) fn draft(
        &mut self,
        recording: &Recording,
        voters: &ChannelSelection,
        is_wanted: impl Fn() -> bool,
    ) -> Option<Vec<Probabilities>> {
        let (mut epochs, mut first) = (vec![Prediction::UNSTAGED; recording.epochs()], 0);
        let (mut notice, mut last, mut devices) = (self.notice.take(), None, 0);
        let listen = |event| {
            match event {
                StagingEvent::Stretch(epoch) => first = epoch.0,
                StagingEvent::Rows(rows) => {
                    epochs[first..][..rows[0].len()].copy_from_slice(&rows[0])
                }
                StagingEvent::Notice(text) => last = Some(text),
                // A device that has failed is not tried again, so the next staging must tell of it.
                StagingEvent::Device(_) if devices > 0 => notice = last.take(),
                StagingEvent::Device(_) => devices += 1,
                _ => {}
            }
            if is_wanted() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        let staged = self.stage(recording, voters, &[Rate::EPOCH], listen);
        self.notice = notice;
        staged.ok().map(|()| epochs)
    }

    /// The probability of arousal at each rate. `listen` gets no rows.
    pub fn detect(
        &mut self,
        recording: &Recording,
        rates: &[Rate],
        listen: impl FnMut(StagingEvent) -> ControlFlow<()>,
    ) -> Result<Vec<Vec<f32>>, StageError> {
        let tell = &mut teller(listen);
        let rates = self.begin(Task::Arousals, recording, rates, tell)?;
        let runs = self.plan(recording, &ChannelSelection::default(), tell)?;
        let mut found = vec![Vec::new(); rates.len()];
        let Runner::Tiling(tiling) = &mut self.runner else {
            return Err(StageError::OtherTask(Task::Stages));
        };
        tiling.run(Order::default(), recording, &runs, &rates, tell, |_, _, vote, _| {
            for ((found, rate), vote) in found.iter_mut().zip(&rates).zip(vote) {
                let has_signal = |row: usize| {
                    let times = rate.times(row..row + 1);
                    runs.runs[0].votes_on(&times) && recording.covers(times)
                };
                found.extend((found.len()..).zip(vote.as_chunks().0).map(
                    |(row, &[_, arousal])| {
                        if has_signal(row) { arousal } else { f32::NAN }
                    },
                ));
            }
            Ok(())
        })?;
        Ok(found)
    }

    fn plan(
        &self,
        recording: &Recording,
        voters: &ChannelSelection,
        tell: Tell,
    ) -> Result<Runs, StageError> {
        let planner =
            Planner { recording, interface: self.interface, card: &self.card, mends: self.mends };
        planner.plan(voters, tell)
    }

    /// Gives the rates on the network's samples.
    fn begin(
        &mut self,
        task: Task,
        recording: &Recording,
        rates: &[Rate],
        tell: Tell,
    ) -> Result<Vec<Rate>, StageError> {
        if self.interface.task != task {
            return Err(StageError::OtherTask(self.interface.task));
        }
        if recording.epochs() == 0 {
            return Err(StageError::TooShort);
        }
        self.notice.take().map_or(Ok(()), |notice| tell(StagingEvent::Notice(notice)))?;
        tell(StagingEvent::Device(match &self.runner {
            Runner::Tiling(tiling) => tiling.name(),
            Runner::Sliding(sliding) => sliding.name(),
        }))?;
        rates.iter().map(|&rate| super::rate::for_network(rate, self.interface)).collect()
    }
}
