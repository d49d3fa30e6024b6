//! The steps around a convolution that take one sample, or two, at a time.

use std::f32::consts::{LN_2, LOG2_E};

use pulp::{Simd, WithSimd};

use super::{Ahead, Isa, LANES, multiply_add};
use crate::kernels::graph::Activation;
use crate::networks::usleep::Wiring;

/// Turns each row into `activation(row + bias) * scale + shift`.
pub fn activate(
    isa: Isa,
    activation: Activation,
    finish: &[[f32; 3]],
    rows: &mut [f32],
    stride: usize,
    columns: usize,
    ahead: Option<Ahead>,
) {
    let rows = ToFinish { finish, rows, stride, columns, ahead };
    match activation {
        Activation::Linear => isa.run(Activate(Linear, rows)),
        Activation::Elu => isa.run(Activate(Elu, rows)),
        Activation::Tanh => isa.run(Activate(Tanh, rows)),
    }
}

/// Vectors that go through an activation together, so that none waits for its own last result.
const IN_STEP: usize = 4;

trait Curve {
    /// What [`Self::of`] gives too much.
    const EXCESS: f32 = 0.0;
    fn of<S: Simd, const N: usize>(simd: S, x: [S::f32s; N]) -> [S::f32s; N];
}

struct Linear;
struct Elu;
struct Tanh;

impl Curve for Linear {
    #[inline(always)]
    fn of<S: Simd, const N: usize>(_: S, x: [S::f32s; N]) -> [S::f32s; N] {
        x
    }
}

impl Curve for Elu {
    const EXCESS: f32 = 1.0;

    #[inline(always)]
    fn of<S: Simd, const N: usize>(simd: S, mut x: [S::f32s; N]) -> [S::f32s; N] {
        let mut negative = x;
        // Compared as integers, for which processors have more units. NaN stays in `x`.
        for (x, negative) in x.iter_mut().zip(&mut negative) {
            let bits = simd.min_i32s(bytemuck::cast(*x), simd.splat_i32s(0));
            *x = simd.sub_f32s(*x, bytemuck::cast(bits));
            let lowest = simd.splat_u32s(LOWEST_POWER.to_bits());
            *negative = bytemuck::cast(simd.min_u32s(bytemuck::cast(bits), lowest));
        }
        let [series, powers] = exp_factors(simd, negative);
        for ((x, series), power) in x.iter_mut().zip(series).zip(powers) {
            *x = multiply_add(simd, series, power, *x);
        }
        x
    }
}

impl Curve for Tanh {
    const EXCESS: f32 = -1.0;

    #[inline(always)]
    fn of<S: Simd, const N: usize>(simd: S, mut x: [S::f32s; N]) -> [S::f32s; N] {
        let mut twice = x;
        for x in &mut twice {
            let above = simd.max_f32s(simd.splat_f32s(LOWEST_POWER), simd.add_f32s(*x, *x));
            *x = simd.min_f32s(simd.splat_f32s(-LOWEST_POWER), above);
        }
        let [series, powers] = exp_factors(simd, twice);
        for ((x, series), power) in x.iter_mut().zip(series).zip(powers) {
            let grown = multiply_add(simd, series, power, simd.splat_f32s(1.0));
            // Some processors' limits drop NaN. The product with zero brings it back.
            let above = multiply_add(simd, *x, simd.splat_f32s(0.0), simd.splat_f32s(-2.0));
            *x = simd.div_f32s(above, grown);
        }
        x
    }
}

struct ToFinish<'a> {
    finish: &'a [[f32; 3]],
    rows: &'a mut [f32],
    stride: usize,
    columns: usize,
    ahead: Option<Ahead>,
}

struct Activate<'a, C>(C, ToFinish<'a>);

impl<C: Curve> WithSimd for Activate<'_, C> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let ToFinish { finish, rows, stride, columns, ahead } = self.1;
        for (channel, &[bias, scale, shift]) in finish.iter().enumerate() {
            let finish = [bias, scale, shift - C::EXCESS * scale];
            let row = &mut rows[channel * stride..][..columns.next_multiple_of(S::F32_LANES)];
            let (several, rest) = S::as_mut_simd_f32s(row).0.as_chunks_mut::<IN_STEP>();
            for (first, slots) in (0..).step_by(IN_STEP * S::F32_LANES).zip(several) {
                if let Some(ahead) = ahead {
                    for line in 0..(IN_STEP * S::F32_LANES).div_ceil(LANES) {
                        ahead.fetch(channel, first + line * LANES);
                    }
                }
                finish_some::<S, C, IN_STEP>(simd, finish, slots);
            }
            for slot in rest {
                finish_some::<S, C, 1>(simd, finish, std::array::from_mut(slot));
            }
        }
    }
}

#[inline(always)]
fn finish_some<S: Simd, C: Curve, const N: usize>(
    simd: S,
    [bias, scale, shift]: [f32; 3],
    slots: &mut [S::f32s; N],
) {
    let mut x = *slots;
    for x in &mut x {
        *x = simd.add_f32s(*x, simd.splat_f32s(bias));
    }
    for (slot, y) in slots.iter_mut().zip(C::of(simd, x)) {
        *slot = multiply_add(simd, y, simd.splat_f32s(scale), simd.splat_f32s(shift));
    }
}

/// Turns each column of `count` rows of logits into probabilities.
pub fn softmax(isa: Isa, rows: &mut [f32], count: usize, stride: usize, columns: usize) {
    isa.run(Softmax { rows, count, stride, columns });
}

struct Softmax<'a> {
    rows: &'a mut [f32],
    count: usize,
    stride: usize,
    columns: usize,
}

impl WithSimd for Softmax<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (vectors, stride) = (S::as_mut_simd_f32s(self.rows).0, self.stride / S::F32_LANES);
        for column in 0..self.columns.div_ceil(S::F32_LANES) {
            let (mut largest, mut total) = (vectors[column], simd.splat_f32s(0.0));
            for row in 1..self.count {
                largest = simd.max_f32s(largest, vectors[row * stride + column]);
            }
            for row in 0..self.count {
                let slot = &mut vectors[row * stride + column];
                *slot = exp(simd, simd.sub_f32s(*slot, largest));
                total = simd.add_f32s(total, *slot);
            }
            for row in 0..self.count {
                vectors[row * stride + column] =
                    simd.div_f32s(vectors[row * stride + column], total);
            }
        }
    }
}

/// `e` to this power is as good as zero.
const LOWEST_POWER: f32 = -40.0;

#[inline(always)]
fn exp<S: Simd>(simd: S, x: S::f32s) -> S::f32s {
    let [[series], [power]] = exp_factors(simd, [simd.max_f32s(simd.splat_f32s(LOWEST_POWER), x)]);
    simd.mul_f32s(series, power)
}

/// `e^x` to about 3 parts in 10^7, for x from -87 to 88: polynomials, and powers of two.
#[inline(always)]
fn exp_factors<S: Simd, const N: usize>(simd: S, x: [S::f32s; N]) -> [[S::f32s; N]; 2] {
    // Adding this leaves the nearest whole number, plus the exponent's bias, in the lowest bits.
    const ROUNDER: f32 = 12_582_912.0 + 127.0;
    // Fitted for the least relative error within half of ln 2 from zero.
    const SERIES: [f32; 6] =
        [0.008_290_313, 0.041_897_986, 0.166_676_37, 0.499_991_48, 0.999_999_7, 1.0];
    let (mut rests, mut powers) = (x, x);
    for (rest, power) in rests.iter_mut().zip(&mut powers) {
        let rounded = multiply_add(simd, *rest, simd.splat_f32s(LOG2_E), simd.splat_f32s(ROUNDER));
        let halvings = simd.sub_f32s(rounded, simd.splat_f32s(ROUNDER));
        *rest = multiply_add(simd, halvings, simd.splat_f32s(-LN_2), *rest);
        *power = bytemuck::cast(
            simd.wrapping_dyn_shl_u32s(bytemuck::cast(rounded), simd.splat_u32s(23)),
        );
    }
    let mut series = [simd.splat_f32s(SERIES[0]); N];
    for &term in &SERIES[1..] {
        for (series, rest) in series.iter_mut().zip(rests) {
            *series = multiply_add(simd, *series, rest, simd.splat_f32s(term));
        }
    }
    [series, powers]
}

/// Fills `out` with a layer's input. `source` begins with the first sample needed; for
/// [`Wiring::Repeated`], `odd` says that `out` begins with that sample's second copy.
pub fn wire(isa: Isa, wiring: Wiring, source: &[f32], odd: bool, out: &mut [f32]) {
    isa.vectorise(
        #[inline(always)]
        || match wiring {
            Wiring::Plain => out.copy_from_slice(&source[..out.len()]),
            Wiring::Pooled => {
                for (out, &[first, second]) in out.iter_mut().zip(source.as_chunks().0) {
                    *out = if second > first { second } else { first };
                }
            }
            Wiring::Repeated => {
                let (head, rest) = out.split_at_mut(usize::from(odd).min(out.len()));
                head.copy_from_slice(&source[..head.len()]);
                let source = &source[head.len()..];
                let (pairs, tail) = rest.as_chunks_mut::<2>();
                for (pair, &value) in pairs.iter_mut().zip(source) {
                    *pair = [value; 2];
                }
                tail.copy_from_slice(&source[pairs.len()..][..tail.len()]);
            }
        },
    );
}

/// Fills `out` with the mean of every `width` values.
pub fn means(values: &[f32], width: usize, out: &mut [f32]) {
    #[inline(always)]
    fn of_few<const WIDTH: usize>(values: &[f32], out: &mut [f32]) {
        for (out, values) in out.iter_mut().zip(values.as_chunks::<WIDTH>().0) {
            *out = values.iter().sum::<f32>() / WIDTH as f32;
        }
    }
    match width {
        1 => of_few::<1>(values, out),
        4 => of_few::<4>(values, out),
        16 => of_few::<16>(values, out),
        _ => {
            let groups = out.iter_mut().zip(values.chunks_exact(width));
            groups.for_each(|(out, values)| *out = sum(values) / width as f32);
        }
    }
}

#[inline]
pub fn sum(values: &[f32]) -> f32 {
    if values.len() < LANES {
        values.iter().sum()
    } else {
        sum_and_dot(Isa::best(), values, values)[0]
    }
}

/// The sum of `a`, and of `a * b`.
pub fn sum_and_dot(isa: Isa, a: &[f32], b: &[f32]) -> [f32; 2] {
    isa.run(SumAndDot(a, &b[..a.len()]))
}

struct SumAndDot<'a>(&'a [f32], &'a [f32]);

impl WithSimd for SumAndDot<'_> {
    type Output = [f32; 2];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [f32; 2] {
        let ((a, a_rest), (b, b_rest)) = (S::as_simd_f32s(self.0), S::as_simd_f32s(self.1));
        let mut sums = simd.partial_load_f32s(a_rest);
        let mut dots = simd.mul_f32s(sums, simd.partial_load_f32s(b_rest));
        for (&a, &b) in a.iter().zip(b) {
            sums = simd.add_f32s(sums, a);
            dots = multiply_add(simd, a, b, dots);
        }
        [simd.reduce_sum_f32s(sums), simd.reduce_sum_f32s(dots)]
    }
}

/// The way from the gradient of a block's output to that of its activation, for one channel:
/// `output_gradient * gain + activated * slope + offset`.
#[derive(Clone, Copy)]
pub struct NormGradient {
    pub gain: f32,
    pub slope: f32,
    pub offset: f32,
}

/// Takes a block's output gradient back through its norm and its activation, into `out`.
pub struct Backpropagate<'a> {
    pub activation: Activation,
    pub norm: NormGradient,
    pub gradient: &'a [f32],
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
            *out = backpropagate(simd, self.activation, self.norm, gradient, activated);
        }
        let (gradient, activated) =
            (simd.partial_load_f32s(gradient_rest), simd.partial_load_f32s(activated_rest));
        simd.partial_store_f32s(
            out_rest,
            backpropagate(simd, self.activation, self.norm, gradient, activated),
        );
    }
}

#[inline(always)]
fn backpropagate<S: Simd>(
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
    let own =
        multiply_add(simd, activated, simd.splat_f32s(norm.slope), simd.splat_f32s(norm.offset));
    simd.mul_f32s(multiply_add(simd, gradient, simd.splat_f32s(norm.gain), own), derivative)
}
