//! Going into an adjudication and out of it, with the scorers that were on show.

use std::path::{Path, PathBuf};

use eframe::egui::Ui;

use super::ScorerCommand;
use crate::app::night::Night;
use crate::app::night::commands::Reopen;
use crate::app::shell::Shell;
use crate::app::shell::actions::Action;
use crate::app::shell::cards::Card;
use crate::app::shell::commands::{Command, Open};
use crate::app::shell::notices::{Level, Notice};
use crate::files;
use crate::review::{Dispute, Review, State, is_same_scorer};
use crate::scoring::{ADJUDICATION, Hypnogram, count};
use crate::time::Time;

pub fn switch(night: &Night, shell: &mut Shell) {
    if let Some(name) = shell.scorer.strip_suffix(ADJUDICATION) {
        return shell.then(Reopen { scorer: name.into() });
    }
    let (name, offset) = (shell.scorer.clone() + ADJUDICATION, night.review.state().offset);
    // A new adjudication decides the epochs that its adjudicator scored, also where those were moved.
    if offset != Time::ZERO && State::peek(&night.recording, &name, &shell.data_folder).is_none() {
        Review::open(&night.recording, &name, &shell.data_folder, &mut Vec::new())
            .move_grid(offset);
    }
    shell.then(Reopen { scorer: name });
}

/// What opens the night again under `scorer`, with the other scorers and the review that was open.
/// They are there before any key that is pressed meanwhile.
pub fn reopening(scorer: &str, night: &Night, shell: &Shell) -> Vec<Command> {
    let (scorers, state) = (&night.scorers, night.review.state());
    let own = night.review.path().filter(|_| scorer != shell.scorer && state.has_work());
    let own = own.map(|path| (path.to_owned(), scorers.own.clone()));
    let others =
        scorers.others.iter().filter(|(_, other)| !is_same_scorer(&other.name, scorer)).cloned();
    let mut commands = vec![Open(night.recording.path.clone()).into()];
    for (path, hypnogram) in own.into_iter().chain(others) {
        let load = path.exists().then(|| ScorerCommand::Load(path.clone()).into());
        commands.push(ScorerCommand::Carry(path, hypnogram).into());
        commands.extend(load);
    }
    if scorers.vote.is_some() {
        commands.push(
            ScorerCommand::CarryChoices { rule: scorers.rule, model_votes: scorers.model_votes }
                .into(),
        );
    }
    commands
}

/// Once a night is open: offers the user's adjudication of it, or reads that one's scorers again.
/// Those that are `named` are being read already. True if there is one beside the open review.
pub fn take_up(named: &[PathBuf], night: &Night, shell: &mut Shell) -> bool {
    if !night.scorers.is_adjudicating() {
        let name = shell.scorer.clone() + ADJUDICATION;
        let begun = State::peek(&night.recording, &name, &shell.data_folder);
        let has_adjudication = begun.as_ref().is_some_and(State::has_work);
        if has_adjudication && named.is_empty() && !night.review.state().is_blind {
            let notice = Notice::new(Level::Reminder, "You have an adjudication of this night.");
            shell.show(notice.offering("Open the adjudication", vec![Action::Adjudicate.into()]));
        }
        return has_adjudication;
    }
    let is_named = |path: &Path| named.iter().any(|named| files::is_same_file(named, path));
    let read_again = |(path, scorer): &(PathBuf, Hypnogram)| -> Command {
        if path.exists() {
            return ScorerCommand::Load(path.clone()).into();
        }
        let text = format!(
            "The file of {} is no longer at {}. The votes that this adjudication has stored are used.",
            scorer.name,
            path.display()
        );
        Notice::new(Level::Warning, text).into()
    };
    let stored = night.scorers.others.iter();
    let stored = stored.filter(|(path, scorer)| !scorer.is_model() && !is_named(path));
    stored.map(read_again).for_each(|command| shell.then(command));
    false
}

pub fn line(ui: &Ui, night: &Night) -> Option<Card> {
    let (level, text) = night.scorers.is_adjudicating().then(|| guidance(ui, night))?;
    Some(Card::new(level, text).with("Leave the adjudication", Action::Adjudicate))
}

fn guidance(ui: &Ui, night: &Night) -> (Level, String) {
    let state = night.review.state();
    if state.lacks_votes() {
        let first = if state.signed_off { "Reopen it for editing, and add" } else { "Add" };
        let text = format!(
            "This adjudication holds no votes, so only the epochs that you decide have a stage. {first} its scorers from the Scorers menu."
        );
        return (Level::Warning, text);
    }
    if night.scorers.dispute(night.cursor()) == Some(Dispute::Outdated) {
        let text = format!(
            "The votes on this epoch are not those that you decided on. {} keeps your decision, and a stage key replaces it.",
            Action::Confirm.key_text(ui.ctx())
        );
        return (Level::Warning, text);
    }
    let text = match night.scorers.disputed().count() {
        0 => "You are adjudicating, and have no disagreement to decide. File > Export writes the result.".into(),
        open => format!(
            "You are adjudicating, with {} to decide. {} goes to the next, a stage key decides it, and {} accepts the vote.",
            count(open, "disagreement"),
            Action::NextDispute.key_text(ui.ctx()),
            Action::Confirm.key_text(ui.ctx())
        ),
    };
    (Level::Info, text)
}
