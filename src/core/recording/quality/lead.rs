//! One signal as a network may be given it: without its dead stretches, its drift and its hum.

use std::ops::Range;

use super::mending::{Drift, Hum};
use super::seconds::Seconds;
use super::survey::Survey;
use super::verdict::Verdict;
use crate::dsp::Quartiles;
use crate::recording::{Channel, Recording, Segment};

/// A fault begins somewhere in the second before the first that it fills.
pub(super) const MARGIN_SECONDS: usize = 1;
/// A notch has stopped ringing by then.
const NOTCH_SECONDS: f64 = 1.0;

#[derive(Clone)]
pub struct Lead {
    pub channel: Channel,
    /// Where it has nothing to give.
    pub blank: Seconds,
    /// Where it stands for the channel that was asked for.
    pub serves: Seconds,
    pub drift: Option<Drift>,
    pub hum: Vec<Hum>,
}

impl Lead {
    /// A signal that is not judged, such as breathing.
    pub fn plain(channel: &Channel) -> Self {
        let none = Seconds::default;
        Self {
            channel: channel.clone(),
            blank: none(),
            serves: none(),
            drift: None,
            hum: Vec::new(),
        }
    }

    pub(super) fn new(
        channel: Channel,
        survey: &Survey,
        verdict: &Verdict,
        serves: Seconds,
    ) -> Self {
        Self {
            blank: verdict.dead.widened(MARGIN_SECONDS),
            serves,
            drift: Drift::of(survey, verdict),
            hum: Hum::all_of(survey, verdict, &channel),
            channel,
        }
    }

    /// With its drift and hum left in.
    pub fn as_recorded(&self) -> Self {
        Self { drift: None, hum: Vec::new(), ..self.clone() }
    }

    /// Fills `out` from a segment's sample `first` on, with NaN where there is nothing to give.
    pub fn read(&self, recording: &Recording, segment: &Segment, first: usize, out: &mut [f32]) {
        let (channel, length) = (&self.channel, out.len());
        let stored = segment.samples(channel).start + first;
        recording.read_marked(channel, stored, out);
        let start = segment.onset.seconds() + first as f64 / channel.rate_hz;
        let place =
            |second: f64| (((second - start) * channel.rate_hz).ceil() as usize).min(length);
        // What lies before the first epoch is never staged.
        let seconds = start as usize..=(start + length as f64 / channel.rate_hz) as usize;
        let samples = |second: usize| place(second as f64)..place(second as f64 + 1.0);

        let hums_in = |second: usize| self.hum.iter().any(|hum| hum.seconds.has(second));
        if seconds.clone().any(hums_in) {
            let notches: Vec<_> = self.hum.iter().map(|hum| hum.notch).collect();
            let mut quiet = vec![0.0; length];
            recording.read_filtered(channel, &notches, NOTCH_SECONDS, stored, &mut quiet);
            for sample in seconds.clone().filter(|&second| hums_in(second)).flat_map(samples) {
                out[sample] = if out[sample].is_nan() { f32::NAN } else { quiet[sample] };
            }
        }
        for second in seconds {
            if self.blank.has(second) {
                out[samples(second)].fill(f32::NAN);
            } else if let Some(drift) = &self.drift {
                let [from, middle, to] = drift.across(second);
                let half = |at: f64| place(at)..place(at + 0.5);
                for (at, ends) in [(0.0, from..middle), (0.5, middle..to)] {
                    let at = second as f64 + at;
                    let phase =
                        |sample: usize| 2.0 * (start + sample as f64 / channel.rate_hz - at);
                    let phases = phase(half(at).start) as f32..phase(half(at).end) as f32;
                    subtract_line(&mut out[half(at)], phases, ends);
                }
            }
        }
    }

    /// Of all that [`Self::read`] gives.
    pub fn quartiles(&self, recording: &Recording) -> Option<Quartiles> {
        let Channel { gain, zero, rescale, .. } = self.channel;
        let is_as_stored =
            self.drift.is_none() && self.hum.is_empty() && self.channel.references.is_empty();
        if !is_as_stored || recording.file.signals[self.channel.signal].place.encoding.bits() > 16 {
            return Quartiles::of(|take| self.scan(recording, take));
        }
        let channel = Channel { gain: 1.0, zero: 0.0, rescale: 1.0, ..self.channel.clone() };
        let stored = Self { channel, ..self.clone() };
        Quartiles::of_stored(
            |take| stored.scan(recording, take),
            |own| (own * gain + zero) * rescale,
        )
    }

    /// Hands all that [`Self::read`] gives to `take`, a piece at a time.
    pub(super) fn scan(&self, recording: &Recording, mut take: impl FnMut(&[f32])) {
        let mut buffer = vec![0.0; 1 << 14];
        for segment in &recording.segments {
            let length = segment.samples(&self.channel).len();
            for first in (0..length).step_by(buffer.len()) {
                let count = buffer.len().min(length - first);
                self.read(recording, segment, first, &mut buffer[..count]);
                take(&buffer[..count]);
            }
        }
    }
}

/// The line goes through `ends` at phases 0 and 1, and `values` lie evenly over `phases`.
fn subtract_line(values: &mut [f32], phases: Range<f32>, ends: Range<f32>) {
    let (rise, step) = (ends.end - ends.start, (phases.end - phases.start) / values.len() as f32);
    for (index, value) in (0_i32..).zip(values) {
        *value -= ends.start + rise * (phases.start + step * index as f32);
    }
}
