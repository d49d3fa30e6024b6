//! Muscle, heart and breath.

use std::f32::consts::{PI, TAU};

use super::spectrum::power;
use super::{Moment, Sleeper, bump};
use crate::dsp::{Biquad, filter};
use crate::random::{Random, RandomDrift};
use crate::scoring::Stage;

/// Of breathing, and of the muscles' tension.
pub const SLOW_RATE: usize = 32;

/// The chest's movement, about 1 in height.
pub fn effort(sleeper: &Sleeper, moments: &[Moment], random: &mut Random) -> Vec<f32> {
    let mut effort = Vec::new();
    while let Some(moment) = moments.get(effort.len() / SLOW_RATE) {
        let unevenness = [0.22, 0.12, 0.06, 0.03, 0.2][moment.appearance().index()];
        let length =
            (random.log_normal(sleeper.breath_seconds, unevenness) * SLOW_RATE as f32) as usize;
        let height = random.log_normal(if moment.aroused { 1.6 } else { 1.0 }, 1.3 * unevenness);
        effort.extend(
            (0..length).map(|step| height * (TAU * (step as f32 / length as f32).powf(0.85)).sin()),
        );
    }
    effort.truncate(moments.len() * SLOW_RATE);
    effort
}

/// The square root of the scalp muscles' power in µV²/Hz. `atonia` is the dB lost in REM.
pub fn tension(
    sleeper: &Sleeper,
    moments: &[Moment],
    effort: &[f32],
    atonia: f32,
    random: &mut Random,
) -> Vec<f32> {
    let (mut slow, mut fast) =
        (RandomDrift::new(2.5, 200.0, random), RandomDrift::new(1.0, 3.0, random));
    let mut snoring = RandomDrift::new(1.0, 300.0, random);
    let (mut level, mut burst, mut height) = (None, 0.0_f32, 0.0);
    let mut tension = Vec::with_capacity(effort.len());
    for (moment, effort) in moments.iter().zip(effort.chunks(SLOW_RATE)) {
        let awake = moment.appearance() == Stage::W;
        let (goal, bursts) = match moment.appearance() {
            Stage::W => (
                sleeper.wake_tension + 13.0 * moment.alertness.powi(2),
                0.02 + 0.25 * moment.alertness.powi(2),
            ),
            Stage::N1 => (-0.4 * sleeper.wake_tension * moment.depth, 0.01),
            Stage::N2 | Stage::N3 => (-moment.depth, 0.004),
            Stage::Rem => (-atonia, 0.03),
        };
        let before = level.unwrap_or(goal);
        let now = before + (goal - before) * if goal > before { 0.7 } else { 0.12 };
        level = Some(now);
        let tone = sleeper.muscle_level
            + now
            + slow.step(random)
            + fast.step(random) * if awake { 2.0 } else { 0.6 };
        let tone =
            power(tone / 2.0) + if moment.moving { random.log_normal(1.6, 0.8) } else { 0.0 };
        let snore = if sleeper.snores && moment.depth > 0.0 && !awake {
            snoring.step(random).max(0.0)
        } else {
            0.0
        };
        for breath in effort {
            if random.chance(bursts / SLOW_RATE as f32) {
                burst = random.log_normal(0.4, 0.7);
            }
            burst = burst * if awake { 0.95 } else { 0.8 } + 1e-6;
            height += 0.3 * (tone * (1.0 + 2.0 * snore * breath.max(0.0).powi(2)) + burst - height);
            tension.push(height);
        }
    }
    tension
}

/// Muscle noise at `rate`, with a power of about `tension`² above 25 Hz.
pub fn muscle(tension: &[f32], rate: usize, random: &mut Random) -> Vec<f32> {
    let scale = (rate as f32 / 2.0).sqrt();
    let heights =
        tension.iter().flat_map(|height| std::iter::repeat_n(height * scale, rate / SLOW_RATE));
    // Motor units give a spikier noise than a normal one.
    let mut noise: Vec<_> =
        heights.map(|height| height * random.white_noise() * random.white_noise()).collect();
    let corner = f64::from(random.uniform(10.0, 24.0)) / rate as f64;
    filter(&[Biquad::high_pass(corner, 0.55)], &mut noise);
    noise
}

/// The pulse in each second.
pub fn pulse(sleeper: &Sleeper, moments: &[Moment], random: &mut Random) -> Vec<f32> {
    let (mut drift, mut pulse) = (RandomDrift::new(1.5, 8.0, random), sleeper.pulse + 8.0);
    let next = |moment: &Moment| {
        let surge = if moment.aroused || moment.moving { 12.0 } else { 0.0 };
        pulse += 0.25
            * (sleeper.pulse + surge + [8.0, 3.0, 0.0, -1.0, 5.0][moment.stage.index()] - pulse);
        pulse + drift.step(random)
    };
    moments.iter().map(next).collect()
}

/// An ECG whose R waves are about 1 high.
pub fn heartbeats(pulse: &[f32], effort: &[f32], rate: usize) -> Vec<f32> {
    // P, Q, R, S and T: seconds into the beat, width and height.
    const WAVES: [[f32; 3]; 5] = [
        [0.08, 0.024, 0.12],
        [0.212, 0.008, -0.1],
        [0.24, 0.011, 1.0],
        [0.268, 0.01, -0.25],
        [0.5, 0.045, 0.25],
    ];
    let shape = |step: usize| {
        WAVES
            .iter()
            .map(|[at, width, height]| height * bump(step as f32 / rate as f32 - at, *width))
            .sum()
    };
    let beat: Vec<f32> = (0..rate * 2 / 3).map(shape).collect();
    let (mut signal, mut first) = (vec![0.0; pulse.len() * rate], 0);
    while let Some(pulse) = pulse.get(first / rate) {
        let breath = effort[first * SLOW_RATE / rate];
        signal[first..]
            .iter_mut()
            .zip(&beat)
            .for_each(|(sample, value)| *sample += value * (1.0 + 0.06 * breath));
        first += (60.0 / (pulse + 2.0 * breath) * rate as f32) as usize;
    }
    signal
}

/// Adds the slow swings of moving electrodes, `size` µV high.
pub fn add_movements(moments: &[Moment], size: f32, signal: &mut [f32], random: &mut Random) {
    let rate = signal.len() / moments.len();
    for (second, _) in moments.iter().enumerate().filter(|(_, moment)| moment.moving) {
        let (height, length) = (
            random.sign() * random.log_normal(size, 0.9),
            random.log_normal(1.3, 0.7) * rate as f32,
        );
        let samples =
            signal.iter_mut().skip(second * rate + random.below(rate)).take(length as usize);
        samples.enumerate().for_each(|(step, sample)| {
            *sample += height * (PI * step as f32 / length).sin().powi(2)
        });
    }
}

/// Saturation in each second: it falls some time after the air stops.
pub fn saturation(moments: &[Moment], random: &mut Random) -> Vec<f32> {
    const DELAY: usize = 18;
    let (usual, mut drift, mut lack) =
        (random.uniform(94.0, 98.0), RandomDrift::new(0.5, 120.0, random), 0.0);
    let next = |second: usize| {
        let airflow = moments[second.saturating_sub(DELAY)].airflow;
        lack = if airflow < 1.0 { lack + 0.33 * (1.0 - airflow) } else { lack * 0.87 };
        (usual + drift.step(random) - lack).clamp(60.0, 100.0).round()
    };
    (0..moments.len()).map(next).collect()
}
