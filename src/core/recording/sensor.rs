//! What a channel is to a scorer: finer than its kind, which only decides how it is staged.

use serde::{Deserialize, Serialize};

use super::ChannelKind;
use super::sites::words;

/// In the order in which they are shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Sensor {
    Eog,
    Eeg,
    Chin,
    Muscle,
    Ecg,
    Leg,
    Flow,
    Pressure,
    Snore,
    Chest,
    Abdomen,
    Breathing,
    Spo2,
    Pulse,
    Position,
    Reference,
    Other,
}

/// Each with its name, its kind, and the parts of words and the whole words that mark it within that kind.
/// The first that fits counts, and the last of a kind takes the rest.
#[rustfmt::skip]
const TABLE: [(Sensor, &str, ChannelKind, &str, &str); 17] = [
    (Sensor::Eeg, "EEG", ChannelKind::Eeg, "", ""),
    (Sensor::Eog, "EOG", ChannelKind::Eog, "", ""),
    (Sensor::Chin, "Chin EMG", ChannelKind::Emg, "chin kinn menton mental 1-f 2-f", ""),
    (Sensor::Leg, "Leg EMG", ChannelKind::Emg, "leg tib jambe bein plm", "lat rat"),
    (Sensor::Muscle, "Other EMG", ChannelKind::Emg, "", ""),
    (Sensor::Ecg, "ECG", ChannelKind::Ecg, "", ""),
    (Sensor::Pressure, "Nasal pressure", ChannelKind::Breathing, "press ptaf cannula druck", ""),
    (Sensor::Chest, "Chest effort", ChannelKind::Breathing, "thor chest ribcage", "tho"),
    (Sensor::Abdomen, "Abdominal effort", ChannelKind::Breathing, "abd", ""),
    (Sensor::Flow, "Airflow", ChannelKind::Breathing, "flow fluss flux nasal therm", "air"),
    (Sensor::Breathing, "Other breathing", ChannelKind::Breathing, "", ""),
    (Sensor::Spo2, "SpO2", ChannelKind::Spo2, "", ""),
    (Sensor::Pulse, "Pulse", ChannelKind::Pulse, "", ""),
    (Sensor::Reference, "Reference", ChannelKind::Reference, "", ""),
    (Sensor::Snore, "Snoring", ChannelKind::Other, "snor schnarch ronfl", ""),
    (Sensor::Position, "Body position", ChannelKind::Other, "position posangle posture bodypos körperlage", "pos body lage"),
    (Sensor::Other, "Other", ChannelKind::Other, "", ""),
];

impl Sensor {
    pub fn all() -> impl Iterator<Item = Self> {
        TABLE.iter().map(|row| row.0)
    }

    pub fn of(kind: ChannelKind, label: &str) -> Self {
        let label = label.to_lowercase();
        let fits = |(_, _, own, parts, whole): &&(Self, &str, ChannelKind, &str, &str)| {
            *own == kind
                && (parts.split(' ').any(|part| label.contains(part))
                    || words(&label).any(|word| whole.split(' ').any(|own| own == word)))
        };
        TABLE.iter().find(fits).map_or(Self::Other, |row| row.0)
    }

    pub fn name(self) -> &'static str {
        TABLE.iter().find(|row| row.0 == self).map_or("", |row| row.1)
    }

    pub fn kind(self) -> ChannelKind {
        TABLE.iter().find(|row| row.0 == self).map_or(ChannelKind::Other, |row| row.2)
    }

    /// Whether it is read on a page of minutes.
    pub fn is_slow(self) -> bool {
        (Self::Flow..=Self::Position).contains(&self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sensors_as_labs_label_them() {
        for (sensor, labels) in [
            (Sensor::Chin, "EMG submental, Chin1-Chin2, EMG chin R-ref, Kinn, 1-F"),
            (Sensor::Leg, "Left Leg, EMG RAT, PLMl, Jambe droite, Tib-L"),
            (Sensor::Muscle, "EMG, Masseter, Flexor_L-Cz"),
            (Sensor::Flow, "Resp oro-nasal, Airflow, NEW AIR, Thermistor, Flow rate"),
            (Sensor::Pressure, "Nasal Pressure, PTAF, Cannula Flow"),
            (Sensor::Chest, "THOR RES, Resp chest, Effort THO"),
            (Sensor::Abdomen, "ABDO RES, Abdomen"),
            (Sensor::Breathing, "Resp, Effort 2"),
            (Sensor::Snore, "Snoring, EEG Snore, Schnarchen"),
            (Sensor::Position, "POSITION, PosAngle, Body, Pos."),
            (
                Sensor::Other,
                "Resp Rate, Flow Limitation, Inductance Abdom, Pulse Waveform, Resp. phase, Light",
            ),
        ] {
            for label in labels.split(", ") {
                assert_eq!(
                    Sensor::of(ChannelKind::of_all(&[(label, "")])[0], label),
                    sensor,
                    "{label}"
                );
            }
        }
    }
}
