//! Prepares a channel for a network: resamples it to the network's rate, and scales it to a median
//! of 0 and an interquartile range of 1.

use std::ops::{DerefMut, Range};

use hypnolens_core::dsp::{Quartiles, Resampler, vectorised};
use hypnolens_core::memory::AlignedBuffer;
use hypnolens_core::recording::quality::{Lead, MIN_RATE_HZ};
use hypnolens_core::recording::{Channel, ChannelKind, ReadError, Recording};
use hypnolens_core::time::Time;

use crate::networks::{CLIP_IQRS, InputFormat, Preparation};

/// The reason why a channel cannot be prepared. In the messages, "it" is the channel.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum PrepareError {
    #[error("it is flat")]
    Flat,
    #[error("its range in the header is unusable")]
    Uncalibrated,
    #[error("it is sampled below {MIN_RATE_HZ} Hz")]
    TooSlow,
    #[error("there is not enough memory for a recording this long")]
    TooLong,
    /// The file could not be read. This is no fault of the channel, so a caller must pass it on
    /// and not go on without the channel.
    #[error(transparent)]
    Read(#[from] ReadError),
}

/// A channel's scaling, as measured over the whole night. With it, any stretch of the channel can
/// be prepared again without reading the rest.
#[derive(Clone)]
pub struct ChannelScale {
    input: InputFormat,
    /// The channel itself, then the derivations that replace it where its reference is faulty.
    leads: Vec<ScaledLead>,
}

/// One derivation of a channel, with its own scaling.
#[derive(Clone)]
struct ScaledLead {
    lead: Lead,
    /// This is subtracted from the recorded samples before they are clipped.
    offset: f32,
    /// The samples are clipped to this distance from zero before they are resampled.
    clip_limit: f32,
    /// The resampled signal is scaled by these.
    quartiles: Quartiles,
}

/// Prepares a channel over the whole span of the recording, with zeros in the recording's gaps and
/// where the channel has no signal. Returns the samples and their scaling.
pub fn prepare(
    recording: &Recording,
    channel: &Channel,
    input: InputFormat,
    remove_drift_and_hum: bool,
) -> Result<(AlignedBuffer<f32>, ChannelScale), PrepareError> {
    if !channel.calibrated {
        return Err(PrepareError::Uncalibrated);
    }
    if channel.rate_hz < MIN_RATE_HZ && !accepts_any_signal(input) {
        return Err(PrepareError::TooSlow);
    }
    let mut signal = AlignedBuffer::default();
    let mut scaled_leads = Vec::new();
    for lead in leads_to_read(recording, channel, input)? {
        let lead = if remove_drift_and_hum { lead } else { lead.as_recorded() };
        let (resampled, scaled_lead) = ScaledLead::measure(recording, lead, input)?;
        scaled_lead.scale_and_splice(&mut signal, resampled, 0, input);
        scaled_leads.push(scaled_lead);
    }
    input.finish_preparation(&mut signal);
    Ok((signal, ChannelScale { input, leads: scaled_leads }))
}

fn accepts_any_signal(input: InputFormat) -> bool {
    input.preparation == Preparation::AnySignal
}

/// Lists the derivations from which the prepared channel is put together.
fn leads_to_read(
    recording: &Recording,
    channel: &Channel,
    input: InputFormat,
) -> Result<Vec<Lead>, ReadError> {
    let is_eeg_or_eog = matches!(channel.kind, ChannelKind::Eeg | ChannelKind::Eog);
    if accepts_any_signal(input) && !is_eeg_or_eog {
        return Ok(vec![Lead::unchecked(channel)]);
    }
    let mut leads = recording.quality(channel)?.leads.clone();
    if leads.len() > 1 {
        leads.retain(|lead| !lead.in_use.is_empty());
    }
    Ok(leads)
}

impl ChannelScale {
    /// Reads these `samples` of what [`prepare`] gave, with zeros after the night's end.
    pub fn stretch(
        &self,
        recording: &Recording,
        samples: Range<usize>,
    ) -> Result<Vec<f32>, ReadError> {
        self.stretch_for(self.input, recording, samples)
    }

    /// Reads `samples` on the same scale, but in the form that another network takes as `input`.
    pub fn stretch_for(
        &self,
        input: InputFormat,
        recording: &Recording,
        samples: Range<usize>,
    ) -> Result<Vec<f32>, ReadError> {
        let mut signal = Vec::new();
        for lead in &self.leads {
            let mut resampled = vec![0.0; samples.len()];
            lead.resample(recording, input, samples.start, &mut resampled)?;
            lead.scale_and_splice(&mut signal, resampled, samples.start, input);
        }
        input.finish_preparation(&mut signal);
        Ok(signal)
    }
}

impl ScaledLead {
    /// Measures a lead's scaling. Also returns the whole night, resampled but not yet scaled.
    fn measure(
        recording: &Recording,
        lead: Lead,
        input: InputFormat,
    ) -> Result<(AlignedBuffer<f32>, Self), PrepareError> {
        let recorded = usable_quartiles(lead.quartiles(recording)?, input)?;
        // The authors clip around zero, which would flatten a channel with a large offset.
        let offset = if recorded.median.abs() > recorded.interquartile_range {
            recorded.median
        } else {
            0.0
        };
        let is_clipped = matches!(input.preparation, Preparation::Clipped | Preparation::AnySignal);
        let clip_limit =
            if is_clipped { CLIP_IQRS * recorded.interquartile_range } else { f32::MAX };
        let mut scaled = Self { lead, offset, clip_limit, quartiles: recorded };

        let length =
            (ticks(recording.end_time()) * input.sample_rate as u64).div_ceil(ticks(Time::SECOND));
        let mut signal =
            AlignedBuffer::try_zeroed(length as usize).map_err(|_| PrepareError::TooLong)?;
        scaled.resample(recording, input, 0, &mut signal)?;
        scaled.quartiles = usable_quartiles(Quartiles::from_pieces(|visit| visit(&signal)), input)?;
        if accepts_any_signal(input) {
            // Resampling a steady signal leaves a ripple, which must not be magnified.
            scaled.quartiles.interquartile_range = recorded.interquartile_range;
        }
        Ok((signal, scaled))
    }

    /// Reads, clips and resamples the lead into `signal`, which begins at `first_sample` of the
    /// night. Gaps in the recording and the lead's blank seconds become NaN.
    fn resample(
        &self,
        recording: &Recording,
        input: InputFormat,
        first_sample: usize,
        signal: &mut [f32],
    ) -> Result<(), ReadError> {
        let rate = recording.exact_rate(&self.lead.channel);
        let resampler = Resampler::new(
            ticks(rate.duration) * input.sample_rate as u64,
            ticks(Time::SECOND) * rate.samples as u64,
        );
        let Self { offset, clip_limit, .. } = *self;
        let mut filled = 0;
        let mut previous_end = i64::MIN;
        for segment in &recording.segments {
            let segment_samples = segment.samples(&self.lead.channel).len();
            let onset = (segment.onset * input.sample_rate as i64).nearest(Time::SECOND);
            // These are indices into `signal`, and may lie outside it.
            let start = (onset - first_sample as i64).max(previous_end);
            let end = start + resampler.output_len(segment_samples) as i64;
            let [from, to] = [start, end].map(|index| index.clamp(0, signal.len() as i64) as usize);
            let read_clipped = |first: usize, out: &mut [f32]| -> Result<(), ReadError> {
                self.lead.read(recording, segment, first, out)?;
                // `clamp` would check its limits for each value.
                map_and_zero_nan(out, move |value| {
                    (value - offset).max(-clip_limit).min(clip_limit)
                });
                Ok(())
            };
            let skipped = (-start).max(0) as usize;
            resampler.run(segment_samples, read_clipped, skipped, &mut signal[from..to])?;
            signal[filled..from].fill(f32::NAN);
            filled = to;
            previous_end = end;
        }
        signal[filled..].fill(f32::NAN);
        for seconds in self.lead.blanked.runs() {
            let blank = seconds_to_indices(seconds, input, first_sample, signal.len());
            signal[blank].fill(f32::NAN);
        }
        Ok(())
    }

    /// Scales this lead's `resampled` samples and puts them into `signal`. The first lead fills
    /// all of `signal`. A later lead overwrites only the seconds in which it replaces the channel.
    fn scale_and_splice<Samples: DerefMut<Target = [f32]>>(
        &self,
        signal: &mut Samples,
        mut resampled: Samples,
        first_sample: usize,
        input: InputFormat,
    ) {
        let Quartiles { median, interquartile_range: spread } = self.quartiles;
        map_and_zero_nan(&mut resampled, move |value| (value - median) / spread);
        if signal.is_empty() {
            *signal = resampled;
            return;
        }
        for seconds in self.lead.in_use.runs() {
            let replaced = seconds_to_indices(seconds, input, first_sample, resampled.len());
            signal[replaced.clone()].copy_from_slice(&resampled[replaced]);
        }
    }
}

/// Checks that a signal varies enough to be scaled. For a network that accepts steady signals,
/// such a signal gets a spread of 1.
fn usable_quartiles(
    measured: Option<Quartiles>,
    input: InputFormat,
) -> Result<Quartiles, PrepareError> {
    match measured {
        Some(quartiles) if quartiles.interquartile_range > 0.0 => Ok(quartiles),
        steady if accepts_any_signal(input) => {
            let median = steady.map_or(0.0, |quartiles| quartiles.median);
            Ok(Quartiles { median, interquartile_range: 1.0 })
        }
        _ => Err(PrepareError::Flat),
    }
}

/// Applies `transform` to each value in place, except that NaN becomes zero.
fn map_and_zero_nan(values: &mut [f32], transform: impl Fn(f32) -> f32) {
    vectorised(
        #[inline(always)]
        move || {
            for value in values {
                let transformed = transform(*value);
                *value = if value.is_nan() { 0.0 } else { transformed };
            }
        },
    );
}

/// Finds `seconds` of the night in a buffer of `length` samples that begins at `first_sample`.
fn seconds_to_indices(
    seconds: Range<usize>,
    input: InputFormat,
    first_sample: usize,
    length: usize,
) -> Range<usize> {
    let index =
        |second: usize| (second * input.sample_rate).saturating_sub(first_sample).min(length);
    index(seconds.start)..index(seconds.end)
}

fn ticks(time: Time) -> u64 {
    time.ticks().unsigned_abs()
}
