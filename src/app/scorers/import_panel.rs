//! The questions about a scoring file, and a preview of the answers over the spectrogram.

use eframe::egui::{Sense, TextEdit, Ui, vec2};
use hypnolens_core::files;
use hypnolens_core::scoring::{Hypnogram, Stage, count};
use hypnolens_core::time::Time;
use hypnolens_formats::exchange::{Codes, DateOrder, PRESETS};

use super::ScorerCommand;
use super::import::{ImportForm, Preview, Purpose, question};
use crate::shell::UiContext;
use crate::shell::commands::{CloseDialog, Commands};
use crate::shell::theme::Palette;
use crate::shell::widgets::{buttons, cancel, caption, confirm};
use crate::shell::wording::warning_text;
use crate::traces::{Shown, overview};

pub fn form(
    ui: &mut Ui,
    desk: &UiContext,
    night: &Shown,
    form: &mut ImportForm,
    commands: &mut Commands,
) {
    ui.set_width(820.0);
    ui.heading(desk.veiled(&format!("Import {}", files::name_of(&form.path))));
    let before = form.options.clone();
    let is_typed_well = questions(ui, form);
    if form.options != before {
        commands.give(Preview { path: form.path.clone(), options: form.options.clone() });
    }

    let (palette, is_blind) = (Palette::of(ui), night.review.state().is_blind);
    let preview = form.latest.outcome.as_ref().ok();
    caption(ui, "PREVIEW. CHECK THAT N3 MATCHES THE SLOW WAVES, AND THAT MOST REM IS LATE");
    let (rect, _) = ui.allocate_exact_size(vec2(ui.available_width(), 190.0), Sense::hover());
    overview::preview(ui, rect, night, preview.filter(|_| !is_blind));
    match &form.latest.outcome {
        Ok(_) if is_blind => ui.weak("There is no preview while you score blind."),
        Ok(hypnogram) => ui.label(tally(hypnogram)),
        Err(error) => ui.colored_label(palette.warning, desk.veiled(&question(error))),
    };
    form.latest
        .warnings
        .iter()
        .take(3)
        .for_each(|warning| drop(ui.weak(desk.veiled(&warning_text(warning)))));
    buttons(ui, |ui| {
        if confirm(
            ui,
            if form.purpose == Purpose::Start { "Start from it" } else { "Add this scorer" },
            is_typed_well && preview.is_some() && form.latest.options == form.options,
            true,
        ) {
            commands.give(CloseDialog);
            commands.give(ScorerCommand::Answered(
                form.path.clone(),
                form.options.clone(),
                form.purpose,
            ));
        }
        cancel(ui, "Cancel", commands);
    });
}

/// False while something typed cannot be read.
fn questions(ui: &mut Ui, form: &mut ImportForm) -> bool {
    let error = Palette::of(ui).error;
    if !form.columns.is_empty() {
        caption(ui, "WHICH SCORING");
        ui.horizontal_wrapped(|ui| {
            for name in &form.columns {
                ui.radio_value(&mut form.options.column, Some(name.clone()), name);
            }
        });
    }
    let label = caption(ui, "WHAT NUMBERS AND UNKNOWN WORDS MEAN");
    ui.horizontal(|ui| {
        for (name, meaning, _) in PRESETS {
            if ui.radio(form.codes.split(',').next() == Some(name), meaning).clicked() {
                form.codes = name.into();
            }
        }
        ui.add(TextEdit::singleline(&mut form.codes).hint_text("or a list: 0=W,1=REM,L=?"))
            .labelled_by(label.id);
    });
    let codes =
        if form.codes.trim().is_empty() { Ok(Codes::default()) } else { form.codes.parse() };
    match &codes {
        Ok(codes) => form.options.codes.clone_from(codes),
        Err(_) => drop(ui.colored_label(
            error,
            "Write each as code=stage, with commas between. ? is not scored.",
        )),
    }

    let label = caption(ui, "SECONDS IN ONE ROW, IF THE FILE DOES NOT SAY");
    ui.add(TextEdit::singleline(&mut form.epoch).hint_text("30").desired_width(60.0))
        .labelled_by(label.id);
    form.options.epoch =
        Time::parse(&form.epoch.replace(',', ".")).filter(|&time| time > Time::ZERO);
    if form.asks_date_order {
        caption(ui, "DATES");
        ui.horizontal(|ui| {
            ui.radio_value(&mut form.options.date_order, Some(DateOrder::Dmy), "Day first");
            ui.radio_value(&mut form.options.date_order, Some(DateOrder::Mdy), "Month first");
        });
    }
    if form.asks_start {
        ui.add_space(8.0);
        ui.checkbox(&mut form.options.from_start, "It begins with the recording");
    }
    codes.is_ok() && (form.epoch.trim().is_empty() || form.options.epoch.is_some())
}

fn tally(hypnogram: &Hypnogram) -> String {
    let part = |stage: Stage| {
        format!(
            "{} {}",
            stage.name(),
            hypnogram.labels.iter().filter(|&&label| label == Some(stage)).count()
        )
    };
    let scored = count(hypnogram.labels.iter().flatten().count(), "scored epoch");
    let events = count(hypnogram.events.len(), "event");
    format!(
        "{scored} of {}: {}. {events}.",
        hypnogram.labels.len(),
        Stage::ALL.map(part).join(", ")
    )
}
