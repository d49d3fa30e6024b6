//! A page of shapes, written as PDF or SVG. Places are points from the top left.

use std::fmt::Write;

use pdf_writer::{Content, Finish, Name, Pdf, Rect, Ref, Str};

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

    pub fn pdf(&self) -> Vec<u8> {
        let [catalog, tree, page_id, font, content, picture] = [1, 2, 3, 4, 5, 6].map(Ref::new);
        let mut pdf = Pdf::new();
        pdf.catalog(catalog).pages(tree);
        pdf.pages(tree).kids([page_id]).count(1);
        let mut page = pdf.page(page_id);
        page.media_box(Rect::new(0.0, 0.0, self.size[0], self.size[1]))
            .parent(tree)
            .contents(content);
        let mut resources = page.resources();
        resources.fonts().pair(Name(b"F"), font);
        resources.x_objects().pairs(self.picture.iter().map(|_| (Name(b"P"), picture)));
        resources.finish();
        page.finish();
        pdf.type1_font(font)
            .base_font(Name(b"Helvetica"))
            .encoding_predefined(Name(b"WinAnsiEncoding"));
        if let Some((_, width, pixels)) = &self.picture {
            let mut image = pdf.image_xobject(picture, pixels.as_flattened());
            image.width(*width as i32).height((pixels.len() / width) as i32).bits_per_component(8);
            image.color_space().device_rgb();
        }
        pdf.stream(content, &self.pdf_content().finish());
        pdf.finish()
    }

    fn pdf_content(&self) -> Content {
        let (mut content, up) = (Content::new(), |y: f32| self.size[1] - y);
        if let Some(([x, y, width, height], ..)) = self.picture {
            content
                .save_state()
                .transform([width, 0.0, 0.0, height, x, up(y + height)])
                .x_object(Name(b"P"))
                .restore_state();
        }
        content.set_line_width(0.5);
        for shape in &self.shapes {
            let (Shape::Block(_, colour)
            | Shape::Band(_, colour, _)
            | Shape::Line(.., colour)
            | Shape::Text(.., colour)) = shape;
            let [red, green, blue] = colour.map(|part| f32::from(part) / 255.0);
            content.set_fill_rgb(red, green, blue).set_stroke_rgb(red, green, blue);
            match shape {
                &Shape::Block([x, y, width, height], _) => {
                    content.rect(x, up(y + height), width, height).fill_nonzero()
                }
                Shape::Band(..) => continue,
                Shape::Line(points, ..) => {
                    for (index, &[x, y]) in points.iter().enumerate() {
                        if index == 0 {
                            content.move_to(x, up(y))
                        } else {
                            content.line_to(x, up(y))
                        };
                    }
                    content.stroke()
                }
                Shape::Text([x, y, size], _, text, _) => {
                    // The standard font has Latin-1 only.
                    let bytes: Vec<_> =
                        text.chars().map(|letter| u8::try_from(letter).unwrap_or(b'?')).collect();
                    content
                        .begin_text()
                        .set_font(Name(b"F"), *size)
                        .next_line(*x, up(*y))
                        .show(Str(&bytes))
                        .end_text()
                }
            };
        }
        content
    }
}
