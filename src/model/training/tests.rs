//! Trains tiny networks on synthetic nights, in which each stage is a sine wave in noise.

use std::f32::consts::TAU;
use std::path::Path;

use hypnolens_core::random::Random;
use hypnolens_core::scoring::Stage;
use hypnolens_core::test_support::{TestEdf, TestSignal, assert_close, frozen};
use hypnolens_core::warning::Remedy;
use hypnolens_formats::exchange::ReadOptions;
use hypnolens_formats::review::remedy_in;
use tempfile::TempDir;

use super::recipe::OptimizerKind;
use super::teacher::Teacher;
use super::*;
use crate::networks::parameters::{flatten, tensor_values};
use crate::{Ensemble, ModelTask};

/// The frequencies that stand for W, N2 and N3.
const STAGE_HZ: [f32; 3] = [20.0, 8.0, 1.0];

/// Writes `count` scored nights into a new folder, in which W, N2 and N3 have these frequencies.
fn sine_cohort(count: u64, stage_hz: [f32; 3]) -> (TempDir, Vec<ScoredNight>) {
    let folder = tempfile::tempdir().unwrap();
    for number in 0..count {
        write_sine_night(folder.path(), number, stage_hz);
    }
    let nights = find_scored_nights(folder.path()).unwrap();
    (folder, nights)
}

fn write_sine_night(folder: &Path, number: u64, stage_hz: [f32; 3]) {
    const EPOCHS: usize = 18;
    const RATE_HZ: usize = 64;
    let random = &mut Random::new(number, stage_hz[0] as u64);
    let stage_indices: Vec<_> = (0..EPOCHS).map(|_| random.index_below(3)).collect();
    let stage_names: Vec<_> =
        stage_indices.iter().map(|&index| [Stage::W, Stage::N2, Stage::N3][index].name()).collect();
    std::fs::write(folder.join(format!("n{number}.stages.txt")), stage_names.join("\n")).unwrap();

    let noise = TestSignal::noise("", RATE_HZ, number).values;
    let eeg = TestSignal::new("C3", RATE_HZ, move |sample| {
        let hertz = stage_hz[stage_indices[sample / RATE_HZ / 30]];
        let phase = TAU * hertz * (sample % RATE_HZ) as f32 / RATE_HZ as f32;
        40.0 * phase.sin() + noise(sample) / 4.0
    });
    TestEdf::new(EPOCHS * 30, vec![eeg]).write(&folder.join(format!("n{number}.edf")));
}

fn find_scored_nights(folder: &Path) -> anyhow::Result<Vec<ScoredNight>> {
    let required = cohort::RequiredLabels::Scoring(ModelTask::Stages);
    cohort::find(&[folder.to_owned()], required, &ReadOptions::default(), &mut Vec::new())
}

/// A job that trains a tiny U-Sleep on the CPU, and validates it on the last of the nights.
fn small_job(mut nights: Vec<ScoredNight>, steps: usize) -> TrainingJob {
    let recipe = Recipe {
        filters: vec![4, 6, 6, 6],
        coarse_level: 2,
        steps,
        batch: 4,
        window_epochs: 2,
        learning_rate: 0.03,
        check_every: 1000,
        ..Recipe::default()
    };
    let validation = nights.split_off(nights.len() - 1);
    TrainingJob {
        recipe,
        sets: vec![nights],
        validation,
        base_model: None,
        teacher: None,
        device: DeviceChoice::Cpu,
        checkpoint: None,
    }
}

fn ignore_events(_: TrainingEvent) -> ControlFlow<()> {
    ControlFlow::Continue(())
}

fn run_to_end(job: &TrainingJob) -> TrainingOutcome {
    job.run(&mut ignore_events).unwrap().unwrap()
}

/// Runs a job to its end, and shows each event to `watch`.
fn run_watching(job: &TrainingJob, mut watch: impl FnMut(TrainingEvent)) -> TrainingOutcome {
    let mut listener = |event: TrainingEvent| {
        watch(event);
        ControlFlow::Continue(())
    };
    job.run(&mut listener).unwrap().unwrap()
}

#[track_caller]
fn assert_kappa_rises(outcome: &TrainingOutcome, from_below: f64, to_above: f64) {
    assert!(outcome.before.kappa < Some(from_below), "{:?}", outcome.before);
    assert!(outcome.after.kappa > Some(to_above), "{:?}", outcome.after);
}

#[test]
fn nothing_is_learnt_from_epochs_in_which_the_eeg_is_dead() {
    let dead_epochs = 4..12;
    let eeg = TestSignal::eeg("C3", 1).altered(dead_epochs.clone(), |_, _| 0.0);
    let (_folder, recording) = TestEdf::new(16 * 30, vec![eeg]).open();
    let labels = (0..16)
        .map(|epoch| Some(if dead_epochs.contains(&epoch) { Stage::N3 } else { Stage::W }))
        .collect();
    let sets = [vec![ScoredNight::new(&recording, labels, Vec::new())]];
    let recipe = Recipe { batch: 16, window_epochs: 6, ..Recipe::default() };
    let mut notices = Vec::new();
    let mut listener = |event: TrainingEvent| {
        if let TrainingEvent::Notice(notice) = event {
            notices.push(notice.text);
        }
        ControlFlow::Continue(())
    };

    let interface = recipe.design().interface();
    let sampler = Sampler::new(&recipe, &sets, None, interface, &[], &mut listener);

    for window in sampler.unwrap().unwrap().batch(0).unwrap() {
        assert!(window.scored_stages.contains(&Some(Stage::W)));
        assert!(!window.scored_stages.contains(&Some(Stage::N3)));
    }
    let expected = "The EEG is flat in 8 epochs (5 to 12). Nothing is learnt there.";
    assert!(notices[0].ends_with(expected), "{notices:?}");
}

#[test]
fn a_model_learns_from_scratch_and_is_fine_tuned_to_another_cohort_with_frozen_norms() {
    let (_folder, nights) = sine_cohort(3, STAGE_HZ);
    let trained = run_to_end(&small_job(nights, 120));
    assert_kappa_rises(&trained, 0.5, 0.9);

    let (_folder, other_nights) = sine_cohort(3, [8.0, 20.0, 2.0]);
    let mut fine_tuning = small_job(other_nights, 100);
    fine_tuning.base_model = Some(trained.model.clone());
    let tuned = run_to_end(&fine_tuning);
    assert_kappa_rises(&tuned, 0.5, 0.9);

    let running_mean = |model: &Model| {
        tensor_values(model.network.as_usleep().unwrap().encoder[1].norm.running_mean.value())
    };
    assert_eq!(running_mean(&tuned.model), running_mean(&trained.model));
}

#[test]
fn a_run_whose_gpu_is_lost_goes_on_from_its_last_check_on_the_cpu() {
    let (_folder, nights) = sine_cohort(2, STAGE_HZ);
    let mut job = small_job(nights, 4);
    job.recipe =
        Recipe { filters: vec![4, 4], batch: 1, window_epochs: 1, check_every: 2, ..job.recipe };
    let gpu = Gpu::disposable();
    let mut steps = Vec::new();
    let mut notices = Vec::new();
    let mut lose_gpu_after_third_step = |event: TrainingEvent| {
        match event {
            TrainingEvent::Step(done) => steps.push(done),
            TrainingEvent::Notice(notice) => notices.push(notice.text),
            _ => {}
        }
        if steps == [1, 2, 3] {
            gpu.setup.device.destroy();
        }
        ControlFlow::Continue(())
    };

    let outcome = job.run_on(Some(Ok(gpu.clone())), &mut lose_gpu_after_third_step);

    let weights = flatten(&outcome.unwrap().unwrap().model.network);
    assert_eq!(steps, [1, 2, 3, 3, 4]);
    assert!(
        notices.iter().any(|notice| notice.ends_with("from step 2 on the CPU.")),
        "{notices:?}"
    );
    assert_close(&weights, &flatten(&run_to_end(&job).model.network), 1e-3, "weights");
}

/// A job of 12 steps with coarse steps, simulation and augmentation, and a check after every third.
fn varied_job(nights: Vec<ScoredNight>, optimizer: OptimizerKind) -> TrainingJob {
    let mut job = small_job(nights, 12);
    job.recipe = Recipe {
        optimizer,
        coarse_steps: 6,
        check_every: 3,
        simulated_share: 0.5,
        disguised_share: 0.5,
        ..job.recipe
    };
    job
}

/// Cancels a [`varied_job`] after `last_step`, resumes it, and compares it with an unbroken run.
fn assert_resumes_exactly(mut job: TrainingJob, last_step: usize) {
    let unbroken = run_to_end(&job);
    let folder = tempfile::tempdir().unwrap();
    job.checkpoint = Some(folder.path().join("run.checkpoint"));
    let mut cancel_after_last_step = |event: TrainingEvent| match event {
        TrainingEvent::Step(done) if done == last_step => ControlFlow::Break(()),
        _ => ControlFlow::Continue(()),
    };
    assert!(job.run(&mut cancel_after_last_step).unwrap().is_none());

    let mut resumed_steps = 0;
    let resumed = run_watching(&job, |event| {
        resumed_steps += usize::from(matches!(event, TrainingEvent::Step(_)));
    });
    let last_checked_step = last_step / 3 * 3;
    assert_eq!(resumed_steps, 12 - last_checked_step);
    assert_eq!(flatten(&resumed.model.network), flatten(&unbroken.model.network));
    assert_eq!(resumed.after, unbroken.after);

    job.recipe.seed += 1;
    let error = job.run(&mut ignore_events).err().unwrap();
    assert!(error.to_string().contains("another recipe"), "{error}");
    assert_eq!(remedy_in(&error), Some(Remedy::RestartTraining));
}

#[test]
fn a_resumed_run_equals_an_unbroken_one() {
    let (_folder, nights) = sine_cohort(2, STAGE_HZ);
    assert_resumes_exactly(varied_job(nights.clone(), OptimizerKind::Adam), 4);
    assert_resumes_exactly(varied_job(nights, OptimizerKind::Muon), 7);
}

#[test]
fn a_resumed_run_with_a_teacher_equals_an_unbroken_one() {
    let (_folder, nights) = sine_cohort(2, STAGE_HZ);
    let mut job = varied_job(nights, OptimizerKind::Muon);
    job.teacher = Some(Model::load(&frozen("networks/robust-sleep-net.safetensors")).unwrap());
    job.recipe = Recipe {
        teacher: Some("any".into()),
        grafted_share: Some(0.5),
        wandering_share: Some(0.5),
        colouring_db: Some(6.0),
        arousal_weight: Some(1.0),
        ..job.recipe
    };
    assert_resumes_exactly(job, 11);
}

#[test]
fn errors_that_the_user_can_settle_carry_their_remedy() {
    let without_teacher = Recipe { colouring_db: Some(3.0), ..Recipe::default() };
    assert_eq!(remedy_in(&without_teacher.validate().unwrap_err()), Some(Remedy::GiveTeacher));

    let (folder, nights) = sine_cohort(1, STAGE_HZ);
    let damaged = folder.path().join("damaged.checkpoint");
    std::fs::write(&damaged, "not a checkpoint").unwrap();
    let job = TrainingJob { checkpoint: Some(damaged), ..small_job(nights, 1) };
    let error = job.run(&mut ignore_events).err().unwrap();
    assert_eq!(remedy_in(&error), Some(Remedy::RestartTraining));

    std::fs::remove_file(folder.path().join("n0.stages.txt")).unwrap();
    let error = find_scored_nights(folder.path()).unwrap_err();
    assert_eq!(remedy_in(&error), Some(Remedy::GiveTeacherForUnscoredNights));
}

#[test]
fn early_stopping_keeps_the_best_check() {
    let (_folder, mut nights) = sine_cohort(2, STAGE_HZ);
    // Training has no REM, so it can only make the loss on this validation night worse.
    nights[1].labels.fill(Some(Stage::Rem));
    let mut job = small_job(nights, 500);
    job.recipe.check_every = 10;
    job.recipe.patience = 2;

    let mut curve = Vec::new();
    let trained = run_watching(&job, |event| {
        if let TrainingEvent::Checked(curve_so_far, _) = event {
            curve = curve_so_far.to_vec();
        }
    });

    assert_eq!(trained.after.step, 10);
    assert_eq!(curve.len(), 4);
    let mut ensemble = Ensemble::new(vec![trained.model], DeviceChoice::Cpu, true).unwrap();
    let kept = Evaluation::measure(&mut ensemble, &job.validation[0], |_notice| {}).unwrap();
    assert_eq!(kept.loss(), curve[1].loss);
}

#[test]
fn the_gpu_takes_the_same_steps_as_the_cpu_with_free_and_with_frozen_norms() {
    let (_folder, nights) = sine_cohort(2, STAGE_HZ);
    for base_model in [None, Some(Model::load(&frozen("format-1.safetensors")).unwrap())] {
        let losses_on = |device| {
            let mut job = TrainingJob {
                device,
                base_model: base_model.clone(),
                ..small_job(nights.clone(), 3)
            };
            job.recipe.window_epochs = 1;
            job.recipe.batch = 2;
            // A notice would mean that the run fell back to the CPU.
            let trained =
                run_watching(&job, |event| assert!(!matches!(event, TrainingEvent::Notice(_))));
            [trained.after.training_loss, trained.after.loss].map(|loss| loss.unwrap() as f32)
        };
        assert_close(&losses_on(DeviceChoice::Gpu), &losses_on(DeviceChoice::Cpu), 1e-3, "losses");
    }
}

#[test]
fn no_subject_is_on_both_sides_of_a_split() {
    let (folder, _) = sine_cohort(6, STAGE_HZ);
    let by_share = Recipe {
        data: vec![DataSet { paths: vec![folder.path().to_owned()], ..DataSet::default() }],
        subjects: (0..6)
            .map(|night| (format!("n{night}"), format!("person {}", night % 3)))
            .collect(),
        ..Recipe::default()
    };
    let by_name = Recipe { validation: vec![folder.path().join("n1.edf")], ..by_share.clone() };
    for (recipe, validation_nights) in [(by_share, 2), (by_name, 1)] {
        let (sets, validation) =
            cohort::split(&recipe, ModelTask::Stages, &ReadOptions::default(), &mut Vec::new())
                .unwrap();
        assert_eq!(sets[0].len(), 4);
        assert_eq!(validation.len(), validation_nights);
        assert!(sets[0].iter().all(|night| night.subject != validation[0].subject));
    }
}

#[test]
fn u_time_and_cnn_gru_learn_the_same_small_task() {
    let (_folder, nights) = sine_cohort(3, STAGE_HZ);
    for (architecture, steps) in [(NetworkKind::UTime, 120), (NetworkKind::CnnGru, 60)] {
        let mut job = small_job(nights.clone(), steps);
        job.recipe = Recipe {
            architecture: Some(architecture),
            inputs: Some(1),
            first_filters: Some(4),
            past_epochs: Some(0),
            learning_rate: 0.02,
            batch: 2,
            window_epochs: 4,
            ..job.recipe
        };
        println!("training {architecture:?}");
        assert_kappa_rises(&run_to_end(&job), 0.6, 0.8);
    }
}

#[test]
fn a_teacher_alone_teaches_from_unscored_nights_and_is_credited() {
    let (_folder, nights) = sine_cohort(4, STAGE_HZ);
    let mut teacher = run_to_end(&small_job(nights.clone(), 120)).model;
    teacher.card.name = "elder".into();
    teacher.card.terms = "Research only.".into();
    let mut job = TrainingJob { teacher: Some(teacher), ..small_job(nights, 120) };
    job.recipe = Recipe { seed: 1, teacher: Some("elder".into()), ..job.recipe };
    for night in &mut job.sets[0] {
        night.labels.clear();
    }

    let trained = run_to_end(&job);

    assert_kappa_rises(&trained, 0.5, 0.9);
    assert!(trained.model.card.training_data.contains("model-labelled, by elder"));
    assert!(trained.model.card.terms.ends_with("Research only."));
}

#[test]
fn the_teacher_labels_a_window_as_it_is_after_augmentation() {
    let (_folder, nights) = sine_cohort(2, STAGE_HZ);
    let model = Model::load(&frozen("format-1.safetensors")).unwrap();
    let recipe = Recipe {
        batch: 12,
        window_epochs: 4,
        disguised_share: 1.0,
        wandering_share: Some(1.0),
        ..small_job(nights.clone(), 1).recipe
    };
    let interface = recipe.design().interface();
    let sampler =
        Sampler::new(&recipe, &[nights], Some(&model), interface, &[], &mut ignore_events);
    let windows = sampler.unwrap().unwrap().batch(0).unwrap();

    let teacher = Teacher::new(&model).unwrap();
    let labelled_alike = windows.iter().filter(|window| {
        let labels = teacher.label(&window.signals, 128, &mut Random::new(0, 0)).unwrap();
        labels == window.teacher_labels
    });
    // The other windows had a dropout after they were labelled.
    assert!(labelled_alike.count() >= 6);
    let mut labels = windows.iter().flat_map(|window| window.teacher_labels.iter().flatten());
    assert!(labels.any(|label| label.iter().all(|&probability| probability > 0.0)));
}

#[test]
fn robustsleepnet_can_be_trained_too() {
    let (_folder, nights) = sine_cohort(2, STAGE_HZ);
    let mut job = small_job(nights, 25);
    job.recipe = Recipe {
        architecture: Some(NetworkKind::RobustSleepNet),
        learning_rate: 0.01,
        batch: 1,
        window_epochs: 8,
        ..job.recipe
    };
    let TrainingOutcome { before, after, .. } = run_to_end(&job);
    assert!(after.loss < before.loss.map(|loss| 0.8 * loss), "{before:?} {after:?}");
}
