//! No work is lost to a crash, a failing disk, a second window, or another file of the same name.

use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::Stage::{N1, N2, N3, Rem, W};
use hypnolens_core::test_support::{TestEdf, TestSignal};
use hypnolens_core::time::Epoch;

use super::{EPOCHS, ReviewFixture, set_stage};
use crate::exchange::ReadOptions;
use crate::review::{EpochMark, ReviewProblem, ScoringFile, ScoringLoadError};

#[test]
fn a_journal_cut_at_any_byte_keeps_every_whole_edit_and_can_go_on() {
    let mut fixture = ReviewFixture::new();
    let mut review = fixture.open();
    let mut edit_ends = Vec::new();
    for epoch in 0..2 {
        set_stage(&mut review, epoch, N3);
        edit_ends.push(fixture.journal_path().metadata().unwrap().len() as usize);
    }
    drop(review);
    let whole = std::fs::read(fixture.journal_path()).unwrap();
    for length in 0..=whole.len() {
        std::fs::write(fixture.journal_path(), &whole[..length]).unwrap();
        // An edit that lacks only its line break is whole.
        let kept = edit_ends.iter().filter(|&&end| end - 1 <= length).count();
        let mut review = fixture.open();
        assert_eq!(review.state().reviewed_count(), kept, "cut at {length}");
        set_stage(&mut review, 5, Rem);
        drop(review);
        assert_eq!(fixture.open().state().reviewed_count(), kept + 1, "cut at {length}");
        assert_eq!(fixture.notices.len(), 0, "cut at {length}");
    }
}

#[test]
fn a_damaged_line_costs_that_edit_alone_and_is_reported() {
    let mut fixture = ReviewFixture::new();
    let mut review = fixture.open();
    for (epoch, stage) in [W, N1, N2].into_iter().enumerate() {
        set_stage(&mut review, epoch, stage);
    }
    drop(review);
    std::fs::write(
        fixture.journal_path(),
        std::fs::read_to_string(fixture.journal_path()).unwrap().replace("\"N1\"", "\0\0\0\0"),
    )
    .unwrap();
    assert_eq!(
        fixture.open().state().marks[..3],
        [EpochMark::Set(W), EpochMark::Untouched, EpochMark::Set(N2)]
    );
    assert!(fixture.notices[0].text.contains("line 3"), "{:?}", fixture.notices);
}

#[test]
fn a_second_window_can_look_but_not_write() {
    let mut fixture = ReviewFixture::new();
    let mut first = fixture.open();
    set_stage(&mut first, 0, W);
    let before = std::fs::read(fixture.journal_path()).unwrap();
    let mut second = fixture.open();
    set_stage(&mut second, 1, N3);
    second.undo();
    second.move_to(Epoch(4));
    assert!(second.read_only_reason().unwrap().contains("another window"));
    assert_eq!(second.state().marks, first.state().marks);
    assert_eq!(std::fs::read(fixture.journal_path()).unwrap(), before);
}

#[test]
fn a_failed_write_is_shown_and_a_retry_saves_every_edit() {
    let mut fixture = ReviewFixture::new();
    let mut review = fixture.open();
    set_stage(&mut review, 0, W);
    // As when a network share goes away.
    std::fs::remove_file(fixture.journal_path()).unwrap();
    std::fs::create_dir(fixture.journal_path()).unwrap();
    set_stage(&mut review, 1, N1);
    review.retry_save();
    assert!(review.save_failure().is_some());
    assert_eq!(review.state().reviewed_count(), 2);

    std::fs::remove_dir(fixture.journal_path()).unwrap();
    review.retry_save();
    assert!(review.save_failure().is_none());
    drop(review);
    assert_eq!(fixture.open().state().marks[..2], [EpochMark::Set(W), EpochMark::Set(N1)]);
}

#[test]
#[cfg(unix)]
fn the_lock_is_not_on_the_review_which_on_a_share_would_keep_out_its_readers() {
    let mut fixture = ReviewFixture::new();
    let mut review = fixture.open();
    set_stage(&mut review, 0, W);
    assert!(
        fixture.open().read_only_reason().is_some_and(|reason| reason.contains("another window"))
    );
    let as_an_earlier_version = std::fs::File::open(fixture.journal_path()).unwrap();
    as_an_earlier_version.try_lock().unwrap();
    drop(review);
    assert_eq!(
        hypnolens_core::files::list_files(fixture.folder.path()).unwrap(),
        [fixture.recording.path.clone(), fixture.journal_path()]
    );
    assert!(
        fixture.open().read_only_reason().is_some_and(|reason| reason.contains("another window"))
    );
}

#[test]
fn a_journal_that_another_program_changed_is_left_alone_and_the_work_goes_to_the_data_folder() {
    let mut fixture = ReviewFixture::new();
    let mut review = fixture.open();
    let foreign = std::fs::read_to_string(fixture.journal_path()).unwrap() + "{\"position\":3}\n";
    std::fs::write(fixture.journal_path(), &foreign).unwrap();
    set_stage(&mut review, 0, Rem);
    assert!(matches!(review.save_failure(), Some(ReviewProblem::ChangedElsewhere)));
    review.move_to_data_folder().unwrap();
    drop(review);
    assert_eq!(std::fs::read_to_string(fixture.journal_path()).unwrap(), foreign);
    assert_eq!(fixture.open().state().marks[0], EpochMark::Set(Rem));
    assert!(fixture.notices[0].text.contains("Another copy"), "{:?}", fixture.notices);
}

#[test]
fn where_nothing_can_be_written_the_review_is_kept_in_the_data_folder() {
    let mut fixture = ReviewFixture::new();
    // Permissions do not stop the root user, but a folder in the file's place does.
    std::fs::create_dir(fixture.journal_path()).unwrap();
    let mut review = fixture.open();
    set_stage(&mut review, 0, N3);
    assert!(review.path().starts_with(fixture.path("data")));
    assert!(fixture.notices.iter().any(|notice| notice.text.contains("data folder")));
    drop(review);

    std::fs::remove_dir(fixture.journal_path()).unwrap();
    assert_eq!(fixture.open().state().marks[0], EpochMark::Set(N3));
}

#[test]
fn a_review_of_another_recording_is_noticed_and_kept() {
    let mut fixture = ReviewFixture::new();
    set_stage(&mut fixture.open(), 0, W);
    let before = std::fs::read(fixture.journal_path()).unwrap();
    let other = TestEdf::new(EPOCHS * 30, vec![TestSignal::noise("C3-M2", 100, 7)])
        .write(&fixture.path("night.rec"));
    fixture.recording = Recording::open(&other).unwrap();

    let mut review = fixture.open();
    assert_eq!(review.state().reviewed_count(), 0);
    assert!(fixture.notices[0].text.contains("another recording"));
    set_stage(&mut review, 1, N1);
    drop(review);
    assert_eq!(fixture.open().state().marks[..2], [EpochMark::Untouched, EpochMark::Set(N1)]);
    assert_eq!(std::fs::read(fixture.journal_path()).unwrap(), before);
    let scoring =
        ScoringFile::read(&fixture.journal_path(), &ReadOptions::default(), &mut Vec::new())
            .unwrap();
    assert!(matches!(
        scoring.align_to(&fixture.recording, &mut Vec::new()),
        Err(ScoringLoadError::OtherRecording { .. })
    ));
}

#[test]
fn a_newer_or_foreign_file_in_the_reviews_place_is_never_written_to() {
    let mut fixture = ReviewFixture::new();
    for (content, reason) in [
        ("{\"format\":\"hypnolens-review\",\"version\":99}\n", "newer"),
        ("my notes", "not a review"),
    ] {
        std::fs::write(fixture.journal_path(), content).unwrap();
        assert!(fixture.open().read_only_reason().unwrap().contains(reason));
        assert_eq!(std::fs::read_to_string(fixture.journal_path()).unwrap(), content);
    }
}

#[test]
fn a_scorers_name_is_never_a_path_and_similar_names_stay_apart() {
    let mut fixture = ReviewFixture::new();
    let paths = ["../a/b", "..\\a\\b", &"é".repeat(300)]
        .map(|name| fixture.open_as(name).path().to_owned());
    assert!(paths.iter().all(|path| path.parent() == Some(fixture.folder.path())));
    assert_ne!(paths[0], paths[1]);
}

#[test]
fn a_name_in_another_letter_case_opens_the_same_review_and_two_from_before_both_stay() {
    for [first, second] in [["Émile", "éMILE"], ["Dr/A", "dr/a"]] {
        let mut fixture = ReviewFixture::new();
        let mut review = fixture.open_as(first);
        set_stage(&mut review, 0, Rem);
        let path = review.path().to_owned();
        drop(review);
        let review = fixture.open_as(second);
        assert_eq!(review.path(), &*path);
        assert_eq!(review.state().marks[0], EpochMark::Set(Rem));
        fixture.assert_no_notices();
    }

    let mut fixture = ReviewFixture::new();
    drop(fixture.open());
    set_stage(&mut fixture.open_as("SCORER-A"), 0, Rem);
    let other =
        std::fs::read_to_string(fixture.journal_path()).unwrap().replace("scorer-a", "Scorer-A");
    let path = fixture.path("night.Scorer-A.review");
    // Where the file system ignores letter case, there never were two.
    if !path.exists() {
        std::fs::write(path, other.replace("REM", "N1")).unwrap();
        for (name, stage) in [("scorer-a", Rem), ("Scorer-A", N1)] {
            assert_eq!(fixture.open_as(name).state().marks[0], EpochMark::Set(stage));
            assert!(fixture.notices[0].text.contains("Another copy"), "{:?}", fixture.notices);
        }
    }
}
