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
// RENAME: ScoringFormat
pub struct Format {
    /// The name that the user sees.
    pub name: &'static str,
    /// What a file's name ends in, such as ".csv" or "_events.tsv".
    pub ending: &'static str,
    pub times: Times,
    /// Whether it can store an event.
    pub(super) can_store: fn(&Event) -> bool,
    pub(super) write: WriteScoring,
    /// Writes the JSON file that goes beside it, if it has one.
    pub(super) write_sidecar: Option<WriteScoring>,
}

/// What a format stores about when its epochs are.
#[derive(Clone, Copy, PartialEq)]
// RENAME: StoredTimes
pub enum Times {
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
pub const FORMATS: [Format; 11] = [
    Format::stages_only("Table", ".csv", Times::Clock, table::write::with_commas),
    Format::stages_only("Table with tabs", ".tsv", Times::Clock, table::write::with_tabs),
    Format::stages_only("List of stages", ".txt", Times::Nothing, list::write),
    Format::with_events("EDF+ annotations", ".edf", Times::Clock, edf::write),
    Format {
        write_sidecar: Some(bids::write_sidecar),
        ..Format::with_events("BIDS events", "_events.tsv", Times::Onsets, bids::write)
    },
    Format::with_events("NSRR", ".xml", Times::Clock, nsrr::write),
    Format::with_events("Profusion", "-profusion.xml", Times::Epochs, profusion::write),
    Format {
        can_store: |event| luna::can_store(event.onset, event.duration),
        ..Format::with_events("Luna", ".annot", Times::Onsets, luna::write)
    },
    Format::stages_only("Luna epochs", ".eannot", Times::Nothing, list::write),
    Format::stages_only("YASA", ".yasa.csv", Times::Nothing, list::write_yasa),
    Format::stages_only("U-Time", ".ids", Times::Onsets, list::write_ids),
];

impl Format {
    const fn stages_only(
        name: &'static str,
        ending: &'static str,
        times: Times,
        write: WriteScoring,
    ) -> Self {
        Self { name, ending, times, can_store: |_| false, write, write_sidecar: None }
    }

    const fn with_events(
        name: &'static str,
        ending: &'static str,
        times: Times,
        write: WriteScoring,
    ) -> Self {
        Self { can_store: |_| true, ..Self::stages_only(name, ending, times, write) }
    }

    /// Finds the format with the longest ending that a file's name has.
    // RENAME: from_path
    pub fn of(path: &Path) -> Option<&'static Self> {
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
    let written = FORMATS.iter().map(Format::id).filter(|id| !id.contains('.'));
    written.chain(READ_ONLY_EXTENSIONS).collect()
}
