//! Messages across the top of the window. None of them blocks the keyboard.

use eframe::egui::{Align, Frame, Label, Layout, Margin, Panel, Ui};

use super::{MARGIN, count};
use crate::app::App;
use crate::app::actions::Action;
use crate::app::command::{Command, Commands, NightCommand};
use crate::app::night::Night;
use crate::app::notices::{Level, sentence};
use crate::app::theme::Palette;
use crate::review::Dispute;

/// The others wait their turn, so that the traces keep their room.
const MAX_SHOWN: usize = 3;

pub fn show(ui: &mut Ui, app: &App, commands: &mut Commands) {
    let review = app.night.as_ref().map(|night| &night.review);
    if let Some(failure) = review.and_then(|review| review.failure()) {
        let text = format!(
            "Your latest edits are not saved: {failure}. They are kept for as long as this window is open."
        );
        let buttons = [
            ("Save in my data folder", NightCommand::SaveInDataFolder.into()),
            ("Try again", NightCommand::RetrySaving.into()),
        ];
        line(ui, 0, Level::Error, &text, buttons.into(), commands);
    }
    if let Some((night, reason)) =
        app.night.as_ref().zip(review.and_then(|review| review.read_only_reason()))
    {
        line(
            ui,
            0,
            Level::Warning,
            &app.veiled(reason),
            vec![("Try again", Command::Open(night.recording.path.clone()))],
            commands,
        );
    }
    if let Some((night, Err(error))) =
        app.night.as_ref().map(|night| (night, night.recording.check()))
    {
        let text =
            format!("{} Flat traces are not the patient's. Your review is safe.", sentence(error));
        let again = vec![("Open it again", Command::Open(night.recording.path.clone()))];
        line(ui, MAX_SHOWN + 2, Level::Error, &app.veiled(&text), again, commands);
    }
    if review.is_some_and(|review| review.state().signed_off) {
        line(
            ui,
            MAX_SHOWN + 1,
            Level::Info,
            "You have signed off this night, so it cannot be changed.",
            vec![("Take it up again", Action::SignOff.into())],
            commands,
        );
    }
    if let Some(night) = app.night.as_ref().filter(|night| night.scorers.is_adjudicating()) {
        let (level, text) = adjudication(ui, night);
        let leave = vec![("Leave the adjudication", Action::Adjudicate.into())];
        line(ui, MAX_SHOWN + 3, level, &text, leave, commands);
    }
    let mut banners: Vec<_> = app.banners.iter().enumerate().rev().collect();
    banners.sort_by_key(|(_, banner)| std::cmp::Reverse(banner.level));
    for (row, (index, banner)) in (1..=MAX_SHOWN).zip(banners) {
        let offer = banner.offer.as_ref().map(|(label, _)| (*label, Command::Accept(index)));
        line(
            ui,
            row,
            banner.level,
            &app.veiled(&banner.text),
            [("Dismiss", Command::Dismiss(index))].into_iter().chain(offer).collect(),
            commands,
        );
    }
}

fn adjudication(ui: &Ui, night: &Night) -> (Level, String) {
    let state = night.review.state();
    if state.lacks_votes() {
        let first = if state.signed_off { "Take it up again, and add" } else { "Add" };
        let text = format!(
            "This adjudication holds no votes, so only the epochs that you decide have a stage. {first} its scorers from the Scorers menu."
        );
        return (Level::Warning, text);
    }
    if night.scorers.dispute(night.cursor()) == Some(Dispute::Outdated) {
        let text = format!(
            "Your decision on this epoch was not made on the votes as they are now. {} keeps your decision, and a stage key replaces it.",
            Action::Confirm.key_text(ui.ctx())
        );
        return (Level::Warning, text);
    }
    let text = match night.scorers.disputed().count() {
        0 => "You are adjudicating, and have no disagreement to decide. File > Export writes the result.".into(),
        open => format!(
            "You are adjudicating, with {} to decide. {} goes to the next, a stage key decides it, and {} accepts the vote.",
            count(open, "disagreement"),
            Action::NextDispute.key_text(ui.ctx()),
            Action::Confirm.key_text(ui.ctx())
        ),
    };
    (Level::Info, text)
}

/// `buttons` are laid out from the right.
fn line(
    ui: &mut Ui,
    row: usize,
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
    Panel::top(("banner", row)).frame(frame).show(ui, |ui| {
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
