//! Vectorised activation functions, their gradients, and the softmax.

use std::f32::consts::{LN_2, LOG2_E};

use pulp::{Simd, WithSimd};

use super::{InstructionSet, MAX_LANES, Prefetch, multiply_add};
use crate::kernels::graph::Activation;

/// The number of vectors that go through an activation together, so that the processor never has
/// to wait for one vector's previous result.
const INTERLEAVED_VECTORS: usize = 4;
/// `e` to this power is as good as zero.
const MIN_EXPONENT: f32 = -40.0;

/// One channel's constants in `activation(value + bias) * scale + shift`.
#[derive(Clone, Copy)]
pub struct ChannelAffine {
    pub bias: f32,
    pub scale: f32,
    pub shift: f32,
}

impl ChannelAffine {
    /// With these, only the activation itself is applied.
    pub const IDENTITY: Self = Self { bias: 0.0, scale: 1.0, shift: 0.0 };
}

/// Replaces each of `rows` by `activation(row + bias) * scale + shift`, with an entry of `affines`
/// for each row. Meanwhile, any `prefetch` is brought into the cache.
pub fn activate(
    instruction_set: InstructionSet,
    activation: Activation,
    affines: &[ChannelAffine],
    rows: &mut [f32],
    stride: usize,
    columns: usize,
    prefetch: Option<Prefetch>,
) {
    let rows = RowsToActivate { affines, rows, stride, columns, prefetch };
    match activation {
        Activation::Linear => instruction_set.run(Activate { _function: Identity, rows }),
        Activation::Elu => instruction_set.run(Activate { _function: Elu, rows }),
        Activation::Tanh => instruction_set.run(Activate { _function: Tanh, rows }),
    }
}

/// An activation as a type, so that each gets a loop of its own.
trait ActivationFunction {
    /// [`Self::apply`] returns the activation plus this constant. The caller takes it out through
    /// the shift, which saves an addition for each vector.
    const OFFSET: f32 = 0.0;

    fn apply<S: Simd, const N: usize>(simd: S, vectors: [S::f32s; N]) -> [S::f32s; N];
}

struct Identity;
struct Elu;
struct Tanh;

impl ActivationFunction for Identity {
    #[inline(always)]
    fn apply<S: Simd, const N: usize>(_: S, vectors: [S::f32s; N]) -> [S::f32s; N] {
        vectors
    }
}

impl ActivationFunction for Elu {
    const OFFSET: f32 = 1.0;

    /// Computes `max(x, 0) + exp(min(x, 0))`.
    #[inline(always)]
    fn apply<S: Simd, const N: usize>(simd: S, mut vectors: [S::f32s; N]) -> [S::f32s; N] {
        let mut exponents = vectors;
        // The floats are compared as integers, for which processors have more units. A NaN stays
        // in `vector`.
        for (vector, exponent) in vectors.iter_mut().zip(&mut exponents) {
            let negative_part = simd.min_i32s(bytemuck::cast(*vector), simd.splat_i32s(0));
            *vector = simd.sub_f32s(*vector, bytemuck::cast(negative_part));
            let limit = simd.splat_u32s(MIN_EXPONENT.to_bits());
            *exponent = bytemuck::cast(simd.min_u32s(bytemuck::cast(negative_part), limit));
        }
        let ExpFactors { polynomials, powers_of_two } = exp_factors(simd, exponents);
        for ((vector, polynomial), power) in vectors.iter_mut().zip(polynomials).zip(powers_of_two)
        {
            *vector = multiply_add(simd, polynomial, power, *vector);
        }
        vectors
    }
}

impl ActivationFunction for Tanh {
    const OFFSET: f32 = -1.0;

    /// Computes `-2 / (exp(2x) + 1)`.
    #[inline(always)]
    fn apply<S: Simd, const N: usize>(simd: S, mut vectors: [S::f32s; N]) -> [S::f32s; N] {
        let mut exponents = vectors;
        for exponent in &mut exponents {
            let doubled = simd.add_f32s(*exponent, *exponent);
            let floored = simd.max_f32s(simd.splat_f32s(MIN_EXPONENT), doubled);
            *exponent = simd.min_f32s(simd.splat_f32s(-MIN_EXPONENT), floored);
        }
        let ExpFactors { polynomials, powers_of_two } = exp_factors(simd, exponents);
        for ((vector, polynomial), power) in vectors.iter_mut().zip(polynomials).zip(powers_of_two)
        {
            let denominator = multiply_add(simd, polynomial, power, simd.splat_f32s(1.0));
            // Some processors' minimum and maximum drop a NaN. The product with zero brings it
            // back.
            let numerator =
                multiply_add(simd, *vector, simd.splat_f32s(0.0), simd.splat_f32s(-2.0));
            *vector = simd.div_f32s(numerator, denominator);
        }
        vectors
    }
}

/// The arguments of [`activate`].
struct RowsToActivate<'a> {
    affines: &'a [ChannelAffine],
    rows: &'a mut [f32],
    stride: usize,
    columns: usize,
    prefetch: Option<Prefetch>,
}

/// The work of [`activate`] for one function.
struct Activate<'a, Function> {
    _function: Function,
    rows: RowsToActivate<'a>,
}

impl<Function: ActivationFunction> WithSimd for Activate<'_, Function> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let RowsToActivate { affines, rows, stride, columns, prefetch } = self.rows;
        let group_columns = INTERLEAVED_VECTORS * S::F32_LANES;
        for (channel, &affine) in affines.iter().enumerate() {
            let shift = affine.shift - Function::OFFSET * affine.scale;
            let affine = ChannelAffine { shift, ..affine };
            let row = &mut rows[channel * stride..][..columns.next_multiple_of(S::F32_LANES)];
            let (groups, rest) = S::as_mut_simd_f32s(row).0.as_chunks_mut::<INTERLEAVED_VECTORS>();
            for (first_column, group) in (0..).step_by(group_columns).zip(groups) {
                if let Some(prefetch) = prefetch {
                    // A cache line holds as many floats as the widest vector.
                    for line in 0..group_columns.div_ceil(MAX_LANES) {
                        prefetch.fetch(channel, first_column + line * MAX_LANES);
                    }
                }
                activate_vectors::<S, Function, INTERLEAVED_VECTORS>(simd, affine, group);
            }
            for vector in rest {
                activate_vectors::<S, Function, 1>(simd, affine, std::array::from_mut(vector));
            }
        }
    }
}

#[inline(always)]
fn activate_vectors<S: Simd, Function: ActivationFunction, const N: usize>(
    simd: S,
    ChannelAffine { bias, scale, shift }: ChannelAffine,
    vectors: &mut [S::f32s; N],
) {
    let mut biased = *vectors;
    for vector in &mut biased {
        *vector = simd.add_f32s(*vector, simd.splat_f32s(bias));
    }
    for (vector, activated) in vectors.iter_mut().zip(Function::apply(simd, biased)) {
        *vector = multiply_add(simd, activated, simd.splat_f32s(scale), simd.splat_f32s(shift));
    }
}

/// Turns each column of `row_count` rows of logits into probabilities, in place.
pub fn softmax(
    instruction_set: InstructionSet,
    rows: &mut [f32],
    row_count: usize,
    stride: usize,
    columns: usize,
) {
    instruction_set.run(Softmax { rows, row_count, stride, columns });
}

/// The arguments of [`softmax`].
struct Softmax<'a> {
    rows: &'a mut [f32],
    row_count: usize,
    stride: usize,
    columns: usize,
}

impl WithSimd for Softmax<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        // From here on, the stride and the columns are counted in vectors.
        let (vectors, _) = S::as_mut_simd_f32s(self.rows);
        let stride = self.stride / S::F32_LANES;
        for column in 0..self.columns.div_ceil(S::F32_LANES) {
            let mut largest = vectors[column];
            for row in 1..self.row_count {
                largest = simd.max_f32s(largest, vectors[row * stride + column]);
            }
            let mut total = simd.splat_f32s(0.0);
            for row in 0..self.row_count {
                let vector = &mut vectors[row * stride + column];
                *vector = exp(simd, simd.sub_f32s(*vector, largest));
                total = simd.add_f32s(total, *vector);
            }
            for row in 0..self.row_count {
                let vector = &mut vectors[row * stride + column];
                *vector = simd.div_f32s(*vector, total);
            }
        }
    }
}

#[inline(always)]
fn exp<S: Simd>(simd: S, exponent: S::f32s) -> S::f32s {
    let factors = exp_factors(simd, [simd.max_f32s(simd.splat_f32s(MIN_EXPONENT), exponent)]);
    simd.mul_f32s(factors.polynomials[0], factors.powers_of_two[0])
}

/// Exponentials as pairs of factors, so that the caller can fuse their product with an addition.
struct ExpFactors<S: Simd, const N: usize> {
    polynomials: [S::f32s; N],
    powers_of_two: [S::f32s; N],
}

/// Computes `e` to the power of `exponents` from -87 to 88, to about 3 parts in 10^7.
#[inline(always)]
fn exp_factors<S: Simd, const N: usize>(simd: S, exponents: [S::f32s; N]) -> ExpFactors<S, N> {
    // Adding this leaves the nearest whole number, plus the exponent's bias, in the lowest bits.
    const ROUNDER: f32 = 12_582_912.0 + 127.0;
    const MANTISSA_BITS: u32 = 23;
    // These were fitted for the least relative error within half of ln 2 from zero.
    const COEFFICIENTS: [f32; 6] =
        [0.008_290_313, 0.041_897_986, 0.166_676_37, 0.499_991_48, 0.999_999_7, 1.0];

    // Each exponent is split into a whole multiple of ln 2 and a small remainder.
    let mut remainders = exponents;
    let mut powers_of_two = exponents;
    for (remainder, power) in remainders.iter_mut().zip(&mut powers_of_two) {
        let rounded =
            multiply_add(simd, *remainder, simd.splat_f32s(LOG2_E), simd.splat_f32s(ROUNDER));
        let multiple = simd.sub_f32s(rounded, simd.splat_f32s(ROUNDER));
        *remainder = multiply_add(simd, multiple, simd.splat_f32s(-LN_2), *remainder);
        *power = bytemuck::cast(
            simd.wrapping_dyn_shl_u32s(bytemuck::cast(rounded), simd.splat_u32s(MANTISSA_BITS)),
        );
    }
    let mut polynomials = [simd.splat_f32s(COEFFICIENTS[0]); N];
    for &coefficient in &COEFFICIENTS[1..] {
        for (polynomial, remainder) in polynomials.iter_mut().zip(remainders) {
            *polynomial = multiply_add(simd, *polynomial, remainder, simd.splat_f32s(coefficient));
        }
    }
    ExpFactors { polynomials, powers_of_two }
}

/// The backward pass of one channel's batch norm. The gradient of the activation before it is
/// `output_gradient * gain + activated * slope + offset`.
#[derive(Clone, Copy)]
pub struct NormGradient {
    pub gain: f32,
    pub slope: f32,
    pub offset: f32,
}

impl NormGradient {
    /// This passes the gradient on unchanged, for a layer without a batch norm.
    pub const IDENTITY: Self = Self { gain: 1.0, slope: 0.0, offset: 0.0 };
}

/// Takes one channel's output `gradient` back through its norm and its activation, into `out`.
pub struct Backpropagate<'a> {
    pub activation: Activation,
    pub norm: NormGradient,
    pub gradient: &'a [f32],
    /// The activation's output in the forward pass.
    pub activated: &'a [f32],
    pub out: &'a mut [f32],
}

impl WithSimd for Backpropagate<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (gradient, gradient_rest) = S::as_simd_f32s(&self.gradient[..self.out.len()]);
        let (activated, activated_rest) = S::as_simd_f32s(&self.activated[..self.out.len()]);
        let (out, out_rest) = S::as_mut_simd_f32s(self.out);
        for ((out, &gradient), &activated) in out.iter_mut().zip(gradient).zip(activated) {
            *out = backpropagate_vector(simd, self.activation, self.norm, gradient, activated);
        }
        let gradient = simd.partial_load_f32s(gradient_rest);
        let activated = simd.partial_load_f32s(activated_rest);
        let rest = backpropagate_vector(simd, self.activation, self.norm, gradient, activated);
        simd.partial_store_f32s(out_rest, rest);
    }
}

#[inline(always)]
fn backpropagate_vector<S: Simd>(
    simd: S,
    activation: Activation,
    norm: NormGradient,
    gradient: S::f32s,
    activated: S::f32s,
) -> S::f32s {
    let one = simd.splat_f32s(1.0);
    let derivative = match activation {
        Activation::Linear => one,
        Activation::Elu => simd.min_f32s(one, simd.add_f32s(activated, one)),
        Activation::Tanh => simd.sub_f32s(one, simd.mul_f32s(activated, activated)),
    };
    let through_statistics =
        multiply_add(simd, activated, simd.splat_f32s(norm.slope), simd.splat_f32s(norm.offset));
    let through_norm = multiply_add(simd, gradient, simd.splat_f32s(norm.gain), through_statistics);
    simd.mul_f32s(through_norm, derivative)
}
