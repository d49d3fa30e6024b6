//! Starts a review from another scoring. Its stages take the model's place, and its events are
//! added for the scorer to review.

use std::collections::BTreeSet;

use hypnolens_core::scoring::{Event, Hypnogram, Imported, ReviewStatus, Source, lacking};

use super::{Item, Review, State};

/// What was taken over from the other scorings, for the message to the user.
// RENAME: TakeoverSummary
pub struct Takeover {
    /// The number of epochs that got a stage.
    pub epochs: usize,
    /// The number of events that were added.
    pub events: usize,
    /// The number of events that were not added, because the review has them already.
    // RENAME: duplicates
    pub passed_over: usize,
    /// The number of unreviewed events from an earlier scoring that were replaced.
    pub replaced: usize,
}

impl State {
    /// Whether a scoring may be taken over. A blind scorer must not see another's stages, a signed-
    /// off night is finished, and an adjudication starts from the vote.
    pub fn can_start_from_a_scoring(&self) -> bool {
        !self.is_blind && !self.signed_off && !self.is_adjudication()
    }

    /// Whether the review holds stages or events that were taken over from another scoring.
    // RENAME: has_imported_work
    pub fn is_taken_over(&self) -> bool {
        !self.imported.is_empty()
            || self.events.values().any(|event| event.imported_from().is_some())
    }
}

impl Review {
    /// Takes over stages and events as one step of undo, and keeps all that the scorer has set,
    /// confirmed or marked. The scorings must be on the review's epochs. The first that has stages
    /// gives them.
    pub fn start_from(&mut self, scorings: &[Hypnogram]) -> Takeover {
        let state = self.state();
        let stages =
            scorings.iter().map(stages_to_import).find(|stages| stages.iter().any(Option::is_some));
        let offered: Vec<Event> = scorings.iter().flat_map(events_to_import).collect();

        // The new events replace the unreviewed ones of the same families.
        let families: BTreeSet<_> = offered.iter().map(Event::family).collect();
        let mut replaced_ids = Vec::new();
        let mut kept = Vec::new();
        for (&id, event) in &state.events {
            if event.is_unreviewed() && families.contains(&event.family()) {
                replaced_ids.push(id);
            } else {
                kept.push(event.clone());
            }
        }
        let mut new_events = lacking(&offered, &kept);
        new_events.sort();

        let imported_epochs = stages.iter().flatten().flatten();
        let summary = Takeover {
            epochs: imported_epochs.filter(|imported| imported.label.is_some()).count(),
            events: new_events.len(),
            passed_over: offered.len() - new_events.len(),
            replaced: replaced_ids.len(),
        };
        let mut items = Vec::new();
        items.extend(stages.map(Item::Imported));
        items.extend(replaced_ids.into_iter().map(|id| Item::Event(id, None)));
        for (id, event) in (state.next_event_id()..).zip(new_events) {
            items.push(Item::Event(id, Some(event.clone())));
        }
        if !items.is_empty() {
            self.put_all(items);
        }
        summary
    }
}

/// Each epoch's stage in a scoring, with the name of the scoring that it first came from.
fn stages_to_import(scoring: &Hypnogram) -> Vec<Option<Imported>> {
    if !scoring.has_epochs() {
        return Vec::new();
    }
    let is_model = scoring.is_model();
    let stage = |epoch: usize| match scoring.sources[epoch] {
        // An epoch that a colleague left to their model is left to this review's model.
        Source::Model if !is_model => None,
        Source::Imported => scoring.imported[epoch].clone(),
        _ => Some(Imported { scoring: scoring.name.clone(), label: scoring.labels[epoch] }),
    };
    (0..scoring.labels.len()).map(stage).collect()
}

/// A scoring's events, all marked as unreviewed. Those that were so already keep their origin.
fn events_to_import(scoring: &Hypnogram) -> impl Iterator<Item = Event> {
    scoring.events.iter().cloned().map(|event| {
        if event.is_unreviewed() {
            event
        } else {
            event.coming_from(&scoring.name, ReviewStatus::Imported)
        }
    })
}
