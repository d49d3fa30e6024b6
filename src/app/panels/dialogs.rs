//! What every dialog shares, and the help sheet.

use eframe::egui::{Align, Button, Context, Grid, Id, Key, Layout, Modal, RichText, Ui};

use super::{consensus, export, import, models, montage, prompts};
use crate::app::actions::Menu;
use crate::app::command::{Command, Commands};
use crate::app::theme::Palette;
use crate::app::{App, Dialog};

pub fn dialog(context: &Context, dialog: &mut Dialog, app: &App, commands: &mut Commands) {
    let frame = eframe::egui::Frame::popup(&context.global_style()).inner_margin(18.0);
    let modal =
        Modal::new(Id::unique(std::mem::discriminant(dialog))).frame(frame).show(context, |ui| {
            match (dialog, &app.night) {
                (Dialog::Models(accepted), _) => models::library(ui, app, accepted, commands),
                (Dialog::Help, _) => help(ui, commands),
                (Dialog::Scorer(name), _) => prompts::scorer(ui, name, commands),
                (Dialog::Palette(text), _) => prompts::palette(ui, app, text, commands),
                (Dialog::Keys(waiting), _) => prompts::keys(ui, waiting, commands),
                (Dialog::Nights(nights), _) => prompts::nights(ui, app, nights, commands),
                (_, None) => commands.give(Command::CloseDialog),
                (Dialog::Export(form), Some(night)) => export::form(ui, app, form, night, commands),
                (Dialog::Import(form), Some(night)) => import::form(ui, app, night, form, commands),
                (Dialog::Montage(montage), Some(night)) => {
                    montage::editor(ui, app, night, montage, commands)
                }
                (Dialog::Note(text), Some(night)) => prompts::note(ui, night, text, commands),
                (Dialog::GoTo(text), Some(night)) => prompts::go_to(ui, night, text, commands),
                (Dialog::ConfirmAbove(percent), Some(night)) => {
                    prompts::confirm_above(ui, night, percent, commands)
                }
                (Dialog::Consensus(pair), Some(night)) => {
                    consensus::scorers(ui, app, night, pair, commands)
                }
                (Dialog::Pairs, Some(night)) => consensus::pairs(ui, night, commands),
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
    ui.set_width(900.0);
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
        section(
            right,
            "EVENTS AND SCORERS",
            keys(Menu::Events).chain(keys(Menu::Scorers)).collect(),
        );
    });
    ui.add_space(12.0);
    ui.weak("Pale epochs and thin bars are the model's. Solid ones were set or confirmed by a person. Space never changes those. EEG, EOG and EMG are drawn negative up.");
    buttons(ui, |ui| cancel(ui, "Close", commands));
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
