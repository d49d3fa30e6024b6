//! What a report takes from the signals: SpO2, pulse and body position through the night.

use std::collections::BTreeMap;

use hypnolens_core::recording::posture::position_code;
use hypnolens_core::recording::{ReadError, Sensor};
use hypnolens_core::scoring::{BodyPositions, EventKind, PositionSpan, kinds};
use hypnolens_core::time::Time;

use crate::error::{Availability, availability};
use crate::sensors::Passband;
use crate::{Detector, Sensors, TimeSeries, oximetry};

/// The slow signals of a whole night.
pub struct Trends {
    /// SpO2 in % for each second, or why the recording has none.
    pub spo2: Result<TimeSeries, String>,
    /// The pulse in beats a minute for each second, or why the recording has none.
    pub pulse: Result<TimeSeries, String>,
    /// The time from the recording's first sample to the start of both series.
    pub offset: Time,
    /// The body's position, wherever the sensor's codes have a known meaning.
    pub positions: BodyPositions,
    /// For each detector whose sensor the recording lacks, a phrase that says so.
    pub missing_sensors: BTreeMap<Detector, String>,
}

impl Trends {
    /// Reads the trends. A missing or unusable sensor is no error, but a failed read is.
    pub fn read(sensors: &Sensors) -> Result<Self, ReadError> {
        let spo2 = availability(oximetry::read_spo2(sensors))?;
        let missing_sensors = Detector::ALL
            .into_iter()
            .filter_map(|detector| Some((detector, missing_sensor(detector, sensors, &spo2)?)))
            .collect();
        Ok(Self {
            spo2,
            pulse: availability(oximetry::read_pulse(sensors))?,
            offset: sensors.recording.offset,
            positions: read_positions(sensors)?,
            missing_sensors,
        })
    }
}

/// Says which sensor the detector needs, if the recording does not have it.
fn missing_sensor(
    detector: Detector,
    sensors: &Sensors,
    spo2: &Availability<TimeSeries>,
) -> Option<String> {
    use Sensor::{Abdomen, Breathing, Chest, Eeg, Eog, Flow, Leg, Pressure};
    let (alternatives, name): (&[Sensor], _) = match detector {
        Detector::Desaturation => return spo2.as_ref().err().cloned(),
        Detector::Breathing => {
            (&[Flow, Pressure, Chest, Abdomen, Breathing], "flow or effort channel")
        }
        Detector::Limb => (&[Leg], "leg EMG"),
        Detector::EyeMovement => (&[Eog], "EOG"),
        Detector::Arousal | Detector::Spindle | Detector::SlowWave => (&[Eeg], "EEG"),
    };
    let has_none = alternatives.iter().all(|&sensor| sensors.channels(sensor).is_empty());
    has_none.then(|| format!("the recording has no {name}"))
}

fn read_positions(sensors: &Sensors) -> Result<BodyPositions, ReadError> {
    let Some(&(channel, trace)) = sensors.traces(Sensor::Position).first() else {
        return Ok(BodyPositions::default());
    };
    let is_angle = channel.is_angle();
    let series = sensors.read_series(channel, Passband::Unfiltered, 1, |samples| samples[0])?;
    let codes: Vec<_> = series
        .values
        .iter()
        .map(|&value| (!value.is_nan()).then(|| position_code(value, is_angle)))
        .collect();

    let time_at = |second| series.time_at(second) + sensors.recording.offset;
    let mut spans = Vec::new();
    let mut second = 0;
    for run in codes.chunk_by(PartialEq::eq) {
        let times = time_at(second)..time_at(second + run.len());
        second += run.len();
        if let Some(code) = run[0]
            && let Some(kind) = EventKind::from_name(&trace.posture_name(code, is_angle))
            && kind.name != kinds::POSITION
        {
            spans.push(PositionSpan { times, name: kind.name });
        }
    }
    Ok(BodyPositions { spans })
}
