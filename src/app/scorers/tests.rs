//! This feature, driven through the whole window.

use crate::app::events::EventCommand;
use crate::app::tests::*;
use crate::exchange::{self, ReadOptions};
use crate::recording::Recording;
use crate::review::Scoring;
use crate::scoring::examples::{events, stages};
use crate::scoring::{Consensus, Hypnogram};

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

/// Keys by their names, with spaces between.
fn keys(window: &mut Window, names: &str) {
    press(window, &Vec::from_iter(names.split(' ').map(|name| Key::from_name(name).unwrap())));
}

fn add_list(window: &mut Window, lab: &Lab, name: &str, labels: &str) {
    std::fs::write(lab.path(name), labels.replace(' ', "\n")).unwrap();
    add_scorer(window, &lab.path(name));
}

fn adjudicate(window: &mut Window) {
    choose(window, "Scorers", "Adjudicate");
    wait_for(window, "Leave the adjudication");
    wait_for(window, "Staged by");
}

fn read(lab: &Lab, name: &str) -> Hypnogram {
    Scoring::read(&lab.path(name), &ReadOptions::default(), &mut Vec::new()).unwrap().hypnogram
}

fn text(lab: &Lab, name: &str) -> String {
    std::fs::read_to_string(lab.path(name)).unwrap()
}

fn consensus(window: &Window) -> String {
    stages(&night(window).scorers.vote.as_ref().unwrap().hypnogram)
}

#[test]
fn two_scorers_are_adjudicated_and_every_epoch_and_event_is_exported() {
    const STAGES: &str = "W W N2 N3 N1 N2 N2 ? REM REM W ?";
    let lab = Lab::new();
    let mut first = lab.open("scorer-a");
    keys(&mut first, "W W 1 1 1 Insert 2 2 3 R R W");
    let mut second = lab.open("scorer-b");
    keys(&mut second, "W W 2 2 2 Insert 2 A");
    pick(&mut second, "Kind of event", "Hypopnoea");
    keys(&mut second, "Insert 2 2 R R Insert W");
    drop((first, second));

    let mut window = lab.open("scorer-c");
    for name in ["night.scorer-b.review", "night.scorer-a.review"] {
        add_scorer(&mut window, &lab.path(name));
    }
    adjudicate(&mut window);
    window.get_by_label_contains("4 disagreements to decide");
    let model = night(&window).prediction().unwrap().to_hypnogram(None).labels;
    let agreed = [(0, Stage::W), (8, Stage::Rem)];
    assert!(
        agreed.iter().any(|&(epoch, stage)| model[epoch] != Some(stage)) && model[11].is_some()
    );
    assert!(!window.state().is_enabled(actions::Action::ConfirmAbove));
    keys(&mut window, "Space D 2 D 3 D Space D Delete Right Space Insert D");
    window.get_by_label("No disagreement is left.");
    keys(&mut window, "End Space");
    window.get_by_label_contains("The vote gives no stage here");
    keys(&mut window, "Q");
    window.get_by_label("No disagreement is left.");

    export(&mut window, &[]);
    let stem = "night.scorer-c - adjudication";
    let table = text(&lab, &format!("{stem}.export.csv"));
    let rows = table.lines().map(|row| row.split(',').skip(3).collect::<Vec<_>>().join(","));
    assert_eq!(
        Vec::from_iter(rows),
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
        text(&lab, &format!("{stem}.export.events.csv")),
        "onset_s,duration_s,event,channel\n151,3,Arousal,C3-M2\n181,10,Hypopnoea,\n271,3,Arousal,C3-M2\n301,10,Hypopnoea,\n"
    );
    let all = events(&[
        (151, 3, "Arousal"),
        (181, 10, "Hypopnoea"),
        (271, 3, "Arousal"),
        (301, 10, "Hypopnoea"),
    ]);
    let all = Vec::from_iter(
        all.into_iter().map(|own| if own.is_arousal() { own.in_channel("C3-M2") } else { own }),
    );
    for (index, format) in exchange::FORMATS.iter().enumerate() {
        press_with(&mut window, Modifiers::COMMAND, &[Key::E]);
        let Some(Dialog::Export(form)) = &mut window.state_mut().dialog else { panic!() };
        form.path = format!("out{index}");
        // The dialog grows for some frames.
        window.run_steps(10);
        click(&mut window, &format!("{} ({})", format.name, format.ending));
        click(&mut window, "Export");
        wait_for(&mut window, &format!("out{index}{}", format.ending));
        let (back, beside) =
            (read(&lab, &format!("out{index}{}", format.ending)), format!("out{index}.events.csv"));
        assert_eq!(stages(&back), STAGES, "{}", format.name);
        if lab.path(&beside).exists() {
            assert!(back.events.is_empty(), "{}", format.name);
            assert_eq!(text(&lab, &beside), text(&lab, &format!("{stem}.export.events.csv")));
        } else {
            assert_eq!(back.events, all, "{}", format.name);
        }
        window.state_mut().shell.notices.clear();
    }
    export(&mut window, &["Report", "JSON (.json)"]);
    let report: serde_json::Value =
        serde_json::from_str(&text(&lab, &format!("{stem}.report.export.json"))).unwrap();
    assert_eq!(
        (report["adjudicator"].as_str(), report["model"].as_str()),
        (Some("scorer-c"), None)
    );
    assert_eq!(report["voters"], serde_json::json!(["scorer-a", "scorer-b"]));
    let counts = ["Arousal/count", "Hypopnoea/count", "Hypopnoea/not_counted"];
    assert_eq!(
        counts.map(|key| report.pointer(&format!("/events/{key}")).unwrap().as_u64().unwrap()),
        [2, 1, 1]
    );

    // The review is whole by itself, and stands over the vote for whoever adds it.
    let stored = read(&lab, &format!("{stem}.review"));
    assert_eq!((stages(&stored).as_str(), &stored.events), (STAGES, &all));
    click(&mut window, "Leave the adjudication");
    wait_for(&mut window, "Scorer: scorer-c");
    wait_for(&mut window, "Staged by");
    let vote = &night(&window).scorers.vote.as_ref().unwrap().hypnogram;
    assert_eq!(
        (stages(vote).as_str(), vote.adjudicator(), &vote.events),
        (STAGES, Some("scorer-c"), &all)
    );
}

#[test]
fn an_adjudication_opens_again_with_its_scorers_its_rule_and_their_later_changes() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-c");
    add_list(&mut window, &lab, "a.txt", "W N1 N1 N2 N2 N2 N2 N2 N2 N2 N2 N2");
    add_list(&mut window, &lab, "b.txt", "W N2 N2 N2 N2 N2 N2 N2 N2 N2 N2 N2");
    keys(&mut window, "C");
    click(&mut window, "Unanimous only");
    click(&mut window, "Adjudicate");
    wait_for(&mut window, "2 disagreements to decide");
    keys(&mut window, "D 3");
    drop(window);

    std::fs::rename(lab.path("a.txt"), lab.path("a.tsv")).unwrap();
    std::fs::write(lab.path("b.txt"), format!("W\nREM\n{}", "N2\n".repeat(10))).unwrap();
    for name in ["night.x.txt", "night.y.txt", "night.z.txt"] {
        std::fs::write(lab.path(name), "W\n".repeat(12)).unwrap();
    }
    let mut window = lab.open("scorer-c");
    wait_for(&mut window, "3 scorings lie beside");
    click(&mut window, "Open the adjudication");
    wait_for(&mut window, "The file of a is no longer at");
    wait_for(&mut window, "2 disagreements to decide");
    assert_eq!(stages(&night(&window).scorers.own), "W N3 ? N2 N2 N2 N2 N2 N2 N2 N2 N2");
    assert_eq!(night(&window).scorers.dispute(Epoch(1)), Some(Dispute::Outdated));
    keys(&mut window, "D W D");
    window.get_by_label_contains("Space keeps your decision");
    keys(&mut window, "Space");
    window.get_by_label_contains("have no disagreement to decide");
    assert!(marks(&window).starts_with(". N3 W ."));

    drop_file(&mut window, &lab.path("a.tsv"));
    wait_until(&mut window, "the moved file", |window| {
        night(window).scorers.others[0].0.ends_with("a.tsv")
    });
    assert_eq!(night(&window).scorers.others.len(), 2);

    // What is signed off stays, whatever the scorers do later.
    sign_off(&mut window);
    add_list(&mut window, &lab, "d.txt", "REM REM REM REM REM REM REM REM REM REM REM REM");
    assert_eq!(
        stages(&read(&lab, "night.scorer-c - adjudication.review")),
        "W N3 W N2 N2 N2 N2 N2 N2 N2 N2 N2"
    );
}

#[test]
fn an_adjudication_of_format_2_keeps_its_decisions_and_shows_where_it_confirmed_the_model() {
    let lab = Lab::new();
    drop(lab.open("scorer-c"));
    let staged = text(&lab, "night.scorer-c.review")
        .replace("\"version\":4", "\"version\":2")
        .replace("scorer-c", "scorer-c - adjudication");
    let edit = r#"{"edit":{"at":"2026-01-01T08:00:00Z","first":0,"marks":[{"confirmed":"N3"},{"set":"REM"}],"position":2,
        "items":[{"basis":[0,{"a":"W"}]},{"basis":[1,{"a":"W"}]}]}}"#;
    let name = "night.scorer-c - adjudication.review";
    std::fs::write(lab.path(name), format!("{staged}{}\n", edit.replace('\n', ""))).unwrap();
    let mut warnings = Vec::new();
    let alone = Scoring::read(&lab.path(name), &ReadOptions::default(), &mut warnings).unwrap();
    assert_eq!(stages(&alone.hypnogram), "N3 REM ? ? ? ? ? ? ? ? ? ?");
    assert!(warnings[0].contains("holds no votes"), "{warnings:?}");
    assert!(warnings[1].contains("and not the vote, in 1 epoch"), "{warnings:?}");

    let mut window = lab.open("scorer-c");
    adjudicate(&mut window);
    window.get_by_label_contains("This adjudication holds no votes");
    add_list(&mut window, &lab, "a.txt", "W W W W W W W W W W W W");
    assert_eq!(Vec::from_iter(night(&window).scorers.disputed()), [Epoch(0)]);
    assert_eq!(stages(&read(&lab, name)), "N3 REM W W W W W W W W W W");
}

#[test]
fn an_adjudication_decides_the_epochs_that_were_moved_to_lights_off() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    keys(&mut window, "Plus Plus PageDown");
    choose(&mut window, "Events", "Lights off at this page");
    choose(&mut window, "Events", "Start the epochs at lights off");
    wait_for(&mut window, "23:58:10");
    keys(&mut window, "R");
    add_list(&mut window, &lab, "b.txt", "W W W W W W W W W W W W");
    adjudicate(&mut window);
    let timing = |name| read(&lab, name).timing;
    assert_eq!(timing("night.scorer-a - adjudication.review"), timing("night.scorer-a.review"));
}

#[test]
fn a_tie_is_the_same_in_both_scorers_windows_and_for_their_files() {
    let lab = Lab::new();
    let [mut first, mut second] = ["scorer-a", "scorer-b"].map(|name| lab.open(name));
    keys(&mut first, "W 1");
    keys(&mut second, "W 2");
    add_scorer(&mut first, &lab.path("night.scorer-b.review"));
    add_scorer(&mut second, &lab.path("night.scorer-a.review"));
    let files = ["night.scorer-b.review", "night.scorer-a.review"].map(|name| read(&lab, name));
    let results =
        [consensus(&first), consensus(&second), stages(&Consensus::of(&files).hypnogram())];
    assert_eq!(results, ["W N1 ? ? ? ? ? ? ? ? ? ?"; 3]);
}

#[test]
fn d_goes_to_every_marked_epoch_and_a_stage_key_makes_it_skip_none() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    let model = night(&window).scorers.own.labels.clone();
    let other = |epoch: usize| match (epoch, model[epoch]) {
        (3..7, Some(Stage::Rem)) => "W",
        (3..7, _) => "REM",
        (_, label) => label_name(label),
    };
    let labels = Vec::from_iter((0..12).map(other));
    add_list(&mut window, &lab, "b.txt", &labels.join(" "));
    keys(&mut window, "Q");
    window.get_by_label("Look: scorers disagree with the model");
    keys(&mut window, "Home");
    for (epoch, label) in labels.iter().enumerate().take(7).skip(3) {
        keys(&mut window, "D");
        assert_eq!(night(&window).cursor(), Epoch(epoch));
        keys(&mut window, &label[..1]);
    }
    keys(&mut window, "D");
    window.get_by_label("No disagreement is left.");
    assert!(night(&window).scorers.vote.as_ref().unwrap().disputes.iter().all(Option::is_none));

    // A second D passes the epoch on which the first has stayed.
    press_with(&mut window, Modifiers::COMMAND, &[Key::Z; 4]);
    keys(&mut window, &format!("{} D D", &labels[3][..1]));
    assert_eq!(night(&window).cursor(), Epoch(5));
}

#[test]
fn another_scoring_takes_no_event_out_of_a_report_unless_that_is_said() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    let marks = "onset\tduration\tdescription\n0\t360\tSleep stage N2\n40\t12\tObstructive apnea\n90\t12\tObstructive apnea\n";
    std::fs::write(lab.path("lab.tsv"), marks).unwrap();
    add_scorer(&mut window, &lab.path("lab.tsv"));
    let pdf =
        |name: &str| String::from_utf8_lossy(&std::fs::read(lab.path(name)).unwrap()).into_owned();
    export(&mut window, &["Report", "Printed pages (.pdf)"]);
    assert!(pdf("night.consensus.report.export.pdf").contains("(Obstructive apnea)"));

    keys(&mut window, "W");
    choose(&mut window, "File", "Export the report");
    window.get_by_label("This leaves out 2 events of lab.");
    click(&mut window, "Export");
    wait_for(&mut window, ".pdf. This leaves out 2 events of lab.");
    let own = pdf("night.scorer-a.report.export.pdf");
    assert!(own.contains("leaves out 2 events of lab") && !own.contains("No events are marked"));

    keys(&mut window, "C");
    click(&mut window, "Export the consensus…");
    click(&mut window, "Write the events to a table beside it, as this format would lose them");
    click(&mut window, "Export");
    wait_for(
        &mut window,
        ".csv. This format cannot hold the scoring's events, so it leaves out 2 events.",
    );
    assert!(!lab.path("night.consensus.export.events.csv").exists());
}

#[test]
fn the_name_for_u_time_has_one_dot_and_is_not_offered_as_a_scorer() {
    let lab = Lab::new();
    let mut window = lab.open("dr. a");
    export(&mut window, &["U-Time (.ids)"]);
    assert!(lab.path("export_night_dr_ a.ids").exists());
    let beside =
        crate::review::scorings_beside(&night(&window).recording, "dr. a", &Default::default());
    assert!(beside.is_empty(), "{beside:?}");

    press_with(&mut window, Modifiers::COMMAND, &[Key::E]);
    let Some(Dialog::Export(form)) = &mut window.state_mut().dialog else { panic!() };
    form.path = "night.mine.ids".into();
    wait_for(&mut window, "U-Time refuses a name with more than one dot.");
}

#[test]
fn a_colleagues_review_joins_the_consensus_and_the_model_votes_only_if_asked() {
    let lab = Lab::new();
    let mut colleague = lab.open("scorer-b");
    press(&mut colleague, &[Key::Num2, Key::Num2]);
    let mut window = lab.open("scorer-a");
    press(&mut window, &[Key::Num2]);
    wait_for(&mut window, "night.scorer-b.review lies beside");
    click(&mut window, "Add as a scorer");
    wait_until(&mut window, "a consensus", |window| night(window).scorers.vote.is_some());

    let votes_in_export = |window: &mut Window, button: &str| -> Vec<usize> {
        click(window, button);
        wait_for(window, "Exported to");
        click(window, "Dismiss");
        let table = std::fs::read_to_string(lab.path("night.consensus.export.csv")).unwrap();
        table
            .lines()
            .skip(1)
            .take(3)
            .map(|row| row.split(',').skip(6).map(|count| count.parse::<usize>().unwrap()).sum())
            .collect()
    };
    press_with(&mut window, Modifiers::COMMAND, &[Key::E]);
    click(&mut window, "Consensus");
    assert_eq!(votes_in_export(&mut window, "Export"), [2, 1, 0]);
    press_with(&mut window, Modifiers::COMMAND, &[Key::E]);
    click(&mut window, "Consensus");
    click(&mut window, "The model votes too");
    assert_eq!(votes_in_export(&mut window, "Replace it"), [3, 2, 1]);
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
    let consensus =
        |window: &Window| night(window).scorers.vote.as_ref().unwrap().hypnogram.labels[2];
    assert_eq!(consensus(&window), None);
    click(&mut window, "N1 as W: 1");
    window.get_by_label("Epoch 3 of 12");

    choose(&mut window, "Scorers", "Adjudicate");
    wait_until(&mut window, "both scorers", |window| {
        window.state().night.as_ref().is_some_and(|open| open.night.scorers.others.len() == 2)
    });
    press(&mut window, &[Key::D, Key::Num2, Key::D]);
    window.get_by_label("No disagreement is left.");
    assert!(
        consensus(&window) == Some(Stage::N2)
            && lab.path("night.scorer-a - adjudication.review").exists()
    );
    export(&mut window, &["Vote shares"]);
    assert!(
        std::fs::read_to_string(lab.path("night.consensus.shares.export.csv"))
            .unwrap()
            .contains("\n60,0.500000,0.500000,0.0")
    );

    std::fs::write(lab.path("b.txt"), "W\nW\nN3\n".repeat(4)).unwrap();
    press(&mut window, &[Key::C]);
    wait_for(&mut window, "1 epoch changed since your decision");
}

#[test]
fn a_review_that_is_open_in_another_window_still_votes_in_an_adjudication() {
    let lab = Lab::new();
    let mut first = lab.open("scorer-a");
    keys(&mut first, "R R");
    let mut second = lab.open("scorer-a");
    second.get_by_label_contains("open in another window");
    add_list(&mut second, &lab, "b.txt", &"W ".repeat(12));
    adjudicate(&mut second);
    wait_for(&mut second, "with 2 disagreements to decide");
}

#[test]
fn a_recorders_stages_and_events_are_taken_over_corrected_and_exported_with_their_origins() {
    let Some(data) = real_data("events") else { return };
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
    let files = crate::files::list(lab.0.path()).unwrap();
    let report = files.iter().find(|path| crate::files::extension_of(path) == "json").unwrap();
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
    assert!(night(&window).scorers.others.is_empty() && !window.state().is_enabled(Action::Blind));
    assert_eq!(night(&window).lights_off(), Some(Time::from_secs(60)));
    keys(&mut window, "Q");
    window.get_by_label("Epoch 8 of 12");
    window.get_by_label(&format!("Look: the model gives {}", label_name(model[7])));
    keys(&mut window, "Space");
    assert_eq!(marks(&window), format!(". . . . . . . {other} . . . ."));
    press_with(&mut window, Modifiers::COMMAND, &[Key::Z, Key::Z]);
    assert_eq!((&night(&window).scorers.own.labels, night(&window).lights_off()), (&model, None));
}

#[test]
fn added_scorers_come_back_with_their_answers_and_their_later_edits_arrive() {
    let lab = Lab::new();
    let mut colleague = lab.open("scorer-b");
    keys(&mut colleague, "W");
    std::fs::write(lab.path("codes.txt"), "4\n".repeat(12)).unwrap();
    let mut window = lab.open("scorer-a");
    add_scorer(&mut window, &lab.path("night.scorer-b.review"));
    drop_file(&mut window, &lab.path("codes.txt"));
    wait_for(&mut window, "what numbers mean differs");
    click(&mut window, "0 W, 1 to 3, 4 REM");
    wait_for(&mut window, "REM 12");
    click(&mut window, "Add this scorer");
    wait_until(&mut window, "both", |window| night(window).scorers.others.len() == 2);
    keys(&mut window, "C");
    click(&mut window, "Unanimous only");
    drop(window);

    let mut window = lab.open("SCORER-A");
    wait_until(&mut window, "both", |window| night(window).scorers.others.len() == 2);
    window.get_by_label("Scorer: scorer-a");
    assert!(consensus(&window).starts_with("? REM REM"));
    keys(&mut colleague, "1");
    wait_for(&mut window, "The scoring of scorer-b has changed");
    assert!(consensus(&window).starts_with("? ? REM"));
    drop(window);

    std::fs::remove_file(lab.path("codes.txt")).unwrap();
    let mut window = lab.open("scorer-a");
    wait_for(&mut window, "codes.txt, so it has no vote");
    click(&mut window, "Remove this scorer");
    drop(window);
    assert!(lab.open("scorer-a").query_by_label_contains("codes.txt").is_none());
}
