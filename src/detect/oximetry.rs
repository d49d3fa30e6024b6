//! SpO2 and the pulse in each second, without the oximeter's dropouts.

use std::ops::{Range, RangeInclusive};

use hypnolens_core::recording::Sensor;
use hypnolens_core::time::Time;

use super::sensors::{Band, Sensors, TimeSeries};

const PLAUSIBLE_SPO2: RangeInclusive<f32> = 50.0..=100.5;
const PLAUSIBLE_PULSE: RangeInclusive<f32> = 20.0..=250.0;
/// In % a second. Blood changes more slowly, and a probe that slips does not.
const GREATEST_STEP: f32 = 10.0;
/// Seconds to each side of a dropout, in which the reading is on its way there.
const DROPOUT_MARGIN: usize = 2;
/// A breathing event's fall of SpO2 may begin so long before it, and end so long after it.
const LEAD_AND_LAG: [Time; 2] = [Time::from_secs(10), Time::from_secs(30)];

pub fn saturation(sensors: &Sensors) -> Result<TimeSeries, String> {
    let reading = |samples: &[f32]| reading(samples, PLAUSIBLE_SPO2).clamp(0.0, 100.0);
    let mut cells = soundest(sensors, Sensor::Spo2, reading)?;
    let raw = cells.values.clone();
    for second in 0..raw.len() {
        if raw[second].is_nan()
            || (raw[second] - raw[second.saturating_sub(1)]).abs() > GREATEST_STEP
        {
            cells.values[second.saturating_sub(DROPOUT_MARGIN)
                ..(second + DROPOUT_MARGIN + 1).min(raw.len())]
                .fill(f32::NAN);
        }
    }
    let is_stuck = raw.len() > 1800
        && cells.values.iter().filter(|own| !own.is_nan()).is_sorted_by(|a, b| a == b);
    match is_stuck || cells.is_blank() {
        true => Err(format!("\"{}\" has no reading that changes", cells.channel)),
        false => Ok(cells),
    }
}

pub fn pulse(sensors: &Sensors) -> Result<TimeSeries, String> {
    soundest(sensors, Sensor::Pulse, |samples| reading(samples, PLAUSIBLE_PULSE))
}

/// To a tenth, which undoes the rounding of a file's stored numbers.
fn reading(samples: &[f32], plausible: RangeInclusive<f32>) -> f32 {
    let is_sound = samples.iter().all(|own| plausible.contains(own));
    if is_sound { (10.0 * samples[samples.len() / 2]).round() / 10.0 } else { f32::NAN }
}

fn soundest(
    sensors: &Sensors,
    sensor: Sensor,
    reduce: fn(&[f32]) -> f32,
) -> Result<TimeSeries, String> {
    let all = sensors
        .of(sensor)
        .into_iter()
        .map(|(channel, _)| sensors.cells(channel, Band::All, 1, reduce));
    match all.min_by_key(|own| {
        20 * own.values.iter().filter(|own| own.is_nan()).count() / own.values.len().max(1)
    }) {
        None => Err(format!(
            "the recording has no {} channel",
            if sensor == Sensor::Pulse { "pulse" } else { sensor.name() }
        )),
        Some(cells) if cells.is_blank() => {
            Err(format!("\"{}\" has no plausible reading", cells.channel))
        }
        Some(cells) => Ok(cells),
    }
}

impl TimeSeries {
    /// The greatest fall within a stretch of time, and its nadir.
    pub fn fall_during(&self, times: Range<Time>) -> Option<[f32; 2]> {
        greatest_fall(self.during(times.start..times.end + Time::SECOND), 0)
    }

    /// The fall that follows a breathing event.
    pub fn fall_after(&self, times: Range<Time>) -> Option<f32> {
        let [lead, lag] = LEAD_AND_LAG;
        let before = self.during(times.start - lead..times.start).len();
        Some(greatest_fall(self.during(times.start - lead..times.end + lag), before)?[0])
    }
}

/// The first `skipped` values may be its start, but not its nadir.
fn greatest_fall(values: &[f32], skipped: usize) -> Option<[f32; 2]> {
    let falls = values.iter().scan(f32::NAN, |highest, &value| {
        *highest = highest.max(value);
        Some([*highest - value, value])
    });
    falls.skip(skipped).filter(|own| !own[0].is_nan()).max_by(|a, b| a[0].total_cmp(&b[0]))
}
