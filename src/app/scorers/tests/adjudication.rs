//! Tests of adjudication, in which one person decides where the scorers disagree.

use hypnolens_core::scoring::{self, examples};
use hypnolens_formats::exchange;

use super::*;
use crate::shell::actions::ScoringAction;

/// Enters the adjudication, and waits until the reopened night is staged.
fn adjudicate(window: &mut Window) {
    choose(window, "Scorers", "Adjudicate");
    wait_for(window, "Leave the adjudication");
    wait_for(window, "Staged by");
}

/// The start of the names of the files of scorer-c's adjudication.
const ADJUDICATION_STEM: &str = "night.scorer-c - adjudication";
/// The stages that [`adjudicate_two_scorers`] arrives at.
const ADJUDICATED_STAGES: &str = "W W N2 N3 N1 N2 N2 ? REM REM W ?";

/// The events that [`adjudicate_two_scorers`] arrives at.
fn adjudicated_events() -> Vec<scoring::Event> {
    let events = examples::events(&[
        (151, 3, "Arousal"),
        (181, 10, "Hypopnoea"),
        (271, 3, "Arousal"),
        (301, 10, "Hypopnoea"),
    ]);
    events
        .into_iter()
        .map(|event| if event.is_arousal() { event.in_channel("C3-M2") } else { event })
        .collect()
}

#[test]
fn two_scorers_are_adjudicated_and_every_epoch_and_event_is_exported() {
    let lab = Lab::new();
    let mut window = adjudicate_two_scorers(&lab);
    check_exported_tables(&mut window, &lab);
    check_every_export_format(&mut window, &lab);
    check_exported_report(&mut window, &lab);

    // The adjudication's file is complete by itself, and overrides the vote for whoever adds it.
    let stored = read_scoring(&lab, &format!("{ADJUDICATION_STEM}.review"));
    assert_eq!(stages(&stored), ADJUDICATED_STAGES);
    assert_eq!(stored.events, adjudicated_events());
    click(&mut window, "Leave the adjudication");
    wait_for(&mut window, "Scorer: scorer-c");
    wait_for(&mut window, "Staged by");
    let vote = &night(&window).scorers.vote.as_ref().unwrap().hypnogram;
    assert_eq!(stages(vote), ADJUDICATED_STAGES);
    assert_eq!(vote.adjudicator(), Some("scorer-c"));
    assert_eq!(vote.events, adjudicated_events());
}

/// Has two scorers score the night, and scorer-c decide all their disagreements.
fn adjudicate_two_scorers(lab: &Lab) -> Window {
    let mut first = lab.open("scorer-a");
    press_named(&mut first, "W W 1 1 1 Insert 2 2 3 R R W");
    let mut second = lab.open("scorer-b");
    press_named(&mut second, "W W 2 2 2 Insert 2 A");
    pick(&mut second, "Type of event", "Hypopnoea");
    press_named(&mut second, "Insert 2 2 R R Insert W");
    drop(first);
    drop(second);

    let mut window = lab.open("scorer-c");
    for name in ["night.scorer-b.review", "night.scorer-a.review"] {
        add_scorer(&mut window, &lab.path(name));
    }
    adjudicate(&mut window);
    window.get_by_label_contains("4 disagreements to decide");

    // The model differs from the vote, so the test would notice if Space confirmed its stage.
    let model_labels = night(&window).prediction().unwrap().to_hypnogram(None).labels;
    assert!(model_labels[0] != Some(Stage::W) || model_labels[8] != Some(Stage::Rem));
    assert!(model_labels[11].is_some());
    assert!(!window.state().is_enabled(Action::Scoring(ScoringAction::ConfirmAbove)));

    press_named(&mut window, "Space D 2 D 3 D Space D Delete Right Space Insert D");
    window.get_by_label("No disagreement is left.");
    press_named(&mut window, "End Space");
    window.get_by_label_contains("The vote gives no stage here");
    press_named(&mut window, "Q");
    window.get_by_label("No disagreement is left.");
    window
}

/// Exports in the default format, and checks the tables of stages and of events.
fn check_exported_tables(window: &mut Window, lab: &Lab) {
    export(window, &[]);
    let table = read_text(lab, &format!("{ADJUDICATION_STEM}.export.csv"));
    let rows_without_times: Vec<_> =
        table.lines().map(|row| row.splitn(4, ',').last().unwrap()).collect();
    assert_eq!(
        rows_without_times,
        [
            "stage,set_by,status,votes_W,votes_N1,votes_N2,votes_N3,votes_REM,votes_unscored",
            "W,scorer-c,decided,2,0,0,0,0,0",
            "W,Consensus,voted,2,0,0,0,0,0",
            "N2,scorer-c,decided,0,1,1,0,0,0",
            "N3,scorer-c,decided,0,1,1,0,0,0",
            "N1,scorer-c,decided,0,1,1,0,0,0",
            "N2,Consensus,voted,0,0,2,0,0,0",
            "N2,Consensus,voted,0,0,2,0,0,0",
            "?,scorer-c,decided,0,0,1,1,0,0",
            "REM,scorer-c,decided,0,0,0,0,2,0",
            "REM,Consensus,voted,0,0,0,0,2,0",
            "W,Consensus,voted,2,0,0,0,0,0",
            "?,,,0,0,0,0,0,0",
        ]
    );
    assert_eq!(
        read_text(lab, &format!("{ADJUDICATION_STEM}.export.events.csv")),
        "onset_s,duration_s,event,channel\n151,3,Arousal,C3-M2\n181,10,Hypopnoea,\n\
         271,3,Arousal,C3-M2\n301,10,Hypopnoea,\n"
    );
}

/// Exports in each format, and checks that the same stages and events are read back.
fn check_every_export_format(window: &mut Window, lab: &Lab) {
    let default_event_table = read_text(lab, &format!("{ADJUDICATION_STEM}.export.events.csv"));
    for (index, format) in exchange::FORMATS.iter().enumerate() {
        press_with(window, Modifiers::COMMAND, &[Key::E]);
        let Some(Dialog::Export(form)) = &mut window.state_mut().dialog else { panic!() };
        form.path = format!("out{index}");
        // The dialog grows for some frames.
        window.run_steps(10);
        click(window, &format!("{} ({})", format.name, format.ending));
        click(window, "Export");
        let file_name = format!("out{index}{}", format.ending);
        wait_for(window, &file_name);

        let read_back = read_scoring(lab, &file_name);
        assert_eq!(stages(&read_back), ADJUDICATED_STAGES, "{}", format.name);
        // A format that cannot hold events has them in a table beside it.
        let event_table = format!("out{index}.events.csv");
        if lab.path(&event_table).exists() {
            assert!(read_back.events.is_empty(), "{}", format.name);
            assert_eq!(read_text(lab, &event_table), default_event_table);
        } else {
            assert_eq!(read_back.events, adjudicated_events(), "{}", format.name);
        }
        window.state_mut().shell.notices.clear();
    }
}

fn check_exported_report(window: &mut Window, lab: &Lab) {
    export(window, &["Report", "JSON (.json)"]);
    let json = read_text(lab, &format!("{ADJUDICATION_STEM}.report.export.json"));
    let report: serde_json::Value = serde_json::from_str(&json).unwrap();
    assert_eq!(report["adjudicator"].as_str(), Some("scorer-c"));
    assert_eq!(report["model"].as_str(), None);
    assert_eq!(report["voters"], serde_json::json!(["scorer-a", "scorer-b"]));
    assert_eq!(report["events"]["Arousal"]["count"], 2);
    assert_eq!(report["events"]["Hypopnoea"]["count"], 1);
    assert_eq!(report["events"]["Hypopnoea"]["not_counted"], 1);
}

#[test]
fn an_adjudication_opens_again_with_its_scorers_its_rule_and_their_later_changes() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-c");
    add_stage_list(&mut window, &lab, "a.txt", "W N1 N1 N2 N2 N2 N2 N2 N2 N2 N2 N2");
    add_stage_list(&mut window, &lab, "b.txt", "W N2 N2 N2 N2 N2 N2 N2 N2 N2 N2 N2");
    press_named(&mut window, "C");
    click(&mut window, "Unanimous only");
    click(&mut window, "Adjudicate");
    wait_for(&mut window, "2 disagreements to decide");
    press_named(&mut window, "D 3");
    drop(window);

    // Meanwhile one scorer's file is moved, the other's is changed, and three more appear.
    std::fs::rename(lab.path("a.txt"), lab.path("a.tsv")).unwrap();
    std::fs::write(lab.path("b.txt"), format!("W\nREM\n{}", "N2\n".repeat(10))).unwrap();
    for name in ["night.x.txt", "night.y.txt", "night.z.txt"] {
        std::fs::write(lab.path(name), "W\n".repeat(12)).unwrap();
    }
    let mut window = lab.open("scorer-c");
    wait_for(&mut window, "3 scorings found in this folder");
    click(&mut window, "Open the adjudication");
    wait_for(&mut window, "The file of a is no longer at");
    wait_for(&mut window, "2 disagreements to decide");
    assert_eq!(stages(&night(&window).scorers.user_scoring), "W N3 ? N2 N2 N2 N2 N2 N2 N2 N2 N2");
    assert_eq!(night(&window).scorers.dispute(Epoch(1)), Some(Dispute::Outdated));
    press_named(&mut window, "D W D");
    window.get_by_label_contains("Space keeps your decision");
    press_named(&mut window, "Space");
    window.get_by_label_contains("have no disagreement to decide");
    assert!(marks(&window).starts_with(". N3 W ."));

    drop_file(&mut window, &lab.path("a.tsv"));
    wait_until(&mut window, "the moved file", |window| {
        night(window).scorers.others[0].0.ends_with("a.tsv")
    });
    assert_eq!(night(&window).scorers.others.len(), 2);

    // What is signed off stays, whatever the scorers do later.
    sign_off(&mut window);
    add_stage_list(&mut window, &lab, "d.txt", "REM REM REM REM REM REM REM REM REM REM REM REM");
    assert_eq!(
        stages(&read_scoring(&lab, "night.scorer-c - adjudication.review")),
        "W N3 W N2 N2 N2 N2 N2 N2 N2 N2 N2"
    );
}

#[test]
fn an_adjudication_of_format_2_keeps_its_decisions_and_shows_where_it_confirmed_the_model() {
    let lab = Lab::new();
    drop(lab.open("scorer-c"));
    let header_and_stages = read_text(&lab, "night.scorer-c.review")
        .replace("\"version\":4", "\"version\":2")
        .replace("scorer-c", "scorer-c - adjudication");
    let edit = r#"{"edit":{"at":"2026-01-01T08:00:00Z","first":0,"marks":[{"confirmed":"N3"},{"set":"REM"}],"position":2,
        "items":[{"basis":[0,{"a":"W"}]},{"basis":[1,{"a":"W"}]}]}}"#;
    let name = "night.scorer-c - adjudication.review";
    std::fs::write(lab.path(name), format!("{header_and_stages}{}\n", edit.replace('\n', "")))
        .unwrap();
    let mut warnings = Vec::new();
    let scoring =
        ScoringFile::read(&lab.path(name), &ReadOptions::default(), &mut warnings).unwrap();
    assert_eq!(stages(&scoring.hypnogram), "N3 REM ? ? ? ? ? ? ? ? ? ?");
    assert!(warnings[0].text.contains("holds no votes"), "{warnings:?}");
    assert!(warnings[1].text.contains("and not the vote, in 1 epoch"), "{warnings:?}");

    let mut window = lab.open("scorer-c");
    adjudicate(&mut window);
    window.get_by_label_contains("This adjudication holds no votes");
    add_stage_list(&mut window, &lab, "a.txt", "W W W W W W W W W W W W");
    let disputed: Vec<_> = night(&window).scorers.disputed_epochs().collect();
    assert_eq!(disputed, [Epoch(0)]);
    assert_eq!(stages(&read_scoring(&lab, name)), "N3 REM W W W W W W W W W W");
}

#[test]
fn an_adjudication_decides_the_epochs_that_were_moved_to_lights_off() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    press_named(&mut window, "Plus Plus PageDown");
    choose(&mut window, "Events", "Lights off at this page");
    choose(&mut window, "Events", "Start the epochs at lights off");
    wait_for(&mut window, "23:58:10");
    press_named(&mut window, "R");
    add_stage_list(&mut window, &lab, "b.txt", "W W W W W W W W W W W W");
    adjudicate(&mut window);
    let timing = |name| read_scoring(&lab, name).timing;
    assert_eq!(timing("night.scorer-a - adjudication.review"), timing("night.scorer-a.review"));
}

#[test]
fn an_adjudicator_decides_disagreements_and_hears_of_later_changes() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    press(&mut window, &[Key::W, Key::W, Key::Num1, Key::W]);
    std::fs::write(lab.path("b.txt"), "W\n".repeat(12)).unwrap();
    add_scorer(&mut window, &lab.path("b.txt"));
    press(&mut window, &[Key::C]);
    click(&mut window, "Unanimous only");
    let third_epoch =
        |window: &Window| night(window).scorers.vote.as_ref().unwrap().hypnogram.labels[2];
    assert_eq!(third_epoch(&window), None);
    click(&mut window, "N1 as W: 1");
    window.get_by_label("Epoch 3 of 12");

    choose(&mut window, "Scorers", "Adjudicate");
    wait_until(&mut window, "both scorers", |window| {
        window.state().night.as_ref().is_some_and(|open| open.night.scorers.others.len() == 2)
    });
    press(&mut window, &[Key::D, Key::Num2, Key::D]);
    window.get_by_label("No disagreement is left.");
    assert_eq!(third_epoch(&window), Some(Stage::N2));
    assert!(lab.path("night.scorer-a - adjudication.review").exists());
    export(&mut window, &["Vote shares"]);
    let shares = read_text(&lab, "night.consensus.shares.export.csv");
    assert!(shares.contains("\n60,0.500000,0.500000,0.0"));

    std::fs::write(lab.path("b.txt"), "W\nW\nN3\n".repeat(4)).unwrap();
    press(&mut window, &[Key::C]);
    wait_for(&mut window, "1 epoch changed since your decision");
}

#[test]
fn a_review_that_is_open_in_another_window_still_votes_in_an_adjudication() {
    let lab = Lab::new();
    let mut first = lab.open("scorer-a");
    press_named(&mut first, "R R");
    let mut second = lab.open("scorer-a");
    second.get_by_label_contains("open in another window");
    add_stage_list(&mut second, &lab, "b.txt", &"W ".repeat(12));
    adjudicate(&mut second);
    wait_for(&mut second, "with 2 disagreements to decide");
}
