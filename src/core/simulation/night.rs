//! A whole simulated polysomnogram as an EDF+ file, with its true events as annotations.

use std::io;
use std::path::{Path, PathBuf};

use super::body::{self, SLOW_RATE};
use super::habits::{self, Habits};
use super::{Body, Lead, Moment, RATE, Sleeper, course};
use crate::dsp::{Biquad, filter};
use crate::files;
use crate::random::Random;
use crate::recording::edf::writer::{EdfWriter, PhysicalRange, SignalFields};
use crate::recording::{Annotation, SIMULATED_PATIENT};
use crate::scoring::{Stage, kinds};
use crate::time::Time;

/// Of the EMG and the ECG.
const FAST_RATE: usize = 256;

struct Signal {
    fields: SignalFields,
    rate: usize,
    stored: Vec<i16>,
}

impl Signal {
    fn new(label: &str, unit: &str, rate: usize, range: [f32; 2], values: &[f32]) -> Self {
        let range = PhysicalRange::covering(range);
        Self {
            fields: range.signal_fields(label, unit, rate),
            rate,
            stored: values.iter().map(|&value| range.to_digital(value)).collect(),
        }
    }
}

/// Writes the night and, beside it, its stages. Gives the path of those. `extra_arousals` is per hour of calm sleep.
pub fn write(path: &Path, epochs: usize, seed: u64, extra_arousals: f32) -> io::Result<PathBuf> {
    let random = &mut Random::new(seed, 0);
    let sleeper = Sleeper::draw(random);
    let mut moments = course::night(&sleeper, epochs, random);
    course::add_arousals(&mut moments, extra_arousals, &mut Random::new(seed, 1));
    let start = jiff::civil::date(2000, 1, 1).at(23, 0, 0, 0);
    let habits = Habits::draw(&moments, &mut Random::new(seed, 2));
    let signals = signals(&sleeper, &moments, &habits, random);
    let stages_path = stages_path(path);
    files::write_atomically(&stages_path, |out| {
        course::score(&moments).iter().try_for_each(|stage| writeln!(out, "{}", stage.name()))
    })?;
    let layout = EdfWriter {
        patient: SIMULATED_PATIENT,
        start: Some(start),
        record_duration: Time::SECOND,
        records: moments.len(),
        signals: signals.iter().map(|signal| signal.fields.clone()).collect(),
    };
    files::write_atomically(path, |out| {
        layout.write(out, &events(&moments, &habits), |second, record| {
            signals.iter().for_each(|Signal { rate, stored, .. }| {
                record.extend(&stored[second * rate..][..*rate])
            })
        })
    })?;
    Ok(stages_path)
}

pub fn stages_path(night: &Path) -> PathBuf {
    night.with_extension("stages.txt")
}

fn signals(
    sleeper: &Sleeper,
    moments: &[Moment],
    habits: &Habits,
    random: &mut Random,
) -> Vec<Signal> {
    let body = Body::new(sleeper, moments, random);
    let leads = [
        Lead::eye(-1.0, random),
        Lead::eye(1.0, random),
        Lead::scalp(1.0, random),
        Lead::scalp(0.0, random),
        Lead::scalp(-1.0, random),
    ];
    let head = super::head(sleeper, moments, &body, &leads, random);
    let mut signals = Vec::new();
    for (label, mut values) in
        ["EOG E1-M2", "EOG E2-M2", "EEG F4-M1", "EEG C4-M1", "EEG O2-M1"].into_iter().zip(head)
    {
        amplify(&mut values, random);
        signals.push(Signal::new(label, "uV", RATE, [-1000.0, 1000.0], &values));
    }

    let mut heart = body::heartbeats(&body.pulse, &body.effort, FAST_RATE);
    let tension = body::tension(sleeper, moments, &body.effort, 13.0, random);
    let mut chin = body::muscle(&tension, FAST_RATE, random);
    let height = random.uniform(700.0, 1300.0);
    for (chin, heart) in chin.iter_mut().zip(&mut heart) {
        *heart = height * *heart + 2.0 * *chin + 6.0 * random.white_noise();
        *chin = 4.0 * *chin + 0.002 * *heart + 0.4 * random.white_noise();
    }
    body::add_movements(moments, 120.0, &mut heart, random);
    signals.push(Signal::new("EMG Chin", "uV", FAST_RATE, [-1000.0, 1000.0], &chin));
    signals.push(Signal::new("ECG", "uV", FAST_RATE, [-4000.0, 4000.0], &heart));

    // In an obstruction the chest keeps trying, and the belly moves against it.
    for (label, when_blocked) in
        [("Resp Airflow", 0.0), ("Resp Thorax", 0.45), ("Resp Abdomen", -0.4)]
    {
        let mut share = 1.0;
        let value = |(step, effort): (usize, &f32)| {
            let airflow = moments[step / SLOW_RATE].airflow;
            let is_trying = f32::from(!habits.is_still[step / SLOW_RATE]);
            share += 0.08 * (airflow + is_trying * when_blocked * (1.0 - airflow) - share);
            effort * share + 0.012 * random.white_noise()
        };
        let mut values: Vec<_> = body.effort.iter().enumerate().map(value).collect();
        body::add_movements(moments, 0.4, &mut values, random);
        signals.push(Signal::new(label, "a.u.", SLOW_RATE, [-10.0, 10.0], &values));
    }
    signals.push(Signal::new("SpO2", "%", 1, [0.0, 100.0], &body::saturation(moments, random)));
    signals.push(Signal::new("Pulse", "bpm", 1, [0.0, 250.0], &body.pulse));
    for (label, kicks) in habits::LEGS.into_iter().zip(&habits.kicks) {
        let mut leg = habits::leg(kicks, moments, FAST_RATE, random);
        leg.iter_mut().zip(&heart).for_each(|(leg, heart)| *leg += 0.012 * heart);
        signals.push(Signal::new(label, "uV", FAST_RATE, [-1000.0, 1000.0], &leg));
    }
    let angles =
        Vec::from_iter(habits.postures.iter().map(|own| own.1 + 3.0 * random.white_noise()));
    signals.push(Signal::new("Position", "deg", 1, [-200.0, 200.0], &angles));
    signals
}

/// An amplifier's high-pass and noise, a little mains, and an electrode that pops now and then.
fn amplify(values: &mut [f32], random: &mut Random) {
    let mains = random.log_normal(0.3, 0.8);
    let hum: [f32; RATE] = std::array::from_fn(|step| {
        mains * (std::f32::consts::TAU * 50.0 * step as f32 / RATE as f32).sin()
    });
    let mut pop = 0.0;
    for second in values.chunks_mut(RATE) {
        if random.chance(1.0 / 4000.0) {
            pop = random.sign() * random.log_normal(150.0, 0.5);
        }
        for (value, hum) in second.iter_mut().zip(hum) {
            pop = pop * 0.98 + 1e-6;
            *value += pop + hum + 0.5 * random.white_noise();
        }
    }
    filter(&[Biquad::shelf(0.16 / RATE as f64, 0.0, 1.0)], values);
}

fn events(moments: &[Moment], habits: &Habits) -> Vec<Annotation> {
    let kinds: [&dyn Fn(usize) -> Option<&'static str>; 4] = [
        &|second| moments[second].aroused.then_some(kinds::AROUSAL),
        &|second| habits.breathing[second],
        &|second| {
            (moments[second].moving && moments[second].stage != Stage::W)
                .then_some("Movement artefact")
        },
        &|second| Some(habits.postures[second].0),
    ];
    let mut events = vec![Annotation::new(Time::ZERO, None, "Simulated night")];
    for kind in kinds {
        let mut onset = Time::ZERO;
        for run in Vec::from_iter((0..moments.len()).map(kind)).chunk_by(PartialEq::eq) {
            let duration = Time::from_secs(run.len() as i64);
            events.extend(run[0].map(|text| Annotation::new(onset, Some(duration), text)));
            onset = onset + duration;
        }
    }
    for (label, kicks) in habits::LEGS.into_iter().zip(&habits.kicks) {
        let text = format!("{}@@{label}", kinds::LIMB_MOVEMENT);
        events.extend(
            kicks
                .iter()
                .map(|own| Annotation::new(own.start, Some(own.end - own.start), text.clone())),
        );
    }
    events
}
