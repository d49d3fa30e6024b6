//! The network under training, and one step of it.

use burn::module::Module;
use burn::optim::GradientsParams;
use burn::tensor::activation::softmax;
use burn::tensor::{Device, Tensor, TensorData};
use hypnolens_core::scoring::{Label, Probabilities, STAGES, Stage};
use hypnolens_core::simulation::course::EPOCH_SECONDS;

use super::optimizer::Optimizer;
use super::sampling::Window;
use crate::kernels::Operators;
use crate::networks::Loss;
use crate::networks::parameters::values;
use crate::networks::usleep::USleep;
use crate::{Detection, Interface, Network, Task};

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
    pub arousal_weight: Option<f32>,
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
        let fine = USleep::pool(scores.clone(), seconds * second / step).narrow(
            2,
            0,
            epochs * EPOCH_SECONDS / seconds,
        );
        let whole = USleep::pool(fine.clone(), EPOCH_SECONDS / seconds);
        let scored = self.stage_loss(whole, windows, |window, step| {
            self.with_teacher(self.shares(&window.scored, step, EPOCH_SECONDS), window, step)
        });
        if seconds == EPOCH_SECONDS || windows.iter().all(|window| window.appearances.is_empty()) {
            return (scored.clone(), scored);
        }
        let within = |window: &Window, step| self.shares(&window.appearances, step, seconds);
        let mut all = scored.clone() + self.stage_loss(fine, windows, within) * FINE_WEIGHT;
        if let Some(weight) = self.arousal_weight.filter(|_| second.is_multiple_of(step)) {
            let means = USleep::pool(scores, second / step).narrow(2, 0, epochs * EPOCH_SECONDS);
            all = all + self.waking_loss(means, windows) * weight;
        }
        (scored, all)
    }

    /// Wake against any sleep, in each second of the simulator's epochs of sleep. It leaves the
    /// choice among the stages of sleep to the other losses.
    fn waking_loss(&self, means: Tensor<3>, windows: &[Window]) -> Tensor<1> {
        let shares = softmax(self.network.logits(means), 1);
        let (seconds, wake) = (shares.dims()[2], shares.narrow(1, Stage::W.index(), 1));
        let logits = (Tensor::cat(vec![-wake.clone() + 1.0, wake], 1) + 1e-5).log();
        let targets = |window: &Window| {
            let is_awake = |second: usize| {
                let at = self.context_seconds() + second;
                let (scored, looks) = ((*window.scored.get(at)?)?, (*window.appearances.get(at)?)?);
                (scored != Stage::W).then_some(looks == Stage::W)
            };
            [false, true]
                .map(|class| {
                    Vec::from_iter((0..seconds).map(|at| f32::from(is_awake(at) == Some(class))))
                })
                .concat()
        };
        Loss::CrossEntropy.of(logits, windows.iter().flat_map(targets).collect())
    }

    fn context_seconds(&self) -> usize {
        self.interface.context / self.interface.input.sample_rate
    }

    /// Each stage's share of a step of so many `seconds`. Unscored ones count nothing.
    fn shares(&self, labels: &[Label], step: usize, seconds: usize) -> Probabilities {
        let mut shares = Probabilities::default();
        let own = labels.iter().skip(self.context_seconds() + step * seconds).take(seconds);
        own.flatten().for_each(|stage| shares[stage.index()] += (seconds as f32).recip());
        shares
    }

    /// The teacher has its share of what is scored, and all of the rest.
    fn with_teacher(&self, own: Probabilities, window: &Window, epoch: usize) -> Probabilities {
        let taught = window.taught.get(self.context_seconds() / EPOCH_SECONDS + epoch);
        let Some(Some(taught)) = taught else { return own };
        let own = own.map(|own| own * (1.0 - window.teacher_share));
        let rest = 1.0 - own.iter().sum::<f32>();
        std::array::from_fn(|stage| own[stage] + rest * taught[stage])
    }

    fn stage_loss(
        &self,
        means: Tensor<3>,
        windows: &[Window],
        target: impl Fn(&Window, usize) -> Probabilities,
    ) -> Tensor<1> {
        let logits = self.network.logits(means);
        let steps = logits.dims()[2];
        let of_window = |window: &Window| {
            let rows: Vec<_> = (0..steps).map(|step| target(window, step)).collect();
            Vec::from_iter((0..STAGES).flat_map(|stage| rows.iter().map(move |row| row[stage])))
        };
        self.loss.of(logits, windows.iter().flat_map(of_window).collect())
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
