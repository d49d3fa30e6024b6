//! Tests of how rows are delivered: their place in the night, their order, and cancelling.

use std::ops::ControlFlow;

use hypnolens_core::test_support::TestEdf;
use hypnolens_core::time::Epoch;

use super::{all_channels, prepared_signals, stage_on_cpu};
use crate::kernels::engine::DeviceChoice;
use crate::networks::EPOCH_SAMPLES;
use crate::networks::tests::small_model;
use crate::staging::{Ensemble, OutputRate, StageError, Stager, StagingEvent};

#[test]
fn epochs_in_a_gap_are_not_staged_and_those_after_it_stay_in_place() {
    // The recording pauses for a minute after its first minute.
    let stamps = (0..60).chain(120..180).map(f64::from).collect();
    let (_folder, recording) = TestEdf { record_onsets: Some(stamps), ..TestEdf::night(4) }.open();
    let log = stage_on_cpu(&small_model(2, 9), &recording);
    let is_staged: Vec<_> = log.rows[0].iter().map(|row| !row[0].is_nan()).collect();
    assert_eq!(is_staged, [true, true, false, false, true, true]);

    let signal = &prepared_signals(&recording, &[0])[0];
    let gap = 2 * EPOCH_SAMPLES..4 * EPOCH_SAMPLES;
    assert_ne!(signal[gap.end], 0.0);
    assert!(signal[gap].iter().all(|&sample| sample == 0.0));
}

#[test]
fn a_cancelled_staging_sends_nothing_more() {
    let (_folder, recording) = TestEdf::night(8).open();
    let selection = all_channels(&recording);
    let mut deliveries = 0;
    let cancel_at_first_rows = |event| {
        deliveries += usize::from(matches!(event, StagingEvent::Rows(_)));
        if deliveries > 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let mut stager = Stager::new(&small_model(2, 9), DeviceChoice::Cpu);
    let result = stager.stage_in_tiles(
        EPOCH_SAMPLES,
        &recording,
        &selection,
        &[OutputRate::EPOCH],
        cancel_at_first_rows,
    );
    assert!(matches!(result, Err(StageError::Cancelled)));
    assert_eq!(deliveries, 1);
}

#[test]
fn models_together_give_the_same_rows_wherever_they_begin() {
    let (_folder, recording) = TestEdf::night(300).open();
    let rates = [OutputRate::from_samples_per_row(1000), OutputRate::EPOCH];
    let models = vec![small_model(2, 9), small_model(1, 4)];
    let mut ensemble = Ensemble::new(models, DeviceChoice::Cpu, true).unwrap();
    let mut stretches_beginning_at = |priority_epoch| {
        let mut stretch_start = Epoch(0);
        let mut stretches = Vec::new();
        let listen = |event| {
            match event {
                StagingEvent::StretchBegins(epoch) => stretch_start = epoch,
                StagingEvent::Rows(rows) => stretches.push((stretch_start, rows)),
                _ => {}
            }
            ControlFlow::Continue(())
        };
        ensemble.begin_at(priority_epoch);
        ensemble.stage(&recording, &all_channels(&recording), &rates, listen).unwrap();
        stretches
    };
    let from_start = stretches_beginning_at(Epoch(0));
    let mut from_end = stretches_beginning_at(Epoch(299));
    assert!(from_start.len() > 2);
    // The night's last stretch came first.
    from_end.rotate_left(1);
    assert!(from_end == from_start);
}
