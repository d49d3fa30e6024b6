//! Opening and closing nights, and taking in the files that belong to them.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use eframe::egui::ViewportCommand;
use rfd::AsyncFileDialog;

use super::command::{Command, NightCommand};
use super::lane::Lane;
use super::models::ModelCommand;
use super::night::Night;
use super::notices::{Banner, Level, sentence};
use super::{App, TITLE};
use crate::exchange;
use crate::recording::{self, Montage, Recording};
use crate::review::{self, Review};
use crate::time::Time;
use crate::{files, model, simulation};

impl App {
    pub(super) fn open(&mut self, path: PathBuf) {
        if path.is_dir() {
            return self.show_work_list(path);
        }
        self.waiting = Some(Vec::new());
        self.tasks.spawn(move || vec![Command::Opened(open_recording(&path))]);
    }

    pub(super) fn open_demo(&mut self) {
        const SEED: u64 = 1;
        let path = self.data_folder.join("demo/simulated-night.edf");
        self.waiting = Some(Vec::new());
        self.tasks.spawn(move || {
            let simulate = || {
                std::fs::create_dir_all(files::folder_of(&path))?;
                simulation::night::write(&path, 960, SEED, 0.0).map(drop)
            };
            let made = if path.exists() { Ok(()) } else { simulate() };
            let made = made.map_err(|cause| format!("Cannot write {}: {cause}.", path.display()));
            vec![Command::Opened(made.and_then(|()| open_recording(&path)))]
        });
    }

    pub(super) fn finish_opening(&mut self, result: Result<(Recording, Vec<Lane>), String>) {
        let waiting = self.waiting.take().unwrap_or_default();
        let (recording, lanes) = match result {
            Ok(opened) => opened,
            // The keys that waited were not meant for the night that is still open.
            Err(why) => return self.show(Banner::new(Level::Error, why)),
        };
        // The old review lets go of its file first, in case it is the same.
        self.close_night();
        if self.night.is_some() {
            return;
        }
        // An answer holds for one night, and while the file is on show.
        self.answers.retain(|path, _| waiting.iter().any(|command| matches!(command, Command::Night(NightCommand::LoadScoring(named)) if named == path)));
        let mut review = self.open_review(&recording);
        let state = review.state();
        if self.settings.open_blind
            && state.reviewed() == 0
            && state.prediction.is_none()
            && state.blind_after.is_none()
            && !state.is_adjudication()
        {
            review.go_blind();
        }
        let path = recording.path.clone();
        self.change_settings(move |settings| settings.add_recent(&path));
        let saved = self.montages.of_recorder(&recording).cloned();
        self.night = Some(Night::new(recording, &lanes, saved, review, &self.context));
        self.show_title();
        self.stage();

        let named = waiting.iter().filter_map(|command| match command {
            Command::Night(NightCommand::LoadScoring(path)) => Some(path.clone()),
            _ => None,
        });
        let mut named = Vec::from_iter(named);
        self.take_up_adjudication(&named);
        let stored = self.night.iter().flat_map(|night| &night.scorers.others);
        named.extend(stored.map(|(path, _)| path.clone()));
        self.offer_scorings(named);
        self.apply_all(waiting);
    }

    pub(super) fn show_title(&self) {
        let name =
            self.night.as_ref().map(|night| format!("{} - ", self.name_of(&night.recording.path)));
        self.context.send_viewport_cmd(ViewportCommand::Title(name.unwrap_or_default() + TITLE));
    }

    /// A recording's file name, or what stands for it while identities are hidden.
    pub(super) fn name_of(&self, path: &Path) -> String {
        if self.settings.hide_identity { alias(path) } else { files::name_of(path) }
    }

    /// A text with the open recording's folder and name replaced, while identities are hidden.
    pub(super) fn veiled(&self, text: &str) -> String {
        let Some(night) = self.night.as_ref().filter(|_| self.settings.hide_identity) else {
            return text.to_owned();
        };
        let path = &night.recording.path;
        let folder = files::folder_of(path).join("").to_string_lossy().into_owned();
        text.replace(&folder, "").replace(&files::stem_of(path), &alias(path))
    }

    fn open_review(&mut self, recording: &Recording) -> Review {
        let mut notices = Vec::new();
        let review = Review::open(recording, &self.scorer, &self.data_folder, &mut notices);
        notices.into_iter().for_each(|notice| self.show(Banner::new(Level::Warning, notice)));
        review
    }

    pub(super) fn close_night(&mut self) {
        if self.night.is_some() && self.may_leave_night() {
            self.night = None;
            self.banners.clear();
            self.dialog = None;
            self.show_title();
        }
    }

    /// False, and says why, if leaving would lose edits.
    pub(super) fn may_leave_night(&mut self) -> bool {
        let is_safe = self.night.as_mut().is_none_or(Night::secure);
        if !is_safe {
            let text = "Some edits could not be saved anywhere, so this recording stays open. Free some disk space, or export your scoring to another disk.";
            self.show(
                Banner::new(Level::Error, text)
                    .offering("Quit and lose them", vec![Command::QuitAnyway]),
            );
        }
        is_safe
    }

    pub(super) fn set_scorer(&mut self, name: String) {
        self.dialog = None;
        if !self.may_leave_night() {
            return;
        }
        let remembered = Some(name.clone());
        self.change_settings(move |settings| settings.scorer.clone_from(&remembered));
        if std::mem::replace(&mut self.scorer, name) != self.scorer
            && let Some(night) = &self.night
        {
            let path = night.recording.path.clone();
            self.close_night();
            self.open(path);
        }
    }

    /// Tells recordings, models and scorings apart, and takes each as what it is.
    pub(super) fn take_files(&mut self, paths: Vec<PathBuf>) {
        if let Some(folder) = paths.iter().find(|path| path.is_dir()) {
            return self.show_work_list(folder.clone());
        }
        let has_night = self.night.is_some() || self.waiting.is_some();
        self.tasks.spawn(move || {
            let (models, rest): (Vec<_>, Vec<_>) = paths
                .into_iter()
                .partition(|path| model::EXTENSIONS.contains(&files::extension_of(path).as_str()));
            let (recordings, scorings): (Vec<_>, Vec<_>) =
                rest.into_iter().partition(|path| is_recording(path));
            let mut commands: Vec<Command> =
                models.into_iter().take(1).map(|path| ModelCommand::Import(path).into()).collect();
            if recordings.is_empty() && !has_night && !scorings.is_empty() {
                commands.push(
                    Banner::new(
                        Level::Info,
                        "That is not a recording. Open the recording first, then add its scorings.",
                    )
                    .into(),
                );
            }
            commands.extend(recordings.into_iter().take(1).map(Command::Open));
            commands.extend(scorings.into_iter().map(load));
            commands
        });
    }

    pub(super) fn spawn_for_night(
        &self,
        work: impl FnOnce(&Recording) -> Vec<Command> + Send + 'static,
    ) {
        if let Some([recording, view]) =
            self.night.as_ref().map(|night| [&night.recording, &night.signals.view].map(Arc::clone))
        {
            self.tasks.spawn(move || {
                work(&view)
                    .into_iter()
                    .map(|command| Command::For(Arc::clone(&recording), Box::new(command)))
                    .collect()
            });
        }
    }

    pub(super) fn browse_for_recording(&self) {
        let picked =
            self.file_dialog("Open a recording", "Recordings", &recording::EXTENSIONS).pick_file();
        self.tasks.spawn(|| {
            pollster::block_on(picked)
                .map(|file| Command::Open(file.path().to_owned()))
                .into_iter()
                .collect()
        });
    }

    pub(super) fn browse_for_model(&self) {
        let picked = self.file_dialog("Choose a model", "Models", &model::EXTENSIONS).pick_file();
        self.tasks.spawn(|| {
            pollster::block_on(picked)
                .map(|file| ModelCommand::Import(file.path().to_owned()).into())
                .into_iter()
                .collect()
        });
    }

    pub(super) fn browse_for_scorings(&self) {
        let extensions = [vec![review::EXTENSION], exchange::extensions()].concat();
        let picked = self
            .file_dialog("Add other scorers", "Reviews and hypnograms", &extensions)
            .pick_files();
        self.spawn_for_night(|_| {
            pollster::block_on(picked)
                .into_iter()
                .flatten()
                .map(|file| load(file.path().to_owned()))
                .collect()
        });
    }

    pub(super) fn file_dialog(
        &self,
        title: &str,
        filter: &str,
        extensions: &[&str],
    ) -> AsyncFileDialog {
        // Some desktops match letter case, and recorders write .EDF too.
        let extensions: Vec<_> = extensions
            .iter()
            .flat_map(|extension| [extension.to_string(), extension.to_uppercase()])
            .collect();
        let dialog = AsyncFileDialog::new()
            .set_title(title)
            .add_filter(filter, &extensions)
            .add_filter("All files", &["*"]);
        match self.settings.recent.first() {
            Some(latest) => dialog.set_directory(files::folder_of(latest)),
            None => dialog,
        }
    }
}

fn alias(path: &Path) -> String {
    format!("recording-{:.6}", files::digest(path.as_os_str().as_encoded_bytes()))
}

fn load(path: PathBuf) -> Command {
    NightCommand::LoadScoring(path).into()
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
