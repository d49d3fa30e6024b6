//! What the readers of all formats share: the user's options, and what is known of the recording.

use std::fmt::Display;
use std::path::Path;

use hypnolens_core::files;
use hypnolens_core::scoring::words::{is_among, plain_words};
use hypnolens_core::scoring::{EpochGrid, Label, parse_label};
use hypnolens_core::time::Time;
use hypnolens_core::warning::{Remedy, Warning, WarningCode};
use serde::{Deserialize, Serialize};

use super::codes::{StageCodes, parse_number};
use super::error::{FilePosition, ReadProblem};

/// The user's answers to what a file leaves open. What the file does say takes precedence.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ReadOptions {
    pub codes: StageCodes,
    /// The time from one row to the next. The default is 30 s.
    pub epoch: Option<Time>,
    /// The name or number of one of several scorings in a file.
    pub column: Option<String>,
    pub date_order: Option<DateOrder>,
    /// Whether a list with no times begins with the recording, whatever its length.
    pub from_start: bool,
    /// Whether a file with events and no stages counts as a scoring.
    #[serde(skip)]
    pub takes_events_alone: bool,
}

/// How to read a date such as 01/02/2024.
#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DateOrder {
    /// Day first
    Dmy,
    /// Month first
    Mdy,
}

/// The state of reading one file. The modules `spans` and `mixed` add the methods that build the
/// result.
pub struct ScoringReader<'a> {
    pub path: &'a Path,
    pub options: &'a ReadOptions,
    pub warnings: &'a mut Vec<Warning>,
    /// The epochs of the recording that the scoring is meant for.
    pub recording_grid: Option<EpochGrid>,
    /// When the recording ends, if the file itself says so.
    pub stated_end: Option<Time>,
    /// Whether onsets count from the first stage's clock time, as the recording's start is not
    /// given.
    pub lacks_start: bool,
}

impl ScoringReader<'_> {
    /// Adds a warning. `text` will follow the file's name, and has no final full stop.
    pub fn warn(&mut self, code: WarningCode, text: impl Display) {
        self.warn_with_remedy(code, None, text);
    }

    pub fn warn_with_remedy(
        &mut self,
        code: WarningCode,
        remedy: impl Into<Option<Remedy>>,
        text: impl Display,
    ) {
        let warning = Warning::new(code, format_args!("{text}.")).with_remedy(remedy);
        self.warnings.push(warning.prefixed_with(files::name_of(self.path)));
    }

    /// Looks a text up in the file's `legend`, then in the user's codes, then among stages' names.
    pub fn known_label(&self, text: &str, legend: &StageCodes) -> Option<Label> {
        legend.get(text).or_else(|| self.options.codes.get(text)).or_else(|| parse_label(text))
    }

    /// Like [`Self::known_label`], but an unknown text is an error that asks for its meaning.
    pub fn require_label(
        &self,
        text: &str,
        at: FilePosition,
        legend: &StageCodes,
    ) -> Result<Label, ReadProblem> {
        if let Some(label) = self.known_label(text, legend) {
            return Ok(label);
        }
        let found = format!("{:.40}", text.trim());
        if parse_number(text).is_some() && legend.is_empty() && self.options.codes.is_empty() {
            Err(ReadProblem::BareNumber { at, found })
        } else {
            Err(ReadProblem::UnknownStage { at, found })
        }
    }

    /// Returns the index in `names` of the scoring that the user chose, or of the only one.
    pub fn choose_scoring(
        &self,
        names: &[String],
        are_numbers: bool,
    ) -> Result<usize, ReadProblem> {
        if let Some(chosen) = &self.options.column
            && let Some(index) =
                names.iter().position(|name| name.eq_ignore_ascii_case(chosen.trim()))
        {
            return Ok(index);
        }
        match names {
            [] => Err(ReadProblem::NoStages),
            [_] => Ok(0),
            _ => Err(ReadProblem::Column { names: names.to_vec(), are_numbers }),
        }
    }

    /// The time between rows that have no times. It asks if the file's name hints that it is not 30
    /// s.
    pub fn row_length(&self) -> Result<Time, ReadProblem> {
        const LENGTH_HINTS: &str = "1s 2s 4s 5s 10s 15s 20s 60s 1hz";
        if let Some(length) = self.options.epoch {
            return Ok(length);
        }
        let name_words = plain_words(&files::stem_of(self.path));
        if let Some(hint) = name_words.iter().find(|word| is_among(word, LENGTH_HINTS)) {
            let cause = format!("its name says {hint}, but it has no times");
            return Err(ReadProblem::EpochLength(cause));
        }
        Ok(Time::EPOCH)
    }
}

/// Parses a number of seconds whose decimal mark is a point or a comma.
pub fn parse_seconds(text: &str) -> Option<Time> {
    Time::parse(&text.replace(',', "."))
}

/// Converts seconds to a time, limited to about 30 years so that sums of times cannot overflow.
pub fn clamped_time(seconds: f64) -> Time {
    Time::from_secs_f64(seconds.clamp(-1e9, 1e9))
}
