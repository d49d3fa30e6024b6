//! Stages with RobustSleepNet: slides its window over the sound epochs, and takes each epoch's mean.

use hypnolens_core::memory::Buffer;
use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::{Prediction, Probabilities};
use rayon::prelude::*;

use super::event::Tell;
use super::means::Means;
use super::runs::Runs;
use super::stock::Stock;
use super::{Rate, StageError, StagingEvent};
use crate::kernels::cpu::{Isa, RobustEngine};
use crate::kernels::engine::{DeviceChoice, gpu_failed};
use crate::kernels::gpu::guarded;
use crate::networks::Network;
use crate::networks::parameters::values;
use crate::networks::robust::{RobustSleepNet, Spectra, WINDOW_EPOCHS, Windows};

/// Three windows of each member then hold an epoch.
const LONGEST_STRIDE: usize = 7;
/// The stride grows by one for each so many epochs, so short recordings lose nothing to it.
const EPOCHS_PER_STRIDE: usize = 120;
/// As many as fill a vector at each step of the sequence.
const CPU_BATCH: usize = 8;
/// A GPU's batch has about this many windows of single channels, which keeps its buffers small.
const GPU_BATCH: usize = 256;

pub struct Sliding {
    isa: Isa,
    members: Vec<RobustEngine>,
    /// Until it fails.
    gpu: Option<Stock>,
    /// In place of the one that suits a night's length.
    pub stride: Option<usize>,
}

/// Some windows of one member.
struct Batch {
    member: usize,
    firsts: Vec<usize>,
}

impl Sliding {
    pub fn on_cpu(network: &RobustSleepNet, isa: Isa) -> Self {
        let members = network.members.iter().map(|member| RobustEngine::new(member, isa)).collect();
        Self { isa, members, gpu: None, stride: None }
    }

    /// With a notice if a GPU was meant and cannot be used.
    pub fn choose(network: &RobustSleepNet, choice: DeviceChoice) -> (Self, Option<String>) {
        let (stock, notice) = Stock::choose(&Network::RobustSleepNet(network.clone()), choice);
        let gpu = Some(stock).filter(Stock::is_on_gpu);
        (Self { gpu, ..Self::on_cpu(network, Isa::best()) }, notice)
    }

    pub fn name(&self) -> String {
        self.gpu.as_ref().map_or_else(|| self.isa.device_name(), |gpu| gpu.name.clone())
    }

    /// A row for each epoch, which is NaN where the one run is silent.
    pub fn stage(
        &mut self,
        recording: &Recording,
        Runs { signals, runs, .. }: Runs,
        tell: Tell,
    ) -> Result<Vec<Probabilities>, StageError> {
        let is_sound = |&epoch: &usize| {
            let times = Rate::EPOCH.times(epoch..epoch + 1);
            runs[0].votes_on(&times) && recording.covers(times)
        };
        let sound: Vec<_> = (0..recording.epochs()).filter(is_sound).collect();
        let spectra_of = |(channel, signal): (usize, Buffer<f32>)| {
            let quality = recording.quality(&recording.channels[channel]);
            Spectra::of(&signal, &sound, |second| !quality.dead.has(second))
        };
        let spectra: Vec<_> = signals.into_par_iter().map(spectra_of).collect();
        let means = loop {
            match self.slide(&spectra, tell) {
                Err(StageError::Failed(cause)) if self.gpu.take().is_some() => {
                    tell(StagingEvent::Notice(gpu_failed(&cause)))?;
                    tell(StagingEvent::Device(self.name()))?;
                }
                means => break means?,
            }
        };
        if means.as_flattened().iter().any(|value| value.is_nan()) {
            return Err(StageError::InvalidOutput);
        }
        let mut rows = vec![Prediction::UNSTAGED; recording.epochs()];
        sound.into_iter().zip(means).for_each(|(epoch, mean)| rows[epoch] = mean);
        Ok(rows)
    }

    fn slide(&self, spectra: &[Spectra], tell: Tell) -> Result<Vec<Probabilities>, StageError> {
        let epochs = spectra[0].epochs;
        let (length, mut done) = (epochs.min(WINDOW_EPOCHS), 0);
        let (size, lanes) = match self.gpu {
            Some(_) => (GPU_BATCH.div_ceil(spectra.len()), 1),
            None => (CPU_BATCH, 8 * rayon::current_num_threads()),
        };
        let batches = self.batches(epochs, size);
        let mut means = Means::default();
        for wave in batches.chunks(lanes) {
            let run = |batch: &Batch| {
                self.run(batch.member, &Windows::of(spectra, &batch.firsts, length))
            };
            let results = match wave {
                [batch] => vec![run(batch)],
                _ => wave.par_iter().map(run).collect(),
            };
            for (batch, rows) in wave.iter().zip(results) {
                means.add_windows(&batch.firsts, &rows.map_err(StageError::Failed)?);
            }
            done += wave.len();
            tell(StagingEvent::Progress(done as f32 / batches.len() as f32))?;
        }
        Ok(means.rows(0..epochs))
    }

    /// Each member's windows begin at other epochs, so that together they come near to a stride of 1.
    fn batches(&self, epochs: usize, size: usize) -> Vec<Batch> {
        let suited = epochs.div_ceil(EPOCHS_PER_STRIDE).clamp(1, LONGEST_STRIDE);
        let (stride, last) = (self.stride.unwrap_or(suited), epochs.saturating_sub(WINDOW_EPOCHS));
        let of_member = |member: usize| {
            let offset = member * stride / self.members.len();
            let mut firsts: Vec<_> =
                [0].into_iter().chain((offset..last).step_by(stride)).chain([last]).collect();
            firsts.dedup();
            Vec::from_iter(firsts.chunks(size).map(|own| Batch { member, firsts: own.into() }))
        };
        (0..self.members.len()).filter(|_| epochs > 0).flat_map(of_member).collect()
    }

    fn run(&self, member: usize, windows: &Windows) -> Result<Vec<Probabilities>, String> {
        match self.gpu.as_ref().and_then(|gpu| gpu.network.robust()) {
            Some(network) => guarded(|| {
                Ok(values(network.members[member].probabilities(windows)).as_chunks().0.into())
            }),
            None => Ok(self.members[member].run(windows)),
        }
    }
}
