//! The measured properties of an event, such as its fall in flow or its amplitude.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// A quantity that can be measured of an event. Its name in snake case is its key in stored files
/// and its column in tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Measure {
    /// A score from 0 to 1 that ranks a detector's proposals. It is not a probability.
    Confidence,
    FlowDropPct,
    EffortDropPct,
    Spo2DropPct,
    Spo2NadirPct,
    /// This is 1 if an arousal ends the event, and 0 if not.
    WithArousal,
    /// The rise in the power of the EEG's faster frequencies.
    EegShiftDb,
    ChinRiseDb,
    /// The model's highest confidence in wake during the event.
    WakePct,
    AmplitudeUv,
    FrequencyHz,
    /// The number of the event's series of periodic limb movements.
    PlmSeries,
    /// The seconds of slow waves in the event's epoch.
    EpochSlowWaveS,
    /// The fall of SpO2 that the hypopnoea rule required when the event was proposed.
    RulePct,
}

impl Measure {
    /// Its key in stored files and tables.
    pub fn key(self) -> String {
        serde_json::to_value(self)
            .ok()
            .and_then(|key| key.as_str().map(str::to_owned))
            .unwrap_or_default()
    }

    /// Whether `name` is the key of a measure.
    pub fn is_key(name: &str) -> bool {
        serde_json::from_value::<Self>(name.into()).is_ok()
    }

    /// Describes a value of this measure in a few words, unless it is not for display.
    fn phrase(self, value: f32) -> Option<String> {
        let change = |signal: &str| {
            format!("{signal} {} {:.0} %", if value < 0.0 { "up" } else { "down" }, value.abs())
        };
        Some(match self {
            Self::Confidence | Self::RulePct => return None,
            Self::FlowDropPct => change("flow"),
            Self::EffortDropPct => change("effort"),
            Self::Spo2DropPct => change("SpO2"),
            Self::Spo2NadirPct => format!("nadir {value:.0} %"),
            Self::WithArousal => return (value > 0.0).then(|| "arousal".into()),
            Self::EegShiftDb => format!("faster EEG {value:+.0} dB"),
            Self::ChinRiseDb => format!("chin {value:+.0} dB"),
            Self::WakePct => format!("model's wake {value:.0} %"),
            Self::AmplitudeUv => format!("{value:.0} µV"),
            Self::FrequencyHz => format!("{value:.1} Hz"),
            Self::PlmSeries => format!("in PLM series {value:.0}"),
            Self::EpochSlowWaveS => format!("the epoch has {value:.1} of N3's 6 s"),
        })
    }
}

/// The values that have been measured of one event.
#[derive(Clone, Debug, Default, PartialEq, PartialOrd, Serialize, Deserialize)]
pub struct EventMeasures(BTreeMap<Measure, f32>);

// Equality is total, as `set` never stores NaN.
impl Eq for EventMeasures {}

#[expect(
    clippy::derive_ord_xor_partial_ord,
    reason = "it is the derived order, which is total here"
)]
impl Ord for EventMeasures {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.partial_cmp(other).unwrap_or(std::cmp::Ordering::Equal)
    }
}

impl EventMeasures {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn get(&self, measure: Measure) -> Option<f32> {
        self.0.get(&measure).copied()
    }

    /// Stores a value, rounded to two decimals. NaN and infinity, which stand for what could not be
    /// measured, are left out.
    pub fn set(&mut self, measure: Measure, value: f32) {
        // Adding zero turns -0 into 0.
        let rounded = (value * 100.0).round() / 100.0 + 0.0;
        if rounded.is_finite() {
            self.0.insert(measure, rounded);
        }
    }

    pub fn keys(&self) -> impl Iterator<Item = Measure> {
        self.0.keys().copied()
    }

    /// Describes each value in a few words, such as "flow down 64 %".
    pub fn phrases(&self) -> impl Iterator<Item = String> {
        self.0.iter().filter_map(|(measure, &value)| measure.phrase(value))
    }
}
