//! Draws hundreds of rectangles and straight lines as one mesh, which needs no tessellation.

use eframe::egui::emath::GuiRounding;
use eframe::egui::layers::ShapeIdx;
use eframe::egui::{Color32, Mesh, Painter, Rangef, Rect, Shape, Vec2};

/// A batch of rectangles. It is painted when it is dropped, under whatever was painted after it was
/// made.
pub struct RectBatch<'a> {
    painter: &'a Painter,
    /// Where the mesh goes in the painter's order of shapes.
    slot: ShapeIdx,
    mesh: Mesh,
    pixels_per_point: f32,
}

impl<'a> RectBatch<'a> {
    pub fn new(painter: &'a Painter) -> Self {
        let slot = painter.add(Shape::Noop);
        let pixels_per_point = painter.pixels_per_point();
        Self { painter, slot, mesh: Mesh::default(), pixels_per_point }
    }

    /// Adds a rectangle, rounded to whole pixels and at least one pixel large, so that it always
    /// shows.
    pub fn fill(&mut self, rect: Rect, colour: Color32) {
        let Rect { min, max } = rect.round_to_pixels(self.pixels_per_point);
        let least = min + Vec2::splat(self.pixels_per_point.recip());
        self.mesh.add_colored_rect(Rect { min, max: max.max(least) }, colour);
    }

    pub fn vline(&mut self, x: f32, y: impl Into<Rangef>, colour: Color32) {
        self.fill(Rect::from_x_y_ranges(self.line_width_around(x), y), colour);
    }

    pub fn hline(&mut self, x: impl Into<Rangef>, y: f32, colour: Color32) {
        self.fill(Rect::from_x_y_ranges(x, self.line_width_around(y)), colour);
    }

    /// The extent of a line one point wide. It covers the same number of pixels wherever it lies.
    fn line_width_around(&self, middle: f32) -> Rangef {
        let scale = self.pixels_per_point;
        let first = ((middle - 0.5) * scale).round();
        let pixels = scale.round().max(1.0);
        Rangef::new(first / scale, (first + pixels) / scale)
    }
}

impl Drop for RectBatch<'_> {
    fn drop(&mut self) {
        self.painter.set(self.slot, std::mem::take(&mut self.mesh));
    }
}
