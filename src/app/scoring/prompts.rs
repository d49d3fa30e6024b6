//! The dialogs for writing a note, going to an epoch, confirming in bulk, and unscoring a range.

use eframe::egui::{Slider, Ui};
use hypnolens_core::scoring::format_count;
use hypnolens_core::time::{Epoch, Time};

use super::{ScoringCommand, edits};
use crate::night::NightState;
use crate::night::commands::NightCommand;
use crate::shell::commands::Commands;
use crate::shell::widgets::{submit_buttons, text_prompt};

const MAX_NOTE_CHARACTERS: usize = 2000;
const MAX_DESTINATION_CHARACTERS: usize = 12;

/// Asks for a note on the current epoch.
pub fn note_dialog(ui: &mut Ui, night: &NightState, typed: &mut String, commands: &mut Commands) {
    let title = format!("Note on epoch {}", night.current_epoch().number());
    let hint = "The note is saved with your review, and included in exported tables.";
    text_prompt(ui, &title, hint, typed, MAX_NOTE_CHARACTERS);
    submit_buttons(
        ui,
        "Save the note",
        Some(ScoringCommand::SetNote(typed.trim().to_owned())),
        commands,
    );
}

/// Asks for an epoch number or a time to go to.
pub fn go_to_dialog(ui: &mut Ui, night: &NightState, typed: &mut String, commands: &mut Commands) {
    let example = night.clock_text(night.current_epoch().start());
    let hint = format!("Type an epoch number, or a time such as {example}.");
    text_prompt(ui, "Go to", &hint, typed, MAX_DESTINATION_CHARACTERS);
    let command = parse_destination(night, typed)
        .map(|epoch| NightCommand::GoToTime { time: epoch.start(), extend: false });
    submit_buttons(ui, "Go there", command, commands);
}

/// Asks for the confidence, in percent, from which the model's stages are confirmed unseen.
pub fn bulk_confirm_dialog(
    ui: &mut Ui,
    night: &NightState,
    percent: &mut u8,
    commands: &mut Commands,
) {
    ui.set_width(420.0);
    ui.heading("Confirm in bulk");
    ui.label(
        "This confirms the model's stage in every unreviewed, unflagged epoch where the model is \
         at least this confident. They are recorded as confirmed in bulk, and one Undo reverses \
         them all.",
    );
    ui.add(Slider::new(percent, 20..=99).suffix(" %"));
    let confidence = f32::from(*percent) / 100.0;
    let epoch_count = edits::confident_epochs(night, confidence).len();
    let label = format!("Confirm {}", format_count(epoch_count, "epoch"));
    let command = (epoch_count > 0).then_some(ScoringCommand::ConfirmAbove { confidence });
    submit_buttons(ui, &label, command, commands);
}

/// Asks before removing the stages of a range that is partly off screen.
pub fn unscore_dialog(ui: &mut Ui, night: &NightState, commands: &mut Commands) {
    let (first, last) = night.selected_range().into_inner();
    ui.set_width(420.0);
    ui.heading("Mark the range as not scored?");
    ui.label(format!(
        "This removes the stages of epochs {} to {}. Some of them are not on screen.",
        first.number(),
        last.number()
    ));
    submit_buttons(ui, "Mark them as not scored", Some(ScoringCommand::Unscore), commands);
}

/// Reads an epoch number, or a time such as 2:30 or 02:30:15. `None` if it is not in the night.
fn parse_destination(night: &NightState, text: &str) -> Option<Epoch> {
    let numbers: Vec<u16> =
        text.trim().split(':').map(|number| number.parse().ok()).collect::<Option<_>>()?;
    let epoch = match *numbers.as_slice() {
        [epoch_number] => Epoch(usize::from(epoch_number).checked_sub(1)?),
        [hours, minutes @ ..60] => epoch_at(night, hours, minutes, 0),
        [hours, minutes @ ..60, seconds @ ..60] => epoch_at(night, hours, minutes, seconds),
        _ => return None,
    };
    (epoch.0 < night.recording.epoch_count()).then_some(epoch)
}

/// The epoch at a time of day, or at a time since the start if the recording has no clock.
fn epoch_at(night: &NightState, hours: u16, minutes: u16, seconds: u16) -> Epoch {
    let time =
        Time::from_secs(i64::from(hours) * 3600 + i64::from(minutes) * 60 + i64::from(seconds));
    let Some(start) = night.view.start else { return Epoch::containing(time) };
    let since_start = time - Time::between(start.start_of_day(), start);
    // A time of day before the start is on the next day.
    Epoch::containing(since_start - Time::DAY * since_start.floor(Time::DAY))
}
