//! What a scorer notes beside the stages.

use serde::{Deserialize, Serialize};

use super::words::plain_words;
use crate::time::Time;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Event {
    /// From the start of the recording.
    pub onset: Time,
    pub duration: Time,
    pub kind: String,
}

impl Event {
    pub const KINDS: [&str; 10] = [
        "Arousal",
        "Obstructive apnoea",
        "Central apnoea",
        "Mixed apnoea",
        "Hypopnoea",
        "Desaturation",
        "Limb movement",
        "Spindle",
        "K-complex",
        "Artefact",
    ];
    pub const LIGHTS: [&str; 2] = ["Lights off", "Lights on"];
    pub const AROUSALS_UNSCORED: &str = "Not scored for arousals";

    pub fn is_arousal(&self) -> bool {
        let name = plain_words(&self.kind).concat();
        let names = ["arousal", "microeveil", "microdespertar", "microrisveglio", "weckreaktion"];
        names.iter().any(|part| name.contains(part)) && !self.is(Self::AROUSALS_UNSCORED)
    }

    pub fn end(&self) -> Time {
        self.onset + self.duration
    }

    pub fn is(&self, kind: &str) -> bool {
        self.kind.eq_ignore_ascii_case(kind)
    }
}

/// About one epoch.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Remark {
    pub unsure: bool,
    pub artefact: bool,
    pub note: String,
}
