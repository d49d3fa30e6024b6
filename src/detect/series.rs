//! A signal reduced to a few values a second, which is what all detectors work on.

use std::ops::Range;

use hypnolens_core::scoring::Event;
use hypnolens_core::time::Time;

pub(crate) const EPOCH_SECONDS: usize = 30;
/// A shorter loss of signal gets no note.
const MIN_OUTAGE_MINUTES: usize = 5;

/// Evenly spaced values from the start of the first epoch. A value is NaN where there is no signal.
pub struct TimeSeries {
    /// The label of the channel that the values come from.
    pub channel: String,
    /// The number of values a second.
    pub rate_hz: usize,
    pub values: Vec<f32>,
}

impl TimeSeries {
    /// The time at which the value with this index begins.
    pub(crate) fn time_at(&self, index: usize) -> Time {
        Time::from_millis((1000 * index / self.rate_hz) as i64)
    }

    /// The number of values in so many seconds.
    pub(crate) fn count_in(&self, seconds: f32) -> usize {
        (seconds * self.rate_hz as f32).round() as usize
    }

    /// The values in a stretch of time, as far as it lies within the series.
    pub fn during(&self, times: Range<Time>) -> &[f32] {
        let index_at = |time: Time| self.count_in(time.seconds() as f32).min(self.values.len());
        let start = index_at(times.start);
        &self.values[start..index_at(times.end).max(start)]
    }

    /// An event in this series' channel that covers a range of its values.
    pub(crate) fn event(&self, span: &Range<usize>, kind: &str) -> Event {
        let onset = self.time_at(span.start);
        Event::new(onset, self.time_at(span.end) - onset, kind).in_channel(&self.channel)
    }

    pub(crate) fn missing_count(&self) -> usize {
        self.values.iter().filter(|value| value.is_nan()).count()
    }

    pub(crate) fn is_all_missing(&self) -> bool {
        self.values.iter().all(|value| value.is_nan())
    }

    /// A sentence on how long the channel has no usable signal, unless that is only briefly.
    pub(crate) fn outage_note(&self) -> Option<String> {
        let minutes = self.missing_count() / self.rate_hz / 60;
        let channel = &self.channel;
        (minutes >= MIN_OUTAGE_MINUTES).then(|| {
            format!(
                "\"{channel}\" has no usable signal for {minutes} min, so nothing is proposed \
                 from it there."
            )
        })
    }
}

pub(crate) fn mean(values: &[f32]) -> f32 {
    values.iter().sum::<f32>() / values.len() as f32
}

/// The mean square.
pub(crate) fn power(values: &[f32]) -> f32 {
    values.iter().map(|value| value * value).sum::<f32>() / values.len() as f32
}

/// The largest value that is not NaN, or NaN if there is none.
pub(crate) fn largest(values: &[f32]) -> f32 {
    values.iter().copied().fold(f32::NAN, f32::max)
}

/// The peak-to-peak amplitude of a sine wave that has this power.
pub(crate) fn peak_to_peak(power: f32) -> f32 {
    (8.0 * power).sqrt()
}

/// Joins neighbouring runs, given in order, that are at most `max_gap` values apart.
pub(crate) fn join_runs(runs: Vec<Range<usize>>, max_gap: usize) -> Vec<Range<usize>> {
    let mut joined: Vec<Range<usize>> = Vec::new();
    for run in runs {
        match joined.last_mut() {
            Some(previous) if run.start - previous.end <= max_gap => previous.end = run.end,
            _ => joined.push(run),
        }
    }
    joined
}
