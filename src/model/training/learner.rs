//! One training step: runs the network on a batch, computes the loss, and updates the weights.

use std::ops::Range;

use burn::module::Module;
use burn::optim::GradientsParams;
use burn::tensor::activation::softmax;
use burn::tensor::{Device, Tensor, TensorData};
use hypnolens_core::scoring::{Label, Probabilities, STAGES, Stage};
use hypnolens_core::simulation::course::EPOCH_SECONDS;

use super::optimizer::Optimizer;
use super::sampling::TrainingWindow;
use crate::kernels::TrainingOperators;
use crate::networks::Loss;
use crate::networks::parameters::tensor_values;
use crate::networks::usleep::USleep;
use crate::{ArousalDetection, ModelTask, Network, NetworkInterface};

/// The simulator's true stages within epochs are learnt in segments of this length.
const FINE_SEGMENT_SECONDS: usize = 3;
/// The weight of the loss on those segments, where that on whole epochs has 1.
const FINE_LOSS_WEIGHT: f32 = 0.3;

/// The network that is being trained, with all that it needs to take a step.
pub(super) struct Learner {
    pub network: Network,
    pub interface: NetworkInterface,
    pub loss: Loss,
    pub optimizer: Optimizer,
    pub device: Device,
    pub operators: TrainingOperators,
    /// The weight of the loss on arousals in simulated sleep, if the recipe asks for that.
    pub arousal_weight: Option<f32>,
    /// Which of a window's signals the network takes.
    pub input_signals: Range<usize>,
}

/// The loss of one batch.
struct BatchLoss {
    /// The loss on the main task alone, which the learning curve shows.
    reported: Tensor<1>,
    /// The loss that is minimised, with the terms that only simulated windows have.
    total: Tensor<1>,
}

impl BatchLoss {
    fn new(main_loss: Tensor<1>) -> Self {
        Self { reported: main_loss.clone(), total: main_loss }
    }
}

impl Learner {
    /// Keeps the batch norms as they are, because a few nights would give them worse statistics.
    pub fn freeze_norms(&mut self) {
        for norm in self.network.batch_norms() {
            *norm = norm.clone().freeze();
        }
    }

    /// Learns from the first `epochs` of each window, and returns the loss.
    ///
    /// U-Sleep's decoder runs up to `decoder_level`, where 0 means all of it.
    pub fn step(
        &mut self,
        windows: &[TrainingWindow],
        epochs: usize,
        decoder_level: usize,
        learning_rate: f64,
    ) -> f32 {
        let signals = self.input_tensor(windows);
        let scores = match &self.network {
            Network::USleep(usleep) => usleep.coarse_scores(signals, decoder_level, self.operators),
            other => other.scores(signals),
        };
        let loss = match self.interface.task {
            ModelTask::Stages => self.staging_loss(
                scores,
                windows,
                epochs,
                self.interface.samples_per_score << decoder_level,
            ),
            ModelTask::Arousals => BatchLoss::new(self.detector_loss(scores, windows)),
        };
        let reported = tensor_values(loss.reported)[0];
        let gradients = GradientsParams::from_grads(loss.total.backward(), &self.network);
        self.network = self.optimizer.step(learning_rate, self.network.clone(), gradients);
        reported
    }

    /// Stacks the windows' signals as `[window, channel, sample]`.
    fn input_tensor(&self, windows: &[TrainingWindow]) -> Tensor<3> {
        let shape = [windows.len(), self.input_signals.len(), windows[0].signals[0].len()];
        let signals: Vec<_> = windows
            .iter()
            .flat_map(|window| &window.signals[self.input_signals.clone()])
            .map(Vec::as_slice)
            .collect();
        Tensor::from_data(TensorData::new(signals.concat(), shape), &self.device)
    }

    /// The loss on the epochs' stages and, in simulated windows, on what happens within epochs.
    fn staging_loss(
        &self,
        scores: Tensor<3>,
        windows: &[TrainingWindow],
        epochs: usize,
        samples_per_score: usize,
    ) -> BatchLoss {
        let rate_hz = self.interface.input.sample_rate;
        let has_fine_scores = samples_per_score <= FINE_SEGMENT_SECONDS * rate_hz;
        let segment_seconds = if has_fine_scores { FINE_SEGMENT_SECONDS } else { EPOCH_SECONDS };
        let window_seconds = epochs * EPOCH_SECONDS;
        let scores_per_segment = segment_seconds * rate_hz / samples_per_score;
        let segment_scores = USleep::segment_means(scores.clone(), scores_per_segment);
        let segment_scores = segment_scores.narrow(2, 0, window_seconds / segment_seconds);
        let epoch_scores =
            USleep::segment_means(segment_scores.clone(), EPOCH_SECONDS / segment_seconds);

        let mut loss =
            BatchLoss::new(self.segment_loss(epoch_scores, windows, |window, epoch| {
                self.epoch_target(window, epoch)
            }));
        let has_simulated = windows.iter().any(|window| !window.apparent_stages.is_empty());
        if !has_fine_scores || !has_simulated {
            return loss;
        }

        let fine_loss = self.segment_loss(segment_scores, windows, |window, segment| {
            self.stage_shares(&window.apparent_stages, segment, segment_seconds)
        });
        loss.total = loss.total + fine_loss * FINE_LOSS_WEIGHT;
        if let Some(weight) = self.arousal_weight
            && rate_hz.is_multiple_of(samples_per_score)
        {
            let second_scores = USleep::segment_means(scores, rate_hz / samples_per_score).narrow(
                2,
                0,
                window_seconds,
            );
            loss.total = loss.total + self.simulated_arousal_loss(second_scores, windows) * weight;
        }
        loss
    }

    /// The recipe's loss on scores that are pooled into segments, such as epochs. `target` gives
    /// the wanted probabilities of a window's segment.
    fn segment_loss(
        &self,
        segment_scores: Tensor<3>,
        windows: &[TrainingWindow],
        target: impl Fn(&TrainingWindow, usize) -> Probabilities,
    ) -> Tensor<1> {
        let logits = self.network.logits(segment_scores);
        let [_, _, segments] = logits.dims();
        let mut targets = Vec::with_capacity(windows.len() * STAGES * segments);
        for window in windows {
            let by_segment: Vec<_> = (0..segments).map(|segment| target(window, segment)).collect();
            for stage in 0..STAGES {
                targets.extend(by_segment.iter().map(|probabilities| probabilities[stage]));
            }
        }
        self.loss.compute(logits, targets)
    }

    /// The probabilities to learn for an epoch. A teacher gets its share of what is scored, and all
    /// of what is not.
    fn epoch_target(&self, window: &TrainingWindow, epoch: usize) -> Probabilities {
        let scored = self.stage_shares(&window.scored_stages, epoch, EPOCH_SECONDS);
        let context_epochs = self.context_seconds() / EPOCH_SECONDS;
        let Some(Some(taught)) = window.teacher_labels.get(context_epochs + epoch) else {
            return scored;
        };
        let scored = scored.map(|share| share * (1.0 - window.teacher_share));
        let teacher_weight = 1.0 - scored.iter().sum::<f32>();
        std::array::from_fn(|stage| scored[stage] + teacher_weight * taught[stage])
    }

    /// Each stage's share of one segment, from a label for each second. Unscored seconds add
    /// nothing.
    fn stage_shares(
        &self,
        labels: &[Label],
        segment: usize,
        segment_seconds: usize,
    ) -> Probabilities {
        let first_second = self.context_seconds() + segment * segment_seconds;
        let mut shares = Probabilities::default();
        for stage in labels.iter().skip(first_second).take(segment_seconds).flatten() {
            shares[stage.index()] += (segment_seconds as f32).recip();
        }
        shares
    }

    /// The loss of wake against any sleep, in each second of simulated epochs of sleep. It leaves
    /// the choice among the stages of sleep to the other losses.
    fn simulated_arousal_loss(
        &self,
        second_scores: Tensor<3>,
        windows: &[TrainingWindow],
    ) -> Tensor<1> {
        let probabilities = softmax(self.network.logits(second_scores), 1);
        let [_, _, seconds] = probabilities.dims();
        let wake = probabilities.narrow(1, Stage::W.index(), 1);
        let sleep = -wake.clone() + 1.0;
        let logits = (Tensor::cat(vec![sleep, wake], 1) + 1e-5).log();
        let targets = binary_targets(windows, seconds, |window, second| {
            window.is_aroused_in(self.context_seconds() + second)
        });
        Loss::CrossEntropy.compute(logits, targets)
    }

    /// The loss of an arousal detector, which gives logits for every sample.
    fn detector_loss(&self, logits: Tensor<3>, windows: &[TrainingWindow]) -> Tensor<1> {
        let [_, _, samples] = logits.dims();
        let samples_per_row = ArousalDetection::RATE.first_sample(1);
        let targets = binary_targets(windows, samples, |window, sample| {
            window.arousals[sample / samples_per_row]
        });
        self.loss.compute(logits, targets)
    }

    /// The seconds at a window's start that the network reads, but gives no scores for.
    fn context_seconds(&self) -> usize {
        self.interface.context_samples / self.interface.input.sample_rate
    }
}

/// One-hot targets for the classes "no" and "yes", laid out as `[window, class, step]`. Both are
/// zero where `label` gives `None`.
fn binary_targets(
    windows: &[TrainingWindow],
    steps: usize,
    label: impl Fn(&TrainingWindow, usize) -> Option<bool>,
) -> Vec<f32> {
    let mut targets = Vec::with_capacity(windows.len() * 2 * steps);
    for window in windows {
        for class in [false, true] {
            targets.extend((0..steps).map(|step| f32::from(label(window, step) == Some(class))));
        }
    }
    targets
}
