//! Simulates eye movements: saccades, the slow eye movements of drowsiness, and blinks.

use std::f32::consts::{PI, TAU};

use super::{EEG_RATE, Sleeper, SleeperState, bell_curve, decay};
use crate::random::{Random, RandomDrift};
use crate::scoring::Stage;

/// A saccade can begin this many times in a second.
const SLOTS_PER_SECOND: usize = 8;
const SLOT_SAMPLES: usize = EEG_RATE / SLOTS_PER_SECOND;

/// Where the eyes point at each sample, as the µV that an electrode near them would show.
pub struct GazeSignals {
    /// The signal of an electrode beside an eye.
    pub horizontal: Vec<f32>,
    /// The signal of an electrode above an eye, which includes the blinks.
    pub vertical: Vec<f32>,
}

/// Simulates all eye movements for the sleeper's state in each second.
pub fn simulate_gaze(
    sleeper: &Sleeper,
    states: &[SleeperState],
    random: &mut Random,
) -> GazeSignals {
    let mut gaze = simulate_saccades(sleeper, states, random);
    add_slow_eye_movements(sleeper, states, &mut gaze, random);
    add_blinks(sleeper, states, &mut gaze.vertical, random);
    gaze
}

/// How the eyes jump in one state of the sleeper.
struct SaccadePattern {
    per_second: f32,
    /// The median size of a saccade, as a share of the sleeper's usual one.
    relative_size: f32,
    /// The median time that a saccade takes.
    duration_seconds: f32,
    /// The time constant with which the eyes drift back to the centre.
    hold_seconds: f32,
}

impl SaccadePattern {
    /// `liveliness` is a factor around 1. `is_phasic` says whether REM has a burst of movements.
    fn in_state(sleeper: &Sleeper, state: &SleeperState, liveliness: f32, is_phasic: bool) -> Self {
        match state.apparent_stage() {
            Stage::W if state.has_open_eyes() => Self {
                per_second: 1.1 * state.alertness * liveliness.sqrt(),
                relative_size: 0.8,
                duration_seconds: 0.05,
                hold_seconds: 8.0,
            },
            Stage::W => Self {
                per_second: (0.03 + 0.35 * state.alertness) * liveliness,
                relative_size: 0.55,
                duration_seconds: 0.11,
                hold_seconds: 2.5,
            },
            Stage::Rem => Self {
                per_second: if is_phasic { 1.2 } else { 0.06 * sleeper.rem_density },
                relative_size: if is_phasic { 1.1 } else { 0.45 },
                duration_seconds: sleeper.rem_saccade_seconds,
                hold_seconds: 1.8,
            },
            Stage::N1 | Stage::N2 | Stage::N3 => Self {
                per_second: 0.0,
                relative_size: 0.0,
                duration_seconds: 0.1,
                hold_seconds: 2.0,
            },
        }
    }
}

/// The eyes' position along one axis, in µV. It follows a target through two smoothing steps, so
/// that a saccade starts and stops gently.
#[derive(Default)]
struct GazeAxis {
    target: f32,
    half_smoothed: f32,
    position: f32,
}

impl GazeAxis {
    /// Advances by one slot, and appends its samples to `signal`. With each sample, the share
    /// `retention` of the target is left.
    fn advance_slot(&mut self, speed: f32, retention: f32, signal: &mut Vec<f32>) {
        signal.extend((0..SLOT_SAMPLES).map(|_| {
            self.target = decay(self.target, retention);
            self.half_smoothed += speed * (self.target - self.half_smoothed);
            self.position += speed * (self.half_smoothed - self.position);
            self.position
        }));
    }
}

/// The movement that the eyes are making.
struct EyeMotion {
    horizontal: GazeAxis,
    vertical: GazeAxis,
    /// The share of the way to the target that each smoothing step covers in one sample.
    speed: f32,
}

impl EyeMotion {
    /// Aims at a new target in a random direction.
    fn start_saccade(&mut self, sleeper: &Sleeper, pattern: &SaccadePattern, random: &mut Random) {
        let size_uv = random.log_normal(pattern.relative_size * sleeper.saccade_uv, 0.65);
        let angle = random.uniform(0.0, TAU);
        self.horizontal.target = 0.35 * self.horizontal.target + size_uv * angle.cos();
        self.vertical.target = 0.35 * self.vertical.target + 0.7 * size_uv * angle.sin();
        let samples = random.log_normal(pattern.duration_seconds, 0.35) * EEG_RATE as f32;
        self.speed = (3.5 / samples).min(0.8);
    }

    /// Moves as in reading: by small steps along a line, and back at its end.
    fn continue_reading(&mut self, sleeper: &Sleeper, random: &mut Random) {
        let step_uv = 0.2 * sleeper.saccade_uv * f32::from(random.chance(0.45));
        let is_at_end_of_line = self.horizontal.target > 0.6 * sleeper.saccade_uv;
        if is_at_end_of_line {
            self.horizontal.target = -self.horizontal.target;
        } else {
            self.horizontal.target += step_uv;
        }
        self.speed = 0.5;
    }
}

/// Simulates the rapid eye movements of wake and of REM.
fn simulate_saccades(
    sleeper: &Sleeper,
    states: &[SleeperState],
    random: &mut Random,
) -> GazeSignals {
    let samples = states.len() * EEG_RATE;
    let mut gaze = GazeSignals {
        horizontal: Vec::with_capacity(samples),
        vertical: Vec::with_capacity(samples),
    };
    let mut eyes =
        EyeMotion { horizontal: GazeAxis::default(), vertical: GazeAxis::default(), speed: 0.3 };
    let mut is_phasic = false;
    let mut is_reading = false;
    let mut liveliness_drift = RandomDrift::new(0.7, 70.0, random);
    for state in states {
        let liveliness = liveliness_drift.step(random).exp();
        if random.chance(if is_phasic { 0.22 } else { 0.05 * sleeper.rem_density * liveliness }) {
            is_phasic = !is_phasic;
        }
        if random.chance(if is_reading { 0.02 } else { 0.002 }) {
            is_reading = !is_reading;
        }
        let pattern = SaccadePattern::in_state(sleeper, state, liveliness, is_phasic);
        let retention = 1.0 - 1.0 / (pattern.hold_seconds * EEG_RATE as f32);
        for _ in 0..SLOTS_PER_SECOND {
            if is_reading && state.has_open_eyes() {
                eyes.continue_reading(sleeper, random);
            } else if random.chance(pattern.per_second / SLOTS_PER_SECOND as f32) {
                eyes.start_saccade(sleeper, &pattern, random);
            }
            eyes.horizontal.advance_slot(eyes.speed, retention, &mut gaze.horizontal);
            eyes.vertical.advance_slot(eyes.speed, retention, &mut gaze.vertical);
        }
    }
    gaze
}

/// Adds the slow eye movements of drowsiness, as smooth swings from one side to the other.
fn add_slow_eye_movements(
    sleeper: &Sleeper,
    states: &[SleeperState],
    gaze: &mut GazeSignals,
    random: &mut Random,
) {
    let mut size_drift = RandomDrift::new(0.5, 10.0, random);
    let mut swing_start = 0;
    let mut from_uv = 0.0;
    while let Some(state) = states.get(swing_start / EEG_RATE) {
        let relative_size = match state.stage {
            Stage::W => (0.8 - 2.2 * state.alertness).max(0.1),
            Stage::N1 => 0.6 - 0.6 * state.depth,
            Stage::N2 | Stage::N3 => (sleeper.n2_slow_eye_share * (1.0 - state.depth)).max(0.04),
            Stage::Rem => sleeper.rem_slow_eye_share,
        };
        let size_uv = random.log_normal(relative_size * sleeper.slow_eye_movement_uv, 0.5)
            * size_drift.step(random).exp();
        let to_uv = if from_uv > 0.0 { -size_uv } else { size_uv };
        let swing_samples = (random.log_normal(2.0, 0.4) * EEG_RATE as f32) as usize + 1;

        let swing_end = (swing_start + swing_samples).min(gaze.horizontal.len());
        for index in swing_start..swing_end {
            let progress = (index - swing_start) as f32 / swing_samples as f32;
            let value = from_uv + (to_uv - from_uv) * progress * progress * (3.0 - 2.0 * progress);
            gaze.horizontal[index] += value;
            gaze.vertical[index] += 0.2 * value;
        }
        swing_start += swing_samples;
        from_uv = to_uv;
    }
}

/// Adds blinks to wake and to arousals. They are rarer and smaller while the eyes are closed.
fn add_blinks(
    sleeper: &Sleeper,
    states: &[SleeperState],
    vertical: &mut [f32],
    random: &mut Random,
) {
    for (second, state) in states.iter().enumerate() {
        let openness = if state.has_open_eyes() { 1.0 } else { 0.4 * state.alertness };
        if state.looks_awake() && random.chance(openness * sleeper.blinks_per_minute / 60.0) {
            let height_uv = random.log_normal(sleeper.saccade_uv * (0.8 + openness), 0.3);
            let width_samples = random.log_normal(0.055, 0.25) * EEG_RATE as f32;
            let start = second * EEG_RATE + random.index_below(EEG_RATE);
            let length = (3.0 * PI * width_samples) as usize;
            for (index, sample) in vertical.iter_mut().skip(start).take(length).enumerate() {
                // The lid closes faster than it opens.
                let widths_from_peak = index as f32 / width_samples - 3.0;
                let stretch = if widths_from_peak < 0.0 { 1.0 } else { 1.9 };
                *sample += height_uv * bell_curve(widths_from_peak, stretch);
            }
        }
    }
}
