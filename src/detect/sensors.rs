//! Finds a recording's channels by their sensors, and reads them into time series.

use std::ops::Range;

use hypnolens_core::dsp::Biquad;
use hypnolens_core::recording::{
    Channel, MICROVOLTS, Montage, ReadError, Recording, Segment, Sensor, Trace,
};
use hypnolens_core::time::Time;
use rayon::prelude::*;

use crate::error::{DetectError, unavailable};
use crate::series::{EPOCH_SECONDS, TimeSeries};

/// A channel is filtered in chunks of this length, which bounds the memory.
const CHUNK_SECONDS: usize = 600;
/// An EEG that is usable in this share of the epochs is taken without looking for a better one.
const GOOD_USABLE_SHARE: f32 = 0.8;
/// The montage's first so many layouts are those for scoring.
const SCORING_LAYOUTS: usize = 3;

/// A recording together with the montage that says which sensor each channel is.
pub struct Sensors<'a> {
    /// A view of the recording that has one channel for each trace of the montage.
    pub recording: &'a Recording,
    pub montage: &'a Montage,
}

/// The frequencies that are kept when a channel is read. Corners are in Hz.
#[derive(Clone, Copy)]
pub(crate) enum Passband {
    Unfiltered,
    /// A high-pass and a low-pass filter. Either is left out if the channel is too slow for it.
    Wide(f32, f32),
    /// A band-pass filter.
    Narrow(f32, f32),
    /// A high-pass filter at 10 Hz, with mains hum removed.
    Emg,
}

/// The filter that gives a [`Passband`] at one channel's sampling rate.
struct BandFilter {
    biquads: Vec<Biquad>,
    settling_seconds: f64,
}

impl BandFilter {
    fn new(band: Passband, channel: &Channel) -> Self {
        const MAINS_HZ: [f32; 2] = [50.0, 60.0];
        const NOTCH_Q: f64 = 15.0;
        /// In cycles per sample, just below the Nyquist frequency.
        const HIGHEST_CORNER: f64 = 0.48;

        let per_sample = |hertz: f32| f64::from(hertz) / channel.rate_hz;
        let corner = |hertz: f32| channel.can_be_filtered_at(hertz).then(|| per_sample(hertz));
        let high_pass =
            |hertz| corner(hertz).map(|corner| Biquad::high_pass(corner, Biquad::BUTTERWORTH_Q));
        let low_pass =
            |hertz| corner(hertz).map(|corner| Biquad::low_pass(corner, Biquad::BUTTERWORTH_Q));
        let notch = |hertz| corner(hertz).map(|centre| Biquad::notch(centre, NOTCH_Q));
        match band {
            Passband::Unfiltered => Self { biquads: Vec::new(), settling_seconds: 0.0 },
            Passband::Wide(low, high) => Self {
                biquads: high_pass(low).into_iter().chain(low_pass(high)).collect(),
                settling_seconds: 2.0 / f64::from(low),
            },
            Passband::Narrow(low, high) => {
                let high = per_sample(high).min(HIGHEST_CORNER);
                Self {
                    biquads: Biquad::band_pass(per_sample(low), high).into(),
                    settling_seconds: 2.0,
                }
            }
            Passband::Emg => {
                let notches = MAINS_HZ.into_iter().filter_map(notch);
                Self {
                    biquads: high_pass(10.0).into_iter().chain(notches).collect(),
                    settling_seconds: 2.0,
                }
            }
        }
    }
}

impl<'a> Sensors<'a> {
    /// A sensor's channels with their traces. Those in the layouts for scoring come first. Copies
    /// of a trace, empty channels and those that the user has excluded are left out.
    pub(crate) fn traces(&self, sensor: Sensor) -> Vec<(&'a Channel, &'a Trace)> {
        let traces = &self.montage.traces;
        let is_wanted = |&index: &usize| {
            let trace = &traces[index];
            trace.sensor == sensor
                && trace.votes != Some(false)
                && traces[..index].iter().all(|earlier| earlier.label() != trace.label())
        };
        let mut indices: Vec<usize> = (0..traces.len()).filter(is_wanted).collect();
        let scoring_layouts = &self.montage.layouts[..SCORING_LAYOUTS];
        indices.sort_by_key(|&index| !scoring_layouts.iter().any(|layout| layout.shows(index)));
        indices
            .into_iter()
            .map(|index| (&self.recording.channels[index], &traces[index]))
            .filter(|(channel, _)| channel.samples > 0)
            .collect()
    }

    /// The channels of [`Self::traces`].
    pub(crate) fn channels(&self, sensor: Sensor) -> Vec<&'a Channel> {
        self.traces(sensor).into_iter().map(|(channel, _)| channel).collect()
    }

    /// Chooses an EEG that is sampled fast enough. `sites` has the first letters of electrodes in
    /// order of preference, such as `"CF"`. If none is mostly usable, the most usable one is taken.
    pub(crate) fn choose_eeg(
        &self,
        sites: &str,
        min_rate_hz: f64,
    ) -> Result<&'a Channel, DetectError> {
        let mut candidates = self.channels(Sensor::Eeg);
        if candidates.is_empty() {
            return unavailable("the recording has no EEG");
        }
        candidates.retain(|channel| channel.rate_hz >= min_rate_hz);
        candidates.sort_by_key(|channel| site_rank(channel, sites));

        let mut best = None;
        let mut best_share = 0.0;
        for channel in candidates {
            let share = self.usable_share(channel)?;
            if share >= best_share {
                best = Some(channel);
                best_share = share;
            }
            if share >= GOOD_USABLE_SHARE {
                break;
            }
        }
        let Some(best) = best else {
            return unavailable(format!("no EEG is sampled at {min_rate_hz} Hz or more"));
        };
        self.require_usable(best)?;
        Ok(best)
    }

    /// The share of the epochs in which an EEG has no fault.
    fn usable_share(&self, channel: &Channel) -> Result<f32, ReadError> {
        let quality = self.recording.quality(channel)?;
        if quality.whole_night_fault().is_some() {
            return Ok(0.0);
        }
        Ok(quality.usable_epochs() as f32 / self.recording.epoch_count().max(1) as f32)
    }

    /// Fails if an EEG or EOG is faulty for the whole night.
    pub(crate) fn require_usable(&self, channel: &Channel) -> Result<(), DetectError> {
        match self.recording.quality(channel)?.whole_night_fault() {
            Some(fault) => unavailable(format!("\"{}\" is {}", channel.label, fault.name())),
            None => Ok(()),
        }
    }

    /// Like [`Self::read_series`], but with NaN in the epochs in which an EEG or EOG is faulty.
    pub(crate) fn read_usable_series(
        &self,
        channel: &Channel,
        band: Passband,
        rate_hz: usize,
        reduce: fn(&[f32]) -> f32,
    ) -> Result<TimeSeries, ReadError> {
        let mut series = self.read_series(channel, band, rate_hz, reduce)?;
        let quality = self.recording.quality(channel)?;
        for (epoch, fault) in series.values.chunks_mut(EPOCH_SECONDS * rate_hz).zip(&quality.faults)
        {
            if fault.is_some() {
                epoch.fill(f32::NAN);
            }
        }
        Ok(series)
    }

    /// Filters a channel and reduces it to `rate_hz` values a second. `reduce` makes each value
    /// from the samples that it covers, of which there is at least one.
    pub(crate) fn read_series(
        &self,
        channel: &Channel,
        band: Passband,
        rate_hz: usize,
        reduce: fn(&[f32]) -> f32,
    ) -> Result<TimeSeries, ReadError> {
        let filter = BandFilter::new(band, channel);
        let reader = SeriesReader { recording: self.recording, channel, filter, rate_hz, reduce };
        let mut values = vec![f32::NAN; reader.index_at(self.recording.end_time())];
        values
            .par_chunks_mut(CHUNK_SECONDS * rate_hz)
            .enumerate()
            .try_for_each(|(chunk, values)| reader.read_chunk(chunk, values))?;
        Ok(TimeSeries { channel: channel.label.clone(), rate_hz, values })
    }
}

/// The position in `sites` of the first letter of the channel's electrode. Other sites rank last.
fn site_rank(channel: &Channel, sites: &str) -> usize {
    let letter = channel.label.trim_start_matches("EEG ").chars().next();
    letter.and_then(|letter| sites.find(letter.to_ascii_uppercase())).unwrap_or(sites.len())
}

/// Fails unless the channel's values are in µV.
pub(crate) fn require_microvolts(channel: &Channel) -> Result<(), DetectError> {
    if channel.unit() == MICROVOLTS {
        Ok(())
    } else {
        unavailable(format!("\"{}\" has no voltage unit, and the rule is in µV", channel.label))
    }
}

/// Computes the values of one time series, a chunk at a time.
struct SeriesReader<'a> {
    recording: &'a Recording,
    channel: &'a Channel,
    filter: BandFilter,
    rate_hz: usize,
    reduce: fn(&[f32]) -> f32,
}

impl SeriesReader<'_> {
    fn index_at(&self, time: Time) -> usize {
        (time.seconds() * self.rate_hz as f64).round().max(0.0) as usize
    }

    /// Fills the values of the chunk with this number, except in gaps of the recording.
    fn read_chunk(&self, chunk: usize, values: &mut [f32]) -> Result<(), ReadError> {
        let first = chunk * CHUNK_SECONDS * self.rate_hz;
        let start_time = Time::from_secs((chunk * CHUNK_SECONDS) as i64);
        let end_time = start_time + Time::from_secs(CHUNK_SECONDS as i64);
        for segment in self.recording.segments_in(start_time..end_time) {
            let start = self.index_at(segment.onset).max(first);
            let end = self.index_at(segment.end()).min(first + values.len());
            if start < end {
                self.read_segment(segment, start, &mut values[start - first..end - first])?;
            }
        }
        Ok(())
    }

    /// Fills `values`, which lie within one segment and begin at index `first` of the series.
    fn read_segment(
        &self,
        segment: &Segment,
        first: usize,
        values: &mut [f32],
    ) -> Result<(), ReadError> {
        let recorded = segment.samples(self.channel);
        if recorded.is_empty() {
            return Ok(());
        }
        let samples_of = |index| self.sample_range(segment, recorded.len(), index);
        let needed = samples_of(first).start..samples_of(first + values.len() - 1).end;
        let mut samples = vec![0.0; needed.len()];
        self.recording.read_filtered(
            self.channel,
            &self.filter.biquads,
            self.filter.settling_seconds,
            recorded.start + needed.start,
            &mut samples,
        )?;
        for (index, value) in (first..).zip(values) {
            let range = samples_of(index);
            *value = (self.reduce)(&samples[range.start - needed.start..range.end - needed.start]);
        }
        Ok(())
    }

    /// The samples that one value covers, counted from the start of the segment. Never empty.
    fn sample_range(&self, segment: &Segment, sample_count: usize, index: usize) -> Range<usize> {
        let sample_at = |index: usize| {
            let seconds = index as f64 / self.rate_hz as f64 - segment.onset.seconds();
            // The small addition keeps a rounding error from selecting the sample before.
            ((seconds * self.channel.rate_hz + 1e-6) as usize).min(sample_count)
        };
        let start = sample_at(index);
        start.min(sample_count - 1)..sample_at(index + 1).max(start + 1).min(sample_count)
    }
}
