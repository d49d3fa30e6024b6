//! Tests the dynamics view through the whole window.

use hypnolens_core::simulation;

use crate::tests::*;

/// Opens a simulated night, waits for its staging, and opens the dynamics view.
fn open_dynamics_view(lab: &Lab) -> Window {
    simulation::night::write(&lab.path("night.edf"), 60, 3, 40.0).unwrap();
    let mut window = start(Launch { models: Vec::new(), ..lab.staged("scorer-a") });
    wait_for(&mut window, "Staged by");
    press(&mut window, &[Key::Y]);
    wait_for(&mut window, "Transitions per hour at 1 Hz");
    window
}

/// Saves both the plot and the strips as a drawing, a picture and a table.
fn export_in_every_format(window: &mut Window) {
    for (button, content) in [("Save plot…", "plot"), ("Save strips…", "strips")] {
        for (format, ending) in
            [("Drawing (.svg)", "svg"), ("Picture (.png)", "png"), ("Its numbers (.csv)", "csv")]
        {
            click(window, button);
            click(window, format);
            click(window, "Export");
            wait_for(window, &format!("{content}.export.{ending}"));
        }
    }
}

/// Checks the files that [`export_in_every_format`] has written.
fn assert_exports_are_complete(lab: &Lab) {
    let read = |name: &str| std::fs::read(lab.path(&format!("night.scorer-a.{name}"))).unwrap();
    let numbers = String::from_utf8(read("plot.export.csv")).unwrap();
    assert_eq!(numbers.lines().count(), 7, "{numbers}");
    assert!(numbers.contains("all stages,128,"), "{numbers}");
    assert!(numbers.contains("(simulated), staged by starter"), "{numbers}");
    let strips = String::from_utf8(read("strips.export.svg")).unwrap();
    let strips = roxmltree::Document::parse(&strips).unwrap();
    for text in ["Time of day", "23:00:00", "N2", "REM"] {
        assert!(strips.descendants().any(|node| node.text() == Some(text)), "{text}");
    }
    assert_eq!(eframe::icon_data::from_png_bytes(&read("plot.export.png")).unwrap().width, 1120);
}

#[test]
fn each_plot_follows_the_rate_and_the_span_and_is_saved_three_ways() {
    let lab = Lab::new();
    let mut window = open_dynamics_view(&lab);
    click(&mut window, "Rate of the plot");
    click(&mut window, "8 Hz");
    for (tab, title) in [
        ("Bouts", "Survival of bouts at 8 Hz"),
        ("Triplets", "Commonest triplets"),
        ("Around", "Around N2 to W"),
        ("By rate", "against rate"),
    ] {
        click(&mut window, tab);
        wait_for(&mut window, title);
    }
    export_in_every_format(&mut window);
    assert_exports_are_complete(&lab);

    click(&mut window, "Around");
    click(&mut window, "Event or transition");
    click(&mut window, "Arousal");
    wait_for(&mut window, "Around Arousal");
    press_with(&mut window, Modifiers::SHIFT, &[Key::ArrowRight]);
    wait_for(&mut window, "Chosen epochs, 23:00:00 to 23:01:00");
    wait_for(&mut window, "(n = 0)");
}

#[test]
fn intrusions_are_stepped_through_and_decided_by_key_and_the_decisions_last() {
    let lab = Lab::new();
    let mut window = open_dynamics_view(&lab);
    click(&mut window, "Intrusions");
    wait_for(&mut window, "candidates: the model sees");
    let candidates = night(&window).candidates();
    press(&mut window, &[Key::V, Key::K]);
    assert_eq!(night(&window).event_editor.selected_candidate.as_ref(), candidates.first());
    assert!(night(&window).page.times().contains(&candidates[0].onset));
    press(&mut window, &[Key::V, Key::B]);
    let events = &night(&window).scorers.user_scoring.events;
    assert_eq!(events.len(), 1);
    assert_eq!(night(&window).screen_times(&events[0]), candidates[0].times());
    assert!(events[0].kind.starts_with("Candidate"));
    drop(window);

    let mut window = open_dynamics_view(&lab);
    assert_eq!(night(&window).candidates(), candidates[2..]);
    press_with(&mut window, Modifiers::COMMAND, &[Key::Z]);
    assert_eq!(night(&window).candidates(), candidates[1..]);
}
