//! Simulates the single waves of sleep: spindles, K-complexes, slow waves, vertex waves and trains
//! of sawtooth waves.

use std::f32::consts::{PI, TAU};

use super::{EEG_RATE, Lead, Sleeper, SleeperState, bell_curve};
use crate::random::{Random, RandomDrift};
use crate::scoring::Stage;

/// Adds the waves that belong to the sleeper's state in each second to the signal of each lead.
pub fn add_sleep_waves(
    sleeper: &Sleeper,
    states: &[SleeperState],
    leads: &[Lead],
    signals: &mut [Vec<f32>],
    random: &mut Random,
) {
    let mut spindle_rate_drift = RandomDrift::new(0.55, 20.0, random);
    let mut generator = WaveGenerator { sleeper, leads, signals, random };
    for (second, state) in states.iter().enumerate() {
        let onset = second as f32 + generator.random.uniform(0.0, 1.0);
        let spindles_per_minute =
            sleeper.spindles_per_minute * spindle_rate_drift.step(generator.random).exp();
        let previous_state = &states[second.saturating_sub(1)];
        generator.add_transition_waves(previous_state, state, onset);
        match state.apparent_stage() {
            Stage::W => {}
            Stage::N1 => generator.add_n1_waves(state.depth, onset),
            Stage::N2 | Stage::N3 => {
                generator.add_n2_and_n3_waves(state.depth, spindles_per_minute, onset);
            }
            Stage::Rem => generator.add_rem_waves(onset),
        }
    }
}

/// How large a wave is at each end of the head, relative to a central lead.
struct Topography {
    occipital: f32,
    frontal: f32,
}

impl Topography {
    fn gain_at(&self, lead: &Lead) -> f32 {
        let gain_at_end = if lead.frontality > 0.0 { self.frontal } else { self.occipital };
        gain_at_end.powf(lead.frontality.abs())
    }
}

/// Draws random waves and adds them to all leads. Each `onset` is in seconds from the start of the
/// signals.
struct WaveGenerator<'a> {
    sleeper: &'a Sleeper,
    leads: &'a [Lead],
    signals: &'a mut [Vec<f32>],
    random: &'a mut Random,
}

impl WaveGenerator<'_> {
    /// Decides whether a wave that comes this often falls in the present second.
    fn occurs(&mut self, per_minute: f32) -> bool {
        self.random.chance(per_minute / 60.0)
    }

    /// Adds the waves that mark the start of N2, or an arousal from N2 or N3.
    fn add_transition_waves(
        &mut self,
        previous: &SleeperState,
        current: &SleeperState,
        onset: f32,
    ) {
        if previous.stage == Stage::N1 && current.stage == Stage::N2 {
            // N2 is scored from its first spindle or K-complex.
            if self.random.chance(0.5) {
                self.add_spindle(onset);
            } else {
                self.add_k_complex(onset);
            }
        }
        let was_in_n2_or_n3 = previous.depth >= 0.0 && !previous.is_aroused;
        if was_in_n2_or_n3 && current.looks_awake() {
            for index in 0..self.random.index_below(3) {
                self.add_k_complex(onset - 1.5 + index as f32);
            }
        }
    }

    /// Adds whatever waves fall in one second of N1.
    fn add_n1_waves(&mut self, depth: f32, onset: f32) {
        if self.occurs(1.5 * (1.0 + depth)) {
            self.add_vertex_wave(onset);
        } else if self.occurs(0.12) {
            self.add_spindle(onset);
        }
    }

    /// Adds whatever waves fall in one second of N2 or N3. Deeper sleep has fewer spindles, and
    /// more and larger slow waves.
    fn add_n2_and_n3_waves(&mut self, depth: f32, spindles_per_minute: f32, onset: f32) {
        if self.occurs(spindles_per_minute * (1.05 - 0.4 * depth)) {
            self.add_spindle(onset);
        }
        if self.occurs(self.sleeper.k_complexes_per_minute) {
            self.add_k_complex(onset);
        } else if self.occurs(1.0 + self.sleeper.slow_waves_per_minute * depth * depth) {
            let relative_height = self.random.log_normal(0.45 + 0.15 * depth, 0.3);
            let width_seconds = self.random.log_normal(0.17, 0.3);
            self.add_slow_wave(onset, self.sleeper.k_complex_uv * relative_height, width_seconds);
        } else if self.occurs(1.0) {
            self.add_vertex_wave(onset);
        }
    }

    /// Adds whatever waves fall in one second of REM.
    fn add_rem_waves(&mut self, onset: f32) {
        if self.occurs(1.2) {
            self.add_sawtooth_train(onset);
        } else if self.occurs(0.04) {
            self.add_spindle(onset);
        }
    }

    /// Adds a fast central spindle or a slow frontal one. Most slow down as they go.
    fn add_spindle(&mut self, onset: f32) {
        let is_slow = self.random.chance(0.3);
        let slowing_hz = if is_slow { 1.5 } else { 0.0 };
        let hertz = self.sleeper.spindle_hz + self.random.normal(0.4) - slowing_hz;
        let seconds = self.random.log_normal(1.4, 0.3);
        let chirp_hz_per_second = self.random.normal(0.3) - 0.3;
        let relative_height = if is_slow { 0.75 } else { 1.0 };
        let height_uv = self.random.log_normal(self.sleeper.spindle_uv, 0.3) * relative_height;
        let topography = if is_slow {
            Topography { occipital: 0.4, frontal: 1.5 }
        } else {
            Topography { occipital: 0.6, frontal: 0.7 }
        };
        self.add_to_leads(onset, seconds, topography, |time| {
            let envelope = (PI * time / seconds).sin().powi(2);
            let phase = TAU * time * (hertz + chirp_hz_per_second * (time - seconds) / 2.0);
            height_uv * envelope * phase.sin()
        });
    }

    /// Adds a K-complex, which a spindle sometimes follows.
    fn add_k_complex(&mut self, onset: f32) {
        let height_uv = self.random.log_normal(self.sleeper.k_complex_uv, 0.3);
        let width_seconds = self.random.log_normal(self.sleeper.k_complex_seconds, 0.25);
        self.add_slow_wave(onset, height_uv, width_seconds);
        if self.random.chance(0.3) {
            self.add_spindle(onset + 6.0 * width_seconds);
        }
    }

    /// Adds a negative peak of this height and width, between a small positive peak and a longer
    /// one.
    fn add_slow_wave(&mut self, onset: f32, height_uv: f32, width_seconds: f32) {
        let leading_share = self.random.uniform(0.0, 0.4);
        let trailing_share = self.random.uniform(0.4, 0.85);
        let topography = Topography { occipital: 0.45, frontal: 1.35 };
        self.add_to_leads(onset, 13.0 * width_seconds, topography, |time| {
            let widths = time / width_seconds;
            let leading_peak = leading_share * bell_curve(widths - 2.2, 0.8);
            let negative_peak = bell_curve(widths - 4.0, 1.0);
            let trailing_peak = trailing_share * bell_curve(widths - 7.2, 1.7);
            height_uv * (leading_peak - negative_peak + trailing_peak)
        });
    }

    /// Adds a sharp negative wave that is largest at the centre of the head.
    fn add_vertex_wave(&mut self, onset: f32) {
        let height_uv = self.random.log_normal(0.6 * self.sleeper.k_complex_uv, 0.3);
        let width_seconds = self.random.log_normal(0.045, 0.25);
        let topography = Topography { occipital: 0.4, frontal: 0.65 };
        self.add_to_leads(onset, 12.0 * width_seconds, topography, |time| {
            let widths = time / width_seconds;
            height_uv * (0.35 * bell_curve(widths - 6.0, 2.2) - 1.2 * bell_curve(widths - 5.0, 1.0))
        });
    }

    /// Adds a few seconds of the sawtooth waves of REM.
    fn add_sawtooth_train(&mut self, onset: f32) {
        let hertz = self.random.uniform(2.0, 4.5);
        let seconds = self.random.uniform(1.5, 4.5);
        let height_uv = self.random.log_normal(self.sleeper.sawtooth_uv, 0.3);
        let topography = Topography { occipital: 0.45, frontal: 0.9 };
        self.add_to_leads(onset, seconds, topography, |time| {
            let envelope = (PI * time / seconds).sin();
            let phase = TAU * hertz * time + (2.0 * time).sin();
            let sawtooth = phase.sin() + 0.4 * (2.0 * phase).sin() + 0.15 * (3.0 * phase).sin();
            height_uv * envelope * sawtooth
        });
    }

    /// Adds a wave that lasts `seconds` to every lead, with a slightly random gain in each.
    /// `shape` gives its µV at a time in seconds from the onset.
    fn add_to_leads(
        &mut self,
        onset: f32,
        seconds: f32,
        topography: Topography,
        shape: impl Fn(f32) -> f32,
    ) {
        let start = (onset * EEG_RATE as f32) as usize;
        let length = (seconds * EEG_RATE as f32) as usize;
        let wave: Vec<_> = (0..length).map(|index| shape(index as f32 / EEG_RATE as f32)).collect();
        for (lead, signal) in self.leads.iter().zip(&mut *self.signals) {
            let local_gain = self.random.log_normal(topography.gain_at(lead), 0.2);
            let gain = lead.brain_gain * lead.wave_gain * local_gain;
            for (sample, value) in signal.iter_mut().skip(start).zip(&wave) {
                *sample += gain * value;
            }
        }
    }
}
