//! Events that a model suggests, to step through and to accept or reject.

use std::ops::Range;

use super::marking::Marking;
use crate::app::night::Night;
use crate::dynamics::Intrusion;
use crate::review::Item;
use crate::scoring::Event;
use crate::time::Time;

#[derive(Clone, Debug, PartialEq)]
pub struct Candidate {
    /// As on screen.
    pub times: Range<Time>,
    /// Of the event that it would become.
    pub kind: String,
}

/// Those of the dynamics view, while it is open.
pub type Intrusions<'a> = Option<&'a [Intrusion]>;

impl Marking {
    /// Those not yet decided, in time order: the intrusions while the dynamics view is open, else a detector's.
    pub fn candidates(&self, night: &Night, intrusions: Intrusions) -> Vec<Candidate> {
        let mut found: Vec<_> = match intrusions {
            _ if night.review.state().is_blind => Vec::new(),
            Some(intrusions) => intrusions
                .iter()
                .map(|found| Candidate { times: found.times.clone(), kind: found.name() })
                .collect(),
            None => {
                let proposed = self.detection.iter().flat_map(|detection| &detection.proposed);
                proposed
                    .map(|times| Candidate { times: times.clone(), kind: Event::KINDS[0].into() })
                    .collect()
            }
        };
        let state = night.review.state();
        for event in state.events.values().chain(state.rejected.values()) {
            let times = night.times_of(event);
            found.retain(|other| {
                other.times.end.min(times.end) - other.times.start.max(times.start)
                    <= Time::from_millis(1)
                    || !event.is(&other.kind)
            });
        }
        found
    }

    /// The chosen one, as long as it is on the page.
    pub fn candidate(&self, night: &Night) -> Option<&Candidate> {
        let page = night.page.times();
        self.candidate
            .as_ref()
            .filter(|chosen| chosen.times.start < page.end && chosen.times.end > page.start)
    }

    pub fn choose_candidate(&mut self, night: &mut Night, candidate: Candidate) {
        night.point(candidate.times.start, false);
        self.candidate = Some(candidate);
    }

    /// False if none is left.
    pub fn go_to_next_candidate(&mut self, night: &mut Night, intrusions: Intrusions) -> bool {
        let after = self.candidate(night).map_or(night.page.start, |chosen| chosen.times.end);
        let next = self
            .candidates(night, intrusions)
            .into_iter()
            .min_by_key(|candidate| candidate.times.start < after);
        self.candidate = None;
        next.map(|next| self.choose_candidate(night, next)).is_some()
    }

    /// Then goes on to the next. False if none is left.
    pub fn decide_candidate(
        &mut self,
        night: &mut Night,
        intrusions: Intrusions,
        is_accepted: bool,
    ) -> bool {
        match self.candidate(night).cloned() {
            Some(Candidate { times, kind }) if is_accepted => {
                self.place_event(night, None, times, kind)
            }
            Some(Candidate { times, kind }) => {
                let event = Event {
                    onset: times.start + night.view.offset,
                    duration: times.end - times.start,
                    kind,
                };
                night.put(Item::Rejected(
                    night.review.state().rejected.keys().next_back().map_or(0, |last| last + 1),
                    Some(event),
                ));
            }
            None => {}
        }
        self.selected = None;
        self.go_to_next_candidate(night, intrusions)
    }
}
