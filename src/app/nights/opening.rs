//! Opening and closing nights, and taking in the files that belong to them.

use std::path::{Path, PathBuf};

use crossbeam::channel::{self, Receiver};
use eframe::egui::{Ui, ViewportCommand};
use hypnolens_core::recording::{self, Montage, Recording};
use hypnolens_core::scoring::ADJUDICATION;
use hypnolens_core::time::Time;
use hypnolens_core::{files, simulation};
use hypnolens_formats::review::{Review, StagedAhead, is_same_scorer};
use hypnolens_model as model;
use hypnolens_settings::montages::Montages;

use super::worklist::ShowWorkList;
use super::worklist::ahead::AheadCommand;
use super::{OpenNight, worklist};
use crate::command::{Command, WhileOpening};
use crate::models::ModelCommand;
use crate::night::commands::Restage;
use crate::scorers::{ScorerCommand, adjudication};
use crate::shell::Shell;
use crate::shell::actions::{FileAction, Status};
use crate::shell::commands::{CloseDialog, Commands, Open};
use crate::shell::jobs::Jobs;
use crate::shell::notices::{Level, Notice, sentence};
use crate::shell::widgets::{answer, ask};
use crate::traces::lane::Lane;
use crate::traces::signals::Signals;

const OPENING: &str = "Opening the recording";

pub enum OpeningCommand {
    /// Files of any kind, dropped on the window.
    Take(Vec<PathBuf>),
    Opened(Result<(Recording, Vec<Lane>), String>),
    /// The job that was opening a recording has panicked, and has said so.
    Abandoned,
    Await(HeadStart),
    SetScorer(String),
    /// Quits even though some edits could not be saved.
    QuitAnyway,
}

/// A recording that is being opened before the window is there to ask for it.
#[derive(Clone)]
pub struct HeadStart(Receiver<Result<(Recording, Vec<Lane>), String>>);

impl HeadStart {
    pub fn on(path: PathBuf) -> Self {
        let (sender, opened) = channel::bounded(1);
        // There is no window yet. If this job panics, the channel's closing tells the one that comes.
        Jobs::new(Default::default()).job(OPENING).run_to_end(move || {
            sender.send(open_recording(&path)).ok();
            Vec::new()
        });
        Self(opened)
    }
}

/// What opening and closing a night touch.
pub struct Opener<'a> {
    pub shell: &'a mut Shell,
    pub night: &'a mut Option<OpenNight>,
    /// While a recording is being opened: the commands that came meanwhile.
    pub waiting: &'a mut Option<Vec<Command>>,
    pub montages: &'a Montages,
}

pub fn status(action: FileAction, has_night: bool) -> Status {
    match action {
        FileAction::Open | FileAction::OpenFolder | FileAction::Demo | FileAction::ChangeScorer => {
            Status::ENABLED
        }
        FileAction::WorkList | FileAction::NextNight | FileAction::Close => Status::when(has_night),
    }
}

impl Opener<'_> {
    pub fn act(&mut self, action: FileAction) {
        let (shell, path) =
            (&*self.shell, self.night.as_ref().map(|open| &open.night.recording.path));
        match (action, path) {
            (FileAction::Open, _) => {
                let dialog =
                    shell.file_dialog("Open a recording", "Recordings", &recording::EXTENSIONS);
                shell.when_picked(dialog.pick_file(), Open);
            }
            (FileAction::OpenFolder, _) => {
                let dialog = shell.dialog("Open a folder of nights");
                shell
                    .when_picked(dialog.pick_folder(), |folder| OpeningCommand::Take(vec![folder]));
            }
            (FileAction::WorkList, Some(path)) => {
                self.shell.then(ShowWorkList(files::folder_of(path).to_owned()))
            }
            (FileAction::NextNight, Some(path)) => {
                worklist::open_next(shell, path.clone());
                self.shell.then(AheadCommand::Begin(files::folder_of(path).to_owned()));
            }
            (FileAction::Demo, _) => self.open_demo(),
            (FileAction::Close, _) => self.close_night(),
            (FileAction::WorkList | FileAction::NextNight, None) => {}
            // This only opens a dialog.
            (FileAction::ChangeScorer, _) => {}
        }
    }

    pub fn apply(&mut self, command: OpeningCommand) {
        match command {
            OpeningCommand::Take(paths) => self.take_files(paths),
            OpeningCommand::Opened(result) => self.finish_opening(result),
            OpeningCommand::Await(HeadStart(opened)) => {
                let lost = || Err(format!("{OPENING} stopped on an internal error."));
                self.start_opening(move || opened.recv().unwrap_or_else(|_| lost()));
            }
            OpeningCommand::Abandoned => {
                let waiting = self.waiting.take().unwrap_or_default();
                self.resume_after_failure(waiting);
            }
            OpeningCommand::SetScorer(name) => self.set_scorer(name),
            OpeningCommand::QuitAnyway => {
                *self.night = None;
                self.shell.context.send_viewport_cmd(ViewportCommand::Close);
            }
        }
    }

    pub fn reopen(&mut self, scorer: String) {
        let Some(open) = self.night else { return };
        let commands = adjudication::reopening(&scorer, &open.night, self.shell);
        self.close_night();
        if self.night.is_none() {
            self.shell.scorer = scorer;
            commands.into_iter().for_each(|command| self.shell.then(command));
        }
    }

    pub fn open(&mut self, path: PathBuf) {
        if path.is_dir() {
            return self.shell.then(ShowWorkList(path));
        }
        self.start_opening(move || open_recording(&path));
    }

    /// Runs `open` as a job. Until it ends, in whatever way, commands for a night wait.
    pub fn start_opening(
        &mut self,
        open: impl FnOnce() -> Result<(Recording, Vec<Lane>), String> + Send + 'static,
    ) {
        self.waiting.get_or_insert_default();
        let job = self.shell.jobs.job(OPENING).on_panic(OpeningCommand::Abandoned);
        job.run_to_end(move || vec![OpeningCommand::Opened(open()).into()]);
    }

    /// Goes on with the night that was open before. The keys that waited were not meant for it.
    fn resume_after_failure(&mut self, waiting: Vec<Command>) {
        for command in waiting {
            if command.while_opening() == WhileOpening::WaitForEnd {
                self.shell.then(command);
            }
        }
    }

    fn open_demo(&mut self) {
        const SEED: u64 = 1;
        let path = self.shell.data_folder.join("demo/simulated-night.edf");
        self.start_opening(move || {
            let simulate = || {
                std::fs::create_dir_all(files::folder_of(&path))?;
                simulation::night::write(&path, 960, SEED, 0.0).map(drop)
            };
            let made = if path.exists() { Ok(()) } else { simulate() };
            let made = made.map_err(|cause| format!("Cannot write {}: {cause}.", path.display()));
            made.and_then(|()| open_recording(&path))
        });
    }

    fn finish_opening(&mut self, result: Result<(Recording, Vec<Lane>), String>) {
        let waiting = self.waiting.take().unwrap_or_default();
        let (recording, lanes) = match result {
            Ok(opened) => opened,
            Err(why) => {
                self.shell.show(Notice::new(Level::Error, why));
                return self.resume_after_failure(waiting);
            }
        };
        // The old review lets go of its file first, in case it is the same.
        self.close_night();
        if self.night.is_some() {
            return self.resume_after_failure(waiting);
        }
        let named = waiting.iter().filter_map(|command| match command {
            Command::Scorer(ScorerCommand::Load(path)) => Some(path.clone()),
            _ => None,
        });
        let named = Vec::from_iter(named);
        let mut review = self.open_review(&recording);
        let state = review.state();
        if self.shell.settings.open_blind
            && !state.has_work()
            && state.prediction.is_none()
            && state.blind_after.is_none()
            && !state.is_adjudication()
        {
            review.go_blind();
        }
        StagedAhead::in_data_folder(&self.shell.data_folder).hand_to(&mut review, &recording);
        let path = recording.path.clone();
        self.shell.change_settings(move |settings| settings.add_recent(&path));
        let montage = self.montages.first_for(&recording);
        self.shell.set_open_path(Some(recording.path.clone()));
        let signals = Signals::new(&recording, review.state(), montage, &lanes, &self.shell.jobs);
        *self.night = Some(OpenNight::new(recording, signals, review, named, self.shell));
        self.shell.then(Restage);
        waiting.into_iter().for_each(|command| self.shell.then(command));
    }

    fn open_review(&mut self, recording: &Recording) -> Review {
        let mut notices = Vec::new();
        let review =
            Review::open(recording, &self.shell.scorer, &self.shell.data_folder, &mut notices);
        notices.into_iter().for_each(|notice| self.shell.show(Notice::new(Level::Warning, notice)));
        let spelling = &review.state().header.scorer;
        if is_same_scorer(spelling, &self.shell.scorer) {
            self.shell.scorer.clone_from(spelling);
        }
        review
    }

    fn close_night(&mut self) {
        if self.night.is_some() && self.may_leave_night() {
            *self.night = None;
            self.shell.notices.clear();
            self.shell.then(CloseDialog);
            self.shell.set_open_path(None);
        }
    }

    /// False, and says why, if leaving would lose edits.
    pub fn may_leave_night(&mut self) -> bool {
        let is_safe = self.night.as_mut().is_none_or(|open| open.night.secure());
        if !is_safe {
            let text = "Some edits could not be saved anywhere, so this recording stays open. Free some disk space, or export your scoring to another disk.";
            self.shell.show(
                Notice::new(Level::Error, text)
                    .offering("Quit and lose them", vec![OpeningCommand::QuitAnyway.into()]),
            );
        }
        is_safe
    }

    fn set_scorer(&mut self, name: String) {
        self.shell.then(CloseDialog);
        if !self.may_leave_night() {
            return;
        }
        let remembered = Some(name.clone());
        self.shell.change_settings(move |settings| settings.scorer.clone_from(&remembered));
        if std::mem::replace(&mut self.shell.scorer, name) != self.shell.scorer
            && let Some(open) = &self.night
        {
            let path = open.night.recording.path.clone();
            self.close_night();
            self.open(path);
        }
    }

    /// Tells recordings, models and scorings apart, and takes each as what it is.
    fn take_files(&mut self, paths: Vec<PathBuf>) {
        if let Some(folder) = paths.iter().find(|path| path.is_dir()) {
            return self.shell.then(ShowWorkList(folder.clone()));
        }
        let has_night = self.night.is_some() || self.waiting.is_some();
        self.shell.jobs.job("Reading the dropped files").run_to_end(move || {
            let (models, rest): (Vec<_>, Vec<_>) =
                paths.into_iter().partition(|path| model::is_model_file(path));
            let (recordings, scorings): (Vec<_>, Vec<_>) =
                rest.into_iter().partition(|path| is_recording(path));
            let mut commands: Vec<Command> =
                models.into_iter().take(1).map(|path| ModelCommand::Import(path).into()).collect();
            if recordings.is_empty() && !has_night && !scorings.is_empty() {
                commands.push(
                    Notice::new(
                        Level::Info,
                        "That is not a recording. Open the recording first, then add its scorings.",
                    )
                    .into(),
                );
            }
            commands.extend(recordings.into_iter().take(1).map(|path| Open(path).into()));
            commands.extend(scorings.into_iter().map(|path| ScorerCommand::Load(path).into()));
            commands
        });
    }
}

fn is_recording(path: &Path) -> bool {
    match Recording::open(path) {
        Ok(recording) => !recording.channels.is_empty(),
        Err(_) => {
            recording::is_recording(path)
                || recording::EXTENSIONS.contains(&files::extension_of(path).as_str())
        }
    }
}

fn open_recording(path: &Path) -> Result<(Recording, Vec<Lane>), String> {
    let recording =
        Recording::open(&std::path::absolute(path).unwrap_or(path.to_owned())).map_err(sentence)?;
    if recording.channels.iter().all(|channel| channel.samples == 0) {
        return Err(format!(
            "{} holds no signals. If it is a hypnogram, open its recording and then add it as a scorer.",
            files::name_of(path)
        ));
    }
    let usual = Montage::usual(&recording);
    let lanes = Lane::all_of(&recording.view(&usual, Time::ZERO), &usual, &[]);
    Ok((recording, lanes))
}

pub fn scorer_prompt(ui: &mut Ui, name: &mut String, commands: &mut Commands) {
    ask(ui, "Who is scoring?", "Each name has its own review of a night.", name, 60);
    let name =
        Some(name.trim().trim_end_matches(ADJUDICATION).to_owned()).filter(|name| !name.is_empty());
    answer(ui, "Use this name", name.map(OpeningCommand::SetScorer), commands);
}
