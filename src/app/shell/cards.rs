//! Notices as cards over the window's corner, and lasting states as lines at its foot. Neither
//! takes the keyboard.

use eframe::egui::containers::menu::MenuButton;
use eframe::egui::{
    Align, Align2, Area, Button, Color32, Context, Frame, Id, Label, Layout, Margin, Order, Panel,
    RichText, ScrollArea, Ui,
};
use hypnolens_core::scoring::format_count;

use super::commands::Commands;
use super::notices::{Level, Notice};
use super::theme::Palette;
use super::widgets::MARGIN;
use super::{ShellCommand, UiContext, theme};
use crate::command::Command;

const WIDTH: f32 = 520.0;

/// A message with its buttons, ready to be shown.
pub struct Card {
    level: Level,
    text: String,
    buttons: Vec<(&'static str, Command)>,
    /// What its close button does, if it has one.
    dismissal: Option<Command>,
}

impl Card {
    pub fn new(level: Level, text: impl Into<String>) -> Self {
        Self { level, text: text.into(), buttons: Vec::new(), dismissal: None }
    }

    /// Adds a button that gives a command.
    pub fn with_button(mut self, label: &'static str, command: impl Into<Command>) -> Self {
        self.buttons.push((label, command.into()));
        self
    }

    fn from_notice(notice: &Notice) -> Self {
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

    fn show(self, ui: &mut Ui, ui_context: &UiContext, commands: &mut Commands) {
        let palette = Palette::current(ui);
        let colour = self.colour(palette);
        let frame = Frame::new().fill(palette.tint(colour, 0.16)).stroke((1.0, colour));
        frame.corner_radius(5.0).inner_margin(Margin::symmetric(9, 5)).show(ui, |ui| {
            ui.horizontal_top(|ui| {
                ui.vertical(|ui| {
                    ui.set_width(WIDTH);
                    ui.add(Label::new(ui_context.redact(&self.text)).wrap());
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

    /// Shows the card as a line at the foot of the window. Each such line needs its own `name`.
    pub fn show_as_line(
        self,
        ui: &mut Ui,
        name: &str,
        ui_context: &UiContext,
        commands: &mut Commands,
    ) {
        let palette = Palette::current(ui);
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
                    ui.add(
                        Label::new(RichText::new(ui_context.redact(&self.text)).color(ink))
                            .truncate(),
                    )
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
        let button = if are_small { ui.small_button(label) } else { ui.button(label) };
        if button.clicked() {
            commands.give(command);
        }
    }
}

fn area() -> Area {
    Area::new(Id::unique("notices")).order(Order::Middle).movable(false).fade_in(false)
}

/// Whether the pointer is over a card.
pub fn is_pointed_at(context: &Context) -> bool {
    context.pointer_hover_pos().and_then(|pointer| context.layer_id_at(pointer))
        == Some(area().layer())
}

/// Shows these `cards`, which cannot be dismissed, and the current notices under them.
pub fn show(ui_context: &UiContext, mut cards: Vec<Card>, commands: &mut Commands) {
    cards.extend(ui_context.notices.shown().map(|notice| Card {
        dismissal: Some(ShellCommand::Dismiss { text: notice.text.clone() }.into()),
        ..Card::from_notice(notice)
    }));
    if !cards.is_empty() {
        area().anchor(Align2::RIGHT_TOP, [-MARGIN, 30.0]).show(&ui_context.context, |ui| {
            for card in cards {
                card.show(ui, ui_context, commands);
            }
        });
    }
}

/// A button that lists the earlier notices, so that someone who looked away misses none.
pub fn history_button(ui: &mut Ui, ui_context: &UiContext, commands: &mut Commands) {
    let passed = &ui_context.notices.history;
    let palette = Palette::current(ui);
    let Some(worst_level) = passed.iter().map(|notice| notice.level).max() else { return };
    let ink = if worst_level >= Level::Warning { palette.warning } else { palette.faint_ink };
    let button =
        Button::new(RichText::new(format_count(passed.len(), "earlier notice")).color(ink));
    MenuButton::from_button(button.small()).ui(ui, |ui| {
        ScrollArea::vertical().max_height(420.0).show(ui, |ui| {
            for notice in passed.iter().rev() {
                Card::from_notice(notice).show(ui, ui_context, commands);
            }
        });
    });
    ui.separator();
}
