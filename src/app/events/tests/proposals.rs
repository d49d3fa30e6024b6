//! Marking in lanes, proposals, and several scorers' events, on a night of breathing.

use std::f32::consts::TAU;

use eframe::egui::{PointerButton, Pos2};
use hypnolens_core::scoring::ReviewStatus;

use crate::tests::*;

/// Apnoeas of 12, 28 and 20 s, each with a fall of SpO2, in 10 minutes that a list scores as N2.
fn lab() -> Lab {
    const APNOEAS: [(usize, usize); 3] = [(140, 152), (280, 308), (440, 460)];
    let (lab, breath) = (Lab::new(), |at: usize| 100.0 * (TAU * at as f32 / 128.0).sin());
    let is_blocked = |second: usize| APNOEAS.iter().any(|own| (own.0..own.1).contains(&second));
    let signals = vec![
        Signal::new("Airflow", 32, move |at| if is_blocked(at / 32) { 0.0 } else { breath(at) }),
        Signal::new("Thorax", 32, breath),
        Signal::new(
            "SpO2",
            1,
            move |second| if is_blocked(second.saturating_sub(12)) { 91.0 } else { 96.0 },
        ),
    ];
    Edf::new(600, signals).write(&lab.path("night.edf"));
    std::fs::write(lab.path("night.lab.txt"), "N2\n".repeat(20)).unwrap();
    lab
}

fn open(lab: &Lab, scorer: &str) -> Window {
    let mut window = start(lab.staged(scorer));
    wait_for(&mut window, "Not staged");
    wait_until(&mut window, "the signals", |window| night(window).signals.analysis().is_some());
    window
}

fn with_proposals(lab: &Lab) -> Window {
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

/// Each with its kind, channel, onset and end.
fn events(window: &Window) -> Vec<String> {
    let text = |own: &hypnolens_core::scoring::Event| {
        format!(
            "{} {} {}-{}",
            own.kind,
            own.channel,
            own.onset.nearest(Time::SECOND),
            own.end().nearest(Time::SECOND)
        )
    };
    night(window).scorers.own.events.iter().map(text).collect()
}

fn at(window: &Window, lane: &str, second: f32) -> Pos2 {
    let share = (second - night(window).page.start.seconds() as f32) / 120.0;
    Pos2::new(
        window.get_by_label("Traces").rect().lerp_inside([share, 0.0]).x,
        window.get_by_label(lane).rect().center().y,
    )
}

fn mark(window: &mut Window, lane: &str, seconds: [f32; 2]) {
    let ends = seconds.map(|second| at(window, lane, second));
    drag_between(window, ends);
}

fn report(window: &mut Window, lab: &Lab, choices: &[&str]) -> serde_json::Value {
    let path = lab.path("night.scorer-a.report.export.json");
    std::fs::remove_file(&path).ok();
    export(window, &[&["Report", "JSON (.json)"], choices].concat());
    serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap()
}

#[test]
fn the_lane_chooses_the_kind_and_a_key_or_a_right_click_changes_it() {
    let lab = lab();
    let mut window = open(&lab, "scorer-a");
    press(&mut window, &[Key::PageDown, Key::A]);
    mark(&mut window, "Airflow", [140.0, 152.0]);
    window.get_by_label("Obstructive apnoea, 12 s: SpO2 down 5 %");
    mark(&mut window, "SpO2", [148.0, 164.0]);
    window.get_by_label("Desaturation, 16 s: SpO2 down 5 %, nadir 91 %");
    mark(&mut window, "Airflow", [200.0, 203.0]);
    press_with(&mut window, Modifiers::SHIFT, &[Key::H]);
    window.get_by_label_contains("It is shorter than 10 s");
    press_with(&mut window, Modifiers::COMMAND | Modifiers::SHIFT, &[Key::ArrowRight; 10]);

    let pos = at(&window, "Airflow", 146.0);
    window.hover_at(pos);
    for pressed in [true, false] {
        window.event(Event::PointerButton {
            pos,
            button: PointerButton::Secondary,
            pressed,
            modifiers: Modifiers::NONE,
        });
    }
    window.run_steps(4);
    window.get_by_label_contains("Mixed apnoea").click();
    window.run_steps(3);
    assert_eq!(
        events(&window),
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
fn proposals_are_decided_least_certain_first_and_count_only_once_accepted() {
    let lab = lab();
    let mut window = with_proposals(&lab);
    let undecided = report(&mut window, &lab, &[]);
    assert!(
        undecided["ahi"].is_null()
            && undecided["notes"].to_string().contains("leaves out 6 proposed events")
    );
    assert_eq!(undecided["undecided_events"]["breathing"], 3);
    assert_eq!(undecided["not_available"]["plm_index"], "the recording has no leg EMG");
    let unreviewed =
        report(&mut window, &lab, &["Include the undecided proposals, marked as not reviewed"]);
    assert_eq!(
        (unreviewed["ahi"].as_f64(), unreviewed["unreviewed_events"]["breathing"].as_u64()),
        (Some(18.0), Some(3))
    );

    window.state_mut().apply_all(vec![
        super::EventCommand::Hide([hypnolens_core::scoring::Family::Desaturation].into()).into(),
    ]);
    press(&mut window, &[Key::K]);
    window.get_by_label_contains("flow down 95 %, effort down 0 %, SpO2 down 5 %. Proposed");
    assert_eq!(night(&window).cursor(), Epoch(4));
    press(&mut window, &[Key::B]);
    press_with(&mut window, Modifiers::SHIFT, &[Key::C]);
    press(&mut window, &[Key::V]);
    window.get_by_label_contains("hidden in the event list");
    let decided = Vec::from_iter(
        night(&window)
            .scorers
            .own
            .events
            .iter()
            .map(|own| (own.kind.clone(), own.standing().unwrap())),
    );
    assert_eq!(
        decided,
        [
            ("Obstructive apnoea".into(), ReviewStatus::Accepted),
            ("Central apnoea".into(), ReviewStatus::Adjusted)
        ]
    );
    drop(window);

    // The choice of detectors and the decisions last, and the proposals follow the stages.
    let mut window = open(&lab, "scorer-a");
    wait_for(&mut window, "3 events to review");
    press(&mut window, &[Key::Home]);
    press(&mut window, &[Key::W; 20]);
    assert_eq!((night(&window).offered.len(), events(&window).len()), (0, 2));
    press_with(&mut window, Modifiers::COMMAND, &[Key::Z; 20]);
    choose(&mut window, "Events", "Decide proposals in bulk");
    click(&mut window, "Accept 3 events at or above it");
    let accepted = report(&mut window, &lab, &[]);
    assert_eq!(
        ["ahi", "central_ahi", "odi"].map(|key| accepted[key].as_f64()),
        [12.0, 6.0, 18.0].map(Some)
    );
    assert!(
        accepted["notes"].to_string().contains("3 accepted in bulk")
            && accepted["rules"].to_string().contains("3 % in SpO2 or an arousal")
    );
    press(&mut window, &[Key::I]);
    click(&mut window, "Statistics");
    window.get_by_label("3 of 3 events accepted in bulk");
    press_with(&mut window, Modifiers::COMMAND, &[Key::Z]);
    window.get_by_label("Undid accepting 3 events in bulk.");
    window.get_by_label("The figures leave out 3 events that you have not decided.");

    // Once every proposal is rejected, none is a finding too.
    press(&mut window, &[Key::K, Key::B, Key::B, Key::B]);
    click(&mut window, "Comment…");
    type_text(&mut window, "Slept badly.");
    click(&mut window, "Keep the comment");
    let rejected = report(&mut window, &lab, &[]);
    assert_eq!(
        (rejected["odi"].as_f64(), rejected["comment"].as_str()),
        (Some(0.0), Some("Slept badly."))
    );
    export(&mut window, &["Report"]);
    assert!(lab.path("night.scorer-a.report.export.pdf").exists());
}

#[test]
fn undo_chooses_the_proposal_again_and_a_key_with_none_chosen_says_so() {
    let lab = lab();
    let mut window = with_proposals(&lab);
    press(&mut window, &[Key::V]);
    window.get_by_label("No event that awaits a decision is chosen on this page.");
    press(&mut window, &[Key::Home, Key::J]);
    let first = night(&window).marking.candidate.clone().unwrap();
    for (modifiers, key) in
        [(Modifiers::NONE, Key::V), (Modifiers::NONE, Key::B), (Modifiers::SHIFT, Key::C)]
    {
        press_with(&mut window, modifiers, &[key]);
        assert_ne!(night(&window).marking.candidate.as_ref(), Some(&first));
        press_with(&mut window, Modifiers::COMMAND, &[Key::Z]);
        window.run_steps(2);
        assert_eq!(night(&window).marking.candidate.as_ref(), Some(&first), "{key:?}");
    }
}

#[test]
fn a_blind_scorer_sees_no_proposals() {
    let lab = lab();
    drop(with_proposals(&lab));
    let mut window = open(&lab, "scorer-b");
    wait_for(&mut window, "6 events to review");
    press(&mut window, &[Key::K]);
    choose(&mut window, "Score", "Score this night blind");
    assert!(
        night(&window).offered.is_empty()
            && night(&window).ticks.is_empty()
            && night(&window).marking.candidate.is_none()
    );
}

#[test]
fn the_events_that_too_few_scorers_marked_are_adjudicated() {
    let lab = lab();
    let mut window = open(&lab, "scorer-a");
    for (scorer, onsets) in [("b", [140, 280]), ("c", [141, 440]), ("d", [142, 500])] {
        let rows = String::from_iter(onsets.map(|onset| format!("{onset}\t15\tHypopnea\n")));
        std::fs::write(
            lab.path(&format!("{scorer}.tsv")),
            format!("onset\tduration\ttrial_type\n0\t600\tSleep stage N2\n{rows}"),
        )
        .unwrap();
        add_scorer(&mut window, &lab.path(&format!("{scorer}.tsv")));
    }
    press(&mut window, &[Key::C]);
    assert_eq!(window.get_all_by_label("0.500").count(), 3);
    window.get_by_label(
        "The consensus has 1 event. Too few marked 3 more, which can be adjudicated.",
    );
    click(&mut window, "Adjudicate");
    wait_for(&mut window, "too few scorers marked 3 events");
    press(&mut window, &[Key::K]);
    window.get_by_label_contains("Marked only by b");
    press(&mut window, &[Key::V, Key::B]);
    assert_eq!(events(&window), ["Hypopnea  140-155", "Hypopnea  280-295"]);
    assert!(
        night(&window)
            .scorers
            .own
            .caveats()
            .join(" ")
            .contains("Too few scorers marked 1 further event")
    );
}
