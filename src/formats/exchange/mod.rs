//! Reads and writes scoring files.
//!
//! A file is read by its content (`dispatch`) and written by the end of its name (`formats`). Each
//! reader finds stages with times, which `spans` checks and turns into epochs of 30 s.

mod annotations;
mod bids;
mod challenge;
mod codes;
mod dispatch;
mod edf;
mod error;
mod events;
pub mod excerpt;
mod formats;
mod json;
mod legend;
mod list;
mod luna;
mod mixed;
mod plausibility;
pub mod probabilities;
mod reader;
mod spacing;
mod spans;
mod table;
#[cfg(test)]
mod tests;
mod visbrain;
mod wfdb;
mod xlsx;
mod xml;
mod zurich;

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use hypnolens_core::files;
use hypnolens_core::recording::{self, Recording};
use hypnolens_core::scoring::{self, EpochGrid, Hypnogram, ScoringTiming};
use hypnolens_core::time::{Epoch, Time};
use hypnolens_core::warning::Warning;

pub use self::codes::{CODE_PRESETS, StageCodes};
pub use self::error::{ExchangeError, ReadProblem};
pub use self::formats::{FORMATS, ScoringFormat, StoredTimes, extensions};
use self::reader::ScoringReader;
pub use self::reader::{DateOrder, ReadOptions};
pub use self::table::TableCells;
pub use self::table::write::escape_formulas;

/// What the window puts before the extension in the name that it proposes for an export.
pub const EXPORT_SUFFIX: &str = ".export";
const MAX_FILE_BYTES: u64 = 64 << 20;
/// The most rows, epochs or annotations that are read from one file.
const MAX_ROWS: usize = 3_000_000;

/// A scoring as its file has it, before it is aligned with a recording.
pub struct ScoringFromFile {
    pub hypnogram: Hypnogram,
    /// Whether it has times of day, but does not say when its recording began.
    pub lacks_start: bool,
}

/// Reads a scoring in any format. `recording_grid` settles what a file leaves to its recording,
/// such as when the last stage ends. Whatever had to be assumed is added to `warnings`.
pub fn read(
    path: &Path,
    options: &ReadOptions,
    recording_grid: Option<EpochGrid>,
    warnings: &mut Vec<Warning>,
) -> Result<ScoringFromFile, ExchangeError> {
    let mut reader = ScoringReader {
        path,
        options,
        warnings,
        recording_grid,
        stated_end: None,
        lacks_start: false,
    };
    let result = if recording::is_recording(path) {
        let recording = Recording::open(path)?;
        let annotations = recording.annotations(reader.warnings)?;
        edf::read(&recording, &annotations, &mut reader)
    } else {
        read_scoring_file(&mut reader)
    };
    let mut hypnogram =
        result.map_err(|problem| ExchangeError::Read { path: path.to_owned(), problem })?;
    if options.from_start {
        hypnogram.timing.get_or_insert(ScoringTiming::from_start(None));
    }
    Ok(ScoringFromFile { hypnogram, lacks_start: reader.lacks_start })
}

fn read_scoring_file(reader: &mut ScoringReader) -> Result<Hypnogram, ReadProblem> {
    let bytes = files::first_bytes(reader.path, MAX_FILE_BYTES + 1)?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(ReadProblem::Limit("64 MB"));
    }
    dispatch::read(bytes, reader)
}

/// Decodes a file's bytes as text whose lines end in `\n`. Returns `None` for a binary file.
pub fn decode_text_file(bytes: Vec<u8>) -> Option<String> {
    let decoded = files::decode_file(&bytes);
    // A large file needs the memory.
    drop(bytes);
    // DOS ends a file with 0x1A, and some programs pad theirs with zeros.
    let text = decoded.trim_start_matches('\u{FEFF}').trim_end_matches(['\u{1A}', '\0']);
    if text.contains('\0') {
        return None;
    }
    Some(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"))
}

/// Checks, before any work is done, that a scoring may be written to `path`, and returns its
/// format.
pub fn check_scoring_output(
    path: &Path,
    inputs: &[PathBuf],
) -> Result<&'static ScoringFormat, ExchangeError> {
    check_overwrite(path, inputs)?;
    let Some(format) = ScoringFormat::from_path(path) else {
        let endings = FORMATS.map(|format| format.ending).join(", ");
        return Err(ExchangeError::Extension { path: path.to_owned(), endings });
    };
    if format.write_sidecar.is_some() {
        check_overwrite(&bids::sidecar_path(path), inputs)?;
    }
    Ok(format)
}

/// Writes a scoring in the format that the name ends in, but never over an input or a recording.
pub fn write(path: &Path, hypnogram: &Hypnogram, inputs: &[PathBuf]) -> Result<(), ExchangeError> {
    let format = check_scoring_output(path, inputs)?;
    if let Some(write_sidecar) = format.write_sidecar {
        write_whole(&bids::sidecar_path(path), |out| write_sidecar(hypnogram, out))?;
    }
    write_whole(path, |out| (format.write)(hypnogram, out))
}

/// Returns a sentence for the user if a format cannot store when this scoring begins.
pub fn lost_start_message(format: &ScoringFormat, hypnogram: &Hypnogram) -> Option<String> {
    let onset = hypnogram.onset_of(Epoch(0));
    let shift = spacing::distance_from_grid(onset, Time::EPOCH);
    match format.times {
        StoredTimes::Nothing if onset != Time::ZERO => Some(format!(
            "This format has no times, and its first epoch begins {onset} s into the recording."
        )),
        StoredTimes::Epochs if shift > Time::ZERO => Some(format!(
            "This format counts epochs from the start of the recording, so these move by {shift} s."
        )),
        _ => None,
    }
}

/// Returns a sentence for the user if a file of this name would leave out events.
pub fn lost_events_message(path: &Path, hypnogram: &Hypnogram) -> Option<String> {
    let format = ScoringFormat::from_path(path)?;
    let lost = hypnogram.events.iter().filter(|event| !(format.can_store)(event)).count();
    if lost == 0 {
        return None;
    }
    let cause = if lost == hypnogram.events.len() {
        "This format cannot hold the scoring's events"
    } else {
        "This format has no times before the recording"
    };
    Some(format!("{cause}, so it leaves out {}.", scoring::format_count(lost, "event")))
}

/// Checks, before any work is done, that a CSV table may be written to `path`.
pub fn check_csv_output(path: &Path, inputs: &[PathBuf]) -> Result<(), ExchangeError> {
    check_overwrite(path, inputs)?;
    if files::extension_of(path) != "csv" {
        return Err(ExchangeError::Extension { path: path.to_owned(), endings: ".csv".into() });
    }
    Ok(())
}

/// Writes events as a CSV table, but never over an input or a recording.
pub fn write_events(
    path: &Path,
    events: &[scoring::Event],
    inputs: &[PathBuf],
) -> Result<(), ExchangeError> {
    check_csv_output(path, inputs)?;
    write_whole(path, |out| table::write::write_event_table(events, out))
}

/// Writes a file completely or not at all, and names it in any error.
pub fn write_whole(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), ExchangeError> {
    files::write_atomically(path, write)
        .map_err(|cause| ExchangeError::Write { path: path.to_owned(), cause })
}

/// Fails if writing to `path` would replace one of the `inputs`, or a recording.
pub fn check_overwrite(path: &Path, inputs: &[PathBuf]) -> Result<(), ExchangeError> {
    let what = if inputs.iter().any(|input| files::is_same_file(input, path)) {
        "one of the inputs"
    } else if may_hold_signals(path) {
        "a recording"
    } else {
        return Ok(());
    };
    Err(ExchangeError::Protected { path: path.to_owned(), what })
}

/// A file that does not open counts too, as it may be a damaged recording.
fn may_hold_signals(path: &Path) -> bool {
    path.is_file()
        && recording::is_recording(path)
        && Recording::open(path).ok().is_none_or(|recording| recording.has_signals())
}
