//! This feature, driven through the whole window.

use crate::app::tests::*;

#[test]
fn the_review_shows_the_models_stages_without_the_model() {
    let lab = Lab::new();
    let staged = night(&lab.open("scorer-a")).scorers.own.clone();
    std::fs::write(lab.path("damaged.h5"), "text").unwrap();
    let mut window =
        start(Launch { models: vec![lab.path("damaged.h5")], ..lab.staged("scorer-a") });
    wait_for(&mut window, "Stages by untrained-sample, from your review");
    assert_eq!(night(&window).scorers.own, staged);
}

#[test]
fn cancelling_leaves_a_night_that_can_be_staged_again() {
    let lab = Lab::new();
    let mut window = start(lab.launch("scorer-a"));
    // It waits for the opening, so the worker cannot finish in between.
    window
        .state_mut()
        .apply_all(vec![Open(lab.path("night.edf")).into(), Action::CancelStaging.into()]);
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
        let setup = window.state().models.setup();
        let App { night: Some(OpenNight { night, signals, stages, .. }), shell, .. } =
            window.state_mut()
        else {
            panic!()
        };
        stages.start(night, signals, vec![Weights::File(frozen(model))], setup, &shell.context);
        let staging = stages.run.as_mut().unwrap();
        // The first news is that the model is loaded.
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
        window
            .state()
            .night
            .iter()
            .flat_map(|open| &open.stages.model_note)
            .any(|note| note.contains(text))
    };
    wait_until(&mut window, "a note", |window| has_note(window, "signed-off stages stay"));
    assert_eq!(are_kept(&window), [true; 2]);
    click(&mut window, "Reopen for editing");
    assert!(are_kept(&window) == [false; 2] && has_note(&window, "have replaced"));
}

#[test]
fn a_review_that_an_older_starter_staged_keeps_its_marks_and_if_signed_off_its_stages() {
    let lab = Lab::new();
    let mut older = crate::model::Model::load(&frozen("format-1.safetensors")).unwrap();
    older.card.name = "starter".into();
    older.save(&lab.path("older.safetensors")).unwrap();
    for (scorer, signs, note) in [
        ("scorer-a", true, "stay those of starter."),
        ("scorer-b", false, "replaced those of starter."),
    ] {
        let mut window =
            start(Launch { models: vec![lab.path("older.safetensors")], ..lab.staged(scorer) });
        wait_for(&mut window, "Staged by starter on");
        press(&mut window, &[Key::R, Key::Space, Key::Num3]);
        if signs {
            sign_off(&mut window);
        }
        let (before, marked) = (night(&window).scorers.own.clone(), marks(&window));
        drop(window);

        let mut window = start(Launch { models: Vec::new(), ..lab.staged(scorer) });
        wait_for(&mut window, note);
        let after = night(&window).scorers.own.clone();
        assert_eq!((marks(&window), &after.labels[..3]), (marked, &before.labels[..3]));
        assert_eq!(after.prediction == before.prediction && after.labels == before.labels, signs);
    }
}

#[test]
fn hum_is_left_in_if_the_window_was_started_so() {
    let lab = Lab::new();
    let hum =
        |second: f64, value| value + 40.0 * (std::f64::consts::TAU * 50.0 * second).sin() as f32;
    Edf::new(120, vec![Signal::eeg("C3", 1).altered(0..4, hum)]).write(&lab.path("night.edf"));
    for (as_recorded, fate) in [(false, "It is removed"), (true, "It is left in")] {
        let mut window = start(Launch { as_recorded, ..lab.staged("scorer-a") });
        wait_for(&mut window, &format!("mains hum of 50 Hz in \"C3\" (40 µV). {fate}"));
    }
}
