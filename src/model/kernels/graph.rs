//! A trained U-Sleep as a list of fused layers, and the range of each layer that a tile needs.
//!
//! A *signal* is the network's input or the output of a layer. Signal 0 is the input, and signal
//! `i + 1` is the output of layer `i`. A *position* is a signed index into a signal, which may lie
//! before or after the night.

use std::ops::Range;

use burn::module::Param;
use burn::nn::Linear;
use burn::nn::conv::Conv1d;
use burn::tensor::Tensor;

use crate::networks::EPOCH_SAMPLES;
use crate::networks::layers::ConvBlock;
use crate::networks::parameters::{SharedValues, tensor_values};
use crate::networks::usleep::{Padding, USleep, Wiring};

/// The function that follows a convolution.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Activation {
    Linear,
    Elu,
    Tanh,
}

/// The parameters of `activation(convolution + bias) * scale + shift`. A batch norm is folded into
/// the scale and the shift. These and the bias have one value for each output channel.
pub struct FusedConv {
    pub inputs: usize,
    pub outputs: usize,
    pub taps: usize,
    /// The weights, as `[output][input][tap]`.
    pub weights: SharedValues,
    pub bias: Vec<f32>,
    pub activation: Activation,
    pub scale: Vec<f32>,
    pub shift: Vec<f32>,
}

impl FusedConv {
    fn new(weights: Tensor<3>, bias: Option<&Param<Tensor<1>>>, activation: Activation) -> Self {
        let [outputs, inputs, taps] = weights.dims();
        Self {
            inputs,
            outputs,
            taps,
            weights: SharedValues::from_tensor(weights),
            bias: bias.map_or_else(|| vec![0.0; outputs], |bias| tensor_values(bias.val())),
            activation,
            scale: vec![1.0; outputs],
            shift: vec![0.0; outputs],
        }
    }

    pub fn from_conv(conv: &Conv1d, activation: Activation) -> Self {
        Self::new(conv.weight.val(), conv.bias.as_ref(), activation)
    }

    /// Treats a linear layer as a convolution with one tap.
    pub fn from_linear(linear: &Linear, activation: Activation) -> Self {
        let weights = linear.weight.val().transpose().unsqueeze_dim(2);
        Self::new(weights, linear.bias.as_ref(), activation)
    }

    /// Fuses a block's convolution, ELU and batch norm, with the norm's running statistics.
    fn from_block(ConvBlock { conv, norm }: &ConvBlock) -> Self {
        let scale = norm.gamma.val() / (norm.running_var.value() + norm.epsilon).sqrt();
        let shift = norm.beta.val() - norm.running_mean.value() * scale.clone();
        Self {
            scale: tensor_values(scale),
            shift: tensor_values(shift),
            ..Self::from_conv(conv, Activation::Elu)
        }
    }
}

/// One layer of a [`LayerGraph`].
pub struct GraphLayer {
    pub conv: FusedConv,
    pub wiring: Wiring,
    /// The signals that it reads: a skip connection if it has one, then the previous layer's
    /// output.
    pub sources: Vec<usize>,
    /// Its output has one sample for every 2^`level` samples of the network's input.
    pub level: usize,
}

impl GraphLayer {
    /// Returns the signal that it reads through a skip connection, if it has one.
    pub fn skip_source(&self) -> Option<usize> {
        (self.sources.len() > 1).then(|| self.sources[0])
    }

    /// Returns the positions of its input, after pooling or repeating, that `output` depends on.
    pub fn input_range(&self, night: &NightSpan, output: &Range<i64>) -> Range<i64> {
        // A zero before the level below becomes two samples, of which the decoder drops one.
        let level_below_is_padded = (night.span.start >> (self.level + 1)) & 1 == 1;
        let delay = i64::from(self.wiring == Wiring::Repeated && level_below_is_padded);
        conv_input_range(self.conv.taps, &(output.start - delay..output.end - delay))
    }

    /// Returns the positions of its sources that `output` depends on.
    pub fn source_range(&self, night: &NightSpan, output: &Range<i64>) -> Range<i64> {
        self.wiring.source_range(self.input_range(night, output))
    }

    /// Returns the indices within `output` that are inside the night. The layer is zero elsewhere.
    pub fn indices_in_night(&self, night: &NightSpan, output: &Range<i64>) -> Range<usize> {
        let mut start = night.span.start >> self.level;
        let is_decoder = self.wiring == Wiring::Repeated || self.skip_source().is_some();
        if is_decoder {
            // The decoder also works on the zero that pads its level to an even length.
            start &= !1;
        }
        overlap_indices(output, start..night.span.end >> self.level)
    }
}

/// The positions that a night takes up in the network's input.
///
/// Putting a zero before each level of odd length is the same as beginning the night so late that
/// it ends on a multiple of 2^depth. That is how [`Padding::Start`] is done here.
#[derive(Default)]
pub struct NightSpan {
    span: Range<i64>,
}

impl NightSpan {
    /// Converts samples of the night to positions.
    pub fn positions(&self, samples: &Range<usize>) -> Range<i64> {
        self.span.start + samples.start as i64..self.span.start + samples.end as i64
    }

    /// Fills `out` with a night's `signal` from `first_position` on, with zeros outside the night.
    pub fn copy_padded(&self, signal: &[f32], first_position: i64, out: &mut [f32]) {
        let recorded = self.span.start..self.span.end.min(self.span.start + signal.len() as i64);
        let indices =
            overlap_indices(&(first_position..first_position + out.len() as i64), recorded);
        out[..indices.start].fill(0.0);
        out[indices.end..].fill(0.0);
        if !indices.is_empty() {
            let skipped = (first_position - self.span.start).max(0) as usize;
            out[indices.clone()].copy_from_slice(&signal[skipped..][..indices.len()]);
        }
    }
}

/// A stretch of a night whose dense scores are wanted.
pub struct Tile<'a> {
    /// The whole night, with one signal for each of the network's inputs.
    pub signals: Vec<&'a [f32]>,
    pub samples: Range<usize>,
    /// The scores are averaged over bins of this many samples. It is a power of two that divides
    /// both ends of `samples`.
    pub pooling: usize,
}

impl Tile<'_> {
    /// Returns the number of pooled scores for each channel.
    pub fn bins(&self) -> usize {
        self.samples.len() / self.pooling
    }
}

/// U-Sleep's layers from the input to the dense scores. Each comes after the layers that it reads.
pub struct LayerGraph {
    pub layers: Vec<GraphLayer>,
    depth: usize,
    padding: Padding,
}

impl LayerGraph {
    pub fn new(network: &USleep) -> Self {
        let mut layers = Vec::new();
        let mut push_layer = |conv, wiring, skip: Option<usize>, level| {
            let previous_signal = layers.len();
            let sources = skip.into_iter().chain([previous_signal]).collect();
            layers.push(GraphLayer { conv, wiring, sources, level });
        };
        for (level, block) in network.encoder.iter().enumerate() {
            let wiring = if level == 0 { Wiring::Plain } else { Wiring::Pooled };
            push_layer(FusedConv::from_block(block), wiring, None, level);
        }
        for (level, blocks) in (0..network.depth()).rev().zip(&network.decoder) {
            let encoder_output = level + 1;
            push_layer(FusedConv::from_block(&blocks.upsample), Wiring::Repeated, None, level);
            push_layer(
                FusedConv::from_block(&blocks.merge),
                Wiring::Plain,
                Some(encoder_output),
                level,
            );
        }
        push_layer(FusedConv::from_conv(&network.dense, Activation::Tanh), Wiring::Plain, None, 0);
        Self { layers, depth: network.depth(), padding: network.padding }
    }

    /// Returns the number of the last signal, which is the dense scores.
    pub fn output_signal(&self) -> usize {
        self.layers.len()
    }

    /// Returns the number of channels that a signal has.
    pub fn channels(&self, signal: usize) -> usize {
        match signal.checked_sub(1) {
            Some(layer) => self.layers[layer].conv.outputs,
            None => self.layers[0].conv.inputs,
        }
    }

    /// Places the night that `tile` belongs to according to the network's padding.
    pub fn night_span(&self, tile: &Tile) -> NightSpan {
        let length = tile.signals[0].len();
        let padded = |length: usize| length.next_multiple_of(1 << self.depth) as i64;
        let span = match self.padding {
            Padding::End => 0..padded(length),
            Padding::Start => {
                let length = length / EPOCH_SAMPLES * EPOCH_SAMPLES;
                padded(length) - length as i64..padded(length)
            }
        };
        NightSpan { span }
    }

    /// Returns, for each signal, the positions on which the dense scores of `samples` depend. The
    /// ranges may run past the night's ends.
    ///
    /// Only the encoder reaches far beyond a tile, so neighbouring tiles repeat little work.
    pub fn needed_ranges(&self, night: &NightSpan, samples: &Range<usize>) -> Vec<Range<i64>> {
        let mut needed = vec![None; self.layers.len() + 1];
        needed[self.output_signal()] = Some(night.positions(samples));
        for (index, layer) in self.layers.iter().enumerate().rev() {
            let Some(output) = &needed[index + 1] else { continue };
            let read = layer.source_range(night, output);
            for &source in &layer.sources {
                let so_far = needed[source].take().unwrap_or(read.clone());
                needed[source] = Some(so_far.start.min(read.start)..so_far.end.max(read.end));
            }
        }
        needed.into_iter().map(Option::unwrap_or_default).collect()
    }
}

/// Returns the input positions that a convolution with so many `taps` reads to make `output`.
pub fn conv_input_range(taps: usize, output: &Range<i64>) -> Range<i64> {
    output.start - (taps as i64 - 1) / 2..output.end + taps as i64 / 2
}

/// Returns the part of `range` that is inside `other`, as indices counted from the start of
/// `range`.
pub fn overlap_indices(range: &Range<i64>, other: Range<i64>) -> Range<usize> {
    let index = |position: i64| (position.clamp(range.start, range.end) - range.start) as usize;
    index(other.start)..index(other.end)
}

/// Returns the number of positions in `range`.
pub fn range_len(range: &Range<i64>) -> usize {
    (range.end - range.start).max(0) as usize
}
