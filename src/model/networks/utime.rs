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

use super::layers::{Block, repeat_steps};
use super::{Definition, Input, Interface, Loss, Preparation, Sizes};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Design {
    pub inputs: usize,
    /// Of each level, the bottom last.
    pub filters: Vec<usize>,
    pub pools: Vec<usize>,
    pub taps: usize,
    /// Of the encoder above the bottom.
    pub dilation: usize,
    pub dense_channels: usize,
    /// The package has ELU for ReLU by default, and a further layer in its classifier.
    pub elu: bool,
    pub has_hidden: bool,
}

#[derive(Module, Debug)]
pub struct UTime {
    /// Two blocks for each level, the bottom last.
    encoder: Vec<Vec<Block>>,
    /// Three for each, from the deepest up.
    decoder: Vec<Vec<Block>>,
    dense: Conv1d,
    hidden: Option<Conv1d>,
    output: Conv1d,
    pub elu: bool,
}

impl Design {
    pub fn of_paper(inputs: usize, first_filters: usize) -> Self {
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

    fn reach(&self) -> usize {
        let (mut stride, mut reach) = (1, 0);
        for pool in &self.pools {
            reach += stride * (self.taps * (self.dilation + 1) + 2 * pool);
            stride *= pool;
        }
        reach + stride * self.taps
    }
}

impl Definition for UTime {
    type Design = Design;

    const LOSS: Loss = Loss::Dice;

    fn design_for(sizes: &Sizes) -> Design {
        Design::of_paper(sizes.inputs, sizes.first_filters.unwrap_or(16))
    }

    fn is_sound(design: &Design) -> bool {
        let sizes = design.filters.iter().chain(&design.pools).chain([
            &design.taps,
            &design.dilation,
            &design.dense_channels,
        ]);
        (1..=6).contains(&design.pools.len())
            && design.filters.len() == design.pools.len() + 1
            && sizes.copied().all(|size| (1..=1024).contains(&size))
            && design.pools.iter().product::<usize>() <= 1 << 14
            && design.reach() <= 1 << 19
    }

    fn interface(design: &Design) -> Interface {
        let input = Input { sample_rate: 100, preparation: Preparation::WildEpochsZeroed };
        Interface {
            granule: design.pools.iter().product(),
            reach: design.reach(),
            ..Interface::plain("U-Time", design.inputs, input)
        }
    }

    fn init(design: &Design, device: &Device) -> Self {
        let conv = |inputs, outputs, taps: usize, dilation: usize| {
            let span = (taps - 1) * dilation;
            let padding = PaddingConfig1d::Explicit(span / 2, span.div_ceil(2));
            Conv1dConfig::new(inputs, outputs, taps)
                .with_dilation(dilation)
                .with_padding(padding)
                .init(device)
        };
        let block = |inputs, outputs, taps, dilation| Block {
            conv: conv(inputs, outputs, taps, dilation),
            norm: BatchNormConfig::new(outputs).with_epsilon(1e-3).init(device),
        };
        let down = |(level, &width): (usize, &usize)| {
            let dilation = if level < design.pools.len() { design.dilation } else { 1 };
            let inputs = level.checked_sub(1).map_or(design.inputs, |above| design.filters[above]);
            [inputs, width].map(|inputs| block(inputs, width, design.taps, dilation)).into()
        };
        let up = |(widths, &pool): (&[usize], &usize)| {
            let shapes =
                [(widths[1], pool), (2 * widths[0], design.taps), (widths[0], design.taps)];
            shapes.map(|(inputs, taps)| block(inputs, widths[0], taps, 1)).into()
        };
        Self {
            encoder: design.filters.iter().enumerate().map(down).collect(),
            decoder: design.filters.windows(2).zip(&design.pools).rev().map(up).collect(),
            dense: conv(design.filters[0], design.dense_channels, 1, 1),
            hidden: design.has_hidden.then(|| conv(design.dense_channels, STAGES, 1, 1)),
            output: conv(
                if design.has_hidden { STAGES } else { design.dense_channels },
                STAGES,
                1,
                1,
            ),
            elu: design.elu,
        }
    }

    fn design(&self) -> Design {
        let (first, shape) =
            (&self.encoder[0][0].conv, |blocks: &Vec<Block>| blocks[0].conv.weight.dims());
        Design {
            inputs: first.weight.dims()[1],
            filters: self.encoder.iter().map(|blocks| shape(blocks)[0]).collect(),
            pools: self.decoder.iter().rev().map(|blocks| shape(blocks)[2]).collect(),
            taps: first.kernel_size,
            dilation: first.dilation,
            dense_channels: self.dense.weight.dims()[0],
            elu: self.elu,
            has_hidden: self.hidden.is_some(),
        }
    }

    fn scores(&self, signals: Tensor<3>) -> Tensor<3> {
        let (pools, mut skips) = (self.design().pools, Vec::new());
        let mut features = self.through(&self.encoder[0], signals);
        for (blocks, &pool) in self.encoder[1..].iter().zip(&pools) {
            skips.push(features.clone());
            features = self.through(blocks, max_pool1d(features, MaxPoolOptions::new([pool])));
        }
        for (blocks, (skip, pool)) in self.decoder.iter().zip(skips.into_iter().zip(pools).rev()) {
            let upsampled = self.through(&blocks[..1], repeat_steps(features, pool));
            features = self.through(&blocks[1..], Tensor::cat(vec![skip, upsampled], 1));
        }
        self.dense.forward(features).tanh()
    }

    fn logits(&self, means: Tensor<3>) -> Tensor<3> {
        self.output.forward(
            self.hidden.iter().fold(means, |means, hidden| self.activate(hidden.forward(means))),
        )
    }

    fn norms(&mut self) -> Vec<&mut BatchNorm> {
        let blocks = self.encoder.iter_mut().chain(&mut self.decoder).flatten();
        blocks.map(|block| &mut block.norm).collect()
    }
}

impl UTime {
    fn activate(&self, features: Tensor<3>) -> Tensor<3> {
        if self.elu { elu(features, 1.0) } else { relu(features) }
    }

    fn through(&self, blocks: &[Block], features: Tensor<3>) -> Tensor<3> {
        blocks.iter().fold(features, |features, block| {
            block.norm.forward(self.activate(block.conv.forward(features)))
        })
    }
}
