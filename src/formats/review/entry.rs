//! The lines of a review's journal, as they are stored. docs/storage.md describes them.

use std::collections::BTreeMap;

use hypnolens_core::recording::{ChannelKind, LayoutPreset, Montage};
use hypnolens_core::scoring::{
    Event, Imported, Label, Prediction, Probabilities, Remark, Rule, Stage,
};
use hypnolens_core::time::{Epoch, Time};
use jiff::Timestamp;
use jiff::civil::DateTime;
use serde::{Deserialize, Serialize};

use super::added::Added;
use super::poll::Poll;

pub const FORMAT: &str = "hypnolens-review";
pub const VERSION: u32 = 4;

/// The first line.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Header {
    pub format: String,
    pub version: u32,
    pub scorer: String,
    /// The recording's file name when the review began.
    pub recording: String,
    pub fingerprint: String,
    pub start: Option<DateTime>,
    pub epochs: usize,
}

impl Header {
    pub fn is_of_same_recording(&self, other: &Self) -> bool {
        self.fingerprint == other.fingerprint && self.epochs == other.epochs
    }
}

/// What a person did to an epoch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Mark {
    #[default]
    Untouched,
    Set(Stage),
    /// Holds the stage that was confirmed, so that another model or vote cannot change it.
    Confirmed(Stage),
    BulkConfirmed(Stage),
    Unscored,
}

impl Mark {
    pub fn stage(self) -> Label {
        match self {
            Self::Set(stage) | Self::Confirmed(stage) | Self::BulkConfirmed(stage) => Some(stage),
            Self::Untouched | Self::Unscored => None,
        }
    }
}

/// Every change states the marks that it leaves, so a damaged line costs that line alone.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Change {
    pub at: Timestamp,
    pub first: Epoch,
    pub marks: Vec<Mark>,
    /// Where the scorer is afterwards.
    pub position: Epoch,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub items: Vec<Item>,
}

/// What a change leaves in one place beside the marks. `None` leaves it empty.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Item {
    Event(usize, Option<Event>),
    /// An event that was proposed, and that the scorer turned down or has changed since.
    Rejected(usize, Option<Event>),
    Remark(Epoch, Option<Remark>),
    Basis(Epoch, Option<Basis>),
    /// What takes the model's place, for every epoch or for none.
    Imported(Vec<Option<Imported>>),
    /// On the whole night, for its report.
    Comment(String),
}

/// Each scorer's vote on an epoch when an adjudicator decided it.
pub type Basis = BTreeMap<String, String>;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Entry {
    Edit(Change),
    Undo(Change),
    Redo(Change),
    Position(Epoch),
    /// `None` for an epoch that was not staged.
    Staged {
        at: Timestamp,
        model: String,
        probabilities: Vec<Option<Probabilities>>,
    },
    /// What lies under an adjudicator's decisions from here on.
    Voted {
        at: Timestamp,
        poll: Poll,
    },
    /// Another scorer is added under this file, or removed.
    Scorer {
        file: String,
        added: Option<Added>,
    },
    Voting {
        rule: Rule,
        model_votes: bool,
    },
    ChannelKind {
        label: String,
        kind: ChannelKind,
    },
    Montage(Box<Montage>),
    /// The one on screen.
    Layout(LayoutPreset),
    /// From here until the night is signed off, the model and other scorers were hidden.
    Blind {
        at: Timestamp,
    },
    SignOff {
        at: Timestamp,
        signed: bool,
    },
    /// Epochs begin this long after the first sample.
    Grid(Time),
}

impl Entry {
    pub fn staged(prediction: &Prediction) -> Self {
        let rows = prediction.probabilities.iter();
        Self::Staged {
            at: Timestamp::now(),
            model: prediction.model.clone(),
            probabilities: rows.map(|row| Stage::most_likely(row).and(Some(*row))).collect(),
        }
    }
}

pub fn line(value: &impl Serialize) -> Vec<u8> {
    let mut line = serde_json::to_vec(value).expect("headers and entries are plain data");
    line.push(b'\n');
    line
}
