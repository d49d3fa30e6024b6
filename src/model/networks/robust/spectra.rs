//! A channel's logarithmic spectrogram, as RobustSleepNet's authors make it.

use std::f32::consts::TAU;

use hypnolens_core::dsp::{Biquad, Quartiles, Resampler, filter_both_ways};
use phastft::planner::PlannerR2c32;

use super::INPUT;
use crate::networks::CLIP;

/// In an epoch. One begins each second.
pub const FRAMES: usize = 28;
pub const BINS: usize = FRAME / 2 + 1;
const RATE: usize = 60;
const EPOCH: usize = 30 * RATE;
const FRAME: usize = 128;
/// What `filtfilt` adds to each end for a filter of four poles.
const MARGIN: usize = 15;

/// Of chosen epochs, which need not be neighbours in the night.
pub struct Spectra {
    pub epochs: usize,
    /// `[frame][bin][epoch]`, and 0 in a frame that is not live.
    pub(super) powers: Vec<f32>,
    /// `[frame][epoch]`: 1 where the frame has signal throughout, else 0.
    pub(super) live: Vec<f32>,
}

impl Spectra {
    /// `signal` is at the network's [`INPUT`] rate. `is_live` tells the seconds that have signal.
    pub fn of(signal: &[f32], epochs: &[usize], is_live: impl Fn(usize) -> bool) -> Self {
        let signal = condition(signal, &is_live);
        let mut taper: [f32; FRAME] =
            std::array::from_fn(|at| 0.5 - 0.5 * (TAU * at as f32 / (FRAME - 1) as f32).cos());
        let scale = CLIP * taper.iter().sum::<f32>();
        taper.iter_mut().for_each(|weight| *weight /= scale);

        let (planner, count) = (PlannerR2c32::new(FRAME), epochs.len());
        let (mut real, mut imaginary) = ([0.0; BINS], [0.0; BINS]);
        let (mut powers, mut live) = (vec![0.0; FRAMES * BINS * count], vec![0.0; FRAMES * count]);
        for (frame, powers) in powers.chunks_mut((BINS * count).max(1)).enumerate() {
            for (place, &epoch) in epochs.iter().enumerate() {
                let second = 30 * epoch + frame;
                let samples = signal.get(second * RATE..second * RATE + FRAME);
                let Some(samples) = samples.filter(|_| (second..second + 3).all(&is_live)) else {
                    continue;
                };
                let tapered: [f32; FRAME] = std::array::from_fn(|at| samples[at] * taper[at]);
                phastft::r2c_fft_f32_with_planner(&tapered, &mut real, &mut imaginary, &planner);
                for (bin, (real, imaginary)) in real.iter().zip(&imaginary).enumerate() {
                    // The base of the logarithm drops out when a window is standardised.
                    powers[bin * count + place] =
                        (real * real + imaginary * imaginary).max(1e-20).ln();
                }
                live[frame * count + place] = 1.0;
            }
        }
        Self { epochs: count, powers, live }
    }
}

/// Band-passed, at 60 Hz, and scaled by its live seconds.
fn condition(signal: &[f32], is_live: impl Fn(usize) -> bool) -> Vec<f32> {
    let rate = INPUT.sample_rate as f64;
    let filtered = filter_both_ways(&Biquad::band_pass(0.2 / rate, 30.0 / rate), signal, MARGIN);
    let mut signal = Resampler::new(RATE as u64, INPUT.sample_rate as u64).all(&filtered);
    signal.truncate(signal.len() / EPOCH * EPOCH);
    let seconds = signal.chunks(RATE).enumerate().filter(|(second, _)| is_live(*second));
    let mut live: Vec<_> = seconds.flat_map(|(_, samples)| samples).copied().collect();
    let Some([first, median, third]) = Quartiles::points(&mut live) else { return signal };
    // These limits lie beyond the quartiles of a signal that is centred, so they do not move them.
    let (low, high) = (-40.0 * (median - first), 40.0 * (third - median));
    let spread = if third > first { third - first } else { 1e-5 };
    for value in &mut signal {
        *value = ((value.max(low).min(high) - median) / spread).clamp(-CLIP, CLIP);
    }
    signal
}
