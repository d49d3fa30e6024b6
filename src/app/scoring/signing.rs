//! The question before a night is signed off, and the line that says that it has been.

use eframe::egui::Ui;
use hypnolens_core::scoring::count;
use hypnolens_formats::review::Mark;

use super::ScoringCommand;
use crate::night::Night;
use crate::shell::actions::{Action, ScoringAction};
use crate::shell::cards::Card;
use crate::shell::commands::{CloseDialog, Commands};
use crate::shell::notices::Level;
use crate::shell::theme::Palette;
use crate::shell::widgets::{buttons, cancel, confirm};

pub fn question(ui: &mut Ui, night: &Night, commands: &mut Commands) {
    ui.set_width(480.0);
    ui.heading("Sign off this night?");
    let open = unfinished(night);
    if open.is_empty() {
        ui.label("Nothing is left to review.");
    }
    open.iter().for_each(|text| drop(ui.colored_label(Palette::of(ui).warning, text)));
    if night.review.state().is_blind {
        ui.label("Signing off ends blind scoring: the model and the other scorers will be shown.");
    }
    ui.weak("Your edits are saved already. Signing off locks the review until you reopen it for editing.");
    buttons(ui, |ui| {
        // A stray Enter must not sign off unfinished work.
        if confirm(
            ui,
            if open.is_empty() { "Sign off" } else { "Sign off anyway" },
            true,
            open.is_empty(),
        ) {
            commands.give(CloseDialog);
            commands.give(ScoringCommand::SignOff);
        }
        cancel(ui, "Keep scoring", commands);
    });
}

fn unfinished(night: &Night) -> Vec<String> {
    let (state, is_adjudicating) = (night.review.state(), night.scorers.is_adjudicating());
    let (epochs, total) = (|own: usize| count(own, "epoch"), state.marks.len());
    let unreviewed = if is_adjudicating { 0 } else { total - state.reviewed() };
    let undecided = if is_adjudicating { night.scorers.disputed().count() } else { 0 };
    let in_bulk = state.marks.iter().filter(|mark| matches!(mark, Mark::BulkConfirmed(_))).count();
    let unsure = state.remarks.values().filter(|remark| remark.unsure).count();
    let events = state.unreviewed_events().count();
    let whose = if state.imported.is_empty() { "the model's" } else { "the imported" };
    let sentences = [
        (
            unreviewed,
            format!(
                "You have not reviewed {unreviewed} of {} ({} %). Exports will have {whose} stage there, where there is one.",
                epochs(total),
                (100 * unreviewed / total.max(1)).max(1)
            ),
        ),
        (undecided, format!("You have not decided {}.", count(undecided, "disagreement"))),
        (in_bulk, format!("You confirmed {} in bulk, unseen.", epochs(in_bulk))),
        (unsure, format!("You flagged {} as unsure.", epochs(unsure))),
        (
            night.offered.len(),
            format!(
                "You have not decided {}, which the report leaves out.",
                count(night.offered.len(), if is_adjudicating { "event" } else { "proposal" })
            ),
        ),
        (events, format!("You have not reviewed {}.", count(events, "event"))),
    ];
    sentences.into_iter().filter(|(number, _)| *number > 0).map(|(_, text)| text).collect()
}

pub fn line(night: &Night) -> Option<Card> {
    let card = Card::new(Level::Info, "You have signed off this night, so it cannot be changed.");
    night
        .review
        .state()
        .signed_off
        .then(|| card.with("Reopen for editing", Action::Scoring(ScoringAction::SignOff)))
}
