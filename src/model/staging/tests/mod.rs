//! Tests of staging, and the helpers that the tests of the model library and of training share.

mod channels;
mod delivery;
mod devices;
mod faults;
mod preparation;
mod read_failures;

use std::ops::{ControlFlow, Range};

use hypnolens_core::recording::Recording;
use hypnolens_core::recording::quality::runs;
use hypnolens_core::scoring::Probabilities;

use super::prepare::prepare;
use super::sliding::SlidingRunner;
use super::stager::NightRunner;
use super::{ChannelSelection, OutputRate, Stager, StagingEvent};
use crate::kernels::cpu::{CpuEngine, InstructionSet};
use crate::kernels::engine::{DeviceChoice, Engine};
use crate::kernels::gpu::{Gpu, GpuEngine};
use crate::networks::{InputFormat, Model};

/// The most by which any device's probabilities may differ from those of the authors' code.
pub const PARITY_TOLERANCE: f32 = 1e-3;
/// A tile length in samples that is longer than any night.
pub const UNTILED: usize = 1 << 30;

fn usleep_on_gpu(model: &Model, gpu: &Gpu) -> Stager {
    Stager::with_engine(model, model.network.as_usleep().unwrap(), |graph| {
        (Engine::Gpu(GpuEngine::new(graph, gpu).unwrap()), None)
    })
}

fn usleep_on_cpu(model: &Model, instruction_set: InstructionSet) -> Stager {
    Stager::with_engine(model, model.network.as_usleep().unwrap(), |graph| {
        (Engine::Cpu(CpuEngine::new(graph, instruction_set)), None)
    })
}

/// Makes a U-Sleep stager for each instruction set that this processor has, and one for the GPU.
pub fn stagers_on_every_device(model: &Model) -> Vec<Stager> {
    let on_cpu = InstructionSet::available()
        .into_iter()
        .map(|instruction_set| usleep_on_cpu(model, instruction_set));
    on_cpu.chain([usleep_on_gpu(model, &Gpu::shared().unwrap())]).collect()
}

/// Makes a RobustSleepNet stager on the CPU whose windows are `stride` epochs apart.
pub fn sliding_stager(model: &Model, instruction_set: InstructionSet, stride: usize) -> Stager {
    let mut runner =
        SlidingRunner::on_cpu(model.network.as_robust_sleep_net().unwrap(), instruction_set);
    runner.stride_override = Some(stride);
    Stager::with_runner(model, NightRunner::Sliding(runner), None)
}

/// What the events of one staging reported.
#[derive(Default)]
pub struct StagingLog {
    /// The whole night's rows at each rate.
    pub rows: Vec<Vec<Probabilities>>,
    pub devices: Vec<String>,
    channels: Vec<String>,
    vote_labels: Vec<String>,
    pub notices: Vec<String>,
}

impl StagingLog {
    /// Records an event. This is a listener that never cancels.
    pub fn record(&mut self, event: StagingEvent) -> ControlFlow<()> {
        match event {
            StagingEvent::Device(device) => self.devices.push(device),
            StagingEvent::VoteLabels(labels) => self.vote_labels = labels,
            StagingEvent::Notice(notice) => self.notices.push(notice.text),
            StagingEvent::Channels(channels) => self.channels = channels,
            StagingEvent::Progress(_)
            | StagingEvent::StretchBegins(_)
            | StagingEvent::Vote(..)
            | StagingEvent::ModelEpochs(..) => {}
            StagingEvent::Rows(by_rate) => {
                self.rows.resize(by_rate.len(), Vec::new());
                for (night, stretch) in self.rows.iter_mut().zip(by_rate) {
                    night.extend(stretch);
                }
            }
        }
        ControlFlow::Continue(())
    }
}

/// Stages a recording, and checks that the stager did not fall back to another device.
pub fn stage(
    stager: &mut Stager,
    recording: &Recording,
    selection: &ChannelSelection,
    rates: &[OutputRate],
    tile_samples: usize,
) -> StagingLog {
    let mut log = StagingLog::default();
    let listen = |event| log.record(event);
    stager.stage_in_tiles(tile_samples, recording, selection, rates, listen).unwrap();
    assert_eq!(log.devices.len(), 1, "the device gave up: {:?}", log.notices);
    log
}

/// Stages a recording from all its channels, with one row per epoch.
pub fn stage_on_cpu(model: &Model, recording: &Recording) -> StagingLog {
    let mut stager = Stager::new(model, DeviceChoice::Cpu);
    stage(&mut stager, recording, &all_channels(recording), &[OutputRate::EPOCH], UNTILED)
}

/// Selects all of a recording's EEGs and EOGs.
pub fn all_channels(recording: &Recording) -> ChannelSelection {
    ChannelSelection::from_labels(recording, &[], &[]).unwrap()
}

/// Finds the ranges of rows that have no result.
pub fn unstaged_ranges(rows: &[Probabilities]) -> Vec<Range<usize>> {
    runs(rows, |row| row[0].is_nan()).collect()
}

/// Prepares each of `channels` as U-Sleep takes it.
pub fn prepared_signals(recording: &Recording, channels: &[usize]) -> Vec<Vec<f32>> {
    let prepare_channel = |&channel: &usize| {
        let (signal, _) =
            prepare(recording, &recording.channels[channel], InputFormat::USLEEP, true).unwrap();
        signal.to_vec()
    };
    channels.iter().map(prepare_channel).collect()
}
