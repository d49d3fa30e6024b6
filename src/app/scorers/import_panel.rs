//! Draws the import form: the questions about a scoring file, and a preview over the spectrogram.

use eframe::egui::{Sense, TextEdit, Ui, vec2};
use hypnolens_core::files;
use hypnolens_core::scoring::{Hypnogram, Stage, format_count};
use hypnolens_core::time::Time;
use hypnolens_core::warning::Remedy;
use hypnolens_formats::exchange::{CODE_PRESETS, DateOrder, StageCodes};
use hypnolens_formats::review::ScoringLoadError;

use super::ScorerCommand;
use super::import::{self, ImportAttempt, ImportForm, ImportPurpose, PreviewImport};
use crate::shell::UiContext;
use crate::shell::commands::{CloseDialog, Commands};
use crate::shell::theme::Palette;
use crate::shell::widgets::{button_row, cancel_button, caption, confirm_button};
use crate::shell::wording::warning_text;
use crate::traces::{NightView, overview};

// The names of the form's controls, to which its advice refers.
const SCORING_CHOICE: &str = "SCORING TO IMPORT";
const STAGE_CODES: &str = "STAGE CODES";
const SECONDS_PER_ROW: &str = "SECONDS PER ROW";
const DATE_ORDER: &str = "DATE ORDER";
const BEGINS_WITH_RECORDING: &str = "It begins with the recording";

const PREVIEW_HEIGHT: f32 = 190.0;
const MAX_WARNINGS_SHOWN: usize = 3;

/// Shows the import form. Each change of its options reads the file again, for the preview.
pub fn import_dialog(
    ui: &mut Ui,
    ui_context: &UiContext,
    night: &NightView,
    form: &mut ImportForm,
    commands: &mut Commands,
) {
    ui.set_width(820.0);
    ui.heading(ui_context.redact(&format!("Import {}", files::name_of(&form.file.path))));
    let previous_options = form.file.options.clone();
    scoring_choice(ui, form);
    let are_codes_valid = stage_codes_field(ui, form);
    let is_row_length_valid = seconds_per_row_field(ui, form);
    time_choices(ui, form);
    if form.file.options != previous_options {
        commands.give(PreviewImport(form.file.clone()));
    }
    preview(ui, ui_context, night, &form.latest);

    let is_readable = form.latest.outcome.is_ok() && form.latest.options == form.file.options;
    let label = match form.purpose {
        ImportPurpose::StartReview => "Start from it",
        ImportPurpose::AddScorer | ImportPurpose::Reload => "Add this scorer",
    };
    button_row(ui, |ui| {
        if confirm_button(ui, label, are_codes_valid && is_row_length_valid && is_readable, true) {
            commands.give(CloseDialog);
            commands.give(ScorerCommand::ImportWithOptions(form.file.clone(), form.purpose));
        }
        cancel_button(ui, "Cancel", commands);
    });
}

/// Asks which scoring to read, if the file has several.
fn scoring_choice(ui: &mut Ui, form: &mut ImportForm) {
    if form.columns.is_empty() {
        return;
    }
    caption(ui, SCORING_CHOICE);
    ui.horizontal_wrapped(|ui| {
        for name in &form.columns {
            ui.radio_value(&mut form.file.options.column, Some(name.clone()), name);
        }
    });
}

/// Asks what the file's numbers and unknown words mean. False while the typed text is not valid.
fn stage_codes_field(ui: &mut Ui, form: &mut ImportForm) -> bool {
    let label = caption(ui, &format!("{STAGE_CODES} (WHAT NUMBERS AND UNKNOWN WORDS MEAN)"));
    let typed = &mut form.typed_codes;
    ui.horizontal(|ui| {
        for preset in CODE_PRESETS {
            let is_chosen = typed.split(',').next() == Some(preset.name);
            if ui.radio(is_chosen, preset.summary).clicked() {
                *typed = preset.name.into();
            }
        }
        ui.add(TextEdit::singleline(typed).hint_text("or a list: 0=W,1=REM,L=?"))
            .labelled_by(label.id);
    });
    let parsed = if typed.trim().is_empty() { Ok(StageCodes::default()) } else { typed.parse() };
    let Ok(codes) = parsed else {
        let help = "Write each as code=stage, separated by commas. Use ? for not scored.";
        ui.colored_label(Palette::current(ui).error, help);
        return false;
    };
    form.file.options.codes = codes;
    true
}

/// Asks for the time from one row to the next. False while the typed text is not valid.
fn seconds_per_row_field(ui: &mut Ui, form: &mut ImportForm) -> bool {
    let label = caption(ui, &format!("{SECONDS_PER_ROW} (IF THE FILE DOES NOT SAY)"));
    let typed = &mut form.typed_seconds_per_row;
    ui.add(TextEdit::singleline(typed).hint_text("30").desired_width(60.0)).labelled_by(label.id);
    let row_length = Time::parse(&typed.replace(',', ".")).filter(|&time| time > Time::ZERO);
    form.file.options.epoch = row_length;
    typed.trim().is_empty() || row_length.is_some()
}

/// Asks for the order of dates, and where the times begin, if the file leaves those open.
fn time_choices(ui: &mut Ui, form: &mut ImportForm) {
    let options = &mut form.file.options;
    if form.asks_date_order {
        caption(ui, DATE_ORDER);
        ui.horizontal(|ui| {
            ui.radio_value(&mut options.date_order, Some(DateOrder::Dmy), "Day first");
            ui.radio_value(&mut options.date_order, Some(DateOrder::Mdy), "Month first");
        });
    }
    if form.asks_start {
        ui.add_space(8.0);
        ui.checkbox(&mut options.from_start, BEGINS_WITH_RECORDING);
    }
}

/// Shows the stages as they were read, or else what is wrong and which control settles it.
fn preview(ui: &mut Ui, ui_context: &UiContext, night: &NightView, attempt: &ImportAttempt) {
    let is_blind = night.review.state().is_blind;
    caption(ui, "PREVIEW. CHECK THAT N3 MATCHES THE SLOW WAVES, AND THAT MOST REM IS LATE");
    let (rect, _) =
        ui.allocate_exact_size(vec2(ui.available_width(), PREVIEW_HEIGHT), Sense::hover());
    overview::preview(ui, rect, night, attempt.outcome.as_ref().ok().filter(|_| !is_blind));
    match &attempt.outcome {
        Ok(_) if is_blind => ui.weak("There is no preview while you score blind."),
        Ok(hypnogram) => ui.label(stage_counts(hypnogram)),
        Err(error) => {
            let mut text = import::describe_without_path(error);
            if let Some(advice) = advice(error) {
                text += &format!(" {advice}");
            }
            ui.colored_label(Palette::current(ui).warning, ui_context.redact(&text))
        }
    };
    for warning in attempt.warnings.iter().take(MAX_WARNINGS_SHOWN) {
        ui.weak(ui_context.redact(&warning_text(warning)));
    }
}

/// The sentence that names the control which settles an error. `None` if no control does.
fn advice(error: &ScoringLoadError) -> Option<String> {
    Some(match error.remedy()? {
        Remedy::NameStageNumbers => format!("Choose what they mean under {STAGE_CODES}."),
        Remedy::NameStage(word) => {
            format!("Say what it means under {STAGE_CODES}, such as {word}=? for not scored.")
        }
        Remedy::NameStageOrEvent(word) => {
            format!(
                "Say what it means under {STAGE_CODES}, \
                 such as {word}=? for not scored, or {word}=event."
            )
        }
        Remedy::GiveEpochLength => format!("Enter it under {SECONDS_PER_ROW}."),
        Remedy::AllowFreeEpochs => {
            format!("If they are stages without fixed epochs, enter 1 under {SECONDS_PER_ROW}.")
        }
        Remedy::SayWhereTimesBegin => format!(
            "If they count from the start, tick \"{BEGINS_WITH_RECORDING}\". \
             If they are times of day, give their column the heading \"Clock time\" in the file."
        ),
        Remedy::SayHowListLinesUp => {
            format!("If its first row is the first epoch, tick \"{BEGINS_WITH_RECORDING}\".")
        }
        Remedy::ChooseColumn => format!("Choose one under {SCORING_CHOICE}."),
        Remedy::ChooseColumnAndNameNumbers => {
            format!(
                "Choose one under {SCORING_CHOICE}, and what its numbers mean under {STAGE_CODES}."
            )
        }
        Remedy::GiveDateOrder => format!("Choose one under {DATE_ORDER}."),
        _ => return None,
    })
}

/// A line such as "2 scored epochs of 12: W 2, N1 0, N2 0, N3 0, REM 0. 0 events."
fn stage_counts(hypnogram: &Hypnogram) -> String {
    let labels = &hypnogram.labels;
    let per_stage = Stage::ALL.map(|stage| {
        let epochs = labels.iter().filter(|&&label| label == Some(stage)).count();
        format!("{} {epochs}", stage.name())
    });
    let scored = format_count(labels.iter().flatten().count(), "scored epoch");
    let events = format_count(hypnogram.events.len(), "event");
    format!("{scored} of {}: {}. {events}.", labels.len(), per_stage.join(", "))
}
