//! Staging on nights with faulty channels.

use std::f64::consts::TAU;

use super::*;
use crate::model::library::Weights;
use crate::scoring::{Agreement, Label, Stage};
use crate::test_support::wandering;

const EPOCHS: usize = 24;

fn staged(signals: Vec<Signal>) -> Outcome {
    let (_folder, recording) = Edf::new(30 * EPOCHS, signals).open();
    let recording = recording.with_derivations();
    let mut stager = Stager::new(&small_model(2, 9), DeviceChoice::Cpu);
    let rates = [Rate::EPOCH, Rate::every(128)];
    stage(&mut stager, &recording, &all_voters(&recording), &rates, 3 * EPOCH_SAMPLES)
}

fn dead(label: &str, seed: u64, epochs: std::ops::Range<usize>) -> Signal {
    Signal::eeg(label, seed).altered(epochs, |_, _| 0.0)
}

fn unstaged(rows: &[Probabilities]) -> Vec<std::ops::Range<usize>> {
    crate::recording::quality::runs(rows, |row| row[0].is_nan()).collect()
}

#[test]
fn a_channel_does_not_vote_where_it_is_dead_and_with_none_left_there_is_no_stage() {
    let both = staged(vec![dead("C3", 1, 12..20), dead("C4", 2, 4..16)]);
    let [c3, c4] = [dead("C3", 1, 12..20), dead("C4", 2, 4..16)].map(|own| staged(vec![own]));
    assert_eq!(
        Vec::from_iter(both.rows.iter().flat_map(|rows| unstaged(rows))),
        [12..16, 360..480]
    );
    assert_eq!(both.rows[0][4..12], c3.rows[0][4..12]);
    assert_eq!(both.rows[0][16..20], c4.rows[0][16..20]);
    assert_ne!(both.rows[0][..4], c3.rows[0][..4]);
    assert_eq!(
        both.notices[..3],
        [
            "The model gives no result in 4 epochs (13 to 16), where it has no usable channel.",
            "\"C3\" is flat in 8 epochs (13 to 20). It does not vote there.",
            "\"C4\" is flat in 12 epochs (5 to 16). It does not vote there."
        ]
    );
}

#[test]
fn a_dead_stretch_takes_no_part_in_the_scale() {
    let live = |epochs: usize, signal: Signal| {
        prepared(&Edf::new(30 * epochs, vec![signal]).open().1, &[0]).remove(0)
    };
    let short = live(10, Signal::eeg("C3", 1));
    for level in [0.0, 3000.0] {
        let long = live(EPOCHS, Signal::eeg("C3", 1).altered(10..EPOCHS, move |_, _| level));
        assert_close(&long[..299 * 128], &short[..299 * 128], 0.02, "before the fault");
        assert!(long[299 * 128..].iter().all(|&value| value == 0.0));
    }
}

#[test]
fn the_eeg_fills_both_inputs_just_where_no_eog_is_usable() {
    let outcome = staged(vec![Signal::eeg("C3", 1), dead("LOC", 2, 6..18), dead("ROC", 3, 12..24)]);
    let alone = staged(vec![Signal::eeg("C3", 1)]);
    assert_eq!(outcome.voters, ["C3 + LOC", "C3 + ROC", "C3"]);
    let is_alone = |epoch: &usize| outcome.rows[0][*epoch] == alone.rows[0][*epoch];
    assert_eq!(Vec::from_iter((0..EPOCHS).filter(is_alone)), Vec::from_iter(12..18));
    assert!(unstaged(&outcome.rows[1]).is_empty());
}

#[test]
fn what_is_no_eeg_votes_only_if_it_is_chosen_or_all_there_is() {
    let signals = || vec![Signal::eeg("C3", 1), Signal::noise("C4", 128, 2)];
    let outcome = staged(signals());
    assert_eq!(
        (&outcome.channels, &outcome.rows),
        (&vec!["C3".into()], &staged(vec![Signal::eeg("C3", 1)]).rows)
    );
    assert_eq!(
        outcome.notices[0],
        "\"C4\" is left out of staging: it is nothing like an EEG or EOG."
    );
    assert!(
        staged(vec![Signal::noise("C4", 128, 2)]).notices[0].ends_with("Do not trust the stages.")
    );
    let (_folder, recording) = Edf::new(30 * EPOCHS, signals()).open();
    let chosen = Voters::named(&recording, &["C3".into(), "C4".into()], &[]).unwrap();
    assert_eq!(chosen.checked(&recording).eeg, [0, 1]);
}

#[test]
fn a_derivation_that_a_montage_has_twice_votes_once() {
    let signals =
        [("C3", 1), ("M2", 2), ("C3-A2", 3)].map(|(label, seed)| Signal::eeg(label, seed));
    let (_folder, recording) = Edf::new(30, signals.into()).open();
    let mut montage = crate::recording::Montage::usual(&recording);
    montage.traces[0].references = vec!["M2".into()];
    let view = recording.view(&montage, crate::time::Time::ZERO);
    assert_eq!(Voters::choose(&view, |_| None).eeg, [0]);
}

#[test]
fn a_stand_in_for_a_noisy_reference_is_named_and_reaches_the_network_on_its_own_scale() {
    let noise =
        |second: f64, _| wandering((second * 128.0) as usize, 9, &[(16, 100.0), (64, 300.0)]);
    let signals = || {
        vec![
            Signal::eeg("C3", 1),
            Signal::eeg("M2", 2).altered(0..EPOCHS, |_, value| value / 2.0).altered(8..16, noise),
        ]
    };
    let outcome = staged(signals());
    assert_eq!(outcome.channels, ["C3-M2", "C3"]);
    let told = &outcome.notices[0];
    assert!(told.contains("in 8 epochs (9 to 16), so \"C3\" is staged there"), "{told}");
    let recording = Edf::new(30 * EPOCHS, signals()).open().1.with_derivations();
    let (spliced, scale) =
        prepare(&recording, &recording.channels[2], prepare::Input::USLEEP, true).unwrap();
    let noisy = 8 * EPOCH_SAMPLES..16 * EPOCH_SAMPLES;
    assert_eq!(spliced[noisy.clone()], prepared(&recording, &[0])[0][noisy]);
    assert_close(
        &scale.stretch(&recording, 30_000..70_000),
        &spliced[30_000..70_000],
        1e-6,
        "stretch",
    );
}

/// The epochs that are dead, and the signals.
type Altered = (std::ops::Range<usize>, Vec<Signal>);

/// A real night, with a median of 0 and the size of a usual EEG, under each fault.
fn altered_nights(recording: &Recording) -> Vec<(&'static str, Altered)> {
    let samples: std::rc::Rc<[f32]> = prepared(recording, &[0]).remove(0).into();
    let (epochs, seconds) = (recording.epochs(), recording.span().seconds());
    let eeg = |label: &str| {
        let samples = samples.clone();
        Signal::new(label, 128, move |sample| 28.0 * samples.get(sample).unwrap_or(&0.0))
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
fn a_real_night_that_dies_early_is_staged_as_if_it_had_ended_there() {
    let Some(data) = real_data("") else { return };
    let night = Recording::open(&data.join("nights/ucddb018.edf")).unwrap();
    let model = Model::load(&data.join("weights/Depth10_CF05.ckpt")).unwrap();
    let [died, ended] = [night.epochs(), 462].map(|epochs| {
        let eeg = altered_nights(&night).remove(0).1.1.remove(0).altered(462..epochs, |_, _| 0.0);
        let rows = stage_on_cpu(&model, &Edf::new(30 * epochs, vec![eeg]).open().1).rows.remove(0);
        // The last minutes see the end differently.
        Vec::from_iter(rows[..450].iter().map(Stage::most_likely))
    });
    assert_eq!(died, ended);
}

#[test]
fn a_real_night_keeps_its_kappa_on_the_live_epochs_under_each_fault() {
    let Some(data) = real_data("") else { return };
    let night = Recording::open(&data.join("nights/ucddb018.edf")).unwrap();
    let scored = std::fs::read_to_string(data.join("nights/ucddb018.stages.txt")).unwrap();
    let stage_named = |name: &str| Stage::ALL.into_iter().find(|stage| stage.name() == name);
    let scored: Vec<Label> = scored.lines().map(stage_named).collect();
    for weights in [Weights::Starter, Weights::File(data.join("weights/Depth10_CF05.ckpt"))] {
        let (model, mut clean) = (weights.load().unwrap(), None);
        for (fault, (dead, signals)) in altered_nights(&night) {
            let (_folder, recording) = Edf::new(30 * night.epochs().max(dead.end), signals).open();
            let rows = stage_on_cpu(&model, &recording).rows.remove(0);
            let expected = Vec::from_iter((!dead.is_empty()).then_some(dead.clone()));
            assert_eq!(unstaged(&rows), expected, "{fault}");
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
