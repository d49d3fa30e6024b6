//! Stages with RobustSleepNet, by sliding its window over the usable epochs and averaging all the
//! results for each epoch.

use hypnolens_core::memory::AlignedBuffer;
use hypnolens_core::recording::{ReadError, Recording};
use hypnolens_core::scoring::{Prediction, Probabilities};
use rayon::prelude::*;

use super::burn_runner::BurnRunner;
use super::event::EventSink;
use super::row_means::RowMeans;
use super::runs::RunPlan;
use super::{OutputRate, StageError, StagingEvent};
use crate::kernels::cpu::{InstructionSet, RobustEngine};
use crate::kernels::engine::{DeviceChoice, gpu_failed_notice};
use crate::kernels::gpu::catch_driver_panic;
use crate::networks::Network;
use crate::networks::parameters::tensor_values;
use crate::networks::robust::{ChannelSpectra, RobustSleepNet, WINDOW_EPOCHS, WindowBatch};

/// The longest step between windows, in epochs. Each epoch is then in three windows of each member.
const MAX_STRIDE: usize = 7;
/// The stride grows by one for this many epochs, so that short recordings lose no accuracy to it.
const EPOCHS_PER_STRIDE: usize = 120;
/// The windows in a batch on the CPU. They fill a vector at each step of the sequence.
const CPU_BATCH_WINDOWS: usize = 8;
/// The batches that each CPU thread gets between two reports of progress.
const BATCHES_PER_THREAD: usize = 8;
/// The windows in a batch on a GPU, times the channels. This keeps the GPU's buffers small.
const GPU_BATCH_CHANNEL_WINDOWS: usize = 256;

/// A RobustSleepNet on a device.
pub struct SlidingRunner {
    instruction_set: InstructionSet,
    cpu_members: Vec<RobustEngine>,
    /// The network on a GPU. It is dropped if the GPU fails.
    gpu: Option<BurnRunner>,
    /// A step between windows to use in place of the one that suits the night's length.
    pub stride_override: Option<usize>,
}

/// Windows that go through one member of the network together.
struct MemberBatch {
    member: usize,
    window_starts: Vec<usize>,
}

impl SlidingRunner {
    pub fn on_cpu(network: &RobustSleepNet, instruction_set: InstructionSet) -> Self {
        let cpu_members = network
            .members
            .iter()
            .map(|member| RobustEngine::new(member, instruction_set))
            .collect();
        Self { instruction_set, cpu_members, gpu: None, stride_override: None }
    }

    /// Puts the network on the chosen device. If a GPU was wanted and cannot be used, this takes
    /// the CPU and also returns a notice for the user.
    pub fn on_device(network: &RobustSleepNet, choice: DeviceChoice) -> (Self, Option<String>) {
        let (runner, notice) =
            BurnRunner::on_device(&Network::RobustSleepNet(network.clone()), choice);
        let gpu = runner.is_on_gpu().then_some(runner);
        (Self { gpu, ..Self::on_cpu(network, InstructionSet::best()) }, notice)
    }

    pub fn device_name(&self) -> String {
        match &self.gpu {
            Some(gpu) => gpu.device_name.clone(),
            None => self.instruction_set.device_name(),
        }
    }

    /// Returns a row for each epoch of the night. It is NaN in gaps and where the plan's only run
    /// abstains.
    pub fn stage(
        &mut self,
        recording: &Recording,
        plan: RunPlan,
        emit: EventSink,
    ) -> Result<Vec<Probabilities>, StageError> {
        let is_usable = |&epoch: &usize| {
            let times = OutputRate::EPOCH.times(epoch..epoch + 1);
            plan.runs[0].votes_on(&times) && recording.covers(times)
        };
        let usable_epochs: Vec<_> = (0..recording.epoch_count()).filter(is_usable).collect();
        let compute_spectra = |(channel, signal): (usize, AlignedBuffer<f32>)| {
            let quality = recording.quality(&recording.channels[channel])?;
            Ok(ChannelSpectra::compute(&signal, &usable_epochs, |second| {
                !quality.unusable_seconds.contains(second)
            }))
        };
        let spectra: Vec<_> =
            plan.signals.into_par_iter().map(compute_spectra).collect::<Result<_, ReadError>>()?;

        let means = match self.slide(&spectra, emit) {
            Err(StageError::NetworkFailed(cause)) if self.gpu.is_some() => {
                self.gpu = None;
                emit(StagingEvent::device_notice(gpu_failed_notice(&cause)))?;
                emit(StagingEvent::Device(self.device_name()))?;
                self.slide(&spectra, emit)?
            }
            result => result?,
        };
        if means.as_flattened().iter().any(|probability| probability.is_nan()) {
            return Err(StageError::InvalidOutput);
        }
        let mut rows = vec![Prediction::UNSTAGED; recording.epoch_count()];
        for (epoch, mean) in usable_epochs.into_iter().zip(means) {
            rows[epoch] = mean;
        }
        Ok(rows)
    }

    /// Runs every window of every member, and returns the mean for each epoch of `spectra`.
    fn slide(
        &self,
        spectra: &[ChannelSpectra],
        emit: EventSink,
    ) -> Result<Vec<Probabilities>, StageError> {
        let epochs = spectra[0].epochs;
        let window_epochs = epochs.min(WINDOW_EPOCHS);
        let (batch_windows, batches_at_once) = match self.gpu {
            Some(_) => (GPU_BATCH_CHANNEL_WINDOWS.div_ceil(spectra.len()), 1),
            None => (CPU_BATCH_WINDOWS, BATCHES_PER_THREAD * rayon::current_num_threads()),
        };
        let run_batch = |batch: &MemberBatch| {
            let windows = WindowBatch::new(spectra, &batch.window_starts, window_epochs);
            self.run_member(batch.member, &windows)
        };
        let batches = self.batches(epochs, batch_windows);
        let mut row_means = RowMeans::default();
        let mut batches_done = 0;
        for group in batches.chunks(batches_at_once) {
            let results = match group {
                [batch] => vec![run_batch(batch)],
                _ => group.par_iter().map(run_batch).collect(),
            };
            for (batch, rows) in group.iter().zip(results) {
                let rows = rows.map_err(StageError::NetworkFailed)?;
                row_means.add_windows(&batch.window_starts, &rows);
            }
            batches_done += group.len();
            emit(StagingEvent::Progress(batches_done as f32 / batches.len() as f32))?;
        }
        Ok(row_means.means(0..epochs))
    }

    /// Lists all windows in batches. Each member's windows begin at different epochs, so that
    /// together they come close to a stride of 1.
    fn batches(&self, epochs: usize, batch_windows: usize) -> Vec<MemberBatch> {
        if epochs == 0 {
            return Vec::new();
        }
        let usual_stride = epochs.div_ceil(EPOCHS_PER_STRIDE).clamp(1, MAX_STRIDE);
        let stride = self.stride_override.unwrap_or(usual_stride);
        let last_start = epochs.saturating_sub(WINDOW_EPOCHS);
        let mut batches = Vec::new();
        for member in 0..self.cpu_members.len() {
            let offset = member * stride / self.cpu_members.len();
            let mut starts = vec![0];
            starts.extend((offset..last_start).step_by(stride));
            starts.push(last_start);
            starts.dedup();
            for window_starts in starts.chunks(batch_windows) {
                batches.push(MemberBatch { member, window_starts: window_starts.to_vec() });
            }
        }
        batches
    }

    /// Returns one member's row for each epoch of each window. Only a GPU can fail.
    fn run_member(
        &self,
        member: usize,
        windows: &WindowBatch,
    ) -> Result<Vec<Probabilities>, String> {
        match self.gpu.as_ref().and_then(|gpu| gpu.network.as_robust_sleep_net()) {
            Some(network) => catch_driver_panic(|| {
                let probabilities = tensor_values(network.members[member].probabilities(windows));
                Ok(probabilities.as_chunks().0.to_vec())
            }),
            None => Ok(self.cpu_members[member].run(windows)),
        }
    }
}
