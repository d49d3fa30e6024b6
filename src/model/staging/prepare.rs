//! A channel as a network takes it: at its rate, with median 0 and interquartile range 1.

use std::ops::{DerefMut, Range};

use hypnolens_core::dsp::{Quartiles, Resampler, vectorised};
use hypnolens_core::memory::Buffer;
use hypnolens_core::recording::quality::{Lead, MIN_RATE_HZ};
use hypnolens_core::recording::{Channel, ChannelKind, ReadError, Recording};
use hypnolens_core::time::Time;

use crate::networks::{CLIP, Input, Preparation};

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
    #[error(transparent)]
    Read(#[from] ReadError),
}

/// What preparation learns of a channel from the whole night.
#[derive(Clone)]
pub struct Scale {
    input: Input,
    /// The channel, and what stands in for it.
    parts: Vec<Part>,
}

#[derive(Clone)]
struct Part {
    lead: Lead,
    offset: f32,
    limit: f32,
    resampled: Quartiles,
}

/// The whole span of the recording, with zeros in its gaps and where the channel is dead.
/// If it `mends`, drift and hum are removed first.
pub fn prepare(
    recording: &Recording,
    channel: &Channel,
    input: Input,
    mends: bool,
) -> Result<(Buffer<f32>, Scale), Unusable> {
    let is_any = input.preparation == Preparation::AnySignal;
    if !channel.calibrated {
        return Err(Unusable::Uncalibrated);
    }
    if channel.rate_hz < MIN_RATE_HZ && !is_any {
        return Err(Unusable::TooSlow);
    }
    let mut leads = match is_any && !matches!(channel.kind, ChannelKind::Eeg | ChannelKind::Eog) {
        true => vec![Lead::plain(channel)],
        false => recording.quality(channel).leads.clone(),
    };
    if leads.len() > 1 {
        leads.retain(|lead| !lead.serves.is_empty());
    }
    let (mut signal, mut parts) = (Buffer::default(), Vec::new());
    for lead in leads {
        let lead = if mends { lead } else { lead.as_recorded() };
        let (own, part) = Part::measure(recording, lead, input)?;
        part.lay_over(&mut signal, own, 0, input);
        parts.push(part);
    }
    input.finish(&mut signal);
    Ok((signal, Scale { input, parts }))
}

impl Scale {
    pub fn try_stretch(
        &self,
        recording: &Recording,
        samples: Range<usize>,
    ) -> Result<Vec<f32>, ReadError> {
        self.try_stretch_for(self.input, recording, samples)
    }

    pub fn try_stretch_for(
        &self,
        input: Input,
        recording: &Recording,
        samples: Range<usize>,
    ) -> Result<Vec<f32>, ReadError> {
        let signal = self.stretch_for(input, recording, samples);
        recording.read_failure().map_or(Ok(signal), Err)
    }

    /// These samples of what [`prepare`] gives, with zeros after the night's end.
    pub fn stretch(&self, recording: &Recording, samples: Range<usize>) -> Vec<f32> {
        self.stretch_for(self.input, recording, samples)
    }

    /// On the same scale, but as another network takes it.
    pub fn stretch_for(
        &self,
        input: Input,
        recording: &Recording,
        samples: Range<usize>,
    ) -> Vec<f32> {
        let mut signal = Vec::new();
        for part in &self.parts {
            let mut own = vec![0.0; samples.len()];
            part.resample(recording, input, samples.start, &mut own);
            part.lay_over(&mut signal, own, samples.start, input);
        }
        input.finish(&mut signal);
        signal
    }
}

impl Part {
    /// With the whole night as [`Self::resample`] gives it.
    fn measure(
        recording: &Recording,
        lead: Lead,
        input: Input,
    ) -> Result<(Buffer<f32>, Self), Unusable> {
        let is_any = input.preparation == Preparation::AnySignal;
        let varying = |quartiles: Option<Quartiles>| match quartiles {
            Some(quartiles) if quartiles.spread > 0.0 => Ok(quartiles),
            steady if is_any => {
                Ok(Quartiles { median: steady.map_or(0.0, |steady| steady.median), spread: 1.0 })
            }
            _ => Err(Unusable::Flat),
        };
        let raw = varying(lead.quartiles(recording))?;
        // The authors clip around zero, which would flatten a channel with a large offset.
        let offset = if raw.median.abs() > raw.spread { raw.median } else { 0.0 };
        let is_clipped = is_any || input.preparation == Preparation::Clipped;
        let limit = if is_clipped { CLIP * raw.spread } else { f32::MAX };
        let mut part = Self { lead, offset, limit, resampled: raw };
        let length =
            (ticks(recording.span()) * input.sample_rate as u64).div_ceil(ticks(Time::SECOND));
        let mut signal = Buffer::try_zeroed(length as usize).map_err(|_| Unusable::TooLong)?;
        part.resample(recording, input, 0, &mut signal);
        part.resampled = varying(Quartiles::of(|take| take(&signal)))?;
        if is_any {
            // Resampling a steady signal leaves a ripple, which must not be blown up.
            part.resampled.spread = raw.spread;
        }
        Ok((signal, part))
    }

    /// Fills `signal`, which begins at sample `first` of the night, with NaN where there is no signal.
    fn resample(&self, recording: &Recording, input: Input, first: usize, signal: &mut [f32]) {
        let (samples, time) = recording.exact_rate(&self.lead.channel);
        let resampler = Resampler::new(
            ticks(time) * input.sample_rate as u64,
            ticks(Time::SECOND) * samples as u64,
        );
        let (mut filled, mut previous_end) = (0, i64::MIN);
        for segment in &recording.segments {
            let length = segment.samples(&self.lead.channel).len();
            let start = ((segment.onset * input.sample_rate as i64).nearest(Time::SECOND)
                - first as i64)
                .max(previous_end);
            previous_end = start + resampler.output_len(length) as i64;
            let [from, to] =
                [start, previous_end].map(|sample| sample.clamp(0, signal.len() as i64) as usize);
            let read = |first: usize, out: &mut [f32]| {
                self.lead.read(recording, segment, first, out);
                let (offset, limit) = (self.offset, self.limit);
                // `clamp` would check its limits for each value.
                change_all(out, move |value| (value - offset).max(-limit).min(limit));
            };
            resampler.run(length, read, (-start).max(0) as usize, &mut signal[from..to]);
            signal[filled..from].fill(f32::NAN);
            filled = to;
        }
        signal[filled..].fill(f32::NAN);
        for seconds in self.lead.blank.runs() {
            let blank = places(seconds, input, first, signal.len());
            signal[blank].fill(f32::NAN);
        }
    }

    /// Scales its `own` samples. The first part fills `signal`, and a later one takes the places that it serves.
    fn lay_over<Samples: DerefMut<Target = [f32]>>(
        &self,
        signal: &mut Samples,
        mut own: Samples,
        first: usize,
        input: Input,
    ) {
        let Quartiles { median, spread } = self.resampled;
        change_all(&mut own, move |value| (value - median) / spread);
        if signal.is_empty() {
            *signal = own;
            return;
        }
        for seconds in self.lead.serves.runs() {
            let served = places(seconds, input, first, own.len());
            signal[served.clone()].copy_from_slice(&own[served]);
        }
    }
}

/// NaN becomes zero.
fn change_all(values: &mut [f32], change: impl Fn(f32) -> f32) {
    vectorised(
        #[inline(always)]
        move || {
            for value in values {
                let changed = change(*value);
                *value = if value.is_nan() { 0.0 } else { changed };
            }
        },
    );
}

/// Where some seconds of the night lie among `length` samples that begin at sample `first`.
fn places(seconds: Range<usize>, input: Input, first: usize, length: usize) -> Range<usize> {
    let place = |second: usize| (second * input.sample_rate).saturating_sub(first).min(length);
    place(seconds.start)..place(seconds.end)
}

fn ticks(time: Time) -> u64 {
    time.ticks().unsigned_abs()
}
