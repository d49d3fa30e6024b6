//! Tests that a recording which can no longer be read gives an error, and never a flat channel.

use std::fs::File;

use hypnolens_core::recording::Recording;
use hypnolens_core::test_support::{TestEdf, TestSignal};

use super::{StagingLog, all_channels};
use crate::kernels::engine::DeviceChoice;
use crate::networks::tests::small_model;
use crate::networks::{EPOCH_SAMPLES, InputFormat, Model, ModelCard};
use crate::staging::prepare::{PrepareError, prepare};
use crate::staging::{OutputRate, StageError, Stager};

fn healthy_night() -> TestEdf {
    TestEdf::new(120, vec![TestSignal::eeg("C3", 1), TestSignal::eeg("LOC", 2)])
}

/// Cuts off nearly all the samples of an open recording's file.
fn truncate_file(recording: &Recording) {
    File::options().write(true).open(&recording.path).unwrap().set_len(2000).unwrap();
}

#[test]
fn a_failed_read_ends_staging_and_leaves_no_channel_out() {
    for has_fixed_channels in [false, true] {
        // With the quality already known, the first read to fail is that of the preparation.
        for is_quality_known in [false, true] {
            let (_folder, recording) = healthy_night().open();
            let selection = all_channels(&recording);
            let mut card = ModelCard::default();
            if has_fixed_channels {
                card.channels =
                    recording.channels[..2].iter().map(|channel| channel.label.clone()).collect();
            }
            if is_quality_known {
                selection.without_unusable(&recording).unwrap();
            }
            truncate_file(&recording);

            let mut stager = Stager::new(&Model { card, ..small_model(2, 9) }, DeviceChoice::Cpu);
            let mut log = StagingLog::default();
            let result = stager
                .stage(&recording, &selection, &[OutputRate::EPOCH], |event| log.record(event));
            assert!(matches!(result, Err(StageError::Read(_))), "{result:?}");
            assert!(log.rows.is_empty());
            assert!(log.notices.is_empty(), "{:?}", log.notices);
        }
    }
}

#[test]
fn a_failed_read_fails_the_preparation_of_a_stretch_and_of_a_night() {
    let (_folder, recording) = healthy_night().open();
    let channel = &recording.channels[0];
    let (_, scale) = prepare(&recording, channel, InputFormat::USLEEP, true).unwrap();
    truncate_file(&recording);
    assert!(scale.stretch(&recording, EPOCH_SAMPLES..2 * EPOCH_SAMPLES).is_err());
    assert!(matches!(
        prepare(&recording, channel, InputFormat::USLEEP, true),
        Err(PrepareError::Read(_))
    ));
}
