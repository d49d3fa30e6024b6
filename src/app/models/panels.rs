//! The model library, and the line that says when the starter model is at work.

use eframe::egui::{
    Align, Button, CollapsingHeader, Grid, Label, Layout, ProgressBar, RichText, ScrollArea, Ui,
};
use hypnolens_model::{self as model, Task, published};

use super::download::{GET_RECOMMENDED, Set};
use super::{ModelCommand, Models};
use crate::shell::UiContext;
use crate::shell::actions::{Action, ModelAction};
use crate::shell::cards::Card;
use crate::shell::commands::Commands;
use crate::shell::notices::Level;
use crate::shell::theme::Palette;
use crate::shell::widgets::{action_button, buttons, cancel, caption, confirm};

pub fn library(
    ui: &mut Ui,
    desk: &UiContext,
    models: &Models,
    has_night: bool,
    accepted: &mut bool,
    commands: &mut Commands,
) {
    ui.set_width(760.0);
    ui.heading("Models");
    ui.weak(
        "The ticked models stage together. The review queue goes first to where they disagree.",
    );
    downloads(ui, models, accepted, commands);
    let room = ui.ctx().content_rect().height() - ui.min_rect().height() - 150.0;
    ScrollArea::vertical().max_height(room.max(120.0)).show(ui, |ui| {
        for model in &models.listed {
            ui.add_space(6.0);
            ui.horizontal(|ui| {
                let is_chosen = models.chosen.contains(&model.weights);
                let name = RichText::new(&model.name).size(15.0);
                if model.task == Task::Arousals {
                    ui.label(name);
                } else {
                    let mut is_ticked = is_chosen;
                    let is_last = is_chosen && models.chosen.len() == 1;
                    if ui.checkbox(&mut is_ticked, name).clicked() && !is_last {
                        let mut chosen = models.chosen.clone();
                        chosen.retain(|own| *own != model.weights);
                        chosen.extend(is_ticked.then(|| model.weights.clone()));
                        commands.give(ModelCommand::Use(chosen));
                    }
                    if !is_last && ui.small_button("Use only this").clicked() {
                        commands.give(ModelCommand::Use(vec![model.weights.clone()]));
                    }
                }
                let offer = if model.task == Task::Arousals {
                    "Look for arousals"
                } else {
                    "Add as a row that votes"
                };
                let is_free = has_night && models.progress().is_none();
                if !is_chosen && ui.add_enabled(is_free, Button::new(offer).small()).clicked() {
                    commands.give(ModelCommand::Add(model.weights.clone()));
                }
            });
            // With several open, the ticks would be out of each other's sight.
            let header = CollapsingHeader::new(RichText::new("About this model").weak())
                .id_salt(model.weights.name_or_path());
            header.default_open(models.listed.len() == 1).show(ui, |ui| card(ui, &model.facts));
        }
    });
    buttons(ui, |ui| {
        cancel(ui, "Close", commands);
        for action in [Action::Model(ModelAction::Adapt), Action::Model(ModelAction::ChooseModel)] {
            action_button(ui, desk, action, Button::new(action.label()), commands);
        }
    });
}

fn card(ui: &mut Ui, facts: &[(&str, String)]) {
    Grid::new("card").num_columns(2).min_row_height(16.0).show(ui, |ui| {
        for (title, text) in facts {
            ui.with_layout(Layout::top_down(Align::Min), |ui| {
                ui.add(Label::new(RichText::new(*title).weak()).extend())
            });
            ui.add(Label::new(text).wrap());
            ui.end_row();
        }
    });
}

fn downloads(ui: &mut Ui, models: &Models, accepted: &mut bool, commands: &mut Commands) {
    let (is_free, missing) = (models.progress().is_none(), models.missing(Set::Recommended));
    if !missing.is_empty() {
        caption(ui, "RECOMMENDED");
        ui.label(models.describe_recommended());
        if confirm(ui, GET_RECOMMENDED, is_free, false) {
            commands.give(ModelCommand::Download(Set::Recommended));
        }
    }
    if !models.missing(Set::Sleepyland).is_empty() {
        ui.collapsing("Models for non-commercial research only", |ui| {
            ui.label("SLEEPYLAND publishes U-Sleep models trained on many cohorts: for EEG with EOG, for EEG alone and for EOG alone. They are downloaded from GitHub.");
            ui.colored_label(Palette::of(ui).warning, published::TERMS);
            ui.horizontal(|ui| {
                ui.checkbox(accepted, "I have read these terms and accept them");
                if confirm(ui, "Download and use them", *accepted && is_free, false) {
                    commands.give(ModelCommand::Download(Set::Sleepyland));
                }
            });
        });
    }
    caption(ui, "IN YOUR LIBRARY");
}

pub fn progress(ui: &mut Ui, (text, share): (String, f32), commands: &mut Commands) {
    ui.horizontal(|ui| {
        ui.add(ProgressBar::new(share).desired_width(120.0).desired_height(8.0));
        if ui.small_button("Stop").clicked() {
            commands.give(ModelCommand::Cancel);
        }
        ui.weak(text);
    });
}

pub fn starter_line(card: &model::Card) -> Card {
    let headline = card.accuracy.split_inclusive(". ").next().unwrap_or_default();
    Card::new(Level::Hint, format!("This is a starter model, trained on little data. {headline}"))
        .with("Get other models…", Action::Model(ModelAction::Models))
        .with("Hide this line", ModelCommand::HideStarterLine)
}
