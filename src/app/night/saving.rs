//! Whether the review is being saved, and the recording can be read.

use eframe::egui::Ui;

use super::Night;
use super::commands::NightCommand;
use crate::app::shell::Desk;
use crate::app::shell::banners::line;
use crate::app::shell::commands::{Commands, Open};
use crate::app::shell::notices::{Level, sentence};
use crate::app::shell::theme::Palette;

pub fn banners(ui: &mut Ui, desk: &Desk, night: &Night, commands: &mut Commands) {
    let open_again = |label| vec![(label, Open(night.recording.path.clone()).into())];
    if let Some(failure) = night.review.failure() {
        let text = format!(
            "Your latest edits are not saved: {failure}. They are kept for as long as this window is open."
        );
        let buttons = [
            ("Save in my data folder", NightCommand::SaveInDataFolder.into()),
            ("Try again", NightCommand::RetrySaving.into()),
        ];
        line(ui, "not saved", Level::Error, &text, buttons.into(), commands);
    }
    if let Some(reason) = night.review.read_only_reason() {
        line(
            ui,
            "read only",
            Level::Warning,
            &desk.veiled(reason),
            open_again("Try again"),
            commands,
        );
    }
    if let Err(error) = night.recording.check() {
        let text = format!(
            "{} The traces may look flat because the file cannot be read. Your review is safe.",
            sentence(error)
        );
        line(
            ui,
            "unreadable",
            Level::Error,
            &desk.veiled(&text),
            open_again("Open it again"),
            commands,
        );
    }
}

pub fn status(ui: &mut Ui, desk: &Desk, night: &Night) {
    let palette = Palette::of(ui);
    match (night.review.path(), night.review.failure()) {
        (None, _) => ui.colored_label(palette.warning, "Read only"),
        (Some(_), Some(_)) => ui.colored_label(palette.error, "Not saved"),
        (Some(path), None) => ui
            .weak("Saved")
            .on_hover_text(desk.veiled(&format!("Every edit goes at once to\n{}", path.display()))),
    };
}
