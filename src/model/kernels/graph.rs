//! The trained network as a list of fused layers, and the stretch of each that a tile needs.

use std::ops::Range;

use burn::module::Param;
use burn::nn::Linear;
use burn::nn::conv::Conv1d;
use burn::tensor::Tensor;

use crate::networks::EPOCH_SAMPLES;
use crate::networks::layers::Block;
use crate::networks::parameters::{Shared, values};
use crate::networks::usleep::{Padding, USleep, Wiring};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Activation {
    Linear,
    Elu,
    Tanh,
}

/// `activation(convolution + bias) * scale + shift`
pub struct Operation {
    pub inputs: usize,
    pub outputs: usize,
    pub taps: usize,
    /// `[output][input][tap]`
    pub weights: Shared,
    pub bias: Vec<f32>,
    pub activation: Activation,
    pub scale: Vec<f32>,
    pub shift: Vec<f32>,
}

impl Operation {
    pub fn of_conv(conv: &Conv1d, activation: Activation) -> Self {
        Self::of(conv.weight.val(), conv.bias.as_ref(), activation)
    }

    pub fn of_linear(linear: &Linear, activation: Activation) -> Self {
        Self::of(linear.weight.val().transpose().unsqueeze_dim(2), linear.bias.as_ref(), activation)
    }

    fn of(weights: Tensor<3>, bias: Option<&Param<Tensor<1>>>, activation: Activation) -> Self {
        let [outputs, inputs, taps] = weights.dims();
        let bias = bias.map_or_else(|| vec![0.0; outputs], |bias| values(bias.val()));
        let (scale, shift) = (vec![1.0; outputs], vec![0.0; outputs]);
        Self { inputs, outputs, taps, weights: Shared::of(weights), bias, activation, scale, shift }
    }

    fn of_block(Block { conv, norm }: &Block) -> Self {
        let scale = norm.gamma.val() / (norm.running_var.value() + norm.epsilon).sqrt();
        let shift = norm.beta.val() - norm.running_mean.value() * scale.clone();
        Self { scale: values(scale), shift: values(shift), ..Self::of_conv(conv, Activation::Elu) }
    }
}

/// The input that a convolution reads to make `output`.
pub fn input_range(taps: usize, output: &Range<i64>) -> Range<i64> {
    output.start - (taps as i64 - 1) / 2..output.end + taps as i64 / 2
}

pub struct Layer {
    pub operation: Operation,
    pub wiring: Wiring,
    /// Signals are numbered 0 for the network's input and `i + 1` for the output of layer `i`.
    pub sources: Vec<usize>,
    /// It has one sample for every 2^level of the network's input.
    pub level: usize,
}

impl Layer {
    /// The samples of its wired input that make `output`.
    pub fn input_range(&self, night: &Night, output: &Range<i64>) -> Range<i64> {
        // A zero before the level below becomes two samples, of which the decoder drops one.
        let delay = i64::from(self.wiring == Wiring::Repeated) & night.0.start >> (self.level + 1);
        input_range(self.operation.taps, &(output.start - delay..output.end - delay))
    }

    pub fn source_range(&self, night: &Night, output: &Range<i64>) -> Range<i64> {
        self.wiring.source_range(self.input_range(night, output))
    }

    /// The places within a stretch of it that lie in the night. Outside them, it is zero.
    pub fn in_night(&self, night: &Night, stretch: &Range<i64>) -> Range<usize> {
        let start = night.0.start >> self.level;
        // The decoder also works on the zero before its level.
        let is_decoder = self.wiring == Wiring::Repeated || self.sources.len() > 1;
        inside(stretch, if is_decoder { start & !1 } else { start }..night.0.end >> self.level)
    }
}

/// Where a night's samples lie among the network's positions. A zero before each level of odd
/// length comes to the same as beginning the night so late that it ends on a multiple of 2^depth.
#[derive(Default)]
pub struct Night(Range<i64>);

impl Night {
    pub fn positions(&self, samples: &Range<usize>) -> Range<i64> {
        self.0.start + samples.start as i64..self.0.start + samples.end as i64
    }

    /// Copies a signal from position `first` on, with zeros before and after the night.
    pub fn copy(&self, signal: &[f32], first: i64, out: &mut [f32]) {
        let present = self.0.start..self.0.end.min(self.0.start + signal.len() as i64);
        let places = inside(&(first..first + out.len() as i64), present);
        out[..places.start].fill(0.0);
        out[places.end..].fill(0.0);
        if !places.is_empty() {
            let skipped = (first - self.0.start).max(0) as usize;
            out[places.clone()].copy_from_slice(&signal[skipped..][..places.len()]);
        }
    }
}

/// From the input to the dense scores, each layer after its sources.
pub struct Graph {
    pub layers: Vec<Layer>,
    depth: usize,
    padding: Padding,
}

/// A stretch of a night whose dense scores are wanted.
pub struct Tile<'a> {
    /// The whole night, one signal for each of the network's inputs.
    pub signals: Vec<&'a [f32]>,
    pub samples: Range<usize>,
    /// The scores are averaged over this many samples: a power of two that divides both ends of `samples`.
    pub pooling: usize,
}

impl Tile<'_> {
    pub fn bins(&self) -> usize {
        self.samples.len() / self.pooling
    }
}

impl Graph {
    pub fn of(network: &USleep) -> Self {
        let mut layers = Vec::new();
        let mut push = |operation, wiring, skip: Option<usize>, level| {
            let sources = skip.into_iter().chain([layers.len()]).collect();
            layers.push(Layer { operation, wiring, sources, level });
        };
        for (level, block) in network.encoder.iter().enumerate() {
            push(
                Operation::of_block(block),
                if level == 0 { Wiring::Plain } else { Wiring::Pooled },
                None,
                level,
            );
        }
        for (level, blocks) in (0..network.depth()).rev().zip(&network.decoder) {
            push(Operation::of_block(&blocks.upsample), Wiring::Repeated, None, level);
            push(Operation::of_block(&blocks.merge), Wiring::Plain, Some(level + 1), level);
        }
        push(Operation::of_conv(&network.dense, Activation::Tanh), Wiring::Plain, None, 0);
        Self { layers, depth: network.depth(), padding: network.padding }
    }

    pub fn channels(&self, signal: usize) -> usize {
        match signal.checked_sub(1) {
            Some(layer) => self.layers[layer].operation.outputs,
            None => self.layers[0].operation.inputs,
        }
    }

    pub fn night(&self, tile: &Tile) -> Night {
        let length = tile.signals[0].len();
        let padded = |length: usize| length.next_multiple_of(1 << self.depth) as i64;
        let whole = length / EPOCH_SAMPLES * EPOCH_SAMPLES;
        Night(match self.padding {
            Padding::End => 0..padded(length),
            Padding::Start => padded(whole) - whole as i64..padded(whole),
        })
    }

    /// For each signal, the positions on which these dense scores depend. Only the encoder reaches
    /// far beyond a tile, so little is computed twice. Ranges run past the night's ends.
    pub fn needed(&self, night: &Night, samples: &Range<usize>) -> Vec<Range<i64>> {
        let mut needed = vec![None; self.layers.len() + 1];
        needed[self.layers.len()] = Some(night.positions(samples));
        for (index, layer) in self.layers.iter().enumerate().rev() {
            let Some(range) =
                needed[index + 1].as_ref().map(|output| layer.source_range(night, output))
            else {
                continue;
            };
            for &source in &layer.sources {
                let known = needed[source].take().unwrap_or(range.clone());
                needed[source] = Some(known.start.min(range.start)..known.end.max(range.end));
            }
        }
        needed.into_iter().map(Option::unwrap_or_default).collect()
    }
}

/// The places within `range`, counted from its start, that lie in `other`.
pub fn inside(range: &Range<i64>, other: Range<i64>) -> Range<usize> {
    let place = |sample: i64| (sample.clamp(range.start, range.end) - range.start) as usize;
    place(other.start)..place(other.end)
}
