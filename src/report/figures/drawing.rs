//! A page of shapes, and its SVG. Places are points from the top left.

use std::fmt::Write;

pub type Colour = [u8; 3];
pub const INK: Colour = [20, 24, 29];
pub const FAINT: Colour = [95, 104, 115];
pub const RULE: Colour = [210, 214, 220];
pub const ACCENT: Colour = [61, 79, 196];

pub enum Shape {
    Block([f32; 4], Colour),
    /// Upright edges from left to right, each with its top and bottom; and an opacity. A PDF leaves it out.
    Band(Vec<[f32; 3]>, Colour, f32),
    /// With its width.
    Line(Vec<[f32; 2]>, f32, Colour),
    /// A point on its baseline, and its size. In a PDF, that is always its start.
    Text([f32; 3], Anchor, String, Colour),
}

#[derive(Clone, Copy)]
pub enum Anchor {
    Start,
    Middle,
    End,
}

pub struct Drawing {
    pub size: [f32; 2],
    pub shapes: Vec<Shape>,
    /// Its frame, its width in pixels, and those. Only a PDF shows it.
    pub picture: Option<([f32; 4], usize, Vec<Colour>)>,
}

impl Drawing {
    pub fn new(size: [f32; 2]) -> Self {
        Self { size, shapes: Vec::new(), picture: None }
    }

    /// `frame` is left, top, width and height.
    pub fn block(&mut self, frame: [f32; 4], colour: Colour) {
        self.shapes.push(Shape::Block(frame, colour));
    }

    pub fn line(&mut self, points: Vec<[f32; 2]>, colour: Colour) {
        self.curve(points, 0.6, colour);
    }

    pub fn curve(&mut self, points: Vec<[f32; 2]>, width: f32, colour: Colour) {
        self.shapes.extend((points.len() > 1).then_some(Shape::Line(points, width, colour)));
    }

    pub fn band(&mut self, edges: Vec<[f32; 3]>, colour: Colour, opacity: f32) {
        self.shapes.extend((edges.len() > 1).then_some(Shape::Band(edges, colour, opacity)));
    }

    pub fn text(&mut self, at: [f32; 2], size: f32, text: &str, colour: Colour) {
        self.anchored(at, Anchor::Start, size, text, colour);
    }

    pub fn anchored(
        &mut self,
        [x, y]: [f32; 2],
        anchor: Anchor,
        size: f32,
        text: &str,
        colour: Colour,
    ) {
        let text = text.replace(
            |letter: char| letter.is_control() || matches!(letter, '\u{FFFE}' | '\u{FFFF}'),
            " ",
        );
        self.shapes.push(Shape::Text([x, y, size], anchor, text, colour));
    }

    pub fn svg(&self) -> String {
        let [width, height] = self.size;
        let mut svg = format!(
            "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {width} {height}' font-family='sans-serif'>\n<rect width='100%' height='100%' fill='white'/>\n"
        );
        let hex = |[red, green, blue]: &Colour| format!("#{red:02x}{green:02x}{blue:02x}");
        for shape in &self.shapes {
            match shape {
                Shape::Block([x, y, width, height], colour) => writeln!(
                    svg,
                    "<rect x='{x}' y='{y}' width='{width}' height='{height}' fill='{}'/>",
                    hex(colour)
                ),
                Shape::Band(edges, colour, opacity) => {
                    let outline = edges.iter().map(|[x, top, _]| (x, top)).chain(edges.iter().rev().map(|[x, _, bottom]| (x, bottom)));
                    let points: Vec<_> = outline.map(|(x, y)| format!("{x:.1},{y:.1}")).collect();
                    writeln!(svg, "<polygon points='{}' fill='{}' fill-opacity='{opacity}'/>", points.join(" "), hex(colour))
                }
                Shape::Line(points, width, colour) => {
                    let points: Vec<_> =
                        points.iter().map(|[x, y]| format!("{x:.2},{y:.2}")).collect();
                    writeln!(
                        svg,
                        "<polyline points='{}' fill='none' stroke='{}' stroke-width='{width}' stroke-linejoin='round'/>",
                        points.join(" "),
                        hex(colour)
                    )
                }
                Shape::Text([x, y, size], anchor, text, colour) => {
                    let anchor = ["start", "middle", "end"][*anchor as usize];
                    let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
                    writeln!(
                        svg,
                        "<text x='{x}' y='{y}' font-size='{size}' text-anchor='{anchor}' fill='{}'>{text}</text>",
                        hex(colour)
                    )
                }
            }
            .ok();
        }
        svg + "</svg>\n"
    }
}
