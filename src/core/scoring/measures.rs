//! What has been measured of an event.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// Each is stored, and is a column of a table, under its name in snake case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Measure {
    /// From 0 to 1. It orders a detector's proposals, and is no probability.
    Confidence,
    FlowDropPct,
    EffortDropPct,
    Spo2DropPct,
    Spo2NadirPct,
    /// 1 if an arousal ends it.
    WithArousal,
    EegShiftDb,
    ChinRiseDb,
    WakePct,
    AmplitudeUv,
    FrequencyHz,
    /// The number of its series of periodic movements.
    PlmSeries,
    EpochSlowWaveS,
    /// The fall of SpO2 that the rule asked for.
    RulePct,
}

impl Measure {
    pub fn key(self) -> String {
        serde_json::to_value(self)
            .ok()
            .and_then(|key| key.as_str().map(str::to_owned))
            .unwrap_or_default()
    }

    pub fn has_key(name: &str) -> bool {
        serde_json::from_value::<Self>(name.into()).is_ok()
    }

    /// As a part of a sentence.
    fn phrase(self, value: f32) -> Option<String> {
        let change = |of: &str| {
            format!("{of} {} {:.0} %", if value < 0.0 { "up" } else { "down" }, value.abs())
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

#[derive(Clone, Debug, Default, PartialEq, PartialOrd, Serialize, Deserialize)]
pub struct Measures(BTreeMap<Measure, f32>);

/// No value is NaN.
impl Eq for Measures {}

#[expect(
    clippy::derive_ord_xor_partial_ord,
    reason = "it is the derived order, which is total here"
)]
impl Ord for Measures {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.partial_cmp(other).unwrap_or(std::cmp::Ordering::Equal)
    }
}

impl Measures {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn get(&self, measure: Measure) -> Option<f32> {
        self.0.get(&measure).copied()
    }

    /// To two decimals. What could not be measured is left out.
    pub fn set(&mut self, measure: Measure, value: f32) {
        let rounded = (value * 100.0).round() / 100.0 + 0.0;
        self.0.extend(rounded.is_finite().then_some((measure, rounded)));
    }

    pub fn keys(&self) -> impl Iterator<Item = Measure> {
        self.0.keys().copied()
    }

    /// Such as "flow down 64 %" and "SpO2 down 4 %".
    pub fn phrases(&self) -> impl Iterator<Item = String> {
        self.0.iter().filter_map(|(measure, &value)| measure.phrase(value))
    }
}
