//! The sensor behind a channel. It is a finer division than [`ChannelKind`], and decides how a
//! trace is filtered and where it is shown.

use serde::{Deserialize, Serialize};

use super::ChannelKind;
use super::sites::label_words;

/// What a channel records. The variants are in the order in which traces are shown.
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

impl Sensor {
    /// Every sensor, in the order in which a label is matched against those of its kind.
    pub fn all() -> impl Iterator<Item = Self> {
        use Sensor::*;
        [
            Eeg, Eog, Chin, Leg, Muscle, Ecg, Pressure, Chest, Abdomen, Flow, Breathing, Spo2,
            Pulse, Reference, Snore, Position, Other,
        ]
        .into_iter()
    }

    /// Picks the first sensor of a kind that fits the label.
    pub fn from_label(kind: ChannelKind, label: &str) -> Self {
        let label = label.to_lowercase();
        Self::all()
            .find(|sensor| sensor.kind() == kind && sensor.fits(&label))
            .unwrap_or(Self::Other)
    }

    /// Whether a label in lower case marks this sensor among those of its kind.
    fn fits(self, label: &str) -> bool {
        let has_part = |parts: &[&str]| parts.iter().any(|part| label.contains(part));
        let has_word = |wanted: &[&str]| label_words(label).any(|word| wanted.contains(&word));
        match self {
            Self::Chin => has_part(&["chin", "kinn", "menton", "mental", "1-f", "2-f"]),
            Self::Leg => {
                has_part(&["leg", "tib", "jambe", "bein", "plm"]) || has_word(&["lat", "rat"])
            }
            Self::Pressure => has_part(&["press", "ptaf", "cannula", "druck"]),
            Self::Chest => has_part(&["thor", "chest", "ribcage"]) || has_word(&["tho"]),
            Self::Abdomen => has_part(&["abd"]),
            Self::Flow => {
                has_part(&["flow", "fluss", "flux", "nasal", "therm"]) || has_word(&["air"])
            }
            Self::Snore => has_part(&["snor", "schnarch", "ronfl"]),
            Self::Position => {
                has_part(&["position", "posangle", "posture", "bodypos", "körperlage"])
                    || has_word(&["pos", "body", "lage"])
            }
            // The last sensor of each kind takes whatever is left.
            _ => true,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Eeg => "EEG",
            Self::Eog => "EOG",
            Self::Chin => "Chin EMG",
            Self::Leg => "Leg EMG",
            Self::Muscle => "Other EMG",
            Self::Ecg => "ECG",
            Self::Pressure => "Nasal pressure",
            Self::Chest => "Chest effort",
            Self::Abdomen => "Abdominal effort",
            Self::Flow => "Airflow",
            Self::Breathing => "Other breathing",
            Self::Spo2 => "SpO2",
            Self::Pulse => "Pulse",
            Self::Reference => "Reference",
            Self::Snore => "Snoring",
            Self::Position => "Body position",
            Self::Other => "Other",
        }
    }

    pub fn kind(self) -> ChannelKind {
        match self {
            Self::Eeg => ChannelKind::Eeg,
            Self::Eog => ChannelKind::Eog,
            Self::Chin | Self::Leg | Self::Muscle => ChannelKind::Emg,
            Self::Ecg => ChannelKind::Ecg,
            Self::Pressure | Self::Chest | Self::Abdomen | Self::Flow | Self::Breathing => {
                ChannelKind::Breathing
            }
            Self::Spo2 => ChannelKind::Spo2,
            Self::Pulse => ChannelKind::Pulse,
            Self::Reference => ChannelKind::Reference,
            Self::Snore | Self::Position | Self::Other => ChannelKind::Other,
        }
    }

    /// Whether the signal is usually read on a page of minutes, not of 30 s.
    pub fn is_slow(self) -> bool {
        (Self::Flow..=Self::Position).contains(&self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn real_world_labels_get_the_right_sensor() {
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
                let kind = ChannelKind::classify_all(&[(label, "")])[0];
                assert_eq!(Sensor::from_label(kind, label), sensor, "{label}");
            }
        }
    }
}
