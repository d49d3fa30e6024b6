//! What a report takes from the signals: SpO2, pulse and position through the night.

use std::collections::BTreeMap;

use hypnolens_core::recording::Sensor;
use hypnolens_core::recording::posture::code_of;
use hypnolens_core::scoring::{EventKind, Positions, kinds};
use hypnolens_core::time::Time;

use super::sensors::{Band, Sensors, TimeSeries};
use super::{Detector, oximetry};

pub struct Trends {
    /// Each counts its time from `offset` after the first sample, or says why it is missing.
    pub spo2: Result<TimeSeries, String>,
    pub pulse: Result<TimeSeries, String>,
    pub offset: Time,
    /// Wherever the sensor's codes have a meaning.
    pub positions: Positions,
    /// Why the recording cannot have a detector's events.
    pub lacks: BTreeMap<Detector, String>,
}

impl Trends {
    pub fn read(sensors: &Sensors) -> Self {
        use Sensor::*;
        let spo2 = oximetry::saturation(sensors);
        let lack = |detector| {
            let (needed, name): (&[_], _) = match detector {
                Detector::Desaturation => return Some((detector, spo2.as_ref().err()?.clone())),
                Detector::Breathing => {
                    (&[Flow, Pressure, Chest, Abdomen, Breathing], "flow or effort channel")
                }
                Detector::Limb => (&[Leg], "leg EMG"),
                Detector::EyeMovement => (&[Eog], "EOG"),
                Detector::Arousal | Detector::Spindle | Detector::SlowWave => (&[Eeg], "EEG"),
            };
            needed
                .iter()
                .all(|&own| sensors.of(own).is_empty())
                .then(|| (detector, format!("the recording has no {name}")))
        };
        let lacks = Detector::ALL.into_iter().filter_map(lack).collect();
        Self {
            spo2,
            pulse: oximetry::pulse(sensors),
            offset: sensors.recording.offset,
            positions: positions(sensors),
            lacks,
        }
    }
}

fn positions(sensors: &Sensors) -> Positions {
    let Some(&(channel, trace)) = sensors.of(Sensor::Position).first() else {
        return Positions::default();
    };
    let (cells, is_angle) =
        (sensors.cells(channel, Band::All, 1, |samples| samples[0]), channel.is_angle());
    let codes = Vec::from_iter(
        cells.values.iter().map(|&own| (!own.is_nan()).then(|| code_of(own, is_angle))),
    );
    let (mut positions, mut second) = (Vec::new(), 0);
    for run in codes.chunk_by(PartialEq::eq) {
        let [start, end] =
            [second, second + run.len()].map(|own| cells.time(own) + sensors.recording.offset);
        second += run.len();
        let named = run[0].and_then(|code| EventKind::of(&trace.posture_name(code, is_angle)));
        positions.extend(
            named.filter(|kind| kind.name != kinds::POSITION).map(|kind| (start..end, kind.name)),
        );
    }
    Positions(positions)
}
