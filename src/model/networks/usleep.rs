//! U-Sleep (Perslev et al. 2021) as a burn module. This is the definition of the network:
//! the fused kernels take their weights from it and are tested against it.

use std::ops::Range;

use burn::module::Module;
use burn::nn::conv::{Conv1d, Conv1dConfig};
use burn::nn::{BatchNorm, BatchNormConfig, PaddingConfig1d};
use burn::tensor::activation::elu;
use burn::tensor::module::max_pool1d;
use burn::tensor::ops::MaxPoolOptions;
use burn::tensor::{Device, Tensor};
use hypnolens_core::scoring::STAGES;
use serde::{Deserialize, Serialize};

use super::layers::Block;
use super::{Definition, Input, Interface, Loss, Sizes};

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

/// How a layer's input is made from its sources.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Wiring {
    Plain,
    /// The larger of every two samples.
    Pooled,
    /// Every sample twice.
    Repeated,
}

impl Wiring {
    /// The source's samples that make these samples of the input.
    pub fn source_range(self, input: Range<i64>) -> Range<i64> {
        match self {
            Self::Plain => input,
            Self::Pooled => 2 * input.start..2 * input.end,
            Self::Repeated => input.start >> 1..(input.end + 1) >> 1,
        }
    }
}

/// Who works out the layers.
pub trait Arithmetic: Copy {
    /// The sources' channels are put one after another and pooled or repeated in time. Then come
    /// the convolution, an ELU and the norm.
    fn block(self, block: &Block, wiring: Wiring, sources: Vec<Tensor<3>>) -> Tensor<3>;

    /// The convolution, then tanh.
    fn dense(self, conv: &Conv1d, features: Tensor<3>) -> Tensor<3>;
}

/// burn's own operators, on any device.
#[derive(Clone, Copy)]
pub struct Burn;

impl Arithmetic for Burn {
    fn block(self, block: &Block, wiring: Wiring, mut sources: Vec<Tensor<3>>) -> Tensor<3> {
        let joined = if sources.len() == 1 { sources.remove(0) } else { Tensor::cat(sources, 1) };
        let input = match wiring {
            Wiring::Plain => joined,
            Wiring::Pooled => max_pool1d(joined, MaxPoolOptions::new([2])),
            Wiring::Repeated => joined.unsqueeze_dim::<4>(3).repeat_dim(3, 2).flatten(2, 3),
        };
        block.norm.forward(elu(block.conv.forward(input), 1.0))
    }

    fn dense(self, conv: &Conv1d, features: Tensor<3>) -> Tensor<3> {
        conv.forward(features).tanh()
    }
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
}

impl Definition for USleep {
    type Design = Architecture;

    const LOSS: Loss = Loss::CrossEntropy;

    fn design_for(&Sizes { inputs, filters, .. }: &Sizes) -> Architecture {
        Architecture {
            inputs,
            filters: filters.into(),
            dense_channels: filters[0],
            ..Architecture::full_size()
        }
    }

    fn interface(design: &Architecture) -> Interface {
        let granule = 1 << (design.filters.len() - 1);
        Interface {
            granule,
            reach: granule * (design.taps * 3 / 2 + 2),
            ..Interface::plain("U-Sleep", design.inputs, Input::USLEEP)
        }
    }

    fn init(design: &Architecture, device: &Device) -> Self {
        let conv = |inputs, outputs, taps: usize| {
            let padding = PaddingConfig1d::Explicit((taps - 1) / 2, taps / 2);
            Conv1dConfig::new(inputs, outputs, taps).with_padding(padding).init(device)
        };
        let block = |inputs, outputs, taps| Block {
            conv: conv(inputs, outputs, taps),
            norm: BatchNormConfig::new(outputs).with_epsilon(design.norm_epsilon).init(device),
        };
        let widths = [&[design.inputs], design.filters.as_slice()].concat();
        let level = |pair: &[usize]| DecoderLevel {
            upsample: block(pair[1], pair[0], 2),
            merge: block(2 * pair[0], pair[0], design.taps),
        };
        Self {
            encoder: widths.windows(2).map(|pair| block(pair[0], pair[1], design.taps)).collect(),
            decoder: design.filters.windows(2).rev().map(level).collect(),
            dense: conv(design.filters[0], design.dense_channels, 1),
            hidden: conv(design.dense_channels, STAGES, 1),
            output: conv(STAGES, STAGES, 1),
            classifier_elu: design.classifier_elu,
            padding: design.padding,
        }
    }

    fn design(&self) -> Architecture {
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

    fn scores(&self, signals: Tensor<3>) -> Tensor<3> {
        self.dense_scores(signals, Burn)
    }

    fn logits(&self, means: Tensor<3>) -> Tensor<3> {
        self.classify(means, 1)
    }

    fn norms(&mut self) -> Vec<&mut BatchNorm> {
        let decoder =
            self.decoder.iter_mut().flat_map(|level| [&mut level.upsample, &mut level.merge]);
        self.encoder.iter_mut().chain(decoder).map(|block| &mut block.norm).collect()
    }
}

impl USleep {
    pub fn depth(&self) -> usize {
        self.decoder.len()
    }

    /// Scores for every sample. A length that is no multiple of 2^depth is padded as [`Padding::Start`] says.
    pub fn dense_scores(&self, signals: Tensor<3>, arithmetic: impl Arithmetic) -> Tensor<3> {
        self.coarse_scores(signals, 0, arithmetic)
    }

    /// Scores for every 2^`level` samples, from the first channels of that level of the decoder.
    pub fn coarse_scores(
        &self,
        signals: Tensor<3>,
        level: usize,
        arithmetic: impl Arithmetic,
    ) -> Tensor<3> {
        let mut skips = Vec::new();
        let mut features = arithmetic.block(&self.encoder[0], Wiring::Plain, vec![signals]);
        for block in &self.encoder[1..] {
            if let [batch, channels, length] = features.dims()
                && length % 2 == 1
            {
                let zero = Tensor::zeros([batch, channels, 1], &features.device());
                features = Tensor::cat(vec![zero, features], 2);
            }
            skips.push(features.clone());
            features = arithmetic.block(block, Wiring::Pooled, vec![features]);
        }
        for (level, skip) in
            self.decoder[..self.depth() - level].iter().zip(skips.into_iter().rev())
        {
            let mut upsampled = arithmetic.block(&level.upsample, Wiring::Repeated, vec![features]);
            if upsampled.dims()[2] > skip.dims()[2] {
                upsampled = upsampled.narrow(2, 1, skip.dims()[2]);
            }
            features = arithmetic.block(&level.merge, Wiring::Plain, vec![skip, upsampled]);
        }
        if level > 0 {
            features = features.narrow(1, 0, self.dense.weight.dims()[1]);
        }
        arithmetic.dense(&self.dense, features)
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
