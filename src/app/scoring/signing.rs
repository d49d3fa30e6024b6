//! The dialog that asks before a night is signed off, and the banner shown afterwards.

use eframe::egui::Ui;
use hypnolens_core::scoring::format_count;
use hypnolens_formats::review::{EpochMark, ReviewState};

use super::ScoringCommand;
use crate::night::NightState;
use crate::shell::actions::{Action, ScoringAction};
use crate::shell::cards::Card;
use crate::shell::commands::{CloseDialog, Commands};
use crate::shell::notices::Level;
use crate::shell::theme::Palette;
use crate::shell::widgets::{button_row, cancel_button, confirm_button};

/// Lists what is unfinished, and asks whether to sign off.
pub fn sign_off_dialog(ui: &mut Ui, night: &NightState, commands: &mut Commands) {
    ui.set_width(480.0);
    ui.heading("Sign off this night?");
    let warnings = [epoch_warnings(night), event_warnings(night)].concat();
    let is_finished = warnings.is_empty();
    if is_finished {
        ui.label("Nothing is left to review.");
    }
    for warning in &warnings {
        ui.colored_label(Palette::current(ui).warning, warning);
    }
    if night.review.state().is_blind {
        ui.label("Signing off ends blind scoring: the model and the other scorers will be shown.");
    }
    ui.weak(
        "Your edits are saved already. \
         Signing off locks the review until you reopen it for editing.",
    );
    button_row(ui, |ui| {
        let label = if is_finished { "Sign off" } else { "Sign off anyway" };
        // A stray Enter must not sign off unfinished work.
        let accepts_enter = is_finished;
        if confirm_button(ui, label, true, accepts_enter) {
            commands.give(CloseDialog);
            commands.give(ScoringCommand::SignOff);
        }
        cancel_button(ui, "Keep scoring", commands);
    });
}

/// A sentence for each way in which the staging is unfinished or unchecked.
fn epoch_warnings(night: &NightState) -> Vec<String> {
    let review = night.review.state();
    let mut warnings = Vec::new();
    if night.scorers.is_adjudicating() {
        let undecided = night.scorers.disputed_epochs().count();
        if undecided > 0 {
            warnings
                .push(format!("You have not decided {}.", format_count(undecided, "disagreement")));
        }
    } else {
        warnings.extend(unreviewed_epochs_warning(review));
    }
    let in_bulk =
        review.marks.iter().filter(|mark| matches!(mark, EpochMark::BulkConfirmed(_))).count();
    if in_bulk > 0 {
        warnings.push(format!(
            "You confirmed {} in bulk, without viewing.",
            format_count(in_bulk, "epoch")
        ));
    }
    let unsure = review.remarks.values().filter(|remark| remark.unsure).count();
    if unsure > 0 {
        warnings.push(format!("You flagged {} as unsure.", format_count(unsure, "epoch")));
    }
    warnings
}

fn unreviewed_epochs_warning(review: &ReviewState) -> Option<String> {
    let total = review.marks.len();
    let unreviewed = total - review.reviewed_count();
    if unreviewed == 0 {
        return None;
    }
    let percent = (100 * unreviewed / total).max(1);
    let source = if review.imported.is_empty() { "the model's" } else { "the imported" };
    Some(format!(
        "You have not reviewed {unreviewed} of {} ({percent} %). \
         Exports will use {source} stage for those, where there is one.",
        format_count(total, "epoch")
    ))
}

/// A sentence each for the undecided candidates and the unreviewed events, if there are any.
fn event_warnings(night: &NightState) -> Vec<String> {
    let mut warnings = Vec::new();
    if !night.pending_events.is_empty() {
        let noun = if night.scorers.is_adjudicating() { "event" } else { "proposal" };
        let undecided = format_count(night.pending_events.len(), noun);
        warnings.push(format!("You have not decided {undecided}, which the report leaves out."));
    }
    let unreviewed = night.review.state().unreviewed_events().count();
    if unreviewed > 0 {
        warnings.push(format!("You have not reviewed {}.", format_count(unreviewed, "event")));
    }
    warnings
}

/// The banner over a night that is signed off, with a button to reopen it.
pub fn signed_off_banner(night: &NightState) -> Option<Card> {
    if !night.review.state().signed_off {
        return None;
    }
    let card = Card::new(Level::Info, "You have signed off this night, so it cannot be changed.");
    Some(card.with_button("Reopen for editing", Action::Scoring(ScoringAction::SignOff)))
}
