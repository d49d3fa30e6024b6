//! Stages a night with one model: prepares each channel once, runs the network on every pair of
//! channels, and averages the results.

use std::ops::ControlFlow;

use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::{Prediction, Probabilities};
use hypnolens_core::time::Epoch;

use super::burn_runner::BurnRunner;
use super::classifier::SegmentClassifier;
use super::event::{EventSink, event_sink};
use super::runs::{RunPlan, RunPlanner};
use super::sliding::SlidingRunner;
use super::tally::VoteCounter;
use super::tiling::{RunOutput, TileOptions, TiledRunner};
use super::{ChannelSelection, OutputRate, StageError, StagingEvent, rate};
use crate::kernels::engine::{DeviceChoice, Engine};
use crate::kernels::graph::LayerGraph;
use crate::networks::usleep::USleep;
use crate::networks::{Model, ModelCard, ModelTask, Network, NetworkInterface};

/// One model on a device, ready to stage any number of nights.
pub struct Stager {
    runner: NightRunner,
    interface: NetworkInterface,
    card: ModelCard,
    /// A notice that the wanted device is not in use. The next staging sends it to the user.
    pending_notice: Option<String>,
    pub(super) remove_drift_and_hum: bool,
    /// The epoch whose rows are delivered first.
    pub(super) priority_epoch: Epoch,
}

/// The two ways of taking a network over a whole night.
pub(super) enum NightRunner {
    Tiled(TiledRunner),
    Sliding(SlidingRunner),
}

impl Stager {
    pub fn new(model: &Model, device: DeviceChoice) -> Self {
        match &model.network {
            Network::USleep(network) => {
                Self::with_engine(model, network, |graph| Engine::on_device(graph, device))
            }
            Network::RobustSleepNet(network) => {
                let (runner, notice) = SlidingRunner::on_device(network, device);
                Self::with_runner(model, NightRunner::Sliding(runner), notice)
            }
            network => {
                let (runner, notice) = BurnRunner::on_device(network, device);
                Self::with_runner(model, NightRunner::Tiled(TiledRunner::Burn(runner)), notice)
            }
        }
    }

    /// Makes a stager for a U-Sleep. `make_engine` returns the engine and any notice about it.
    pub(super) fn with_engine(
        model: &Model,
        network: &USleep,
        make_engine: impl FnOnce(&LayerGraph) -> (Engine, Option<String>),
    ) -> Self {
        let graph = LayerGraph::new(network);
        let (engine, notice) = make_engine(&graph);
        let runner =
            TiledRunner::Fused { graph, classifier: SegmentClassifier::new(network), engine };
        Self::with_runner(model, NightRunner::Tiled(runner), notice)
    }

    pub(super) fn with_runner(model: &Model, runner: NightRunner, notice: Option<String>) -> Self {
        Self {
            runner,
            interface: model.interface(),
            card: model.card.clone(),
            pending_notice: notice,
            remove_drift_and_hum: true,
            priority_epoch: Epoch(0),
        }
    }

    /// Stages the recording at each of `rates`. Results and progress go to `listen`, which can
    /// cancel by breaking. Rows with no usable signal are NaN.
    pub fn stage(
        &mut self,
        recording: &Recording,
        selection: &ChannelSelection,
        rates: &[OutputRate],
        listen: impl FnMut(StagingEvent) -> ControlFlow<()>,
    ) -> Result<(), StageError> {
        self.stage_in_tiles(None, recording, selection, rates, listen)
    }

    /// Stages as [`Self::stage`] does, but lets tests choose the length of a tile.
    pub(crate) fn stage_in_tiles(
        &mut self,
        tile_samples: impl Into<Option<usize>>,
        recording: &Recording,
        selection: &ChannelSelection,
        rates: &[OutputRate],
        listen: impl FnMut(StagingEvent) -> ControlFlow<()>,
    ) -> Result<(), StageError> {
        let emit = &mut event_sink(listen);
        let epoch_rate_index = rate::epoch_rate_index(rates);
        self.begin(ModelTask::Stages, recording, emit)?;
        let rates = self.network_rates(rates)?;
        let plan = self.plan_runs(recording, selection, emit)?;
        match &mut self.runner {
            NightRunner::Tiled(runner) => {
                let options = TileOptions {
                    priority_epoch: self.priority_epoch,
                    tile_samples: tile_samples.into(),
                };
                let mut counter = VoteCounter::new(recording, &plan.runs, &rates, epoch_rate_index);
                runner.run(options, recording, &plan, &rates, emit, |output, emit| {
                    counter.count(output, emit)
                })
            }
            NightRunner::Sliding(runner) => {
                let rows = runner.stage(recording, plan, emit)?;
                emit(StagingEvent::StretchBegins(Epoch(0)))?;
                emit(StagingEvent::Vote(0, rows.clone()))?;
                emit(StagingEvent::Rows(vec![rows; rates.len()]))
            }
        }
    }

    /// Returns one row per epoch and sends no events. Returns `None` if staging fails or
    /// `is_wanted` turns false.
    pub(super) fn draft(
        &mut self,
        recording: &Recording,
        selection: &ChannelSelection,
        is_wanted: impl Fn() -> bool,
    ) -> Option<Vec<Probabilities>> {
        let mut epochs = vec![Prediction::UNSTAGED; recording.epoch_count()];
        let mut stretch_start = 0;
        // A device that has failed is not tried again, so its notice is kept for the next staging.
        let mut device_notice = self.pending_notice.take();
        let mut latest_notice = None;
        let mut has_device = false;
        let listen = |event| {
            match event {
                StagingEvent::StretchBegins(epoch) => stretch_start = epoch.0,
                StagingEvent::Rows(by_rate) => {
                    let rows = &by_rate[0];
                    epochs[stretch_start..][..rows.len()].copy_from_slice(rows);
                }
                StagingEvent::Notice(notice) => latest_notice = Some(notice.text),
                // A change of device comes straight after the notice that explains it.
                StagingEvent::Device(_) if has_device => device_notice = latest_notice.take(),
                StagingEvent::Device(_) => has_device = true,
                _ => {}
            }
            if is_wanted() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        let result = self.stage(recording, selection, &[OutputRate::EPOCH], listen);
        self.pending_notice = device_notice;
        result.is_ok().then_some(epochs)
    }

    /// Returns the probability of arousal at each of `rates`, with NaN where there is no signal.
    /// `listen` gets progress and notices, but no rows.
    pub fn detect(
        &mut self,
        recording: &Recording,
        rates: &[OutputRate],
        listen: impl FnMut(StagingEvent) -> ControlFlow<()>,
    ) -> Result<Vec<Vec<f32>>, StageError> {
        let emit = &mut event_sink(listen);
        self.begin(ModelTask::Arousals, recording, emit)?;
        let rates = self.network_rates(rates)?;
        let plan = self.plan_runs(recording, &ChannelSelection::default(), emit)?;
        let NightRunner::Tiled(runner) = &mut self.runner else {
            return Err(StageError::WrongTask(ModelTask::Stages));
        };
        let mut arousal_by_rate = vec![Vec::new(); rates.len()];
        let append = |output: RunOutput, _: EventSink| {
            for ((night, rate), values) in
                arousal_by_rate.iter_mut().zip(&rates).zip(output.by_rate)
            {
                for &[_no_arousal, arousal] in values.as_chunks().0 {
                    let row = night.len();
                    let times = rate.times(row..row + 1);
                    let has_signal = plan.runs[0].votes_on(&times) && recording.covers(times);
                    night.push(if has_signal { arousal } else { f32::NAN });
                }
            }
            Ok(())
        };
        runner.run(TileOptions::default(), recording, &plan, &rates, emit, append)?;
        Ok(arousal_by_rate)
    }

    /// Checks that the model can do `task` on this recording, and announces the device.
    fn begin(
        &mut self,
        task: ModelTask,
        recording: &Recording,
        emit: EventSink,
    ) -> Result<(), StageError> {
        if self.interface.task != task {
            return Err(StageError::WrongTask(self.interface.task));
        }
        if recording.epoch_count() == 0 {
            return Err(StageError::TooShort);
        }
        if let Some(notice) = self.pending_notice.take() {
            emit(StagingEvent::device_notice(notice))?;
        }
        let device_name = match &self.runner {
            NightRunner::Tiled(runner) => runner.device_name(),
            NightRunner::Sliding(runner) => runner.device_name(),
        };
        emit(StagingEvent::Device(device_name))
    }

    /// Expresses `rates` in the network's own samples.
    fn network_rates(&self, rates: &[OutputRate]) -> Result<Vec<OutputRate>, StageError> {
        rates.iter().map(|&rate| rate::for_network(rate, self.interface)).collect()
    }

    fn plan_runs(
        &self,
        recording: &Recording,
        selection: &ChannelSelection,
        emit: EventSink,
    ) -> Result<RunPlan, StageError> {
        let planner = RunPlanner {
            recording,
            interface: self.interface,
            card: &self.card,
            remove_drift_and_hum: self.remove_drift_and_hum,
        };
        planner.plan(selection, emit)
    }
}
