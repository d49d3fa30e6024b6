//! Reads one signal as a network is given it: without its unusable stretches, its drift and its hum.

use std::ops::{Range, RangeInclusive};

use super::JudgedSignal;
use super::interference::{BaselineDrift, MainsHum};
use super::seconds::SecondSet;
use crate::dsp::Quartiles;
use crate::recording::samples::SCAN_SAMPLES;
use crate::recording::{Channel, ReadError, Recording, Segment};

/// A fault begins somewhere in the second before the first one that it fills.
pub(super) const MARGIN_SECONDS: usize = 1;
/// A notch filter has stopped ringing after this long.
const NOTCH_SETTLING_SECONDS: f64 = 1.0;

/// A derivation, together with what has to be removed from it before it is staged.
#[derive(Clone)]
pub struct Lead {
    pub channel: Channel,
    /// The seconds that have no usable signal, and are read as NaN.
    pub blanked: SecondSet,
    /// The seconds in which this lead is staged for the channel that was asked for.
    pub in_use: SecondSet,
    pub drift: Option<BaselineDrift>,
    pub hum: Vec<MainsHum>,
}

impl Lead {
    /// A lead for a signal whose quality is not judged, such as breathing. Nothing is removed from it.
    pub fn unchecked(channel: &Channel) -> Self {
        Self {
            channel: channel.clone(),
            blanked: SecondSet::default(),
            in_use: SecondSet::default(),
            drift: None,
            hum: Vec::new(),
        }
    }

    pub(super) fn new(signal: &JudgedSignal, in_use: SecondSet) -> Self {
        let JudgedSignal { channel, survey, verdict, .. } = signal;
        Self {
            channel: channel.clone(),
            blanked: verdict.unusable.widened(MARGIN_SECONDS),
            in_use,
            drift: BaselineDrift::detect(survey, verdict),
            hum: MainsHum::detect_all(survey, verdict, channel),
        }
    }

    /// The same lead with its drift and hum left in.
    pub fn as_recorded(&self) -> Self {
        Self { drift: None, hum: Vec::new(), ..self.clone() }
    }

    /// Fills `out` from a segment's sample `first` on, with NaN where there is no usable signal.
    pub fn read(
        &self,
        recording: &Recording,
        segment: &Segment,
        first: usize,
        out: &mut [f32],
    ) -> Result<(), ReadError> {
        let rate_hz = self.channel.rate_hz;
        let piece = PieceTiming {
            first_sample: segment.samples(&self.channel).start + first,
            start_second: segment.onset.seconds() + first as f64 / rate_hz,
            rate_hz,
            length: out.len(),
        };
        recording.read_with_nan(&self.channel, piece.first_sample, out)?;
        self.remove_hum(recording, &piece, out)?;
        for second in piece.seconds() {
            if self.blanked.contains(second) {
                out[piece.samples_in(second)].fill(f32::NAN);
            } else if let Some(drift) = &self.drift {
                // The baseline is a straight line through each half of the second.
                let [start, middle, end] = drift.baseline_across(second);
                piece.subtract_line(out, second as f64, start..middle);
                piece.subtract_line(out, second as f64 + 0.5, middle..end);
            }
        }
        Ok(())
    }

    /// Replaces the seconds that have hum by a notch-filtered copy. Missing samples stay NaN.
    fn remove_hum(
        &self,
        recording: &Recording,
        piece: &PieceTiming,
        out: &mut [f32],
    ) -> Result<(), ReadError> {
        let has_hum = |&second: &usize| self.hum.iter().any(|hum| hum.seconds.contains(second));
        let mut seconds_with_hum = piece.seconds().filter(has_hum).peekable();
        if seconds_with_hum.peek().is_none() {
            return Ok(());
        }
        let notches: Vec<_> = self.hum.iter().map(|hum| hum.notch).collect();
        let mut filtered = vec![0.0; out.len()];
        recording.read_filtered(
            &self.channel,
            &notches,
            NOTCH_SETTLING_SECONDS,
            piece.first_sample,
            &mut filtered,
        )?;
        for sample in seconds_with_hum.flat_map(|second| piece.samples_in(second)) {
            out[sample] = if out[sample].is_nan() { f32::NAN } else { filtered[sample] };
        }
        Ok(())
    }

    /// The quartiles of all the lead's usable values, or `None` if it has none.
    pub fn quartiles(&self, recording: &Recording) -> Result<Option<Quartiles>, ReadError> {
        let is_as_stored =
            self.drift.is_none() && self.hum.is_empty() && self.channel.references.is_empty();
        if !is_as_stored || recording.encoding(&self.channel).bits() > 16 {
            return Quartiles::from_scan(|consume| self.scan(recording, consume));
        }
        // Counting the stored integers takes one pass instead of two.
        let Channel { gain, offset, rescale, .. } = self.channel;
        let channel = Channel { gain: 1.0, offset: 0.0, rescale: 1.0, ..self.channel.clone() };
        let unscaled = Self { channel, ..self.clone() };
        Quartiles::from_integer_scan(
            |consume| unscaled.scan(recording, consume),
            |stored| (stored * gain + offset) * rescale,
        )
    }

    /// Passes all of the lead's values to `consume`, a piece at a time.
    pub(super) fn scan(
        &self,
        recording: &Recording,
        mut consume: impl FnMut(&[f32]),
    ) -> Result<(), ReadError> {
        let mut buffer = vec![0.0; SCAN_SAMPLES];
        for segment in &recording.segments {
            let length = segment.samples(&self.channel).len();
            for first in (0..length).step_by(SCAN_SAMPLES) {
                let piece = &mut buffer[..SCAN_SAMPLES.min(length - first)];
                self.read(recording, segment, first, piece)?;
                consume(piece);
            }
        }
        Ok(())
    }
}

/// Where in the night a piece of samples is.
struct PieceTiming {
    /// The index of its first sample in the channel.
    first_sample: usize,
    start_second: f64,
    rate_hz: f64,
    length: usize,
}

impl PieceTiming {
    /// The seconds that the piece touches. Those before time 0 are left out, as they are never staged.
    fn seconds(&self) -> RangeInclusive<usize> {
        let end_second = self.start_second + self.length as f64 / self.rate_hz;
        self.start_second as usize..=end_second as usize
    }

    /// The index in the piece of the first sample at or after a time.
    fn index_at(&self, second: f64) -> usize {
        (((second - self.start_second) * self.rate_hz).ceil() as usize).min(self.length)
    }

    fn samples_in(&self, second: usize) -> Range<usize> {
        self.index_at(second as f64)..self.index_at(second as f64 + 1.0)
    }

    /// Subtracts a straight line from the half second that begins at `second`. The line goes from
    /// `line.start` at the beginning of that time to `line.end` at its end.
    fn subtract_line(&self, values: &mut [f32], second: f64, line: Range<f32>) {
        let samples = self.index_at(second)..self.index_at(second + 0.5);
        let fraction_at = |sample: usize| {
            (2.0 * (self.start_second + sample as f64 / self.rate_hz - second)) as f32
        };
        let first_fraction = fraction_at(samples.start);
        let step = (fraction_at(samples.end) - first_fraction) / samples.len() as f32;
        let rise = line.end - line.start;
        for (index, value) in (0_i32..).zip(&mut values[samples]) {
            *value -= line.start + rise * (first_fraction + step * index as f32);
        }
    }
}
