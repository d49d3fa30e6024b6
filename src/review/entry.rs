//! The lines of a review's journal, as they are stored. docs/formats.md describes them.

use jiff::Timestamp;
use jiff::civil::DateTime;
use serde::{Deserialize, Serialize};

use crate::recording::Kind;
use crate::scoring::{Probabilities, Stage};
use crate::time::Epoch;

pub const FORMAT: &str = "hypnolens-review";
pub const VERSION: u32 = 1;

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
    /// Holds the stage that was confirmed, so that another model cannot change it.
    Confirmed(Stage),
    Unscored,
}

/// Every change states the marks that it leaves, so a damaged line costs that line alone.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Change {
    pub at: Timestamp,
    pub first: Epoch,
    pub marks: Vec<Mark>,
    /// Where the scorer is afterwards.
    pub position: Epoch,
}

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
    ChannelKind {
        label: String,
        kind: Kind,
    },
}

pub fn line(value: &impl Serialize) -> Vec<u8> {
    let mut line = serde_json::to_vec(value).expect("headers and entries are plain data");
    line.push(b'\n');
    line
}
