//! Checks random runs of edits, undos, crashes and reopenings against a simple model of undo, which
//! keeps a full copy of the review after every edit.

use std::collections::BTreeMap;

use hypnolens_core::scoring::examples::scoring;
use hypnolens_core::scoring::{
    EpochRemark, Event, Hypnogram, ImportedLabel, Label, ReviewStatus, Stage,
};
use hypnolens_core::time::{Epoch, Time};
use proptest::prelude::*;

use super::{EPOCHS, ReviewFixture, set_stage};
use crate::review::{EpochMark, Review, ReviewItem, ReviewState};

/// A copy of the parts of a review that undo restores.
#[derive(Clone, Debug, PartialEq)]
struct ReviewSnapshot {
    marks: Vec<EpochMark>,
    events: BTreeMap<usize, Event>,
    remarks: BTreeMap<Epoch, EpochRemark>,
    imported: Vec<Option<ImportedLabel>>,
}

impl ReviewSnapshot {
    fn empty() -> Self {
        Self {
            marks: vec![EpochMark::Untouched; EPOCHS],
            events: BTreeMap::new(),
            remarks: BTreeMap::new(),
            imported: Vec::new(),
        }
    }

    fn from_state(state: &ReviewState) -> Self {
        Self {
            marks: state.marks.clone(),
            events: state.events.clone(),
            remarks: state.remarks.clone(),
            imported: state.imported.clone(),
        }
    }

    /// Each epoch's stage: the scorer's, or else the imported one.
    fn labels(&self) -> Vec<Label> {
        let imported_label = |epoch: usize| self.imported.get(epoch)?.as_ref()?.label;
        (0..EPOCHS).map(|epoch| self.marks[epoch].stage().or(imported_label(epoch))).collect()
    }
}

#[derive(Clone, Copy, Debug)]
enum RandomAction {
    Undo,
    Redo,
    Reopen,
    CrashWhileWriting,
    PutEvent,
    PutRemark,
    StartFromScoring,
    AcceptLastEvent,
    SetStages,
}

/// The actions to draw from. Those that are listed twice are drawn twice as often.
const ACTIONS: [RandomAction; 11] = [
    RandomAction::Undo,
    RandomAction::Redo,
    RandomAction::Reopen,
    RandomAction::CrashWhileWriting,
    RandomAction::PutEvent,
    RandomAction::PutEvent,
    RandomAction::PutRemark,
    RandomAction::StartFromScoring,
    RandomAction::AcceptLastEvent,
    RandomAction::SetStages,
    RandomAction::SetStages,
];

/// An action, and the random numbers from which it makes its details.
#[derive(Clone, Copy, Debug)]
struct RandomStep {
    action: RandomAction,
    epoch: usize,
    other_epoch: usize,
    stage_index: usize,
}

fn random_step() -> impl Strategy<Value = RandomStep> {
    (0..ACTIONS.len(), 0..EPOCHS, 0..EPOCHS, 0..Stage::ALL.len()).prop_map(
        |(action, epoch, other_epoch, stage_index)| RandomStep {
            action: ACTIONS[action],
            epoch,
            other_epoch,
            stage_index,
        },
    )
}

/// Makes one more edit, closes the review, and cuts that edit's line short as a crash would.
fn crash_while_writing(fixture: &ReviewFixture, mut review: Review, step: RandomStep) {
    if step.stage_index > 2 {
        review.start_from(&[scoring("lost", "W W W W W W")]);
    } else {
        set_stage(&mut review, step.epoch, Stage::W);
    }
    drop(review);
    let bytes = std::fs::read(fixture.journal_path()).unwrap();
    let lost_bytes = 2 + 9 * step.other_epoch;
    std::fs::write(fixture.journal_path(), &bytes[..bytes.len() - lost_bytes]).unwrap();
}

/// Makes the same edit in the review and in the snapshot.
fn edit_both(review: &mut Review, expected: &mut ReviewSnapshot, step: RandomStep) {
    let RandomStep { action, epoch, other_epoch, stage_index } = step;
    match action {
        RandomAction::PutEvent => {
            let id = epoch;
            let event = (other_epoch > 0).then(|| {
                Event::new(Epoch(other_epoch).start(), Time::SECOND, stage_index.to_string())
            });
            review.edit_items(vec![ReviewItem::Event(id, event.clone())]);
            expected.events.remove(&id);
            expected.events.extend(event.map(|event| (id, event)));
        }
        RandomAction::PutRemark => {
            let note = "\n\"".repeat(stage_index);
            let remark = EpochRemark { unsure: other_epoch > 2, artefact: false, note };
            review.edit_items(vec![ReviewItem::Remark(Epoch(epoch), Some(remark.clone()))]);
            expected.remarks.insert(Epoch(epoch), remark);
        }
        RandomAction::StartFromScoring => start_both_from_scoring(review, expected, step),
        RandomAction::AcceptLastEvent
            if let Some((&id, event)) = expected.events.iter_mut().next_back() =>
        {
            *event = event.clone().into_reviewed(false);
            review.edit_items(vec![ReviewItem::Event(id, Some(event.clone()))]);
        }
        _ => {
            let mark = EpochMark::Set(Stage::ALL[stage_index]);
            let first = epoch.min(other_epoch);
            let last = epoch.max(other_epoch);
            review.edit(Epoch(first)..=Epoch(last), |_| mark, Vec::new(), Epoch(epoch));
            expected.marks[first..=last].fill(mark);
        }
    }
}

/// Takes over a scoring that has one stage throughout, and one arousal.
fn start_both_from_scoring(review: &mut Review, expected: &mut ReviewSnapshot, step: RandomStep) {
    let name = format!("lab {}", step.epoch);
    let label = Some(Stage::ALL[step.stage_index]);
    let arousal = Event::new(Epoch(step.other_epoch).start(), Time::SECOND, "Arousal");
    let stages = Hypnogram::new(name.clone(), None, vec![label; EPOCHS]);
    review.start_from(&[Hypnogram { events: vec![arousal.clone()], ..stages }]);

    let new_id = expected.events.keys().max().map_or(0, |last| last + 1);
    expected.events.retain(|_, event| !event.is_unreviewed());
    let has_arousal = expected
        .events
        .values()
        .any(|event| event.kind == arousal.kind && event.onset == arousal.onset);
    if !has_arousal {
        expected.events.insert(new_id, arousal.with_origin(&name, ReviewStatus::Imported));
    }
    expected.imported = vec![Some(ImportedLabel { scoring: name, label }); EPOCHS];
}

fn check_steps(steps: Vec<RandomStep>) -> Result<(), TestCaseError> {
    let mut fixture = ReviewFixture::new();
    let mut review = fixture.open();
    let mut snapshots = vec![ReviewSnapshot::empty()];
    let mut current = 0_usize;
    for step in steps {
        match step.action {
            RandomAction::Undo => {
                review.undo();
                current = current.saturating_sub(1);
            }
            RandomAction::Redo => {
                review.redo();
                current = (current + 1).min(snapshots.len() - 1);
            }
            RandomAction::Reopen => {
                drop(review);
                review = fixture.open();
            }
            RandomAction::CrashWhileWriting => {
                crash_while_writing(&fixture, review, step);
                review = fixture.open();
            }
            _ => {
                let mut edited = snapshots[current].clone();
                edit_both(&mut review, &mut edited, step);
                snapshots.truncate(current + 1);
                snapshots.push(edited);
                current += 1;
            }
        }
        let expected = &snapshots[current];
        prop_assert_eq!(&ReviewSnapshot::from_state(review.state()), expected);
        prop_assert_eq!(review.state().hypnogram().labels, expected.labels());
    }
    Ok(())
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: prop::test_runner::RngSeed::Fixed(5),
        ..ProptestConfig::with_cases(64)
    })]

    #[test]
    fn any_run_of_edits_undos_crashes_and_reopenings_ends_as_a_stack_of_copies_predicts(
        steps in prop::collection::vec(random_step(), 0..40)
    ) {
        check_steps(steps)?;
    }
}
