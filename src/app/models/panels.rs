//! The model library, and the line that says when the starter model is at work.

use eframe::egui::{Align, Button, Grid, Label, Layout, ProgressBar, RichText, ScrollArea, Ui};

use super::{ModelCommand, Models};
use crate::app::shell::Desk;
use crate::app::shell::actions::Action;
use crate::app::shell::commands::Commands;
use crate::app::shell::theme::Palette;
use crate::app::shell::widgets::{action_button, buttons, cancel, caption, confirm};
use crate::model::{Card, Task, published};

pub fn library(
    ui: &mut Ui,
    desk: &Desk,
    models: &Models,
    has_night: bool,
    accepted: &mut bool,
    commands: &mut Commands,
) {
    ui.set_width(760.0);
    ui.heading("Models");
    ScrollArea::vertical().max_height(ui.ctx().content_rect().height() - 340.0).show(ui, |ui| {
        for (index, model) in models.listed.iter().enumerate() {
            ui.add_space(6.0);
            ui.horizontal(|ui| {
                let name = RichText::new(&model.name).size(15.0);
                if model.task == Task::Arousals {
                    ui.label(name);
                } else if ui.radio(models.chosen == model.weights, name).clicked() {
                    commands.give(ModelCommand::Use(model.weights.clone()));
                }
                let offer = if model.task == Task::Arousals {
                    "Look for arousals"
                } else {
                    "Add as a row that votes"
                };
                let is_free = has_night && models.progress().is_none();
                if models.chosen != model.weights
                    && ui.add_enabled(is_free, Button::new(offer).small()).clicked()
                {
                    commands.give(ModelCommand::Add(model.weights.clone()));
                }
            });
            Grid::new(("card", index)).num_columns(2).min_row_height(16.0).show(ui, |ui| {
                for (title, text) in &model.facts {
                    ui.with_layout(Layout::top_down(Align::Min), |ui| {
                        ui.add(Label::new(RichText::new(*title).weak()).extend())
                    });
                    ui.add(Label::new(text).wrap());
                    ui.end_row();
                }
            });
        }
    });
    if !models.has_published() {
        caption(ui, "PUBLISHED MODELS");
        ui.label("SLEEPYLAND publishes U-Sleep models trained on many cohorts: for EEG with EOG, for EEG alone and for EOG alone. They are downloaded from GitHub.");
        ui.colored_label(Palette::of(ui).warning, published::TERMS);
        ui.horizontal(|ui| {
            ui.checkbox(accepted, "I have read these terms and accept them");
            if confirm(ui, "Download and use them", *accepted && models.progress().is_none(), false)
            {
                commands.give(ModelCommand::Download);
            }
        });
    }
    buttons(ui, |ui| {
        cancel(ui, "Close", commands);
        for action in [Action::Adapt, Action::ChooseModel] {
            action_button(ui, desk, action, Button::new(action.label()), commands);
        }
    });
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

pub fn starter_line(ui: &mut Ui, card: &Card, commands: &mut Commands) {
    ui.horizontal(|ui| {
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            if ui
                .add(Button::new(RichText::new("Get the published models…").small()).small())
                .clicked()
            {
                commands.give(Action::Models);
            }
            let headline = card.accuracy.split_inclusive(". ").next().unwrap_or_default();
            let text = RichText::new(format!(
                "This is a starter model, trained on little data. {headline}"
            ))
            .small()
            .weak();
            ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
                ui.add(Label::new(text).truncate())
            });
        });
    });
}
