//! The body's position through the night.

use std::ops::Range;

use super::{Event, EventFamily, Hypnogram, kinds};
use crate::time::{Epoch, Time};

/// The stretches of a night in which the body's position is known.
#[derive(Clone, Default)]
pub struct BodyPositions {
    /// These are in time order and do not overlap.
    pub spans: Vec<PositionSpan>,
}

/// A stretch of time in one position.
#[derive(Clone)]
pub struct PositionSpan {
    pub times: Range<Time>,
    /// The position's name in [`kinds::KINDS`].
    pub name: &'static str,
}

impl PositionSpan {
    fn is_supine(&self) -> bool {
        self.name == kinds::SUPINE
    }
}

impl BodyPositions {
    /// The positions that a scoring's events mark. A mark with no duration holds until the next.
    pub fn marked_in(hypnogram: &Hypnogram) -> Self {
        let mut marks: Vec<&Event> = hypnogram
            .events
            .iter()
            .filter(|event| event.is_in_family(EventFamily::Position))
            .collect();
        marks.sort_by_key(|mark| mark.onset);
        let scoring_end = hypnogram.onset_of(Epoch(hypnogram.labels.len()));
        let mut spans = Vec::new();
        for (index, mark) in marks.iter().enumerate() {
            let next_onset = marks.get(index + 1).map_or(scoring_end, |next| next.onset);
            let end =
                if mark.duration > Time::SECOND { mark.end().min(next_onset) } else { next_onset };
            if let Some(kind) = mark.known_kind()
                && kind.name != kinds::POSITION
            {
                spans.push(PositionSpan { times: mark.onset..end, name: kind.name });
            }
        }
        Self { spans }
    }

    /// Whether the body is supine at a moment, or `None` if its position is not known.
    pub(super) fn is_supine_at(&self, time: Time) -> Option<bool> {
        let begun = self.spans.partition_point(|span| span.times.start <= time);
        let span = self.spans[..begun].last()?;
        span.times.contains(&time).then_some(span.is_supine())
    }

    /// The seconds within `times` that are spent supine, or else in a known other position.
    pub(super) fn seconds_within(&self, times: &Range<Time>, is_supine: bool) -> f64 {
        let first = self.spans.partition_point(|span| span.times.end <= times.start);
        self.spans[first..]
            .iter()
            .take_while(|span| span.times.start < times.end)
            .filter(|span| span.is_supine() == is_supine)
            .map(|span| {
                (span.times.end.min(times.end) - span.times.start.max(times.start)).seconds()
            })
            .sum()
    }
}
