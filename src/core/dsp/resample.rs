//! Polyphase resampling with the filter that `scipy.signal.resample_poly` uses by default.

use std::f64::consts::PI;
use std::ops::Range;

use pulp::{Simd, WithSimd};

use super::gcd;

const KAISER_BETA: f64 = 5.0;
const ZERO_CROSSINGS: u64 = 10;
/// A ratio with more phases uses the nearest earlier of these; positions stay exact, so nothing drifts.
const MAX_PHASES: u64 = 4096;
/// Filters are padded to whole vectors of the widest kind.
const LANES: usize = 16;
const OUTPUTS_PER_PIECE: usize = 4096;
/// With no more phases than this, a piece has enough outputs of each to fill several vectors.
const FEW_PHASES: u64 = 64;

pub struct Resampler {
    up: u64,
    down: u64,
    phases: u64,
    /// Input samples that a filter reaches back.
    reach: usize,
    /// One filter per phase, each `taps` long.
    filters: Vec<f32>,
    taps: usize,
}

impl Resampler {
    /// Gives `up` samples for every `down`.
    pub fn new(up: u64, down: u64) -> Self {
        let common = gcd(up, down);
        let (up, down) = (up / common, down / common);
        let phases = up.min(MAX_PHASES);
        let period = up.max(down) as f64 / up as f64;
        let reach = (ZERO_CROSSINGS * up.max(down) / up) as usize;
        let taps = (2 * reach + 2).next_multiple_of(LANES);
        let response: Vec<f64> = (0..phases as usize * taps)
            .map(|index| {
                let phase = (index / taps) as f64 / phases as f64;
                windowed_sinc(((index % taps) as f64 - reach as f64 - phase) / period)
            })
            .collect();
        let gain = phases as f64 / response.iter().sum::<f64>();
        let filters = response.iter().map(|tap| (tap * gain) as f32).collect();
        Self { up, down, phases, reach, filters, taps }
    }

    pub fn output_len(&self, input_len: usize) -> usize {
        (input_len as u128 * u128::from(self.up)).div_ceil(u128::from(self.down)) as usize
    }

    /// A whole signal that is at hand.
    pub fn all(&self, signal: &[f32]) -> Vec<f32> {
        let mut output = vec![0.0; self.output_len(signal.len())];
        let read = |first, out: &mut [f32]| out.copy_from_slice(&signal[first..][..out.len()]);
        self.run(signal.len(), read, 0, &mut output);
        output
    }

    /// Fills `output` from a signal of `input_len` samples that `read` fetches piece by piece,
    /// leaving out the first `skip` outputs.
    pub fn run(
        &self,
        input_len: usize,
        read: impl Fn(usize, &mut [f32]),
        skip: usize,
        output: &mut [f32],
    ) {
        if self.up == self.down {
            for (piece, output) in output.chunks_mut(OUTPUTS_PER_PIECE).enumerate() {
                read(skip + piece * OUTPUTS_PER_PIECE, output);
            }
            return;
        }
        let (mut window, mut rows) = (Vec::new(), Vec::new());
        for (piece, output) in output.chunks_mut(OUTPUTS_PER_PIECE).enumerate() {
            let first = skip + piece * OUTPUTS_PER_PIECE;
            let (centre, remainder) = self.position(first);
            // Counted from `reach` samples before the signal, where it is zero.
            let padded = centre..self.position(first + output.len()).0 + self.taps;
            let present = intersection(&padded, &(self.reach..self.reach + input_len));
            window.clear();
            window.resize(padded.len(), 0.0);
            let slots = present.start - padded.start..present.end - padded.start;
            read(present.start - self.reach, &mut window[slots]);
            let (filter, arch) =
                (Filter { resampler: self, window: &window, remainder, output }, pulp::Arch::new());
            match self.up {
                ..=FEW_PHASES => arch.dispatch(ByPhase { filter, rows: &mut rows }),
                _ => arch.dispatch(filter),
            }
        }
    }

    /// Where an output lies in the input: a sample, and a remainder in parts of `up`.
    fn position(&self, output: usize) -> (usize, u64) {
        let (fine, up) = (output as u128 * u128::from(self.down), u128::from(self.up));
        ((fine / up) as usize, (fine % up) as u64)
    }
}

fn intersection(a: &Range<usize>, b: &Range<usize>) -> Range<usize> {
    a.start.max(b.start)..a.end.min(b.end)
}

struct Filter<'a> {
    resampler: &'a Resampler,
    window: &'a [f32],
    remainder: u64,
    output: &'a mut [f32],
}

impl WithSimd for Filter<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let &Resampler { up, down, phases, taps, ref filters, .. } = self.resampler;
        let (whole_step, fine_step) = ((down / up) as usize, down % up);
        let (mut first, mut remainder) = (0, self.remainder);
        for output in self.output {
            let phase = if phases == up { remainder } else { remainder * phases / up };
            let filter = S::as_simd_f32s(&filters[phase as usize * taps..][..taps]).0;
            let samples = S::as_simd_f32s(&self.window[first..][..taps]).0;
            let mut sum = simd.splat_f32s(0.0);
            for (&tap, &sample) in filter.iter().zip(samples) {
                sum = simd.mul_add_e_f32s(tap, sample, sum);
            }
            *output = simd.reduce_sum_f32s(sum);
            first += whole_step;
            remainder += fine_step;
            if remainder >= up {
                remainder -= up;
                first += 1;
            }
        }
    }
}

/// Has an output in each lane. Those of one phase lie `down` samples apart, so the samples are first dealt into that many rows.
struct ByPhase<'a> {
    filter: Filter<'a>,
    rows: &'a mut Vec<f32>,
}

impl WithSimd for ByPhase<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        const AT_ONCE: usize = 4 * LANES;
        let Filter { resampler, window, remainder, output } = self.filter;
        let (up, down, taps) = (resampler.up as usize, resampler.down as usize, resampler.taps);
        let length = output.len().div_ceil(up).next_multiple_of(AT_ONCE) + taps / down + 2;
        self.rows.resize(down * length, 0.0);
        match down {
            2 => deal_to_few::<2>(window, self.rows),
            4 => deal_to_few::<4>(window, self.rows),
            _ => deal(window, down, self.rows),
        }
        let mut terms = Vec::with_capacity(taps);
        for place in 0..up.min(output.len()) {
            let fine = remainder as usize + place * down;
            let (mut row, mut column) = (fine / up % down, fine / up / down);
            terms.clear();
            for &weight in &resampler.filters[fine % up * taps..][..taps] {
                // Halving a rate puts every second tap on a zero crossing.
                terms.extend((weight.abs() > 1e-12).then_some((row * length + column, weight)));
                (row, column) = if row + 1 == down { (0, column + 1) } else { (row + 1, column) };
            }
            for (chunk, output) in output[place..].chunks_mut(up * AT_ONCE).enumerate() {
                let (mut sums, rows) = ([0.0; AT_ONCE], &self.rows[chunk * AT_ONCE..]);
                for &(first, weight) in &terms {
                    let samples = S::as_simd_f32s(&rows[first..][..AT_ONCE]).0;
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

/// Into `count` equally long rows, whose ends stay as they are.
#[inline(always)]
fn deal(samples: &[f32], count: usize, rows: &mut [f32]) {
    let rounds = samples.chunks_exact(count);
    for (place, row) in rows.chunks_exact_mut(rows.len() / count).enumerate() {
        row.iter_mut().zip(rounds.clone()).for_each(|(slot, round)| *slot = round[place]);
        if let Some((slot, &sample)) = row.get_mut(rounds.len()).zip(rounds.remainder().get(place))
        {
            *slot = sample;
        }
    }
}

/// As [`deal`], but to all rows at once, which the compiler turns into shuffles.
#[inline(always)]
fn deal_to_few<const COUNT: usize>(samples: &[f32], rows: &mut [f32]) {
    let ((rounds, rest), length) = (samples.as_chunks::<COUNT>(), rows.len() / COUNT);
    let rounds = &rounds[..rounds.len().min(length)];
    for (row, &sample) in rows.chunks_exact_mut(length).zip(rest) {
        row.get_mut(rounds.len()).into_iter().for_each(|slot| *slot = sample);
    }
    let mut rows = rows.chunks_exact_mut(length).map(|row| &mut row[..rounds.len()]);
    let mut rows: [_; COUNT] = std::array::from_fn(|_| rows.next().unwrap_or_default());
    for (column, round) in rounds.iter().enumerate() {
        for (row, &sample) in rows.iter_mut().zip(round) {
            row[column] = sample;
        }
    }
}

/// The low-pass response `x` zero crossings from its centre.
fn windowed_sinc(x: f64) -> f64 {
    let edge = x / ZERO_CROSSINGS as f64;
    if edge.abs() > 1.0 {
        return 0.0;
    }
    let sinc = if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) };
    sinc * bessel_i0(KAISER_BETA * (1.0 - edge * edge).sqrt())
}

fn bessel_i0(x: f64) -> f64 {
    let terms = (1..25).scan(1.0, |term, k| {
        *term *= (x / (2.0 * f64::from(k))).powi(2);
        Some(*term)
    });
    1.0 + terms.sum::<f64>()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_phase_at_a_time_gives_what_an_output_at_a_time_does() {
        let input = Vec::from_iter((0..30_011_u32).map(|at| (at * at % 101) as f32 - 50.0));
        for (up, down) in [(1, 2), (1, 4), (1, 3), (16, 25), (32, 25), (64, 125), (4, 1)] {
            let resampler = Resampler::new(up, down);
            let found = resampler.all(&input);
            let window =
                [&vec![0.0; resampler.reach], &input[..], &vec![0.0; resampler.taps]].concat();
            let mut output = vec![0.0; found.len()];
            let filter = Filter {
                resampler: &resampler,
                window: &window,
                remainder: 0,
                output: &mut output,
            };
            pulp::Arch::new().dispatch(filter);
            let worst = found.iter().zip(output).map(|(a, b)| (a - b).abs()).fold(0.0, f32::max);
            assert!(worst < 1e-4, "{up}/{down}: {worst}");
        }
    }

    #[test]
    fn a_sine_keeps_its_height_and_place_at_any_ratio() {
        for (up, down) in [(128, 128), (128, 100), (128, 512), (128, 200), (999_987, 2_000_000)] {
            let rate = 128.0 * down as f64 / up as f64;
            let sine = |second: f64| (2.0 * PI * 3.0 * second).sin() as f32;
            let input: Vec<f32> = (0..100_000).map(|i| sine(f64::from(i) / rate)).collect();
            let output = Resampler::new(up, down).all(&input);
            for (i, value) in output.iter().enumerate().skip(50).rev().skip(50) {
                assert!((value - sine(i as f64 / 128.0)).abs() < 3e-3, "{up}/{down} at {i}");
            }
        }
    }
}
