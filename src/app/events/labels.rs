//! Draws the labels of events over the traces, so that no two overlap.

use eframe::egui::{Color32, Painter, Rect, Sense, StrokeKind, pos2, vec2};

use crate::shell::theme::{self, Palette};
use crate::shell::widgets::named_area;
use crate::traces::pane::PaneSurface;

/// The height of a label, in points.
pub const LABEL_HEIGHT: f32 = 13.0;
/// A box narrower than this has its label beside it instead of inside it.
const NARROW_BOX_WIDTH: f32 = 24.0;
/// A lower bound on a character's width, which spares laying out text that cannot fit.
const MIN_CHARACTER_WIDTH: f32 = 3.0;

/// Paints labels, and remembers the space that they take.
pub struct LabelPainter<'a> {
    painter: &'a Painter,
    palette: &'a Palette,
    occupied: Vec<Rect>,
}

impl<'a> LabelPainter<'a> {
    pub fn new(painter: &'a Painter, palette: &'a Palette) -> Self {
        Self { painter, palette, occupied: Vec::new() }
    }

    /// Paints the first of `texts` that ends before `max_x` and overlaps no other label, at the
    /// top of `event_box`.
    pub fn paint_first_fitting(
        &mut self,
        event_box: Rect,
        max_x: f32,
        texts: &[String],
        colour: Color32,
    ) {
        let is_narrow = event_box.width() < NARROW_BOX_WIDTH;
        let anchor_x = if is_narrow { event_box.right() } else { event_box.left() };
        let corner = pos2(anchor_x + 3.0, event_box.top() + 1.0);
        let padding = vec2(1.0, 0.0);
        for text in texts {
            if event_box.left() + MIN_CHARACTER_WIDTH * text.len() as f32 >= max_x {
                continue;
            }
            let galley = self.painter.layout_no_wrap(text.clone(), theme::TINY, colour);
            let rect = Rect::from_min_size(corner, galley.size()).expand2(padding);
            if rect.right() <= max_x && !self.occupied.iter().any(|other| other.intersects(rect)) {
                self.painter.rect_filled(rect, 2.0, self.palette.paper.gamma_multiply(0.8));
                self.painter.galley(rect.min + padding, galley, colour);
                self.occupied.push(rect);
                return;
            }
        }
    }

    /// Paints the selected event's caption above or below its lane, so that it hides none of
    /// that signal.
    pub fn paint_caption(
        &mut self,
        surface: &PaneSurface,
        event_box: Rect,
        text: &str,
        colour: Color32,
    ) {
        const GAP: f32 = 2.0;
        let area = surface.area;
        let padding = vec2(5.0, 1.5);
        let wrap_width = area.width() - 12.0;
        let galley = self.painter.layout(text.into(), theme::MEDIUM, self.palette.ink, wrap_width);
        let size = galley.size() + 2.0 * padding;
        let above = event_box.top() - size.y - GAP;
        let below = (event_box.bottom() + GAP).min(area.bottom() - size.y);
        let top = if above >= area.top() { above } else { below };
        let left = event_box.left().min(area.right() - size.x).max(area.left());
        let rect = Rect::from_min_size(pos2(left, top), size);
        self.painter.rect(rect, 3.0, self.palette.chrome, (1.0, colour), StrokeKind::Inside);
        self.painter.galley(rect.min + padding, galley, self.palette.ink);
        self.occupied.push(rect);
        named_area(surface.ui, rect, text, Sense::hover());
    }
}
