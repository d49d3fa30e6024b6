//! The steps around a convolution that take one sample, or two, at a time.

use pulp::{Simd, WithSimd};

use super::{Isa, LANES, multiply_add};
use crate::model::kernels::graph::Activation;
use crate::model::networks::usleep::Wiring;

/// Turns each row into `activation(row + bias) * scale + shift`.
pub fn activate(
    isa: Isa,
    activation: Activation,
    finish: &[[f32; 3]],
    rows: &mut [f32],
    stride: usize,
    columns: usize,
) {
    // The ELU has a loop of its own, or the others' constants would crowd out its own.
    match activation {
        Activation::Elu => isa.run(Activate::<true> { activation, finish, rows, stride, columns }),
        _ => isa.run(Activate::<false> { activation, finish, rows, stride, columns }),
    }
}

struct Activate<'a, const IS_ELU: bool> {
    activation: Activation,
    finish: &'a [[f32; 3]],
    rows: &'a mut [f32],
    stride: usize,
    columns: usize,
}

impl<const IS_ELU: bool> WithSimd for Activate<'_, IS_ELU> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let [zero, one, two] = [simd.splat_f32s(0.0), simd.splat_f32s(1.0), simd.splat_f32s(2.0)];
        for (channel, &[bias, scale, shift]) in self.finish.iter().enumerate() {
            let [bias, scale, shift] =
                [simd.splat_f32s(bias), simd.splat_f32s(scale), simd.splat_f32s(shift)];
            let row = &mut self.rows[channel * self.stride..]
                [..self.columns.next_multiple_of(S::F32_LANES)];
            for slot in S::as_mut_simd_f32s(row).0 {
                let x = simd.add_f32s(*slot, bias);
                let y = match if IS_ELU { Activation::Elu } else { self.activation } {
                    Activation::Linear => x,
                    // exp(x) - 1 is never below x, so the larger of the two is the ELU.
                    Activation::Elu => {
                        simd.max_f32s(simd.sub_f32s(exp(simd, simd.min_f32s(zero, x)), one), x)
                    }
                    Activation::Tanh => {
                        let grown =
                            exp(simd, simd.min_f32s(simd.splat_f32s(40.0), simd.add_f32s(x, x)));
                        simd.sub_f32s(one, simd.div_f32s(two, simd.add_f32s(grown, one)))
                    }
                };
                *slot = multiply_add(simd, y, scale, shift);
            }
        }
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

/// `e^x` to about 3 parts in 10^7, for x up to 88: a power of two times a Taylor series.
#[inline(always)]
fn exp<S: Simd>(simd: S, x: S::f32s) -> S::f32s {
    // Adding this leaves the nearest whole number, plus the exponent's bias, in the lowest bits.
    const ROUNDER: f32 = 12_582_912.0 + 127.0;
    const SERIES: [f32; 6] = [1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0];
    let x = simd.max_f32s(simd.splat_f32s(-40.0), x);
    let rounded =
        multiply_add(simd, x, simd.splat_f32s(std::f32::consts::LOG2_E), simd.splat_f32s(ROUNDER));
    let halvings = simd.sub_f32s(rounded, simd.splat_f32s(ROUNDER));
    let rest = multiply_add(simd, halvings, simd.splat_f32s(-std::f32::consts::LN_2), x);
    let mut series = simd.splat_f32s(1.0 / 720.0);
    for term in SERIES {
        series = multiply_add(simd, series, rest, simd.splat_f32s(term));
    }
    let power = simd.wrapping_dyn_shl_u32s(simd.transmute_u32s_f32s(rounded), simd.splat_u32s(23));
    simd.mul_f32s(series, simd.transmute_f32s_u32s(power))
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
