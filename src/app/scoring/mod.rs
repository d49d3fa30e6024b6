//! Sleep staging by the user: stage keys, flags and notes, the review queue, undo, and signing off.

pub mod edits;
pub mod panels;
pub mod prompts;
pub mod signing;
pub mod statistics;
#[cfg(test)]
mod tests;
mod undo;

use hypnolens_core::time::Epoch;
use hypnolens_formats::review::ReviewItem;
use hypnolens_formats::review::queue::ReviewQueue;

use crate::night::NightState;
use crate::shell::Shell;
use crate::shell::actions::{ActionStatus, ScoringAction};
use crate::shell::notices::Notice;
use crate::staging::StagingState;
use crate::traces::signals::SignalState;

/// The answer to a key that looks for the next disagreement when there is none.
pub const NO_DISAGREEMENT_LEFT: &str = "No disagreement is left.";

/// An edit that the user has confirmed in a dialog.
pub enum ScoringCommand {
    /// Sets the note on the current epoch.
    SetNote(String),
    /// Sets the comment that is printed in the report.
    SetComment(String),
    /// Confirms the model's stage wherever its probability is at least `confidence`.
    ConfirmAbove { confidence: f32 },
    /// Marks the selected range of epochs as not scored.
    Unscore,
    /// Locks the review.
    SignOff,
}

/// Leads the user through the review queue, and remembers which epochs it has shown.
#[derive(Default)]
pub struct QueueNavigator {
    visited: Vec<Epoch>,
}

impl QueueNavigator {
    /// Carries out an enabled scoring action.
    pub fn act(
        &mut self,
        action: ScoringAction,
        night: &mut NightState,
        signals: &SignalState,
        stages: &mut StagingState,
        shell: &mut Shell,
    ) {
        match action {
            ScoringAction::Set(stage) => edits::set_stage(night, stage),
            ScoringAction::Unscore => {
                // If the range has stages off screen, a dialog asks first.
                if !edits::range_has_stages_off_screen(night) {
                    edits::unscore(night);
                }
            }
            ScoringAction::Confirm => {
                if !edits::confirm(night) {
                    shell.show(Notice::hint(why_nothing_to_confirm(night)));
                }
            }
            ScoringAction::NextDoubt => self.go_to_next(night, signals, stages, shell),
            ScoringAction::Undo => undo::undo(night, shell),
            ScoringAction::Redo => undo::redo(night, shell),
            ScoringAction::Unsure => {
                edits::change_remark(night, |remark| remark.unsure = !remark.unsure)
            }
            ScoringAction::Artefact => {
                edits::change_remark(night, |remark| remark.artefact = !remark.artefact)
            }
            ScoringAction::Blind => {
                night.review.begin_blind_scoring();
                night.refresh();
            }
            ScoringAction::SignOff => {
                // Reopening happens at once. Signing off opens a dialog that asks first.
                if night.review.state().signed_off {
                    night.review.sign_off(false);
                    stages.store_prediction(night);
                    night.refresh();
                }
            }
            // These only open a dialog.
            ScoringAction::Note | ScoringAction::Comment | ScoringAction::ConfirmAbove => {}
        }
    }

    /// Goes to the next epoch of the review queue, or says that the queue is empty.
    fn go_to_next(
        &mut self,
        night: &mut NightState,
        signals: &SignalState,
        stages: &StagingState,
        shell: &mut Shell,
    ) {
        let next = self.next_unvisited(review_queue(night, signals, stages).epochs_to_review());
        if !night.go_to(next) {
            shell.show(Notice::hint(if night.scorers.is_adjudicating() {
                NO_DISAGREEMENT_LEFT
            } else {
                "Every epoch has been reviewed."
            }));
        }
    }

    /// The first epoch of the queue not yet shown. Skipped epochs come again after all the others.
    fn next_unvisited(&mut self, queue: Vec<Epoch>) -> Option<Epoch> {
        if queue.iter().all(|epoch| self.visited.contains(epoch)) {
            self.visited.clear();
        }
        let next = queue.into_iter().find(|epoch| !self.visited.contains(epoch))?;
        self.visited.push(next);
        Some(next)
    }

    /// Whether this is the epoch to which the queue led last.
    fn has_led_to(&self, epoch: Epoch) -> bool {
        self.visited.last() == Some(&epoch)
    }
}

fn why_nothing_to_confirm(night: &NightState) -> &'static str {
    if night.scorers.is_adjudicating() {
        "The vote gives no stage here to confirm. Set one with a stage key."
    } else if night.draft().is_some() {
        "The model has no final stage here yet. Wait a moment, or set one with a stage key."
    } else {
        "The model has no stage here to confirm. Set one with a stage key."
    }
}

/// The night's review queue, which ranks the epochs by how much they need checking.
pub fn review_queue<'a>(
    night: &'a NightState,
    signals: &'a SignalState,
    stages: &'a StagingState,
) -> ReviewQueue<'a> {
    let staging_run = stages.visible_run(night);
    ReviewQueue {
        review: night.review.state(),
        scorers: &night.scorers,
        prediction: night.prediction(),
        rows_by_pair: staging_run.map_or(&[], |run| &run.votes),
        rows_by_model: staging_run.map_or(&[], |run| &run.model_opinions),
        artefacts: signals.analysis().map_or(&[], |analysis| &analysis.artefacts),
    }
}

/// Whether an action is enabled, and whether it is switched on.
pub fn status(action: ScoringAction, night: &NightState) -> ActionStatus {
    let review = night.review.state();
    let remark = || edits::remark_on(night, night.current_epoch());
    // An adjudicator decides from the scorers' votes, so neither uses the model nor scores blind.
    let is_scorer = !night.scorers.is_adjudicating();
    match action {
        ScoringAction::Set(_)
        | ScoringAction::Confirm
        | ScoringAction::Unscore
        | ScoringAction::Note
        | ScoringAction::Comment => night.edit_action_status(true),
        ScoringAction::Unsure => night.edit_action_status(true).on_if(remark().unsure),
        ScoringAction::Artefact => night.edit_action_status(true).on_if(remark().artefact),
        ScoringAction::ConfirmAbove => {
            night.edit_action_status(is_scorer && night.prediction().is_some())
        }
        ScoringAction::Undo => night.edit_action_status(review.can_undo()),
        ScoringAction::Redo => night.edit_action_status(review.can_redo()),
        ScoringAction::Blind => {
            let can_go_blind = is_scorer && !review.is_blind && !review.has_imported_work();
            night.edit_action_status(can_go_blind).on_if(review.is_blind)
        }
        ScoringAction::SignOff => {
            ActionStatus::enabled_if(night.review.read_only_reason().is_none())
                .on_if(review.signed_off)
        }
        ScoringAction::NextDoubt => ActionStatus::ENABLED,
    }
}

/// Carries out a command from one of the scoring dialogs.
pub fn apply(command: ScoringCommand, night: &mut NightState) {
    match command {
        ScoringCommand::SetNote(note) => edits::change_remark(night, |remark| remark.note = note),
        ScoringCommand::SetComment(comment) => {
            if comment != night.review.state().sign_off.comment {
                night.apply_edits(vec![ReviewItem::Comment(comment)]);
            }
        }
        ScoringCommand::ConfirmAbove { confidence } => edits::confirm_above(night, confidence),
        ScoringCommand::Unscore => edits::unscore(night),
        ScoringCommand::SignOff => {
            night.review.sign_off(true);
            night.refresh();
        }
    }
}
