//! Tests the traces and the montage through the whole window.

mod room;

use super::TraceCommand;
use crate::shell::{ShellCommand, theme};
use crate::staging::SetConfidenceRate;
use crate::tests::*;

#[test]
fn overruling_a_channels_kind_stages_again_and_keeps_the_corrections() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    press(&mut window, &[Key::R]);
    click(&mut window, "E1-M2");
    click(&mut window, "Taller");
    assert_eq!(
        night(&window)
            .signals
            .montage
            .traces
            .iter()
            .map(|trace| trace.gain > 1.0)
            .collect::<Vec<_>>(),
        [true, false]
    );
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
fn the_shaders_draw_a_trace_negative_up_and_bands_as_high_as_their_shares() {
    let lab = Lab::new();
    let step = TestSignal::new("C3", 100, |sample| {
        // Without the ripple it would be flat, and not be staged.
        (sample % 7) as f32 / 10.0 + if sample % 3000 < 1500 { -40.0 } else { 40.0 }
    });
    TestEdf::new(60, vec![step]).write(&lab.path("night.edf"));
    let mut window =
        build(Harness::builder().with_theme(Theme::Light).wgpu(), lab.staged("scorer-a"));
    wait_for(&mut window, "Staged by");
    let mut unfiltered = night(&window).signals.montage.clone();
    unfiltered.traces[0].filters = Default::default();
    window.state_mut().apply_all(vec![
        TraceCommand::SetMontage(unfiltered).into(),
        ShellCommand::SetTheme(hypnolens_settings::Theme::Light).into(),
        SetConfidenceRate { index: usize::MAX }.into(),
    ]);
    window.run_steps(2);
    wait_until(&mut window, "the traces", |window| {
        window.query_by_label("Traces to come").is_none()
    });
    let image = window.render().unwrap();
    let column = |rect: Rect, share: f32| -> Vec<[u8; 4]> {
        (rect.top() as u32..rect.bottom() as u32)
            .map(|y| image.get_pixel(rect.lerp_inside([share, 0.0]).x as u32, y).0)
            .collect()
    };

    let lane = window.get_by_label("C3").rect().y_range().shrink(40.0);
    let lane = Rect::from_x_y_ranges(window.get_by_label("Traces").rect().x_range(), lane);
    let step_height = |window: &mut Window| {
        wait_until(window, "the traces", |window| {
            window.query_by_label("Traces to come").is_none()
        });
        let image = window.render().unwrap();
        let trace_at = |share| {
            let x = lane.lerp_inside([share, 0.0]).x as u32;
            let is_ink =
                |&y: &u32| image.get_pixel(x, y).0[3] > 100 && image.get_pixel(x, y).0[0] < 100;
            (lane.top() as u32..lane.bottom() as u32).find(is_ink).unwrap() as f32
        };
        trace_at(0.72) - trace_at(0.22)
    };

    // In a lane this tall, a microvolt is a point.
    assert!((step_height(&mut window) - 80.0).abs() <= 1.5);

    let bands = column(window.get_by_label("Confidence bands").rect(), 0.5);
    for stage in Stage::ALL {
        let height =
            bands.iter().filter(|&&pixel| pixel == theme::stage_colour(stage).to_array()).count()
                as f32;
        let share = night(&window).prediction().unwrap().probabilities[0][stage.index()];
        assert!((height - share * bands.len() as f32).abs() <= 2.0, "{stage:?}");
    }

    press_with(&mut window, Modifiers::COMMAND, &[Key::M]);
    click(&mut window, "Choose C3");
    click(&mut window, "Calibrate…");
    click(&mut window, "It matches");
    pick(&mut window, "µV/mm of the chosen", "5 µV/mm");
    press_with(&mut window, Modifiers::COMMAND, &[Key::M]);
    // The step of 80 µV is 16 mm high, on a screen of 96 points an inch.
    assert!((step_height(&mut window) - 16.0 * 96.0 / 25.4).abs() <= 1.5);
}

#[test]
fn a_recording_that_shrinks_while_open_gets_a_banner_and_no_flat_trace() {
    let lab = Lab::new();
    TestEdf::night(60).write(&lab.path("night.edf"));
    let mut window = lab.open("scorer-a");
    // The pointer reads out a value wherever a trace is drawn.
    let has_trace = |window: &mut Window| {
        wait_until(window, "the traces", |window| {
            window.query_by_label("Traces to come").is_none()
        });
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
fn the_slow_pane_leaves_the_traces_above_it_as_they_are() {
    let [calm, deep] = [1.0, 90.0].map(|depth| {
        let lab = Lab::new();
        let mut file = TestEdf::night(12);
        file.signals.push(TestSignal::new("Thorax", 10, move |sample| {
            (sample as f32 / depth).sin() * 50.0
        }));
        file.write(&lab.path("night.edf"));
        let mut window = build(Harness::builder().wgpu(), lab.staged("scorer-a"));
        wait_for(&mut window, "Staged by");
        wait_until(&mut window, "the traces", |window| {
            window.query_all_by_label("Traces to come").next().is_none()
        });
        let image = window.render().unwrap();
        ["Traces", "Slow pane"].map(|pane| {
            let rect = window.get_by_label(pane).rect().shrink(2.0);
            Vec::from_iter(
                (rect.top() as u32..rect.bottom() as u32)
                    .flat_map(|y| (300..400).map(move |x| (x, y)))
                    .map(|(x, y)| image.get_pixel(x, y).0),
            )
        })
    });
    assert!(calm[0] == deep[0] && calm[1] != deep[1]);
}

#[test]
fn a_montage_is_derived_edited_fed_to_the_model_and_used_for_the_next_night() {
    let lab = Lab::new();
    let raw = |epochs: usize| {
        let signals = (0..)
            .zip(["C3", "C4", "LOC", "M1", "M2"])
            .map(|(seed, label)| TestSignal::noise(label, 128, seed));
        TestEdf::new(
            30 * epochs,
            signals.chain([TestSignal::new("Airflow", 8, |at| (at % 32) as f32)]).collect(),
        )
    };
    raw(4).write(&lab.path("night.edf"));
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
    window.get_by_label("Name of the chosen").focus();
    window.run_steps(2);
    type_text(&mut window, "Left");
    window.get_by_label("Name of the montage").focus();
    window.run_steps(2);
    type_text(&mut window, "lab");
    click(&mut window, "Save for this recorder");
    wait_for(&mut window, "Staged by");
    choose(&mut window, "Model", "Channel pairs");
    click(&mut window, "C4-M1 + LOC-M2");
    click(&mut window, "Close");
    wait_for(&mut window, "1 channel pair");
    assert_eq!(night(&window).staging.as_ref().unwrap().voters, ["C3-(M1+M2) + LOC-M2"]);

    drop_file(&mut window, &raw(5).write(&lab.path("next.edf")));
    wait_for(&mut window, "Epoch 1 of 5");
    window.get_by_label("Left");
    let traces =
        night(&window).signals.montage.traces.iter().filter(|trace| trace.filters.notch.is_some());
    let edited = Vec::from_iter(traces.map(|trace| (trace.label(), trace.inverted)));
    assert_eq!(edited, [("C3-(M1+M2)".into(), true), ("C4-M1".into(), false)]);
}

#[test]
fn slow_waves_add_up_and_a_faulty_channel_is_left_out_with_its_reason() {
    let lab = Lab::new();
    let wave = |hertz: f32| {
        move |at: usize| 50.0 * (std::f32::consts::TAU * hertz * at as f32 / 128.0).sin()
    };
    TestEdf::new(
        60,
        vec![TestSignal::new("C3", 128, wave(50.0)), TestSignal::new("F3", 128, wave(1.0))],
    )
    .write(&lab.path("night.edf"));
    let mut window = lab.open("scorer-a");
    window.get_by_label_contains("\"C3\" is left out of staging: it is swamped by mains hum");
    press(&mut window, &[Key::M]);
    drag(&mut window, [2.0, 6.0]);
    drag(&mut window, [5.0, 9.0]);
    window.get_by_label("Slow waves: 7.0 of 6 s");
    assert!(night(&window).marking.measurements[0].text.ends_with("µV, 1 Hz"));
    wait_until(&mut window, "the spectrogram", |window| {
        night(window).signals.analysis().is_some_and(|found| found.spectrogram.is_some())
    });
    press(&mut window, &[Key::I]);
    click(&mut window, "Spectrum");
    window.get_by_label_contains("F3, 30 s from");
}

#[test]
fn dead_epochs_stay_unscored_with_their_reason_until_a_person_scores_them() {
    let lab = Lab::new();
    let dead = |label, seed, epochs| TestSignal::eeg(label, seed).altered(epochs, |_, _| 0.0);
    TestEdf::new(360, vec![dead("C3", 1, 2..8), dead("C4", 2, 5..10)])
        .write(&lab.path("night.edf"));
    let mut window = lab.open("scorer-a");
    window.get_by_label_contains("The model gives no result in 3 epochs (6 to 8)");
    wait_until(&mut window, "the faults", |window| night(window).signals.analysis().is_some());
    let overview = window.get_by_label("Whole night").rect();
    window.hover_at(overview.lerp_inside([5.5 / 12.0, 0.3]));
    wait_for(&mut window, "Not scored\nC3 is flat\nC4 is flat");
    // A pair that has no vote does not dissent.
    assert_ne!(night(&window).doubt(hypnolens_core::time::Epoch(3)).1, "channel pairs disagree");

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
