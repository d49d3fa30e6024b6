//! Building blocks that several networks share.

use burn::module::Module;
use burn::nn::BatchNorm;
use burn::nn::conv::Conv1d;
use burn::tensor::Tensor;

/// A convolution and the batch norm that follows it.
#[derive(Module, Debug)]
pub struct ConvBlock {
    pub conv: Conv1d,
    pub norm: BatchNorm,
}

/// Upsamples `[batch, channel, step]` features by repeating each step.
pub fn repeat_steps(features: Tensor<3>, repeats: usize) -> Tensor<3> {
    if repeats == 1 {
        return features;
    }
    let [batch, channels, steps] = features.dims();
    let repeated = features.unsqueeze_dim::<4>(3).expand([batch, channels, steps, repeats]);
    repeated.reshape([batch, channels, steps * repeats])
}
