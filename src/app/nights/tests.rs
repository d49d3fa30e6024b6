//! Tests of opening nights and of the work list, driven through the whole window.

use hypnolens_core::files;
use hypnolens_core::test_support::assert_close;
use hypnolens_detect::Detector;

use crate::tests::*;

#[test]
fn bad_files_are_named_and_the_open_night_stays() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    for (name, content, message) in [
        ("bad.edf", "text", "not an EDF"),
        ("bad.h5", "text", "Cannot load the model"),
        ("short.txt", "W\nW\n", "has 2 epochs and no times, but the recording has 12"),
    ] {
        std::fs::write(lab.path(name), content).unwrap();
        drop_file(&mut window, &lab.path(name));
        wait_for(&mut window, message);
    }
    assert!(night(&window).prediction().is_some() && night(&window).scorers.others.is_empty());
    window.get_by_label_contains("tick \"It begins with the recording\"");
    click(&mut window, "It begins with the recording");
    wait_for(&mut window, "2 scored epochs of 12");
    click(&mut window, "Add this scorer");
    wait_until(&mut window, "the scorer", |window| night(window).scorers.others.len() == 1);
}

#[test]
fn a_blind_night_hides_the_model_until_it_is_signed_off_and_the_work_list_goes_on() {
    let lab = Lab::new();
    TestEdf::night(3).write(&lab.path("other.edf"));
    let mut window = start(lab.launch("scorer-a"));
    choose(&mut window, "Score", "Open new nights blind");
    drop_file(&mut window, lab.0.path());
    wait_for(&mut window, "Work list: 2 nights");
    click(&mut window, "night.edf");
    wait_until(&mut window, "stored stages", |window| {
        let open = window.state().night.as_ref();
        open.is_some_and(|open| open.night.review.state().prediction.is_some())
    });
    std::fs::write(lab.path("b.txt"), "N2\n".repeat(12)).unwrap();
    add_scorer(&mut window, &lab.path("b.txt"));
    press(&mut window, &[Key::Space, Key::W]);
    let scorers = &night(&window).scorers;
    assert_eq!(scorers.user_scoring.labels.iter().flatten().count(), 1);
    assert_eq!(scorers.comparison_hypnograms().count(), 0);

    sign_off(&mut window);
    press(&mut window, &[Key::R]);
    assert!(marks(&window).starts_with("W ."));
    assert!(night(&window).prediction().is_some());
    assert_eq!(night(&window).review.state().reviewed_before_blind, Some(0));
    press_with(&mut window, Modifiers::COMMAND, &[Key::N]);
    wait_for(&mut window, "Epoch 1 of 3");
    press(&mut window, &[Key::W]);
    press_with(&mut window, Modifiers::COMMAND, &[Key::L]);
    wait_for(&mut window, "Signed off by scorer-a");
    wait_for(&mut window, "In review by scorer-a (33 %)");
}

#[test]
#[cfg(target_os = "linux")]
fn a_review_that_cannot_be_read_is_listed_as_such_and_never_written_over() {
    let lab = Lab::new();
    // Every read at the start of this file fails, for the root user too.
    std::os::unix::fs::symlink("/proc/self/mem", lab.path("night.scorer-b.review")).unwrap();
    std::fs::write(lab.path("night.scorer-c.review"), "damaged\n").unwrap();
    std::fs::write(lab.path("night.scorer-d.review"), "").unwrap();
    let mut window = lab.open("scorer-a");
    wait_for(&mut window, "2 scorings found in this folder");
    click(&mut window, "Add all as scorers");
    wait_for(&mut window, "night.scorer-b.review: Input/output error");
    press_with(&mut window, Modifiers::COMMAND, &[Key::L]);
    wait_for(&mut window, "Review by scorer-b cannot be read: Input/output error");
    window.get_by_label_contains("; Review by scorer-c cannot be read: it is not a review");
    assert!(window.query_by_label_contains("scorer-d").is_none());
    wait_for(&mut start(lab.staged("scorer-c")), "cannot be edited: it is not a review");
}

/// The file names in the work list, from the top down.
fn listed_files(window: &Window) -> Vec<String> {
    let names = window.get_all_by_label_contains(".edf").filter_map(|node| node.value());
    names.filter(|name| !name.contains(' ')).collect()
}

#[test]
fn the_work_list_describes_each_night_and_is_sorted_and_searched() {
    let lab = Lab::new();
    TestEdf::night(120).write(&lab.path("hour.edf"));
    TestEdf::night(20).write(&lab.path("short.edf"));
    std::fs::write(lab.path("text.edf"), "0       and no more").unwrap();
    // Kappa is (3/4 - 1/2) / (1 - 1/2).
    for (scorer, stages) in [("first", "W\nW\nN2\nN2\n"), ("second", "W\nN2\nN2\nN2\n")] {
        std::fs::write(lab.path(&format!("short.{scorer}.txt")), stages.repeat(5)).unwrap();
    }
    press(&mut lab.open("scorer-a"), &[Key::W; 3]);
    press(&mut lab.open("scorer-b"), &[Key::W]);

    let mut window = start(lab.launch("scorer-a"));
    window.state_mut().shell.settings.recent.clear();
    drop_file(&mut window, lab.0.path());
    wait_for(&mut window, "Work list: 4 nights");
    for cell in ["1 h 00 min", "25 %", "scorer-a, scorer-b", "first, second", "0.50"] {
        window.get_by_label(cell);
    }
    window.get_by_label("In review by scorer-a (25 %); In review by scorer-b (8 %)");
    window.get_by_label_contains("Cannot be opened: ");
    assert_eq!(window.get_all_by_label_contains(" 23:58").count(), 3);
    click(&mut window, "Sort by Length");
    assert_eq!(listed_files(&window), ["text.edf", "night.edf", "short.edf", "hour.edf"]);
    click(&mut window, "Sort by Length");
    assert_eq!(listed_files(&window), ["hour.edf", "short.edf", "night.edf", "text.edf"]);
    window.event(Event::Text("SEC 23:".into()));
    window.run_steps(2);
    assert_eq!(listed_files(&window), ["short.edf"]);
    press(&mut window, &[Key::Enter]);
    wait_for(&mut window, "Epoch 1 of 20");

    // With identities hidden, the list shows no file names, dates or scorings.
    press_with(&mut window, Modifiers::COMMAND, &[Key::H, Key::L]);
    wait_for(&mut window, "Work list: 4 nights");
    for identifying in ["short", "2024-", "first, second"] {
        assert!(window.query_by_label_contains(identifying).is_none(), "{identifying}");
    }
}

#[test]
fn nights_ahead_are_staged_with_nothing_written_beside_them_and_still_open_blind() {
    let lab = Lab::new();
    TestEdf::night(5).write(&lab.path("other.edf"));
    TestEdf::new(60, vec![TestSignal::noise("ECG", 128, 1)]).write(&lab.path("pulse.edf"));
    let mut window = start(Launch { recording: None, ..lab.staged("scorer-a") });
    choose(&mut window, "Score", "Open new nights blind");
    drop_file(&mut window, lab.0.path());
    wait_for(&mut window, "Not staged. There is no usable EEG");
    assert_eq!(window.get_all_by_label("Staged").count(), 2);
    let paths = files::list_files(lab.0.path()).unwrap();
    assert_eq!(paths.iter().filter(|path| path.is_file()).count(), 3);

    click(&mut window, "Stage the next 10 nights in the background");
    window.get_by_label("other.edf").click();
    // The stages are there in the frame that opens the night, before its own run has any.
    while window.state().night.is_none() {
        window.step();
    }
    let opened = night(&window);
    let state = opened.review.state();
    let staged_ahead = state.prediction.clone().unwrap();
    assert!(state.is_blind && window.state().settings.never_stage_ahead);
    wait_until(&mut window, "its own run", |window| {
        night(window).staging.as_ref().is_some_and(|run| !run.is_running())
    });
    let staged_now = &night(&window).staging.as_ref().unwrap().prediction;
    assert_eq!(staged_ahead.model, staged_now.model);
    assert_close(
        staged_ahead.probabilities.as_flattened(),
        staged_now.probabilities.as_flattened(),
        1e-5,
        "stages",
    );
}

#[test]
fn a_recording_that_shrinks_under_the_window_is_reported_and_the_review_goes_on() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    let file = std::fs::File::options().write(true).open(lab.path("night.edf")).unwrap();
    file.set_len(2000).unwrap();
    press(&mut window, &[Key::End, Key::R]);
    wait_for(&mut window, "it has become shorter");
    assert!(marks(&window).ends_with(". REM"));
}

#[test]
fn keys_work_again_after_a_panic_while_opening() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    window.state_mut().opener().start_opening(|| panic!("a fault in a reader"));
    wait_for(&mut window, "Opening the recording stopped on an internal error");
    press(&mut window, &[Key::ArrowRight]);
    assert_eq!(night(&window).current_epoch(), Epoch(1));
}

#[test]
fn the_open_night_still_gets_its_detectors_results_after_a_failed_opening() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    // The opening blocks until the test sends it an error.
    let (error_sender, error_receiver) = crossbeam::channel::bounded(1);
    window.state_mut().opener().start_opening(move || Err(error_receiver.recv().unwrap()));
    window.state_mut().shell.settings.proposed.insert(Detector::Spindle);
    wait_until(&mut window, "the detector's result", |window| {
        window.state().waiting.as_ref().is_some_and(|waiting| !waiting.is_empty())
    });
    let is_detecting =
        |window: &Window| window.state().night.as_ref().unwrap().event_editor.proposer.is_running();
    assert!(is_detecting(&window));
    error_sender.send("It is not a recording.".to_owned()).unwrap();
    wait_until(&mut window, "the detector to finish", |window| !is_detecting(window));
}
