//! Tests of a review that starts from another scoring.

use hypnolens_core::files;

use super::*;
use crate::events::EventCommand;
use crate::shell::actions::ScoringAction;

#[test]
#[ignore = "needs the real test data"]
fn a_recorders_stages_and_events_are_taken_over_corrected_and_exported_with_their_origins() {
    let data = real_data("events");
    let lab = Lab::new();
    for ending in ["edf", "stages.txt", "events.csv"] {
        std::fs::copy(data.join(format!("ap05.{ending}")), lab.path(&format!("ap05.{ending}")))
            .unwrap();
    }
    let launch = Launch { recording: Some(lab.path("ap05.edf")), ..lab.launch("scorer-a") };
    let mut window = start(launch.clone());
    wait_for(&mut window, "2 scorings found in this folder: ap05.events.csv, ap05.stages.txt.");
    click(&mut window, "Start from this scoring");
    wait_for(&mut window, "has taken 394 staged epochs and 112 events");
    press_named(&mut window, "Space R K V B");
    window.get_by_label("110 events to review");
    let onset = Time::from_secs(2499);
    let move_hypopnoea = EventCommand::Adjust { times: onset..onset + Time::from_secs(12) };
    window.state_mut().apply_all(vec![move_hypopnoea.into()]);
    drop(window);

    let mut window = start(launch);
    wait_for(&mut window, "109 events to review");
    wait_until(&mut window, "the files beside it", |window| {
        window.state().night.as_ref().unwrap().other_scorings.found_in_folder.len() == 2
    });
    assert!(window.query_by_label_contains("found in this folder").is_none());
    export(&mut window, &[]);
    check_exported_stages(&lab);
    check_exported_events(&lab);
    check_report_with_identity_hidden(&mut window, &lab);
}

/// Checks that the exported table says of each epoch where its stage came from.
fn check_exported_stages(lab: &Lab) {
    let original_file = read_text(lab, "ap05.stages.txt");
    let original: Vec<_> = original_file.lines().collect();
    let table = read_text(lab, "ap05.scorer-a.export.csv");
    let rows_without_times: Vec<_> =
        table.lines().take(4).map(|row| row.splitn(4, ',').last().unwrap()).collect();
    assert_eq!(
        rows_without_times,
        [
            "stage,set_by,status,imported_from,imported_as".into(),
            format!("{0},scorer-a,confirmed,ap05.stages,{0}", original[0]),
            format!("REM,scorer-a,set,ap05.stages,{}", original[1]),
            format!("{0},ap05.stages,imported,ap05.stages,{0}", original[2]),
        ]
    );
    let corrected = [&[original[0], "REM"], &original[2..]].concat().join(" ");
    assert_eq!(stages(&read_scoring(lab, "ap05.scorer-a.export.csv")), corrected);
}

fn check_exported_events(lab: &Lab) {
    let table = read_text(lab, "ap05.scorer-a.export.events.csv");
    let first_rows: Vec<_> = table.lines().take(4).collect();
    assert_eq!(
        first_rows,
        [
            "onset_s,duration_s,event,status,imported_from",
            "910.219,40.625,Mixed Apnea,confirmed,ap05.events",
            "2499,12,Hypopnea,changed,ap05.events",
            "2528.535,15.475,Hypopnea,imported,ap05.events"
        ]
    );
}

/// Checks that the report counts what was reviewed, without naming the files that it came from.
fn check_report_with_identity_hidden(window: &mut Window, lab: &Lab) {
    press_with(window, Modifiers::COMMAND, &[Key::H]);
    export(window, &["Report", "JSON (.json)"]);
    let paths = files::list_files(lab.0.path()).unwrap();
    let path = paths.iter().find(|path| files::extension_of(path) == "json").unwrap();
    let report = std::fs::read_to_string(path).unwrap();
    assert!(report.contains("1 epoch changed since and 393 not reviewed"), "{report}");
    assert!(report.contains("1 confirmed, 1 changed and 109 not reviewed"), "{report}");
    assert!(!report.contains("ap05"), "{report}");
}

#[test]
fn the_model_is_the_second_opinion_on_a_scoring_that_was_taken_over_with_its_lights() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    // The scoring agrees with the model in every epoch but the eighth.
    let model_labels = night(&window).scorers.user_scoring.labels.clone();
    let differing_label = if model_labels[7] == Some(Stage::Rem) { "W" } else { "REM" };
    let label =
        |epoch: usize| if epoch == 7 { differing_label } else { label_name(model_labels[epoch]) };
    let rows: String =
        (0..12).map(|epoch| format!("{}\t30\t{}\n", 30 * epoch, label(epoch))).collect();
    let table = format!("onset\tduration\tdescription\n{rows}60\t0\tLights off\n");
    std::fs::write(lab.path("lab.tsv"), table).unwrap();
    add_scorer(&mut window, &lab.path("lab.tsv"));
    choose(&mut window, "Scorers", "Start from a scoring");
    click(&mut window, "Start from lab.tsv");
    wait_for(&mut window, "has taken 12 staged epochs and 1 event from lab");
    assert!(night(&window).scorers.others.is_empty());
    assert!(!window.state().is_enabled(Action::Scoring(ScoringAction::Blind)));
    assert_eq!(night(&window).lights_off(), Some(Time::from_secs(60)));
    press_named(&mut window, "Q");
    window.get_by_label("Epoch 8 of 12");
    window.get_by_label(&format!("Check: the model gives {}", label_name(model_labels[7])));
    press_named(&mut window, "Space");
    assert_eq!(marks(&window), format!(". . . . . . . {differing_label} . . . ."));
    press_with(&mut window, Modifiers::COMMAND, &[Key::Z, Key::Z]);
    assert_eq!(night(&window).scorers.user_scoring.labels, model_labels);
    assert_eq!(night(&window).lights_off(), None);
}
