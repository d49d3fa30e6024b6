//! Tests staging through the whole window.

use hypnolens_core::test_support::assert_close;

use crate::shell::actions::StagingAction;
use crate::tests::*;

#[test]
fn the_review_shows_the_models_stages_without_the_model() {
    let lab = Lab::new();
    let staged = night(&lab.open("scorer-a")).scorers.user_scoring.clone();
    std::fs::write(lab.path("damaged.h5"), "text").unwrap();
    let mut window =
        start(Launch { models: vec![lab.path("damaged.h5")], ..lab.staged("scorer-a") });
    wait_for(&mut window, "Stages by untrained-sample, from your review");
    assert_eq!(night(&window).scorers.user_scoring, staged);
}

#[test]
fn cancelling_leaves_a_night_that_can_be_staged_again() {
    let lab = Lab::new();
    let mut window = start(lab.launch("scorer-a"));
    // It waits for the opening, so the worker cannot finish in between.
    window.state_mut().apply_all(vec![
        Open(lab.path("night.edf")).into(),
        Action::Staging(StagingAction::CancelStaging).into(),
    ]);
    wait_for(&mut window, "This night has not been staged");
    click(&mut window, "Stage again");
    wait_for(&mut window, "Staged by");
}

#[test]
fn a_models_stored_stages_stand_until_it_reaches_them_again_but_not_under_another_name() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    let stored = night(&window).prediction().unwrap().probabilities.clone();
    for (model, is_kept) in [("format-1.safetensors", true), ("networks/u-time.h5", false)] {
        let setup = window.state().models.staging_setup();
        let App { night: Some(OpenNight { night, signals, stages, .. }), shell, .. } =
            window.state_mut()
        else {
            panic!()
        };
        stages.start(night, signals, vec![ModelSource::File(frozen(model))], setup, &shell.jobs);
        let staging = stages.run.as_mut().unwrap();
        // The first update says that the model is loaded.
        while staging.poll().is_none() {}
        assert_eq!(
            (staging.staged_epochs, staging.prediction.probabilities == stored),
            (0, is_kept)
        );
    }
}

#[test]
fn another_model_changes_no_stage_of_a_night_while_it_is_signed_off() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    sign_off(&mut window);
    let signed = night(&window).prediction().unwrap().probabilities.clone();
    drop(window);

    let mut window =
        start(Launch { models: vec![frozen("networks/u-time.h5")], ..lab.staged("scorer-a") });
    let are_kept = |window: &Window| {
        [night(window).prediction(), night(window).review.state().prediction.as_ref()]
            .map(|prediction| prediction.unwrap().probabilities == signed)
    };
    let has_note = |window: &Window, text: &str| {
        let open = window.state().night.as_ref();
        open.and_then(|open| open.stages.model_change_note.as_ref())
            .is_some_and(|note| note.contains(text))
    };
    wait_until(&mut window, "a note", |window| has_note(window, "signed-off stages stay"));
    assert_eq!(are_kept(&window), [true; 2]);
    click(&mut window, "Reopen for editing");
    assert!(are_kept(&window) == [false; 2] && has_note(&window, "have replaced"));
}

#[test]
fn a_review_that_an_older_starter_staged_keeps_its_marks_and_if_signed_off_its_stages() {
    let lab = Lab::new();
    let mut older = hypnolens_model::Model::load(&frozen("format-1.safetensors")).unwrap();
    older.card.name = "starter".into();
    older.save(&lab.path("older.safetensors")).unwrap();
    for (scorer, is_signed_off, note) in [
        ("scorer-a", true, "stay those of starter."),
        ("scorer-b", false, "replaced those of starter."),
    ] {
        let mut window =
            start(Launch { models: vec![lab.path("older.safetensors")], ..lab.staged(scorer) });
        wait_for(&mut window, "Staged by starter on");
        press(&mut window, &[Key::R, Key::Space, Key::Num3]);
        if is_signed_off {
            sign_off(&mut window);
        }
        let before = night(&window).scorers.user_scoring.clone();
        let marked = marks(&window);
        drop(window);

        let mut window = start(Launch { models: Vec::new(), ..lab.staged(scorer) });
        wait_for(&mut window, note);
        let after = night(&window).scorers.user_scoring.clone();
        assert_eq!((marks(&window), &after.labels[..3]), (marked, &before.labels[..3]));
        assert_eq!(
            after.prediction == before.prediction && after.labels == before.labels,
            is_signed_off
        );
    }
}

#[test]
fn hum_is_left_in_if_the_window_was_started_so() {
    let lab = Lab::new();
    let hum =
        |second: f64, value| value + 40.0 * (std::f64::consts::TAU * 50.0 * second).sin() as f32;
    TestEdf::new(120, vec![TestSignal::eeg("C3", 1).altered(0..4, hum)])
        .write(&lab.path("night.edf"));
    for (as_recorded, outcome) in [(false, "It is removed"), (true, "It is left in")] {
        let mut window = start(Launch { as_recorded, ..lab.staged("scorer-a") });
        wait_for(&mut window, &format!("mains hum of 50 Hz in \"C3\" (40 µV). {outcome}"));
    }
}

/// Starts a run without drawing a frame, so that the test can poll it and see each step.
fn stage_again(window: &mut Window) -> &mut OpenNight {
    let setup = window.state().models.staging_setup();
    let App { night: Some(open), shell, .. } = window.state_mut() else { panic!() };
    let models = vec![ModelSource::File(frozen("format-1.safetensors"))];
    open.stages.start(&mut open.night, &open.signals, models, setup, &shell.jobs);
    open
}

#[test]
fn the_first_pair_gives_a_provisional_night_that_the_votes_refine_and_nothing_keeps() {
    let lab = Lab::new();
    let signals =
        ["C3", "C4", "LOC"].into_iter().zip(1..).map(|(label, seed)| TestSignal::eeg(label, seed));
    TestEdf::new(300 * 30, signals.collect()).write(&lab.path("night.edf"));
    let mut window = start(Launch { recording: None, ..lab.staged("scorer-a") });
    window.state_mut().apply_all(vec![
        Open(lab.path("night.edf")).into(),
        Action::Staging(StagingAction::CancelStaging).into(),
    ]);
    wait_for(&mut window, "This night has not been staged");

    let OpenNight { night: state, stages, .. } = stage_again(&mut window);
    let run = stages.run.as_mut().unwrap();
    while run.draft().is_none() {
        assert!(run.is_running());
        run.poll();
    }
    let first_draft = run.draft().unwrap().to_vec();
    stages.publish(state);
    assert!(state.draft().unwrap().labels.iter().all(Option::is_some));
    assert!(
        state.prediction().is_none()
            && state.scorers.user_scoring.labels.iter().all(Option::is_none)
    );

    let run = stages.run.as_mut().unwrap();
    while run.votes.get(1).is_none_or(|votes| votes[0][0].is_nan()) {
        run.poll();
    }
    let mean: [f32; 5] =
        std::array::from_fn(|stage| (run.votes[0][0][stage] + run.votes[1][0][stage]) / 2.0);
    assert_eq!(
        (run.staged_epochs, run.draft().unwrap()[0], run.draft().unwrap()[299]),
        (0, mean, first_draft[299])
    );

    wait_for(&mut window, "Staged by");
    let seen = night(&window);
    let run = seen.staging.as_ref().unwrap();
    let stored = &seen.review.state().prediction.as_ref().unwrap().probabilities;
    assert_close(first_draft.as_flattened(), run.votes[0].as_flattened(), 1e-5, "the first pair");
    assert!(seen.draft().is_none() && stored[299] != first_draft[299] && stored[0] == mean);
}

#[test]
fn a_night_that_has_stages_gets_the_bands_in_view_first_and_the_same_stages() {
    let lab = Lab::new();
    TestEdf::night(300).write(&lab.path("night.edf"));
    let mut window = lab.open("scorer-a");
    let stored = night(&window).prediction().unwrap().probabilities.clone();
    press(&mut window, &[Key::End]);
    let run = stage_again(&mut window).stages.run.as_mut().unwrap();
    while run.staged_epochs == 0 {
        assert!(run.is_running() && run.draft().is_none());
        run.poll();
    }
    let has_bands =
        |epoch| run.confidence[0].columns(Epoch(epoch).start()..Epoch(epoch).end(), 1)[0].is_some();
    assert_eq!([0, 299].map(has_bands), [false, true]);
    wait_for(&mut window, "Staged by");
    assert!(night(&window).prediction().unwrap().probabilities == stored);
}
