//! Staging a folder of recordings: failures, reruns, receipts and shards.

use crate::Home;
use crate::data::frozen;

/// A home with three short recordings in the folder "nights".
fn home_with_three_nights() -> Home {
    let home = Home::new();
    for (name, epochs) in [("a", 2), ("b", 3), ("c", 4)] {
        home.write_recording(&format!("nights/{name}.edf"), epochs);
    }
    home
}

/// Stages "nights" into "out", asserts the exit status, and returns the printed summary.
fn stage_folder(home: &Home, status: i32, flags: &str) -> String {
    home.run_expecting(
        status,
        &format!("stage nights -o out --device cpu --model {{}} {flags}"),
        &[&frozen("format-1.safetensors")],
    )
    .stdout
}

#[test]
fn one_bad_file_does_not_stop_the_rest_and_a_rerun_does_only_what_is_left() {
    let home = home_with_three_nights();
    std::fs::write(home.path("nights/b.edf"), "broken").unwrap();
    let summary = stage_folder(&home, 1, "");
    assert!(
        summary.contains("not an EDF") && summary.ends_with("2 staged, 0 skipped, 1 failed\n"),
        "{summary}"
    );
    assert_eq!(home.lines("out/c.txt").len(), 4);
    home.write_recording("nights/b.edf", 3);
    assert!(stage_folder(&home, 0, "").ends_with("1 staged, 2 skipped, 0 failed\n"));
}

#[test]
fn a_rerun_with_other_options_stages_again_but_keeps_a_result_that_was_edited() {
    let home = home_with_three_nights();
    stage_folder(&home, 0, "");
    std::fs::write(home.path("out/a.txt"), "corrected").unwrap();
    assert!(
        stage_folder(&home, 0, "--probabilities p.csv --rate 2")
            .ends_with("2 staged, 1 skipped, 0 failed\n")
    );
    assert_eq!(home.lines("out/a.txt"), ["corrected"]);
    assert_eq!(home.lines("out/b.p.csv").len(), 1 + 3 * 60);
    assert!(stage_folder(&home, 0, "--force").ends_with("3 staged, 0 skipped, 0 failed\n"));
}

#[test]
fn shards_counted_from_0_or_from_1_cover_every_recording_once() {
    for shards in [["1/2", "2/2"], ["0/2", "1/2"]] {
        let home = home_with_three_nights();
        let summaries =
            shards.map(|shard| stage_folder(&home, 0, &format!("--shard {shard}"))).concat();
        assert_eq!(["a.edf", "b.edf", "c.edf"].map(|name| summaries.matches(name).count()), [1; 3]);
    }
}

#[test]
fn two_recordings_of_one_name_do_not_share_a_result() {
    let home = home_with_three_nights();
    home.write_recording("nights/a.rec", 5);
    assert!(stage_folder(&home, 1, "").contains("would be written to one file"));
    assert_eq!(home.lines("out/a.txt").len(), 2);
}

#[test]
fn a_receipt_of_format_1_still_marks_its_night_as_done() {
    let home = home_with_three_nights();
    stage_folder(&home, 0, "--shard 1/3");
    std::fs::copy(frozen("format-1.receipt"), home.path("out/.hypnolens/a.txt.receipt")).unwrap();
    assert!(stage_folder(&home, 0, "--shard 1/3").contains("already done"));
}

#[test]
fn nights_with_no_eog_are_staged_again_once_their_published_model_is_there() {
    let home = home_with_three_nights();
    let model = frozen("format-1.safetensors");
    let stage = || home.run("stage nights -o out --device cpu --model u-sleep-nsrr-2024", &[]);
    home.run("models import {} --name u-sleep-nsrr-2024", &[&model]);
    stage();
    home.run("models import {} --name u-sleep-nsrr-2024_eeg", &[&model]);
    assert_eq!(stage().matches("model u-sleep-nsrr-2024_eeg").count(), 3);
    assert!(stage().ends_with("0 staged, 3 skipped, 0 failed\n"));
}
