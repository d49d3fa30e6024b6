//! One pass over a channel: the height of every second, and the spectrum of every epoch.

use std::f32::consts::PI;
use std::ops::Range;

use phastft::planner::PlannerR2c32;

use super::seconds::PER_EPOCH;
use crate::dsp::{Extent, median, vectorised};
use crate::recording::{Channel, Recording};
use crate::time::{Epoch, Time};

/// Mains frequencies and their first harmonics, in Hz.
pub const MAINS: [f32; 4] = [50.0, 60.0, 100.0, 120.0];
/// Hum that sampling puts lower cannot be told from EEG, and higher hum never reaches a network.
const HUM_BAND: Range<f32> = 24.0..70.0;
/// Hum stands this far above the frequencies beside it, which muscle noise does not.
const HUM_PROMINENCE: f32 = 6.0;
/// An epoch's spectrum is that of windows of 2 s that begin at these seconds.
const WINDOWS: [usize; 5] = [2, 8, 14, 20, 26];
/// No sleep rhythm could be told below this rate.
pub const MIN_RATE_HZ: f64 = 30.0;

pub struct Survey {
    pub seconds: Vec<Second>,
    /// With one more for the rest after the last whole epoch. `None` where there is no signal.
    pub spectra: Vec<Option<Spectrum>>,
}

#[derive(Clone, Copy)]
pub struct Second {
    pub content: Content,
    pub mean: f32,
    pub extent: Extent,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Content {
    Signal,
    Unrecorded,
    Missing,
    Constant,
    /// Half of the samples have the highest or the lowest value.
    Clipped,
}

#[derive(Clone, Copy)]
pub struct Spectrum {
    /// The root mean square from 0.5 to 30 Hz, so without drift and hum, in the median window.
    pub level: f32,
    /// Power per Hz: 0.5 to 1.5, 1.5 to 4, 4 to 12 and 16 to 30 Hz.
    pub slow: f32,
    pub delta: f32,
    pub rhythms: f32,
    pub fast: f32,
    /// 3 for EEG and for noise, and far more for an ECG.
    pub kurtosis: f32,
    /// The root mean square at each of [`MAINS`].
    pub hum: [f32; MAINS.len()],
}

/// Where a mains frequency lies after sampling, if it matters there.
pub fn hum_frequency(mains: f32, channel: &Channel) -> Option<f32> {
    let rate = channel.rate_hz as f32;
    Some((mains - rate * (mains / rate).round()).abs()).filter(|hertz| HUM_BAND.contains(hertz))
}

impl Survey {
    pub fn of(recording: &Recording, channel: &Channel) -> Self {
        Self::of_epochs(recording, channel, (0..=recording.epochs()).map(Epoch))
    }

    pub fn of_epochs(
        recording: &Recording,
        channel: &Channel,
        epochs: impl Iterator<Item = Epoch>,
    ) -> Self {
        let mut survey = Self { seconds: Vec::new(), spectra: Vec::new() };
        if channel.rate_hz < MIN_RATE_HZ {
            return survey;
        }
        let edges: [usize; PER_EPOCH + 1] =
            std::array::from_fn(|second| (second as f64 * channel.rate_hz).round() as usize);
        let (mut analyser, mut values) = (Analyser::new(channel), vec![0.0; edges[PER_EPOCH]]);
        let step = recording.step(channel);
        for epoch in epochs {
            read_epoch(recording, channel, epoch, &mut values);
            let seconds: [Second; PER_EPOCH] = std::array::from_fn(|second| {
                let start = epoch.start() + Time::SECOND * second as i64;
                match recording.covers(start..start + Time::SECOND) {
                    true => vectorised(
                        #[inline(always)]
                        || Second::of(&mut values[edges[second]..edges[second + 1]], step),
                    ),
                    false => Second::without(Content::Unrecorded),
                }
            });
            let has_signal = |&&first: &&usize| {
                seconds[first..first + 2].iter().all(|second| second.content == Content::Signal)
            };
            let windows = WINDOWS.iter().filter(has_signal);
            let windows = windows.map(|&first| {
                vectorised(
                    #[inline(always)]
                    || analyser.window(&values[edges[first]..]),
                )
            });
            survey.spectra.push(Spectrum::pooled(&windows.collect::<Vec<_>>()));
            survey.seconds.extend(seconds);
        }
        survey
    }
}

/// With NaN in the gaps.
fn read_epoch(recording: &Recording, channel: &Channel, epoch: Epoch, values: &mut [f32]) {
    values.fill(f32::NAN);
    for segment in recording.segments_in(epoch.start()..epoch.end()) {
        let stored = segment.samples(channel);
        let skipped = ((epoch.start() - segment.onset).seconds() * channel.rate_hz).round();
        let (from, first) =
            ((-skipped as usize).min(values.len()), (skipped as usize).min(stored.len()));
        let length = (values.len() - from).min(stored.len() - first);
        recording.read_marked(channel, stored.start + first, &mut values[from..][..length]);
    }
}

/// The sum of `term` over `values`, in lanes that the compiler can make one vector.
#[inline(always)]
fn total(values: &[f32], term: impl Fn(f32) -> f32) -> f32 {
    let ((chunks, rest), mut lanes) = (values.as_chunks::<16>(), [0.0; 16]);
    // Without `black_box` the compiler gathers each vector from several chunks, which is slower.
    for chunk in chunks.iter().map(std::hint::black_box) {
        lanes.iter_mut().zip(chunk).for_each(|(lane, &value)| *lane += term(value));
    }
    let fours: [f32; 4] =
        std::array::from_fn(|at| (lanes[at] + lanes[at + 8]) + (lanes[at + 4] + lanes[at + 12]));
    fours.iter().sum::<f32>() + rest.iter().map(|&value| term(value)).sum::<f32>()
}

impl Second {
    fn without(content: Content) -> Self {
        Self { content, mean: f32::NAN, extent: Extent::EMPTY }
    }

    /// A few missing samples are given the others' mean.
    #[inline(always)]
    fn of(values: &mut [f32], step: f32) -> Self {
        let count = values.len() as f32;
        let mut mean = total(values, |value| value) / count;
        if mean.is_nan() {
            let present = total(values, |value| f32::from(!value.is_nan()));
            if 2.0 * present < count {
                return Self::without(Content::Missing);
            }
            mean = total(values, |value| if value.is_nan() { 0.0 } else { value }) / present;
            values.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = mean);
        }
        let extent = Extent::of_many(values);
        let is_at_end = |&value: &f32| u32::from((value == extent.min) | (value == extent.max));
        let content = match 2.0 * values.iter().map(is_at_end).sum::<u32>() as f32 >= count {
            // A converter with no input still flickers by a step.
            true if extent.max - extent.min <= 2.5 * step => Content::Constant,
            true => Content::Clipped,
            false => Content::Signal,
        };
        Self { content, mean, extent }
    }
}

impl Spectrum {
    fn pooled(windows: &[Self]) -> Option<Self> {
        let middle = |of: &dyn Fn(&Self) -> f32| median(windows.iter().map(of));
        let mean =
            |of: fn(&Self) -> f32| windows.iter().map(of).sum::<f32>() / windows.len() as f32;
        Some(Self {
            level: middle(&|window| window.level)?,
            slow: mean(|window| window.slow),
            delta: mean(|window| window.delta),
            rhythms: mean(|window| window.rhythms),
            fast: mean(|window| window.fast),
            kurtosis: middle(&|window| window.kurtosis)?,
            hum: std::array::from_fn(|line| middle(&|window| window.hum[line]).unwrap_or(0.0)),
        })
    }
}

struct Analyser {
    rate: f32,
    /// Hann's, scaled so that squares are power per Hz.
    taper: Vec<f32>,
    /// A straight line through zero, whose squares add up to 1.
    slope: Vec<f32>,
    planner: PlannerR2c32,
    frame: Vec<f32>,
    bins: [Vec<f32>; 2],
    lines: [Option<f32>; MAINS.len()],
}

impl Analyser {
    fn new(channel: &Channel) -> Self {
        // One short, so that rounding never takes a window into a third second.
        let (rate, length) = (channel.rate_hz as f32, (2.0 * channel.rate_hz) as usize - 1);
        let with_squares = |sum: f32, shape: &dyn Fn(f32) -> f32| {
            let values = (0..length).map(|at| shape((at as f32 + 0.5) / length as f32));
            let scale = (sum / values.clone().map(|value| value * value).sum::<f32>()).sqrt();
            values.map(|value| value * scale).collect()
        };
        let size = length.next_power_of_two();
        Self {
            rate,
            taper: with_squares(2.0 / rate, &|share| (PI * share).sin().powi(2)),
            slope: with_squares(1.0, &|share| share - 0.5),
            planner: PlannerR2c32::new(size),
            frame: vec![0.0; size],
            bins: [(); 2].map(|()| vec![0.0; size / 2 + 1]),
            lines: MAINS.map(|mains| hum_frequency(mains, channel)),
        }
    }

    #[inline(always)]
    fn window(&mut self, values: &[f32]) -> Spectrum {
        let length = self.taper.len();
        let (values, frame) = (&values[..length], &mut self.frame[..length]);
        let mean = total(values, |value| value) / length as f32;
        for ((slot, value), slope) in frame.iter_mut().zip(values).zip(&self.slope) {
            *slot = (value - mean) * slope;
        }
        let trend = total(frame, |product| product);
        for ((slot, value), slope) in frame.iter_mut().zip(values).zip(&self.slope) {
            *slot = value - mean - trend * slope;
        }
        let per_variance = length as f32 / total(frame, |value| value * value);
        let kurtosis = total(frame, |value| (value * value * per_variance).powi(2)) / length as f32;
        frame.iter_mut().zip(&self.taper).for_each(|(slot, taper)| *slot *= taper);
        let [real, imaginary] = &mut self.bins;
        phastft::r2c_fft_f32_with_planner(&self.frame, real, imaginary, &self.planner);
        real.iter_mut()
            .zip(&*imaginary)
            .for_each(|(real, other)| *real = *real * *real + other * other);

        let step = self.rate / self.frame.len() as f32;
        let band = |low: f32, high: f32| {
            let [low, high] =
                [low, high].map(|hertz| ((hertz / step).ceil() as usize).min(real.len()));
            &real[low..high.max(low)]
        };
        let power = |low, high| step * total(band(low, high), |bin| bin);
        let density = |low, high| power(low, high) / (step * band(low, high).len() as f32);
        let hum = |hertz: f32| {
            // `max` passes over a side that lies beyond half the sampling rate.
            let beside = density(hertz - 6.0, hertz - 2.0).max(density(hertz + 2.0, hertz + 6.0));
            let is_line = density(hertz - 1.0, hertz + 1.0) > HUM_PROMINENCE * beside;
            if is_line { power(hertz - 1.5, hertz + 1.5).sqrt() } else { 0.0 }
        };
        // A recorder's own filter lowers the top of what its rate can hold.
        let top = 30.0_f32.min(0.42 * self.rate);
        Spectrum {
            level: power(0.45, 30.0).sqrt(),
            slow: density(0.45, 1.5),
            delta: density(1.5, 4.0),
            rhythms: density(4.0, 12.0),
            fast: density(16.0, top),
            kurtosis,
            hum: self.lines.map(|line| line.map_or(0.0, hum)),
        }
    }
}
