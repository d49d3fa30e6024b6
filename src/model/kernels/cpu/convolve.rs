//! Runs a layer's convolution by the quickest method for its size, and then its activation.

use super::activation::{self, ChannelAffine};
use super::direct::DirectWeights;
use super::spectral::{self, SpectralWeights};
use super::{ChannelRows, InstructionSet, Prefetch, ScratchBuffer, stride_for};
use crate::kernels::graph::{Activation, FusedConv};

/// With fewer input channels or columns than these, the spectral method does not pay.
const MIN_SPECTRAL_INPUTS: usize = 3;
const MIN_SPECTRAL_COLUMNS: usize = 1024;
/// The number of columns to expect of weights that are packed once and used for whole nights.
const UNLIMITED_COLUMNS: usize = usize::MAX;

/// The sizes of a convolution's weights.
#[derive(Clone, Copy)]
pub struct ConvShape {
    pub outputs: usize,
    pub inputs: usize,
    pub taps: usize,
}

/// A convolution's weights, rearranged for the method that will use them.
pub enum PackedWeights {
    Direct(DirectWeights),
    Spectral(SpectralWeights),
}

impl PackedWeights {
    /// Packs the weights for convolving about `expected_columns` in all.
    /// `filter(output, input)` returns the taps between two channels.
    pub fn new<Taps: Iterator<Item = f32>>(
        ConvShape { outputs, inputs, taps }: ConvShape,
        expected_columns: usize,
        filter: impl Fn(usize, usize) -> Taps,
    ) -> Self {
        if taps == spectral::TAPS
            && inputs >= MIN_SPECTRAL_INPUTS
            && expected_columns >= MIN_SPECTRAL_COLUMNS
        {
            Self::Spectral(SpectralWeights::pack(outputs, inputs, filter))
        } else {
            Self::Direct(DirectWeights::pack(outputs, inputs, taps, filter))
        }
    }

    /// Packs weights that are laid out as `[output][input][tap]`.
    pub fn from_slice(weights: &[f32], shape: ConvShape, expected_columns: usize) -> Self {
        Self::new(shape, expected_columns, |output, input| {
            weights[(output * shape.inputs + input) * shape.taps..][..shape.taps].iter().copied()
        })
    }

    /// Writes `columns` samples of every output channel, and may fill up the last vector. The
    /// input channels are those of all `sources`, one after another.
    pub fn convolve(
        &self,
        instruction_set: InstructionSet,
        sources: &[ChannelRows],
        out: &mut [f32],
        out_stride: usize,
        columns: usize,
    ) {
        match self {
            Self::Direct(weights) => {
                weights.convolve(instruction_set, sources, out, out_stride, columns)
            }
            Self::Spectral(weights) => {
                weights.convolve(instruction_set, sources, out, out_stride, columns)
            }
        }
    }
}

/// An input in which each sample of `rows` stands for two.
pub(super) struct RepeatedRows<'a> {
    pub rows: ChannelRows<'a>,
    /// Whether the input begins with the second copy of its first sample.
    pub starts_on_second_copy: bool,
}

/// A [`FusedConv`] that is ready to run on the CPU.
pub struct ConvKernel {
    weights: PackedWeights,
    activation: Activation,
    /// The bias, scale and shift of each output channel.
    affines: Vec<ChannelAffine>,
}

impl ConvKernel {
    pub fn new(conv: &FusedConv) -> Self {
        let shape = ConvShape { outputs: conv.outputs, inputs: conv.inputs, taps: conv.taps };
        Self::with_weights(conv, PackedWeights::from_slice(&conv.weights, shape, UNLIMITED_COLUMNS))
    }

    /// Packs a convolution with two taps for [`Self::convolve_repeated`]. Each tap becomes an
    /// output channel of its own.
    pub(super) fn for_repeated_input(conv: &FusedConv) -> Self {
        let weights = &*conv.weights;
        let shape = ConvShape { outputs: 2 * conv.outputs, inputs: conv.inputs, taps: 1 };
        let by_tap = PackedWeights::new(shape, UNLIMITED_COLUMNS, |row, input| {
            let output = row / 2;
            let tap = row % 2;
            std::iter::once(weights[(output * conv.inputs + input) * 2 + tap])
        });
        Self::with_weights(conv, by_tap)
    }

    fn with_weights(conv: &FusedConv, weights: PackedWeights) -> Self {
        let affine = |channel: usize| ChannelAffine {
            bias: conv.bias[channel],
            scale: conv.scale[channel],
            shift: conv.shift[channel],
        };
        Self {
            weights,
            activation: conv.activation,
            affines: (0..conv.outputs).map(affine).collect(),
        }
    }

    /// Convolves `columns` of `sources` into `out`, and applies the activation.
    pub fn run(
        &self,
        instruction_set: InstructionSet,
        sources: &[ChannelRows],
        out: &mut [f32],
        out_stride: usize,
        columns: usize,
    ) {
        self.convolve(instruction_set, sources, out, out_stride, columns);
        self.activate(instruction_set, out, out_stride, columns, None);
    }

    /// Does the first half of [`Self::run`], which is the convolution without its bias.
    pub(super) fn convolve(
        &self,
        instruction_set: InstructionSet,
        sources: &[ChannelRows],
        out: &mut [f32],
        out_stride: usize,
        columns: usize,
    ) {
        self.weights.convolve(instruction_set, sources, out, out_stride, columns);
    }

    /// Does the second half of [`Self::run`] in place: the bias, activation, scale and shift.
    pub(super) fn activate(
        &self,
        instruction_set: InstructionSet,
        rows: &mut [f32],
        stride: usize,
        columns: usize,
        prefetch: Option<Prefetch>,
    ) {
        activation::activate(
            instruction_set,
            self.activation,
            &self.affines,
            rows,
            stride,
            columns,
            prefetch,
        );
    }

    /// Convolves a repeated input with half the multiplications: each sample is multiplied once
    /// by each of the two taps, and each output is the sum of two of those products.
    pub(super) fn convolve_repeated(
        &self,
        instruction_set: InstructionSet,
        source: RepeatedRows,
        scratch: &mut ScratchBuffer,
        out: &mut [f32],
        out_stride: usize,
        columns: usize,
    ) {
        let outputs = self.affines.len();
        let pairs = columns.div_ceil(2);
        let offset = usize::from(source.starts_on_second_copy);
        let stride = stride_for(pairs + 1);
        let products = scratch.at_least(2 * outputs * stride);
        self.weights.convolve(instruction_set, &[source.rows], products, stride, pairs + 1);
        instruction_set.vectorise(
            #[inline(always)]
            || {
                let rows = out.chunks_mut(out_stride).take(outputs);
                for (row, products) in rows.zip(products.chunks(2 * stride)) {
                    let (first_tap, second_tap) = products.split_at(stride);
                    let even_terms = first_tap.iter().zip(&second_tap[offset..]);
                    let odd_terms = first_tap[offset..].iter().zip(&second_tap[1..]);
                    let out_pairs = row.as_chunks_mut().0[..pairs].iter_mut();
                    for ((pair, even), odd) in out_pairs.zip(even_terms).zip(odd_terms) {
                        *pair = [even.0 + even.1, odd.0 + odd.1];
                    }
                }
            },
        );
    }
}
