//! Staging on nights with faulty channels.

use hypnolens_core::test_support::wandering;

use super::*;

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
    let chosen = ChannelSelection::named(&recording, &["C3".into(), "C4".into()], &[]).unwrap();
    assert_eq!(chosen.checked(&recording).eeg, [0, 1]);
}

#[test]
fn a_derivation_that_a_montage_has_twice_votes_once() {
    let signals =
        [("C3", 1), ("M2", 2), ("C3-A2", 3)].map(|(label, seed)| Signal::eeg(label, seed));
    let (_folder, recording) = Edf::new(30, signals.into()).open();
    let mut montage = hypnolens_core::recording::Montage::usual(&recording);
    montage.traces[0].references = vec!["M2".into()];
    let view = recording.view(&montage, hypnolens_core::time::Time::ZERO);
    assert_eq!(ChannelSelection::choose(&view, |_| None).eeg, [0]);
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
        prepare(&recording, &recording.channels[2], Input::USLEEP, true).unwrap();
    let noisy = 8 * EPOCH_SAMPLES..16 * EPOCH_SAMPLES;
    assert_eq!(spliced[noisy.clone()], prepared(&recording, &[0])[0][noisy]);
    assert_close(
        &scale.stretch(&recording, 30_000..70_000),
        &spliced[30_000..70_000],
        1e-6,
        "stretch",
    );
}
