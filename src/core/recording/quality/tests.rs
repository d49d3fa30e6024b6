//! Tests of signal quality, on synthetic EEGs with known faults and on real nights.

use std::f64::consts::TAU;
use std::ops::Range;

use super::*;
use crate::recording::ChannelKind;
use crate::recording::tests::assert_warns;
use crate::test_support::{TestEdf, TestSignal, assert_close, coloured_noise, real_data};
use crate::warning::WarningCode;

/// The length of each synthetic night.
const EPOCHS: usize = 40;

/// Makes a faulty sample from its time in seconds and its clean value.
type Distortion = fn(f64, f32) -> f32;

/// Opens a night of these signals, with the usual derivations added.
fn open(signals: Vec<TestSignal>) -> (tempfile::TempDir, Recording) {
    let (folder, recording) = TestEdf::new(30 * EPOCHS, signals).open();
    (folder, recording.with_derivations())
}

/// The quality of the channel with this label.
fn quality_of(recording: &Recording, label: &str) -> Arc<ChannelQuality> {
    let channel = recording.channels.iter().find(|channel| channel.label == label).unwrap();
    recording.quality(channel).unwrap()
}

/// The quality of the derivation C3-M2 in a night of these signals.
fn c3_m2_quality(signals: Vec<TestSignal>) -> Arc<ChannelQuality> {
    let (_folder, recording) = open(signals);
    quality_of(&recording, "C3-M2")
}

fn sine(hertz: f64, second: f64) -> f32 {
    (TAU * hertz * second).sin() as f32
}

/// White noise that reaches about 1 to each side.
fn white_noise(second: f64) -> f32 {
    coloured_noise((second * 128.0) as usize, 77, &[(1, 1.0)])
}

/// Slow random swings, as of a loose electrode, that reach about 1 to each side.
fn slow_swings(second: f64) -> f32 {
    coloured_noise((second * 128.0) as usize, 78, &[(8, 0.1), (32, 0.4), (100, 1.0)])
}

/// The faults of a night that has one fault in these epochs and none elsewhere.
fn fault_only_in(epochs: Range<usize>, expected_fault: SignalFault) -> Vec<Option<SignalFault>> {
    (0..EPOCHS).map(|epoch| epochs.contains(&epoch).then_some(expected_fault)).collect()
}

/// Reads a whole lead as it is staged, with NaN in its blanked seconds.
fn lead_values(recording: &Recording, lead: &Lead) -> Vec<f32> {
    let mut values = Vec::new();
    lead.scan(recording, |piece| values.extend(piece)).unwrap();
    values
}

fn rms_difference(one: &[f32], other: &[f32]) -> f32 {
    let squares = one.iter().zip(other).map(|(one, other)| (one - other).powi(2));
    (squares.sum::<f32>() / one.len() as f32).sqrt()
}

#[test]
fn a_leads_quartiles_are_those_of_its_values_whether_or_not_hum_is_removed() {
    let flat = TestSignal::eeg("C3", 1).altered(2..5, |_, _| 0.0);
    let humming =
        TestSignal::eeg("C4", 2).altered(0..8, |second, value| value + 40.0 * sine(50.0, second));
    let (_folder, recording) = TestEdf::new(240, vec![flat, humming]).open();
    for (label, has_hum) in [("C3", false), ("C4", true)] {
        let lead = &quality_of(&recording, label).leads[0];
        assert_eq!(lead.hum.is_empty() && lead.drift.is_none(), !has_hum);
        assert_eq!(lead.blanked.is_empty(), has_hum);
        let mut values = lead_values(&recording, lead);
        values.retain(|value| !value.is_nan());
        assert_eq!(
            lead.quartiles(&recording).unwrap(),
            crate::dsp::Quartiles::from_slice(&mut values)
        );
    }
}

#[test]
fn each_fault_is_found_in_just_its_epochs_whether_it_fills_little_or_most_of_the_night() {
    let cases: [(Distortion, SignalFault); 11] = [
        (|_, _| 0.0, SignalFault::Flat),
        (|_, _| 7.3, SignalFault::Flat),
        (|second, _| 0.1 * white_noise(second), SignalFault::Flat),
        (|_, value| value / 50.0, SignalFault::Flat),
        (|_, value| value / 8.0, SignalFault::Flat),
        (|_, _| 3000.0, SignalFault::Saturated),
        (|second, _| -2999.0 + 0.3 * white_noise(second), SignalFault::Saturated),
        (|_, value| (500.0 * value).clamp(-3000.0, 3000.0), SignalFault::Saturated),
        (|second, _| 40.0 * white_noise(second), SignalFault::WhiteNoise),
        (|second, value| value + 700.0 * slow_swings(second), SignalFault::LooseElectrode),
        (|second, value| value + 900.0 * sine(50.0, second), SignalFault::MainsHum),
    ];
    for (index, (distortion, expected_fault)) in cases.into_iter().enumerate() {
        for epochs in [10..16, 0..28] {
            let (_folder, recording) =
                open(vec![TestSignal::eeg("C3", 1).altered(epochs.clone(), distortion)]);
            let quality = quality_of(&recording, "C3");
            assert_eq!(quality.faults, fault_only_in(epochs, expected_fault), "fault {index}");
            let lead = &quality.leads[0];
            assert_eq!(quality.not_eeg_reason, None, "fault {index}");
            assert!(lead.drift.is_none() && lead.hum.is_empty(), "fault {index}");
        }
    }
}

#[test]
fn a_dropout_is_blanked_but_leaves_its_epoch_usable_unless_it_fills_most_of_it() {
    let dropouts = |second: f64, value| match second {
        65.0..73.0 | 130.0..150.0 | 200.0..202.0 => 0.0,
        _ => value,
    };
    let (_folder, recording) = open(vec![TestSignal::eeg("C3", 1).altered(0..EPOCHS, dropouts)]);
    let quality = quality_of(&recording, "C3");
    assert_eq!(quality.faults, fault_only_in(4..5, SignalFault::Flat));
    assert_eq!(quality.unusable_seconds.runs().collect::<Vec<_>>(), [65..73, 120..150]);
    assert_eq!(quality.artefacts, [Epoch(2)]);
    let values = lead_values(&recording, &quality.leads[0]);
    let blanked: Vec<_> = runs(&values, |value| value.is_nan()).collect();
    assert_eq!(blanked, [64 * 128..74 * 128, 119 * 128..151 * 128]);
}

#[test]
fn a_movement_is_an_artefact_and_no_fault() {
    let moving =
        TestSignal::eeg("C3", 1).altered(5..7, |second, value| value + 900.0 * slow_swings(second));
    let (_folder, recording) = open(vec![moving]);
    let quality = quality_of(&recording, "C3");
    assert_eq!(quality.usable_epochs(), EPOCHS);
    assert_eq!(quality.artefacts, [Epoch(5), Epoch(6)]);
}

#[test]
fn a_signal_that_is_no_eeg_gets_a_reason() {
    let cases: [(Distortion, SignalFault); 5] = [
        (|second, _| 200.0 * sine(50.0, second) + white_noise(second), SignalFault::MainsHum),
        (|second, _| 30.0 * white_noise(second), SignalFault::UnlikeEeg),
        (|second, _| 150.0 * sine(0.25, second) + white_noise(second), SignalFault::UnlikeEeg),
        (
            |second, value| value / 5.0 + 900.0 * sine(0.55, second).powi(200),
            SignalFault::UnlikeEeg,
        ),
        (|second, _| 1500.0 * slow_swings(second), SignalFault::LooseElectrode),
    ];
    for (index, (distortion, expected_fault)) in cases.into_iter().enumerate() {
        let (_folder, recording) =
            open(vec![TestSignal::eeg("C3", 1).altered(0..EPOCHS, distortion)]);
        assert_eq!(
            quality_of(&recording, "C3").not_eeg_reason,
            Some(expected_fault),
            "signal {index}"
        );
    }
}

/// Distorts a whole night's EEG. Returns its lead, and the root mean square by which that lead
/// still differs from the clean EEG once its mean is removed.
fn lead_and_residual(distortion: Distortion) -> (Lead, f32) {
    let (_clean_folder, clean) = open(vec![TestSignal::eeg("C3", 1)]);
    let clean_values = lead_values(&clean, &quality_of(&clean, "C3").leads[0]);

    let (_folder, recording) = open(vec![TestSignal::eeg("C3", 1).altered(0..EPOCHS, distortion)]);
    let lead = quality_of(&recording, "C3").leads[0].clone();
    let mut values = lead_values(&recording, &lead);
    let mean = values.iter().sum::<f32>() / values.len() as f32;
    for value in &mut values {
        *value -= mean;
    }
    (lead, rms_difference(&values, &clean_values))
}

#[test]
fn drift_is_measured_and_removed() {
    // Each case is a drift and its height in µV.
    let drifts: [(Distortion, f32); 3] = [
        (|second, value| value + second as f32, 1200.0),
        (|second, value| value + 300.0 * sine(0.02, second), 600.0),
        (|second, value| value + 2000.0 * (-second as f32 / 50.0).exp(), 2000.0),
    ];
    for (drift, height) in drifts {
        // What is left is the EEG's own share below 0.25 Hz.
        let (lead, residual) = lead_and_residual(drift);
        assert!(residual < 8.0, "{residual}");
        assert!(lead.hum.is_empty());
        assert_close(&[lead.drift.unwrap().height / height], &[1.0], 0.1, "drift");
    }
}

#[test]
fn hum_is_measured_and_removed() {
    // Each case is a hum, its nominal frequency and its amplitude in µV.
    let hums: [(Distortion, f32, f32); 3] = [
        (|second, value| value + 40.0 * sine(50.0, second), 50.0, 40.0),
        (|second, value| value + 8.0 * sine(60.04, second), 60.0, 8.0),
        (|second, value| value + 600.0 * sine(49.95, second), 50.0, 600.0),
    ];
    for (hum, hertz, amplitude) in hums {
        let (lead, residual) = lead_and_residual(hum);
        assert!(residual < 5.0 * (amplitude / 600.0_f32).sqrt(), "{residual}");
        assert!(lead.drift.is_none());
        assert_close(
            &[lead.hum[0].hertz, lead.hum[0].amplitude / amplitude],
            &[hertz, 1.0],
            0.05,
            "hum",
        );
    }
}

#[test]
fn aliased_hum_is_removed_and_distant_epochs_are_unchanged() {
    for hertz in [50.0, 60.0] {
        let eeg = || TestSignal { samples_per_record: 100, ..TestSignal::eeg("C3", 1) };
        let hum = move |second: f64, value| value + 40.0 * sine(hertz, second + 0.003);
        let (_folder, recording) =
            open(vec![eeg().altered(20..30, hum), TestSignal { label: "C4".into(), ..eeg() }]);
        let [cleaned, clean] = ["C3", "C4"]
            .map(|label| lead_values(&recording, &quality_of(&recording, label).leads[0]));
        assert_eq!(cleaned[..15 * 3000], clean[..15 * 3000]);
        assert!(rms_difference(&cleaned, &clean) < 1.0, "{hertz}");
    }
}

#[test]
fn a_faulty_mastoid_is_replaced_by_the_other_one_or_by_no_reference() {
    let mastoid =
        |label, seed| TestSignal::eeg(label, seed).altered(0..EPOCHS, |_, value| value / 2.0);
    let cases: [(Distortion, SignalFault); 3] = [
        (|second, value| value + 250.0 * slow_swings(second), SignalFault::NoisyReference),
        (|_, _| 3000.0, SignalFault::Saturated),
        (|second, _| 60.0 * white_noise(second), SignalFault::NoisyReference),
    ];
    for (distortion, expected_fault) in cases {
        let signals = vec![
            TestSignal::eeg("C3", 1),
            mastoid("M1", 2).altered(20..30, distortion),
            mastoid("M2", 3).altered(10..30, distortion),
        ];
        let quality = c3_m2_quality(signals);
        let change = |substitute: &str| {
            Some(ReferenceChange {
                reference: "M2".into(),
                fault: expected_fault,
                substitute: substitute.into(),
            })
        };
        // Each entry stands for ten epochs.
        let expected =
            [None, change("C3-M1"), change("C3"), None].map(|change| vec![change; 10]).concat();
        assert_eq!(quality.reference_changes, expected);
        assert!(quality.usable_epochs() == EPOCHS && quality.unusable_seconds.is_empty());
    }
}

#[test]
fn a_dead_electrode_is_found_behind_its_live_reference_even_in_a_stored_derivation() {
    let electrode = || TestSignal::eeg("C3", 1).altered(10..20, |_, _| 0.0);
    let mastoid = TestSignal::eeg("M2", 2).values;
    let derived = move |second: f64, value| value - mastoid((second * 128.0) as usize);
    let stored = TestSignal { label: "C3-M2".into(), ..electrode().altered(0..EPOCHS, derived) };
    for stored_derivation in [None, Some(stored)] {
        let signals =
            [electrode(), TestSignal::eeg("M2", 2)].into_iter().chain(stored_derivation).collect();
        assert_eq!(c3_m2_quality(signals).faults, fault_only_in(10..20, SignalFault::Flat));
    }
}

#[test]
fn a_mastoid_of_twice_the_scalps_size_is_noisy_unless_it_shares_the_scalps_waves() {
    // With seed 1, the mastoid has the same waves as C3.
    for (seed, substituted_epochs) in [(1, 0), (2, EPOCHS)] {
        let mastoid = TestSignal::eeg("M2", seed).altered(0..EPOCHS, |_, value| 2.0 * value);
        let quality = c3_m2_quality(vec![TestSignal::eeg("C3", 1), mastoid]);
        assert_eq!(quality.reference_changes.iter().flatten().count(), substituted_epochs);
    }
}

#[test]
fn a_quiet_mastoid_is_not_called_flat_for_being_noisy_elsewhere() {
    let quiet = TestSignal::eeg("M2", 2).altered(0..EPOCHS, |second, _| 3.0 * white_noise(second));
    let mastoid = quiet.altered(10..20, |second, _| 250.0 * slow_swings(second));
    let quality = c3_m2_quality(vec![TestSignal::eeg("C3", 1), mastoid]);
    let faults = quality.reference_changes.iter().map(|change| Some(change.as_ref()?.fault));
    assert_eq!(faults.collect::<Vec<_>>(), fault_only_in(10..20, SignalFault::NoisyReference));
}

#[test]
fn a_fault_of_the_recorders_own_reference_cancels() {
    let common: Distortion = |second, value| value + 900.0 * slow_swings(second);
    let signals = [("C3", 1), ("M2", 2)]
        .map(|(label, seed)| TestSignal::eeg(label, seed).altered(10..20, common));
    let quality = c3_m2_quality(signals.into());
    assert_eq!(quality.usable_epochs(), EPOCHS);
    assert_eq!(quality.leads.len(), 1);
}

#[test]
fn an_eeg_is_recognised_by_its_signal_only_if_no_label_names_one() {
    let signals = || {
        vec![
            TestSignal::noise("Ch 1", 128, 1),
            TestSignal::eeg("Ch 2", 2),
            TestSignal::eeg("Knee", 3),
        ]
    };
    let (_folder, recording) = open(signals());
    let kinds = |recording: &Recording| {
        recording.channels.iter().map(|channel| channel.kind).collect::<Vec<_>>()
    };
    assert_eq!(kinds(&recording), [ChannelKind::Other, ChannelKind::Eeg, ChannelKind::Other]);
    assert_warns(&recording.warnings, WarningCode::ChannelAssumed, "\"Ch 2\" looks like one");

    let with_c3 = signals().into_iter().chain([TestSignal::eeg("C3", 4)]).collect();
    let (_folder, with_labelled_eeg) = open(with_c3);
    assert_eq!(
        kinds(&with_labelled_eeg),
        [ChannelKind::Other, ChannelKind::Other, ChannelKind::Other, ChannelKind::Eeg]
    );
}

#[test]
#[ignore = "needs the real test data"]
fn clean_real_nights_have_no_fault_drift_or_hum() {
    let data = real_data("");
    for name in [
        "nights/ucddb018.edf",
        "excerpts/psg-10ch-25min.edf",
        "excerpts/rem-eog-only.edf",
        "excerpts/sleepedf-SC4001-onset.edf",
        "events/dreams-sp1.edf",
        "events/spinky.edf",
        "recordings/somnoscreen_psg_15min.edf",
    ] {
        let recording = Recording::open(&data.join(name)).unwrap().with_derivations();
        for channel in recording.channels.iter().filter(|channel| channel.kind.is_eeg_or_eog()) {
            let quality = recording.quality(channel).unwrap();
            let leads = quality.leads.iter().collect::<Vec<_>>();
            let notes = [
                notes::describe_channel(channel, &quality),
                notes::describe_drift_and_hum(&leads, true),
            ]
            .concat();
            assert!(notes.is_empty(), "{name} {notes:?}");
            assert!(quality.unusable_seconds.is_empty(), "{name}");
            assert_eq!(quality.not_eeg_reason, None, "{name}");
        }
    }
}

#[test]
#[ignore = "needs the real test data"]
fn a_brief_artefact_marks_its_epoch_and_not_its_channel() {
    let path = real_data("excerpts/psg-10ch-25min.edf");
    let recording = Recording::open(&path).unwrap();
    for channel in &recording.channels[..8] {
        let marked = &recording.quality(channel).unwrap().artefacts;
        let is_marked = marked.iter().any(|epoch| [36, 37].contains(&epoch.number()));
        assert_eq!(is_marked, channel.label == "EEG F4", "{} {marked:?}", channel.label);
    }
}
