//! Tests U-Time, CNN-GRU and the arousal detector. Their reference outputs come from the utime
//! package and from PyTorch, and were stored by tests/peers/references.py.

use std::ops::{ControlFlow, Range};

use super::*;
use crate::networks::ModelTask;
use crate::staging::burn_runner::BurnRunner;
use crate::staging::prepare::prepare;
use crate::staging::tests::StagingLog;
use crate::staging::{ArousalDetection, StageError};

/// The samples in one epoch at 100 Hz, which is the input rate of U-Time and CNN-GRU.
const SAMPLES_PER_EPOCH: usize = 3000;

/// Makes one channel of the input for which the reference outputs were stored: a rising sawtooth
/// whose height changes from epoch to epoch.
fn reference_input(channel: usize, sample_count: usize) -> Vec<f32> {
    let value_at = |index: usize| {
        let sawtooth = ((index * (index + channel) / 50 % 211) as f32 - 105.0) / 60.0;
        let gain = (1 + index / SAMPLES_PER_EPOCH % 3) as f32;
        sawtooth * gain
    };
    (0..sample_count).map(value_at).collect()
}

/// Loads a frozen network, saves it in hypnolens's format, and loads that copy.
fn load_saved_copy(file_name: &str) -> Model {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("copy");
    load_frozen_network(file_name).save(&path).unwrap();
    Model::load(&path).unwrap()
}

#[test]
fn a_saved_copy_of_each_network_gives_the_reference_output_on_the_cpu_and_the_gpu() {
    for (file_name, sample_count, samples_per_row) in [
        ("u-time.h5", 48_000, 100),
        ("u-time-relu.h5", 48_000, 3000),
        ("cnn-gru.safetensors", 12_000, 3000),
        ("cnn-lstm.safetensors", 12_000, 3000),
        ("cnn-none.safetensors", 12_000, 3000),
        ("arousal.safetensors", 20_480, 1),
    ] {
        let model = load_saved_copy(file_name);
        let interface = model.interface();
        let signals: Vec<_> =
            (0..interface.inputs).map(|channel| reference_input(channel, sample_count)).collect();
        let inputs: Vec<_> = signals.iter().map(Vec::as_slice).collect();
        let rate = OutputRate::new(samples_per_row, interface.input.sample_rate);
        let expected = read_npy(&frozen(&format!("networks/{file_name}")).with_extension("npy"));
        for device in [DeviceChoice::Cpu, DeviceChoice::Gpu] {
            let (runner, notice) = BurnRunner::on_device(&model.network, device);
            assert_eq!(notice, None);
            let all_rows = 0..sample_count / samples_per_row;
            let outputs = runner.run(&inputs, &(0..sample_count), &[rate], &[all_rows]).unwrap();
            let context = format!("{file_name} on {}", runner.device_name);
            assert_close(&outputs[0], &expected, 1e-3, &context);
        }
    }
}

/// Stages a recording in tiles of this many epochs, and returns the rows at each of the model's
/// usual rates, one rate after another.
fn stage_in_tiles(model: &Model, recording: &Recording, tile_epochs: usize) -> Vec<Probabilities> {
    let rates = model.usual_rates();
    let selection = all_channels(recording);
    let tile_samples = tile_epochs * SAMPLES_PER_EPOCH;
    let mut log = StagingLog::default();
    Stager::new(model, DeviceChoice::Cpu)
        .stage_in_tiles(tile_samples, recording, &selection, &rates, |event| log.record(event))
        .unwrap();
    let expected_rows = (recording.end_time().seconds() * rates[0].hertz()).round() as usize;
    assert_eq!(log.rows[0].len(), expected_rows);
    log.rows.concat()
}

#[test]
fn staging_in_tiles_gives_the_same_as_staging_the_whole_night() {
    let (_folder, recording) = TestEdf::night(40).open();
    for file_name in ["u-time.h5", "cnn-gru.safetensors"] {
        let model = load_frozen_network(file_name);
        let whole = stage_in_tiles(&model, &recording, 40);
        let tiled = stage_in_tiles(&model, &recording, 7);
        assert_close(tiled.as_flattened(), whole.as_flattened(), 1e-4, file_name);
    }
}

#[test]
fn the_detector_gives_the_same_for_a_tile_as_for_the_whole_night() {
    let (_folder, recording) = TestEdf::night(40).open();
    let model = load_frozen_network("arousal.safetensors");
    let signal = prepared_signals(&recording, &[0]).remove(0);
    let inputs = [signal.as_slice(); 2];
    let (runner, _) = BurnRunner::on_device(&model.network, DeviceChoice::Cpu);
    let detect_within = |samples: Range<usize>| {
        let compared_rows = 3500..3600;
        runner
            .run(&inputs, &samples, &[ArousalDetection::RATE], &[compared_rows])
            .unwrap()
            .remove(0)
    };
    let whole = detect_within(0..150_000);
    let tile = detect_within(70_000..72_000);
    assert_close(&tile, &whole, 1e-4, "detector");
}

#[test]
fn cnn_gru_stages_an_epoch_the_same_whatever_follows_it() {
    let model = load_frozen_network("cnn-gru.safetensors");
    // After three epochs, the noise is both scaled and shifted by `disturbance`.
    let stage_with_disturbance = |disturbance: f32| {
        let noise = TestSignal::noise("", 100, 1).values;
        let signal = TestSignal::new("C3", 100, move |index| {
            if index < 3 * SAMPLES_PER_EPOCH {
                noise(index)
            } else {
                noise(index) * disturbance + disturbance
            }
        });
        stage_signals(&model, 8, vec![signal])
    };
    let calm = stage_with_disturbance(1.0);
    let disturbed = stage_with_disturbance(30.0);
    assert_close(disturbed[..3].as_flattened(), calm[..3].as_flattened(), 1e-3, "earlier epochs");
    assert_ne!(disturbed[3], calm[3]);
}

#[test]
fn u_time_gets_zeros_for_an_epoch_with_an_outlier() {
    let spike_in_second_epoch = |index| if index == 4000 { 900.0 } else { (index % 21) as f32 };
    let signal = TestSignal::new("C3", 100, spike_in_second_epoch);
    let (_folder, recording) = TestEdf::new(90, vec![signal]).open();

    let input_format = load_frozen_network("u-time.h5").interface().input;
    let (prepared, _) = prepare(&recording, &recording.channels[0], input_format, true).unwrap();
    let is_epoch_zeroed: Vec<_> = prepared
        .chunks(SAMPLES_PER_EPOCH)
        .map(|epoch| epoch.iter().all(|&value| value == 0.0))
        .collect();
    assert_eq!(is_epoch_zeroed, [false, true, false]);
}

#[test]
fn a_rate_that_is_too_high_for_a_network_is_refused() {
    for (file_name, rate, limit) in [
        ("cnn-gru.safetensors", OutputRate::from_samples_per_row(128), "1/30 Hz at most"),
        ("u-time.h5", OutputRate::from_samples_per_row(1), "100 Hz at most"),
    ] {
        let message = load_frozen_network(file_name).supported_rate(rate).unwrap_err().to_string();
        assert!(message.contains(limit), "{message}");
    }
}

#[test]
fn staging_with_the_arousal_detector_is_refused() {
    let (_folder, recording) = TestEdf::night(1).open();
    let mut stager = Stager::new(&load_frozen_network("arousal.safetensors"), DeviceChoice::Cpu);
    let selection = all_channels(&recording);
    let result = stager.stage(&recording, &selection, &[], |_| ControlFlow::Continue(()));
    assert!(matches!(result, Err(StageError::WrongTask(ModelTask::Arousals))));
}
