//! The mouse on the traces: it selects, marks, moves and resizes events, and measures waves.

use std::ops::Range;

use eframe::egui::{Align2, Button, CursorIcon, Popup, Pos2, Rect, Response, StrokeKind, Ui, vec2};
use hypnolens_core::scoring::kinds::KINDS;
use hypnolens_core::scoring::{Event, EventFamily};
use hypnolens_core::time::Time;

use super::EventCommand;
use super::editor::EventEditor;
use super::overlay::EventBox;
use crate::night::pointer::scroll_on_drag;
use crate::shell::actions::{Action, EventAction, Tool};
use crate::shell::commands::Commands;
use crate::shell::theme::Palette;
use crate::shell::{UiContext, theme};
use crate::traces::NightView;
use crate::traces::pane::PaneSurface;

/// A drag that starts within this many points of an event's edge resizes the event.
const GRIP_WIDTH: f32 = 6.0;

/// Turns this frame's clicks and drags on a pane into commands.
pub fn handle(
    surface: &PaneSurface,
    ui_context: &UiContext,
    night: &NightView,
    editor: &EventEditor,
    boxes: &[EventBox],
    palette: &Palette,
    commands: &mut Commands,
) {
    let response = surface.response;
    if (response.clicked() || response.secondary_clicked())
        && let Some(position) = response.interact_pointer_pos()
    {
        commands.give(match smallest_box_at(boxes, position) {
            Some(event_box) => EventCommand::Select(event_box.target.snapshot()),
            None => EventCommand::Deselect,
        });
    }
    Popup::context_menu(response).show(|ui| context_menu(ui, ui_context, night, editor, commands));
    if editor.tool == Tool::Slide {
        scroll_on_drag(response, surface.axis, commands);
        return;
    }
    if response.hovered() {
        response.ctx.set_cursor_icon(CursorIcon::Crosshair);
    }
    let Some(gesture) = DragGesture::read(response) else { return };
    let Some(drag) = EventDrag::new(gesture, surface, night, editor, boxes) else { return };
    // Only the end of a drag edits the review, so that it is one step of undo.
    if response.drag_stopped() {
        drag.finish(editor.tool, commands);
    } else {
        drag.paint_preview(surface, editor.tool, gesture.current, palette);
    }
}

fn smallest_box_at<'a>(boxes: &'a [EventBox<'a>], position: Pos2) -> Option<&'a EventBox<'a>> {
    boxes
        .iter()
        .filter(|event_box| event_box.rect.expand2(vec2(GRIP_WIDTH, 1.0)).contains(position))
        .min_by(|first, second| first.rect.area().total_cmp(&second.rect.area()))
}

/// Where a drag began, and where the pointer is now.
#[derive(Clone, Copy)]
struct DragGesture {
    origin: Pos2,
    current: Pos2,
}

impl DragGesture {
    /// The drag that is under way, or that ends in this frame.
    fn read(response: &Response) -> Option<Self> {
        // egui forgets the origin when the button is released, so it is kept for that last frame.
        let context = &response.ctx;
        let origin_id = response.id.with("origin");
        if response.is_pointer_button_down_on()
            && let Some(origin) = context.input(|input| input.pointer.press_origin())
        {
            context.data_mut(|data| data.insert_temp(origin_id, origin));
        }
        if !response.dragged() && !response.drag_stopped() {
            return None;
        }
        let origin = context.data(|data| data.get_temp(origin_id))?;
        Some(Self { origin, current: response.interact_pointer_pos()? })
    }
}

/// What a drag would mark, change or measure if it ended now.
struct EventDrag<'a> {
    lane: usize,
    row: Rect,
    /// The kind that a new event in this lane would have.
    new_kind: &'a str,
    /// The existing event that is being moved or resized, if any.
    grabbed: Option<&'a EventBox<'a>>,
    times: Range<Time>,
}

impl<'a> EventDrag<'a> {
    /// `None` if the pane has no lanes.
    fn new(
        DragGesture { origin, current }: DragGesture,
        surface: &PaneSurface,
        night: &NightView,
        editor: &'a EventEditor,
        boxes: &'a [EventBox<'a>],
    ) -> Option<Self> {
        let axis = surface.axis;
        let distance_to = |row: &Rect| (row.y_range().clamp(origin.y) - origin.y).abs() as u32;
        let &(lane, row) = surface.rows.iter().min_by_key(|(_, row)| distance_to(row))?;
        let from = axis.time_at(origin.x);
        let to = axis.time_at(axis.x_range.clamp(current.x));
        let new_kind = editor.kind_for_lane(night.signals, lane);
        let drag = Self { lane, row, new_kind, grabbed: None, times: between(from, to) };

        let under = smallest_box_at(boxes, origin).filter(|_| editor.tool == Tool::Mark);
        let Some(under) = under else { return Some(drag) };
        let Range { start, end } = night.screen_times(under.target.event);
        let is_instant = start >= end;
        let is_gripped = |edge: Time| (axis.x_at(edge) - origin.x).abs() <= GRIP_WIDTH;
        let times = if !is_instant && is_gripped(end) {
            between(start, to)
        } else if !is_instant && is_gripped(start) {
            between(to, end)
        } else if is_instant || drag.can_move(under, night, editor) {
            between(start + to - from, end + to - from)
        } else {
            return Some(drag);
        };
        Some(Self { grabbed: Some(under), times, ..drag })
    }

    /// Whether a drag from the middle of an event moves it. Only the selected event moves, so that
    /// one event can be marked inside another.
    fn can_move(&self, event_box: &EventBox, night: &NightView, editor: &EventEditor) -> bool {
        let is_marking_another_family = editor.next_kind.as_deref() == Some(self.new_kind)
            && EventFamily::from_kind(self.new_kind) != event_box.target.event.family();
        Some(event_box.target) == editor.selected(night)
            && event_box.lane == Some(self.lane)
            && !is_marking_another_family
    }

    fn finish(self, tool: Tool, commands: &mut Commands) {
        let Self { lane, grabbed, times, .. } = self;
        if tool == Tool::Measure {
            commands.give(EventCommand::Measure { lane, times });
        } else if let Some(grabbed) = grabbed {
            commands.give(EventCommand::Select(grabbed.target.snapshot()));
            commands.give(EventCommand::Adjust { times });
        } else {
            commands.give(EventCommand::Add { lane, times });
        }
    }

    /// Draws the box so far, with its kind and duration beside the pointer.
    fn paint_preview(&self, surface: &PaneSurface, tool: Tool, pointer: Pos2, palette: &Palette) {
        let new_event = Event::new(self.times.start, Time::ZERO, self.new_kind);
        let event = self.grabbed.map_or(&new_event, |grabbed| grabbed.target.event);
        let is_marking = tool == Tool::Mark;
        let colour = if is_marking { palette.event_colour(event) } else { palette.accent };
        let row = self.grabbed.map_or(self.row, |grabbed| grabbed.rect);
        let rect = surface.axis.rect(self.times.clone(), row);
        let painter = surface.painter;
        painter.rect(rect, 0.0, colour.gamma_multiply(0.12), (1.0, colour), StrokeKind::Inside);

        let name = if is_marking { &*event.kind } else { "" };
        let text = format!("{name:.28} {:.1} s", (self.times.end - self.times.start).seconds());
        let corner = pointer + vec2(8.0, -8.0);
        painter.text(corner, Align2::LEFT_BOTTOM, text.trim_start(), theme::BODY, colour);
    }
}

/// The range between two times, whichever comes first.
fn between(first: Time, second: Time) -> Range<Time> {
    first.min(second)..first.max(second)
}

/// The right-click menu, which accepts or deletes the selected event, or changes its kind.
fn context_menu(
    ui: &mut Ui,
    ui_context: &UiContext,
    night: &NightView,
    editor: &EventEditor,
    commands: &mut Commands,
) {
    let Some(selected) = editor.selected(night) else {
        ui.weak("Right-click an event to change its type.");
        return;
    };
    let mut menu_item = |ui: &mut Ui, label: &str, action: EventAction, is_current: bool| {
        let action = Action::Event(action);
        let button =
            Button::new(label).selected(is_current).shortcut_text(action.key_text(ui.ctx()));
        if ui.add_enabled(ui_context.status(action).is_enabled, button).clicked() {
            commands.give(action);
        }
    };
    if selected.event.is_unreviewed() {
        menu_item(ui, "Accept", EventAction::Decide { is_accepted: true }, false);
    }
    let delete_label = if selected.id.is_some() { "Delete" } else { "Reject" };
    menu_item(ui, delete_label, EventAction::DeleteEvent, false);
    ui.separator();

    // The kinds that are scored on the same sensor come first.
    let sensor = selected.event.known_kind().and_then(|kind| kind.sensors.first());
    let (related_kinds, other_kinds): (Vec<_>, Vec<_>) = KINDS
        .iter()
        .filter(|kind| !kind.is_lights())
        .partition(|kind| sensor.is_some_and(|sensor| kind.sensors.contains(sensor)));
    for kind in related_kinds {
        let is_current = kind.name == selected.event.standard_name();
        menu_item(ui, kind.name, EventAction::Kind(kind.name), is_current);
    }
    ui.menu_button("Other types", |ui| {
        for kind in other_kinds {
            menu_item(ui, kind.name, EventAction::Kind(kind.name), false);
        }
    });
}
