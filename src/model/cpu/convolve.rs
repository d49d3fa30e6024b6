//! Convolution along time: a block of output channels by vectors of time steps, held in registers.

use std::ops::Range;

use pulp::{Simd, WithSimd};

use super::{Isa, load, multiply_add, pointwise};
use crate::model::graph::{Activation, Operation};

/// Output channels in a block. With 2 or 4 vectors of time it fills 16 or 32 registers.
const MAX_BLOCK: usize = 6;

/// Channels that lie `stride` apart, from the first sample that is needed.
#[derive(Clone, Copy)]
pub struct Rows<'a> {
    pub data: &'a [f32],
    pub stride: usize,
    pub count: usize,
}

/// Weights in the order in which the kernel reads them: `[block][input][tap][output]`.
pub struct Weights {
    packed: Vec<f32>,
    blocks: Vec<Range<usize>>,
    inputs: usize,
    taps: usize,
}

impl Weights {
    /// `weights_of(output, input)` gives the taps between two channels.
    pub fn pack<Taps: Iterator<Item = f32>>(
        outputs: usize,
        inputs: usize,
        taps: usize,
        weights_of: impl Fn(usize, usize) -> Taps,
    ) -> Self {
        let count = outputs.div_ceil(MAX_BLOCK);
        let blocks: Vec<_> = (0..count)
            .map(|block| block * outputs / count..(block + 1) * outputs / count)
            .collect();
        let mut packed = vec![0.0; outputs * inputs * taps];
        for block in &blocks {
            let per_input = packed[block.start * inputs * taps..block.end * inputs * taps]
                .chunks_exact_mut(taps * block.len());
            for (input, slots) in per_input.enumerate() {
                for (row, output) in block.clone().enumerate() {
                    for (tap, weight) in weights_of(output, input).enumerate() {
                        slots[tap * block.len() + row] = weight;
                    }
                }
            }
        }
        Self { packed, blocks, inputs, taps }
    }

    /// From `[output][input][tap]`.
    pub fn forward(weights: &[f32], outputs: usize, inputs: usize, taps: usize) -> Self {
        Self::pack(outputs, inputs, taps, |output, input| {
            weights[(output * inputs + input) * taps..][..taps].iter().copied()
        })
    }

    /// Writes `columns` samples, rounded up to whole vectors, of every output channel.
    pub fn convolve(
        &self,
        isa: Isa,
        sources: &[Rows],
        out: &mut [f32],
        out_stride: usize,
        columns: usize,
    ) {
        isa.run(Convolution { weights: self, sources, out, out_stride, columns });
    }
}

/// An [`Operation`] ready to run.
pub struct Kernel {
    weights: Weights,
    activation: Activation,
    /// Bias, scale and shift of each output channel.
    finish: Vec<[f32; 3]>,
}

impl Kernel {
    pub fn new(operation: &Operation) -> Self {
        let &Operation {
            outputs,
            inputs,
            taps,
            activation,
            ref weights,
            ref bias,
            ref scale,
            ref shift,
        } = operation;
        let finish =
            (0..outputs).map(|channel| [bias[channel], scale[channel], shift[channel]]).collect();
        Self { weights: Weights::forward(weights, outputs, inputs, taps), activation, finish }
    }

    pub fn run(
        &self,
        isa: Isa,
        sources: &[Rows],
        out: &mut [f32],
        out_stride: usize,
        columns: usize,
    ) {
        self.weights.convolve(isa, sources, out, out_stride, columns);
        pointwise::activate(isa, self.activation, &self.finish, out, out_stride, columns);
    }
}

struct Convolution<'a> {
    weights: &'a Weights,
    sources: &'a [Rows<'a>],
    out: &'a mut [f32],
    out_stride: usize,
    columns: usize,
}

impl WithSimd for Convolution<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        for block in &self.weights.blocks {
            match block.len() {
                1 => self.sweep::<S, 1>(simd, block.start),
                2 => self.sweep::<S, 2>(simd, block.start),
                3 => self.sweep::<S, 3>(simd, block.start),
                4 => self.sweep::<S, 4>(simd, block.start),
                5 => self.sweep::<S, 5>(simd, block.start),
                _ => self.sweep::<S, MAX_BLOCK>(simd, block.start),
            }
        }
    }
}

impl Convolution<'_> {
    #[inline(always)]
    fn sweep<S: Simd, const ROWS: usize>(&mut self, simd: S, first_row: usize) {
        let mut column = 0;
        while column < self.columns {
            column += match (self.columns - column).div_ceil(S::F32_LANES) {
                4.. if S::REGISTER_COUNT >= 32 => self.block::<S, ROWS, 4>(simd, first_row, column),
                3.. if S::REGISTER_COUNT >= 32 || ROWS <= 4 => {
                    self.block::<S, ROWS, 3>(simd, first_row, column)
                }
                2.. => self.block::<S, ROWS, 2>(simd, first_row, column),
                _ => self.block::<S, ROWS, 1>(simd, first_row, column),
            };
        }
    }

    /// Gives back the number of columns done.
    #[inline(always)]
    fn block<S: Simd, const ROWS: usize, const VECTORS: usize>(
        &mut self,
        simd: S,
        first_row: usize,
        column: usize,
    ) -> usize {
        let &Weights { ref packed, inputs, taps, .. } = self.weights;
        let width = VECTORS * S::F32_LANES;
        let mut weights = packed[first_row * inputs * taps..].as_chunks::<ROWS>().0;
        let mut sums = [[simd.splat_f32s(0.0); VECTORS]; ROWS];
        for source in self.sources {
            for channel in 0..source.count {
                let samples = &source.data[channel * source.stride + column..][..width + taps - 1];
                let own;
                (own, weights) = weights.split_at(taps);
                for (window, weights) in samples.windows(width).zip(own) {
                    let mut vectors = [simd.splat_f32s(0.0); VECTORS];
                    for (index, vector) in vectors.iter_mut().enumerate() {
                        *vector = load::<S>(&window[index * S::F32_LANES..]);
                    }
                    for (sums, &weight) in sums.iter_mut().zip(weights) {
                        let weight = simd.splat_f32s(weight);
                        for (sum, &vector) in sums.iter_mut().zip(&vectors) {
                            *sum = multiply_add(simd, weight, vector, *sum);
                        }
                    }
                }
            }
        }
        for (row, sums) in sums.into_iter().enumerate() {
            let out = &mut self.out[(first_row + row) * self.out_stride + column..][..width];
            for (slot, sum) in S::as_mut_simd_f32s(out).0.iter_mut().zip(sums) {
                *slot = sum;
            }
        }
        width
    }
}
