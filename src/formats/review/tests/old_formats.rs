//! Reviews that were saved in each version of the format still open with nothing lost.

use hypnolens_core::recording::ChannelKind;
use hypnolens_core::scoring::Stage::{N1, N2, N3, Rem, W};
use hypnolens_core::scoring::examples::{events, stages};
use hypnolens_core::scoring::{ConsensusRule, Event, LabelSource, ReviewStatus};
use hypnolens_core::test_support::frozen;
use hypnolens_core::time::{Epoch, Time};

use super::ReviewFixture;
use crate::exchange::ReadOptions;
use crate::review::{EpochMark, Scorers};

#[test]
fn a_review_of_format_1_opens_whole() {
    let mut fixture = ReviewFixture::new();
    std::fs::copy(frozen("format-1.review"), fixture.journal_path()).unwrap();
    let mut review = fixture.open();
    fixture.assert_no_notices();
    let hypnogram = review.state().hypnogram();
    assert_eq!(hypnogram.labels, [Some(Rem), Some(N2), Some(N2), None, Some(N2), None]);
    assert_eq!(
        hypnogram.sources,
        [
            LabelSource::Set,
            LabelSource::Confirmed,
            LabelSource::Confirmed,
            LabelSource::Set,
            LabelSource::Model,
            LabelSource::Nobody
        ]
    );
    assert_eq!(review.state().position, Epoch(2));
    assert_eq!(review.state().channel_kinds["E1-M2"], ChannelKind::Emg);
    review.redo();
    assert_eq!(review.state().marks[4], EpochMark::Set(N1));
}

#[test]
fn a_review_of_format_2_opens_whole() {
    let mut fixture = ReviewFixture::new();
    std::fs::copy(frozen("format-2.review"), fixture.journal_path()).unwrap();
    let review = fixture.open();
    let state = review.state();
    let hypnogram = state.hypnogram();
    assert_eq!(fixture.notices.len(), 0);
    assert!(state.signed_off);
    assert_eq!(state.reviewed_before_blind, Some(0));
    assert_eq!(state.grid_offset, Time::from_secs(10));
    assert_eq!(hypnogram.sources[..2], [LabelSource::Bulk, LabelSource::Set]);
    assert_eq!(
        hypnogram.events,
        [Event::new(Time::from_millis(41_500), Time::from_secs(4), "Arousal")]
    );
    assert_eq!(hypnogram.remarks[1].note.as_str(), "spindle?");
    assert_eq!(state.decision_bases[&Epoch(1)]["scorer-b"].as_str(), "N2");
    assert_eq!(state.montage.as_ref().unwrap().traces[0].filters.notch, Some(50.0));
}

#[test]
fn an_adjudication_of_format_3_opens_whole() {
    let mut fixture = ReviewFixture::new();
    let path = fixture.path("night.scorer-c - adjudication.review");
    std::fs::copy(frozen("format-3.review"), path).unwrap();
    let review = fixture.open_as("scorer-c - adjudication");
    fixture.assert_no_notices();
    let scorers = Scorers::new(review.state(), fixture.folder.path());
    assert_eq!(scorers.user_scoring.labels, [Some(W), Some(Rem), None, Some(N2), None, Some(N3)]);
    assert_eq!(scorers.user_scoring.events, events(&[(40, 4, "Arousal"), (95, 12, "Hypopnoea")]));
    assert_eq!(scorers.rule, ConsensusRule::Unanimous);
    assert!(scorers.model_votes);
    let files = ["night.scorer-a.review", "night.lab.txt"].map(|name| fixture.path(name));
    assert_eq!(scorers.others.into_iter().map(|(path, _)| path).collect::<Vec<_>>(), files);
}

#[test]
fn a_review_of_format_4_opens_whole() {
    let mut fixture = ReviewFixture::new();
    std::fs::copy(frozen("format-4.review"), fixture.journal_path()).unwrap();
    let review = fixture.open();
    fixture.assert_no_notices();
    let state = review.state();
    let scorers = Scorers::new(state, fixture.folder.path());
    assert_eq!(stages(&scorers.user_scoring), "W REM N2 N2 ? ?");
    assert_eq!(
        scorers.user_scoring.sources[3..],
        [LabelSource::Imported, LabelSource::Imported, LabelSource::Nobody]
    );
    let statuses: Vec<_> =
        scorers.user_scoring.events.iter().filter_map(Event::review_status).collect();
    assert_eq!(statuses, [ReviewStatus::Imported, ReviewStatus::Changed]);
    assert_eq!(scorers.rule, ConsensusRule::Unanimous);
    assert!(scorers.model_votes);
    assert!(scorers.others[0].1.is_model());
    let options = ReadOptions {
        codes: "4=REM,9=?,x=event".parse().unwrap(),
        epoch: Some(Time::from_secs(20)),
        column: Some("second".into()),
        date_order: Some(crate::exchange::DateOrder::Mdy),
        from_start: true,
        ..ReadOptions::default()
    };
    assert_eq!(scorers.stored_read_options(state, &scorers.files(state)[0]), options);
    assert_eq!(state.montage.as_ref().unwrap().layout(state.layout.unwrap()).page_seconds, 60);
}

#[test]
fn a_review_of_format_4_with_proposals_opens_whole() {
    let mut fixture = ReviewFixture::new();
    std::fs::copy(frozen("format-4-proposals.review"), fixture.journal_path()).unwrap();
    let review = fixture.open();
    let state = review.state();
    let events = state.hypnogram().events;
    assert_eq!(fixture.notices.len(), 0);
    assert_eq!(state.rejected_events.len(), 1);
    assert_eq!(&*state.sign_off.comment, "Slept badly.");
    assert_eq!(state.sign_off.signed_off, "2026-12-20T09:00:00Z".parse().ok());
    let origins: Vec<_> = events
        .iter()
        .map(|event| (&*event.channel, event.review_status().unwrap().name()))
        .collect();
    assert_eq!(
        origins,
        [("Airflow", "accepted"), ("EMG LAT", "bulk_accepted"), ("C3-M2", "adjusted")]
    );
    assert_eq!(
        events[0].measures.phrases().collect::<Vec<_>>(),
        ["flow down 64 %", "SpO2 down 4 %", "arousal"]
    );
}
