//! The small parts that panels and dialogs are made of.

use eframe::egui::{
    self, Align, Align2, Button, Color32, ComboBox, Event, FontId, Key, Layout, MouseWheelUnit,
    Pos2, Rangef, Rect, Response, RichText, TextEdit, Ui,
};
use hypnolens_report::figures::strips::MARGINS;

use super::UiContext;
use super::actions::Action;
use super::commands::{CloseDialog, Commands};
use super::theme::Palette;
use crate::command::Command;

/// The width of the labels to the left of every plot, which keeps their time axes in line.
pub const GUTTER: f32 = MARGINS[0];

/// The space at the window's left and right edge.
pub const MARGIN: f32 = MARGINS[1];

/// Splits a panel into the column of labels and the plot.
pub fn split_gutter(rect: Rect) -> (Rect, Rect) {
    let (gutter, plot) = rect.split_left_right_at_x(rect.left() + GUTTER);
    (gutter.with_min_x(gutter.left() + MARGIN), plot.with_max_x(plot.right() - MARGIN))
}

/// Makes a painted area respond to the pointer, and names it for screen readers.
pub fn named_area(ui: &Ui, rect: Rect, name: &str, sense: egui::Sense) -> egui::Response {
    numbered_area(ui, rect, (name, 0), sense)
}

/// As [`named_area`], for several areas of one name. A number costs much less than `push_id`.
pub fn numbered_area(
    ui: &Ui,
    rect: Rect,
    (name, number): (&str, usize),
    sense: egui::Sense,
) -> egui::Response {
    let response = ui.interact(rect, ui.scope_id().with((name, number)), sense);
    response.widget_info(|| egui::WidgetInfo::labeled(egui::Role::Image, true, name));
    response
}

/// How far down a divider was dragged. `None` asks to put it back in its default place.
pub struct DividerDrag(pub Option<f32>);

/// A line that is dragged up and down. A double click puts it back.
pub fn divider(ui: &Ui, across: Rangef, y: f32, name: &str) -> Option<DividerDrag> {
    numbered_divider(ui, across, y, (name, 0))
}

/// As [`divider`], for several dividers of one name.
pub fn numbered_divider(
    ui: &Ui,
    across: Rangef,
    y: f32,
    name: (&str, usize),
) -> Option<DividerDrag> {
    let rect = Rect::from_x_y_ranges(across, y - 2.5..=y + 2.5);
    let response = numbered_area(ui, rect, name, egui::Sense::CLICK | egui::Sense::DRAG);
    if response.hovered() || response.dragged() {
        ui.ctx().set_cursor_icon(egui::CursorIcon::ResizeVertical);
        ui.painter().hline(across, y, (2.0, Palette::current(ui).accent));
    }
    let pointer = response.interact_pointer_pos().filter(|_| response.dragged());
    let distance = pointer.map(|pointer| pointer.y - y).filter(|distance| distance.abs() >= 0.5);
    (distance.is_some() || response.double_clicked()).then_some(DividerDrag(distance))
}

/// A line of text beside the pointer, within `rect`.
pub fn pointer_readout(ui: &mut Ui, rect: Rect, at: Pos2, text: &str) {
    let top = (at.y - 24.0).min(rect.bottom() - 18.0).max(rect.top());
    let (room, layout) = if at.x < rect.center().x {
        (rect.with_min_x(at.x + 8.0), Layout::left_to_right(Align::Min))
    } else {
        (rect.with_max_x(at.x - 8.0), Layout::right_to_left(Align::Min))
    };
    let text = RichText::new(format!(" {text} ")).background_color(Palette::current(ui).chrome);
    ui.new_child(egui::UiBuilder::new().max_rect(room.with_min_y(top)).layout(layout)).label(text);
}

/// Cuts a row off the top of `rect`.
pub fn take_row(rect: &mut Rect, height: f32) -> Rect {
    let row;
    (row, *rect) = rect.split_top_bottom_at_y(rect.top() + height);
    row
}

/// One line of text, shortened to `width` if need be.
pub fn paint_fitted(
    painter: &egui::Painter,
    at: Pos2,
    align: Align2,
    text: &str,
    font: FontId,
    colour: Color32,
    width: f32,
) {
    let mut job = egui::text::LayoutJob::simple_singleline(text.to_owned(), font, colour);
    job.wrap = egui::text::TextWrapping::truncate_at_width(width);
    let galley = painter.layout_job(job);
    painter.galley(align.anchor_size(at, galley.size()).min, galley, colour);
}

/// A button for an action, which shows its key on hover.
pub fn action_button(
    ui: &mut Ui,
    ui_context: &UiContext,
    action: Action,
    button: egui::Button,
    commands: &mut Commands,
) {
    let response = ui.add_enabled(ui_context.status(action).is_enabled, button).on_hover_ui(|ui| {
        ui.horizontal(|ui| (ui.label(action.label()), ui.weak(action.key_text(ui.ctx()))));
    });
    if response.clicked() {
        // A button in a dialog leaves it.
        commands.give(CloseDialog);
        commands.give(action);
    }
}

/// A button for a recent recording. It shows the path on hover, unless identities are hidden.
pub fn recent_button(
    ui: &mut Ui,
    ui_context: &UiContext,
    button: egui::Button,
    path: &std::path::Path,
) -> egui::Response {
    let response = ui.add(button);
    if ui_context.settings.hide_identity {
        response
    } else {
        response.on_hover_text(path.display().to_string())
    }
}

/// A share from 0 to 1 as a whole percentage.
pub fn percent(share: f32) -> String {
    format!("{:.0}%", share * 100.0)
}

/// A dialog's row of buttons, laid out from the right.
pub fn button_row(ui: &mut Ui, add: impl FnOnce(&mut Ui)) {
    ui.add_space(12.0);
    ui.horizontal(|ui| ui.with_layout(Layout::right_to_left(Align::Center), add));
}

/// A dialog's main button. True if it was clicked or, with `by_enter`, if Enter was pressed.
pub fn confirm_button(ui: &mut Ui, label: &str, enabled: bool, by_enter: bool) -> bool {
    let palette = Palette::current(ui);
    // Enter belongs to a button that has the focus.
    let is_on_button =
        ui.memory(|memory| memory.focused().is_some()) && !ui.ctx().text_edit_focused();
    let clicked = ui
        .add_enabled(
            enabled,
            Button::new(RichText::new(label).color(palette.paper)).fill(palette.accent),
        )
        .clicked();
    clicked
        || enabled && by_enter && !is_on_button && ui.input(|input| input.key_pressed(Key::Enter))
}

/// A button that closes the dialog.
pub fn cancel_button(ui: &mut Ui, label: &str, commands: &mut Commands) {
    if ui.button(label).clicked() {
        commands.give(CloseDialog);
    }
}

/// A small, faint heading.
pub fn caption(ui: &mut Ui, text: &str) -> eframe::egui::Response {
    ui.add_space(8.0);
    ui.label(RichText::new(text).small().weak())
}

/// The top of a dialog that asks for a line of text of at most `limit` characters.
pub fn text_prompt(ui: &mut Ui, title: &str, hint: &str, text: &mut String, limit: usize) {
    ui.set_width(420.0);
    let heading = ui.heading(title);
    ui.weak(hint);
    ui.add_space(8.0);
    let field = ui
        .add(TextEdit::singleline(text).char_limit(limit).desired_width(f32::INFINITY))
        .labelled_by(heading.id);
    if ui.memory(|memory| memory.focused().is_none()) {
        field.request_focus();
    }
}

/// A dialog's main button, which closes it and gives `command`, and a Cancel button. The main
/// button is disabled while there is no command.
pub fn submit_buttons(
    ui: &mut Ui,
    label: &str,
    command: Option<impl Into<Command>>,
    commands: &mut Commands,
) {
    button_row(ui, |ui| {
        let is_confirmed = confirm_button(ui, label, command.is_some(), true);
        if is_confirmed && let Some(command) = command {
            commands.give(CloseDialog);
            commands.give(command);
        }
        cancel_button(ui, "Cancel", commands);
    });
}

/// A drop-down list. A value that is not among the options shows as the first option.
pub fn dropdown<T: PartialEq>(
    ui: &mut Ui,
    name: &str,
    value: &mut T,
    options: impl IntoIterator<Item = (T, String)>,
) {
    let options: Vec<_> = options.into_iter().collect();
    let shown = options
        .iter()
        .find(|(option, _)| option == value)
        .or(options.first())
        .map(|(_, text)| text.clone());
    let combo = ComboBox::from_id_salt(name)
        .width(64.0)
        .height(360.0)
        .selected_text(shown.unwrap_or_default());
    let shown = combo.show_ui(ui, |ui| {
        for (option, text) in options {
            ui.selectable_value(value, option, text);
        }
    });
    shown.response.accessible_name(name);
}

/// How many whole notches the wheel has turned upwards over a widget. A touchpad's small steps add
/// up.
pub fn wheel_notches(response: &Response) -> i32 {
    const POINTS_PER_NOTCH: f32 = 50.0;
    if !response.hovered() {
        return 0;
    }
    let notches = |event: &Event| match event {
        Event::MouseWheel { unit: MouseWheelUnit::Point, delta, .. } => delta.y / POINTS_PER_NOTCH,
        Event::MouseWheel { delta, .. } => delta.y,
        _ => 0.0,
    };
    let turned: f32 = response.ctx.input(|input| input.events.iter().map(notches).sum());
    response.ctx.data_mut(|data| {
        let rest: &mut f32 = data.get_temp_mut_or_default(response.id);
        let total = *rest + turned;
        *rest = total.fract();
        total as i32
    })
}
