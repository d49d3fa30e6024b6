//! Starts a review from another scoring. Its stages take the model's place, and its events are
//! added for the scorer to review.

use std::collections::BTreeSet;

use hypnolens_core::scoring::{
    Event, Hypnogram, ImportedLabel, LabelSource, ReviewStatus, unmatched_events,
};

use super::{Review, ReviewItem, ReviewState};

/// What was taken over from the other scorings, for the message to the user.
pub struct TakeoverSummary {
    /// The number of epochs that got a stage.
    pub epochs: usize,
    /// The number of events that were added.
    pub events: usize,
    /// The number of events that were not added, because the review has them already.
    pub duplicates: usize,
    /// The number of unreviewed events from an earlier scoring that were replaced.
    pub replaced: usize,
}

impl ReviewState {
    /// Whether a scoring may be taken over. A blind scorer must not see another's stages, a signed-
    /// off night is finished, and an adjudication starts from the vote.
    pub fn can_start_from_a_scoring(&self) -> bool {
        !self.is_blind && !self.signed_off && !self.is_adjudication()
    }

    /// Whether the review holds stages or events that were taken over from another scoring.
    pub fn has_imported_work(&self) -> bool {
        !self.imported.is_empty()
            || self.events.values().any(|event| event.imported_from().is_some())
    }
}

impl Review {
    /// Takes over stages and events as one step of undo, and keeps all that the scorer has set,
    /// confirmed or marked. The scorings must be on the review's epochs. The first that has stages
    /// gives them.
    pub fn start_from(&mut self, scorings: &[Hypnogram]) -> TakeoverSummary {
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
        let mut new_events = unmatched_events(&offered, &kept);
        new_events.sort();

        let imported_epochs = stages.iter().flatten().flatten();
        let summary = TakeoverSummary {
            epochs: imported_epochs.filter(|imported| imported.label.is_some()).count(),
            events: new_events.len(),
            duplicates: offered.len() - new_events.len(),
            replaced: replaced_ids.len(),
        };
        let mut items = Vec::new();
        items.extend(stages.map(ReviewItem::Imported));
        items.extend(replaced_ids.into_iter().map(|id| ReviewItem::Event(id, None)));
        for (id, event) in (state.next_event_id()..).zip(new_events) {
            items.push(ReviewItem::Event(id, Some(event.clone())));
        }
        if !items.is_empty() {
            self.edit_items(items);
        }
        summary
    }
}

/// Each epoch's stage in a scoring, with the name of the scoring that it first came from.
fn stages_to_import(scoring: &Hypnogram) -> Vec<Option<ImportedLabel>> {
    if !scoring.has_epochs() {
        return Vec::new();
    }
    let is_model = scoring.is_model();
    let stage = |epoch: usize| match scoring.sources[epoch] {
        // An epoch that a colleague left to their model is left to this review's model.
        LabelSource::Model if !is_model => None,
        LabelSource::Imported => scoring.imported[epoch].clone(),
        _ => Some(ImportedLabel { scoring: scoring.name.clone(), label: scoring.labels[epoch] }),
    };
    (0..scoring.labels.len()).map(stage).collect()
}

/// A scoring's events, all marked as unreviewed. Those that were so already keep their origin.
fn events_to_import(scoring: &Hypnogram) -> impl Iterator<Item = Event> {
    scoring.events.iter().cloned().map(|event| {
        if event.is_unreviewed() {
            event
        } else {
            event.with_origin(&scoring.name, ReviewStatus::Imported)
        }
    })
}
