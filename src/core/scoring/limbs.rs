//! The rules by which limb movements count, and form periodic series.

use std::ops::{Range, RangeInclusive};

use super::words::{is_among, plain_words};
use super::{Event, EventFamily, normalised_spelling};
use crate::time::Time;

/// Movements of the two legs that begin within this time count as one.
const BILATERAL_WINDOW: Time = Time::from_secs(5);
/// A movement this near to a breathing event is left out, and one this near to an arousal is tied
/// to it.
const ASSOCIATION_MARGIN: Time = Time::from_millis(500);
/// The time from one onset to the next in a periodic series.
const SERIES_INTERVAL: RangeInclusive<Time> = Time::from_secs(5)..=Time::from_secs(90);
const MIN_SERIES_LENGTH: usize = 4;

/// These rules in sentences, for a report.
pub const RULE_TEXT: &str = "A limb movement lasts 0.5 to 10 s, and is left out within 0.5 s of an \
    apnoea, hypopnoea or RERA. Movements of the two legs that begin within 5 s are one. A periodic \
    series has 4 or more, 5 to 90 s apart. A movement within 0.5 s of an arousal is tied to it.";

const LEFT_WORDS: &str = "left l lat lml plml legl lleg li links gauche g sx";
const RIGHT_WORDS: &str = "right r rat lmr plmr legr rleg re rechts droit droite d dx";

/// The left or the right leg.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LegSide {
    Left,
    Right,
}

impl LegSide {
    /// The side that a channel's label or an event's name mentions, if it mentions exactly one.
    pub fn from_name(name: &str) -> Option<Self> {
        let words = plain_words(name);
        let mentions = |side_words| words.iter().any(|word| is_among(word, side_words));
        match (mentions(LEFT_WORDS), mentions(RIGHT_WORDS)) {
            (true, false) => Some(Self::Left),
            (false, true) => Some(Self::Right),
            _ => None,
        }
    }
}

impl Event {
    /// The leg that its channel names, or else its kind.
    pub fn side(&self) -> Option<LegSide> {
        LegSide::from_name(&self.channel).or_else(|| LegSide::from_name(&self.kind))
    }

    /// Whether this is a limb movement of another leg than `other`. Where either has no known
    /// side, two different channels are taken to be two legs.
    pub(super) fn is_in_other_leg(&self, other: &Self) -> bool {
        let is_named_alike = self.channel == other.channel && self.kind == other.kind;
        if is_named_alike || !self.is_in_family(EventFamily::LimbMovement) {
            return false;
        }
        if let Some(side) = self.side()
            && let Some(other_side) = other.side()
        {
            return side != other_side;
        }
        !self.channel.is_empty()
            && !other.channel.is_empty()
            && normalised_spelling(&self.channel) != normalised_spelling(&other.channel)
    }
}

/// A movement of one leg or of both, as the indices count it.
pub struct LimbMovement<'a> {
    /// One event for each leg that took part.
    pub events: Vec<&'a Event>,
    pub times: Range<Time>,
    /// The number of its periodic series, from 1, if it is in one.
    pub series: Option<usize>,
}

impl LimbMovement<'_> {
    /// Whether a later event is the other leg's part of this movement.
    fn is_joined_by(&self, event: &Event) -> bool {
        event.onset - self.times.start < BILATERAL_WINDOW
            && self.events.iter().all(|earlier| earlier.is_in_other_leg(event))
    }
}

/// The times of some events, arranged for asking quickly whether any is near a stretch of time.
pub struct EventSpans {
    /// These are sorted by their starts, and each end is the latest end so far.
    spans: Vec<Range<Time>>,
}

impl EventSpans {
    pub fn new<'a>(events: impl Iterator<Item = &'a Event>) -> Self {
        Self::from_times(events.map(Event::times))
    }

    pub fn from_times(times: impl Iterator<Item = Range<Time>>) -> Self {
        let mut spans: Vec<_> = times.collect();
        spans.sort_by_key(|span| span.start);
        for index in 1..spans.len() {
            spans[index].end = spans[index].end.max(spans[index - 1].end);
        }
        Self { spans }
    }

    /// Whether any event overlaps `times` or comes within `margin` of it.
    pub fn any_within(&self, times: &Range<Time>, margin: Time) -> bool {
        let begun = self.spans.partition_point(|span| span.start <= times.end + margin);
        self.spans[..begun].last().is_some_and(|span| span.end + margin >= times.start)
    }

    /// Whether any event is near enough to be associated with a limb movement at these times.
    pub fn any_near(&self, times: &Range<Time>) -> bool {
        self.any_within(times, ASSOCIATION_MARGIN)
    }
}

/// Applies the rules of [`RULE_TEXT`] to limb movement events, which must be in time order.
pub fn countable_movements<'a>(
    events: impl Iterator<Item = &'a Event>,
    breathing: &EventSpans,
) -> Vec<LimbMovement<'a>> {
    let mut movements: Vec<LimbMovement> = Vec::new();
    for event in events {
        if event.duration_violation().is_some() || breathing.any_near(&event.times()) {
            continue;
        }
        match movements.last_mut() {
            Some(previous) if previous.is_joined_by(event) => {
                previous.times.end = previous.times.end.max(event.end());
                previous.events.push(event);
            }
            _ => movements.push(LimbMovement {
                events: vec![event],
                times: event.times(),
                series: None,
            }),
        }
    }
    number_periodic_series(&mut movements);
    movements
}

fn number_periodic_series(movements: &mut [LimbMovement]) {
    let all_series = movements
        .chunk_by_mut(|earlier, later| {
            SERIES_INTERVAL.contains(&(later.times.start - earlier.times.start))
        })
        .filter(|run| run.len() >= MIN_SERIES_LENGTH);
    for (number, series) in (1..).zip(all_series) {
        for movement in series {
            movement.series = Some(number);
        }
    }
}
