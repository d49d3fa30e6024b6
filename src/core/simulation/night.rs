//! Writes a whole simulated polysomnogram as an EDF+ file, with its true events as annotations.

use std::f32::consts::TAU;
use std::io;
use std::path::{Path, PathBuf};

use super::body::{self, SLOW_RATE};
use super::habits::{self, LEG_LABELS, SleepHabits};
use super::{BodyRhythms, EEG_RATE, Lead, Sleeper, SleeperState, course};
use crate::dsp::{Biquad, filter};
use crate::files;
use crate::random::Random;
use crate::recording::edf::writer::{EdfWriter, PhysicalRange, SignalFields};
use crate::recording::{Annotation, SIMULATED_PATIENT};
use crate::scoring::{Stage, kinds};
use crate::time::Time;

/// The sample rate of the EMG and the ECG, in Hz.
const FAST_RATE: usize = 256;
/// The physical range of the EEG, EOG and EMG.
const USUAL_RANGE_UV: [f32; 2] = [-1000.0, 1000.0];

// Separate streams of random numbers keep one part of a night from shifting the draws of another.
const MAIN_STREAM: u64 = 0;
const EXTRA_AROUSAL_STREAM: u64 = 1;
const HABIT_STREAM: u64 = 2;

/// Simulates a night and writes it to `path`, with its true stages in a text file beside it.
/// Returns the path of that text file.
///
/// `extra_arousals_per_hour` adds arousals to calm sleep, on top of the sleeper's usual ones.
pub fn write(
    path: &Path,
    epochs: usize,
    seed: u64,
    extra_arousals_per_hour: f32,
) -> io::Result<PathBuf> {
    let random = &mut Random::new(seed, MAIN_STREAM);
    let sleeper = Sleeper::draw(random);
    let mut states = course::simulate_states(&sleeper, epochs, random);
    let arousal_random = &mut Random::new(seed, EXTRA_AROUSAL_STREAM);
    course::add_extra_arousals(&mut states, extra_arousals_per_hour, arousal_random);
    let habits = SleepHabits::draw(&states, &mut Random::new(seed, HABIT_STREAM));
    let body = BodyRhythms::new(&sleeper, &states, random);

    let night = SimulatedNight { sleeper, states, habits, body };
    let signals = night.record_signals(random);
    let stages_path = stages_path(path);
    write_stages(&stages_path, &course::score_epochs(&night.states))?;
    write_edf(path, night.states.len(), &signals, &night.annotations())?;
    Ok(stages_path)
}

/// Returns the path of the file of true stages that goes with a simulated recording.
pub fn stages_path(recording_path: &Path) -> PathBuf {
    recording_path.with_extension("stages.txt")
}

/// Writes the name of each epoch's stage on a line.
fn write_stages(path: &Path, stages: &[Stage]) -> io::Result<()> {
    files::write_atomically(path, |out| {
        stages.iter().try_for_each(|stage| writeln!(out, "{}", stage.name()))
    })
}

/// Writes an EDF+ file with one data record for each second.
fn write_edf(
    path: &Path,
    seconds: usize,
    signals: &[DigitisedSignal],
    annotations: &[Annotation],
) -> io::Result<()> {
    let writer = EdfWriter {
        patient: SIMULATED_PATIENT,
        start: Some(jiff::civil::date(2000, 1, 1).at(23, 0, 0, 0)),
        record_duration: Time::SECOND,
        records: seconds,
        signals: signals.iter().map(|signal| signal.header.clone()).collect(),
    };
    files::write_atomically(path, |out| {
        writer.write(out, annotations, |second, record| {
            for signal in signals {
                record.extend(signal.samples_in_second(second));
            }
        })
    })
}

/// One channel in the form in which an EDF file stores it.
struct DigitisedSignal {
    header: SignalFields,
    rate: usize,
    samples: Vec<i16>,
}

impl DigitisedSignal {
    /// Digitises `values`. `range` is the lowest and the highest value that can be stored.
    fn new(label: &str, unit: &str, rate: usize, range: [f32; 2], values: &[f32]) -> Self {
        let range = PhysicalRange::covering(range);
        Self {
            header: range.signal_fields(label, unit, rate),
            rate,
            samples: values.iter().map(|&value| range.to_digital(value)).collect(),
        }
    }

    fn samples_in_second(&self, second: usize) -> &[i16] {
        &self.samples[second * self.rate..][..self.rate]
    }
}

/// All that happens in a simulated night, before any sensor records it.
struct SimulatedNight {
    sleeper: Sleeper,
    /// The sleeper's state in each second.
    states: Vec<SleeperState>,
    habits: SleepHabits,
    body: BodyRhythms,
}

impl SimulatedNight {
    /// Simulates every channel, in the order in which the file has them.
    fn record_signals(&self, random: &mut Random) -> Vec<DigitisedSignal> {
        let mut signals = self.record_eog_and_eeg(random);

        let (chin, ecg) = self.chin_emg_and_ecg(random);
        signals.push(DigitisedSignal::new("EMG Chin", "uV", FAST_RATE, USUAL_RANGE_UV, &chin));
        signals.push(DigitisedSignal::new("ECG", "uV", FAST_RATE, [-4000.0, 4000.0], &ecg));

        // In an obstruction the chest keeps trying, and the belly moves against it.
        for (label, gain_when_obstructed) in
            [("Resp Airflow", 0.0), ("Resp Thorax", 0.45), ("Resp Abdomen", -0.4)]
        {
            let values = self.breathing_signal(gain_when_obstructed, random);
            signals.push(DigitisedSignal::new(label, "a.u.", SLOW_RATE, [-10.0, 10.0], &values));
        }

        let saturation = body::oxygen_saturation(&self.states, random);
        signals.push(DigitisedSignal::new("SpO2", "%", 1, [0.0, 100.0], &saturation));
        signals.push(DigitisedSignal::new("Pulse", "bpm", 1, [0.0, 250.0], &self.body.pulse_bpm));

        for (label, movements) in LEG_LABELS.into_iter().zip(&self.habits.leg_movements) {
            let mut emg = habits::leg_emg(movements, &self.states, FAST_RATE, random);
            for (emg_sample, ecg_sample) in emg.iter_mut().zip(&ecg) {
                *emg_sample += 0.012 * ecg_sample;
            }
            signals.push(DigitisedSignal::new(label, "uV", FAST_RATE, USUAL_RANGE_UV, &emg));
        }

        let postures = self.habits.postures.iter();
        let angles: Vec<_> =
            postures.map(|posture| posture.degrees + 3.0 * random.white_noise()).collect();
        signals.push(DigitisedSignal::new("Position", "deg", 1, [-200.0, 200.0], &angles));
        signals
    }

    /// Simulates two EOGs and three EEGs as an amplifier gives them.
    fn record_eog_and_eeg(&self, random: &mut Random) -> Vec<DigitisedSignal> {
        let labels = ["EOG E1-M2", "EOG E2-M2", "EEG F4-M1", "EEG C4-M1", "EEG O2-M1"];
        let leads = [
            Lead::beside_eye(Lead::LEFT, random),
            Lead::beside_eye(Lead::RIGHT, random),
            Lead::on_scalp(Lead::FRONTAL, random),
            Lead::on_scalp(Lead::CENTRAL, random),
            Lead::on_scalp(Lead::OCCIPITAL, random),
        ];
        let lead_signals =
            super::simulate_leads(&self.sleeper, &self.states, &self.body, &leads, random);
        let mut signals = Vec::new();
        for (label, mut values) in labels.into_iter().zip(lead_signals) {
            pass_through_amplifier(&mut values, random);
            signals.push(DigitisedSignal::new(label, "uV", EEG_RATE, USUAL_RANGE_UV, &values));
        }
        signals
    }

    /// Simulates the chin EMG and the ECG in µV. Each picks up a little of the other.
    fn chin_emg_and_ecg(&self, random: &mut Random) -> (Vec<f32>, Vec<f32>) {
        const REM_ATONIA_DB: f32 = 13.0;
        let mut ecg = self.body.ecg(FAST_RATE);
        let tension = self.body.muscle_tension(&self.sleeper, &self.states, REM_ATONIA_DB, random);
        let mut chin = body::muscle_noise(&tension, FAST_RATE, random);
        let r_wave_uv = random.uniform(700.0, 1300.0);
        for (chin_sample, ecg_sample) in chin.iter_mut().zip(&mut ecg) {
            *ecg_sample = r_wave_uv * *ecg_sample + 2.0 * *chin_sample + 6.0 * random.white_noise();
            *chin_sample = 4.0 * *chin_sample + 0.002 * *ecg_sample + 0.4 * random.white_noise();
        }
        body::add_movement_artefacts(&self.states, 120.0, &mut ecg, random);
        (chin, ecg)
    }

    /// Simulates an airflow sensor or an effort belt. `gain_when_obstructed` is how much of a normal
    /// breath it shows while the sleeper tries to breathe against a closed airway.
    fn breathing_signal(&self, gain_when_obstructed: f32, random: &mut Random) -> Vec<f32> {
        let mut gain = 1.0;
        let mut values = Vec::new();
        for (index, effort) in self.body.breathing_effort.iter().enumerate() {
            let second = index / SLOW_RATE;
            let airflow = self.states[second].airflow;
            let effort_share = f32::from(self.habits.breathing[second].has_effort);
            let target_gain = airflow + effort_share * gain_when_obstructed * (1.0 - airflow);
            gain += 0.08 * (target_gain - gain);
            values.push(effort * gain + 0.012 * random.white_noise());
        }
        body::add_movement_artefacts(&self.states, 0.4, &mut values, random);
        values
    }

    /// Lists the true events of the night.
    fn annotations(&self) -> Vec<Annotation> {
        let arousals = self.states.iter().map(|state| state.is_aroused.then_some(kinds::AROUSAL));
        let breathing_events = self.habits.breathing.iter().map(|breathing| breathing.event_kind);
        let artefacts = self.states.iter().map(|state| {
            (state.is_moving && state.stage != Stage::W).then_some("Movement artefact")
        });
        let postures = self.habits.postures.iter().map(|posture| Some(posture.name));

        let mut annotations = vec![Annotation::new(Time::ZERO, None, "Simulated night")];
        annotations.extend(annotate_runs(arousals));
        annotations.extend(annotate_runs(breathing_events));
        annotations.extend(annotate_runs(artefacts));
        annotations.extend(annotate_runs(postures));
        for (label, movements) in LEG_LABELS.into_iter().zip(&self.habits.leg_movements) {
            // In EDF+, "@@" ties an annotation to a channel.
            let text = format!("{}@@{label}", kinds::LIMB_MOVEMENT);
            for movement in movements {
                let duration = movement.end - movement.start;
                annotations.push(Annotation::new(movement.start, Some(duration), text.clone()));
            }
        }
        annotations
    }
}

/// Makes one annotation for each run of seconds that have the same text.
fn annotate_runs(text_by_second: impl Iterator<Item = Option<&'static str>>) -> Vec<Annotation> {
    let texts: Vec<_> = text_by_second.collect();
    let mut annotations = Vec::new();
    let mut onset = Time::ZERO;
    for run in texts.chunk_by(PartialEq::eq) {
        let duration = Time::from_secs(run.len() as i64);
        if let Some(text) = run[0] {
            annotations.push(Annotation::new(onset, Some(duration), text));
        }
        onset = onset + duration;
    }
    annotations
}

/// Adds an amplifier's noise, a little mains hum and an occasional electrode pop, and then applies
/// the amplifier's high-pass filter.
fn pass_through_amplifier(values: &mut [f32], random: &mut Random) {
    const MAINS_HZ: f32 = 50.0;
    const HIGH_PASS_HZ: f64 = 0.16;
    const SECONDS_BETWEEN_POPS: f32 = 4000.0;

    let hum_uv = random.log_normal(0.3, 0.8);
    let second_of_hum: [f32; EEG_RATE] = std::array::from_fn(|index| {
        hum_uv * (TAU * MAINS_HZ * index as f32 / EEG_RATE as f32).sin()
    });
    let mut pop_uv = 0.0;
    for second in values.chunks_mut(EEG_RATE) {
        if random.chance(1.0 / SECONDS_BETWEEN_POPS) {
            pop_uv = random.sign() * random.log_normal(150.0, 0.5);
        }
        for (value, hum) in second.iter_mut().zip(second_of_hum) {
            pop_uv = super::decay(pop_uv, 0.98);
            *value += pop_uv + hum + 0.5 * random.white_noise();
        }
    }
    filter(&[Biquad::shelf(HIGH_PASS_HZ / EEG_RATE as f64, 0.0, 1.0)], values);
}
