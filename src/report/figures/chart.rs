//! Curves, bars and matrices, as a drawing and as their numbers.

use hypnolens_core::scoring::{STAGES, Stage};

use super::drawing::{ACCENT, Anchor, Colour, Drawing, FAINT, INK, RULE};
use super::figure::{Figure, SMALL, cell};

pub struct Chart {
    pub title: String,
    pub body: Body,
}

pub enum Body {
    Curves {
        x: Axis,
        y: Axis,
        curves: Vec<Curve>,
        are_steps: bool,
    },
    Bars(Vec<(String, f64)>),
    /// From the row's stage to the column's.
    Matrix([[f64; STAGES]; STAGES]),
}

pub struct Curve {
    pub name: String,
    pub colour: Colour,
    pub points: Vec<Point>,
}

#[derive(Clone, Copy)]
pub struct Point {
    pub x: f64,
    pub y: f64,
    /// To either side of `y`, or NaN.
    pub spread: f64,
}

impl Point {
    pub fn at(x: f64, y: f64) -> Self {
        Self { x, y, spread: f64::NAN }
    }
}

pub struct Axis {
    label: &'static str,
    kind: Kind,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Linear,
    Log,
    Share,
}

/// An axis fitted to its values, from one place on the page to another.
struct Scale {
    is_log: bool,
    ticks: Vec<f64>,
    places: [f32; 2],
}

impl Axis {
    pub fn linear(label: &'static str) -> Self {
        Self { label, kind: Kind::Linear }
    }

    pub fn log(label: &'static str) -> Self {
        Self { label, kind: Kind::Log }
    }

    /// From 0 to 1.
    pub fn share(label: &'static str) -> Self {
        Self { label, kind: Kind::Share }
    }

    fn scale(&self, values: impl Iterator<Item = f64> + Clone, places: [f32; 2]) -> Scale {
        let values = values.filter(|value| value.is_finite());
        let [low, high] =
            [f64::min, f64::max].map(|extreme| values.clone().reduce(extreme).unwrap_or(1.0));
        let ticks = match self.kind {
            Kind::Share => vec![0.0, 0.25, 0.5, 0.75, 1.0],
            Kind::Log => {
                let first = low.log10().floor() as i32;
                (first..=(high.log10().ceil() as i32).max(first + 1))
                    .map(|power| 10_f64.powi(power))
                    .collect()
            }
            Kind::Linear => {
                let (low, high) = (low.min(0.0), high.max(1e-3));
                let power = 10_f64.powf(((high - low) / 6.0).log10().floor());
                let step = [1.0, 2.0, 5.0]
                    .map(|factor| factor * power)
                    .into_iter()
                    .find(|step| (high - low) / step <= 6.0)
                    .unwrap_or(10.0 * power);
                ((low / step).floor() as i64..=(high / step).ceil() as i64)
                    .map(|index| index as f64 * step)
                    .collect()
            }
        };
        Scale { is_log: self.kind == Kind::Log, ticks, places }
    }
}

impl Scale {
    fn place(&self, value: f64) -> f32 {
        let [value, low, high] = [value, self.ticks[0], self.ticks[self.ticks.len() - 1]]
            .map(|value| if self.is_log { value.log10() } else { value });
        self.places[0]
            + (self.places[1] - self.places[0])
                * ((value - low) / (high - low)).clamp(0.0, 1.0) as f32
    }
}

/// With about three digits.
fn rounded(value: f64) -> String {
    let decimals = if value >= 100.0 {
        0
    } else if value >= 10.0 {
        1
    } else {
        2
    };
    if value == 0.0 { "0".into() } else { format!("{value:.decimals$}") }
}

impl Figure for Chart {
    fn draw(&self, size @ [width, height]: [f32; 2]) -> Drawing {
        let mut drawing = Drawing::new(size);
        drawing.text([8.0, 18.0], 13.0, &self.title, INK);
        let frame = [8.0, 30.0, width - 14.0, height - 4.0];
        match &self.body {
            Body::Curves { x, y, curves, are_steps } => {
                draw_curves(&mut drawing, frame, [x, y], curves, *are_steps)
            }
            Body::Bars(bars) => draw_bars(&mut drawing, frame, bars),
            Body::Matrix(cells) => draw_matrix(&mut drawing, frame, cells),
        }
        drawing
    }

    fn table(&self) -> Vec<Vec<String>> {
        let header = |names: &[&str]| Vec::from_iter(names.iter().map(|name| name.to_string()));
        let (header, rows): (_, Vec<_>) = match &self.body {
            Body::Curves { x, y, curves, .. } => {
                let rows = |curve: &Curve| {
                    Vec::from_iter(curve.points.iter().map(|point| {
                        vec![curve.name.clone(), cell(point.x), cell(point.y), cell(point.spread)]
                    }))
                };
                (header(&["curve", x.label, y.label, "sd"]), curves.iter().flat_map(rows).collect())
            }
            Body::Bars(bars) => (
                header(&["name", &self.title]),
                bars.iter().map(|(name, value)| vec![name.clone(), cell(*value)]).collect(),
            ),
            Body::Matrix(cells) => {
                let row = |from: Stage| {
                    [from.name().into()].into_iter().chain(cells[from.index()].map(cell)).collect()
                };
                (
                    header(&[["from"].as_slice(), &Stage::ALL.map(Stage::name)].concat()),
                    Stage::ALL.map(row).into(),
                )
            }
        };
        [vec![header], rows].concat()
    }
}

/// Frames are left, top, right and bottom.
fn draw_curves(
    drawing: &mut Drawing,
    [left, top, right, bottom]: [f32; 4],
    axes: [&Axis; 2],
    curves: &[Curve],
    are_steps: bool,
) {
    let points = curves.iter().flat_map(|curve| &curve.points);
    let x = axes[0].scale(points.clone().map(|point| point.x), [left + 36.0, right]);
    let y = axes[1].scale(points.map(|point| point.y), [bottom - 34.0, top + 20.0]);
    for &tick in &x.ticks {
        drawing.line(y.places.map(|y| [x.place(tick), y]).into(), RULE);
        drawing.anchored(
            [x.place(tick), y.places[0] + 14.0],
            Anchor::Middle,
            SMALL,
            &cell(tick),
            FAINT,
        );
    }
    for &tick in &y.ticks {
        drawing.line(x.places.map(|x| [x, y.place(tick)]).into(), RULE);
        drawing.anchored(
            [x.places[0] - 5.0, y.place(tick) + 4.0],
            Anchor::End,
            SMALL,
            &cell(tick),
            FAINT,
        );
    }
    drawing.anchored(
        [x.places[0].midpoint(right), bottom - 4.0],
        Anchor::Middle,
        SMALL,
        axes[0].label,
        FAINT,
    );
    drawing.text([left, top + 8.0], SMALL, axes[1].label, FAINT);
    let mut free = right;
    for curve in curves.iter().rev().filter(|_| curves.len() > 1) {
        free -= 20.0 + 0.6 * SMALL * curve.name.len() as f32;
        drawing.block([free + 6.0, top, 8.0, 8.0], curve.colour);
        drawing.text([free + 17.0, top + 8.0], SMALL, &curve.name, INK);
    }
    for Curve { colour, points, .. } in curves {
        let points = points.iter().filter(|point| point.y.is_finite());
        let spread = points.clone().filter(|point| point.spread.is_finite());
        let edges = Vec::from_iter(spread.map(|point| {
            [x.place(point.x), y.place(point.y + point.spread), y.place(point.y - point.spread)]
        }));
        match edges[..] {
            [[x, top, bottom]] => drawing.line(vec![[x, top], [x, bottom]], *colour),
            _ => drawing.band(edges, *colour, 0.16),
        }
        let mut line: Vec<_> = points.map(|point| [x.place(point.x), y.place(point.y)]).collect();
        line.dedup_by(|later, earlier| {
            (later[0] - earlier[0]).abs() + (later[1] - earlier[1]).abs() < 0.5
        });
        if are_steps {
            let steps = line.array_windows().flat_map(|[from, to]| [[from[0], to[1]], *to]);
            line = line.first().copied().into_iter().chain(steps).collect();
        }
        if line.len() < 16 && !are_steps || line.len() == 1 {
            line.iter().for_each(|[x, y]| drawing.block([x - 2.5, y - 2.5, 5.0, 5.0], *colour));
        }
        drawing.curve(line, 1.6, *colour);
    }
}

fn draw_bars(drawing: &mut Drawing, [left, top, right, bottom]: [f32; 4], bars: &[(String, f64)]) {
    let (step, start) = (((bottom - top) / bars.len() as f32).min(26.0), left + 104.0);
    let longest = bars.iter().map(|(_, value)| *value).fold(0.0, f64::max);
    for (index, (name, value)) in bars.iter().enumerate() {
        let (middle, length) =
            (top + step * (index as f32 + 0.5), (right - 40.0 - start) * (value / longest) as f32);
        drawing.anchored([start - 6.0, middle + 4.0], Anchor::End, SMALL, name, INK);
        drawing.block([start, middle - 0.32 * step, length, 0.64 * step], ACCENT);
        drawing.text([start + length + 5.0, middle + 4.0], SMALL, &rounded(*value), FAINT);
    }
    if bars.is_empty() {
        drawing.text([left, top + 16.0], SMALL, "There are none.", FAINT);
    }
}

fn draw_matrix(
    drawing: &mut Drawing,
    [left, top, right, bottom]: [f32; 4],
    cells: &[[f64; STAGES]; STAGES],
) {
    let (width, height) =
        ((right - left - 62.0) / STAGES as f32, (bottom - top - 20.0) / STAGES as f32);
    let largest = cells.as_flattened().iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    for from in Stage::ALL {
        let (x, y) = (
            |stage: Stage| left + 62.0 + width * stage.index() as f32,
            top + 18.0 + height * from.index() as f32,
        );
        drawing.anchored(
            [x(from) + width / 2.0, top + 10.0],
            Anchor::Middle,
            SMALL,
            &format!("to {}", from.name()),
            FAINT,
        );
        drawing.anchored(
            [left + 56.0, y + height / 2.0 + 4.0],
            Anchor::End,
            SMALL,
            &format!("from {}", from.name()),
            FAINT,
        );
        for (to, value) in
            Stage::ALL.into_iter().zip(cells[from.index()]).filter(|(_, value)| value.is_finite())
        {
            let shade = 0.04 + 0.45 * (value / largest).sqrt() as f32;
            drawing.band(
                [x(to) + 1.0, x(to) + width - 1.0].map(|x| [x, y + 1.0, y + height - 1.0]).into(),
                ACCENT,
                shade,
            );
            drawing.anchored(
                [x(to) + width / 2.0, y + height / 2.0 + 4.0],
                Anchor::Middle,
                SMALL,
                &rounded(value),
                INK,
            );
        }
    }
}
