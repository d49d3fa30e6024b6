//! Computes a channel's logarithmic spectrogram in the way that RobustSleepNet's authors do.

use std::f32::consts::TAU;

use hypnolens_core::dsp::{Biquad, Quartiles, Resampler, filter_both_ways};
use phastft::planner::PlannerR2c32;

use super::INPUT;
use crate::networks::CLIP_IQRS;

/// The number of frames in an epoch's spectrogram. One begins each second.
pub const FRAMES: usize = 28;
/// The number of frequency bins in a frame.
pub const BINS: usize = FRAME_SAMPLES / 2 + 1;
/// The signal is resampled to this rate before it is cut into frames.
const RATE_HZ: usize = 60;
const EPOCH_SAMPLES: usize = 30 * RATE_HZ;
const FRAME_SAMPLES: usize = 128;
/// The number of seconds that a frame touches.
const FRAME_SECONDS: usize = FRAME_SAMPLES.div_ceil(RATE_HZ);
const LOW_CUTOFF_HZ: f64 = 0.2;
const HIGH_CUTOFF_HZ: f64 = 30.0;
/// The samples that SciPy's `filtfilt` adds to each end for a filter with four poles.
const FILTER_MARGIN: usize = 15;
/// Samples are limited to this multiple of the distance from the median to the quartile on their
/// side.
const OUTLIER_FACTOR: f32 = 40.0;
/// This replaces the interquartile range of a flat signal.
const FLAT_SPREAD: f32 = 1e-5;
/// This keeps the logarithm finite.
const MIN_POWER: f32 = 1e-20;

/// One channel's spectrograms of selected epochs, which need not be neighbours in the night.
pub struct ChannelSpectra {
    /// The number of epochs.
    pub epochs: usize,
    /// The logarithms of the powers, as `[frame][bin][epoch]`. They are 0 in a frame without
    /// signal.
    log_powers: Vec<f32>,
    /// Holds 1 for a frame that has signal throughout and 0 for any other, as `[frame][epoch]`.
    signal_mask: Vec<f32>,
}

impl ChannelSpectra {
    /// Computes the spectrograms of `epochs`. `signal` is at the network's [`INPUT`] rate, and
    /// `has_signal` says whether a second of it is usable.
    pub fn compute(signal: &[f32], epochs: &[usize], has_signal: impl Fn(usize) -> bool) -> Self {
        let signal = filter_and_scale(signal, &has_signal);
        let taper = scaled_hann_window();
        let planner = PlannerR2c32::new(FRAME_SAMPLES);
        let mut real = [0.0; BINS];
        let mut imaginary = [0.0; BINS];
        let epoch_count = epochs.len();
        let mut log_powers = vec![0.0; FRAMES * BINS * epoch_count];
        let mut signal_mask = vec![0.0; FRAMES * epoch_count];
        for (frame, frame_powers) in log_powers.chunks_mut((BINS * epoch_count).max(1)).enumerate()
        {
            for (column, &epoch) in epochs.iter().enumerate() {
                let second = 30 * epoch + frame;
                let start = second * RATE_HZ;
                let Some(samples) = signal.get(start..start + FRAME_SAMPLES) else { continue };
                if !(second..second + FRAME_SECONDS).all(&has_signal) {
                    continue;
                }
                let tapered: [f32; FRAME_SAMPLES] =
                    std::array::from_fn(|index| samples[index] * taper[index]);
                phastft::r2c_fft_f32_with_planner(&tapered, &mut real, &mut imaginary, &planner);
                for (bin, (real, imaginary)) in real.iter().zip(&imaginary).enumerate() {
                    let power = real * real + imaginary * imaginary;
                    // The base of the logarithm drops out when a window is standardised.
                    frame_powers[bin * epoch_count + column] = power.max(MIN_POWER).ln();
                }
                signal_mask[frame * epoch_count + column] = 1.0;
            }
        }
        Self { epochs: epoch_count, log_powers, signal_mask }
    }

    /// Returns the mask of one frame, for `epochs` epochs from `first_epoch` on.
    pub(super) fn mask(&self, frame: usize, first_epoch: usize, epochs: usize) -> &[f32] {
        &self.signal_mask[frame * self.epochs + first_epoch..][..epochs]
    }

    /// Returns one bin of one frame, for `epochs` epochs from `first_epoch` on.
    pub(super) fn powers(
        &self,
        frame: usize,
        bin: usize,
        first_epoch: usize,
        epochs: usize,
    ) -> &[f32] {
        &self.log_powers[(frame * BINS + bin) * self.epochs + first_epoch..][..epochs]
    }
}

/// Returns a Hann window that is divided by its sum and by [`CLIP_IQRS`].
fn scaled_hann_window() -> [f32; FRAME_SAMPLES] {
    let window: [f32; FRAME_SAMPLES] = std::array::from_fn(|index| {
        0.5 - 0.5 * (TAU * index as f32 / (FRAME_SAMPLES - 1) as f32).cos()
    });
    let scale = CLIP_IQRS * window.iter().sum::<f32>();
    window.map(|weight| weight / scale)
}

/// Band-passes a signal, resamples it to [`RATE_HZ`], and scales it by its usable seconds.
fn filter_and_scale(signal: &[f32], has_signal: impl Fn(usize) -> bool) -> Vec<f32> {
    let input_hz = INPUT.sample_rate as f64;
    let band_pass = Biquad::band_pass(LOW_CUTOFF_HZ / input_hz, HIGH_CUTOFF_HZ / input_hz);
    let filtered = filter_both_ways(&band_pass, signal, FILTER_MARGIN);
    let mut signal = Resampler::new(RATE_HZ as u64, INPUT.sample_rate as u64).resample(&filtered);
    signal.truncate(signal.len() / EPOCH_SAMPLES * EPOCH_SAMPLES);

    let usable_seconds =
        signal.chunks(RATE_HZ).enumerate().filter(|(second, _)| has_signal(*second));
    let mut usable: Vec<_> = usable_seconds.flat_map(|(_, samples)| samples).copied().collect();
    let Some([lower, median, upper]) = Quartiles::cut_points(&mut usable) else { return signal };
    // These limits are beyond the quartiles of a centred signal, so they do not move them.
    let floor = -OUTLIER_FACTOR * (median - lower);
    let ceiling = OUTLIER_FACTOR * (upper - median);
    let spread = if upper > lower { upper - lower } else { FLAT_SPREAD };
    for sample in &mut signal {
        *sample = ((sample.max(floor).min(ceiling) - median) / spread).clamp(-CLIP_IQRS, CLIP_IQRS);
    }
    signal
}
