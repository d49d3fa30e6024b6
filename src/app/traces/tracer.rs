//! Reduces a channel's samples to pixel columns.

use std::ops::Range;

use crate::app::shell::shaders::TraceColumn;
use crate::dsp::{Extent, MinMaxPyramid};
use crate::recording::{Channel, Filters, Recording};
use crate::time::Time;

/// One pixel column in a channel's own unit.
#[derive(Clone, Copy)]
struct Column {
    left: f32,
    right: f32,
    extent: Extent,
}

/// Buffers that every lane of a frame uses in turn.
#[derive(Default)]
pub struct Tracer {
    samples: Vec<f32>,
    columns: Vec<Column>,
}

/// Where a trace goes, in pixels from the canvas's top.
#[derive(Clone, PartialEq)]
pub struct Placement {
    pub middle: f32,
    /// How far the trace may stray from the middle.
    pub reach: f32,
    pub pixels_per_unit: f32,
    pub centre: Option<f32>,
    pub colour: [u8; 4],
}

pub fn needs_pyramid(channel: &Channel, page: Time, columns: usize) -> bool {
    page.seconds() * channel.rate_hz >= (columns * MinMaxPyramid::BLOCK) as f64
}

impl Tracer {
    /// Reduces a stretch of a channel to `count` columns. They stay empty if that needs a pyramid and there is none.
    pub fn reduce(
        &mut self,
        recording: &Recording,
        channel: &Channel,
        filters: Filters,
        pyramid: Option<&MinMaxPyramid>,
        times: Range<Time>,
        count: usize,
    ) {
        self.columns.clear();
        self.columns.resize(count, Column { left: 0.0, right: 0.0, extent: Extent::EMPTY });
        let seconds_per_column = (times.end - times.start).seconds() / count as f64;
        let step = seconds_per_column * channel.rate_hz;
        let is_far = needs_pyramid(channel, times.end - times.start, count);
        for segment in recording.segments_in(times.clone()) {
            let samples = segment.samples(channel);
            let column_of = |time: Time| {
                ((time - times.start).seconds() / seconds_per_column).clamp(0.0, count as f64)
            };
            let columns =
                column_of(segment.onset) as usize..column_of(segment.end()).ceil() as usize;
            let first = samples.start as f64
                + (times.start - segment.onset).seconds() * channel.rate_hz
                + columns.start as f64 * step;
            let columns = &mut self.columns[columns];
            match pyramid {
                _ if samples.is_empty() => {}
                Some(pyramid) if is_far => from_pyramid(pyramid, samples, first, step, columns),
                None if is_far => {}
                _ => {
                    let within = |place: f64| {
                        (place.max(0.0) as usize).clamp(samples.start, samples.end - 1)
                    };
                    let needed =
                        within(first)..within(first + step * columns.len() as f64 + 1.0) + 1;
                    self.samples.resize(needed.len(), 0.0);
                    filters.read(recording, channel, needed.start, &mut self.samples);
                    from_samples(&self.samples, first - needed.start as f64, step, columns);
                }
            }
        }
    }

    fn mean(&self) -> f32 {
        let drawn = || self.columns.iter().filter(|column| !column.extent.is_empty());
        (drawn().map(|column| f64::from(column.left)).sum::<f64>() / drawn().count().max(1) as f64)
            as f32
    }

    /// The columns last reduced as lines, one for each recorded stretch, of columns and values from the centre.
    pub fn outline(&self, centre: Option<f32>) -> Vec<Vec<(usize, f32)>> {
        let (centre, columns) = (
            centre.unwrap_or_else(|| self.mean()),
            Vec::from_iter(self.columns.iter().enumerate()),
        );
        let ends =
            |&(index, &Column { left, right, extent: Extent { min, max } }): &(usize, &Column)| {
                if left < right { [min, max] } else { [max, min] }
                    .map(|value| (index, value - centre))
            };
        columns
            .split(|(_, column)| column.extent.is_empty())
            .filter(|run| !run.is_empty())
            .map(|run| run.iter().flat_map(ends).collect())
            .collect()
    }

    /// Puts the columns last reduced on the canvas.
    pub fn place(&self, placement: &Placement, out: &mut [TraceColumn]) {
        let centre = placement.centre.unwrap_or_else(|| self.mean());
        let y = |value: f32| {
            placement.middle
                + ((value - centre) * placement.pixels_per_unit)
                    .clamp(-placement.reach, placement.reach)
        };
        for (out, column) in
            out.iter_mut().zip(&self.columns).filter(|(_, column)| !column.extent.is_empty())
        {
            let (low, high) = (y(column.extent.min), y(column.extent.max));
            let (top, bottom) =
                if placement.pixels_per_unit > 0.0 { (low, high) } else { (high, low) };
            *out =
                TraceColumn::new([y(column.left), y(column.right), top, bottom], placement.colour);
        }
    }
}

/// Column `i` runs from `first + i * step` samples into `samples`.
fn from_samples(samples: &[f32], first: f64, step: f64, columns: &mut [Column]) {
    let last = samples.len() - 1;
    let at_edge = |edge: usize| {
        let place = (first + edge as i32 as f64 * step).clamp(0.0, last as f64);
        let index = place as i32 as usize;
        let (before, after) = (samples[index], samples[last.min(index + 1)]);
        (index + 1, before + (after - before) * (place - index as i32 as f64) as f32)
    };
    let (mut start, mut left) = at_edge(0);
    for (index, column) in columns.iter_mut().enumerate() {
        let (end, right) = at_edge(index + 1);
        let extent =
            Extent::of(&samples[start..end]).join(Extent::at(left)).join(Extent::at(right));
        *column = Column { left, right, extent: extent.join(column.extent) };
        (start, left) = (end, right);
    }
}

fn from_pyramid(
    pyramid: &MinMaxPyramid,
    samples: Range<usize>,
    first: f64,
    step: f64,
    columns: &mut [Column],
) {
    let edge = |edge: usize| {
        ((first + edge as i32 as f64 * step) as i64).clamp(samples.start as i64, samples.end as i64)
            as usize
    };
    let (level, mut previous) = (pyramid.level_for(step as usize), None);
    for (index, column) in columns.iter_mut().enumerate() {
        let extent = level.extent(edge(index)..edge(index + 1)).join(column.extent);
        if !extent.is_empty() {
            let right = (extent.min + extent.max) / 2.0;
            let left = previous.replace(right).unwrap_or(right);
            *column = Column { left, right, extent: extent.join(Extent::at(left)) };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::app::traces::pyramids::pyramid_of;
    use crate::test_support::{Edf, Signal};

    fn peaks(recording: &Recording, times: Range<i64>, count: usize) -> Vec<Option<f32>> {
        let channel = &recording.channels[0];
        let mut tracer = Tracer::default();
        let times = Time::from_secs(times.start)..Time::from_secs(times.end);
        tracer.reduce(
            recording,
            channel,
            Filters::default(),
            Some(&pyramid_of(recording, channel, Filters::default())),
            times,
            count,
        );
        tracer
            .columns
            .iter()
            .map(|column| (!column.extent.is_empty()).then_some(column.extent.max.round()))
            .collect()
    }

    #[test]
    fn a_spike_of_one_sample_shows_in_its_place_at_every_zoom() {
        let spike =
            Signal::new("C3", 256, |sample| if sample == 256 * 302 + 130 { 100.0 } else { 0.0 });
        let (_folder, recording) = Edf::new(600, vec![spike]).open();
        for (times, count, column) in
            [(300..305, 1000, 501), (300..330, 1000, 83), (0..600, 1000, 504), (0..600, 100, 50)]
        {
            let peaks = peaks(&recording, times.clone(), count);
            let found: Vec<_> = (0..count).filter(|&index| peaks[index] == Some(100.0)).collect();
            assert_eq!(found, [column], "{times:?}");
        }
    }

    #[test]
    fn a_gap_is_left_empty_and_what_follows_stays_in_place() {
        let steps = Signal::new("C3", 256, |sample| (sample / 256) as f32);
        let (_folder, recording) =
            Edf { stamps: Some(vec![0.0, 1.0, 4.0]), ..Edf::new(3, vec![steps]) }.open();
        let middles: Vec<_> = peaks(&recording, 0..5, 50).into_iter().skip(5).step_by(10).collect();
        assert_eq!(middles, [Some(0.0), Some(1.0), None, None, Some(2.0)]);
    }
}
