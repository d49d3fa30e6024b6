//! Tests of the import form, and of remembering and following other scorers' files.

use super::*;

#[test]
fn the_import_form_asks_for_the_column_and_the_codes_and_shows_what_they_give() {
    let lab = Lab::new();
    let rows: String = (0..12).map(|epoch| format!("{};4;{}\n", 30 * epoch, epoch % 3)).collect();
    std::fs::write(lab.path("night.lab.csv"), format!("onset_s;stage_first;stage_second\n{rows}"))
        .unwrap();
    let mut window = lab.open("scorer-a");
    wait_for(&mut window, "found in this folder: night.lab.csv");
    click(&mut window, "Add as a scorer");
    wait_for(&mut window, "It has several scorings");
    window.get_by_label_contains("Choose one under SCORING TO IMPORT");
    click(&mut window, "stage_first");
    wait_for(&mut window, "what numbers mean differs");
    window.get_by_label_contains("Choose what they mean under STAGE CODES.");
    click(&mut window, "Add this scorer");
    assert!(night(&window).scorers.others.is_empty());
    click(&mut window, "R&K (5 is REM)");
    wait_for(&mut window, "N3 12, REM 0");
    click(&mut window, "AASM (4 is REM)");
    wait_for(&mut window, "N3 0, REM 12");
    click(&mut window, "Add this scorer");
    wait_until(&mut window, "the scorer", |window| night(window).scorers.others.len() == 1);
    assert_eq!(night(&window).scorers.others[0].1.labels, [Some(Stage::Rem); 12]);
}

#[test]
fn added_scorers_come_back_with_their_import_options_and_their_later_edits_arrive() {
    let lab = Lab::new();
    let mut colleague = lab.open("scorer-b");
    press_named(&mut colleague, "W");
    std::fs::write(lab.path("codes.txt"), "4\n".repeat(12)).unwrap();
    let mut window = lab.open("scorer-a");
    add_scorer(&mut window, &lab.path("night.scorer-b.review"));
    drop_file(&mut window, &lab.path("codes.txt"));
    wait_for(&mut window, "what numbers mean differs");
    click(&mut window, "AASM (4 is REM)");
    wait_for(&mut window, "REM 12");
    click(&mut window, "Add this scorer");
    wait_until(&mut window, "both", |window| night(window).scorers.others.len() == 2);
    press_named(&mut window, "C");
    click(&mut window, "Unanimous only");
    drop(window);

    let mut window = lab.open("SCORER-A");
    wait_until(&mut window, "both", |window| night(window).scorers.others.len() == 2);
    window.get_by_label("Scorer: scorer-a");
    assert!(consensus_stages(&window).starts_with("? REM REM"));
    press_named(&mut colleague, "1");
    wait_for(&mut window, "The scoring of scorer-b has changed");
    assert!(consensus_stages(&window).starts_with("? ? REM"));
    drop(window);

    std::fs::remove_file(lab.path("codes.txt")).unwrap();
    let mut window = lab.open("scorer-a");
    wait_for(&mut window, "codes.txt, so it has no vote");
    click(&mut window, "Remove this scorer");
    drop(window);
    assert!(lab.open("scorer-a").query_by_label_contains("codes.txt").is_none());
}
