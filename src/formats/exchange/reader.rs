//! What the readers of all formats share: the user's options, and what is known of the night.

use std::path::Path;

use hypnolens_core::files;
use hypnolens_core::scoring::words::plain_words;
use hypnolens_core::scoring::{Grid, Label, parse_label};
use hypnolens_core::time::Time;
use hypnolens_core::warning::{Remedy, Warning, WarningCode};
use serde::{Deserialize, Serialize};

use super::codes::{Codes, number};
use super::fault::{At, ReadProblem};

/// What a file cannot say for itself. What it does say stands over these.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ReadOptions {
    pub codes: Codes,
    /// The time from one row to the next. The default is 30 s.
    pub epoch: Option<Time>,
    /// The name or number of one of several scorings in a file.
    pub column: Option<String>,
    pub date_order: Option<DateOrder>,
    /// A list with no times begins with the recording, whatever its length.
    pub from_start: bool,
    /// A file with events and no stages is a scoring too.
    #[serde(skip)]
    pub takes_events_alone: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DateOrder {
    /// Day first
    Dmy,
    /// Month first
    Mdy,
}

pub struct Reader<'a> {
    pub path: &'a Path,
    pub options: &'a ReadOptions,
    pub warnings: &'a mut Vec<Warning>,
    /// The epochs of the recording that the scoring is meant for.
    pub night: Option<Grid>,
    /// When the recording ends, if the file itself says so.
    pub end: Option<Time>,
    /// Whether its times count from the clock of its first stage, for want of the recording's.
    pub lacks_start: bool,
}

impl Reader<'_> {
    /// `text` follows the file's name, and has no full stop.
    pub fn warn(&mut self, code: WarningCode, text: impl std::fmt::Display) {
        self.warn_with_remedy(code, None, text);
    }

    pub fn warn_with_remedy(
        &mut self,
        code: WarningCode,
        remedy: impl Into<Option<Remedy>>,
        text: impl std::fmt::Display,
    ) {
        let warning = Warning::new(code, format_args!("{text}.")).with_remedy(remedy);
        self.warnings.push(warning.about(files::name_of(self.path)));
    }

    /// A stage's name, or a code that the format or the user explains.
    pub fn label(&self, text: &str, at: At, own: &Codes) -> Result<Label, ReadProblem> {
        let found = || format!("{:.40}", text.trim());
        own.get(text)
            .or_else(|| self.options.codes.get(text))
            .or_else(|| parse_label(text))
            .ok_or_else(|| {
                let is_bare =
                    number(text).is_some() && own.is_empty() && self.options.codes.is_empty();
                if is_bare {
                    ReadProblem::BareNumber { at, found: found() }
                } else {
                    ReadProblem::UnknownStage { at, found: found() }
                }
            })
    }

    /// The place among `names` of the scoring that the user chose, or of the only one.
    pub fn choose(&self, names: Vec<String>, are_numbers: bool) -> Result<usize, ReadProblem> {
        let is_chosen = |name: &String| {
            self.options
                .column
                .as_ref()
                .is_some_and(|chosen| chosen.trim().eq_ignore_ascii_case(name))
        };
        match names.iter().position(is_chosen) {
            Some(place) => Ok(place),
            None if names.len() == 1 => Ok(0),
            None if names.is_empty() => Err(ReadProblem::NoStages),
            None => Err(ReadProblem::Column { names, are_numbers }),
        }
    }

    /// The time between rows that have no times.
    pub fn row_length(&self) -> Result<Time, ReadProblem> {
        let stem = files::stem_of(self.path);
        let is_hint = |word: &String| {
            ["1s", "2s", "4s", "5s", "10s", "15s", "20s", "60s", "1hz"].contains(&word.as_str())
        };
        match (self.options.epoch, plain_words(&stem).into_iter().find(is_hint)) {
            (None, Some(hint)) => {
                Err(ReadProblem::EpochLength(format!("its name says {hint}, but it has no times")))
            }
            (given, _) => Ok(given.unwrap_or(Time::EPOCH)),
        }
    }
}
