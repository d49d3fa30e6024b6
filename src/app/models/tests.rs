//! Tests of choosing, downloading and adapting models, driven through the whole window.
//!
//! Every download comes from a test server on the loopback address.

use hypnolens_model::test_server::{ServerReply, serve};

use crate::tests::*;

#[test]
fn the_demo_night_is_marked_as_simulated_and_staged_by_the_starter_model() {
    let lab = Lab::new();
    let mut window = start(Launch { demo: true, ..lab.launch("scorer-a") });
    wait_for(&mut window, "Staged by starter");
    window.get_by_label_contains("SIMULATED");
    window.get_by_label_contains("trained on little data. Kappa");
    click(&mut window, "Hide this line");
    drop(window);
    let mut window = start(Launch { models: Vec::new(), ..lab.staged("scorer-a") });
    wait_for(&mut window, "Staged by starter");
    assert!(window.query_by_label_contains("trained on little data").is_none());
}

#[test]
#[ignore = "needs the real test data"]
fn the_published_models_come_only_after_their_terms_are_accepted() {
    let file = real_data("reference/keras-usleep-random.h5");
    let lab = Lab::new();
    let (catalogue, requests) = serve(&std::fs::read(file).unwrap(), ServerReply::Whole);
    let mut window = start(Launch { catalogue, models: Vec::new(), ..lab.staged("scorer-a") });
    wait_for(&mut window, "Staged by starter");
    click(&mut window, "Get other models…");
    wait_for(&mut window, "Training data");
    click(&mut window, "Models for non-commercial research only");
    wait_for(&mut window, "Download and use them");
    click(&mut window, "Download and use them");
    assert!(requests.is_empty());
    click(&mut window, "I have read these terms and accept them");
    click(&mut window, "Download and use them");
    wait_for(&mut window, "Staged by u-sleep-nsrr-2024 on");
    assert_eq!(requests.len(), 3);
    assert!(window.query_by_label_contains("trained on little data").is_none());
}

#[test]
#[ignore = "needs the real test data"]
fn the_recommended_models_are_offered_once_and_come_in_one_click_and_stage_together() {
    let file = real_data("reference/dslab-usleep-random.pth");
    let lab = Lab::new();
    let (catalogue, requests) = serve(&std::fs::read(file).unwrap(), ServerReply::Whole);
    let launch = Launch { catalogue, models: Vec::new(), ..lab.staged("scorer-a") };
    let mut window = start(launch.clone());
    wait_for(&mut window, "Staged by starter");
    window.get_by_label_contains("under the MIT licence. The download is 17.8 MB");
    assert!(requests.is_empty());
    click(&mut window, "Get the recommended models");
    let staged_by_both = "Staged by u-sleep-dslaborg-1 + robustsleepnet on";
    wait_for(&mut window, staged_by_both);
    assert_eq!(requests.len(), 8);
    assert_eq!(night(&window).confidence().rate.to_string(), "128 Hz");
    drop(window);
    wait_for(&mut start(launch.clone()), staged_by_both);

    // A new user is offered the models at their first start only.
    let new_user = Lab::new();
    for is_offered in [true, false] {
        let mut window =
            start(Launch { catalogue: launch.catalogue.clone(), ..new_user.launch("scorer-a") });
        window.run_steps(3);
        assert_eq!(window.query_by_label("Get the recommended models").is_some(), is_offered);
    }
    assert_eq!(requests.len(), 8);
}

#[test]
#[ignore = "needs the real test data"]
fn if_one_recommended_model_fails_the_other_stages_with_the_starter() {
    // The test server needs these weights, so the test fails here if they are missing.
    real_data("weights/robustsleepnet");
    let lab = Lab::new();
    let (catalogue, _requests) = serve(b"no model", ServerReply::Whole);
    let mut window = start(Launch { catalogue, models: Vec::new(), ..lab.staged("scorer-a") });
    wait_for(&mut window, "Staged by starter");
    click(&mut window, "Get the recommended models");
    wait_for(&mut window, "Staged by starter-2 + robustsleepnet on");
    window.get_by_label_contains("Cannot download u-sleep-dslaborg-1");

    choose(&mut window, "Model", "Choose or download");
    wait_for(&mut window, "Use only this");
    click(&mut window, "starter-2");
    wait_for(&mut window, "Staged by robustsleepnet on");
    window.get_by_label_contains("all channels at once");
}

#[test]
fn adapting_needs_two_reviewed_nights_and_adds_a_model_beside_the_old_one() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    let recipe = &mut window.state_mut().models.adaptation_recipe;
    recipe.steps = 3;
    recipe.window_epochs = 4;
    let score_and_adapt = |window: &mut Window| {
        press(window, &[Key::W, Key::Num2].repeat(6));
        choose(window, "Model", "Adapt the model to my corrected nights");
    };
    score_and_adapt(&mut window);
    wait_for(&mut window, "needs nights of two people");
    drop_file(&mut window, &TestEdf::night(13).write(&lab.path("other.edf")));
    wait_for(&mut window, "Epoch 1 of 13");
    score_and_adapt(&mut window);
    wait_for(&mut window, "before adapting");
    assert_eq!(window.state().models.chosen, [ModelSource::File(frozen("format-1.safetensors"))]);
    click(&mut window, "Use the new model");
    wait_for(&mut window, "Staged by untrained-sample adapted");
}

#[test]
fn another_network_stages_at_its_own_rates_and_a_third_joins_the_vote() {
    let lab = Lab::new();
    let mut window =
        start(Launch { models: vec![frozen("networks/u-time.h5")], ..lab.staged("scorer-a") });
    wait_for(&mut window, "Staged by u-time on CPU");
    assert_eq!(night(&window).confidence().rate.to_string(), "100 Hz");
    choose(&mut window, "Model", "Choose or download");
    wait_for(&mut window, "Add as another scorer");
    click(&mut window, "Add as another scorer");
    wait_until(&mut window, "a consensus", |window| night(window).scorers.vote.is_some());
    let (_, added) = &night(&window).scorers.others[0];
    assert_eq!(added.name, "starter-2");
    assert!(added.ballots().iter().all(Option::is_some));
    assert_eq!(night(&window).scorers.vote.as_ref().unwrap().hypnogram.labels, added.labels);
    let labels = added.labels.clone();
    drop(window);
    assert_eq!(night(&lab.open("scorer-a")).scorers.others[0].1.labels, labels);
}
