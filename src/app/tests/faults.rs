//! A night with faulty channels, from opening to its export.

use super::*;

#[test]
fn dead_epochs_stay_unscored_with_their_reason_until_a_person_scores_them() {
    let lab = Lab::new();
    let dead = |label, seed, epochs| Signal::eeg(label, seed).altered(epochs, |_, _| 0.0);
    Edf::new(360, vec![dead("C3", 1, 2..8), dead("C4", 2, 5..10)]).write(&lab.path("night.edf"));
    let mut window = lab.open("scorer-a");
    window.get_by_label_contains("The model gives no result in 3 epochs (6 to 8)");
    wait_until(&mut window, "the faults", |window| night(window).signals.analysis().is_some());
    let overview = window.get_by_label("Whole night").rect();
    window.hover_at(overview.lerp_inside([5.5 / 12.0, 0.3]));
    wait_for(&mut window, "Not scored\nC3 is flat\nC4 is flat");
    // A pair that has no vote does not dissent.
    assert_ne!(night(&window).doubt(crate::time::Epoch(3)).1, "channel pairs disagree");

    press(&mut window, &[Key::ArrowRight; 5]);
    press(&mut window, &[Key::Space]);
    window.get_by_label_contains("The model has no stage here to confirm");
    press(&mut window, &[Key::W]);
    press_with(&mut window, Modifiers::COMMAND, &[Key::E]);
    click(&mut window, "Report");
    click(&mut window, "JSON (.json)");
    click(&mut window, "Export");
    wait_for(&mut window, "Exported to");
    let report = std::fs::read(lab.path("night.scorer-a.report.export.json")).unwrap();
    let report: serde_json::Value = serde_json::from_slice(&report).unwrap();
    let minutes = report["stage_min"].as_object().unwrap().values();
    assert_eq!(minutes.map(|own| own.as_f64().unwrap()).sum::<f64>(), 5.0);
    assert_eq!(report["notes"][0], "The EEG is flat in 3 epochs (6 to 8).");
    assert!(
        report["notes"][1].as_str().unwrap().starts_with("This scoring has a stage for 1 epoch ")
    );
}

#[test]
fn hum_is_left_in_if_the_window_was_started_so() {
    let lab = Lab::new();
    let hum =
        |second: f64, value| value + 40.0 * (std::f64::consts::TAU * 50.0 * second).sin() as f32;
    Edf::new(120, vec![Signal::eeg("C3", 1).altered(0..4, hum)]).write(&lab.path("night.edf"));
    for (as_recorded, fate) in [(false, "It is removed"), (true, "It is left in")] {
        let mut window = start(Launch { as_recorded, ..lab.staged("scorer-a") });
        wait_for(&mut window, &format!("mains hum of 50 Hz in \"C3\" (40 µV). {fate}"));
    }
}
