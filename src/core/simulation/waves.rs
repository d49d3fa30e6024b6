//! The single waves of sleep: spindles, K-complexes, slow waves, vertex waves and sawtooth trains.

use std::f32::consts::{PI, TAU};

use super::{Lead, Moment, RATE, Sleeper, bump};
use crate::random::{Random, RandomDrift};
use crate::scoring::Stage;

struct Canvas<'a> {
    leads: &'a [Lead],
    signals: &'a mut [Vec<f32>],
    random: &'a mut Random,
}

pub fn add(
    sleeper: &Sleeper,
    moments: &[Moment],
    leads: &[Lead],
    signals: &mut [Vec<f32>],
    random: &mut Random,
) {
    let mut spindling = RandomDrift::new(0.55, 20.0, random);
    let mut canvas = Canvas { leads, signals, random };
    for (second, moment) in moments.iter().enumerate() {
        let at = second as f32 + canvas.random.uniform(0.0, 1.0);
        let spindles = sleeper.spindles_per_minute * spindling.step(canvas.random).exp();
        let depth = moment.depth;
        let before = moments[second.saturating_sub(1)];
        if before.stage == Stage::N1 && moment.stage == Stage::N2 {
            // N2 is scored from its first spindle or K-complex.
            if canvas.random.chance(0.5) {
                canvas.spindle(sleeper, at)
            } else {
                canvas.k_complex(sleeper, at)
            }
        }
        if before.depth >= 0.0 && !before.aroused && moment.appearance() == Stage::W {
            (0..canvas.random.below(3))
                .for_each(|wave| canvas.k_complex(sleeper, at - 1.5 + wave as f32));
        }
        match moment.appearance() {
            Stage::W => {}
            Stage::N1 if canvas.per_minute(1.5 * (1.0 + depth)) => canvas.vertex_wave(sleeper, at),
            Stage::N1 if canvas.per_minute(0.12) => canvas.spindle(sleeper, at),
            Stage::Rem if canvas.per_minute(1.2) => canvas.sawtooth_train(sleeper, at),
            Stage::Rem if canvas.per_minute(0.04) => canvas.spindle(sleeper, at),
            Stage::N1 | Stage::Rem => {}
            Stage::N2 | Stage::N3 => {
                if canvas.per_minute(spindles * (1.05 - 0.4 * depth)) {
                    canvas.spindle(sleeper, at);
                }
                if canvas.per_minute(sleeper.k_complexes_per_minute) {
                    canvas.k_complex(sleeper, at);
                } else if canvas.per_minute(1.0 + sleeper.slow_waves_per_minute * depth * depth) {
                    let height = sleeper.k_complex_height
                        * canvas.random.log_normal(0.45 + 0.15 * depth, 0.3);
                    let seconds = canvas.random.log_normal(0.17, 0.3);
                    canvas.slow_wave(at, height, seconds);
                } else if canvas.per_minute(1.0) {
                    canvas.vertex_wave(sleeper, at);
                }
            }
        }
    }
}

impl Canvas<'_> {
    fn per_minute(&mut self, rate: f32) -> bool {
        self.random.chance(rate / 60.0)
    }

    /// `shape` takes seconds from `at`. `topography` is the gain at the back and at the front.
    fn draw(&mut self, at: f32, seconds: f32, topography: [f32; 2], shape: impl Fn(f32) -> f32) {
        let wave: Vec<_> = (0..(seconds * RATE as f32) as usize)
            .map(|sample| shape(sample as f32 / RATE as f32))
            .collect();
        for (lead, signal) in self.leads.iter().zip(&mut *self.signals) {
            let end = topography[usize::from(lead.front > 0.0)];
            let gain =
                lead.brain * lead.waves * self.random.log_normal(end.powf(lead.front.abs()), 0.2);
            let samples = signal.iter_mut().skip((at * RATE as f32) as usize);
            samples.zip(&wave).for_each(|(sample, value)| *sample += gain * value);
        }
    }

    fn spindle(&mut self, sleeper: &Sleeper, at: f32) {
        let slow = self.random.chance(0.3);
        let hertz = sleeper.spindle_hz + self.random.normal(0.4) - if slow { 1.5 } else { 0.0 };
        let (seconds, chirp) = (self.random.log_normal(1.4, 0.3), self.random.normal(0.3) - 0.3);
        let height =
            self.random.log_normal(sleeper.spindle_height, 0.3) * if slow { 0.75 } else { 1.0 };
        self.draw(at, seconds, if slow { [0.4, 1.5] } else { [0.6, 0.7] }, |time| {
            height
                * (PI * time / seconds).sin().powi(2)
                * (TAU * time * (hertz + chirp * (time - seconds) / 2.0)).sin()
        });
    }

    fn k_complex(&mut self, sleeper: &Sleeper, at: f32) {
        let (height, width) = (
            self.random.log_normal(sleeper.k_complex_height, 0.3),
            self.random.log_normal(sleeper.k_complex_seconds, 0.25),
        );
        self.slow_wave(at, height, width);
        if self.random.chance(0.3) {
            self.spindle(sleeper, at + 6.0 * width);
        }
    }

    /// A negative peak of this width, and a longer positive one.
    fn slow_wave(&mut self, at: f32, height: f32, width: f32) {
        let [before, after] = [self.random.uniform(0.0, 0.4), self.random.uniform(0.4, 0.85)];
        self.draw(at, 13.0 * width, [0.45, 1.35], |time| {
            let time = time / width;
            height
                * (before * bump(time - 2.2, 0.8) - bump(time - 4.0, 1.0)
                    + after * bump(time - 7.2, 1.7))
        });
    }

    fn vertex_wave(&mut self, sleeper: &Sleeper, at: f32) {
        let (height, width) = (
            self.random.log_normal(0.6 * sleeper.k_complex_height, 0.3),
            self.random.log_normal(0.045, 0.25),
        );
        self.draw(at, 12.0 * width, [0.4, 0.65], |time| {
            height * (0.35 * bump(time / width - 6.0, 2.2) - 1.2 * bump(time / width - 5.0, 1.0))
        });
    }

    fn sawtooth_train(&mut self, sleeper: &Sleeper, at: f32) {
        let (hertz, seconds) = (self.random.uniform(2.0, 4.5), self.random.uniform(1.5, 4.5));
        let height = self.random.log_normal(sleeper.sawtooth_height, 0.3);
        self.draw(at, seconds, [0.45, 0.9], |time| {
            let phase = TAU * hertz * time + (2.0 * time).sin();
            height
                * (PI * time / seconds).sin()
                * (phase.sin() + 0.4 * (2.0 * phase).sin() + 0.15 * (3.0 * phase).sin())
        });
    }
}
