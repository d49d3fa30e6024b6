//! Moving from event to event: in time order, or through those that await a decision.

use hypnolens_core::scoring::{Event, Measure};
use hypnolens_core::time::Time;

use super::candidates::{self, Intrusions};
use super::editor::{EventEditor, EventRef, EventSnapshot, ReviewOrder};
use crate::night::NightState;
use crate::shell::Shell;
use crate::shell::notices::Notice;
use crate::traces::NightView;
use crate::traces::signals::SignalState;

/// Which way in time to step from the selected event.
#[derive(Clone, Copy)]
pub(super) enum StepDirection {
    Forward,
    Back,
}

/// Sorts events by onset. The other fields break ties, so that stepping visits every event.
#[derive(Default, PartialEq, Eq, PartialOrd, Ord)]
struct TimeKey<'a> {
    onset: Time,
    kind: &'a str,
    channel: &'a str,
    id: Option<usize>,
}

impl<'a> TimeKey<'a> {
    fn new(EventRef { id, event }: EventRef<'a>) -> Self {
        Self { onset: event.onset, kind: &event.kind, channel: &event.channel, id }
    }
}

/// Sorts events in a [`ReviewOrder`].
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct ReviewKey<'a> {
    /// Events with no confidence, such as imported ones, come first. In time order none has one.
    confidence_percent: Option<u32>,
    time: TimeKey<'a>,
}

impl<'a> ReviewKey<'a> {
    fn new(target: EventRef<'a>, order: ReviewOrder) -> Self {
        let confidence = match order {
            ReviewOrder::ByTime => None,
            ReviewOrder::LeastConfidentFirst => target.event.measures.get(Measure::Confidence),
        };
        let confidence_percent = confidence.map(|confidence| (100.0 * confidence).round() as u32);
        Self { confidence_percent, time: TimeKey::new(target) }
    }
}

impl EventEditor {
    /// Turns the page to an event and selects it. A long page centres one near its edge.
    pub(super) fn go_to(&mut self, night: &mut NightState, target: EventSnapshot) {
        let times = night.screen_times(&target.event);
        night.go_to_time(times.start, false);
        let page = night.page.times();
        let margin = night.page.length / 5;
        let is_near_edge = times.start < page.start + margin || times.end + margin > page.end;
        if night.page.length >= Time::EPOCH * 4 && is_near_edge {
            let focus = times.start + target.event.duration.min(margin * 2) / 2;
            let shift = focus - page.start - night.page.length / 2;
            night.scroll_page(Time::EPOCH * shift.nearest(Time::EPOCH));
        }
        self.select(target);
    }

    /// Goes to the next or the previous event in time. It starts from the selected event if that
    /// is on screen, and otherwise from the start of the page.
    pub(super) fn step(
        &mut self,
        night: &mut NightState,
        signals: &SignalState,
        intrusions: Intrusions,
        direction: StepDirection,
        shell: &mut Shell,
    ) {
        let candidates = candidates::undecided(night, intrusions);
        let shown = NightView { night, signals, is_compact: false };
        let current = match self.selected_on_screen(&shown) {
            Some(selected) => TimeKey::new(selected),
            None => TimeKey { onset: night.page.start + night.view.offset, ..TimeKey::default() },
        };
        let events = self.reachable_events(night, signals, &candidates);
        let next = match direction {
            StepDirection::Forward => events
                .filter(|&event| TimeKey::new(event) > current)
                .min_by_key(|&event| TimeKey::new(event)),
            StepDirection::Back => events
                .filter(|&event| TimeKey::new(event) < current)
                .max_by_key(|&event| TimeKey::new(event)),
        };
        let next = next.map(EventRef::snapshot);
        self.review_order = ReviewOrder::ByTime;
        match next {
            Some(next) => self.go_to(night, next),
            None => shell.show(Notice::hint("There are no more events in that direction.")),
        }
    }

    /// The undecided event that follows `previous` in the review order, wrapping round at the end.
    pub(super) fn next_undecided(
        &self,
        night: &NightState,
        signals: &SignalState,
        intrusions: Intrusions,
        previous: Option<EventSnapshot>,
    ) -> Option<EventSnapshot> {
        let order = self.review_order;
        let previous_key =
            previous.as_ref().map(|previous| ReviewKey::new(previous.as_event_ref(), order));
        let is_passed = |target: EventRef| match &previous_key {
            Some(previous_key) => ReviewKey::new(target, order) <= *previous_key,
            None => {
                target.event.measures.get(Measure::Confidence).is_none()
                    && night.screen_times(target.event).start < night.page.start
            }
        };
        let candidates = candidates::undecided(night, intrusions);
        self.reachable_events(night, signals, &candidates)
            .filter(|target| target.event.is_unreviewed())
            // The dynamics view visits only its own candidates.
            .filter(|target| target.id.is_none() || intrusions.is_none())
            .min_by_key(|&target| (is_passed(target), ReviewKey::new(target, order)))
            .map(EventRef::snapshot)
    }

    /// The review's events and the candidates, without those that the filter or the layout hides.
    fn reachable_events<'a>(
        &'a self,
        night: &'a NightState,
        signals: &'a SignalState,
        candidates: &'a [Event],
    ) -> impl Iterator<Item = EventRef<'a>> {
        let events = &night.review.state().events;
        let in_review = events
            .iter()
            .filter(|(_, event)| self.passes_filter(event))
            .map(|(&id, event)| EventRef::in_review(id, event));
        let shown_candidates = candidates
            .iter()
            .filter(|event| self.shows_proposal(event, signals))
            .map(EventRef::candidate);
        in_review.chain(shown_candidates)
    }
}
