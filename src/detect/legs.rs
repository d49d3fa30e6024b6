//! Detects leg movements in the leg EMGs.

use std::ops::{Range, RangeInclusive};

use hypnolens_core::dsp::{running_quantile, runs};
use hypnolens_core::recording::{Channel, Sensor};
use hypnolens_core::scoring::limbs::{EventSpans, countable_movements};
use hypnolens_core::scoring::{Event, Measure, kinds};

use crate::error::{DetectError, availability, unavailable};
use crate::findings::DetectorOutput;
use crate::sensors::{Passband, require_microvolts};
use crate::series::{join_runs, largest, power};
use crate::{Sensors, TimeSeries, certainty};

const RATE_HZ: usize = 32;
const MIN_EMG_RATE_HZ: f64 = 50.0;
/// A movement begins where the EMG is this far above its resting level.
const ONSET_UV: f32 = 8.0;
/// It ends where the EMG stays this near to its resting level for [`QUIET_SECONDS`].
const QUIET_UV: f32 = 2.0;
const QUIET_SECONDS: f32 = 0.5;
/// The shortest duration that the rule allows, and one that leaves no doubt.
const MIN_SECONDS: f32 = 0.5;
const CLEAR_SECONDS: f32 = 1.2;
/// A median over so many values to each side removes the ECG's spikes, but keeps a movement's
/// edges.
const MEDIAN_RADIUS: usize = 5;
/// The resting level is the lower quartile over this time to each side.
const REST_RADIUS_SECONDS: usize = 30;
/// With a lower resting level the lead is off. With a higher one, noise hides the movements.
const USABLE_REST_UV: RangeInclusive<f32> = 0.05..=16.0;

pub(crate) fn rule_text() -> String {
    format!(
        "A leg movement begins where the EMG rises {ONSET_UV} µV above rest, and ends where it \
         stays within {QUIET_UV} µV of rest for {QUIET_SECONDS} s."
    )
}

/// Finds the movements of each leg that has a usable EMG.
pub(crate) fn detect(sensors: &Sensors) -> Result<DetectorOutput, DetectError> {
    let legs = sensors.channels(Sensor::Leg);
    if legs.is_empty() {
        return unavailable("the recording has no leg EMG");
    }
    let mut output = DetectorOutput::default();
    let mut faults = Vec::new();
    for channel in &legs {
        match availability(read_level_above_rest(sensors, channel))? {
            Ok(level) => {
                output.events.extend(movements(&level));
                output.notes.extend(level.outage_note());
            }
            Err(fault) => faults.push(fault),
        }
    }
    if faults.len() == legs.len() {
        return unavailable(faults.join(", and "));
    }
    output.notes.extend(faults.iter().map(|fault| format!("A leg is left out, as {fault}.")));
    output.events.sort_by_key(|event| event.onset);
    Ok(output)
}

/// Fails unless the channel's unit, sampling rate and resolution allow the rule to be applied.
fn require_measurable(sensors: &Sensors, channel: &Channel) -> Result<(), DetectError> {
    require_microvolts(channel)?;
    let label = &channel.label;
    if channel.rate_hz < MIN_EMG_RATE_HZ {
        return unavailable(format!("\"{label}\" is sampled below {MIN_EMG_RATE_HZ} Hz"));
    }
    let step_uv = sensors.recording.resolution(channel);
    if step_uv > ONSET_UV / 2.0 {
        return unavailable(format!(
            "\"{label}\" is stored in steps of {step_uv:.0} µV, which are too coarse for the rule"
        ));
    }
    Ok(())
}

/// Reads the EMG's RMS amplitude minus its resting level, in µV.
fn read_level_above_rest(sensors: &Sensors, channel: &Channel) -> Result<TimeSeries, DetectError> {
    require_measurable(sensors, channel)?;
    let mut level =
        sensors.read_series(channel, Passband::Emg, RATE_HZ, |samples| power(samples).sqrt())?;
    let smoothed = running_quantile(&level.values, [MEDIAN_RADIUS; 2], 0.5);
    let each_second: Vec<f32> = smoothed.iter().copied().step_by(RATE_HZ).collect();
    let rest_by_second = running_quantile(&each_second, [REST_RADIUS_SECONDS; 2], 0.25);
    for (index, value) in level.values.iter_mut().enumerate() {
        let rest = rest_by_second[index / RATE_HZ];
        let is_usable = !value.is_nan() && USABLE_REST_UV.contains(&rest);
        *value = if is_usable { smoothed[index] - rest } else { f32::NAN };
    }
    if level.is_all_missing() {
        return unavailable(format!("\"{}\" is flat or only noise", channel.label));
    }
    Ok(level)
}

fn movements(level: &TimeSeries) -> Vec<Event> {
    let active = runs(level.values.len(), |index| level.values[index] > QUIET_UV);
    let max_gap = level.count_in(QUIET_SECONDS) - 1;
    join_runs(active, max_gap).into_iter().filter_map(|burst| measure(level, burst)).collect()
}

/// Makes an event of a burst of activity, if it is high enough and of an allowed duration.
fn measure(level: &TimeSeries, burst: Range<usize>) -> Option<Event> {
    let onset = burst.clone().find(|&index| level.values[index] >= ONSET_UV)?;
    let span = onset..burst.end;
    let event = level.event(&span, kinds::LIMB_MOVEMENT);
    if event.duration_violation().is_some() {
        return None;
    }
    let amplitude_uv = largest(&level.values[span]);
    let by_amplitude = certainty(amplitude_uv, ONSET_UV, 3.0 * ONSET_UV);
    let by_duration = certainty(event.duration.seconds() as f32, MIN_SECONDS, CLEAR_SECONDS);
    Some(
        event
            .with_measure(Measure::AmplitudeUv, amplitude_uv.round())
            .with_measure(Measure::Confidence, by_amplitude.min(by_duration)),
    )
}

/// Leaves out the movements that belong to a breathing event, and gives each of the others the
/// number of its periodic series, if it is in one.
pub(crate) fn apply_series_rule(found: &[Event], breathing: &EventSpans) -> Vec<Event> {
    let mut events = Vec::new();
    for movement in countable_movements(found.iter(), breathing) {
        let series = movement.series.map_or(f32::NAN, |number| number as f32);
        for event in movement.events {
            events.push(event.clone().with_measure(Measure::PlmSeries, series));
        }
    }
    events
}
