//! The spectral features by which an EEG is distinguished from noise, hum and other signals.

use std::f32::consts::PI;
use std::ops::Range;

use phastft::planner::PlannerR2c32;

use crate::dsp::median;
use crate::recording::Channel;

pub const WINDOW_SECONDS: usize = 2;
/// The two mains frequencies, followed by their first harmonics.
pub const MAINS_HZ: [f32; 4] = [50.0, 60.0, 100.0, 120.0];
/// Hum that aliases to below this band cannot be distinguished from EEG, and higher hum never reaches a network.
const HUM_BAND_HZ: Range<f32> = 24.0..70.0;
/// Hum has this many times the power of the frequencies beside it, which muscle noise does not.
const HUM_PROMINENCE: f32 = 6.0;

/// The features of one window, or of an epoch's windows together.
#[derive(Clone, Copy)]
pub struct SpectralFeatures {
    /// The root mean square from 0.5 to 30 Hz, which leaves out drift and hum.
    pub rms_level: f32,
    /// Power per Hz from 0.5 to 1.5 Hz.
    pub slow_density: f32,
    /// Power per Hz from 1.5 to 4 Hz.
    pub delta_density: f32,
    /// Power per Hz from 4 to 12 Hz.
    pub theta_alpha_density: f32,
    /// Power per Hz from 16 to 30 Hz. It is NaN if the channel is too slow to hold that band.
    pub beta_density: f32,
    /// The kurtosis is 3 for EEG and for noise, and far more for an ECG.
    pub kurtosis: f32,
    /// The root mean square of the hum at each of [`MAINS_HZ`].
    pub hum: [f32; MAINS_HZ.len()],
}

impl SpectralFeatures {
    /// Combines an epoch's windows: the mean of each band's power, and the median of the rest.
    pub fn pool(windows: &[Self]) -> Option<Self> {
        let median_of = |feature: &dyn Fn(&Self) -> f32| median(windows.iter().map(feature));
        let mean_of = |feature: fn(&Self) -> f32| {
            windows.iter().map(feature).sum::<f32>() / windows.len() as f32
        };
        Some(Self {
            rms_level: median_of(&|window| window.rms_level)?,
            slow_density: mean_of(|window| window.slow_density),
            delta_density: mean_of(|window| window.delta_density),
            theta_alpha_density: mean_of(|window| window.theta_alpha_density),
            beta_density: mean_of(|window| window.beta_density),
            kurtosis: median_of(&|window| window.kurtosis)?,
            hum: std::array::from_fn(|line| median_of(&|window| window.hum[line]).unwrap_or(0.0)),
        })
    }

    /// Whether the power falls with frequency, but is not all in slow waves or in spikes.
    pub fn resembles_eeg(&self) -> bool {
        let falls =
            self.beta_density.is_nan() || self.theta_alpha_density > 2.0 * self.beta_density;
        falls && self.slow_density < 3000.0 * self.theta_alpha_density && self.kurtosis < 7.0
    }

    /// Whether all bands have the same power, to within a factor.
    pub fn is_white(&self, factor: f32) -> bool {
        let is_even =
            |band: f32| (factor.recip()..factor).contains(&(band / self.theta_alpha_density));
        is_even(self.delta_density)
            && is_even(self.beta_density)
            && self.slow_density < 2.0 * factor * self.theta_alpha_density
    }

    pub fn loudest_hum(&self) -> f32 {
        self.hum.into_iter().fold(0.0, f32::max)
    }
}

/// The frequency at which mains hum appears in a channel after aliasing, if it matters there.
pub fn aliased_hum_hz(mains_hz: f32, channel: &Channel) -> Option<f32> {
    let rate_hz = channel.rate_hz as f32;
    let aliased = (mains_hz - rate_hz * (mains_hz / rate_hz).round()).abs();
    HUM_BAND_HZ.contains(&aliased).then_some(aliased)
}

/// Sums `term` over `values`, in lanes that the compiler can turn into one vector.
#[inline(always)]
pub fn sum_of(values: &[f32], term: impl Fn(f32) -> f32) -> f32 {
    let (chunks, rest) = values.as_chunks::<16>();
    let mut lanes = [0.0; 16];
    // Without `black_box` the compiler gathers each vector from several chunks, which is slower.
    for chunk in chunks.iter().map(std::hint::black_box) {
        lanes.iter_mut().zip(chunk).for_each(|(lane, &value)| *lane += term(value));
    }
    let partial_sums: [f32; 4] = std::array::from_fn(|lane| {
        (lanes[lane] + lanes[lane + 8]) + (lanes[lane + 4] + lanes[lane + 12])
    });
    partial_sums.iter().sum::<f32>() + rest.iter().map(|&value| term(value)).sum::<f32>()
}

/// Computes the features of one channel's windows, reusing its buffers.
pub struct WindowAnalyser {
    rate_hz: f32,
    /// A Hann window, scaled so that the squares of the transform are power per Hz.
    taper: Vec<f32>,
    /// A straight line through zero whose squares add up to 1, for removing a linear trend.
    ramp: Vec<f32>,
    planner: PlannerR2c32,
    /// The transform's input: a window, padded with zeros to a power of two.
    frame: Vec<f32>,
    real: Vec<f32>,
    imaginary: Vec<f32>,
    /// Where each of [`MAINS_HZ`] appears in this channel.
    hum_hz: [Option<f32>; MAINS_HZ.len()],
}

impl WindowAnalyser {
    pub fn new(channel: &Channel) -> Self {
        let rate_hz = channel.rate_hz as f32;
        // One sample short, so that rounding never takes a window into a third second.
        let length = (WINDOW_SECONDS as f64 * channel.rate_hz) as usize - 1;
        let fft_size = length.next_power_of_two();
        Self {
            rate_hz,
            taper: curve_with_energy(length, 2.0 / rate_hz, |fraction| {
                (PI * fraction).sin().powi(2)
            }),
            ramp: curve_with_energy(length, 1.0, |fraction| fraction - 0.5),
            planner: PlannerR2c32::new(fft_size),
            frame: vec![0.0; fft_size],
            real: vec![0.0; fft_size / 2 + 1],
            imaginary: vec![0.0; fft_size / 2 + 1],
            hum_hz: MAINS_HZ.map(|mains_hz| aliased_hum_hz(mains_hz, channel)),
        }
    }

    /// Analyses the window at the start of `values`.
    #[inline(always)]
    pub fn analyse(&mut self, values: &[f32]) -> SpectralFeatures {
        let length = self.taper.len();
        let frame = &mut self.frame[..length];
        detrend(&values[..length], &self.ramp, frame);
        let per_variance = length as f32 / sum_of(frame, |value| value * value);
        let kurtosis =
            sum_of(frame, |value| (value * value * per_variance).powi(2)) / length as f32;
        frame.iter_mut().zip(&self.taper).for_each(|(value, taper)| *value *= taper);
        phastft::r2c_fft_f32_with_planner(
            &self.frame,
            &mut self.real,
            &mut self.imaginary,
            &self.planner,
        );
        // The power takes the place of the real parts.
        for (real, imaginary) in self.real.iter_mut().zip(&self.imaginary) {
            *real = *real * *real + imaginary * imaginary;
        }

        let spectrum =
            Periodogram { bins: &self.real, bin_hz: self.rate_hz / self.frame.len() as f32 };
        // A recorder's anti-aliasing filter lowers the top of what its rate can hold.
        let beta_top_hz = 30.0_f32.min(0.42 * self.rate_hz);
        SpectralFeatures {
            rms_level: spectrum.power(0.45, 30.0).sqrt(),
            slow_density: spectrum.density(0.45, 1.5),
            delta_density: spectrum.density(1.5, 4.0),
            theta_alpha_density: spectrum.density(4.0, 12.0),
            beta_density: spectrum.density(16.0, beta_top_hz),
            kurtosis,
            hum: self.hum_hz.map(|hertz| hertz.map_or(0.0, |hertz| spectrum.hum_at(hertz))),
        }
    }
}

/// Samples `shape` at `length` points between 0 and 1, scaled so that the squares add up to `energy`.
fn curve_with_energy(length: usize, energy: f32, shape: fn(f32) -> f32) -> Vec<f32> {
    let values = (0..length).map(|index| shape((index as f32 + 0.5) / length as f32));
    let scale = (energy / values.clone().map(|value| value * value).sum::<f32>()).sqrt();
    values.map(|value| value * scale).collect()
}

/// Writes `values` to `out` without their mean and their linear trend.
#[inline(always)]
fn detrend(values: &[f32], ramp: &[f32], out: &mut [f32]) {
    let mean = sum_of(values, |value| value) / values.len() as f32;
    for ((product, value), ramp) in out.iter_mut().zip(values).zip(ramp) {
        *product = (value - mean) * ramp;
    }
    let trend = sum_of(out, |product| product);
    for ((residual, value), ramp) in out.iter_mut().zip(values).zip(ramp) {
        *residual = value - mean - trend * ramp;
    }
}

/// A window's power per Hz, from 0 Hz to half the sampling rate.
struct Periodogram<'a> {
    bins: &'a [f32],
    bin_hz: f32,
}

impl Periodogram<'_> {
    #[inline(always)]
    fn band(&self, low_hz: f32, high_hz: f32) -> &[f32] {
        let bin_at = |hertz: f32| ((hertz / self.bin_hz).ceil() as usize).min(self.bins.len());
        let first = bin_at(low_hz);
        &self.bins[first..bin_at(high_hz).max(first)]
    }

    #[inline(always)]
    fn power(&self, low_hz: f32, high_hz: f32) -> f32 {
        self.bin_hz * sum_of(self.band(low_hz, high_hz), |bin| bin)
    }

    /// The mean power per Hz in a band, or NaN if the band has no bins.
    #[inline(always)]
    fn density(&self, low_hz: f32, high_hz: f32) -> f32 {
        self.power(low_hz, high_hz) / (self.bin_hz * self.band(low_hz, high_hz).len() as f32)
    }

    /// The root mean square of a narrow peak at this frequency, or zero if there is none.
    #[inline(always)]
    fn hum_at(&self, hertz: f32) -> f32 {
        // `max` ignores the NaN of a side that is beyond half the sampling rate.
        let beside =
            self.density(hertz - 6.0, hertz - 2.0).max(self.density(hertz + 2.0, hertz + 6.0));
        let is_peak = self.density(hertz - 1.0, hertz + 1.0) > HUM_PROMINENCE * beside;
        if is_peak { self.power(hertz - 1.5, hertz + 1.5).sqrt() } else { 0.0 }
    }
}
