//! The bottom line's account of staging, and of what had to be assumed.

use eframe::egui::{Button, Label, ProgressBar, RichText, ScrollArea, Ui};
use hypnolens_core::scoring::count;
use hypnolens_model::Ensemble;

use super::Stages;
use crate::shell::actions::{Action, StagingAction};
use crate::shell::commands::Commands;
use crate::shell::theme::Palette;
use crate::shell::widgets::percent;
use crate::shell::wording::warning_text;
use crate::traces::Shown;

pub fn progress(ui: &mut Ui, night: &Shown, stages: &Stages, commands: &mut Commands) {
    match (&stages.run, night.prediction()) {
        _ if night.review.state().is_blind => drop(ui.weak("Scoring blind")),
        (Some(staging), _) if staging.is_running() => {
            ui.add(ProgressBar::new(staging.progress).desired_width(120.0).desired_height(8.0))
                .accessible_name("Staging");
            if ui.small_button("Cancel").clicked() {
                commands.give(Action::Staging(StagingAction::CancelStaging));
            }
            ui.weak(match (&staging.loaded, staging.device.as_str()) {
                (None, _) => "Loading the model".into(),
                (_, "") => "Staging".into(),
                (_, device) => format!("Staging on {device}, {}", percent(staging.progress)),
            });
            if night.draft().is_some() {
                let text = "Pale stages are provisional, until all channels have voted.";
                ui.add(Label::new(RichText::new(text).color(Palette::of(ui).warning)).truncate());
            }
        }
        (Some(staging), _) => {
            let extent = if staging.staged_epochs < night.recording.epochs() {
                "Partly staged"
            } else {
                "Staged"
            };
            let text = format!(
                "{extent} by {} on {}, {}",
                staging.prediction.model,
                staging.device,
                staging.loaded.as_ref().map_or(String::new(), |loaded| Ensemble::describe_votes(
                    loaded.lead,
                    staging.voters.len()
                ))
            );
            ui.add(Label::new(RichText::new(text).weak()).truncate())
                .on_hover_text(staging.voters.join("\n"));
        }
        (None, Some(prediction)) => {
            drop(ui.weak(format!("Stages by {}, from your review", prediction.model)))
        }
        (None, None) => drop(ui.weak("Not staged")),
    }
}

/// The first note in full, and the others behind a button.
pub fn notes(ui: &mut Ui, night: &Shown, stages: &Stages) {
    let notes: Vec<_> = stages
        .failure
        .iter()
        .chain(&stages.model_note)
        .chain(&stages.notes)
        .cloned()
        .chain(night.recording.warnings.iter().map(warning_text))
        .chain(
            night
                .signals
                .analysis()
                .into_iter()
                .flat_map(|analysis| &analysis.warnings)
                .map(warning_text),
        )
        .collect();
    let Some(first) = notes.first() else { return };
    let colour = Palette::of(ui).warning;
    ui.separator();
    if notes.len() > 1 {
        let button = Button::new(RichText::new(count(notes.len(), "note")).color(colour)).small();
        eframe::egui::containers::menu::MenuButton::from_button(button).ui(ui, |ui| {
            ui.set_width(520.0);
            ScrollArea::vertical()
                .max_height(360.0)
                .show(ui, |ui| notes.iter().for_each(|note| drop(ui.add(Label::new(note).wrap()))));
        });
    }
    ui.add(Label::new(RichText::new(first).color(colour)).truncate());
}
