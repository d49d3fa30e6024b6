//! Tests of how a channel is prepared for a network.

use hypnolens_core::recording::Recording;
use hypnolens_core::test_support::{TestEdf, TestSignal, assert_close, read_npy, real_data};

use super::{PARITY_TOLERANCE, prepared_signals};
use crate::networks::InputFormat;
use crate::staging::prepare::prepare;

#[test]
#[ignore = "needs the real test data"]
fn prepared_signals_match_scipy() {
    let data = real_data("");
    for (recording, channels, reference) in [
        ("reference/input-48-epochs.edf", &[0, 2][..], "reference/prepared-C3-EOG1.npy"),
        ("excerpts/sleepedf-cut1-PSG.edf", &[0], "reference/prepared-sleepedf-cut1-FpzCz.npy"),
    ] {
        let recording = Recording::open(&data.join(recording)).unwrap();
        let expected = read_npy(&data.join(reference));
        assert_close(
            &prepared_signals(&recording, channels).concat(),
            &expected,
            PARITY_TOLERANCE,
            reference,
        );
    }
}

#[test]
fn a_large_offset_does_not_change_the_prepared_signal() {
    let sawtooth = |offset: f32| {
        TestSignal::new("C3", 128, move |sample| offset + (sample % 21) as f32 - 10.0)
    };
    let (_folder, recording) = TestEdf::new(30, vec![sawtooth(0.0), sawtooth(2500.0)]).open();
    let signals = prepared_signals(&recording, &[0, 1]);
    assert_close(&signals[1], &signals[0], 1e-3, "offset");
}

#[test]
fn a_stretch_is_that_part_of_the_prepared_night_across_gaps_and_beyond_its_end() {
    // The recording pauses for 7 s after every 40 s.
    let stamps = (0..90).map(|record| f64::from(record + 7 * (record / 40))).collect();
    let (_folder, recording) = TestEdf { record_onsets: Some(stamps), ..TestEdf::night(3) }.open();
    let (night, scale) =
        prepare(&recording, &recording.channels[0], InputFormat::USLEEP, true).unwrap();
    let mut night = night.to_vec();
    night.resize(20_000, 0.0);
    for samples in [0..100, 4999..11_111, 5200..5300, 12_000..20_000] {
        let stretch = scale.stretch(&recording, samples.clone()).unwrap();
        assert_close(&stretch, &night[samples], 1e-6, "stretch");
    }
}
