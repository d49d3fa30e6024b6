//! Reduces a channel's samples to pixel columns.

use std::ops::Range;

use hypnolens_core::dsp::{Extent, MinMaxPyramid};
use hypnolens_core::recording::{Channel, ChannelKind, Recording};
use hypnolens_core::time::Time;

use super::lane::{DROPOUT, Fit, Lane, Scale, trimmed};
use super::pyramids::Pyramid;
use crate::shell::shaders::TraceColumn;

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
    /// Of its lane.
    pub height: f32,
    /// How far the trace may stray from the middle, in lanes.
    pub reach: f32,
    pub fit: Fit,
    pub colour: [u8; 4],
}

/// What a page shows of one trace.
pub struct Traced {
    pub trace: usize,
    pub fit: Fit,
    pub scale: Scale,
    /// Of each column.
    pub extents: Vec<Extent>,
}

impl Traced {
    /// Of the lane that a gauge's range takes.
    pub const GAUGE_SHARE: f32 = 0.9;
}

/// Breathing is scaled to the breaths in at least so long a time around the page.
const NEARBY: Time = Time::from_secs(240);

pub fn needs_pyramid(channel: &Channel, page: Time, columns: usize) -> bool {
    page.seconds() * channel.rate_hz >= (columns * MinMaxPyramid::BLOCK) as f64
}

impl Tracer {
    /// Reduces a page of a lane to `count` columns, and finds its scale.
    pub fn trace(
        &mut self,
        recording: &Recording,
        lane: &Lane,
        pyramid: &Pyramid,
        times: Range<Time>,
        count: usize,
        fit: Fit,
    ) -> Scale {
        let nearby = matches!(fit, Fit::Breaths { .. }).then(|| {
            let length = times.end - times.start;
            let margin = ((NEARBY - length) / 2).max(Time::ZERO);
            let columns = count * (NEARBY.floor(length) as usize + 1).min(8);
            self.reduce(
                recording,
                lane,
                pyramid,
                times.start - margin..times.end + margin,
                columns,
            );
            let ends =
                self.extents().filter(|own| !own.is_empty()).flat_map(|own| [own.min, own.max]);
            trimmed(&mut Vec::from_iter(ends), 0.02)
        });
        self.reduce(recording, lane, pyramid, times, count);
        let own = || self.extents().fold(Extent::EMPTY, Extent::join);
        match fit {
            Fit::Fixed { centre, span } => {
                Scale { centre: centre.unwrap_or_else(|| self.mean()), span }
            }
            Fit::Breaths { least, gain } => {
                breaths(own(), nearby.unwrap_or(Extent::EMPTY), least, gain)
            }
            Fit::Gauge { step, least } => {
                let Extent { min, max } = own().join(least);
                // An oximeter's 100 may be stored as a little more.
                let [low, high] =
                    [(min / step + 0.1).floor(), (max / step - 0.1).ceil()].map(|own| own * step);
                Scale { centre: low.midpoint(high), span: (low - high) / Traced::GAUGE_SHARE }
            }
            Fit::Words => Scale { centre: 0.0, span: 1.0 },
        }
    }

    pub fn extents(&self) -> impl Iterator<Item = Extent> {
        self.columns.iter().map(|column| column.extent)
    }

    fn reduce(
        &mut self,
        recording: &Recording,
        lane: &Lane,
        pyramid: &Pyramid,
        times: Range<Time>,
        count: usize,
    ) {
        let channel = &lane.channel;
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
            match is_far {
                _ if samples.is_empty() => {}
                true => {
                    let extent_of = |own| pyramid.extent(recording, lane, own, step as usize);
                    from_pyramid(extent_of, samples, first, step, columns);
                }
                false => {
                    let within = |place: f64| {
                        (place.max(0.0) as usize).clamp(samples.start, samples.end - 1)
                    };
                    let needed =
                        within(first)..within(first + step * columns.len() as f64 + 1.0) + 1;
                    self.samples.resize(needed.len(), 0.0);
                    lane.read(recording, needed.start, &mut self.samples);
                    from_samples(&self.samples, first - needed.start as f64, step, columns);
                }
            }
        }
        if matches!(channel.kind, ChannelKind::Spo2 | ChannelKind::Pulse) {
            let dropouts =
                self.columns.iter_mut().filter(|column| column.extent.min < DROPOUT / 1e5);
            dropouts.for_each(|column| column.extent = Extent::EMPTY);
        }
    }

    fn mean(&self) -> f32 {
        let drawn = || self.columns.iter().filter(|column| !column.extent.is_empty());
        (drawn().map(|column| f64::from(column.left)).sum::<f64>() / drawn().count().max(1) as f64)
            as f32
    }

    /// The columns last traced as lines, one for each recorded stretch, of columns and lanes from the middle.
    pub fn outline(&self, Scale { centre, span }: Scale) -> Vec<Vec<(usize, f32)>> {
        let columns = Vec::from_iter(self.columns.iter().enumerate());
        let ends =
            |&(index, &Column { left, right, extent: Extent { min, max } }): &(usize, &Column)| {
                if left < right { [min, max] } else { [max, min] }
                    .map(|value| (index, (value - centre) / span))
            };
        columns
            .split(|(_, column)| column.extent.is_empty())
            .filter(|run| !run.is_empty())
            .map(|run| run.iter().flat_map(ends).collect())
            .collect()
    }

    /// Puts the columns last traced on the canvas.
    pub fn place(
        &self,
        placement: &Placement,
        Scale { centre, span }: Scale,
        out: &mut [TraceColumn],
    ) {
        let (pixels_per_unit, reach) =
            (placement.height / span, placement.height * placement.reach);
        let y = |value: f32| {
            placement.middle + ((value - centre) * pixels_per_unit).clamp(-reach, reach)
        };
        for (out, column) in
            out.iter_mut().zip(&self.columns).filter(|(_, column)| !column.extent.is_empty())
        {
            let (low, high) = (y(column.extent.min), y(column.extent.max));
            let (top, bottom) = if pixels_per_unit > 0.0 { (low, high) } else { (high, low) };
            *out =
                TraceColumn::new([y(column.left), y(column.right), top, bottom], placement.colour);
        }
    }
}

/// Holds the breaths `nearby`, and all of the page unless a movement goes far beyond them.
fn breaths(page: Extent, nearby: Extent, least: f32, gain: f32) -> Scale {
    let Some(nearby) = [nearby, page].into_iter().find(|own| !own.is_empty()) else {
        return Scale { centre: 0.0, span: -1.0 };
    };
    let (all, width) = (page.join(nearby), nearby.max - nearby.min);
    let [low, high] = [all.min.max(nearby.min - width), all.max.min(nearby.max + width)];
    let range = Some((high - low).max(least)).filter(|own| *own > 0.0).unwrap_or(1.0);
    // In steps, so that it stays still from one page to the next.
    let span = ((4.0 * (1.04 * range).log2()).ceil() / 4.0).exp2();
    Scale { centre: low.midpoint(high), span: -span / gain }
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
    extent_of: impl Fn(Range<usize>) -> Extent,
    samples: Range<usize>,
    first: f64,
    step: f64,
    columns: &mut [Column],
) {
    let edge = |edge: usize| {
        ((first + edge as i32 as f64 * step) as i64).clamp(samples.start as i64, samples.end as i64)
            as usize
    };
    let mut previous = None;
    for (index, column) in columns.iter_mut().enumerate() {
        let extent = extent_of(edge(index)..edge(index + 1)).join(column.extent);
        if !extent.is_empty() {
            let right = (extent.min + extent.max) / 2.0;
            let left = previous.replace(right).unwrap_or(right);
            *column = Column { left, right, extent: extent.join(Extent::at(left)) };
        }
    }
}

#[cfg(test)]
mod tests {
    use hypnolens_core::test_support::{Edf, Signal};

    use super::*;

    fn peaks(recording: &Recording, times: Range<i64>, count: usize) -> Vec<Option<f32>> {
        let lane = Lane::new(recording, &recording.channels[0], Default::default());
        let mut tracer = Tracer::default();
        let times = Time::from_secs(times.start)..Time::from_secs(times.end);
        tracer.reduce(recording, &lane, &Pyramid::unbuilt(&lane), times, count);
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
    fn breathing_fills_its_lane_wherever_it_is_but_an_apnoea_stays_flat() {
        let depth = |second: usize| match second {
            ..600 => 500.0,
            900..930 => 1.0,
            _ => 100.0,
        };
        let flow = Signal::new("Flow", 25, move |at| depth(at / 25) * (at as f32 / 16.0).sin());
        let (_folder, recording) = Edf::new(1200, vec![flow]).open();
        let lane = Lane::new(&recording, &recording.channels[0], Default::default());
        let filled = [300, 800, 900].map(|second| {
            let (mut tracer, start) = (Tracer::default(), Time::from_secs(second));
            let (times, fit) =
                (start..start + Time::from_secs(29), Fit::Breaths { least: 1.0, gain: 1.0 });
            let scale = tracer.trace(&recording, &lane, &Pyramid::unbuilt(&lane), times, 1000, fit);
            tracer.outline(scale).concat().into_iter().map(|(_, own)| own.abs()).fold(0.0, f32::max)
        });
        assert!(
            filled[..2].iter().all(|own| (0.4..0.5).contains(own)) && filled[2] < 0.01,
            "{filled:?}"
        );
    }

    #[test]
    fn an_oximeters_dropout_is_a_gap_and_no_fall() {
        let spo2 = Signal::new("SpO2", 1, |at| [95.0, 0.0, 127.0, 94.0][at / 10 % 4]);
        let (_folder, recording) = Edf::new(40, vec![spo2]).open();
        let seen = Vec::from_iter(
            peaks(&recording, 0..40, 1000).chunk_by(PartialEq::eq).map(|run| run[0]),
        );
        assert_eq!(seen, [Some(95.0), None, Some(94.0)]);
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
