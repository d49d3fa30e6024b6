//! What the user should know about a result: something was assumed, or left out.
//!
//! A warning states the facts. What the user can do about them is a [`Remedy`], which the command
//! line words as a flag and the window as one of its controls.

use std::fmt::Display;

/// Something that the user should know about a result.
///
/// It has no `Display`, so that nobody can show the text and forget the remedy.
#[derive(Clone, Debug, PartialEq)]
pub struct Warning {
    pub code: WarningCode,
    /// Whole sentences. They may name files, channels and people, so they are never logged.
    pub text: String,
    pub remedy: Option<Remedy>,
}

impl Warning {
    pub fn new(code: WarningCode, text: impl Display) -> Self {
        Self { code, text: text.to_string(), remedy: None }
    }

    /// The same warning, with what the user can do about it.
    pub fn with_remedy(self, remedy: impl Into<Option<Remedy>>) -> Self {
        Self { remedy: remedy.into(), ..self }
    }

    /// The same warning, headed by the name of the file or night that it is about.
    pub fn prefixed_with(self, name: impl Display) -> Self {
        Self { text: format!("{name}: {}", self.text), ..self }
    }
}

/// What kind of thing a warning is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WarningCode {
    /// Text was not UTF-8, and its encoding was guessed.
    TextEncoding,
    /// A header disagrees with the file's content.
    HeaderMismatch,
    /// The date or time at which a recording began is not known.
    StartUnknown,
    /// The recording was paused, or its time stamps jump.
    RecordingGaps,
    /// A file that belongs with another is missing or damaged.
    CompanionFile,
    /// A channel's name or kind had to be decided.
    ChannelAssumed,
    /// A channel's amplitudes cannot be read in its unit.
    ScaleUnknown,
    /// A signal is faulty, missing, or was left out of staging or detection.
    SignalUnusable,
    /// What a file's times count from, or are measured in, had to be decided.
    TimesAssumed,
    /// The length of a scoring's epochs is in doubt, or is not 30 s.
    EpochLength,
    /// Which column, sheet or row holds the stages had to be decided.
    LayoutAssumed,
    /// What a word or a number in a scoring means had to be decided.
    MeaningAssumed,
    /// Some epochs have no stage, or their stages were not used.
    StagesLeftOut,
    /// Some events or annotations were not used.
    EventsLeftOut,
    /// Stages or events are a machine's, and nobody has reviewed them.
    NotReviewed,
    /// Part of a review could not be read.
    ReviewIncomplete,
    /// A review is not in its usual place, or there are several copies of it.
    ReviewLocation,
    /// A whole file or night was not used.
    FileLeftOut,
    /// The format that is written cannot hold all that is known.
    ExportIncomplete,
    /// Another model or device was used than the one asked for.
    Substituted,
    /// A figure comes from simulated nights.
    SimulatedData,
}

/// An answer with which the user can settle a warning or an error.
#[derive(Clone, Debug, PartialEq)]
pub enum Remedy {
    /// Say which stage each number stands for.
    NameStageNumbers,
    /// Say which stage this word stands for.
    NameStage(String),
    /// Say whether this word is a stage or an event.
    NameStageOrEvent(String),
    /// If a word that was taken for an event or for no stage is a stage, say which.
    NameIfStage,
    /// Give the time from one row to the next.
    GiveEpochLength,
    /// Give the time from one row to the next, if it is less than 30 s.
    GiveEpochLengthIfShorter,
    /// Say that the stages keep to no epochs.
    AllowFreeEpochs,
    /// Say whether times count from the start of the recording or from midnight.
    SayWhereTimesBegin,
    /// Say that a list with no times begins with the recording, or give the length of its rows.
    SayHowListLinesUp,
    /// Choose one of a file's several scorings.
    ChooseColumn,
    /// Choose one of a file's several scorings, and say what its numbers stand for.
    ChooseColumnAndNameNumbers,
    /// Choose one of these other sheets of a workbook.
    ChooseSheet(Vec<String>),
    /// Say whether the day or the month comes first.
    GiveDateOrder,
    /// Give the recording, whose start places the scoring.
    GiveRecording,
    /// Give the recording, if it began at another time than was assumed.
    GiveRecordingIfStartDiffers,
    /// Give a model to learn from.
    GiveTeacher,
    /// Give a model to learn from, so that nights need no scoring.
    GiveTeacherForUnscoredNights,
    /// Begin training anew, without the checkpoint.
    RestartTraining,
}

/// An error that the user can settle, for code that has no error type of its own.
#[derive(Debug, thiserror::Error)]
#[error("{problem}")]
pub struct NeedsAnswer {
    pub problem: String,
    pub remedy: Remedy,
}
