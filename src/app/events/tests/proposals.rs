//! Tests of marking in lanes, deciding proposals and adjudicating events, on a night with apnoeas.

use std::f32::consts::TAU;
use std::ops::Range;

use eframe::egui::{PointerButton, Pos2};
use hypnolens_core::scoring::{EventFamily, ReviewStatus};

use crate::events::EventCommand;
use crate::tests::*;

/// A folder with a 10-minute recording, and a list that scores all of it as N2. It has apnoeas of
/// 12, 28 and 20 s, each followed by a drop in SpO2.
fn lab_with_apnoeas() -> Lab {
    const APNOEA_SECONDS: [Range<usize>; 3] = [140..152, 280..308, 440..460];
    const SPO2_DELAY_SECONDS: usize = 12;
    let is_apnoea = |second: usize| APNOEA_SECONDS.iter().any(|apnoea| apnoea.contains(&second));
    let breathing = |sample: usize| 100.0 * (TAU * sample as f32 / 128.0).sin();
    let airflow = move |sample: usize| if is_apnoea(sample / 32) { 0.0 } else { breathing(sample) };
    let spo2 = move |second: usize| {
        if is_apnoea(second.saturating_sub(SPO2_DELAY_SECONDS)) { 91.0 } else { 96.0 }
    };
    let signals = vec![
        TestSignal::new("Airflow", 32, airflow),
        TestSignal::new("Thorax", 32, breathing),
        TestSignal::new("SpO2", 1, spo2),
    ];
    let lab = Lab::new();
    TestEdf::new(600, signals).write(&lab.path("night.edf"));
    std::fs::write(lab.path("night.lab.txt"), "N2\n".repeat(20)).unwrap();
    lab
}

/// Opens the night, which has no EEG to stage, and waits until its signals have been analysed.
fn open(lab: &Lab, scorer: &str) -> Window {
    let mut window = start(lab.staged(scorer));
    wait_for(&mut window, "Not staged");
    wait_until(&mut window, "the signals", |window| night(window).signals.analysis().is_some());
    window
}

/// Opens the night, takes its stages from the list, and runs the default detectors.
fn open_with_proposals(lab: &Lab) -> Window {
    let mut window = open(lab, "scorer-a");
    wait_for(&mut window, "Start from this scoring");
    click(&mut window, "Start from this scoring");
    wait_for(&mut window, "has taken 20 staged epochs");
    press(&mut window, &[Key::O]);
    window.get_by_label("not available: the recording has no leg EMG");
    window.get_by_label("the types of apnoea are unproven on real scoring");
    click(&mut window, "Propose");
    wait_for(&mut window, "6 events to review");
    window
}

/// Each of the user's events as text: its kind, its channel, and its onset and end in seconds.
fn event_lines(window: &Window) -> Vec<String> {
    let mut lines = Vec::new();
    for event in &night(window).scorers.user_scoring.events {
        let [onset, end] = [event.onset, event.end()].map(|time| time.nearest(Time::SECOND));
        lines.push(format!("{} {} {onset}-{end}", event.kind, event.channel));
    }
    lines
}

/// The place on screen of a time in a lane. The page of this night is 120 s long.
fn position_in_lane(window: &Window, lane: &str, second: f32) -> Pos2 {
    let fraction_of_page = (second - night(window).page.start.seconds() as f32) / 120.0;
    let x = window.get_by_label("Traces").rect().lerp_inside([fraction_of_page, 0.0]).x;
    Pos2::new(x, window.get_by_label(lane).rect().center().y)
}

fn drag_in_lane(window: &mut Window, lane: &str, seconds: [f32; 2]) {
    let ends = seconds.map(|second| position_in_lane(window, lane, second));
    drag_between(window, ends);
}

fn right_click(window: &mut Window, lane: &str, second: f32) {
    let pos = position_in_lane(window, lane, second);
    window.hover_at(pos);
    for pressed in [true, false] {
        let button = PointerButton::Secondary;
        window.event(Event::PointerButton { pos, button, pressed, modifiers: Modifiers::NONE });
    }
    window.run_steps(4);
}

/// Exports the report as JSON, with these further choices in the export form, and reads it back.
fn export_report(window: &mut Window, lab: &Lab, choices: &[&str]) -> serde_json::Value {
    let path = lab.path("night.scorer-a.report.export.json");
    std::fs::remove_file(&path).ok();
    export(window, &[&["Report", "JSON (.json)"], choices].concat());
    serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap()
}

#[test]
fn the_lane_chooses_the_kind_and_a_key_or_a_right_click_changes_it() {
    let lab = lab_with_apnoeas();
    let mut window = open(&lab, "scorer-a");
    press(&mut window, &[Key::PageDown, Key::A]);
    drag_in_lane(&mut window, "Airflow", [140.0, 152.0]);
    window.get_by_label("Obstructive apnoea, 12 s: SpO2 down 5 %");
    drag_in_lane(&mut window, "SpO2", [148.0, 164.0]);
    window.get_by_label("Desaturation, 16 s: SpO2 down 5 %, nadir 91 %");
    drag_in_lane(&mut window, "Airflow", [200.0, 203.0]);
    press_with(&mut window, Modifiers::SHIFT, &[Key::H]);
    window.get_by_label_contains("Shorter than 10 s");
    press_with(&mut window, Modifiers::COMMAND | Modifiers::SHIFT, &[Key::ArrowRight; 10]);

    right_click(&mut window, "Airflow", 146.0);
    window.get_by_label_contains("Mixed apnoea").click();
    window.run_steps(3);
    assert_eq!(
        event_lines(&window),
        ["Mixed apnoea Airflow 140-152", "Desaturation SpO2 148-164", "Hypopnoea Airflow 200-204"]
    );

    press(&mut window, &[Key::I]);
    click(&mut window, "Event list");
    click(&mut window, "List Desaturations");
    assert!(window.query_by_label_contains("Desaturation -5 %").is_none());
    press(&mut window, &[Key::J]);
    window.get_by_label_contains("Hypopnoea, 4.0 s");
    press_with(&mut window, Modifiers::SHIFT, &[Key::J]);
    window.get_by_label_contains("Mixed apnoea, 12 s");
}

#[test]
fn a_report_leaves_out_undecided_proposals_unless_asked_to_include_them() {
    let lab = lab_with_apnoeas();
    let mut window = open_with_proposals(&lab);
    let undecided = export_report(&mut window, &lab, &[]);
    assert!(undecided["ahi"].is_null());
    assert!(undecided["notes"].to_string().contains("leaves out 6 proposed events"));
    assert_eq!(undecided["undecided_events"]["breathing"], 3);
    assert_eq!(undecided["not_available"]["plm_index"], "the recording has no leg EMG");
    let unreviewed = export_report(
        &mut window,
        &lab,
        &["Include the undecided proposals, marked as not reviewed"],
    );
    assert_eq!(unreviewed["ahi"].as_f64(), Some(18.0));
    assert_eq!(unreviewed["unreviewed_events"]["breathing"].as_u64(), Some(3));
}

/// Hides the desaturations, and then rejects one apnoea, changes one to central, and accepts one.
fn decide_the_apnoeas(window: &mut Window) {
    let hide_desaturations = EventCommand::HideFamilies([EventFamily::Desaturation].into());
    window.state_mut().apply_all(vec![hide_desaturations.into()]);
    press(window, &[Key::K]);
    window.get_by_label_contains("flow down 95 %, effort down 0 %, SpO2 down 5 %. Proposed");
    assert_eq!(night(window).current_epoch(), Epoch(4));
    press(window, &[Key::B]);
    press_with(window, Modifiers::SHIFT, &[Key::C]);
    press(window, &[Key::V]);
    window.get_by_label_contains("hidden in the event list");
}

#[test]
fn proposals_are_decided_least_confident_first_and_count_only_once_accepted() {
    let lab = lab_with_apnoeas();
    let mut window = open_with_proposals(&lab);
    decide_the_apnoeas(&mut window);
    let events = &night(&window).scorers.user_scoring.events;
    let decided: Vec<_> =
        events.iter().map(|event| (event.kind.clone(), event.review_status().unwrap())).collect();
    assert_eq!(
        decided,
        [
            ("Obstructive apnoea".into(), ReviewStatus::Accepted),
            ("Central apnoea".into(), ReviewStatus::Adjusted)
        ]
    );
    drop(window);

    // The detectors and the decisions are remembered, and the proposals follow the stages.
    let mut window = open(&lab, "scorer-a");
    wait_for(&mut window, "3 events to review");
    press(&mut window, &[Key::Home]);
    press(&mut window, &[Key::W; 20]);
    assert!(night(&window).pending_events.is_empty());
    assert_eq!(event_lines(&window).len(), 2);
    press_with(&mut window, Modifiers::COMMAND, &[Key::Z; 20]);
    choose(&mut window, "Events", "Decide proposals in bulk");
    click(&mut window, "Accept 3 events at or above it");
    let accepted = export_report(&mut window, &lab, &[]);
    assert_eq!(
        ["ahi", "central_ahi", "odi"].map(|key| accepted[key].as_f64()),
        [12.0, 6.0, 18.0].map(Some)
    );
    assert!(accepted["notes"].to_string().contains("3 accepted in bulk"));
    assert!(accepted["rules"].to_string().contains("3 % in SpO2 or an arousal"));
    press(&mut window, &[Key::I]);
    click(&mut window, "Statistics");
    window.get_by_label("3 of 3 events accepted in bulk");
    press_with(&mut window, Modifiers::COMMAND, &[Key::Z]);
    window.get_by_label("Undid accepting 3 events in bulk.");
    window.get_by_label("The figures leave out 3 events that you have not decided.");

    // Once every proposal is rejected, the index is reported as zero and not as missing.
    press(&mut window, &[Key::K, Key::B, Key::B, Key::B]);
    click(&mut window, "Comment…");
    type_text(&mut window, "Slept badly.");
    click(&mut window, "Save the comment");
    let rejected = export_report(&mut window, &lab, &[]);
    assert_eq!(rejected["odi"].as_f64(), Some(0.0));
    assert_eq!(rejected["comment"].as_str(), Some("Slept badly."));
    export(&mut window, &["Report"]);
    assert!(lab.path("night.scorer-a.report.export.pdf").exists());
}

#[test]
fn undo_selects_the_proposal_again_and_a_key_with_none_selected_says_so() {
    let lab = lab_with_apnoeas();
    let mut window = open_with_proposals(&lab);
    press(&mut window, &[Key::V]);
    window.get_by_label("Select an undecided event on this page first.");
    press(&mut window, &[Key::Home, Key::J]);
    let first = night(&window).event_editor.selected_candidate.clone().unwrap();
    for (modifiers, key) in
        [(Modifiers::NONE, Key::V), (Modifiers::NONE, Key::B), (Modifiers::SHIFT, Key::C)]
    {
        press_with(&mut window, modifiers, &[key]);
        assert_ne!(night(&window).event_editor.selected_candidate.as_ref(), Some(&first));
        press_with(&mut window, Modifiers::COMMAND, &[Key::Z]);
        window.run_steps(2);
        assert_eq!(
            night(&window).event_editor.selected_candidate.as_ref(),
            Some(&first),
            "{key:?}"
        );
    }
}

#[test]
fn a_blind_scorer_sees_no_proposals() {
    let lab = lab_with_apnoeas();
    drop(open_with_proposals(&lab));
    let mut window = open(&lab, "scorer-b");
    wait_for(&mut window, "6 events to review");
    press(&mut window, &[Key::K]);
    choose(&mut window, "Score", "Score this night blind");
    assert!(night(&window).pending_events.is_empty());
    assert!(night(&window).event_ticks.is_empty());
    assert!(night(&window).event_editor.selected_candidate.is_none());
}

#[test]
fn the_events_that_too_few_scorers_marked_are_adjudicated() {
    let lab = lab_with_apnoeas();
    let mut window = open(&lab, "scorer-a");
    for (scorer, onsets) in [("b", [140, 280]), ("c", [141, 440]), ("d", [142, 500])] {
        let rows = onsets.map(|onset| format!("{onset}\t15\tHypopnea\n")).concat();
        let table = format!("onset\tduration\ttrial_type\n0\t600\tSleep stage N2\n{rows}");
        let path = lab.path(&format!("{scorer}.tsv"));
        std::fs::write(&path, table).unwrap();
        add_scorer(&mut window, &path);
    }
    press(&mut window, &[Key::C]);
    assert_eq!(window.get_all_by_label("0.500").count(), 3);
    window.get_by_label(
        "The consensus has 1 event. Too few scorers marked 3 more, which can be adjudicated.",
    );
    click(&mut window, "Adjudicate");
    wait_for(&mut window, "3 events that too few scorers marked");
    press(&mut window, &[Key::K]);
    window.get_by_label_contains("Marked only by b");
    press(&mut window, &[Key::V, Key::B]);
    assert_eq!(event_lines(&window), ["Hypopnea  140-155", "Hypopnea  280-295"]);
    let caveats = night(&window).scorers.user_scoring.caveats().join(" ");
    assert!(caveats.contains("Too few scorers marked 1 further event"));
}
