//! Changes to the prepared signals of a training window.

use std::f32::consts::TAU;

use hypnolens_core::dsp::{Biquad, Resampler, filter};
use hypnolens_core::random::{Drift, Random};
use hypnolens_core::scoring::{Label, Stage};

use crate::SAMPLE_RATE;
use crate::networks::Input;

/// A prepared signal at `rate`, as a network with another input takes it.
pub fn convert(signal: &[f32], rate: usize, input: Input) -> Vec<f32> {
    let mut own = Resampler::new(input.sample_rate as u64, rate as u64).all(signal);
    input.finish(&mut own);
    own
}

/// Whether each second has signal. Preparation leaves zeros where a channel is dead.
pub fn live_seconds(signal: &[f32], rate: usize) -> Vec<bool> {
    let is_live = |second: &[f32]| 4 * second.iter().filter(|&&value| value == 0.0).count() < rate;
    signal.chunks(rate).map(is_live).collect()
}

/// Puts zeros in the seconds that are not `live`, as staging does.
pub fn silence(signal: &mut [f32], live: &[bool]) {
    let dead = signal.chunks_mut(SAMPLE_RATE).zip(live).filter(|(_, live)| !**live);
    dead.for_each(|(second, _)| second.fill(0.0));
}

/// A lead comes off for a while, or the recording has a gap. Where the EEG is dead, nothing is scored.
pub fn cut_out(signals: &mut [Vec<f32>], labels: [&mut [Label]; 2], random: &mut Random) {
    let seconds = signals[0].len() / SAMPLE_RATE;
    let count = random.log_between(2.0, 0.6 * seconds as f32) as usize;
    let first = random.below(seconds - count);
    let from = random.below(signals.len());
    for signal in &mut signals[from..] {
        signal[first * SAMPLE_RATE..][..count * SAMPLE_RATE].fill(0.0);
    }
    for labels in labels.into_iter().filter(|_| from == 0) {
        labels.iter_mut().skip(first).take(count).for_each(|label| *label = None);
    }
}

/// The paper's augmentation: a stretch of all channels, or one whole channel, becomes faint noise.
pub fn blank(signals: &mut [Vec<f32>], random: &mut Random) {
    let length = signals[0].len();
    if random.chance(0.1) {
        let count = (random.log_between(0.001, 0.3) * length as f32) as usize;
        let first = random.below(length - count);
        signals
            .iter_mut()
            .flat_map(|signal| &mut signal[first..first + count])
            .for_each(|value| *value = random.normal(0.1));
    }
    if signals.len() > 1 && random.chance(0.1) {
        signals[random.below(signals.len())].fill_with(|| random.normal(0.1));
    }
}

/// Turns N3 into N2 in some of the seconds, by damping all slow waves but a few, which stay as
/// K-complexes. A recorder's look then no longer tells the stage.
pub fn lighten(signals: &mut [Vec<f32>], scored: &mut [Label], random: &mut Random) {
    let cut = random.below(scored.len());
    let seconds = random.pick(&[0..scored.len(), 0..cut, cut..scored.len()]).clone();
    let mut shares = vec![0.0; scored.len() + 1];
    for second in seconds.filter(|&second| scored[second] == Some(Stage::N3)).collect::<Vec<_>>() {
        scored[second] = Some(Stage::N2);
        shares[second] = f32::from(!random.chance(0.035));
    }
    let corner = f64::from(random.between(3.0, 5.0)) / SAMPLE_RATE as f64;
    let shelf = Biquad::shelf(corner, random.between(0.17, 0.32).into(), 1.15);
    for signal in signals {
        let mut light = signal.clone();
        filter(&[shelf], &mut light);
        for (sample, (value, light)) in signal.iter_mut().zip(light).enumerate() {
            let (second, part) = (sample / SAMPLE_RATE, (sample % SAMPLE_RATE) as f32);
            let share =
                shares[second] + (shares[second + 1] - shares[second]) * part / SAMPLE_RATE as f32;
            *value += share * (light - *value);
        }
    }
}

/// `length` samples, read `pace` times as fast by cubic interpolation.
pub fn stretch(signal: &[f32], pace: f64, length: usize) -> Vec<f32> {
    let value = |index: usize| {
        let place = index as f64 * pace;
        let (whole, part) = (place as usize, (place - (place as usize) as f64) as f32);
        let [a, b, c, d] =
            [0, 1, 2, 3].map(|step| signal[(whole + step).saturating_sub(1).min(signal.len() - 1)]);
        b + 0.5
            * part
            * (c - a + part * (2.0 * a - 5.0 * b + 4.0 * c - d + part * (3.0 * (b - c) + d - a)))
    };
    (0..length).map(value).collect()
}

/// What another recorder, room and reference would make of a signal whose EEG spreads over `spread`.
pub fn disguise(signal: &mut [f32], spread: f32, random: &mut Random) {
    soil(signal, spread, random);
    let share = |hertz: f32| f64::from(hertz) / SAMPLE_RATE as f64;
    let tilt = f64::from(random.around(1.03, 0.21));
    let mut sections = vec![
        Biquad::shelf(share(random.log_between(1.0, 15.0)), tilt, 1.0 / tilt),
        Biquad::bell(share(random.log_between(1.0, 45.0)), random.around(1.0, 0.2).into()),
        Biquad::shelf(share(random.log_between(0.03, 0.5)), 0.0, random.sign().into()),
    ];
    if random.chance(0.3) {
        sections.push(Biquad::high_pass(share(random.between(0.15, 0.55)), Biquad::FLAT));
    }
    if random.chance(0.6) {
        let corner = share(*random.pick(&[30.0, 35.0, 35.0, 40.0, 48.0, 48.0]));
        let qualities: &[f64] =
            if random.chance(0.5) { &[Biquad::FLAT] } else { &[0.518, 0.707, 1.932] };
        sections.extend(qualities.iter().map(|&quality| Biquad::low_pass(corner, quality)));
    } else if random.chance(0.5) {
        sections.push(Biquad::notch(
            share(*random.pick(&[50.0, 60.0])),
            random.log_between(4.0, 30.0).into(),
        ));
    }
    filter(&sections, signal);
}

/// Hiss, the mains or an alias of it, and sweat.
fn soil(signal: &mut [f32], spread: f32, random: &mut Random) {
    let hiss = spread * random.log_between(0.008, 0.07);
    let mains = if random.chance(0.35) { spread * random.log_between(0.01, 0.35) } else { 0.0 };
    let hertz = *random.pick(&[50.0, 50.0, 50.0, 60.0, 60.0, 28.0, 22.0]);
    let mains = if hertz < 50.0 { mains / 4.0 } else { mains };
    let hum: [f32; SAMPLE_RATE] =
        std::array::from_fn(|step| mains * (TAU * hertz * step as f32 / SAMPLE_RATE as f32).sin());
    let sweat = if random.chance(0.3) { spread * random.log_between(0.1, 2.0) } else { 0.0 };
    let (mut drift, mut from) = (Drift::new(sweat, 3.0, random), 0.0);
    for second in signal.chunks_mut(SAMPLE_RATE) {
        let to = drift.step(random);
        for (step, (value, hum)) in second.iter_mut().zip(hum).enumerate() {
            *value +=
                hum + hiss * random.hiss() + from + (to - from) * step as f32 / SAMPLE_RATE as f32;
        }
        from = to;
    }
}
