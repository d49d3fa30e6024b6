//! RobustSleepNet's published files, alone and together with U-Sleep.

use std::ops::ControlFlow;

use super::*;
use crate::kernels::cpu::InstructionSet;
use crate::library::ModelSource;
use crate::staging::tests::{PARITY_TOLERANCE, UNTILED, sliding_stager, stage, unstaged_ranges};
use crate::staging::{Ensemble, StageError, StagingEvent};

fn load(file: &str) -> Model {
    Model::load(&real_data("weights/robustsleepnet").join(file)).unwrap()
}

fn rows(
    stager: &mut Stager,
    recording: &Recording,
    voters: &ChannelSelection,
) -> Vec<Probabilities> {
    stage(stager, recording, voters, &[OutputRate::EPOCH], UNTILED).rows.remove(0)
}

#[test]
#[ignore = "needs the real test data"]
fn it_gives_the_authors_output_on_every_device() {
    let (one, seven) = (load("without-sleep_edf.gz"), load(""));
    let reference = real_data("reference");
    let recording = Recording::open(&reference.join("input-48-epochs.edf")).unwrap();
    let c3 = ChannelSelection { eeg: vec![0], ..ChannelSelection::default() };
    for (model, voters, file) in [
        (&one, all_channels(&recording), "probs-4ch-nopad.npy"),
        (&one, c3, "probs-C3-nopad.npy"),
        (&seven, all_channels(&recording), "probs-4ch-nopad-mean7.npy"),
    ] {
        let on_cpu =
            InstructionSet::available().into_iter().map(|isa| sliding_stager(model, isa, 1));
        for mut stager in on_cpu.chain([Stager::new(model, DeviceChoice::Gpu)]) {
            let outcome = stage(&mut stager, &recording, &voters, &[OutputRate::EPOCH], UNTILED);
            let expected = read_npy(&reference.join("robustsleepnet").join(file));
            let what = format!("{file} on {}", outcome.devices[0]);
            assert_close(outcome.rows[0].as_flattened(), &expected, PARITY_TOLERANCE, &what);
            assert!(outcome.notices.iter().all(|notice| !notice.contains("GPU")));
        }
    }
}

#[test]
#[ignore = "needs the real test data"]
fn the_seven_agree_with_a_real_nights_scorer_at_either_stride_and_with_dead_epochs() {
    let model = load("");
    let (night, scored) = scored_night();
    let kappa = |rows: &[Probabilities]| kappa_of(&scored, rows);
    let usual = kappa(&stage_on_cpu(&model, &night).rows[0]);
    let finest = kappa(&rows(
        &mut sliding_stager(&model, InstructionSet::best(), 1),
        &night,
        &all_channels(&night),
    ));
    println!("kappa {usual:.3} at the usual stride, and {finest:.3} at a stride of 1");
    assert!(usual >= 0.84 && finest >= 0.84);

    // Every 20th epoch is dead, and another has a dropout of 5 s.
    let samples = prepared_signals(&night, &[0]).remove(0);
    let eeg = TestSignal::new("C3", 128, move |sample| match sample / 128 % 600 {
        0..30 | 310..315 => 0.0,
        _ => 28.0 * samples[sample],
    });
    let faulty =
        stage_on_cpu(&model, &TestEdf::new(30 * night.epochs(), vec![eeg]).open().1).rows.remove(0);
    assert_eq!(
        unstaged_ranges(&faulty),
        Vec::from_iter((0..822).step_by(20).map(|epoch| epoch..epoch + 1))
    );
    assert!(kappa(&faulty) >= 0.84, "{}", kappa(&faulty));
}

#[test]
#[ignore = "needs the real test data"]
fn a_channel_has_no_say_while_it_is_dead_and_a_short_recording_has_one_window() {
    let model = load("without-dodh.gz");
    let staged = |epochs: usize, signals| {
        stage_on_cpu(&model, &TestEdf::new(30 * epochs, signals).open().1).rows.remove(0)
    };
    let dying = TestSignal::eeg("C4", 2).altered(10..70, |_, _| 0.0);
    let [both, alone] = [vec![TestSignal::eeg("C3", 1), dying], vec![TestSignal::eeg("C3", 1)]]
        .map(|own| staged(70, own));
    assert_close(both[31..].as_flattened(), alone[31..].as_flattened(), 1e-4, "after the loss");
    assert_ne!(both[..5], alone[..5]);
    for epochs in [1, 20] {
        let rows = staged(epochs, vec![TestSignal::eeg("C3", 1)]);
        assert!(rows.len() == epochs && unstaged_ranges(&rows).is_empty());
    }
}

#[test]
#[ignore = "needs the real test data"]
fn it_stages_from_the_eog_alone_and_says_so() {
    let model = load("");
    let outcome =
        stage_on_cpu(&model, &Recording::open(&real_data("excerpts/rem-eog-only.edf")).unwrap());
    let rem =
        outcome.rows[0].iter().filter(|row| Stage::most_likely(row) == Some(Stage::Rem)).count();
    assert!(2 * rem > outcome.rows[0].len(), "{rem}");
    assert!(outcome.notices.iter().any(|notice| notice.contains("from the EOG alone")));
}

#[test]
#[ignore = "needs the real test data"]
fn models_together_give_their_mean_and_faster_rates_come_from_those_that_have_them() {
    let robust = load("without-dodh.gz");
    let signals =
        vec![TestSignal::eeg("C3", 1).altered(5..8, |_, _| 0.0), TestSignal::eeg("LOC", 2)];
    let (_folder, recording) = TestEdf::new(30 * 24, signals).open();
    let models = [
        robust,
        ModelSource::Starter.load().unwrap(),
        Model::load(&frozen("networks/u-time.h5")).unwrap(),
    ];
    let run = |models: &[Model], rates: &[OutputRate]| {
        let (mut rows, mut opinions, mut notices) =
            (vec![Vec::new(); rates.len()], vec![Vec::new(); 3], Vec::new());
        let listen = |event| {
            match event {
                StagingEvent::Rows(next) => rows
                    .iter_mut()
                    .zip(next)
                    .for_each(|(rows, next)| rows.extend(next.into_flattened())),
                StagingEvent::ModelEpochs(model, next) => {
                    opinions[model].extend(next.into_flattened())
                }
                StagingEvent::Notice(notice) => notices.push(notice.text),
                _ => {}
            }
            ControlFlow::Continue(())
        };
        let mut ensemble = Ensemble::new(models.into(), DeviceChoice::Cpu, true)?;
        ensemble.stage(&recording, &all_channels(&recording), rates, listen)?;
        // NaN equals nothing, so it is given a value.
        rows.iter_mut().chain(&mut opinions).flatten().for_each(|value| *value = value.max(-1.0));
        Ok::<_, StageError>((rows, opinions, notices))
    };
    let rates = [OutputRate::EPOCH, OutputRate::every(128), OutputRate::every(1)];
    let (together, opinions, notices) = run(&models, &rates).unwrap();
    let [robust, usleep, utime] = [(0, 1), (1, 3), (2, 2)]
        .map(|(model, count)| run(&models[model..=model], &rates[..count]).unwrap());
    let mean = |all: &[&Vec<f32>]| {
        Vec::from_iter(
            (0..all[0].len())
                .map(|at| all.iter().map(|own| own[at]).sum::<f32>() / all.len() as f32),
        )
    };
    assert_close(&together[0], &mean(&[&robust.0[0], &usleep.0[0], &utime.0[0]]), 1e-4, "30 s");
    assert_close(&together[1], &mean(&[&usleep.0[1], &utime.0[1]]), 1e-4, "1 Hz");
    assert_eq!((&together[2], &opinions[0], &notices), (&usleep.0[2], &robust.0[0], &usleep.2));
    assert!(matches!(run(&models[..1], &rates), Err(StageError::RateTooHigh { .. })));
    let with_detector =
        [models[1].clone(), Model::load(&frozen("networks/arousal.safetensors")).unwrap()];
    assert!(matches!(run(&with_detector, &rates), Err(StageError::DetectorAmongModels(_))));
}

#[test]
#[ignore = "needs the real test data"]
fn a_stored_one_opens_and_a_cut_or_foreign_archive_is_refused() {
    let stored = Model::load(&frozen("networks/robust-sleep-net.safetensors")).unwrap();
    let (_folder, recording) = TestEdf::night(4).open();
    let [kernels, module] = [DeviceChoice::Cpu, DeviceChoice::Gpu].map(|device| {
        rows(&mut Stager::new(&stored, device), &recording, &all_channels(&recording))
    });
    assert_close(kernels.as_flattened(), module.as_flattened(), PARITY_TOLERANCE, "the stored one");

    let file = real_data("weights/robustsleepnet/without-dodh.gz");
    let (bytes, folder) = (std::fs::read(file).unwrap(), tempfile::tempdir().unwrap());
    for (length, cause) in [(1536, "has no state.torch"), (400_000, "damaged")] {
        std::fs::write(folder.path().join("cut.gz"), &bytes[..length]).unwrap();
        let message = Model::load(&folder.path().join("cut.gz")).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}
