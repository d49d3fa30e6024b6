//! Why a recording cannot be opened, or can no longer be read.

use std::path::{Path, PathBuf};

/// A recording that was opened can no longer be read, because its file has shrunk or its disk or
/// network share has gone. Every later read of that file fails in the same way.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("cannot read {}: {}", path.display(), self.explanation())]
pub struct ReadError {
    pub(super) path: PathBuf,
    pub(super) cause: String,
}

impl ReadError {
    /// The part of the message that follows the file's name.
    fn explanation(&self) -> String {
        format!(
            "{}. If its disk or network share was disconnected, reconnect it and open the recording again",
            self.cause
        )
    }
}

/// A file cannot be opened as a recording, or its annotations cannot be read.
#[derive(Debug, thiserror::Error)]
#[error("cannot read {}: {problem}", path.display())]
pub struct OpenError {
    path: PathBuf,
    pub problem: OpenProblem,
}

impl OpenError {
    pub(super) fn new(path: &Path, problem: OpenProblem) -> Self {
        // The samples may be in another file than the header, so name the one that failed.
        let path = match &problem {
            OpenProblem::Read(error) => error.path.clone(),
            _ => path.to_owned(),
        };
        Self { path, problem }
    }
}

/// What is wrong with a file that cannot be opened. Each message follows "cannot read FILE: ".
#[derive(Debug, thiserror::Error)]
pub enum OpenProblem {
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error("it is a folder. Choose a recording inside it")]
    Folder,
    #[error(
        "it is not an EDF, BDF, BrainVision (.vhdr) or WFDB (.hea) file. Export the recording as EDF from the program that made it"
    )]
    Unrecognised,
    #[error("the file ends inside its header. Copy or export it again")]
    TruncatedHeader,
    #[error("the header announces samples, but {0} does not hold them. Copy or export it again")]
    TruncatedData(String),
    #[error("the header is damaged: its {name} reads {found:?}. Export the recording again")]
    BadField { name: &'static str, found: String },
    #[error(
        "the header is damaged: {declared_bytes} bytes cannot describe {signal_count} signals. Export the recording again"
    )]
    BadHeaderSize { declared_bytes: usize, signal_count: usize },
    #[error(
        "its samples are in {name}, which cannot be opened: {cause}. Put that file in the same folder"
    )]
    MissingCompanion { name: String, cause: std::io::Error },
    #[error("it has {0}, which hypnolens does not read. Export the recording as EDF")]
    Unsupported(String),
    #[error("it has more than {0}. Export one part of it")]
    TooLarge(&'static str),
    #[error("{}", .0.explanation())]
    Read(#[from] ReadError),
}

pub(super) const TOO_MANY_CHANNELS: OpenProblem = OpenProblem::TooLarge("2,048 channels");
pub(super) const TOO_MANY_ANNOTATIONS: OpenProblem =
    OpenProblem::TooLarge("2 million annotations, or 200 MB of them");
