//! Nine taps in two or three products for each sample, by multiplying short spectra.
//!
//! Blocks of 32 samples that overlap by 8 give 24 outputs from 16 complex products, and Gauss's rule makes
//! each of those three real ones. The widest layers take blocks of 16, whose weights are half the size.

use std::cell::RefCell;
use std::f64::consts::TAU;
use std::ops::Range;

use hypnolens_core::memory::Buffer;
use pulp::{Simd, WithSimd};

use super::direct::{MAX_BLOCK, Rows, blocks};
use super::fourier::{Bin, Four, Transform};
use super::{Ahead, Isa, LANES, Scratch, multiply_add};

pub const TAPS: usize = 9;
/// Whole pairs of the widest vectors, of either length of block.
pub const GRAIN: usize = 2 * LANES * 24;

/// Pairs of channels. Beyond this, fetching the weights costs more than longer blocks save.
const MOST_FOR_LONG_BLOCKS: usize = 25_000;
/// The weights of so few pairs stay in the cache. More are streamed: they are asked for ahead, taken over
/// many blocks at a time, and kept without the first product's, which follow from the others.
const MOST_CACHED: usize = 700;

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::default();
}

pub struct Spectral {
    /// `[bin][block of outputs][product][input][output]`, the order in which they are read.
    packed: Buffer<f32>,
    blocks: Vec<Range<usize>>,
    inputs: usize,
    outputs: usize,
    bins: usize,
    is_streamed: bool,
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

fn products_kept(is_streamed: bool) -> usize {
    if is_streamed { 2 } else { 3 }
}

impl Spectral {
    /// `weights_of(output, input)` gives the taps between two channels.
    pub fn pack<Taps: Iterator<Item = f32>>(
        outputs: usize,
        inputs: usize,
        weights_of: impl Fn(usize, usize) -> Taps,
    ) -> Self {
        let bins = if outputs * inputs > MOST_FOR_LONG_BLOCKS { 8 } else { 16 };
        let is_streamed = outputs * inputs > MOST_CACHED;
        let products = products_kept(is_streamed);
        let shares = Vec::from_iter((0..bins).map(|bin| shares(bin, bins)));
        let (blocks, mut by_tap, mut mixed) = (blocks(outputs), Vec::new(), Vec::new());
        let mut packed = Buffer::zeroed(outputs * inputs * bins * products + LANES);
        for block in &blocks {
            let filters = inputs * block.len();
            let stride = filters.next_multiple_of(LANES);
            by_tap.resize(TAPS * stride, 0.0);
            for (row, output) in block.clone().enumerate() {
                for input in 0..inputs {
                    for (tap, weight) in weights_of(output, input).take(TAPS).enumerate() {
                        by_tap[tap * stride + input * block.len() + row] = weight;
                    }
                }
            }
            mixed.resize(stride, 0.0);
            for (bin, shares) in shares.iter().enumerate() {
                let outs = &mut packed[products * inputs * (bin * outputs + block.start)..];
                for (shares, out) in shares[3 - products..].iter().zip(outs.chunks_mut(filters)) {
                    Isa::best().run(Mix { by_tap: &by_tap, shares, out: &mut mixed });
                    out.copy_from_slice(&mixed[..filters]);
                }
            }
        }
        Self { packed, blocks, inputs, outputs, bins, is_streamed }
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
        let chunk = width * if self.is_streamed { 16 } else { 2 };
        SCRATCH.with_borrow_mut(|scratch| {
            for first in (0..columns).step_by(chunk) {
                let columns = first..columns.min(first + chunk);
                let vectors = columns.len().div_ceil(width);
                // An odd pitch keeps the bins out of each other's cache sets.
                let shape = Shape { channels, vectors, pitch: (vectors * channels) | 1 };
                let (bin, all) =
                    (2 * lanes * shape.pitch, 2 * lanes * shape.pitch * (self.bins + 1));
                // The inputs' spectra lie one bin up, so each product can take the place of the bin before.
                let room = scratch.get(all + MAX_BLOCK * self.inputs + LANES);
                let (spectra, derived) = room.split_at_mut(all);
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
                match self.is_streamed {
                    true => isa.run(Multiply::<true> { weights: self, shape, spectra, derived }),
                    false => isa.run(Multiply::<false> { weights: self, shape, spectra, derived }),
                }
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

struct Multiply<'a, const STREAMED: bool> {
    weights: &'a Spectral,
    shape: Shape,
    spectra: &'a mut [f32],
    /// Room for one block's weights of the first product.
    derived: &'a mut [f32],
}

impl<const STREAMED: bool> WithSimd for Multiply<'_, STREAMED> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        assert!(S::F32_LANES >= 4);
        let &Spectral { ref packed, ref blocks, inputs, outputs, bins, .. } = self.weights;
        let (packed, products): (&[f32], _) = (packed, products_kept(STREAMED));
        let spectra: &mut [Bin<S>] = bytemuck::cast_slice_mut(self.spectra);
        for bin in 0..bins {
            let (out, values) = spectra[bin * self.shape.pitch..].split_at_mut(self.shape.pitch);
            for block in blocks {
                let own = &packed[products * inputs * (bin * outputs + block.start)..];
                let filters = inputs * block.len();
                let (second, third) =
                    (&own[(products - 2) * filters..], &own[(products - 1) * filters..]);
                let first = match STREAMED {
                    true => derive_first(simd, [second, third], filters, self.derived),
                    false => own,
                };
                let weights = [first, second, third];
                let out = &mut out[block.start..];
                let block_of = Block::<S, STREAMED> {
                    weights,
                    values,
                    inputs,
                    shape: self.shape,
                    is_real: bin == 0,
                };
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

/// See [`shares`].
#[inline(always)]
fn derive_first<'a, S: Simd>(
    simd: S,
    others: [&[f32]; 2],
    filters: usize,
    out: &'a mut [f32],
) -> &'a [f32] {
    let [second, third] = [S::as_simd_f32s(others[0]).0, S::as_simd_f32s(others[1]).0];
    let first = &mut S::as_mut_simd_f32s(out).0[..filters.div_ceil(S::F32_LANES)];
    for ((first, &second), &third) in first.iter_mut().zip(second).zip(third) {
        *first = simd.mul_f32s(simd.splat_f32s(-0.5), simd.add_f32s(second, third));
    }
    out
}

/// Some outputs in one bin.
struct Block<'a, S: Simd, const STREAMED: bool> {
    /// Of each product.
    weights: [&'a [f32]; 3],
    values: &'a [Bin<S>],
    inputs: usize,
    shape: Shape,
    /// The first bin has no product of the sum.
    is_real: bool,
}

impl<S: Simd, const STREAMED: bool> Block<'_, S, STREAMED> {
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
        let mut values = [&self.values[first..][..inputs]; VECTORS];
        for (vector, values) in values.iter_mut().enumerate() {
            *values = &self.values[first + vector * channels..][..inputs];
        }
        let out = &mut out[first..];
        let mut sums = [[simd.splat_f32s(0.0); ROWS]; VECTORS];
        if !self.is_real {
            self.accumulate::<ROWS, VECTORS, 0>(simd, values, &mut sums);
        }
        for (vector, sums) in sums.iter().enumerate() {
            for (out, &sum) in out[vector * channels..][..ROWS].iter_mut().zip(sums) {
                out[1] = sum;
            }
        }
        self.accumulate::<ROWS, VECTORS, 1>(simd, values, &mut sums);
        for (vector, sums) in sums.iter_mut().enumerate() {
            for (out, sum) in out[vector * channels..][..ROWS].iter_mut().zip(sums) {
                (out[0], *sum) = (*sum, out[1]);
            }
        }
        self.accumulate::<ROWS, VECTORS, 2>(simd, values, &mut sums);
        for (vector, sums) in sums.iter().enumerate() {
            for (out, &sum) in out[vector * channels..][..ROWS].iter_mut().zip(sums) {
                out[1] = sum;
            }
        }
    }

    /// Adds one `PRODUCT`: with the sum of the values' parts, with the imaginary, or with the real.
    #[inline(always)]
    fn accumulate<const ROWS: usize, const VECTORS: usize, const PRODUCT: usize>(
        &self,
        simd: S,
        values: [&[Bin<S>]; VECTORS],
        sums: &mut [[S::f32s; ROWS]; VECTORS],
    ) {
        let weights = &self.weights[PRODUCT].as_chunks::<ROWS>().0[..self.inputs];
        for ((weights, first), last) in weights.iter().zip(values[0]).zip(values[VECTORS - 1]) {
            if STREAMED && PRODUCT > 0 {
                // The same place in the next block.
                Ahead::of_row(weights).fetch(0, 2 * ROWS * self.inputs);
            }
            let factors = match PRODUCT {
                0 => [simd.add_f32s(first[0], first[1]), simd.add_f32s(last[0], last[1])],
                _ => [first[2 - PRODUCT], last[2 - PRODUCT]],
            };
            for (row, &weight) in weights.iter().enumerate() {
                let weight = simd.splat_f32s(weight);
                for (sums, factor) in sums.iter_mut().zip(factors) {
                    sums[row] = multiply_add(simd, weight, factor, sums[row]);
                }
            }
        }
    }
}
