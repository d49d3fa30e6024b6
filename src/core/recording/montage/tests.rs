//! Tests of the default derivations, and of reading stored montages.

use super::*;
use crate::test_support::{TestEdf, TestSignal, assert_close, real_data};
use crate::time::Time;

/// The EEGs and EOGs that the usual montage shows, which must be those that the commands stage.
fn derivations(recording: Recording) -> Vec<String> {
    let is_staged = |kind| matches!(kind, ChannelKind::Eeg | ChannelKind::Eog);
    let montage = Montage::default_for(&recording);
    let shown =
        montage.layout(LayoutPreset::All).lanes.iter().map(|lane| &montage.traces[lane.trace]);
    let shown = shown.filter(|trace| is_staged(trace.kind()));
    let mut shown: Vec<_> = shown.map(Trace::label).collect();
    let channels = recording.with_derivations().channels.into_iter();
    let staged = channels.filter(|channel| is_staged(channel.kind));
    let mut staged: Vec<_> = staged.map(|channel| channel.label).collect();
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
fn raw_electrodes_are_put_against_the_mastoids() {
    let levels = [
        ("EEG C3-Ref", 10.0),
        ("EEG C4-Ref", 20.0),
        ("ROC", 30.0),
        ("F3-M2", 40.0),
        ("A1", 1.0),
        ("A2", 3.0),
    ];
    let (_folder, recording) = TestEdf::new(
        2,
        levels.map(|(label, level)| TestSignal::new(label, 4, move |_| level)).into(),
    )
    .open();
    let mut montage = Montage::default_for(&recording);
    montage.traces.push(Trace {
        references: vec!["A1".into(), "A2".into()],
        unit: Some("mV".into()),
        ..montage.traces[1].clone()
    });
    let view = recording.view(&montage, Time::ZERO);
    let labels: Vec<_> = view.channels.iter().map(|channel| channel.label.as_str()).collect();
    assert_eq!(labels, ["ROC-A2", "C3-A2", "C4-A1", "F3-M2", "A1", "A2", "C3-(A1+A2)"]);
    let firsts: Vec<_> =
        view.channels.iter().map(|channel| view.sample_preview(channel).unwrap()[0]).collect();
    assert_close(&firsts, &[27.0, 7.0, 19.0, 40.0, 1.0, 3.0, 8000.0], 0.01, "derivations");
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
    assert_eq!(derivations(recording), ["C3-M1", "E1-M1", "F4-M1", "O2-Fpz"]);
    assert_eq!(
        derivations(recording_with_labels(&["C3-M1", "C4-M1", "M2-M1"]).1),
        ["C3-M2", "C4-M1"]
    );
}

#[test]
fn no_derivation_comes_twice() {
    let labels = ["C3", "EEG C3-A2", "C3:M2", "C4", "E2", "E2-M1", "M1", "M2"];
    assert_eq!(derivations(recording_with_labels(&labels).1), ["C4-M1", "E2-M1", "EEG C3-A2"]);
}

#[test]
#[ignore = "needs the real test data"]
fn real_recorders_give_the_usual_derivations() {
    let folder = real_data("recordings");
    let derivations_in =
        |name: &str| derivations(Recording::open(&folder.join(name)).unwrap()).join(" ");
    assert_eq!(
        derivations_in("nox_a1_89ch.edf"),
        "C3-M2 C4-M1 E1-M2 E2-M1 F3-M2 F4-M1 O1-M2 O2-M1"
    );
    assert_eq!(
        derivations_in("somnoscreen_psg_15min.edf"),
        "C4-M1 E1-M1 E2-M1 F4-M1 Fpz-M1 Fz-M1 O2-M1 Oz-M1 Pz-M1"
    );
}

#[test]
fn a_montage_from_before_layouts_shows_what_it_showed_and_its_pairs_stay_muted() {
    let trace = |source: &str, references: &[&str], kind: &str, shown: bool| {
        serde_json::json!({
            "source": source, "references": references, "kind": kind, "unit": null, "shown": shown, "in_slow_pane": kind == "eog",
            "inverted": false, "colour": null, "gain": 1.0, "filters": Filters::default(), "votes": null,
        })
    };
    let traces = [
        trace("EEG F4-Cz", &["EEG M1-Cz"], "eeg", true),
        trace("Chin", &[], "emg", false),
        trace("EOG", &[], "eog", true),
    ];
    let former = serde_json::json!({ "name": "", "traces": traces, "slow_page": 300, "muted_pairs": ["EEG F4-Cz-EEG M1-Cz + EOG"] });
    let montage: Montage = serde_json::from_value(former).unwrap();
    let layout = montage.layout(LayoutPreset::Staging);
    let lanes: Vec<_> = layout.lanes.iter().map(|lane| (lane.trace, lane.in_slow_pane)).collect();
    assert_eq!((lanes, layout.slow_page_seconds), (vec![(0, false), (2, true)], 300));
    assert_eq!(montage.muted_pairs, ["F4-M1 + EOG"]);
    assert_eq!(
        serde_json::from_str::<Montage>(&serde_json::to_string(&montage).unwrap()).unwrap(),
        montage
    );
}

#[test]
fn any_two_channels_give_a_short_name() {
    assert_eq!(derivation_name("EMG chin R-ref", &["EMG chin L-ref".into()]), "chin R-chin L");
    assert_eq!(derivation_name("EEG F4-Cz", &["EEG C4-Cz".into()]), "F4-C4");
}
