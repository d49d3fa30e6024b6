//! Files in and out through the window.

use super::*;
use crate::recording::Recording;

#[test]
fn the_import_form_asks_for_the_column_and_the_codes_and_shows_what_they_give() {
    let lab = Lab::new();
    let rows: String = (0..12).map(|epoch| format!("{};4;{}\n", 30 * epoch, epoch % 3)).collect();
    std::fs::write(lab.path("night.lab.csv"), format!("onset_s;stage_first;stage_second\n{rows}"))
        .unwrap();
    let mut window = lab.open("scorer-a");
    wait_for(&mut window, "night.lab.csv lies beside");
    click(&mut window, "Add as a scorer");
    wait_for(&mut window, "It has several scorings");
    click(&mut window, "stage_first");
    wait_for(&mut window, "what numbers mean differs");
    click(&mut window, "Add this scorer");
    assert!(night(&window).scorers.others.is_empty());
    click(&mut window, "0 W, 1 to 4, 5 REM");
    wait_for(&mut window, "N3 12, REM 0");
    click(&mut window, "0 W, 1 to 3, 4 REM");
    wait_for(&mut window, "N3 0, REM 12");
    click(&mut window, "Add this scorer");
    wait_until(&mut window, "the scorer", |window| night(window).scorers.others.len() == 1);
    assert_eq!(night(&window).scorers.others[0].1.labels, [Some(Stage::Rem); 12]);
}

#[test]
fn a_format_with_a_long_ending_and_the_signals_of_a_range_are_exported() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    press_with(&mut window, Modifiers::SHIFT, &[Key::ArrowRight, Key::ArrowRight]);
    for (choices, name) in [
        (
            ["Profusion (-profusion.xml)", "BIDS events (_events.tsv)"],
            "night.scorer-a.export_events.json",
        ),
        (["Events", "Signals"], "excerpt-0.export.edf"),
    ] {
        press_with(&mut window, Modifiers::COMMAND, &[Key::E]);
        for choice in choices {
            window.get_by_role_and_label(egui::Role::RadioButton, choice).click();
            window.run_steps(3);
        }
        press(&mut window, &[Key::Enter]);
        wait_until(&mut window, name, |_| lab.path(name).exists());
    }
    assert_eq!(Recording::open(&lab.path("excerpt-0.export.edf")).unwrap().epochs(), 3);
}

#[test]
fn a_recording_that_shrinks_under_the_window_is_reported_and_the_review_goes_on() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    std::fs::File::options()
        .write(true)
        .open(lab.path("night.edf"))
        .unwrap()
        .set_len(2000)
        .unwrap();
    press(&mut window, &[Key::End, Key::R]);
    wait_for(&mut window, "it has become shorter");
    assert!(marks(&window).ends_with(". REM"));
}
