//! TEMPORARY: the fallible forms of the reads. Each takes its plain name when all callers use it.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use super::quality::{Lead, Quality, SignalFault};
use super::{Channel, ChannelSelection, Filters, Recording, Segment, Spectrogram};
use crate::dsp::{Biquad, Quartiles};
use crate::time::Time;

/// A recording that was opened can no longer be read.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("cannot read {}: it could no longer be read ({cause}). If its disk or network share was away, open it again", path.display())]
pub struct ReadError {
    path: PathBuf,
    cause: String,
}

type Read<T> = Result<T, ReadError>;

impl Recording {
    /// The first read that failed, if any has. This is for the window's banner.
    pub fn read_failure(&self) -> Option<ReadError> {
        self.file.files().find_map(|file| {
            Some(ReadError { path: file.path.clone(), cause: file.failure()?.into() })
        })
    }
    fn unless_failed<T>(&self, value: T) -> Read<T> {
        self.read_failure().map_or(Ok(value), Err)
    }
    pub fn try_read(&self, channel: &Channel, first: usize, out: &mut [f32]) -> Read<()> {
        self.read(channel, first, out);
        self.unless_failed(())
    }
    pub fn try_read_filtered(
        &self,
        channel: &Channel,
        sections: &[Biquad],
        seconds: f64,
        first: usize,
        out: &mut [f32],
    ) -> Read<()> {
        self.read_filtered(channel, sections, seconds, first, out);
        self.unless_failed(())
    }
    pub fn sample_preview(&self, channel: &Channel) -> Read<Vec<f32>> {
        self.unless_failed(self.glance(channel))
    }
    pub fn try_mean(&self, channel: &Channel) -> Read<Option<f64>> {
        self.unless_failed(self.mean(channel))
    }
    pub fn try_quality(&self, channel: &Channel) -> Read<Arc<Quality>> {
        self.unless_failed(self.quality(channel))
    }
}

impl Filters {
    pub fn sample_preview(self, recording: &Recording, channel: &Channel) -> Read<Vec<f32>> {
        recording.unless_failed(self.glance(recording, channel))
    }
    pub fn try_read(
        self,
        recording: &Recording,
        channel: &Channel,
        first: usize,
        out: &mut [f32],
    ) -> Read<()> {
        self.read(recording, channel, first, out);
        recording.unless_failed(())
    }
    pub fn read_during(
        self,
        recording: &Recording,
        channel: &Channel,
        times: Range<Time>,
    ) -> Read<Vec<f32>> {
        recording.unless_failed(self.during(recording, channel, times))
    }
}

impl Lead {
    pub fn try_read(
        &self,
        recording: &Recording,
        segment: &Segment,
        first: usize,
        out: &mut [f32],
    ) -> Read<()> {
        self.read(recording, segment, first, out);
        recording.unless_failed(())
    }
    pub fn try_quartiles(&self, recording: &Recording) -> Read<Option<Quartiles>> {
        recording.unless_failed(self.quartiles(recording))
    }
}

impl Spectrogram {
    pub fn compute(recording: &Recording, channel: &Channel) -> Read<Self> {
        recording.unless_failed(Self::of(recording, channel))
    }
}

impl ChannelSelection {
    pub fn without_unusable(&self, recording: &Recording) -> Read<Self> {
        recording.unless_failed(self.checked(recording))
    }
    pub fn first_usable_pair(&self, recording: &Recording) -> Read<Option<Self>> {
        recording.unless_failed(self.first_pair(recording))
    }
    pub fn eeg_outages(&self, recording: &Recording) -> Read<Vec<Option<SignalFault>>> {
        recording.unless_failed(self.outages(recording))
    }
    pub fn usable_eeg_outages(&self, recording: &Recording) -> Read<Vec<Option<SignalFault>>> {
        recording.unless_failed(self.outages_of_night(recording))
    }
    pub fn best_eeg(&self, recording: &Recording) -> Read<Option<usize>> {
        recording.unless_failed(self.chief(recording))
    }
}

impl crate::dsp::Resampler {
    pub fn try_run<E>(
        &self,
        input_len: usize,
        read: impl Fn(usize, &mut [f32]) -> Result<(), E>,
        skip: usize,
        output: &mut [f32],
    ) -> Result<(), E> {
        let failure = std::cell::Cell::new(None);
        self.run(
            input_len,
            |first, out| read(first, out).unwrap_or_else(|error| failure.set(Some(error))),
            skip,
            output,
        );
        failure.into_inner().map_or(Ok(()), Err)
    }
}
