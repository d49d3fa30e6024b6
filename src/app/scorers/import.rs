//! Takes in other scorers' files, and asks what a file cannot say for itself.

use std::path::{Path, PathBuf};

use hypnolens_core::files;
use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::{AlignError, Hypnogram};
use hypnolens_core::warning::Warning;
use hypnolens_formats::exchange::{self, ReadOptions, ReadProblem};
use hypnolens_formats::review::{LoadError, Scoring};

use super::ScorerCommand;
use super::watch::{Stamp, stamp_of};
use crate::command::Command;
use crate::night::Night;
use crate::shell::Shell;
use crate::shell::notices::{Level, Notice, sentence};

/// Why a file is read.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Add,
    /// It has been added, and has changed.
    Follow,
    /// The review is to start from it.
    Start,
}

pub struct Read {
    pub path: PathBuf,
    pub answers: ReadOptions,
    pub stamp: Stamp,
    pub hypnogram: Hypnogram,
    pub warnings: Vec<Warning>,
}

pub struct ImportForm {
    pub path: PathBuf,
    pub purpose: Purpose,
    pub options: ReadOptions,
    /// The codes and the length of a row, as typed.
    pub codes: String,
    pub epoch: String,
    /// The scorings in the file, once it is known to have several.
    pub columns: Vec<String>,
    pub asks_date_order: bool,
    pub asks_start: bool,
    pub latest: Attempt,
}

/// What comes of a file with these options.
pub struct Attempt {
    pub options: ReadOptions,
    pub outcome: Result<Hypnogram, LoadError>,
    pub warnings: Vec<Warning>,
}

impl Attempt {
    fn new(path: &Path, options: ReadOptions, recording: &Recording) -> Self {
        let mut warnings = Vec::new();
        let outcome = Scoring::load(path, &lenient(options.clone()), recording, &mut warnings);
        Self { options, outcome, warnings }
    }
}

/// In the window, a table of events is a scoring too.
pub fn lenient(options: ReadOptions) -> ReadOptions {
    ReadOptions { takes_events_alone: true, ..options }
}

/// An error without the command line's flags.
pub fn question(error: &LoadError) -> String {
    match error {
        LoadError::File(exchange::Error::Read { fault, .. }) => {
            let text = fault.to_string();
            text.split_at_checked(1)
                .map_or(text.clone(), |(first, rest)| format!("{}{rest}.", first.to_uppercase()))
        }
        other => sentence(other),
    }
}

impl ImportForm {
    fn new(path: PathBuf, purpose: Purpose, latest: Attempt) -> Self {
        let (options, codes, epoch) = (latest.options.clone(), String::new(), String::new());
        let mut form = Self {
            path,
            purpose,
            options,
            codes,
            epoch,
            columns: Vec::new(),
            asks_date_order: false,
            asks_start: false,
            latest,
        };
        form.note_question();
        form
    }

    /// A result for options that have been changed since is dropped.
    pub fn take(&mut self, attempt: Attempt) {
        if attempt.options == self.options {
            self.latest = attempt;
            self.note_question();
        }
    }

    fn note_question(&mut self) {
        match &self.latest.outcome {
            Err(LoadError::File(exchange::Error::Read {
                fault: ReadProblem::Column { names, .. },
                ..
            })) => self.columns.clone_from(names),
            Err(LoadError::File(exchange::Error::Read {
                fault: ReadProblem::DateOrder { .. },
                ..
            })) => self.asks_date_order = true,
            Err(
                LoadError::Align(AlignError::Length { .. })
                | LoadError::File(exchange::Error::Read { fault: ReadProblem::Midnight, .. }),
            ) => self.asks_start = true,
            _ => {}
        }
    }
}

/// Opens the form, or waits in a notice.
/// For the form that is open.
impl ImportForm {
    /// One file is asked about at a time. The others wait in these.
    pub fn into_notice(self) -> Notice {
        let text = format!("{} cannot be read without your help.", files::name_of(&self.path));
        let again = ScorerCommand::Answered(self.path, self.options, self.purpose);
        Notice::new(Level::Warning, text).offering("Import…", vec![again.into()])
    }
}

/// Reads the file again, for the form's preview.
pub struct Preview {
    pub path: PathBuf,
    pub options: ReadOptions,
}

impl Preview {
    pub fn start(self, night: &Night, shell: &Shell) {
        night.run_job("Reading the scoring", shell, move |recording| {
            vec![Attempt::new(&self.path, self.options, recording).into()]
        });
    }
}

/// With the answers that the review has for them.
pub fn read(paths: Vec<PathBuf>, purpose: Purpose, night: &Night, shell: &mut Shell) {
    let with_answers = |path: PathBuf| {
        let path = std::path::absolute(&path).unwrap_or(path);
        let answers = night.scorers.answers(night.review.state(), &path);
        (path, answers)
    };
    read_with(paths.into_iter().map(with_answers).collect(), purpose, night, shell);
}

pub fn read_with(
    mut all: Vec<(PathBuf, ReadOptions)>,
    purpose: Purpose,
    night: &Night,
    shell: &mut Shell,
) {
    let is_own = |path: &Path| files::is_same_file(night.review.path(), path);
    for (path, _) in all.extract_if(.., |(path, _)| is_own(path)) {
        let text = format!("{} is your own review, which is open already.", files::name_of(&path));
        shell.show(Notice::new(Level::Info, text));
    }
    night.run_job("Reading the scoring", shell, move |recording| {
        let (mut read, mut commands) = (Vec::new(), Vec::<Command>::new());
        for (path, answers) in all {
            let stamp = stamp_of(&path);
            match Attempt::new(&path, answers, recording) {
                Attempt { outcome: Ok(hypnogram), options: answers, warnings } => {
                    read.push(Read { path, answers, stamp, hypnogram, warnings })
                }
                Attempt { outcome: Err(error), .. } if purpose == Purpose::Follow => {
                    let text = format!(
                        "{} has changed, and the row stays as it was. {}",
                        files::name_of(&path),
                        question(&error)
                    );
                    commands.push(Notice::new(Level::Error, text).into());
                }
                Attempt { outcome: Err(error), .. } if !error.is_question() => {
                    commands.push(Notice::error(error).into())
                }
                attempt => commands.push(ImportForm::new(path, purpose, attempt).into()),
            }
        }
        commands.extend((!read.is_empty()).then(|| ScorerCommand::Read(read, purpose).into()));
        commands
    });
}
