//! Going into an adjudication and out of it, with the scorers that were on show.

use eframe::egui::Ui;
use hypnolens_core::scoring::{ADJUDICATION, count};
use hypnolens_core::time::Time;
use hypnolens_formats::review::{Dispute, Review, State, is_same_scorer};

use super::ScorerCommand;
use crate::command::Command;
use crate::night::Night;
use crate::night::commands::Reopen;
use crate::shell::Shell;
use crate::shell::actions::{Action, EventAction, ScorerAction, ScoringAction};
use crate::shell::cards::Card;
use crate::shell::commands::Open;
use crate::shell::notices::{Level, Notice};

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
    let own = (scorer != shell.scorer && state.has_work())
        .then(|| (night.review.path().to_owned(), scorers.own.clone()));
    let others =
        scorers.others.iter().filter(|(_, other)| !is_same_scorer(&other.name, scorer)).cloned();
    let mut commands = vec![Open(night.recording.path.clone()).into()];
    for (path, hypnogram) in own.into_iter().chain(others) {
        let load = (path.exists() && !hypnogram.is_model())
            .then(|| ScorerCommand::Load(path.clone()).into());
        let answers = scorers.answers(state, &path);
        commands.push(ScorerCommand::Carry(path, hypnogram, answers).into());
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

/// Whether the user has an adjudication beside the open review. It is offered if `is_news`.
pub fn offer(is_news: bool, night: &Night, shell: &mut Shell) -> bool {
    let name = shell.scorer.clone() + ADJUDICATION;
    let has_one = !night.scorers.is_adjudicating()
        && State::peek(&night.recording, &name, &shell.data_folder)
            .is_some_and(|own| own.has_work());
    if has_one && is_news && !night.review.state().is_blind {
        let notice = Notice::new(Level::Reminder, "You have an adjudication of this night.");
        shell.show(notice.offering(
            "Open the adjudication",
            vec![Action::Scorer(ScorerAction::Adjudicate).into()],
        ));
    }
    has_one
}

pub fn line(ui: &Ui, night: &Night) -> Option<Card> {
    let (level, text) = night.scorers.is_adjudicating().then(|| guidance(ui, night))?;
    Some(
        Card::new(level, text)
            .with("Leave the adjudication", Action::Scorer(ScorerAction::Adjudicate)),
    )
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
            Action::Scoring(ScoringAction::Confirm).key_text(ui.ctx())
        );
        return (Level::Warning, text);
    }
    let events = night.scorers.own.contested.len();
    let text = match night.scorers.disputed().count() {
        0 if events > 0 => format!(
            "You are adjudicating, and too few scorers marked {}. {} goes to the next, {} takes it, and {} leaves it out.",
            count(events, "event"),
            Action::Event(EventAction::NextCandidate).key_text(ui.ctx()),
            Action::Event(EventAction::Decide { is_accepted: true }).key_text(ui.ctx()),
            Action::Event(EventAction::Decide { is_accepted: false }).key_text(ui.ctx())
        ),
        0 => "You are adjudicating, and have no disagreement to decide. File > Export writes the result.".into(),
        open => format!(
            "You are adjudicating, with {} to decide. {} goes to the next, a stage key decides it, and {} accepts the vote.",
            count(open, "disagreement"),
            Action::Scorer(ScorerAction::NextDispute).key_text(ui.ctx()),
            Action::Scoring(ScoringAction::Confirm).key_text(ui.ctx())
        ),
    };
    (Level::Info, text)
}
