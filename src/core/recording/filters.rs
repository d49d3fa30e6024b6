//! Display filters. They run forwards and backwards, so no wave is shifted.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::{Channel, ChannelKind, Recording, Sensor};
use crate::dsp::{Biquad, filter};
use crate::time::Time;

const NOTCH_QUALITY: f64 = 15.0;

/// In Hz.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Filters {
    pub high_pass: Option<f32>,
    pub low_pass: Option<f32>,
    pub notch: Option<f32>,
}

impl Filters {
    pub fn usual(sensor: Sensor) -> Self {
        let [high_pass, low_pass] = match sensor.kind() {
            ChannelKind::Eeg | ChannelKind::Eog | ChannelKind::Reference => [0.3, 35.0],
            kind if kind == ChannelKind::Emg || sensor == Sensor::Snore => [10.0, 100.0],
            ChannelKind::Ecg => [0.3, 70.0],
            ChannelKind::Breathing if sensor != Sensor::Pressure => [0.1, 15.0],
            _ => return Self::default(),
        };
        Self { high_pass: Some(high_pass), low_pass: Some(low_pass), notch: None }
    }

    /// Without those that a channel is too slow for.
    pub fn within(self, channel: &Channel) -> Self {
        let possible =
            |hertz: Option<f32>| hertz.filter(|&hertz| channel.can_be_filtered_at(hertz));
        Self {
            high_pass: possible(self.high_pass),
            low_pass: possible(self.low_pass),
            notch: possible(self.notch),
        }
    }

    fn sections(self, channel: &Channel) -> Vec<Biquad> {
        let Self { high_pass, low_pass, notch } = self.within(channel);
        let share = |hertz: f32| f64::from(hertz) / channel.rate_hz;
        let sections = [
            high_pass.map(|hertz| Biquad::high_pass(share(hertz), Biquad::FLAT)),
            low_pass.map(|hertz| Biquad::low_pass(share(hertz), Biquad::FLAT)),
            notch.map(|hertz| Biquad::notch(share(hertz), NOTCH_QUALITY)),
        ];
        sections.into_iter().flatten().collect()
    }

    /// As [`Recording::glance`], roughly filtered, and without the stretches in which a head's electrode is flat.
    pub fn glance(self, recording: &Recording, channel: &Channel) -> Vec<f32> {
        let (mut values, sections) = (recording.glance(channel), self.sections(channel));
        let is_head =
            matches!(channel.kind, ChannelKind::Eeg | ChannelKind::Eog | ChannelKind::Reference);
        let stretches = values.chunks_mut(channel.samples.clamp(1, Recording::GLANCE_SAMPLES));
        let live = stretches
            .filter(|stretch| !is_head || stretch.iter().any(|&value| value != stretch[0]));
        live.flat_map(|stretch| {
            filter(&sections, stretch);
            stretch.iter().copied()
        })
        .collect()
    }

    /// As [`Recording::read`]. It reads far enough to each side for the result not to depend on
    /// where it begins, but never across a gap.
    pub fn read(self, recording: &Recording, channel: &Channel, first: usize, out: &mut [f32]) {
        let sections = self.sections(channel);
        if sections.is_empty() {
            return recording.read(channel, first, out);
        }
        // In two periods of the slowest corner, a transient falls to a ten-thousandth.
        let slowest =
            [self.high_pass, self.low_pass].into_iter().flatten().fold(2.0, f32::min).max(0.01);
        recording.read_filtered(channel, &sections, 2.0 / f64::from(slowest), first, out);
    }

    /// The samples in a stretch of time, gaps left out.
    pub fn during(self, recording: &Recording, channel: &Channel, times: Range<Time>) -> Vec<f32> {
        let mut values = Vec::new();
        for segment in recording.segments_in(times.clone()) {
            let samples = segment.samples(channel);
            let [from, to] = [times.start, times.end].map(|time| {
                (((time - segment.onset).seconds() * channel.rate_hz).round() as usize)
                    .min(samples.len())
            });
            let known = values.len();
            values.resize(known + to.saturating_sub(from), 0.0);
            self.read(recording, channel, samples.start + from, &mut values[known..]);
        }
        values
    }
}

impl Recording {
    /// Filters forwards and backwards, from so many seconds beyond both ends of `out`.
    pub fn read_filtered(
        &self,
        channel: &Channel,
        sections: &[Biquad],
        seconds: f64,
        first: usize,
        out: &mut [f32],
    ) {
        let margin = (seconds * channel.rate_hz) as usize;
        for recorded in self.segments.iter().map(|segment| segment.samples(channel)) {
            let wanted = first.max(recorded.start)..(first + out.len()).min(recorded.end);
            if !wanted.is_empty() {
                let from = wanted.start.saturating_sub(margin).max(recorded.start);
                let mut wide = vec![0.0; (wanted.end + margin).min(recorded.end) - from];
                self.read(channel, from, &mut wide);
                filter(sections, &mut wide);
                let backwards = &mut wide[wanted.start - from..];
                backwards.reverse();
                filter(sections, backwards);
                backwards.reverse();
                out[wanted.start - first..wanted.end - first]
                    .copy_from_slice(&wide[wanted.start - from..wanted.end - from]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::test_support::{Edf, Signal, assert_close};

    #[test]
    fn a_page_equals_that_part_of_the_night_as_scipy_filters_it() {
        // sosfiltfilt with butter(2, 0.3, "highpass"), butter(2, 35) and iirnotch(50, 15), at 256 Hz.
        const SCIPY: [f32; 6] = [28.502, 25.923, 25.850, -27.486, 29.794, 29.477];
        let signal =
            Signal::new("C3", 256, |at| (800 + at / 100 + at * at % 97 + at / 300 % 2 * 50) as f32);
        let (_folder, recording) = Edf::new(120, vec![signal]).open();
        let filters = Filters { notch: Some(50.0), ..Filters::usual(Sensor::Eeg) };
        let mut page = vec![0.0; 7680];
        filters.read(&recording, &recording.channels[0], 7680, &mut page);
        assert_close(&[0, 1, 100, 4000, 7678, 7679].map(|at| page[at]), &SCIPY, 0.02, "page");
    }
}
