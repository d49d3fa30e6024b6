//! Tests of marking events, lights off and the arousal model, driven through the whole window.

mod proposals;

use hypnolens_core::scoring::SleepStatistics;
use hypnolens_model::ArousalDetection;

use super::EventCommand;
use crate::shell::actions::EventAction;
use crate::tests::*;

/// The onset and the end of each of the user's events, in whole seconds.
fn event_seconds(window: &Window) -> Vec<[i64; 2]> {
    let events = &night(window).scorers.user_scoring.events;
    events
        .iter()
        .map(|event| [event.onset, event.end()].map(|time| time.nearest(Time::SECOND)))
        .collect()
}

#[test]
fn events_and_remarks_are_marked_changed_undone_and_exported() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    // The drags mark an event, move it, and then move its end.
    press(&mut window, &[Key::A]);
    drag(&mut window, [5.0, 9.0]);
    drag(&mut window, [7.0, 17.0]);
    drag(&mut window, [19.0, 22.0]);
    assert_eq!(event_seconds(&window), [[15, 22]]);
    press(&mut window, &[Key::Backspace]);
    assert!(event_seconds(&window).is_empty());
    press_with(&mut window, Modifiers::COMMAND, &[Key::Z, Key::Z]);
    assert_eq!(event_seconds(&window), [[15, 19]]);

    // The note looks like a spreadsheet formula, which the export must escape.
    press(&mut window, &[Key::ArrowRight, Key::U, Key::T]);
    type_text(&mut window, "=2+2");
    pick(&mut window, "Type of event", "Spindle");
    press(&mut window, &[Key::Insert, Key::Num2, Key::I]);
    click(&mut window, "Event list");
    window.get_by_label_contains("Arousal 4.0 s").click();
    wait_for(&mut window, "Epoch 1 of");
    press(&mut window, &[Key::J]);
    window.get_by_label("Epoch 2 of 12");
    window.get_by_label("Epoch").click();
    wait_for(&mut window, "unreviewed to N2");
    export(&mut window, &[]);
    export(&mut window, &["Events"]);
    let read = |name: &str| std::fs::read_to_string(lab.path(name)).unwrap();
    assert!(read("night.scorer-a.export.csv").lines().nth(2).unwrap().ends_with(",1,0,'=2+2"));
    assert!(read("night.scorer-a.events.export.csv").ends_with("31,3,Spindle,C3-M2\n"));
}

#[test]
fn epochs_can_start_at_lights_off_and_exports_keep_their_true_times() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    press(&mut window, &[Key::ArrowRight, Key::Plus, Key::Plus, Key::PageDown]);
    choose(&mut window, "Events", "Lights off at this page");
    choose(&mut window, "Events", "Start the epochs at lights off");
    wait_until(&mut window, "the new grid", |window| {
        window.state().night.as_ref().is_some_and(|open| open.signals.view.offset > Time::ZERO)
    });
    wait_for(&mut window, "Staged by");
    window.get_by_label("23:58:40");
    press(&mut window, &[Key::R]);
    assert!(!window.state().is_enabled(actions::Action::Event(EventAction::MoveGrid)));
    export(&mut window, &[]);
    let table = std::fs::read_to_string(lab.path("night.scorer-a.export.csv")).unwrap();
    assert!(table.contains("\n2,40,2024-03-01T23:58:40,REM"));
}

#[test]
fn a_detector_proposes_arousals_and_only_the_accepted_ones_count() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    drop_file(&mut window, &frozen("networks/arousal.safetensors"));
    wait_for(&mut window, "undecided arousal");
    wait_for(&mut window, "Staged by");
    assert_eq!(night(&window).detection.as_ref().unwrap().probabilities.len(), 3600);
    // The model has random weights, so its output is replaced by three clear arousals.
    let probabilities = (0..3600).map(|row| f32::from(row % 1200 / 50 == 2)).collect();
    let detection = ArousalDetection::new("net".into(), probabilities);
    window.state_mut().apply_all(vec![EventCommand::ArousalModelFinished(detection).into()]);
    press(&mut window, &[Key::Num2, Key::Home, Key::K, Key::V, Key::B]);
    window.get_by_label("1 undecided arousal from net");
    let statistics = SleepStatistics::for_whole_night(&night(&window).scorers.user_scoring);
    let counts: Vec<_> =
        statistics.events.iter().map(|(kind, count)| (kind.as_str(), count.counted)).collect();
    assert_eq!(counts, [("Arousal", 1)]);
}
