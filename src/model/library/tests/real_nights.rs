//! Tests trained models on whole nights: a real one with faults added, and simulated ones with
//! known arousals.

use std::f64::consts::TAU;
use std::ops::Range;
use std::rc::Rc;

use hypnolens_core::simulation;
use hypnolens_core::time::Time;

use super::*;
use crate::library::ModelSource;
use crate::staging::tests::{UNTILED, stage, unstaged_ranges};

const TRAINED_WEIGHTS: &str = "weights/Depth10_CF05.ckpt";

/// The first channel of a real night, with a median of 0. Test signals are copied from it.
struct RealEeg(Rc<[f32]>);

impl RealEeg {
    fn read(night: &Recording) -> Self {
        Self(prepared_signals(night, &[0]).remove(0).into())
    }

    /// Makes a copy with the size of a usual EEG. It is zero after the end of the night.
    fn to_signal(&self, label: &str) -> TestSignal {
        let samples = Rc::clone(&self.0);
        TestSignal::new(label, 128, move |index| {
            USUAL_EEG_SCALE_UV * samples.get(index).unwrap_or(&0.0)
        })
    }
}

/// A real night with one fault added.
struct FaultyNight {
    fault: &'static str,
    signals: Vec<TestSignal>,
    /// The epochs in which no channel has a signal.
    dead_epochs: Range<usize>,
}

/// Makes one copy of a real night for each fault. The first copy has no fault.
fn faulty_nights(night: &Recording) -> Vec<FaultyNight> {
    let eeg = RealEeg::read(night);
    let epochs = night.epoch_count();
    let night_seconds = night.end_time().seconds();

    let never_dead = |fault, signals| FaultyNight { fault, signals, dead_epochs: 0..0 };
    let stuck_at = |fault, level_uv: f32, dead_epochs: Range<usize>| FaultyNight {
        fault,
        signals: vec![eeg.to_signal("C3").altered(dead_epochs.clone(), move |_, _| level_uv)],
        dead_epochs,
    };
    let with_hum = |hertz: f64| {
        eeg.to_signal("C3").altered(0..epochs, move |second, value| {
            value + 40.0 * (TAU * hertz * second).sin() as f32
        })
    };
    let drifting = eeg
        .to_signal("C3")
        .altered(0..epochs, move |second, value| value + (2000.0 * second / night_seconds) as f32);
    let dying_c4 = eeg.to_signal("C4").altered(epochs * 57 / 100..epochs, |_, _| 0.0);
    vec![
        never_dead("clean", vec![eeg.to_signal("C3")]),
        never_dead("drift", vec![drifting]),
        never_dead("50 Hz", vec![with_hum(50.0)]),
        never_dead("60 Hz", vec![with_hum(60.0)]),
        stuck_at("zeros after the night", 0.0, epochs..epochs + 360),
        stuck_at("zeros at the start", 0.0, 0..360),
        stuck_at("a rail in the middle", 3000.0, 240..600),
        never_dead("a second EEG that dies", vec![eeg.to_signal("C3"), dying_c4]),
    ]
}

#[test]
#[ignore = "needs the real test data"]
fn a_real_night_whose_signal_dies_early_is_staged_as_if_it_had_ended_there() {
    const LIVE_EPOCHS: usize = 462;
    /// The last minutes are left out, because the network sees the two endings differently.
    const COMPARED_EPOCHS: usize = 450;
    let night = Recording::open(&real_data("nights/ucddb018.edf")).unwrap();
    let model = Model::load(&real_data(TRAINED_WEIGHTS)).unwrap();
    let eeg = RealEeg::read(&night);
    let stages_with_length = |epochs: usize| {
        let signal = eeg.to_signal("C3").altered(LIVE_EPOCHS..epochs, |_, _| 0.0);
        most_likely_stages(&stage_signals(&model, epochs, vec![signal])[..COMPARED_EPOCHS])
    };
    assert_eq!(stages_with_length(night.epoch_count()), stages_with_length(LIVE_EPOCHS));
}

#[test]
#[ignore = "needs the real test data"]
fn a_real_night_keeps_its_kappa_on_the_live_epochs_under_each_fault() {
    let (night, scored_stages) = open_scored_night();
    for source in [ModelSource::Starter, ModelSource::File(real_data(TRAINED_WEIGHTS))] {
        let model = source.load().unwrap();
        let mut clean_rows = None;
        for FaultyNight { fault, signals, dead_epochs } in faulty_nights(&night) {
            let rows = stage_signals(&model, night.epoch_count().max(dead_epochs.end), signals);
            let expected_unstaged =
                if dead_epochs.is_empty() { Vec::new() } else { vec![dead_epochs.clone()] };
            assert_eq!(unstaged_ranges(&rows), expected_unstaged, "{fault}");

            let mut live_stages = scored_stages.clone();
            live_stages.resize(rows.len(), None);
            live_stages[dead_epochs].fill(None);
            // The first night has no fault, and all are compared with it.
            let clean_rows = clean_rows.get_or_insert_with(|| rows.clone());
            let kappa = kappa_against(&live_stages, &rows);
            let clean_kappa = kappa_against(&live_stages, clean_rows);

            let name = &model.card.name;
            println!("{name}, {fault}: {kappa:.3} against {clean_kappa:.3}");
            assert!(
                (kappa - clean_kappa).abs() <= 0.03,
                "{name}, {fault}: {kappa} against {clean_kappa}"
            );
        }
    }
}

/// One second of a simulated night, in an epoch of sleep.
struct SecondOfSleep {
    /// The model's probability that the second is wake.
    wake_probability: f32,
    /// Whether the simulator put an arousal there.
    is_arousal: bool,
}

/// Simulates two hours with many arousals, stages each second, and returns the seconds of sleep.
fn stage_simulated_sleep(stager: &mut Stager, seed: u64) -> Vec<SecondOfSleep> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("night.edf");
    let stages_path = simulation::night::write(&path, 240, seed, 20.0).unwrap();
    let stage_names = std::fs::read_to_string(stages_path).unwrap();
    let stage_names: Vec<_> = stage_names.lines().collect();
    let recording = Recording::open(&path).unwrap();
    let annotations = recording.annotations(&mut Vec::new()).unwrap();
    let arousals: Vec<Range<Time>> = annotations
        .iter()
        .filter(|annotation| annotation.name() == "Arousal")
        .map(|arousal| arousal.onset..arousal.onset + arousal.duration.unwrap())
        .collect();

    let each_second = OutputRate::from_samples_per_row(128);
    let log = stage(stager, &recording, &all_channels(&recording), &[each_second], UNTILED);
    let mut seconds_of_sleep = Vec::new();
    for (second, probabilities) in log.rows[0].iter().enumerate() {
        if stage_names[second / 30] != "W" {
            let time = Time::from_secs(second as i64);
            seconds_of_sleep.push(SecondOfSleep {
                wake_probability: probabilities[Stage::W.index()],
                is_arousal: arousals.iter().any(|arousal| arousal.contains(&time)),
            });
        }
    }
    seconds_of_sleep
}

fn count_arousal_seconds(seconds: &[SecondOfSleep]) -> usize {
    seconds.iter().filter(|second| second.is_arousal).count()
}

#[test]
fn the_starter_model_follows_the_simulators_arousals() {
    let mut stager = Stager::new(&ModelSource::Starter.load().unwrap(), DeviceChoice::Cpu);
    let mut seconds: Vec<_> =
        (0..3).flat_map(|seed| stage_simulated_sleep(&mut stager, seed)).collect();

    // A perfect model would rank all seconds of arousal above all others.
    seconds.sort_by(|left, right| right.wake_probability.total_cmp(&left.wake_probability));
    let arousal_seconds = count_arousal_seconds(&seconds);
    let most_wakeful = &seconds[..arousal_seconds];
    let precision = count_arousal_seconds(most_wakeful) as f64 / arousal_seconds as f64;
    println!("of the seconds of sleep with most confidence in wake, {precision:.3} are arousals");
    assert!(precision >= 0.73, "{precision}");
}
