//! A recording's channels by their sensors, each read into cells on the night's time axis.

use std::ops::Range;

use hypnolens_core::dsp::Biquad;
use hypnolens_core::recording::{Channel, MICROVOLTS, Montage, Recording, Sensor, Trace};
use hypnolens_core::scoring::Event;
use hypnolens_core::time::Time;
use rayon::prelude::*;

/// So much is filtered at a time, which bounds the memory.
const PIECE_SECONDS: usize = 600;
/// A channel that is sound in this share of the epochs needs no stand-in.
const SOUND_ENOUGH: f32 = 0.8;

pub struct Sensors<'a> {
    /// With a channel for each trace of the montage.
    pub recording: &'a Recording,
    pub montage: &'a Montage,
}

/// A value for each of `rate` cells a second, from the first epoch on. NaN where there is no signal.
pub struct TimeSeries {
    pub channel: String,
    pub rate: usize,
    pub values: Vec<f32>,
}

/// In Hz.
#[derive(Clone, Copy)]
pub enum Band {
    All,
    /// With each corner's own filter, for a band that is wide. It has no upper one where the channel is too slow for that.
    Between(f32, f32),
    Narrow(f32, f32),
    /// From 10 Hz up, without the mains.
    Muscle,
}

pub fn mean(samples: &[f32]) -> f32 {
    samples.iter().sum::<f32>() / samples.len() as f32
}

pub fn power(samples: &[f32]) -> f32 {
    samples.iter().map(|own| own * own).sum::<f32>() / samples.len() as f32
}

pub fn largest(values: &[f32]) -> f32 {
    values.iter().copied().fold(f32::NAN, f32::max)
}

impl Band {
    /// With the seconds in which they settle.
    fn sections(self, channel: &Channel) -> (Vec<Biquad>, f64) {
        let share = |hertz: f32| f64::from(hertz) / channel.rate_hz;
        let possible = |hertz: f32| channel.can_be_filtered_at(hertz).then(|| share(hertz));
        let high_pass = |hertz| possible(hertz).map(|own| Biquad::high_pass(own, Biquad::FLAT));
        match self {
            Self::All => (Vec::new(), 0.0),
            Self::Between(low, high) => {
                let low_pass = possible(high).map(|own| Biquad::low_pass(own, Biquad::FLAT));
                (high_pass(low).into_iter().chain(low_pass).collect(), 2.0 / f64::from(low))
            }
            Self::Narrow(low, high) => {
                (Biquad::band_pass(share(low), share(high).min(0.48)).into(), 2.0)
            }
            Self::Muscle => {
                let notches = [50.0, 60.0]
                    .into_iter()
                    .filter_map(possible)
                    .map(|own| Biquad::notch(own, 15.0));
                (high_pass(10.0).into_iter().chain(notches).collect(), 2.0)
            }
        }
    }
}

impl TimeSeries {
    pub fn time(&self, cell: usize) -> Time {
        Time::from_millis((1000 * cell / self.rate) as i64)
    }

    pub fn cells(&self, seconds: f32) -> usize {
        (seconds * self.rate as f32).round() as usize
    }

    /// Those of a stretch of time that lie in the night.
    pub fn during(&self, times: Range<Time>) -> &[f32] {
        let [from, to] = [times.start, times.end]
            .map(|time| self.cells(time.seconds() as f32).min(self.values.len()));
        &self.values[from..to.max(from)]
    }

    pub fn event(&self, cells: &Range<usize>, kind: &str) -> Event {
        let onset = self.time(cells.start);
        Event::new(onset, self.time(cells.end) - onset, kind).in_channel(&self.channel)
    }

    pub fn is_blank(&self) -> bool {
        self.values.iter().all(|own| own.is_nan())
    }

    /// Says for how long it has no usable signal, if that is 5 minutes or more.
    pub fn outage(&self) -> Option<String> {
        let minutes = self.values.iter().filter(|own| own.is_nan()).count() / self.rate / 60;
        (minutes >= 5).then(|| format!("\"{}\" has no usable signal for {minutes} min, so nothing is proposed from it there.", self.channel))
    }
}

impl<'a> Sensors<'a> {
    /// Those in the montage's layouts for scoring come first. A copy of a trace does not count.
    pub fn of(&self, sensor: Sensor) -> Vec<(&'a Channel, &'a Trace)> {
        let (traces, layouts) = (&self.montage.traces, &self.montage.layouts[..3]);
        let is_first = |place: usize| {
            traces[..place].iter().all(|other| other.label() != traces[place].label())
        };
        let is_wanted = |&place: &usize| {
            traces[place].sensor == sensor && traces[place].votes != Some(false) && is_first(place)
        };
        let mut places = Vec::from_iter((0..traces.len()).filter(is_wanted));
        places.sort_by_key(|&place| !layouts.iter().any(|own| own.shows(place)));
        let found =
            places.into_iter().map(|place| (&self.recording.channels[place], &traces[place]));
        found.filter(|(channel, _)| channel.samples > 0).collect()
    }

    /// The soundest EEG that is fast enough, at the first of these sites (such as `C`) that will do.
    pub fn eeg(&self, sites: &str, least_hz: f64) -> Result<&'a Channel, String> {
        let mut all = Vec::from_iter(self.of(Sensor::Eeg).into_iter().map(|own| own.0));
        let fault = if all.is_empty() {
            "the recording has no EEG".to_owned()
        } else {
            format!("no EEG is sampled at {least_hz} Hz or more")
        };
        all.retain(|own| own.rate_hz >= least_hz);
        let site = |own: &Channel| own.label.trim_start_matches("EEG ").chars().next();
        all.sort_by_key(|own| {
            site(own).and_then(|own| sites.find(own.to_ascii_uppercase())).unwrap_or(sites.len())
        });
        let sound = |own: &Channel| {
            let quality = self.recording.quality(own);
            let share = quality.sound_epochs() as f32 / self.recording.epochs().max(1) as f32;
            if quality.flaw_of_night().is_some() { 0.0 } else { share }
        };
        let first = all.iter().find(|own| sound(own) >= SOUND_ENOUGH);
        let best = *first
            .or_else(|| all.iter().max_by(|a, b| sound(a).total_cmp(&sound(b))))
            .ok_or(fault)?;
        self.check(best).map(|()| best)
    }

    /// Of an EEG or EOG.
    pub fn check(&self, channel: &Channel) -> Result<(), String> {
        let flaw = self.recording.quality(channel).flaw_of_night();
        flaw.map_or(Ok(()), |flaw| Err(format!("\"{}\" is {}", channel.label, flaw.name())))
    }

    /// As [`Self::cells`], without the epochs in which an EEG or EOG is faulty.
    pub fn sound_cells(
        &self,
        channel: &Channel,
        band: Band,
        rate: usize,
        reduce: fn(&[f32]) -> f32,
    ) -> TimeSeries {
        let (mut cells, quality) =
            (self.cells(channel, band, rate, reduce), self.recording.quality(channel));
        let epochs = cells.values.chunks_mut(30 * rate).zip(&quality.flaws);
        epochs.filter(|(_, flaw)| flaw.is_some()).for_each(|(epoch, _)| epoch.fill(f32::NAN));
        cells
    }

    /// `reduce` gets the filtered samples of a cell, which are at least one.
    pub fn cells(
        &self,
        channel: &Channel,
        band: Band,
        rate: usize,
        reduce: fn(&[f32]) -> f32,
    ) -> TimeSeries {
        let (recording, (sections, margin)) = (self.recording, band.sections(channel));
        let cell_at = |time: Time| (time.seconds() * rate as f64).round().max(0.0) as usize;
        let mut values = vec![f32::NAN; cell_at(recording.span())];
        values.par_chunks_mut(PIECE_SECONDS * rate).enumerate().for_each(|(piece, values)| {
            let (first, start) =
                (piece * PIECE_SECONDS * rate, Time::from_secs((piece * PIECE_SECONDS) as i64));
            for segment in
                recording.segments_in(start..start + Time::from_secs(PIECE_SECONDS as i64))
            {
                let (recorded, from) =
                    (segment.samples(channel), cell_at(segment.onset).max(first));
                let cells = from..cell_at(segment.end()).min(first + values.len());
                if cells.is_empty() || recorded.is_empty() {
                    continue;
                }
                let sample = |cell: usize| {
                    let seconds = cell as f64 / rate as f64 - segment.onset.seconds();
                    ((seconds * channel.rate_hz + 1e-6) as usize).min(recorded.len())
                };
                let span = |cell: usize| {
                    sample(cell).min(recorded.len() - 1)
                        ..sample(cell + 1).max(sample(cell) + 1).min(recorded.len())
                };
                let read = span(cells.start).start..span(cells.end - 1).end;
                let mut samples = vec![0.0; read.len()];
                recording.read_filtered(
                    channel,
                    &sections,
                    margin,
                    recorded.start + read.start,
                    &mut samples,
                );
                for cell in cells {
                    let own = span(cell);
                    values[cell - first] =
                        reduce(&samples[own.start - read.start..own.end - read.start]);
                }
            }
        });
        TimeSeries { channel: channel.label.clone(), rate, values }
    }
}

pub fn need_microvolts(channel: &Channel) -> Result<(), String> {
    let why = || format!("\"{}\" has no voltage unit, and the rule is in µV", channel.label);
    (channel.unit() == MICROVOLTS).then_some(()).ok_or_else(why)
}
