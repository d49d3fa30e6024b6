//! Notices as cards over the window's corner, and lasting states as lines at its foot. Neither takes the keyboard.

use eframe::egui::containers::menu::MenuButton;
use eframe::egui::{
    Align, Align2, Area, Button, Color32, Context, Frame, Id, Label, Layout, Margin, Order, Panel,
    RichText, ScrollArea, Ui,
};
use hypnolens_core::scoring::count;

use super::commands::Commands;
use super::notices::{Level, Notice};
use super::theme::Palette;
use super::widgets::MARGIN;
use super::{ShellCommand, UiContext, theme};
use crate::command::Command;

const WIDTH: f32 = 520.0;

pub struct Card {
    level: Level,
    text: String,
    buttons: Vec<(&'static str, Command)>,
    dismissal: Option<Command>,
}

impl Card {
    pub fn new(level: Level, text: impl Into<String>) -> Self {
        Self { level, text: text.into(), buttons: Vec::new(), dismissal: None }
    }

    pub fn with(mut self, label: &'static str, command: impl Into<Command>) -> Self {
        self.buttons.push((label, command.into()));
        self
    }

    fn of(notice: &Notice) -> Self {
        let accept = |offer| ShellCommand::Accept { text: notice.text.clone(), offer }.into();
        let offers = notice.offers.iter().enumerate();
        Self {
            buttons: offers.map(|(offer, (label, _))| (*label, accept(offer))).collect(),
            ..Self::new(notice.level, &notice.text)
        }
    }

    fn colour(&self, palette: &Palette) -> Color32 {
        match self.level {
            Level::Hint | Level::Info | Level::Reminder => palette.accent,
            Level::Warning => palette.warning,
            Level::Error => palette.error,
        }
    }

    fn show(self, ui: &mut Ui, desk: &UiContext, commands: &mut Commands) {
        let (palette, colour) = (Palette::of(ui), self.colour(Palette::of(ui)));
        let frame = Frame::new().fill(palette.tint(colour, 0.16)).stroke((1.0, colour));
        frame.corner_radius(5.0).inner_margin(Margin::symmetric(9, 5)).show(ui, |ui| {
            ui.horizontal_top(|ui| {
                ui.vertical(|ui| {
                    ui.set_width(WIDTH);
                    ui.add(Label::new(desk.veiled(&self.text)).wrap());
                    if !self.buttons.is_empty() {
                        ui.horizontal(|ui| buttons(ui, self.buttons, false, commands));
                    }
                });
                let cross = Button::new("×").small().frame_when_inactive(false);
                if let Some(dismissal) = self.dismissal
                    && ui.add(cross).accessible_name("Dismiss").clicked()
                {
                    commands.give(dismissal);
                }
            });
        });
    }

    /// Its `name` tells it from the other lines.
    pub fn show_as_line(self, ui: &mut Ui, name: &str, desk: &UiContext, commands: &mut Commands) {
        let palette = Palette::of(ui);
        let (fill, ink) = match self.level {
            Level::Hint => (palette.chrome, palette.faint_ink),
            _ => (palette.tint(self.colour(palette), 0.2), palette.ink),
        };
        let frame = Frame::new().fill(fill).inner_margin(Margin::symmetric(MARGIN as i8, 1));
        Panel::bottom(("line", name)).frame(frame).exact_size(19.0).show(ui, |ui| {
            ui.style_mut().override_font_id = Some(theme::MEDIUM);
            ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
                buttons(ui, self.buttons.into_iter().rev(), true, commands);
                ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
                    ui.add(Label::new(RichText::new(desk.veiled(&self.text)).color(ink)).truncate())
                });
            });
        });
    }
}

fn buttons(
    ui: &mut Ui,
    buttons: impl IntoIterator<Item = (&'static str, Command)>,
    are_small: bool,
    commands: &mut Commands,
) {
    for (label, command) in buttons {
        if if are_small { ui.small_button(label) } else { ui.button(label) }.clicked() {
            commands.give(command);
        }
    }
}

fn area() -> Area {
    Area::new(Id::unique("notices")).order(Order::Middle).movable(false).fade_in(false)
}

pub fn is_pointed_at(context: &Context) -> bool {
    context.pointer_hover_pos().and_then(|pointer| context.layer_id_at(pointer))
        == Some(area().layer())
}

/// `faults` come first, and stay for as long as they are given.
pub fn show(desk: &UiContext, mut faults: Vec<Card>, commands: &mut Commands) {
    faults.extend(desk.notices.shown().map(|notice| Card {
        dismissal: Some(ShellCommand::Dismiss { text: notice.text.clone() }.into()),
        ..Card::of(notice)
    }));
    if !faults.is_empty() {
        area().anchor(Align2::RIGHT_TOP, [-MARGIN, 30.0]).show(&desk.context, |ui| {
            faults.into_iter().for_each(|card| card.show(ui, desk, commands));
        });
    }
}

/// A button for those that have passed, so that none is missed by someone who looked away.
pub fn passed(ui: &mut Ui, desk: &UiContext, commands: &mut Commands) {
    let (passed, palette) = (&desk.notices.passed, Palette::of(ui));
    let Some(gravest) = passed.iter().map(|notice| notice.level).max() else { return };
    let ink = if gravest >= Level::Warning { palette.warning } else { palette.faint_ink };
    let button = Button::new(RichText::new(count(passed.len(), "earlier notice")).color(ink));
    MenuButton::from_button(button.small()).ui(ui, |ui| {
        ScrollArea::vertical().max_height(420.0).show(ui, |ui| {
            passed.iter().rev().for_each(|notice| Card::of(notice).show(ui, desk, commands));
        });
    });
    ui.separator();
}
