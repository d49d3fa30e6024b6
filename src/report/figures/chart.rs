//! Curves, bars and matrices, as a drawing and as their numbers.

use hypnolens_core::scoring::{STAGES, Stage};

use super::drawing::{ACCENT, Colour, Drawing, FAINT, GRID, INK, TextAnchor};
use super::figure::{Figure, LABEL_SIZE, format_number};

/// A titled plot of curves, bars or a matrix.
pub struct Chart {
    pub title: String,
    pub data: ChartData,
}

/// The data of a [`Chart`], in the form in which it is drawn.
pub enum ChartData {
    Curves {
        x: ChartAxis,
        y: ChartAxis,
        curves: Vec<ChartCurve>,
        /// Whether points are joined by steps instead of straight lines.
        are_steps: bool,
    },
    /// Horizontal bars, each with its label and value.
    Bars(Vec<(String, f64)>),
    /// A value for each transition from the row's stage to the column's.
    Matrix([[f64; STAGES]; STAGES]),
}

/// One named line of a chart.
pub struct ChartCurve {
    pub name: String,
    pub colour: Colour,
    pub points: Vec<ChartPoint>,
}

/// One point of a curve.
#[derive(Clone, Copy)]
pub struct ChartPoint {
    pub x: f64,
    pub y: f64,
    /// The standard deviation, drawn as a band around `y`. It is NaN if there is none.
    pub spread: f64,
}

impl ChartPoint {
    /// A point without a spread.
    pub fn at(x: f64, y: f64) -> Self {
        Self { x, y, spread: f64::NAN }
    }
}

/// The label and the kind of scale of one axis. Its range follows from the data.
pub struct ChartAxis {
    label: &'static str,
    kind: AxisKind,
}

#[derive(Clone, Copy, PartialEq)]
enum AxisKind {
    Linear,
    Log,
    Share,
}

/// An axis that is fitted to its values, and placed on the page.
struct AxisScale {
    is_log: bool,
    ticks: Vec<f64>,
    /// The positions on the page of the first tick and of the last.
    start: f32,
    end: f32,
}

/// The edges of the area that a chart's data is drawn in.
#[derive(Clone, Copy)]
struct PlotArea {
    left: f32,
    top: f32,
    right: f32,
    bottom: f32,
}

impl ChartAxis {
    pub fn linear(label: &'static str) -> Self {
        Self { label, kind: AxisKind::Linear }
    }

    pub fn logarithmic(label: &'static str) -> Self {
        Self { label, kind: AxisKind::Log }
    }

    /// An axis that always runs from 0 to 1.
    pub fn zero_to_one(label: &'static str) -> Self {
        Self { label, kind: AxisKind::Share }
    }

    fn fit(&self, values: impl Iterator<Item = f64> + Clone, start: f32, end: f32) -> AxisScale {
        let values = values.filter(|value| value.is_finite());
        let low = values.clone().reduce(f64::min).unwrap_or(1.0);
        let high = values.reduce(f64::max).unwrap_or(1.0);
        let ticks = match self.kind {
            AxisKind::Share => vec![0.0, 0.25, 0.5, 0.75, 1.0],
            AxisKind::Log => log_ticks(low, high),
            AxisKind::Linear => linear_ticks(low.min(0.0), high.max(1e-3)),
        };
        AxisScale { is_log: self.kind == AxisKind::Log, ticks, start, end }
    }
}

/// The powers of ten that enclose the range. There are at least two.
fn log_ticks(low: f64, high: f64) -> Vec<f64> {
    let first = low.log10().floor() as i32;
    let last = (high.log10().ceil() as i32).max(first + 1);
    (first..=last).map(|power| 10_f64.powi(power)).collect()
}

/// The ticks that enclose the range, in steps of 1, 2 or 5 times a power of ten.
fn linear_ticks(low: f64, high: f64) -> Vec<f64> {
    const MAX_STEPS: f64 = 6.0;
    let power = 10_f64.powf(((high - low) / MAX_STEPS).log10().floor());
    let step = [power, 2.0 * power, 5.0 * power]
        .into_iter()
        .find(|step| (high - low) / step <= MAX_STEPS)
        .unwrap_or(10.0 * power);
    let first = (low / step).floor() as i64;
    let last = (high / step).ceil() as i64;
    (first..=last).map(|index| index as f64 * step).collect()
}

impl AxisScale {
    /// The position of a value on the page.
    fn position(&self, value: f64) -> f32 {
        let scaled = |value: f64| if self.is_log { value.log10() } else { value };
        let low = scaled(self.ticks[0]);
        let high = scaled(self.ticks[self.ticks.len() - 1]);
        let share = ((scaled(value) - low) / (high - low)).clamp(0.0, 1.0);
        self.start + (self.end - self.start) * share as f32
    }
}

fn format_three_digits(value: f64) -> String {
    match value {
        0.0 => "0".into(),
        100.0.. => format!("{value:.0}"),
        10.0.. => format!("{value:.1}"),
        _ => format!("{value:.2}"),
    }
}

impl Figure for Chart {
    fn draw(&self, size @ [width, height]: [f32; 2]) -> Drawing {
        let mut drawing = Drawing::new(size);
        drawing.text([8.0, 18.0], 13.0, &self.title, INK);
        let area = PlotArea { left: 8.0, top: 30.0, right: width - 14.0, bottom: height - 4.0 };
        match &self.data {
            ChartData::Curves { x, y, curves, are_steps } => {
                draw_curves(&mut drawing, area, x, y, curves, *are_steps)
            }
            ChartData::Bars(bars) => draw_bars(&mut drawing, area, bars),
            ChartData::Matrix(cells) => draw_matrix(&mut drawing, area, cells),
        }
        drawing
    }

    fn table(&self) -> Vec<Vec<String>> {
        let header = |names: &[&str]| names.iter().map(|&name| name.to_owned()).collect();
        let mut rows: Vec<Vec<String>> = Vec::new();
        match &self.data {
            ChartData::Curves { x, y, curves, .. } => {
                rows.push(header(&["curve", x.label, y.label, "sd"]));
                for ChartCurve { name, points, .. } in curves {
                    for point in points {
                        rows.push(vec![
                            name.clone(),
                            format_number(point.x),
                            format_number(point.y),
                            format_number(point.spread),
                        ]);
                    }
                }
            }
            ChartData::Bars(bars) => {
                rows.push(header(&["name", &self.title]));
                rows.extend(
                    bars.iter().map(|(name, value)| vec![name.clone(), format_number(*value)]),
                );
            }
            ChartData::Matrix(matrix) => {
                rows.push(header(&[["from"].as_slice(), &Stage::ALL.map(Stage::name)].concat()));
                for from in Stage::ALL {
                    let cells = matrix[from.index()].map(format_number);
                    rows.push([from.name().into()].into_iter().chain(cells).collect());
                }
            }
        }
        rows
    }
}

fn draw_curves(
    drawing: &mut Drawing,
    area: PlotArea,
    x_axis: &ChartAxis,
    y_axis: &ChartAxis,
    curves: &[ChartCurve],
    are_steps: bool,
) {
    let points = curves.iter().flat_map(|curve| &curve.points);
    let x = x_axis.fit(points.clone().map(|point| point.x), area.left + 36.0, area.right);
    let y = y_axis.fit(points.map(|point| point.y), area.bottom - 34.0, area.top + 20.0);
    draw_grid(drawing, &x, &y);
    let below_axis = [x.start.midpoint(x.end), area.bottom - 4.0];
    drawing.anchored(below_axis, TextAnchor::Middle, LABEL_SIZE, x_axis.label, FAINT);
    drawing.text([area.left, area.top + 8.0], LABEL_SIZE, y_axis.label, FAINT);
    if curves.len() > 1 {
        draw_legend(drawing, area, curves);
    }
    for curve in curves {
        draw_spread(drawing, curve, &x, &y);
        draw_line(drawing, curve, &x, &y, are_steps);
    }
}

fn draw_grid(drawing: &mut Drawing, x_scale: &AxisScale, y_scale: &AxisScale) {
    for &tick in &x_scale.ticks {
        let x = x_scale.position(tick);
        drawing.line(vec![[x, y_scale.start], [x, y_scale.end]], GRID);
        drawing.anchored(
            [x, y_scale.start + 14.0],
            TextAnchor::Middle,
            LABEL_SIZE,
            &format_number(tick),
            FAINT,
        );
    }
    for &tick in &y_scale.ticks {
        let y = y_scale.position(tick);
        drawing.line(vec![[x_scale.start, y], [x_scale.end, y]], GRID);
        drawing.anchored(
            [x_scale.start - 5.0, y + 4.0],
            TextAnchor::End,
            LABEL_SIZE,
            &format_number(tick),
            FAINT,
        );
    }
}

/// Names the curves in a row that ends at the top right.
fn draw_legend(drawing: &mut Drawing, area: PlotArea, curves: &[ChartCurve]) {
    let mut left = area.right;
    for curve in curves.iter().rev() {
        left -= 20.0 + 0.6 * LABEL_SIZE * curve.name.len() as f32;
        drawing.fill_rectangle([left + 6.0, area.top, 8.0, 8.0], curve.colour);
        drawing.text([left + 17.0, area.top + 8.0], LABEL_SIZE, &curve.name, INK);
    }
}

/// Draws the standard deviation as a band, or as an error bar if only one point has it.
fn draw_spread(drawing: &mut Drawing, curve: &ChartCurve, x: &AxisScale, y: &AxisScale) {
    let edges: Vec<_> = curve
        .points
        .iter()
        .filter(|point| point.y.is_finite() && point.spread.is_finite())
        .map(|point| {
            let top = y.position(point.y + point.spread);
            let bottom = y.position(point.y - point.spread);
            [x.position(point.x), top, bottom]
        })
        .collect();
    match edges[..] {
        [[x, top, bottom]] => drawing.line(vec![[x, top], [x, bottom]], curve.colour),
        _ => drawing.band(edges, curve.colour, 0.16),
    }
}

fn draw_line(
    drawing: &mut Drawing,
    curve: &ChartCurve,
    x: &AxisScale,
    y: &AxisScale,
    are_steps: bool,
) {
    /// A line with more points than this has no marker on each.
    const MAX_MARKERS: usize = 15;
    let points = curve.points.iter().filter(|point| point.y.is_finite());
    let mut line: Vec<_> = points.map(|point| [x.position(point.x), y.position(point.y)]).collect();
    // Points within half a point of each other would only make the file larger.
    line.dedup_by(|later, earlier| {
        (later[0] - earlier[0]).abs() + (later[1] - earlier[1]).abs() < 0.5
    });
    if are_steps {
        let steps = line.array_windows().flat_map(|[from, to]| [[from[0], to[1]], *to]);
        line = line.first().copied().into_iter().chain(steps).collect();
    }
    if line.len() == 1 || (line.len() <= MAX_MARKERS && !are_steps) {
        for [x, y] in &line {
            drawing.fill_rectangle([x - 2.5, y - 2.5, 5.0, 5.0], curve.colour);
        }
    }
    drawing.curve(line, 1.6, curve.colour);
}

fn draw_bars(drawing: &mut Drawing, area: PlotArea, bars: &[(String, f64)]) {
    if bars.is_empty() {
        drawing.text([area.left, area.top + 16.0], LABEL_SIZE, "There are none.", FAINT);
        return;
    }
    let row_height = ((area.bottom - area.top) / bars.len() as f32).min(26.0);
    let start = area.left + 104.0;
    let largest = bars.iter().map(|(_, value)| *value).fold(0.0, f64::max);
    for (index, (name, value)) in bars.iter().enumerate() {
        let middle = area.top + row_height * (index as f32 + 0.5);
        let length = (area.right - 40.0 - start) * (value / largest) as f32;
        drawing.anchored([start - 6.0, middle + 4.0], TextAnchor::End, LABEL_SIZE, name, INK);
        drawing
            .fill_rectangle([start, middle - 0.32 * row_height, length, 0.64 * row_height], ACCENT);
        let text = format_three_digits(*value);
        drawing.text([start + length + 5.0, middle + 4.0], LABEL_SIZE, &text, FAINT);
    }
}

fn draw_matrix(drawing: &mut Drawing, area: PlotArea, matrix: &[[f64; STAGES]; STAGES]) {
    const LABELS_WIDTH: f32 = 62.0;
    let width = (area.right - area.left - LABELS_WIDTH) / STAGES as f32;
    let height = (area.bottom - area.top - 20.0) / STAGES as f32;
    let column_left = |stage: Stage| area.left + LABELS_WIDTH + width * stage.index() as f32;
    let largest = matrix.as_flattened().iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    for stage in Stage::ALL {
        let top = area.top + 18.0 + height * stage.index() as f32;
        let baseline = top + height / 2.0 + 4.0;
        let above_column = [column_left(stage) + width / 2.0, area.top + 10.0];
        let name = stage.name();
        drawing.anchored(
            above_column,
            TextAnchor::Middle,
            LABEL_SIZE,
            &format!("to {name}"),
            FAINT,
        );
        let beside_row = [area.left + 56.0, baseline];
        drawing.anchored(beside_row, TextAnchor::End, LABEL_SIZE, &format!("from {name}"), FAINT);
        for (to, value) in Stage::ALL.into_iter().zip(matrix[stage.index()]) {
            if !value.is_finite() {
                continue;
            }
            let left = column_left(to);
            let opacity = 0.04 + 0.45 * (value / largest).sqrt() as f32;
            let edges =
                [left + 1.0, left + width - 1.0].map(|x| [x, top + 1.0, top + height - 1.0]);
            drawing.band(edges.into(), ACCENT, opacity);
            let text = format_three_digits(value);
            drawing.anchored(
                [left + width / 2.0, baseline],
                TextAnchor::Middle,
                LABEL_SIZE,
                &text,
                INK,
            );
        }
    }
}
