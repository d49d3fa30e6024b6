//! Going into an adjudication and out of it, with the scorers that were on show.

use std::path::{Path, PathBuf};

use super::App;
use super::actions::Action;
use super::command::{Command, NightCommand};
use super::notices::{Banner, Level};
use crate::files;
use crate::review::{Review, State};
use crate::scoring::{ADJUDICATION, Hypnogram};
use crate::time::Time;

impl App {
    pub(super) fn switch_adjudication(&mut self) {
        let Some(night) = &self.night else { return };
        if let Some(name) = self.scorer.strip_suffix(ADJUDICATION) {
            return self.reopen_with_scorers(name.into());
        }
        let (name, offset) = (self.scorer.clone() + ADJUDICATION, night.review.state().offset);
        // A new adjudication decides the epochs that its adjudicator scored, also where those were moved.
        if offset != Time::ZERO && State::peek(&night.recording, &name, &self.data_folder).is_none()
        {
            Review::open(&night.recording, &name, &self.data_folder, &mut Vec::new())
                .move_grid(offset);
        }
        self.reopen_with_scorers(name);
    }

    /// Opens the night again under `scorer`, with the other scorers and the review that was open.
    /// They are there before any key that is pressed meanwhile.
    pub(super) fn reopen_with_scorers(&mut self, scorer: String) {
        let Some(night) = &self.night else { return };
        let (scorers, state) = (&night.scorers, night.review.state());
        let own = night.review.path().filter(|_| scorer != self.scorer && state.has_work());
        let own = own.map(|path| (path.to_owned(), scorers.own.clone()));
        let others = scorers.others.iter().filter(|(_, other)| other.name != scorer).cloned();
        let mut commands = vec![Command::Open(night.recording.path.clone())];
        for (path, hypnogram) in own.into_iter().chain(others) {
            let load = path.exists().then(|| NightCommand::LoadScoring(path.clone()).into());
            commands.push(NightCommand::CarryScoring(path, hypnogram).into());
            commands.extend(load);
        }
        if scorers.vote.is_some() {
            commands.push(
                NightCommand::CarryChoices { rule: scorers.rule, model_votes: scorers.model_votes }
                    .into(),
            );
        }
        self.close_night();
        if self.night.is_none() {
            self.scorer = scorer;
            self.apply_all(commands);
        }
    }

    /// Once a night is open: offers the user's adjudication of it, or reads that one's scorers again.
    /// Those that are `named` are being read already.
    pub(super) fn take_up_adjudication(&mut self, named: &[PathBuf]) {
        let Some(night) = &mut self.night else { return };
        if !night.scorers.is_adjudicating() {
            let name = self.scorer.clone() + ADJUDICATION;
            let begun = State::peek(&night.recording, &name, &self.data_folder);
            night.has_adjudication = begun.as_ref().is_some_and(State::has_work);
            if night.has_adjudication && named.is_empty() && !night.review.state().is_blind {
                let banner =
                    Banner::new(Level::Reminder, "You have an adjudication of this night.");
                self.show(
                    banner.offering("Open the adjudication", vec![Action::Adjudicate.into()]),
                );
            }
            return;
        }
        let is_named = |path: &Path| named.iter().any(|named| files::is_same_file(named, path));
        let read_again = |(path, scorer): &(PathBuf, Hypnogram)| -> Command {
            if path.exists() {
                return NightCommand::LoadScoring(path.clone()).into();
            }
            let text = format!(
                "The file of {} is no longer at {}. The votes that this adjudication has stored are used.",
                scorer.name,
                path.display()
            );
            Banner::new(Level::Warning, text).into()
        };
        let stored = night.scorers.others.iter();
        let stored = stored.filter(|(path, scorer)| !scorer.is_model() && !is_named(path));
        let commands = stored.map(read_again).collect();
        self.apply_all(commands);
    }
}
