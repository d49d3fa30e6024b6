//! Draws events over the traces: the user's and the candidates as boxes, other scorers' as bars.

use std::collections::HashMap;

use eframe::egui::{Color32, Painter, Rect, Shape, StrokeKind, vec2};
use hypnolens_core::scoring::{Event, EventFamily};
use hypnolens_core::time::Time;

use super::describe::{self, EventLabels};
use super::editor::{EventEditor, EventRef};
use super::labels::{LABEL_HEIGHT, LabelPainter};
use super::{measuring, pointer};
use crate::shell::UiContext;
use crate::shell::blocks::RectBatch;
use crate::shell::commands::Commands;
use crate::shell::theme::Palette;
use crate::traces::NightView;
use crate::traces::pane::PaneSurface;

/// The height of the strip along the top of the pane, for events whose lane is not in the layout.
const STRIP_HEIGHT: f32 = 5.0;
/// The height of the bar that shows another scorer's event.
const BAR_HEIGHT: f32 = 3.0;
/// Labels are drawn only when the page is zoomed in further than this.
const MIN_POINTS_PER_SECOND_FOR_LABELS: f32 = 0.9;
/// A lane lower than this has no room to spare for an event's longest label.
const LOW_LANE_HEIGHT: f32 = 32.0;
/// A box narrower than this is drawn as a plain tick, without an outline.
const MIN_OUTLINED_WIDTH: f32 = 4.0;

/// An event and its place on screen.
pub(super) struct EventBox<'a> {
    pub target: EventRef<'a>,
    pub lane: Option<usize>,
    pub rect: Rect,
}

/// Draws the events and measurements of one pane, and handles the mouse on it.
pub fn show(
    surface: &PaneSurface,
    ui_context: &UiContext,
    night: &NightView,
    editor: &EventEditor,
    palette: &Palette,
    commands: &mut Commands,
) {
    let painter = &surface.painter.with_clip_rect(surface.area.expand(1.0));
    let boxes = lay_out(surface, night, editor);
    let selected = editor.selected(night);
    paint_boxes(painter, &boxes, selected, palette);

    let mut labels = LabelPainter::new(painter, palette);
    if let Some(selected_box) = boxes.iter().find(|event_box| Some(event_box.target) == selected)
        && (selected_box.lane.is_some() || surface.is_main)
    {
        let text = ui_context.redact(&describe::caption(selected_box.target, night));
        let colour = palette.event_colour(selected_box.target.event);
        labels.paint_caption(surface, selected_box.rect, &text, colour);
    }
    let shows_labels = surface.axis.width(Time::SECOND) > MIN_POINTS_PER_SECOND_FOR_LABELS;
    if shows_labels {
        paint_labels(&mut labels, surface, night, &boxes, palette);
    }
    paint_other_scorers(surface, ui_context, night, shows_labels.then_some(&mut labels), palette);
    measuring::paint(surface, painter, night, &editor.measurements, palette);
    pointer::handle(surface, ui_context, night, editor, &boxes, palette, commands);
}

/// The row in which to draw an event of this lane. An event with no lane gets `fallback` in the
/// main pane. `None` if the row is in the other pane, or has scrolled out of view.
fn row_for_lane(surface: &PaneSurface, lane: Option<usize>, fallback: Rect) -> Option<Rect> {
    let Some(lane) = lane else { return surface.is_main.then_some(fallback) };
    let (_, row) = surface.rows.iter().find(|(row_lane, _)| *row_lane == lane)?;
    Some(row.shrink2(vec2(0.0, 1.0)))
}

/// The boxes of the review's events and the candidates in this pane, from left to right.
fn lay_out<'a>(
    surface: &PaneSurface,
    night: &'a NightView,
    editor: &'a EventEditor,
) -> Vec<EventBox<'a>> {
    let in_review = night
        .event_times
        .iter()
        .filter(|(times, _)| surface.axis.shows(times))
        .filter_map(|&(_, id)| EventRef::look_up(night, id));
    // An intrusion is drawn only while it is selected.
    let intrusion =
        editor.selected_candidate.as_ref().filter(|event| !night.pending_events.contains(event));
    let candidates = night.pending_events.iter().chain(intrusion).map(EventRef::candidate);
    let mut boxes: Vec<_> = in_review
        .chain(candidates)
        .filter(|target| surface.axis.shows(&night.screen_times(target.event)))
        .filter(|target| target.id.is_some() || editor.shows_proposal(target.event, night.signals))
        .filter_map(|target| place_box(target, surface, night))
        .collect();
    boxes.sort_by(|first, second| first.rect.left().total_cmp(&second.rect.left()));
    boxes
}

fn place_box<'a>(
    target: EventRef<'a>,
    surface: &PaneSurface,
    night: &NightView,
) -> Option<EventBox<'a>> {
    const MIN_WIDTH: f32 = 1.5;
    let area = surface.area;
    let lane = describe::lane_of(target.event, night.signals);
    let spans_all_lanes = target.event.known_kind().is_none_or(|kind| kind.sensors.is_empty());
    let fallback = if spans_all_lanes { area } else { area.with_max_y(area.top() + STRIP_HEIGHT) };
    let row = row_for_lane(surface, lane, fallback)?;
    let rect = surface.axis.rect(night.screen_times(target.event), row);
    Some(EventBox { target, lane, rect: widened_to(rect, MIN_WIDTH) })
}

fn widened_to(rect: Rect, min_width: f32) -> Rect {
    rect.with_max_x(rect.right().max(rect.left() + min_width))
}

/// Paints the boxes. An event that nobody has reviewed is dashed, and barely filled.
fn paint_boxes(
    painter: &Painter,
    boxes: &[EventBox],
    selected: Option<EventRef>,
    palette: &Palette,
) {
    let mut ticks = RectBatch::new(painter);
    let mut last_tick_column = HashMap::new();
    for &EventBox { target, lane, rect } in boxes {
        let colour = palette.event_colour(target.event);
        let is_unreviewed = target.event.is_unreviewed();
        let is_selected = Some(target) == selected;
        let stroke_width = if is_selected { 2.2 } else { 1.0 };
        if rect.width() < MIN_OUTLINED_WIDTH && !is_selected {
            // Zoomed out, thousands would be drawn on top of each other, so a column gets one.
            let column = rect.left() as i32;
            if last_tick_column.insert((lane, colour, is_unreviewed), column) != Some(column) {
                ticks.fill(rect, colour.gamma_multiply(if is_unreviewed { 0.3 } else { 0.65 }));
            }
        } else if is_unreviewed {
            paint_dashed_box(painter, rect, stroke_width, colour);
        } else {
            let opacity = if target.event.is_in_family(EventFamily::Position) { 0.04 } else { 0.2 };
            let fill = colour.gamma_multiply(opacity);
            painter.rect(rect, 0.0, fill, (stroke_width, colour), StrokeKind::Middle);
        }
    }
}

fn paint_dashed_box(painter: &Painter, rect: Rect, stroke_width: f32, colour: Color32) {
    painter.rect_filled(rect, 0.0, colour.gamma_multiply(0.06));
    let outline = [
        rect.left_top(),
        rect.right_top(),
        rect.right_bottom(),
        rect.left_bottom(),
        rect.left_top(),
    ];
    painter.extend(Shape::dashed_line(&outline, (stroke_width, colour), 4.0, 3.0));
}

/// Labels each box, in the space before the next box in its lane.
fn paint_labels(
    labels: &mut LabelPainter,
    surface: &PaneSurface,
    night: &NightView,
    boxes: &[EventBox],
    palette: &Palette,
) {
    for (index, &EventBox { target, lane, rect }) in boxes.iter().enumerate() {
        let next_in_lane = boxes[index + 1..]
            .iter()
            .find(|later| later.lane == lane && later.rect.left() > rect.left());
        let max_x = next_in_lane.map_or(surface.area.right(), |next| next.rect.left());

        let EventLabels { longest_first, breaks_rule } = EventLabels::new(target.event, night);
        let is_in_low_lane = lane.is_some() && rect.height() < LOW_LANE_HEIGHT;
        let texts = if is_in_low_lane { &longest_first[1..] } else { &longest_first[..] };
        let colour = if breaks_rule { palette.error } else { palette.event_colour(target.event) };
        // A desaturation is labelled at the bottom, where the label does not hide the SpO2 peak.
        let anchor = if lane.is_some() && target.event.is_in_family(EventFamily::Desaturation) {
            rect.with_min_y(rect.bottom() - LABEL_HEIGHT - 1.0)
        } else {
            rect
        };
        labels.paint_first_fitting(anchor, max_x.max(rect.right()), texts, colour);
    }
}

/// Paints other scorers' events as bars at the foot of the lane, each scorer at their own height.
fn paint_other_scorers(
    surface: &PaneSurface,
    ui_context: &UiContext,
    night: &NightView,
    mut labels: Option<&mut LabelPainter>,
    palette: &Palette,
) {
    for (level, (scorer, events)) in describe::events_of_others(night).into_iter().enumerate() {
        let mut last_pixels = None;
        for event in events.iter().filter(|event| surface.axis.shows(&night.screen_times(event))) {
            let lane = describe::lane_of(event, night.signals);
            let Some(row) = row_for_lane(surface, lane, surface.area) else { continue };
            let bottom =
                (row.bottom() - (BAR_HEIGHT + 1.0) * level as f32).max(row.top() + BAR_HEIGHT);
            let track = row.with_min_y(bottom - BAR_HEIGHT).with_max_y(bottom);
            let bar = surface.axis.rect(night.screen_times(event), track);
            // Zoomed out, many bars cover the same pixels, and only the first is drawn.
            let pixels = Some([bar.left(), bar.right(), bottom].map(|edge| edge as i32));
            if pixels != last_pixels {
                surface.painter.rect_filled(widened_to(bar, 2.0), 0.0, palette.event_colour(event));
                last_pixels = pixels;
            }
            if let Some(labels) = &mut labels {
                label_bar(labels, surface, bar, &ui_context.redact(scorer), event, palette);
            }
        }
    }
}

/// Writes the scorer's name and the event's kind above a bar.
fn label_bar(
    labels: &mut LabelPainter,
    surface: &PaneSurface,
    bar: Rect,
    scorer: &str,
    event: &Event,
    palette: &Palette,
) {
    const MIN_LABEL_SPACE: f32 = 170.0;
    let short_kind = event.known_kind().map_or(&*event.kind, |kind| kind.abbreviation);
    let texts = [
        format!("{scorer:.16}: {:.28}", event.kind),
        format!("{scorer:.16}: {short_kind:.12}"),
        format!("{scorer:.10}"),
    ];
    let corner = bar.left_top() - vec2(0.0, LABEL_HEIGHT + 1.0);
    let anchor = Rect::from_min_size(corner, vec2(f32::INFINITY, LABEL_HEIGHT));
    let max_x = widened_to(bar, MIN_LABEL_SPACE).right().min(surface.area.right());
    labels.paint_first_fitting(anchor, max_x, &texts, palette.faint_ink);
}
