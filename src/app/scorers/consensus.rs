//! The Consensus dialog, which compares the scorers' stages and sets the voting rule.

use eframe::egui::{Button, Grid, ScrollArea, Ui, vec2};
use hypnolens_core::scoring::{
    Agreement, ConsensusRule, Hypnogram, Stage, format_agreement, format_count,
};
use hypnolens_core::time::Epoch;
use hypnolens_formats::review::{Dispute, VoteResult};

use super::{ScorerCommand, adjudication, event_agreement};
use crate::export::form::{ExportForm, ExportedScoring};
use crate::night::commands::NightCommand;
use crate::night::rows::{add_hypnodensity_row, add_night_row, model_vote_checkbox};
use crate::night::{NightState, epochs};
use crate::shell::UiContext;
use crate::shell::actions::{Action, ExportContent, ScorerAction};
use crate::shell::commands::{CloseDialog, Commands};
use crate::shell::theme::Palette;
use crate::shell::widgets::{action_button, button_row, cancel_button, caption};

/// Shows the dialog. `compared_voters` are the indices of the two voters in the confusion matrix.
pub fn show(
    ui: &mut Ui,
    ui_context: &UiContext,
    night: &NightState,
    compared_voters: &mut [usize; 2],
    commands: &mut Commands,
) {
    let Some(vote) = &night.scorers.vote else {
        commands.give(CloseDialog);
        return;
    };
    ui.set_width(860.0);
    ui.heading("Consensus");
    ScrollArea::vertical().max_height(ui.ctx().content_rect().height() - 180.0).show(ui, |ui| {
        for hypnogram in vote.voters.iter().chain([&vote.hypnogram]) {
            let name = ui_context.redact(&hypnogram.name);
            let (axis, row) = add_night_row(ui, night, &name, 12.0, commands);
            epochs::paint_runs(ui.painter(), &axis, row, hypnogram, Palette::current(ui));
        }
        add_hypnodensity_row(ui, night, "Votes", &vote.shares, commands);
        ui.horizontal_wrapped(|ui| {
            voting_controls(ui, night, commands);
            disagreement_counts(ui, night, vote);
        });
        kappa_table(ui, ui_context, vote, compared_voters);
        if let [Some(rows), Some(columns)] = compared_voters.map(|index| vote.voters.get(index)) {
            let title = format!(
                "ROWS: {}. COLUMNS: {}. CLICK A COUNT TO SEE ITS EPOCHS",
                rows.name, columns.name
            );
            caption(ui, &ui_context.redact(&title));
            confusion_matrix(ui, rows, columns, commands);
        }
        event_agreement::show(ui, ui_context, night, vote);
    });
    button_row(ui, |ui| dialog_buttons(ui, ui_context, night, commands));
}

/// The choice of the voting rule, and of whether the model votes.
fn voting_controls(ui: &mut Ui, night: &NightState, commands: &mut Commands) {
    let mut rule = night.scorers.rule;
    ui.radio_value(&mut rule, ConsensusRule::Majority, "Majority");
    ui.radio_value(&mut rule, ConsensusRule::Unanimous, "Unanimous only");
    if rule != night.scorers.rule {
        commands.give(ScorerCommand::SetRule(rule));
    }
    model_vote_checkbox(ui, night, commands);
}

/// Says how many epochs are tied or disputed.
fn disagreement_counts(ui: &mut Ui, night: &NightState, vote: &VoteResult) {
    let epochs_with = |kind| vote.disputes.iter().filter(|&&dispute| dispute == Some(kind)).count();
    let outdated = epochs_with(Dispute::Outdated);
    let to_decide = epochs_with(Dispute::AmongVoters) + outdated;
    ui.weak(format!(
        "{}, {} to decide.",
        format_count(vote.ties, "tie"),
        format_count(to_decide, "disagreement")
    ));

    let against_proposal = epochs_with(Dispute::WithProposal);
    if against_proposal > 0 {
        let source = if night.scorers.user_scoring.imported.is_empty() {
            "model"
        } else {
            "imported scoring"
        };
        ui.weak(format!(
            "Only the {source} differs on {}.",
            format_count(against_proposal, "epoch")
        ));
    }
    if outdated > 0 {
        let text = format!("{} changed since your decision", format_count(outdated, "epoch"));
        ui.colored_label(Palette::current(ui).error, text);
    }
}

/// Shows Cohen's kappa for each pair of voters. A click on one compares that pair.
fn kappa_table(
    ui: &mut Ui,
    ui_context: &UiContext,
    vote: &VoteResult,
    compared_voters: &mut [usize; 2],
) {
    caption(ui, "KAPPA OF EACH PAIR, ON THE EPOCHS THAT BOTH SCORED");
    let names: Vec<_> =
        vote.voters.iter().map(|voter| format!("{:.18}", ui_context.redact(&voter.name))).collect();
    Grid::new("kappas").min_col_width(60.0).show(ui, |ui| {
        ui.label("");
        for name in &names {
            ui.weak(name);
        }
        for (row, first) in vote.voters.iter().enumerate() {
            ui.end_row();
            ui.weak(&names[row]);
            for (column, second) in vote.voters.iter().enumerate() {
                if row == column {
                    ui.label("");
                } else {
                    let kappa = Agreement::between(&first.labels, &second.labels).kappa();
                    ui.selectable_value(compared_voters, [row, column], format_agreement(kappa));
                }
            }
        }
    });
}

/// Shows two scorers' confusion matrix, with each stage's F1. A click on a count goes to the next
/// epoch that it counts.
fn confusion_matrix(ui: &mut Ui, rows: &Hypnogram, columns: &Hypnogram, commands: &mut Commands) {
    let agreement = Agreement::between(&rows.labels, &columns.labels);
    Grid::new("confusion").min_col_width(52.0).show(ui, |ui| {
        ui.label("");
        for stage in Stage::ALL {
            ui.weak(stage.name());
        }
        ui.weak("F1");
        for row in Stage::ALL {
            ui.end_row();
            ui.weak(row.name());
            for column in Stage::ALL {
                let epoch_count = agreement.confusion[row.index()][column.index()];
                if confusion_cell(ui, row, column, epoch_count) {
                    let is_in_cell = |epoch: &Epoch| {
                        rows.labels[epoch.0] == Some(row) && columns.labels[epoch.0] == Some(column)
                    };
                    let epochs = (0..rows.labels.len()).map(Epoch).filter(is_in_cell).collect();
                    commands.give(CloseDialog);
                    commands.give(NightCommand::GoToNextOf(epochs));
                }
            }
            ui.label(format_agreement(agreement.f1(row)));
        }
    });
}

/// Shows one count of the matrix, tinted more strongly the larger it is. True if it was clicked.
fn confusion_cell(ui: &mut Ui, row: Stage, column: Stage, epoch_count: usize) -> bool {
    let palette = Palette::current(ui);
    let colour = if row == column { palette.accent } else { palette.error };
    let fill = palette.tint(colour, (epoch_count as f32).ln_1p() / 16.0);
    let button = Button::new(epoch_count.to_string()).fill(fill).min_size(vec2(52.0, 20.0));
    ui.add_enabled(epoch_count > 0, button)
        .accessible_name(format!("{} as {}: {epoch_count}", row.name(), column.name()))
        .clicked()
}

fn dialog_buttons(
    ui: &mut Ui,
    ui_context: &UiContext,
    night: &NightState,
    commands: &mut Commands,
) {
    cancel_button(ui, "Close", commands);
    if ui.button("Export the consensus…").clicked() {
        commands.give(ExportForm::new(
            night,
            ExportContent::Stages,
            ExportedScoring::Consensus,
            ui_context,
        ));
    }
    let next_dispute = Action::Scorer(ScorerAction::NextDispute);
    action_button(ui, ui_context, next_dispute, Button::new(next_dispute.label()), commands);
    let adjudicate = Action::Scorer(ScorerAction::Adjudicate);
    let label = if night.scorers.is_adjudicating() {
        adjudication::LEAVE_LABEL
    } else {
        adjudicate.label()
    };
    action_button(ui, ui_context, adjudicate, Button::new(label), commands);
}

/// The items that the Scorers menu gains once the night has other scorers.
pub fn scorer_menu_items(
    ui: &mut Ui,
    ui_context: &UiContext,
    night: &NightState,
    commands: &mut Commands,
) {
    ui.menu_button("Remove a scorer", |ui| {
        for (path, scoring) in &night.scorers.others {
            if ui.button(ui_context.redact(&scoring.name)).clicked() {
                commands.give(ScorerCommand::Remove(path.clone()));
            }
        }
    });
    model_vote_checkbox(ui, night, commands);
}
