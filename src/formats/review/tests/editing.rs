//! Tests of edits, undo, and starting from another scoring.

use hypnolens_core::recording::Montage;
use hypnolens_core::scoring::Stage::{N1, N2, N3, Rem, W};
use hypnolens_core::scoring::examples::{events, scoring, stages};
use hypnolens_core::scoring::{Event, Hypnogram, LabelSource, ReviewStatus};
use hypnolens_core::time::Epoch;

use super::{ReviewFixture, prediction, set_stage};
use crate::review::{EpochMark, ReviewItem, TakeoverSummary};

#[test]
fn reopening_restores_edits_undo_history_position_and_montage() {
    let mut fixture = ReviewFixture::new();
    let mut review = fixture.open();
    for (epoch, stage) in [W, N1, N2].into_iter().enumerate() {
        set_stage(&mut review, epoch, stage);
    }
    review.undo();
    review.set_montage(&Montage::default_for(&fixture.recording));
    review.move_to(Epoch(5));
    drop(review);

    let mut review = fixture.open();
    assert_eq!(
        review.state().marks[..3],
        [EpochMark::Set(W), EpochMark::Set(N1), EpochMark::Untouched]
    );
    assert_eq!(review.state().position, Epoch(5));
    assert_eq!(review.state().montage, Some(Montage::default_for(&fixture.recording)));
    review.redo();
    assert_eq!(review.state().marks[2], EpochMark::Set(N2));
    for _ in 0..3 {
        review.undo();
    }
    assert_eq!(review.state().reviewed_count(), 0);
    assert!(!review.state().can_undo());
}

#[test]
fn staging_again_changes_nothing_that_a_person_set_confirmed_or_unscored() {
    let mut fixture = ReviewFixture::new();
    let mut review = fixture.open();
    review.set_prediction(&prediction("first", N2));
    review.edit(
        Epoch(0)..=Epoch(2),
        |epoch| [EpochMark::Set(W), EpochMark::Confirmed(N2), EpochMark::Unscored][epoch.0],
        Vec::new(),
        Epoch(3),
    );
    review.set_prediction(&prediction("second", N3));
    let hypnogram = review.state().hypnogram();
    assert_eq!(hypnogram.labels[..4], [Some(W), Some(N2), None, Some(N3)]);
    assert_eq!(
        hypnogram.sources[..4],
        [LabelSource::Set, LabelSource::Confirmed, LabelSource::Set, LabelSource::Model]
    );
}

#[test]
fn a_scoring_takes_the_models_place_under_the_scorers_own_work_and_every_origin_is_kept() {
    let mut fixture = ReviewFixture::new();
    let mut review = fixture.open();
    review.set_prediction(&prediction("net", N3));
    set_stage(&mut review, 1, Rem);
    review.edit_items(vec![ReviewItem::Event(0, events(&[(40, 10, "Hypopnoea")]).pop())]);
    let listed = [(0, 0, "Lights off"), (42, 12, "Obstructive apnea"), (100, 10, "Hypopnea")];
    let lab = Hypnogram { events: events(&listed), ..scoring("lab", "W N1 N2 ? N2 .") };
    let TakeoverSummary { epochs, events: added_events, duplicates, replaced } =
        review.start_from(&[lab]);
    assert_eq!([epochs, added_events, duplicates, replaced], [4, 2, 1, 0]);
    let hypnogram = review.state().hypnogram();
    assert_eq!(stages(&hypnogram).as_str(), "W REM N2 ? N2 ?");
    assert_eq!(hypnogram.ballots().iter().flatten().count(), 1);
    let statuses: Vec<_> = hypnogram.events.iter().map(Event::review_status).collect();
    assert_eq!(statuses, [Some(ReviewStatus::Imported), None, Some(ReviewStatus::Imported)]);

    // A second scoring replaces the unreviewed events only in the families that it has.
    let later =
        Hypnogram { events: events(&[(130, 10, "Hypopnea")]), ..scoring("later", ". . . . . .") };
    assert_eq!(review.start_from(&[later]).replaced, 1);
    let hypnogram = review.state().hypnogram();
    assert_eq!(
        hypnogram.events.iter().map(|event| event.onset.seconds()).collect::<Vec<_>>(),
        [0.0, 40.0, 130.0]
    );

    // Whoever starts from this review learns which epochs its scorer never looked at.
    let mut next = fixture.open_as("scorer-b");
    next.start_from(&[hypnogram]);
    let hypnogram = next.state().hypnogram();
    let origins = [0, 1].map(|epoch| hypnogram.imported_in(epoch).unwrap().scoring.as_str());
    assert_eq!(origins, ["lab", "scorer-a"]);
    assert_eq!(hypnogram.imported_from().len(), 3);
    next.undo();
    assert!(!next.state().has_work());
}
