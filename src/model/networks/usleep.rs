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

use super::layers::ConvBlock;
use super::{InputFormat, Loss, NetworkDefinition, NetworkInterface, RequestedSizes};

/// The sizes and variant of a U-Sleep.
#[derive(Clone, Debug, PartialEq)]
pub struct USleepDesign {
    pub inputs: usize,
    /// The number of filters of each encoder block, and then of the bottom block.
    pub filters: Vec<usize>,
    pub taps: usize,
    /// The number of scores for each sample.
    pub dense_channels: usize,
    pub norm_epsilon: f64,
    /// Whether an ELU follows the classifier's hidden layer.
    pub classifier_elu: bool,
    pub padding: Padding,
}

/// Where a night gets the zeros that let every level be halved. This decides which samples are
/// pooled together.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Padding {
    /// The zeros are added after the night, once, before the first block.
    End,
    /// A zero is put before each level of odd length, as the `utime` package does. The skip
    /// connection keeps its zero, and the level above drops the first and the last sample that come
    /// up. Only whole epochs are used.
    Start,
}

/// A U-Sleep with its weights. Its tensors are `[batch, channel, time]`.
#[derive(Module, Debug)]
pub struct USleep {
    /// The blocks from the top level down, with the bottom block last.
    pub encoder: Vec<ConvBlock>,
    /// The levels from the deepest up.
    pub decoder: Vec<DecoderLevel>,
    /// This layer gives the dense scores, which are a few values for every sample.
    pub dense: Conv1d,
    /// This layer and the next classify the mean of the dense scores over a segment.
    pub hidden: Conv1d,
    pub output: Conv1d,
    pub classifier_elu: bool,
    #[module(skip)]
    pub padding: Padding,
}

/// One level of the decoder.
#[derive(Module, Debug)]
pub struct DecoderLevel {
    /// This block reads the level below, with each sample repeated.
    pub upsample: ConvBlock,
    /// This block reads the skip connection and the output of `upsample`.
    pub merge: ConvBlock,
}

/// How a layer's input is made from its sources.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Wiring {
    /// The input is the sources as they are.
    Plain,
    /// The input is the larger of every two samples.
    Pooled,
    /// The input is every sample twice.
    Repeated,
}

impl Wiring {
    /// Returns the source's samples from which these samples of the input are made.
    pub fn source_range(self, input: Range<i64>) -> Range<i64> {
        match self {
            Self::Plain => input,
            Self::Pooled => 2 * input.start..2 * input.end,
            Self::Repeated => input.start >> 1..(input.end + 1) >> 1,
        }
    }
}

/// A way of computing U-Sleep's layers, either burn's own operators or the fused kernels.
pub trait LayerOperators: Copy {
    /// Concatenates the sources' channels and pools or repeats them in time. Then applies the
    /// convolution, an ELU and the batch norm.
    fn block(self, block: &ConvBlock, wiring: Wiring, sources: Vec<Tensor<3>>) -> Tensor<3>;

    /// Applies the convolution, then tanh.
    fn dense(self, conv: &Conv1d, features: Tensor<3>) -> Tensor<3>;
}

/// Computes the layers with burn's own operators, on any device.
#[derive(Clone, Copy)]
pub struct BurnOperators;

impl LayerOperators for BurnOperators {
    fn block(self, block: &ConvBlock, wiring: Wiring, mut sources: Vec<Tensor<3>>) -> Tensor<3> {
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

impl USleepDesign {
    /// Returns the paper's design.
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

impl NetworkDefinition for USleep {
    type Design = USleepDesign;

    const LOSS: Loss = Loss::CrossEntropy;

    fn design_for(&RequestedSizes { inputs, filters, .. }: &RequestedSizes) -> USleepDesign {
        USleepDesign {
            inputs,
            filters: filters.into(),
            dense_channels: filters[0],
            ..USleepDesign::full_size()
        }
    }

    fn interface(design: &USleepDesign) -> NetworkInterface {
        let total_pooling = 1 << (design.filters.len() - 1);
        NetworkInterface {
            length_multiple: total_pooling,
            reach_samples: total_pooling * (design.taps * 3 / 2 + 2),
            ..NetworkInterface::pointwise("U-Sleep", design.inputs, InputFormat::USLEEP)
        }
    }

    fn init(design: &USleepDesign, device: &Device) -> Self {
        let conv = |inputs, outputs, taps: usize| {
            let padding = PaddingConfig1d::Explicit((taps - 1) / 2, taps / 2);
            Conv1dConfig::new(inputs, outputs, taps).with_padding(padding).init(device)
        };
        let block = |inputs, outputs, taps| ConvBlock {
            conv: conv(inputs, outputs, taps),
            norm: BatchNormConfig::new(outputs).with_epsilon(design.norm_epsilon).init(device),
        };
        let widths = [&[design.inputs], design.filters.as_slice()].concat();
        let decoder_level = |filters, filters_below| DecoderLevel {
            upsample: block(filters_below, filters, 2),
            merge: block(2 * filters, filters, design.taps),
        };
        Self {
            encoder: widths.windows(2).map(|pair| block(pair[0], pair[1], design.taps)).collect(),
            decoder: design
                .filters
                .windows(2)
                .rev()
                .map(|pair| decoder_level(pair[0], pair[1]))
                .collect(),
            dense: conv(design.filters[0], design.dense_channels, 1),
            hidden: conv(design.dense_channels, STAGES, 1),
            output: conv(STAGES, STAGES, 1),
            classifier_elu: design.classifier_elu,
            padding: design.padding,
        }
    }

    fn design(&self) -> USleepDesign {
        let [_, inputs, taps] = self.encoder[0].conv.weight.dims();
        USleepDesign {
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
        self.dense_scores(signals, BurnOperators)
    }

    fn logits(&self, means: Tensor<3>) -> Tensor<3> {
        self.classify(means, 1)
    }

    fn batch_norms(&mut self) -> Vec<&mut BatchNorm> {
        let decoder =
            self.decoder.iter_mut().flat_map(|level| [&mut level.upsample, &mut level.merge]);
        self.encoder.iter_mut().chain(decoder).map(|block| &mut block.norm).collect()
    }
}

impl USleep {
    /// Returns the number of times that the encoder halves the signal.
    pub fn depth(&self) -> usize {
        self.decoder.len()
    }

    /// Returns the scores for every sample. A length that is not a multiple of 2^depth is padded as
    /// [`Padding::Start`] describes.
    pub fn dense_scores(&self, signals: Tensor<3>, operators: impl LayerOperators) -> Tensor<3> {
        self.coarse_scores(signals, 0, operators)
    }

    /// Stops the decoder at `level`, and returns a score for every 2^`level` samples from the first
    /// channels there.
    pub fn coarse_scores(
        &self,
        signals: Tensor<3>,
        level: usize,
        operators: impl LayerOperators,
    ) -> Tensor<3> {
        let mut skips = Vec::new();
        let mut features = operators.block(&self.encoder[0], Wiring::Plain, vec![signals]);
        for block in &self.encoder[1..] {
            features = pad_to_even_length(features);
            skips.push(features.clone());
            features = operators.block(block, Wiring::Pooled, vec![features]);
        }
        let decoder = &self.decoder[..self.depth() - level];
        for (blocks, skip) in decoder.iter().zip(skips.into_iter().rev()) {
            let mut upsampled = operators.block(&blocks.upsample, Wiring::Repeated, vec![features]);
            if upsampled.dims()[2] > skip.dims()[2] {
                upsampled = upsampled.narrow(2, 1, skip.dims()[2]);
            }
            features = operators.block(&blocks.merge, Wiring::Plain, vec![skip, upsampled]);
        }
        if level > 0 {
            features = features.narrow(1, 0, self.dense.weight.dims()[1]);
        }
        operators.dense(&self.dense, features)
    }

    /// Returns the stages' logits for each segment of the dense scores.
    pub fn classify(&self, dense_scores: Tensor<3>, segment_samples: usize) -> Tensor<3> {
        let hidden = self.hidden.forward(Self::segment_means(dense_scores, segment_samples));
        self.output.forward(if self.classifier_elu { elu(hidden, 1.0) } else { hidden })
    }

    /// Returns the mean of each whole segment.
    pub fn segment_means(dense_scores: Tensor<3>, segment_samples: usize) -> Tensor<3> {
        let [batch, channels, samples] = dense_scores.dims();
        let segments = samples / segment_samples;
        let whole_segments = if samples % segment_samples == 0 {
            dense_scores
        } else {
            dense_scores.narrow(2, 0, segments * segment_samples)
        };
        whole_segments
            .reshape([batch, channels, segments, segment_samples])
            .mean_dim(3)
            .squeeze_dim(3)
    }
}

/// Puts a zero before features of odd length, so that they can be pooled in pairs.
fn pad_to_even_length(features: Tensor<3>) -> Tensor<3> {
    let [batch, channels, length] = features.dims();
    if length % 2 == 0 {
        return features;
    }
    let zero = Tensor::zeros([batch, channels, 1], &features.device());
    Tensor::cat(vec![zero, features], 2)
}
