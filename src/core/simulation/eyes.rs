//! Where the eyes point, as the µV that an electrode beside or above them would show.

use std::f32::consts::{PI, TAU};

use super::{Moment, RATE, Sleeper, bump};
use crate::random::{Random, RandomDrift};
use crate::scoring::Stage;

/// Horizontal, then vertical with the blinks.
pub fn movements(sleeper: &Sleeper, moments: &[Moment], random: &mut Random) -> [Vec<f32>; 2] {
    let mut gaze = saccades(sleeper, moments, random);
    add_rolling(sleeper, moments, &mut gaze, random);
    add_blinks(sleeper, moments, &mut gaze[1], random);
    gaze
}

fn saccades(sleeper: &Sleeper, moments: &[Moment], random: &mut Random) -> [Vec<f32>; 2] {
    let mut gaze = [(); 2].map(|()| vec![0.0; moments.len() * RATE]);
    let (mut goal, mut midway, mut now) = ([0.0_f32; 2], [0.0_f32; 2], [0.0_f32; 2]);
    let (mut speed, mut phasic, mut reading) = (0.3, false, false);
    let mut liveliness = RandomDrift::new(0.7, 70.0, random);
    for (second, moment) in moments.iter().enumerate() {
        let lively = liveliness.step(random).exp();
        phasic ^= random.chance(if phasic { 0.22 } else { 0.05 * sleeper.rem_density * lively });
        reading ^= random.chance(if reading { 0.02 } else { 0.002 });
        // Saccades in a second, their size, the seconds that each takes, and those that the eyes hold it.
        let [rate, size, seconds, hold] = match moment.appearance() {
            Stage::W if moment.eyes_open() => {
                [1.1 * moment.alertness * lively.sqrt(), 0.8, 0.05, 8.0]
            }
            Stage::W => [(0.03 + 0.35 * moment.alertness) * lively, 0.55, 0.11, 2.5],
            Stage::Rem if phasic => [1.2, 1.1, sleeper.rem_saccade_seconds, 1.8],
            Stage::Rem => [0.06 * sleeper.rem_density, 0.45, sleeper.rem_saccade_seconds, 1.8],
            _ => [0.0, 0.0, 0.1, 2.0],
        };
        let relax = 1.0 - 1.0 / (hold * RATE as f32);
        for first in (second * RATE..(second + 1) * RATE).step_by(RATE / 8) {
            if reading && moment.eyes_open() {
                let step = 0.2 * sleeper.saccade_height * f32::from(random.chance(0.45));
                (goal[0], speed) = (
                    if goal[0] > 0.6 * sleeper.saccade_height { -goal[0] } else { goal[0] + step },
                    0.5,
                );
            } else if random.chance(rate / 8.0) {
                let (reach, angle) = (
                    random.log_normal(size * sleeper.saccade_height, 0.65),
                    random.uniform(0.0, TAU),
                );
                goal = [
                    0.35 * goal[0] + reach * angle.cos(),
                    0.35 * goal[1] + 0.7 * reach * angle.sin(),
                ];
                speed = (3.5 / (random.log_normal(seconds, 0.35) * RATE as f32)).min(0.8);
            }
            for (axis, gaze) in gaze.iter_mut().enumerate() {
                for sample in &mut gaze[first..first + RATE / 8] {
                    // The small term keeps the decay away from subnormal numbers, which are slow.
                    goal[axis] = goal[axis] * relax + 1e-6;
                    midway[axis] += speed * (goal[axis] - midway[axis]);
                    now[axis] += speed * (midway[axis] - now[axis]);
                    *sample = now[axis];
                }
            }
        }
    }
    gaze
}

/// The slow eye movements of drowsiness.
fn add_rolling(
    sleeper: &Sleeper,
    moments: &[Moment],
    gaze: &mut [Vec<f32>; 2],
    random: &mut Random,
) {
    let (mut first, mut from) = (0, 0.0);
    let mut vigour = RandomDrift::new(0.5, 10.0, random);
    while let Some(moment) = moments.get(first / RATE) {
        let size = match moment.stage {
            Stage::W => (0.8 - 2.2 * moment.alertness).max(0.1),
            Stage::N1 => 0.6 - 0.6 * moment.depth,
            Stage::Rem => sleeper.rem_rolling,
            Stage::N2 | Stage::N3 => (sleeper.sleep_rolling * (1.0 - moment.depth)).max(0.04),
        };
        let height =
            random.log_normal(size * sleeper.slow_eye_height, 0.5) * vigour.step(random).exp();
        let to = if from > 0.0 { -height } else { height };
        let length = (random.log_normal(2.0, 0.4) * RATE as f32) as usize + 1;
        let [horizontal, vertical] = gaze.each_mut().map(|axis| axis[first..].iter_mut());
        for (step, (horizontal, vertical)) in horizontal.zip(vertical).take(length).enumerate() {
            let share = step as f32 / length as f32;
            let value = from + (to - from) * share * share * (3.0 - 2.0 * share);
            *horizontal += value;
            *vertical += 0.2 * value;
        }
        (first, from) = (first + length, to);
    }
}

fn add_blinks(sleeper: &Sleeper, moments: &[Moment], vertical: &mut [f32], random: &mut Random) {
    for (second, moment) in
        moments.iter().enumerate().filter(|(_, moment)| moment.appearance() == Stage::W)
    {
        let share = if moment.eyes_open() { 1.0 } else { 0.4 * moment.alertness };
        if random.chance(share * sleeper.blinks_per_minute / 60.0) {
            let height = random.log_normal(sleeper.saccade_height * (0.8 + share), 0.3);
            let width = random.log_normal(0.055, 0.25) * RATE as f32;
            let samples = vertical.iter_mut().skip(second * RATE + random.below(RATE));
            for (step, sample) in samples.take((3.0 * PI * width) as usize).enumerate() {
                let time = step as f32 / width - 3.0;
                *sample += height * bump(time, if time < 0.0 { 1.0 } else { 1.9 });
            }
        }
    }
}
