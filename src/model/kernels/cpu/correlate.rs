//! Computes the gradient of a convolution's weights, by correlating every input row with every
//! row of the output's gradient at each tap's lag.

use pulp::{Simd, WithSimd};

use super::{ChannelRows, InstructionSet, load, multiply_add};

/// Adds `fixed[a][t] * sliding[b][t + lag]` to `sums[a][b][lag]`, for every `t` up to `columns`
/// rounded up to whole vectors.
pub fn correlate(
    instruction_set: InstructionSet,
    fixed: ChannelRows,
    sliding: ChannelRows,
    lags: usize,
    columns: usize,
    sums: &mut [f32],
) {
    instruction_set.run(Correlation { fixed, sliding, lags, columns, sums });
}

/// The arguments of [`correlate`].
struct Correlation<'a> {
    fixed: ChannelRows<'a>,
    sliding: ChannelRows<'a>,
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
            // Each step takes as many rows as fit in the registers, but avoids a small remainder.
            row += match self.fixed.count - row {
                8 | 14.. if S::REGISTER_COUNT >= 32 => self.correlate_rows::<S, 8>(simd, row),
                6.. if S::REGISTER_COUNT >= 32 => self.correlate_rows::<S, 6>(simd, row),
                4 | 7.. => self.correlate_rows::<S, 4>(simd, row),
                3.. => self.correlate_rows::<S, 3>(simd, row),
                2 => self.correlate_rows::<S, 2>(simd, row),
                _ => self.correlate_rows::<S, 1>(simd, row),
            };
        }
    }
}

impl Correlation<'_> {
    /// Correlates `ROWS` fixed rows with every sliding row at every lag. Returns the number of rows
    /// done.
    #[inline(always)]
    fn correlate_rows<S: Simd, const ROWS: usize>(&mut self, simd: S, first_row: usize) -> usize {
        for sliding_row in 0..self.sliding.count {
            let mut lag = 0;
            while lag < self.lags {
                lag += match self.lags - lag {
                    3.. => self.correlate_lags::<S, ROWS, 3>(simd, first_row, sliding_row, lag),
                    2 => self.correlate_lags::<S, ROWS, 2>(simd, first_row, sliding_row, lag),
                    _ => self.correlate_lags::<S, ROWS, 1>(simd, first_row, sliding_row, lag),
                };
            }
        }
        ROWS
    }

    /// Correlates `ROWS` fixed rows with one sliding row at `LAGS` lags, with the sums in
    /// registers. Returns the number of lags done.
    #[inline(always)]
    #[expect(
        clippy::needless_range_loop,
        reason = "one index into rows of known length needs no bounds checks"
    )]
    fn correlate_lags<S: Simd, const ROWS: usize, const LAGS: usize>(
        &mut self,
        simd: S,
        first_row: usize,
        sliding_row: usize,
        first_lag: usize,
    ) -> usize {
        let vectors = self.columns.div_ceil(S::F32_LANES);
        let mut fixed: [&[S::f32s]; ROWS] = [&[]; ROWS];
        for row in 0..ROWS {
            let samples = &self.fixed.data[(first_row + row) * self.fixed.stride..];
            fixed[row] = &S::as_simd_f32s(samples).0[..vectors];
        }
        let sliding = &self.sliding.data[sliding_row * self.sliding.stride + first_lag..];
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
            let pair = (first_row + row) * self.sliding.count + sliding_row;
            let totals = &mut self.sums[pair * self.lags + first_lag..][..LAGS];
            for (total, sum) in totals.iter_mut().zip(sums) {
                *total += simd.reduce_sum_f32s(sum);
            }
        }
        LAGS
    }
}
