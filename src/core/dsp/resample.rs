//! Polyphase resampling with the filter that `scipy.signal.resample_poly` uses by default.

use std::convert::Infallible;
use std::f64::consts::PI;

use pulp::{Simd, WithSimd};

use super::gcd;

const KAISER_BETA: f64 = 5.0;
/// The filter is a sinc that is cut off after this many zero crossings on each side.
const ZERO_CROSSINGS: u64 = 10;
/// A ratio with more phases uses the nearest earlier of these. Positions stay exact, so nothing drifts.
const MAX_PHASES: u64 = 4096;
/// The number of floats in the widest kind of vector. Filters are padded to a multiple of it.
const LANES: usize = 16;
const OUTPUTS_PER_PIECE: usize = 4096;
/// With no more phases than this, a piece has enough outputs of each phase to fill several vectors.
const FEW_PHASES: u64 = 64;

/// Changes a signal's sampling rate by the ratio `up / down`.
///
/// An output usually falls between two input samples. Its phase is how far between them it is, and
/// each phase has its own filter.
pub struct Resampler {
    up: u64,
    down: u64,
    phases: u64,
    /// The number of input samples that a filter reaches back from its output.
    reach: usize,
    /// The filters of all phases one after another, each `taps` long.
    filters: Vec<f32>,
    taps: usize,
}

/// Where an output falls in the input: `remainder / up` of a sample after `sample`.
struct InputPosition {
    sample: usize,
    remainder: u64,
}

impl Resampler {
    /// A resampler that gives `up` outputs for every `down` inputs.
    pub fn new(up: u64, down: u64) -> Self {
        let common = gcd(up, down);
        let up = up / common;
        let down = down / common;
        let phases = up.min(MAX_PHASES);
        let samples_per_crossing = up.max(down) as f64 / up as f64;
        let reach = (ZERO_CROSSINGS * up.max(down) / up) as usize;
        let taps = (2 * reach + 2).next_multiple_of(LANES);
        let response: Vec<f64> = (0..phases as usize * taps)
            .map(|index| {
                let phase = (index / taps) as f64 / phases as f64;
                windowed_sinc(((index % taps) as f64 - reach as f64 - phase) / samples_per_crossing)
            })
            .collect();
        let gain = phases as f64 / response.iter().sum::<f64>();
        let filters = response.iter().map(|tap| (tap * gain) as f32).collect();
        Self { up, down, phases, reach, filters, taps }
    }

    pub fn output_len(&self, input_len: usize) -> usize {
        (input_len as u128 * u128::from(self.up)).div_ceil(u128::from(self.down)) as usize
    }

    /// Resamples a whole signal that is in memory.
    pub fn resample(&self, signal: &[f32]) -> Vec<f32> {
        let mut output = vec![0.0; self.output_len(signal.len())];
        let read = |first: usize, out: &mut [f32]| {
            out.copy_from_slice(&signal[first..][..out.len()]);
            Ok::<_, Infallible>(())
        };
        let Ok(()) = self.run(signal.len(), read, 0, &mut output);
        output
    }

    /// Fills `output` from a signal of `input_len` samples, leaving out the first `skip` outputs.
    /// `read` fetches the signal piece by piece, given the first sample of each. Its first error
    /// ends the run.
    pub fn run<E>(
        &self,
        input_len: usize,
        read: impl Fn(usize, &mut [f32]) -> Result<(), E>,
        skip: usize,
        output: &mut [f32],
    ) -> Result<(), E> {
        let mut input = Vec::new();
        let mut rows = Vec::new();
        for (index, output) in output.chunks_mut(OUTPUTS_PER_PIECE).enumerate() {
            let first_output = skip + index * OUTPUTS_PER_PIECE;
            if self.up == self.down {
                read(first_output, output)?;
                continue;
            }
            // These ranges count from `reach` samples before the signal. Outside it, the input is zero.
            let start = self.input_position(first_output);
            let needed =
                start.sample..self.input_position(first_output + output.len()).sample + self.taps;
            let present = needed.start.max(self.reach)..needed.end.min(self.reach + input_len);
            input.clear();
            input.resize(needed.len(), 0.0);
            let slots = present.start - needed.start..present.end - needed.start;
            read(present.start - self.reach, &mut input[slots])?;

            let piece = ConvolveByOutput {
                resampler: self,
                input: &input,
                remainder: start.remainder,
                output,
            };
            if self.up <= FEW_PHASES {
                pulp::Arch::new().dispatch(ConvolveByPhase { piece, rows: &mut rows });
            } else {
                pulp::Arch::new().dispatch(piece);
            }
        }
        Ok(())
    }

    fn input_position(&self, output: usize) -> InputPosition {
        let upsampled = output as u128 * u128::from(self.down);
        let up = u128::from(self.up);
        InputPosition { sample: (upsampled / up) as usize, remainder: (upsampled % up) as u64 }
    }
}

/// Computes a piece one output at a time, with a tap in each vector lane.
struct ConvolveByOutput<'a> {
    resampler: &'a Resampler,
    /// The input, from the first sample that the first output's filter covers.
    input: &'a [f32],
    /// The [`InputPosition::remainder`] of the first output.
    remainder: u64,
    output: &'a mut [f32],
}

impl WithSimd for ConvolveByOutput<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let &Resampler { up, down, phases, taps, ref filters, .. } = self.resampler;
        let whole_step = (down / up) as usize;
        let remainder_step = down % up;
        let mut first = 0;
        let mut remainder = self.remainder;
        for output in self.output {
            let phase = if phases == up { remainder } else { remainder * phases / up };
            let filter = S::as_simd_f32s(&filters[phase as usize * taps..][..taps]).0;
            let samples = S::as_simd_f32s(&self.input[first..][..taps]).0;
            let mut sum = simd.splat_f32s(0.0);
            for (&tap, &sample) in filter.iter().zip(samples) {
                sum = simd.mul_add_e_f32s(tap, sample, sum);
            }
            *output = simd.reduce_sum_f32s(sum);
            first += whole_step;
            remainder += remainder_step;
            if remainder >= up {
                remainder -= up;
                first += 1;
            }
        }
    }
}

/// Computes a piece one phase at a time, with an output in each vector lane. The outputs of one
/// phase are `down` input samples apart, so the input is first deinterleaved into that many rows.
struct ConvolveByPhase<'a> {
    piece: ConvolveByOutput<'a>,
    /// Room for the rows, which is reused from piece to piece.
    rows: &'a mut Vec<f32>,
}

/// One weight of a filter, and where in the rows the samples that it multiplies begin.
struct RowTap {
    first: usize,
    weight: f32,
}

impl WithSimd for ConvolveByPhase<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        const OUTPUTS_AT_ONCE: usize = 4 * LANES;
        let ConvolveByOutput { resampler, input, remainder, output } = self.piece;
        let up = resampler.up as usize;
        let down = resampler.down as usize;
        let row_length =
            output.len().div_ceil(up).next_multiple_of(OUTPUTS_AT_ONCE) + resampler.taps / down + 2;
        self.rows.resize(down * row_length, 0.0);
        match down {
            2 => deinterleave_few::<2>(input, self.rows),
            4 => deinterleave_few::<4>(input, self.rows),
            _ => deinterleave(input, down, self.rows),
        }
        let mut row_taps = Vec::with_capacity(resampler.taps);
        for first_output in 0..up.min(output.len()) {
            let upsampled = remainder as usize + first_output * down;
            list_row_taps(resampler, upsampled, row_length, &mut row_taps);
            for (chunk, output) in
                output[first_output..].chunks_mut(up * OUTPUTS_AT_ONCE).enumerate()
            {
                let rows = &self.rows[chunk * OUTPUTS_AT_ONCE..];
                let mut sums = [0.0; OUTPUTS_AT_ONCE];
                for &RowTap { first, weight } in &row_taps {
                    let samples = S::as_simd_f32s(&rows[first..][..OUTPUTS_AT_ONCE]).0;
                    for (sum, &sample) in S::as_mut_simd_f32s(&mut sums).0.iter_mut().zip(samples) {
                        *sum = simd.mul_add_e_f32s(simd.splat_f32s(weight), sample, *sum);
                    }
                }
                match output.as_mut_array() {
                    Some(output) if up == 1 => *output = sums,
                    _ => output.iter_mut().step_by(up).zip(sums).for_each(|(out, sum)| *out = sum),
                }
            }
        }
    }
}

/// Replaces `row_taps` by the taps for the output that is `upsampled / up` samples into the input.
#[inline(always)]
fn list_row_taps(
    resampler: &Resampler,
    upsampled: usize,
    row_length: usize,
    row_taps: &mut Vec<RowTap>,
) {
    let up = resampler.up as usize;
    let down = resampler.down as usize;
    let mut row = upsampled / up % down;
    let mut column = upsampled / up / down;
    row_taps.clear();
    for &weight in &resampler.filters[upsampled % up * resampler.taps..][..resampler.taps] {
        // Halving a rate puts every second tap on a zero crossing.
        if weight.abs() > 1e-12 {
            row_taps.push(RowTap { first: row * row_length + column, weight });
        }
        row += 1;
        if row == down {
            row = 0;
            column += 1;
        }
    }
}

/// Puts sample `i` into row `i % count` of `count` equally long rows. The rest of each row stays as it is.
#[inline(always)]
fn deinterleave(samples: &[f32], count: usize, rows: &mut [f32]) {
    let columns = samples.chunks_exact(count);
    for (index, row) in rows.chunks_exact_mut(rows.len() / count).enumerate() {
        row.iter_mut().zip(columns.clone()).for_each(|(slot, column)| *slot = column[index]);
        if let Some(slot) = row.get_mut(columns.len())
            && let Some(&sample) = columns.remainder().get(index)
        {
            *slot = sample;
        }
    }
}

/// Does what [`deinterleave`] does, but fills all rows at once, which the compiler turns into shuffles.
#[inline(always)]
fn deinterleave_few<const COUNT: usize>(samples: &[f32], rows: &mut [f32]) {
    let row_length = rows.len() / COUNT;
    let (columns, partial_column) = samples.as_chunks::<COUNT>();
    let columns = &columns[..columns.len().min(row_length)];
    for (row, &sample) in rows.chunks_exact_mut(row_length).zip(partial_column) {
        if let Some(slot) = row.get_mut(columns.len()) {
            *slot = sample;
        }
    }
    let mut rows = rows.chunks_exact_mut(row_length).map(|row| &mut row[..columns.len()]);
    let mut rows: [_; COUNT] = std::array::from_fn(|_| rows.next().unwrap_or_default());
    for (index, column) in columns.iter().enumerate() {
        for (row, &sample) in rows.iter_mut().zip(column) {
            row[index] = sample;
        }
    }
}

/// The Kaiser-windowed low-pass response, at a distance from its centre counted in zero crossings.
fn windowed_sinc(crossings: f64) -> f64 {
    let towards_edge = crossings / ZERO_CROSSINGS as f64;
    if towards_edge.abs() > 1.0 {
        return 0.0;
    }
    let sinc = if crossings == 0.0 { 1.0 } else { (PI * crossings).sin() / (PI * crossings) };
    sinc * bessel_i0(KAISER_BETA * (1.0 - towards_edge * towards_edge).sqrt())
}

/// The modified Bessel function of the first kind and order 0, from its power series.
fn bessel_i0(argument: f64) -> f64 {
    let terms = (1..25).scan(1.0, |term, order| {
        *term *= (argument / (2.0 * f64::from(order))).powi(2);
        Some(*term)
    });
    1.0 + terms.sum::<f64>()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_phase_at_a_time_gives_what_an_output_at_a_time_does() {
        let input: Vec<_> =
            (0..30_011_u32).map(|index| (index * index % 101) as f32 - 50.0).collect();
        for (up, down) in [(1, 2), (1, 4), (1, 3), (16, 25), (32, 25), (64, 125), (4, 1)] {
            let resampler = Resampler::new(up, down);
            let by_phase = resampler.resample(&input);
            let padded =
                [&vec![0.0; resampler.reach], &input[..], &vec![0.0; resampler.taps]].concat();
            let mut by_output = vec![0.0; by_phase.len()];
            pulp::Arch::new().dispatch(ConvolveByOutput {
                resampler: &resampler,
                input: &padded,
                remainder: 0,
                output: &mut by_output,
            });
            let errors =
                by_phase.iter().zip(by_output).map(|(found, expected)| (found - expected).abs());
            let worst = errors.fold(0.0, f32::max);
            assert!(worst < 1e-4, "{up}/{down}: {worst}");
        }
    }

    #[test]
    fn a_failed_read_ends_the_run_with_its_error() {
        for down in [1, 2] {
            let mut output = vec![0.0; 3 * OUTPUTS_PER_PIECE];
            let reads = std::cell::Cell::new(0);
            let read = |_, _: &mut [f32]| Err(reads.replace(reads.get() + 1));
            assert_eq!(Resampler::new(1, down).run(100_000, read, 0, &mut output), Err(0));
            assert_eq!(reads.get(), 1);
        }
    }

    #[test]
    fn a_sine_keeps_its_amplitude_and_timing_at_any_ratio() {
        for (up, down) in [(128, 128), (128, 100), (128, 512), (128, 200), (999_987, 2_000_000)] {
            let rate = 128.0 * down as f64 / up as f64;
            let sine = |second: f64| (2.0 * PI * 3.0 * second).sin() as f32;
            let input: Vec<f32> = (0..100_000).map(|index| sine(f64::from(index) / rate)).collect();
            let output = Resampler::new(up, down).resample(&input);
            for (index, value) in output.iter().enumerate().skip(50).rev().skip(50) {
                assert!(
                    (value - sine(index as f64 / 128.0)).abs() < 3e-3,
                    "{up}/{down} at {index}"
                );
            }
        }
    }
}
