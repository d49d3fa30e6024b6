//! Hypnogram and hypnodensity at several rates on one time axis, with entropy and mixing below.

use std::ops::Range;

use hypnolens_core::scoring::{Probabilities, STAGES, Stage};
use hypnolens_core::time::Time;
use jiff::civil::DateTime;

use super::drawing::{ACCENT, Anchor, Drawing, FAINT, INK, RULE};
use super::figure::{Figure, SMALL, cell};
use super::ticks;

/// The room to the left and to the right of the strips.
pub const MARGINS: [f32; 2] = [168.0, 10.0];

#[derive(Clone, Copy)]
pub struct Column {
    pub shares: Probabilities,
    /// The stages that are likeliest somewhere in it.
    pub seen: [bool; STAGES],
}

pub struct Strips {
    pub times: Range<Time>,
    /// The clock at time 0.
    pub start: Option<DateTime>,
    pub rates: Vec<(String, Vec<Option<Column>>)>,
    /// A rate, and each column's entropy and mixing at it.
    pub traces: (String, Vec<[f32; 2]>),
}

impl Figure for Strips {
    fn draw(&self, size @ [width, height]: [f32; 2]) -> Drawing {
        let (mut drawing, (rate, traces)) = (Drawing::new(size), &self.traces);
        let x = |column: usize| {
            MARGINS[0] + (width - MARGINS[0] - MARGINS[1]) * column as f32 / traces.len() as f32
        };
        let step = (height - 4.0) / (self.rates.len() as f32 + 1.4);
        for (index, (rate, columns)) in self.rates.iter().enumerate() {
            let (top, half) = (4.0 + step * index as f32, (step - 5.0) / 2.0);
            drawing.anchored([MARGINS[0] - 8.0, top + half + 4.0], Anchor::End, SMALL, rate, INK);
            let mut above = vec![0.0; columns.len()];
            for stage in Stage::TOP_DOWN {
                let mut first = 0;
                let is_seen = |column: &Option<Column>| {
                    column.is_some_and(|column| column.seen[stage.index()])
                };
                for run in columns.chunk_by(|a, b| is_seen(a) == is_seen(b)) {
                    if is_seen(&run[0]) {
                        let row = (half - 1.0) / STAGES as f32;
                        drawing.block(
                            [
                                x(first),
                                top + row * stage.row() as f32,
                                x(first + run.len()) - x(first),
                                row,
                            ],
                            stage.colour(),
                        );
                    }
                    first += run.len();
                }
                let edges = columns.iter().zip(&mut above).enumerate().flat_map(
                    |(index, (column, above))| {
                        let from = *above;
                        *above += column.map_or(0.0, |column| column.shares[stage.index()]);
                        [index, index + 1].map(|edge| {
                            [x(edge), top + half * (1.0 + from), top + half * (1.0 + *above)]
                        })
                    },
                );
                drawing.band(edges.collect(), stage.colour(), 1.0);
            }
        }
        let scales = [
            (format!("Entropy at {rate}, 0–2.3 bit"), (STAGES as f32).log2(), INK),
            ("Mixed stages, 0–1".into(), 1.0, ACCENT),
        ];
        for (index, (name, full, colour)) in scales.into_iter().enumerate() {
            let (bottom, room) = (
                2.0 + step * (self.rates.len() as f32 + 0.7 * (index + 1) as f32),
                0.7 * step - 4.0,
            );
            drawing.anchored(
                [MARGINS[0] - 8.0, bottom - room / 2.0 + 4.0],
                Anchor::End,
                SMALL,
                &name,
                FAINT,
            );
            drawing.line(vec![[x(0), bottom], [x(traces.len()), bottom]], RULE);
            let points: Vec<_> = traces
                .iter()
                .enumerate()
                .map(|(column, values)| [x(column), bottom - room * values[index] / full])
                .collect();
            points
                .split(|[_, y]| y.is_nan())
                .for_each(|run| drawing.curve(run.into(), 1.0, colour));
        }
        drawing
    }

    fn draw_alone(&self, size @ [width, height]: [f32; 2]) -> Drawing {
        let (mut drawing, across) = (self.draw(size), width - MARGINS[0] - MARGINS[1]);
        let name = if self.start.is_some() { "Time of day" } else { "Time from the start" };
        drawing.anchored([MARGINS[0] - 32.0, height + 14.0], Anchor::End, SMALL, name, FAINT);
        for (time, text) in ticks::labels(self.times.clone(), across, self.start) {
            let share =
                (time - self.times.start).seconds() / (self.times.end - self.times.start).seconds();
            let x = MARGINS[0] + across * share as f32;
            let anchor = if x > width - 30.0 { Anchor::End } else { Anchor::Middle };
            drawing.line(vec![[x, height - 2.0], [x, height + 3.0]], FAINT);
            drawing.anchored([x, height + 14.0], anchor, SMALL, &text, INK);
        }
        let (mut x, baseline) = (MARGINS[0], height + 36.0);
        for stage in Stage::TOP_DOWN {
            drawing.block([x, baseline - 9.0, 14.0, 10.0], stage.colour());
            drawing.text([x + 19.0, baseline], SMALL, stage.name(), INK);
            x += 56.0;
        }
        let reading = "At each rate, the likeliest stage is above, and the confidence in each stage is below.";
        drawing.text([x + 12.0, baseline], SMALL, reading, FAINT);
        drawing.size[1] += 42.0;
        drawing
    }

    fn remark(&self) -> String {
        format!(
            "From {} to {} of the recording. ",
            self.times.start.elapsed_text(),
            self.times.end.elapsed_text()
        )
    }

    fn table(&self) -> Vec<Vec<String>> {
        let (rate, traces) = &self.traces;
        let named = self
            .rates
            .iter()
            .flat_map(|(rate, _)| Stage::ALL.map(|stage| format!("{} at {rate}", stage.name())));
        let header = ["onset_s".into(), format!("entropy at {rate}"), format!("mixing at {rate}")]
            .into_iter()
            .chain(named)
            .collect();
        let row = |(index, traces_there): (usize, &[f32; 2])| {
            let onset =
                self.times.start + (self.times.end - self.times.start).scaled(index, traces.len());
            let shares = self.rates.iter().flat_map(|(_, columns)| {
                columns[index].map_or([f32::NAN; STAGES], |column| column.shares)
            });
            [onset.to_string()]
                .into_iter()
                .chain(traces_there.iter().copied().chain(shares).map(|value| cell(value.into())))
                .collect()
        };
        [header].into_iter().chain(traces.iter().enumerate().map(row)).collect()
    }
}
