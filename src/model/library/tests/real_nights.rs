//! Trained models on a real night that is given faults.

use std::f64::consts::TAU;

use hypnolens_core::time::Time;

use super::*;
use crate::library::ModelSource;
use crate::staging::tests::{UNTILED, stage, unstaged_ranges};

/// The epochs that are dead, and the signals.
type Altered = (std::ops::Range<usize>, Vec<TestSignal>);

/// A real night, with a median of 0 and the size of a usual EEG, under each fault.
fn altered_nights(recording: &Recording) -> Vec<(&'static str, Altered)> {
    let samples: std::rc::Rc<[f32]> = prepared_signals(recording, &[0]).remove(0).into();
    let (epochs, seconds) = (recording.epochs(), recording.span().seconds());
    let eeg = |label: &str| {
        let samples = samples.clone();
        TestSignal::new(label, 128, move |sample| 28.0 * samples.get(sample).unwrap_or(&0.0))
    };
    let hum = |hertz: f64| {
        eeg("C3").altered(0..epochs, move |second, value| {
            value + 40.0 * (TAU * hertz * second).sin() as f32
        })
    };
    let drift = move |second: f64, value| value + (2000.0 * second / seconds) as f32;
    let stuck = |epochs: std::ops::Range<usize>, level: f32| {
        (epochs.clone(), vec![eeg("C3").altered(epochs, move |_, _| level)])
    };
    let second = eeg("C4").altered(epochs * 57 / 100..epochs, |_, _| 0.0);
    vec![
        ("clean", (0..0, vec![eeg("C3")])),
        ("drift", (0..0, vec![eeg("C3").altered(0..epochs, drift)])),
        ("50 Hz", (0..0, vec![hum(50.0)])),
        ("60 Hz", (0..0, vec![hum(60.0)])),
        ("zeros after the night", stuck(epochs..epochs + 360, 0.0)),
        ("zeros at the start", stuck(0..360, 0.0)),
        ("a rail in the middle", stuck(240..600, 3000.0)),
        ("a second EEG that dies", (0..0, vec![eeg("C3"), second])),
    ]
}

#[test]
#[ignore = "needs the real test data"]
fn a_real_night_that_dies_early_is_staged_as_if_it_had_ended_there() {
    let data = real_data("");
    let night = Recording::open(&data.join("nights/ucddb018.edf")).unwrap();
    let model = Model::load(&data.join("weights/Depth10_CF05.ckpt")).unwrap();
    let [died, ended] = [night.epochs(), 462].map(|epochs| {
        let eeg = altered_nights(&night).remove(0).1.1.remove(0).altered(462..epochs, |_, _| 0.0);
        let rows =
            stage_on_cpu(&model, &TestEdf::new(30 * epochs, vec![eeg]).open().1).rows.remove(0);
        // The last minutes see the end differently.
        Vec::from_iter(rows[..450].iter().map(Stage::most_likely))
    });
    assert_eq!(died, ended);
}

#[test]
#[ignore = "needs the real test data"]
fn a_real_night_keeps_its_kappa_on_the_live_epochs_under_each_fault() {
    let data = real_data("");
    let (night, scored) = scored_night();
    for weights in [ModelSource::Starter, ModelSource::File(data.join("weights/Depth10_CF05.ckpt"))]
    {
        let (model, mut clean) = (weights.load().unwrap(), None);
        for (fault, (dead, signals)) in altered_nights(&night) {
            let (_folder, recording) =
                TestEdf::new(30 * night.epochs().max(dead.end), signals).open();
            let rows = stage_on_cpu(&model, &recording).rows.remove(0);
            let expected = Vec::from_iter((!dead.is_empty()).then_some(dead.clone()));
            assert_eq!(unstaged_ranges(&rows), expected, "{fault}");
            let found: Vec<_> = rows.iter().map(Stage::most_likely).collect();
            let mut live = scored.clone();
            live.resize(rows.len(), None);
            live[dead].fill(None);
            let [kappa, clean] = [&found, clean.get_or_insert(found.clone())]
                .map(|stages| Agreement::between(&live, stages).kappa().unwrap());
            println!("{}, {fault}: {kappa:.3} against {clean:.3}", model.card.name);
            assert!(
                (kappa - clean).abs() <= 0.03,
                "{}, {fault}: {kappa} against {clean}",
                model.card.name
            );
        }
    }
}

#[test]
fn the_starter_model_follows_the_simulators_arousals() {
    let (folder, mut ranks) = (tempfile::tempdir().unwrap(), Vec::new());
    let mut stager = Stager::new(&ModelSource::Starter.load().unwrap(), DeviceChoice::Cpu);
    for seed in 0..3 {
        let path = folder.path().join("night.edf");
        let stages = hypnolens_core::simulation::night::write(&path, 240, seed, 20.0).unwrap();
        let stages = std::fs::read_to_string(stages).unwrap();
        let recording = Recording::open(&path).unwrap();
        let mut arousals = recording.annotations(&mut Vec::new()).unwrap();
        arousals.retain(|own| own.name() == "Arousal");
        let rows = stage(
            &mut stager,
            &recording,
            &all_channels(&recording),
            &[OutputRate::every(128)],
            UNTILED,
        )
        .rows
        .remove(0);
        let seconds = (0..).zip(rows).zip(stages.lines().flat_map(|stage| [stage; 30]));
        ranks.extend(seconds.filter(|(_, stage)| *stage != "W").map(|((second, row), _)| {
            let now = Time::from_secs(second);
            (
                row[Stage::W.index()],
                arousals
                    .iter()
                    .any(|own| (own.onset..own.onset + own.duration.unwrap()).contains(&now)),
            )
        }));
    }
    ranks.sort_by(|a, b| b.0.total_cmp(&a.0));
    let aroused = ranks.iter().filter(|own| own.1).count();
    let found = ranks[..aroused].iter().filter(|own| own.1).count() as f64 / aroused as f64;
    println!("of the seconds of sleep with most confidence in wake, {found:.3} are arousals");
    assert!(found >= 0.73, "{found}");
}
