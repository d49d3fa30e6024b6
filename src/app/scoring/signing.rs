//! The dialog that asks before a night is signed off, and the banner shown afterwards.

use eframe::egui::Ui;
use hypnolens_core::scoring::count;
use hypnolens_formats::review::{Mark, State};

use super::ScoringCommand;
use crate::night::Night;
use crate::shell::actions::{Action, ScoringAction};
use crate::shell::cards::Card;
use crate::shell::commands::{CloseDialog, Commands};
use crate::shell::notices::Level;
use crate::shell::theme::Palette;
use crate::shell::widgets::{buttons, cancel, confirm};

/// Lists what is unfinished, and asks whether to sign off.
// RENAME: sign_off_dialog
pub fn question(ui: &mut Ui, night: &Night, commands: &mut Commands) {
    ui.set_width(480.0);
    ui.heading("Sign off this night?");
    let warnings = [epoch_warnings(night), event_warnings(night)].concat();
    let is_finished = warnings.is_empty();
    if is_finished {
        ui.label("Nothing is left to review.");
    }
    for warning in &warnings {
        ui.colored_label(Palette::of(ui).warning, warning);
    }
    if night.review.state().is_blind {
        ui.label("Signing off ends blind scoring: the model and the other scorers will be shown.");
    }
    ui.weak(
        "Your edits are saved already. \
         Signing off locks the review until you reopen it for editing.",
    );
    buttons(ui, |ui| {
        let label = if is_finished { "Sign off" } else { "Sign off anyway" };
        // A stray Enter must not sign off unfinished work.
        let accepts_enter = is_finished;
        if confirm(ui, label, true, accepts_enter) {
            commands.give(CloseDialog);
            commands.give(ScoringCommand::SignOff);
        }
        cancel(ui, "Keep scoring", commands);
    });
}

/// A sentence for each way in which the staging is unfinished or unchecked.
fn epoch_warnings(night: &Night) -> Vec<String> {
    let review = night.review.state();
    let mut warnings = Vec::new();
    if night.scorers.is_adjudicating() {
        let undecided = night.scorers.disputed().count();
        if undecided > 0 {
            warnings.push(format!("You have not decided {}.", count(undecided, "disagreement")));
        }
    } else {
        warnings.extend(unreviewed_epochs_warning(review));
    }
    let in_bulk = review.marks.iter().filter(|mark| matches!(mark, Mark::BulkConfirmed(_))).count();
    if in_bulk > 0 {
        warnings
            .push(format!("You confirmed {} in bulk, without viewing.", count(in_bulk, "epoch")));
    }
    let unsure = review.remarks.values().filter(|remark| remark.unsure).count();
    if unsure > 0 {
        warnings.push(format!("You flagged {} as unsure.", count(unsure, "epoch")));
    }
    warnings
}

fn unreviewed_epochs_warning(review: &State) -> Option<String> {
    let total = review.marks.len();
    let unreviewed = total - review.reviewed();
    if unreviewed == 0 {
        return None;
    }
    let percent = (100 * unreviewed / total).max(1);
    let source = if review.imported.is_empty() { "the model's" } else { "the imported" };
    Some(format!(
        "You have not reviewed {unreviewed} of {} ({percent} %). \
         Exports will use {source} stage for those, where there is one.",
        count(total, "epoch")
    ))
}

/// A sentence each for the undecided candidates and the unreviewed events, if there are any.
fn event_warnings(night: &Night) -> Vec<String> {
    let mut warnings = Vec::new();
    if !night.offered.is_empty() {
        let noun = if night.scorers.is_adjudicating() { "event" } else { "proposal" };
        let undecided = count(night.offered.len(), noun);
        warnings.push(format!("You have not decided {undecided}, which the report leaves out."));
    }
    let unreviewed = night.review.state().unreviewed_events().count();
    if unreviewed > 0 {
        warnings.push(format!("You have not reviewed {}.", count(unreviewed, "event")));
    }
    warnings
}

/// The banner over a night that is signed off, with a button to reopen it.
// RENAME: signed_off_banner
pub fn line(night: &Night) -> Option<Card> {
    if !night.review.state().signed_off {
        return None;
    }
    let card = Card::new(Level::Info, "You have signed off this night, so it cannot be changed.");
    Some(card.with("Reopen for editing", Action::Scoring(ScoringAction::SignOff)))
}
