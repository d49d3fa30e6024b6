//! Messages across the top of the window. None of them blocks the keyboard.

use eframe::egui::{Align, Frame, Label, Layout, Margin, Panel, Ui};

use super::commands::{Command, Commands};
use super::notices::Level;
use super::theme::Palette;
use super::widgets::MARGIN;
use super::{Desk, ShellCommand};

/// The others wait their turn, so that the traces keep their room.
const MAX_SHOWN: usize = 3;

pub fn show(ui: &mut Ui, desk: &Desk, commands: &mut Commands) {
    let mut banners: Vec<_> = desk.banners.iter().enumerate().rev().collect();
    banners.sort_by_key(|(_, banner)| std::cmp::Reverse(banner.level));
    for (row, (index, banner)) in banners.into_iter().take(MAX_SHOWN).enumerate() {
        let offer = banner
            .offer
            .as_ref()
            .map(|(label, _)| (*label, ShellCommand::Accept { banner: index }.into()));
        let dismiss = ("Dismiss", ShellCommand::Dismiss { banner: index }.into());
        let buttons = [dismiss].into_iter().chain(offer).collect();
        line(ui, &row.to_string(), banner.level, &desk.veiled(&banner.text), buttons, commands);
    }
}

/// Its `name` tells it from the other lines. `buttons` are laid out from the right.
pub fn line(
    ui: &mut Ui,
    name: &str,
    level: Level,
    text: &str,
    buttons: Vec<(&str, Command)>,
    commands: &mut Commands,
) {
    let palette = Palette::of(ui);
    let fill = match level {
        Level::Info | Level::Reminder => palette.tint(palette.accent, 0.12),
        Level::Warning => palette.tint(palette.warning, 0.2),
        Level::Error => palette.tint(palette.error, 0.25),
    };
    let frame = Frame::new().fill(fill).inner_margin(Margin::symmetric(MARGIN as i8, 3));
    Panel::top(("banner", name)).frame(frame).show(ui, |ui| {
        ui.horizontal(|ui| {
            ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
                for (label, command) in buttons {
                    if ui.button(label).clicked() {
                        commands.give(command);
                    }
                }
                ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
                    ui.add(Label::new(text).wrap())
                });
            });
        });
    });
}
