//! A channel as a network gets it.

use hypnolens_core::test_support::{read_npy, real_data};

use super::*;

#[test]
#[ignore = "needs the real test data"]
fn prepared_signals_match_scipy() {
    let data = real_data("");
    for (recording, channels, reference) in [
        ("reference/input-48-epochs.edf", &[0, 2][..], "reference/prepared-C3-EOG1.npy"),
        ("excerpts/sleepedf-cut1-PSG.edf", &[0], "reference/prepared-sleepedf-cut1-FpzCz.npy"),
    ] {
        let recording = Recording::open(&data.join(recording)).unwrap();
        assert_close(
            &prepared(&recording, channels).concat(),
            &read_npy(&data.join(reference)),
            PARITY,
            reference,
        );
    }
}

#[test]
fn a_large_offset_does_not_change_the_prepared_signal() {
    let wave =
        |offset: f32| Signal::new("C3", 128, move |sample| offset + (sample % 21) as f32 - 10.0);
    let (_folder, recording) = Edf::new(30, vec![wave(0.0), wave(2500.0)]).open();
    let signals = prepared(&recording, &[0, 1]);
    assert_close(&signals[1], &signals[0], 1e-3, "offset");
}

#[test]
fn a_stretch_is_that_part_of_the_prepared_night_across_gaps_and_beyond_its_end() {
    let stamps = (0..90).map(|record| f64::from(record + 7 * (record / 40))).collect();
    let (_folder, recording) = Edf { stamps: Some(stamps), ..Edf::night(3) }.open();
    let (whole, scale) = prepare(&recording, &recording.channels[0], Input::USLEEP, true).unwrap();
    let mut whole = whole.to_vec();
    whole.resize(20_000, 0.0);
    for samples in [0..100, 4999..11_111, 5200..5300, 12_000..20_000] {
        assert_close(&scale.stretch(&recording, samples.clone()), &whole[samples], 1e-6, "stretch");
    }
}
