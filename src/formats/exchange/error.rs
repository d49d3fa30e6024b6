//! The errors from reading and writing scoring files.

use std::io;
use std::path::PathBuf;

use hypnolens_core::recording::{OpenError, ReadError};
use hypnolens_core::time::Time;
use hypnolens_core::warning::Remedy;

/// Why a scoring could not be read, or an output file could not be written.
#[derive(Debug, thiserror::Error)]
pub enum ExchangeError {
    #[error(transparent)]
    Recording(#[from] OpenError),
    #[error(transparent)]
    Samples(#[from] ReadError),
    #[error("cannot read {}: {problem}", path.display())]
    Read { path: PathBuf, problem: ReadProblem },
    #[error("cannot write {}: {cause}", path.display())]
    Write { path: PathBuf, cause: io::Error },
    #[error("cannot write {}: the name must end in {endings}", path.display())]
    Extension { path: PathBuf, endings: String },
    #[error("will not write over {}: it is {what}. Choose another name", path.display())]
    Protected { path: PathBuf, what: &'static str },
}

/// A place in a file, such as line 12.
#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error("{unit} {number}")]
pub struct FilePosition {
    /// What the file consists of, such as "line" or "annotation".
    unit: &'static str,
    /// Counts from 1.
    pub number: usize,
}

impl FilePosition {
    pub fn new(unit: &'static str, number: usize) -> Self {
        Self { unit, number }
    }

    pub fn line(number: usize) -> Self {
        Self::new("line", number)
    }
}

/// What is wrong with a file's content. Each message follows "cannot read NAME: ".
#[derive(Debug, thiserror::Error)]
pub enum ReadProblem {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(
        "it is not a scoring in a format that hypnolens knows. Export it as EDF+, XML, or a \
         table with a column of stages"
    )]
    NotAScoring,
    #[error("it holds no sleep stages")]
    NoStages,
    /// The file exceeds a size limit, which the text names with its unit.
    #[error("it has more than {0}")]
    Limit(&'static str),
    /// The file cannot be read without something that it lacks.
    #[error("{0}")]
    Incomplete(String),
    #[error("it is damaged ({0}). Export it again")]
    Damaged(String),
    #[error(
        "{0} is no later than the stage before it. A table must hold one scoring of one night, \
         sorted by time"
    )]
    OutOfOrder(FilePosition),
    /// A cell or field cannot be parsed.
    #[error("{at} has {found:?}, which is not {expected}")]
    Value { at: FilePosition, found: String, expected: &'static str },
    /// A table has a column of numbers, and no header to say whether they are onsets or durations.
    #[error(
        "it lists changes of stage, but does not say what its numbers measure. Add a header \
         such as onset_s, duration_s, stage"
    )]
    Unlabelled,
    /// A stage is a number, and no codes at all are known.
    #[error("{at} has the number {found}, and what numbers mean differs between labs")]
    BareNumber { at: FilePosition, found: String },
    #[error("{at} has {found:?}, which is neither a known stage nor among the codes given")]
    UnknownStage { at: FilePosition, found: String },
    /// An unknown word could be a stage or an event.
    #[error("{at} has {found:?} in place of a stage, but that is not a known stage")]
    StageOrEvent { at: FilePosition, found: String },
    #[error(
        "its stages come at uneven times, as triggers and notes do: {at} is {gap} s after the \
         one before"
    )]
    Uneven { at: FilePosition, gap: Time },
    /// The file can be parsed, but the result could not be the scoring of a night.
    #[error("{at} {cause}")]
    Implausible { at: FilePosition, cause: String },
    #[error("its times begin at 00:00:00, which could be midnight or the start of the recording")]
    Midnight,
    #[error("the length of its epochs is not known: {0}")]
    EpochLength(String),
    /// The user must choose among several columns or scorers.
    #[error("it has several scorings: {}", names.join(", "))]
    Column { names: Vec<String>, are_numbers: bool },
    #[error("{at} has the date {found}, in which day and month could be either way round")]
    DateOrder { at: FilePosition, found: String },
    #[error(
        "from line {line} on it mixes times of day with times from the start of the recording, \
         which it does not give"
    )]
    MixedTimes { line: usize },
}

impl ReadProblem {
    /// The error for a text that is not what was `expected`. A long text is cut short.
    pub fn bad_value(at: FilePosition, found: &str, expected: &'static str) -> Self {
        Self::Value { at, found: format!("{found:.40}"), expected }
    }

    /// `cause` continues a sentence that begins with the position, such as "line 12".
    pub fn implausible(at: FilePosition, cause: impl Into<String>) -> Self {
        Self::Implausible { at, cause: cause.into() }
    }

    /// Wraps a parser's error. A long one is cut short.
    pub fn damaged(error: impl std::fmt::Display) -> Self {
        Self::Damaged(format!("{:.200}", error.to_string()))
    }

    /// The answer with which the user can settle it, if there is one.
    pub fn remedy(&self) -> Option<Remedy> {
        Some(match self {
            Self::BareNumber { .. } => Remedy::NameStageNumbers,
            Self::UnknownStage { found, .. } => Remedy::NameStage(found.clone()),
            Self::StageOrEvent { found, .. } => Remedy::NameStageOrEvent(found.clone()),
            Self::Uneven { .. } => Remedy::AllowFreeEpochs,
            Self::Midnight => Remedy::SayWhereTimesBegin,
            Self::EpochLength(_) => Remedy::GiveEpochLength,
            Self::Column { are_numbers: false, .. } => Remedy::ChooseColumn,
            Self::Column { .. } => Remedy::ChooseColumnAndNameNumbers,
            Self::DateOrder { .. } => Remedy::GiveDateOrder,
            Self::MixedTimes { .. } => Remedy::GiveRecording,
            _ => return None,
        })
    }

    /// Whether the user can settle it with one of the [`ReadOptions`](super::ReadOptions).
    pub fn is_question(&self) -> bool {
        self.remedy().is_some_and(|remedy| remedy != Remedy::GiveRecording)
    }
}

impl ExchangeError {
    /// The answer with which the user can settle it, if there is one.
    pub fn remedy(&self) -> Option<Remedy> {
        match self {
            Self::Read { problem, .. } => problem.remedy(),
            _ => None,
        }
    }
}
