//! The scorer's own work: stage keys, remarks, the review queue, and signing off.

pub mod edits;
pub mod panels;
pub mod prompts;
pub mod signing;
pub mod statistics;
#[cfg(test)]
mod tests;
mod undoing;

use hypnolens_core::time::Epoch;
use hypnolens_formats::review::Item;
use hypnolens_formats::review::queue::Queue;

use crate::night::Night;
use crate::shell::Shell;
use crate::shell::actions::{ScoringAction, Status};
use crate::shell::notices::Notice;
use crate::staging::Stages;
use crate::traces::signals::Signals;

pub enum ScoringCommand {
    SetNote(String),
    SetComment(String),
    ConfirmAbove { confidence: f32 },
    Unscore,
    SignOff,
}

/// The way that the review queue has led.
#[derive(Default)]
pub struct Route {
    visited: Vec<Epoch>,
}

impl Route {
    /// An epoch that was skipped comes again once all others have.
    fn next(&mut self, queue: Vec<Epoch>) -> Option<Epoch> {
        if queue.iter().all(|epoch| self.visited.contains(epoch)) {
            self.visited.clear();
        }
        let next = queue.into_iter().find(|epoch| !self.visited.contains(epoch));
        self.visited.extend(next);
        next
    }

    pub fn act(
        &mut self,
        action: ScoringAction,
        night: &mut Night,
        signals: &Signals,
        stages: &mut Stages,
        shell: &mut Shell,
    ) {
        let is_adjudicating = night.scorers.is_adjudicating();
        match action {
            ScoringAction::Set(stage) => edits::set(night, stage),
            ScoringAction::Unscore if !edits::reaches_off_screen(night) => edits::unscore(night),
            ScoringAction::Confirm if !edits::confirm(night) => {
                shell.show(Notice::hint(match is_adjudicating {
                    true => "The vote gives no stage here to confirm. Set one with a stage key.",
                    false if night.draft().is_some() => "The model has no final stage here yet. Wait a moment, or set one with a stage key.",
                    false => "The model has no stage here to confirm. Set one with a stage key.",
                }))
            }
            ScoringAction::NextDoubt => {
                let next = self.next(queue(night, signals, stages).epochs());
                if !night.go_to(next) {
                    shell.show(Notice::hint(if is_adjudicating {
                        NO_DISPUTE
                    } else {
                        "Every epoch has been reviewed."
                    }));
                }
            }
            ScoringAction::Undo => undoing::undo(night, shell),
            ScoringAction::Redo => undoing::redo(night, shell),
            ScoringAction::Unsure => edits::change_remark(night, |remark| remark.unsure ^= true),
            ScoringAction::Artefact => edits::change_remark(night, |remark| remark.artefact ^= true),
            ScoringAction::Blind => {
                night.review.go_blind();
                night.refresh();
            }
            ScoringAction::SignOff if night.review.state().signed_off => {
                night.review.sign_off(false);
                stages.store(night);
                night.refresh();
            }
            // The guards above leave nothing to do, or a dialog asks first.
            ScoringAction::Confirm | ScoringAction::Unscore | ScoringAction::SignOff => {}
            // These only open a dialog.
            ScoringAction::Note | ScoringAction::Comment | ScoringAction::ConfirmAbove => {}
        }
    }
}

pub const NO_DISPUTE: &str = "No disagreement is left.";

pub fn queue<'a>(night: &'a Night, signals: &'a Signals, stages: &'a Stages) -> Queue<'a> {
    Queue {
        review: night.review.state(),
        scorers: &night.scorers,
        prediction: night.prediction(),
        pairs: stages.on_show(night).map_or(&[], |run| &run.votes),
        models: stages.on_show(night).map_or(&[], |run| &run.opinions),
        artefacts: signals.analysis().map_or(&[], |analysis| &analysis.artefacts),
    }
}

pub fn status(action: ScoringAction, night: &Night) -> Status {
    let (state, remark) = (night.review.state(), || edits::remark_on(night, night.cursor()));
    let edits_if = |is_possible: bool| night.edits_if(is_possible);
    // The model has no part in an adjudicator's decisions, which are made in sight of the votes.
    let is_scorer = !night.scorers.is_adjudicating();
    match action {
        ScoringAction::Set(_)
        | ScoringAction::Confirm
        | ScoringAction::Unscore
        | ScoringAction::Note
        | ScoringAction::Comment => edits_if(true),
        ScoringAction::Unsure => edits_if(true).on_if(remark().unsure),
        ScoringAction::Artefact => edits_if(true).on_if(remark().artefact),
        ScoringAction::ConfirmAbove => edits_if(is_scorer && night.prediction().is_some()),
        ScoringAction::Undo => edits_if(state.can_undo()),
        ScoringAction::Redo => edits_if(state.can_redo()),
        ScoringAction::Blind => {
            edits_if(is_scorer && !state.is_blind && !state.is_taken_over()).on_if(state.is_blind)
        }
        ScoringAction::SignOff => {
            Status::when(night.review.read_only_reason().is_none()).on_if(state.signed_off)
        }
        ScoringAction::NextDoubt => Status::ENABLED,
    }
}

pub fn apply(command: ScoringCommand, night: &mut Night) {
    match command {
        ScoringCommand::SetNote(note) => edits::change_remark(night, |remark| remark.note = note),
        ScoringCommand::SetComment(text) if text == night.review.state().closing.comment => {}
        ScoringCommand::SetComment(text) => drop(night.put_all(vec![Item::Comment(text)])),
        ScoringCommand::ConfirmAbove { confidence } => edits::confirm_above(night, confidence),
        ScoringCommand::Unscore => edits::unscore(night),
        ScoringCommand::SignOff => {
            night.review.sign_off(true);
            night.refresh();
        }
    }
}
