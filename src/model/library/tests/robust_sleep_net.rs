//! Tests staging with RobustSleepNet's published weights. They are seven networks, each of which
//! was trained without one cohort.

use super::*;
use crate::kernels::cpu::InstructionSet;
use crate::staging::tests::{PARITY_TOLERANCE, UNTILED, sliding_stager, stage, unstaged_ranges};

fn load_one_network(file_name: &str) -> Model {
    Model::load(&real_data("weights/robustsleepnet").join(file_name)).unwrap()
}

fn load_all_seven_networks() -> Model {
    Model::load(&real_data("weights/robustsleepnet")).unwrap()
}

/// Stages a recording from all its channels with `stager`, and returns each epoch's probabilities.
fn stage_epochs_with(mut stager: Stager, recording: &Recording) -> Vec<Probabilities> {
    let selection = all_channels(recording);
    stage(&mut stager, recording, &selection, &[OutputRate::EPOCH], UNTILED).rows.remove(0)
}

/// Copies a night's first channel, with every 20th epoch flat and a dropout of 5 s half way between
/// each two of those.
fn eeg_with_dead_epochs(night: &Recording) -> TestSignal {
    let samples = prepared_signals(night, &[0]).remove(0);
    TestSignal::new("C3", 128, move |index| {
        let second_in_20_epochs = index / 128 % 600;
        match second_in_20_epochs {
            0..30 | 310..315 => 0.0,
            _ => USUAL_EEG_SCALE_UV * samples[index],
        }
    })
}

#[test]
#[ignore = "needs the real test data"]
fn the_output_matches_the_authors_code_on_every_device() {
    let one_network = load_one_network("without-sleep_edf.gz");
    let seven_networks = load_all_seven_networks();
    let recording = Recording::open(&real_data("reference/input-48-epochs.edf")).unwrap();
    let c3_only = ChannelSelection { eeg: vec![0], ..ChannelSelection::default() };
    for (model, selection, reference_file) in [
        (&one_network, all_channels(&recording), "probs-4ch-nopad.npy"),
        (&one_network, c3_only, "probs-C3-nopad.npy"),
        (&seven_networks, all_channels(&recording), "probs-4ch-nopad-mean7.npy"),
    ] {
        let expected = read_npy(&real_data("reference/robustsleepnet").join(reference_file));
        let cpu_stagers = InstructionSet::available()
            .into_iter()
            .map(|instruction_set| sliding_stager(model, instruction_set, 1));
        for mut stager in cpu_stagers.chain([Stager::new(model, DeviceChoice::Gpu)]) {
            let log = stage(&mut stager, &recording, &selection, &[OutputRate::EPOCH], UNTILED);
            let context = format!("{reference_file} on {}", log.devices[0]);
            assert_close(log.rows[0].as_flattened(), &expected, PARITY_TOLERANCE, &context);
            assert!(log.notices.iter().all(|notice| !notice.contains("GPU")));
        }
    }
}

#[test]
#[ignore = "needs the real test data"]
fn the_seven_agree_with_a_real_nights_scorer_at_either_stride_and_with_dead_epochs() {
    const MIN_KAPPA: f64 = 0.84;
    let model = load_all_seven_networks();
    let (night, scored_stages) = open_scored_night();

    let usual_kappa = kappa_against(&scored_stages, &stage_epochs(&model, &night));
    let stride_1_stager = sliding_stager(&model, InstructionSet::best(), 1);
    let stride_1_kappa = kappa_against(&scored_stages, &stage_epochs_with(stride_1_stager, &night));
    println!(
        "kappa {usual_kappa:.3} at the usual stride, and {stride_1_kappa:.3} at a stride of 1"
    );
    assert!(usual_kappa >= MIN_KAPPA);
    assert!(stride_1_kappa >= MIN_KAPPA);

    let faulty_rows =
        stage_signals(&model, night.epoch_count(), vec![eeg_with_dead_epochs(&night)]);
    let dead_epochs: Vec<_> = (0..822).step_by(20).map(|epoch| epoch..epoch + 1).collect();
    assert_eq!(unstaged_ranges(&faulty_rows), dead_epochs);
    let faulty_kappa = kappa_against(&scored_stages, &faulty_rows);
    assert!(faulty_kappa >= MIN_KAPPA, "{faulty_kappa}");
}

#[test]
#[ignore = "needs the real test data"]
fn a_channel_is_ignored_while_it_is_dead() {
    let model = load_one_network("without-dodh.gz");
    let dying_c4 = TestSignal::eeg("C4", 2).altered(10..70, |_, _| 0.0);
    let with_c4 = stage_signals(&model, 70, vec![TestSignal::eeg("C3", 1), dying_c4]);
    let c3_alone = stage_signals(&model, 70, vec![TestSignal::eeg("C3", 1)]);

    assert_ne!(with_c4[..5], c3_alone[..5]);
    // From epoch 31 on, no window reaches back to where C4 had a signal.
    assert_close(
        with_c4[31..].as_flattened(),
        c3_alone[31..].as_flattened(),
        1e-4,
        "after the loss",
    );
}

#[test]
#[ignore = "needs the real test data"]
fn a_recording_shorter_than_one_window_is_staged_in_full() {
    let model = load_one_network("without-dodh.gz");
    for epochs in [1, 20] {
        let rows = stage_signals(&model, epochs, vec![TestSignal::eeg("C3", 1)]);
        assert_eq!(rows.len(), epochs);
        assert!(unstaged_ranges(&rows).is_empty());
    }
}

#[test]
#[ignore = "needs the real test data"]
fn rem_is_found_from_the_eog_alone_with_a_notice() {
    let recording = Recording::open(&real_data("excerpts/rem-eog-only.edf")).unwrap();
    let log = stage_on_cpu(&load_all_seven_networks(), &recording);
    let stages = most_likely_stages(&log.rows[0]);
    let rem_epochs = stages.iter().filter(|&&stage| stage == Some(Stage::Rem)).count();
    assert!(2 * rem_epochs > stages.len(), "{rem_epochs}");
    assert!(log.notices.iter().any(|notice| notice.contains("from the EOG alone")));
}

#[test]
#[ignore = "needs the real test data"]
fn a_saved_network_loads_and_gives_the_same_on_the_cpu_and_the_gpu() {
    let model = load_frozen_network("robust-sleep-net.safetensors");
    let (_folder, recording) = TestEdf::night(4).open();
    let on_cpu = stage_epochs_with(Stager::new(&model, DeviceChoice::Cpu), &recording);
    let on_gpu = stage_epochs_with(Stager::new(&model, DeviceChoice::Gpu), &recording);
    assert_close(on_cpu.as_flattened(), on_gpu.as_flattened(), PARITY_TOLERANCE, "CPU and GPU");
}

#[test]
#[ignore = "needs the real test data"]
fn a_truncated_archive_is_refused() {
    let archive = std::fs::read(real_data("weights/robustsleepnet/without-dodh.gz")).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("cut.gz");
    for (length, cause) in [(1536, "has no state.torch"), (400_000, "damaged")] {
        std::fs::write(&path, &archive[..length]).unwrap();
        let message = Model::load(&path).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}
