//! This feature, driven through the whole window.

mod adjudication;
mod takeover;

use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::examples::{events, stages};
use hypnolens_core::scoring::{Consensus, Hypnogram};
use hypnolens_formats::exchange::{self, ReadOptions};
use hypnolens_formats::review::Scoring;

use crate::events::EventCommand;
use crate::tests::*;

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
    let beside = hypnolens_formats::review::scorings_beside(
        &night(&window).recording,
        "dr. a",
        &Default::default(),
    );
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
