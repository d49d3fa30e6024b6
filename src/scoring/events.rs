//! What a scorer notes beside the stages.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Family, parse_label};
use crate::recording::Annotation;
use crate::time::Time;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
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

    /// Those of a recording's annotations that last some time and are no stage.
    pub fn among(annotations: &[Annotation]) -> Vec<Self> {
        let event = |found: &Annotation| {
            let duration = found.duration.filter(|&duration| duration > Time::ZERO)?;
            let kind = found.name().split("@@").next()?.trim();
            parse_label(kind).is_none().then(|| Self {
                onset: found.onset,
                duration,
                kind: kind.into(),
            })
        };
        annotations.iter().filter_map(event).collect()
    }

    pub fn by_kind(events: &[Self]) -> BTreeMap<&str, Vec<&Self>> {
        let mut kinds = BTreeMap::<_, Vec<_>>::new();
        events.iter().for_each(|event| kinds.entry(event.kind.as_str()).or_default().push(event));
        kinds
    }

    pub fn family(&self) -> Family {
        Family::of(&self.kind)
    }

    pub fn is_arousal(&self) -> bool {
        self.family() == Family::Arousal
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
