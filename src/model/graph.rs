//! The trained network as a list of fused layers, and the stretch of each that a tile needs.

use std::ops::Range;

use burn::nn::conv::Conv1d;

use super::usleep::{Block, USleep, values};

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
    pub weights: Vec<f32>,
    pub bias: Vec<f32>,
    pub activation: Activation,
    pub scale: Vec<f32>,
    pub shift: Vec<f32>,
}

impl Operation {
    pub fn of_conv(conv: &Conv1d, activation: Activation) -> Self {
        let [outputs, inputs, taps] = conv.weight.dims();
        let bias = conv.bias.as_ref().map_or_else(|| vec![0.0; outputs], |bias| values(bias.val()));
        let (scale, shift) = (vec![1.0; outputs], vec![0.0; outputs]);
        Self {
            inputs,
            outputs,
            taps,
            weights: values(conv.weight.val()),
            bias,
            activation,
            scale,
            shift,
        }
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
    pub fn source_range(&self, output: &Range<i64>) -> Range<i64> {
        self.wiring.source_range(input_range(self.operation.taps, output))
    }
}

/// From the input to the dense scores, each layer after its sources.
pub struct Graph {
    pub layers: Vec<Layer>,
    depth: usize,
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
        Self { layers, depth: network.depth() }
    }

    pub fn channels(&self, signal: usize) -> usize {
        match signal.checked_sub(1) {
            Some(layer) => self.layers[layer].operation.outputs,
            None => self.layers[0].operation.inputs,
        }
    }

    /// For each signal, the samples on which these dense scores depend. Only the encoder reaches
    /// far beyond a tile, so little is computed twice. Ranges run past the night's ends.
    pub fn needed(&self, samples: &Range<usize>) -> Vec<Range<i64>> {
        let mut needed = vec![None; self.layers.len() + 1];
        needed[self.layers.len()] = Some(samples.start as i64..samples.end as i64);
        for (index, layer) in self.layers.iter().enumerate().rev() {
            let Some(range) = needed[index + 1].as_ref().map(|output| layer.source_range(output))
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

    /// A layer's length over the night, padded to a multiple of 2^depth. Outside it, the layer is zero.
    pub fn night_length(&self, tile: &Tile, layer: &Layer) -> i64 {
        (tile.signals[0].len().next_multiple_of(1 << self.depth) >> layer.level) as i64
    }
}

/// The places within `range`, counted from its start, that lie in `0..length`.
pub fn inside(range: &Range<i64>, length: i64) -> Range<usize> {
    let place = |sample: i64| (sample.clamp(range.start, range.end) - range.start) as usize;
    place(0)..place(length)
}

/// Copies `signal` from sample `first` on, with zeros before and after it.
pub fn copy_padded(signal: &[f32], first: i64, out: &mut [f32]) {
    let present = inside(&(first..first + out.len() as i64), signal.len() as i64);
    out[..present.start].fill(0.0);
    out[present.end..].fill(0.0);
    if !present.is_empty() {
        out[present.clone()].copy_from_slice(&signal[first.max(0) as usize..][..present.len()]);
    }
}
