//! What a scorer notes beside the stages.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::words::plain_words;
use super::{EventKind, Family, Measure, Measures, kinds, parse_label};
use crate::recording::Annotation;
use crate::time::Time;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Event {
    /// From the start of the recording.
    pub onset: Time,
    pub duration: Time,
    /// As its scorer named it. [`Self::known`] gives its row in the table of kinds.
    pub kind: String,
    /// The label of the channel that it was marked in, if that is known.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub channel: String,
    #[serde(default, skip_serializing_if = "Measures::is_empty")]
    pub measures: Measures,
    /// In a review, unless its scorer marked it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub origin: Option<Box<Origin>>,
}

/// The scoring or the detector that an event came from, and what has become of it since.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Origin {
    pub scoring: String,
    pub standing: ReviewStatus,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ReviewStatus {
    Imported,
    Confirmed,
    Changed,
    Proposed,
    Accepted,
    BulkAccepted,
    /// A proposal that a person gave other times or another kind.
    Adjusted,
}

impl ReviewStatus {
    pub fn is_of_a_proposal(self) -> bool {
        self >= Self::Proposed
    }

    /// As tables have it.
    pub fn name(self) -> &'static str {
        ["imported", "confirmed", "changed", "proposed", "accepted", "bulk_accepted", "adjusted"]
            [self as usize]
    }
}

impl Event {
    /// The origin of what the built-in detectors propose.
    pub const DETECTOR: &str = "hypnolens";
    pub const AROUSALS_UNSCORED: &str = "Not scored for arousals";

    pub fn new(onset: Time, duration: Time, kind: impl Into<String>) -> Self {
        Self {
            onset,
            duration,
            kind: kind.into(),
            channel: String::new(),
            measures: Measures::default(),
            origin: None,
        }
    }

    pub fn in_channel(self, channel: &str) -> Self {
        Self { channel: channel.trim().into(), ..self }
    }

    pub fn coming_from(self, scoring: &str, standing: ReviewStatus) -> Self {
        Self { origin: Some(Box::new(Origin { scoring: scoring.into(), standing })), ..self }
    }

    pub fn with(mut self, measure: Measure, value: f32) -> Self {
        self.measures.set(measure, value);
        self
    }

    pub fn known(&self) -> Option<&'static EventKind> {
        EventKind::of(&self.kind)
    }

    /// Its name in the table of kinds, or else its own.
    pub fn usual_name(&self) -> &str {
        self.known().filter(|kind| kind.family.is_some()).map_or(&self.kind, |kind| kind.name)
    }

    pub fn colour(&self) -> [u8; 3] {
        self.known().map_or(kinds::OTHER_COLOUR, |kind| kind.colour)
    }

    /// The rule of duration that it breaks, such as "shorter than 10 s". Some programs give no durations.
    pub fn breach(&self) -> Option<String> {
        let kind = self.known().filter(|_| self.duration > Time::ZERO)?;
        let too_long = kind.longest.filter(|&longest| self.duration > longest);
        // Rounded as it is shown.
        match self.duration + Time::from_millis(50) <= kind.least {
            true => Some(format!("shorter than {} s", kind.least)),
            false => too_long.map(|longest| format!("longer than {longest} s")),
        }
    }

    /// The scoring that it was imported from.
    pub fn imported_from(&self) -> Option<&str> {
        let origin = self.origin.as_ref().filter(|own| !own.standing.is_of_a_proposal());
        origin.map(|own| own.scoring.as_str())
    }

    /// Some programs give an "EEG arousal" no duration, but a sentence with none is a remark.
    pub fn is_remark(&self) -> bool {
        self.duration <= Time::ZERO && plain_words(&self.kind).len() > 2
    }

    pub fn is_proposed(&self) -> bool {
        self.standing() == Some(ReviewStatus::Proposed)
    }

    pub fn times(&self) -> Range<Time> {
        self.onset..self.end()
    }

    pub fn standing(&self) -> Option<ReviewStatus> {
        self.origin.as_ref().map(|origin| origin.standing)
    }

    pub fn is_unreviewed(&self) -> bool {
        matches!(self.standing(), Some(ReviewStatus::Imported | ReviewStatus::Proposed))
    }

    /// After a person has confirmed it, or has `changed` it. One that they marked stays as it is.
    pub fn reviewed(mut self, is_changed: bool) -> Self {
        if let Some(Origin { standing, .. }) = self.origin.as_deref_mut() {
            *standing = match (standing.is_of_a_proposal(), is_changed) {
                (true, true) => ReviewStatus::Adjusted,
                (true, false) => ReviewStatus::Accepted,
                (false, true) => ReviewStatus::Changed,
                (false, false) => ReviewStatus::Confirmed,
            };
        }
        self
    }

    /// Those of a recording's annotations that last some time and are no stage.
    pub fn among(annotations: &[Annotation]) -> Vec<Self> {
        let lasting =
            annotations.iter().map(Self::of_annotation).filter(|own| own.duration > Time::ZERO);
        lasting.filter(|own| parse_label(&own.kind).is_none()).collect()
    }

    /// What follows "@@" names a channel.
    pub fn of_annotation(found: &Annotation) -> Self {
        let (kind, channel) = found.name().split_once("@@").unwrap_or((found.name(), ""));
        Self::new(found.onset, found.duration.unwrap_or_default(), kind.trim()).in_channel(channel)
    }

    pub fn by_kind(events: &[Self]) -> BTreeMap<&str, Vec<&Self>> {
        let mut kinds = BTreeMap::<_, Vec<_>>::new();
        events.iter().for_each(|event| kinds.entry(event.kind.as_str()).or_default().push(event));
        kinds
    }

    pub fn family(&self) -> Family {
        Family::of(&self.kind)
    }

    /// Its family, with the lights as one, and all that are in no family of the table as another.
    pub fn group(&self) -> Family {
        match self.known().and_then(|kind| kind.family.clone()) {
            Some(Family::LightsOn) => Family::LightsOff,
            family => family.unwrap_or(Family::Other(String::new())),
        }
    }

    pub fn is_of(&self, family: Family) -> bool {
        self.known().is_some_and(|kind| kind.family == Some(family))
    }

    pub fn is_arousal(&self) -> bool {
        self.is_of(Family::Arousal)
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
