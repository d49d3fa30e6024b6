//! Drawings as the pages of a PDF.

use std::io;

use pdf_writer::types::{CidFontType, FontFlags, SystemInfo, TextRenderingMode, UnicodeCmap};
use pdf_writer::{Content, Finish, Name, Pdf, Rect, Ref, Str};
use resvg::tiny_skia::{Path, PathSegment, Point};
use skrifa::MetadataProvider;
use skrifa::instance::{LocationRef, Size};

use super::drawing::{Drawing, Shape};
use super::fonts::{foreign_outlines, own_font};

/// Every viewer has it, with Latin-1 only.
const STANDARD_FONT: Name = Name(b"F");
/// For a text with any other letter.
const EMBEDDED_FONT: Name = Name(b"E");

pub fn of(drawings: &[Drawing]) -> io::Result<Vec<u8>> {
    let [catalog, tree, font] = [1, 2, 3].map(Ref::new);
    let ids = |page: usize| [4, 5, 6].map(|first| Ref::new(first + 3 * page as i32));
    let (mut pdf, mut letters) = (Pdf::new(), Vec::new());
    let contents =
        Vec::from_iter(drawings.iter().map(|own| own.pdf_content(&mut letters).finish()));
    let embedded = (!letters.is_empty())
        .then(|| embed_font(&mut pdf, ids(drawings.len())[0], &letters))
        .transpose()?;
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
        resources.x_objects().pairs(drawing.picture.iter().map(|_| (Name(b"P"), picture)));
        resources.finish();
        page.finish();
        if let Some((_, width, pixels)) = &drawing.picture {
            let mut image = pdf.image_xobject(picture, pixels.as_flattened());
            image.width(*width as i32).height((pixels.len() / width) as i32).bits_per_component(8);
            image.color_space().device_rgb();
        }
    }
    Ok(pdf.finish())
}

/// `origin` is on the page, and the outline runs downwards from there.
fn fill(content: &mut Content, outline: &Path, [x, y]: [f32; 2]) {
    let (at, mut last) = (|point: Point| (x + point.x, y - point.y), Point::zero());
    for segment in outline.segments() {
        // A curve of one control point is one of two, each two thirds of the way to it.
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
        let [(x1, y1), (x2, y2), (x3, y3)] = points.map(at);
        match segment {
            PathSegment::MoveTo(_) => content.move_to(x3, y3),
            _ => content.cubic_to(x1, y1, x2, y2, x3, y3),
        };
        last = points[2];
    }
    content.fill_nonzero();
}

impl Drawing {
    fn pdf_content(&self, letters: &mut Vec<char>) -> Content {
        let (mut content, up) = (Content::new(), |y: f32| self.size[1] - y);
        if let Some(([x, y, width, height], ..)) = self.picture {
            content
                .save_state()
                .transform([width, 0.0, 0.0, height, x, up(y + height)])
                .x_object(Name(b"P"))
                .restore_state();
        }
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
                Shape::Line(points, width, _) => {
                    content.set_line_width(*width);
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
                    let (font, bytes) = encode(text, letters);
                    // Under the system's letters lies the same text unseen, to be found and copied.
                    let outlines =
                        (font == EMBEDDED_FONT).then(|| foreign_outlines(text, *size)).flatten();
                    outlines.iter().flatten().for_each(|own| fill(&mut content, own, [*x, up(*y)]));
                    content
                        .begin_text()
                        .set_text_rendering_mode(
                            outlines
                                .map_or(TextRenderingMode::Fill, |_| TextRenderingMode::Invisible),
                        )
                        .set_font(font, *size)
                        .next_line(*x, up(*y))
                        .show(Str(&bytes))
                        .end_text()
                }
            };
        }
        content
    }
}

/// Gives the embedded font's reference. A letter's code is its place in `letters`, from 1.
fn embed_font(pdf: &mut Pdf, first: Ref, letters: &[char]) -> io::Result<Ref> {
    const NAME: Name = Name(b"Embedded");
    let [font, glyphs, descriptor, file, glyph_map, unicode_map] =
        std::array::from_fn(|index| Ref::new(first.get() + index as i32));
    let data = own_font().ok_or_else(|| io::Error::other("the program has no font"))?;
    let face = skrifa::FontRef::new(&data).map_err(|error| io::Error::other(error.to_string()))?;
    let (size, location) = (Size::new(1000.0), LocationRef::default());
    let (metrics, widths) = (face.metrics(size, location), face.glyph_metrics(size, location));
    // A letter that the font lacks is still copied and found as itself.
    let ids = Vec::from_iter(
        letters.iter().map(|&letter| face.charmap().map(letter).unwrap_or_default()),
    );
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
    pdf.stream(file, &data).pair(Name(b"Length1"), data.len() as i32);
    let ids = [0].into_iter().chain(ids.iter().map(|id| id.to_u32() as u16));
    pdf.stream(glyph_map, &Vec::from_iter(ids.flat_map(u16::to_be_bytes)));
    let mut unicode = UnicodeCmap::new(NAME, system);
    (1u16..).zip(letters).for_each(|(code, &letter)| unicode.pair(code, letter));
    pdf.stream(unicode_map, &unicode.finish());
    Ok(font)
}

/// A text's font and its codes there. Adds to `letters` those that the embedded font then needs.
fn encode(text: &str, letters: &mut Vec<char>) -> (Name<'static>, Vec<u8>) {
    if let Ok(bytes) = text.chars().map(u8::try_from).collect() {
        return (STANDARD_FONT, bytes);
    }
    let code = |letter| {
        let place = letters.iter().position(|&known| known == letter).unwrap_or_else(|| {
            letters.push(letter);
            letters.len() - 1
        });
        (place as u16 + 1).to_be_bytes()
    };
    (EMBEDDED_FONT, text.chars().flat_map(code).collect())
}
