//! Paints a drawing that is meant for paper in the window's colours.

use eframe::egui::{Align2, Color32, FontId, Mesh, Painter, Pos2, Rect, vec2};
use hypnolens_report::figures::drawing::{
    ACCENT, Colour, Drawing, DrawingShape, FAINT, GRID, INK, TextAnchor,
};

use super::theme::Palette;

/// Paints a drawing with its top left corner at `origin`. The paper's inks become the theme's.
pub fn paint(painter: &Painter, origin: Pos2, drawing: &Drawing, palette: &Palette) {
    let at = |x: f32, y: f32| origin + vec2(x, y);
    let themed = |colour: &Colour| match *colour {
        INK => palette.ink,
        FAINT => palette.faint_ink,
        GRID => palette.tint(palette.rule, 0.5),
        ACCENT => palette.accent,
        [red, green, blue] => Color32::from_rgb(red, green, blue),
    };
    for shape in &drawing.shapes {
        let mut mesh = Mesh::default();
        match shape {
            DrawingShape::Block([x, y, width, height], colour) => {
                mesh.add_colored_rect(
                    Rect::from_min_size(at(*x, *y), vec2(*width, *height)),
                    themed(colour),
                );
            }
            DrawingShape::Band(edges, colour, opacity) => {
                for (index, &[x, top, bottom]) in (0..).zip(edges) {
                    for y in [top, bottom] {
                        mesh.colored_vertex(at(x, y), themed(colour).gamma_multiply(*opacity));
                    }
                    if index > 0 {
                        mesh.add_triangle(2 * index - 2, 2 * index - 1, 2 * index);
                        mesh.add_triangle(2 * index - 1, 2 * index, 2 * index + 1);
                    }
                }
            }
            DrawingShape::Line(points, width, colour) => {
                painter.line(
                    points.iter().map(|&[x, y]| at(x, y)).collect(),
                    (width.max(1.0), themed(colour)),
                );
            }
            DrawingShape::Text([x, y, size], anchor, text, colour) => {
                let align = match anchor {
                    TextAnchor::Start => Align2::LEFT_CENTER,
                    TextAnchor::Middle => Align2::CENTER_CENTER,
                    TextAnchor::End => Align2::RIGHT_CENTER,
                };
                painter.text(
                    at(*x, y - 0.35 * size),
                    align,
                    text,
                    FontId::proportional(size + 0.5),
                    themed(colour),
                );
            }
        }
        if !mesh.is_empty() {
            painter.add(mesh);
        }
    }
}
