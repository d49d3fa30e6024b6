//! The middle step of the spectral convolution: multiplies the inputs' spectra by the weights, and
//! sums over the input channels.
//!
//! Each complex product is done as three real ones (Gauss's trick). Their weights multiply the sum
//! of the input's two parts, its imaginary part, and its real part.

use pulp::{Simd, WithSimd};

use super::direct::MAX_GROUP_OUTPUTS;
use super::fourier::{ComplexVector, IMAGINARY, REAL};
use super::spectral::{SpectraLayout, SpectralWeights, stored_products};
use super::{Prefetch, multiply_add};

/// The three products, named for the part of the input that each multiplies.
const BY_SUM: usize = 0;
const BY_IMAGINARY: usize = 1;
const BY_REAL: usize = 2;

/// Turns the inputs' spectra into the outputs' in place. The inputs' begin one bin into `spectra`,
/// and the outputs' at its start. `STREAMED` says how the weights are stored.
pub struct MultiplySpectra<'a, const STREAMED: bool> {
    pub weights: &'a SpectralWeights,
    pub layout: SpectraLayout,
    pub spectra: &'a mut [f32],
    /// Room for one group's weights of the first product, if those are not stored.
    pub derived: &'a mut [f32],
}

impl<const STREAMED: bool> WithSimd for MultiplySpectra<'_, STREAMED> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        assert!(S::F32_LANES >= 4);
        let &SpectralWeights { ref groups, inputs, outputs, bins, .. } = self.weights;
        let packed: &[f32] = &self.weights.packed;
        let products = stored_products(STREAMED);
        let layout = self.layout;
        let spectra: &mut [ComplexVector<S>] = bytemuck::cast_slice_mut(self.spectra);
        for bin in 0..bins {
            let (out, values) = spectra[bin * layout.pitch..].split_at_mut(layout.pitch);
            for group in groups {
                let stored = &packed[products * inputs * (bin * outputs + group.start)..];
                let filters = inputs * group.len();
                let by_imaginary = &stored[(products - 2) * filters..];
                let by_real = &stored[(products - 1) * filters..];
                let by_sum = if STREAMED {
                    derive_sum_weights(simd, by_imaginary, by_real, filters, self.derived)
                } else {
                    stored
                };
                let weights = [by_sum, by_imaginary, by_real];
                let product = GroupProduct::<S, STREAMED> {
                    weights,
                    values,
                    inputs,
                    layout,
                    is_real: bin == 0,
                };
                let out = &mut out[group.start..];
                match group.len() {
                    1 => product.multiply_all::<1>(simd, out),
                    2 => product.multiply_all::<2>(simd, out),
                    3 => product.multiply_all::<3>(simd, out),
                    4 => product.multiply_all::<4>(simd, out),
                    5 => product.multiply_all::<5>(simd, out),
                    _ => product.multiply_all::<MAX_GROUP_OUTPUTS>(simd, out),
                }
            }
        }
        // The first bin's two real values came out in each other's place.
        for first_bin in &mut spectra[..layout.pitch] {
            first_bin.swap(REAL, IMAGINARY);
        }
    }
}

/// Works out the first product's weights, which are minus half the sum of the other two products'.
#[inline(always)]
fn derive_sum_weights<'a, S: Simd>(
    simd: S,
    by_imaginary: &[f32],
    by_real: &[f32],
    filters: usize,
    out: &'a mut [f32],
) -> &'a [f32] {
    let (by_imaginary, _) = S::as_simd_f32s(by_imaginary);
    let (by_real, _) = S::as_simd_f32s(by_real);
    let by_sum = &mut S::as_mut_simd_f32s(out).0[..filters.div_ceil(S::F32_LANES)];
    for ((by_sum, &by_imaginary), &by_real) in by_sum.iter_mut().zip(by_imaginary).zip(by_real) {
        *by_sum = simd.mul_f32s(simd.splat_f32s(-0.5), simd.add_f32s(by_imaginary, by_real));
    }
    out
}

/// The multiplication for one group of output channels in one bin.
struct GroupProduct<'a, S: Simd, const STREAMED: bool> {
    /// The weights of each of the three products, as `[input][output]`.
    weights: [&'a [f32]; 3],
    /// The inputs' spectra in this bin, as `[vector][channel]`.
    values: &'a [ComplexVector<S>],
    inputs: usize,
    layout: SpectraLayout,
    /// Whether this is the first bin, which holds two real values and has no product by their sum.
    is_real: bool,
}

impl<S: Simd, const STREAMED: bool> GroupProduct<'_, S, STREAMED> {
    /// Computes the group's `OUTPUTS` channels for every vector of blocks, two vectors at a time.
    #[inline(always)]
    fn multiply_all<const OUTPUTS: usize>(&self, simd: S, out: &mut [ComplexVector<S>]) {
        let SpectraLayout { vectors, channels, .. } = self.layout;
        for pair in 0..vectors / 2 {
            self.multiply::<OUTPUTS, 2>(simd, 2 * pair * channels, out);
        }
        if vectors % 2 == 1 {
            self.multiply::<OUTPUTS, 1>(simd, (vectors - 1) * channels, out);
        }
    }

    /// Computes one or two `VECTORS` of blocks, which begin at index `start` of the bin.
    #[inline(always)]
    fn multiply<const OUTPUTS: usize, const VECTORS: usize>(
        &self,
        simd: S,
        start: usize,
        out: &mut [ComplexVector<S>],
    ) {
        let channels = self.layout.channels;
        let mut values = [&self.values[start..][..self.inputs]; VECTORS];
        for (vector, values) in values.iter_mut().enumerate() {
            *values = &self.values[start + vector * channels..][..self.inputs];
        }
        let out = &mut out[start..];
        let mut sums = [[simd.splat_f32s(0.0); OUTPUTS]; VECTORS];
        if !self.is_real {
            self.accumulate::<OUTPUTS, VECTORS, BY_SUM>(simd, values, &mut sums);
        }
        // Both parts need the first product, so a copy of it waits in the imaginary part.
        for (vector, sums) in sums.iter().enumerate() {
            for (out, &sum) in out[vector * channels..][..OUTPUTS].iter_mut().zip(sums) {
                out[IMAGINARY] = sum;
            }
        }
        self.accumulate::<OUTPUTS, VECTORS, BY_IMAGINARY>(simd, values, &mut sums);
        for (vector, sums) in sums.iter_mut().enumerate() {
            for (out, sum) in out[vector * channels..][..OUTPUTS].iter_mut().zip(sums) {
                out[REAL] = std::mem::replace(sum, out[IMAGINARY]);
            }
        }
        self.accumulate::<OUTPUTS, VECTORS, BY_REAL>(simd, values, &mut sums);
        for (vector, sums) in sums.iter().enumerate() {
            for (out, &sum) in out[vector * channels..][..OUTPUTS].iter_mut().zip(sums) {
                out[IMAGINARY] = sum;
            }
        }
    }

    /// Adds one `PRODUCT` of every input channel to `sums`.
    #[inline(always)]
    fn accumulate<const OUTPUTS: usize, const VECTORS: usize, const PRODUCT: usize>(
        &self,
        simd: S,
        values: [&[ComplexVector<S>]; VECTORS],
        sums: &mut [[S::f32s; OUTPUTS]; VECTORS],
    ) {
        let by_input = &self.weights[PRODUCT].as_chunks::<OUTPUTS>().0[..self.inputs];
        // With one vector, `first` and `last` are the same, and only `first` is used.
        for ((weights, first), last) in by_input.iter().zip(values[0]).zip(values[VECTORS - 1]) {
            if STREAMED && PRODUCT != BY_SUM {
                // This fetches the corresponding weights of the next group.
                Prefetch::from_row(weights).fetch(0, 2 * OUTPUTS * self.inputs);
            }
            let factors = match PRODUCT {
                BY_SUM => [
                    simd.add_f32s(first[REAL], first[IMAGINARY]),
                    simd.add_f32s(last[REAL], last[IMAGINARY]),
                ],
                BY_IMAGINARY => [first[IMAGINARY], last[IMAGINARY]],
                _ => [first[REAL], last[REAL]],
            };
            for (output, &weight) in weights.iter().enumerate() {
                let weight = simd.splat_f32s(weight);
                for (sums, factor) in sums.iter_mut().zip(factors) {
                    sums[output] = multiply_add(simd, weight, factor, sums[output]);
                }
            }
        }
    }
}
