//! Events and measuring boxes over the traces, and the drags that make them.

use std::ops::Range;

use eframe::egui::{Align2, Color32, CursorIcon, Painter, Rect, StrokeKind, vec2};

use super::EventCommand;
use super::marking::{Marking, others_marks};
use crate::app::night::pointer::slide;
use crate::app::shell::actions::Tool;
use crate::app::shell::commands::Commands;
use crate::app::shell::theme;
use crate::app::shell::theme::Palette;
use crate::app::traces::Shown;
use crate::app::traces::pane::Surface;
use crate::time::Time;

/// How near an event's edge a drag resizes it, in points.
const GRIP: f32 = 6.0;

pub fn show(
    surface: &Surface,
    night: &Shown,
    marking: &Marking,
    palette: &Palette,
    commands: &mut Commands,
) {
    paint(surface, night, marking, palette);
    if marking.tool == Tool::Slide {
        slide(surface.response, surface.axis, commands);
    } else {
        drag(surface, night, marking, palette, commands);
    }
}

fn paint(surface: &Surface, night: &Shown, marking: &Marking, palette: &Palette) {
    let &Surface { painter, response, area, axis, rows } = surface;
    let painter = &painter.with_clip_rect(response.rect);
    let shows = |times: &Range<Time>| times.start < axis.times.end && times.end >= axis.times.start;
    let is_close = axis.width(Time::SECOND) > 2.0;
    let mut free_from = f32::MIN;
    for (onset, duration, name) in others_marks(night).take_while(|_| is_close) {
        let start = onset - night.view.offset;
        let times = start..start + duration;
        if shows(&times) {
            let bar = axis.rect(times, area.with_min_y(area.bottom() - 3.0));
            painter.rect_filled(
                bar.with_max_x(bar.right().max(bar.left() + 2.0)),
                0.0,
                palette.faint_ink,
            );
            if bar.left() >= free_from {
                let corner = bar.with_min_y(bar.top() - 17.0);
                free_from =
                    paint_tag(painter, corner, format!("{name:.28}"), palette.faint_ink, palette);
            }
        }
    }
    for (id, event) in
        night.review.state().events.iter().filter(|(_, event)| shows(&night.times_of(event)))
    {
        let rect = axis.rect(night.times_of(event), area);
        let is_selected = marking.selected == Some(*id);
        let width = if is_selected { 2.5 } else { 1.0 };
        let colour = if event.is_unreviewed() { palette.accent } else { palette.warning };
        painter.rect(
            rect,
            0.0,
            colour.gamma_multiply(0.1),
            (width, colour.gamma_multiply(0.7)),
            StrokeKind::Middle,
        );
        if is_close {
            let mut text = event.kind.clone();
            if event.duration > Time::ZERO {
                text += &format!(", {:.1} s", event.duration.seconds());
            }
            if event.is_unreviewed() {
                text += if is_selected { ", not reviewed" } else { "?" };
            }
            paint_tag(painter, rect, text, colour, palette);
        }
    }
    if let Some(candidate) = marking.candidate(night).filter(|own| own.id.is_none()) {
        let rect = axis.rect(candidate.times.clone(), area);
        painter.rect(
            rect,
            0.0,
            palette.accent.gamma_multiply(0.1),
            (1.5, palette.accent),
            StrokeKind::Middle,
        );
        paint_tag(painter, rect, format!("{}?", candidate.kind), palette.accent, palette);
    }
    for measured in marking.measurements.iter().filter(|measured| shows(&measured.times)) {
        if let Some((_, row)) = rows
            .iter()
            .find(|(lane, _)| night.signals.lanes[*lane].channel.label == measured.channel)
        {
            let rect = axis.rect(measured.times.clone(), *row);
            painter.rect_stroke(rect, 2.0, (1.0, palette.accent), StrokeKind::Inside);
            let text = painter.layout_no_wrap(measured.text.clone(), theme::SMALL, palette.accent);
            painter.rect_filled(
                Rect::from_min_size(rect.left_bottom(), text.size()),
                2.0,
                palette.paper,
            );
            painter.galley(rect.left_bottom(), text, palette.accent);
        }
    }
}

/// A name in a box's corner, on paper so that no trace runs through it. Gives its right end.
fn paint_tag(
    painter: &Painter,
    rect: Rect,
    text: String,
    colour: Color32,
    palette: &Palette,
) -> f32 {
    let (text, at) = (
        painter.layout_no_wrap(format!("{text:.48}"), theme::SMALL, colour),
        rect.left_top() + vec2(4.0, 2.0),
    );
    let paper = Rect::from_min_size(at, text.size()).expand2(vec2(2.0, 0.0));
    painter.rect_filled(paper, 2.0, palette.paper);
    painter.galley(at, text, colour);
    paper.right()
}

/// With the tools that measure and mark. A drag counts when it ends, as one step.
fn drag(
    surface: &Surface,
    night: &Shown,
    marking: &Marking,
    palette: &Palette,
    commands: &mut Commands,
) {
    let &Surface { painter, response, axis, rows, .. } = surface;
    let context = &response.ctx;
    if response.hovered() {
        context.set_cursor_icon(CursorIcon::Crosshair);
    }
    let event_at = |x: f32| {
        let events = night
            .review
            .state()
            .events
            .iter()
            .map(|(id, event)| (*id, night.times_of(event), &event.kind));
        let under = events.filter(|(_, times, _)| {
            (axis.x(times.start) - GRIP..=axis.x(times.end) + GRIP).contains(&x)
        });
        under
            .min_by_key(|(_, times, _)| times.end - times.start)
            .filter(|_| marking.tool == Tool::Mark)
    };
    if let Some(origin) = context
        .input(|input| input.pointer.press_origin())
        .filter(|_| response.is_pointer_button_down_on())
    {
        context.data_mut(|data| data.insert_temp(response.id.with("origin"), origin));
    }
    let origin: Option<eframe::egui::Pos2> =
        context.data(|data| data.get_temp(response.id.with("origin")));
    let Some(pointer) = response.interact_pointer_pos() else { return };
    if response.clicked() {
        event_at(pointer.x)
            .into_iter()
            .for_each(|(id, ..)| commands.give(EventCommand::Select { id }));
    }
    let Some(origin) = origin.filter(|_| response.dragged() || response.drag_stopped()) else {
        return;
    };
    let (now, grabbed) = (axis.time(axis.across.clamp(pointer.x)), event_at(origin.x));
    let (by, is_near) =
        (now - axis.time(origin.x), |time: Time| (axis.x(time) - origin.x).abs() <= GRIP);
    let [a, b] = match &grabbed {
        Some((_, times, _)) if times.start < times.end && is_near(times.end) => [times.start, now],
        Some((_, times, _)) if times.start < times.end && is_near(times.start) => [now, times.end],
        Some((_, times, _)) => [times.start + by, times.end + by],
        None => [axis.time(origin.x), now],
    };
    let (times, row) = (
        a.min(b)..a.max(b),
        rows.iter().min_by_key(|(_, row)| (row.center().y - origin.y).abs() as u32),
    );
    let command = match (marking.tool, row, grabbed) {
        (Tool::Measure, Some((lane, _)), _) => {
            EventCommand::Measure { lane: *lane, times: times.clone() }
        }
        (Tool::Mark, _, Some((id, _, kind))) => {
            EventCommand::Place { id: Some(id), times: times.clone(), kind: kind.clone() }
        }
        (Tool::Mark, _, None) => {
            EventCommand::Place { id: None, times: times.clone(), kind: marking.kind.clone() }
        }
        _ => return,
    };
    if response.drag_stopped() {
        return commands.give(command);
    }
    let rect = axis.rect(
        times.clone(),
        row.filter(|_| marking.tool == Tool::Measure).map_or(response.rect, |(_, row)| *row),
    );
    painter.rect(
        rect,
        0.0,
        palette.accent.gamma_multiply(0.12),
        (1.0, palette.accent),
        StrokeKind::Inside,
    );
    painter.text(
        pointer + vec2(8.0, -8.0),
        Align2::LEFT_BOTTOM,
        format!("{:.1} s", (times.end - times.start).seconds()),
        theme::BODY,
        palette.accent,
    );
}
