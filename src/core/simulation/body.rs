//! Simulates breathing, the heart, muscle activity and movement artefacts.

use std::f32::consts::{PI, TAU};

use super::spectrum::power_from_db;
use super::{Sleeper, SleeperState, bell_curve, decay};
use crate::dsp::{Biquad, filter};
use crate::random::{Random, RandomDrift};
use crate::scoring::Stage;

/// The sample rate of breathing and of muscle tension, in Hz.
pub const SLOW_RATE: usize = 32;

/// The sleeper's breathing and pulse, which show in several channels at once.
pub struct BodyRhythms {
    /// The movement of the chest at [`SLOW_RATE`]. A normal breath is about 1 high.
    pub(super) breathing_effort: Vec<f32>,
    /// The pulse in each second.
    pub(super) pulse_bpm: Vec<f32>,
}

impl BodyRhythms {
    /// Simulates breathing and a pulse that follow the sleeper's state in each second.
    pub fn new(sleeper: &Sleeper, states: &[SleeperState], random: &mut Random) -> Self {
        Self {
            breathing_effort: simulate_breathing_effort(sleeper, states, random),
            pulse_bpm: simulate_pulse(sleeper, states, random),
        }
    }

    /// Makes an ECG at `rate` Hz whose R waves are about 1 high. Breathing modulates both the
    /// height and the spacing of its beats.
    pub(super) fn ecg(&self, rate: usize) -> Vec<f32> {
        let beat = heartbeat_shape(rate);
        let mut ecg = vec![0.0; self.pulse_bpm.len() * rate];
        let mut beat_start = 0;
        while let Some(pulse_bpm) = self.pulse_bpm.get(beat_start / rate) {
            let breath = self.breathing_effort[beat_start * SLOW_RATE / rate];
            for (sample, beat_value) in ecg[beat_start..].iter_mut().zip(&beat) {
                *sample += beat_value * (1.0 + 0.06 * breath);
            }
            let beat_seconds = 60.0 / (pulse_bpm + 2.0 * breath);
            beat_start += (beat_seconds * rate as f32) as usize;
        }
        ecg
    }

    /// Simulates the tension of the scalp muscles at [`SLOW_RATE`], as the square root of their
    /// power in µV²/Hz. `rem_atonia_db` is how much tone they lose in REM.
    pub(super) fn muscle_tension(
        &self,
        sleeper: &Sleeper,
        states: &[SleeperState],
        rem_atonia_db: f32,
        random: &mut Random,
    ) -> Vec<f32> {
        let mut slow_drift = RandomDrift::new(2.5, 200.0, random);
        let mut fast_drift = RandomDrift::new(1.0, 3.0, random);
        let mut snoring_drift = RandomDrift::new(1.0, 300.0, random);
        let mut previous_stage_db = None;
        let mut twitch = 0.0;
        let mut smoothed = 0.0;
        let mut tension = Vec::with_capacity(self.breathing_effort.len());
        for (state, efforts) in states.iter().zip(self.breathing_effort.chunks(SLOW_RATE)) {
            let looks_awake = state.looks_awake();
            let activity = MuscleActivity::in_state(sleeper, state, rem_atonia_db);
            let stage_db = activity.tone_db_after(previous_stage_db);
            previous_stage_db = Some(stage_db);

            let tone_db = sleeper.muscle_db
                + stage_db
                + slow_drift.step(random)
                + fast_drift.step(random) * if looks_awake { 2.0 } else { 0.6 };
            let movement = if state.is_moving { random.log_normal(1.6, 0.8) } else { 0.0 };
            // Half the decibels give the square root of the power.
            let tone = power_from_db(tone_db / 2.0) + movement;
            let may_snore = sleeper.snores && state.depth > 0.0 && !looks_awake;
            let snoring = if may_snore { snoring_drift.step(random).max(0.0) } else { 0.0 };

            for effort in efforts {
                if random.chance(activity.twitches_per_second / SLOW_RATE as f32) {
                    twitch = random.log_normal(0.4, 0.7);
                }
                twitch = decay(twitch, if looks_awake { 0.95 } else { 0.8 });
                let snore_gain = 1.0 + 2.0 * snoring * effort.max(0.0).powi(2);
                smoothed += 0.3 * (tone * snore_gain + twitch - smoothed);
                tension.push(smoothed);
            }
        }
        tension
    }
}

/// How active the muscles tend to be in one state of the sleeper.
struct MuscleActivity {
    /// The tone at which they settle, relative to light sleep.
    settled_tone_db: f32,
    twitches_per_second: f32,
}

impl MuscleActivity {
    fn in_state(sleeper: &Sleeper, state: &SleeperState, rem_atonia_db: f32) -> Self {
        match state.apparent_stage() {
            Stage::W => Self {
                settled_tone_db: sleeper.wake_tension_db + 13.0 * state.alertness.powi(2),
                twitches_per_second: 0.02 + 0.25 * state.alertness.powi(2),
            },
            Stage::N1 => Self {
                settled_tone_db: -0.4 * sleeper.wake_tension_db * state.depth,
                twitches_per_second: 0.01,
            },
            Stage::N2 | Stage::N3 => {
                Self { settled_tone_db: -state.depth, twitches_per_second: 0.004 }
            }
            Stage::Rem => Self { settled_tone_db: -rem_atonia_db, twitches_per_second: 0.03 },
        }
    }

    /// Returns the tone one second after it was `previous_db`. Muscles tense quickly and relax
    /// slowly.
    fn tone_db_after(&self, previous_db: Option<f32>) -> f32 {
        let previous_db = previous_db.unwrap_or(self.settled_tone_db);
        let speed = if self.settled_tone_db > previous_db { 0.7 } else { 0.12 };
        previous_db + (self.settled_tone_db - previous_db) * speed
    }
}

/// Simulates the movement of the chest, one breath after another.
fn simulate_breathing_effort(
    sleeper: &Sleeper,
    states: &[SleeperState],
    random: &mut Random,
) -> Vec<f32> {
    let mut effort = Vec::new();
    while let Some(state) = states.get(effort.len() / SLOW_RATE) {
        let irregularity = match state.apparent_stage() {
            Stage::W => 0.22,
            Stage::N1 => 0.12,
            Stage::N2 => 0.06,
            Stage::N3 => 0.03,
            Stage::Rem => 0.2,
        };
        let seconds = random.log_normal(sleeper.breath_seconds, irregularity);
        let samples = (seconds * SLOW_RATE as f32) as usize;
        let median_height = if state.is_aroused { 1.6 } else { 1.0 };
        let height = random.log_normal(median_height, 1.3 * irregularity);
        for index in 0..samples {
            // The exponent makes the first half of a breath shorter than the second.
            let phase = (index as f32 / samples as f32).powf(0.85);
            effort.push(height * (TAU * phase).sin());
        }
    }
    effort.truncate(states.len() * SLOW_RATE);
    effort
}

/// Simulates the pulse in each second. It depends on the stage, and surges with an arousal or a
/// movement.
fn simulate_pulse(sleeper: &Sleeper, states: &[SleeperState], random: &mut Random) -> Vec<f32> {
    const WAKE_RISE_BPM: f32 = 8.0;
    let mut drift = RandomDrift::new(1.5, 8.0, random);
    let mut trend_bpm = sleeper.pulse_bpm + WAKE_RISE_BPM;
    let mut pulse_bpm = Vec::new();
    for state in states {
        let surge_bpm = if state.is_aroused || state.is_moving { 12.0 } else { 0.0 };
        let stage_rise_bpm = match state.stage {
            Stage::W => WAKE_RISE_BPM,
            Stage::N1 => 3.0,
            Stage::N2 => 0.0,
            Stage::N3 => -1.0,
            Stage::Rem => 5.0,
        };
        trend_bpm += 0.25 * (sleeper.pulse_bpm + surge_bpm + stage_rise_bpm - trend_bpm);
        pulse_bpm.push(trend_bpm + drift.step(random));
    }
    pulse_bpm
}

/// One wave of a heartbeat in the ECG, shaped as a bell curve.
struct EcgWave {
    /// The time of its peak, from the start of the beat.
    peak_seconds: f32,
    width_seconds: f32,
    height: f32,
}

/// The P, Q, R, S and T waves.
const ECG_WAVES: [EcgWave; 5] = [
    EcgWave { peak_seconds: 0.08, width_seconds: 0.024, height: 0.12 },
    EcgWave { peak_seconds: 0.212, width_seconds: 0.008, height: -0.1 },
    EcgWave { peak_seconds: 0.24, width_seconds: 0.011, height: 1.0 },
    EcgWave { peak_seconds: 0.268, width_seconds: 0.01, height: -0.25 },
    EcgWave { peak_seconds: 0.5, width_seconds: 0.045, height: 0.25 },
];

/// Returns the samples of one heartbeat at `rate` Hz, which take two thirds of a second.
fn heartbeat_shape(rate: usize) -> Vec<f32> {
    let value_at = |seconds: f32| -> f32 {
        ECG_WAVES
            .iter()
            .map(|wave| wave.height * bell_curve(seconds - wave.peak_seconds, wave.width_seconds))
            .sum()
    };
    (0..rate * 2 / 3).map(|index| value_at(index as f32 / rate as f32)).collect()
}

/// Simulates an EMG at `rate` Hz, whose power above 25 Hz is about the square of `tension`.
pub fn muscle_noise(tension: &[f32], rate: usize, random: &mut Random) -> Vec<f32> {
    let scale = (rate as f32 / 2.0).sqrt();
    let amplitudes =
        tension.iter().flat_map(|level| std::iter::repeat_n(level * scale, rate / SLOW_RATE));
    // Motor units give a spikier noise than a normal one, as does a product of two noises.
    let mut noise: Vec<_> = amplitudes
        .map(|amplitude| amplitude * random.white_noise() * random.white_noise())
        .collect();
    let corner_hz = f64::from(random.uniform(10.0, 24.0));
    filter(&[Biquad::high_pass(corner_hz / rate as f64, 0.55)], &mut noise);
    noise
}

/// Adds the slow swing of a moving electrode for each second in which the sleeper moves.
/// `median_height` is in the unit of the signal.
pub fn add_movement_artefacts(
    states: &[SleeperState],
    median_height: f32,
    signal: &mut [f32],
    random: &mut Random,
) {
    let rate = signal.len() / states.len();
    for (second, state) in states.iter().enumerate() {
        if !state.is_moving {
            continue;
        }
        let height = random.sign() * random.log_normal(median_height, 0.9);
        let length = random.log_normal(1.3, 0.7) * rate as f32;
        let start = second * rate + random.index_below(rate);
        for (index, sample) in signal.iter_mut().skip(start).take(length as usize).enumerate() {
            *sample += height * (PI * index as f32 / length).sin().powi(2);
        }
    }
}

/// Simulates the SpO2 in each second, in whole percent. It falls some time after the airflow does.
pub fn oxygen_saturation(states: &[SleeperState], random: &mut Random) -> Vec<f32> {
    const DELAY_SECONDS: usize = 18;
    let baseline = random.uniform(94.0, 98.0);
    let mut drift = RandomDrift::new(0.5, 120.0, random);
    let mut desaturation = 0.0;
    let mut saturation = Vec::new();
    for second in 0..states.len() {
        let airflow = states[second.saturating_sub(DELAY_SECONDS)].airflow;
        if airflow < 1.0 {
            desaturation += 0.33 * (1.0 - airflow);
        } else {
            desaturation *= 0.87;
        }
        let percent = baseline + drift.step(random) - desaturation;
        saturation.push(percent.clamp(60.0, 100.0).round());
    }
    saturation
}
