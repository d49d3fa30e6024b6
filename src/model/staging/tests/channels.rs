//! Tests of which channels reach the network.

use burn::tensor::Device;
use hypnolens_core::test_support::{Edf, Signal, assert_close};

use super::{all_voters, prepared, stage_on_cpu};
use crate::networks::tests::{by_module, small_model};
use crate::networks::{Card, EPOCH_SAMPLES, Input, Model};
use crate::staging::ChannelSelection;
use crate::staging::prepare::{Unusable, prepare};

#[test]
fn a_flat_channel_is_left_out_and_the_eeg_stands_in_for_a_missing_eog() {
    let signals = vec![Signal::eeg("C3", 1), Signal::new("LOC", 100, |_| 5.0)];
    let (_folder, recording) = Edf::new(90, signals).open();
    let flat_eog = prepare(&recording, &recording.channels[1], Input::USLEEP, true);
    assert_eq!(flat_eog.err(), Some(Unusable::Flat));

    let model = small_model(2, 9);
    let log = stage_on_cpu(&model, &recording);
    assert_eq!(log.vote_labels, ["C3"]);
    assert!(log.notices[0].contains("\"LOC\" is left out"));
    assert!(log.notices[1].contains("no EOG"));

    let eeg_twice = prepared(&recording, &[0, 0]);
    let network = model.network.usleep().unwrap();
    let expected = by_module(network, &eeg_twice, EPOCH_SAMPLES, &Device::flex());
    assert_close(log.rows[0].as_flattened(), &expected, 1e-4, "EEG twice");
}

#[test]
fn the_first_pair_is_the_first_that_is_usable_and_not_muted() {
    let flat = |label| Signal::new(label, 128, |_| 5.0);
    let signals = vec![
        flat("F3"),
        Signal::eeg("C3", 1),
        Signal::eeg("C4", 2),
        flat("LOC"),
        Signal::eeg("ROC", 3),
    ];
    let (_folder, recording) = Edf::new(90, signals).open();
    let first_pair = |selection: ChannelSelection| {
        let pair = selection.first_usable_pair(&recording).unwrap();
        pair.map(|pair| [pair.eeg, pair.eog].concat())
    };
    let all = || all_voters(&recording);
    assert_eq!(first_pair(all()), Some(vec![1, 4]));

    let one_pair_muted = ChannelSelection { muted: vec!["C3 + ROC".into()], ..all() };
    assert_eq!(first_pair(one_pair_muted), Some(vec![2, 4]));

    let only_a_flat_eog = ChannelSelection { eog: vec![3], muted: vec!["C3".into()], ..all() };
    assert_eq!(first_pair(only_a_flat_eog), Some(vec![2]));

    let only_a_flat_eeg = ChannelSelection { eeg: vec![0], ..all() };
    assert_eq!(first_pair(only_a_flat_eeg), None);
}

#[test]
fn a_model_for_eog_gets_the_eog() {
    let (_folder, recording) = Edf::night(3).open();
    let model = Model { card: Card { takes_eog: true, ..Card::default() }, ..small_model(1, 9) };
    assert_eq!(stage_on_cpu(&model, &recording).vote_labels, ["E1-M2"]);
}
