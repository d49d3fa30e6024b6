//! The event editor's state: the active tool, the selected event, and the filters.

use std::collections::BTreeSet;

use hypnolens_core::scoring::{Event, EventFamily, EventKind};

use super::describe;
use super::measuring::WaveMeasurement;
use super::proposer::EventProposer;
use crate::night::NightState;
use crate::shell::actions::Tool;
use crate::traces::NightView;
use crate::traces::signals::SignalState;

/// The state of marking, selecting and reviewing events in the open night.
#[derive(Default)]
pub struct EventEditor {
    /// What a drag on the traces does.
    pub tool: Tool,
    /// The kind of the next event, in lanes that suit it. Any other lane uses its own usual kind.
    pub(super) next_kind: Option<String>,
    /// The id of the selected event, if that event is in the review.
    pub selected_id: Option<usize>,
    /// The selected event, if it awaits a decision and is not in the review.
    pub selected_candidate: Option<Event>,
    /// An event whose decision was undone. It is selected once it is proposed again.
    pub(super) pending_selection: Option<Event>,
    pub(super) review_order: ReviewOrder,
    /// The families that the list and the keys skip, and whose proposals are not drawn.
    pub(super) hidden_families: BTreeSet<EventFamily>,
    pub measurements: Vec<WaveMeasurement>,
    pub proposer: EventProposer,
}

/// The order in which undecided events are visited.
#[derive(Clone, Copy, Default)]
pub(super) enum ReviewOrder {
    #[default]
    ByTime,
    LeastConfidentFirst,
}

/// An event that can be selected.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct EventRef<'a> {
    /// Its id in the review. A candidate, such as a proposal, has none.
    pub id: Option<usize>,
    pub event: &'a Event,
}

impl<'a> EventRef<'a> {
    pub fn in_review(id: usize, event: &'a Event) -> Self {
        Self { id: Some(id), event }
    }

    pub fn candidate(event: &'a Event) -> Self {
        Self { id: None, event }
    }

    /// Finds the event with this id in the night's review.
    pub fn look_up(night: &'a NightState, id: usize) -> Option<Self> {
        night.review.state().events.get(&id).map(|event| Self::in_review(id, event))
    }

    pub fn snapshot(self) -> EventSnapshot {
        EventSnapshot { id: self.id, event: self.event.clone() }
    }
}

/// A copy of a selectable event, which can be sent in a command or kept across an edit.
pub struct EventSnapshot {
    /// Its id in the review. A candidate, such as a proposal, has none.
    pub id: Option<usize>,
    pub event: Event,
}

impl EventSnapshot {
    pub fn candidate(event: Event) -> Self {
        Self { id: None, event }
    }

    pub(super) fn as_event_ref(&self) -> EventRef<'_> {
        EventRef { id: self.id, event: &self.event }
    }
}

impl EventEditor {
    /// The selected event, wherever it is in the night.
    pub(super) fn selected<'a>(&'a self, night: &'a NightState) -> Option<EventRef<'a>> {
        let in_review = self.selected_id.and_then(|id| EventRef::look_up(night, id));
        in_review.or(self.selected_candidate.as_ref().map(EventRef::candidate))
    }

    /// The selected event if it is visible. Keys use this, so that none changes an unseen event.
    pub(super) fn selected_on_screen<'a>(&'a self, night: &'a NightView) -> Option<EventRef<'a>> {
        self.selected(night).filter(|selected| night.shows(&night.screen_times(selected.event)))
    }

    pub(super) fn select(&mut self, EventSnapshot { id, event }: EventSnapshot) {
        self.selected_id = id;
        self.selected_candidate = id.is_none().then_some(event);
    }

    pub(super) fn deselect(&mut self) {
        self.selected_id = None;
        self.selected_candidate = None;
    }

    /// Forgets the selected event and the measurements.
    pub fn clear_selection(&mut self) {
        self.deselect();
        self.measurements.clear();
    }

    /// Sets the kind of the next event, and switches to the Mark tool.
    pub(super) fn start_marking(&mut self, kind: Option<String>) {
        self.next_kind = kind;
        self.tool = Tool::Mark;
    }

    /// The kind of event that a drag in this lane would mark.
    pub(super) fn kind_for_lane(&self, signals: &SignalState, lane: usize) -> &str {
        let sensor = signals.montage.traces[lane].sensor;
        let suits_lane = |name: &&str| {
            EventKind::from_name(name)
                .is_none_or(|kind| kind.sensors.is_empty() || kind.sensors.contains(&sensor))
        };
        self.next_kind
            .as_deref()
            .filter(suits_lane)
            .unwrap_or(EventKind::default_for_sensor(sensor))
    }

    /// Whether the event list's filter lets this event through.
    pub(super) fn passes_filter(&self, event: &Event) -> bool {
        self.hidden_families.is_empty() || !self.hidden_families.contains(&event.display_family())
    }

    /// Whether a proposal is shown. It can be judged only if its signal is in the current layout.
    pub(super) fn shows_proposal(&self, event: &Event, signals: &SignalState) -> bool {
        let needs_lane = event.known_kind().is_some_and(|kind| !kind.sensors.is_empty());
        self.passes_filter(event) && (!needs_lane || describe::lane_of(event, signals).is_some())
    }
}
