//! Takes in other scorers' files, and asks what a file cannot say for itself.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::ScorerCommand;
use crate::app::export::form::EXPORT_MARK;
use crate::app::models::ModelCommand;
use crate::app::night::Night;
use crate::app::night::commands::NightCommand;
use crate::app::shell::Shell;
use crate::app::shell::commands::Request;
use crate::app::shell::notices::{Level, Notice, sentence};
use crate::exchange::{self, Fault, ReadOptions};
use crate::model::library::Library;
use crate::recording::Recording;
use crate::review::{self, LoadError, Scoring};
use crate::scoring::{AlignError, Hypnogram};
use crate::{files, model};

pub struct ImportForm {
    pub path: PathBuf,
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
    pub warnings: Vec<String>,
}

impl Attempt {
    fn new(path: &Path, options: ReadOptions, recording: &Recording) -> Self {
        let mut warnings = Vec::new();
        let outcome = Scoring::load(path, &options, recording, &mut warnings);
        Self { options, outcome, warnings }
    }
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
    fn new(path: PathBuf, latest: Attempt) -> Self {
        let (options, codes, epoch) = (latest.options.clone(), String::new(), String::new());
        let mut form = Self {
            path,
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
                fault: Fault::Column { names, .. },
                ..
            })) => self.columns.clone_from(names),
            Err(LoadError::File(exchange::Error::Read {
                fault: Fault::DateOrder { .. }, ..
            })) => self.asks_date_order = true,
            Err(
                LoadError::Align(AlignError::Length { .. })
                | LoadError::File(exchange::Error::Read { fault: Fault::Midnight, .. }),
            ) => self.asks_start = true,
            _ => {}
        }
    }
}

/// Opens the form, or waits in a notice.
impl Request for ImportForm {}

/// For the form that is open.
impl Request for Attempt {}

impl ImportForm {
    /// One file is asked about at a time. The others wait in these.
    pub fn into_notice(self) -> Notice {
        let text = format!("{} cannot be read without your help.", files::name_of(&self.path));
        Notice::new(Level::Warning, text)
            .offering("Import…", vec![ScorerCommand::Load(self.path).into()])
    }
}

pub enum ImportCommand {
    /// Reads the file again, for the form's preview.
    Try {
        path: PathBuf,
        options: ReadOptions,
    },
    Finish {
        path: PathBuf,
        options: ReadOptions,
    },
}

impl Request for ImportCommand {}

/// What the user has said about scoring files, for when they are read again.
pub type Answers = HashMap<PathBuf, ReadOptions>;

pub fn apply(command: ImportCommand, answers: &mut Answers, night: &Night, shell: &mut Shell) {
    match command {
        ImportCommand::Try { path, options } => night
            .spawn(shell, move |recording| vec![Attempt::new(&path, options, recording).into()]),
        ImportCommand::Finish { path, options } => {
            answers.insert(path.clone(), options);
            shell.then(ScorerCommand::Load(path));
        }
    }
}

pub fn load(path: PathBuf, answers: &Answers, library: &Library, night: &Night, shell: &mut Shell) {
    let is_model = model::is_model_file(&path) || path == Path::new(model::library::STARTER);
    if let Some(weights) = is_model.then(|| library.locate(&path).ok()).flatten() {
        return shell.then(ModelCommand::Add(weights));
    }
    let own = night.review.path();
    if own.is_some_and(|own| files::is_same_file(own, &path)) {
        let text = format!("{} is your own review, which is open already.", files::name_of(&path));
        return shell.show(Notice::new(Level::Info, text));
    }
    let options = answers.get(&path).cloned().unwrap_or_default();
    night.spawn(shell, move |recording| match Attempt::new(&path, options, recording) {
        Attempt { outcome: Ok(hypnogram), warnings, .. } => {
            let banners =
                warnings.into_iter().map(|warning| Notice::new(Level::Warning, warning).into());
            banners.chain([NightCommand::AddScoring(path, hypnogram).into()]).collect()
        }
        Attempt { outcome: Err(error), .. } if !error.is_question() => {
            vec![Notice::error(error).into()]
        }
        attempt => vec![ImportForm::new(path, attempt).into()],
    });
}

/// Offers the scorings beside the recording, but not the user's own or those `named` already.
pub fn offer(mut named: Vec<PathBuf>, night: &Night, shell: &Shell) {
    named.extend(night.review.path().map(Path::to_owned));
    let scorer = shell.scorer.clone();
    night.spawn(shell, move |recording| {
        let mut found = review::scorings_beside(recording, &scorer, &Default::default());
        // An export is a scorer or the consensus over again, and would vote twice.
        found.retain(|path| {
            !files::name_of(path).contains(EXPORT_MARK)
                && !named.iter().any(|named| files::is_same_file(named, path))
        });
        let offer = |path: PathBuf| {
            let place = if path == recording.path {
                "has stages of its own"
            } else {
                "lies beside this recording"
            };
            let banner = Notice::new(Level::Info, format!("{} {place}.", files::name_of(&path)));
            banner.offering("Add as a scorer", vec![ScorerCommand::Load(path).into()]).into()
        };
        found.into_iter().map(offer).collect()
    });
}
