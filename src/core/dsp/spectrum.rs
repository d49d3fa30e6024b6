//! Power spectra by the multitaper method, with sine tapers (Riedel and Sidorenko 1995).

use std::f32::consts::PI;

use phastft::planner::PlannerR2c32;

/// Computes power spectra of signals with one sampling rate, from windows of one length.
pub struct Multitaper {
    rate_hz: f32,
    tapers: Vec<Vec<f32>>,
    /// A window is padded with zeros to this length, which resolves [`Self::STEP_HZ`].
    fft_size: usize,
    planner: PlannerR2c32,
}

impl Multitaper {
    /// The distance between the frequencies of a spectrum.
    pub const STEP_HZ: f32 = 0.25;
    /// The number of frequencies in a spectrum, which goes from 0 to 35 Hz.
    pub const BINS: usize = 141;

    pub fn new(rate_hz: f32, window_samples: usize, taper_count: usize) -> Self {
        let fft_size = window_samples.max((4.0 * rate_hz) as usize).max(64).next_power_of_two();
        Self {
            rate_hz,
            tapers: (1..=taper_count).map(|order| sine_taper(order, window_samples)).collect(),
            fft_size,
            planner: PlannerR2c32::new(fft_size),
        }
    }

    /// The power per Hz, averaged over the whole windows in `signal`. Each window's mean is removed.
    pub fn density(&self, signal: &[f32]) -> [f32; Self::BINS] {
        let windows = signal.chunks_exact(self.tapers[0].len().max(1));
        let scale = 2.0 / (self.rate_hz * (windows.len() * self.tapers.len()) as f32);
        let mut density = [0.0; Self::BINS];
        let mut frame = vec![0.0; self.fft_size];
        let mut real = vec![0.0; self.fft_size / 2 + 1];
        let mut imaginary = vec![0.0; self.fft_size / 2 + 1];
        for window in windows {
            let mean = window.iter().sum::<f32>() / window.len() as f32;
            for taper in &self.tapers {
                for (slot, (value, weight)) in frame.iter_mut().zip(window.iter().zip(taper)) {
                    *slot = (value - mean) * weight;
                }
                phastft::r2c_fft_f32_with_planner(&frame, &mut real, &mut imaginary, &self.planner);
                for (step, power) in density.iter_mut().enumerate() {
                    let hertz = step as f32 * Self::STEP_HZ;
                    let bin = (hertz * self.fft_size as f32 / self.rate_hz).round() as usize;
                    // Frequencies beyond half the sampling rate have no bin, and no power.
                    *power += real
                        .get(bin)
                        .map_or(0.0, |real| scale * (real * real + imaginary[bin].powi(2)));
                }
            }
        }
        density
    }

    /// The frequency with the most power in a short signal.
    pub fn dominant_hz(rate_hz: f32, signal: &[f32]) -> f32 {
        let density = Self::new(rate_hz, signal.len(), 1).density(signal);
        let peak = (1..Self::BINS).max_by(|&left, &right| density[left].total_cmp(&density[right]));
        peak.unwrap_or(0) as f32 * Self::STEP_HZ
    }
}

/// A window of `length` samples that holds `order` half periods of a sine.
fn sine_taper(order: usize, length: usize) -> Vec<f32> {
    let span = length as f32 + 1.0;
    (1..=length)
        .map(|index| (2.0 / span).sqrt() * (PI * (order * index) as f32 / span).sin())
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sine_keeps_its_frequency_and_its_power() {
        let sine: Vec<_> = (0..6000)
            .map(|index| 500.0 + 20.0 * (2.0 * PI * 12.5 * index as f32 / 200.0).sin())
            .collect();
        let power: f32 = Multitaper::new(200.0, 800, 3).density(&sine).iter().sum();
        assert!((power * Multitaper::STEP_HZ / 200.0 - 1.0).abs() < 0.1, "{power}");
        assert_eq!(Multitaper::dominant_hz(200.0, &sine[..200]), 12.5);
    }
}
