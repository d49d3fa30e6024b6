//! A review that starts from another scoring.

use super::*;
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
    wait_for(
        &mut window,
        "2 scorings lie beside this recording: ap05.events.csv, ap05.stages.txt.",
    );
    click(&mut window, "Start from this scoring");
    wait_for(&mut window, "has taken 394 staged epochs and 112 events");
    keys(&mut window, "Space R K V B");
    window.get_by_label("110 events to review");
    let hypopnoea = Time::from_secs(2499);
    let place = EventCommand::Adjust { times: hypopnoea..hypopnoea + Time::from_secs(12) };
    window.state_mut().apply_all(vec![place.into()]);
    drop(window);

    let mut window = start(launch);
    wait_for(&mut window, "109 events to review");
    wait_until(&mut window, "the files beside it", |window| {
        window.state().night.as_ref().unwrap().colleagues.beside.len() == 2
    });
    assert!(window.query_by_label_contains("beside this recording").is_none());
    export(&mut window, &[]);
    let given = text(&lab, "ap05.stages.txt");
    let given = Vec::from_iter(given.lines());
    let table = text(&lab, "ap05.scorer-a.export.csv");
    let rows = table.lines().take(4).map(|row| row.splitn(4, ',').last().unwrap());
    assert_eq!(
        Vec::from_iter(rows),
        [
            "stage,set_by,status,imported_from,imported_as".into(),
            format!("{0},scorer-a,confirmed,ap05.stages,{0}", given[0]),
            format!("REM,scorer-a,set,ap05.stages,{}", given[1]),
            format!("{0},ap05.stages,imported,ap05.stages,{0}", given[2]),
        ]
    );
    assert_eq!(
        stages(&read(&lab, "ap05.scorer-a.export.csv")),
        [&[given[0], "REM"], &given[2..]].concat().join(" ")
    );
    assert_eq!(
        Vec::from_iter(text(&lab, "ap05.scorer-a.export.events.csv").lines().take(4)),
        [
            "onset_s,duration_s,event,status,imported_from",
            "910.219,40.625,Mixed Apnea,confirmed,ap05.events",
            "2499,12,Hypopnea,changed,ap05.events",
            "2528.535,15.475,Hypopnea,imported,ap05.events"
        ]
    );
    press_with(&mut window, Modifiers::COMMAND, &[Key::H]);
    export(&mut window, &["Report", "JSON (.json)"]);
    let files = hypnolens_core::files::list(lab.0.path()).unwrap();
    let report =
        files.iter().find(|path| hypnolens_core::files::extension_of(path) == "json").unwrap();
    let report = std::fs::read_to_string(report).unwrap();
    for part in [
        "1 epoch changed since and 393 not reviewed",
        "1 confirmed, 1 changed and 109 not reviewed",
    ] {
        assert!(report.contains(part) && !report.contains("ap05"), "{report}");
    }
}

#[test]
fn the_model_is_the_second_opinion_on_a_scoring_that_was_taken_over_with_its_lights() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    let model = night(&window).scorers.own.labels.clone();
    let other = if model[7] == Some(Stage::Rem) { "W" } else { "REM" };
    let label = |epoch: usize| if epoch == 7 { other } else { label_name(model[epoch]) };
    let rows =
        String::from_iter((0..12).map(|epoch| format!("{}\t30\t{}\n", 30 * epoch, label(epoch))));
    std::fs::write(
        lab.path("lab.tsv"),
        format!("onset\tduration\tdescription\n{rows}60\t0\tLights off\n"),
    )
    .unwrap();
    add_scorer(&mut window, &lab.path("lab.tsv"));
    choose(&mut window, "Scorers", "Start from a scoring");
    click(&mut window, "Start from lab.tsv");
    wait_for(&mut window, "has taken 12 staged epochs and 1 event from lab");
    assert!(
        night(&window).scorers.others.is_empty()
            && !window.state().is_enabled(Action::Scoring(ScoringAction::Blind))
    );
    assert_eq!(night(&window).lights_off(), Some(Time::from_secs(60)));
    keys(&mut window, "Q");
    window.get_by_label("Epoch 8 of 12");
    window.get_by_label(&format!("Look: the model gives {}", label_name(model[7])));
    keys(&mut window, "Space");
    assert_eq!(marks(&window), format!(". . . . . . . {other} . . . ."));
    press_with(&mut window, Modifiers::COMMAND, &[Key::Z, Key::Z]);
    assert_eq!((&night(&window).scorers.own.labels, night(&window).lights_off()), (&model, None));
}
