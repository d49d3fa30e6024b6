//! Tests of the default derivations, and of reading stored montages.

use super::*;
use crate::test_support::{TestEdf, TestSignal, assert_close, real_data};
use crate::time::Time;

/// The sorted labels of the EEGs and EOGs that the default montage shows. Also asserts that these
/// are the channels that are staged without a montage.
fn default_derivations(recording: Recording) -> Vec<String> {
    let montage = Montage::default_for(&recording);
    let lanes = &montage.layout(LayoutPreset::All).lanes;
    let mut shown: Vec<_> = lanes
        .iter()
        .map(|lane| &montage.traces[lane.trace])
        .filter(|trace| trace.kind().is_eeg_or_eog())
        .map(Trace::label)
        .collect();
    let mut staged: Vec<_> = recording
        .with_derivations()
        .channels
        .into_iter()
        .filter(|channel| channel.kind.is_eeg_or_eog())
        .map(|channel| channel.label)
        .collect();
    shown.sort();
    staged.sort();
    assert_eq!(shown, staged);
    shown
}

/// A recording whose channels are constant at 1, 2, 4 and so on.
fn recording_with_labels(labels: &[&str]) -> (tempfile::TempDir, Recording) {
    let signal =
        |(index, label): (usize, &&str)| TestSignal::new(label, 4, move |_| (1 << index) as f32);
    TestEdf::new(2, labels.iter().enumerate().map(signal).collect()).open()
}

#[test]
fn raw_electrodes_are_referenced_to_the_mastoids() {
    let levels = [
        ("EEG C3-Ref", 10.0),
        ("EEG C4-Ref", 20.0),
        ("ROC", 30.0),
        ("F3-M2", 40.0),
        ("A1", 1.0),
        ("A2", 3.0),
    ];
    let signals = levels.map(|(label, level)| TestSignal::new(label, 4, move |_| level));
    let (_folder, recording) = TestEdf::new(2, signals.into()).open();
    let mut montage = Montage::default_for(&recording);
    // This is C3 again, against the mean of both mastoids and read as millivolts.
    montage.traces.push(Trace {
        references: vec!["A1".into(), "A2".into()],
        unit: Some("mV".into()),
        ..montage.traces[1].clone()
    });
    let view = recording.view(&montage, Time::ZERO);
    let labels: Vec<_> = view.channels.iter().map(|channel| channel.label.as_str()).collect();
    assert_eq!(labels, ["ROC-A2", "C3-A2", "C4-A1", "F3-M2", "A1", "A2", "C3-(A1+A2)"]);
    let first_samples: Vec<_> =
        view.channels.iter().map(|channel| view.sample_preview(channel).unwrap()[0]).collect();
    assert_close(&first_samples, &[27.0, 7.0, 19.0, 40.0, 1.0, 3.0, 8000.0], 0.01, "derivations");
    let staged = recording
        .with_derivations()
        .channels
        .into_iter()
        .filter(|channel| channel.kind == ChannelKind::Eeg);
    assert_eq!(
        staged.map(|channel| channel.label).collect::<Vec<_>>(),
        ["F3-M2", "C3-A2", "C4-A1"]
    );
}

#[test]
fn a_common_reference_cancels() {
    let (_folder, recording) =
        recording_with_labels(&["EEG F4-Cz", "EEG C3-Cz", "EOG E1-Cz", "EEG M1-Cz", "O2-Fpz"]);
    let view = recording.view(&Montage::default_for(&recording), Time::ZERO);
    let derived = view.channels.iter().find(|channel| channel.label == "F4-M1").unwrap();
    assert_close(&view.sample_preview(derived).unwrap()[..1], &[1.0 - 8.0], 0.01, "F4-M1");
    assert_eq!(default_derivations(recording), ["C3-M1", "E1-M1", "F4-M1", "O2-Fpz"]);

    let (_folder, against_m1) = recording_with_labels(&["C3-M1", "C4-M1", "M2-M1"]);
    assert_eq!(default_derivations(against_m1), ["C3-M2", "C4-M1"]);
}

#[test]
fn no_derivation_is_listed_twice() {
    let labels = ["C3", "EEG C3-A2", "C3:M2", "C4", "E2", "E2-M1", "M1", "M2"];
    let (_folder, recording) = recording_with_labels(&labels);
    assert_eq!(default_derivations(recording), ["C4-M1", "E2-M1", "EEG C3-A2"]);
}

#[test]
#[ignore = "needs the real test data"]
fn real_recorders_give_the_usual_derivations() {
    let folder = real_data("recordings");
    let derivations_in =
        |name: &str| default_derivations(Recording::open(&folder.join(name)).unwrap()).join(" ");
    assert_eq!(
        derivations_in("nox_a1_89ch.edf"),
        "C3-M2 C4-M1 E1-M2 E2-M1 F3-M2 F4-M1 O1-M2 O2-M1"
    );
    assert_eq!(
        derivations_in("somnoscreen_psg_15min.edf"),
        "C4-M1 E1-M1 E2-M1 F4-M1 Fpz-M1 Fz-M1 O2-M1 Oz-M1 Pz-M1"
    );
}

/// A trace as the first format stored it, before montages had layouts. An EOG is in the slow pane.
fn trace_v1(source: &str, references: &[&str], kind: &str, shown: bool) -> serde_json::Value {
    serde_json::json!({
        "source": source,
        "references": references,
        "kind": kind,
        "unit": null,
        "shown": shown,
        "in_slow_pane": kind == "eog",
        "inverted": false,
        "colour": null,
        "gain": 1.0,
        "filters": Filters::default(),
        "votes": null,
    })
}

#[test]
fn a_montage_of_format_1_keeps_its_shown_traces_and_muted_pairs() {
    let old_montage = serde_json::json!({
        "name": "",
        "traces": [
            trace_v1("EEG F4-Cz", &["EEG M1-Cz"], "eeg", true),
            trace_v1("Chin", &[], "emg", false),
            trace_v1("EOG", &[], "eog", true),
        ],
        "slow_page": 300,
        "muted_pairs": ["EEG F4-Cz-EEG M1-Cz + EOG"],
    });
    let montage: Montage = serde_json::from_value(old_montage).unwrap();
    let layout = montage.layout(LayoutPreset::Staging);
    let lanes: Vec<_> = layout.lanes.iter().map(|lane| (lane.trace, lane.in_slow_pane)).collect();
    assert_eq!(lanes, [(0, false), (2, true)]);
    assert_eq!(layout.slow_page_seconds, 300);
    assert_eq!(montage.muted_pairs, ["F4-M1 + EOG"]);

    let saved_again = serde_json::to_string(&montage).unwrap();
    assert_eq!(serde_json::from_str::<Montage>(&saved_again).unwrap(), montage);
}

#[test]
fn any_two_channels_give_a_short_name() {
    assert_eq!(derivation_name("EMG chin R-ref", &["EMG chin L-ref".into()]), "chin R-chin L");
    assert_eq!(derivation_name("EEG F4-Cz", &["EEG C4-Cz".into()]), "F4-C4");
}
