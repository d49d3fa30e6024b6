//! A channel as a network takes it: at its rate, with median 0 and interquartile range 1.

use std::ops::Range;

use super::SAMPLE_RATE;
use crate::dsp::{Quartiles, Resampler, Section, filter};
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

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Input {
    pub sample_rate: usize,
    pub preparation: Preparation,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Preparation {
    /// Before it is resampled.
    Clipped,
    WildEpochsZeroed,
    /// From 0.3 to 30 Hz, by the past alone.
    BandPassed,
    /// Clipped, and it may be slow or mostly steady, as SpO2 is.
    AnySignal,
}

impl Input {
    pub const USLEEP: Self = Self { sample_rate: SAMPLE_RATE, preparation: Preparation::Clipped };

    /// The last step, on a scaled signal that begins with an epoch.
    pub fn finish(self, signal: &mut [f32]) {
        let share = |hertz: f64| hertz / self.sample_rate as f64;
        match self.preparation {
            Preparation::WildEpochsZeroed => {
                let epochs = signal.chunks_mut(30 * self.sample_rate);
                epochs
                    .filter(|epoch| epoch.iter().any(|value| value.abs() > CLIP))
                    .for_each(|epoch| epoch.fill(0.0));
            }
            Preparation::BandPassed => filter(
                &[
                    Section::high_pass(share(0.3), Section::FLAT),
                    Section::low_pass(share(30.0), Section::FLAT),
                ],
                signal,
            ),
            Preparation::Clipped | Preparation::AnySignal => {}
        }
    }
}

/// What preparation learns of a channel from the whole night.
#[derive(Clone, Copy, Debug)]
pub struct Scale {
    pub input: Input,
    offset: f32,
    limit: f32,
    resampled: Quartiles,
}

/// The whole span of the recording, with zeros in its gaps.
pub fn prepare(
    recording: &Recording,
    channel: &Channel,
    input: Input,
) -> Result<(Vec<f32>, Scale), Unusable> {
    let is_any = input.preparation == Preparation::AnySignal;
    let varying = |quartiles: Option<Quartiles>| match quartiles {
        Some(quartiles) if quartiles.spread > 0.0 => Ok(quartiles),
        Some(steady) if is_any => Ok(Quartiles { spread: 1.0, ..steady }),
        _ => Err(Unusable::Flat),
    };
    if !channel.calibrated {
        return Err(Unusable::Uncalibrated);
    }
    if channel.rate_hz < MIN_RATE_HZ && !is_any {
        return Err(Unusable::TooSlow);
    }
    let raw = varying(Quartiles::of(|take| recording.scan(channel, take)))?;
    // The authors clip around zero, which would flatten a channel with a large offset.
    let offset = if raw.median.abs() > raw.spread { raw.median } else { 0.0 };
    let is_clipped = is_any || input.preparation == Preparation::Clipped;
    let mut scale = Scale {
        input,
        offset,
        limit: if is_clipped { CLIP * raw.spread } else { f32::MAX },
        resampled: raw,
    };
    let length = (ticks(recording.span()) * input.sample_rate as u64).div_ceil(ticks(Time::SECOND));
    let mut signal = bytemuck::try_zeroed_vec(length as usize).map_err(|()| Unusable::TooLong)?;
    let recorded = scale.resample(recording, channel, 0, &mut signal);
    scale.resampled = varying(Quartiles::of(|take| {
        recorded.iter().for_each(|place| take(&signal[place.clone()]))
    }))?;
    if is_any {
        // Resampling a steady signal leaves a ripple, which must not be blown up.
        scale.resampled.spread = raw.spread;
    }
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
        let resampler = Resampler::new(
            ticks(time) * self.input.sample_rate as u64,
            ticks(Time::SECOND) * samples as u64,
        );
        let (mut recorded, mut previous_end) = (Vec::new(), i64::MIN);
        for segment in &recording.segments {
            let samples = segment.samples(channel);
            let start = ((segment.onset * self.input.sample_rate as i64).nearest(Time::SECOND)
                - first as i64)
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
        self.input.finish(signal);
    }
}

fn ticks(time: Time) -> u64 {
    time.ticks().unsigned_abs()
}
