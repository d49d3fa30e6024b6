//! The way from event to event, and the decisions on those that await a person.

use hypnolens_core::scoring::matching::untouched;
use hypnolens_core::scoring::{Event, Measure, ReviewStatus};
use hypnolens_core::time::Time;
use hypnolens_formats::review::Item;
use hypnolens_report::dynamics::Intrusion;

use super::describe;
use super::marking::{Choice, Marking};
use crate::night::Night;
use crate::traces::Shown;
use crate::traces::signals::Signals;

/// Those of the dynamics view, while it is open.
pub type Intrusions<'a> = Option<&'a [Intrusion]>;

impl Choice<'_> {
    fn place(&self) -> (Time, &str, &str, Option<usize>) {
        (self.event.onset, &self.event.kind, &self.event.channel, self.id)
    }

    /// What has no confidence, as an imported event, comes first.
    fn doubt(&self) -> impl Ord + use<'_> {
        (
            self.event.measures.get(Measure::Confidence).map(|own| (100.0 * own).round() as u32),
            self.place(),
        )
    }
}

/// Those that are not in the review and not yet decided, in time order: the intrusions while the dynamics view is open, else the proposals.
pub fn undecided(night: &Night, intrusions: Intrusions) -> Vec<Event> {
    let (state, model) = (night.review.state(), night.prediction().map(|own| own.model.as_str()));
    let intruding = intrusions.zip(model).map(|(all, model)| {
        let event = |own: &Intrusion| {
            Event::new(
                own.times.start + night.view.offset,
                own.times.end - own.times.start,
                own.name(),
            )
        };
        Vec::from_iter(all.iter().map(|own| event(own).coming_from(model, ReviewStatus::Proposed)))
    });
    let decided = state.events.values().chain(state.rejected.values());
    untouched(intruding.as_ref().unwrap_or(&night.offered), decided).into_iter().cloned().collect()
}

impl Marking {
    pub fn lists(&self, event: &Event) -> bool {
        self.hidden.is_empty() || !self.hidden.contains(&event.group())
    }

    /// A proposal can be judged only where its signal is on screen.
    pub fn shows_proposal(&self, event: &Event, signals: &Signals) -> bool {
        let has_usual_lanes = event.known().is_some_and(|kind| !kind.sensors.is_empty());
        self.lists(event) && (!has_usual_lanes || describe::lane_of(event, signals).is_some())
    }

    /// Chooses it, and shows all of it if the page is long enough.
    pub fn go_to(&mut self, night: &mut Night, id: Option<usize>, event: Event) {
        let times = night.times_of(&event);
        night.point(times.start, false);
        let (page, margin) = (night.page.times(), night.page.length / 5);
        if night.page.length >= Time::EPOCH * 4
            && (times.start < page.start + margin || times.end + margin > page.end)
        {
            let by = times.start + event.duration.min(margin * 2) / 2
                - page.start
                - night.page.length / 2;
            night.slide(Time::EPOCH * by.nearest(Time::EPOCH));
        }
        self.pick(id, event);
    }

    /// To the next or the previous in time, from the chosen one if that is on screen, else from the page. False if there is none.
    pub fn step(
        &mut self,
        night: &mut Night,
        signals: &Signals,
        intrusions: Intrusions,
        is_back: bool,
    ) -> bool {
        let (offered, shown) =
            (undecided(night, intrusions), Shown { night, signals, is_compact: false });
        let here = self.chosen_on_screen(&shown);
        let here = here
            .as_ref()
            .map_or((night.page.start + night.view.offset, "", "", None), Choice::place);
        let all = self.choices(night, signals, &offered);
        let next = match is_back {
            true => all.filter(|own| own.place() < here).max_by(|a, b| a.place().cmp(&b.place())),
            false => all.filter(|own| own.place() > here).min_by(|a, b| a.place().cmp(&b.place())),
        };
        let next = next.map(|own| (own.id, own.event.clone()));
        self.goes_by_doubt = false;
        next.map(|(id, event)| self.go_to(night, id, event)).is_some()
    }

    fn choices<'a>(
        &'a self,
        night: &'a Night,
        signals: &'a Signals,
        offered: &'a [Event],
    ) -> impl Iterator<Item = Choice<'a>> {
        let own = night
            .review
            .state()
            .events
            .iter()
            .filter(|own| self.lists(own.1))
            .map(|(id, event)| Choice { id: Some(*id), event });
        own.chain(
            offered
                .iter()
                .filter(|own| self.shows_proposal(own, signals))
                .map(|event| Choice { id: None, event }),
        )
    }

    /// To the next that awaits a person after the one that was `left`, in the order that the user is going by. False if none is left.
    pub fn go_to_undecided(
        &mut self,
        night: &mut Night,
        signals: &Signals,
        intrusions: Intrusions,
        left: Option<(Option<usize>, Event)>,
    ) -> bool {
        let (offered, left) = (
            undecided(night, intrusions),
            left.as_ref().map(|(id, event)| Choice { id: *id, event }),
        );
        let is_behind = |own: &Choice| match &left {
            Some(left) if self.goes_by_doubt => own.doubt() <= left.doubt(),
            Some(left) => own.place() <= left.place(),
            None => {
                own.event.measures.get(Measure::Confidence).is_none()
                    && night.times_of(own.event).start < night.page.start
            }
        };
        let all = self
            .choices(night, signals, &offered)
            .filter(|own| own.event.is_unreviewed() && (own.id.is_none() || intrusions.is_none()));
        let next = all.min_by(|a, b| {
            let within = if self.goes_by_doubt {
                a.doubt().cmp(&b.doubt())
            } else {
                a.place().cmp(&b.place())
            };
            is_behind(a).cmp(&is_behind(b)).then(within)
        });
        let next = next.map(|own| (own.id, own.event.clone()));
        self.drop_choice();
        next.map(|(id, event)| self.go_to(night, id, event)).is_some()
    }

    /// The proposals on show that are at least so certain, or else those that are not.
    pub fn in_bulk<'a>(
        &'a self,
        night: &'a Night,
        signals: &'a Signals,
        confidence: f32,
        are_above: bool,
    ) -> impl Iterator<Item = &'a Event> {
        let fits = move |own: &&Event| {
            own.measures
                .get(Measure::Confidence)
                .is_some_and(|own| (own >= confidence) == are_above)
        };
        night
            .offered
            .iter()
            .filter(|own| own.is_proposed() && self.shows_proposal(own, signals))
            .filter(fits)
    }

    /// Accepts those above, or rejects those below, as one step of undo.
    pub fn decide_in_bulk(
        &mut self,
        night: &mut Night,
        signals: &Signals,
        confidence: f32,
        is_accepted: bool,
    ) {
        let state = night.review.state();
        let first = if is_accepted { state.next_event_id() } else { state.next_rejected_id() };
        let item =
            |(id, event): (usize, &Event)| match event.origin.as_ref().filter(|_| is_accepted) {
                Some(origin) => Item::Event(
                    id,
                    Some(event.clone().coming_from(&origin.scoring, ReviewStatus::BulkAccepted)),
                ),
                None => Item::Rejected(id, Some(event.clone())),
            };
        let items = (first..)
            .zip(self.in_bulk(night, signals, confidence, is_accepted))
            .map(item)
            .collect();
        self.drop_choice();
        night.put_all(items);
    }
}
