//! The work list dialog, with a table of nights that can be sorted and searched.

use eframe::egui::{
    Align, Button, Key, Label, Layout, Pos2, RichText, Sense, Shape, Stroke, TextEdit, Ui, vec2,
};
use egui_extras::{Column, TableBuilder};
use hypnolens_core::scoring::format_count;

use super::background::{BackgroundStaging, BackgroundStagingCommand, NIGHTS_AHEAD};
use super::columns::{WorkListColumn, WorkListRow};
use super::{ListedNight, WorkList};
use crate::shell::UiContext;
use crate::shell::commands::{CloseDialog, Commands, Open};
use crate::shell::widgets::{button_row, cancel_button};

const ROW_HEIGHT: f32 = 22.0;
const MAX_VISIBLE_ROWS: f32 = 24.0;

/// Shows the work list. A click on a night, or Enter, opens it.
pub fn work_list_dialog(
    ui: &mut Ui,
    ui_context: &UiContext,
    list: &mut WorkList,
    background: &BackgroundStaging,
    commands: &mut Commands,
) {
    list.receive_nights();
    ui.set_width((ui_context.context.content_rect().width() - 80.0).min(1100.0));
    ui.horizontal(|ui| {
        ui.heading(format!("Work list: {}", format_count(list.nights.len(), "night")));
        if list.incoming.is_some() {
            ui.spinner();
        }
    });
    ui.add_space(6.0);
    let is_enter_pressed = list.table.show_search_field(ui);
    ui.add_space(6.0);
    let rows = list.table.visible_rows(&list.nights, background, ui_context);
    let clicked_row = list.table.show(ui, &rows);
    let row_to_open = clicked_row.or(is_enter_pressed.then_some(list.table.selected_row));
    if let Some(row) = row_to_open.and_then(|index| rows.get(index)) {
        commands.give(CloseDialog);
        commands.give(Open(row.night.path.clone()));
    }
    button_row(ui, |ui| {
        cancel_button(ui, "Close", commands);
        ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
            let mut is_enabled = !ui_context.settings.never_stage_ahead;
            let label = format!("Stage the next {NIGHTS_AHEAD} nights in the background");
            if ui.checkbox(&mut is_enabled, label).changed() {
                commands.give(BackgroundStagingCommand::SetEnabled(is_enabled));
            }
        });
    });
}

/// How the user has searched and sorted the table.
#[derive(Default)]
pub(super) struct TableState {
    search: String,
    sort_column: WorkListColumn,
    is_descending: bool,
    /// The index, among the visible rows, of the row that Enter opens.
    selected_row: usize,
}

impl TableState {
    /// Shows the search field, which has the focus unless another widget does. True if Enter was
    /// pressed in it.
    fn show_search_field(&mut self, ui: &mut Ui) -> bool {
        let field = TextEdit::singleline(&mut self.search)
            .hint_text("Search for a name, date or scorer")
            .desired_width(320.0);
        let response = ui.add(field).accessible_name("Search the nights");
        let is_enter_pressed =
            response.lost_focus() && ui.input(|input| input.key_pressed(Key::Enter));
        if ui.memory(|memory| memory.focused().is_none()) {
            response.request_focus();
        }
        if response.changed() {
            self.selected_row = 0;
        }
        is_enter_pressed
    }

    /// The rows that match the search, in the chosen order.
    fn visible_rows<'a>(
        &self,
        nights: &'a [ListedNight],
        background: &BackgroundStaging,
        ui_context: &UiContext,
    ) -> Vec<WorkListRow<'a>> {
        let search = self.search.to_lowercase();
        let mut rows: Vec<_> = nights
            .iter()
            .map(|night| WorkListRow::new(night, background, ui_context))
            .filter(|row| row.matches(&search))
            .collect();
        rows.sort_by(|first, second| {
            let ascending = first.compare(second, self.sort_column);
            if self.is_descending { ascending.reverse() } else { ascending }
        });
        rows
    }

    /// Shows the table, and returns the index of the row that was clicked.
    fn show(&mut self, ui: &mut Ui, rows: &[WorkListRow]) -> Option<usize> {
        let has_moved = self.move_selection_by_keys(ui, rows.len());
        let mut table = table_builder(ui);
        if has_moved {
            table = table.scroll_to_row(self.selected_row, None);
        }
        let table = table.header(ROW_HEIGHT, |mut header| {
            for column in WorkListColumn::ALL {
                header.col(|ui| self.show_heading(ui, column));
            }
        });
        let mut clicked_row = None;
        table.body(|body| {
            body.rows(ROW_HEIGHT, rows.len(), |mut table_row| {
                let index = table_row.index();
                table_row.set_selected(index == self.selected_row);
                for text in &rows[index].cells {
                    table_row.col(|ui| {
                        ui.add(Label::new(text).selectable(false).truncate());
                    });
                }
                if table_row.response().clicked() {
                    clicked_row = Some(index);
                }
            });
        });
        clicked_row
    }

    /// Applies this frame's up and down arrows to the selection. True if they moved it.
    fn move_selection_by_keys(&mut self, ui: &Ui, row_count: usize) -> bool {
        let presses = |key| ui.input(|input| input.num_presses(key)) as isize;
        let rows_down = presses(Key::ArrowDown) - presses(Key::ArrowUp);
        let last_row = row_count.saturating_sub(1);
        self.selected_row = self.selected_row.saturating_add_signed(rows_down).min(last_row);
        rows_down != 0
    }

    /// Shows a column's heading. A click sorts by that column, and another reverses the order.
    fn show_heading(&mut self, ui: &mut Ui, column: WorkListColumn) {
        let name = column.heading();
        let is_sort_column = self.sort_column == column;
        let response = ui.add(Button::new(RichText::new(name).strong()).frame(false));
        if is_sort_column {
            paint_sort_arrow(ui, response.rect.right_center() + vec2(8.0, 0.0), self.is_descending);
        }
        if response
            .on_hover_text(column.tooltip())
            .accessible_name(format!("Sort by {name}"))
            .clicked()
        {
            self.is_descending = is_sort_column && !self.is_descending;
            self.sort_column = column;
            self.selected_row = 0;
        }
    }
}

/// An empty table with the work list's columns, sized to the dialog.
fn table_builder(ui: &mut Ui) -> TableBuilder<'_> {
    let spacing = ui.spacing().item_spacing.x * WorkListColumn::ALL.len() as f32;
    let width = ui.available_width() - spacing;
    let height = (ui.ctx().content_rect().height() - 300.0).min(MAX_VISIBLE_ROWS * ROW_HEIGHT);
    let mut table = TableBuilder::new(ui)
        .striped(true)
        .sense(Sense::CLICK)
        .cell_layout(Layout::left_to_right(Align::Center))
        .auto_shrink(false)
        .min_scrolled_height(height)
        .max_scroll_height(height);
    for column in WorkListColumn::ALL {
        table = table.column(Column::exact(column.width_fraction() * width).clip(true));
    }
    table
}

/// Paints a triangle that points up for ascending order, and down for descending.
fn paint_sort_arrow(ui: &Ui, centre: Pos2, is_descending: bool) {
    let base_y = if is_descending { -3.0 } else { 3.0 };
    let corners =
        vec![centre + vec2(-4.0, base_y), centre + vec2(4.0, base_y), centre - vec2(0.0, base_y)];
    ui.painter().add(Shape::convex_polygon(corners, ui.visuals().text_color(), Stroke::NONE));
}
