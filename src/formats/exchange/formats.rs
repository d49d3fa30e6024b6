//! The formats that scorings are written in. The end of a file's name chooses one.

use std::io::{self, Write};
use std::path::Path;

use hypnolens_core::files;
use hypnolens_core::scoring::{Event, Hypnogram};
use hypnolens_core::time::Time;

use super::dispatch::READ_ONLY_EXTENSIONS;
use super::xml::{nsrr, profusion};
use super::{bids, edf, list, luna, table};

type WriteScoring = fn(&Hypnogram, &mut dyn Write) -> io::Result<()>;

/// A format that scorings can be written in.
pub struct ScoringFormat {
    /// The name that the user sees.
    pub name: &'static str,
    /// What a file's name ends in, such as ".csv" or "_events.tsv".
    pub ending: &'static str,
    pub times: StoredTimes,
    /// Whether it can store an event.
    pub(super) can_store: fn(&Event) -> bool,
    pub(super) write: WriteScoring,
    /// Writes the JSON file that goes beside it, if it has one.
    pub(super) write_sidecar: Option<WriteScoring>,
}

/// How much a format stores about the times of its epochs.
#[derive(Clone, Copy, PartialEq)]
pub enum StoredTimes {
    /// It has onsets, and the clock time that they count from.
    Clock,
    /// It has seconds from the start of the recording.
    Onsets,
    /// It has no times, but its first epoch is always the recording's first.
    Epochs,
    /// It has only the order of the stages.
    Nothing,
}

/// Every format that can be written, in the order in which they are offered.
pub const FORMATS: [ScoringFormat; 11] = [
    ScoringFormat::stages_only("Table", ".csv", StoredTimes::Clock, table::write::with_commas),
    ScoringFormat::stages_only(
        "Table with tabs",
        ".tsv",
        StoredTimes::Clock,
        table::write::with_tabs,
    ),
    ScoringFormat::stages_only("List of stages", ".txt", StoredTimes::Nothing, list::write),
    ScoringFormat::with_events("EDF+ annotations", ".edf", StoredTimes::Clock, edf::write),
    ScoringFormat {
        write_sidecar: Some(bids::write_sidecar),
        ..ScoringFormat::with_events("BIDS events", "_events.tsv", StoredTimes::Onsets, bids::write)
    },
    ScoringFormat::with_events("NSRR", ".xml", StoredTimes::Clock, nsrr::write),
    ScoringFormat::with_events(
        "Profusion",
        "-profusion.xml",
        StoredTimes::Epochs,
        profusion::write,
    ),
    ScoringFormat {
        can_store: |event| luna::can_store(event.onset, event.duration),
        ..ScoringFormat::with_events("Luna", ".annot", StoredTimes::Onsets, luna::write)
    },
    ScoringFormat::stages_only("Luna epochs", ".eannot", StoredTimes::Nothing, list::write),
    ScoringFormat::stages_only("YASA", ".yasa.csv", StoredTimes::Nothing, list::write_yasa),
    ScoringFormat::stages_only("U-Time", ".ids", StoredTimes::Onsets, list::write_ids),
];

impl ScoringFormat {
    const fn stages_only(
        name: &'static str,
        ending: &'static str,
        times: StoredTimes,
        write: WriteScoring,
    ) -> Self {
        Self { name, ending, times, can_store: |_| false, write, write_sidecar: None }
    }

    const fn with_events(
        name: &'static str,
        ending: &'static str,
        times: StoredTimes,
        write: WriteScoring,
    ) -> Self {
        Self { can_store: |_| true, ..Self::stages_only(name, ending, times, write) }
    }

    /// Finds the format with the longest ending that a file's name has.
    pub fn from_path(path: &Path) -> Option<&'static Self> {
        let name = files::name_of(path).to_lowercase();
        FORMATS
            .iter()
            .filter(|format| format.matches_name(&name))
            .max_by_key(|format| format.ending.len())
    }

    /// An ending of two parts, such as "_events.tsv", may begin with any of `.`, `-` and `_`.
    fn matches_name(&self, file_name: &str) -> bool {
        let Some(stem) = file_name.strip_suffix(self.id()) else { return false };
        if self.id().contains('.') {
            stem.is_empty() || stem.ends_with(['.', '-', '_'])
        } else {
            stem.ends_with('.')
        }
    }

    pub fn holds_events(&self) -> bool {
        (self.can_store)(&Event::new(Time::ZERO, Time::ZERO, ""))
    }

    /// Its name on the command line: its ending without the first character.
    pub fn id(&self) -> &'static str {
        &self.ending[1..]
    }
}

/// The extensions that scoring files commonly have, without the dot.
pub fn extensions() -> Vec<&'static str> {
    let written = FORMATS.iter().map(ScoringFormat::id).filter(|id| !id.contains('.'));
    written.chain(READ_ONLY_EXTENSIONS).collect()
}
