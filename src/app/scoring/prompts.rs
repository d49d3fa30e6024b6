//! The dialogs for a note, for going to an epoch, for confirming in bulk, and for unscoring a range.

use eframe::egui::{Slider, Ui};
use hypnolens_core::scoring::count;
use hypnolens_core::time::{Epoch, Time};

use super::{ScoringCommand, edits};
use crate::night::Night;
use crate::night::commands::NightCommand;
use crate::shell::commands::Commands;
use crate::shell::widgets::{answer, ask};

pub fn note(ui: &mut Ui, night: &Night, text: &mut String, commands: &mut Commands) {
    ask(
        ui,
        &format!("Note on epoch {}", night.cursor().number()),
        "It is saved with your review, and exported in its table.",
        text,
        2000,
    );
    answer(ui, "Save the note", Some(ScoringCommand::SetNote(text.trim().to_owned())), commands);
}

pub fn go_to(ui: &mut Ui, night: &Night, text: &mut String, commands: &mut Commands) {
    ask(
        ui,
        "Go to",
        &format!(
            "An epoch's number, or a time such as {}.",
            night.clock_text(night.cursor().start())
        ),
        text,
        12,
    );
    answer(
        ui,
        "Go there",
        epoch_named(night, text)
            .map(|epoch| NightCommand::Point { time: epoch.start(), extend: false }),
        commands,
    );
}

pub fn confirm_above(ui: &mut Ui, night: &Night, percent: &mut u8, commands: &mut Commands) {
    ui.set_width(420.0);
    ui.heading("Confirm in bulk");
    ui.label("The stage is confirmed in every unreviewed, unflagged epoch where the model is at least this sure of it. They are recorded as confirmed in bulk, and one Undo reverses them all.");
    ui.add(Slider::new(percent, 20..=99).suffix(" %"));
    let confidence = f32::from(*percent) / 100.0;
    let epochs = edits::sure_epochs(night, confidence).len();
    answer(
        ui,
        &format!("Confirm {}", count(epochs, "epoch")),
        (epochs > 0).then_some(ScoringCommand::ConfirmAbove { confidence }),
        commands,
    );
}

pub fn unscore(ui: &mut Ui, night: &Night, commands: &mut Commands) {
    let (first, last) = night.range().into_inner();
    ui.set_width(420.0);
    ui.heading("Mark the range as not scored?");
    ui.label(format!(
        "This takes the stages from epochs {} to {}. Some of them are not on screen.",
        first.number(),
        last.number()
    ));
    answer(ui, "Mark them as not scored", Some(ScoringCommand::Unscore), commands);
}

/// An epoch's number, or a time such as 2:30 or 02:30:15: by the clock if that is known.
fn epoch_named(night: &Night, text: &str) -> Option<Epoch> {
    let numbers: Vec<u16> =
        text.trim().split(':').map(|part| part.parse::<u16>().ok()).collect::<Option<_>>()?;
    let seconds = match *numbers.as_slice() {
        [number] => {
            return usize::from(number)
                .checked_sub(1)
                .filter(|&epoch| epoch < night.recording.epochs())
                .map(Epoch);
        }
        [hours, minutes @ ..60] => i64::from(hours) * 3600 + i64::from(minutes) * 60,
        [hours, minutes @ ..60, seconds @ ..60] => {
            i64::from(hours) * 3600 + i64::from(minutes) * 60 + i64::from(seconds)
        }
        _ => return None,
    };
    let mut time = Time::from_secs(seconds);
    if let Some(start) = night.view.start {
        time = time - Time::between(start.start_of_day(), start);
        time = time - Time::DAY * time.floor(Time::DAY);
    }
    Some(Epoch::at(time)).filter(|epoch| epoch.0 < night.recording.epochs())
}
