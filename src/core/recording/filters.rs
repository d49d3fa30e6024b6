//! Display filters. They run forwards and backwards, so no wave is shifted in time.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::samples::PREVIEW_STRETCH_SAMPLES;
use super::{Channel, ChannelKind, ReadError, Recording, Sensor};
use crate::dsp::{Biquad, filter};
use crate::time::Time;

const NOTCH_QUALITY: f64 = 15.0;

/// The frequencies of a trace's filters, in Hz. `None` turns a filter off.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Filters {
    pub high_pass: Option<f32>,
    pub low_pass: Option<f32>,
    pub notch: Option<f32>,
}

impl Filters {
    /// The filters with which a sensor is usually shown.
    pub fn default_for(sensor: Sensor) -> Self {
        match sensor.kind() {
            ChannelKind::Eeg | ChannelKind::Eog | ChannelKind::Reference => Self::band(0.3, 35.0),
            ChannelKind::Emg => Self::band(10.0, 100.0),
            ChannelKind::Ecg => Self::band(0.3, 70.0),
            ChannelKind::Breathing if sensor != Sensor::Pressure => Self::band(0.1, 15.0),
            _ if sensor == Sensor::Snore => Self::band(10.0, 100.0),
            _ => Self::default(),
        }
    }

    fn band(high_pass: f32, low_pass: f32) -> Self {
        Self { high_pass: Some(high_pass), low_pass: Some(low_pass), notch: None }
    }

    /// These filters without those that a channel is sampled too slowly for.
    pub fn supported_by(self, channel: &Channel) -> Self {
        let if_supported =
            |hertz: Option<f32>| hertz.filter(|&hertz| channel.can_be_filtered_at(hertz));
        Self {
            high_pass: if_supported(self.high_pass),
            low_pass: if_supported(self.low_pass),
            notch: if_supported(self.notch),
        }
    }

    fn biquads(self, channel: &Channel) -> Vec<Biquad> {
        let Self { high_pass, low_pass, notch } = self.supported_by(channel);
        let normalised = |hertz: f32| f64::from(hertz) / channel.rate_hz;
        let biquads = [
            high_pass.map(|hertz| Biquad::high_pass(normalised(hertz), Biquad::BUTTERWORTH_Q)),
            low_pass.map(|hertz| Biquad::low_pass(normalised(hertz), Biquad::BUTTERWORTH_Q)),
            notch.map(|hertz| Biquad::notch(normalised(hertz), NOTCH_QUALITY)),
        ];
        biquads.into_iter().flatten().collect()
    }

    /// The stretches of [`Recording::sample_preview`], filtered forwards only. Those in which an
    /// electrode on the head is flat are left out.
    pub fn sample_preview(
        self,
        recording: &Recording,
        channel: &Channel,
    ) -> Result<Vec<f32>, ReadError> {
        let mut preview = recording.sample_preview(channel)?;
        let biquads = self.biquads(channel);
        let is_on_head = channel.kind.is_eeg_or_eog() || channel.kind == ChannelKind::Reference;
        let mut filtered = Vec::with_capacity(preview.len());
        for stretch in preview.chunks_mut(channel.samples.clamp(1, PREVIEW_STRETCH_SAMPLES)) {
            if is_on_head && stretch.iter().all(|&value| value == stretch[0]) {
                continue;
            }
            filter(&biquads, stretch);
            filtered.extend_from_slice(stretch);
        }
        Ok(filtered)
    }

    /// Fills `out` with filtered values from sample `first` on. It reads far enough to each side
    /// for the result not to depend on where it begins, but never across a gap.
    pub fn read(
        self,
        recording: &Recording,
        channel: &Channel,
        first: usize,
        out: &mut [f32],
    ) -> Result<(), ReadError> {
        let biquads = self.biquads(channel);
        if biquads.is_empty() {
            return recording.read(channel, first, out);
        }
        // In two periods of the slowest corner, a transient falls to a ten-thousandth.
        let slowest_hz =
            [self.high_pass, self.low_pass].into_iter().flatten().fold(2.0, f32::min).max(0.01);
        recording.read_filtered(channel, &biquads, 2.0 / f64::from(slowest_hz), first, out)
    }

    /// Reads the filtered values in a stretch of time. Gaps are left out.
    pub fn read_during(
        self,
        recording: &Recording,
        channel: &Channel,
        times: Range<Time>,
    ) -> Result<Vec<f32>, ReadError> {
        let mut values = Vec::new();
        for segment in recording.segments_in(times.clone()) {
            let samples = segment.samples(channel);
            let index_at = |time: Time| {
                let index = ((time - segment.onset).seconds() * channel.rate_hz).round() as usize;
                index.min(samples.len())
            };
            let start = index_at(times.start);
            let filled = values.len();
            values.resize(filled + index_at(times.end).saturating_sub(start), 0.0);
            self.read(recording, channel, samples.start + start, &mut values[filled..])?;
        }
        Ok(values)
    }
}

impl Recording {
    /// Fills `out` from sample `first` on, filtered forwards and backwards by `biquads`. To let
    /// them settle, it reads `margin_seconds` beyond both ends, but never across a gap.
    pub fn read_filtered(
        &self,
        channel: &Channel,
        biquads: &[Biquad],
        margin_seconds: f64,
        first: usize,
        out: &mut [f32],
    ) -> Result<(), ReadError> {
        let margin = (margin_seconds * channel.rate_hz) as usize;
        for recorded in self.segments.iter().map(|segment| segment.samples(channel)) {
            let wanted = first.max(recorded.start)..(first + out.len()).min(recorded.end);
            if wanted.is_empty() {
                continue;
            }
            let padded_start = wanted.start.saturating_sub(margin).max(recorded.start);
            let padded_end = (wanted.end + margin).min(recorded.end);
            let mut padded = vec![0.0; padded_end - padded_start];
            self.read(channel, padded_start, &mut padded)?;
            filter(biquads, &mut padded);
            // The backward pass can stop at the first wanted sample.
            let from_wanted = &mut padded[wanted.start - padded_start..];
            from_wanted.reverse();
            filter(biquads, from_wanted);
            from_wanted.reverse();
            out[wanted.start - first..wanted.end - first]
                .copy_from_slice(&from_wanted[..wanted.len()]);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::test_support::{TestEdf, TestSignal, assert_close};

    #[test]
    fn a_filtered_page_matches_scipy_filtering_the_whole_night() {
        // sosfiltfilt with butter(2, 0.3, "highpass"), butter(2, 35) and iirnotch(50, 15), at 256 Hz.
        const SCIPY: [f32; 6] = [28.502, 25.923, 25.850, -27.486, 29.794, 29.477];
        let signal = TestSignal::new("C3", 256, |sample| {
            (800 + sample / 100 + sample * sample % 97 + sample / 300 % 2 * 50) as f32
        });
        let (_folder, recording) = TestEdf::new(120, vec![signal]).open();
        let filters = Filters { notch: Some(50.0), ..Filters::default_for(Sensor::Eeg) };
        let mut page = vec![0.0; 7680];
        filters.read(&recording, &recording.channels[0], 7680, &mut page).unwrap();
        let probed = [0, 1, 100, 4000, 7678, 7679].map(|sample| page[sample]);
        assert_close(&probed, &SCIPY, 0.02, "page");
    }
}
