//! Tests of which channels reach the network.

use burn::tensor::Device;
use hypnolens_core::test_support::{TestEdf, TestSignal, assert_close};

use super::{all_channels, prepared_signals, stage_on_cpu};
use crate::networks::tests::{reference_probabilities, small_model};
use crate::networks::{EPOCH_SAMPLES, InputFormat, Model, ModelCard};
use crate::staging::ChannelSelection;
use crate::staging::prepare::{PrepareError, prepare};

#[test]
fn a_flat_channel_is_left_out_and_the_eeg_stands_in_for_a_missing_eog() {
    let signals = vec![TestSignal::eeg("C3", 1), TestSignal::new("LOC", 100, |_| 5.0)];
    let (_folder, recording) = TestEdf::new(90, signals).open();
    let flat_eog = prepare(&recording, &recording.channels[1], InputFormat::USLEEP, true);
    assert_eq!(flat_eog.err(), Some(PrepareError::Flat));

    let model = small_model(2, 9);
    let log = stage_on_cpu(&model, &recording);
    assert_eq!(log.vote_labels, ["C3"]);
    assert!(log.notices[0].contains("\"LOC\" is left out"));
    assert!(log.notices[1].contains("no EOG"));

    let eeg_twice = prepared_signals(&recording, &[0, 0]);
    let network = model.network.as_usleep().unwrap();
    let expected = reference_probabilities(network, &eeg_twice, EPOCH_SAMPLES, &Device::flex());
    assert_close(log.rows[0].as_flattened(), &expected, 1e-4, "EEG twice");
}

#[test]
fn the_first_pair_is_the_first_that_is_usable_and_not_muted() {
    let flat = |label| TestSignal::new(label, 128, |_| 5.0);
    let signals = vec![
        flat("F3"),
        TestSignal::eeg("C3", 1),
        TestSignal::eeg("C4", 2),
        flat("LOC"),
        TestSignal::eeg("ROC", 3),
    ];
    let (_folder, recording) = TestEdf::new(90, signals).open();
    let first_pair = |selection: ChannelSelection| {
        let pair = selection.first_usable_pair(&recording).unwrap();
        pair.map(|pair| [pair.eeg, pair.eog].concat())
    };
    let all = || all_channels(&recording);
    assert_eq!(first_pair(all()), Some(vec![1, 4]));

    let one_pair_muted = ChannelSelection { muted_pairs: vec!["C3 + ROC".into()], ..all() };
    assert_eq!(first_pair(one_pair_muted), Some(vec![2, 4]));

    let only_a_flat_eog =
        ChannelSelection { eog: vec![3], muted_pairs: vec!["C3".into()], ..all() };
    assert_eq!(first_pair(only_a_flat_eog), Some(vec![2]));

    let only_a_flat_eeg = ChannelSelection { eeg: vec![0], ..all() };
    assert_eq!(first_pair(only_a_flat_eeg), None);
}

#[test]
fn a_model_for_eog_gets_the_eog() {
    let (_folder, recording) = TestEdf::night(3).open();
    let model =
        Model { card: ModelCard { takes_eog: true, ..ModelCard::default() }, ..small_model(1, 9) };
    assert_eq!(stage_on_cpu(&model, &recording).vote_labels, ["E1-M2"]);
}
