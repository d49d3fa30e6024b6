//! A page of simple shapes, and its conversion to SVG. Positions are in points from the top left.

/// Red, green and blue.
pub type Colour = [u8; 3];
/// The colour of main text.
pub const INK: Colour = [20, 24, 29];
/// The colour of labels and other secondary text.
pub const FAINT: Colour = [95, 104, 115];
/// The colour of grid lines.
pub const GRID: Colour = [210, 214, 220];
pub const ACCENT: Colour = [61, 79, 196];

/// One element of a [`Drawing`].
pub enum DrawingShape {
    /// A filled rectangle, given by its left, top, width and height.
    Block([f32; 4], Colour),
    /// A filled area with an opacity, given by `[x, top, bottom]` at points from left to right. A
    /// PDF leaves it out.
    Band(Vec<[f32; 3]>, Colour, f32),
    /// A line through some points, with its width.
    Line(Vec<[f32; 2]>, f32, Colour),
    /// A text at `[x, baseline, font size]`. A PDF ignores the anchor, and always starts the text
    /// at `x`.
    Text([f32; 3], TextAnchor, String, Colour),
}

/// How a text is aligned horizontally to its position.
#[derive(Clone, Copy)]
pub enum TextAnchor {
    Start,
    Middle,
    End,
}

/// Shapes in the order in which they are painted, on a page of some width and height.
pub struct Drawing {
    pub size: [f32; 2],
    pub shapes: Vec<DrawingShape>,
    /// An image under the shapes. Only a PDF shows it.
    pub(crate) picture: Option<Picture>,
}

/// An image on a page.
pub(crate) struct Picture {
    /// Its left, top, width and height on the page.
    pub frame: [f32; 4],
    pub columns: usize,
    /// The pixels, row by row from the top.
    pub pixels: Vec<Colour>,
}

impl Drawing {
    pub fn new(size: [f32; 2]) -> Self {
        Self { size, shapes: Vec::new(), picture: None }
    }

    /// Fills a rectangle, given by its left, top, width and height.
    pub fn fill_rectangle(&mut self, frame: [f32; 4], colour: Colour) {
        self.shapes.push(DrawingShape::Block(frame, colour));
    }

    /// Draws a thin line.
    pub fn line(&mut self, points: Vec<[f32; 2]>, colour: Colour) {
        self.curve(points, 0.6, colour);
    }

    /// Draws a line of any width.
    pub fn curve(&mut self, points: Vec<[f32; 2]>, width: f32, colour: Colour) {
        if points.len() > 1 {
            self.shapes.push(DrawingShape::Line(points, width, colour));
        }
    }

    /// Fills the area between `[x, top, bottom]` edges.
    pub fn band(&mut self, edges: Vec<[f32; 3]>, colour: Colour, opacity: f32) {
        if edges.len() > 1 {
            self.shapes.push(DrawingShape::Band(edges, colour, opacity));
        }
    }

    /// Writes a text that starts at this point of its baseline.
    pub fn text(&mut self, at: [f32; 2], size: f32, text: &str, colour: Colour) {
        self.anchored(at, TextAnchor::Start, size, text, colour);
    }

    /// Writes a text with any anchor. Characters that XML does not allow become blanks.
    pub fn anchored(
        &mut self,
        [x, y]: [f32; 2],
        anchor: TextAnchor,
        size: f32,
        text: &str,
        colour: Colour,
    ) {
        let text = text.replace(
            |letter: char| letter.is_control() || matches!(letter, '\u{FFFE}' | '\u{FFFF}'),
            " ",
        );
        self.shapes.push(DrawingShape::Text([x, y, size], anchor, text, colour));
    }

    pub fn svg(&self) -> String {
        let [width, height] = self.size;
        let mut svg = format!(
            "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {width} {height}' \
             font-family='sans-serif'>\n<rect width='100%' height='100%' fill='white'/>\n"
        );
        for shape in &self.shapes {
            svg += &shape.svg_element();
            svg.push('\n');
        }
        svg + "</svg>\n"
    }
}

impl DrawingShape {
    pub(super) fn colour(&self) -> Colour {
        match *self {
            Self::Block(_, colour)
            | Self::Band(_, colour, _)
            | Self::Line(_, _, colour)
            | Self::Text(_, _, _, colour) => colour,
        }
    }

    fn svg_element(&self) -> String {
        let [red, green, blue] = self.colour();
        let colour = format!("#{red:02x}{green:02x}{blue:02x}");
        match self {
            Self::Block([x, y, width, height], _) => {
                format!("<rect x='{x}' y='{y}' width='{width}' height='{height}' fill='{colour}'/>")
            }
            Self::Band(edges, _, opacity) => {
                let upper = edges.iter().map(|[x, top, _]| format!("{x:.1},{top:.1}"));
                let lower = edges.iter().rev().map(|[x, _, bottom]| format!("{x:.1},{bottom:.1}"));
                let points = upper.chain(lower).collect::<Vec<_>>().join(" ");
                format!("<polygon points='{points}' fill='{colour}' fill-opacity='{opacity}'/>")
            }
            Self::Line(points, width, _) => {
                let points: Vec<_> = points.iter().map(|[x, y]| format!("{x:.2},{y:.2}")).collect();
                format!(
                    "<polyline points='{}' fill='none' stroke='{colour}' stroke-width='{width}' \
                     stroke-linejoin='round'/>",
                    points.join(" ")
                )
            }
            Self::Text([x, y, size], anchor, text, _) => {
                let anchor = match anchor {
                    TextAnchor::Start => "start",
                    TextAnchor::Middle => "middle",
                    TextAnchor::End => "end",
                };
                let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
                format!(
                    "<text x='{x}' y='{y}' font-size='{size}' text-anchor='{anchor}' \
                     fill='{colour}'>{text}</text>"
                )
            }
        }
    }
}
