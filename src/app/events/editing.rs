//! The edits that add, change, confirm and delete events. Each is one step of undo.
//!
//! Times given to these functions count from the start of the first epoch, as on screen.

use std::ops::Range;

use hypnolens_core::scoring::{Event, EventKind, EventMeasures, Measure, ReviewStatus, kinds};
use hypnolens_core::time::Time;
use hypnolens_formats::review::ReviewItem;

use super::describe;
use super::editor::{EventEditor, EventRef};
use crate::night::NightState;
use crate::traces::signals::SignalState;

impl EventEditor {
    /// Adds an event of the shortest valid duration near the start of the current epoch.
    pub(super) fn add_in_current_epoch(&mut self, night: &mut NightState, signals: &SignalState) {
        let start = night.page.start.max(night.current_epoch().start()) + Time::SECOND;
        let kind = self.next_kind.as_deref().and_then(EventKind::from_name);
        let duration = kind.map_or(Time::ZERO, |kind| kind.min_duration).max(Time::from_secs(3));
        self.add(night, signals, None, start..start + duration);
    }

    /// Adds an event and selects it. Without a lane, it goes to the usual lane for its kind.
    pub(super) fn add(
        &mut self,
        night: &mut NightState,
        signals: &SignalState,
        lane: Option<usize>,
        times: Range<Time>,
    ) {
        let kind = match lane {
            Some(lane) => self.kind_for_lane(signals, lane),
            None => self.next_kind.as_deref().unwrap_or(kinds::AROUSAL),
        };
        let mut event = with_times(night, Event::new(Time::ZERO, Time::ZERO, kind), times);
        let lane = lane.or_else(|| describe::lane_of(&event, signals));
        event.channel = channel_label(signals, lane);
        self.save(night, None, describe::with_desaturation_depth(event, signals), None);
    }

    /// Marks lights off or lights on. If the night has that mark already, it is moved.
    pub(super) fn mark_lights(&mut self, night: &mut NightState, kind: &str, time: Time) {
        let existing = night.review.state().events.iter().find(|(_, event)| event.is_named(kind));
        let (id, event) = match existing {
            Some((&id, event)) => (Some(id), event.clone()),
            None => (None, Event::new(time, Time::ZERO, kind)),
        };
        self.save(night, id, with_times(night, event, time..time).into_reviewed(true), None);
    }

    /// Gives the selected event a new start and end.
    pub(super) fn move_selected(
        &mut self,
        night: &mut NightState,
        signals: &SignalState,
        times: Range<Time>,
    ) {
        let Some(selected) = self.selected(night) else { return };
        let moved = with_times(night, without_measures(selected.event), times);
        if moved.times() != selected.event.times() {
            self.replace_selected(night, describe::with_desaturation_depth(moved, signals));
        }
    }

    /// Moves the selected event's start or end by a small step, which is finer for short events.
    pub(super) fn nudge(
        &mut self,
        night: &mut NightState,
        signals: &SignalState,
        is_end: bool,
        is_later: bool,
    ) {
        let Some(EventRef { event, .. }) = self.selected(night) else { return };
        let step = Time::from_millis(if event.duration >= Time::from_secs(4) { 500 } else { 100 });
        let shift = step * if is_later { 1 } else { -1 };
        let Range { start, end } = night.screen_times(event);
        let times = if is_end { start..end + shift } else { start + shift..end };
        if times.start < times.end {
            self.move_selected(night, signals, times);
        }
    }

    /// Changes the selected event's kind. Giving it the kind that it has already confirms it.
    pub(super) fn change_kind(
        &mut self,
        night: &mut NightState,
        signals: &SignalState,
        kind: &str,
    ) {
        let Some(EventRef { event: before, .. }) = self.selected(night) else { return };
        let after = with_kind(before, kind, signals);
        if after.standard_name() != before.standard_name() {
            self.replace_selected(night, describe::with_desaturation_depth(after, signals));
        } else if before.is_unreviewed() {
            self.confirm_selected(night);
        }
    }

    /// Accepts the selected event as it is.
    pub(super) fn confirm_selected(&mut self, night: &mut NightState) {
        let Some(EventRef { id, event }) = self.selected(night) else { return };
        self.save(night, id, adopt(event.clone(), id).into_reviewed(false), None);
    }

    /// Deletes the selected event, or rejects it if it is a candidate.
    pub(super) fn delete_selected(&mut self, night: &mut NightState) {
        let Some(selected) = self.selected(night) else { return };
        let deletion = selected.id.map(|id| ReviewItem::Event(id, None));
        let items = deletion.into_iter().chain(rejection(night, selected)).collect();
        self.selected_candidate = None;
        night.apply_edits(items);
    }

    fn replace_selected(&mut self, night: &mut NightState, replacement: Event) {
        let Some(selected) = self.selected(night) else { return };
        let id = selected.id;
        let rejection = rejection(night, selected);
        self.save(night, id, adopt(replacement, id).into_reviewed(true), rejection);
    }

    /// Writes an event to the review and selects it. Without an id, it is added as a new event.
    fn save(
        &mut self,
        night: &mut NightState,
        id: Option<usize>,
        event: Event,
        rejection: Option<ReviewItem>,
    ) {
        let id = id.unwrap_or(night.review.state().next_event_id());
        let mut items = vec![ReviewItem::Event(id, Some(event))];
        items.extend(rejection);
        if night.apply_edits(items) {
            self.selected_id = Some(id);
            self.selected_candidate = None;
        }
    }
}

fn channel_label(signals: &SignalState, lane: Option<usize>) -> String {
    lane.map(|lane| signals.lanes[lane].channel.label.clone()).unwrap_or_default()
}

/// The event as another kind. In another family it loses its measures, and it moves to another
/// channel if its own does not suit the new kind.
fn with_kind(original: &Event, kind: &str, signals: &SignalState) -> Event {
    let event = Event { kind: kind.into(), ..original.clone() };
    if event.family() == original.family() {
        return event;
    }
    let sensor =
        describe::lane_of(original, signals).map(|lane| signals.montage.traces[lane].sensor);
    let suits_lane = sensor
        .zip(event.known_kind())
        .is_none_or(|(sensor, kind)| kind.sensors.is_empty() || kind.sensors.contains(&sensor));
    let mut event = without_measures(&event);
    if !suits_lane {
        // With its old channel still set, `lane_of` would find the old lane again.
        event.channel.clear();
        event.channel = channel_label(signals, describe::lane_of(&event, signals));
    }
    event
}

/// Clears the origin of an event that an adjudicator takes from a scorer, since that is the
/// adjudicator's own decision and not an import. Other events keep their origin.
fn adopt(event: Event, id: Option<usize>) -> Event {
    let origin = event.origin.filter(|origin| id.is_some() || origin.status.began_as_proposal());
    Event { origin, ..event }
}

/// The record that keeps an event from being proposed again once it is deleted or moved.
/// `None` if the event does not stand as it was proposed.
fn rejection(night: &NightState, EventRef { id, event }: EventRef) -> Option<ReviewItem> {
    let is_as_proposed = matches!(
        event.review_status(),
        Some(ReviewStatus::Proposed | ReviewStatus::Accepted | ReviewStatus::BulkAccepted)
    );
    (id.is_none() || is_as_proposed)
        .then(|| ReviewItem::Rejected(night.review.state().next_rejected_id(), Some(event.clone())))
}

/// Drops the measures, which an edit makes stale, but keeps the rule that proposed the event.
fn without_measures(event: &Event) -> Event {
    let rule_percent = event.measures.get(Measure::RulePct).unwrap_or(f32::NAN);
    Event { measures: EventMeasures::default(), ..event.clone() }
        .with_measure(Measure::RulePct, rule_percent)
}

/// The event at new times, clamped to the recording and rounded to the millisecond.
fn with_times(night: &NightState, event: Event, times: Range<Time>) -> Event {
    let [onset, end] = [times.start, times.end].map(|time| {
        let time = (time + night.view.offset).clamp(Time::ZERO, night.recording.end_time());
        Time::from_millis(time.nearest(Time::from_millis(1)))
    });
    Event { onset, duration: end - onset, ..event }
}
