//! The bottom line: staging, what had to be assumed, and whether the work is saved.

use eframe::egui::{Align, Button, Label, Layout, ProgressBar, RichText, ScrollArea, Ui};

use super::{count, percent};
use crate::app::App;
use crate::app::actions::Action;
use crate::app::command::Commands;
use crate::app::night::Night;
use crate::app::theme::Palette;
use crate::review::Mark;

pub fn show(ui: &mut Ui, app: &App, night: &Night, commands: &mut Commands) {
    ui.horizontal(|ui| {
        ui.style_mut().override_font_id = Some(eframe::egui::FontId::proportional(12.5));
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            saving(ui, app, night);
            ui.separator();
            let marks = &night.review.state().marks;
            let (done, total, verb) = match night.scorers.is_adjudicating() {
                true => {
                    let open =
                        night.scorers.disputed().filter(|epoch| marks[epoch.0] == Mark::Untouched);
                    let decided = night.review.state().reviewed();
                    (decided, decided + open.count(), "decided")
                }
                false => (night.review.state().reviewed(), marks.len(), "reviewed"),
            };
            ui.weak(format!("{done} of {total} {verb}"));
            let share = done as f32 / total.max(1) as f32;
            ui.add(ProgressBar::new(share).desired_width(60.0).desired_height(6.0));
            ui.separator();
            ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
                staging(ui, night, commands);
                notes(ui, night);
            });
        });
    });
}

fn saving(ui: &mut Ui, app: &App, night: &Night) {
    let palette = Palette::of(ui);
    match (night.review.path(), night.review.failure()) {
        (None, _) => ui.colored_label(palette.warning, "Read only"),
        (Some(_), Some(_)) => ui.colored_label(palette.error, "Not saved"),
        (Some(path), None) => ui
            .weak("Saved")
            .on_hover_text(app.veiled(&format!("Every edit goes at once to\n{}", path.display()))),
    };
}

fn staging(ui: &mut Ui, night: &Night, commands: &mut Commands) {
    match (&night.staging, night.prediction()) {
        _ if night.review.state().is_blind => drop(ui.weak("Scoring blind")),
        (Some(staging), _) if staging.is_running() => {
            ui.add(ProgressBar::new(staging.progress).desired_width(120.0).desired_height(8.0))
                .accessible_name("Staging");
            if ui.small_button("Cancel").clicked() {
                commands.give(Action::CancelStaging);
            }
            ui.weak(if staging.device.is_empty() {
                "Loading the model".into()
            } else {
                format!("Staging on {}, {}", staging.device, percent(staging.progress))
            });
        }
        (Some(staging), _) => {
            let extent = if staging.staged_epochs < night.recording.epochs() {
                "Partly staged"
            } else {
                "Staged"
            };
            let text = format!(
                "{extent} by {} on {}, {}",
                staging.prediction.model,
                staging.device,
                count(staging.voters.len(), "channel pair")
            );
            ui.add(Label::new(RichText::new(text).weak()).truncate())
                .on_hover_text(staging.voters.join("\n"));
        }
        (None, Some(prediction)) => {
            drop(ui.weak(format!("Stages by {}, from your review", prediction.model)))
        }
        (None, None) => drop(ui.weak("Not staged")),
    }
}

/// The first note in full, and the others behind a button.
fn notes(ui: &mut Ui, night: &Night) {
    let notes: Vec<_> = night
        .staging_failure
        .iter()
        .chain(&night.model_note)
        .chain(&night.staging_notes)
        .chain(&night.recording.warnings)
        .chain(night.signals.analysis().into_iter().flat_map(|analysis| &analysis.warnings))
        .collect();
    let Some(first) = notes.first() else { return };
    let colour = Palette::of(ui).warning;
    ui.separator();
    if notes.len() > 1 {
        let button = Button::new(RichText::new(count(notes.len(), "note")).color(colour)).small();
        eframe::egui::containers::menu::MenuButton::from_button(button).ui(ui, |ui| {
            ui.set_width(520.0);
            ScrollArea::vertical().max_height(360.0).show(ui, |ui| {
                notes.iter().for_each(|note| drop(ui.add(Label::new(*note).wrap())))
            });
        });
    }
    ui.add(Label::new(RichText::new(*first).color(colour)).truncate());
}
