//! The help sheet, the scorer's name, and the export form.

use eframe::egui::{Align, Button, Context, Grid, Id, Key, Layout, Modal, RichText, TextEdit, Ui};

use super::{count, menus, models};
use crate::app::actions::Menu;
use crate::app::command::{Command, Commands};
use crate::app::export::{ExportForm, Subject};
use crate::app::night::Night;
use crate::app::theme::Palette;
use crate::app::{App, Dialog};
use crate::exchange;
use crate::scoring::Source;

pub fn dialog(context: &Context, dialog: &mut Dialog, app: &App, commands: &mut Commands) {
    let frame = eframe::egui::Frame::popup(&context.global_style()).inner_margin(18.0);
    let modal =
        Modal::new(Id::unique(std::mem::discriminant(dialog))).frame(frame).show(context, |ui| {
            match (dialog, &app.night) {
                (Dialog::Models(accepted), _) => models::library(ui, app, accepted, commands),
                (Dialog::Help, _) => help(ui, commands),
                (Dialog::Scorer(name), _) => scorer(ui, name, commands),
                (Dialog::Export(form), Some(night)) => export(ui, form, night, commands),
                (Dialog::Export(_), None) => commands.give(Command::CloseDialog),
            }
        });
    if modal.should_close() {
        commands.give(Command::CloseDialog);
    }
}

fn help(ui: &mut Ui, commands: &mut Commands) {
    const MOUSE: [(&str, &str); 5] = [
        ("Click", "Go to that epoch"),
        ("Drag", "Slide the page"),
        ("Wheel", "Turn the page"),
        ("Ctrl+Wheel", "Zoom"),
        ("Click a label", "Gain and kind"),
    ];
    let context = &ui.ctx().clone();
    let keys = |menu: Menu| {
        menu.entries()
            .filter(|entry| !entry.keys.is_empty())
            .map(|entry| (entry.action.key_text(context), entry.label.trim_end_matches('…')))
    };
    let section = |ui: &mut Ui, title: &str, rows: Vec<(String, &str)>| {
        caption(ui, title);
        Grid::new(title).min_col_width(84.0).min_row_height(17.0).show(ui, |ui| {
            for (key, label) in rows {
                ui.colored_label(Palette::of(ui).accent, key);
                ui.label(label);
                ui.end_row();
            }
        });
    };
    ui.set_width(840.0);
    ui.heading("Keys");
    ui.columns_const(|[left, middle, right]| {
        section(left, "SCORE", keys(Menu::Score).collect());
        section(left, "FILE", keys(Menu::File).collect());
        section(
            middle,
            "MOVE",
            keys(Menu::Go).chain([("Shift+move".into(), "Choose a range")]).collect(),
        );
        section(middle, "MOUSE", MOUSE.map(|(key, label)| (key.into(), label)).into());
        section(right, "VIEW", keys(Menu::View).chain(keys(Menu::Help)).collect());
    });
    ui.add_space(12.0);
    ui.weak("Pale epochs and thin bars are the model's. Solid ones were set or confirmed by a person. Space never changes those. EEG, EOG and EMG are drawn negative up.");
    buttons(ui, |ui| cancel(ui, "Close", commands));
}

fn scorer(ui: &mut Ui, name: &mut String, commands: &mut Commands) {
    ui.set_width(360.0);
    let heading = ui.heading("Who is scoring?");
    ui.weak("Each name has its own review of a night.");
    ui.add_space(8.0);
    let field = ui
        .add(TextEdit::singleline(name).char_limit(60).desired_width(f32::INFINITY))
        .labelled_by(heading.id);
    if ui.memory(|memory| memory.focused().is_none()) {
        field.request_focus();
    }
    buttons(ui, |ui| {
        if confirm(ui, "Use this name", !name.trim().is_empty(), true) {
            commands.give(Command::SetScorer(name.trim().to_owned()));
        }
        cancel(ui, "Cancel", commands);
    });
}

fn export(ui: &mut Ui, form: &mut ExportForm, night: &Night, commands: &mut Commands) {
    ui.set_width(600.0);
    ui.heading("Export a hypnogram");
    caption(ui, "WHOSE");
    let others = (0..night.scorers.others.len()).map(Subject::Other);
    ui.horizontal_wrapped(|ui| {
        for subject in [Subject::Consensus, Subject::Own].into_iter().chain(others) {
            if subject.of(night).is_some_and(|hypnogram| {
                ui.radio(form.subject == subject, &hypnogram.name).clicked()
            }) {
                form.choose(subject, night);
            }
        }
    });
    ui.weak(summary(form.subject, night));
    if form.subject == Subject::Consensus {
        menus::model_vote(ui, night, commands);
    }

    caption(ui, "FORMAT");
    ui.horizontal(|ui| {
        for format in &exchange::FORMATS {
            if ui
                .radio(
                    form.extension() == format.extension,
                    format!("{} (.{})", format.name, format.extension),
                )
                .clicked()
            {
                form.set_extension(format.extension);
            }
        }
    });
    let label = caption(ui, "SAVE AS");
    ui.horizontal(|ui| {
        ui.add(TextEdit::singleline(&mut form.path).desired_width(500.0)).labelled_by(label.id);
        if ui.button("Browse…").clicked() {
            commands.give(Command::BrowseForExport);
        }
    });
    let replaces = form.target(night).is_file();
    if replaces {
        ui.colored_label(Palette::of(ui).warning, "A file of this name exists.");
    }
    buttons(ui, |ui| {
        if confirm(
            ui,
            if replaces { "Replace it" } else { "Export" },
            !form.path.trim().is_empty(),
            !replaces,
        ) {
            commands.give(Command::Export);
        }
        cancel(ui, "Cancel", commands);
    });
}

/// What the export will hold, so that an unfinished scoring does not leave unnoticed.
fn summary(subject: Subject, night: &Night) -> String {
    let Some(hypnogram) = subject.of(night) else { return String::new() };
    let unscored = hypnogram.labels.iter().filter(|label| label.is_none()).count();
    let scored = format!("{}, {unscored} not scored.", count(hypnogram.labels.len(), "epoch"));
    match (
        subject,
        &night.scorers.vote,
        hypnogram.sources.iter().filter(|&&source| source == Source::Model).count(),
    ) {
        (Subject::Consensus, Some(vote), _) => {
            format!(
                "{scored} The majority of {}, with {}. A scorer has no vote on epochs that they have not set or confirmed.",
                vote.voters.join(", "),
                count(vote.ties, "tie")
            )
        }
        (.., 0) => scored,
        (.., unseen) => {
            format!("{scored} {unseen} have the model's stage and have not been reviewed.")
        }
    }
}

pub fn buttons(ui: &mut Ui, add: impl FnOnce(&mut Ui)) {
    ui.add_space(12.0);
    ui.horizontal(|ui| ui.with_layout(Layout::right_to_left(Align::Center), add));
}

pub fn confirm(ui: &mut Ui, label: &str, enabled: bool, by_enter: bool) -> bool {
    let palette = Palette::of(ui);
    // Enter belongs to a button that has the focus.
    let is_on_button =
        ui.memory(|memory| memory.focused().is_some()) && !ui.ctx().text_edit_focused();
    let clicked = ui
        .add_enabled(
            enabled,
            Button::new(RichText::new(label).color(palette.paper)).fill(palette.accent),
        )
        .clicked();
    clicked
        || enabled && by_enter && !is_on_button && ui.input(|input| input.key_pressed(Key::Enter))
}

pub fn cancel(ui: &mut Ui, label: &str, commands: &mut Commands) {
    if ui.button(label).clicked() {
        commands.give(Command::CloseDialog);
    }
}

pub fn caption(ui: &mut Ui, text: &str) -> eframe::egui::Response {
    ui.add_space(8.0);
    ui.label(RichText::new(text).small().weak())
}
