//! Reads SpO2 and the pulse for each second, without the oximeter's dropouts.

use std::ops::{Range, RangeInclusive};

use hypnolens_core::recording::Sensor;
use hypnolens_core::time::Time;

use crate::error::{DetectError, unavailable};
use crate::sensors::Passband;
use crate::{Sensors, TimeSeries};

const PLAUSIBLE_SPO2_PCT: RangeInclusive<f32> = 50.0..=100.5;
const PLAUSIBLE_PULSE_BPM: RangeInclusive<f32> = 20.0..=250.0;
/// SpO2 in the blood changes by less than this in a second. A larger step is the probe slipping.
const MAX_STEP_PCT: f32 = 10.0;
/// The readings this near to a dropout are already affected by it.
const DROPOUT_MARGIN_SECONDS: usize = 2;
/// In a recording longer than this, an SpO2 that never changes means that the oximeter is stuck.
const STUCK_AFTER_SECONDS: usize = 1800;
/// The fall of SpO2 that a breathing event causes may begin this long before the event.
const DROP_LEAD: Time = Time::from_secs(10);
/// The fall of SpO2 may end this long after the event.
const DROP_LAG: Time = Time::from_secs(30);

/// Reads SpO2 in %, with NaN in and around dropouts.
pub(crate) fn read_spo2(sensors: &Sensors) -> Result<TimeSeries, DetectError> {
    let reduce = |samples: &[f32]| reading(samples, PLAUSIBLE_SPO2_PCT).clamp(0.0, 100.0);
    let mut spo2 = read_most_complete(sensors, Sensor::Spo2, reduce)?;
    remove_dropouts(&mut spo2.values);
    if is_stuck(&spo2.values) || spo2.is_all_missing() {
        return unavailable(format!("\"{}\" has no reading that changes", spo2.channel));
    }
    Ok(spo2)
}

/// Reads the pulse in beats a minute, with NaN where it is implausible.
pub(crate) fn read_pulse(sensors: &Sensors) -> Result<TimeSeries, DetectError> {
    read_most_complete(sensors, Sensor::Pulse, |samples| reading(samples, PLAUSIBLE_PULSE_BPM))
}

fn remove_dropouts(spo2: &mut [f32]) {
    let raw = spo2.to_vec();
    for second in 0..raw.len() {
        let step = (raw[second] - raw[second.saturating_sub(1)]).abs();
        if raw[second].is_nan() || step > MAX_STEP_PCT {
            let start = second.saturating_sub(DROPOUT_MARGIN_SECONDS);
            let end = (second + DROPOUT_MARGIN_SECONDS + 1).min(raw.len());
            spo2[start..end].fill(f32::NAN);
        }
    }
}

fn is_stuck(spo2: &[f32]) -> bool {
    let mut readings = spo2.iter().filter(|value| !value.is_nan());
    let first = readings.next();
    spo2.len() > STUCK_AFTER_SECONDS && readings.all(|reading| Some(reading) == first)
}

/// The middle one of a second's samples, or NaN if any is implausible. Rounding it to a tenth
/// undoes the quantisation of the numbers in the file.
fn reading(samples: &[f32], plausible: RangeInclusive<f32>) -> f32 {
    if samples.iter().all(|sample| plausible.contains(sample)) {
        (10.0 * samples[samples.len() / 2]).round() / 10.0
    } else {
        f32::NAN
    }
}

/// Reads each channel of a sensor, and keeps the one with the fewest missing readings.
fn read_most_complete(
    sensors: &Sensors,
    sensor: Sensor,
    reduce: fn(&[f32]) -> f32,
) -> Result<TimeSeries, DetectError> {
    let mut candidates = Vec::new();
    for channel in sensors.channels(sensor) {
        candidates.push(sensors.read_series(channel, Passband::Unfiltered, 1, reduce)?);
    }
    // Comparing in steps of 5 % keeps the montage's order among channels that are about as good.
    let missing_twentieths =
        |series: &TimeSeries| 20 * series.missing_count() / series.values.len().max(1);
    let Some(best) = candidates.into_iter().min_by_key(missing_twentieths) else {
        let name = if sensor == Sensor::Pulse { "pulse" } else { sensor.name() };
        return unavailable(format!("the recording has no {name} channel"));
    };
    if best.is_all_missing() {
        return unavailable(format!("\"{}\" has no plausible reading", best.channel));
    }
    Ok(best)
}

impl TimeSeries {
    /// The depth and the nadir, in that order, of the greatest fall of SpO2 in a stretch of time.
    pub fn drop_during(&self, times: Range<Time>) -> Option<[f32; 2]> {
        let drop = greatest_drop(self.during(times.start..times.end + Time::SECOND), 0)?;
        Some([drop.depth, drop.nadir])
    }

    /// The depth of the fall of SpO2 that follows a breathing event with these times.
    pub fn drop_after(&self, times: Range<Time>) -> Option<f32> {
        let start = times.start - DROP_LEAD;
        let lead_count = self.during(start..times.start).len();
        let drop = greatest_drop(self.during(start..times.end + DROP_LAG), lead_count)?;
        Some(drop.depth)
    }
}

/// A fall of SpO2 from the highest reading before it, in %.
struct Spo2Drop {
    depth: f32,
    nadir: f32,
}

/// The deepest fall in `spo2`. It may begin anywhere, but its nadir is at `first_nadir` or later.
fn greatest_drop(spo2: &[f32], first_nadir: usize) -> Option<Spo2Drop> {
    let drops = spo2.iter().scan(f32::NAN, |highest, &value| {
        *highest = highest.max(value);
        Some(Spo2Drop { depth: *highest - value, nadir: value })
    });
    drops
        .skip(first_nadir)
        .filter(|drop| !drop.depth.is_nan())
        .max_by(|a, b| a.depth.total_cmp(&b.depth))
}
