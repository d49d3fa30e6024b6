//! A channel as the network takes it: clipped, at 128 Hz, with median 0 and interquartile range 1.

use super::SAMPLE_RATE;
use crate::dsp::{Quartiles, Resampler};
use crate::recording::{Channel, Recording};
use crate::time::Time;

/// In interquartile ranges.
const CLIP: f32 = 20.0;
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
}

/// The whole span of the recording, with zeros in its gaps.
pub fn prepare(recording: &Recording, channel: &Channel) -> Result<Vec<f32>, Unusable> {
    if !channel.calibrated {
        return Err(Unusable::Uncalibrated);
    }
    if channel.rate_hz < MIN_RATE_HZ {
        return Err(Unusable::TooSlow);
    }
    let raw = varying(Quartiles::of(|take| recording.scan(channel, take)))?;
    // The authors clip around zero, which would flatten a channel with a large offset.
    let offset = if raw.median.abs() > raw.spread { raw.median } else { 0.0 };
    let limit = CLIP * raw.spread;

    let ticks = |time: Time| time.ticks().unsigned_abs();
    let resampler = Resampler::new(
        ticks(recording.record_duration()) * SAMPLE_RATE as u64,
        ticks(Time::SECOND) * channel.samples_per_record as u64,
    );
    let length =
        (ticks(recording.span()) * SAMPLE_RATE as u64).div_ceil(ticks(Time::SECOND)) as usize;
    let mut signal = vec![0.0; length];
    let mut recorded: Vec<std::ops::Range<usize>> = Vec::new();
    for segment in &recording.segments {
        let samples = segment.samples(channel);
        let after_previous = recorded.last().map_or(0, |previous| previous.end);
        let first = ((segment.onset * SAMPLE_RATE as i64).nearest(Time::SECOND) as usize)
            .clamp(after_previous, length);
        let place = first..(first + resampler.output_len(samples.len())).min(length);
        let read = |first: usize, out: &mut [f32]| {
            recording.read(channel, samples.start + first, out);
            out.iter_mut().for_each(|value| *value = (*value - offset).clamp(-limit, limit));
        };
        resampler.run(samples.len(), read, &mut signal[place.clone()]);
        recorded.push(place);
    }

    let Quartiles { median, spread } = varying(Quartiles::of(|take| {
        recorded.iter().for_each(|place| take(&signal[place.clone()]))
    }))?;
    for place in recorded {
        signal[place].iter_mut().for_each(|value| *value = (*value - median) / spread);
    }
    Ok(signal)
}

fn varying(quartiles: Option<Quartiles>) -> Result<Quartiles, Unusable> {
    quartiles.filter(|quartiles| quartiles.spread > 0.0).ok_or(Unusable::Flat)
}
