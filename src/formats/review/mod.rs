//! One scorer's work on one night: edits, undo, and the journal that keeps them.

mod added;
mod ahead;
mod entry;
mod journal;
mod lock;
mod opening;
mod places;
mod poll;
mod progress;
pub mod queue;
mod scorers;
mod scorings;
mod state;
mod takeover;
#[cfg(test)]
mod tests;

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use hypnolens_core::recording::{LayoutPreset, Montage};
use hypnolens_core::scoring::{Prediction, Rule};
use hypnolens_core::time::{Epoch, Time};
use jiff::Timestamp;

use self::added::Added;
pub use self::ahead::StagedAhead;
pub use self::entry::{Basis, Item, Mark};
use self::entry::{Change, Entry};
use self::journal::Journal;
pub use self::places::{EXTENSION, is_same_scorer};
use self::poll::Poll;
pub use self::progress::Progress;
pub use self::scorers::{Dispute, Scorers, Vote};
pub use self::scorings::{Found, LoadError, Scoring, remedy_in, scorings_among, scorings_beside};
pub use self::state::{State, Step};
pub use self::takeover::Takeover;

#[derive(Debug, thiserror::Error)]
pub enum ReviewProblem {
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error("it is not a review, or its first line is damaged")]
    NotAReview,
    #[error("it was written by a newer hypnolens (format {0}). Update the program")]
    Newer(u64),
    #[error("it is open in another window")]
    Locked,
    #[error("another program has changed the file")]
    ChangedElsewhere,
}

pub struct Review {
    state: State,
    storage: Storage,
    /// Where the journal goes if it cannot stay where it is.
    refuge: PathBuf,
}

enum Storage {
    Open { journal: Journal, failure: Option<ReviewProblem> },
    ReadOnly { path: PathBuf, reason: String },
}

impl Review {
    pub fn state(&self) -> &State {
        &self.state
    }

    pub fn path(&self) -> &Path {
        match &self.storage {
            Storage::Open { journal, .. } => journal.path(),
            Storage::ReadOnly { path, .. } => path,
        }
    }

    /// Why edits are refused, if they are.
    pub fn read_only_reason(&self) -> Option<&str> {
        match &self.storage {
            Storage::Open { .. } => None,
            Storage::ReadOnly { reason, .. } => Some(reason),
        }
    }

    /// Why some edits are in memory only, if they are.
    pub fn failure(&self) -> Option<&ReviewProblem> {
        match &self.storage {
            Storage::Open { failure, .. } => failure.as_ref(),
            Storage::ReadOnly { .. } => None,
        }
    }

    /// Marks epochs as one step of undo, and moves on to `position`.
    pub fn edit(
        &mut self,
        epochs: RangeInclusive<Epoch>,
        mark: impl Fn(Epoch) -> Mark,
        items: Vec<Item>,
        position: Epoch,
    ) {
        let marks = (epochs.start().0..=epochs.end().0).map(Epoch).map(mark).collect();
        self.record(Entry::Edit(Change {
            at: Timestamp::now(),
            first: *epochs.start(),
            marks,
            position,
            items,
        }));
    }

    /// Changes events, remarks or the comment as one step of undo.
    pub fn put_all(&mut self, items: Vec<Item>) {
        let here = self.state.position;
        self.record(Entry::Edit(Change {
            at: Timestamp::now(),
            first: here,
            marks: Vec::new(),
            position: here,
            items,
        }));
    }

    pub fn undo(&mut self) -> Option<Step> {
        let step = self.state.undo.last()?.clone();
        self.record(Entry::Undo(Change { at: Timestamp::now(), ..step.undone.clone() }));
        Some(step)
    }

    pub fn redo(&mut self) -> Option<Step> {
        let step = self.state.redo.last()?.clone();
        self.record(Entry::Redo(Change { at: Timestamp::now(), ..step.done.clone() }));
        Some(step)
    }

    pub fn go_blind(&mut self) {
        self.record(Entry::Blind { at: Timestamp::now() });
    }

    pub fn sign_off(&mut self, signed: bool) {
        self.record(Entry::SignOff { at: Timestamp::now(), signed });
    }

    pub fn move_grid(&mut self, offset: Time) {
        self.record(Entry::Grid(offset));
    }

    pub fn move_to(&mut self, epoch: Epoch) {
        if epoch != self.state.position {
            self.record(Entry::Position(epoch));
        }
    }

    pub fn set_montage(&mut self, montage: &Montage) {
        if self.state.montage.as_ref() != Some(montage) {
            self.record(Entry::Montage(Box::new(montage.clone())));
        }
    }

    pub fn set_layout(&mut self, job: LayoutPreset) {
        if self.state.layout != Some(job) {
            self.record(Entry::Layout(job));
        }
    }

    /// Stores the model's output under the scorer's marks, unless the same is there already.
    pub fn set_prediction(&mut self, prediction: &Prediction) {
        let is_same = self.state.prediction.as_ref().is_some_and(|stored| {
            let mut pairs = stored
                .probabilities
                .as_flattened()
                .iter()
                .zip(prediction.probabilities.as_flattened());
            stored.model == prediction.model && pairs.all(|(a, b)| a.total_cmp(b).is_eq())
        });
        if !is_same {
            self.record(Entry::staged(prediction));
        }
    }

    /// Stores the vote under an adjudicator's decisions, unless the same is there already.
    fn set_poll(&mut self, poll: Poll) {
        if poll != self.state.poll {
            self.record(Entry::Voted { at: Timestamp::now(), poll });
        }
    }

    fn set_added(&mut self, file: String, added: Option<Added>) {
        if self.state.added.get(&file) != added.as_ref() {
            self.record(Entry::Scorer { file, added });
        }
    }

    fn set_voting(&mut self, rule: Rule, model_votes: bool) {
        if self.state.voting != (rule, model_votes) {
            self.record(Entry::Voting { rule, model_votes });
        }
    }

    /// Takes note of a write that the disk refused after the system had accepted it.
    pub fn check_disk(&mut self) {
        if let Storage::Open { journal, failure } = &mut self.storage
            && let Some(late) = journal.late_failure()
        {
            *failure = Some(late);
        }
    }

    pub fn retry(&mut self) {
        if let Storage::Open { journal, failure } = &mut self.storage {
            *failure = journal.flush(true).err();
        }
    }

    /// Goes on in the user's data folder, with every edit so far.
    pub fn move_to_data_folder(&mut self) -> Result<(), ReviewProblem> {
        if let Storage::Open { journal, .. } = &self.storage {
            self.storage = Storage::Open {
                journal: opening::copy_to(&self.refuge, journal.content())?,
                failure: None,
            };
        }
        Ok(())
    }

    fn record(&mut self, entry: Entry) {
        if !self.state.accepts(&entry) {
            return;
        }
        match &mut self.storage {
            Storage::Open { journal, failure } => {
                journal.push(&entry::line(&entry));
                let is_work = !matches!(entry, Entry::Position(_));
                *failure = journal.flush(is_work || failure.is_some()).err();
            }
            Storage::ReadOnly { .. }
                if matches!(
                    entry,
                    Entry::Position(_)
                        | Entry::Staged { .. }
                        | Entry::Voted { .. }
                        | Entry::Scorer { .. }
                        | Entry::Voting { .. }
                        | Entry::Layout(_)
                        | Entry::Montage(_)
                ) => {}
            Storage::ReadOnly { .. } => return,
        }
        self.state.apply(entry);
    }
}
