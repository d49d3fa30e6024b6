//! The chosen event, and the edits that make and change events.

use std::collections::BTreeSet;
use std::ops::Range;

use hypnolens_core::scoring::{Event, EventKind, Family, Measure, Measures, ReviewStatus, kinds};
use hypnolens_core::time::Time;
use hypnolens_formats::review::Item;

use super::describe;
use super::measuring::Measurement;
use super::proposer::Proposer;
use crate::night::Night;
use crate::shell::actions::Tool;
use crate::traces::Shown;
use crate::traces::signals::Signals;

#[derive(Default)]
pub struct Marking {
    pub tool: Tool,
    /// Of the next event, in the lanes that suit it. In any other, the lane chooses.
    pub kind: Option<String>,
    pub selected: Option<usize>,
    /// A chosen event that is not in the review.
    pub candidate: Option<Event>,
    /// Undo has taken back a decision on it, so it is chosen once it is on offer again.
    pub returning: Option<Event>,
    /// The way leads to the least certain events first, and not through the night.
    pub(super) goes_by_doubt: bool,
    /// The families that the list and the keys pass over, and whose proposals are not drawn.
    pub hidden: BTreeSet<Family>,
    pub measurements: Vec<Measurement>,
    pub proposer: Proposer,
}

/// An event that can be chosen: one of the review, or a proposal, which has no id.
#[derive(Clone, Copy, PartialEq)]
pub struct Choice<'a> {
    pub id: Option<usize>,
    pub event: &'a Event,
}

impl Marking {
    pub fn chosen<'a>(&'a self, night: &'a Night) -> Option<Choice<'a>> {
        let own = self.selected.and_then(|id| {
            Some(Choice { id: Some(id), event: night.review.state().events.get(&id)? })
        });
        own.or(self.candidate.as_ref().map(|event| Choice { id: None, event }))
    }

    /// No key changes what cannot be seen.
    pub fn chosen_on_screen<'a>(&'a self, night: &'a Shown) -> Option<Choice<'a>> {
        self.chosen(night).filter(|own| night.shows(&night.times_of(own.event)))
    }

    pub fn pick(&mut self, id: Option<usize>, event: Event) {
        (self.selected, self.candidate) = (id, id.is_none().then_some(event));
    }

    pub fn drop_choice(&mut self) {
        (self.selected, self.candidate) = (None, None);
    }

    pub fn kind_for(&self, signals: &Signals, lane: usize) -> &str {
        let sensor = signals.montage.traces[lane].sensor;
        let suits = |kind: &&str| {
            EventKind::of(kind)
                .is_none_or(|own| own.sensors.is_empty() || own.sensors.contains(&sensor))
        };
        self.kind.as_deref().filter(suits).unwrap_or(EventKind::usual_for(sensor))
    }

    /// `times` are those on screen. With no lane, it goes to the usual one of its kind.
    pub fn add(
        &mut self,
        night: &mut Night,
        signals: &Signals,
        lane: Option<usize>,
        times: Range<Time>,
    ) {
        let kind = lane.map_or(self.kind.as_deref().unwrap_or(kinds::AROUSAL), |lane| {
            self.kind_for(signals, lane)
        });
        let mut event = placed(night, Event::new(Time::ZERO, Time::ZERO, kind), times);
        let lane = lane.or_else(|| describe::lane_of(&event, signals));
        event.channel =
            lane.map(|lane| signals.lanes[lane].channel.label.clone()).unwrap_or_default();
        self.put(night, None, describe::with_depth(event, signals), None);
    }

    /// A mark that is there already is moved.
    pub fn mark_lights(&mut self, night: &mut Night, kind: &str, time: Time) {
        let found = night.review.state().events.iter().find(|(_, event)| event.is(kind));
        let (id, event) = (
            found.map(|own| *own.0),
            found.map_or(Event::new(time, Time::ZERO, kind), |own| own.1.clone()),
        );
        self.put(night, id, placed(night, event, time..time).reviewed(true), None);
    }

    /// Gives the chosen event other times, as they are on screen.
    pub fn adjust(&mut self, night: &mut Night, signals: &Signals, times: Range<Time>) {
        let Some(chosen) = self.chosen(night) else { return };
        let event = placed(night, unmeasured(chosen.event), times);
        if event.times() != chosen.event.times() {
            self.change(night, describe::with_depth(event, signals));
        }
    }

    /// Moves the chosen event's start or end by a step that suits its kind.
    pub fn nudge(&mut self, night: &mut Night, signals: &Signals, is_end: bool, is_later: bool) {
        let Some(Choice { event, .. }) = self.chosen(night) else { return };
        let step = Time::from_millis(if event.duration >= Time::from_secs(4) { 500 } else { 100 });
        let (Range { start, end }, by) =
            (night.times_of(event), step * if is_later { 1 } else { -1 });
        let times = if is_end { start..end + by } else { start + by..end };
        if times.start < times.end {
            self.adjust(night, signals, times);
        }
    }

    pub fn retype(&mut self, night: &mut Night, signals: &Signals, kind: &str) {
        let Some(Choice { event: before, .. }) = self.chosen(night) else { return };
        let mut event = Event { kind: kind.into(), ..before.clone() };
        if event.family() != before.family() {
            let lane =
                describe::lane_of(before, signals).map(|lane| signals.montage.traces[lane].sensor);
            let suits = lane
                .zip(event.known())
                .is_none_or(|(lane, own)| own.sensors.is_empty() || own.sensors.contains(&lane));
            event = unmeasured(&event);
            if !suits {
                event.channel.clear();
                event.channel = describe::lane_of(&event, signals)
                    .map(|lane| signals.lanes[lane].channel.label.clone())
                    .unwrap_or_default();
            }
        }
        match event.usual_name() == before.usual_name() {
            true if before.is_unreviewed() => self.confirm(night),
            true => {}
            false => self.change(night, describe::with_depth(event, signals)),
        }
    }

    pub fn confirm(&mut self, night: &mut Night) {
        let Some(Choice { id, event }) = self.chosen(night) else { return };
        self.put(night, id, own(event.clone(), id).reviewed(false), None);
    }

    pub fn delete(&mut self, night: &mut Night) {
        let Some(Choice { id, event }) = self.chosen(night) else { return };
        let items = id
            .map(|id| Item::Event(id, None))
            .into_iter()
            .chain(rejection(night, id, event))
            .collect();
        self.candidate = None;
        night.put_all(items);
    }

    fn change(&mut self, night: &mut Night, after: Event) {
        let Some(Choice { id, event }) = self.chosen(night) else { return };
        let rejection = rejection(night, id, event);
        self.put(night, id, own(after, id).reviewed(true), rejection);
    }

    fn put(&mut self, night: &mut Night, id: Option<usize>, event: Event, more: Option<Item>) {
        let id = id.unwrap_or(night.review.state().next_event_id());
        if night.put_all([Item::Event(id, Some(event))].into_iter().chain(more).collect()) {
            (self.selected, self.candidate) = (Some(id), None);
        }
    }
}

/// What an adjudicator takes from a scorer is the adjudicator's decision, and no import.
fn own(event: Event, id: Option<usize>) -> Event {
    Event {
        origin: event.origin.filter(|own| id.is_some() || own.standing.is_of_a_proposal()),
        ..event
    }
}

/// It keeps a proposal from coming back once its event is gone or elsewhere.
fn rejection(night: &Night, id: Option<usize>, event: &Event) -> Option<Item> {
    let is_as_proposed = matches!(
        event.standing(),
        Some(ReviewStatus::Proposed | ReviewStatus::Accepted | ReviewStatus::BulkAccepted)
    );
    (id.is_none() || is_as_proposed)
        .then(|| Item::Rejected(night.review.state().next_rejected_id(), Some(event.clone())))
}

/// Its measures are of its former times, but the rule that it was proposed by stays.
fn unmeasured(event: &Event) -> Event {
    let rule = event.measures.get(Measure::RulePct).unwrap_or(f32::NAN);
    Event { measures: Measures::default(), ..event.clone() }.with(Measure::RulePct, rule)
}

/// At these times on screen, within the recording and to the millisecond.
fn placed(night: &Night, event: Event, times: Range<Time>) -> Event {
    let [onset, end] = [times.start, times.end].map(|time| {
        let time = (time + night.view.offset).clamp(Time::ZERO, night.recording.span());
        Time::from_millis(time.nearest(Time::from_millis(1)))
    });
    Event { onset, duration: end - onset, ..event }
}
