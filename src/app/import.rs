//! Takes in other scorers' files, and asks what a file cannot say for itself.

use std::path::{Path, PathBuf};

use super::command::{Command, NightCommand};
use super::export::EXPORT_MARK;
use super::notices::{Banner, Level, sentence};
use super::{App, Dialog};
use crate::exchange::{self, Fault, ReadOptions};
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

impl App {
    pub(super) fn load_scoring(&mut self, path: PathBuf) {
        let is_model = model::EXTENSIONS.contains(&files::extension_of(&path).as_str())
            || path == Path::new(model::library::STARTER);
        if let Some(weights) = is_model.then(|| self.models.library.locate(&path).ok()).flatten() {
            return self.add_model(weights);
        }
        let own = self.night.as_ref().and_then(|night| night.review.path());
        if own.is_some_and(|own| files::is_same_file(own, &path)) {
            let text =
                format!("{} is your own review, which is open already.", files::name_of(&path));
            return self.show(Banner::new(Level::Info, text));
        }
        let options = self.answers.get(&path).cloned().unwrap_or_default();
        self.spawn_for_night(move |recording| match Attempt::new(&path, options, recording) {
            Attempt { outcome: Ok(hypnogram), warnings, .. } => {
                let banners =
                    warnings.into_iter().map(|warning| Banner::new(Level::Warning, warning).into());
                banners.chain([NightCommand::AddScoring(path, hypnogram).into()]).collect()
            }
            Attempt { outcome: Err(error), .. } if !error.is_question() => {
                vec![Banner::error(error).into()]
            }
            attempt => vec![Command::AskAbout(Box::new(ImportForm::new(path, attempt)))],
        });
    }

    /// One file at a time. The others wait in banners.
    pub(super) fn ask_about(&mut self, form: Box<ImportForm>) {
        if self.dialog.is_none() {
            self.dialog = Some(Dialog::Import(form));
        } else {
            let banner = Banner::new(
                Level::Warning,
                format!("{} cannot be read without your help.", files::name_of(&form.path)),
            );
            self.show(
                banner.offering("Import…", vec![NightCommand::LoadScoring(form.path).into()]),
            );
        }
    }

    pub(super) fn try_import(&self) {
        if let Some(Dialog::Import(form)) = &self.dialog {
            let (path, options) = (form.path.clone(), form.options.clone());
            self.spawn_for_night(move |recording| {
                vec![Command::Tried(Box::new(Attempt::new(&path, options, recording)))]
            });
        }
    }

    pub(super) fn finish_import(&mut self) {
        if let Some(Dialog::Import(form)) = self.dialog.take() {
            self.answers.insert(form.path.clone(), form.options);
            self.load_scoring(form.path);
        }
    }

    /// Offers the scorings beside the recording, but not the user's own or those `named` already.
    pub(super) fn offer_scorings(&self, mut named: Vec<PathBuf>) {
        named.extend(self.night.as_ref().and_then(|night| night.review.path()).map(Path::to_owned));
        let scorer = self.scorer.clone();
        self.spawn_for_night(move |recording| {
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
                let banner =
                    Banner::new(Level::Info, format!("{} {place}.", files::name_of(&path)));
                banner
                    .offering("Add as a scorer", vec![NightCommand::LoadScoring(path).into()])
                    .into()
            };
            found.into_iter().map(offer).collect()
        });
    }
}
