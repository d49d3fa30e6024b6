//! The night's trends on one time axis: stages, events, SpO2, pulse and position.

use std::collections::BTreeSet;
use std::ops::Range;

use hypnolens_core::dsp::Extent;
use hypnolens_core::recording::{ChannelSelection, ReadError, Recording, Spectrogram};
use hypnolens_core::scoring::{
    AnalysisPeriod, BodyPositions, Event, EventFamily, EventKind, Hypnogram, Prediction, Stage,
    kinds,
};
use hypnolens_core::time::{Epoch, Time};
use hypnolens_detect::TimeSeries;

use super::page::is_unreviewed;
use super::page_writer::{LEFT, RIGHT};
use super::{NightSummary, Report};
use crate::figures::drawing::{Colour, Drawing, FAINT, GRID, INK, Picture};
use crate::figures::ticks;

const PLOT_LEFT: f32 = 128.0;
const WIDTH: f32 = RIGHT - PLOT_LEFT;
const ROW_HEIGHT: f32 = 8.5;
const FONT_SIZE: f32 = 7.0;
const GAP: f32 = 5.0;
const SPO2_COLOUR: Colour = [0xA3, 0x26, 0x7F];
const PULSE_COLOUR: Colour = [0x8F, 0x4A, 0x3A];

/// Draws plots one below the other on a shared time axis.
struct TrendPlots<'a> {
    page: &'a mut Drawing,
    times: Range<Time>,
    /// The top of the next plot.
    y: f32,
}

/// A lighter colour, for what no person has reviewed.
fn pale(colour: Colour) -> Colour {
    colour.map(|component| 255 - (255 - component) / 2)
}

impl TrendPlots<'_> {
    fn x(&self, time: Time) -> f32 {
        let share = (time - self.times.start).seconds()
            / (self.times.end - self.times.start).seconds().max(1.0);
        PLOT_LEFT + WIDTH * share.clamp(0.0, 1.0) as f32
    }

    /// Starts a labelled row for bars, and returns the height of its middle.
    fn row(&mut self, name: &str) -> f32 {
        let middle = self.y + ROW_HEIGHT / 2.0;
        self.page.text([LEFT, middle + 2.5], FONT_SIZE, &format!("{name:.22}"), FAINT);
        self.page.line(vec![[PLOT_LEFT, middle], [RIGHT, middle]], GRID);
        self.y += ROW_HEIGHT;
        middle
    }

    fn bar(&mut self, times: &Range<Time>, middle: f32, height: f32, colour: Colour) {
        let [left, right] = [times.start, times.end].map(|time| self.x(time));
        self.page.fill_rectangle(
            [left, middle - height / 2.0, (right - left).max(0.35), height],
            colour,
        );
    }

    /// The times and the range of readings of each narrow column of the plot that has any.
    fn trend_columns(&self, series: &TimeSeries, offset: Time) -> Vec<(Range<Time>, Extent)> {
        const COLUMNS: usize = 850;
        let edge =
            |column| self.times.start + (self.times.end - self.times.start).scaled(column, COLUMNS);
        let mut columns = Vec::new();
        for column in 0..COLUMNS {
            let times = edge(column)..edge(column + 1);
            let end = times.end.max(times.start + Time::SECOND);
            let extent = series
                .during(times.start - offset..end - offset)
                .iter()
                .filter(|reading| !reading.is_nan())
                .fold(Extent::EMPTY, |extent, &reading| extent.join(Extent::from_value(reading)));
            if !extent.is_empty() {
                columns.push((times, extent));
            }
        }
        columns
    }

    /// Draws a band from the lowest to the highest reading, on a scale in steps of 10.
    fn trend(
        &mut self,
        name: &str,
        series: &TimeSeries,
        offset: Time,
        height: f32,
        colour: Colour,
    ) {
        let columns = self.trend_columns(series, offset);
        let whole = columns.iter().fold(Extent::EMPTY, |whole, &(_, extent)| whole.join(extent));
        if whole.is_empty() {
            return;
        }
        let high = (whole.max / 10.0).ceil() * 10.0;
        let low = ((whole.min / 10.0).floor() * 10.0).min(high - 20.0);
        let top = self.y;
        let y = |value: f32| top + height * (high - value) / (high - low);
        self.page.text([LEFT, top + height / 2.0 + 2.5], FONT_SIZE, name, FAINT);
        // The ticks are more than 7 points apart, so that their labels do not touch.
        let tick_step = 10 * (1 + (high - low) as usize * 7 / 10 / height as usize);
        for tick in (low as i32..=high as i32).step_by(tick_step) {
            let tick_y = y(tick as f32);
            self.page.text([PLOT_LEFT - 14.0, tick_y + 2.0], 6.0, &tick.to_string(), FAINT);
            self.page.line(vec![[PLOT_LEFT, tick_y], [RIGHT, tick_y]], GRID);
        }
        for (times, Extent { min, max }) in columns {
            self.bar(&times, y(min.midpoint(max)), y(min) - y(max) + 0.5, colour);
        }
        self.y += height + 2.0 * GAP;
    }

    fn stages(&mut self, hypnogram: &Hypnogram) {
        let row_middles = Stage::TOP_DOWN.map(|stage| self.row(stage.name()));
        let unreviewed = hypnogram.sources.iter().copied().map(is_unreviewed);
        let epochs: Vec<_> = hypnogram.labels.iter().copied().zip(unreviewed).collect();
        let mut first = 0;
        let mut previous = None;
        for run in epochs.chunk_by(PartialEq::eq) {
            let (label, is_unreviewed) = run[0];
            if let Some(stage) = label {
                let times =
                    hypnogram.onset_of(Epoch(first))..hypnogram.onset_of(Epoch(first + run.len()));
                let x = self.x(times.start);
                let middle = row_middles[stage.hypnogram_row()];
                let previous_middle = row_middles[previous.unwrap_or(stage).hypnogram_row()];
                self.page.curve(vec![[x, previous_middle], [x, middle]], 0.3, FAINT);
                if is_unreviewed {
                    self.bar(&times, middle, 2.5, pale(stage.colour()));
                } else {
                    self.bar(&times, middle, 5.0, stage.colour());
                }
            }
            first += run.len();
            previous = label;
        }
        self.y += GAP;
    }

    fn hypnodensity(&mut self, prediction: &Prediction) {
        const HEIGHT: f32 = 16.0;
        self.page.text([LEFT, self.y + 10.0], FONT_SIZE, "Hypnodensity", FAINT);
        let width = WIDTH / prediction.probabilities.len() as f32;
        for (epoch, probabilities) in prediction.probabilities.iter().enumerate() {
            if probabilities[0].is_nan() {
                continue;
            }
            let left = PLOT_LEFT + epoch as f32 * width;
            let mut top = 0.0;
            for stage in Stage::TOP_DOWN {
                // Each block overlaps the next, or viewers show seams.
                self.page.fill_rectangle(
                    [left, self.y + top, width + 0.3, HEIGHT - top],
                    stage.colour(),
                );
                top += HEIGHT * probabilities[stage.index()];
            }
        }
        self.y += HEIGHT + GAP;
    }

    /// Draws the spectrogram of the best EEG, if the recording has a usable one.
    fn spectrogram(&mut self, recording: &Recording) -> Result<(), ReadError> {
        const HEIGHT: f32 = 28.0;
        let usable =
            ChannelSelection::from_choices(recording, |_| None).without_unusable(recording)?;
        let Some(eeg) = usable.best_eeg(recording)? else { return Ok(()) };
        let Spectrogram { channel, columns, pixels } =
            Spectrogram::compute(recording, &recording.channels[eeg])?;
        let caption = [
            "Spectrogram of".into(),
            format!("{channel:.20}"),
            format!("0 to {} Hz", Spectrogram::TOP_HZ),
        ];
        for (number, line) in (1..).zip(&caption) {
            self.page.text([LEFT, self.y + 8.0 * number as f32], FONT_SIZE, line, FAINT);
        }
        self.page.picture =
            Some(Picture { frame: [PLOT_LEFT, self.y, WIDTH, HEIGHT], columns, pixels });
        self.y += HEIGHT + GAP;
        Ok(())
    }

    /// Draws a row for each kind of event that a physician looks for and the night has.
    fn events(&mut self, events: &[Event]) {
        use EventFamily::{Arousal, Breathing, Desaturation, LimbMovement, Rera, Snore};
        let by_name = Event::by_kind(events);
        for family in [Breathing, Rera, Desaturation, Arousal, LimbMovement, Snore] {
            for kind in kinds::KINDS.iter().filter(|kind| kind.family.as_ref() == Some(&family)) {
                let events: Vec<&Event> = by_name
                    .values()
                    .flatten()
                    .copied()
                    .filter(|event| event.standard_name() == kind.name && !event.is_remark())
                    .collect();
                if !events.is_empty() {
                    self.event_row(kind, &events);
                }
            }
        }
        self.y += GAP;
    }

    fn event_row(&mut self, kind: &EventKind, events: &[&Event]) {
        let middle = self.row(kind.name);
        // Marks within the same quarter of a point would only make the file larger.
        let mut drawn = BTreeSet::new();
        for event in events {
            if !drawn.insert((event.is_unreviewed(), (4.0 * self.x(event.onset)) as u32)) {
                continue;
            }
            if event.is_unreviewed() {
                self.bar(&event.times(), middle, 3.5, pale(kind.colour));
            } else {
                self.bar(&event.times(), middle, 6.5, kind.colour);
            }
        }
    }

    /// Draws a row for each position that occurs.
    fn positions(&mut self, positions: &BodyPositions) {
        let names: BTreeSet<_> = positions.spans.iter().map(|span| span.name).collect();
        for kind in kinds::KINDS.iter().filter(|kind| names.contains(kind.name)) {
            let middle = self.row(kind.name);
            for span in positions.spans.iter().filter(|span| span.name == kind.name) {
                self.bar(&span.times, middle, 4.0, kind.colour);
            }
        }
    }

    /// Marks the lights with lines from `top` through all plots, and labels the time axis below.
    fn lights_and_axis(&mut self, period: &AnalysisPeriod, top: f32) {
        let bottom = self.y + 2.0;
        for time in [period.lights_off, period.lights_on].into_iter().flatten() {
            let x = self.x(time);
            self.page.line(vec![[x, top], [x, bottom]], kinds::OTHER_COLOUR);
        }
        self.y = bottom + 11.0;
        let origin = period.hypnogram.timing.and_then(|timing| timing.origin);
        for (time, text) in ticks::labelled_ticks(self.times.clone(), 2.0 * WIDTH, origin) {
            let x = self.x(time);
            self.page.line(vec![[x, bottom], [x, bottom + 3.0]], FAINT);
            self.page.text([x - 1.8 * text.len() as f32, self.y], FONT_SIZE, &text, INK);
        }
    }
}

impl Report<'_> {
    /// Draws all plots from `top` down, and returns the height at which they end.
    pub(crate) fn draw_plots(
        &self,
        page: &mut Drawing,
        top: f32,
        summary: &NightSummary,
        period: &AnalysisPeriod,
    ) -> Result<f32, ReadError> {
        let hypnogram = self.hypnogram;
        let times = hypnogram.onset_of(Epoch(0))..hypnogram.onset_of(Epoch(hypnogram.labels.len()));
        let mut plots = TrendPlots { page, times, y: top };
        plots.stages(hypnogram);
        if let Some(prediction) = &hypnogram.prediction {
            plots.hypnodensity(prediction);
        }
        if let Some(recording) = self.recording {
            plots.spectrogram(recording)?;
        }
        plots.events(&hypnogram.events);
        if let Some(trends) = self.trends {
            if let Ok(spo2) = &trends.spo2 {
                plots.trend("SpO2, %", spo2, trends.offset, 46.0, SPO2_COLOUR);
            }
            if let Ok(pulse) = &trends.pulse {
                plots.trend("Pulse, /min", pulse, trends.offset, 26.0, PULSE_COLOUR);
            }
        }
        plots.positions(&summary.positions);
        plots.lights_and_axis(period, top);
        Ok(plots.y)
    }
}
