//! Events such as apnoeas and arousals, their review status, and a scorer's remarks on an epoch.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::words::plain_words;
use super::{EventFamily, EventKind, EventMeasures, Measure, kinds, parse_label};
use crate::recording::Annotation;
use crate::time::Time;

/// Something marked in a recording besides the stages, such as an apnoea or lights off.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Event {
    /// The time from the start of the recording.
    pub onset: Time,
    pub duration: Time,
    /// The event's name as its scorer wrote it, in any language or spelling.
    pub kind: String,
    /// The label of the channel that it was marked in, if that is known.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub channel: String,
    #[serde(default, skip_serializing_if = "EventMeasures::is_empty")]
    pub measures: EventMeasures,
    /// Where an event in a review came from. It is `None` if the review's own scorer marked it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub origin: Option<Box<EventOrigin>>,
}

/// The scoring or the detector that an event came from, and what has become of it since.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct EventOrigin {
    /// The name of the scoring, or [`Event::DETECTOR`].
    pub scoring: String,
    #[serde(rename = "standing")]
    pub status: ReviewStatus,
}

/// How far a person has reviewed an event that was imported or proposed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ReviewStatus {
    /// It was taken from another scoring, and is not reviewed yet.
    Imported,
    /// It was imported, and a person confirmed it.
    Confirmed,
    /// It was imported, and a person changed it.
    Changed,
    /// A detector proposed it, and it is not reviewed yet.
    Proposed,
    /// It was proposed, and a person accepted it.
    Accepted,
    /// It was proposed, and accepted together with others without being looked at.
    BulkAccepted,
    /// It was proposed, and a person gave it other times or another kind.
    Adjusted,
}

impl ReviewStatus {
    /// Whether the event began as a detector's proposal, and not as an import.
    pub fn began_as_proposal(self) -> bool {
        matches!(self, Self::Proposed | Self::Accepted | Self::BulkAccepted | Self::Adjusted)
    }

    /// The word for it in exported tables.
    pub fn name(self) -> &'static str {
        match self {
            Self::Imported => "imported",
            Self::Confirmed => "confirmed",
            Self::Changed => "changed",
            Self::Proposed => "proposed",
            Self::Accepted => "accepted",
            Self::BulkAccepted => "bulk_accepted",
            Self::Adjusted => "adjusted",
        }
    }
}

impl Event {
    /// The origin of what the built-in detectors propose.
    pub const DETECTOR: &str = "hypnolens";
    /// The kind that marks a stretch in which nobody looked for arousals.
    pub const AROUSALS_UNSCORED: &str = "Not scored for arousals";

    pub fn new(onset: Time, duration: Time, kind: impl Into<String>) -> Self {
        Self {
            onset,
            duration,
            kind: kind.into(),
            channel: String::new(),
            measures: EventMeasures::default(),
            origin: None,
        }
    }

    pub fn in_channel(self, channel: &str) -> Self {
        Self { channel: channel.trim().into(), ..self }
    }

    /// Records which scoring or detector it came from.
    pub fn with_origin(self, scoring: &str, status: ReviewStatus) -> Self {
        Self { origin: Some(Box::new(EventOrigin { scoring: scoring.into(), status })), ..self }
    }

    /// Adds a measure, unless its value is NaN or infinite.
    pub fn with_measure(mut self, measure: Measure, value: f32) -> Self {
        self.measures.set(measure, value);
        self
    }

    /// Its entry in the table of kinds, if its name is recognised.
    pub fn known_kind(&self) -> Option<&'static EventKind> {
        EventKind::from_name(&self.kind)
    }

    /// Its name in the table of kinds, or else the name that its scorer gave it.
    pub fn standard_name(&self) -> &str {
        self.known_kind().filter(|kind| kind.family.is_some()).map_or(&self.kind, |kind| kind.name)
    }

    pub fn colour(&self) -> [u8; 3] {
        self.known_kind().map_or(kinds::OTHER_COLOUR, |kind| kind.colour)
    }

    /// Says how its duration breaks the rule for its kind, such as "shorter than 10 s". An event
    /// without a duration breaks none, as some programs give no durations.
    pub fn duration_violation(&self) -> Option<String> {
        // Durations are shown to a tenth of a second, and one that is shown as the minimum passes.
        const ROUNDING: Time = Time::from_millis(50);
        let kind = self.known_kind().filter(|_| self.duration > Time::ZERO)?;
        if self.duration + ROUNDING <= kind.min_duration {
            return Some(format!("shorter than {} s", kind.min_duration));
        }
        let maximum = kind.max_duration?;
        (self.duration > maximum).then(|| format!("longer than {maximum} s"))
    }

    /// The scoring that it was imported from.
    pub fn imported_from(&self) -> Option<&str> {
        let origin = self.origin.as_ref().filter(|origin| !origin.status.began_as_proposal());
        origin.map(|origin| origin.scoring.as_str())
    }

    /// Whether it is a typed comment: three words or more, and no duration. Shorter names do not
    /// count, as some programs give an "EEG arousal" no duration.
    pub fn is_remark(&self) -> bool {
        self.duration <= Time::ZERO && plain_words(&self.kind).len() > 2
    }

    pub fn is_proposed(&self) -> bool {
        self.review_status() == Some(ReviewStatus::Proposed)
    }

    pub fn times(&self) -> Range<Time> {
        self.onset..self.end()
    }

    /// Its review status, or `None` if the scorer marked it.
    pub fn review_status(&self) -> Option<ReviewStatus> {
        self.origin.as_ref().map(|origin| origin.status)
    }

    pub fn is_unreviewed(&self) -> bool {
        matches!(self.review_status(), Some(ReviewStatus::Imported | ReviewStatus::Proposed))
    }

    /// The event after a person has confirmed or changed it. One that they marked stays as it is.
    pub fn into_reviewed(mut self, is_changed: bool) -> Self {
        if let Some(origin) = &mut self.origin {
            origin.status = match (origin.status.began_as_proposal(), is_changed) {
                (true, true) => ReviewStatus::Adjusted,
                (true, false) => ReviewStatus::Accepted,
                (false, true) => ReviewStatus::Changed,
                (false, false) => ReviewStatus::Confirmed,
            };
        }
        self
    }

    /// The events among a recording's annotations: those that have a duration and name no stage.
    pub fn from_annotations(annotations: &[Annotation]) -> Vec<Self> {
        annotations
            .iter()
            .map(Self::from_annotation)
            .filter(|event| event.duration > Time::ZERO && parse_label(&event.kind).is_none())
            .collect()
    }

    /// Converts an annotation. In its text, what follows "@@" names the channel.
    pub fn from_annotation(annotation: &Annotation) -> Self {
        let (kind, channel) = annotation.name().split_once("@@").unwrap_or((annotation.name(), ""));
        Self::new(annotation.onset, annotation.duration.unwrap_or_default(), kind.trim())
            .in_channel(channel)
    }

    /// Groups events by the exact name of their kind.
    pub fn by_kind(events: &[Self]) -> BTreeMap<&str, Vec<&Self>> {
        let mut kinds = BTreeMap::<_, Vec<_>>::new();
        for event in events {
            kinds.entry(event.kind.as_str()).or_default().push(event);
        }
        kinds
    }

    pub fn family(&self) -> EventFamily {
        EventFamily::from_kind(&self.kind)
    }

    /// The family under which it is listed. Lights off and on share one, and so do all kinds that
    /// have no family in the table.
    pub fn display_family(&self) -> EventFamily {
        match self.known_kind().and_then(|kind| kind.family.clone()) {
            Some(EventFamily::LightsOn) => EventFamily::LightsOff,
            family => family.unwrap_or(EventFamily::Other(String::new())),
        }
    }

    /// Whether it is a known kind of this family.
    pub fn is_in_family(&self, family: EventFamily) -> bool {
        self.known_kind().is_some_and(|kind| kind.family == Some(family))
    }

    pub fn is_arousal(&self) -> bool {
        self.is_in_family(EventFamily::Arousal)
    }

    pub fn end(&self) -> Time {
        self.onset + self.duration
    }

    /// Whether its kind has this name, ignoring case.
    pub fn is_named(&self, kind: &str) -> bool {
        self.kind.eq_ignore_ascii_case(kind)
    }
}

/// A scorer's flags and note on one epoch.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct EpochRemark {
    pub unsure: bool,
    pub artefact: bool,
    pub note: String,
}
