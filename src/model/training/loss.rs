//! How each loss is worked out. Logits and targets are `[batch, class, step]`. A step's targets
//! add up to 1, or to less where some of it is unscored.

use burn::tensor::activation::log_softmax;
use burn::tensor::{Tensor, TensorData};

use crate::networks::Loss;

impl Loss {
    pub fn of(self, logits: Tensor<3>, targets: Vec<f32>) -> Tensor<1> {
        let (shape @ [_, classes, steps], device) = (logits.dims(), logits.device());
        let mut counts = vec![0.0_f32; classes];
        targets
            .chunks(steps)
            .enumerate()
            .for_each(|(row, targets)| counts[row % classes] += targets.iter().sum::<f32>());
        let (total, present) = (
            counts.iter().sum::<f32>().max(1e-3),
            counts.iter().filter(|&&count| count > 0.0).count().max(1),
        );
        let tensor = |values: Vec<f32>, shape: [usize; 3]| {
            Tensor::<3>::from_data(TensorData::new(values, shape), &device)
        };
        let (logs, targets) = (log_softmax(logits, 1), tensor(targets, shape));
        let scored = || targets.clone().sum_dim(1);
        let per_class = |values: Tensor<3>| values.sum_dim(2).sum_dim(0);
        match self {
            Self::CrossEntropy => (logs * targets).sum() / -total,
            Self::WeightedCrossEntropy => {
                let weights =
                    counts.iter().map(|count| (count.max(1.0) * present as f32).recip()).collect();
                -(per_class(logs * targets) * tensor(weights, [1, classes, 1])).sum()
            }
            Self::Dice => {
                let shares = logs.exp() * scored();
                let (overlap, both) =
                    (per_class(shares.clone() * targets.clone()), per_class(shares + targets));
                -((overlap * 2.0 + 1.0) / (both + 1.0)).mean() + 1.0
            }
            Self::Focal => ((logs.clone().exp() - 1.0).square() * logs * targets).sum() / -total,
            Self::Kl => {
                let own = (targets.clone() / scored().clamp_min(1e-9)).clamp_min(1e-9).log();
                ((own - logs) * targets).sum() / total
            }
            Self::Mse => (logs.exp() * scored() - targets).square().sum() / total,
        }
    }
}

#[cfg(test)]
mod tests {
    use burn::tensor::Device;
    use hypnolens_core::test_support::assert_close;

    use super::*;
    use crate::networks::parameters::values;

    #[test]
    fn each_loss_worked_by_hand_with_an_unscored_step() {
        let shares = [0.5_f32, 0.8, 0.25, 0.01, 0.5, 0.2, 0.75, 0.99];
        let logits = Tensor::<3>::from_data(
            TensorData::new(shares.map(f32::ln).to_vec(), [1, 2, 4]),
            &Device::flex(),
        );
        let [a, b, c] = [0.5_f32, 0.8, 0.75].map(|share| -share.ln());
        for (loss, expected) in [
            (Loss::CrossEntropy, (a + b + c) / 3.0),
            (Loss::Kl, (a + b + c) / 3.0),
            (Loss::WeightedCrossEntropy, ((a + b) / 2.0 + c) / 2.0),
            (Loss::Focal, (0.25 * a + 0.04 * b + 0.0625 * c) / 3.0),
            (Loss::Mse, 2.0 * (0.25 + 0.04 + 0.0625) / 3.0),
            (Loss::Dice, 1.0 - (3.6 / 4.55 + 2.5 / 3.45) / 2.0),
        ] {
            let found = loss.of(logits.clone(), vec![1.0, 1.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0]);
            assert_close(&values(found), &[expected], 1e-5, &format!("{loss:?}"));
        }
    }
}
