//! Events that a model suggests or that were imported, to step through and to accept or reject.

use std::ops::Range;

use super::marking::Marking;
use crate::app::night::Night;
use crate::dynamics::Intrusion;
use crate::review::Item;
use crate::scoring::{Event, Standing};
use crate::time::Time;

#[derive(Clone, Debug, PartialEq)]
pub struct Candidate {
    /// As on screen.
    pub times: Range<Time>,
    /// Of the event that it would become.
    pub kind: String,
    /// Of an imported event, which is in the review already.
    pub id: Option<usize>,
}

impl Candidate {
    fn imported(night: &Night, (id, event): (usize, &Event)) -> Self {
        Self { times: night.times_of(event), kind: event.kind.clone(), id: Some(id) }
    }

    fn place(&self) -> (Time, Option<usize>) {
        (self.times.start, self.id)
    }
}

/// Those of the dynamics view, while it is open.
pub type Intrusions<'a> = Option<&'a [Intrusion]>;

impl Marking {
    /// A model's that are not yet decided, in time order: the intrusions while the dynamics view is open, else a detector's.
    pub fn candidates(&self, night: &Night, intrusions: Intrusions) -> Vec<Candidate> {
        let mut found: Vec<_> = match intrusions {
            _ if night.review.state().is_blind => Vec::new(),
            Some(intrusions) => intrusions
                .iter()
                .map(|found| Candidate { times: found.times.clone(), kind: found.name(), id: None })
                .collect(),
            None => {
                let proposed = self.detection.iter().flat_map(|detection| &detection.proposed);
                proposed
                    .map(|times| Candidate {
                        times: times.clone(),
                        kind: Event::KINDS[0].into(),
                        id: None,
                    })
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
    pub fn candidate(&self, night: &Night) -> Option<Candidate> {
        let selected = self.selected_event(night).filter(|(_, event)| event.is_unreviewed());
        let chosen = self.candidate.clone().or(selected.map(|own| Candidate::imported(night, own)));
        chosen.filter(|chosen| night.page.shows(&chosen.times))
    }

    pub fn choose_candidate(&mut self, night: &mut Night, candidate: Candidate) {
        night.point(candidate.times.start, false);
        (self.selected, self.candidate) =
            (candidate.id, Some(candidate).filter(|own| own.id.is_none()));
    }

    /// False if none is left.
    pub fn go_to_next_candidate(&mut self, night: &mut Night, intrusions: Intrusions) -> bool {
        self.go_beyond(self.candidate(night), night, intrusions)
    }

    /// With no `chosen` one, to the first from the page on.
    fn go_beyond(
        &mut self,
        chosen: Option<Candidate>,
        night: &mut Night,
        intrusions: Intrusions,
    ) -> bool {
        let is_behind = |own: &Candidate| match &chosen {
            Some(chosen) => own.place() <= chosen.place(),
            None => own.times.start < night.page.start,
        };
        let imported = night.review.state().unreviewed_events().filter(|_| intrusions.is_none());
        let imported = imported.map(|own| Candidate::imported(night, own));
        let all = self.candidates(night, intrusions).into_iter().chain(imported);
        let next = all.min_by_key(|own| (is_behind(own), own.place()));
        (self.selected, self.candidate) = (None, None);
        next.map(|next| self.choose_candidate(night, next)).is_some()
    }

    /// Then goes on to the next. False if none is left.
    pub fn decide_candidate(
        &mut self,
        night: &mut Night,
        intrusions: Intrusions,
        is_accepted: bool,
    ) -> bool {
        let (chosen, state) = (self.candidate(night), night.review.state());
        match chosen.clone() {
            Some(Candidate { id: Some(id), .. }) => {
                let confirmed = state.events[&id].clone().with_standing(Standing::Confirmed);
                night.put(Item::Event(id, Some(confirmed).filter(|_| is_accepted)));
            }
            Some(Candidate { times, kind, .. }) if is_accepted => {
                self.place_event(night, None, times, kind)
            }
            Some(Candidate { times, kind, .. }) => {
                let event =
                    Event::new(times.start + night.view.offset, times.end - times.start, kind);
                let id = state.rejected.keys().next_back().map_or(0, |last| last + 1);
                night.put(Item::Rejected(id, Some(event)));
            }
            None => {}
        }
        self.go_beyond(chosen, night, intrusions)
    }
}
