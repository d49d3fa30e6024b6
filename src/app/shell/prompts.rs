//! The help sheet, the command palette and the choice of keys.

use eframe::egui::{Button, Grid, Key, ScrollArea, Ui};

use super::actions::{Action, Menu, TABLE};
use super::commands::{CloseDialog, Commands};
use super::keyboard::KeyPress;
use super::keys::{KeyMap, PRESETS};
use super::theme::Palette;
use super::widgets::{button_row, cancel_button, caption, text_prompt};
use super::{ShellCommand, UiContext};

/// The sheet that lists every key and mouse gesture.
pub fn help_sheet(ui: &mut Ui, commands: &mut Commands) {
    const MOUSE: [(&str, &str); 6] = [
        ("Click", "Go to that epoch"),
        ("Drag", "Slide the page"),
        ("Wheel", "Turn the page"),
        ("Ctrl+Wheel", "Zoom"),
        ("Click a label", "Gain and sensor"),
        ("Drag a label", "Move or resize its lane"),
    ];
    let context = &ui.ctx().clone();
    let keys = |menu: Menu| {
        menu.entries()
            .filter(|entry| !entry.keys.is_empty())
            .map(|entry| (entry.action.key_text(context), entry.label.trim_end_matches('…')))
    };
    ui.set_width(1120.0_f32.min(context.content_rect().width() - 60.0));
    ui.heading("Keys");
    ui.columns_const(|[left, middle, right, last]| {
        help_section(left, "SCORE", keys(Menu::Score).collect());
        help_section(left, "FILE", keys(Menu::File).collect());
        help_section(
            middle,
            "MOVE",
            keys(Menu::Go).chain([("Shift+move".into(), "Select several epochs")]).collect(),
        );
        help_section(middle, "MOUSE", MOUSE.map(|(key, label)| (key.into(), label)).into());
        help_section(middle, "SCORERS", keys(Menu::Scorers).collect());
        help_section(right, "VIEW", keys(Menu::View).collect());
        help_section(right, "HELP", keys(Menu::Help).collect());
        help_section(last, "EVENTS", keys(Menu::Events).collect());
        help_section(
            last,
            "THE SELECTED EVENT",
            keys(Menu::Kinds).chain(keys(Menu::Edges)).collect(),
        );
    });
    ui.add_space(12.0);
    ui.weak("Pale epochs and thin bars are the model's, or imported. Solid ones were set or confirmed by a person. Space never changes a solid one. EEG, EOG and EMG are drawn negative up.");
    button_row(ui, |ui| cancel_button(ui, "Close", commands));
}

/// A titled list of keys, each beside what it does.
fn help_section(ui: &mut Ui, title: &str, rows: Vec<(String, &str)>) {
    caption(ui, title);
    let grid = Grid::new(title).min_col_width(84.0).spacing([8.0, 1.0]).min_row_height(17.0);
    grid.show(ui, |ui| {
        for (key, label) in rows {
            ui.colored_label(Palette::current(ui).accent, key);
            ui.label(label);
            ui.end_row();
        }
    });
}

/// The command palette, which finds an action by the words of its label.
pub fn command_palette(
    ui: &mut Ui,
    ui_context: &UiContext,
    text: &mut String,
    commands: &mut Commands,
) {
    text_prompt(ui, "Find a command", "Enter runs the first command in the list.", text, 60);
    let wanted = text.to_lowercase();
    let fits =
        |label: &str| wanted.split_whitespace().all(|word| label.to_lowercase().contains(word));
    let is_entered = ui.input(|input| input.key_pressed(Key::Enter));
    let entries = TABLE
        .iter()
        .filter(|entry| fits(entry.label) && ui_context.status(entry.action).is_enabled);
    ui.set_min_height(320.0);
    for (index, entry) in entries.take(9).enumerate() {
        let button = Button::new(entry.label)
            .shortcut_text(entry.action.key_text(ui.ctx()))
            .selected(index == 0)
            .frame_when_inactive(index == 0);
        let button = ui.add(button.min_size([ui.available_width(), 22.0].into()));
        if button.clicked() || index == 0 && is_entered && ui.ctx().text_edit_focused() {
            commands.give(CloseDialog);
            commands.give(entry.action);
        }
    }
}

/// The dialog for choosing keys. `waiting` is the action that the next key pressed is given to.
pub fn key_chooser(ui: &mut Ui, waiting: &mut Option<Action>, commands: &mut Commands) {
    ui.set_width(480.0);
    ui.heading("Choose keys");
    let pressed = |events: &[_]| {
        (0..events.len())
            .find_map(|index| KeyPress::from_event(events, index)?.keys.first().copied())
    };
    if let Some(key) = ui.input(|input| pressed(&input.events))
        && let Some(action) = waiting.take().filter(|_| key != Key::Escape)
    {
        commands.give(ShellCommand::SetKeys(vec![(action, key.name())]));
    }
    caption(ui, "STAGE KEYS AS IN OTHER PROGRAMS");
    ui.horizontal(|ui| {
        for (name, keys) in PRESETS {
            if ui.button(name).clicked() {
                commands.give(ShellCommand::SetKeys(KeyMap::preset(keys)));
            }
        }
    });
    caption(ui, "CLICK A COMMAND, THEN PRESS ITS KEY");
    ScrollArea::vertical().max_height(320.0).show(ui, |ui| {
        for entry in TABLE.iter() {
            let is_waiting = *waiting == Some(entry.action);
            let key =
                if is_waiting { "Press a key".into() } else { entry.action.key_text(ui.ctx()) };
            let button = Button::new(entry.label)
                .shortcut_text(key)
                .selected(is_waiting)
                .frame_when_inactive(is_waiting);
            let button = ui.add(button.min_size([450.0, 20.0].into()));
            if button.clicked() {
                *waiting = Some(entry.action);
                button.surrender_focus();
            }
        }
    });
    button_row(ui, |ui| {
        cancel_button(ui, "Close", commands);
        if ui.button("Restore the default keys").clicked() {
            commands.give(ShellCommand::ResetKeys);
        }
    });
}
