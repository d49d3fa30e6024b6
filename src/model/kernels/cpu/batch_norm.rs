//! The arithmetic of a batch norm during training, done on each channel's sums over the batch.

use burn::module::RunningState;
use burn::nn::BatchNorm;
use burn::tensor::Tensor;

use super::activation::NormGradient;
use super::pointwise::SumAndDot;
use super::training::ScaleAndShift;
use crate::networks::parameters::tensor_values;

/// The statistics by which one channel of a batch is normalised.
#[derive(Clone, Copy, Debug)]
pub struct ChannelNorm {
    mean: f64,
    inverse_deviation: f64,
    gamma: f64,
    /// Whether the statistics are the running ones. No gradient passes through those.
    is_frozen: bool,
}

/// The result of a batch norm's backward pass, with one entry for each channel in each field.
#[derive(Default)]
pub struct BatchNormGradients {
    pub gamma: Vec<f32>,
    pub beta: Vec<f32>,
    /// The way from the gradient of the norm's output to that of the activation before it.
    pub activation: Vec<NormGradient>,
}

/// Works out each channel's statistics from the sum and the sum of squares of its `count` values,
/// and folds them into the norm's running statistics. A frozen norm uses its running ones instead.
pub fn channel_norms(
    norm: &BatchNorm,
    sums: &[SumAndDot<f64>],
    count: usize,
    gamma: &[f32],
) -> Vec<ChannelNorm> {
    let is_frozen = !norm.training.is_enabled();
    let mut means = Vec::with_capacity(sums.len());
    let mut variances = Vec::with_capacity(sums.len());
    if is_frozen {
        means.extend(tensor_values(norm.running_mean.value()).into_iter().map(f64::from));
        variances.extend(tensor_values(norm.running_var.value()).into_iter().map(f64::from));
    } else {
        for &SumAndDot { sum, dot: sum_of_squares } in sums {
            let mean = sum / count as f64;
            means.push(mean);
            variances.push((sum_of_squares / count as f64 - mean * mean).max(0.0));
        }
        update_running(&norm.running_mean, &means, norm.momentum);
        update_running(&norm.running_var, &variances, norm.momentum);
    }
    let channel_norm = |channel: usize| ChannelNorm {
        mean: means[channel],
        inverse_deviation: (variances[channel] + norm.epsilon).sqrt().recip(),
        gamma: gamma[channel].into(),
        is_frozen,
    };
    (0..sums.len()).map(channel_norm).collect()
}

/// Moves a running statistic towards the batch's by the fraction `momentum`.
fn update_running(running: &RunningState<Tensor<1>>, batch: &[f64], momentum: f64) {
    let old = running.value_sync();
    let batch: Vec<_> = batch.iter().map(|&statistic| statistic as f32).collect();
    let batch = Tensor::<1>::from_floats(batch.as_slice(), &old.device());
    running.update((old * (1.0 - momentum) + batch * momentum).detach());
}

/// Reduces each channel's normalisation to one multiplication and one addition.
pub fn scales_and_shifts(channels: &[ChannelNorm], beta: &[f32]) -> Vec<ScaleAndShift> {
    let reduce = |(channel, &beta): (&ChannelNorm, &f32)| {
        let scale = channel.gamma * channel.inverse_deviation;
        ScaleAndShift { scale: scale as f32, shift: beta - (channel.mean * scale) as f32 }
    };
    channels.iter().zip(beta).map(reduce).collect()
}

/// Does the backward pass. For each channel, `sums` has the sum of the `count` values of the
/// output's gradient, and their dot product with the norm's input.
pub fn backward(
    channels: &[ChannelNorm],
    sums: &[SumAndDot<f64>],
    count: usize,
) -> BatchNormGradients {
    let mut gradients = BatchNormGradients::default();
    for (channel, &SumAndDot { sum, dot }) in channels.iter().zip(sums) {
        let dot_with_normalised = (dot - channel.mean * sum) * channel.inverse_deviation;
        let gain = channel.gamma * channel.inverse_deviation;
        let gain_through_statistics = if channel.is_frozen { 0.0 } else { gain / count as f64 };
        let slope = -gain_through_statistics * dot_with_normalised * channel.inverse_deviation;
        let offset = -gain_through_statistics * sum - slope * channel.mean;
        gradients.gamma.push(dot_with_normalised as f32);
        gradients.beta.push(sum as f32);
        gradients.activation.push(NormGradient {
            gain: gain as f32,
            slope: slope as f32,
            offset: offset as f32,
        });
    }
    gradients
}
