//! The lines of a review's journal, as they are stored. docs/storage.md describes them.
//!
//! The names of the fields and variants here are keys in saved reviews, and must not change.

use std::collections::BTreeMap;

use hypnolens_core::files;
use hypnolens_core::recording::{ChannelKind, LayoutPreset, Montage, Recording};
use hypnolens_core::scoring::{
    ConsensusRule, EpochRemark, Event, ImportedLabel, Label, Prediction, Probabilities, Stage,
};
use hypnolens_core::time::{Epoch, Time};
use jiff::Timestamp;
use jiff::civil::DateTime;
use serde::{Deserialize, Serialize};

use super::added_scorers::AddedScorer;
use super::stored_vote::StoredVote;

/// The value of `format` by which a file is recognised as a review.
pub const FORMAT: &str = "hypnolens-review";
/// The version of the format that is written. All earlier ones can be read.
pub const VERSION: u32 = 4;

/// A journal's first line, which says whose review of which recording it is.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct JournalHeader {
    pub format: String,
    pub version: u32,
    pub scorer: String,
    /// The recording's file name when the review began.
    pub recording: String,
    /// This identifies the recording by its content, whatever its file is called.
    pub fingerprint: String,
    /// When the recording began, if that is known.
    pub start: Option<DateTime>,
    pub epochs: usize,
}

impl JournalHeader {
    /// The header of a new review of this recording.
    pub fn new(recording: &Recording, scorer: &str) -> Self {
        Self {
            format: FORMAT.into(),
            version: VERSION,
            scorer: scorer.into(),
            recording: files::name_of(&recording.path),
            fingerprint: recording.fingerprint(),
            start: recording.file_start(),
            epochs: recording.epoch_count(),
        }
    }

    pub fn is_of_same_recording(&self, other: &Self) -> bool {
        self.fingerprint == other.fingerprint && self.epochs == other.epochs
    }
}

/// What a person did to an epoch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum EpochMark {
    /// The scorer has not reviewed the epoch.
    #[default]
    Untouched,
    /// The scorer chose this stage.
    Set(Stage),
    /// The scorer confirmed the proposed stage. It is stored, so that another model or vote cannot
    /// change it.
    Confirmed(Stage),
    /// The scorer confirmed the proposed stage together with many others, without viewing each.
    BulkConfirmed(Stage),
    /// The scorer decided that the epoch has no stage.
    Unscored,
}

impl EpochMark {
    /// The stage that the mark gives its epoch, if any.
    pub fn stage(self) -> Label {
        match self {
            Self::Set(stage) | Self::Confirmed(stage) | Self::BulkConfirmed(stage) => Some(stage),
            Self::Untouched | Self::Unscored => None,
        }
    }
}

/// One edit, undo or redo. It states the values that it leaves and not a difference, so a damaged
/// line costs only that change.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ReviewChange {
    pub at: Timestamp,
    /// The epoch of the first of `marks`.
    pub first: Epoch,
    /// The new marks of consecutive epochs.
    pub marks: Vec<EpochMark>,
    /// The epoch that the scorer is at afterwards.
    pub position: Epoch,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub items: Vec<ReviewItem>,
}

/// The new value of one part of a review other than the epochs' marks. `None` removes that part.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ReviewItem {
    /// The event with this id.
    Event(usize, Option<Event>),
    /// The proposed event with this id, which the scorer turned down or has changed since.
    Rejected(usize, Option<Event>),
    /// The scorer's flags and note on an epoch.
    Remark(Epoch, Option<EpochRemark>),
    /// The votes that an adjudicator's decision on an epoch rests on.
    Basis(Epoch, Option<DecisionBasis>),
    /// The stages of another scoring that take the model's place. There is one for every epoch, or
    /// none.
    Imported(Vec<Option<ImportedLabel>>),
    /// The scorer's comment on the whole night, for its report.
    Comment(String),
}

/// Each scorer's vote on an epoch, by name, at the time when an adjudicator decided it.
pub type DecisionBasis = BTreeMap<String, String>;

/// One line of a journal after its header.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum JournalEntry {
    Edit(ReviewChange),
    Undo(ReviewChange),
    Redo(ReviewChange),
    /// The scorer moved to this epoch.
    Position(Epoch),
    /// A model staged the night. An epoch that it did not stage has `None`.
    Staged {
        at: Timestamp,
        model: String,
        probabilities: Vec<Option<Probabilities>>,
    },
    /// The vote that an adjudicator's decisions rest on from here on.
    Voted {
        at: Timestamp,
        #[serde(rename = "poll")]
        vote: StoredVote,
    },
    /// The scorer in this file was added, or with `None` removed.
    Scorer {
        file: String,
        added: Option<AddedScorer>,
    },
    /// The settings of the consensus were changed.
    Voting {
        rule: ConsensusRule,
        model_votes: bool,
    },
    /// The scorer said what the channel with this label measures.
    ChannelKind {
        label: String,
        kind: ChannelKind,
    },
    /// The montage was changed.
    Montage(Box<Montage>),
    /// This layout was put on screen.
    Layout(LayoutPreset),
    /// From here until the night is signed off, the model and other scorers were hidden.
    Blind {
        at: Timestamp,
    },
    /// The night was signed off as finished, or reopened.
    SignOff {
        at: Timestamp,
        signed: bool,
    },
    /// Epochs begin this long after the first sample.
    Grid(Time),
}

impl JournalEntry {
    /// Whether the entry changes only what is shown. A read-only review applies these without
    /// saving them, and refuses all others.
    pub fn is_allowed_when_read_only(&self) -> bool {
        matches!(
            self,
            Self::Position(_)
                | Self::Staged { .. }
                | Self::Voted { .. }
                | Self::Scorer { .. }
                | Self::Voting { .. }
                | Self::Layout(_)
                | Self::Montage(_)
        )
    }

    /// The entry that stores a model's output.
    pub fn from_prediction(prediction: &Prediction) -> Self {
        let rows = prediction.probabilities.iter();
        Self::Staged {
            at: Timestamp::now(),
            model: prediction.model.clone(),
            probabilities: rows.map(|row| Stage::most_likely(row).and(Some(*row))).collect(),
        }
    }
}

/// Serialises a header or an entry as a line of the journal.
pub fn json_line(value: &impl Serialize) -> Vec<u8> {
    let mut line = serde_json::to_vec(value).expect("headers and entries are plain data");
    line.push(b'\n');
    line
}
