//! Computes each kind of loss from a batch's logits and targets.

use burn::tensor::activation::log_softmax;
use burn::tensor::{Tensor, TensorData};

use crate::networks::Loss;

impl Loss {
    /// Computes the loss of a batch. `logits` and `targets` are laid out as `[batch, class, step]`.
    ///
    /// The targets of a step add up to 1, or to less where some of it is unscored.
    pub(super) fn compute(self, logits: Tensor<3>, targets: Vec<f32>) -> Tensor<1> {
        let shape @ [_, classes, steps] = logits.dims();
        let device = logits.device();
        let mut class_counts = vec![0.0_f32; classes];
        for (row, row_targets) in targets.chunks(steps).enumerate() {
            class_counts[row % classes] += row_targets.iter().sum::<f32>();
        }
        let scored_steps = class_counts.iter().sum::<f32>().max(1e-3);
        let log_probabilities = log_softmax(logits, 1);
        let targets = Tensor::<3>::from_data(TensorData::new(targets, shape), &device);

        match self {
            Self::CrossEntropy => (log_probabilities * targets).sum() / -scored_steps,
            Self::WeightedCrossEntropy => {
                let weights = TensorData::new(class_weights(&class_counts), [1, classes, 1]);
                let weights = Tensor::<3>::from_data(weights, &device);
                -(sum_by_class(log_probabilities * targets) * weights).sum()
            }
            Self::Dice => {
                let predicted = log_probabilities.exp() * scored_shares(&targets);
                let overlap = sum_by_class(predicted.clone() * targets.clone());
                let total = sum_by_class(predicted + targets);
                -((overlap * 2.0 + 1.0) / (total + 1.0)).mean() + 1.0
            }
            Self::Focal => {
                let focus = (log_probabilities.clone().exp() - 1.0).square();
                (focus * log_probabilities * targets).sum() / -scored_steps
            }
            Self::Kl => {
                let normalised = targets.clone() / scored_shares(&targets).clamp_min(1e-9);
                let log_targets = normalised.clamp_min(1e-9).log();
                ((log_targets - log_probabilities) * targets).sum() / scored_steps
            }
            Self::Mse => {
                let predicted = log_probabilities.exp() * scored_shares(&targets);
                (predicted - targets).square().sum() / scored_steps
            }
        }
    }
}

/// Weights under which every class that is present in the batch counts the same.
fn class_weights(class_counts: &[f32]) -> Vec<f32> {
    let present = class_counts.iter().filter(|&&count| count > 0.0).count().max(1);
    class_counts.iter().map(|count| (count.max(1.0) * present as f32).recip()).collect()
}

/// How much of each step is scored, from 0 to 1.
fn scored_shares(targets: &Tensor<3>) -> Tensor<3> {
    targets.clone().sum_dim(1)
}

fn sum_by_class(values: Tensor<3>) -> Tensor<3> {
    values.sum_dim(2).sum_dim(0)
}

#[cfg(test)]
mod tests {
    use burn::tensor::Device;
    use hypnolens_core::test_support::assert_close;

    use super::*;
    use crate::networks::parameters::tensor_values;

    #[test]
    fn each_loss_matches_a_worked_example_with_an_unscored_step() {
        // There are two classes and four steps, of which the last is unscored.
        let probabilities = [0.5_f32, 0.8, 0.25, 0.01, 0.5, 0.2, 0.75, 0.99];
        let targets = vec![1.0, 1.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0];
        let logits = TensorData::new(probabilities.map(f32::ln).to_vec(), [1, 2, 4]);
        let logits = Tensor::<3>::from_data(logits, &Device::flex());
        // These are the cross-entropies of the three scored steps.
        let [first, second, third] = [0.5_f32, 0.8, 0.75].map(|probability| -probability.ln());
        for (loss, expected) in [
            (Loss::CrossEntropy, (first + second + third) / 3.0),
            (Loss::Kl, (first + second + third) / 3.0),
            (Loss::WeightedCrossEntropy, ((first + second) / 2.0 + third) / 2.0),
            (Loss::Focal, (0.25 * first + 0.04 * second + 0.0625 * third) / 3.0),
            (Loss::Mse, 2.0 * (0.25 + 0.04 + 0.0625) / 3.0),
            (Loss::Dice, 1.0 - (3.6 / 4.55 + 2.5 / 3.45) / 2.0),
        ] {
            let actual = loss.compute(logits.clone(), targets.clone());
            assert_close(&tensor_values(actual), &[expected], 1e-5, &format!("{loss:?}"));
        }
    }
}
