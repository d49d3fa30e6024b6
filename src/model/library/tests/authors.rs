//! Keras and PyTorch files against the output of their authors' code.

use burn::tensor::Device;

use super::*;
use crate::networks::tests::reference_probabilities;
use crate::staging::tests::{PARITY_TOLERANCE, UNTILED, stage, stagers_on_every_device};

#[test]
#[ignore = "needs the real test data"]
fn keras_weights_give_the_authors_output_on_every_device() {
    let reference = real_data("reference");
    let recording = Recording::open(&reference.join("input-48-epochs.edf")).unwrap();
    let model = Model::load(&reference.join("keras-usleep-random.h5")).unwrap();
    let check = |found: &[f32], file: &str, device: &str| {
        assert_close(
            found,
            &read_npy(&reference.join(file)),
            PARITY_TOLERANCE,
            &format!("{file} on {device}"),
        )
    };
    let one_pair =
        ChannelSelection::from_labels(&recording, &["EEG C3".into()], &["eog1".into()]).unwrap();
    for mut stager in stagers_on_every_device(&model) {
        let outcome = stage(
            &mut stager,
            &recording,
            &one_pair,
            &[OutputRate::EPOCH, OutputRate::every(128), OutputRate::every(1)],
            1 << 16,
        );
        for (rows, file) in outcome.rows.iter().zip([
            "keras-30s-C3-EOG1.npy",
            "keras-1hz-C3-EOG1.npy",
            "keras-128hz-C3-EOG1.npy",
        ]) {
            check(rows.as_flattened(), file, &outcome.devices[0]);
        }
        let outcome = stage(
            &mut stager,
            &recording,
            &all_channels(&recording),
            &[OutputRate::EPOCH],
            UNTILED,
        );
        check(outcome.rows[0].as_flattened(), "keras-30s-four-pairs.npy", &outcome.devices[0]);
    }
    check(
        &reference_probabilities(
            model.network.as_usleep().unwrap(),
            &prepared_signals(&recording, &[0, 2]),
            128,
            &Device::flex(),
        ),
        "keras-1hz-C3-EOG1.npy",
        "burn",
    );
}

#[test]
#[ignore = "needs the real test data"]
fn keras_weights_give_the_authors_output_on_a_night_that_needs_padding() {
    let reference = real_data("reference");
    let recording = Recording::open(&reference.join("input-46-epochs.edf")).unwrap();
    let model = Model::load(&reference.join("keras-usleep-random.h5")).unwrap();
    let expected = read_npy(&reference.join("keras-30s-46-epochs.npy"));
    for mut stager in stagers_on_every_device(&model) {
        for tile_samples in [UNTILED, 1 << 16] {
            let outcome = stage(
                &mut stager,
                &recording,
                &all_channels(&recording),
                &[OutputRate::EPOCH],
                tile_samples,
            );
            assert_close(
                outcome.rows[0].as_flattened(),
                &expected,
                PARITY_TOLERANCE,
                &outcome.devices[0],
            );
        }
    }
}

#[test]
#[ignore = "needs the real test data"]
fn pytorch_weights_give_their_authors_output_on_every_device() {
    let data = real_data("");
    let recording = Recording::open(&data.join("reference/input-48-epochs.edf")).unwrap();
    let model = Model::load(&data.join("weights/Depth10_CF05.ckpt")).unwrap();
    // That code pads the end of the night differently.
    let expected = &read_npy(&data.join("reference/torch-30s-C3-EOG1.npy"))[..40 * 5];
    for mut stager in stagers_on_every_device(&model) {
        let outcome = stage(
            &mut stager,
            &recording,
            &ChannelSelection { eeg: vec![0], eog: vec![2], ..ChannelSelection::default() },
            &[OutputRate::EPOCH],
            UNTILED,
        );
        assert_close(
            outcome.rows[0][..40].as_flattened(),
            expected,
            PARITY_TOLERANCE,
            &outcome.devices[0],
        );
    }
}

#[test]
#[ignore = "needs the real test data"]
fn dslaborgs_layout_gives_its_authors_output_on_every_device_with_and_without_padding() {
    let reference = real_data("reference");
    let model = Model::load(&reference.join("dslab-usleep-random.pth")).unwrap();
    for (input, output) in [("48", "C3-EOG1"), ("37", "37-epochs")] {
        let recording =
            Recording::open(&reference.join(format!("input-{input}-epochs.edf"))).unwrap();
        let voters =
            ChannelSelection::from_labels(&recording, &["C3".into()], &["EOG1".into()]).unwrap();
        let expected = read_npy(&reference.join(format!("dslab-30s-{output}.npy")));
        for mut stager in stagers_on_every_device(&model) {
            let outcome = stage(&mut stager, &recording, &voters, &[OutputRate::EPOCH], 1 << 16);
            assert_close(
                outcome.rows[0].as_flattened(),
                &expected,
                PARITY_TOLERANCE,
                &outcome.devices[0],
            );
        }
    }
}
