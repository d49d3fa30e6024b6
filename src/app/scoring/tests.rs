//! This feature, driven through the whole window.

use crate::tests::*;

#[test]
fn a_range_is_one_step_and_space_never_undoes_a_correction() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    let model = night(&window).prediction().unwrap().label(hypnolens_core::time::Epoch(4)).unwrap();
    press_with(&mut window, Modifiers::SHIFT, &[Key::ArrowRight, Key::PageDown]);
    window.get_by_label("Epochs 1 to 3");
    press(&mut window, &[Key::Num1, Key::Delete, Key::Home]);
    press(&mut window, &[Key::Space; 5]);
    assert!(marks(&window).starts_with(&format!("N1 N1 N1 ? {} .", model.name())));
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
    window.get_by_label("Look: flagged");
    press(&mut window, &[Key::Q]);
    assert_ne!(night(&window).cursor(), Epoch(6));

    press_with(&mut window, Modifiers::COMMAND, &[Key::P]);
    type_text(&mut window, "all above");
    window.get_by_label("Confirm in bulk");
    window.state_mut().dialog = Some(Dialog::ConfirmAbove { percent: 20 });
    window.run_steps(3);
    click(&mut window, "Confirm 11 epochs");
    window.get_by_label("11 of 12 reviewed");
    assert_eq!(night(&window).scorers.own.sources[0], Source::Bulk);
    press_with(&mut window, Modifiers::COMMAND, &[Key::Z]);
    window.get_by_label("0 of 12 reviewed");
}

#[test]
#[ignore = "needs the real test data"]
fn the_queue_finds_the_models_errors_on_a_real_night_and_goes_first_to_where_two_disagree() {
    let data = real_data("");
    let expert = std::fs::read_to_string(data.join("nights/ucddb018.stages.txt")).unwrap();
    let expert = Vec::from_iter(expert.lines());
    let models = ["weights/Depth10_CF05.ckpt", "weights/robustsleepnet"].map(|own| data.join(own));
    for count in [1, 2] {
        let lab = Lab::new();
        std::fs::copy(data.join("nights/ucddb018.edf"), lab.path("night.edf")).unwrap();
        let mut window = start(Launch { models: models[..count].into(), ..lab.staged("scorer-a") });
        wait_for(&mut window, "Staged by");
        wait_until(&mut window, "the artefacts", |window| {
            night(window).signals.analysis().is_some()
        });
        let (seen, queue) = (night(&window), night(&window).queue());
        let is_wrong =
            |epoch: &&Epoch| label_name(seen.scorers.own.labels[epoch.0]) != expert[epoch.0];
        let errors =
            |percent: usize| queue[..queue.len() * percent / 100].iter().filter(is_wrong).count();
        let found = [10, 20, 30].map(|percent| errors(percent) as f64 / errors(100) as f64);
        println!(
            "of {} errors, the first 10, 20 and 30 % of the queue have {found:.3?}",
            errors(100)
        );
        assert!(found[1] >= 0.56, "{found:?}");

        let opinions = &seen.staging.as_ref().unwrap().opinions;
        let stages = |epoch: &Epoch| {
            Vec::from_iter(opinions.iter().map(|own| Stage::most_likely(&own.1[epoch.0])))
        };
        let differ: Vec<_> =
            queue.iter().map(|epoch| stages(epoch).first() != stages(epoch).last()).collect();
        assert!(differ[0] == (count == 2) && differ.is_sorted_by(|a, b| a >= b));
        press(&mut window, &[Key::Q]);
        assert_eq!(window.query_by_label_contains("Look: models disagree, ").is_some(), count == 2);
    }
}

#[test]
fn ctrl_s_only_says_that_all_is_saved_and_signing_off_asks_first() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    choose(&mut window, "Score", "Score this night blind");
    press(&mut window, &[Key::W, Key::W, Key::U, Key::R]);
    let state = |window: &Window| {
        let night = night(window);
        [night.review.state().is_blind, night.review.state().signed_off]
    };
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
    assert_eq!(state(&window), [true, false]);
    sign_off(&mut window);
    assert_eq!(state(&window), [false, true]);
    press(&mut window, &[Key::W]);
    window.get_by_label_contains("This night is signed off.");
}

#[test]
fn no_key_deletes_what_is_off_screen_and_undo_shows_what_it_undid() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    let undo = |window: &mut Window, said: &str| {
        press(window, &[Key::End]);
        press_with(window, Modifiers::COMMAND, &[Key::Z]);
        window.get_by_label(said);
    };
    press(&mut window, &[Key::R, Key::Insert, Key::End, Key::Backspace]);
    window.get_by_label_contains("not on screen, so it was left as it is");
    assert_eq!(night(&window).scorers.own.events.len(), 1);
    press(&mut window, &[Key::Home, Key::J, Key::Backspace]);
    undo(&mut window, "Undid deleting Arousal at 23:58:31.");
    assert_eq!((night(&window).cursor(), night(&window).marking.selected), (Epoch(1), Some(0)));

    press_with(&mut window, Modifiers::SHIFT, &[Key::End]);
    press(&mut window, &[Key::Delete]);
    assert!(marks(&window).starts_with("REM . ."));
    click(&mut window, "Mark them as not scored");
    assert!(marks(&window).starts_with("REM ? ?"));
    undo(&mut window, "Undid marking epochs 2 to 12 as not scored.");
    undo(&mut window, "Undid adding Arousal at 23:58:31.");
    undo(&mut window, "Undid setting epoch 1 to REM.");
    window.get_by_label("Epoch 1 of 12");
}
