//! Draws the export dialog, in which the user chooses the content, the format and the file name.

use eframe::egui::{Grid, TextEdit, Ui};
use hypnolens_core::files;
use hypnolens_core::scoring::format_count;

use super::content::ExportFormat;
use super::form::{ExportForm, ExportedScoring, excerpt_times};
use super::{ExportCommand, ExportSources};
use crate::night::rows::model_vote_checkbox;
use crate::shell::UiContext;
use crate::shell::actions::ExportContent;
use crate::shell::commands::{CloseDialog, Commands};
use crate::shell::theme::Palette;
use crate::shell::widgets::{button_row, cancel_button, caption, confirm_button};

const FORMATS_PER_ROW: usize = 3;

/// Shows the export dialog, and applies the user's choices to `form`.
pub fn show(
    ui: &mut Ui,
    ui_context: &UiContext,
    form: &mut ExportForm,
    night: &ExportSources,
    commands: &mut Commands,
) {
    ui.set_width(640.0);
    ui.heading("Export to a file");
    let previous_content = form.content;
    let previous_scoring = form.scoring;
    content_choice(ui, form, night);
    if form.content.has_scoring_choice() {
        scoring_choice(ui, ui_context, form, night);
    }
    if form.effective_scoring() == ExportedScoring::Consensus {
        model_vote_checkbox(ui, night, commands);
    }
    if form.content != previous_content || form.scoring != previous_scoring {
        form.update_suggested_path(night, ui_context);
    }
    if let Some(text) = explain_content(form, night) {
        ui.weak(text);
    }
    format_choice(ui, ui_context, form, night);
    let cautions = [form.cautions(night), form.omissions(night)].concat();
    if !cautions.is_empty() {
        ui.colored_label(Palette::current(ui).warning, ui_context.redact(&cautions.join(" ")));
    }
    path_and_buttons(ui, ui_context, form, night, commands);
}

/// Adds the choice of what to export, among the contents that the night has.
fn content_choice(ui: &mut Ui, form: &mut ExportForm, night: &ExportSources) {
    caption(ui, "WHAT TO EXPORT");
    ui.horizontal(|ui| {
        for content in ExportContent::ALL {
            if content.is_available(night) {
                ui.radio_value(&mut form.content, content, content.label());
            }
        }
    });
}

/// Adds the choice of format, and the checkboxes for events that it would leave out.
fn format_choice(
    ui: &mut Ui,
    ui_context: &UiContext,
    form: &mut ExportForm,
    night: &ExportSources,
) {
    caption(ui, "FORMAT");
    Grid::new("formats").min_col_width(190.0).show(ui, |ui| {
        for row in form.content.formats().chunks(FORMATS_PER_ROW) {
            for ExportFormat { name, ending } in row {
                if ui.radio(form.ending() == *ending, format!("{name} ({ending})")).clicked() {
                    form.set_ending(ending, night, ui_context);
                }
            }
            ui.end_row();
        }
    });
    if form.lost_events_message(night).is_some() {
        let text = "Write the events to a table beside it, as this format would lose them";
        ui.checkbox(&mut form.with_events, text);
    }
    if form.proposals(night).next().is_some() {
        ui.checkbox(
            &mut form.with_proposals,
            "Include the undecided proposals, marked as not reviewed",
        );
    }
}

/// Adds the path, a warning for each file that would be replaced, and the dialog's buttons.
fn path_and_buttons(
    ui: &mut Ui,
    ui_context: &UiContext,
    form: &mut ExportForm,
    night: &ExportSources,
    commands: &mut Commands,
) {
    let warning = Palette::current(ui).warning;
    let label = caption(ui, "SAVE AS (IN THE RECORDING'S FOLDER, UNLESS YOU GIVE ONE)");
    ui.horizontal(|ui| {
        ui.add(TextEdit::singleline(&mut form.path).desired_width(540.0)).labelled_by(label.id);
        if ui.button("Browse…").clicked() {
            commands.give(ExportCommand::Browse(form.clone()));
        }
    });
    let targets = [form.target(night)].into_iter().chain(form.events_target(night));
    let existing_files: Vec<_> = targets.filter(|path| path.is_file()).collect();
    for path in &existing_files {
        ui.colored_label(
            warning,
            ui_context.redact(&format!("{} exists already.", files::name_of(path))),
        );
    }
    button_row(ui, |ui| {
        let label = if existing_files.is_empty() { "Export" } else { "Replace it" };
        let has_path = !form.path.trim().is_empty();
        if confirm_button(ui, label, has_path, existing_files.is_empty()) {
            commands.give(CloseDialog);
            commands.give(ExportCommand::Write(form.clone()));
        }
        cancel_button(ui, "Cancel", commands);
    });
}

/// Adds the choice of whose scoring to export.
fn scoring_choice(
    ui: &mut Ui,
    ui_context: &UiContext,
    form: &mut ExportForm,
    night: &ExportSources,
) {
    caption(ui, "WHOSE SCORING");
    let mut choices = vec![ExportedScoring::Own];
    if night.scorers.distinct_consensus().is_some() || form.scoring == ExportedScoring::Consensus {
        choices.push(ExportedScoring::Consensus);
    }
    choices.extend((0..night.scorers.others.len()).map(ExportedScoring::Other));
    ui.horizontal_wrapped(|ui| {
        for scoring in choices {
            if let Some(hypnogram) = scoring.hypnogram(night) {
                ui.radio_value(&mut form.scoring, scoring, ui_context.redact(&hypnogram.name));
            }
        }
    });
    ui.weak(ui_context.redact(&describe_scoring(form.scoring, night)));
}

/// Says what the export will hold, so that an unfinished scoring is not exported unnoticed.
fn describe_scoring(scoring: ExportedScoring, night: &ExportSources) -> String {
    let Some(hypnogram) = scoring.hypnogram(night) else { return String::new() };
    let epoch_count = hypnogram.labels.len();
    let event_count = hypnogram.events.len();
    let mut sentences = vec![format!(
        "It has {} and {}.",
        format_count(epoch_count, "epoch"),
        format_count(event_count, "event")
    )];
    let voters = scoring.voters(night);
    if let Some(vote) = &night.scorers.vote
        && !voters.is_empty()
    {
        sentences.push(format!(
            "It is based on the votes of {}, with {}. A scorer has no vote on epochs that they have not set or confirmed.",
            voters.join(", "),
            format_count(vote.ties, "tie")
        ));
    }
    sentences.extend(hypnogram.caveats());
    sentences.join(" ")
}

/// Explains what is left out, for the contents that always leave something out.
fn explain_content(form: &ExportForm, night: &ExportSources) -> Option<String> {
    match form.content {
        ExportContent::Signals => {
            let times = excerpt_times(night);
            Some(format!(
                "This holds the traces from {} to {}, unfiltered, with these stages and the standard types of event. The patient, the date, all free text and events of any other kind are left out. To export a longer part, choose a range of epochs first.",
                night.clock_text(times.start),
                night.clock_text(times.end)
            ))
        }
        ExportContent::Shares => {
            Some("This holds each stage's share of the votes, with no events and no adjudicator's decisions.".into())
        }
        ExportContent::Page if form.ending() == ".svg" => {
            Some("The drawing shows the traces without events. The picture of the window has them.".into())
        }
        _ => None,
    }
}
