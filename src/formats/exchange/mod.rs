//! Scoring files in and out. They are read by their content, and written by their names.

mod bids;
mod challenge;
mod check;
mod codes;
mod edf;
mod events;
pub mod excerpt;
mod fault;
mod formats;
mod json;
mod legend;
mod list;
mod luna;
mod marks;
mod mixed;
mod pace;
pub mod probabilities;
mod reader;
mod readers;
mod stretches;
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
use hypnolens_core::scoring::{self, Grid, Hypnogram, Timing};
use hypnolens_core::time::{Epoch, Time};
use hypnolens_core::warning::Warning;

pub use self::codes::{Codes, PRESETS};
pub use self::fault::{Error, ReadProblem};
pub use self::formats::{FORMATS, Format, Times, extensions};
use self::reader::Reader;
pub use self::reader::{DateOrder, ReadOptions};
pub use self::table::Cells;
pub use self::table::write::as_text;

const MAX_FILE_BYTES: u64 = 64 << 20;
const MAX_ROWS: usize = 3_000_000;

/// A scoring as its file has it.
pub struct Import {
    pub hypnogram: Hypnogram,
    /// It has times of day, but does not say when its recording began.
    pub lacks_start: bool,
}

/// Reads a scoring in any format. `night` settles what a file leaves to its recording, such as when
/// the last stage ends. What had to be assumed goes to `warnings`.
pub fn read(
    path: &Path,
    options: &ReadOptions,
    night: Option<Grid>,
    warnings: &mut Vec<Warning>,
) -> Result<Import, Error> {
    let mut reader = Reader { path, options, warnings, night, end: None, lacks_start: false };
    let result = if recording::is_recording(path) {
        let file = Recording::open(path)?;
        edf::read(&file, &file.annotations(reader.warnings)?, &mut reader)
    } else {
        read_file(&mut reader)
    };
    let mut hypnogram = result.map_err(|fault| Error::Read { path: path.to_owned(), fault })?;
    if options.from_start {
        hypnogram.timing.get_or_insert(Timing::from_start(None));
    }
    Ok(Import { hypnogram, lacks_start: reader.lacks_start })
}

fn read_file(reader: &mut Reader) -> Result<Hypnogram, ReadProblem> {
    let bytes = files::first_bytes(reader.path, MAX_FILE_BYTES + 1)?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(ReadProblem::Limit("64 MB"));
    }
    readers::read(bytes, reader)
}

/// With plain line ends. `None` if it is no text.
pub fn text_of(bytes: Vec<u8>) -> Option<String> {
    let decoded = files::decode_file(&bytes);
    drop(bytes);
    // DOS ends a file with 1A, and some programs pad theirs with zeros.
    let text = decoded.trim_start_matches('\u{FEFF}').trim_end_matches(['\u{1A}', '\0']);
    (!text.contains('\0'))
        .then(|| text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"))
}

/// Checks, before any work is done, that a scoring may be written to `path`.
pub fn format_for(path: &Path, inputs: &[PathBuf]) -> Result<&'static Format, Error> {
    protect(path, inputs)?;
    let endings = || FORMATS.map(|format| format.ending).join(", ");
    let format = Format::of(path)
        .ok_or_else(|| Error::Extension { path: path.to_owned(), endings: endings() })?;
    format.sidecar.map_or(Ok(()), |_| protect(&bids::sidecar_of(path), inputs))?;
    Ok(format)
}

/// Writes a scoring in the format that the name ends in, but never over an input or a recording.
pub fn write(path: &Path, hypnogram: &Hypnogram, inputs: &[PathBuf]) -> Result<(), Error> {
    let format = format_for(path, inputs)?;
    if let Some(write) = format.sidecar {
        write_whole(&bids::sidecar_of(path), |out| write(hypnogram, out))?;
    }
    write_whole(path, |out| (format.write)(hypnogram, out))
}

/// What a format cannot hold of when this scoring begins.
pub fn caution(format: &Format, hypnogram: &Hypnogram) -> Option<String> {
    let onset = hypnogram.onset_of(Epoch(0));
    let off_grid = (onset - Time::EPOCH * onset.nearest(Time::EPOCH)).abs();
    match format.times {
        Times::Nothing if onset != Time::ZERO => Some(format!(
            "This format has no times, and its first epoch begins {onset} s into the recording."
        )),
        Times::Epochs if off_grid > Time::ZERO => Some(format!(
            "This format counts epochs from the start of the recording, so these move by {off_grid} s."
        )),
        _ => None,
    }
}

/// Ends the name that the window proposes for an export, before the extension.
pub const EXPORT_MARK: &str = ".export";

/// How many of a scoring's events a file of this name leaves out, and why.
pub fn lost_events(path: &Path, hypnogram: &Hypnogram) -> Option<String> {
    let format = Format::of(path)?;
    let lost = hypnogram.events.iter().filter(|event| !(format.holds)(event)).count();
    let cause = match lost == hypnogram.events.len() {
        true => "This format cannot hold the scoring's events",
        false => "This format has no times before the recording",
    };
    (lost > 0).then(|| format!("{cause}, so it leaves out {}.", scoring::count(lost, "event")))
}

pub fn check_events(path: &Path, inputs: &[PathBuf]) -> Result<(), Error> {
    protect(path, inputs)?;
    if files::extension_of(path) != "csv" {
        return Err(Error::Extension { path: path.to_owned(), endings: ".csv".into() });
    }
    Ok(())
}

/// As a table.
pub fn write_events(
    path: &Path,
    events: &[scoring::Event],
    inputs: &[PathBuf],
) -> Result<(), Error> {
    check_events(path, inputs)?;
    write_whole(path, |out| table::write::events(events, out))
}

pub fn write_whole(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Error> {
    files::write_whole(path, write).map_err(|cause| Error::Write { path: path.to_owned(), cause })
}

pub fn protect(path: &Path, inputs: &[PathBuf]) -> Result<(), Error> {
    // One that does not open may be a damaged recording, and is kept too.
    let what = if inputs.iter().any(|input| files::is_same_file(input, path)) {
        "one of the inputs"
    } else if path.is_file()
        && recording::is_recording(path)
        && !Recording::open(path).is_ok_and(|file| !file.has_signals())
    {
        "a recording"
    } else {
        return Ok(());
    };
    Err(Error::Protected { path: path.to_owned(), what })
}
