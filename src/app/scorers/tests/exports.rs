//! Tests of exporting a night that has other scorers, and of the names of exported files.

use hypnolens_core::recording::Recording;
use hypnolens_formats::review::scorings_in_folder;

use super::*;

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
    assert_eq!(Recording::open(&lab.path("excerpt-0.export.edf")).unwrap().epoch_count(), 3);
}

#[test]
fn another_scoring_takes_no_event_out_of_a_report_unless_that_is_said() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    let table = "onset\tduration\tdescription\n0\t360\tSleep stage N2\n\
                 40\t12\tObstructive apnea\n90\t12\tObstructive apnea\n";
    std::fs::write(lab.path("lab.tsv"), table).unwrap();
    add_scorer(&mut window, &lab.path("lab.tsv"));
    let pdf =
        |name: &str| String::from_utf8_lossy(&std::fs::read(lab.path(name)).unwrap()).into_owned();
    export(&mut window, &["Report", "Printed pages (.pdf)"]);
    assert!(pdf("night.consensus.report.export.pdf").contains("(Obstructive apnea)"));

    press_named(&mut window, "W");
    choose(&mut window, "File", "Export the report");
    window.get_by_label("This leaves out 2 events of lab.");
    click(&mut window, "Export");
    wait_for(&mut window, ".pdf. This leaves out 2 events of lab.");
    let users_report = pdf("night.scorer-a.report.export.pdf");
    assert!(users_report.contains("leaves out 2 events of lab"));
    assert!(!users_report.contains("No events are marked"));

    press_named(&mut window, "C");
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
    let found = scorings_in_folder(&night(&window).recording, "dr. a", &ReadOptions::default());
    assert!(found.is_empty(), "{found:?}");

    press_with(&mut window, Modifiers::COMMAND, &[Key::E]);
    let Some(Dialog::Export(form)) = &mut window.state_mut().dialog else { panic!() };
    form.path = "night.mine.ids".into();
    wait_for(&mut window, "U-Time refuses a name with more than one dot.");
}
