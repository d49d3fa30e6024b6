//! Starting a review from another scoring: its stages take the model's place, and its events await the scorer.

use std::collections::BTreeSet;

use hypnolens_core::scoring::{Event, Hypnogram, Imported, ReviewStatus, Source, lacking};

use super::{Item, Review, State};

/// What came of it.
pub struct Takeover {
    pub epochs: usize,
    pub events: usize,
    /// Events that the review has already.
    pub passed_over: usize,
    /// Unreviewed events of an earlier scoring that gave way.
    pub replaced: usize,
}

impl State {
    /// A blind scorer must not see another's stages, and an adjudication lies over the vote.
    pub fn can_start_from_a_scoring(&self) -> bool {
        !self.is_blind && !self.signed_off && !self.is_adjudication()
    }

    pub fn is_taken_over(&self) -> bool {
        !self.imported.is_empty()
            || self.events.values().any(|event| event.imported_from().is_some())
    }
}

impl Review {
    /// One step of undo, which leaves all that the scorer has set, confirmed or marked. The scorings
    /// lie on the review's epochs, and the first that has stages gives them.
    pub fn start_from(&mut self, scorings: &[Hypnogram]) -> Takeover {
        let state = self.state();
        let stages = scorings.iter().map(stages_of).find(|all| all.iter().any(Option::is_some));
        let offered = Vec::from_iter(scorings.iter().flat_map(events_of));
        let families = BTreeSet::from_iter(offered.iter().map(Event::family));
        let (replaced, kept): (Vec<_>, Vec<_>) = state
            .events
            .iter()
            .partition(|(_, event)| event.is_unreviewed() && families.contains(&event.family()));
        let kept = Vec::from_iter(kept.into_iter().map(|(_, event)| event.clone()));
        let mut new = lacking(&offered, &kept);
        new.sort();
        let staged = stages.iter().flatten().flatten().filter(|own| own.label.is_some());
        let takeover = Takeover {
            epochs: staged.count(),
            events: new.len(),
            passed_over: offered.len() - new.len(),
            replaced: replaced.len(),
        };
        let removed = replaced.into_iter().map(|(id, _)| Item::Event(*id, None));
        let added = (state.next_event_id()..).zip(new);
        let added = added.map(|(id, event)| Item::Event(id, Some(event.clone())));
        let items =
            Vec::from_iter(stages.map(Item::Imported).into_iter().chain(removed).chain(added));
        if !items.is_empty() {
            self.put_all(items);
        }
        takeover
    }
}

fn stages_of(scoring: &Hypnogram) -> Vec<Option<Imported>> {
    if !scoring.has_epochs() {
        return Vec::new();
    }
    let is_model = scoring.is_model();
    let stage = |epoch: usize| match scoring.sources[epoch] {
        // What a colleague left to their model is left to ours.
        Source::Model if !is_model => None,
        Source::Imported => scoring.imported[epoch].clone(),
        _ => Some(Imported { scoring: scoring.name.clone(), label: scoring.labels[epoch] }),
    };
    (0..scoring.labels.len()).map(stage).collect()
}

fn events_of(scoring: &Hypnogram) -> impl Iterator<Item = Event> {
    scoring.events.iter().map(|event| match event.is_unreviewed() {
        true => event.clone(),
        false => event.clone().coming_from(&scoring.name, ReviewStatus::Imported),
    })
}
