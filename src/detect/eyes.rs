//! Detects rapid eye movements in the two EOGs.

use std::ops::Range;

use hypnolens_core::dsp::runs;
use hypnolens_core::recording::Sensor;
use hypnolens_core::scoring::{Event, Measure, kinds};

use crate::error::{DetectError, unavailable};
use crate::findings::DetectorOutput;
use crate::sensors::{Passband, require_microvolts};
use crate::series::mean;
use crate::{Sensors, TimeSeries, certainty};

const RATE_HZ: usize = 32;
const BAND: Passband = Passband::Wide(0.3, 5.0);
/// Speed is measured over so many values to each side.
const SPEED_RADIUS: usize = 2;
/// Each eye's channel must reach this speed and this amplitude.
const MIN_SPEED_UV_PER_S: f32 = 120.0;
const MIN_AMPLITUDE_UV: f32 = 35.0;
/// An amplitude that leaves no doubt.
const CLEAR_AMPLITUDE_UV: f32 = 120.0;
/// A deflection that takes longer is a slow eye movement.
const MAX_SECONDS: f32 = 0.5;

pub(crate) fn rule_text() -> String {
    format!(
        "A rapid eye movement deflects the two EOGs in opposite directions, by \
         {MIN_AMPLITUDE_UV} µV or more within {MAX_SECONDS} s."
    )
}

pub(crate) fn detect(sensors: &Sensors) -> Result<DetectorOutput, DetectError> {
    let [left, right, ..] = sensors.channels(Sensor::Eog)[..] else {
        return unavailable("the recording does not have an EOG for each eye");
    };
    for channel in [left, right] {
        require_microvolts(channel)?;
        sensors.require_usable(channel)?;
    }
    let eogs = EogPair {
        left: sensors.read_usable_series(left, BAND, RATE_HZ, mean)?,
        right: sensors.read_usable_series(right, BAND, RATE_HZ, mean)?,
    };
    let mut events = eogs.movements();
    remove_rebounds(&mut events);
    let notes = eogs.left.outage_note().into_iter().chain(eogs.right.outage_note()).collect();
    Ok(DetectorOutput::new(events, notes))
}

/// The filtered EOGs of both eyes, in µV.
struct EogPair {
    left: TimeSeries,
    right: TimeSeries,
}

impl EogPair {
    /// The fast deflections in either direction, in time order.
    fn movements(&self) -> Vec<Event> {
        let min_step_uv = MIN_SPEED_UV_PER_S * (2 * SPEED_RADIUS) as f32 / RATE_HZ as f32;
        let mut events = Vec::new();
        for direction in [1.0, -1.0] {
            let is_fast = |index| direction * self.opposed_change_uv(index, index) >= min_step_uv;
            let fast_spans = runs(self.left.values.len(), is_fast);
            events.extend(fast_spans.into_iter().filter_map(|span| self.measure(span)));
        }
        events.sort_by_key(|event| event.onset);
        events
    }

    /// The change from just before `first` to just after `last` that both channels show with
    /// opposite signs. It is zero for a wave from the brain, which has the same sign in both.
    fn opposed_change_uv(&self, first: usize, last: usize) -> f32 {
        let before = first.saturating_sub(SPEED_RADIUS);
        let after = (last + SPEED_RADIUS).min(self.left.values.len() - 1);
        let left = self.left.values[after] - self.left.values[before];
        let right = self.right.values[after] - self.right.values[before];
        if left * right < 0.0 { left.abs().min(right.abs()).copysign(left) } else { 0.0 }
    }

    /// Makes an event of a fast deflection, if it is large and short enough.
    fn measure(&self, span: Range<usize>) -> Option<Event> {
        let amplitude_uv = self.opposed_change_uv(span.start, span.end - 1).abs();
        if amplitude_uv < MIN_AMPLITUDE_UV || span.len() > self.left.count_in(MAX_SECONDS) {
            return None;
        }
        let widened = span.start.saturating_sub(SPEED_RADIUS)..span.end + SPEED_RADIUS;
        let confidence = certainty(amplitude_uv, MIN_AMPLITUDE_UV, CLEAR_AMPLITUDE_UV);
        let event = self.left.event(&widened, kinds::EYE_MOVEMENT);
        Some(
            event
                .with_measure(Measure::AmplitudeUv, amplitude_uv.round())
                .with_measure(Measure::Confidence, confidence),
        )
    }
}

/// Removes the amplifier's return from each deflection, which follows it at once and is smaller.
fn remove_rebounds(events: &mut Vec<Event>) {
    let amplitude = |event: &Event| event.measures.get(Measure::AmplitudeUv);
    events.dedup_by(|next, previous| {
        next.onset <= previous.end() && amplitude(next) < amplitude(previous)
    });
}
