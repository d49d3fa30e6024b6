//! Reads the flow and effort sensors, and combines them so that one stands in where another is off.

use std::collections::BTreeMap;
use std::ops::Range;

use hypnolens_core::recording::Sensor;

use crate::breaths::{self, Breaths, RATE_HZ};
use crate::error::{DetectError, unavailable};
use crate::series::{largest, mean};
use crate::{Sensors, TimeSeries};

/// The first usable sensor sets the window for all. Belts lead, as they show the breathing rate
/// best.
const READING_ORDER: [Sensor; 5] =
    [Sensor::Chest, Sensor::Abdomen, Sensor::Flow, Sensor::Pressure, Sensor::Breathing];
const BELTS: [Sensor; 3] = [Sensor::Chest, Sensor::Abdomen, Sensor::Breathing];

/// The breaths in each usable flow or effort sensor. There is at least one.
pub(super) struct BreathingSensors {
    by_sensor: BTreeMap<Sensor, Breaths>,
    /// Amplitudes were taken over so many values to each side.
    pub window_radius: usize,
}

impl BreathingSensors {
    /// Reads each sensor's first channel that shows breathing, and adds `notes` on what is left
    /// out.
    pub fn read(sensors: &Sensors, notes: &mut Vec<String>) -> Result<Self, DetectError> {
        let mut by_sensor = BTreeMap::new();
        let mut window_radius = None;
        let mut unusable_labels = Vec::new();
        for sensor in READING_ORDER {
            for channel in sensors.channels(sensor) {
                let waveform = breaths::read_waveform(sensors, channel)?;
                let radius = window_radius.unwrap_or_else(|| breaths::window_radius(&waveform));
                let breaths = Breaths::measure(sensors, channel, waveform, radius)?;
                if breaths.amplitude.is_all_missing() {
                    unusable_labels.push(format!("\"{}\"", channel.label));
                    continue;
                }
                notes.extend(breaths.amplitude.outage_note());
                window_radius = Some(radius);
                by_sensor.insert(sensor, breaths);
                break;
            }
        }
        let no_breathing = format!("there is no breathing in {}", unusable_labels.join(" or "));
        let Some(window_radius) = window_radius else {
            return if unusable_labels.is_empty() {
                unavailable("the recording has no flow or effort channel")
            } else {
                unavailable(no_breathing)
            };
        };
        if !unusable_labels.is_empty() {
            notes.push(format!("Sensors are left out, as {no_breathing}."));
        }
        Ok(Self { by_sensor, window_radius })
    }

    /// The breaths of those of `sensors` that are usable, in the order given.
    fn select(&self, sensors: &[Sensor]) -> Vec<&Breaths> {
        sensors.iter().filter_map(|sensor| self.by_sensor.get(sensor)).collect()
    }

    pub fn has_flow(&self) -> bool {
        !self.select(&[Sensor::Flow, Sensor::Pressure]).is_empty()
    }

    pub fn has_belt(&self) -> bool {
        !self.select(&BELTS).is_empty()
    }

    pub fn effort(&self) -> Effort {
        let belts = self.select(&BELTS);
        let length = self.by_sensor.values().next().map_or(0, |breaths| breaths.deflection.len());
        let mut means = Vec::with_capacity(length);
        let mut greatest = Vec::with_capacity(length);
        let mut amplitudes = Vec::new();
        for index in 0..length {
            amplitudes.clear();
            amplitudes.extend(usable_amplitudes(&belts, index));
            means.push(mean(&amplitudes));
            greatest.push(largest(&amplitudes));
        }
        let as_flow = belts.first().map(|belt| {
            let channel = belt.amplitude.channel.clone();
            Breaths {
                amplitude: TimeSeries { channel, rate_hz: RATE_HZ, values: means.clone() },
                deflection: belt.deflection.clone(),
            }
        });
        Effort { mean: means, greatest, as_flow }
    }

    /// The airflow by the `preferred` sensors in that order, and by the belts where all are off.
    pub fn airflow<'a>(&'a self, preferred: [Sensor; 2], effort: &'a Effort) -> Airflow<'a> {
        let mut sources = self.select(&preferred);
        sources.extend(&effort.as_flow);
        let amplitude = (0..effort.mean.len())
            .map(|index| usable_amplitudes(&sources, index).next().unwrap_or(f32::NAN))
            .collect();
        Airflow { sources, amplitude }
    }
}

/// The amplitudes at one moment of those sensors that are not off.
fn usable_amplitudes(sensors: &[&Breaths], index: usize) -> impl Iterator<Item = f32> {
    let amplitudes = sensors.iter().map(move |breaths| breaths.amplitude.values[index]);
    amplitudes.filter(|amplitude| !amplitude.is_nan())
}

/// The breathing effort across all belts, relative to the baseline. It is NaN where all are off.
pub(super) struct Effort {
    pub mean: Vec<f32>,
    pub greatest: Vec<f32>,
    /// The mean effort in the form of a sensor, to stand in for flow. `None` without a belt.
    as_flow: Option<Breaths>,
}

/// The airflow, taken at each moment from the first of several sensors that is not off.
pub(super) struct Airflow<'a> {
    sources: Vec<&'a Breaths>,
    /// The amplitude relative to the baseline.
    pub amplitude: Vec<f32>,
}

impl<'a> Airflow<'a> {
    /// The sensor that gives the amplitude at this index.
    pub fn source_at(&self, index: usize) -> &'a Breaths {
        let usable = self.sources.iter().find(|source| !source.amplitude.values[index].is_nan());
        usable.unwrap_or(&self.sources[0])
    }

    /// Widens a stretch of low amplitude up to the normal breaths on each side. The amplitude is
    /// low only while its whole window has no normal breath, so the event is up to a window longer.
    pub fn extend_to_normal_breaths(
        &self,
        low: &Range<usize>,
        window_radius: usize,
    ) -> Range<usize> {
        let deflection = &self.source_at(low.start).deflection;
        // A breath is normal once it is four fifths of the way from the low amplitude to the
        // baseline.
        let normal = 0.8 + 0.2 * mean(&self.amplitude[low.clone()]);
        let is_normal = |&index: &usize| deflection[index] > normal;
        let earliest = low.start.saturating_sub(window_radius);
        let latest = (low.end + window_radius + 1).min(deflection.len());
        let start = (earliest..low.start).rfind(is_normal).map_or(earliest, |index| index + 1);
        let end = (low.end..latest).find(is_normal).unwrap_or(latest);
        start..end
    }
}
