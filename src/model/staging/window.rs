//! Stages short windows of prepared signal that are already in memory, on the calling thread.
//! Training uses this to ask a teacher model about each window.

use hypnolens_core::random::Random;
use hypnolens_core::scoring::Probabilities;

use super::OutputRate;
use super::burn_runner::BurnRunner;
use super::classifier::SegmentClassifier;
use super::row_means::RowMeans;
use crate::kernels::cpu::{CpuEngine, InstructionSet, RobustEngine};
use crate::kernels::graph::{LayerGraph, Tile};
use crate::networks::robust::{ChannelSpectra, WINDOW_EPOCHS, WindowBatch};
use crate::networks::{Model, Network, NetworkInterface};

/// The number of RobustSleepNet's members that are drawn for each window. Over many windows, all
/// members count equally.
const MEMBERS_PER_WINDOW: usize = 2;

/// A model that is ready to stage short windows on the CPU.
pub struct WindowStager {
    pub interface: NetworkInterface,
    runner: WindowRunner,
}

/// The fastest way to run each kind of network on the CPU.
#[expect(clippy::large_enum_variant, reason = "there is one for each model")]
enum WindowRunner {
    USleep { graph: LayerGraph, classifier: SegmentClassifier, engine: CpuEngine },
    RobustSleepNet { members: Vec<RobustEngine> },
    Other(BurnRunner),
}

impl WindowStager {
    pub fn new(model: &Model) -> Self {
        let instruction_set = InstructionSet::best();
        let runner = match &model.network {
            Network::USleep(network) => {
                let graph = LayerGraph::new(network);
                let engine = CpuEngine::new(&graph, instruction_set);
                WindowRunner::USleep { graph, classifier: SegmentClassifier::new(network), engine }
            }
            Network::RobustSleepNet(network) => {
                let members =
                    network.members.iter().map(|member| RobustEngine::new(member, instruction_set));
                WindowRunner::RobustSleepNet { members: members.collect() }
            }
            network => WindowRunner::Other(BurnRunner::on_cpu(network)),
        };
        Self { interface: model.interface(), runner }
    }

    /// Returns a row for each whole epoch of `signals`, which are a prepared EEG and perhaps an
    /// EOG. `has_signal(channel, second)` says whether a channel is usable in that second.
    pub fn stage(
        &self,
        signals: &[Vec<f32>],
        has_signal: impl Fn(usize, usize) -> bool,
        random: &mut Random,
    ) -> Result<Vec<Probabilities>, String> {
        let epoch_samples = self.interface.epoch_samples();
        let epochs = 0..signals[0].len() / epoch_samples;
        let samples = 0..epochs.end * epoch_samples;
        let rate = OutputRate::new(epoch_samples, self.interface.input.sample_rate);
        // Without an EOG, the EEG fills both inputs.
        let inputs = signals.iter().cycle().take(self.interface.inputs);
        let inputs: Vec<_> = inputs.map(|signal| &signal[samples.clone()]).collect();
        match &self.runner {
            WindowRunner::USleep { graph, classifier, engine } => {
                let tile = Tile { signals: inputs, samples, pooling: 1 };
                Ok(classifier.classify(&tile, &engine.run(graph, &tile), rate, epochs))
            }
            WindowRunner::RobustSleepNet { members } => {
                let epochs: Vec<_> = epochs.collect();
                let spectra = signals.iter().enumerate().map(|(channel, signal)| {
                    ChannelSpectra::compute(signal, &epochs, |second| has_signal(channel, second))
                });
                Ok(stage_with_random_members(members, &spectra.collect::<Vec<_>>(), random))
            }
            WindowRunner::Other(runner) => {
                let by_rate = runner.run(&inputs, &samples, &[rate], &[epochs])?;
                Ok(by_rate[0].as_chunks().0.to_vec())
            }
        }
    }
}

/// Covers the epochs with as few windows as possible, and averages a random choice of `members`.
fn stage_with_random_members(
    members: &[RobustEngine],
    spectra: &[ChannelSpectra],
    random: &mut Random,
) -> Vec<Probabilities> {
    let epochs = spectra[0].epochs;
    let window_epochs = epochs.min(WINDOW_EPOCHS);
    let last_start = epochs - window_epochs;
    let window_starts: Vec<_> =
        (0..epochs).step_by(window_epochs).map(|start| start.min(last_start)).collect();
    let windows = WindowBatch::new(spectra, &window_starts, window_epochs);

    let mut shuffled: Vec<_> = members.iter().collect();
    random.shuffle(&mut shuffled);
    let mut row_means = RowMeans::default();
    for member in shuffled.iter().take(MEMBERS_PER_WINDOW) {
        row_means.add_windows(&window_starts, &member.run(&windows));
    }
    row_means.means(0..epochs)
}
