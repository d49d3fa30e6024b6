//! Measures a channel in one pass: the range of every second, and the spectrum of every epoch.

use super::seconds::SECONDS_PER_EPOCH;
use super::spectrum::{SpectralFeatures, WINDOW_SECONDS, WindowAnalyser, sum_of};
use crate::dsp::{Extent, vectorised};
use crate::recording::{Channel, ReadError, Recording};
use crate::time::{Epoch, Time};

/// No sleep rhythm could be recognised in a channel that is sampled more slowly than this.
pub const MIN_RATE_HZ: f64 = 30.0;
/// An epoch's spectrum comes from windows that begin at these seconds of it.
const WINDOW_STARTS: [usize; 5] = [2, 8, 14, 20, 26];

/// The measurements of one channel. Both lists are empty if it is slower than [`MIN_RATE_HZ`].
#[derive(Default)]
pub struct SignalSurvey {
    pub seconds: Vec<SecondSummary>,
    /// One entry for each surveyed epoch, which is `None` where there is no signal.
    pub spectra: Vec<Option<SpectralFeatures>>,
}

/// What one second of a channel holds.
#[derive(Clone, Copy)]
pub struct SecondSummary {
    pub content: SecondContent,
    pub mean: f32,
    pub extent: Extent,
}

/// Whether a second has a signal, and if not, what it has instead.
#[derive(Clone, Copy, PartialEq)]
pub enum SecondContent {
    Signal,
    Unrecorded,
    Missing,
    Constant,
    /// At least half of the samples have the second's highest or lowest value.
    Clipped,
}

impl SignalSurvey {
    /// Reads and measures these epochs of a channel.
    pub fn compute(
        recording: &Recording,
        channel: &Channel,
        epochs: impl Iterator<Item = Epoch>,
    ) -> Result<Self, ReadError> {
        let mut survey = Self::default();
        if channel.rate_hz < MIN_RATE_HZ {
            return Ok(survey);
        }
        let second_starts: [usize; SECONDS_PER_EPOCH + 1] =
            std::array::from_fn(|second| (second as f64 * channel.rate_hz).round() as usize);
        let resolution = recording.resolution(channel);
        let mut analyser = WindowAnalyser::new(channel);
        let mut values = vec![0.0; second_starts[SECONDS_PER_EPOCH]];
        for epoch in epochs {
            read_epoch(recording, channel, epoch, &mut values)?;
            let seconds: [SecondSummary; SECONDS_PER_EPOCH] = std::array::from_fn(|second| {
                let start = epoch.start() + Time::SECOND * second as i64;
                if !recording.covers(start..start + Time::SECOND) {
                    return SecondSummary::without_samples(SecondContent::Unrecorded);
                }
                let values = &mut values[second_starts[second]..second_starts[second + 1]];
                vectorised(
                    #[inline(always)]
                    || SecondSummary::measure(values, resolution),
                )
            });
            let mut windows = Vec::with_capacity(WINDOW_STARTS.len());
            for first in WINDOW_STARTS {
                if seconds[first..first + WINDOW_SECONDS].iter().all(SecondSummary::has_signal) {
                    windows.push(vectorised(
                        #[inline(always)]
                        || analyser.analyse(&values[second_starts[first]..]),
                    ));
                }
            }
            survey.spectra.push(SpectralFeatures::pool(&windows));
            survey.seconds.extend(seconds);
        }
        Ok(survey)
    }

    /// Whether most of the epochs that have a signal look like an EEG.
    pub fn resembles_eeg(&self) -> bool {
        let spectra = self.spectra.iter().flatten();
        2 * spectra.clone().filter(|spectrum| spectrum.resembles_eeg()).count() > spectra.count()
    }
}

/// Fills `values` with one epoch of a channel, and with NaN where the recording has a gap.
fn read_epoch(
    recording: &Recording,
    channel: &Channel,
    epoch: Epoch,
    values: &mut [f32],
) -> Result<(), ReadError> {
    values.fill(f32::NAN);
    for segment in recording.segments_in(epoch.start()..epoch.end()) {
        let stored = segment.samples(channel);
        // This is negative if the segment begins inside the epoch. A cast turns a negative into 0.
        let epoch_start = ((epoch.start() - segment.onset).seconds() * channel.rate_hz).round();
        let first_in_epoch = (-epoch_start as usize).min(values.len());
        let first_in_segment = (epoch_start as usize).min(stored.len());
        let length = (values.len() - first_in_epoch).min(stored.len() - first_in_segment);
        let out = &mut values[first_in_epoch..][..length];
        recording.read_with_nan(channel, stored.start + first_in_segment, out)?;
    }
    Ok(())
}

impl SecondSummary {
    fn without_samples(content: SecondContent) -> Self {
        Self { content, mean: f32::NAN, extent: Extent::EMPTY }
    }

    /// Summarises one second's values. If only a few are missing, they are set to the others' mean.
    #[inline(always)]
    fn measure(values: &mut [f32], resolution: f32) -> Self {
        let count = values.len() as f32;
        let mut mean = sum_of(values, |value| value) / count;
        if mean.is_nan() {
            let present = sum_of(values, |value| f32::from(!value.is_nan()));
            if 2.0 * present < count {
                return Self::without_samples(SecondContent::Missing);
            }
            mean = sum_of(values, |value| if value.is_nan() { 0.0 } else { value }) / present;
            values.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = mean);
        }
        let extent = Extent::from_many_values(values);
        let is_extreme = |&value: &f32| u32::from((value == extent.min) | (value == extent.max));
        let extremes = values.iter().map(is_extreme).sum::<u32>() as f32;
        let content = if 2.0 * extremes < count {
            SecondContent::Signal
        } else if extent.max - extent.min <= 2.5 * resolution {
            // A converter with no input still flickers by a step.
            SecondContent::Constant
        } else {
            SecondContent::Clipped
        };
        Self { content, mean, extent }
    }

    pub fn has_signal(&self) -> bool {
        self.content == SecondContent::Signal
    }
}
