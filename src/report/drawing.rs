//! A page of shapes, written as PDF or SVG. Places are points from the top left.

use std::fmt::Write;

use pdf_writer::{Content, Finish, Name, Pdf, Rect, Ref, Str};

pub type Colour = [u8; 3];
pub const INK: Colour = [20, 24, 29];
pub const FAINT: Colour = [95, 104, 115];
pub const RULE: Colour = [210, 214, 220];

enum Shape {
    Block([f32; 4], Colour),
    Line(Vec<[f32; 2]>, Colour),
    /// Its baseline's start, and its size.
    Text([f32; 3], String, Colour),
}

pub struct Drawing {
    size: [f32; 2],
    shapes: Vec<Shape>,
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
        self.shapes.push(Shape::Line(points, colour));
    }

    pub fn text(&mut self, [x, y]: [f32; 2], size: f32, text: &str, colour: Colour) {
        self.shapes.push(Shape::Text([x, y, size], text.replace(char::is_control, " "), colour));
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
                Shape::Line(points, colour) => {
                    let points: Vec<_> =
                        points.iter().map(|[x, y]| format!("{x:.2},{y:.2}")).collect();
                    writeln!(
                        svg,
                        "<polyline points='{}' fill='none' stroke='{}' stroke-width='0.6'/>",
                        points.join(" "),
                        hex(colour)
                    )
                }
                Shape::Text([x, y, size], text, colour) => {
                    let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
                    writeln!(
                        svg,
                        "<text x='{x}' y='{y}' font-size='{size}' fill='{}'>{text}</text>",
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
            let (Shape::Block(_, colour) | Shape::Line(_, colour) | Shape::Text(.., colour)) =
                shape;
            let [red, green, blue] = colour.map(|part| f32::from(part) / 255.0);
            content.set_fill_rgb(red, green, blue).set_stroke_rgb(red, green, blue);
            match shape {
                &Shape::Block([x, y, width, height], _) => {
                    content.rect(x, up(y + height), width, height).fill_nonzero()
                }
                Shape::Line(points, _) => {
                    for (index, &[x, y]) in points.iter().enumerate() {
                        if index == 0 {
                            content.move_to(x, up(y))
                        } else {
                            content.line_to(x, up(y))
                        };
                    }
                    content.stroke()
                }
                Shape::Text([x, y, size], text, _) => {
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
