//! Tells the user whether the review is saved, and whether the recording can still be read.

use eframe::egui::Ui;

use super::NightState;
use super::commands::NightCommand;
use crate::shell::UiContext;
use crate::shell::cards::Card;
use crate::shell::commands::Open;
use crate::shell::notices::{Level, as_sentence};
use crate::shell::theme::Palette;

/// Returns a banner for each failure that lasts: unsaved edits, and an unreadable recording.
pub fn failure_cards(night: &NightState) -> Vec<Card> {
    unsaved_edits_card(night).into_iter().chain(unreadable_recording_card(night)).collect()
}

fn unsaved_edits_card(night: &NightState) -> Option<Card> {
    let failure = night.review.save_failure()?;
    let text = format!(
        "Your latest edits are not saved: {failure}. They are kept for as long as this window is open."
    );
    let card = Card::new(Level::Error, text)
        .with_button("Try again", NightCommand::RetrySaving)
        .with_button("Save in my data folder", NightCommand::SaveInDataFolder);
    Some(card)
}

fn unreadable_recording_card(night: &NightState) -> Option<Card> {
    let error = night.recording.read_failure()?;
    let text = format!(
        "{} Signals that cannot be read are left blank, and are not measured or exported. Your review is safe.",
        as_sentence(error)
    );
    Some(
        Card::new(Level::Error, text)
            .with_button("Open it again", Open(night.recording.path.clone())),
    )
}

/// Returns the line that says why the review is read-only, if it is.
pub fn read_only_line(night: &NightState) -> Option<Card> {
    let card = Card::new(Level::Warning, night.review.read_only_reason()?);
    Some(card.with_button("Try again", Open(night.recording.path.clone())))
}

/// Shows "Saved", "Not saved" or "Read only" in the status line.
pub fn show_status(ui: &mut Ui, ui_context: &UiContext, night: &NightState) {
    let palette = Palette::current(ui);
    if night.review.read_only_reason().is_some() {
        ui.colored_label(palette.warning, "Read only");
    } else if night.review.save_failure().is_some() {
        ui.colored_label(palette.error, "Not saved");
    } else {
        let hint = format!("Each edit is saved at once to\n{}", night.review.path().display());
        ui.weak("Saved").on_hover_text(ui_context.redact(&hint));
    }
}
