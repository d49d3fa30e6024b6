//! The export form.

use eframe::egui::{Grid, TextEdit, Ui};
use hypnolens_core::files;
use hypnolens_core::scoring::format_count;

use super::form::{ExportForm, ExportedScoring, excerpt_times};
use super::{ExportCommand, ExportSources};
use crate::night::rows::model_vote_checkbox;
use crate::shell::UiContext;
use crate::shell::actions::ExportContent;
use crate::shell::commands::{CloseDialog, Commands};
use crate::shell::theme::Palette;
use crate::shell::widgets::{button_row, cancel_button, caption, confirm_button};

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
    let chosen = (form.content, form.subject);
    let warning = Palette::current(ui).warning;
    caption(ui, "WHAT TO EXPORT");
    ui.horizontal(|ui| {
        for (content, name, _) in
            ExportContent::ALL.into_iter().filter(|(content, ..)| content.is_on_offer(night))
        {
            ui.radio_value(&mut form.content, content, name);
        }
    });
    if form.content.has_subject() {
        scoring_choice(ui, ui_context, form, night);
    }
    if form.subject() == ExportedScoring::Consensus {
        model_vote_checkbox(ui, night, commands);
    }
    if chosen != (form.content, form.subject) {
        form.follow_choices(night, ui_context);
    }
    if let Some(text) = explanation(form, night) {
        ui.weak(text);
    }
    format_choice(ui, ui_context, form, night);
    let cautions = [form.cautions(night), form.omissions(night)].concat();
    if !cautions.is_empty() {
        ui.colored_label(warning, ui_context.redact(&cautions.join(" ")));
    }
    path_and_buttons(ui, ui_context, form, night, commands);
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
        for row in form.content.formats().chunks(3) {
            for (name, ending) in row {
                if ui.radio(form.ending() == *ending, format!("{name} ({ending})")).clicked() {
                    form.set_ending(ending, night, ui_context);
                }
            }
            ui.end_row();
        }
    });
    if form.lost_events(night).is_some() {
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
    let replaced: Vec<_> = targets.filter(|path| path.is_file()).collect();
    for path in &replaced {
        ui.colored_label(
            warning,
            ui_context.redact(&format!("{} exists already.", files::name_of(path))),
        );
    }
    button_row(ui, |ui| {
        let label = if replaced.is_empty() { "Export" } else { "Replace it" };
        if confirm_button(ui, label, !form.path.trim().is_empty(), replaced.is_empty()) {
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
    let others = (0..night.scorers.others.len()).map(ExportedScoring::Other);
    let is_distinct = night.scorers.distinct_consensus().is_some();
    let consensus = (is_distinct || form.subject == ExportedScoring::Consensus)
        .then_some(ExportedScoring::Consensus);
    ui.horizontal_wrapped(|ui| {
        for subject in [ExportedScoring::Own].into_iter().chain(consensus).chain(others) {
            if let Some(hypnogram) = subject.hypnogram(night) {
                ui.radio_value(&mut form.subject, subject, ui_context.redact(&hypnogram.name));
            }
        }
    });
    ui.weak(ui_context.redact(&summary(form.subject, night)));
}

/// Says what the export will hold, so that an unfinished scoring does not leave unnoticed.
fn summary(subject: ExportedScoring, night: &ExportSources) -> String {
    let Some(hypnogram) = subject.hypnogram(night) else { return String::new() };
    let epochs = hypnogram.labels.len();
    let events = hypnogram.events.len();
    let mut sentences = vec![format!(
        "It has {} and {}.",
        format_count(epochs, "epoch"),
        format_count(events, "event")
    )];
    let voters = subject.voters(night);
    if let (false, Some(vote)) = (voters.is_empty(), &night.scorers.vote) {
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
fn explanation(form: &ExportForm, night: &ExportSources) -> Option<String> {
    match form.content {
        ExportContent::Signals => {
            let times = excerpt_times(night);
            Some(format!(
                "This holds the traces from {} to {}, unfiltered, with these stages and the standard kinds of event. The patient, the date, all free text and events of any other kind are left out. To export a longer part, choose a range of epochs first.",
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
