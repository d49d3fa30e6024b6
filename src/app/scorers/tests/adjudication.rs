//! Deciding where scorers disagree.

use super::*;
use crate::shell::actions::ScoringAction;

fn adjudicate(window: &mut Window) {
    choose(window, "Scorers", "Adjudicate");
    wait_for(window, "Leave the adjudication");
    wait_for(window, "Staged by");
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
    assert!(!window.state().is_enabled(actions::Action::Scoring(ScoringAction::ConfirmAbove)));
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
    assert!(warnings[0].text.contains("holds no votes"), "{warnings:?}");
    assert!(warnings[1].text.contains("and not the vote, in 1 epoch"), "{warnings:?}");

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
