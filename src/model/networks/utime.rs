//! U-Time (Perslev et al., NeurIPS 2019), in the paper's form and in that of the `utime` package.

use burn::module::Module;
use burn::nn::conv::{Conv1d, Conv1dConfig};
use burn::nn::{BatchNorm, BatchNormConfig, PaddingConfig1d};
use burn::tensor::activation::{elu, relu};
use burn::tensor::module::max_pool1d;
use burn::tensor::ops::MaxPoolOptions;
use burn::tensor::{Device, Tensor};
use hypnolens_core::scoring::STAGES;
use serde::{Deserialize, Serialize};

use super::layers::{ConvBlock, repeat_steps};
use super::{InputFormat, Loss, NetworkDefinition, NetworkInterface, Preparation, RequestedSizes};

/// The filters at the first level in the paper.
const PAPER_FIRST_FILTERS: usize = 16;
const NORM_EPSILON: f64 = 1e-3;

// These limits keep a damaged model file from asking for unbounded memory.
const MAX_LEVELS: usize = 6;
const MAX_SIZE: usize = 1024;
const MAX_TOTAL_POOLING: usize = 1 << 14;
const MAX_REACH_SAMPLES: usize = 1 << 19;

/// The sizes and variant of a U-Time.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct UTimeDesign {
    pub inputs: usize,
    /// The number of filters at each level, from the top to the bottom.
    pub filters: Vec<usize>,
    /// The pooling from each level to the one below it.
    pub pools: Vec<usize>,
    pub taps: usize,
    /// The dilation of the encoder's convolutions, except at the bottom level.
    pub dilation: usize,
    /// The number of scores for each sample.
    pub dense_channels: usize,
    /// Whether ELU replaces ReLU, which is the default of the `utime` package.
    pub elu: bool,
    /// Whether the classifier has a hidden layer, as in the `utime` package.
    pub has_hidden: bool,
}

/// A U-Time with its weights.
#[derive(Module, Debug)]
pub struct UTime {
    /// There are two blocks for each level, from the top to the bottom.
    encoder: Vec<Vec<ConvBlock>>,
    /// There are three blocks for each level, from the deepest up.
    decoder: Vec<Vec<ConvBlock>>,
    dense: Conv1d,
    hidden: Option<Conv1d>,
    output: Conv1d,
    pub elu: bool,
}

impl UTimeDesign {
    /// Returns the paper's design, in which the filters double from level to level.
    pub fn as_in_paper(inputs: usize, first_filters: usize) -> Self {
        let filters = (0..5).map(|level| first_filters << level).collect();
        Self {
            inputs,
            filters,
            pools: vec![10, 8, 6, 4],
            taps: 5,
            dilation: 2,
            dense_channels: STAGES,
            elu: false,
            has_hidden: false,
        }
    }

    /// Returns an upper limit for the samples to each side on which a score depends.
    fn reach_samples(&self) -> usize {
        let mut stride = 1;
        let mut reach = 0;
        for pool in &self.pools {
            reach += stride * (self.taps * (self.dilation + 1) + 2 * pool);
            stride *= pool;
        }
        reach + stride * self.taps
    }

    fn encoder_level(&self, level: usize, device: &Device) -> Vec<ConvBlock> {
        let is_bottom = level == self.pools.len();
        let dilation = if is_bottom { 1 } else { self.dilation };
        let inputs = if level == 0 { self.inputs } else { self.filters[level - 1] };
        let filters = self.filters[level];
        vec![
            conv_block(inputs, filters, self.taps, dilation, device),
            conv_block(filters, filters, self.taps, dilation, device),
        ]
    }

    /// Makes the block that follows the upsampling, and the two that merge in the skip connection.
    fn decoder_level(&self, level: usize, device: &Device) -> Vec<ConvBlock> {
        let filters = self.filters[level];
        vec![
            conv_block(self.filters[level + 1], filters, self.pools[level], 1, device),
            conv_block(2 * filters, filters, self.taps, 1, device),
            conv_block(filters, filters, self.taps, 1, device),
        ]
    }
}

impl NetworkDefinition for UTime {
    type Design = UTimeDesign;

    const LOSS: Loss = Loss::Dice;

    fn design_for(sizes: &RequestedSizes) -> UTimeDesign {
        UTimeDesign::as_in_paper(sizes.inputs, sizes.first_filters.unwrap_or(PAPER_FIRST_FILTERS))
    }

    fn has_valid_sizes(design: &UTimeDesign) -> bool {
        let single_sizes = [design.taps, design.dilation, design.dense_channels];
        let mut sizes = design.filters.iter().chain(&design.pools).chain(&single_sizes);
        (1..=MAX_LEVELS).contains(&design.pools.len())
            && design.filters.len() == design.pools.len() + 1
            && sizes.all(|size| (1..=MAX_SIZE).contains(size))
            && design.pools.iter().product::<usize>() <= MAX_TOTAL_POOLING
            && design.reach_samples() <= MAX_REACH_SAMPLES
    }

    fn interface(design: &UTimeDesign) -> NetworkInterface {
        let input = InputFormat { sample_rate: 100, preparation: Preparation::OutlierEpochsZeroed };
        NetworkInterface {
            length_multiple: design.pools.iter().product(),
            reach_samples: design.reach_samples(),
            ..NetworkInterface::pointwise("U-Time", design.inputs, input)
        }
    }

    fn init(design: &UTimeDesign, device: &Device) -> Self {
        let levels = 0..design.filters.len();
        let upper_levels = 0..design.pools.len();
        let pointwise_conv = |inputs, outputs| same_length_conv(inputs, outputs, 1, 1, device);
        let output_inputs = if design.has_hidden { STAGES } else { design.dense_channels };
        Self {
            encoder: levels.map(|level| design.encoder_level(level, device)).collect(),
            decoder: upper_levels.rev().map(|level| design.decoder_level(level, device)).collect(),
            dense: pointwise_conv(design.filters[0], design.dense_channels),
            hidden: design.has_hidden.then(|| pointwise_conv(design.dense_channels, STAGES)),
            output: pointwise_conv(output_inputs, STAGES),
            elu: design.elu,
        }
    }

    fn design(&self) -> UTimeDesign {
        let first_conv = &self.encoder[0][0].conv;
        let filters = |blocks: &Vec<ConvBlock>| blocks[0].conv.weight.dims()[0];
        // The convolution after an upsampling has as many taps as the pooling that it undoes.
        let pooling = |blocks: &Vec<ConvBlock>| blocks[0].conv.weight.dims()[2];
        UTimeDesign {
            inputs: first_conv.weight.dims()[1],
            filters: self.encoder.iter().map(filters).collect(),
            pools: self.decoder.iter().rev().map(pooling).collect(),
            taps: first_conv.kernel_size,
            dilation: first_conv.dilation,
            dense_channels: self.dense.weight.dims()[0],
            elu: self.elu,
            has_hidden: self.hidden.is_some(),
        }
    }

    fn scores(&self, signals: Tensor<3>) -> Tensor<3> {
        let pools = self.design().pools;
        let mut skips = Vec::new();
        let mut features = self.run_blocks(&self.encoder[0], signals);
        for (blocks, &pool) in self.encoder[1..].iter().zip(&pools) {
            skips.push(features.clone());
            features = self.run_blocks(blocks, max_pool1d(features, MaxPoolOptions::new([pool])));
        }
        for (blocks, (skip, pool)) in self.decoder.iter().zip(skips.into_iter().zip(pools).rev()) {
            let (upsample, merge) = blocks.split_at(1);
            let upsampled = self.run_blocks(upsample, repeat_steps(features, pool));
            features = self.run_blocks(merge, Tensor::cat(vec![skip, upsampled], 1));
        }
        self.dense.forward(features).tanh()
    }

    fn logits(&self, means: Tensor<3>) -> Tensor<3> {
        let features = match &self.hidden {
            Some(hidden) => self.activate(hidden.forward(means)),
            None => means,
        };
        self.output.forward(features)
    }

    fn batch_norms(&mut self) -> Vec<&mut BatchNorm> {
        let blocks = self.encoder.iter_mut().chain(&mut self.decoder).flatten();
        blocks.map(|block| &mut block.norm).collect()
    }
}

impl UTime {
    fn activate(&self, features: Tensor<3>) -> Tensor<3> {
        if self.elu { elu(features, 1.0) } else { relu(features) }
    }

    fn run_blocks(&self, blocks: &[ConvBlock], mut features: Tensor<3>) -> Tensor<3> {
        for block in blocks {
            features = block.norm.forward(self.activate(block.conv.forward(features)));
        }
        features
    }
}

/// Makes a convolution whose padding keeps the signal's length.
fn same_length_conv(
    inputs: usize,
    outputs: usize,
    taps: usize,
    dilation: usize,
    device: &Device,
) -> Conv1d {
    let span = (taps - 1) * dilation;
    let padding = PaddingConfig1d::Explicit(span / 2, span.div_ceil(2));
    Conv1dConfig::new(inputs, outputs, taps)
        .with_dilation(dilation)
        .with_padding(padding)
        .init(device)
}

fn conv_block(
    inputs: usize,
    outputs: usize,
    taps: usize,
    dilation: usize,
    device: &Device,
) -> ConvBlock {
    ConvBlock {
        conv: same_length_conv(inputs, outputs, taps, dilation, device),
        norm: BatchNormConfig::new(outputs).with_epsilon(NORM_EPSILON).init(device),
    }
}
