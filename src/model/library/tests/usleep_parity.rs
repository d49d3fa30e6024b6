//! Tests that U-Sleep weights from Keras and PyTorch files give the output of their authors' code.

use burn::tensor::Device;
use hypnolens_core::scoring::STAGES;

use super::*;
use crate::networks::tests::reference_probabilities;
use crate::staging::tests::{PARITY_TOLERANCE, UNTILED, stage, stagers_on_every_device};

/// A tile length in samples that splits each reference recording into several tiles.
const SHORT_TILE: usize = 1 << 16;

fn open_reference_recording(file_name: &str) -> Recording {
    Recording::open(&real_data("reference").join(file_name)).unwrap()
}

fn load_reference_model(file_name: &str) -> Model {
    Model::load(&real_data("reference").join(file_name)).unwrap()
}

/// Checks flattened probabilities against those that the authors' code stored in `reference_file`.
fn assert_matches_reference(probabilities: &[f32], reference_file: &str, device: &str) {
    let expected = read_npy(&real_data("reference").join(reference_file));
    let context = format!("{reference_file} on {device}");
    assert_close(probabilities, &expected, PARITY_TOLERANCE, &context);
}

#[test]
#[ignore = "needs the real test data"]
fn keras_weights_give_the_authors_output_on_every_device() {
    let recording = open_reference_recording("input-48-epochs.edf");
    let model = load_reference_model("keras-usleep-random.h5");
    let one_pair =
        ChannelSelection::from_labels(&recording, &["EEG C3".into()], &["eog1".into()]).unwrap();
    let four_pairs = all_channels(&recording);
    let rates = [
        OutputRate::EPOCH,
        OutputRate::from_samples_per_row(128),
        OutputRate::from_samples_per_row(1),
    ];
    let reference_file_by_rate =
        ["keras-30s-C3-EOG1.npy", "keras-1hz-C3-EOG1.npy", "keras-128hz-C3-EOG1.npy"];
    for mut stager in stagers_on_every_device(&model) {
        let log = stage(&mut stager, &recording, &one_pair, &rates, SHORT_TILE);
        for (rows, reference_file) in log.rows.iter().zip(reference_file_by_rate) {
            assert_matches_reference(rows.as_flattened(), reference_file, &log.devices[0]);
        }

        let log = stage(&mut stager, &recording, &four_pairs, &[OutputRate::EPOCH], UNTILED);
        let probabilities = log.rows[0].as_flattened();
        assert_matches_reference(probabilities, "keras-30s-four-pairs.npy", &log.devices[0]);
    }

    // The plain burn module, against which the fused kernels are tested, must match as well.
    let network = model.network.as_usleep().unwrap();
    let c3_and_eog1 = prepared_signals(&recording, &[0, 2]);
    let probabilities = reference_probabilities(network, &c3_and_eog1, 128, &Device::flex());
    assert_matches_reference(&probabilities, "keras-1hz-C3-EOG1.npy", "burn");
}

#[test]
#[ignore = "needs the real test data"]
fn keras_weights_give_the_authors_output_on_a_night_that_needs_padding() {
    let recording = open_reference_recording("input-46-epochs.edf");
    let model = load_reference_model("keras-usleep-random.h5");
    let selection = all_channels(&recording);
    for mut stager in stagers_on_every_device(&model) {
        for tile_samples in [UNTILED, SHORT_TILE] {
            let log =
                stage(&mut stager, &recording, &selection, &[OutputRate::EPOCH], tile_samples);
            let probabilities = log.rows[0].as_flattened();
            assert_matches_reference(probabilities, "keras-30s-46-epochs.npy", &log.devices[0]);
        }
    }
}

#[test]
#[ignore = "needs the real test data"]
fn pytorch_weights_give_the_authors_output_on_every_device() {
    /// The last epochs are left out, because the authors' code pads the night's end differently.
    const COMPARED_EPOCHS: usize = 40;
    let recording = open_reference_recording("input-48-epochs.edf");
    let model = Model::load(&real_data("weights/Depth10_CF05.ckpt")).unwrap();
    let c3_and_eog1 =
        ChannelSelection { eeg: vec![0], eog: vec![2], ..ChannelSelection::default() };
    let reference = read_npy(&real_data("reference/torch-30s-C3-EOG1.npy"));
    let expected = &reference[..COMPARED_EPOCHS * STAGES];
    for mut stager in stagers_on_every_device(&model) {
        let log = stage(&mut stager, &recording, &c3_and_eog1, &[OutputRate::EPOCH], UNTILED);
        let probabilities = log.rows[0][..COMPARED_EPOCHS].as_flattened();
        assert_close(probabilities, expected, PARITY_TOLERANCE, &log.devices[0]);
    }
}

#[test]
#[ignore = "needs the real test data"]
fn dslaborg_weights_give_the_authors_output_on_every_device_with_and_without_padding() {
    let model = load_reference_model("dslab-usleep-random.pth");
    for (input_file, reference_file) in [
        ("input-48-epochs.edf", "dslab-30s-C3-EOG1.npy"),
        ("input-37-epochs.edf", "dslab-30s-37-epochs.npy"),
    ] {
        let recording = open_reference_recording(input_file);
        let selection =
            ChannelSelection::from_labels(&recording, &["C3".into()], &["EOG1".into()]).unwrap();
        for mut stager in stagers_on_every_device(&model) {
            let log = stage(&mut stager, &recording, &selection, &[OutputRate::EPOCH], SHORT_TILE);
            assert_matches_reference(log.rows[0].as_flattened(), reference_file, &log.devices[0]);
        }
    }
}
