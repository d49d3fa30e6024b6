//! Augmentations of a training window's signals in the time domain.
//!
//! Signals are at [`SAMPLE_RATE`] unless a rate is given, and labels come one for each second.

use std::f32::consts::TAU;

use hypnolens_core::dsp::{Biquad, Resampler, filter};
use hypnolens_core::random::{Random, RandomDrift};
use hypnolens_core::scoring::{Label, Stage};

use super::sampling::TrainingWindow;
use crate::SAMPLE_RATE;
use crate::networks::InputFormat;

/// The chance of each of the two kinds of dropout.
const DROPOUT_CHANCE: f32 = 0.1;
/// The standard deviation of the noise that takes the place of a signal that has dropped out.
const DROPOUT_NOISE: f32 = 0.1;
/// The chance that a second of N3 keeps its slow waves when it is turned into N2.
const K_COMPLEX_CHANCE: f32 = 0.035;
/// The quality factors of the three sections of a sixth-order Butterworth filter.
const SIXTH_ORDER_QUALITIES: [f64; 3] = [0.518, 0.707, 1.932];

/// Converts a prepared signal at `rate_hz` into the `input` that another network takes.
pub(super) fn convert_input(signal: &[f32], rate_hz: usize, input: InputFormat) -> Vec<f32> {
    let mut converted = Resampler::new(input.sample_rate as u64, rate_hz as u64).resample(signal);
    input.finish_preparation(&mut converted);
    converted
}

/// Whether each second has signal. Preparation leaves zeros where a channel is dead, so a second
/// is live if less than a quarter of its samples are zero.
pub(super) fn live_seconds(signal: &[f32], rate_hz: usize) -> Vec<bool> {
    let count_zeros = |second: &[f32]| second.iter().filter(|&&sample| sample == 0.0).count();
    signal.chunks(rate_hz).map(|second| 4 * count_zeros(second) < rate_hz).collect()
}

/// Puts zeros in the seconds that are not live, as staging does.
pub(super) fn zero_dead_seconds(signal: &mut [f32], live_seconds: &[bool]) {
    for (second, is_live) in signal.chunks_mut(SAMPLE_RATE).zip(live_seconds) {
        if !is_live {
            second.fill(0.0);
        }
    }
}

/// Zeroes a stretch of the EOG or of all signals, as when a lead comes off or the recording has a
/// gap. Where the EEG is zeroed, the labels are removed.
pub(super) fn add_outage(window: &mut TrainingWindow, random: &mut Random) {
    let window_seconds = window.signals[0].len() / SAMPLE_RATE;
    let seconds = random.log_uniform(2.0, 0.6 * window_seconds as f32) as usize;
    let first_second = random.index_below(window_seconds - seconds);
    let first_dead_signal = random.index_below(window.signals.len());
    for signal in &mut window.signals[first_dead_signal..] {
        signal[first_second * SAMPLE_RATE..][..seconds * SAMPLE_RATE].fill(0.0);
    }
    let is_eeg_dead = first_dead_signal == 0;
    if is_eeg_dead {
        for labels in [&mut window.scored_stages, &mut window.apparent_stages] {
            for label in labels.iter_mut().skip(first_second).take(seconds) {
                *label = None;
            }
        }
    }
}

/// The augmentation of the U-Sleep paper: now and then a stretch of all channels, or one whole
/// channel, is replaced by faint noise.
pub(super) fn add_dropouts(signals: &mut [Vec<f32>], random: &mut Random) {
    if random.chance(DROPOUT_CHANCE) {
        let window_samples = signals[0].len();
        let samples = (random.log_uniform(0.001, 0.3) * window_samples as f32) as usize;
        let first = random.index_below(window_samples - samples);
        for signal in signals.iter_mut() {
            signal[first..first + samples].fill_with(|| random.normal(DROPOUT_NOISE));
        }
    }
    if signals.len() > 1 && random.chance(DROPOUT_CHANCE) {
        let channel = random.index_below(signals.len());
        signals[channel].fill_with(|| random.normal(DROPOUT_NOISE));
    }
}

/// Turns N3 into N2 in all or part of a window, by damping all slow waves but a few, which stay as
/// K-complexes. The network can then not tell the stage from which recorder made the signal.
pub(super) fn turn_n3_into_n2(signals: &mut [Vec<f32>], stages: &mut [Label], random: &mut Random) {
    let cut = random.index_below(stages.len());
    let affected_seconds = random.pick(&[0..stages.len(), 0..cut, cut..stages.len()]).clone();
    // The damping at the start of each second: 1 where slow waves are damped, and else 0.
    let mut damping = vec![0.0; stages.len() + 1];
    for second in affected_seconds {
        if stages[second] == Some(Stage::N3) {
            stages[second] = Some(Stage::N2);
            damping[second] = f32::from(!random.chance(K_COMPLEX_CHANCE));
        }
    }

    let corner = relative_frequency(random.uniform(3.0, 5.0));
    let slow_wave_gain = random.uniform(0.17, 0.32);
    let shelf = Biquad::shelf(corner, slow_wave_gain.into(), 1.15);
    for signal in signals {
        let mut damped = signal.clone();
        filter(&[shelf], &mut damped);
        for (index, (sample, damped)) in signal.iter_mut().zip(damped).enumerate() {
            let second = index / SAMPLE_RATE;
            let offset = (index % SAMPLE_RATE) as f32;
            let change = damping[second + 1] - damping[second];
            let share = damping[second] + change * offset / SAMPLE_RATE as f32;
            *sample += share * (damped - *sample);
        }
    }
}

/// Returns `length` samples of `signal`, played `speed` times as fast.
pub(super) fn change_speed(signal: &[f32], speed: f64, length: usize) -> Vec<f32> {
    (0..length).map(|index| interpolate(signal, index as f64 * speed)).collect()
}

/// The value between samples at `position`, by cubic (Catmull-Rom) interpolation.
fn interpolate(signal: &[f32], position: f64) -> f32 {
    let index = position as usize;
    let fraction = (position - index as f64) as f32;
    let [before, left, right, after] =
        [0, 1, 2, 3].map(|offset| signal[(index + offset).saturating_sub(1).min(signal.len() - 1)]);
    let linear = right - before;
    let quadratic = 2.0 * before - 5.0 * left + 4.0 * right - after;
    let cubic = 3.0 * (left - right) + after - before;
    left + 0.5 * fraction * (linear + fraction * (quadratic + fraction * cubic))
}

/// Adds the noise and the filters of another recorder, room and reference.
///
/// `eeg_spread` is the interquartile range of the EEG in the signal's unit, which sizes the noise.
pub(super) fn imitate_recorder(signal: &mut [f32], eeg_spread: f32, random: &mut Random) {
    add_noise(signal, eeg_spread, random);
    filter(&draw_recorder_filters(random), signal);
}

fn draw_recorder_filters(random: &mut Random) -> Vec<Biquad> {
    let tilt_gain = f64::from(random.log_normal(1.03, 0.21));
    let tilt_corner = relative_frequency(random.log_uniform(1.0, 15.0));
    let bell_centre = relative_frequency(random.log_uniform(1.0, 45.0));
    let bell_gain = random.log_normal(1.0, 0.2);
    let coupling_corner = relative_frequency(random.log_uniform(0.03, 0.5));
    let polarity = random.sign();
    let mut sections = vec![
        Biquad::shelf(tilt_corner, tilt_gain, 1.0 / tilt_gain),
        Biquad::bell(bell_centre, bell_gain.into()),
        Biquad::shelf(coupling_corner, 0.0, polarity.into()),
    ];
    if random.chance(0.3) {
        let corner = relative_frequency(random.uniform(0.15, 0.55));
        sections.push(Biquad::high_pass(corner, Biquad::BUTTERWORTH_Q));
    }
    if random.chance(0.6) {
        let corner = relative_frequency(*random.pick(&[30.0, 35.0, 35.0, 40.0, 48.0, 48.0]));
        let qualities: &[f64] =
            if random.chance(0.5) { &[Biquad::BUTTERWORTH_Q] } else { &SIXTH_ORDER_QUALITIES };
        sections.extend(qualities.iter().map(|&quality| Biquad::low_pass(corner, quality)));
    } else if random.chance(0.5) {
        let mains = relative_frequency(*random.pick(&[50.0, 60.0]));
        sections.push(Biquad::notch(mains, random.log_uniform(4.0, 30.0).into()));
    }
    sections
}

/// Adds white noise, and sometimes mains hum or the slow sway of sweat.
fn add_noise(signal: &mut [f32], eeg_spread: f32, random: &mut Random) {
    let noise_size = eeg_spread * random.log_uniform(0.008, 0.07);
    let hum = draw_hum(eeg_spread, random);
    let sweat_size =
        if random.chance(0.3) { eeg_spread * random.log_uniform(0.1, 2.0) } else { 0.0 };
    let mut sweat = RandomDrift::new(sweat_size, 3.0, random);
    let mut sweat_before = 0.0;
    for second in signal.chunks_mut(SAMPLE_RATE) {
        let sweat_after = sweat.step(random);
        for (index, (sample, hum)) in second.iter_mut().zip(hum).enumerate() {
            let sweat_change = (sweat_after - sweat_before) * index as f32 / SAMPLE_RATE as f32;
            *sample += hum + noise_size * random.white_noise() + sweat_before + sweat_change;
        }
        sweat_before = sweat_after;
    }
}

/// Draws one second of mains hum or of a weaker alias of it. Most often there is none.
fn draw_hum(eeg_spread: f32, random: &mut Random) -> [f32; SAMPLE_RATE] {
    let mut amplitude =
        if random.chance(0.35) { eeg_spread * random.log_uniform(0.01, 0.35) } else { 0.0 };
    let hertz = *random.pick(&[50.0, 50.0, 50.0, 60.0, 60.0, 28.0, 22.0]);
    let is_alias = hertz < 50.0;
    if is_alias {
        amplitude /= 4.0;
    }
    std::array::from_fn(|index| amplitude * (TAU * hertz * index as f32 / SAMPLE_RATE as f32).sin())
}

/// A frequency as a share of the sampling rate, which is how [`Biquad`] takes it.
fn relative_frequency(hertz: f32) -> f64 {
    f64::from(hertz) / SAMPLE_RATE as f64
}
