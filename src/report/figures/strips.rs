//! Hypnogram and hypnodensity at several rates on one time axis, with entropy and mixing below.

use std::ops::Range;

use hypnolens_core::dsp::runs;
use hypnolens_core::scoring::{Probabilities, STAGES, Stage};
use hypnolens_core::time::Time;
use jiff::civil::DateTime;

use super::drawing::{ACCENT, Drawing, FAINT, GRID, INK, TextAnchor};
use super::figure::{Figure, LABEL_SIZE, format_number};
use super::ticks;

const LEFT_MARGIN: f32 = 168.0;
const RIGHT_MARGIN: f32 = 10.0;
/// The room to the left and to the right of the strips, in points.
pub const MARGINS: [f32; 2] = [LEFT_MARGIN, RIGHT_MARGIN];
/// The height of the entropy's trace and of the mixing's, as a share of a strip's.
const TRACE_SHARE: f32 = 0.7;

/// The plot of a stretch of time at several rates. All of its rows have the same number of columns.
pub struct RateStrips {
    pub times: Range<Time>,
    /// The clock at time 0.
    pub(crate) start: Option<DateTime>,
    pub(crate) strips: Vec<RateStrip>,
    /// The name of the rate at which `entropy` and `mixing` are measured.
    pub(crate) traced_rate: String,
    /// The mean in each column, or NaN where nothing is staged.
    pub(crate) entropy: Vec<f32>,
    pub(crate) mixing: Vec<f32>,
}

/// The model's output at one rate. A column is `None` where nothing is staged.
pub(crate) struct RateStrip {
    pub rate: String,
    pub columns: Vec<Option<StripColumn>>,
}

/// A summary of the outputs that fall into one column of a strip.
#[derive(Clone, Copy)]
pub(crate) struct StripColumn {
    pub mean: Probabilities,
    /// For each stage, whether it is the most likely one anywhere in the column.
    pub has_stage: [bool; STAGES],
}

/// Where the columns and the strips lie in a drawing.
struct StripGeometry {
    width: f32,
    columns: usize,
    strip_height: f32,
}

impl StripGeometry {
    /// The left edge of a column.
    fn x(&self, column: usize) -> f32 {
        LEFT_MARGIN
            + (self.width - LEFT_MARGIN - RIGHT_MARGIN) * column as f32 / self.columns as f32
    }
}

impl RateStrip {
    /// Draws the hypnogram in the upper half of the strip, and the hypnodensity in the lower.
    fn draw(&self, drawing: &mut Drawing, geometry: &StripGeometry, top: f32) {
        let half = (geometry.strip_height - 5.0) / 2.0;
        drawing.anchored(
            [LEFT_MARGIN - 8.0, top + half + 4.0],
            TextAnchor::End,
            LABEL_SIZE,
            &self.rate,
            INK,
        );
        let row_height = (half - 1.0) / STAGES as f32;
        let mut stacked = vec![0.0; self.columns.len()];
        for stage in Stage::TOP_DOWN {
            let has_stage = |index: usize| {
                self.columns[index].is_some_and(|column| column.has_stage[stage.index()])
            };
            let row_top = top + row_height * stage.hypnogram_row() as f32;
            for run in runs(self.columns.len(), has_stage) {
                let left = geometry.x(run.start);
                drawing.fill_rectangle(
                    [left, row_top, geometry.x(run.end) - left, row_height],
                    stage.colour(),
                );
            }
            let mut edges = Vec::with_capacity(2 * self.columns.len());
            for (index, column) in self.columns.iter().enumerate() {
                let upper = top + half * (1.0 + stacked[index]);
                stacked[index] += column.map_or(0.0, |column| column.mean[stage.index()]);
                let lower = top + half * (1.0 + stacked[index]);
                edges.push([geometry.x(index), upper, lower]);
                edges.push([geometry.x(index + 1), upper, lower]);
            }
            drawing.band(edges, stage.colour(), 1.0);
        }
    }
}

impl RateStrips {
    fn draw_traces(&self, drawing: &mut Drawing, geometry: &StripGeometry) {
        let entropy_label = format!("Entropy at {}, 0–2.3 bit", self.traced_rate);
        let traces = [
            (entropy_label.as_str(), &self.entropy, (STAGES as f32).log2(), INK),
            ("Mixed stages, 0–1", &self.mixing, 1.0, ACCENT),
        ];
        let height = TRACE_SHARE * geometry.strip_height - 4.0;
        for (number, (label, values, maximum, colour)) in (1..).zip(traces) {
            let strips_above = self.strips.len() as f32 + TRACE_SHARE * number as f32;
            let bottom = 2.0 + geometry.strip_height * strips_above;
            let label_position = [LEFT_MARGIN - 8.0, bottom - height / 2.0 + 4.0];
            drawing.anchored(label_position, TextAnchor::End, LABEL_SIZE, label, FAINT);
            drawing
                .line(vec![[geometry.x(0), bottom], [geometry.x(geometry.columns), bottom]], GRID);
            let points: Vec<_> = values
                .iter()
                .enumerate()
                .map(|(column, value)| [geometry.x(column), bottom - height * value / maximum])
                .collect();
            for run in points.split(|[_, y]| y.is_nan()) {
                drawing.curve(run.into(), 1.0, colour);
            }
        }
    }

    fn draw_time_axis(&self, drawing: &mut Drawing) {
        let [width, height] = drawing.size;
        let axis_width = width - LEFT_MARGIN - RIGHT_MARGIN;
        let name = if self.start.is_some() { "Time of day" } else { "Time from the start" };
        drawing.anchored(
            [LEFT_MARGIN - 32.0, height + 14.0],
            TextAnchor::End,
            LABEL_SIZE,
            name,
            FAINT,
        );
        for (time, text) in ticks::labelled_ticks(self.times.clone(), axis_width, self.start) {
            let share = (time - self.times.start).seconds() / self.duration().seconds();
            let x = LEFT_MARGIN + axis_width * share as f32;
            let anchor = if x > width - 30.0 { TextAnchor::End } else { TextAnchor::Middle };
            drawing.line(vec![[x, height - 2.0], [x, height + 3.0]], FAINT);
            drawing.anchored([x, height + 14.0], anchor, LABEL_SIZE, &text, INK);
        }
    }

    fn duration(&self) -> Time {
        self.times.end - self.times.start
    }
}

fn draw_legend(drawing: &mut Drawing, baseline: f32) {
    let mut x = LEFT_MARGIN;
    for stage in Stage::TOP_DOWN {
        drawing.fill_rectangle([x, baseline - 9.0, 14.0, 10.0], stage.colour());
        drawing.text([x + 19.0, baseline], LABEL_SIZE, stage.name(), INK);
        x += 56.0;
    }
    let explanation =
        "At each rate, the likeliest stage is above, and the confidence in each stage is below.";
    drawing.text([x + 12.0, baseline], LABEL_SIZE, explanation, FAINT);
}

impl Figure for RateStrips {
    fn draw(&self, size @ [width, height]: [f32; 2]) -> Drawing {
        let strip_height = (height - 4.0) / (self.strips.len() as f32 + 2.0 * TRACE_SHARE);
        let geometry = StripGeometry { width, columns: self.entropy.len(), strip_height };
        let mut drawing = Drawing::new(size);
        for (index, strip) in self.strips.iter().enumerate() {
            strip.draw(&mut drawing, &geometry, 4.0 + strip_height * index as f32);
        }
        self.draw_traces(&mut drawing, &geometry);
        drawing
    }

    fn draw_standalone(&self, size @ [width, height]: [f32; 2]) -> Drawing {
        let mut drawing = self.draw(size);
        self.draw_time_axis(&mut drawing);
        draw_legend(&mut drawing, height + 36.0);
        drawing.size = [width, height + 42.0];
        drawing
    }

    fn caption(&self) -> String {
        format!(
            "From {} to {} of the recording. ",
            self.times.start.elapsed_text(),
            self.times.end.elapsed_text()
        )
    }

    fn table(&self) -> Vec<Vec<String>> {
        let rate = &self.traced_rate;
        let mut header =
            vec!["onset_s".into(), format!("entropy at {rate}"), format!("mixing at {rate}")];
        for strip in &self.strips {
            header.extend(Stage::ALL.map(|stage| format!("{} at {}", stage.name(), strip.rate)));
        }
        let mut rows = vec![header];
        for index in 0..self.entropy.len() {
            let mut values = vec![self.entropy[index], self.mixing[index]];
            for strip in &self.strips {
                values
                    .extend(strip.columns[index].map_or([f32::NAN; STAGES], |column| column.mean));
            }
            let onset = self.times.start + self.duration().scaled(index, self.entropy.len());
            let mut row = vec![onset.to_string()];
            row.extend(values.into_iter().map(|value| format_number(value.into())));
            rows.push(row);
        }
        rows
    }
}
