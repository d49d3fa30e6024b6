//! Small dialogs that ask one thing.

use eframe::egui::{Button, Grid, Key, ScrollArea, Slider, TextEdit, Ui};

use super::count;
use super::dialogs::{buttons, cancel, caption, confirm};
use crate::app::App;
use crate::app::actions::{Action, TABLE};
use crate::app::command::{Command, Commands, NightCommand};
use crate::app::keyboard::Press;
use crate::app::keys::{Keys, PRESETS};
use crate::app::night::Night;
use crate::app::worklist::Listed;
use crate::scoring::ADJUDICATION;

fn ask(ui: &mut Ui, title: &str, hint: &str, text: &mut String, limit: usize) {
    ui.set_width(420.0);
    let heading = ui.heading(title);
    ui.weak(hint);
    ui.add_space(8.0);
    let field = ui
        .add(TextEdit::singleline(text).char_limit(limit).desired_width(f32::INFINITY))
        .labelled_by(heading.id);
    if ui.memory(|memory| memory.focused().is_none()) {
        field.request_focus();
    }
}

/// The button works if there is a command.
fn answer(ui: &mut Ui, label: &str, command: Option<impl Into<Command>>, commands: &mut Commands) {
    buttons(ui, |ui| {
        if let (true, Some(command)) = (confirm(ui, label, command.is_some(), true), command) {
            commands.give(Command::CloseDialog);
            commands.give(command);
        }
        cancel(ui, "Cancel", commands);
    });
}

pub fn scorer(ui: &mut Ui, name: &mut String, commands: &mut Commands) {
    ask(ui, "Who is scoring?", "Each name has its own review of a night.", name, 60);
    let name =
        Some(name.trim().trim_end_matches(ADJUDICATION).to_owned()).filter(|name| !name.is_empty());
    answer(ui, "Use this name", name.map(Command::SetScorer), commands);
}

pub fn note(ui: &mut Ui, night: &Night, text: &mut String, commands: &mut Commands) {
    ask(
        ui,
        &format!("Note on epoch {}", night.cursor().number()),
        "It is saved with your review, and exported in its table.",
        text,
        2000,
    );
    answer(ui, "Save the note", Some(NightCommand::SetNote(text.trim().to_owned())), commands);
}

pub fn go_to(ui: &mut Ui, night: &Night, text: &mut String, commands: &mut Commands) {
    ask(
        ui,
        "Go to",
        &format!(
            "An epoch's number, or a time such as {}.",
            night.clock_text(night.cursor().start())
        ),
        text,
        12,
    );
    answer(
        ui,
        "Go there",
        night
            .epoch_named(text)
            .map(|epoch| NightCommand::Point { time: epoch.start(), extend: false }),
        commands,
    );
}

pub fn confirm_above(ui: &mut Ui, night: &Night, percent: &mut u8, commands: &mut Commands) {
    ui.set_width(420.0);
    ui.heading("Confirm in bulk");
    ui.label("The model's stage is confirmed in every unreviewed, unflagged epoch where it is at least this sure. They are recorded as confirmed in bulk, and one undo takes all back.");
    ui.add(Slider::new(percent, 20..=99).suffix(" %"));
    let confidence = f32::from(*percent) / 100.0;
    let epochs = night.sure_epochs(confidence).len();
    answer(
        ui,
        &format!("Confirm {}", count(epochs, "epoch")),
        (epochs > 0).then_some(NightCommand::ConfirmAbove(confidence)),
        commands,
    );
}

pub fn palette(ui: &mut Ui, app: &App, text: &mut String, commands: &mut Commands) {
    ask(ui, "Find a command", "Enter runs the first.", text, 60);
    let wanted = text.to_lowercase();
    let fits =
        |label: &str| wanted.split_whitespace().all(|word| label.to_lowercase().contains(word));
    let is_entered = ui.input(|input| input.key_pressed(Key::Enter));
    let entries = TABLE.iter().filter(|entry| fits(entry.label) && app.is_enabled(entry.action));
    ui.set_min_height(320.0);
    for (index, entry) in entries.take(9).enumerate() {
        let button = Button::new(entry.label)
            .shortcut_text(entry.action.key_text(ui.ctx()))
            .selected(index == 0)
            .frame_when_inactive(index == 0);
        let button = ui.add(button.min_size([ui.available_width(), 22.0].into()));
        if button.clicked() || index == 0 && is_entered && ui.ctx().text_edit_focused() {
            commands.give(Command::CloseDialog);
            commands.give(entry.action);
        }
    }
}

/// `waiting` is the action that the next key is for.
pub fn keys(ui: &mut Ui, waiting: &mut Option<Action>, commands: &mut Commands) {
    ui.set_width(480.0);
    ui.heading("Choose keys");
    let pressed = |events: &[_]| {
        (0..events.len()).find_map(|index| Press::at(events, index)?.keys.first().copied())
    };
    if let Some(key) = ui.input(|input| pressed(&input.events))
        && let Some(action) = waiting.take().filter(|_| key != Key::Escape)
    {
        commands.give(Command::SetKeys(vec![(action, key.name())]));
    }
    caption(ui, "STAGE KEYS AS IN OTHER PROGRAMS");
    ui.horizontal(|ui| {
        PRESETS
            .into_iter()
            .filter(|(name, _)| ui.button(*name).clicked())
            .for_each(|(_, keys)| commands.give(Command::SetKeys(Keys::preset(keys))))
    });
    caption(ui, "CLICK A COMMAND, THEN PRESS ITS KEY");
    ScrollArea::vertical().max_height(320.0).show(ui, |ui| {
        for entry in TABLE {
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
    buttons(ui, |ui| {
        cancel(ui, "Close", commands);
        if ui.button("Back to the usual keys").clicked() {
            commands.give(Command::ResetKeys);
        }
    });
}

pub fn nights(ui: &mut Ui, app: &App, nights: &[Listed], commands: &mut Commands) {
    ui.set_width(640.0);
    ui.heading(format!("Work list: {}", count(nights.len(), "night")));
    ScrollArea::vertical().max_height(420.0).auto_shrink([false, true]).show(ui, |ui| {
        Grid::new("nights").striped(true).min_col_width(240.0).show(ui, |ui| {
            for night in nights {
                if ui
                    .add(Button::new(app.name_of(&night.path)).frame_when_inactive(false))
                    .clicked()
                {
                    commands.give(Command::CloseDialog);
                    commands.give(Command::Open(night.path.clone()));
                }
                ui.label(&night.state);
                ui.end_row();
            }
        });
    });
    buttons(ui, |ui| cancel(ui, "Close", commands));
}
