//! Reads other scorers' files as a job. A file that is ambiguous opens the import form, whose
//! state is kept here and which `import_panel` draws.

use std::path::{Path, PathBuf};

use hypnolens_core::files;
use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::Hypnogram;
use hypnolens_core::warning::{Remedy, Warning};
use hypnolens_formats::exchange::{self, ReadOptions, ReadProblem};
use hypnolens_formats::review::{ScoringFile, ScoringLoadError};

use super::ScorerCommand;
use super::watch::FileStamp;
use crate::command::Command;
use crate::events::describe::capitalise;
use crate::night::NightState;
use crate::shell::Shell;
use crate::shell::notices::{Level, Notice, as_sentence};
use crate::shell::wording::warning_text;

const JOB_NAME: &str = "Reading the scoring";

/// Why a scoring file is read.
#[derive(Clone, Copy, PartialEq)]
pub enum ImportPurpose {
    /// To add it as another scorer.
    AddScorer,
    /// Because it was added before, and has changed since.
    Reload,
    /// To start the user's review from it.
    StartReview,
}

/// A scoring file, and the options with which to read it.
#[derive(Clone)]
pub struct ImportSource {
    pub path: PathBuf,
    pub options: ReadOptions,
}

/// A scoring that was read successfully.
pub struct ImportedScoring {
    pub(super) file: ImportSource,
    /// The file's stamp from just before it was read.
    pub(super) stamp: Option<FileStamp>,
    pub(super) hypnogram: Hypnogram,
    warnings: Vec<Warning>,
}

impl ImportedScoring {
    pub(super) fn warning_notices(&self) -> Vec<Notice> {
        self.warnings
            .iter()
            .map(|warning| Notice::new(Level::Warning, warning_text(warning)))
            .collect()
    }
}

/// The result of reading a scoring file with one set of options.
pub struct ImportAttempt {
    path: PathBuf,
    pub(super) options: ReadOptions,
    pub(super) outcome: Result<Hypnogram, ScoringLoadError>,
    pub(super) warnings: Vec<Warning>,
}

impl ImportAttempt {
    fn read(path: &Path, options: ReadOptions, recording: &Recording) -> Self {
        let mut warnings = Vec::new();
        let outcome =
            ScoringFile::load(path, &allow_events_only(options.clone()), recording, &mut warnings);
        Self { path: path.to_owned(), options, outcome, warnings }
    }
}

/// Lets a file with events but no stages count as a scoring, as it always does in the window.
pub(super) fn allow_events_only(options: ReadOptions) -> ReadOptions {
    ReadOptions { takes_events_alone: true, ..options }
}

/// What is wrong with the file's content, if that is why it could not be loaded.
fn read_problem(error: &ScoringLoadError) -> Option<&ReadProblem> {
    match error {
        ScoringLoadError::File(exchange::ExchangeError::Read { problem, .. }) => Some(problem),
        _ => None,
    }
}

/// An error as a sentence without the file's path, for places that name the file already.
pub(super) fn describe_without_path(error: &ScoringLoadError) -> String {
    match read_problem(error) {
        Some(problem) => capitalise(&format!("{problem}.")),
        None => as_sentence(error),
    }
}

/// The state of the dialog that asks how an ambiguous scoring file is to be read.
pub struct ImportForm {
    /// The file, with the options as they now stand in the form.
    pub(super) file: ImportSource,
    pub(super) purpose: ImportPurpose,
    pub(super) typed_codes: String,
    pub(super) typed_seconds_per_row: String,
    /// The names of the scorings in the file, once it is known to have several.
    pub(super) columns: Vec<String>,
    pub(super) asks_date_order: bool,
    pub(super) asks_start: bool,
    /// The latest result, which may be for options that have been changed since.
    pub(super) latest: ImportAttempt,
}

impl ImportForm {
    fn new(path: PathBuf, purpose: ImportPurpose, failed: ImportAttempt) -> Self {
        let mut form = Self {
            file: ImportSource { path, options: failed.options.clone() },
            purpose,
            typed_codes: String::new(),
            typed_seconds_per_row: String::new(),
            columns: Vec::new(),
            asks_date_order: false,
            asks_start: false,
            latest: failed,
        };
        form.add_control_for_error();
        form
    }

    /// Shows a new result, unless it is of another file or of options that have since changed.
    pub fn receive_attempt(&mut self, attempt: ImportAttempt) {
        if attempt.path == self.file.path && attempt.options == self.file.options {
            self.latest = attempt;
            self.add_control_for_error();
        }
    }

    /// Adds the control that settles the latest error. It stays, so that the answer can be changed.
    fn add_control_for_error(&mut self) {
        let Err(error) = &self.latest.outcome else { return };
        match read_problem(error) {
            Some(ReadProblem::Column { names, .. }) => self.columns.clone_from(names),
            Some(ReadProblem::DateOrder { .. }) => self.asks_date_order = true,
            Some(ReadProblem::Midnight) => self.asks_start = true,
            _ => self.asks_start |= error.remedy() == Some(Remedy::SayHowListLinesUp),
        }
    }

    /// A notice that opens this form later, for when another dialog is open.
    pub fn into_notice(self) -> Notice {
        let name = files::name_of(&self.file.path);
        let text = format!("More information is needed to import {name}.");
        let retry = ScorerCommand::ImportWithOptions(self.file, self.purpose);
        Notice::new(Level::Warning, text).with_button("Import…", vec![retry.into()])
    }
}

/// The command that reads a file again for the import form's preview.
pub struct PreviewImport(pub(super) ImportSource);

impl PreviewImport {
    /// Starts the job, whose result goes to the open import form.
    pub fn start(self, night: &NightState, shell: &Shell) {
        let ImportSource { path, options } = self.0;
        night.run_job(JOB_NAME, shell, move |recording| {
            vec![ImportAttempt::read(&path, options, recording).into()]
        });
    }
}

/// Starts reading files, each with the options that the review remembers for it.
pub(super) fn start(
    paths: Vec<PathBuf>,
    purpose: ImportPurpose,
    night: &NightState,
    shell: &mut Shell,
) {
    let sources = paths.into_iter().map(|path| {
        let path = std::path::absolute(&path).unwrap_or(path);
        let options = night.scorers.stored_read_options(night.review.state(), &path);
        ImportSource { path, options }
    });
    start_with_options(sources.collect(), purpose, night, shell);
}

/// Starts reading files with the given options. The user's own review is skipped, with a notice.
pub(super) fn start_with_options(
    mut sources: Vec<ImportSource>,
    purpose: ImportPurpose,
    night: &NightState,
    shell: &mut Shell,
) {
    let is_open_review = |path: &Path| files::is_same_file(night.review.path(), path);
    for skipped in sources.extract_if(.., |file| is_open_review(&file.path)) {
        let name = files::name_of(&skipped.path);
        let text = format!("{name} is your own review, which is open already.");
        shell.show(Notice::new(Level::Info, text));
    }
    night.run_job(JOB_NAME, shell, move |recording| read_all(sources, purpose, recording));
}

/// Reads the files. Returns a notice or a form for each that fails, and then those that were read.
fn read_all(
    sources: Vec<ImportSource>,
    purpose: ImportPurpose,
    recording: &Recording,
) -> Vec<Command> {
    let mut imported = Vec::new();
    let mut commands = Vec::new();
    for ImportSource { path, options } in sources {
        let stamp = FileStamp::read(&path);
        let attempt = ImportAttempt::read(&path, options, recording);
        match attempt.outcome {
            Ok(hypnogram) => imported.push(ImportedScoring {
                file: ImportSource { path, options: attempt.options },
                stamp,
                hypnogram,
                warnings: attempt.warnings,
            }),
            Err(error) if purpose == ImportPurpose::Reload => {
                commands.push(failed_reload_notice(&path, &error).into())
            }
            Err(error) if !error.needs_user_answer() => commands.push(Notice::error(error).into()),
            Err(_) => commands.push(ImportForm::new(path, purpose, attempt).into()),
        }
    }
    if !imported.is_empty() {
        commands.push(ScorerCommand::Imported(imported, purpose).into());
    }
    commands
}

fn failed_reload_notice(path: &Path, error: &ScoringLoadError) -> Notice {
    let text = format!(
        "{} has changed and cannot be read, so its earlier scoring is still shown. {}",
        files::name_of(path),
        describe_without_path(error)
    );
    Notice::new(Level::Error, text)
}
