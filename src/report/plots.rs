//! The night's trends on one time axis: stages, events, SpO2, pulse and position.

use std::collections::BTreeSet;
use std::ops::Range;

use hypnolens_core::dsp::Extent;
use hypnolens_core::recording::ChannelSelection;
use hypnolens_core::recording::Spectrogram;
use hypnolens_core::scoring::{Event, Family, Source, Stage, kinds};
use hypnolens_core::time::{Epoch, Time};
use hypnolens_detect::TimeSeries;

use super::page::{LEFT, RIGHT};
use super::{Report, Summary};
use crate::figures::drawing::{Colour, Drawing, FAINT, INK, RULE};
use crate::figures::ticks;

const PLOT_LEFT: f32 = 128.0;
const WIDTH: f32 = RIGHT - PLOT_LEFT;
const ROW: f32 = 8.5;
const LETTERS: f32 = 7.0;
const GAP: f32 = 5.0;

struct Plots<'a> {
    page: &'a mut Drawing,
    times: Range<Time>,
    y: f32,
}

/// For what no person has reviewed.
fn pale(colour: Colour) -> Colour {
    colour.map(|part| 255 - (255 - part) / 2)
}

impl Plots<'_> {
    fn x(&self, time: Time) -> f32 {
        let share = (time - self.times.start).seconds()
            / (self.times.end - self.times.start).seconds().max(1.0);
        PLOT_LEFT + WIDTH * share.clamp(0.0, 1.0) as f32
    }

    /// Gives its middle.
    fn row(&mut self, name: &str) -> f32 {
        let middle = self.y + ROW / 2.0;
        self.page.text([LEFT, middle + 2.5], LETTERS, &format!("{name:.22}"), FAINT);
        self.page.line(vec![[PLOT_LEFT, middle], [RIGHT, middle]], RULE);
        self.y += ROW;
        middle
    }

    fn bar(&mut self, times: &Range<Time>, middle: f32, height: f32, colour: Colour) {
        let [left, right] = [times.start, times.end].map(|time| self.x(time));
        self.page.block([left, middle - height / 2.0, (right - left).max(0.35), height], colour);
    }

    /// A band from the lowest to the highest reading in each column, on a scale in steps of 10.
    fn trend(&mut self, name: &str, cells: &TimeSeries, offset: Time, height: f32, colour: Colour) {
        const COLUMNS: usize = 850;
        let edge =
            |column| self.times.start + (self.times.end - self.times.start).scaled(column, COLUMNS);
        let column = |column| {
            let values = cells.during(
                edge(column) - offset..edge(column + 1).max(edge(column) + Time::SECOND) - offset,
            );
            let known = values.iter().filter(|own| !own.is_nan());
            (
                edge(column)..edge(column + 1),
                known.fold(Extent::EMPTY, |all, &own| all.join(Extent::at(own))),
            )
        };
        let columns = Vec::from_iter((0..COLUMNS).map(column).filter(|own| !own.1.is_empty()));
        let all = columns.iter().fold(Extent::EMPTY, |all, own| all.join(own.1));
        if all.is_empty() {
            return;
        }
        let (high, top) = ((all.max / 10.0).ceil() * 10.0, self.y);
        let low = ((all.min / 10.0).floor() * 10.0).min(high - 20.0);
        let y = |value: f32| top + height * (high - value) / (high - low);
        self.page.text([LEFT, top + height / 2.0 + 2.5], LETTERS, name, FAINT);
        for mark in (low as i32..=high as i32)
            .step_by(10 * (1 + (high - low) as usize * 7 / 10 / height as usize))
        {
            self.page.text([PLOT_LEFT - 14.0, y(mark as f32) + 2.0], 6.0, &mark.to_string(), FAINT);
            self.page.line(vec![[PLOT_LEFT, y(mark as f32)], [RIGHT, y(mark as f32)]], RULE);
        }
        for (times, Extent { min, max }) in columns {
            self.bar(&times, y(min.midpoint(max)), y(min) - y(max) + 0.5, colour);
        }
        self.y += height + 2.0 * GAP;
    }
}

impl Report<'_> {
    /// Gives where they end.
    pub(super) fn plots(
        &self,
        page: &mut Drawing,
        y: f32,
        summary: &Summary,
        lights: [Option<Time>; 2],
    ) -> f32 {
        let hypnogram = self.hypnogram;
        let times = hypnogram.onset_of(Epoch(0))..hypnogram.onset_of(Epoch(hypnogram.labels.len()));
        let mut plots = Plots { page, times: times.clone(), y };
        self.plot_stages(&mut plots);
        self.plot_model(&mut plots);
        self.plot_events(&mut plots);
        if let Some(trends) = self.trends {
            trends.spo2.iter().for_each(|own| {
                plots.trend("SpO2, %", own, trends.offset, 46.0, [0xA3, 0x26, 0x7F])
            });
            trends.pulse.iter().for_each(|own| {
                plots.trend("Pulse, /min", own, trends.offset, 26.0, [0x8F, 0x4A, 0x3A])
            });
        }
        let taken = BTreeSet::from_iter(summary.positions.0.iter().map(|own| own.1));
        for kind in kinds::KINDS.iter().filter(|kind| taken.contains(kind.name)) {
            let (middle, stretches) =
                (plots.row(kind.name), summary.positions.0.iter().filter(|own| own.1 == kind.name));
            stretches.for_each(|(times, _)| plots.bar(times, middle, 4.0, kind.colour));
        }
        let bottom = plots.y + 2.0;
        for x in Vec::from_iter(lights.into_iter().flatten().map(|time| plots.x(time))) {
            plots.page.line(vec![[x, y], [x, bottom]], kinds::OTHER_COLOUR);
        }
        for (time, text) in
            ticks::labels(times, 2.0 * WIDTH, hypnogram.timing.and_then(|own| own.origin))
        {
            let x = plots.x(time);
            plots.page.line(vec![[x, bottom], [x, bottom + 3.0]], FAINT);
            plots.page.text([x - 1.8 * text.len() as f32, bottom + 11.0], LETTERS, &text, INK);
        }
        bottom + 11.0
    }

    fn plot_stages(&self, plots: &mut Plots) {
        let (hypnogram, rows) =
            (self.hypnogram, Stage::TOP_DOWN.map(|stage| plots.row(stage.name())));
        let is_unseen =
            |source: &Source| matches!(source, Source::Model | Source::Imported | Source::Bulk);
        let epochs =
            Vec::from_iter(hypnogram.labels.iter().zip(hypnogram.sources.iter().map(is_unseen)));
        let (mut first, mut before) = (0, None);
        for run in epochs.chunk_by(PartialEq::eq) {
            let (times, (label, is_unseen)) = (
                hypnogram.onset_of(Epoch(first))..hypnogram.onset_of(Epoch(first + run.len())),
                run[0],
            );
            if let Some(stage) = *label {
                let (x, level) = (plots.x(times.start), rows[stage.row()]);
                plots.page.curve(
                    vec![[x, rows[before.unwrap_or(stage).row()]], [x, level]],
                    0.3,
                    FAINT,
                );
                let (height, colour) =
                    if is_unseen { (2.5, pale(stage.colour())) } else { (5.0, stage.colour()) };
                plots.bar(&times, level, height, colour);
            }
            (first, before) = (first + run.len(), *label);
        }
        plots.y += GAP;
    }

    fn plot_model(&self, plots: &mut Plots) {
        if let Some(prediction) = &self.hypnogram.prediction {
            const HEIGHT: f32 = 16.0;
            plots.page.text([LEFT, plots.y + 10.0], LETTERS, "Hypnodensity", FAINT);
            let width = WIDTH / prediction.probabilities.len() as f32;
            for (epoch, row) in
                prediction.probabilities.iter().enumerate().filter(|own| !own.1[0].is_nan())
            {
                let mut top = 0.0;
                for stage in Stage::TOP_DOWN {
                    // Each overlaps the next, or viewers show seams.
                    plots.page.block(
                        [
                            PLOT_LEFT + epoch as f32 * width,
                            plots.y + top,
                            width + 0.3,
                            HEIGHT - top,
                        ],
                        stage.colour(),
                    );
                    top += HEIGHT * row[stage.index()];
                }
            }
            plots.y += HEIGHT + GAP;
        }
        let spectrogram = self.recording.and_then(|recording| {
            let chief = ChannelSelection::choose(recording, |_| None)
                .checked(recording)
                .chief(recording)?;
            Some(Spectrogram::of(recording, &recording.channels[chief]))
        });
        if let Some(Spectrogram { channel, columns, pixels }) = spectrogram {
            const HEIGHT: f32 = 28.0;
            for (line, text) in [
                "Spectrogram of".into(),
                format!("{channel:.20}"),
                format!("0 to {} Hz", Spectrogram::TOP_HZ),
            ]
            .iter()
            .enumerate()
            {
                plots.page.text([LEFT, plots.y + 8.0 * (line + 1) as f32], LETTERS, text, FAINT);
            }
            plots.page.picture = Some(([PLOT_LEFT, plots.y, WIDTH, HEIGHT], columns, pixels));
            plots.y += HEIGHT + GAP;
        }
    }

    /// A row for each kind that a physician looks for.
    fn plot_events(&self, plots: &mut Plots) {
        use Family::*;
        let by_kind = Event::by_kind(&self.hypnogram.events);
        for family in [Breathing, Rera, Desaturation, Arousal, LimbMovement, Snore] {
            for kind in kinds::KINDS.iter().filter(|kind| kind.family.as_ref() == Some(&family)) {
                let named =
                    by_kind.values().filter(|own| own[0].usual_name() == kind.name).flatten();
                let events = Vec::from_iter(named.filter(|own| !own.is_remark()));
                let Some(middle) = (!events.is_empty()).then(|| plots.row(kind.name)) else {
                    continue;
                };
                // Marks that would lie on top of each other only make the file larger.
                let mut drawn = BTreeSet::new();
                for event in events {
                    if drawn.insert((event.is_unreviewed(), (4.0 * plots.x(event.onset)) as u32)) {
                        let (height, colour) = if event.is_unreviewed() {
                            (3.5, pale(kind.colour))
                        } else {
                            (6.5, kind.colour)
                        };
                        plots.bar(&event.times(), middle, height, colour);
                    }
                }
            }
        }
        plots.y += GAP;
    }
}
