//! Power spectra by the multitaper method, with sine tapers (Riedel and Sidorenko 1995).

use std::f32::consts::PI;

use phastft::planner::PlannerR2c32;

pub struct Multitaper {
    rate: f32,
    tapers: Vec<Vec<f32>>,
    size: usize,
    planner: PlannerR2c32,
}

impl Multitaper {
    /// Spectra have a value every this many Hz, from 0 to 35 Hz.
    pub const STEP_HZ: f32 = 0.25;
    pub const BINS: usize = 141;

    /// For windows of `length` samples.
    pub fn new(rate: f32, length: usize, tapers: usize) -> Self {
        let (span, size) =
            (length as f32 + 1.0, length.max((4.0 * rate) as usize).max(64).next_power_of_two());
        let taper = |order: usize| {
            (1..=length)
                .map(|at| (2.0 / span).sqrt() * (PI * (order * at) as f32 / span).sin())
                .collect()
        };
        Self {
            rate,
            tapers: (1..=tapers).map(taper).collect(),
            size,
            planner: PlannerR2c32::new(size),
        }
    }

    /// Power per Hz: the mean over the whole windows in `signal`, each without its own mean.
    pub fn density(&self, signal: &[f32]) -> [f32; Self::BINS] {
        let windows = signal.chunks_exact(self.tapers[0].len().max(1));
        let scale = 2.0 / (self.rate * (windows.len() * self.tapers.len()) as f32);
        let (mut frame, mut density) = (vec![0.0; self.size], [0.0; Self::BINS]);
        let [mut real, mut imaginary] = [(); 2].map(|()| vec![0.0; self.size / 2 + 1]);
        for window in windows {
            let mean = window.iter().sum::<f32>() / window.len() as f32;
            for taper in &self.tapers {
                frame
                    .iter_mut()
                    .zip(window.iter().zip(taper))
                    .for_each(|(slot, (value, taper))| *slot = (value - mean) * taper);
                phastft::r2c_fft_f32_with_planner(&frame, &mut real, &mut imaginary, &self.planner);
                for (step, power) in density.iter_mut().enumerate() {
                    let bin = (step as f32 * Self::STEP_HZ * self.size as f32 / self.rate).round()
                        as usize;
                    *power += real
                        .get(bin)
                        .map_or(0.0, |real| scale * (real * real + imaginary[bin].powi(2)));
                }
            }
        }
        density
    }

    /// The frequency with the most power in a short signal.
    pub fn dominant(rate: f32, signal: &[f32]) -> f32 {
        let density = Self::new(rate, signal.len(), 1).density(signal);
        (1..Self::BINS).max_by(|&a, &b| density[a].total_cmp(&density[b])).unwrap_or(0) as f32
            * Self::STEP_HZ
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sine_keeps_its_frequency_and_its_power() {
        let sine: Vec<_> = (0..6000)
            .map(|at| 500.0 + 20.0 * (2.0 * PI * 12.5 * at as f32 / 200.0).sin())
            .collect();
        let power: f32 = Multitaper::new(200.0, 800, 3).density(&sine).iter().sum();
        assert!((power * Multitaper::STEP_HZ / 200.0 - 1.0).abs() < 0.1, "{power}");
        assert_eq!(Multitaper::dominant(200.0, &sine[..200]), 12.5);
    }
}
