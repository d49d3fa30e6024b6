//! One scorer's work on one night: edits, undo, and the journal that keeps them.

mod entry;
mod journal;
mod opening;
mod places;
mod scorings;
mod state;
#[cfg(test)]
mod tests;

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use jiff::Timestamp;

pub use self::entry::Mark;
use self::entry::{Change, Entry};
use self::journal::Journal;
pub use self::places::EXTENSION;
pub use self::scorings::{LoadError, Scoring, scorings_beside};
pub use self::state::State;
use crate::recording::Kind;
use crate::scoring::{Prediction, Stage};
use crate::time::Epoch;

#[derive(Debug, thiserror::Error)]
pub enum Fault {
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
    Open {
        journal: Journal,
        failure: Option<Fault>,
    },
    /// Edits are refused, for this reason.
    ReadOnly(String),
}

impl Review {
    pub fn state(&self) -> &State {
        &self.state
    }

    pub fn path(&self) -> Option<&Path> {
        match &self.storage {
            Storage::Open { journal, .. } => Some(journal.path()),
            Storage::ReadOnly(_) => None,
        }
    }

    /// Why edits are refused, if they are.
    pub fn read_only_reason(&self) -> Option<&str> {
        match &self.storage {
            Storage::Open { .. } => None,
            Storage::ReadOnly(reason) => Some(reason),
        }
    }

    /// Why some edits are in memory only, if they are.
    pub fn failure(&self) -> Option<&Fault> {
        match &self.storage {
            Storage::Open { failure, .. } => failure.as_ref(),
            Storage::ReadOnly(_) => None,
        }
    }

    /// Marks epochs as one step of undo, and moves on to `position`.
    pub fn edit(
        &mut self,
        epochs: RangeInclusive<Epoch>,
        mark: impl Fn(Epoch) -> Mark,
        position: Epoch,
    ) {
        let marks = (epochs.start().0..=epochs.end().0).map(Epoch).map(mark).collect();
        self.record(Entry::Edit(Change {
            at: Timestamp::now(),
            first: *epochs.start(),
            marks,
            position,
        }));
    }

    pub fn undo(&mut self) {
        if let Some(step) = self.state.undo.last() {
            let change = Change {
                at: Timestamp::now(),
                first: step.first,
                marks: step.before.clone(),
                position: step.first,
            };
            self.record(Entry::Undo(change));
        }
    }

    pub fn redo(&mut self) {
        if let Some(step) = self.state.redo.last() {
            let change = Change {
                at: Timestamp::now(),
                first: step.first,
                marks: step.after.clone(),
                position: step.position_after,
            };
            self.record(Entry::Redo(change));
        }
    }

    pub fn move_to(&mut self, epoch: Epoch) {
        if epoch != self.state.position {
            self.record(Entry::Position(epoch));
        }
    }

    pub fn set_kind(&mut self, label: &str, kind: Kind) {
        self.record(Entry::ChannelKind { label: label.to_owned(), kind });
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
            let probabilities = prediction
                .probabilities
                .iter()
                .map(|row| Stage::most_likely(row).and(Some(*row)))
                .collect();
            self.record(Entry::Staged {
                at: Timestamp::now(),
                model: prediction.model.clone(),
                probabilities,
            });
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
    pub fn move_to_data_folder(&mut self) -> Result<(), Fault> {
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
            Storage::ReadOnly(_)
                if matches!(entry, Entry::Edit(_) | Entry::Undo(_) | Entry::Redo(_)) =>
            {
                return;
            }
            Storage::ReadOnly(_) => {}
        }
        self.state.apply(entry);
    }
}
