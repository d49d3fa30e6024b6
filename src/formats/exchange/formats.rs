//! The formats that scorings are written in. The end of a file's name chooses one.

use std::io::{self, Write};
use std::path::Path;

use hypnolens_core::files;
use hypnolens_core::scoring::{Event, Hypnogram};
use hypnolens_core::time::Time;

use super::xml::{nsrr, profusion};
use super::{bids, edf, list, luna, readers, table};

pub(super) type Writer = fn(&Hypnogram, &mut dyn Write) -> io::Result<()>;

pub struct Format {
    pub name: &'static str,
    pub ending: &'static str,
    pub times: Times,
    /// Whether it has room for an event.
    pub(super) holds: fn(&Event) -> bool,
    pub(super) write: Writer,
    /// Writes the JSON file that goes beside it.
    pub(super) sidecar: Option<Writer>,
}

/// What a format says of when its epochs are.
#[derive(Clone, Copy, PartialEq)]
pub enum Times {
    Clock,
    /// Seconds from the start of the recording.
    Onsets,
    /// Its first epoch is the recording's.
    Epochs,
    Nothing,
}

const fn format(name: &'static str, ending: &'static str, times: Times, write: Writer) -> Format {
    Format { name, ending, times, holds: |_| false, write, sidecar: None }
}

const fn with_events(format: Format) -> Format {
    Format { holds: |_| true, ..format }
}

pub const FORMATS: [Format; 11] = [
    format("Table", ".csv", Times::Clock, table::write::with_commas),
    format("Table with tabs", ".tsv", Times::Clock, table::write::with_tabs),
    format("List of stages", ".txt", Times::Nothing, list::write),
    with_events(format("EDF+ annotations", ".edf", Times::Clock, edf::write)),
    Format {
        sidecar: Some(bids::write_sidecar),
        ..with_events(format("BIDS events", "_events.tsv", Times::Onsets, bids::write))
    },
    with_events(format("NSRR", ".xml", Times::Clock, nsrr::write)),
    with_events(format("Profusion", "-profusion.xml", Times::Epochs, profusion::write)),
    Format {
        holds: |event| luna::holds(event.onset, event.duration),
        ..format("Luna", ".annot", Times::Onsets, luna::write)
    },
    format("Luna epochs", ".eannot", Times::Nothing, list::write),
    format("YASA", ".yasa.csv", Times::Nothing, list::write_yasa),
    format("U-Time", ".ids", Times::Onsets, list::write_ids),
];

impl Format {
    /// The one with the longest ending that fits. Its first mark may be any of `.`, `-` and `_`.
    pub fn of(path: &Path) -> Option<&'static Self> {
        let name = files::name_of(path).to_lowercase();
        let fits = |format: &&Self| {
            name.strip_suffix(format.id()).is_some_and(|rest| match format.id().contains('.') {
                true => rest.is_empty() || rest.ends_with(['.', '-', '_']),
                false => rest.ends_with('.'),
            })
        };
        FORMATS.iter().filter(fits).max_by_key(|format| format.ending.len())
    }

    pub fn holds_events(&self) -> bool {
        (self.holds)(&Event::new(Time::ZERO, Time::ZERO, ""))
    }

    /// Its name on the command line.
    pub fn id(&self) -> &'static str {
        &self.ending[1..]
    }
}

/// Those that scorings commonly have.
pub fn extensions() -> Vec<&'static str> {
    let written = FORMATS.iter().map(Format::id).filter(|id| !id.contains('.'));
    written.chain(readers::extensions()).collect()
}
