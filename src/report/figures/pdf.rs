//! Drawings as the pages of a PDF.

use std::io;

use pdf_writer::types::{CidFontType, FontFlags, SystemInfo, TextRenderingMode, UnicodeCmap};
use pdf_writer::{Content, Finish, Name, Pdf, Rect, Ref, Str};
use resvg::tiny_skia::{Path, PathSegment, Point};
use skrifa::MetadataProvider;
use skrifa::instance::{LocationRef, Size};

use super::drawing::{Drawing, DrawingShape, Picture};
use super::fonts::{BUNDLED_FONT, system_font_outlines};

/// The resource name of Helvetica, which every viewer has, but only for Latin-1.
const STANDARD_FONT: Name = Name(b"F");
/// The resource name of the bundled font, for a text with any other letter.
const EMBEDDED_FONT: Name = Name(b"E");
const PICTURE: Name = Name(b"P");

/// Makes a PDF file with a page for each drawing.
pub fn render(drawings: &[Drawing]) -> io::Result<Vec<u8>> {
    let [catalog, tree, font] = [1, 2, 3].map(Ref::new);
    // Each page takes three ids, for itself, its content and its picture. The embedded font's
    // follow.
    let ids = |page: usize| [4, 5, 6].map(|first| Ref::new(first + 3 * page as i32));
    let mut pdf = Pdf::new();
    let mut letters = Vec::new();
    let contents: Vec<_> =
        drawings.iter().map(|drawing| drawing.pdf_content(&mut letters).finish()).collect();
    let embedded = if letters.is_empty() {
        None
    } else {
        Some(embed_font(&mut pdf, ids(drawings.len())[0], &letters)?)
    };
    pdf.catalog(catalog).pages(tree);
    pdf.pages(tree).kids((0..drawings.len()).map(|page| ids(page)[0])).count(drawings.len() as i32);
    pdf.type1_font(font)
        .base_font(Name(b"Helvetica"))
        .encoding_predefined(Name(b"WinAnsiEncoding"));
    for (number, drawing) in drawings.iter().enumerate() {
        let [page, content, picture] = ids(number);
        pdf.stream(content, &contents[number]);
        let mut page = pdf.page(page);
        page.media_box(Rect::new(0.0, 0.0, drawing.size[0], drawing.size[1]))
            .parent(tree)
            .contents(content);
        let mut resources = page.resources();
        resources
            .fonts()
            .pair(STANDARD_FONT, font)
            .pairs(embedded.map(|font| (EMBEDDED_FONT, font)));
        resources.x_objects().pairs(drawing.picture.iter().map(|_| (PICTURE, picture)));
        resources.finish();
        page.finish();
        if let Some(Picture { columns, pixels, .. }) = &drawing.picture {
            let mut image = pdf.image_xobject(picture, pixels.as_flattened());
            image
                .width(*columns as i32)
                .height((pixels.len() / columns) as i32)
                .bits_per_component(8);
            image.color_space().device_rgb();
        }
    }
    Ok(pdf.finish())
}

/// Fills a letter's outline, whose y runs downwards, with its origin at `[x, y]` on the page.
fn fill_outline(content: &mut Content, outline: &Path, [x, y]: [f32; 2]) {
    let on_page = |point: Point| (x + point.x, y - point.y);
    let mut last = Point::zero();
    for segment in outline.segments() {
        // A quadratic one is a cubic with controls two thirds of the way to its control point.
        let towards = |from: Point, to: Point| {
            Point::from_xy((from.x + 2.0 * to.x) / 3.0, (from.y + 2.0 * to.y) / 3.0)
        };
        let points = match segment {
            PathSegment::MoveTo(end) | PathSegment::LineTo(end) => [end; 3],
            PathSegment::QuadTo(control, end) => {
                [towards(last, control), towards(end, control), end]
            }
            PathSegment::CubicTo(first, second, end) => [first, second, end],
            PathSegment::Close => continue,
        };
        let [(x1, y1), (x2, y2), (x3, y3)] = points.map(on_page);
        match segment {
            PathSegment::MoveTo(_) => content.move_to(x3, y3),
            _ => content.cubic_to(x1, y1, x2, y2, x3, y3),
        };
        last = points[2];
    }
    content.fill_nonzero();
}

impl Drawing {
    /// The page's drawing commands. Adds to `letters` those that the embedded font must have.
    fn pdf_content(&self, letters: &mut Vec<char>) -> Content {
        let mut content = Content::new();
        // In a PDF, y runs upwards.
        let flip_y = |y: f32| self.size[1] - y;
        if let Some(Picture { frame: [x, y, width, height], .. }) = self.picture {
            content
                .save_state()
                .transform([width, 0.0, 0.0, height, x, flip_y(y + height)])
                .x_object(PICTURE)
                .restore_state();
        }
        for shape in &self.shapes {
            let [red, green, blue] = shape.colour().map(|component| f32::from(component) / 255.0);
            content.set_fill_rgb(red, green, blue).set_stroke_rgb(red, green, blue);
            match shape {
                &DrawingShape::Block([x, y, width, height], _) => {
                    content.rect(x, flip_y(y + height), width, height).fill_nonzero();
                }
                DrawingShape::Band(..) => {}
                DrawingShape::Line(points, width, _) => {
                    content.set_line_width(*width);
                    for (index, &[x, y]) in points.iter().enumerate() {
                        if index == 0 {
                            content.move_to(x, flip_y(y));
                        } else {
                            content.line_to(x, flip_y(y));
                        }
                    }
                    content.stroke();
                }
                &DrawingShape::Text([x, y, size], _, ref text, _) => {
                    write_text(&mut content, text, [x, flip_y(y)], size, letters);
                }
            }
        }
        content
    }
}

/// Writes a text. One that needs the system's fonts is drawn as outlines, over an invisible copy
/// that can be searched and copied.
fn write_text(
    content: &mut Content,
    text: &str,
    [x, y]: [f32; 2],
    size: f32,
    letters: &mut Vec<char>,
) {
    let (font, bytes) = encode(text, letters);
    let mut mode = TextRenderingMode::Fill;
    if font == EMBEDDED_FONT
        && let Some(outlines) = system_font_outlines(text, size)
    {
        for outline in &outlines {
            fill_outline(content, outline, [x, y]);
        }
        mode = TextRenderingMode::Invisible;
    }
    content
        .begin_text()
        .set_text_rendering_mode(mode)
        .set_font(font, size)
        .next_line(x, y)
        .show(Str(&bytes))
        .end_text();
}

/// Embeds the bundled font in objects numbered from `first`, and returns its reference. A letter's
/// code is its position in `letters`, from 1.
fn embed_font(pdf: &mut Pdf, first: Ref, letters: &[char]) -> io::Result<Ref> {
    const NAME: Name = Name(b"Embedded");
    let [font, glyphs, descriptor, file, glyph_map, unicode_map] =
        std::array::from_fn(|index| Ref::new(first.get() + index as i32));
    let data = BUNDLED_FONT;
    let face = skrifa::FontRef::new(data).map_err(|error| io::Error::other(error.to_string()))?;
    let size = Size::new(1000.0);
    let metrics = face.metrics(size, LocationRef::default());
    let widths = face.glyph_metrics(size, LocationRef::default());
    // A letter that the font lacks is still copied and found as itself.
    let ids: Vec<_> =
        letters.iter().map(|&letter| face.charmap().map(letter).unwrap_or_default()).collect();
    let system = SystemInfo { registry: Str(b"Adobe"), ordering: Str(b"Identity"), supplement: 0 };

    pdf.type0_font(font)
        .base_font(NAME)
        .encoding_predefined(Name(b"Identity-H"))
        .descendant_font(glyphs)
        .to_unicode(unicode_map);
    pdf.cid_font(glyphs)
        .subtype(CidFontType::Type2)
        .base_font(NAME)
        .system_info(system)
        .font_descriptor(descriptor)
        .cid_to_gid_map_stream(glyph_map)
        .widths()
        .consecutive(1, ids.iter().map(|&id| widths.advance_width(id).unwrap_or_default()));
    let bounds = metrics.bounds.unwrap_or_default();
    pdf.font_descriptor(descriptor)
        .name(NAME)
        .flags(FontFlags::SYMBOLIC)
        .bbox(Rect::new(bounds.x_min, bounds.y_min, bounds.x_max, bounds.y_max))
        .italic_angle(0.0)
        .ascent(metrics.ascent)
        .descent(metrics.descent)
        .cap_height(metrics.cap_height.unwrap_or(metrics.ascent))
        .stem_v(0.0)
        .font_file2(file);
    pdf.stream(file, data).pair(Name(b"Length1"), data.len() as i32);
    let ids = [0].into_iter().chain(ids.iter().map(|id| id.to_u32() as u16));
    pdf.stream(glyph_map, &ids.flat_map(u16::to_be_bytes).collect::<Vec<_>>());
    let mut unicode = UnicodeCmap::new(NAME, system);
    for (code, &letter) in (1u16..).zip(letters) {
        unicode.pair(code, letter);
    }
    pdf.stream(unicode_map, &unicode.finish());
    Ok(font)
}

/// A text's font and its codes there. Adds to `letters` those that the embedded font then needs.
fn encode(text: &str, letters: &mut Vec<char>) -> (Name<'static>, Vec<u8>) {
    if let Ok(bytes) = text.chars().map(u8::try_from).collect() {
        return (STANDARD_FONT, bytes);
    }
    let code = |letter| {
        let index = letters.iter().position(|&known| known == letter).unwrap_or_else(|| {
            letters.push(letter);
            letters.len() - 1
        });
        (index as u16 + 1).to_be_bytes()
    };
    (EMBEDDED_FONT, text.chars().flat_map(code).collect())
}
