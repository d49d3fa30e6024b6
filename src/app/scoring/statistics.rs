//! The side panel's "Statistics" tab, which shows the report's figures as the scoring changes, and
//! the dialog for the report's comment.

use std::ops::Range;
use std::sync::Arc;

use eframe::egui::{Button, Grid, Label, TextEdit, Ui};
use hypnolens_core::scoring::{AnalysisPeriod, format_count};
use hypnolens_report::{NightSummary, SummarySection};

use super::ScoringCommand;
use crate::events::editor::EventEditor;
use crate::shell::UiContext;
use crate::shell::actions::{Action, ExportContent, ScoringAction, WindowAction};
use crate::shell::commands::{CloseDialog, Commands};
use crate::shell::theme::Palette;
use crate::shell::widgets::{action_button, button_row, cancel_button, caption, confirm_button};
use crate::traces::NightView;

/// An imported scoring can have any number of event kinds, and each of them is a row.
const MAX_ROWS_PER_SECTION: usize = 40;
const MAX_COMMENT_CHARACTERS: usize = 4000;

/// Shows the figures for the selected range of epochs, or else for the whole night.
pub fn show(
    ui: &mut Ui,
    ui_context: &UiContext,
    night: &NightView,
    editor: &EventEditor,
    commands: &mut Commands,
) {
    ui.horizontal(|ui| {
        for (action, label) in [
            (Action::Window(WindowAction::Export(ExportContent::Report)), "Export the report…"),
            (Action::Scoring(ScoringAction::Comment), "Comment…"),
        ] {
            action_button(ui, ui_context, action, Button::new(label), commands);
        }
    });
    let (first, last) = night.selected_range().into_inner();
    if first == last {
        caption(ui, "WHOLE NIGHT (SELECT A RANGE TO SEE ITS FIGURES)");
    } else {
        caption(ui, &format!("EPOCHS {} TO {}", first.number(), last.number()));
    }
    if !night.pending_events.is_empty() {
        let undecided = format_count(night.pending_events.len(), "event");
        let text = format!("The figures leave out {undecided} that you have not decided.");
        ui.colored_label(Palette::current(ui).warning, text);
    }
    for section in cached_sections(ui, night, editor).iter() {
        if !section.rows.is_empty() {
            show_section(ui, section);
        }
    }
}

fn show_section(ui: &mut Ui, section: &SummarySection) {
    ui.add_space(4.0);
    ui.strong(section.title);
    if let Some(caution) = &section.caution {
        ui.colored_label(Palette::current(ui).warning, caution);
    }
    // A single row with no name says why the section has no figures.
    if let [[name, reason, _]] = section.rows.as_slice()
        && name.is_empty()
    {
        ui.weak(reason);
        return;
    }
    let grid = Grid::new(section.title).striped(true).min_row_height(17.0);
    grid.min_col_width(150.0).max_col_width(210.0).show(ui, |ui| {
        for [name, value, meaning] in section.rows.iter().take(MAX_ROWS_PER_SECTION) {
            let name_label = ui.weak(format!("{name:.24}"));
            if !meaning.is_empty() {
                name_label.on_hover_text(meaning);
            }
            ui.add(Label::new(value).wrap());
            ui.end_row();
        }
    });
}

/// Everything that the figures depend on.
#[derive(Clone, PartialEq)]
struct StatisticsKey {
    revision: u64,
    /// The selected epochs, or `None` for the whole night.
    epochs: Option<Range<usize>>,
    /// The address of the signals' trends, which changes when they are analysed again.
    trends_address: Option<usize>,
    candidate_count: usize,
    has_findings: bool,
}

#[derive(Clone)]
struct CachedStatistics {
    key: StatisticsKey,
    sections: Arc<[SummarySection]>,
}

/// The report's sections. They are computed only when something has changed, because with
/// thousands of events that takes as long as a frame.
fn cached_sections(ui: &Ui, night: &NightView, editor: &EventEditor) -> Arc<[SummarySection]> {
    let (first, last) = night.selected_range().into_inner();
    let trends = night.signals.analysis().map(|analysis| &analysis.trends);
    let key = StatisticsKey {
        revision: night.revision,
        epochs: (first != last).then_some(first.0..last.0 + 1),
        trends_address: trends.map(|trends| std::ptr::from_ref(trends).addr()),
        candidate_count: night.pending_events.len(),
        has_findings: editor.proposer.findings.is_some(),
    };
    let id = ui.scope_id().with("sections");
    if let Some(cached) = ui.data(|data| data.get_temp::<CachedStatistics>(id))
        && cached.key == key
    {
        return cached.sections;
    }

    let period = match key.epochs.clone() {
        Some(epochs) => AnalysisPeriod::from_epochs(&night.scorers.user_scoring, epochs),
        None => AnalysisPeriod::whole_night(&night.scorers.user_scoring),
    };
    let summary = NightSummary::compute(
        &period,
        trends,
        &editor.proposer.describe_search(&night.pending_events),
    );
    let sections: Arc<[SummarySection]> =
        summary.sections().into_iter().chain([summary.kinds_section()]).collect();
    let cached = CachedStatistics { key, sections: Arc::clone(&sections) };
    ui.data_mut(|data| data.insert_temp(id, cached));
    sections
}

/// Asks for the comment that is printed in the report.
pub fn comment_dialog(ui: &mut Ui, typed: &mut String, commands: &mut Commands) {
    ui.set_width(560.0);
    let heading = ui.heading("Comment for the report");
    let field = TextEdit::multiline(typed)
        .char_limit(MAX_COMMENT_CHARACTERS)
        .desired_rows(8)
        .desired_width(f32::INFINITY);
    let response = ui.add(field).labelled_by(heading.id);
    if ui.memory(|memory| memory.focused().is_none()) {
        response.request_focus();
    }
    button_row(ui, |ui| {
        // Enter starts a new line here, so it does not press this button.
        if confirm_button(ui, "Save the comment", true, false) {
            commands.give(CloseDialog);
            commands.give(ScoringCommand::SetComment(typed.trim().into()));
        }
        cancel_button(ui, "Cancel", commands);
    });
}
