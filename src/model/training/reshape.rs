//! Changes to a window's spectrum. They can change what stage it looks like, so they need a teacher.

use std::f32::consts::{LN_10, PI};

use hypnolens_core::random::{Drift, Random};
use phastft::planner::PlannerR2c32;

use crate::SAMPLE_RATE;

const FRAME: usize = 4 * SAMPLE_RATE;
const HOP: usize = FRAME / 2;
const BINS: usize = FRAME / 2 + 1;
/// The bins between which gains are drawn: close together where the rhythms of sleep are.
const KNOTS: [usize; 13] = [0, 3, 7, 14, 22, 32, 42, 52, 64, 84, 112, 168, BINS - 1];
/// From decibels to the natural logarithm of a gain.
const DECIBEL: f32 = LN_10 / 20.0;

/// A value for each bin.
type Bins = [f32; BINS];

/// A short-time Fourier transform. Its frames are centred on the multiples of `HOP`.
struct Frames {
    /// Real and imaginary.
    spectra: Vec<[Bins; 2]>,
    length: usize,
}

/// The squares of overlapping tapers add up to one.
fn taper() -> [f32; FRAME] {
    std::array::from_fn(|at| (PI * (at as f32 + 0.5) / FRAME as f32).sin())
}

impl Frames {
    fn of(signal: &[f32]) -> Self {
        let (planner, taper) = (PlannerR2c32::new(FRAME), taper());
        let padded = [&[0.0; HOP], signal, &[0.0; FRAME]].concat();
        let transform = |samples: &[f32]| {
            let frame: [f32; FRAME] = std::array::from_fn(|at| samples[at] * taper[at]);
            let [mut real, mut imaginary] = [[0.0; BINS]; 2];
            phastft::r2c_fft_f32_with_planner(&frame, &mut real, &mut imaginary, &planner);
            [real, imaginary]
        };
        Self {
            spectra: padded.windows(FRAME).step_by(HOP).map(transform).collect(),
            length: signal.len(),
        }
    }

    /// The signal with each frame's bins multiplied by its gains.
    fn signal<'a>(&self, gains: impl IntoIterator<Item = &'a Bins>) -> Vec<f32> {
        let (planner, taper, mut frame) = (PlannerR2c32::new(FRAME), taper(), [0.0; FRAME]);
        let mut padded = vec![0.0; HOP + self.length + FRAME];
        for (index, (spectrum, gains)) in self.spectra.iter().zip(gains).enumerate() {
            let [real, imaginary]: [Bins; 2] =
                spectrum.each_ref().map(|part| std::array::from_fn(|bin| part[bin] * gains[bin]));
            phastft::c2r_fft_f32_with_planner(&real, &imaginary, &mut frame, &planner);
            let terms = padded[index * HOP..].iter_mut().zip(&frame).zip(&taper);
            terms.for_each(|((sum, value), taper)| *sum += value * taper);
        }
        padded[HOP..HOP + self.length].into()
    }

    /// The logarithm of the size in each band between two knots, smoothed over about `seconds` to each side.
    fn levels(&self, seconds: f32) -> Vec<[f32; KNOTS.len()]> {
        let level = |[real, imaginary]: &[Bins; 2]| {
            std::array::from_fn(|knot| {
                let low = (KNOTS[knot.saturating_sub(1)] + KNOTS[knot]).div_ceil(2);
                let high = (KNOTS[knot] + KNOTS[(knot + 1).min(KNOTS.len() - 1)]) / 2;
                let power: f32 =
                    (low..=high).map(|bin| real[bin].powi(2) + imaginary[bin].powi(2)).sum();
                0.5 * (power + 1e-6).ln()
            })
        };
        let mut levels: Vec<[f32; KNOTS.len()]> = self.spectra.iter().map(level).collect();
        let share = (HOP as f32 / SAMPLE_RATE as f32 / seconds).min(1.0);
        for _ in 0..2 {
            for index in 1..levels.len() {
                // Near the start the mean is a short one, or it would rest on the first frame alone.
                let (before, share) = (levels[index - 1], share.max(1.0 / (index + 1) as f32));
                let own = levels[index].iter_mut().zip(before);
                own.for_each(|(level, before)| *level = before + share * (*level - before));
            }
            levels.reverse();
        }
        levels
    }
}

/// Gains for every bin, from their logarithms at the knots.
fn between_knots(logarithms: [f32; KNOTS.len()]) -> Bins {
    let mut gains = [logarithms[KNOTS.len() - 1].exp(); BINS];
    for (bins, ends) in KNOTS.windows(2).zip(logarithms.windows(2)) {
        let (mut gain, ratio) =
            (ends[0].exp(), ((ends[1] - ends[0]) / (bins[1] - bins[0]) as f32).exp());
        for slot in &mut gains[bins[0]..bins[1]] {
            (*slot, gain) = (gain, gain * ratio);
        }
    }
    gains
}

/// A smooth random curve over frequency, of about this many decibels.
fn wavy(size: f32, random: &mut Random) -> [f32; KNOTS.len()] {
    let mut drift = Drift::new(size * DECIBEL, 2.5, random);
    std::array::from_fn(|_| drift.step(random))
}

/// Gives all signals one random colour of up to `most` decibels, as another person's EEG has.
/// The network can then not tell a stage by the spectrum alone, and must compare it with its surroundings.
pub fn colour(signals: &mut [Vec<f32>], most: f32, random: &mut Random) {
    let gains = between_knots(wavy(random.between(0.1 * most, most), random));
    for signal in signals {
        let frames = Frames::of(signal);
        *signal = frames.signal(std::iter::repeat(&gains));
    }
}

/// Lets each band's level wander, alike in all signals: from second to second, over minutes, and in steps.
pub fn wander(signals: &mut [Vec<f32>], random: &mut Random) {
    let frames: Vec<_> = signals.iter().map(|signal| Frames::of(signal)).collect();
    // In decibels. They are small, because RobustSleepNet takes an unsteady spectrum for wake.
    let [quick, slow, stepped] = [0.6, 0.7, 1.2].map(|most| random.between(0.0, most));
    let memories = [0.5, 1.0 - random.log_between(0.005, 0.1)];
    let mut drifts = [wavy(quick, random), wavy(slow, random)];
    let (mut step, stepping) = (wavy(stepped, random), random.log_between(0.004, 0.03));
    let next = |_| {
        for ((drift, memory), size) in drifts.iter_mut().zip(memories).zip([quick, slow]) {
            let kick = wavy(size * (1.0 - memory * memory).sqrt(), random);
            *drift = std::array::from_fn(|knot| memory * drift[knot] + kick[knot]);
        }
        if random.chance(stepping) {
            step = wavy(stepped, random);
        }
        between_knots(std::array::from_fn(|knot| drifts[0][knot] + drifts[1][knot] + step[knot]))
    };
    let gains: Vec<_> = (0..frames[0].spectra.len()).map(next).collect();
    signals.iter_mut().zip(frames).for_each(|(signal, frames)| *signal = frames.signal(&gains));
}

/// Replaces a `share` of the power of `signal` by that of `donor`, which is first given the course
/// of its spectrum. The donor's own waves and artefacts stay as they are against their surroundings.
pub fn graft(signal: &mut [f32], donor: &[f32], share: f32) {
    let frames = Frames::of(donor);
    let (wanted, own) = (Frames::of(signal).levels(16.0), frames.levels(40.0));
    let gain = |(wanted, own): (&[f32; KNOTS.len()], &[f32; KNOTS.len()])| {
        between_knots(std::array::from_fn(|knot| wanted[knot] - own[knot]))
    };
    let shaped = frames.signal(&Vec::from_iter(wanted.iter().zip(&own).map(gain)));
    let last = signal.len().saturating_sub(1);
    for (at, (value, donor)) in signal.iter_mut().zip(shaped).enumerate() {
        // It fades in and out over a second.
        let share = share * (at.min(last - at) as f32 / SAMPLE_RATE as f32).min(1.0);
        *value = (1.0 - share).sqrt() * *value + share.sqrt() * donor;
    }
}

#[cfg(test)]
mod tests {
    use hypnolens_core::dsp::Multitaper;

    use super::*;

    fn noise(seconds: usize, seed: u64) -> Vec<f32> {
        let random = &mut Random::new(seed, 0);
        (0..seconds * SAMPLE_RATE).map(|_| random.normal(1.0)).collect()
    }

    #[test]
    fn frames_give_their_signal_back() {
        let signal = &noise(9, 1)[..1100];
        let back = Frames::of(signal).signal(&[[1.0; BINS]; 6]);
        hypnolens_core::test_support::assert_close(&back, signal, 1e-4, "the signal");
    }

    #[test]
    fn a_graft_keeps_the_spectrum_and_brings_the_donors_waves() {
        let mut signal = noise(300, 1);
        hypnolens_core::dsp::filter(
            &[hypnolens_core::dsp::Biquad::shelf(0.03, 30.0, 3.0)],
            &mut signal,
        );
        let (before, mut donor) = (signal.clone(), noise(300, 2));
        let spindle = 100 * SAMPLE_RATE..102 * SAMPLE_RATE;
        for at in spindle.clone() {
            donor[at] += 5.0 * (2.0 * PI * 13.0 * at as f32 / SAMPLE_RATE as f32).sin();
        }
        graft(&mut signal, &donor, 1.0);
        let spectra = Multitaper::new(SAMPLE_RATE as f32, FRAME, 3);
        let [was, is] = [&before, &signal].map(|own| spectra.density(&own[120 * SAMPLE_RATE..]));
        for bin in [8, 24, 80, 120] {
            assert!((0.6..1.6).contains(&(is[bin] / was[bin])), "{bin}: {}", is[bin] / was[bin]);
        }
        assert_eq!(Multitaper::dominant(SAMPLE_RATE as f32, &signal[spindle]), 13.0);
    }
}
