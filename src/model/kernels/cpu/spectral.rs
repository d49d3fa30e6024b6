//! Nine taps in two or three products for each sample, by multiplying short spectra.
//!
//! Blocks of 32 samples that overlap by 8 give 24 outputs from 16 complex products, and Gauss's rule makes
//! each of those three real ones. The widest layers take blocks of 16, whose weights are half the size.

use std::cell::RefCell;
use std::f64::consts::TAU;
use std::ops::Range;

use pulp::{Simd, WithSimd};

use super::direct::{MAX_BLOCK, Rows, blocks};
use super::fourier::{Bin, Four, Transform};
use super::{Isa, LANES, Scratch, multiply_add};
use crate::memory::Buffer;

pub const TAPS: usize = 9;
/// Whole pairs of the widest vectors, of either length of block.
pub const GRAIN: usize = 2 * LANES * 24;

/// Pairs of channels. Beyond this, fetching the weights costs more than longer blocks save.
const MOST_FOR_LONG_BLOCKS: usize = 25_000;
/// So few stay in the cache. More are taken over many blocks at a time.
const CACHED_WEIGHTS: usize = 32_768;

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::default();
}

pub struct Spectral {
    /// `[block of outputs][bin][product][input][output]`
    packed: Buffer<f32>,
    blocks: Vec<Range<usize>>,
    inputs: usize,
    outputs: usize,
    bins: usize,
}

/// What each tap gives to the factors of `real + imaginary`, of `imaginary` and of `real` in a bin.
/// The first two products add up to the real part, and the first and the last to the imaginary one.
fn shares(bin: usize, bins: usize) -> [[f32; TAPS]; 3] {
    let by_tap: [[f64; 3]; TAPS] = std::array::from_fn(|tap| {
        let (sine, cosine) = (TAU * (bin * tap) as f64 / (2 * bins) as f64).sin_cos();
        match bin {
            // Each of its two real values has one product, which comes out in the other's place.
            0 => [0.0, if tap % 2 == 0 { 1.0 } else { -1.0 }, 1.0],
            _ => [cosine, -cosine - sine, sine - cosine],
        }
    });
    std::array::from_fn(|product| by_tap.map(|shares| (shares[product] / (2 * bins) as f64) as f32))
}

impl Spectral {
    /// `weights_of(output, input)` gives the taps between two channels.
    pub fn pack<Taps: Iterator<Item = f32>>(
        outputs: usize,
        inputs: usize,
        weights_of: impl Fn(usize, usize) -> Taps,
    ) -> Self {
        let bins = if outputs * inputs > MOST_FOR_LONG_BLOCKS { 8 } else { 16 };
        let shares: Vec<_> = (0..bins).flat_map(|bin| shares(bin, bins)).collect();
        let (blocks, mut by_tap) = (blocks(outputs), Vec::new());
        let mut packed = Buffer::zeroed(outputs * inputs * shares.len() + LANES);
        for block in &blocks {
            let filters = inputs * block.len();
            let stride = filters.next_multiple_of(LANES);
            by_tap.resize(TAPS * stride, 0.0);
            for (row, output) in block.clone().enumerate() {
                for input in 0..inputs {
                    for (slots, weight) in
                        by_tap.chunks_exact_mut(stride).zip(weights_of(output, input))
                    {
                        slots[input * block.len() + row] = weight;
                    }
                }
            }
            // What runs over a product's filters is overwritten by the next.
            let outs = (block.start * inputs * shares.len()..).step_by(filters);
            for (first, shares) in outs.zip(&shares) {
                Isa::best().run(Mix {
                    by_tap: &by_tap,
                    shares,
                    out: &mut packed[first..][..stride],
                });
            }
        }
        Self { packed, blocks, inputs, outputs, bins }
    }

    pub fn convolve(
        &self,
        isa: Isa,
        sources: &[Rows],
        out: &mut [f32],
        out_stride: usize,
        columns: usize,
    ) {
        let (lanes, channels) = (isa.lanes(), self.inputs.max(self.outputs));
        let width = (2 * self.bins + 1 - TAPS) * lanes;
        let chunk = width * if self.packed.len() > CACHED_WEIGHTS { 16 } else { 2 };
        SCRATCH.with_borrow_mut(|scratch| {
            for first in (0..columns).step_by(chunk) {
                let columns = first..columns.min(first + chunk);
                let vectors = columns.len().div_ceil(width);
                // An odd pitch keeps the bins out of each other's cache sets.
                let shape = Shape { channels, vectors, pitch: (vectors * channels) | 1 };
                let (bin, all) =
                    (2 * lanes * shape.pitch, 2 * lanes * shape.pitch * (self.bins + 1));
                // The inputs' spectra lie one bin up, so each product can take the place of the bin before.
                let spectra = &mut scratch.get(all)[..all];
                let up = &mut spectra[bin..];
                match self.bins {
                    8 => isa.run(Forward::<4> {
                        sources,
                        columns: columns.clone(),
                        shape,
                        spectra: up,
                    }),
                    _ => isa.run(Forward::<8> {
                        sources,
                        columns: columns.clone(),
                        shape,
                        spectra: up,
                    }),
                }
                isa.run(Multiply { weights: self, shape, spectra });
                let rows = out.chunks_mut(out_stride).take(self.outputs);
                match self.bins {
                    8 => isa.run(Inverse::<4> { spectra, shape, rows, columns }),
                    _ => isa.run(Inverse::<8> { spectra, shape, rows, columns }),
                }
            }
        });
    }
}

/// Fills `out` with a weighted sum of the rows of `by_tap`.
struct Mix<'a> {
    by_tap: &'a [f32],
    shares: &'a [f32; TAPS],
    out: &'a mut [f32],
}

impl WithSimd for Mix<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (by_tap, out) = (S::as_simd_f32s(self.by_tap).0, S::as_mut_simd_f32s(self.out).0);
        let length = out.len();
        for (index, out) in out.iter_mut().enumerate() {
            let mut sum = simd.splat_f32s(0.0);
            for (tap, &share) in self.shares.iter().enumerate() {
                sum = multiply_add(simd, simd.splat_f32s(share), by_tap[tap * length + index], sum);
            }
            *out = sum;
        }
    }
}

/// Spectra are `[bin][vector of blocks][channel]`.
#[derive(Clone, Copy)]
struct Shape {
    channels: usize,
    vectors: usize,
    /// From one bin to the next.
    pitch: usize,
}

/// The samples of the widest vector of blocks.
const MAX_FOURS: usize = 6 * LANES + 2;

struct Forward<'a, const FOURS: usize> {
    sources: &'a [Rows<'a>],
    columns: Range<usize>,
    shape: Shape,
    spectra: &'a mut [f32],
}

impl<const FOURS: usize> WithSimd for Forward<'_, FOURS> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let mut transform = Transform::<S, FOURS>::new(simd, self.shape.pitch);
        let (spectra, width) =
            (bytemuck::cast_slice_mut(self.spectra), Transform::<S, FOURS>::WIDTH);
        let mut padded = None;
        let mut channel = 0;
        for source in self.sources {
            for row in source.data.chunks(source.stride).take(source.count) {
                for vector in 0..self.shape.vectors {
                    let samples =
                        &row[self.columns.start + vector * width..self.columns.end + TAPS - 1];
                    let mut fours = samples.as_chunks().0;
                    // Whatever lies beyond the samples would spoil its whole block.
                    if samples.len() < width + TAPS - 1 {
                        let padded: &mut [Four] = padded.get_or_insert([[0.0; 4]; MAX_FOURS]);
                        padded.as_flattened_mut()[..samples.len()].copy_from_slice(samples);
                        fours = padded;
                    }
                    let bins = &mut spectra[vector * self.shape.channels + channel..];
                    transform.forward(fours, bins);
                }
                channel += 1;
            }
        }
    }
}

struct Inverse<'a, const FOURS: usize> {
    spectra: &'a [f32],
    shape: Shape,
    rows: std::iter::Take<std::slice::ChunksMut<'a, f32>>,
    columns: Range<usize>,
}

impl<const FOURS: usize> WithSimd for Inverse<'_, FOURS> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let mut transform = Transform::<S, FOURS>::new(simd, self.shape.pitch);
        let (spectra, width) = (bytemuck::cast_slice(self.spectra), Transform::<S, FOURS>::WIDTH);
        let mut padded: Option<[Four; MAX_FOURS]> = None;
        for (channel, row) in self.rows.enumerate() {
            for (vector, samples) in row[self.columns.clone()].chunks_mut(width).enumerate() {
                let is_whole = samples.len() == width;
                let fours = if is_whole {
                    samples.as_chunks_mut().0
                } else {
                    padded.get_or_insert([[0.0; 4]; MAX_FOURS])
                };
                let bins = &spectra[vector * self.shape.channels + channel..];
                transform.inverse(bins, fours);
                if let Some(padded) = padded.as_ref().filter(|_| !is_whole) {
                    samples.copy_from_slice(&padded.as_flattened()[..samples.len()]);
                }
            }
        }
    }
}

struct Multiply<'a> {
    weights: &'a Spectral,
    shape: Shape,
    spectra: &'a mut [f32],
}

impl WithSimd for Multiply<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        assert!(S::F32_LANES >= 4);
        let &Spectral { ref packed, ref blocks, inputs, bins, .. } = self.weights;
        let spectra: &mut [Bin<S>] = bytemuck::cast_slice_mut(self.spectra);
        for bin in 0..bins {
            let (out, values) = spectra[bin * self.shape.pitch..].split_at_mut(self.shape.pitch);
            for block in blocks {
                let weights = &packed[3 * inputs * (block.start * bins + bin * block.len())..];
                let out = &mut out[block.start..];
                let block_of =
                    Block { weights, values, inputs, shape: self.shape, is_real: bin == 0 };
                match block.len() {
                    1 => block_of.sweep::<1>(simd, out),
                    2 => block_of.sweep::<2>(simd, out),
                    3 => block_of.sweep::<3>(simd, out),
                    4 => block_of.sweep::<4>(simd, out),
                    5 => block_of.sweep::<5>(simd, out),
                    _ => block_of.sweep::<MAX_BLOCK>(simd, out),
                }
            }
        }
        spectra[..self.shape.pitch].iter_mut().for_each(|real| real.swap(0, 1));
    }
}

/// Some outputs in one bin.
struct Block<'a, S: Simd> {
    weights: &'a [f32],
    values: &'a [Bin<S>],
    inputs: usize,
    shape: Shape,
    /// The first bin has no product of the sum.
    is_real: bool,
}

impl<S: Simd> Block<'_, S> {
    #[inline(always)]
    fn sweep<const ROWS: usize>(&self, simd: S, out: &mut [Bin<S>]) {
        let Shape { vectors, channels, .. } = self.shape;
        for pair in 0..vectors / 2 {
            self.multiply::<ROWS, 2>(simd, 2 * pair * channels, out);
        }
        if vectors % 2 == 1 {
            self.multiply::<ROWS, 1>(simd, (vectors - 1) * channels, out);
        }
    }

    #[inline(always)]
    fn multiply<const ROWS: usize, const VECTORS: usize>(
        &self,
        simd: S,
        first: usize,
        out: &mut [Bin<S>],
    ) {
        let (inputs, channels) = (self.inputs, self.shape.channels);
        let weights = &self.weights.as_chunks::<ROWS>().0[..3 * inputs];
        let mut values = [&self.values[first..][..inputs]; VECTORS];
        for (vector, values) in values.iter_mut().enumerate() {
            *values = &self.values[first + vector * channels..][..inputs];
        }
        let out = &mut out[first..];
        let mut sums = [[simd.splat_f32s(0.0); ROWS]; VECTORS];
        if !self.is_real {
            accumulate::<S, ROWS, VECTORS, 2>(simd, &weights[..inputs], values, &mut sums);
        }
        for (vector, sums) in sums.iter().enumerate() {
            for (out, &sum) in out[vector * channels..][..ROWS].iter_mut().zip(sums) {
                out[1] = sum;
            }
        }
        accumulate::<S, ROWS, VECTORS, 1>(simd, &weights[inputs..][..inputs], values, &mut sums);
        for (vector, sums) in sums.iter_mut().enumerate() {
            for (out, sum) in out[vector * channels..][..ROWS].iter_mut().zip(sums) {
                (out[0], *sum) = (*sum, out[1]);
            }
        }
        accumulate::<S, ROWS, VECTORS, 0>(simd, &weights[2 * inputs..], values, &mut sums);
        for (vector, sums) in sums.iter().enumerate() {
            for (out, &sum) in out[vector * channels..][..ROWS].iter_mut().zip(sums) {
                out[1] = sum;
            }
        }
    }
}

/// Adds the products with one `PART` of the values: the real, the imaginary, or their sum.
#[inline(always)]
fn accumulate<S: Simd, const ROWS: usize, const VECTORS: usize, const PART: usize>(
    simd: S,
    weights: &[[f32; ROWS]],
    values: [&[Bin<S>]; VECTORS],
    sums: &mut [[S::f32s; ROWS]; VECTORS],
) {
    for ((weights, first), last) in weights.iter().zip(values[0]).zip(values[VECTORS - 1]) {
        let factors = match PART {
            0 | 1 => [first[PART], last[PART]],
            _ => [simd.add_f32s(first[0], first[1]), simd.add_f32s(last[0], last[1])],
        };
        for (row, &weight) in weights.iter().enumerate() {
            let weight = simd.splat_f32s(weight);
            for (sums, factor) in sums.iter_mut().zip(factors) {
                sums[row] = multiply_add(simd, weight, factor, sums[row]);
            }
        }
    }
}
