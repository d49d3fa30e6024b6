//! What any feature can ask of the open night.

use std::path::PathBuf;
use std::sync::Arc;

use hypnolens_core::files;
use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::Hypnogram;
use hypnolens_core::time::{Epoch, Time};

use super::Night;
use crate::command::Command;
use crate::shell::Shell;
use crate::shell::actions::NightAction;
use crate::shell::jobs::JobBuilder;
use crate::shell::notices::{Level, Notice};

#[expect(clippy::large_enum_variant, reason = "few commands exist at a time")]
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

/// Stages the night with the chosen model.
pub struct Restage;

/// Opens the night again under this name, with the scorers that are on show.
pub struct Reopen {
    pub scorer: String,
}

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

    /// Leaves only the current epoch selected.
    pub fn clear_range(&mut self) {
        self.anchor = None;
    }

    pub fn act(&mut self, action: NightAction, shell: &mut Shell) {
        match action {
            NightAction::Save => {
                self.review.retry();
                // A failure has its own card.
                if self.review.read_only_reason().is_none() && self.review.failure().is_none() {
                    let name = files::name_of(self.review.path());
                    shell.show(Notice::hint(format!(
                        "All is saved. Every edit goes at once to {name}."
                    )));
                }
            }
            NightAction::Go(step) => self.go(step, false),
            NightAction::Extend(step) => self.go(step, true),
            NightAction::ZoomIn => self.set_page_length(self.page.shorter()),
            NightAction::ZoomOut => self.set_page_length(self.page.longer()),
            NightAction::ZoomEpoch => self.set_page_length(Time::EPOCH),
            NightAction::ZoomNight => self.set_page_length(self.page.night()),
        }
    }

    /// Describes a job whose commands are dropped once this night is closed.
    pub fn job(&self, name: &'static str, shell: &Shell) -> JobBuilder {
        shell.jobs.job(name).for_recording(&self.recording)
    }

    /// Runs a job on the night's channels, as the montage gives them.
    pub fn run_job(
        &self,
        name: &'static str,
        shell: &Shell,
        work: impl FnOnce(&Recording) -> Vec<Command> + Send + 'static,
    ) {
        let view = Arc::clone(&self.view);
        self.job(name, shell).run_to_end(move || work(&view));
    }
}
