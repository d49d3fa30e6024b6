//! Events that a model suggests, to step through and to accept or reject.

use std::ops::Range;

use super::night::Night;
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

impl Night {
    /// Those not yet decided, in time order: the intrusions while the dynamics view is open, else a detector's.
    pub fn candidates(&self) -> Vec<Candidate> {
        let mut found: Vec<_> = match &self.dynamics {
            _ if self.review.state().is_blind => Vec::new(),
            Some(view) => {
                let intrusions = view.answer.iter().flat_map(|answer| &answer.intrusions);
                intrusions
                    .map(|found| Candidate { times: found.times.clone(), kind: found.name() })
                    .collect()
            }
            None => {
                let proposed = self.detection.iter().flat_map(|detection| &detection.proposed);
                proposed
                    .map(|times| Candidate { times: times.clone(), kind: Event::KINDS[0].into() })
                    .collect()
            }
        };
        let state = self.review.state();
        for event in state.events.values().chain(state.rejected.values()) {
            let times = self.times_of(event);
            found.retain(|other| {
                other.times.end.min(times.end) - other.times.start.max(times.start)
                    <= Time::from_millis(1)
                    || !event.is(&other.kind)
            });
        }
        found
    }

    /// The chosen one, as long as it is on the page.
    pub fn candidate(&self) -> Option<&Candidate> {
        let page = self.page.times();
        self.marking
            .candidate
            .as_ref()
            .filter(|chosen| chosen.times.start < page.end && chosen.times.end > page.start)
    }

    pub fn choose_candidate(&mut self, candidate: Candidate) {
        self.point(candidate.times.start, false);
        self.marking.candidate = Some(candidate);
    }

    /// False if none is left.
    pub fn go_to_next_candidate(&mut self) -> bool {
        let after = self.candidate().map_or(self.page.start, |chosen| chosen.times.end);
        let next =
            self.candidates().into_iter().min_by_key(|candidate| candidate.times.start < after);
        self.marking.candidate = None;
        next.map(|next| self.choose_candidate(next)).is_some()
    }

    /// Then goes on to the next. False if none is left.
    pub fn decide_candidate(&mut self, is_accepted: bool) -> bool {
        match self.candidate().cloned() {
            Some(Candidate { times, kind }) if is_accepted => self.place_event(None, times, kind),
            Some(Candidate { times, kind }) => {
                let event = Event {
                    onset: times.start + self.signals.view.offset,
                    duration: times.end - times.start,
                    kind,
                };
                self.put(Item::Rejected(
                    self.review.state().rejected.keys().next_back().map_or(0, |last| last + 1),
                    Some(event),
                ));
            }
            None => {}
        }
        self.marking.selected = None;
        self.go_to_next_candidate()
    }
}
