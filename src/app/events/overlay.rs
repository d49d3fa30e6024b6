//! Events in their lanes, with labels that keep clear of each other.

use eframe::egui::{Color32, Painter, Rect, Sense, Shape, StrokeKind, pos2, vec2};
use hypnolens_core::scoring::Family;
use hypnolens_core::time::Time;

use super::marking::{Choice, Marking};
use super::{describe, measuring, pointer};
use crate::shell::blocks::Blocks;
use crate::shell::commands::Commands;
use crate::shell::theme::Palette;
use crate::shell::widgets::named_area;
use crate::shell::{UiContext, theme};
use crate::traces::Shown;
use crate::traces::pane::Surface;

/// Of the strip for what has no lane, and of another scorer's bar.
const STRIP: f32 = 5.0;
const BAR: f32 = 3.0;
const TAG_HEIGHT: f32 = 13.0;

/// An event on screen.
pub struct Drawn<'a> {
    pub choice: Choice<'a>,
    pub lane: Option<usize>,
    pub rect: Rect,
}

pub fn show(
    surface: &Surface,
    desk: &UiContext,
    night: &Shown,
    marking: &Marking,
    palette: &Palette,
    commands: &mut Commands,
) {
    let painter = &surface.painter.with_clip_rect(surface.area.expand(1.0));
    let (drawn, chosen) = (lay_out(surface, night, marking), marking.chosen(night));
    paint_boxes(painter, &drawn, chosen, palette);
    let mut tags = Tags { painter, palette, taken: Vec::new() };
    let chosen = drawn.iter().find(|own| Some(own.choice) == chosen);
    if let Some(own) = chosen.filter(|own| own.lane.is_some() || surface.is_main) {
        tags.caption(
            surface,
            own.rect,
            desk.veiled(&describe::caption(own.choice, night)),
            palette.of_event(own.choice.event),
        );
    }
    let is_close = surface.axis.width(Time::SECOND) > 0.9;
    for (place, own) in drawn.iter().enumerate().filter(|_| is_close) {
        let next = drawn[place + 1..]
            .iter()
            .find(|other| other.lane == own.lane && other.rect.left() > own.rect.left());
        let (labels, is_flagged) = describe::labels(own.choice.event, night);
        let colour = if is_flagged { palette.error } else { palette.of_event(own.choice.event) };
        // A low lane has little to spare, and the top of a desaturation has its peak.
        let labels = &labels[usize::from(own.rect.height() < 32.0 && own.lane.is_some())..];
        let is_fall = own.choice.event.is_of(Family::Desaturation) && own.lane.is_some();
        tags.place(
            if is_fall {
                own.rect.with_min_y(own.rect.bottom() - TAG_HEIGHT - 1.0)
            } else {
                own.rect
            },
            next.map_or(surface.area.right(), |own| own.rect.left()).max(own.rect.right()),
            labels,
            colour,
        );
    }
    paint_others(surface, desk, night, is_close.then_some(&mut tags), palette);
    measuring::paint(surface, painter, night, marking, palette);
    pointer::follow(surface, desk, night, marking, &drawn, palette, commands);
}

/// `None` if its lane is in the other pane, or has scrolled away.
fn row_of(surface: &Surface, lane: Option<usize>, strip: Rect) -> Option<Rect> {
    match lane {
        Some(lane) => {
            surface.rows.iter().find(|own| own.0 == lane).map(|own| own.1.shrink2(vec2(0.0, 1.0)))
        }
        None => surface.is_main.then_some(strip),
    }
}

/// In time order.
fn lay_out<'a>(surface: &Surface, night: &'a Shown, marking: &'a Marking) -> Vec<Drawn<'a>> {
    let own = night.event_times.iter().filter(|(times, _)| surface.axis.shows(times));
    let own = own.filter_map(|&(_, id)| {
        Some(Choice { id: Some(id), event: night.review.state().events.get(&id)? })
    });
    // An intrusion is drawn only while it is chosen.
    let lone = marking.candidate.iter().filter(|own| !night.offered.contains(own));
    let offered = night.offered.iter().chain(lone).map(|event| Choice { id: None, event });
    let place = |choice: Choice<'a>| {
        let (event, area) = (choice.event, surface.area);
        let times = Some(night.times_of(event)).filter(|own| surface.axis.shows(own))?;
        (choice.id.is_some() || marking.shows_proposal(event, night.signals)).then_some(())?;
        let lane = describe::lane_of(event, night.signals);
        let is_of_all = event.known().is_none_or(|kind| kind.sensors.is_empty());
        let rect = surface.axis.rect(
            times,
            row_of(
                surface,
                lane,
                if is_of_all { area } else { area.with_max_y(area.top() + STRIP) },
            )?,
        );
        Some(Drawn { choice, lane, rect: rect.with_max_x(rect.right().max(rect.left() + 1.5)) })
    };
    let mut drawn = Vec::from_iter(own.chain(offered).filter_map(place));
    drawn.sort_by(|a, b| a.rect.left().total_cmp(&b.rect.left()));
    drawn
}

/// What no person has reviewed is dashed, and barely filled.
fn paint_boxes(painter: &Painter, drawn: &[Drawn], chosen: Option<Choice>, palette: &Palette) {
    let (mut narrow, mut filled_until) = (Blocks::on(painter), std::collections::HashMap::new());
    for &Drawn { choice, lane, rect } in drawn {
        let (colour, is_open) = (palette.of_event(choice.event), choice.event.is_unreviewed());
        let width = if Some(choice) == chosen { 2.2 } else { 1.0 };
        if rect.width() < 4.0 && width == 1.0 {
            // From afar, thousands would lie on top of each other.
            if filled_until.insert((lane, colour, is_open), rect.left() as i32)
                != Some(rect.left() as i32)
            {
                narrow.fill(rect, colour.gamma_multiply(if is_open { 0.3 } else { 0.65 }));
            }
        } else if is_open {
            painter.rect_filled(rect, 0.0, colour.gamma_multiply(0.06));
            let corners = [
                rect.left_top(),
                rect.right_top(),
                rect.right_bottom(),
                rect.left_bottom(),
                rect.left_top(),
            ];
            painter.extend(Shape::dashed_line(&corners, (width, colour), 4.0, 3.0));
        } else {
            let strength = if choice.event.is_of(Family::Position) { 0.04 } else { 0.2 };
            painter.rect(
                rect,
                0.0,
                colour.gamma_multiply(strength),
                (width, colour),
                StrokeKind::Middle,
            );
        }
    }
}

/// Each scorer has a bar of their own at the foot of the lane.
fn paint_others(
    surface: &Surface,
    desk: &UiContext,
    night: &Shown,
    mut tags: Option<&mut Tags>,
    palette: &Palette,
) {
    for (level, (name, events)) in describe::others(night).into_iter().enumerate() {
        let mut last = None;
        for event in events.iter().filter(|own| surface.axis.shows(&night.times_of(own))) {
            let Some(row) = row_of(surface, describe::lane_of(event, night.signals), surface.area)
            else {
                continue;
            };
            let bottom = (row.bottom() - (BAR + 1.0) * level as f32).max(row.top() + BAR);
            let bar = surface
                .axis
                .rect(night.times_of(event), row.with_min_y(bottom - BAR).with_max_y(bottom));
            let pixel = Some([bar.left(), bar.right(), bottom].map(|own| own as i32));
            if std::mem::replace(&mut last, pixel) != pixel {
                surface.painter.rect_filled(
                    bar.with_max_x(bar.right().max(bar.left() + 2.0)),
                    0.0,
                    palette.of_event(event),
                );
            }
            if let Some(tags) = &mut tags {
                let (name, short) =
                    (desk.veiled(name), event.known().map_or(&*event.kind, |kind| kind.short));
                let texts = [
                    format!("{name:.16}: {:.28}", event.kind),
                    format!("{name:.16}: {short:.12}"),
                    format!("{name:.10}"),
                ];
                let start = Rect::from_min_size(
                    bar.left_top() - vec2(0.0, TAG_HEIGHT + 1.0),
                    vec2(f32::INFINITY, TAG_HEIGHT),
                );
                tags.place(
                    start,
                    bar.right().max(bar.left() + 170.0).min(surface.area.right()),
                    &texts,
                    palette.faint_ink,
                );
            }
        }
    }
}

struct Tags<'a> {
    painter: &'a Painter,
    palette: &'a Palette,
    taken: Vec<Rect>,
}

impl Tags<'_> {
    /// The first of the texts that ends before `limit` and meets no other: in the box's corner, or beside a box that is too narrow for it.
    fn place(&mut self, rect: Rect, limit: f32, texts: &[String], colour: Color32) {
        for text in texts.iter().filter(|text| rect.left() + 3.0 * (text.len() as f32) < limit) {
            let galley = self.painter.layout_no_wrap(text.clone(), theme::TINY, colour);
            let x = if rect.width() < 24.0 { rect.right() } else { rect.left() } + 3.0;
            let own = Rect::from_min_size(pos2(x, rect.top() + 1.0), galley.size())
                .expand2(vec2(1.0, 0.0));
            if own.right() <= limit && !self.taken.iter().any(|other| other.intersects(own)) {
                self.painter.rect_filled(own, 2.0, self.palette.paper.gamma_multiply(0.8));
                self.painter.galley(own.min + vec2(1.0, 0.0), galley, colour);
                return self.taken.push(own);
            }
        }
    }

    /// Outside the chosen event's lane, so that it hides nothing of that signal.
    fn caption(&mut self, surface: &Surface, rect: Rect, text: String, colour: Color32) {
        let area = surface.area;
        let galley =
            self.painter.layout(text.clone(), theme::MEDIUM, self.palette.ink, area.width() - 12.0);
        let size = galley.size() + vec2(10.0, 3.0);
        let y = if rect.top() - size.y - 2.0 >= area.top() {
            rect.top() - size.y - 2.0
        } else {
            (rect.bottom() + 2.0).min(area.bottom() - size.y)
        };
        let own = Rect::from_min_size(
            pos2(rect.left().min(area.right() - size.x).max(area.left()), y),
            size,
        );
        self.painter.rect(own, 3.0, self.palette.chrome, (1.0, colour), StrokeKind::Inside);
        self.painter.galley(own.min + vec2(5.0, 1.5), galley, self.palette.ink);
        self.taken.push(own);
        named_area(surface.ui, own, &text, Sense::hover());
    }
}
