//! Scoring files in and out: one module for each format, and one table of them.

mod codes;
mod edf;
mod list;
pub mod probabilities;
mod table;
#[cfg(test)]
mod tests;

use std::io::{self, Write};
use std::path::{Path, PathBuf};

pub use self::codes::Codes;
pub use self::table::as_text;
use crate::files;
use crate::recording::{self, Recording};
use crate::scoring::Hypnogram;
use crate::time::Time;

/// Scorings that are text are far smaller.
const MAX_TEXT_BYTES: u64 = 64 << 20;

pub struct Format {
    pub name: &'static str,
    pub extension: &'static str,
    write: fn(&Hypnogram, &mut dyn Write) -> io::Result<()>,
}

pub const FORMATS: [Format; 3] = [
    Format { name: "Table", extension: "csv", write: table::write },
    Format { name: "List of stages", extension: "txt", write: list::write },
    Format { name: "EDF+ annotations", extension: "edf", write: edf::write },
];

/// What a file cannot say for itself.
#[derive(Clone, Debug, Default)]
pub struct ReadOptions {
    pub codes: Option<Codes>,
    /// The time from one row to the next, where rows have no times. The default is 30 s.
    pub epoch: Option<Time>,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Recording(#[from] recording::OpenError),
    #[error("cannot read {}: {fault}", path.display())]
    Read { path: PathBuf, fault: Fault },
    #[error("cannot write {}: {cause}", path.display())]
    Write { path: PathBuf, cause: io::Error },
    #[error("cannot write {}: the name must end in {endings}", path.display())]
    Extension { path: PathBuf, endings: &'static str },
    #[error("will not write over {}: it is {what}. Choose another name", path.display())]
    Protected { path: PathBuf, what: &'static str },
}

#[derive(Debug, thiserror::Error)]
pub enum Fault {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(
        "it is not a scoring: expected a list of stages, a table with a stage column, or EDF+ annotations"
    )]
    NotAScoring,
    #[error("it holds no sleep stages")]
    NoStages,
    #[error("its stages span more than 31 days")]
    TooLong,
    #[error(
        "line {line} is no later than the one before it. Sort the table by time, and save numbers with no thousands mark"
    )]
    OutOfOrder { line: usize },
    #[error("line {line} has {found:?}, which is not {expected}")]
    Value { line: usize, found: String, expected: &'static str },
    #[error(
        "line {line} has the number {found}, and what numbers mean differs between labs. Name the meaning \
         with --codes (aasm, rk, ucddb, or a list such as 0=W,1=REM) in `hypnolens convert`"
    )]
    BareNumber { line: usize, found: String },
}

/// Reads a scoring in any format, recognised by its content.
pub fn read(
    path: &Path,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Result<Hypnogram, Error> {
    let failed = |fault| Error::Read { path: path.to_owned(), fault };
    let name = files::stem_of(path);
    if recording::edf::has_signature(
        &files::first_bytes(path, 8).map_err(|cause| failed(cause.into()))?,
    ) {
        return edf::read(&Recording::open(path)?, name, warnings).map_err(failed);
    }
    read_text(path, name, options).map_err(failed)
}

fn read_text(path: &Path, name: String, options: &ReadOptions) -> Result<Hypnogram, Fault> {
    if path.metadata()?.len() > MAX_TEXT_BYTES {
        return Err(Fault::NotAScoring);
    }
    let text = files::decode_file(&std::fs::read(path)?);
    if text.contains('\0') {
        return Err(Fault::NotAScoring);
    }
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    match table::Layout::find(&text) {
        Some(layout) => layout.read(name, options),
        None => list::read(&text, name, options),
    }
}

/// Checks, before any work is done, that a scoring may be written to `path`.
pub fn format_for(path: &Path, inputs: &[PathBuf]) -> Result<&'static Format, Error> {
    protect(path, inputs)?;
    let format = FORMATS.iter().find(|format| format.extension == files::extension_of(path));
    format.ok_or_else(|| Error::Extension { path: path.to_owned(), endings: ".txt, .csv or .edf" })
}

/// Writes a scoring in the format that the extension names, but never over an input or a recording.
pub fn write(path: &Path, hypnogram: &Hypnogram, inputs: &[PathBuf]) -> Result<(), Error> {
    let format = format_for(path, inputs)?;
    write_whole(path, |out| (format.write)(hypnogram, out))
}

/// Writes a scoring's events as a table.
pub fn write_events(path: &Path, hypnogram: &Hypnogram, inputs: &[PathBuf]) -> Result<(), Error> {
    protect(path, inputs)?;
    if files::extension_of(path) != "csv" {
        return Err(Error::Extension { path: path.to_owned(), endings: ".csv" });
    }
    write_whole(path, |out| table::write_events(hypnogram, out))
}

pub fn write_whole(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Error> {
    files::write_whole(path, write).map_err(|cause| Error::Write { path: path.to_owned(), cause })
}

pub fn protect(path: &Path, inputs: &[PathBuf]) -> Result<(), Error> {
    // One that does not open may be a damaged recording, and is kept too.
    let is_recording = || {
        files::first_bytes(path, 8).is_ok_and(|bytes| recording::edf::has_signature(&bytes))
            && !Recording::open(path).is_ok_and(|recording| recording.channels.is_empty())
    };
    let what = if inputs.iter().any(|input| files::is_same_file(input, path)) {
        "one of the inputs"
    } else if is_recording() {
        "a recording"
    } else {
        return Ok(());
    };
    Err(Error::Protected { path: path.to_owned(), what })
}
