//! A plot that can be saved as a drawing, as a picture, or as its numbers.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use hypnolens_core::files;
use hypnolens_formats::exchange;
use resvg::usvg;

use super::drawing::{Drawing, FAINT};
use super::fonts;

/// The font size of labels, in points.
pub(super) const LABEL_SIZE: f32 = 11.0;

/// A plot that can be drawn at any size, and saved as SVG, PNG or CSV.
pub trait Figure: Send + Sync {
    /// Draws the plot with this width and height in points.
    fn draw(&self, size: [f32; 2]) -> Drawing;

    /// The plotted numbers as rows of cells, with a header first.
    fn table(&self) -> Vec<Vec<String>>;

    /// Draws the plot with the axis and legend that the window would otherwise supply.
    fn draw_standalone(&self, size: [f32; 2]) -> Drawing {
        self.draw(size)
    }

    /// A text that only a saved figure needs. It comes before the source.
    fn caption(&self) -> String {
        String::new()
    }

    /// Saves it in the format that the extension names, unless that would replace one of `inputs`.
    /// `source` says where the numbers come from.
    fn save(
        &self,
        path: &Path,
        size: [f32; 2],
        source: &str,
        inputs: &[PathBuf],
    ) -> Result<(), exchange::ExchangeError> {
        exchange::check_overwrite(path, inputs)?;
        let svg = || {
            let mut drawing = self.draw_standalone(size);
            drawing.size[1] += 20.0;
            drawing.text([8.0, drawing.size[1] - 7.0], 10.0, &(self.caption() + source), FAINT);
            drawing.svg()
        };
        match files::extension_of(path).as_str() {
            "svg" => exchange::write_whole(path, |out| out.write_all(svg().as_bytes())),
            "png" => exchange::write_whole(path, |out| out.write_all(&render_png(&svg())?)),
            "csv" => {
                let mut rows = self.table();
                for (index, row) in rows.iter_mut().enumerate() {
                    row.push(if index == 0 {
                        "source".into()
                    } else {
                        exchange::escape_formulas(source)
                    });
                }
                exchange::write_whole(path, |out| write_table(rows, out))
            }
            _ => Err(exchange::ExchangeError::Extension {
                path: path.to_owned(),
                endings: ".svg, .png or .csv".into(),
            }),
        }
    }
}

/// Writes rows of cells as CSV.
pub fn write_table(
    rows: impl IntoIterator<Item = Vec<String>>,
    out: &mut dyn Write,
) -> io::Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    for row in rows {
        writer.write_record(row)?;
    }
    writer.flush()
}

/// Formats a number with single precision, or as an empty text if it is NaN or infinite.
pub fn format_number(value: f64) -> String {
    // Adding zero turns -0 into 0.
    if value.is_finite() { (value as f32 + 0.0).to_string() } else { String::new() }
}

fn render_png(svg: &str) -> io::Result<Vec<u8>> {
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
