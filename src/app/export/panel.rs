//! The export form.

use eframe::egui::{Grid, TextEdit, Ui};
use hypnolens_core::files;
use hypnolens_core::scoring::count;

use super::form::{ExportForm, Subject, excerpt_times};
use super::{ExportCommand, Sources};
use crate::night::rows::model_vote;
use crate::shell::UiContext;
use crate::shell::actions::Content;
use crate::shell::commands::{CloseDialog, Commands};
use crate::shell::theme::Palette;
use crate::shell::widgets::{buttons, cancel, caption, confirm};

/// Shows the export dialog, and applies the user's choices to `form`.
// RENAME: show
pub fn form(
    ui: &mut Ui,
    ui_context: &UiContext,
    form: &mut ExportForm,
    night: &Sources,
    commands: &mut Commands,
) {
    ui.set_width(640.0);
    ui.heading("Export to a file");
    let chosen = (form.content, form.subject);
    let warning = Palette::of(ui).warning;
    caption(ui, "WHAT TO EXPORT");
    ui.horizontal(|ui| {
        for (content, name, _) in
            Content::ALL.into_iter().filter(|(content, ..)| content.is_on_offer(night))
        {
            ui.radio_value(&mut form.content, content, name);
        }
    });
    if form.content.has_subject() {
        scoring_choice(ui, ui_context, form, night);
    }
    if form.subject() == Subject::Consensus {
        model_vote(ui, night, commands);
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
        ui.colored_label(warning, ui_context.veiled(&cautions.join(" ")));
    }
    path_and_buttons(ui, ui_context, form, night, commands);
}

/// Adds the choice of format, and the checkboxes for events that it would leave out.
fn format_choice(ui: &mut Ui, ui_context: &UiContext, form: &mut ExportForm, night: &Sources) {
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
    night: &Sources,
    commands: &mut Commands,
) {
    let warning = Palette::of(ui).warning;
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
            ui_context.veiled(&format!("{} exists already.", files::name_of(path))),
        );
    }
    buttons(ui, |ui| {
        let label = if replaced.is_empty() { "Export" } else { "Replace it" };
        if confirm(ui, label, !form.path.trim().is_empty(), replaced.is_empty()) {
            commands.give(CloseDialog);
            commands.give(ExportCommand::Write(form.clone()));
        }
        cancel(ui, "Cancel", commands);
    });
}

/// Adds the choice of whose scoring to export.
fn scoring_choice(ui: &mut Ui, ui_context: &UiContext, form: &mut ExportForm, night: &Sources) {
    caption(ui, "WHOSE SCORING");
    let others = (0..night.scorers.others.len()).map(Subject::Other);
    let is_distinct = night.scorers.distinct_consensus().is_some();
    let consensus =
        (is_distinct || form.subject == Subject::Consensus).then_some(Subject::Consensus);
    ui.horizontal_wrapped(|ui| {
        for subject in [Subject::Own].into_iter().chain(consensus).chain(others) {
            if let Some(hypnogram) = subject.hypnogram(night) {
                ui.radio_value(&mut form.subject, subject, ui_context.veiled(&hypnogram.name));
            }
        }
    });
    ui.weak(ui_context.veiled(&summary(form.subject, night)));
}

/// Says what the export will hold, so that an unfinished scoring does not leave unnoticed.
fn summary(subject: Subject, night: &Sources) -> String {
    let Some(hypnogram) = subject.hypnogram(night) else { return String::new() };
    let epochs = hypnogram.labels.len();
    let events = hypnogram.events.len();
    let mut sentences =
        vec![format!("It has {} and {}.", count(epochs, "epoch"), count(events, "event"))];
    let voters = subject.voters(night);
    if let (false, Some(vote)) = (voters.is_empty(), &night.scorers.vote) {
        sentences.push(format!(
            "It is based on the votes of {}, with {}. A scorer has no vote on epochs that they have not set or confirmed.",
            voters.join(", "),
            count(vote.ties, "tie")
        ));
    }
    sentences.extend(hypnogram.caveats());
    sentences.join(" ")
}

/// Explains what is left out, for the contents that always leave something out.
fn explanation(form: &ExportForm, night: &Sources) -> Option<String> {
    match form.content {
        Content::Signals => {
            let times = excerpt_times(night);
            Some(format!(
                "This holds the traces from {} to {}, unfiltered, with these stages and the standard kinds of event. The patient, the date, all free text and events of any other kind are left out. To export a longer part, choose a range of epochs first.",
                night.clock_text(times.start),
                night.clock_text(times.end)
            ))
        }
        Content::Shares => {
            Some("This holds each stage's share of the votes, with no events and no adjudicator's decisions.".into())
        }
        Content::Page if form.ending() == ".svg" => {
            Some("The drawing shows the traces without events. The picture of the window has them.".into())
        }
        _ => None,
    }
}
