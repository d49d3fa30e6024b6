//! Convolution tap by tap: a block of output channels by vectors of time steps, held in registers.

use std::ops::Range;

use pulp::{Simd, WithSimd};

use super::{Isa, load, multiply_add};

/// Output channels in a block. With 2 or 4 vectors of time it fills 16 or 32 registers.
pub const MAX_BLOCK: usize = 6;

/// The output channels in blocks of nearly equal size.
pub fn blocks(outputs: usize) -> Vec<Range<usize>> {
    let count = outputs.div_ceil(MAX_BLOCK);
    (0..count).map(|block| block * outputs / count..(block + 1) * outputs / count).collect()
}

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
    inputs: usize,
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
        let (blocks, mut packed) = (blocks(outputs), vec![0.0; outputs * inputs * taps]);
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

    /// Writes `columns` samples, rounded up to whole vectors, of every output channel.
    pub fn convolve(
        &self,
        isa: Isa,
        sources: &[Rows],
        out: &mut [f32],
        out_stride: usize,
        columns: usize,
    ) {
        match self.taps {
            1 => isa.run(Convolution::<1> { weights: self, sources, out, out_stride, columns }),
            _ => isa.run(Convolution::<0> { weights: self, sources, out, out_stride, columns }),
        }
    }
}

/// The loop over taps is unrolled if `TAPS` is their number. With 0, they may be any.
struct Convolution<'a, const TAPS: usize> {
    weights: &'a Direct,
    sources: &'a [Rows<'a>],
    out: &'a mut [f32],
    out_stride: usize,
    columns: usize,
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
        let mut column = 0;
        while column < self.columns {
            column += match (self.columns - column).div_ceil(S::F32_LANES) {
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
