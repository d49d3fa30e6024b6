//! Whether the review is being saved, and the recording can be read.

use eframe::egui::Ui;

use super::Night;
use super::commands::NightCommand;
use crate::shell::UiContext;
use crate::shell::cards::Card;
use crate::shell::commands::Open;
use crate::shell::notices::{Level, sentence};
use crate::shell::theme::Palette;

pub fn faults(night: &Night) -> Vec<Card> {
    let unsaved = night.review.failure().map(|failure| {
        let text = format!(
            "Your latest edits are not saved: {failure}. They are kept for as long as this window is open."
        );
        Card::new(Level::Error, text)
            .with("Try again", NightCommand::RetrySaving)
            .with("Save in my data folder", NightCommand::SaveInDataFolder)
    });
    let unreadable = night.recording.check().err().map(|error| {
        let text = format!(
            "{} The traces may look flat because the file cannot be read. Your review is safe.",
            sentence(error)
        );
        Card::new(Level::Error, text).with("Open it again", Open(night.recording.path.clone()))
    });
    unsaved.into_iter().chain(unreadable).collect()
}

pub fn read_only_line(night: &Night) -> Option<Card> {
    let card = Card::new(Level::Warning, night.review.read_only_reason()?);
    Some(card.with("Try again", Open(night.recording.path.clone())))
}

pub fn status(ui: &mut Ui, desk: &UiContext, night: &Night) {
    let palette = Palette::of(ui);
    let path = night.review.path();
    match (night.review.read_only_reason(), night.review.failure()) {
        (Some(_), _) => ui.colored_label(palette.warning, "Read only"),
        (None, Some(_)) => ui.colored_label(palette.error, "Not saved"),
        (None, None) => ui
            .weak("Saved")
            .on_hover_text(desk.veiled(&format!("Every edit goes at once to\n{}", path.display()))),
    };
}
