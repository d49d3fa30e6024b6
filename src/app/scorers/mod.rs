//! Other scorers: reading their files, starting a review from one, their consensus, and its
//! adjudication.

pub mod adjudication;
pub mod consensus;
mod event_agreement;
pub mod folder;
pub mod import;
pub mod import_panel;
mod takeover;
#[cfg(test)]
mod tests;
mod watch;

use std::path::{Path, PathBuf};

use hypnolens_core::files;
use hypnolens_core::scoring::{ConsensusRule, EpochGrid, Hypnogram};
use hypnolens_formats::exchange;
use hypnolens_formats::review::{self, FoundScoring};
use hypnolens_model as model;
use hypnolens_model::library::{Library, STARTER};

use self::import::{ImportPurpose, ImportSource, ImportedScoring};
use self::watch::FileWatcher;
use crate::command::Command;
use crate::models::ModelCommand;
use crate::night::NightState;
use crate::scoring::NO_DISAGREEMENT_LEFT;
use crate::shell::Shell;
use crate::shell::actions::{ActionStatus, ScorerAction};
use crate::shell::notices::{Level, Notice};

/// A request about the open night's other scorers.
#[expect(clippy::large_enum_variant, reason = "commands are few and short-lived")]
pub enum ScorerCommand {
    /// Adds a scoring file, or a model's stages, as another scorer.
    AddScorer(PathBuf),
    /// Starts the user's review from these files, which together make one scoring.
    StartFrom(Vec<PathBuf>),
    /// Asks for the files to start the review from.
    BrowseToStart,
    /// Reads a file with the options that the user gave in the import form.
    ImportWithOptions(ImportSource, ImportPurpose),
    /// Reports that a scorer's file has changed since it was read.
    FileChanged(PathBuf),
    /// Delivers the scorings that a job has read.
    Imported(Vec<ImportedScoring>, ImportPurpose),
    /// Delivers the scorings found in the recording's folder.
    FoundInFolder { found: Vec<FoundScoring>, already_loading: Vec<PathBuf> },
    /// Puts back a scorer after the night was reopened, perhaps with another epoch grid.
    RestoreScorer(ImportSource, Hypnogram),
    /// Puts back the consensus settings after the night was reopened.
    RestoreVoting { rule: ConsensusRule, model_votes: bool },
    /// Removes the scorer that was read from this file.
    Remove(PathBuf),
    /// Sets how many scorers must agree for a consensus.
    SetRule(ConsensusRule),
}

/// Finds, reads and watches the other scorings of the open night.
pub struct OtherScorings {
    /// The scorings in the recording's folder, whether or not they have been added.
    pub found_in_folder: Vec<FoundScoring>,
    /// Whether the user has an adjudication of this night, apart from the open review.
    has_adjudication: bool,
    watcher: FileWatcher,
}

impl OtherScorings {
    /// Starts reading the scorers that the review remembers, and looking for others in the folder.
    /// The files in `already_loading` are neither read again nor offered.
    pub fn start_loading(
        already_loading: Vec<PathBuf>,
        night: &NightState,
        shell: &mut Shell,
    ) -> Self {
        let watcher = FileWatcher::start(night.job("Watching the other scorers' files", shell));
        for path in night.scorers.files(night.review.state()) {
            if already_loading.iter().any(|loading| files::is_same_file(loading, &path)) {
                continue;
            }
            if path.exists() {
                shell.follow_up(ScorerCommand::AddScorer(path));
            } else {
                watcher.watch(&path, None);
                shell.show(missing_file_notice(path, night));
            }
        }
        let has_adjudication = adjudication::exists_apart_from_review(night, shell);
        if has_adjudication && already_loading.is_empty() && !night.review.state().is_blind {
            shell.show(adjudication::reminder());
        }
        folder::start_search(already_loading, night, shell);
        Self { found_in_folder: Vec::new(), has_adjudication, watcher }
    }

    /// Whether an action is enabled, and whether it is switched on.
    pub fn status(&self, action: ScorerAction, night: &NightState) -> ActionStatus {
        let has_vote = night.scorers.vote.is_some();
        match action {
            ScorerAction::Consensus | ScorerAction::NextDispute => {
                ActionStatus::enabled_if(has_vote)
            }
            ScorerAction::Adjudicate => {
                let is_adjudicating = night.scorers.is_adjudicating();
                let can_resume = self.has_adjudication && !night.review.state().is_blind;
                ActionStatus::enabled_if(has_vote || is_adjudicating || can_resume)
                    .on_if(is_adjudicating)
            }
            ScorerAction::AddScorer | ScorerAction::StartFrom => ActionStatus::ENABLED,
        }
    }

    /// Carries out a command from a dialog, a notice or a job.
    pub fn apply(
        &mut self,
        command: ScorerCommand,
        library: &Library,
        night: &mut NightState,
        shell: &mut Shell,
    ) {
        match command {
            ScorerCommand::AddScorer(path) => add_file_or_model(path, library, night, shell),
            ScorerCommand::StartFrom(paths) => {
                import::start(paths, ImportPurpose::StartReview, night, shell)
            }
            ScorerCommand::BrowseToStart => browse("Start from a scoring", night, shell, |paths| {
                vec![ScorerCommand::StartFrom(paths).into()]
            }),
            ScorerCommand::ImportWithOptions(file, purpose) => {
                import::start_with_options(vec![file], purpose, night, shell)
            }
            ScorerCommand::FileChanged(path) => {
                if is_added(&path, night) {
                    import::start(vec![path], ImportPurpose::Reload, night, shell);
                }
            }
            ScorerCommand::Imported(scorings, purpose) => {
                self.receive(scorings, purpose, night, shell)
            }
            ScorerCommand::FoundInFolder { found, already_loading } => {
                if let Some(notice) = folder::offer(&found, &already_loading, night) {
                    shell.show(notice);
                }
                self.found_in_folder = found;
            }
            ScorerCommand::RestoreScorer(file, hypnogram) => {
                restore_scorer(file, &hypnogram, night, shell)
            }
            ScorerCommand::RestoreVoting { rule, model_votes } => {
                // An adjudication that has been begun keeps its own settings.
                if !(night.scorers.is_adjudicating() && night.review.state().has_work()) {
                    night.scorers.rule = rule;
                    night.scorers.model_votes = model_votes;
                }
            }
            ScorerCommand::Remove(path) => night.scorers.remove(&mut night.review, &path),
            ScorerCommand::SetRule(rule) => night.scorers.rule = rule,
        }
        night.refresh();
    }

    /// Uses scorings for the purpose for which they were read.
    fn receive(
        &self,
        scorings: Vec<ImportedScoring>,
        purpose: ImportPurpose,
        night: &mut NightState,
        shell: &mut Shell,
    ) {
        match purpose {
            ImportPurpose::StartReview => takeover::start_review_from(scorings, night, shell),
            ImportPurpose::AddScorer => {
                for scoring in scorings {
                    for notice in scoring.warning_notices() {
                        shell.show(notice);
                    }
                    self.add(scoring, night);
                }
            }
            ImportPurpose::Reload => {
                for scoring in scorings {
                    // The scorer may have been removed while the file was being read.
                    if is_added(&scoring.file.path, night) {
                        announce_reload(&scoring, night, shell);
                        self.add(scoring, night);
                    }
                }
            }
        }
    }

    /// Adds a scorer, or replaces the one from the same file, and watches that file.
    fn add(&self, scoring: ImportedScoring, night: &mut NightState) {
        let ImportSource { path, options } = scoring.file;
        self.watcher.watch(&path, scoring.stamp);
        night.scorers.add(&mut night.review, &path, scoring.hypnogram, options);
    }
}

/// Carries out an enabled action.
pub fn act(action: ScorerAction, night: &mut NightState, shell: &mut Shell) {
    match action {
        ScorerAction::AddScorer => browse("Add other scorers", night, shell, |paths| {
            paths.into_iter().map(|path| ScorerCommand::AddScorer(path).into()).collect()
        }),
        ScorerAction::Adjudicate => adjudication::enter_or_leave(night, shell),
        ScorerAction::NextDispute => {
            let disputed: Vec<_> = night.scorers.disputed_epochs().collect();
            if !night.go_to_next_of(&disputed) {
                shell.show(Notice::hint(NO_DISAGREEMENT_LEFT));
            }
        }
        // These only open a dialog.
        ScorerAction::StartFrom | ScorerAction::Consensus => {}
    }
}

/// Whether this file is one of the review's other scorers.
fn is_added(path: &Path, night: &NightState) -> bool {
    night.scorers.files(night.review.state()).iter().any(|added| added == path)
}

fn add_file_or_model(path: PathBuf, library: &Library, night: &NightState, shell: &mut Shell) {
    let is_model = model::is_model_file(&path) || path.as_os_str() == STARTER;
    if is_model && let Ok(weights) = library.locate(&path) {
        shell.follow_up(ModelCommand::RunExtra(weights));
    } else {
        import::start(vec![path], ImportPurpose::AddScorer, night, shell);
    }
}

/// Aligns a scorer's stages to the reopened night's epochs, and adds them.
fn restore_scorer(
    file: ImportSource,
    hypnogram: &Hypnogram,
    night: &mut NightState,
    shell: &mut Shell,
) {
    // The warnings are dropped, because the file is read again next, which repeats them.
    match EpochGrid::from_recording(&night.view).align(hypnogram, &mut Vec::new()) {
        Ok(aligned) => night.scorers.add(&mut night.review, &file.path, aligned, file.options),
        Err(error) => shell.show(Notice::error(error)),
    }
}

/// Tells the user that a scorer's file has changed, and of any warnings from reading it.
fn announce_reload(scoring: &ImportedScoring, night: &NightState, shell: &mut Shell) {
    let mut notices = scoring.warning_notices();
    let is_unchanged = night.scorers.others.iter().any(|(_, known)| *known == scoring.hypnogram);
    if !is_unchanged && night.scorers.vote.is_some() {
        let scorer = &scoring.hypnogram.name;
        let text = format!("The scoring of {scorer} has changed, and was read again.");
        notices.push(Notice::new(Level::Info, text));
    }
    // Each is shown only once, or a colleague who is still scoring would raise it at every edit.
    notices.retain(|notice| !shell.notices.has(&notice.text));
    for notice in notices {
        shell.show(notice);
    }
}

fn missing_file_notice(path: PathBuf, night: &NightState) -> Notice {
    let stored_votes = night.scorers.others.iter().find(|(other, _)| *other == path);
    let location = path.display();
    let text = match stored_votes {
        Some((_, scoring)) => format!(
            "The file of {} is no longer at {location}. \
             The votes stored in this adjudication are used.",
            scoring.name
        ),
        None => format!("A scorer's file is no longer at {location}, so it has no vote."),
    };
    Notice::new(Level::Warning, text)
        .with_button("Remove this scorer", vec![ScorerCommand::Remove(path).into()])
}

/// Opens the system's file dialog for scorings, and sends the commands made from the picked files.
fn browse(
    title: &str,
    night: &NightState,
    shell: &Shell,
    to_commands: fn(Vec<PathBuf>) -> Vec<Command>,
) {
    let extensions = [vec![review::EXTENSION], exchange::extensions()].concat();
    let dialog = shell.file_dialog(title, "Reviews and hypnograms", &extensions).pick_files();
    night.run_job("Choosing the scoring files", shell, move |_| {
        let picked = pollster::block_on(dialog).unwrap_or_default();
        to_commands(picked.iter().map(|file| file.path().to_owned()).collect())
    });
}
