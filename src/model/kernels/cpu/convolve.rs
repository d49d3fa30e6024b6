//! Convolution along time: a block of output channels by vectors of time steps, held in registers.

use std::ops::Range;

use pulp::{Simd, WithSimd};

use super::winograd::{self, Winograd};
use super::{Isa, load, multiply_add, pointwise};
use crate::model::kernels::graph::{Activation, Operation};

/// Output channels in a block. With 2 or 4 vectors of time it fills 16 or 32 registers.
const MAX_BLOCK: usize = 6;
/// After the last weight, so that any block's rows can be taken as whole vectors.
const SPARE: usize = 8;

/// Channels that lie `stride` apart, from the first sample that is needed.
#[derive(Clone, Copy)]
pub struct Rows<'a> {
    pub data: &'a [f32],
    pub stride: usize,
    pub count: usize,
}

/// Weights in the order in which the kernel reads them: `[block][input][tap][output]`.
pub struct Direct {
    packed: Vec<f32>,
    blocks: Vec<Range<usize>>,
    pub inputs: usize,
    taps: usize,
}

impl Direct {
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
        let mut packed = vec![0.0; outputs * inputs * taps + SPARE];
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

    pub fn outputs(&self) -> usize {
        self.blocks.last().map_or(0, |block| block.end)
    }

    /// With `NEW` taps, each a weighted sum of the `OLD` ones.
    pub fn mixed<const OLD: usize, const NEW: usize>(&self, shares: [[f32; OLD]; NEW]) -> Self {
        let mut packed = vec![0.0; self.outputs() * self.inputs * NEW + SPARE];
        for block in &self.blocks {
            let firsts = (block.start * self.inputs..block.end * self.inputs).step_by(block.len());
            for first in firsts {
                for (new, shares) in shares.iter().enumerate() {
                    // What runs over a block's rows is overwritten by the next.
                    let mut sums = [0.0; SPARE];
                    for (old, share) in shares.iter().enumerate() {
                        let weights = &self.packed[first * OLD + old * block.len()..][..SPARE];
                        sums = std::array::from_fn(|row| sums[row] + share * weights[row]);
                    }
                    packed[first * NEW + new * block.len()..][..SPARE].copy_from_slice(&sums);
                }
            }
        }
        Self { packed, blocks: self.blocks.clone(), inputs: self.inputs, taps: NEW }
    }

    /// Writes these samples, rounded up to whole vectors, of every output channel.
    pub fn convolve(
        &self,
        isa: Isa,
        sources: &[Rows],
        out: &mut [f32],
        out_stride: usize,
        columns: Range<usize>,
    ) {
        match self.taps {
            1 => isa.run(Convolution::<1> { weights: self, sources, out, out_stride, columns }),
            2 => isa.run(Convolution::<2> { weights: self, sources, out, out_stride, columns }),
            _ => isa.run(Convolution::<0> { weights: self, sources, out, out_stride, columns }),
        }
    }
}

/// A convolution by the quickest method for its size.
pub struct Weights {
    direct: Direct,
    winograd: Option<Winograd>,
}

impl Weights {
    /// `columns` is about how many it will convolve in all.
    pub fn new(direct: Direct, columns: usize) -> Self {
        let pays = direct.taps == winograd::TAPS && direct.inputs > 2 && columns >= 1024;
        Self { winograd: pays.then(|| Winograd::of(&direct)), direct }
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
        let done = self.winograd.as_ref().map_or(0, |fast| {
            let whole = columns / winograd::GRAIN * winograd::GRAIN;
            fast.convolve(isa, sources, out, out_stride, whole);
            whole
        });
        self.direct.convolve(isa, sources, out, out_stride, done..columns);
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
        Self {
            weights: Weights::new(Direct::forward(weights, outputs, inputs, taps), usize::MAX),
            activation,
            finish,
        }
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

/// The loop over taps is unrolled if `TAPS` is their number. With 0, they may be any.
struct Convolution<'a, const TAPS: usize> {
    weights: &'a Direct,
    sources: &'a [Rows<'a>],
    out: &'a mut [f32],
    out_stride: usize,
    columns: Range<usize>,
}

impl<const TAPS: usize> WithSimd for Convolution<'_, TAPS> {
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

impl<const TAPS: usize> Convolution<'_, TAPS> {
    #[inline(always)]
    fn sweep<S: Simd, const ROWS: usize>(&mut self, simd: S, first_row: usize) {
        let mut column = self.columns.start;
        while column < self.columns.end {
            column += match (self.columns.end - column).div_ceil(S::F32_LANES) {
                4.. if S::REGISTER_COUNT >= 32 => self.block::<S, ROWS, 4>(simd, first_row, column),
                3.. if S::REGISTER_COUNT >= 32 || ROWS <= 3 => {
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
        let &Direct { ref packed, inputs, taps, .. } = self.weights;
        let (taps, width) = (if TAPS > 0 { TAPS } else { taps }, VECTORS * S::F32_LANES);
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
