//! Tests of the stage keys, the review queue, signing off and undo, through the whole window.

use crate::tests::*;

#[test]
fn a_range_is_one_step_and_space_never_undoes_a_correction() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    let model_stage = night(&window).prediction().unwrap().label(Epoch(4)).unwrap();
    press_with(&mut window, Modifiers::SHIFT, &[Key::ArrowRight, Key::PageDown]);
    window.get_by_label("Epochs 1 to 3");
    press(&mut window, &[Key::Num1, Key::Delete, Key::Home]);
    press(&mut window, &[Key::Space; 5]);
    assert!(marks(&window).starts_with(&format!("N1 N1 N1 ? {} .", model_stage.name())));
    press(&mut window, &[Key::ArrowLeft]);
    window.get_by_label_contains("confirmed by scorer-a");
    press_with(&mut window, Modifiers::COMMAND, &[Key::Z; 3]);
    window.get_by_label("0 of 12 reviewed");
    press(&mut window, &[Key::End, Key::W, Key::ArrowRight]);
    window.get_by_label("W, set by scorer-a");
    window.get_by_label("Epoch 12 of 12");
}

#[test]
fn the_queue_leads_to_flagged_epochs_first_and_bulk_confirming_is_one_step() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    press(&mut window, &[Key::G]);
    type_text(&mut window, "0:01:10");
    window.get_by_label("Epoch 7 of 12");
    press(&mut window, &[Key::U, Key::Home, Key::Q]);
    window.get_by_label("Epoch 7 of 12");
    window.get_by_label("Check: flagged");
    press(&mut window, &[Key::Q]);
    assert_ne!(night(&window).current_epoch(), Epoch(6));

    press_with(&mut window, Modifiers::COMMAND, &[Key::P]);
    type_text(&mut window, "all above");
    window.get_by_label("Confirm in bulk");
    window.state_mut().dialog = Some(Dialog::ConfirmAbove { percent: 20 });
    window.run_steps(3);
    click(&mut window, "Confirm 11 epochs");
    window.get_by_label("11 of 12 reviewed");
    assert_eq!(night(&window).scorers.user_scoring.sources[0], LabelSource::Bulk);
    press_with(&mut window, Modifiers::COMMAND, &[Key::Z]);
    window.get_by_label("0 of 12 reviewed");
}

/// The share of the model's errors that are in the first 10, 20 and 30 % of the review queue.
fn error_shares_in_queue(window: &Window, expert_labels: &[&str]) -> [f64; 3] {
    let night = night(window);
    let queue = night.queue();
    let is_wrong = |epoch: &&Epoch| {
        label_name(night.scorers.user_scoring.labels[epoch.0]) != expert_labels[epoch.0]
    };
    let errors_in_first =
        |percent: usize| queue[..queue.len() * percent / 100].iter().filter(is_wrong).count();
    let total = errors_in_first(100);
    let shares = [10, 20, 30].map(|percent| errors_in_first(percent) as f64 / total as f64);
    println!("of {total} errors, the first 10, 20 and 30 % of the queue have {shares:.3?}");
    shares
}

/// For each epoch of the review queue, whether the first and the last model give different stages.
fn model_disagreements_in_queue(window: &Window) -> Vec<bool> {
    let night = night(window);
    let opinions = &night.staging.as_ref().unwrap().model_opinions;
    let models_differ = |epoch: Epoch| {
        let stages: Vec<_> = opinions
            .iter()
            .map(|(_, probabilities)| Stage::most_likely(&probabilities[epoch.0]))
            .collect();
        stages.first() != stages.last()
    };
    night.queue().into_iter().map(models_differ).collect()
}

#[test]
#[ignore = "needs the real test data"]
fn the_queue_finds_the_models_errors_on_a_real_night_and_goes_first_to_where_two_disagree() {
    let data = real_data("");
    let expert_file = std::fs::read_to_string(data.join("nights/ucddb018.stages.txt")).unwrap();
    let expert_labels: Vec<_> = expert_file.lines().collect();
    let models =
        ["weights/Depth10_CF05.ckpt", "weights/robustsleepnet"].map(|path| data.join(path));
    for model_count in [1, 2] {
        let lab = Lab::new();
        std::fs::copy(data.join("nights/ucddb018.edf"), lab.path("night.edf")).unwrap();
        let mut window =
            start(Launch { models: models[..model_count].into(), ..lab.staged("scorer-a") });
        wait_for(&mut window, "Staged by");
        wait_until(&mut window, "the artefacts", |window| {
            night(window).signals.analysis().is_some()
        });
        let [_, share_in_first_fifth, _] = error_shares_in_queue(&window, &expert_labels);
        assert!(share_in_first_fifth >= 0.56, "{share_in_first_fifth}");

        let has_two_models = model_count == 2;
        let disagreements = model_disagreements_in_queue(&window);
        assert_eq!(disagreements[0], has_two_models);
        assert!(disagreements.is_sorted_by(|earlier, later| earlier >= later));
        press(&mut window, &[Key::Q]);
        let reason = window.query_by_label_contains("Check: models disagree, ");
        assert_eq!(reason.is_some(), has_two_models);
    }
}

#[test]
fn ctrl_s_only_says_that_all_is_saved_and_signing_off_asks_first() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    choose(&mut window, "Score", "Score this night blind");
    press(&mut window, &[Key::W, Key::W, Key::U, Key::R]);
    let is_blind = |window: &Window| night(window).review.state().is_blind;
    let is_signed_off = |window: &Window| night(window).review.state().signed_off;
    press_with(&mut window, Modifiers::COMMAND, &[Key::S]);
    window.get_by_label_contains("All is saved");
    press_with(&mut window, Modifiers::COMMAND, &[Key::D]);
    for text in
        ["not reviewed 9 of 12 epochs (75 %)", "flagged 1 epoch as unsure", "ends blind scoring"]
    {
        window.get_by_label_contains(text);
    }
    press(&mut window, &[Key::Enter]);
    click(&mut window, "Keep scoring");
    assert!(is_blind(&window) && !is_signed_off(&window));
    sign_off(&mut window);
    assert!(!is_blind(&window) && is_signed_off(&window));
    press(&mut window, &[Key::W]);
    window.get_by_label_contains("This night is signed off.");
}

#[test]
fn no_key_deletes_what_is_off_screen_and_undo_shows_what_it_undid() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    let undo_from_last_epoch = |window: &mut Window, expected_hint: &str| {
        press(window, &[Key::End]);
        press_with(window, Modifiers::COMMAND, &[Key::Z]);
        window.get_by_label(expected_hint);
    };
    press(&mut window, &[Key::R, Key::Insert, Key::End, Key::Backspace]);
    window.get_by_label_contains("not on screen, so it was not changed");
    assert_eq!(night(&window).scorers.user_scoring.events.len(), 1);
    press(&mut window, &[Key::Home, Key::J, Key::Backspace]);
    undo_from_last_epoch(&mut window, "Undid deleting Arousal at 23:58:31.");
    assert_eq!(night(&window).current_epoch(), Epoch(1));
    assert_eq!(night(&window).event_editor.selected_id, Some(0));

    press_with(&mut window, Modifiers::SHIFT, &[Key::End]);
    press(&mut window, &[Key::Delete]);
    assert!(marks(&window).starts_with("REM . ."));
    click(&mut window, "Mark them as not scored");
    assert!(marks(&window).starts_with("REM ? ?"));
    undo_from_last_epoch(&mut window, "Undid marking epochs 2 to 12 as not scored.");
    undo_from_last_epoch(&mut window, "Undid adding Arousal at 23:58:31.");
    undo_from_last_epoch(&mut window, "Undid setting epoch 1 to REM.");
    window.get_by_label("Epoch 1 of 12");
}
