//! The report's figures, live in the side panel.

use std::sync::Arc;

use eframe::egui::{Button, Grid, Label, TextEdit, Ui};
use hypnolens_core::scoring::{AnalysisPeriod, count};
use hypnolens_report::{Section, Summary};

use super::ScoringCommand;
use crate::events::marking::Marking;
use crate::shell::UiContext;
use crate::shell::actions::{Action, Content, ScoringAction, WindowAction};
use crate::shell::commands::{CloseDialog, Commands};
use crate::shell::theme::Palette;
use crate::shell::widgets::{action_button, buttons, cancel, caption, confirm};
use crate::traces::Shown;

const MAX_KINDS: usize = 40;

pub fn show(
    ui: &mut Ui,
    desk: &UiContext,
    night: &Shown,
    marking: &Marking,
    commands: &mut Commands,
) {
    ui.horizontal(|ui| {
        action_button(
            ui,
            desk,
            Action::Window(WindowAction::Export(Content::Report)),
            Button::new("Export the report…"),
            commands,
        );
        action_button(
            ui,
            desk,
            Action::Scoring(ScoringAction::Comment),
            Button::new("Comment…"),
            commands,
        );
    });
    let (first, last) = night.range().into_inner();
    caption(
        ui,
        &if first == last {
            "WHOLE NIGHT, UNLESS YOU CHOOSE A RANGE".into()
        } else {
            format!("EPOCHS {} TO {}", first.number(), last.number())
        },
    );
    let warning = Palette::of(ui).warning;
    if !night.offered.is_empty() {
        ui.colored_label(
            warning,
            format!(
                "The figures leave out {} that you have not decided.",
                count(night.offered.len(), "event")
            ),
        );
    }
    for Section { title, caution, rows } in
        sections(ui, night, marking).iter().filter(|own| !own.rows.is_empty())
    {
        ui.add_space(4.0);
        ui.strong(*title);
        caution.iter().for_each(|own| drop(ui.colored_label(warning, own)));
        if let [[name, why, _]] = rows.as_slice()
            && name.is_empty()
        {
            ui.weak(why);
            continue;
        }
        Grid::new(title)
            .striped(true)
            .min_row_height(17.0)
            .min_col_width(150.0)
            .max_col_width(210.0)
            .show(ui, |ui| {
                for [name, value, meaning] in rows.iter().take(MAX_KINDS) {
                    let name = ui.weak(format!("{name:.24}"));
                    (!meaning.is_empty()).then(|| name.on_hover_text(meaning));
                    ui.add(Label::new(value).wrap());
                    ui.end_row();
                }
            });
    }
}

/// They are worked out again only when something has changed, as thousands of events take a frame's time.
fn sections(ui: &Ui, night: &Shown, marking: &Marking) -> Arc<Vec<Section>> {
    let (own, (first, last)) = (&night.scorers.own, night.range().into_inner());
    let (range, trends) = (
        (first != last).then_some(first.0..last.0 + 1),
        night.signals.analysis().map(|own| &own.trends),
    );
    let state = (
        night.revision,
        range.clone(),
        trends.map(|own| std::ptr::from_ref(own).addr()),
        night.offered.len(),
        marking.proposer.findings.is_some(),
    );
    let id = ui.scope_id().with("sections");
    let known = ui
        .data(|data| data.get_temp(id))
        .filter(|(then, _): &(_, Arc<Vec<Section>>)| state.eq(then));
    known.map(|own| own.1).unwrap_or_else(|| {
        let sleep = range.map_or_else(
            || AnalysisPeriod::of_night(own),
            |epochs| AnalysisPeriod::of_epochs(own, epochs),
        );
        let summary = Summary::of(&sleep, trends, &marking.proposer.search(&night.offered));
        let sections =
            Arc::new(Vec::from_iter(summary.sections().into_iter().chain([summary.kinds()])));
        ui.data_mut(|data| data.insert_temp(id, (state, Arc::clone(&sections))));
        sections
    })
}

pub fn comment(ui: &mut Ui, text: &mut String, commands: &mut Commands) {
    ui.set_width(560.0);
    let heading = ui.heading("Comment for the report");
    let field = ui
        .add(
            TextEdit::multiline(text).char_limit(4000).desired_rows(8).desired_width(f32::INFINITY),
        )
        .labelled_by(heading.id);
    if ui.memory(|memory| memory.focused().is_none()) {
        field.request_focus();
    }
    buttons(ui, |ui| {
        if confirm(ui, "Keep the comment", true, false) {
            commands.give(CloseDialog);
            commands.give(ScoringCommand::SetComment(text.trim().into()));
        }
        cancel(ui, "Cancel", commands);
    });
}
