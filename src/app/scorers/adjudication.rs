//! Entering and leaving an adjudication, and the banner that guides the adjudicator.
//!
//! An adjudication is a separate review, stored under the user's name followed by
//! [`ADJUDICATION_SUFFIX`]. Switching to it reopens the night under that name.

use eframe::egui::Ui;
use hypnolens_core::scoring::{ADJUDICATION_SUFFIX, format_count};
use hypnolens_core::time::Time;
use hypnolens_formats::review::{Dispute, Review, ReviewState, is_same_scorer};

use super::ScorerCommand;
use super::import::ImportSource;
use crate::command::Command;
use crate::night::NightState;
use crate::night::commands::Reopen;
use crate::shell::Shell;
use crate::shell::actions::{Action, EventAction, ScorerAction, ScoringAction};
use crate::shell::cards::Card;
use crate::shell::commands::Open;
use crate::shell::notices::{Level, Notice};

/// The label of the buttons that go back to the user's own review.
pub(super) const LEAVE_LABEL: &str = "Leave the adjudication";

/// Switches from the user's own review to their adjudication, or back.
pub(super) fn enter_or_leave(night: &NightState, shell: &mut Shell) {
    if let Some(user) = shell.scorer.strip_suffix(ADJUDICATION_SUFFIX) {
        shell.follow_up(Reopen { scorer: user.into() });
        return;
    }
    let name = shell.scorer.clone() + ADJUDICATION_SUFFIX;
    // If the user moved their epoch grid, a new adjudication starts on the same grid.
    let grid_offset = night.review.state().grid_offset;
    if grid_offset != Time::ZERO
        && ReviewState::read_existing(&night.recording, &name, &shell.data_folder).is_none()
    {
        let mut adjudication =
            Review::open(&night.recording, &name, &shell.data_folder, &mut Vec::new());
        adjudication.move_grid(grid_offset);
    }
    shell.follow_up(Reopen { scorer: name });
}

/// The commands that open the night again under the name `scorer`, with the same other scorers.
///
/// The review that was open becomes one of those. They are restored from memory first, so that
/// they are there before any key that is pressed meanwhile, and are then read from their files.
pub fn commands_to_reopen(scorer: &str, night: &NightState, shell: &Shell) -> Vec<Command> {
    let scorers = &night.scorers;
    let review = night.review.state();
    let mut carried_over = Vec::new();
    if scorer != shell.scorer && review.has_work() {
        carried_over.push((night.review.path().to_owned(), scorers.user_scoring.clone()));
    }
    let others = scorers.others.iter().filter(|(_, other)| !is_same_scorer(&other.name, scorer));
    carried_over.extend(others.cloned());

    let mut commands = vec![Open(night.recording.path.clone()).into()];
    for (path, hypnogram) in carried_over {
        let can_read_again = path.exists() && !hypnogram.is_model();
        let file = ImportSource {
            path: path.clone(),
            options: scorers.stored_read_options(review, &path),
        };
        commands.push(ScorerCommand::RestoreScorer(file, hypnogram).into());
        if can_read_again {
            commands.push(ScorerCommand::AddScorer(path).into());
        }
    }
    if scorers.vote.is_some() {
        let voting =
            ScorerCommand::RestoreVoting { rule: scorers.rule, model_votes: scorers.model_votes };
        commands.push(voting.into());
    }
    commands
}

/// Whether the user has begun an adjudication of this night that is not the open review.
pub(super) fn exists_apart_from_review(night: &NightState, shell: &Shell) -> bool {
    let name = shell.scorer.clone() + ADJUDICATION_SUFFIX;
    !night.scorers.is_adjudicating()
        && ReviewState::read_existing(&night.recording, &name, &shell.data_folder)
            .is_some_and(|adjudication| adjudication.has_work())
}

/// The notice that offers to open the user's existing adjudication.
pub(super) fn reminder() -> Notice {
    Notice::new(Level::Reminder, "You have an adjudication of this night.")
        .with_button("Open the adjudication", vec![Action::Scorer(ScorerAction::Adjudicate).into()])
}

/// The banner shown during an adjudication, with a warning or else with what to do next.
pub fn adjudication_banner(ui: &Ui, night: &NightState) -> Option<Card> {
    if !night.scorers.is_adjudicating() {
        return None;
    }
    let card = match warning(ui, night) {
        Some(text) => Card::new(Level::Warning, text),
        None => Card::new(Level::Info, instructions(ui, night)),
    };
    Some(card.with_button(LEAVE_LABEL, Action::Scorer(ScorerAction::Adjudicate)))
}

/// Warns if the adjudication has no votes, or if those on this epoch changed after its decision.
fn warning(ui: &Ui, night: &NightState) -> Option<String> {
    let review = night.review.state();
    if review.lacks_votes() {
        let add = if review.signed_off { "Reopen it for editing, and add" } else { "Add" };
        return Some(format!(
            "This adjudication holds no votes, so only the epochs that you decide have a stage. \
             {add} its scorers from the Scorers menu."
        ));
    }
    if night.scorers.dispute(night.current_epoch()) == Some(Dispute::Outdated) {
        let confirm = Action::Scoring(ScoringAction::Confirm).key_text(ui.ctx());
        return Some(format!(
            "The votes on this epoch have changed since you decided it. \
             {confirm} keeps your decision, and a stage key replaces it."
        ));
    }
    None
}

/// Says what is left to decide, stages before events, and with which keys.
fn instructions(ui: &Ui, night: &NightState) -> String {
    let key = |action: Action| action.key_text(ui.ctx());
    let disputed_epochs = night.scorers.disputed_epochs().count();
    let contested_events = night.scorers.user_scoring.contested_events.len();
    if disputed_epochs > 0 {
        format!(
            "You are adjudicating, with {} to decide. \
             {} goes to the next, a stage key decides it, and {} accepts the vote.",
            format_count(disputed_epochs, "disagreement"),
            key(Action::Scorer(ScorerAction::NextDispute)),
            key(Action::Scoring(ScoringAction::Confirm))
        )
    } else if contested_events > 0 {
        format!(
            "You are adjudicating, with {} that too few scorers marked. \
             {} goes to the next, {} accepts it, and {} rejects it.",
            format_count(contested_events, "event"),
            key(Action::Event(EventAction::NextCandidate)),
            key(Action::Event(EventAction::Decide { is_accepted: true })),
            key(Action::Event(EventAction::Decide { is_accepted: false }))
        )
    } else {
        "You are adjudicating, and have no disagreement to decide. File > Export writes the result."
            .into()
    }
}
