//! A review is one scorer's work on one night: stages, events and remarks, with undo.
//!
//! It is stored as a journal, a file to which each change is appended as one line of JSON.
//! Replaying those lines gives the review's state. This module also reads other people's
//! scorings of the night, and counts their vote.

mod added_scorers;
mod copies;
mod discovery;
mod entry;
mod journal;
mod lock;
mod opening;
mod paths;
mod progress;
pub mod queue;
mod replay;
mod scorers;
mod scorings;
mod staging_cache;
mod state;
mod stored_vote;
mod takeover;
#[cfg(test)]
mod tests;

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use hypnolens_core::recording::{LayoutPreset, Montage};
use hypnolens_core::scoring::Prediction;
use hypnolens_core::time::{Epoch, Time};
use jiff::Timestamp;

use self::added_scorers::AddedScorer;
pub use self::discovery::{FoundScoring, scorings_among, scorings_in_folder};
pub use self::entry::{EpochMark, ReviewItem};
use self::entry::{JournalEntry, ReviewChange, json_line};
use self::journal::Journal;
pub use self::paths::{EXTENSION, is_same_scorer};
pub use self::progress::NightProgress;
pub use self::scorers::{Dispute, Scorers, VoteResult};
pub use self::scorings::{ScoringFile, ScoringLoadError, left_out_warning, remedy_in};
pub use self::staging_cache::StagingCache;
use self::state::VotingSettings;
pub use self::state::{MarkChange, ReviewState, UndoStep};
use self::stored_vote::StoredVote;
pub use self::takeover::TakeoverSummary;

/// Why a review cannot be read or written.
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

/// An open review. Each change is applied to its state and saved to its journal at once.
pub struct Review {
    state: ReviewState,
    storage: ReviewStorage,
    /// The path in the user's data folder to which the journal moves if it cannot be written.
    fallback_path: PathBuf,
}

/// Whether a review's changes are saved.
enum ReviewStorage {
    /// `failure` says why the latest changes are in memory only, if they are.
    Writable { journal: Journal, failure: Option<ReviewProblem> },
    /// Edits are refused. `reason` is a sentence for the user.
    ReadOnly { path: PathBuf, reason: String },
}

impl Review {
    pub fn state(&self) -> &ReviewState {
        &self.state
    }

    /// The path of the review's journal.
    pub fn path(&self) -> &Path {
        match &self.storage {
            ReviewStorage::Writable { journal, .. } => journal.path(),
            ReviewStorage::ReadOnly { path, .. } => path,
        }
    }

    /// Why edits are refused, if they are.
    pub fn read_only_reason(&self) -> Option<&str> {
        match &self.storage {
            ReviewStorage::Writable { .. } => None,
            ReviewStorage::ReadOnly { reason, .. } => Some(reason),
        }
    }

    /// Why some edits are in memory only, if they are.
    pub fn save_failure(&self) -> Option<&ReviewProblem> {
        match &self.storage {
            ReviewStorage::Writable { failure, .. } => failure.as_ref(),
            ReviewStorage::ReadOnly { .. } => None,
        }
    }

    /// Marks a range of epochs and applies `items`, as one step of undo, then moves to `position`.
    pub fn edit(
        &mut self,
        epochs: RangeInclusive<Epoch>,
        mark_for: impl Fn(Epoch) -> EpochMark,
        items: Vec<ReviewItem>,
        position: Epoch,
    ) {
        let marks = (epochs.start().0..=epochs.end().0).map(Epoch).map(mark_for).collect();
        self.record(JournalEntry::Edit(ReviewChange {
            at: Timestamp::now(),
            first: *epochs.start(),
            marks,
            position,
            items,
        }));
    }

    /// Changes events, remarks or the comment as one step of undo.
    pub fn edit_items(&mut self, items: Vec<ReviewItem>) {
        let position = self.state.position;
        self.record(JournalEntry::Edit(ReviewChange {
            at: Timestamp::now(),
            first: position,
            marks: Vec::new(),
            position,
            items,
        }));
    }

    /// Undoes the latest edit and returns it, if there is one.
    pub fn undo(&mut self) -> Option<UndoStep> {
        let step = self.state.undo_stack.last()?.clone();
        self.record(JournalEntry::Undo(ReviewChange {
            at: Timestamp::now(),
            ..step.inverse.clone()
        }));
        Some(step)
    }

    /// Redoes the edit that was last undone and returns it, if there is one.
    pub fn redo(&mut self) -> Option<UndoStep> {
        let step = self.state.redo_stack.last()?.clone();
        self.record(JournalEntry::Redo(ReviewChange {
            at: Timestamp::now(),
            ..step.change.clone()
        }));
        Some(step)
    }

    /// Begins blind scoring, which hides the model and other scorers until the night is signed off.
    pub fn begin_blind_scoring(&mut self) {
        self.record(JournalEntry::Blind { at: Timestamp::now() });
    }

    /// Signs the night off as finished, or with `false` reopens it.
    pub fn sign_off(&mut self, signed: bool) {
        self.record(JournalEntry::SignOff { at: Timestamp::now(), signed });
    }

    /// Makes the epochs begin `offset` after the first sample. It does nothing once work depends on
    /// the epochs.
    pub fn move_grid(&mut self, offset: Time) {
        self.record(JournalEntry::Grid(offset));
    }

    /// Stores the epoch that the scorer is looking at.
    pub fn move_to(&mut self, epoch: Epoch) {
        if epoch != self.state.position {
            self.record(JournalEntry::Position(epoch));
        }
    }

    pub fn set_montage(&mut self, montage: &Montage) {
        if self.state.montage.as_ref() != Some(montage) {
            self.record(JournalEntry::Montage(Box::new(montage.clone())));
        }
    }

    pub fn set_layout(&mut self, preset: LayoutPreset) {
        if self.state.layout != Some(preset) {
            self.record(JournalEntry::Layout(preset));
        }
    }

    /// Stores the model's output, unless the same is stored already. The scorer's marks stay.
    pub fn set_prediction(&mut self, prediction: &Prediction) {
        let stored = self.state.prediction.as_ref();
        if !stored.is_some_and(|stored| is_same_prediction(stored, prediction)) {
            self.record(JournalEntry::from_prediction(prediction));
        }
    }

    /// Stores the vote that an adjudicator decides on, unless the same is stored already.
    fn set_stored_vote(&mut self, vote: StoredVote) {
        if vote != self.state.stored_vote {
            self.record(JournalEntry::Voted { at: Timestamp::now(), vote });
        }
    }

    /// Stores another scorer under this file's path, or with `None` removes one.
    fn set_added_scorer(&mut self, file: String, added: Option<AddedScorer>) {
        if self.state.added_scorers.get(&file) != added.as_ref() {
            self.record(JournalEntry::Scorer { file, added });
        }
    }

    fn set_voting(&mut self, voting: VotingSettings) {
        if self.state.voting != voting {
            self.record(JournalEntry::Voting {
                rule: voting.rule,
                model_votes: voting.model_votes,
            });
        }
    }

    /// Checks whether the disk has refused a write that the system had accepted, and notes the
    /// failure.
    pub fn check_disk(&mut self) {
        if let ReviewStorage::Writable { journal, failure } = &mut self.storage
            && let Some(problem) = journal.take_sync_failure()
        {
            *failure = Some(problem);
        }
    }

    /// Tries again to save the edits that are in memory only.
    pub fn retry_save(&mut self) {
        if let ReviewStorage::Writable { journal, failure } = &mut self.storage {
            *failure = journal.flush_and_sync().err();
        }
    }

    /// Copies the journal, with every edit so far, to the user's data folder and continues there.
    pub fn move_to_data_folder(&mut self) -> Result<(), ReviewProblem> {
        if let ReviewStorage::Writable { journal, .. } = &self.storage {
            self.storage = ReviewStorage::Writable {
                journal: opening::open_with_content(&self.fallback_path, journal.content())?,
                failure: None,
            };
        }
        Ok(())
    }

    /// Appends an entry to the journal and applies it to the state. Every change goes through here.
    fn record(&mut self, entry: JournalEntry) {
        if !self.state.accepts(&entry) {
            return;
        }
        match &mut self.storage {
            ReviewStorage::Writable { journal, failure } => {
                journal.append(&json_line(&entry));
                // Turning a page is not worth waiting for the disk, unless work is still unsaved.
                let needs_sync = !matches!(entry, JournalEntry::Position(_)) || failure.is_some();
                let written = if needs_sync { journal.flush_and_sync() } else { journal.flush() };
                *failure = written.err();
            }
            ReviewStorage::ReadOnly { .. } if entry.is_allowed_when_read_only() => {}
            ReviewStorage::ReadOnly { .. } => return,
        }
        self.state.apply(entry);
    }
}

/// Whether two predictions are the same bit for bit. Unlike `==`, this takes NaN to equal NaN.
fn is_same_prediction(stored: &Prediction, new: &Prediction) -> bool {
    let stored_values = stored.probabilities.as_flattened();
    let new_values = new.probabilities.as_flattened();
    stored.model == new.model
        && stored_values.iter().zip(new_values).all(|(stored, new)| stored.total_cmp(new).is_eq())
}
