//! The commands and actions that any feature can send to the open night.

use std::path::PathBuf;
use std::sync::Arc;

use hypnolens_core::files;
use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::Hypnogram;
use hypnolens_core::time::{Epoch, Time};

use super::NightState;
use crate::command::Command;
use crate::shell::Shell;
use crate::shell::actions::NightAction;
use crate::shell::jobs::JobBuilder;
use crate::shell::notices::{Level, Notice};

/// A request to move within the open night, to change who votes, or to save the review.
#[expect(clippy::large_enum_variant, reason = "few commands exist at a time")]
pub enum NightCommand {
    /// Makes the epoch at this time the current one. With `extend`, the selection grows to reach
    /// it.
    GoToTime {
        time: Time,
        extend: bool,
    },
    /// Scrolls the page by this much time.
    Scroll(Time),
    SetPageLength(Time),
    /// Goes to the next of these epochs, wrapping round at the end of the night.
    GoToNextOf(Vec<Epoch>),
    /// Adds a further model's stages as a scorer that votes.
    AddModel(PathBuf, Hypnogram),
    /// Sets whether the model has a vote in the consensus.
    LetModelVote(bool),
    RetrySaving,
    /// Moves the review to the user's data folder, for when its own folder cannot be written.
    SaveInDataFolder,
}

/// A command that stages the night again with the chosen model.
pub struct Restage;

/// A command that opens the night again under another scorer's name, and keeps the other scorers.
pub struct Reopen {
    pub scorer: String,
}

impl NightState {
    /// Carries out a command from a panel or a job.
    pub fn apply(&mut self, command: NightCommand, shell: &mut Shell) {
        match command {
            NightCommand::GoToTime { time, extend } => self.go_to_time(time, extend),
            NightCommand::Scroll(distance) => self.scroll_page(distance),
            NightCommand::SetPageLength(length) => self.set_page_length(length),
            NightCommand::GoToNextOf(epochs) => {
                self.go_to_next_of(&epochs);
            }
            NightCommand::AddModel(path, hypnogram) => {
                self.scorers.add(&mut self.review, &path, hypnogram, Default::default());
                self.refresh();
            }
            NightCommand::LetModelVote(votes) => {
                self.scorers.model_votes = votes;
                self.refresh();
            }
            NightCommand::RetrySaving => self.review.retry_save(),
            NightCommand::SaveInDataFolder => self.save_in_data_folder(shell),
        }
    }

    fn save_in_data_folder(&mut self, shell: &mut Shell) {
        if let Err(error) = self.review.move_to_data_folder() {
            let text = format!("The review cannot be saved in your data folder either: {error}.");
            shell.show(Notice::new(Level::Error, text));
        } else if self.review.read_only_reason().is_none() {
            let text = format!("Your review is now kept as {}.", self.review.path().display());
            shell.show(Notice::new(Level::Info, text));
        }
    }

    /// Carries out an action from a key or a menu.
    pub fn act(&mut self, action: NightAction, shell: &mut Shell) {
        match action {
            NightAction::Save => {
                self.review.retry_save();
                // A failure has its own card.
                if self.review.read_only_reason().is_none() && self.review.save_failure().is_none()
                {
                    let name = files::name_of(self.review.path());
                    shell.show(Notice::hint(format!(
                        "All is saved. Each edit is saved at once to {name}."
                    )));
                }
            }
            NightAction::Go(step) => self.move_by(step, false),
            NightAction::Extend(step) => self.move_by(step, true),
            NightAction::ZoomIn => self.set_page_length(self.page.next_shorter_length()),
            NightAction::ZoomOut => self.set_page_length(self.page.next_longer_length()),
            NightAction::ZoomEpoch => self.set_page_length(Time::EPOCH),
            NightAction::ZoomNight => self.set_page_length(self.page.night_length()),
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
