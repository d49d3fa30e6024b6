//! Opens and closes nights, without losing edits or the commands that arrive meanwhile.

use std::path::PathBuf;

use crossbeam::channel::{self, Receiver};
use eframe::egui::{Context, Ui, ViewportCommand};
use hypnolens_core::files;
use hypnolens_core::recording::{self, Recording};
use hypnolens_core::scoring::ADJUDICATION_SUFFIX;
use hypnolens_formats::review::{Review, ReviewState, StagingCache, is_same_scorer};
use hypnolens_settings::montages::Montages;

use super::loading::{self, LoadedRecording, OpeningResult};
use super::worklist::ShowWorkList;
use super::worklist::background::BackgroundStagingCommand;
use super::{OpenNight, dropped_files, worklist};
use crate::command::{Command, WhileOpening};
use crate::night::commands::Restage;
use crate::scorers::{ScorerCommand, adjudication};
use crate::shell::Shell;
use crate::shell::actions::{ActionStatus, FileAction};
use crate::shell::commands::{CloseDialog, Commands, Open};
use crate::shell::jobs::Jobs;
use crate::shell::notices::{Level, Notice};
use crate::shell::widgets::{submit_buttons, text_prompt};
use crate::shell::wording::warning_text;
use crate::traces::signals::SignalState;

const JOB_NAME: &str = "Opening the recording";
const MAX_SCORER_NAME_CHARACTERS: usize = 60;

/// A step in opening or closing a night.
pub enum OpeningCommand {
    /// Opens a folder, or files of any kind, such as those dropped on the window.
    OpenPaths(Vec<PathBuf>),
    /// Delivers the result of the job that opens a recording.
    Finished(OpeningResult),
    /// Reports that the job that was opening a recording has panicked. It has told the user so.
    Abandoned,
    /// Waits for a recording that began to open before the window existed.
    AwaitEarlyOpening(EarlyOpening),
    /// Changes the user's name, and reopens the night with that name's review.
    SetScorer(String),
    /// Quits even though some edits could not be saved.
    QuitAnyway,
}

/// A recording that is being opened while the window is still being created.
#[derive(Clone)]
pub struct EarlyOpening(Receiver<OpeningResult>);

impl EarlyOpening {
    /// Starts opening a recording.
    pub fn start(path: PathBuf) -> Self {
        let (sender, receiver) = channel::bounded(1);
        // There is no window to report to yet. If the job panics, the closed channel tells `wait`.
        Jobs::new(Context::default()).job(JOB_NAME).run_to_end(move || {
            sender.send(loading::load_recording(&path)).ok();
            Vec::new()
        });
        Self(receiver)
    }

    /// Blocks until the recording has been opened.
    fn wait(self) -> OpeningResult {
        self.0.recv().unwrap_or_else(|_| Err(format!("{JOB_NAME} stopped on an internal error.")))
    }
}

/// Borrows the parts of the application that opening and closing a night change.
pub struct NightOpener<'a> {
    pub shell: &'a mut Shell,
    pub night: &'a mut Option<OpenNight>,
    /// The commands held back while a recording is being opened, or `None` if none is being opened.
    pub waiting: &'a mut Option<Vec<Command>>,
    pub montages: &'a Montages,
}

/// Whether an action is enabled.
pub fn status(action: FileAction, has_night: bool) -> ActionStatus {
    match action {
        FileAction::Open | FileAction::OpenFolder | FileAction::Demo | FileAction::ChangeScorer => {
            ActionStatus::ENABLED
        }
        FileAction::WorkList | FileAction::NextNight | FileAction::Close => {
            ActionStatus::enabled_if(has_night)
        }
    }
}

impl NightOpener<'_> {
    /// Carries out an enabled action.
    pub fn act(&mut self, action: FileAction) {
        match action {
            FileAction::Open => {
                let dialog = self.shell.file_dialog(
                    "Open a recording",
                    "Recordings",
                    &recording::EXTENSIONS,
                );
                self.shell.when_picked(dialog.pick_file(), Open);
            }
            FileAction::OpenFolder => {
                let picked = self.shell.system_dialog("Open a folder of nights").pick_folder();
                self.shell.when_picked(picked, |folder| OpeningCommand::OpenPaths(vec![folder]));
            }
            FileAction::WorkList => {
                if let Some(path) = self.recording_path() {
                    self.shell.follow_up(ShowWorkList(files::folder_of(&path).to_owned()));
                }
            }
            FileAction::NextNight => {
                if let Some(path) = self.recording_path() {
                    self.shell.follow_up(BackgroundStagingCommand::SetFolder(
                        files::folder_of(&path).to_owned(),
                    ));
                    worklist::open_next_night(self.shell, path);
                }
            }
            FileAction::Demo => {
                let data_folder = self.shell.data_folder.clone();
                self.start_opening(move || loading::load_demo(&data_folder));
            }
            FileAction::Close => self.close_night(),
            // This only opens a dialog.
            FileAction::ChangeScorer => {}
        }
    }

    /// Carries out a command from a dialog, a notice or a job.
    pub fn apply(&mut self, command: OpeningCommand) {
        match command {
            OpeningCommand::OpenPaths(paths) => self.open_paths(paths),
            OpeningCommand::Finished(result) => self.finish_opening(result),
            OpeningCommand::AwaitEarlyOpening(early_opening) => {
                self.start_opening(move || early_opening.wait())
            }
            OpeningCommand::Abandoned => self.resume_after_failure(),
            OpeningCommand::SetScorer(name) => self.set_scorer(name),
            OpeningCommand::QuitAnyway => {
                *self.night = None;
                self.shell.context.send_viewport_cmd(ViewportCommand::Close);
            }
        }
    }

    /// Opens a recording, or shows the work list if the path is a folder.
    pub fn open(&mut self, path: PathBuf) {
        if path.is_dir() {
            self.shell.follow_up(ShowWorkList(path));
        } else {
            self.start_opening(move || loading::load_recording(&path));
        }
    }

    /// Closes the night and opens it again with the review of `scorer`, keeping the other scorers.
    pub fn reopen(&mut self, scorer: String) {
        let Some(open) = self.night else { return };
        let commands = adjudication::commands_to_reopen(&scorer, &open.night, self.shell);
        self.close_night();
        if self.night.is_some() {
            return;
        }
        self.shell.scorer = scorer;
        for command in commands {
            self.shell.follow_up(command);
        }
    }

    /// Whether all edits are on disk, after trying to save them. If not, it tells the user.
    pub fn may_leave_night(&mut self) -> bool {
        let is_saved = self.night.as_mut().is_none_or(|open| open.night.ensure_saved());
        if !is_saved {
            let text = "Some edits could not be saved anywhere, so this recording stays open. \
                        Free some disk space, or export your scoring to another disk.";
            let quit = vec![OpeningCommand::QuitAnyway.into()];
            self.shell
                .show(Notice::new(Level::Error, text).with_button("Quit and lose them", quit));
        }
        is_saved
    }

    fn recording_path(&self) -> Option<PathBuf> {
        self.night.as_ref().map(|open| open.night.recording.path.clone())
    }

    /// Shows the work list of the first folder among the paths, or else opens the files by type.
    fn open_paths(&mut self, paths: Vec<PathBuf>) {
        if let Some(folder) = paths.iter().find(|path| path.is_dir()) {
            self.shell.follow_up(ShowWorkList(folder.clone()));
            return;
        }
        let has_night = self.night.is_some() || self.waiting.is_some();
        let job = self.shell.jobs.job("Reading the dropped files");
        job.run_to_end(move || dropped_files::commands_for(paths, has_night));
    }

    /// Runs `load` as a job. Commands for a night are held back until it ends, in whatever way.
    pub(super) fn start_opening(&mut self, load: impl FnOnce() -> OpeningResult + Send + 'static) {
        self.waiting.get_or_insert_default();
        let job = self.shell.jobs.job(JOB_NAME).on_panic(OpeningCommand::Abandoned);
        job.run_to_end(move || vec![OpeningCommand::Finished(load()).into()]);
    }

    /// Replaces the open night with the loaded one, and releases the commands that were held back.
    fn finish_opening(&mut self, result: OpeningResult) {
        let loaded = match result {
            Ok(loaded) => loaded,
            Err(reason) => {
                log::error!("a recording could not be opened");
                self.shell.show(Notice::new(Level::Error, reason));
                self.resume_after_failure();
                return;
            }
        };
        // The old review must release its file first, in case the new one is the same.
        self.close_night();
        if self.night.is_some() {
            self.resume_after_failure();
            return;
        }
        let waiting = self.waiting.take().unwrap_or_default();
        *self.night = Some(self.set_up_night(loaded, scorings_to_add(&waiting)));
        self.shell.follow_up(Restage);
        for command in waiting {
            self.shell.follow_up(command);
        }
    }

    /// Goes on with the night that was open before. Keys pressed meanwhile were not meant for it,
    /// so they are dropped.
    fn resume_after_failure(&mut self) {
        for command in self.waiting.take().unwrap_or_default() {
            if command.while_opening() == WhileOpening::WaitForEnd {
                self.shell.follow_up(command);
            }
        }
    }

    /// Opens a recording's review and montage, and adds it to the recent files.
    fn set_up_night(
        &mut self,
        loaded: LoadedRecording,
        requested_scorings: Vec<PathBuf>,
    ) -> OpenNight {
        let LoadedRecording { recording, lanes } = loaded;
        let mut review = self.open_review(&recording);
        if self.shell.settings.open_blind && is_new_review(review.state()) {
            review.begin_blind_scoring();
        }
        StagingCache::in_data_folder(&self.shell.data_folder).copy_into(&mut review, &recording);

        let path = recording.path.clone();
        self.shell.change_settings(move |settings| settings.add_recent(&path));
        self.shell.set_open_path(Some(recording.path.clone()));
        let montage = self.montages.initial_montage(&recording);
        let signals =
            SignalState::new(&recording, review.state(), montage, &lanes, &self.shell.jobs);
        OpenNight::new(recording, signals, review, requested_scorings, self.shell)
    }

    /// Opens the user's review of a recording, and adopts its spelling of their name.
    fn open_review(&mut self, recording: &Recording) -> Review {
        let mut warnings = Vec::new();
        let review =
            Review::open(recording, &self.shell.scorer, &self.shell.data_folder, &mut warnings);
        for warning in warnings {
            log::warn!("{:?}", warning.code);
            self.shell.show(Notice::new(Level::Warning, warning_text(&warning)));
        }
        let stored_name = &review.state().header.scorer;
        if is_same_scorer(stored_name, &self.shell.scorer) {
            self.shell.scorer.clone_from(stored_name);
        }
        review
    }

    /// Closes the open night, unless that would lose edits.
    fn close_night(&mut self) {
        if self.night.is_some() && self.may_leave_night() {
            *self.night = None;
            self.shell.notices.clear();
            self.shell.follow_up(CloseDialog);
            self.shell.set_open_path(None);
        }
    }

    fn set_scorer(&mut self, name: String) {
        self.shell.follow_up(CloseDialog);
        if !self.may_leave_night() {
            return;
        }
        let is_new_name = name != self.shell.scorer;
        self.shell.scorer.clone_from(&name);
        self.shell.change_settings(move |settings| settings.scorer = Some(name.clone()));
        if is_new_name && let Some(path) = self.recording_path() {
            self.close_night();
            self.open(path);
        }
    }
}

/// The files that these commands will add as scorers.
fn scorings_to_add(commands: &[Command]) -> Vec<PathBuf> {
    let mut paths = Vec::new();
    for command in commands {
        if let Command::Scorer(ScorerCommand::AddScorer(path)) = command {
            paths.push(path.clone());
        }
    }
    paths
}

/// Whether the user has neither scored this night nor seen its stages, so that it can open blind.
fn is_new_review(review: &ReviewState) -> bool {
    !review.has_work()
        && review.prediction.is_none()
        && review.reviewed_before_blind.is_none()
        && !review.is_adjudication()
}

/// Asks for the user's name.
pub fn scorer_name_dialog(ui: &mut Ui, typed: &mut String, commands: &mut Commands) {
    let hint = "Each name has its own review of a night.";
    text_prompt(ui, "Who is scoring?", hint, typed, MAX_SCORER_NAME_CHARACTERS);
    let name = typed.trim().trim_end_matches(ADJUDICATION_SUFFIX);
    let command = (!name.is_empty()).then(|| OpeningCommand::SetScorer(name.to_owned()));
    submit_buttons(ui, "Use this name", command, commands);
}
