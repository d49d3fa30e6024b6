//! Reduces a channel's samples to pixel columns, and finds the scale at which a page is drawn.

#[cfg(test)]
mod tests;

use std::ops::Range;

use hypnolens_core::dsp::{Extent, MinMaxPyramid};
use hypnolens_core::recording::{Channel, ChannelKind, ReadError, Recording};
use hypnolens_core::time::Time;

use super::lane::{DROPOUT, Lane, LaneScale, Scaling, trimmed_extent};
use super::pyramids::LanePyramid;
use crate::shell::shaders::TraceColumn;

/// One pixel column of a trace, in the channel's unit. It is not drawn if its extent is empty.
#[derive(Clone, Copy)]
struct Column {
    /// The values at which the trace enters and leaves the column.
    left: f32,
    right: f32,
    extent: Extent,
}

/// Reduces one lane after another to pixel columns, and reuses its buffers.
#[derive(Default)]
pub struct Tracer {
    samples: Vec<f32>,
    columns: Vec<Column>,
}

/// Says where and how one trace is drawn on the canvas.
#[derive(Clone, PartialEq)]
pub struct Placement {
    /// The trace's index in the montage.
    pub trace: usize,
    /// The middle of the lane, in pixels from the top of the canvas.
    pub middle: f32,
    /// The height of the lane in pixels.
    pub height: f32,
    /// How far the trace may stray from the middle before it is clipped, in lane heights.
    pub reach: f32,
    pub scaling: Scaling,
    pub colour: [u8; 4],
}

/// The scale and the values of one trace on a page, for its scale bar and its read-outs.
pub struct TracedLane {
    /// The trace's index in the montage.
    pub trace: usize,
    pub scaling: Scaling,
    pub scale: LaneScale,
    /// The range of the values in each pixel column. It is empty where there is no reading.
    pub extents: Vec<Extent>,
}

/// A corner of the line that [`Tracer::outline`] returns.
#[derive(Clone, Copy)]
pub struct OutlinePoint {
    pub column: usize,
    /// The distance below the middle of the lane, in lane heights.
    pub offset: f32,
}

/// The share of a lane's height that a gauge's range takes.
pub const GAUGE_SHARE: f32 = 0.9;
/// Breathing is scaled to the breaths in at least this much time around the page.
const BREATHING_CONTEXT: Time = Time::from_secs(240);

/// Whether a page has so many samples in each column that it is drawn from the pyramid.
pub fn needs_pyramid(channel: &Channel, page_length: Time, columns: usize) -> bool {
    page_length.seconds() * channel.rate_hz >= (columns * MinMaxPyramid::BLOCK) as f64
}

impl Tracer {
    /// Reduces a page of a lane to `column_count` columns, which it keeps, and returns the page's scale.
    pub fn trace(
        &mut self,
        recording: &Recording,
        lane: &Lane,
        pyramid: &LanePyramid,
        times: Range<Time>,
        column_count: usize,
        scaling: Scaling,
    ) -> Result<LaneScale, ReadError> {
        let mut nearby_breaths = Extent::EMPTY;
        if matches!(scaling, Scaling::Breaths { .. }) {
            let length = times.end - times.start;
            let margin = ((BREATHING_CONTEXT - length) / 2).max(Time::ZERO);
            let columns = column_count * (BREATHING_CONTEXT.floor(length) as usize + 1).min(8);
            self.reduce(
                recording,
                lane,
                pyramid,
                times.start - margin..times.end + margin,
                columns,
            )?;
            nearby_breaths = self.extent_without_outliers();
        }
        self.reduce(recording, lane, pyramid, times, column_count)?;
        Ok(match scaling {
            Scaling::Fixed { centre, span } => {
                LaneScale { centre: centre.unwrap_or_else(|| self.mean()), span }
            }
            Scaling::Breaths { min_span, gain } => {
                breathing_scale(self.total_extent(), nearby_breaths, min_span, gain)
            }
            Scaling::Gauge { step, min_range } => {
                gauge_scale(self.total_extent().join(min_range), step)
            }
            Scaling::PositionNames => LaneScale { centre: 0.0, span: 1.0 },
        })
    }

    /// Iterates over the range of each column that was last traced.
    pub fn extents(&self) -> impl Iterator<Item = Extent> {
        self.columns.iter().map(|column| column.extent)
    }

    fn total_extent(&self) -> Extent {
        self.extents().fold(Extent::EMPTY, Extent::join)
    }

    /// Returns the range of the traced values without the highest and the lowest 2 %.
    fn extent_without_outliers(&self) -> Extent {
        let drawn = self.extents().filter(|extent| !extent.is_empty());
        let mut ends: Vec<_> = drawn.flat_map(|extent| [extent.min, extent.max]).collect();
        trimmed_extent(&mut ends, 0.02)
    }

    /// Fills `column_count` columns from the samples in `times`. Gaps and dropouts stay empty.
    fn reduce(
        &mut self,
        recording: &Recording,
        lane: &Lane,
        pyramid: &LanePyramid,
        times: Range<Time>,
        column_count: usize,
    ) -> Result<(), ReadError> {
        let channel = &lane.channel;
        self.columns.clear();
        self.columns.resize(column_count, Column { left: 0.0, right: 0.0, extent: Extent::EMPTY });
        let seconds_per_column = (times.end - times.start).seconds() / column_count as f64;
        let samples_per_column = seconds_per_column * channel.rate_hz;
        let uses_pyramid = needs_pyramid(channel, times.end - times.start, column_count);
        for segment in recording.segments_in(times.clone()) {
            let samples = segment.samples(channel);
            let column_of = |time: Time| {
                ((time - times.start).seconds() / seconds_per_column)
                    .clamp(0.0, column_count as f64)
            };
            let columns =
                column_of(segment.onset) as usize..column_of(segment.end()).ceil() as usize;
            let first = samples.start as f64
                + (times.start - segment.onset).seconds() * channel.rate_hz
                + columns.start as f64 * samples_per_column;
            let columns = &mut self.columns[columns];
            if samples.is_empty() {
                continue;
            }
            if uses_pyramid {
                let extent_of =
                    |range| pyramid.extent(recording, lane, range, samples_per_column as usize);
                fill_from_pyramid(extent_of, samples, first, samples_per_column, columns)?;
            } else {
                let nearest_sample = |position: f64| {
                    (position.max(0.0) as usize).clamp(samples.start, samples.end - 1)
                };
                let last = first + samples_per_column * columns.len() as f64 + 1.0;
                let needed = nearest_sample(first)..nearest_sample(last) + 1;
                self.samples.resize(needed.len(), 0.0);
                lane.read(recording, needed.start, &mut self.samples)?;
                fill_from_samples(
                    &self.samples,
                    first - needed.start as f64,
                    samples_per_column,
                    columns,
                );
            }
        }
        if matches!(channel.kind, ChannelKind::Spo2 | ChannelKind::Pulse) {
            self.clear_dropouts();
        }
        Ok(())
    }

    /// Empties each column that holds a dropout, or a part of the line towards one.
    fn clear_dropouts(&mut self) {
        for column in &mut self.columns {
            if column.extent.min < DROPOUT / 1e5 {
                column.extent = Extent::EMPTY;
            }
        }
    }

    /// Returns the mean value of the columns that are drawn.
    fn mean(&self) -> f32 {
        let drawn = || self.columns.iter().filter(|column| !column.extent.is_empty());
        (drawn().map(|column| f64::from(column.left)).sum::<f64>() / drawn().count().max(1) as f64)
            as f32
    }

    /// Returns the columns last traced as lines, one for each stretch between gaps.
    pub fn outline(&self, scale: LaneScale) -> Vec<Vec<OutlinePoint>> {
        let mut lines = Vec::new();
        let mut line = Vec::new();
        for (index, column) in self.columns.iter().enumerate() {
            if column.extent.is_empty() {
                lines.push(std::mem::take(&mut line));
                continue;
            }
            let Extent { min, max } = column.extent;
            let ends = if column.left < column.right { [min, max] } else { [max, min] };
            line.extend(ends.map(|value| OutlinePoint {
                column: index,
                offset: (value - scale.centre) / scale.span,
            }));
        }
        lines.push(line);
        lines.retain(|line| !line.is_empty());
        lines
    }

    /// Converts the columns last traced to pixels on the canvas, and writes them to `out`.
    pub fn place(
        &self,
        placement: &Placement,
        LaneScale { centre, span }: LaneScale,
        out: &mut [TraceColumn],
    ) {
        let pixels_per_unit = placement.height / span;
        let reach = placement.height * placement.reach;
        let y = |value: f32| {
            placement.middle + ((value - centre) * pixels_per_unit).clamp(-reach, reach)
        };
        for (out, column) in
            out.iter_mut().zip(&self.columns).filter(|(_, column)| !column.extent.is_empty())
        {
            let low = y(column.extent.min);
            let high = y(column.extent.max);
            let (top, bottom) = if pixels_per_unit > 0.0 { (low, high) } else { (high, low) };
            *out =
                TraceColumn::new([y(column.left), y(column.right), top, bottom], placement.colour);
        }
    }
}

/// Returns a scale between the multiples of `step` that hold `values`.
fn gauge_scale(values: Extent, step: f32) -> LaneScale {
    // The tolerance is there because an oximeter's 100 may be stored as a little more.
    let low = (values.min / step + 0.1).floor() * step;
    let high = (values.max / step - 0.1).ceil() * step;
    LaneScale { centre: low.midpoint(high), span: (low - high) / GAUGE_SHARE }
}

/// Returns a scale that holds the breaths `nearby`, and the whole page unless a movement goes far beyond them.
fn breathing_scale(page: Extent, nearby: Extent, min_span: f32, gain: f32) -> LaneScale {
    let Some(nearby) = [nearby, page].into_iter().find(|extent| !extent.is_empty()) else {
        return LaneScale { centre: 0.0, span: -1.0 };
    };
    let both = page.join(nearby);
    let breath_depth = nearby.max - nearby.min;
    let low = both.min.max(nearby.min - breath_depth);
    let high = both.max.min(nearby.max + breath_depth);
    let range = (high - low).max(min_span);
    let range = if range > 0.0 { range } else { 1.0 };
    // The span moves in quarter octaves, so that it stays still from one page to the next.
    let span = ((4.0 * (1.04 * range).log2()).ceil() / 4.0).exp2();
    LaneScale { centre: low.midpoint(high), span: -span / gain }
}

/// Fills columns by interpolating between samples. Column `i` begins `first + i * step` samples into `samples`.
fn fill_from_samples(samples: &[f32], first: f64, step: f64, columns: &mut [Column]) {
    let last = samples.len() - 1;
    // This gives the index of the first sample after an edge, and the value at the edge.
    let at_edge = |edge: usize| {
        let position = (first + edge as i32 as f64 * step).clamp(0.0, last as f64);
        let index = position as i32 as usize;
        let before = samples[index];
        let after = samples[last.min(index + 1)];
        (index + 1, before + (after - before) * (position - index as i32 as f64) as f32)
    };
    let (mut start, mut left) = at_edge(0);
    for (index, column) in columns.iter_mut().enumerate() {
        let (end, right) = at_edge(index + 1);
        let extent = Extent::from_values(&samples[start..end])
            .join(Extent::from_value(left))
            .join(Extent::from_value(right));
        *column = Column { left, right, extent: extent.join(column.extent) };
        start = end;
        left = right;
    }
}

/// Fills columns from a pyramid. Column `i` begins at sample `first + i * step`, clipped to `samples`.
fn fill_from_pyramid<'a>(
    extent_of: impl Fn(Range<usize>) -> Result<Extent, &'a ReadError>,
    samples: Range<usize>,
    first: f64,
    step: f64,
    columns: &mut [Column],
) -> Result<(), ReadError> {
    let sample_at_edge = |edge: usize| {
        ((first + edge as i32 as f64 * step) as i64).clamp(samples.start as i64, samples.end as i64)
            as usize
    };
    let mut previous = None;
    for (index, column) in columns.iter_mut().enumerate() {
        let extent = extent_of(sample_at_edge(index)..sample_at_edge(index + 1))
            .map_err(ReadError::clone)?
            .join(column.extent);
        if !extent.is_empty() {
            let right = (extent.min + extent.max) / 2.0;
            let left = previous.replace(right).unwrap_or(right);
            *column = Column { left, right, extent: extent.join(Extent::from_value(left)) };
        }
    }
    Ok(())
}
