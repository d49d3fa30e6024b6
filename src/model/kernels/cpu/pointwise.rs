//! Simple passes over one row of samples: pooling or repeating it, and taking its sums and means.

use pulp::{Simd, WithSimd};

use super::{InstructionSet, MAX_LANES, multiply_add};
use crate::networks::usleep::Wiring;

/// Fills `out` with a layer's input. `source` begins with the first sample that is needed.
/// `starts_on_second_copy` applies only to [`Wiring::Repeated`], and makes that sample come once.
pub fn apply_wiring(
    instruction_set: InstructionSet,
    wiring: Wiring,
    source: &[f32],
    starts_on_second_copy: bool,
    out: &mut [f32],
) {
    instruction_set.vectorise(
        #[inline(always)]
        || match wiring {
            Wiring::Plain => out.copy_from_slice(&source[..out.len()]),
            Wiring::Pooled => {
                for (out, &[first, second]) in out.iter_mut().zip(source.as_chunks().0) {
                    *out = if second > first { second } else { first };
                }
            }
            Wiring::Repeated => {
                let (head, rest) =
                    out.split_at_mut(usize::from(starts_on_second_copy).min(out.len()));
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

/// Fills `out` with the mean of each group of `width` values.
pub fn group_means(values: &[f32], width: usize, out: &mut [f32]) {
    // The narrow widths of the usual rates get loops that the compiler can unroll.
    match width {
        1 => fixed_width_means::<1>(values, out),
        4 => fixed_width_means::<4>(values, out),
        16 => fixed_width_means::<16>(values, out),
        _ => {
            for (mean, group) in out.iter_mut().zip(values.chunks_exact(width)) {
                *mean = sum(group) / width as f32;
            }
        }
    }
}

#[inline(always)]
fn fixed_width_means<const WIDTH: usize>(values: &[f32], out: &mut [f32]) {
    for (mean, group) in out.iter_mut().zip(values.as_chunks::<WIDTH>().0) {
        *mean = group.iter().sum::<f32>() / WIDTH as f32;
    }
}

/// Sums `values`, with vector instructions if there are enough of them.
#[inline]
pub fn sum(values: &[f32]) -> f32 {
    if values.len() < MAX_LANES {
        values.iter().sum()
    } else {
        sum_and_dot(InstructionSet::best(), values, values).sum
    }
}

/// The sum of some values, and their dot product with others.
#[derive(Clone, Copy, Default)]
pub struct SumAndDot<Float> {
    pub sum: Float,
    pub dot: Float,
}

impl SumAndDot<f64> {
    /// Adds the sums of further values to this running total.
    pub fn add(&mut self, part: SumAndDot<impl Into<f64>>) {
        self.sum += part.sum.into();
        self.dot += part.dot.into();
    }
}

/// Returns the sum of `values` and their dot product with `factors`, in one pass.
pub fn sum_and_dot(
    instruction_set: InstructionSet,
    values: &[f32],
    factors: &[f32],
) -> SumAndDot<f32> {
    instruction_set.run(Summation { values, factors: &factors[..values.len()] })
}

/// The arguments of [`sum_and_dot`].
struct Summation<'a> {
    values: &'a [f32],
    factors: &'a [f32],
}

impl WithSimd for Summation<'_> {
    type Output = SumAndDot<f32>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> SumAndDot<f32> {
        let (values, remaining_values) = S::as_simd_f32s(self.values);
        let (factors, remaining_factors) = S::as_simd_f32s(self.factors);
        let mut sums = simd.partial_load_f32s(remaining_values);
        let mut dots = simd.mul_f32s(sums, simd.partial_load_f32s(remaining_factors));
        for (&value, &factor) in values.iter().zip(factors) {
            sums = simd.add_f32s(sums, value);
            dots = multiply_add(simd, value, factor, dots);
        }
        SumAndDot { sum: simd.reduce_sum_f32s(sums), dot: simd.reduce_sum_f32s(dots) }
    }
}
