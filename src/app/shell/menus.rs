//! The menu bar.

use eframe::egui::{Align, Button, Label, Layout, MenuBar, RichText, Ui};
use hypnolens_core::recording::Recording;
use hypnolens_settings::Theme;

use super::actions::{Action, FileAction, Menu};
use super::commands::{Commands, Open};
use super::theme::Palette;
use super::widgets::recent_button;
use super::{ShellCommand, UiContext};

/// Lets a feature add its own items to a menu, after an action's item.
pub type Extras<'a> = &'a dyn Fn(&mut Ui, Action, &mut Commands);

/// Shows the menus, then whatever `after_menus` adds, and on the right the scorer and the
/// recording.
pub fn show(
    ui: &mut Ui,
    ui_context: &UiContext,
    recording: Option<&Recording>,
    extras: Extras,
    after_menus: impl FnOnce(&mut Ui, &mut Commands),
    commands: &mut Commands,
) {
    MenuBar::new().ui(ui, |ui| {
        ui.spacing_mut().button_padding.x = 5.0;
        for (menu, name) in Menu::ALL {
            ui.menu_button(name, |ui| items(ui, ui_context, menu, extras, commands));
        }
        after_menus(ui, commands);
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            if ui
                .button(format!("Scorer: {}", ui_context.scorer))
                .on_hover_text(Action::File(FileAction::ChangeScorer).label())
                .clicked()
            {
                commands.give(Action::File(FileAction::ChangeScorer));
            }
            if let Some(recording) = recording {
                recording_title(ui, ui_context, recording);
            }
        });
    });
}

/// The open recording's name, start and length, laid out from the right.
fn recording_title(ui: &mut Ui, ui_context: &UiContext, recording: &Recording) {
    ui.separator();
    let pattern =
        if ui_context.settings.hide_identity { "%H:%M   " } else { "%-d %b %Y, %H:%M   " };
    let start = recording.start.map(|start| start.strftime(pattern).to_string());
    // In a narrow window the name matters more.
    if ui.available_width() > 400.0 {
        ui.weak(format!(
            "{}{} long",
            start.unwrap_or_default(),
            recording.end_time().elapsed_text()
        ));
    }
    if recording.is_simulated() {
        ui.colored_label(Palette::current(ui).warning, "SIMULATED, not a real person");
    }
    ui.add(Label::new(RichText::new(ui_context.display_name(&recording.path))).truncate());
}

fn items(ui: &mut Ui, ui_context: &UiContext, menu: Menu, extras: Extras, commands: &mut Commands) {
    for entry in menu.entries() {
        let button = Button::new(entry.label)
            .selected(ui_context.status(entry.action).is_on)
            .shortcut_text(entry.action.key_text(ui.ctx()));
        if ui.add_enabled(ui_context.status(entry.action).is_enabled, button).clicked() {
            commands.give(entry.action);
        }
        if entry.action == Action::File(FileAction::Open) {
            recent_menu(ui, ui_context, commands);
        }
        extras(ui, entry.action, commands);
    }
    if menu == Menu::Events {
        for (inner, name) in [
            (Menu::Kinds, "Type of the selected event"),
            (Menu::Edges, "Times of the selected event"),
        ] {
            ui.menu_button(name, |ui| items(ui, ui_context, inner, extras, commands));
        }
    }
    if menu == Menu::View {
        ui.menu_button("Theme", |ui| {
            for (theme, name) in [
                (Theme::Light, "Light"),
                (Theme::Dark, "Dark"),
                (Theme::System, "Follow the desktop"),
            ] {
                if ui.radio(ui_context.settings.theme == theme, name).clicked() {
                    commands.give(ShellCommand::SetTheme(theme));
                }
            }
        });
    }
}

fn recent_menu(ui: &mut Ui, ui_context: &UiContext, commands: &mut Commands) {
    ui.add_enabled_ui(!ui_context.settings.recent.is_empty(), |ui| {
        ui.menu_button("Open a recent recording", |ui| {
            for path in &ui_context.settings.recent {
                if recent_button(ui, ui_context, Button::new(ui_context.display_name(path)), path)
                    .clicked()
                {
                    commands.give(Open(path.clone()));
                }
            }
        });
    });
}
