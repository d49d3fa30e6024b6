use eframe::egui::Pos2;

use super::*;
use crate::time::{Epoch, Time};

fn type_text(window: &mut Window, text: &str) {
    window.event(Event::Text(text.into()));
    window.run_steps(2);
    press(window, &[Key::Enter]);
}

pub fn pick(window: &mut Window, list: &str, item: &str) {
    click(window, list);
    window.get_all_by_label(item).last().unwrap().click();
    window.run_steps(3);
}

/// Across the 30 s page, from one second to another.
fn drag(window: &mut Window, [from, to]: [f32; 2]) {
    let traces = window.get_by_label("Traces").rect();
    let at = |second: f32| -> Pos2 { traces.lerp_inside([second / 30.0, 0.6]) };
    window.hover_at(at(from));
    window.drag_at(at(from));
    window.hover_at(at(to));
    window.run_steps(2);
    window.drop_at(at(to));
    window.run_steps(3);
}

pub fn export(window: &mut Window, choices: &[&str]) {
    press_with(window, Modifiers::COMMAND, &[Key::E]);
    for choice in choices {
        window.get_all_by_label(choice).last().unwrap().click_accesskit();
        window.run_steps(3);
    }
    click(window, "Export");
    wait_for(window, "Exported to");
    window.state_mut().banners.clear();
}

pub fn add_scorer(window: &mut Window, path: &Path) {
    let before = night(window).scorers.others.len();
    drop_file(window, path);
    wait_until(window, "the scorer", |window| night(window).scorers.others.len() > before);
}

#[test]
fn a_montage_is_derived_edited_fed_to_the_model_and_used_for_the_next_night() {
    let lab = Lab::new();
    let raw = |epochs: usize| {
        let signals = (0..)
            .zip(["C3", "C4", "LOC", "M1", "M2"])
            .map(|(seed, label)| Signal::noise(label, 128, seed));
        Edf::new(
            30 * epochs,
            signals.chain([Signal::new("Airflow", 8, |at| (at % 32) as f32)]).collect(),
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
    pick(&mut window, "Reference of C3", "Linked mastoids");
    pick(&mut window, "Notch of C3", "50 Hz");
    click(&mut window, "Invert C3");
    click(&mut window, "Raise C3");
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
    let trace = &night(&window).signals.montage.traces[0];
    assert_eq!(
        (trace.label().as_str(), trace.inverted, trace.filters.notch),
        ("C3-(M1+M2)", true, Some(50.0))
    );
}

#[test]
fn a_low_window_shows_the_chin_before_all_of_the_breathing() {
    let lab = Lab::new();
    crate::simulation::night::write(&lab.path("night.edf"), 12, 0, 0.0).unwrap();
    let mut window = lab.open("scorer-a");
    window.set_size([1280.0, 660.0].into());
    window.run_steps(3);
    let bottom = |label: &str| window.get_by_label(label).rect().bottom();
    assert!(bottom("EMG Chin") < bottom("Traces"));
    assert!(bottom("Resp Thorax") < bottom("Slow pane"));
}

#[test]
fn slow_waves_add_up_and_a_faulty_channel_is_left_out_with_its_reason() {
    let lab = Lab::new();
    let wave = |hertz: f32| {
        move |at: usize| 50.0 * (std::f32::consts::TAU * hertz * at as f32 / 128.0).sin()
    };
    Edf::new(60, vec![Signal::new("C3", 128, wave(50.0)), Signal::new("F3", 128, wave(1.0))])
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
fn events_and_remarks_are_marked_changed_undone_and_exported() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    let events = |window: &Window| -> Vec<_> {
        night(window)
            .scorers
            .own
            .events
            .iter()
            .map(|event| [event.onset, event.end()].map(|time| time.nearest(Time::SECOND)))
            .collect()
    };
    press(&mut window, &[Key::A]);
    drag(&mut window, [5.0, 9.0]);
    drag(&mut window, [7.0, 17.0]);
    drag(&mut window, [19.0, 22.0]);
    assert_eq!(events(&window), [[15, 22]]);
    press(&mut window, &[Key::Backspace]);
    assert!(events(&window).is_empty());
    press_with(&mut window, Modifiers::COMMAND, &[Key::Z, Key::Z]);
    assert_eq!(events(&window), [[15, 19]]);

    press(&mut window, &[Key::ArrowRight, Key::U, Key::T]);
    type_text(&mut window, "=2+2");
    pick(&mut window, "Kind of event", "Spindle");
    press(&mut window, &[Key::Insert, Key::Num2, Key::I]);
    click(&mut window, "Event list");
    window.get_by_label_contains("Arousal, 4.0 s").click();
    wait_for(&mut window, "Epoch 1 of");
    press(&mut window, &[Key::J]);
    window.get_by_label("Epoch 2 of 12");
    window.get_by_label("Epoch").click();
    wait_for(&mut window, "unreviewed to N2");
    export(&mut window, &[]);
    export(&mut window, &["Events"]);
    let read = |name: &str| std::fs::read_to_string(lab.path(name)).unwrap();
    assert!(read("night.scorer-a.export.csv").lines().nth(2).unwrap().ends_with(",1,0,'=2+2"));
    assert!(read("night.scorer-a.events.export.csv").ends_with("31,3,Spindle\n"));
}

#[test]
fn the_queue_leads_to_flagged_epochs_first_and_bulk_confirming_is_one_step() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    press(&mut window, &[Key::G]);
    type_text(&mut window, "0:01:10");
    window.get_by_label("Epoch 7 of 12");
    press(&mut window, &[Key::U, Key::Home, Key::Q]);
    window.get_by_label("Epoch 7 of 12");
    window.get_by_label("Look: flagged");
    press(&mut window, &[Key::Q]);
    assert_ne!(night(&window).cursor(), Epoch(6));

    press_with(&mut window, Modifiers::COMMAND, &[Key::P]);
    type_text(&mut window, "all above");
    window.get_by_label("Confirm in bulk");
    window.state_mut().dialog = Some(Dialog::ConfirmAbove(20));
    window.run_steps(3);
    click(&mut window, "Confirm 11 epochs");
    window.get_by_label("11 of 12 reviewed");
    assert_eq!(night(&window).scorers.own.sources[0], Source::Bulk);
    press_with(&mut window, Modifiers::COMMAND, &[Key::Z]);
    window.get_by_label("0 of 12 reviewed");
}

#[test]
fn chosen_keys_are_remembered_and_pages_turn_by_themselves_to_the_end() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    choose(&mut window, "Help", "Choose keys");
    // The dialog grows for some frames.
    window.run_steps(10);
    click(&mut window, "0 1 2 3 5");
    window.get_by_label_contains("Open a simulated night").click();
    window.run_steps(2);
    press(&mut window, &[Key::F5]);
    drop(window);
    let mut window = lab.open("scorer-a");
    assert_eq!(window.state().settings.keys["Open a simulated night"], "F5");
    press(&mut window, &[Key::Num5, Key::W, Key::Num0, Key::P]);
    assert!(
        marks(&window).starts_with("REM W ."),
        "{} {:?}",
        marks(&window),
        window.state().settings.keys
    );
    wait_until(&mut window, "the end", |window| window.state().next_turn.is_none());
    window.get_by_label("Epoch 12 of 12");
}

#[test]
fn a_blind_night_hides_the_model_until_it_is_signed_off_and_the_work_list_goes_on() {
    let lab = Lab::new();
    Edf::night(3).write(&lab.path("other.edf"));
    let mut window = start(lab.launch("scorer-a"));
    choose(&mut window, "Score", "Open new nights blind");
    drop_file(&mut window, lab.0.path());
    wait_for(&mut window, "Work list: 2 nights");
    click(&mut window, "night.edf");
    wait_until(&mut window, "stored stages", |window| {
        window.state().night.as_ref().is_some_and(|night| night.review.state().prediction.is_some())
    });
    std::fs::write(lab.path("b.txt"), "N2\n".repeat(12)).unwrap();
    add_scorer(&mut window, &lab.path("b.txt"));
    press(&mut window, &[Key::Space, Key::W]);
    let scorers = &night(&window).scorers;
    assert_eq!(
        (scorers.own.labels.iter().flatten().count(), scorers.further_rows().count()),
        (1, 0)
    );

    press_with(&mut window, Modifiers::COMMAND, &[Key::S]);
    press(&mut window, &[Key::R]);
    let night_now = night(&window);
    assert!(
        marks(&window).starts_with("W .")
            && night_now.prediction().is_some()
            && night_now.review.state().blind_after == Some(0)
    );
    press_with(&mut window, Modifiers::COMMAND, &[Key::N]);
    wait_for(&mut window, "Epoch 1 of 3");
    press(&mut window, &[Key::W]);
    press_with(&mut window, Modifiers::COMMAND, &[Key::L]);
    wait_for(&mut window, "Signed off by scorer-a");
    window.get_by_label("In review by scorer-a (33 %)");
}

#[test]
fn another_model_changes_no_stage_of_a_night_while_it_is_signed_off() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    press_with(&mut window, Modifiers::COMMAND, &[Key::S]);
    let signed = night(&window).prediction().unwrap().probabilities.clone();
    drop(window);

    let mut window =
        start(Launch { model: Some(frozen("networks/u-time.h5")), ..lab.staged("scorer-a") });
    let are_kept = |window: &Window| {
        [night(window).prediction(), night(window).review.state().prediction.as_ref()]
            .map(|prediction| prediction.unwrap().probabilities == signed)
    };
    let has_note = |window: &Window, text: &str| {
        window
            .state()
            .night
            .iter()
            .flat_map(|night| &night.model_note)
            .any(|note| note.contains(text))
    };
    wait_until(&mut window, "a note", |window| has_note(window, "signed-off stages stay"));
    assert_eq!(are_kept(&window), [true; 2]);
    click(&mut window, "Take it up again");
    assert!(are_kept(&window) == [false; 2] && has_note(&window, "have replaced"));
}

#[test]
fn epochs_can_start_at_lights_off_and_exports_keep_their_true_times() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    press(&mut window, &[Key::ArrowRight, Key::Plus, Key::Plus, Key::PageDown]);
    choose(&mut window, "Events", "Lights off at this page");
    choose(&mut window, "Events", "Start the epochs at lights off");
    wait_until(&mut window, "the new grid", |window| {
        window.state().night.as_ref().is_some_and(|night| night.signals.view.offset > Time::ZERO)
    });
    wait_for(&mut window, "Staged by");
    window.get_by_label("23:58:40");
    press(&mut window, &[Key::R]);
    assert!(!window.state().is_enabled(actions::Action::MoveGrid));
    export(&mut window, &[]);
    assert!(
        std::fs::read_to_string(lab.path("night.scorer-a.export.csv"))
            .unwrap()
            .contains("\n2,40,2024-03-01T23:58:40,REM")
    );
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
        window.state().night.as_ref().is_some_and(|night| night.scorers.others.len() == 2)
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
    click(&mut window, "Read the scorers again");
    wait_for(&mut window, "1 epoch changed since your decision");
}

#[test]
fn statistics_follow_the_range_and_hiding_identity_reaches_the_screen_and_the_exports() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    press(&mut window, &[Key::W, Key::Num2, Key::Num2, Key::Num2, Key::Home, Key::I]);
    click(&mut window, "Statistics");
    press_with(&mut window, Modifiers::SHIFT, &[Key::ArrowRight; 3]);
    window.get_by_label("75.0 %");

    press_with(&mut window, Modifiers::COMMAND, &[Key::H]);
    assert!(
        window.query_by_label_contains("night.edf").is_none()
            && window.query_by_label_contains("2024").is_none()
    );
    [&[][..], &["Report"], &["This page"]]
        .into_iter()
        .for_each(|choices| export(&mut window, choices));
    let mut exports = crate::files::list(lab.0.path()).unwrap();
    exports.retain(|path| crate::files::name_of(path).starts_with("recording-"));
    assert_eq!(exports.len(), 3);
    for bytes in exports.iter().map(|path| std::fs::read(path).unwrap()) {
        assert!(
            !["2024-", "Mar 2024", "night.edf"]
                .iter()
                .any(|word| String::from_utf8_lossy(&bytes).contains(word))
        );
    }
}

#[test]
fn the_queue_finds_the_models_errors_on_a_real_night() {
    let Some(data) = real_data("") else { return };
    let lab = Lab::new();
    std::fs::copy(data.join("nights/ucddb018.edf"), lab.path("night.edf")).unwrap();
    let mut window = start(Launch {
        model: Some(data.join("weights/Depth10_CF05.ckpt")),
        ..lab.staged("scorer-a")
    });
    wait_for(&mut window, "Staged by");
    wait_until(&mut window, "the artefacts", |window| night(window).signals.analysis().is_some());
    let expert = std::fs::read_to_string(data.join("nights/ucddb018.stages.txt")).unwrap();
    let (expert, night) = (Vec::from_iter(expert.lines()), night(&window));
    let wrong: Vec<_> = night
        .queue()
        .iter()
        .map(|epoch| label_name(night.scorers.own.labels[epoch.0]) != expert[epoch.0])
        .collect();
    let errors = |epochs: usize| wrong[..epochs].iter().filter(|&&wrong| wrong).count() as f64;
    let found =
        [10, 20, 30].map(|percent| errors(wrong.len() * percent / 100) / errors(wrong.len()));
    println!("errors found in the first 10, 20 and 30 % of the queue: {found:.3?}");
    assert!(found[1] >= 0.56, "{found:?}");
}
