//! Reads a channel's samples in physical units. Samples are numbered through the whole file, as
//! if it had no gaps.

use super::storage::Encoding;
use super::{Channel, ReadError, Recording};
use crate::dsp::vectorised;

/// The length of each stretch in [`Recording::sample_preview`].
pub(super) const PREVIEW_STRETCH_SAMPLES: usize = 512;
/// A pass over a whole channel reads this many samples at a time.
pub(super) const SCAN_SAMPLES: usize = 1 << 14;

impl Recording {
    /// The first read that failed, if any has. This is for the window's banner: each read also
    /// returns its own error.
    pub fn read_failure(&self) -> Option<ReadError> {
        self.file.data_files().find_map(|file| file.failure().cloned())
    }

    /// Fails if an earlier read has. Answers that may come from memory call this first, so that
    /// whether a caller learns of a lost file does not depend on what is cached.
    pub(super) fn ensure_readable(&self) -> Result<(), ReadError> {
        self.read_failure().map_or(Ok(()), Err)
    }

    /// Fills `out` with the values from sample `first` on, in [`Channel::unit`]. Samples that the
    /// file marks as missing are zero, since one NaN would spread through every filter.
    pub fn read(&self, channel: &Channel, first: usize, out: &mut [f32]) -> Result<(), ReadError> {
        self.read_with_nan(channel, first, out)?;
        for value in out {
            *value = if value.is_nan() { 0.0 } else { *value };
        }
        Ok(())
    }

    /// Fills `out` with the values from sample `first` on, and with NaN for missing samples.
    pub(super) fn read_with_nan(
        &self,
        channel: &Channel,
        first: usize,
        out: &mut [f32],
    ) -> Result<(), ReadError> {
        self.file.signals[channel.signal].layout.read(first, out)?;
        let Channel { gain, offset, .. } = *channel;
        if gain != 1.0 || offset != 0.0 {
            let out = &mut *out;
            vectorised(
                #[inline(always)]
                move || out.iter_mut().for_each(|value| *value = *value * gain + offset),
            );
        }
        let weight = (channel.references.len() as f32).recip();
        for reference in &channel.references {
            let mut reference_values = vec![0.0; out.len()];
            self.read_with_nan(reference, first, &mut reference_values)?;
            for (value, reference_value) in out.iter_mut().zip(reference_values) {
                *value -= weight * reference_value;
            }
        }
        if channel.rescale != 1.0 {
            out.iter_mut().for_each(|value| *value *= channel.rescale);
        }
        Ok(())
    }

    /// Passes all of a channel's values to `consume`, a piece at a time, with NaN for missing ones.
    pub(super) fn scan(
        &self,
        channel: &Channel,
        mut consume: impl FnMut(&[f32]),
    ) -> Result<(), ReadError> {
        let mut buffer = vec![0.0; SCAN_SAMPLES];
        for first in (0..channel.samples).step_by(SCAN_SAMPLES) {
            let piece = &mut buffer[..SCAN_SAMPLES.min(channel.samples - first)];
            self.read_with_nan(channel, first, piece)?;
            consume(piece);
        }
        Ok(())
    }

    /// Short stretches of a channel from all over the night, joined end to end. They show its
    /// usual size without reading the whole file.
    pub fn sample_preview(&self, channel: &Channel) -> Result<Vec<f32>, ReadError> {
        let length = channel.samples.min(PREVIEW_STRETCH_SAMPLES);
        let mut values = Vec::new();
        for record in self.file.probed_records() {
            let first = (record * channel.samples_per_record).min(channel.samples - length);
            let filled = values.len();
            values.resize(filled + length, 0.0);
            self.read(channel, first, &mut values[filled..])?;
        }
        Ok(values)
    }

    /// A channel's mean in the file's own unit, without its missing samples. It is `None` if the
    /// channel has no samples or is not calibrated.
    pub fn mean(&self, channel: &Channel) -> Result<Option<f64>, ReadError> {
        let unscaled = Channel { gain: 1.0, offset: 0.0, ..channel.clone() };
        let mut sum = 0.0;
        let mut count = 0_usize;
        self.scan(&unscaled, |values| {
            for &value in values.iter().filter(|value| !value.is_nan()) {
                sum += f64::from(value);
                count += 1;
            }
        })?;
        let scale = self.file.signals[channel.signal].scale.filter(|_| count > 0);
        Ok(scale.map(|scale| sum / count as f64 * scale.gain + scale.offset))
    }

    /// The least difference between two of a channel's values, or zero if they are stored as floats.
    pub fn resolution(&self, channel: &Channel) -> f32 {
        match self.encoding(channel) {
            Encoding::F32 => 0.0,
            _ => (channel.gain * channel.rescale).abs(),
        }
    }

    pub(super) fn encoding(&self, channel: &Channel) -> Encoding {
        self.file.signals[channel.signal].layout.encoding
    }
}
