//! The network under training, and one step of it.

use burn::module::Module;
use burn::optim::GradientsParams;
use burn::tensor::activation::log_softmax;
use burn::tensor::{Device, Tensor, TensorData};

use super::optimizer::Optimizer;
use super::sampling::Window;
use crate::model::usleep::{Operators, USleep, values};
use crate::model::{EPOCH_SAMPLES, SAMPLE_RATE};
use crate::scoring::{Label, STAGES};

/// The simulator's truth within epochs is learnt in steps this long, with this weight.
const FINE_SECONDS: usize = 3;
const FINE_WEIGHT: f32 = 0.3;

pub struct Learner {
    pub network: USleep,
    pub optimizer: Optimizer,
    pub device: Device,
    pub operators: Operators,
    /// Which of a window's signals, EEG and EOG, the network takes.
    pub inputs: std::ops::Range<usize>,
}

impl Learner {
    /// A few nights would give the batch norms worse statistics than those they have.
    pub fn freeze_norms(&mut self) {
        let decoder = self
            .network
            .decoder
            .iter_mut()
            .flat_map(|level| [&mut level.upsample, &mut level.merge]);
        for block in self.network.encoder.iter_mut().chain(decoder) {
            block.norm = block.norm.clone().freeze();
        }
    }

    /// Learns from the first `epochs` of each window, through the decoder up to `level`. Gives the loss.
    pub fn step(&mut self, windows: &[Window], epochs: usize, level: usize, rate: f64) -> f32 {
        let shape = [windows.len(), self.inputs.len(), windows[0].signals[0].len()];
        let signals: Vec<_> = windows
            .iter()
            .flat_map(|window| &window.signals[self.inputs.clone()])
            .map(Vec::as_slice)
            .collect();
        let signals = Tensor::from_data(TensorData::new(signals.concat(), shape), &self.device);
        let scores = self.network.coarse_scores(signals, level, self.operators);
        let (fine_samples, fine_steps) =
            ((FINE_SECONDS * SAMPLE_RATE) >> level, EPOCH_SAMPLES / SAMPLE_RATE / FINE_SECONDS);
        let fine = USleep::pool(scores, fine_samples).narrow(2, 0, epochs * fine_steps);
        let mut loss =
            self.loss(fine.clone(), fine_steps, windows.iter().map(|window| &window.scored));
        let reported = values(loss.clone())[0];
        if windows.iter().any(|window| !window.appearances.is_empty()) {
            loss = loss
                + self.loss(fine, 1, windows.iter().map(|window| &window.appearances))
                    * FINE_WEIGHT;
        }
        let gradients = GradientsParams::from_grads(loss.backward(), &self.network);
        self.network = self.optimizer.step(rate, self.network.clone(), gradients);
        reported
    }

    /// Cross-entropy of each `segment` of fine scores against its seconds' labels. Unscored ones count nothing.
    fn loss<'a>(
        &self,
        fine: Tensor<3>,
        segment: usize,
        labels: impl Iterator<Item = &'a Vec<Label>>,
    ) -> Tensor<1> {
        let logits = self.network.classify(fine, segment);
        let shape @ [batch, _, segments] = logits.dims();
        let mut targets = vec![0.0_f32; batch * STAGES * segments];
        for (targets, labels) in targets.chunks_mut(STAGES * segments).zip(labels) {
            for (index, seconds) in labels.chunks(segment * FINE_SECONDS).take(segments).enumerate()
            {
                seconds
                    .iter()
                    .flatten()
                    .for_each(|stage| targets[stage.index() * segments + index] += 1.0);
            }
        }
        let total = targets.iter().sum::<f32>().max(1.0);
        (log_softmax(logits, 1) * Tensor::from_data(TensorData::new(targets, shape), &self.device))
            .sum()
            / -total
    }
}
