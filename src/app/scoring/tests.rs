//! This feature, driven through the whole window.

use crate::app::tests::*;

#[test]
fn a_range_is_one_step_and_space_never_undoes_a_correction() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    let model = night(&window).prediction().unwrap().label(crate::time::Epoch(4)).unwrap();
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
fn the_queue_finds_the_models_errors_on_a_real_night() {
    let Some(data) = real_data("") else { return };
    let lab = Lab::new();
    std::fs::copy(data.join("nights/ucddb018.edf"), lab.path("night.edf")).unwrap();
    let mut window = start(Launch {
        model: Some(data.join("weights/Depth10_CF05.ckpt")),
        ..lab.staged("scorer-a")
    });
    wait_for(&mut window, "Staged by");
    wait_until(&mut window, "the artefacts", |window| night(window).signals.analysis().is_some());
    let expert = std::fs::read_to_string(data.join("nights/ucddb018.stages.txt")).unwrap();
    let (expert, night) = (Vec::from_iter(expert.lines()), night(&window));
    let wrong: Vec<_> = night
        .queue()
        .iter()
        .map(|epoch| label_name(night.scorers.own.labels[epoch.0]) != expert[epoch.0])
        .collect();
    let errors = |epochs: usize| wrong[..epochs].iter().filter(|&&wrong| wrong).count() as f64;
    let found =
        [10, 20, 30].map(|percent| errors(wrong.len() * percent / 100) / errors(wrong.len()));
    println!("errors found in the first 10, 20 and 30 % of the queue: {found:.3?}");
    assert!(found[1] >= 0.56, "{found:?}");
}
