//! A plot that can be saved as a drawing, as a picture, or as its numbers.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use hypnolens_core::files;
use hypnolens_formats::exchange;
use resvg::usvg;

use super::drawing::{Drawing, FAINT};
use super::fonts;

pub const SMALL: f32 = 11.0;

pub trait Figure: Send + Sync {
    fn draw(&self, size: [f32; 2]) -> Drawing;

    /// With a header.
    fn table(&self) -> Vec<Vec<String>>;

    /// With what the window shows around it.
    fn draw_alone(&self, size: [f32; 2]) -> Drawing {
        self.draw(size)
    }

    /// What only a saved figure needs to say.
    fn remark(&self) -> String {
        String::new()
    }

    /// In the format that the extension names. `source` says where the numbers come from.
    fn save(
        &self,
        path: &Path,
        size: [f32; 2],
        source: &str,
        inputs: &[PathBuf],
    ) -> Result<(), exchange::Error> {
        exchange::protect(path, inputs)?;
        let svg = || {
            let mut drawing = self.draw_alone(size);
            drawing.size[1] += 20.0;
            drawing.text([8.0, drawing.size[1] - 7.0], 10.0, &(self.remark() + source), FAINT);
            drawing.svg()
        };
        match files::extension_of(path).as_str() {
            "svg" => exchange::write_whole(path, |out| out.write_all(svg().as_bytes())),
            "png" => exchange::write_whole(path, |out| out.write_all(&png(&svg())?)),
            "csv" => exchange::write_whole(path, |out| {
                let sources = ["source".into()]
                    .into_iter()
                    .chain(std::iter::repeat(exchange::as_text(source)));
                write_table(
                    self.table()
                        .into_iter()
                        .zip(sources)
                        .map(|(row, source)| [row, vec![source]].concat()),
                    out,
                )
            }),
            _ => Err(exchange::Error::Extension {
                path: path.to_owned(),
                endings: ".svg, .png or .csv".into(),
            }),
        }
    }
}

pub fn write_table(
    rows: impl IntoIterator<Item = Vec<String>>,
    out: &mut dyn Write,
) -> io::Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    rows.into_iter().try_for_each(|row| writer.write_record(row))?;
    writer.flush()
}

/// With seven digits at most. What does not exist is empty.
pub fn cell(value: f64) -> String {
    if value.is_finite() { (value as f32 + 0.0).to_string() } else { String::new() }
}

fn png(svg: &str) -> io::Result<Vec<u8>> {
    const PIXELS_PER_POINT: f32 = 2.0;
    let tree = fonts::parse_svg(svg).map_err(io::Error::other)?;
    let [width, height] =
        [tree.size().width(), tree.size().height()].map(|side| (side * PIXELS_PER_POINT) as u32);
    let mut pixels = resvg::tiny_skia::Pixmap::new(width, height)
        .ok_or_else(|| io::Error::other("the plot has no size"))?;
    resvg::render(
        &tree,
        usvg::Transform::from_scale(PIXELS_PER_POINT, PIXELS_PER_POINT),
        &mut pixels.as_mut(),
    );
    pixels.encode_png().map_err(io::Error::other)
}
