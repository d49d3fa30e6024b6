//! A channel as the network takes it: clipped, at 128 Hz, with median 0 and interquartile range 1.

use std::ops::Range;

use super::SAMPLE_RATE;
use crate::dsp::{Quartiles, Resampler};
use crate::recording::{Channel, Recording};
use crate::time::Time;

/// In interquartile ranges.
pub const CLIP: f32 = 20.0;
/// Slower channels cannot hold the rhythms that stages are told by.
const MIN_RATE_HZ: f64 = 30.0;

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum Unusable {
    #[error("it is flat")]
    Flat,
    #[error("its range in the header is unusable")]
    Uncalibrated,
    #[error("it is sampled below {MIN_RATE_HZ} Hz")]
    TooSlow,
    #[error("there is not enough memory for a recording this long")]
    TooLong,
}

/// What preparation learns of a channel from the whole night.
#[derive(Clone, Copy, Debug)]
pub struct Scale {
    offset: f32,
    limit: f32,
    resampled: Quartiles,
}

/// The whole span of the recording, with zeros in its gaps.
pub fn prepare(recording: &Recording, channel: &Channel) -> Result<(Vec<f32>, Scale), Unusable> {
    if !channel.calibrated {
        return Err(Unusable::Uncalibrated);
    }
    if channel.rate_hz < MIN_RATE_HZ {
        return Err(Unusable::TooSlow);
    }
    let raw = varying(Quartiles::of(|take| recording.scan(channel, take)))?;
    // The authors clip around zero, which would flatten a channel with a large offset.
    let offset = if raw.median.abs() > raw.spread { raw.median } else { 0.0 };
    let mut scale = Scale { offset, limit: CLIP * raw.spread, resampled: raw };
    let length = (ticks(recording.span()) * SAMPLE_RATE as u64).div_ceil(ticks(Time::SECOND));
    let mut signal = bytemuck::try_zeroed_vec(length as usize).map_err(|()| Unusable::TooLong)?;
    let recorded = scale.resample(recording, channel, 0, &mut signal);
    scale.resampled = varying(Quartiles::of(|take| {
        recorded.iter().for_each(|place| take(&signal[place.clone()]))
    }))?;
    scale.normalise(recorded, &mut signal);
    Ok((signal, scale))
}

impl Scale {
    /// These samples of what [`prepare`] gives, with zeros after the night's end.
    pub fn stretch(
        &self,
        recording: &Recording,
        channel: &Channel,
        samples: Range<usize>,
    ) -> Vec<f32> {
        let mut signal = vec![0.0; samples.len()];
        let recorded = self.resample(recording, channel, samples.start, &mut signal);
        self.normalise(recorded, &mut signal);
        signal
    }

    /// Fills `signal`, which begins at sample `first` of the night, and gives the places that were recorded.
    fn resample(
        &self,
        recording: &Recording,
        channel: &Channel,
        first: usize,
        signal: &mut [f32],
    ) -> Vec<Range<usize>> {
        let (samples, time) = recording.exact_rate(channel);
        let resampler =
            Resampler::new(ticks(time) * SAMPLE_RATE as u64, ticks(Time::SECOND) * samples as u64);
        let (mut recorded, mut previous_end) = (Vec::new(), i64::MIN);
        for segment in &recording.segments {
            let samples = segment.samples(channel);
            let start = ((segment.onset * SAMPLE_RATE as i64).nearest(Time::SECOND) - first as i64)
                .max(previous_end);
            previous_end = start + resampler.output_len(samples.len()) as i64;
            let [from, to] =
                [start, previous_end].map(|sample| sample.clamp(0, signal.len() as i64) as usize);
            let read = |first: usize, out: &mut [f32]| {
                recording.read(channel, samples.start + first, out);
                out.iter_mut().for_each(|value| {
                    *value = (*value - self.offset).clamp(-self.limit, self.limit)
                });
            };
            resampler.run(samples.len(), read, (-start).max(0) as usize, &mut signal[from..to]);
            recorded.push(from..to);
        }
        recorded
    }

    fn normalise(&self, recorded: Vec<Range<usize>>, signal: &mut [f32]) {
        let Quartiles { median, spread } = self.resampled;
        for place in recorded {
            signal[place].iter_mut().for_each(|value| *value = (*value - median) / spread);
        }
    }
}

fn ticks(time: Time) -> u64 {
    time.ticks().unsigned_abs()
}

fn varying(quartiles: Option<Quartiles>) -> Result<Quartiles, Unusable> {
    quartiles.filter(|quartiles| quartiles.spread > 0.0).ok_or(Unusable::Flat)
}
