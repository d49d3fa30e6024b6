//! The Models dialog, the progress bar of a slow task, and the banner about the starter model.

use eframe::egui::{
    Align, Button, CollapsingHeader, Grid, Label, Layout, ProgressBar, RichText, ScrollArea, Ui,
};
use hypnolens_model::{self as model, ModelTask, published};

use super::download::{DownloadSet, GET_RECOMMENDED};
use super::long_task::TaskProgress;
use super::{ListedModel, ModelCommand, ModelManager};
use crate::shell::UiContext;
use crate::shell::actions::{Action, ModelAction};
use crate::shell::cards::Card;
use crate::shell::commands::Commands;
use crate::shell::notices::Level;
use crate::shell::theme::Palette;
use crate::shell::widgets::{action_button, button_row, cancel_button, caption, confirm_button};

/// Shows the Models dialog: the downloads on offer, and then the library's models.
pub fn library_dialog(
    ui: &mut Ui,
    ui_context: &UiContext,
    models: &ModelManager,
    has_night: bool,
    accepts_terms: &mut bool,
    commands: &mut Commands,
) {
    ui.set_width(760.0);
    ui.heading("Models");
    ui.weak(
        "The ticked models stage together. \
         Epochs where they disagree come first in the review queue.",
    );
    recommended_download(ui, models, commands);
    research_only_download(ui, models, accepts_terms, commands);
    caption(ui, "IN YOUR LIBRARY");
    let free_height = ui.ctx().content_rect().height() - ui.min_rect().height() - 150.0;
    ScrollArea::vertical().max_height(free_height.max(120.0)).show(ui, |ui| {
        for model in &models.listed {
            ui.add_space(6.0);
            ui.horizontal(|ui| model_row(ui, model, models, has_night, commands));
            // With several descriptions open, the checkboxes would not fit on screen together.
            CollapsingHeader::new(RichText::new("About this model").weak())
                .id_salt(model.weights.name_or_path())
                .default_open(models.listed.len() == 1)
                .show(ui, |ui| facts_table(ui, model));
        }
    });
    button_row(ui, |ui| {
        cancel_button(ui, "Close", commands);
        for action in [ModelAction::Adapt, ModelAction::ChooseModel].map(Action::Model) {
            action_button(ui, ui_context, action, Button::new(action.label()), commands);
        }
    });
}

/// Shows a model's name, with the controls for staging with it or running it as an extra model.
fn model_row(
    ui: &mut Ui,
    model: &ListedModel,
    models: &ModelManager,
    has_night: bool,
    commands: &mut Commands,
) {
    let name = RichText::new(&model.name).size(15.0);
    let run_label = match model.task {
        ModelTask::Arousals => {
            ui.label(name);
            "Look for arousals"
        }
        ModelTask::Stages => {
            staging_controls(ui, name, model, models, commands);
            "Add as another scorer"
        }
    };
    let can_run = has_night && models.task_progress().is_none();
    if !models.chosen.contains(&model.weights)
        && ui.add_enabled(can_run, Button::new(run_label).small()).clicked()
    {
        commands.give(ModelCommand::RunExtra(model.weights.clone()));
    }
}

/// Shows a staging model's checkbox and its "Use only this" button. One must stay ticked.
fn staging_controls(
    ui: &mut Ui,
    name: RichText,
    model: &ListedModel,
    models: &ModelManager,
    commands: &mut Commands,
) {
    let mut is_ticked = models.chosen.contains(&model.weights);
    let is_only_choice = is_ticked && models.chosen.len() == 1;
    if ui.checkbox(&mut is_ticked, name).clicked() && !is_only_choice {
        let mut chosen = models.chosen.clone();
        chosen.retain(|weights| *weights != model.weights);
        if is_ticked {
            chosen.push(model.weights.clone());
        }
        commands.give(ModelCommand::Use(chosen));
    }
    if !is_only_choice && ui.small_button("Use only this").clicked() {
        commands.give(ModelCommand::Use(vec![model.weights.clone()]));
    }
}

fn facts_table(ui: &mut Ui, model: &ListedModel) {
    Grid::new("facts").num_columns(2).min_row_height(16.0).show(ui, |ui| {
        for (title, text) in &model.facts {
            ui.with_layout(Layout::top_down(Align::Min), |ui| {
                ui.add(Label::new(RichText::new(*title).weak()).extend())
            });
            ui.add(Label::new(text).wrap());
            ui.end_row();
        }
    });
}

/// Offers the recommended models, unless the library has them all.
fn recommended_download(ui: &mut Ui, models: &ModelManager, commands: &mut Commands) {
    if models.not_downloaded(DownloadSet::Recommended).is_empty() {
        return;
    }
    caption(ui, "RECOMMENDED");
    ui.label(models.describe_recommended());
    if confirm_button(ui, GET_RECOMMENDED, models.task_progress().is_none(), false) {
        commands.give(ModelCommand::Download(DownloadSet::Recommended));
    }
}

/// Offers SLEEPYLAND's models, which can be downloaded only once their terms are accepted.
fn research_only_download(
    ui: &mut Ui,
    models: &ModelManager,
    accepts_terms: &mut bool,
    commands: &mut Commands,
) {
    if models.not_downloaded(DownloadSet::Sleepyland).is_empty() {
        return;
    }
    ui.collapsing("Models for non-commercial research only", |ui| {
        ui.label(
            "SLEEPYLAND publishes U-Sleep models trained on many cohorts: for EEG with EOG, for \
             EEG alone and for EOG alone. They are downloaded from GitHub.",
        );
        ui.colored_label(Palette::current(ui).warning, published::SLEEPYLAND_TERMS);
        ui.horizontal(|ui| {
            ui.checkbox(accepts_terms, "I have read these terms and accept them");
            let can_download = *accepts_terms && models.task_progress().is_none();
            if confirm_button(ui, "Download and use them", can_download, false) {
                commands.give(ModelCommand::Download(DownloadSet::Sleepyland));
            }
        });
    });
}

/// Shows the progress of a download, an adaptation or an extra model, with a button to stop it.
pub fn task_progress_bar(ui: &mut Ui, progress: TaskProgress, commands: &mut Commands) {
    ui.horizontal(|ui| {
        ui.add(ProgressBar::new(progress.fraction).desired_width(120.0).desired_height(8.0));
        if ui.small_button("Stop").clicked() {
            commands.give(ModelCommand::CancelTask);
        }
        ui.weak(progress.text);
    });
}

/// The banner that warns that the starter model is staging, with its accuracy in one sentence.
pub fn starter_banner(model_card: &model::ModelCard) -> Card {
    let accuracy = model_card.accuracy.split_inclusive(". ").next().unwrap_or_default();
    Card::new(Level::Hint, format!("This is a starter model, trained on little data. {accuracy}"))
        .with_button("Get other models…", Action::Model(ModelAction::Models))
        .with_button("Hide this line", ModelCommand::HideStarterBanner)
}
