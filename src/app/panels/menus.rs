//! The menu bar.

use eframe::egui::{Align, Button, Label, Layout, MenuBar, RichText, Ui};

use crate::app::App;
use crate::app::actions::{Action, Menu};
use crate::app::command::{Command, Commands, NightCommand};
use crate::app::night::Night;
use crate::app::theme::Palette;

use crate::settings::Theme;

pub fn show(ui: &mut Ui, app: &App, commands: &mut Commands) {
    MenuBar::new().ui(ui, |ui| {
        ui.spacing_mut().button_padding.x = 5.0;
        for (menu, name) in Menu::ALL {
            ui.menu_button(name, |ui| items(ui, app, menu, commands));
        }
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            if ui
                .button(format!("Scorer: {}", app.scorer))
                .on_hover_text(Action::ChangeScorer.label())
                .clicked()
            {
                commands.give(Action::ChangeScorer);
            }
            if let Some(night) = &app.night {
                ui.separator();
                let recording = &night.recording;
                let start = recording
                    .start
                    .map(|start| {
                        start
                            .strftime(if app.settings.hide_identity {
                                "%H:%M   "
                            } else {
                                "%-d %b %Y, %H:%M   "
                            })
                            .to_string()
                    })
                    .unwrap_or_default();
                ui.weak(format!("{start}{} long", recording.span().elapsed_text()));
                ui.add(Label::new(RichText::new(app.name_of(&recording.path))).truncate());
                if recording.is_simulated() {
                    ui.colored_label(Palette::of(ui).warning, "SIMULATED, not a real person");
                }
            }
        });
    });
}

fn items(ui: &mut Ui, app: &App, menu: Menu, commands: &mut Commands) {
    for entry in menu.entries() {
        let button = Button::new(entry.label)
            .selected(app.is_on(entry.action))
            .shortcut_text(entry.action.key_text(ui.ctx()));
        if ui.add_enabled(app.is_enabled(entry.action), button).clicked() {
            commands.give(entry.action);
        }
        match (entry.action, &app.night) {
            (Action::Open, _) => recent(ui, app, commands),
            (Action::AddScorer, Some(night)) if !night.scorers.others.is_empty() => {
                other_scorers(ui, app, night, commands)
            }
            (Action::AutoPage, _) => drop(ui.menu_button("Seconds on each page", |ui| {
                for seconds in [0.5, 1.0, 2.0, 4.0, 8.0] {
                    if ui.radio(app.page_seconds == seconds, format!("{seconds} s")).clicked() {
                        commands.give(Command::SetPageSeconds(seconds));
                    }
                }
            })),
            _ => {}
        }
    }
    if menu == Menu::View {
        ui.separator();
        for (theme, name) in
            [(Theme::Light, "Light"), (Theme::Dark, "Dark"), (Theme::System, "As the desktop")]
        {
            if ui.radio(app.settings.theme == theme, name).clicked() {
                commands.give(Command::SetTheme(theme));
            }
        }
    }
}

fn recent(ui: &mut Ui, app: &App, commands: &mut Commands) {
    ui.add_enabled_ui(!app.settings.recent.is_empty(), |ui| {
        ui.menu_button("Open a recent one", |ui| {
            for path in &app.settings.recent {
                if super::recent_button(ui, app, Button::new(app.name_of(path)), path).clicked() {
                    commands.give(Command::Open(path.clone()));
                }
            }
        });
    });
}

fn other_scorers(ui: &mut Ui, app: &App, night: &Night, commands: &mut Commands) {
    ui.menu_button("Take a scorer away", |ui| {
        for (index, (_, other)) in night.scorers.others.iter().enumerate() {
            if ui.button(app.veiled(&other.name)).clicked() {
                commands.give(NightCommand::RemoveScoring(index));
            }
        }
    });
    model_vote(ui, night, commands);
}

pub fn model_vote(ui: &mut Ui, night: &Night, commands: &mut Commands) {
    let mut votes = night.scorers.model_votes;
    if ui
        .add_enabled(
            night.prediction().is_some(),
            eframe::egui::Checkbox::new(&mut votes, "The model votes too"),
        )
        .changed()
    {
        commands.give(NightCommand::LetModelVote(votes));
    }
}
