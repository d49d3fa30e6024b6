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
    /// In a review, unless its scorer marked it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub origin: Option<Box<Origin>>,
}

/// The scoring that a review took an event from, and what has become of it since.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Origin {
    pub scoring: String,
    pub standing: Standing,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Standing {
    Imported,
    Confirmed,
    Changed,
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

    pub fn new(onset: Time, duration: Time, kind: impl Into<String>) -> Self {
        Self { onset, duration, kind: kind.into(), origin: None }
    }

    pub fn standing(&self) -> Option<Standing> {
        self.origin.as_ref().map(|origin| origin.standing)
    }

    pub fn is_unreviewed(&self) -> bool {
        self.standing() == Some(Standing::Imported)
    }

    /// One that the scorer marked stays as it is.
    pub fn with_standing(mut self, standing: Standing) -> Self {
        self.origin.iter_mut().for_each(|origin| origin.standing = standing);
        self
    }

    /// Those of a recording's annotations that last some time and are no stage.
    pub fn among(annotations: &[Annotation]) -> Vec<Self> {
        let event = |found: &Annotation| {
            let duration = found.duration.filter(|&duration| duration > Time::ZERO)?;
            let kind = found.name().split("@@").next()?.trim();
            parse_label(kind).is_none().then(|| Self::new(found.onset, duration, kind))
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
