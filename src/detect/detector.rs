//! The list of detectors, and the choice of hypopnoea rule.

use hypnolens_core::scoring::{EventFamily, Stage};
use serde::{Deserialize, Serialize};

use crate::{arousals, breathing, desaturations, eyes, legs, slow_waves, spindles};

/// A rule that finds one sort of event in the signals.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum, Serialize, Deserialize,
)]
#[serde(rename_all = "kebab-case")]
pub enum Detector {
    /// Apnoeas and hypopnoeas
    Breathing,
    Desaturation,
    Arousal,
    Limb,
    Spindle,
    /// With K-complexes
    SlowWave,
    EyeMovement,
}

/// What must accompany a fall in flow for it to count as a hypopnoea.
#[derive(Clone, Copy, Debug, Default, PartialEq, clap::ValueEnum, Serialize, Deserialize)]
pub enum HypopnoeaRule {
    /// A fall of 3 % in SpO2, or an arousal
    #[default]
    #[value(name = "3")]
    #[serde(rename = "3")]
    Three,
    /// A fall of 4 %
    #[value(name = "4")]
    #[serde(rename = "4")]
    Four,
}

impl HypopnoeaRule {
    /// The smallest fall of SpO2, in %, that confirms a hypopnoea or counts as a desaturation.
    pub fn min_spo2_drop_pct(self) -> f32 {
        match self {
            Self::Three => 3.0,
            Self::Four => 4.0,
        }
    }

    /// The requirement as part of a sentence.
    pub fn description(self) -> &'static str {
        match self {
            Self::Three => "a fall of 3 % in SpO2 or an arousal",
            Self::Four => "a fall of 4 % in SpO2",
        }
    }
}

impl Detector {
    pub const ALL: [Self; 7] = [
        Self::Breathing,
        Self::Desaturation,
        Self::Arousal,
        Self::Limb,
        Self::Spindle,
        Self::SlowWave,
        Self::EyeMovement,
    ];

    /// What it finds, in the plural.
    pub fn name(self) -> &'static str {
        match self {
            Self::Breathing => "Apnoeas and hypopnoeas",
            Self::Desaturation => "Desaturations",
            Self::Arousal => "Arousals",
            Self::Limb => "Leg movements",
            Self::Spindle => "Spindles",
            Self::SlowWave => "Slow waves and K-complexes",
            Self::EyeMovement => "Rapid eye movements",
        }
    }

    /// The families of the events that it proposes.
    pub fn families(self) -> &'static [EventFamily] {
        match self {
            Self::Breathing => &[EventFamily::Breathing],
            Self::Desaturation => &[EventFamily::Desaturation],
            Self::Arousal => &[EventFamily::Arousal],
            Self::Limb => &[EventFamily::LimbMovement],
            Self::Spindle => &[EventFamily::Spindle],
            Self::SlowWave => &[EventFamily::SlowWave, EventFamily::KComplex],
            Self::EyeMovement => &[EventFamily::EyeMovement],
        }
    }

    /// The detector that proposes events of this family, if there is one.
    pub fn for_family(family: &EventFamily) -> Option<Self> {
        Self::ALL.into_iter().find(|detector| detector.families().contains(family))
    }

    /// Says which part of it has never been measured against people's scoring of real signals.
    pub fn validation_caveat(self) -> Option<&'static str> {
        match self {
            Self::Spindle => None,
            Self::Breathing => Some("the types of apnoea are unproven on real scoring"),
            _ => Some("unproven on real scoring"),
        }
    }

    /// Its rule and thresholds in sentences, for the user.
    pub fn rule_text(self, hypopnoeas: HypopnoeaRule) -> String {
        match self {
            Self::Breathing => breathing::rule_text(hypopnoeas),
            Self::Desaturation => desaturations::rule_text(hypopnoeas),
            Self::Arousal => arousals::rule_text(),
            Self::Limb => legs::rule_text(),
            Self::Spindle => spindles::rule_text(),
            Self::SlowWave => slow_waves::rule_text(),
            Self::EyeMovement => eyes::rule_text(),
        }
    }

    pub fn follows_hypopnoea_rule(self) -> bool {
        matches!(self, Self::Breathing | Self::Desaturation)
    }

    /// Whether its events are proposed in this stage of sleep.
    pub(crate) fn applies_in(self, stage: Stage) -> bool {
        match self {
            Self::Spindle | Self::SlowWave => matches!(stage, Stage::N2 | Stage::N3),
            Self::EyeMovement => stage == Stage::Rem,
            _ => true,
        }
    }
}
