//! Candidates, which are events that await a decision and are not yet in the review.
//!
//! They are the detectors' proposals, the contested events of an adjudication, and the stage
//! intrusions that the dynamics view finds.

use hypnolens_core::scoring::matching::non_overlapping;
use hypnolens_core::scoring::{Event, Measure, ReviewStatus};
use hypnolens_formats::review::ReviewItem;
use hypnolens_report::dynamics::Intrusion;

use super::editor::EventEditor;
use crate::night::NightState;
use crate::traces::signals::SignalState;

/// The stage intrusions of the dynamics view, or `None` while that view is closed.
pub type Intrusions<'a> = Option<&'a [Intrusion]>;

/// The undecided candidates in time order: the intrusions while the dynamics view is open, and
/// otherwise the proposals.
pub fn undecided(night: &NightState, intrusions: Intrusions) -> Vec<Event> {
    let intrusion_events = intrusions.and_then(|intrusions| as_proposals(intrusions, night));
    let candidates = intrusion_events.as_ref().unwrap_or(&night.pending_events);
    let review = night.review.state();
    let decided = review.events.values().chain(review.rejected_events.values());
    non_overlapping(candidates, decided).into_iter().cloned().collect()
}

/// The intrusions as events that the staging model proposes. `None` if it has no stages to show.
fn as_proposals(intrusions: &[Intrusion], night: &NightState) -> Option<Vec<Event>> {
    let model = night.prediction()?.model.as_str();
    let events = intrusions.iter().map(|intrusion| {
        let onset = intrusion.times.start + night.view.offset;
        let duration = intrusion.times.end - intrusion.times.start;
        Event::new(onset, duration, intrusion.name()).with_origin(model, ReviewStatus::Proposed)
    });
    Some(events.collect())
}

/// A decision on all the shown proposals on one side of a confidence threshold.
#[derive(Clone, Copy)]
pub enum BulkDecision {
    AcceptAtOrAbove(f32),
    RejectBelow(f32),
}

impl BulkDecision {
    /// Whether the decision applies to an event. It never does to one that has no confidence.
    fn covers(self, event: &Event) -> bool {
        event.measures.get(Measure::Confidence).is_some_and(|confidence| match self {
            Self::AcceptAtOrAbove(threshold) => confidence >= threshold,
            Self::RejectBelow(threshold) => confidence < threshold,
        })
    }
}

impl EventEditor {
    /// The proposals that a bulk decision would accept or reject.
    pub(super) fn proposals_covered_by<'a>(
        &'a self,
        decision: BulkDecision,
        night: &'a NightState,
        signals: &'a SignalState,
    ) -> impl Iterator<Item = &'a Event> {
        night.pending_events.iter().filter(move |event| {
            event.is_proposed() && self.shows_proposal(event, signals) && decision.covers(event)
        })
    }

    /// Carries out a bulk decision as one step of undo.
    pub(super) fn decide_in_bulk(
        &mut self,
        night: &mut NightState,
        signals: &SignalState,
        decision: BulkDecision,
    ) {
        let review = night.review.state();
        let is_accepted = matches!(decision, BulkDecision::AcceptAtOrAbove(_));
        let first_id = if is_accepted { review.next_event_id() } else { review.next_rejected_id() };
        let mut items = Vec::new();
        for (id, proposal) in (first_id..).zip(self.proposals_covered_by(decision, night, signals))
        {
            let event = proposal.clone();
            items.push(match &proposal.origin {
                Some(origin) if is_accepted => {
                    let accepted = event.with_origin(&origin.scoring, ReviewStatus::BulkAccepted);
                    ReviewItem::Event(id, Some(accepted))
                }
                _ => ReviewItem::Rejected(id, Some(event)),
            });
        }
        self.deselect();
        night.apply_edits(items);
    }
}
