//! Pieces that several networks are built of.

use burn::module::Module;
use burn::nn::BatchNorm;
use burn::nn::conv::Conv1d;
use burn::tensor::Tensor;

/// A convolution and the batch norm that follows it.
#[derive(Module, Debug)]
pub struct Block {
    pub conv: Conv1d,
    pub norm: BatchNorm,
}

/// Each step `times` times.
pub fn repeat_steps(features: Tensor<3>, times: usize) -> Tensor<3> {
    if times == 1 {
        return features;
    }
    let [batch, channels, steps] = features.dims();
    features.unsqueeze_dim::<4>(3).expand([batch, channels, steps, times]).reshape([
        batch,
        channels,
        steps * times,
    ])
}
