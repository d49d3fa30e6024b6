//! Shows the progress of staging, and the notes about the night, in the status line.

use eframe::egui::containers::menu::MenuButton;
use eframe::egui::{Button, Label, ProgressBar, RichText, ScrollArea, Ui};
use hypnolens_core::scoring::format_count;
use hypnolens_model::Ensemble;

use super::StagingState;
use super::run::StagingRun;
use crate::shell::actions::{Action, StagingAction};
use crate::shell::commands::Commands;
use crate::shell::theme::Palette;
use crate::shell::widgets::percent;
use crate::shell::wording::warning_text;
use crate::traces::NightView;

/// Shows how far staging has come, or which model the stages came from.
pub fn show_progress(
    ui: &mut Ui,
    night: &NightView,
    staging: &StagingState,
    commands: &mut Commands,
) {
    if night.review.state().is_blind {
        ui.weak("Scoring blind");
    } else if let Some(run) = &staging.run {
        if run.is_running() {
            show_running(ui, night, run, commands);
        } else {
            show_finished(ui, night, run);
        }
    } else if let Some(prediction) = night.prediction() {
        ui.weak(format!("Stages by {}, from your review", prediction.model));
    } else {
        ui.weak("Not staged");
    }
}

fn show_running(ui: &mut Ui, night: &NightView, run: &StagingRun, commands: &mut Commands) {
    let bar = ProgressBar::new(run.progress).desired_width(120.0).desired_height(8.0);
    ui.add(bar).accessible_name("Staging");
    if ui.small_button("Cancel").clicked() {
        commands.give(Action::Staging(StagingAction::CancelStaging));
    }
    if run.loaded_models.is_none() {
        ui.weak("Loading the model");
    } else if run.device.is_empty() {
        ui.weak("Staging");
    } else {
        ui.weak(format!("Staging on {}, {}", run.device, percent(run.progress)));
    }
    if night.draft().is_some() {
        let text = "Pale stages are provisional, until all channels have voted.";
        ui.add(Label::new(RichText::new(text).color(Palette::current(ui).warning)).truncate());
    }
}

fn show_finished(ui: &mut Ui, night: &NightView, run: &StagingRun) {
    let is_partial = run.staged_epochs < night.recording.epoch_count();
    let verb = if is_partial { "Partly staged" } else { "Staged" };
    let voters = match &run.loaded_models {
        Some(models) => Ensemble::describe_votes(models.lead_interface, run.voters.len()),
        None => String::new(),
    };
    let text = format!("{verb} by {} on {}, {voters}", run.prediction.model, run.device);
    ui.add(Label::new(RichText::new(text).weak()).truncate()).on_hover_text(run.voters.join("\n"));
}

/// Shows the first note about the night. If there are several, a button lists them all.
pub fn show_notes(ui: &mut Ui, night: &NightView, staging: &StagingState) {
    let notes = collect_notes(night, staging);
    let Some(first) = notes.first() else { return };
    let colour = Palette::current(ui).warning;
    ui.separator();
    if notes.len() > 1 {
        let button =
            Button::new(RichText::new(format_count(notes.len(), "note")).color(colour)).small();
        MenuButton::from_button(button).ui(ui, |ui| {
            ui.set_width(520.0);
            ScrollArea::vertical().max_height(360.0).show(ui, |ui| {
                for note in &notes {
                    ui.add(Label::new(note).wrap());
                }
            });
        });
    }
    ui.add(Label::new(RichText::new(first).color(colour)).truncate());
}

/// Lists the notes from staging, and then the warnings from reading the recording.
fn collect_notes(night: &NightView, staging: &StagingState) -> Vec<String> {
    let mut notes: Vec<String> = staging.failure.iter().cloned().collect();
    notes.extend(staging.model_change_note.clone());
    notes.extend_from_slice(&staging.notes);
    notes.extend(night.recording.warnings.iter().map(warning_text));
    if let Some(analysis) = night.signals.analysis() {
        notes.extend(analysis.warnings.iter().map(warning_text));
    }
    notes
}
