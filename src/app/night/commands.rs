//! What any feature can ask of the open night.

use std::path::PathBuf;
use std::sync::Arc;

use hypnolens_core::files;
use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::Hypnogram;
use hypnolens_core::time::{Epoch, Time};

use super::Night;
use crate::shell::Shell;
use crate::shell::actions::Action;
use crate::shell::commands::{Command, Request};
use crate::shell::notices::{Level, Notice};

#[expect(clippy::large_enum_variant, reason = "each command is boxed")]
pub enum NightCommand {
    /// Makes the epoch at this time the current one; `extend` keeps those between in the range.
    Point {
        time: Time,
        extend: bool,
    },
    Slide(Time),
    SetPageLength(Time),
    GoToNextOf(Vec<Epoch>),
    /// A further model's stages, as a row that votes.
    AddModel(PathBuf, Hypnogram),
    LetModelVote(bool),
    RetrySaving,
    SaveInDataFolder,
}

impl Request for NightCommand {
    fn waits_for_night(&self) -> bool {
        true
    }
}

/// A worker's result, which counts only while that recording is open.
pub struct ForNight {
    pub recording: Arc<Recording>,
    pub command: Command,
}

impl Request for ForNight {}

/// Stages the night with the chosen model.
pub struct Restage;

impl Request for Restage {}

/// Opens the night again under this name, with the scorers that are on show.
pub struct Reopen {
    pub scorer: String,
}

impl Request for Reopen {}

impl Night {
    pub fn apply(&mut self, command: NightCommand, shell: &mut Shell) {
        match command {
            NightCommand::Point { time, extend } => self.point(time, extend),
            NightCommand::Slide(by) => self.slide(by),
            NightCommand::SetPageLength(length) => self.set_page_length(length),
            NightCommand::GoToNextOf(epochs) => drop(self.go_to_next_of(&epochs)),
            NightCommand::AddModel(path, hypnogram) => {
                self.scorers.add(&mut self.review, &path, hypnogram, Default::default());
                self.refresh();
            }
            NightCommand::LetModelVote(votes) => {
                self.scorers.model_votes = votes;
                self.refresh();
            }
            NightCommand::RetrySaving => self.review.retry(),
            NightCommand::SaveInDataFolder => match self.review.move_to_data_folder() {
                Ok(()) if self.review.read_only_reason().is_some() => {}
                Ok(()) => shell.show(Notice::new(
                    Level::Info,
                    format!("Your review is now kept as {}.", self.review.path().display()),
                )),
                Err(fault) => shell.show(Notice::new(
                    Level::Error,
                    format!("The review cannot be saved in your data folder either: {fault}."),
                )),
            },
        }
    }

    pub fn act(&mut self, action: Action, shell: &mut Shell) {
        match action {
            Action::Save => {
                self.review.retry();
                // A failure has its own card.
                if self.review.read_only_reason().is_none() && self.review.failure().is_none() {
                    let name = files::name_of(self.review.path());
                    shell.show(Notice::hint(format!(
                        "All is saved. Every edit goes at once to {name}."
                    )));
                }
            }
            Action::Go(step) => self.go(step, false),
            Action::Extend(step) => self.go(step, true),
            Action::Deselect => self.anchor = None,
            Action::ZoomIn => self.set_page_length(self.page.shorter()),
            Action::ZoomOut => self.set_page_length(self.page.longer()),
            Action::ZoomEpoch => self.set_page_length(Time::EPOCH),
            Action::ZoomNight => self.set_page_length(self.page.night()),
            _ => {}
        }
    }

    /// For a thread to hand commands to the window with. They are dropped once the night is closed.
    pub fn poster(&self, shell: &Shell) -> impl Fn(Command) + Send + use<> {
        let (recording, post) = (Arc::clone(&self.recording), shell.tasks.poster());
        move |command| post(vec![ForNight { recording: Arc::clone(&recording), command }.into()])
    }

    pub fn spawn(
        &self,
        shell: &Shell,
        work: impl FnOnce(&Recording) -> Vec<Command> + Send + 'static,
    ) {
        let (view, post) = (Arc::clone(&self.view), self.poster(shell));
        std::thread::spawn(move || work(&view).into_iter().for_each(post));
    }
}
