use hypnolens_core::recording::{ChannelKind, Recording};
use hypnolens_core::scoring::Stage::{self, N1, N2, N3, Rem, W};
use hypnolens_core::scoring::examples::{events, scoring, stages};
use hypnolens_core::scoring::{Event, Hypnogram, Imported, Remark, ReviewStatus, Rule, Source};
use hypnolens_core::test_support::{Edf, Signal, frozen};
use proptest::prelude::*;
use tempfile::TempDir;

use super::*;
use crate::exchange::ReadOptions;

const EPOCHS: usize = 6;

struct Desk {
    folder: TempDir,
    recording: Recording,
    notices: Vec<String>,
}

impl Desk {
    fn new() -> Self {
        let (folder, recording) = Edf::night(EPOCHS).open();
        Self { folder, recording, notices: Vec::new() }
    }

    fn open_as(&mut self, scorer: &str) -> Review {
        self.notices.clear();
        Review::open(&self.recording, scorer, &self.folder.path().join("data"), &mut self.notices)
    }

    fn open(&mut self) -> Review {
        self.open_as("scorer-a")
    }

    fn journal(&self) -> PathBuf {
        self.folder.path().join("night.scorer-a.review")
    }
}

fn set(review: &mut Review, epoch: usize, stage: Stage) {
    review.edit(
        Epoch(epoch)..=Epoch(epoch),
        |_| Mark::Set(stage),
        Vec::new(),
        Epoch((epoch + 1) % EPOCHS),
    );
}

fn prediction(model: &str, stage: Stage) -> Prediction {
    let row = std::array::from_fn(|index| if index == stage.index() { 0.6 } else { 0.1 });
    Prediction { model: model.into(), probabilities: vec![row; EPOCHS] }
}

#[test]
fn reopening_restores_edits_undo_history_position_and_montage() {
    let mut desk = Desk::new();
    let mut review = desk.open();
    [W, N1, N2].into_iter().enumerate().for_each(|(epoch, stage)| set(&mut review, epoch, stage));
    review.undo();
    review.set_montage(&Montage::usual(&desk.recording));
    review.move_to(Epoch(5));
    drop(review);

    let mut review = desk.open();
    assert_eq!(review.state().marks[..3], [Mark::Set(W), Mark::Set(N1), Mark::Untouched]);
    assert_eq!(
        (review.state().position, &review.state().montage),
        (Epoch(5), &Some(Montage::usual(&desk.recording)))
    );
    review.redo();
    assert_eq!(review.state().marks[2], Mark::Set(N2));
    (0..3).for_each(|_| drop(review.undo()));
    assert_eq!((review.state().reviewed(), review.state().can_undo()), (0, false));
}

#[test]
fn staging_again_changes_nothing_that_a_person_set_confirmed_or_unscored() {
    let mut desk = Desk::new();
    let mut review = desk.open();
    review.set_prediction(&prediction("first", N2));
    review.edit(
        Epoch(0)..=Epoch(2),
        |epoch| [Mark::Set(W), Mark::Confirmed(N2), Mark::Unscored][epoch.0],
        Vec::new(),
        Epoch(3),
    );
    review.set_prediction(&prediction("second", N3));
    let hypnogram = review.state().hypnogram();
    assert_eq!(hypnogram.labels[..4], [Some(W), Some(N2), None, Some(N3)]);
    assert_eq!(
        hypnogram.sources[..4],
        [Source::Set, Source::Confirmed, Source::Set, Source::Model]
    );
}

#[test]
fn a_journal_cut_at_any_byte_keeps_every_whole_edit_and_can_go_on() {
    let mut desk = Desk::new();
    let mut review = desk.open();
    let mut ends = Vec::new();
    for epoch in 0..2 {
        set(&mut review, epoch, N3);
        ends.push(desk.journal().metadata().unwrap().len() as usize);
    }
    drop(review);
    let whole = std::fs::read(desk.journal()).unwrap();
    for length in 0..=whole.len() {
        std::fs::write(desk.journal(), &whole[..length]).unwrap();
        // An edit that lacks only its line break is whole.
        let kept = ends.iter().filter(|&&end| end - 1 <= length).count();
        let mut review = desk.open();
        assert_eq!(review.state().reviewed(), kept, "cut at {length}");
        set(&mut review, 5, Rem);
        drop(review);
        assert_eq!(
            (desk.open().state().reviewed(), desk.notices.len()),
            (kept + 1, 0),
            "cut at {length}"
        );
    }
}

#[test]
fn a_damaged_line_costs_that_edit_alone_and_is_reported() {
    let mut desk = Desk::new();
    let mut review = desk.open();
    [W, N1, N2].into_iter().enumerate().for_each(|(epoch, stage)| set(&mut review, epoch, stage));
    drop(review);
    std::fs::write(
        desk.journal(),
        std::fs::read_to_string(desk.journal()).unwrap().replace("\"N1\"", "\0\0\0\0"),
    )
    .unwrap();
    assert_eq!(desk.open().state().marks[..3], [Mark::Set(W), Mark::Untouched, Mark::Set(N2)]);
    assert!(desk.notices[0].contains("line 3"), "{:?}", desk.notices);
}

#[test]
fn a_second_window_can_look_but_not_write() {
    let mut desk = Desk::new();
    let mut first = desk.open();
    set(&mut first, 0, W);
    let before = std::fs::read(desk.journal()).unwrap();
    let mut second = desk.open();
    set(&mut second, 1, N3);
    second.undo();
    second.move_to(Epoch(4));
    assert!(second.read_only_reason().unwrap().contains("another window"));
    assert_eq!(second.state().marks, first.state().marks);
    assert_eq!(std::fs::read(desk.journal()).unwrap(), before);
}

#[test]
fn a_failed_write_is_shown_and_a_retry_saves_every_edit() {
    let mut desk = Desk::new();
    let mut review = desk.open();
    set(&mut review, 0, W);
    // As when a network share goes away.
    std::fs::remove_file(desk.journal()).unwrap();
    std::fs::create_dir(desk.journal()).unwrap();
    set(&mut review, 1, N1);
    review.retry();
    assert!(review.failure().is_some());
    assert_eq!(review.state().reviewed(), 2);

    std::fs::remove_dir(desk.journal()).unwrap();
    review.retry();
    assert!(review.failure().is_none());
    drop(review);
    assert_eq!(desk.open().state().marks[..2], [Mark::Set(W), Mark::Set(N1)]);
}

#[test]
#[cfg(unix)]
fn the_lock_is_not_on_the_review_which_on_a_share_would_keep_out_its_readers() {
    let mut desk = Desk::new();
    let mut review = desk.open();
    set(&mut review, 0, W);
    assert!(desk.open().read_only_reason().is_some_and(|why| why.contains("another window")));
    let as_an_earlier_version = std::fs::File::open(desk.journal()).unwrap();
    as_an_earlier_version.try_lock().unwrap();
    drop(review);
    assert_eq!(
        hypnolens_core::files::list(desk.folder.path()).unwrap(),
        [desk.recording.path.clone(), desk.journal()]
    );
    assert!(desk.open().read_only_reason().is_some_and(|why| why.contains("another window")));
}

#[test]
fn a_journal_that_another_program_changed_is_left_alone_and_the_work_goes_to_the_data_folder() {
    let mut desk = Desk::new();
    let mut review = desk.open();
    let foreign = std::fs::read_to_string(desk.journal()).unwrap() + "{\"position\":3}\n";
    std::fs::write(desk.journal(), &foreign).unwrap();
    set(&mut review, 0, Rem);
    assert!(matches!(review.failure(), Some(ReviewProblem::ChangedElsewhere)));
    review.move_to_data_folder().unwrap();
    drop(review);
    assert_eq!(std::fs::read_to_string(desk.journal()).unwrap(), foreign);
    assert_eq!(desk.open().state().marks[0], Mark::Set(Rem));
    assert!(desk.notices[0].contains("Another copy"), "{:?}", desk.notices);
}

#[test]
fn where_nothing_can_be_written_the_review_is_kept_in_the_data_folder() {
    let mut desk = Desk::new();
    // Permissions do not stop the root user, but a folder in the file's place does.
    std::fs::create_dir(desk.journal()).unwrap();
    let mut review = desk.open();
    set(&mut review, 0, N3);
    assert!(review.path().starts_with(desk.folder.path().join("data")));
    assert!(desk.notices.iter().any(|notice| notice.contains("data folder")));
    drop(review);

    std::fs::remove_dir(desk.journal()).unwrap();
    assert_eq!(desk.open().state().marks[0], Mark::Set(N3));
}

#[test]
fn a_review_of_another_recording_is_noticed_and_kept() {
    let mut desk = Desk::new();
    set(&mut desk.open(), 0, W);
    let before = std::fs::read(desk.journal()).unwrap();
    let other = Edf::new(EPOCHS * 30, vec![Signal::noise("C3-M2", 100, 7)])
        .write(&desk.folder.path().join("night.rec"));
    desk.recording = Recording::open(&other).unwrap();

    let mut review = desk.open();
    assert_eq!(review.state().reviewed(), 0);
    assert!(desk.notices[0].contains("another recording"));
    set(&mut review, 1, N1);
    drop(review);
    assert_eq!(desk.open().state().marks[..2], [Mark::Untouched, Mark::Set(N1)]);
    assert_eq!(std::fs::read(desk.journal()).unwrap(), before);
    let scoring = Scoring::read(&desk.journal(), &ReadOptions::default(), &mut Vec::new()).unwrap();
    assert!(matches!(
        scoring.on(&desk.recording, &mut Vec::new()),
        Err(LoadError::OtherRecording { .. })
    ));
}

#[test]
fn a_newer_or_foreign_file_in_the_reviews_place_is_never_written_to() {
    let mut desk = Desk::new();
    for (content, reason) in [
        ("{\"format\":\"hypnolens-review\",\"version\":99}\n", "newer"),
        ("my notes", "not a review"),
    ] {
        std::fs::write(desk.journal(), content).unwrap();
        assert!(desk.open().read_only_reason().unwrap().contains(reason));
        assert_eq!(std::fs::read_to_string(desk.journal()).unwrap(), content);
    }
}

#[test]
fn a_scorers_name_is_never_a_path_and_similar_names_stay_apart() {
    let mut desk = Desk::new();
    let paths =
        ["../a/b", "..\\a\\b", &"é".repeat(300)].map(|name| desk.open_as(name).path().to_owned());
    assert!(paths.iter().all(|path| path.parent() == Some(desk.folder.path())));
    assert_ne!(paths[0], paths[1]);
}

#[test]
fn a_name_in_another_letter_case_opens_the_same_review_and_two_from_before_both_stay() {
    for [first, second] in [["Émile", "éMILE"], ["Dr/A", "dr/a"]] {
        let mut desk = Desk::new();
        let mut review = desk.open_as(first);
        set(&mut review, 0, Rem);
        let path = review.path().to_owned();
        drop(review);
        let review = desk.open_as(second);
        assert_eq!((review.path(), review.state().marks[0]), (&*path, Mark::Set(Rem)));
        assert_eq!(desk.notices, [""; 0]);
    }

    let mut desk = Desk::new();
    drop(desk.open());
    set(&mut desk.open_as("SCORER-A"), 0, Rem);
    let other = std::fs::read_to_string(desk.journal()).unwrap().replace("scorer-a", "Scorer-A");
    let path = desk.folder.path().join("night.Scorer-A.review");
    // Where the file system ignores letter case, there never were two.
    if !path.exists() {
        std::fs::write(path, other.replace("REM", "N1")).unwrap();
        for (name, stage) in [("scorer-a", Rem), ("Scorer-A", N1)] {
            assert_eq!(desk.open_as(name).state().marks[0], Mark::Set(stage));
            assert!(desk.notices[0].contains("Another copy"), "{:?}", desk.notices);
        }
    }
}

#[test]
fn a_scoring_takes_the_models_place_under_the_scorers_own_work_and_every_origin_is_kept() {
    let mut desk = Desk::new();
    let mut review = desk.open();
    review.set_prediction(&prediction("net", N3));
    set(&mut review, 1, Rem);
    review.put_all(vec![Item::Event(0, events(&[(40, 10, "Hypopnoea")]).pop())]);
    let listed = [(0, 0, "Lights off"), (42, 12, "Obstructive apnea"), (100, 10, "Hypopnea")];
    let lab = Hypnogram { events: events(&listed), ..scoring("lab", "W N1 N2 ? N2 .") };
    let Takeover { epochs, events: taken, passed_over, replaced } = review.start_from(&[lab]);
    assert_eq!([epochs, taken, passed_over, replaced], [4, 2, 1, 0]);
    let own = review.state().hypnogram();
    assert_eq!(
        (stages(&own).as_str(), own.ballots().iter().flatten().count()),
        ("W REM N2 ? N2 ?", 1)
    );
    let standings = Vec::from_iter(own.events.iter().map(Event::standing));
    assert_eq!(standings, [Some(ReviewStatus::Imported), None, Some(ReviewStatus::Imported)]);

    // A second scoring replaces the unreviewed events of its own families only.
    let later =
        Hypnogram { events: events(&[(130, 10, "Hypopnea")]), ..scoring("later", ". . . . . .") };
    assert_eq!(review.start_from(&[later]).replaced, 1);
    let own = review.state().hypnogram();
    assert_eq!(
        Vec::from_iter(own.events.iter().map(|own| own.onset.seconds())),
        [0.0, 40.0, 130.0]
    );

    // Whoever starts from this review learns which epochs its scorer never looked at.
    let mut next = desk.open_as("scorer-b");
    next.start_from(&[own]);
    let own = next.state().hypnogram();
    let origins = [0, 1].map(|epoch| own.imported_in(epoch).unwrap().scoring.as_str());
    assert_eq!((origins, own.imported_from().len()), (["lab", "scorer-a"], 3));
    next.undo();
    assert!(!next.state().has_work());
}

#[test]
fn a_review_of_format_1_opens_whole() {
    let mut desk = Desk::new();
    std::fs::copy(frozen("format-1.review"), desk.journal()).unwrap();
    let mut review = desk.open();
    assert_eq!(desk.notices, [""; 0]);
    let hypnogram = review.state().hypnogram();
    assert_eq!(hypnogram.labels, [Some(Rem), Some(N2), Some(N2), None, Some(N2), None]);
    assert_eq!(
        hypnogram.sources,
        [
            Source::Set,
            Source::Confirmed,
            Source::Confirmed,
            Source::Set,
            Source::Model,
            Source::Nobody
        ]
    );
    assert_eq!(
        (review.state().position, review.state().kinds["E1-M2"]),
        (Epoch(2), ChannelKind::Emg)
    );
    review.redo();
    assert_eq!(review.state().marks[4], Mark::Set(N1));
}

#[test]
fn a_review_of_format_2_opens_whole() {
    let mut desk = Desk::new();
    std::fs::copy(frozen("format-2.review"), desk.journal()).unwrap();
    let review = desk.open();
    let (state, hypnogram) = (review.state(), review.state().hypnogram());
    assert_eq!(
        (desk.notices.len(), state.signed_off, state.blind_after, state.offset),
        (0, true, Some(0), Time::from_secs(10))
    );
    assert_eq!(hypnogram.sources[..2], [Source::Bulk, Source::Set]);
    assert_eq!(
        hypnogram.events,
        [Event::new(Time::from_millis(41_500), Time::from_secs(4), "Arousal")]
    );
    assert_eq!(
        (hypnogram.remarks[1].note.as_str(), state.bases[&Epoch(1)]["scorer-b"].as_str()),
        ("spindle?", "N2")
    );
    assert_eq!(state.montage.as_ref().unwrap().traces[0].filters.notch, Some(50.0));
}

#[test]
fn an_adjudication_of_format_3_opens_whole() {
    let mut desk = Desk::new();
    let path = desk.folder.path().join("night.scorer-c - adjudication.review");
    std::fs::copy(frozen("format-3.review"), path).unwrap();
    let review = desk.open_as("scorer-c - adjudication");
    assert_eq!(desk.notices, [""; 0]);
    let scorers = Scorers::new(review.state(), desk.folder.path());
    assert_eq!(scorers.own.labels, [Some(W), Some(Rem), None, Some(N2), None, Some(N3)]);
    assert_eq!(scorers.own.events, events(&[(40, 4, "Arousal"), (95, 12, "Hypopnoea")]));
    assert_eq!((scorers.rule, scorers.model_votes), (Rule::Unanimous, true));
    let files =
        ["night.scorer-a.review", "night.lab.txt"].map(|name| desk.folder.path().join(name));
    assert_eq!(Vec::from_iter(scorers.others.into_iter().map(|(path, _)| path)), files);
}

#[test]
fn a_review_of_format_4_opens_whole() {
    let mut desk = Desk::new();
    std::fs::copy(frozen("format-4.review"), desk.journal()).unwrap();
    let review = desk.open();
    assert_eq!(desk.notices, [""; 0]);
    let (state, scorers) = (review.state(), Scorers::new(review.state(), desk.folder.path()));
    assert_eq!(stages(&scorers.own), "W REM N2 N2 ? ?");
    assert_eq!(scorers.own.sources[3..], [Source::Imported, Source::Imported, Source::Nobody]);
    let standings = Vec::from_iter(scorers.own.events.iter().filter_map(Event::standing));
    assert_eq!(standings, [ReviewStatus::Imported, ReviewStatus::Changed]);
    assert_eq!(
        (scorers.rule, scorers.model_votes, scorers.others[0].1.is_model()),
        (Rule::Unanimous, true, true)
    );
    let answers = ReadOptions {
        codes: "4=REM,9=?,x=event".parse().unwrap(),
        epoch: Some(Time::from_secs(20)),
        column: Some("second".into()),
        date_order: Some(crate::exchange::DateOrder::Mdy),
        from_start: true,
        ..ReadOptions::default()
    };
    assert_eq!(scorers.answers(state, &scorers.files(state)[0]), answers);
    assert_eq!(state.montage.as_ref().unwrap().layout(state.layout.unwrap()).page, 60);
}

#[test]
fn a_review_of_format_4_with_proposals_opens_whole() {
    let mut desk = Desk::new();
    std::fs::copy(frozen("format-4-proposals.review"), desk.journal()).unwrap();
    let review = desk.open();
    let (state, events) = (review.state(), review.state().hypnogram().events);
    assert_eq!(
        (desk.notices.len(), state.rejected.len(), &*state.closing.comment),
        (0, 1, "Slept badly.")
    );
    assert_eq!(state.closing.signed_off, "2026-12-20T09:00:00Z".parse().ok());
    let origins =
        Vec::from_iter(events.iter().map(|own| (&*own.channel, own.standing().unwrap().name())));
    assert_eq!(
        origins,
        [("Airflow", "accepted"), ("EMG LAT", "bulk_accepted"), ("C3-M2", "adjusted")]
    );
    assert_eq!(
        Vec::from_iter(events[0].measures.phrases()),
        ["flow down 64 %", "SpO2 down 4 %", "arousal"]
    );
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(5), ..ProptestConfig::with_cases(64) })]
    #[test]
    fn any_run_of_edits_undos_crashes_and_reopenings_ends_as_a_stack_of_copies_predicts(steps in prop::collection::vec((0..11, 0..EPOCHS, 0..EPOCHS, 0_usize..5), 0..40)) {
        let mut desk = Desk::new();
        let mut review = desk.open();
        let empty = (vec![Mark::Untouched; EPOCHS], review.state().events.clone(), review.state().remarks.clone(), Vec::new());
        let (mut history, mut now) = (vec![empty], 0_usize);
        for (choice, a, b, stage) in steps {
            let mut next = history[now].clone();
            match choice {
                0 => { review.undo(); now = now.saturating_sub(1); }
                1 => { review.redo(); now = (now + 1).min(history.len() - 1); }
                2 => { drop(review); review = desk.open(); }
                3 => {
                    // A crash in the middle of writing one more edit.
                    if stage > 2 { review.start_from(&[scoring("lost", "W W W W W W")]); } else { set(&mut review, a, W); }
                    drop(review);
                    let bytes = std::fs::read(desk.journal()).unwrap();
                    std::fs::write(desk.journal(), &bytes[..bytes.len() - 2 - 9 * b]).unwrap();
                    review = desk.open();
                }
                4 | 5 => {
                    let event = (b > 0).then(|| Event::new(Epoch(b).start(), Time::SECOND, stage.to_string()));
                    review.put_all(vec![Item::Event(a, event.clone())]);
                    next.1.remove(&a);
                    next.1.extend(event.map(|event| (a, event)));
                }
                6 => {
                    let remark = Remark { unsure: b > 2, artefact: false, note: "\n\"".repeat(stage) };
                    review.put_all(vec![Item::Remark(Epoch(a), Some(remark.clone()))]);
                    next.2.insert(Epoch(a), remark);
                }
                7 => {
                    let (name, label) = (format!("lab {a}"), Some(Stage::ALL[stage]));
                    let arousal = Event::new(Epoch(b).start(), Time::SECOND, "Arousal");
                    review.start_from(&[Hypnogram { events: vec![arousal.clone()], ..Hypnogram::new(name.clone(), None, vec![label; EPOCHS]) }]);
                    let id = next.1.keys().max().map_or(0, |last| last + 1);
                    next.1.retain(|_, event| !event.is_unreviewed());
                    if !next.1.values().any(|event| (&event.kind, event.onset) == (&arousal.kind, arousal.onset)) {
                        next.1.insert(id, arousal.coming_from(&name, ReviewStatus::Imported));
                    }
                    next.3 = vec![Some(Imported { scoring: name, label }); EPOCHS];
                }
                8 if let Some((&id, event)) = next.1.iter_mut().next_back() => {
                    *event = event.clone().reviewed(false);
                    review.put_all(vec![Item::Event(id, Some(event.clone()))]);
                }
                _ => {
                    let mark = Mark::Set(Stage::ALL[stage]);
                    review.edit(Epoch(a.min(b))..=Epoch(a.max(b)), |_| mark, Vec::new(), Epoch(a));
                    next.0[a.min(b)..=a.max(b)].fill(mark);
                }
            }
            if choice > 3 {
                history.truncate(now + 1);
                history.push(next);
                now += 1;
            }
            let state = review.state();
            prop_assert_eq!(&(state.marks.clone(), state.events.clone(), state.remarks.clone(), state.imported.clone()), &history[now]);
            let (marks, .., imported) = &history[now];
            let label = |epoch: usize| marks[epoch].stage().or(imported.get(epoch).and_then(|own| own.as_ref()?.label));
            prop_assert_eq!(state.hypnogram().labels, Vec::from_iter((0..EPOCHS).map(label)));
        }
    }
}
