//! Augmentations that reshape a training window's spectrum.
//!
//! They can change what stage a window looks like, so they need a teacher to label it afterwards.

use std::f32::consts::{LN_10, PI};

use hypnolens_core::random::{Random, RandomDrift};
use phastft::planner::PlannerR2c32;

use crate::SAMPLE_RATE;

const FRAME_SAMPLES: usize = 4 * SAMPLE_RATE;
const HOP_SAMPLES: usize = FRAME_SAMPLES / 2;
const BINS: usize = FRAME_SAMPLES / 2 + 1;
const KNOTS: usize = 13;
/// The frequency bins at which gains are drawn. They are dense where the rhythms of sleep are.
const KNOT_BINS: [usize; KNOTS] = [0, 3, 7, 14, 22, 32, 42, 52, 64, 84, 112, 168, BINS - 1];
/// Converts decibels to the natural logarithm of a gain.
const LOG_GAIN_PER_DB: f32 = LN_10 / 20.0;

/// A value for each frequency bin.
type BinValues = [f32; BINS];
/// The natural logarithm of a gain or an amplitude at each knot.
type LogCurve = [f32; KNOTS];

/// The complex spectrum of one frame.
struct FrameSpectrum {
    real: BinValues,
    imaginary: BinValues,
}

impl FrameSpectrum {
    /// The amplitude in the band around each knot, which reaches halfway to its neighbours.
    fn band_levels(&self) -> LogCurve {
        std::array::from_fn(|knot| {
            let low = (KNOT_BINS[knot.saturating_sub(1)] + KNOT_BINS[knot]).div_ceil(2);
            let high = (KNOT_BINS[knot] + KNOT_BINS[(knot + 1).min(KNOTS - 1)]) / 2;
            let power: f32 =
                (low..=high).map(|bin| self.real[bin].powi(2) + self.imaginary[bin].powi(2)).sum();
            0.5 * (power + 1e-6).ln()
        })
    }
}

/// A short-time Fourier transform, whose frames are centred on the multiples of [`HOP_SAMPLES`].
struct ShortTimeSpectra {
    frames: Vec<FrameSpectrum>,
    signal_length: usize,
}

impl ShortTimeSpectra {
    fn compute(signal: &[f32]) -> Self {
        let planner = PlannerR2c32::new(FRAME_SAMPLES);
        let taper = sine_taper();
        let padded = [&[0.0; HOP_SAMPLES], signal, &[0.0; FRAME_SAMPLES]].concat();
        let transform = |samples: &[f32]| {
            let tapered: [f32; FRAME_SAMPLES] =
                std::array::from_fn(|index| samples[index] * taper[index]);
            let mut real = [0.0; BINS];
            let mut imaginary = [0.0; BINS];
            phastft::r2c_fft_f32_with_planner(&tapered, &mut real, &mut imaginary, &planner);
            FrameSpectrum { real, imaginary }
        };
        let frames = padded.windows(FRAME_SAMPLES).step_by(HOP_SAMPLES).map(transform).collect();
        Self { frames, signal_length: signal.len() }
    }

    /// Transforms back into a signal, after multiplying each frame by its gains.
    fn to_signal<'a>(&self, frame_gains: impl IntoIterator<Item = &'a BinValues>) -> Vec<f32> {
        let planner = PlannerR2c32::new(FRAME_SAMPLES);
        let taper = sine_taper();
        let mut samples = [0.0; FRAME_SAMPLES];
        let mut padded = vec![0.0; HOP_SAMPLES + self.signal_length + FRAME_SAMPLES];
        for (index, (frame, gains)) in self.frames.iter().zip(frame_gains).enumerate() {
            let real: BinValues = std::array::from_fn(|bin| frame.real[bin] * gains[bin]);
            let imaginary: BinValues = std::array::from_fn(|bin| frame.imaginary[bin] * gains[bin]);
            phastft::c2r_fft_f32_with_planner(&real, &imaginary, &mut samples, &planner);
            let sums = &mut padded[index * HOP_SAMPLES..];
            for ((sum, sample), taper) in sums.iter_mut().zip(&samples).zip(&taper) {
                *sum += sample * taper;
            }
        }
        padded[HOP_SAMPLES..HOP_SAMPLES + self.signal_length].into()
    }

    /// Each frame's band levels, smoothed over about `seconds` to each side.
    fn smoothed_levels(&self, seconds: f32) -> Vec<LogCurve> {
        let mut levels: Vec<_> = self.frames.iter().map(FrameSpectrum::band_levels).collect();
        let steady_share = (HOP_SAMPLES as f32 / SAMPLE_RATE as f32 / seconds).min(1.0);
        // One pass forwards and one backwards leave no delay.
        for _ in 0..2 {
            for index in 1..levels.len() {
                // Near the start the mean is a short one, or it would rest on the first frame alone.
                let share = steady_share.max(1.0 / (index + 1) as f32);
                let previous = levels[index - 1];
                for (level, previous) in levels[index].iter_mut().zip(previous) {
                    *level = previous + share * (*level - previous);
                }
            }
            levels.reverse();
        }
        levels
    }
}

/// A taper whose squares add up to one where frames overlap.
fn sine_taper() -> [f32; FRAME_SAMPLES] {
    std::array::from_fn(|index| (PI * (index as f32 + 0.5) / FRAME_SAMPLES as f32).sin())
}

/// Interpolates a gain for every bin from the logarithms of the gains at the knots.
fn interpolate_gains(curve: LogCurve) -> BinValues {
    let mut gains = [curve[KNOTS - 1].exp(); BINS];
    for knot in 0..KNOTS - 1 {
        let bins = KNOT_BINS[knot]..KNOT_BINS[knot + 1];
        let ratio = ((curve[knot + 1] - curve[knot]) / bins.len() as f32).exp();
        let mut gain = curve[knot].exp();
        for bin in bins {
            gains[bin] = gain;
            gain *= ratio;
        }
    }
    gains
}

/// Draws a smooth curve over frequency with this standard deviation.
fn random_curve(deviation_db: f32, random: &mut Random) -> LogCurve {
    let mut drift = RandomDrift::new(deviation_db * LOG_GAIN_PER_DB, 2.5, random);
    std::array::from_fn(|_| drift.step(random))
}

/// Filters all signals by one random curve of up to `max_db`, as another person's EEG would differ.
///
/// The network can then not tell a stage by the spectrum alone, and must compare an epoch with its
/// surroundings.
pub(super) fn colour_spectrum(signals: &mut [Vec<f32>], max_db: f32, random: &mut Random) {
    let deviation_db = random.uniform(0.1 * max_db, max_db);
    let gains = interpolate_gains(random_curve(deviation_db, random));
    for signal in signals {
        *signal = ShortTimeSpectra::compute(signal).to_signal(std::iter::repeat(&gains));
    }
}

/// A random curve that changes gradually from frame to frame.
struct DriftingCurve {
    curve: LogCurve,
    deviation_db: f32,
    /// The share of the curve that is carried over to the next frame.
    persistence: f32,
}

impl DriftingCurve {
    fn new(deviation_db: f32, persistence: f32, random: &mut Random) -> Self {
        Self { curve: random_curve(deviation_db, random), deviation_db, persistence }
    }

    fn advance(&mut self, random: &mut Random) {
        let change_db = self.deviation_db * (1.0 - self.persistence * self.persistence).sqrt();
        for (level, change) in self.curve.iter_mut().zip(random_curve(change_db, random)) {
            *level = self.persistence * *level + change;
        }
    }
}

/// Lets the level of each band wander, alike in all signals: from second to second, over minutes,
/// and in sudden jumps.
pub(super) fn wander_spectrum(signals: &mut [Vec<f32>], random: &mut Random) {
    // The changes are small, because RobustSleepNet takes an unsteady spectrum for wake.
    let fast_db = random.uniform(0.0, 0.6);
    let slow_db = random.uniform(0.0, 0.7);
    let jump_db = random.uniform(0.0, 1.2);
    let slow_persistence = 1.0 - random.log_uniform(0.005, 0.1);
    let mut fast = DriftingCurve::new(fast_db, 0.5, random);
    let mut slow = DriftingCurve::new(slow_db, slow_persistence, random);
    let mut jump = random_curve(jump_db, random);
    let jump_chance = random.log_uniform(0.004, 0.03);

    let spectra: Vec<_> = signals.iter().map(|signal| ShortTimeSpectra::compute(signal)).collect();
    let mut frame_gains = Vec::with_capacity(spectra[0].frames.len());
    for _ in &spectra[0].frames {
        fast.advance(random);
        slow.advance(random);
        if random.chance(jump_chance) {
            jump = random_curve(jump_db, random);
        }
        let sum = std::array::from_fn(|knot| fast.curve[knot] + slow.curve[knot] + jump[knot]);
        frame_gains.push(interpolate_gains(sum));
    }
    for (signal, spectra) in signals.iter_mut().zip(spectra) {
        *signal = spectra.to_signal(&frame_gains);
    }
}

/// Replaces `donor_share` of the power of `signal` by `donor`, which is first filtered so that its
/// spectrum follows the signal's. The donor's waves and artefacts stand out as much as they did.
pub(super) fn graft(signal: &mut [f32], donor: &[f32], donor_share: f32) {
    let donor_spectra = ShortTimeSpectra::compute(donor);
    let wanted_levels = ShortTimeSpectra::compute(signal).smoothed_levels(16.0);
    let donor_levels = donor_spectra.smoothed_levels(40.0);
    let frame_gains: Vec<_> = (wanted_levels.iter().zip(&donor_levels))
        .map(|(wanted, actual)| std::array::from_fn(|knot| wanted[knot] - actual[knot]))
        .map(interpolate_gains)
        .collect();
    let filtered_donor = donor_spectra.to_signal(&frame_gains);

    let last = signal.len().saturating_sub(1);
    for (index, (sample, donor)) in signal.iter_mut().zip(filtered_donor).enumerate() {
        // The donor fades in and out over a second.
        let seconds_from_edge = index.min(last - index) as f32 / SAMPLE_RATE as f32;
        let share = donor_share * seconds_from_edge.min(1.0);
        *sample = (1.0 - share).sqrt() * *sample + share.sqrt() * donor;
    }
}

#[cfg(test)]
mod tests {
    use hypnolens_core::dsp::{Biquad, Multitaper, filter};
    use hypnolens_core::test_support::assert_close;

    use super::*;

    fn noise(seconds: usize, seed: u64) -> Vec<f32> {
        let random = &mut Random::new(seed, 0);
        (0..seconds * SAMPLE_RATE).map(|_| random.normal(1.0)).collect()
    }

    #[test]
    fn the_transform_gives_its_signal_back() {
        let signal = &noise(9, 1)[..1100];
        let restored = ShortTimeSpectra::compute(signal).to_signal(&[[1.0; BINS]; 6]);
        assert_close(&restored, signal, 1e-4, "the signal");
    }

    #[test]
    fn a_graft_keeps_the_spectrum_and_brings_the_donors_waves() {
        let mut original = noise(300, 1);
        filter(&[Biquad::shelf(0.03, 30.0, 3.0)], &mut original);
        let mut donor = noise(300, 2);
        let spindle = 100 * SAMPLE_RATE..102 * SAMPLE_RATE;
        for index in spindle.clone() {
            donor[index] += 5.0 * (2.0 * PI * 13.0 * index as f32 / SAMPLE_RATE as f32).sin();
        }

        let mut grafted = original.clone();
        graft(&mut grafted, &donor, 1.0);

        let multitaper = Multitaper::new(SAMPLE_RATE as f32, FRAME_SAMPLES, 3);
        let before = multitaper.density(&original[120 * SAMPLE_RATE..]);
        let after = multitaper.density(&grafted[120 * SAMPLE_RATE..]);
        for bin in [8, 24, 80, 120] {
            let ratio = after[bin] / before[bin];
            assert!((0.6..1.6).contains(&ratio), "{bin}: {ratio}");
        }
        assert_eq!(Multitaper::dominant_hz(SAMPLE_RATE as f32, &grafted[spindle]), 13.0);
    }
}
