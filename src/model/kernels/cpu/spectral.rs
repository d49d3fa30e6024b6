//! Convolves with nine taps by multiplying short spectra (the overlap-save method), which takes
//! only two or three multiplications for each sample.
//!
//! Blocks of 32 samples that overlap by 8 give 24 outputs from 16 complex products, and Gauss's
//! trick does each of those in three real ones. The widest layers take blocks of 16 samples, whose
//! weights are half the size. Each lane of a vector holds a different block.
//!
//! This file packs the weights and does the transforms. The products are in `spectral_multiply`.

use std::cell::RefCell;
use std::f64::consts::TAU;
use std::ops::Range;

use hypnolens_core::memory::AlignedBuffer;
use pulp::{Simd, WithSimd};

use super::direct::{MAX_GROUP_OUTPUTS, output_groups};
use super::fourier::{BlockFft, Quad};
use super::spectral_multiply::MultiplySpectra;
use super::{ChannelRows, InstructionSet, MAX_LANES, ScratchBuffer, multiply_add};

/// The only number of taps that this method handles.
pub const TAPS: usize = 9;
/// The outputs that a long block gives.
const LONG_BLOCK_OUTPUTS: usize = 24;
/// A multiple of this many columns is whole pairs of the widest vectors, for either length of
/// block.
pub const COLUMN_MULTIPLE: usize = 2 * MAX_LANES * LONG_BLOCK_OUTPUTS;
/// The samples that the widest vector of blocks reads, counted in quads.
const MAX_VECTOR_QUADS: usize = (MAX_LANES * LONG_BLOCK_OUTPUTS + TAPS - 1) / 4;

/// The bins in the spectrum of a block of 32 samples, and of one of 16.
const LONG_BLOCK_BINS: usize = 16;
const SHORT_BLOCK_BINS: usize = 8;
/// The lengths of those blocks in quads.
const LONG_BLOCK_QUADS: usize = 8;
const SHORT_BLOCK_QUADS: usize = 4;

/// With more filters (pairs of an input and an output) than this, fetching the weights costs more
/// than long blocks save.
const MAX_FILTERS_FOR_LONG_BLOCKS: usize = 25_000;
/// The weights of this many filters stay in the cache. More are *streamed*: they are prefetched,
/// applied to many blocks at a time, and stored without the first product's, which follow from the
/// other two.
const MAX_CACHED_FILTERS: usize = 700;
/// The vectors of blocks that are transformed at a time, with cached and with streamed weights.
const CACHED_CHUNK_VECTORS: usize = 2;
const STREAMED_CHUNK_VECTORS: usize = 16;

/// The number of real products in Gauss's trick for a complex one.
const PRODUCTS: usize = 3;

thread_local! {
    static SCRATCH: RefCell<ScratchBuffer> = RefCell::default();
}

/// A convolution's weights, transformed into spectra.
pub struct SpectralWeights {
    /// The weights in the order in which they are read: `[bin][group][product][input][output]`.
    pub(super) packed: AlignedBuffer<f32>,
    /// The output channels that are computed together.
    pub(super) groups: Vec<Range<usize>>,
    pub(super) inputs: usize,
    pub(super) outputs: usize,
    pub(super) bins: usize,
    is_streamed: bool,
}

/// The arrangement of spectra in memory, which is `[bin][vector of blocks][channel]`.
#[derive(Clone, Copy)]
pub struct SpectraLayout {
    pub channels: usize,
    pub vectors: usize,
    /// The distance from one bin to the next, counted in complex vectors.
    pub pitch: usize,
}

/// Returns how much each tap contributes to the weight of each of the three products in a bin.
///
/// The products multiply the input's `real + imaginary`, its `imaginary` and its `real` part. The
/// first two add up to the output's real part, and the first and the last to its imaginary part.
fn tap_coefficients(bin: usize, bins: usize) -> [[f32; TAPS]; PRODUCTS] {
    let block_samples = (2 * bins) as f64;
    let by_tap: [[f64; PRODUCTS]; TAPS] = std::array::from_fn(|tap| {
        if bin == 0 {
            // This bin holds two real values. Each has one product, which comes out in the
            // other's place.
            return [0.0, if tap % 2 == 0 { 1.0 } else { -1.0 }, 1.0];
        }
        let (sine, cosine) = (TAU * (bin * tap) as f64 / block_samples).sin_cos();
        [cosine, -cosine - sine, sine - cosine]
    });
    // The division makes up for the factor that the inverse transform leaves in.
    std::array::from_fn(|product| {
        by_tap.map(|by_product| (by_product[product] / block_samples) as f32)
    })
}

/// Returns the number of products whose weights are stored.
pub fn stored_products(is_streamed: bool) -> usize {
    if is_streamed { PRODUCTS - 1 } else { PRODUCTS }
}

impl SpectralWeights {
    /// Transforms the weights. `filter(output, input)` returns the taps between two channels.
    pub fn pack<Taps: Iterator<Item = f32>>(
        outputs: usize,
        inputs: usize,
        filter: impl Fn(usize, usize) -> Taps,
    ) -> Self {
        let filters = outputs * inputs;
        let bins =
            if filters > MAX_FILTERS_FOR_LONG_BLOCKS { SHORT_BLOCK_BINS } else { LONG_BLOCK_BINS };
        let is_streamed = filters > MAX_CACHED_FILTERS;
        let products = stored_products(is_streamed);
        let coefficients_by_bin: Vec<_> =
            (0..bins).map(|bin| tap_coefficients(bin, bins)).collect();
        let groups = output_groups(outputs);
        let mut packed = AlignedBuffer::zeroed(filters * bins * products + MAX_LANES);
        let mut by_tap = Vec::new();
        let mut combined = Vec::new();
        for group in &groups {
            // With a row for each tap, all the group's filters can be transformed side by side.
            let group_filters = inputs * group.len();
            let stride = group_filters.next_multiple_of(MAX_LANES);
            by_tap.resize(TAPS * stride, 0.0);
            for (row, output) in group.clone().enumerate() {
                for input in 0..inputs {
                    for (tap, weight) in filter(output, input).take(TAPS).enumerate() {
                        by_tap[tap * stride + input * group.len() + row] = weight;
                    }
                }
            }
            combined.resize(stride, 0.0);
            for (bin, by_product) in coefficients_by_bin.iter().enumerate() {
                let start = products * inputs * (bin * outputs + group.start);
                let destinations = packed[start..].chunks_mut(group_filters);
                for (coefficients, destination) in
                    by_product[PRODUCTS - products..].iter().zip(destinations)
                {
                    InstructionSet::best().run(CombineTaps {
                        by_tap: &by_tap,
                        coefficients,
                        out: &mut combined,
                    });
                    destination.copy_from_slice(&combined[..group_filters]);
                }
            }
        }
        Self { packed, groups, inputs, outputs, bins, is_streamed }
    }

    /// Writes exactly `columns` samples of every output channel.
    pub fn convolve(
        &self,
        instruction_set: InstructionSet,
        sources: &[ChannelRows],
        out: &mut [f32],
        out_stride: usize,
        columns: usize,
    ) {
        match self.bins {
            SHORT_BLOCK_BINS => self.convolve_blocks::<SHORT_BLOCK_QUADS>(
                instruction_set,
                sources,
                out,
                out_stride,
                columns,
            ),
            _ => self.convolve_blocks::<LONG_BLOCK_QUADS>(
                instruction_set,
                sources,
                out,
                out_stride,
                columns,
            ),
        }
    }

    /// Transforms, multiplies and transforms back, one chunk of columns at a time.
    fn convolve_blocks<const QUADS: usize>(
        &self,
        instruction_set: InstructionSet,
        sources: &[ChannelRows],
        out: &mut [f32],
        out_stride: usize,
        columns: usize,
    ) {
        let lanes = instruction_set.lanes();
        let channels = self.inputs.max(self.outputs);
        let vector_columns = (2 * self.bins + 1 - TAPS) * lanes;
        let chunk_vectors =
            if self.is_streamed { STREAMED_CHUNK_VECTORS } else { CACHED_CHUNK_VECTORS };
        let chunk_columns = chunk_vectors * vector_columns;
        SCRATCH.with_borrow_mut(|scratch| {
            for first_column in (0..columns).step_by(chunk_columns) {
                let chunk = first_column..columns.min(first_column + chunk_columns);
                let vectors = chunk.len().div_ceil(vector_columns);
                // An odd pitch keeps the bins out of each other's cache sets.
                let layout = SpectraLayout { channels, vectors, pitch: (vectors * channels) | 1 };
                let bin_floats = 2 * lanes * layout.pitch;
                let spectra_floats = bin_floats * (self.bins + 1);
                let derived_floats = MAX_GROUP_OUTPUTS * self.inputs + MAX_LANES;
                let memory = scratch.at_least(spectra_floats + derived_floats);
                let (spectra, derived) = memory.split_at_mut(spectra_floats);

                // The inputs' spectra are stored one bin further on than the outputs', so that
                // each bin of the outputs overwrites inputs that have already been used.
                let input_spectra = &mut spectra[bin_floats..];
                instruction_set.run(ToSpectra::<QUADS> {
                    sources,
                    columns: chunk.clone(),
                    layout,
                    spectra: input_spectra,
                });
                if self.is_streamed {
                    instruction_set.run(MultiplySpectra::<true> {
                        weights: self,
                        layout,
                        spectra,
                        derived,
                    });
                } else {
                    instruction_set.run(MultiplySpectra::<false> {
                        weights: self,
                        layout,
                        spectra,
                        derived,
                    });
                }
                let rows = out.chunks_mut(out_stride).take(self.outputs);
                instruction_set.run(FromSpectra::<QUADS> { spectra, layout, rows, columns: chunk });
            }
        });
    }
}

/// Fills `out` with the sum of the rows of `by_tap`, each multiplied by its coefficient.
struct CombineTaps<'a> {
    by_tap: &'a [f32],
    coefficients: &'a [f32; TAPS],
    out: &'a mut [f32],
}

impl WithSimd for CombineTaps<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (by_tap, _) = S::as_simd_f32s(self.by_tap);
        let (out, _) = S::as_mut_simd_f32s(self.out);
        let row_vectors = out.len();
        for (index, out) in out.iter_mut().enumerate() {
            let mut sum = simd.splat_f32s(0.0);
            for (tap, &coefficient) in self.coefficients.iter().enumerate() {
                sum = multiply_add(
                    simd,
                    simd.splat_f32s(coefficient),
                    by_tap[tap * row_vectors + index],
                    sum,
                );
            }
            *out = sum;
        }
    }
}

/// Transforms the samples that `columns` of the output need into `spectra`, for every input
/// channel.
struct ToSpectra<'a, const QUADS: usize> {
    sources: &'a [ChannelRows<'a>],
    columns: Range<usize>,
    layout: SpectraLayout,
    spectra: &'a mut [f32],
}

impl<const QUADS: usize> WithSimd for ToSpectra<'_, QUADS> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let mut fft = BlockFft::<S, QUADS>::new(simd, self.layout.pitch);
        let width = BlockFft::<S, QUADS>::WIDTH;
        let spectra = bytemuck::cast_slice_mut(self.spectra);
        let mut padded = None;
        let mut channel = 0;
        for source in self.sources {
            for row in source.data.chunks(source.stride).take(source.count) {
                for vector in 0..self.layout.vectors {
                    let samples =
                        &row[self.columns.start + vector * width..self.columns.end + TAPS - 1];
                    let mut quads = samples.as_chunks().0;
                    // Whatever is in memory beyond the samples would spoil its whole block.
                    if samples.len() < width + TAPS - 1 {
                        let padded: &mut [Quad] =
                            padded.get_or_insert([[0.0; 4]; MAX_VECTOR_QUADS]);
                        padded.as_flattened_mut()[..samples.len()].copy_from_slice(samples);
                        quads = padded;
                    }
                    fft.forward(quads, &mut spectra[vector * self.layout.channels + channel..]);
                }
                channel += 1;
            }
        }
    }
}

/// Transforms `spectra` back into `columns` of each output row.
struct FromSpectra<'a, const QUADS: usize> {
    spectra: &'a [f32],
    layout: SpectraLayout,
    rows: std::iter::Take<std::slice::ChunksMut<'a, f32>>,
    columns: Range<usize>,
}

impl<const QUADS: usize> WithSimd for FromSpectra<'_, QUADS> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let mut fft = BlockFft::<S, QUADS>::new(simd, self.layout.pitch);
        let width = BlockFft::<S, QUADS>::WIDTH;
        let spectra = bytemuck::cast_slice(self.spectra);
        // A last, partial vector goes through this, so that nothing beyond `columns` is written.
        let mut padded: Option<[Quad; MAX_VECTOR_QUADS]> = None;
        for (channel, row) in self.rows.enumerate() {
            for (vector, samples) in row[self.columns.clone()].chunks_mut(width).enumerate() {
                let is_whole = samples.len() == width;
                let quads = if is_whole {
                    samples.as_chunks_mut().0
                } else {
                    padded.get_or_insert([[0.0; 4]; MAX_VECTOR_QUADS])
                };
                fft.inverse(&spectra[vector * self.layout.channels + channel..], quads);
                if !is_whole && let Some(padded) = &padded {
                    samples.copy_from_slice(&padded.as_flattened()[..samples.len()]);
                }
            }
        }
    }
}
