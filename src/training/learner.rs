//! The network under training, and one step of it.

use burn::module::Module;
use burn::optim::GradientsParams;
use burn::tensor::{Device, Tensor, TensorData};

use super::optimizer::Optimizer;
use super::sampling::Window;
use crate::model::kernels::Operators;
use crate::model::networks::Loss;
use crate::model::networks::parameters::values;
use crate::model::networks::usleep::USleep;
use crate::model::{Detection, Interface, Network, Task};
use crate::scoring::{Label, STAGES};
use crate::simulation::course::EPOCH_SECONDS;

/// The simulator's truth within epochs is learnt in steps this long, with this weight.
const FINE_SECONDS: usize = 3;
const FINE_WEIGHT: f32 = 0.3;

pub struct Learner {
    pub network: Network,
    pub interface: Interface,
    pub loss: Loss,
    pub optimizer: Optimizer,
    pub device: Device,
    pub operators: Operators,
    /// Which of a window's signals the network takes.
    pub inputs: std::ops::Range<usize>,
}

impl Learner {
    /// A few nights would give the batch norms worse statistics than those they have.
    pub fn freeze_norms(&mut self) {
        self.network.norms().into_iter().for_each(|norm| *norm = norm.clone().freeze());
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
        let scores = match &self.network {
            Network::USleep(network) => network.coarse_scores(signals, level, self.operators),
            other => other.scores(signals),
        };
        let (reported, loss) = match self.interface.task {
            Task::Stages => {
                self.stage_losses(scores, windows, epochs, self.interface.step << level)
            }
            Task::Arousals => {
                let loss = self.arousal_loss(scores, windows);
                (loss.clone(), loss)
            }
        };
        let reported = values(reported)[0];
        let gradients = GradientsParams::from_grads(loss.backward(), &self.network);
        self.network = self.optimizer.step(rate, self.network.clone(), gradients);
        reported
    }

    /// That of the epochs alone, and that with the simulator's truth within them. A score stands for `step` samples.
    fn stage_losses(
        &self,
        scores: Tensor<3>,
        windows: &[Window],
        epochs: usize,
        step: usize,
    ) -> (Tensor<1>, Tensor<1>) {
        let second = self.interface.input.sample_rate;
        let seconds = if step <= FINE_SECONDS * second { FINE_SECONDS } else { EPOCH_SECONDS };
        let fine = USleep::pool(scores, seconds * second / step).narrow(
            2,
            0,
            epochs * EPOCH_SECONDS / seconds,
        );
        let whole = USleep::pool(fine.clone(), EPOCH_SECONDS / seconds);
        let scored =
            self.stage_loss(whole, EPOCH_SECONDS, windows.iter().map(|window| &window.scored));
        if seconds == EPOCH_SECONDS || windows.iter().all(|window| window.appearances.is_empty()) {
            return (scored.clone(), scored);
        }
        (
            scored.clone(),
            scored
                + self.stage_loss(fine, seconds, windows.iter().map(|window| &window.appearances))
                    * FINE_WEIGHT,
        )
    }

    /// Each of `means` stands for so many `seconds` of labels. Unscored ones count nothing.
    fn stage_loss<'a>(
        &self,
        means: Tensor<3>,
        seconds: usize,
        labels: impl Iterator<Item = &'a Vec<Label>>,
    ) -> Tensor<1> {
        let logits = self.network.logits(means);
        let ([batch, _, steps], context) =
            (logits.dims(), self.interface.context / self.interface.input.sample_rate);
        let mut targets = vec![0.0; batch * STAGES * steps];
        for (targets, labels) in targets.chunks_mut(STAGES * steps).zip(labels) {
            for (second, label) in labels.iter().skip(context).take(steps * seconds).enumerate() {
                label.iter().for_each(|stage| {
                    targets[stage.index() * steps + second / seconds] += (seconds as f32).recip()
                });
            }
        }
        self.loss.of(logits, targets)
    }

    fn arousal_loss(&self, logits: Tensor<3>, windows: &[Window]) -> Tensor<1> {
        let (samples, per_row) = (logits.dims()[2], Detection::RATE.first_sample(1));
        let targets = |window: &'_ Window| {
            let of_class = |class: bool| {
                Vec::from_iter(
                    (0..samples)
                        .map(|sample| f32::from(window.arousals[sample / per_row] == Some(class))),
                )
            };
            [false, true].map(of_class).concat()
        };
        self.loss.of(logits, windows.iter().flat_map(targets).collect())
    }
}
