//! The work list's dialog: a table to sort and to search.

use std::cmp::Ordering;

use eframe::egui::{
    Align, Button, Key, Label, Layout, RichText, Sense, Shape, Stroke, TextEdit, Ui, vec2,
};
use egui_extras::TableBuilder;
use hypnolens_core::files;
use hypnolens_core::scoring::count;
use hypnolens_core::time::Time;
use hypnolens_formats::review::Progress;

use super::ahead::{Ahead, AheadCommand, NIGHTS_AHEAD, Outcome};
use super::{Listed, WorkList};
use crate::shell::UiContext;
use crate::shell::commands::{CloseDialog, Commands, Open};
use crate::shell::widgets::{buttons, cancel};

const ROW_HEIGHT: f32 = 22.0;

#[derive(Clone, Copy, Default, PartialEq)]
enum Column {
    #[default]
    Night,
    Date,
    Length,
    Reviewed,
    Scorers,
    Kappa,
    State,
}

/// Each with its heading, what that means, and its share of the width.
const COLUMNS: [(Column, &str, &str, f32); 7] = [
    (Column::Night, "Night", "The recording's file", 0.21),
    (Column::Date, "Date", "When the recording began", 0.13),
    (Column::Length, "Length", "Of the recording", 0.09),
    (Column::Reviewed, "Reviewed", "The share of the epochs that you have reviewed", 0.09),
    (Column::Scorers, "Scorers", "Whose stages lie beside the recording", 0.17),
    (Column::Kappa, "Kappa", "The scorers' agreement: the mean kappa of all their pairs", 0.07),
    (Column::State, "State", "Who has begun, and who has signed off", 0.24),
];

#[derive(Default)]
pub(super) struct View {
    search: String,
    sorted_by: Column,
    is_reversed: bool,
    /// The row that Enter opens.
    chosen: usize,
}

struct Row<'a> {
    night: &'a Listed,
    cells: [String; COLUMNS.len()],
}

impl Row<'_> {
    fn compare(&self, other: &Self, column: Column) -> Ordering {
        let [a, b] = [self, other].map(|row| &row.night.progress);
        let text = |row: &Self| row.cells[column as usize].to_lowercase();
        match column {
            Column::Date => self.night.start.cmp(&other.night.start),
            Column::Length => self.night.length.cmp(&other.night.length),
            Column::Reviewed => a.reviewed.total_cmp(&b.reviewed),
            Column::Scorers => (a.scorers.len(), text(self)).cmp(&(b.scorers.len(), text(other))),
            Column::Kappa => {
                a.kappa.unwrap_or(f64::INFINITY).total_cmp(&b.kappa.unwrap_or(f64::INFINITY))
            }
            Column::Night | Column::State => text(self).cmp(&text(other)),
        }
    }
}

fn cell(column: Column, night: &Listed, ahead: &Ahead, desk: &UiContext) -> Option<String> {
    let (progress, is_hidden) = (&night.progress, desk.settings.hide_identity);
    Some(match column {
        Column::Night => desk.name_of(&night.path),
        Column::Date => night.start.filter(|_| !is_hidden)?.strftime("%F %R").to_string(),
        Column::Length => {
            let minutes = night.length?.nearest(Time::from_secs(60));
            format!("{} h {:02} min", minutes / 60, minutes % 60)
        }
        Column::Reviewed => night.length.map(|_| Progress::percent(progress.reviewed))?,
        Column::Scorers if progress.scorers.is_empty() => return None,
        // A scoring's file is named after the recording.
        Column::Scorers if is_hidden => count(progress.scorers.len(), "scorer"),
        Column::Scorers => {
            let stem = files::stem_of(&night.path) + ".";
            let names = progress.scorers.iter().map(|own| own.strip_prefix(&stem).unwrap_or(own));
            Vec::from_iter(names).join(", ")
        }
        Column::Kappa => format!("{:.2}", progress.kappa?),
        Column::State if !progress.state.is_empty() => progress.state.clone(),
        Column::State => match (ahead.outcomes.get(&night.path), progress.is_staged) {
            (_, true) | (Some(Outcome::Staged), _) => "Staged".into(),
            (Some(Outcome::Running), _) => "Being staged…".into(),
            (Some(Outcome::Failed(why)), _) => format!("Not staged. {why}"),
            (None, _) => "New".into(),
        },
    })
}

impl View {
    fn rows<'a>(&self, nights: &'a [Listed], ahead: &Ahead, desk: &UiContext) -> Vec<Row<'a>> {
        let row = |night| Row {
            night,
            cells: COLUMNS.map(|(column, ..)| cell(column, night, ahead, desk).unwrap_or_default()),
        };
        let search = self.search.to_lowercase();
        let is_found = |row: &Row| {
            let text = row.cells.join(" ").to_lowercase();
            search.split_whitespace().all(|word| text.contains(word))
        };
        let mut rows = Vec::from_iter(nights.iter().map(row).filter(is_found));
        rows.sort_by(|a, b| match self.is_reversed {
            false => a.compare(b, self.sorted_by),
            true => b.compare(a, self.sorted_by),
        });
        rows
    }

    fn heading(&mut self, ui: &mut Ui, column: Column, name: &str, meaning: &str) {
        let is_sorted = self.sorted_by == column;
        let button = ui.add(Button::new(RichText::new(name).strong()).frame(false));
        if is_sorted {
            let (at, up) = (
                button.rect.right_center() + vec2(8.0, 0.0),
                if self.is_reversed { -3.0 } else { 3.0 },
            );
            let corners = vec![at + vec2(-4.0, up), at + vec2(4.0, up), at - vec2(0.0, up)];
            ui.painter().add(Shape::convex_polygon(
                corners,
                ui.visuals().text_color(),
                Stroke::NONE,
            ));
        }
        if button.on_hover_text(meaning).accessible_name(format!("Sort by {name}")).clicked() {
            (self.sorted_by, self.is_reversed) = (column, is_sorted && !self.is_reversed);
            self.chosen = 0;
        }
    }

    /// Gives back the row that was clicked.
    fn table(&mut self, ui: &mut Ui, rows: &[Row]) -> Option<usize> {
        let pressed = |key| ui.input(|input| input.num_presses(key)) as isize;
        let moved = pressed(Key::ArrowDown) - pressed(Key::ArrowUp);
        self.chosen = self.chosen.saturating_add_signed(moved).min(rows.len().saturating_sub(1));
        let width = ui.available_width() - ui.spacing().item_spacing.x * COLUMNS.len() as f32;
        let height = (ui.ctx().content_rect().height() - 300.0).min(24.0 * ROW_HEIGHT);
        let mut table = TableBuilder::new(ui)
            .striped(true)
            .sense(Sense::CLICK)
            .cell_layout(Layout::left_to_right(Align::Center))
            .auto_shrink(false)
            .min_scrolled_height(height)
            .max_scroll_height(height);
        for (.., share) in COLUMNS {
            table = table.column(egui_extras::Column::exact(share * width).clip(true));
        }
        if moved != 0 {
            table = table.scroll_to_row(self.chosen, None);
        }
        let table = table.header(ROW_HEIGHT, |mut header| {
            for (column, name, meaning, _) in COLUMNS {
                header.col(|ui| self.heading(ui, column, name, meaning));
            }
        });
        let mut clicked = None;
        table.body(|body| {
            body.rows(ROW_HEIGHT, rows.len(), |mut row| {
                row.set_selected(row.index() == self.chosen);
                for text in &rows[row.index()].cells {
                    row.col(|ui| drop(ui.add(Label::new(text).selectable(false).truncate())));
                }
                clicked = clicked.or(row.response().clicked().then_some(row.index()));
            });
        });
        clicked
    }
}

pub fn dialog(
    ui: &mut Ui,
    desk: &UiContext,
    list: &mut WorkList,
    ahead: &Ahead,
    commands: &mut Commands,
) {
    list.take_in();
    let WorkList { nights, coming, view, .. } = list;
    ui.set_width((desk.context.content_rect().width() - 80.0).min(1100.0));
    ui.horizontal(|ui| {
        ui.heading(format!("Work list: {}", count(nights.len(), "night")));
        coming.is_some().then(|| ui.spinner());
    });
    ui.add_space(6.0);
    let field =
        TextEdit::singleline(&mut view.search).hint_text("Search for a name, date or scorer");
    let field = ui.add(field.desired_width(320.0)).accessible_name("Search the nights");
    let is_entered = field.lost_focus() && ui.input(|input| input.key_pressed(Key::Enter));
    if ui.memory(|memory| memory.focused().is_none()) {
        field.request_focus();
    }
    if field.changed() {
        view.chosen = 0;
    }
    ui.add_space(6.0);
    let rows = view.rows(nights, ahead, desk);
    let picked = view.table(ui, &rows).or(is_entered.then_some(view.chosen));
    if let Some(row) = picked.and_then(|index| rows.get(index)) {
        commands.give(CloseDialog);
        commands.give(Open(row.night.path.clone()));
    }
    buttons(ui, |ui| {
        cancel(ui, "Close", commands);
        ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
            let mut is_on = !desk.settings.never_stage_ahead;
            let text = format!("Stage the next {NIGHTS_AHEAD} nights in the background");
            if ui.checkbox(&mut is_on, text).changed() {
                commands.give(AheadCommand::Allow(is_on));
            }
        });
    });
}
