//! Tests of staging on nights with faulty channels.

use std::ops::Range;

use hypnolens_core::recording::Montage;
use hypnolens_core::test_support::{TestEdf, TestSignal, assert_close, coloured_noise};
use hypnolens_core::time::Time;

use super::{StagingLog, all_channels, prepared_signals, stage, unstaged_ranges};
use crate::kernels::engine::DeviceChoice;
use crate::networks::tests::small_model;
use crate::networks::{EPOCH_SAMPLES, InputFormat};
use crate::staging::prepare::prepare;
use crate::staging::{ChannelSelection, OutputRate, Stager};

const EPOCHS: usize = 24;

/// Stages a night of these signals at two rates: one row per epoch, and one per second.
fn stage_signals(signals: Vec<TestSignal>) -> StagingLog {
    let (_folder, recording) = TestEdf::new(30 * EPOCHS, signals).open();
    let recording = recording.with_derivations();
    let mut stager = Stager::new(&small_model(2, 9), DeviceChoice::Cpu);
    let rates = [OutputRate::EPOCH, OutputRate::from_samples_per_row(128)];
    stage(&mut stager, &recording, &all_channels(&recording), &rates, 3 * EPOCH_SAMPLES)
}

/// Makes an EEG that is flat during `epochs`.
fn flat_during(label: &str, seed: u64, epochs: Range<usize>) -> TestSignal {
    TestSignal::eeg(label, seed).altered(epochs, |_, _| 0.0)
}

#[test]
fn a_channel_does_not_vote_where_it_is_dead_and_with_none_left_there_is_no_stage() {
    let c3 = || flat_during("C3", 1, 12..20);
    let c4 = || flat_during("C4", 2, 4..16);
    let both = stage_signals(vec![c3(), c4()]);
    let c3_alone = stage_signals(vec![c3()]);
    let c4_alone = stage_signals(vec![c4()]);

    let unstaged_at_both_rates: Vec<_> =
        both.rows.iter().flat_map(|rows| unstaged_ranges(rows)).collect();
    assert_eq!(unstaged_at_both_rates, [12..16, 360..480]);
    assert_eq!(both.rows[0][4..12], c3_alone.rows[0][4..12]);
    assert_eq!(both.rows[0][16..20], c4_alone.rows[0][16..20]);
    assert_ne!(both.rows[0][..4], c3_alone.rows[0][..4]);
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
    let prepare_night = |epochs: usize, signal: TestSignal| {
        let (_folder, recording) = TestEdf::new(30 * epochs, vec![signal]).open();
        prepared_signals(&recording, &[0]).remove(0)
    };
    let without_fault = prepare_night(10, TestSignal::eeg("C3", 1));
    // The last second before the fault is blanked too.
    let blank_from = 299 * 128;
    for level in [0.0, 3000.0] {
        let stuck = TestSignal::eeg("C3", 1).altered(10..EPOCHS, move |_, _| level);
        let with_fault = prepare_night(EPOCHS, stuck);
        assert_close(
            &with_fault[..blank_from],
            &without_fault[..blank_from],
            0.02,
            "before the fault",
        );
        assert!(with_fault[blank_from..].iter().all(|&sample| sample == 0.0));
    }
}

#[test]
fn the_eeg_fills_both_inputs_just_where_no_eog_is_usable() {
    let with_eogs = stage_signals(vec![
        TestSignal::eeg("C3", 1),
        flat_during("LOC", 2, 6..18),
        flat_during("ROC", 3, 12..24),
    ]);
    let eeg_alone = stage_signals(vec![TestSignal::eeg("C3", 1)]);
    assert_eq!(with_eogs.vote_labels, ["C3 + LOC", "C3 + ROC", "C3"]);
    for epoch in 0..EPOCHS {
        let is_from_eeg_alone = with_eogs.rows[0][epoch] == eeg_alone.rows[0][epoch];
        assert_eq!(is_from_eeg_alone, (12..18).contains(&epoch), "epoch {epoch}");
    }
    assert!(unstaged_ranges(&with_eogs.rows[1]).is_empty());
}

#[test]
fn a_channel_unlike_an_eeg_votes_only_if_it_is_chosen_or_the_only_one() {
    let eeg = || TestSignal::eeg("C3", 1);
    let noise = || TestSignal::noise("C4", 128, 2);
    let both = stage_signals(vec![eeg(), noise()]);
    assert_eq!(both.channels, ["C3"]);
    assert_eq!(both.rows, stage_signals(vec![eeg()]).rows);
    assert_eq!(both.notices[0], "\"C4\" is left out of staging: it is nothing like an EEG or EOG.");

    let noise_alone = stage_signals(vec![noise()]);
    assert!(noise_alone.notices[0].ends_with("Do not trust the stages."));

    let (_folder, recording) = TestEdf::new(30 * EPOCHS, vec![eeg(), noise()]).open();
    let chosen =
        ChannelSelection::from_labels(&recording, &["C3".into(), "C4".into()], &[]).unwrap();
    assert_eq!(chosen.without_unusable(&recording).unwrap().eeg, [0, 1]);
}

#[test]
fn a_derivation_that_a_montage_has_twice_votes_once() {
    let signals =
        vec![TestSignal::eeg("C3", 1), TestSignal::eeg("M2", 2), TestSignal::eeg("C3-A2", 3)];
    let (_folder, recording) = TestEdf::new(30, signals).open();
    let mut montage = Montage::default_for(&recording);
    montage.traces[0].references = vec!["M2".into()];
    let view = recording.view(&montage, Time::ZERO);
    assert_eq!(ChannelSelection::from_choices(&view, |_| None).eeg, [0]);
}

#[test]
fn a_stand_in_for_a_noisy_reference_is_named_and_reaches_the_network_on_its_own_scale() {
    let noise =
        |second: f64, _| coloured_noise((second * 128.0) as usize, 9, &[(16, 100.0), (64, 300.0)]);
    let signals = || {
        let reference = TestSignal::eeg("M2", 2).altered(0..EPOCHS, |_, value| value / 2.0);
        vec![TestSignal::eeg("C3", 1), reference.altered(8..16, noise)]
    };
    let log = stage_signals(signals());
    assert_eq!(log.channels, ["C3-M2", "C3"]);
    let notice = &log.notices[0];
    assert!(notice.contains("in 8 epochs (9 to 16), so \"C3\" is staged there"), "{notice}");

    let (_folder, recording) = TestEdf::new(30 * EPOCHS, signals()).open();
    let recording = recording.with_derivations();
    let derivation = &recording.channels[2];
    let (spliced, scale) = prepare(&recording, derivation, InputFormat::USLEEP, true).unwrap();
    let noisy = 8 * EPOCH_SAMPLES..16 * EPOCH_SAMPLES;
    assert_eq!(spliced[noisy.clone()], prepared_signals(&recording, &[0])[0][noisy]);
    let stretch = scale.stretch(&recording, 30_000..70_000).unwrap();
    assert_close(&stretch, &spliced[30_000..70_000], 1e-6, "stretch");
}
