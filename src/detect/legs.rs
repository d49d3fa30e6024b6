//! Leg movements.

use hypnolens_core::dsp::{running_quantile, runs};
use hypnolens_core::recording::{Channel, Sensor};
use hypnolens_core::scoring::limbs::{Neighbours, movements};
use hypnolens_core::scoring::{Event, Measure, kinds};

use super::sensors::{Band, Sensors, TimeSeries, largest, need_microvolts, power};
use super::{Found, certainty};

const RATE: usize = 32;
/// In µV above rest.
const ONSET: f32 = 8.0;
const QUIET: f32 = 2.0;
const QUIET_SECONDS: f32 = 0.5;
/// A median over so many cells to each side takes out the ECG's spikes, and leaves a movement's edges where they are.
const SPIKE_REACH: usize = 5;
/// Rest is the lower quartile of so many seconds to each side.
const REST_SECONDS: usize = 30;
/// In µV: a lead whose rest is fainter is off, and in one whose rest is louder no movement can be told.
const USABLE_REST: std::ops::RangeInclusive<f32> = 0.05..=16.0;
const LEAST_HZ: f64 = 50.0;

pub fn rule() -> String {
    format!(
        "A leg movement begins where the EMG rises {ONSET} µV above rest, and ends where it stays within {QUIET} µV of rest for {QUIET_SECONDS} s."
    )
}

pub fn find(sensors: &Sensors) -> Result<Found, String> {
    let (mut found, mut faults) = (Found::default(), Vec::new());
    let legs = sensors.of(Sensor::Leg);
    for (channel, _) in &legs {
        match above_rest(sensors, channel) {
            Ok(level) => {
                found.events.extend(bursts(&level));
                found.notes.extend(level.outage());
            }
            Err(why) => faults.push(why),
        }
    }
    if faults.len() == legs.len() {
        return Err(if legs.is_empty() {
            "the recording has no leg EMG".into()
        } else {
            faults.join(", and ")
        });
    }
    found.notes.extend(faults.iter().map(|why| format!("A leg is left out, as {why}.")));
    found.events.sort_by_key(|event| event.onset);
    Ok(found)
}

fn above_rest(sensors: &Sensors, channel: &Channel) -> Result<TimeSeries, String> {
    need_microvolts(channel)?;
    if channel.rate_hz < LEAST_HZ {
        return Err(format!("\"{}\" is sampled below {LEAST_HZ} Hz", channel.label));
    }
    let step = sensors.recording.step(channel);
    if step > ONSET / 2.0 {
        return Err(format!(
            "\"{}\" is stored in steps of {step:.0} µV, which are too coarse for the rule",
            channel.label
        ));
    }
    let mut level = sensors.cells(channel, Band::Muscle, RATE, |samples| power(samples).sqrt());
    let smooth = running_quantile(&level.values, [SPIKE_REACH; 2], 0.5);
    let rest = running_quantile(
        &Vec::from_iter(smooth.iter().copied().step_by(RATE)),
        [REST_SECONDS; 2],
        0.25,
    );
    for (cell, value) in level.values.iter_mut().enumerate().filter(|own| !own.1.is_nan()) {
        let rest = rest[cell / RATE];
        *value = if USABLE_REST.contains(&rest) { smooth[cell] - rest } else { f32::NAN };
    }
    if level.is_blank() {
        Err(format!("\"{}\" is flat or only noise", channel.label))
    } else {
        Ok(level)
    }
}

fn bursts(level: &TimeSeries) -> Vec<Event> {
    let (values, mut active) = (&level.values, Vec::<std::ops::Range<usize>>::new());
    for run in runs(values.len(), |cell| values[cell] > QUIET) {
        match active.last_mut() {
            Some(last) if run.start - last.end < level.cells(QUIET_SECONDS) => last.end = run.end,
            _ => active.push(run),
        }
    }
    let burst = |cells: std::ops::Range<usize>| {
        let cells = cells.clone().find(|&cell| values[cell] >= ONSET)?..cells.end;
        let (event, height) = (level.event(&cells, kinds::LIMB_MOVEMENT), largest(&values[cells]));
        let confidence = certainty(height, ONSET, 3.0 * ONSET).min(certainty(
            event.duration.seconds() as f32,
            0.5,
            1.2,
        ));
        event.breach().is_none().then(|| {
            event.with(Measure::AmplitudeUv, height.round()).with(Measure::Confidence, confidence)
        })
    };
    active.into_iter().filter_map(burst).collect()
}

/// Without those that belong to a breathing event, and each with its periodic series.
pub fn in_series(found: &[Event], breathing: &Neighbours) -> Vec<Event> {
    let numbered = movements(found.iter(), breathing).into_iter().flat_map(|movement| {
        let series = movement.series.map_or(f32::NAN, |own| own as f32);
        movement.parts.into_iter().map(move |part| part.clone().with(Measure::PlmSeries, series))
    });
    numbered.collect()
}
