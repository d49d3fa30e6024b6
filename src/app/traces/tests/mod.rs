//! Tests the traces and the montage through the whole window.

mod layout;
mod rendering;

use crate::tests::*;

/// Waits until every pane has drawn the traces of the current page.
fn wait_for_traces(window: &mut Window) {
    wait_until(window, "the traces", |window| {
        window.query_all_by_label("Traces to come").next().is_none()
    });
}

/// Returns a recording whose electrodes are not yet referenced to each other, with an airflow channel.
fn unreferenced_recording(epochs: usize) -> TestEdf {
    let mut signals: Vec<TestSignal> = (0..)
        .zip(["C3", "C4", "LOC", "M1", "M2"])
        .map(|(seed, label)| TestSignal::noise(label, 128, seed))
        .collect();
    signals.push(TestSignal::new("Airflow", 8, |sample| (sample % 32) as f32));
    TestEdf::new(30 * epochs, signals)
}

/// Focuses the text field with this label, and types into it.
fn type_into(window: &mut Window, label: &str, text: &str) {
    window.get_by_label(label).focus();
    window.run_steps(2);
    type_text(window, text);
}

#[test]
fn changing_a_channels_sensor_stages_again_and_keeps_the_corrections() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    press(&mut window, &[Key::R]);
    click(&mut window, "E1-M2");
    click(&mut window, "Taller");
    let traces = &night(&window).signals.montage.traces;
    let is_taller: Vec<bool> = traces.iter().map(|trace| trace.gain > 1.0).collect();
    assert_eq!(is_taller, [true, false]);

    window.get_by_label_contains("Sensor").click();
    window.run_steps(3);
    click(&mut window, "Other EMG");
    wait_until(&mut window, "the note", |window| {
        night(window).staging_notes.iter().any(|note| note.starts_with("There is no EOG"))
    });
    wait_for(&mut window, "Staged by");
    assert!(marks(&window).starts_with("REM ."));
    drop(window);
    assert_eq!(night(&lab.open("scorer-a")).signals.lanes[0].channel.kind, ChannelKind::Emg);
}

#[test]
fn a_recording_that_shrinks_while_open_gets_a_banner_and_no_flat_trace() {
    let lab = Lab::new();
    TestEdf::night(60).write(&lab.path("night.edf"));
    let mut window = lab.open("scorer-a");
    // The pointer reads out a value wherever a trace is drawn.
    let has_trace = |window: &mut Window| {
        wait_for_traces(window);
        let x = window.get_by_label("Traces").rect().left() + 20.0;
        window.hover_at(egui::pos2(x, window.get_by_label("E1-M2").rect().center().y));
        window.run_steps(3);
        window.query_by_label_contains("E1-M2: ").is_some()
    };
    assert!(has_trace(&mut window));

    let file = std::fs::File::options().write(true).open(lab.path("night.edf")).unwrap();
    file.set_len(2000).unwrap();
    press(&mut window, &[Key::End]);
    wait_for(&mut window, "Signals that cannot be read are left blank");
    assert!(!has_trace(&mut window));
    assert!(
        crate::export::picture::draw_page(&window.state().night.as_ref().unwrap().shown()).is_err()
    );
    wait_until(&mut window, "the end of reading", |window| {
        night(window).signals.page_caches[0].pyramids().are_built()
    });
    press(&mut window, &[Key::I]);
    click(&mut window, "Spectrum");
    window.get_by_label_contains("There is no spectrum");
}

#[test]
fn a_montage_is_derived_edited_fed_to_the_model_and_used_for_the_next_night() {
    let lab = Lab::new();
    unreferenced_recording(4).write(&lab.path("night.edf"));
    let mut window = lab.open("scorer-a");
    window.get_by_label("Slow pane");
    assert_eq!(
        night(&window).staging.as_ref().unwrap().voters,
        ["C3-M2 + LOC-M2", "C4-M1 + LOC-M2"]
    );
    press_with(&mut window, Modifiers::COMMAND, &[Key::M]);
    click(&mut window, "Choose all EEG");
    pick(&mut window, "Notch of the chosen", "50 Hz");
    pick(&mut window, "Reference of the chosen", "M2");
    window.get_by_label("C4-M2");
    click(&mut window, "Step back");
    window.get_by_label("C4-M1");
    click(&mut window, "Choose C3-M2");
    pick(&mut window, "Reference of the chosen", "Linked mastoids");
    click(&mut window, "Invert");
    type_into(&mut window, "Name of the chosen", "Left");
    type_into(&mut window, "Name of the montage", "lab");
    click(&mut window, "Save for this recorder");
    wait_for(&mut window, "Staged by");
    choose(&mut window, "Model", "Channel pairs");
    click(&mut window, "C4-M1 + LOC-M2");
    click(&mut window, "Close");
    wait_for(&mut window, "1 channel pair");
    assert_eq!(night(&window).staging.as_ref().unwrap().voters, ["C3-(M1+M2) + LOC-M2"]);

    drop_file(&mut window, &unreferenced_recording(5).write(&lab.path("next.edf")));
    wait_for(&mut window, "Epoch 1 of 5");
    window.get_by_label("Left");
    let traces =
        night(&window).signals.montage.traces.iter().filter(|trace| trace.filters.notch.is_some());
    let edited = traces.map(|trace| (trace.label(), trace.inverted)).collect::<Vec<_>>();
    assert_eq!(edited, [("C3-(M1+M2)".into(), true), ("C4-M1".into(), false)]);
}

#[test]
fn slow_waves_add_up_and_a_faulty_channel_is_left_out_with_its_reason() {
    let lab = Lab::new();
    let sine_wave = |hertz: f32| {
        move |sample: usize| 50.0 * (std::f32::consts::TAU * hertz * sample as f32 / 128.0).sin()
    };
    TestEdf::new(
        60,
        vec![
            TestSignal::new("C3", 128, sine_wave(50.0)),
            TestSignal::new("F3", 128, sine_wave(1.0)),
        ],
    )
    .write(&lab.path("night.edf"));
    let mut window = lab.open("scorer-a");
    window.get_by_label_contains("\"C3\" is left out of staging: it is swamped by mains hum");
    press(&mut window, &[Key::M]);
    drag(&mut window, [2.0, 6.0]);
    drag(&mut window, [5.0, 9.0]);
    window.get_by_label("Slow waves: 7.0 of 6 s");
    assert!(night(&window).event_editor.measurements[0].text.ends_with("µV, 1 Hz"));
    wait_until(&mut window, "the spectrogram", |window| {
        night(window).signals.analysis().is_some_and(|analysis| analysis.spectrogram.is_some())
    });
    press(&mut window, &[Key::I]);
    click(&mut window, "Spectrum");
    window.get_by_label_contains("F3, 30 s from");
}

#[test]
fn flat_epochs_stay_unscored_with_their_reason_until_a_person_scores_them() {
    let lab = Lab::new();
    let flat_during =
        |label, seed, epochs| TestSignal::eeg(label, seed).altered(epochs, |_, _| 0.0);
    TestEdf::new(360, vec![flat_during("C3", 1, 2..8), flat_during("C4", 2, 5..10)])
        .write(&lab.path("night.edf"));
    let mut window = lab.open("scorer-a");
    window.get_by_label_contains("The model gives no result in 3 epochs (6 to 8)");
    wait_until(&mut window, "the faults", |window| night(window).signals.analysis().is_some());
    let overview = window.get_by_label("Whole night").rect();
    window.hover_at(overview.lerp_inside([5.5 / 12.0, 0.3]));
    wait_for(&mut window, "Not scored\nC3 is flat\nC4 is flat");
    // A channel pair that is left out of this epoch does not count as disagreeing.
    assert_ne!(night(&window).doubt(Epoch(3)).1, "channel pairs disagree");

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
    assert_eq!(minutes.map(|minutes| minutes.as_f64().unwrap()).sum::<f64>(), 5.0);
    assert_eq!(report["notes"][0], "The EEG is flat in 3 epochs (6 to 8).");
    assert!(
        report["notes"][1].as_str().unwrap().starts_with("This scoring has a stage for 1 epoch ")
    );
}
