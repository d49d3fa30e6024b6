//! The gradient of a convolution's weights: every pair of rows, correlated at each tap's lag.

use pulp::{Simd, WithSimd};

use super::{Isa, Rows, load, multiply_add};

/// Adds to `sums[a][b][lag]` the products `fixed[a][t] * sliding[b][t + lag]` over `columns`,
/// rounded up to whole vectors.
pub fn correlate(
    isa: Isa,
    fixed: Rows,
    sliding: Rows,
    lags: usize,
    columns: usize,
    sums: &mut [f32],
) {
    isa.run(Correlation { fixed, sliding, lags, columns, sums });
}

struct Correlation<'a> {
    fixed: Rows<'a>,
    sliding: Rows<'a>,
    lags: usize,
    columns: usize,
    sums: &'a mut [f32],
}

impl WithSimd for Correlation<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let mut row = 0;
        while row < self.fixed.count {
            row += match self.fixed.count - row {
                8 | 14.. if S::REGISTER_COUNT >= 32 => self.sweep::<S, 8>(simd, row),
                6.. if S::REGISTER_COUNT >= 32 => self.sweep::<S, 6>(simd, row),
                4 | 7.. => self.sweep::<S, 4>(simd, row),
                3.. => self.sweep::<S, 3>(simd, row),
                2 => self.sweep::<S, 2>(simd, row),
                _ => self.sweep::<S, 1>(simd, row),
            };
        }
    }
}

impl Correlation<'_> {
    #[inline(always)]
    fn sweep<S: Simd, const ROWS: usize>(&mut self, simd: S, first_row: usize) -> usize {
        for other in 0..self.sliding.count {
            let mut lag = 0;
            while lag < self.lags {
                lag += match self.lags - lag {
                    3.. => self.block::<S, ROWS, 3>(simd, first_row, other, lag),
                    2 => self.block::<S, ROWS, 2>(simd, first_row, other, lag),
                    _ => self.block::<S, ROWS, 1>(simd, first_row, other, lag),
                };
            }
        }
        ROWS
    }

    #[inline(always)]
    #[expect(
        clippy::needless_range_loop,
        reason = "one index into rows of known length needs no bounds checks"
    )]
    fn block<S: Simd, const ROWS: usize, const LAGS: usize>(
        &mut self,
        simd: S,
        first_row: usize,
        other: usize,
        first_lag: usize,
    ) -> usize {
        let vectors = self.columns.div_ceil(S::F32_LANES);
        let mut fixed: [&[S::f32s]; ROWS] = [&[]; ROWS];
        for row in 0..ROWS {
            fixed[row] =
                &S::as_simd_f32s(&self.fixed.data[(first_row + row) * self.fixed.stride..]).0
                    [..vectors];
        }
        let sliding = &self.sliding.data[other * self.sliding.stride + first_lag..];
        let mut sums = [[simd.splat_f32s(0.0); LAGS]; ROWS];
        for index in 0..vectors {
            let window = &sliding[index * S::F32_LANES..][..S::F32_LANES + LAGS - 1];
            let mut lagged = [simd.splat_f32s(0.0); LAGS];
            for lag in 0..LAGS {
                lagged[lag] = load::<S>(&window[lag..]);
            }
            for row in 0..ROWS {
                let value = fixed[row][index];
                for lag in 0..LAGS {
                    sums[row][lag] = multiply_add(simd, value, lagged[lag], sums[row][lag]);
                }
            }
        }
        for (row, sums) in sums.into_iter().enumerate() {
            let totals = &mut self.sums
                [((first_row + row) * self.sliding.count + other) * self.lags + first_lag..]
                [..LAGS];
            for (total, sum) in totals.iter_mut().zip(sums) {
                *total += simd.reduce_sum_f32s(sum);
            }
        }
        LAGS
    }
}
