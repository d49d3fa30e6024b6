use hypnolens_core::random::Random;
use hypnolens_core::scoring::Stage;
use hypnolens_core::test_support::{Edf, Signal, assert_close, frozen};
use hypnolens_formats::exchange::ReadOptions;
use tempfile::TempDir;

use super::recipe::Method;
use super::*;
use crate::Task;
use crate::networks::parameters::values;

/// Nights in which each of three stages is a sine of its own frequency, in noise.
fn lab(nights: u64, hertz: [f32; 3]) -> (TempDir, Vec<ScoredNight>) {
    let folder = tempfile::tempdir().unwrap();
    for night in 0..nights {
        let random = &mut Random::new(night, hertz[0] as u64);
        let stages: Vec<_> = (0..18).map(|_| random.below(3)).collect();
        let names: Vec<_> =
            stages.iter().map(|&stage| [Stage::W, Stage::N2, Stage::N3][stage].name()).collect();
        std::fs::write(folder.path().join(format!("n{night}.stages.txt")), names.join("\n"))
            .unwrap();
        let noise = Signal::noise("", 64, night).values;
        let wave = move |sample: usize| {
            40.0 * (std::f32::consts::TAU * hertz[stages[sample / 64 / 30]] * (sample % 64) as f32
                / 64.0)
                .sin()
                + noise(sample) / 4.0
        };
        Edf::new(18 * 30, vec![Signal::new("C3", 64, wave)])
            .write(&folder.path().join(format!("n{night}.edf")));
    }
    let nights = cohort::find(
        &[folder.path().to_owned()],
        cohort::Need::Scoring(Task::Stages),
        &ReadOptions::default(),
        &mut Vec::new(),
    )
    .unwrap();
    (folder, nights)
}

fn job(mut nights: Vec<ScoredNight>, steps: usize) -> Job {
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
    Job {
        recipe,
        sets: vec![nights],
        validation,
        from: None,
        teacher: None,
        device: DeviceChoice::Cpu,
        checkpoint: None,
    }
}

fn finish(job: &Job) -> Trained {
    job.run(&mut |_| ControlFlow::Continue(())).unwrap().unwrap()
}

#[test]
fn nothing_is_learnt_from_epochs_in_which_the_eeg_is_dead() {
    let signal = Signal::eeg("C3", 1).altered(4..12, |_, _| 0.0);
    let (_folder, recording) = Edf::new(16 * 30, vec![signal]).open();
    let stage = |epoch| Some(if (4..12).contains(&epoch) { Stage::N3 } else { Stage::W });
    let sets = [vec![ScoredNight::new(&recording, (0..16).map(stage).collect(), Vec::new())]];
    let (recipe, mut notices) =
        (Recipe { batch: 16, window_epochs: 6, ..Recipe::default() }, Vec::new());
    let listen = &mut |event: Event| {
        notices.extend(if let Event::Notice(notice) = event { Some(notice) } else { None });
        ControlFlow::Continue(())
    };
    let sampler = Sampler::new(&recipe, &sets, None, recipe.design().interface(), &[], listen);
    for window in sampler.unwrap().unwrap().batch(0).unwrap() {
        assert!(
            window.scored.contains(&Some(Stage::W)) && !window.scored.contains(&Some(Stage::N3))
        );
    }
    assert!(
        notices[0].ends_with("The EEG is flat in 8 epochs (5 to 12). Nothing is learnt there.")
    );
}

#[test]
fn it_learns_from_scratch_and_fine_tuning_on_part_of_another_cohort_improves_the_rest() {
    let (_folder, nights) = lab(3, [20.0, 8.0, 1.0]);
    let trained = finish(&job(nights, 120));
    assert!(
        trained.before.kappa < Some(0.5) && trained.after.kappa > Some(0.9),
        "{:?}",
        trained.after
    );

    let (_folder, others) = lab(3, [8.0, 20.0, 2.0]);
    let tuned = finish(&Job { from: Some(trained.model.clone()), ..job(others, 100) });
    assert!(tuned.before.kappa < Some(0.5) && tuned.after.kappa > Some(0.9), "{:?}", tuned.after);
    let running_mean = |model: &Model| {
        values(model.network.usleep().unwrap().encoder[1].norm.running_mean.value())
    };
    assert_eq!(running_mean(&tuned.model), running_mean(&trained.model));
}

#[test]
fn a_run_whose_gpu_is_lost_goes_on_from_its_last_check_on_the_cpu() {
    let (_folder, nights) = lab(2, [20.0, 8.0, 1.0]);
    let mut job = job(nights, 4);
    job.recipe =
        Recipe { filters: vec![4, 4], batch: 1, window_epochs: 1, check_every: 2, ..job.recipe };
    let (gpu, mut steps, mut notices) = (Gpu::spare(), Vec::new(), Vec::new());
    let mut listen = |event: Event| {
        match event {
            Event::Step(done) => steps.push(done),
            Event::Notice(notice) => notices.push(notice),
            _ => {}
        }
        if steps == [1, 2, 3] {
            gpu.setup.device.destroy();
        }
        ControlFlow::Continue(())
    };
    let trained = job.run_on(Some(Ok(gpu.clone())), &mut listen).unwrap().unwrap();
    assert_eq!(steps, [1, 2, 3, 3, 4]);
    assert!(notices.iter().any(|own| own.ends_with("from step 2 on the CPU.")), "{notices:?}");
    let [found, unbroken] =
        [trained, finish(&job)].map(|own| parameters::flatten(&own.model.network));
    assert_close(&found, &unbroken, 1e-3, "weights");
}

#[test]
fn a_resumed_run_equals_an_unbroken_one() {
    let (folder, nights) = lab(2, [20.0, 8.0, 1.0]);
    for (optimizer, stop) in [(Method::Adam, 4), (Method::Muon, 7), (Method::Muon, 11)] {
        let mut job = job(nights.clone(), 12);
        job.recipe = Recipe {
            optimizer,
            coarse_steps: 6,
            check_every: 3,
            simulated_share: 0.5,
            disguised_share: 0.5,
            ..job.recipe
        };
        if stop == 11 {
            job.teacher =
                Some(Model::load(&frozen("networks/robust-sleep-net.safetensors")).unwrap());
            job.recipe = Recipe {
                teacher: Some("any".into()),
                grafted_share: Some(0.5),
                wandering_share: Some(0.5),
                colouring_db: Some(6.0),
                arousal_weight: Some(1.0),
                ..job.recipe
            };
        }
        let unbroken = finish(&job);
        job.checkpoint = Some(folder.path().join(format!("{stop}.checkpoint")));
        let mut stop_there = |event: Event| match event {
            Event::Step(done) if done == stop => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        };
        assert!(job.run(&mut stop_there).unwrap().is_none());
        let mut steps = 0;
        let mut count = |event: Event| {
            steps += usize::from(matches!(event, Event::Step(_)));
            ControlFlow::Continue(())
        };
        let resumed = job.run(&mut count).unwrap().unwrap();
        assert_eq!(steps, 12 - stop / 3 * 3);
        assert_eq!(
            parameters::flatten(&resumed.model.network),
            parameters::flatten(&unbroken.model.network)
        );
        assert_eq!(resumed.after, unbroken.after);

        job.recipe.seed += 1;
        assert!(
            job.run(&mut |_| ControlFlow::Continue(()))
                .is_err_and(|error| error.to_string().contains("another recipe"))
        );
    }
}

#[test]
fn early_stopping_keeps_the_best_check() {
    let (_folder, mut nights) = lab(2, [20.0, 8.0, 1.0]);
    // What it learns can only make this night's loss worse.
    nights[1].labels.fill(Some(Stage::Rem));
    let mut job = job(nights, 500);
    (job.recipe.check_every, job.recipe.patience) = (10, 2);
    let mut curve = Vec::new();
    let mut note = |event: Event| {
        if let Event::Checked(so_far, _) = event {
            curve = so_far.to_vec();
        }
        ControlFlow::Continue(())
    };
    let trained = job.run(&mut note).unwrap().unwrap();
    assert_eq!((trained.after.step, curve.len()), (10, 4));
    let kept = Evaluation::of_night(
        &mut Ensemble::new(vec![trained.model], DeviceChoice::Cpu, true).unwrap(),
        &job.validation[0],
        drop,
    )
    .unwrap();
    assert_eq!(kept.loss(), curve[1].loss);
}

#[test]
fn the_gpu_takes_the_same_steps_as_the_cpu_with_free_and_with_frozen_norms() {
    let (_folder, nights) = lab(2, [20.0, 8.0, 1.0]);
    for from in [None, Some(Model::load(&frozen("format-1.safetensors")).unwrap())] {
        let losses = [DeviceChoice::Cpu, DeviceChoice::Gpu].map(|device| {
            let mut job = Job { device, from: from.clone(), ..job(nights.clone(), 3) };
            (job.recipe.window_epochs, job.recipe.batch) = (1, 2);
            let mut refuse_fallback = |event: Event| {
                assert!(!matches!(event, Event::Notice(_)));
                ControlFlow::Continue(())
            };
            let after = job.run(&mut refuse_fallback).unwrap().unwrap().after;
            [after.training_loss, after.loss].map(|loss| loss.unwrap() as f32)
        });
        assert_close(&losses[1], &losses[0], 1e-3, "losses");
    }
}

#[test]
fn no_subject_is_on_both_sides_of_a_split() {
    let (folder, _) = lab(6, [20.0, 8.0, 1.0]);
    let recipe = Recipe {
        data: vec![DataSet { paths: vec![folder.path().to_owned()], ..DataSet::default() }],
        subjects: (0..6)
            .map(|night| (format!("n{night}"), format!("person {}", night % 3)))
            .collect(),
        ..Recipe::default()
    };
    let named = Recipe { validation: vec![folder.path().join("n1.edf")], ..recipe.clone() };
    for (recipe, held) in [(recipe, 2), (named, 1)] {
        let (sets, validation) =
            cohort::split(&recipe, Task::Stages, &ReadOptions::default(), &mut Vec::new()).unwrap();
        assert_eq!((sets[0].len(), validation.len()), (4, held));
        assert!(sets[0].iter().all(|night| night.subject != validation[0].subject));
    }
}

#[test]
fn u_time_and_cnn_gru_learn_the_same_small_task() {
    let (_folder, nights) = lab(3, [20.0, 8.0, 1.0]);
    for (architecture, steps) in [(Kind::UTime, 120), (Kind::CnnGru, 60)] {
        let mut job = job(nights.clone(), steps);
        let sizes =
            Recipe { inputs: Some(1), first_filters: Some(4), past_epochs: Some(0), ..job.recipe };
        job.recipe = Recipe {
            architecture: Some(architecture),
            learning_rate: 0.02,
            batch: 2,
            window_epochs: 4,
            ..sizes
        };
        let trained = finish(&job);
        assert!(
            trained.before.kappa < Some(0.6) && trained.after.kappa > Some(0.8),
            "{architecture:?}: {:?}",
            trained.after
        );
    }
}

#[test]
fn a_teacher_alone_teaches_from_unscored_nights_and_is_credited() {
    let (_folder, nights) = lab(4, [20.0, 8.0, 1.0]);
    let mut teacher = finish(&job(nights.clone(), 120)).model;
    (teacher.card.name, teacher.card.terms) = ("elder".into(), "Research only.".into());
    let mut job = Job { teacher: Some(teacher), ..job(nights, 120) };
    job.sets[0].iter_mut().for_each(|night| night.labels.clear());
    job.recipe = Recipe { seed: 1, teacher: Some("elder".into()), ..job.recipe };
    let Trained { model, before, after } = finish(&job);
    assert!(before.kappa < Some(0.5) && after.kappa > Some(0.9), "{after:?}");
    assert!(
        model.card.training_data.contains("model-labelled, by elder")
            && model.card.terms.ends_with("Research only.")
    );
}

#[test]
fn the_teacher_labels_a_window_as_it_is_after_it_was_altered() {
    let (_folder, nights) = lab(2, [20.0, 8.0, 1.0]);
    let model = Model::load(&frozen("format-1.safetensors")).unwrap();
    let recipe = Recipe {
        batch: 12,
        window_epochs: 4,
        disguised_share: 1.0,
        wandering_share: Some(1.0),
        ..job(nights.clone(), 1).recipe
    };
    let (sets, listen) = ([nights], &mut |_: Event| ControlFlow::Continue(()));
    let sampler =
        Sampler::new(&recipe, &sets, Some(&model), recipe.design().interface(), &[], listen);
    let (windows, teacher) =
        (sampler.unwrap().unwrap().batch(0).unwrap(), teacher::Teacher::new(&model).unwrap());
    let is_same = |window: &&sampling::Window| {
        window.taught == teacher.label(&window.signals, 128, &mut Random::new(0, 0)).unwrap()
    };
    // The others have had a dropout since.
    assert!(windows.iter().filter(is_same).count() >= 6);
    assert!(
        windows
            .iter()
            .flat_map(|window| window.taught.iter().flatten())
            .any(|row| row.iter().all(|&share| share > 0.0))
    );
}

#[test]
fn robustsleepnet_can_be_trained_too() {
    let (_folder, nights) = lab(2, [20.0, 8.0, 1.0]);
    let mut job = job(nights, 25);
    job.recipe = Recipe {
        architecture: Some(Kind::RobustSleepNet),
        learning_rate: 0.01,
        batch: 1,
        window_epochs: 8,
        ..job.recipe
    };
    let Trained { before, after, .. } = finish(&job);
    assert!(after.loss < before.loss.map(|loss| 0.8 * loss), "{before:?} {after:?}");
}
