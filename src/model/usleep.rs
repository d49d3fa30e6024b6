//! U-Sleep (Perslev et al. 2021) as a burn module. This is the definition of the network:
//! the fused kernels take their weights from it and are tested against it.

use burn::module::Module;
use burn::nn::conv::{Conv1d, Conv1dConfig};
use burn::nn::{BatchNorm, BatchNormConfig, PaddingConfig1d};
use burn::tensor::activation::elu;
use burn::tensor::module::max_pool1d;
use burn::tensor::ops::MaxPoolOptions;
use burn::tensor::{Device, Tensor};
use serde::{Deserialize, Serialize};

use super::cpu;
use super::graph::Wiring;
use crate::scoring::STAGES;

/// The sizes and variants in which the network comes.
#[derive(Clone, Debug, PartialEq)]
pub struct Architecture {
    pub inputs: usize,
    /// Of each encoder block, then of the bottom block.
    pub filters: Vec<usize>,
    pub taps: usize,
    pub dense_channels: usize,
    pub norm_epsilon: f64,
    pub classifier_elu: bool,
    pub padding: Padding,
}

/// Where a night gets the zeros that let every level be halved. It sets which samples are pooled together.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Padding {
    /// After the night, before the first block.
    End,
    /// Before each level of odd length, as the `utime` package does. The skip keeps its zero, and the
    /// level above drops the first and the last sample that come up. Only whole epochs are taken.
    Start,
}

/// Tensors are `[batch, channel, time]`.
#[derive(Module, Debug)]
pub struct USleep {
    /// From the top level down, with the bottom block last.
    pub encoder: Vec<Block>,
    /// From the deepest level up.
    pub decoder: Vec<DecoderLevel>,
    pub dense: Conv1d,
    pub hidden: Conv1d,
    pub output: Conv1d,
    pub classifier_elu: bool,
    #[module(skip)]
    pub padding: Padding,
}

#[derive(Module, Debug)]
pub struct DecoderLevel {
    pub upsample: Block,
    pub merge: Block,
}

/// Convolution, ELU, batch norm.
#[derive(Module, Debug)]
pub struct Block {
    pub conv: Conv1d,
    pub norm: BatchNorm,
}

/// Who does a block's arithmetic.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operators {
    /// burn's own, on any device.
    Stock,
    /// Our kernels, for training on the CPU under burn's autodiff.
    FusedTraining(cpu::Isa),
}

impl Architecture {
    /// As in the paper.
    pub fn full_size() -> Self {
        Self {
            inputs: 2,
            filters: vec![6, 9, 11, 15, 20, 28, 40, 55, 77, 108, 152, 214, 302],
            taps: 9,
            dense_channels: 6,
            norm_epsilon: 1e-3,
            classifier_elu: true,
            padding: Padding::End,
        }
    }

    /// A network with random weights.
    pub fn init(&self, device: &Device) -> USleep {
        let conv = |inputs, outputs, taps: usize| {
            let padding = PaddingConfig1d::Explicit((taps - 1) / 2, taps / 2);
            Conv1dConfig::new(inputs, outputs, taps).with_padding(padding).init(device)
        };
        let block = |inputs, outputs, taps| Block {
            conv: conv(inputs, outputs, taps),
            norm: BatchNormConfig::new(outputs).with_epsilon(self.norm_epsilon).init(device),
        };
        let widths = [&[self.inputs], self.filters.as_slice()].concat();
        let level = |pair: &[usize]| DecoderLevel {
            upsample: block(pair[1], pair[0], 2),
            merge: block(2 * pair[0], pair[0], self.taps),
        };
        USleep {
            encoder: widths.windows(2).map(|pair| block(pair[0], pair[1], self.taps)).collect(),
            decoder: self.filters.windows(2).rev().map(level).collect(),
            dense: conv(self.filters[0], self.dense_channels, 1),
            hidden: conv(self.dense_channels, STAGES, 1),
            output: conv(STAGES, STAGES, 1),
            classifier_elu: self.classifier_elu,
            padding: self.padding,
        }
    }
}

impl USleep {
    pub fn depth(&self) -> usize {
        self.decoder.len()
    }

    pub fn architecture(&self) -> Architecture {
        let [_, inputs, taps] = self.encoder[0].conv.weight.dims();
        Architecture {
            inputs,
            filters: self.encoder.iter().map(|block| block.conv.weight.dims()[0]).collect(),
            taps,
            dense_channels: self.dense.weight.dims()[0],
            norm_epsilon: self.encoder[0].norm.epsilon,
            classifier_elu: self.classifier_elu,
            padding: self.padding,
        }
    }

    /// Scores for every sample. A length that is no multiple of 2^depth is padded as [`Padding::Start`] says.
    pub fn dense_scores(&self, signals: Tensor<3>, operators: Operators) -> Tensor<3> {
        self.coarse_scores(signals, 0, operators)
    }

    /// Scores for every 2^`level` samples, from the first channels of that level of the decoder.
    pub fn coarse_scores(
        &self,
        signals: Tensor<3>,
        level: usize,
        operators: Operators,
    ) -> Tensor<3> {
        let mut skips = Vec::new();
        let mut features = self.encoder[0].forward(Wiring::Plain, vec![signals], operators);
        for block in &self.encoder[1..] {
            if let [batch, channels, length] = features.dims()
                && length % 2 == 1
            {
                let zero = Tensor::zeros([batch, channels, 1], &features.device());
                features = Tensor::cat(vec![zero, features], 2);
            }
            skips.push(features.clone());
            features = block.forward(Wiring::Pooled, vec![features], operators);
        }
        for (level, skip) in
            self.decoder[..self.depth() - level].iter().zip(skips.into_iter().rev())
        {
            let mut upsampled = level.upsample.forward(Wiring::Repeated, vec![features], operators);
            if upsampled.dims()[2] > skip.dims()[2] {
                upsampled = upsampled.narrow(2, 1, skip.dims()[2]);
            }
            features = level.merge.forward(Wiring::Plain, vec![skip, upsampled], operators);
        }
        if level > 0 {
            features = features.narrow(1, 0, self.dense.weight.dims()[1]);
        }
        match operators {
            Operators::Stock => self.dense.forward(features).tanh(),
            Operators::FusedTraining(isa) => cpu::train_dense(isa, &self.dense, features),
        }
    }

    /// The stages' logits for each `segment` samples of dense scores.
    pub fn classify(&self, dense_scores: Tensor<3>, segment: usize) -> Tensor<3> {
        let hidden = self.hidden.forward(Self::pool(dense_scores, segment));
        self.output.forward(if self.classifier_elu { elu(hidden, 1.0) } else { hidden })
    }

    /// The mean of each whole `segment`.
    pub fn pool(dense_scores: Tensor<3>, segment: usize) -> Tensor<3> {
        let [batch, channels, samples] = dense_scores.dims();
        let segments = samples / segment;
        let whole = if samples % segment == 0 {
            dense_scores
        } else {
            dense_scores.narrow(2, 0, segments * segment)
        };
        whole.reshape([batch, channels, segments, segment]).mean_dim(3).squeeze_dim(3)
    }
}

impl Block {
    /// The sources' channels are put one after another, then pooled or repeated in time.
    fn forward(
        &self,
        wiring: Wiring,
        mut sources: Vec<Tensor<3>>,
        operators: Operators,
    ) -> Tensor<3> {
        if let Operators::FusedTraining(isa) = operators {
            return cpu::train_block(isa, self, wiring, sources);
        }
        let joined = if sources.len() == 1 { sources.remove(0) } else { Tensor::cat(sources, 1) };
        let input = match wiring {
            Wiring::Plain => joined,
            Wiring::Pooled => max_pool1d(joined, MaxPoolOptions::new([2])),
            Wiring::Repeated => joined.unsqueeze_dim::<4>(3).repeat_dim(3, 2).flatten(2, 3),
        };
        self.norm.forward(elu(self.conv.forward(input), 1.0))
    }
}

/// A tensor's values in row-major order.
pub fn values<const D: usize>(tensor: Tensor<D>) -> Vec<f32> {
    tensor.into_data().try_into_vec_as().expect("the network's tensors hold floats")
}
