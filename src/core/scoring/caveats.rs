//! What the reader of an export or a report must be told, in sentences.

use std::collections::BTreeSet;

use super::{Event, Hypnogram, ReviewStatus, Source, count, lacking};
use crate::recording::Annotation;

impl Hypnogram {
    /// What is unfinished in this scoring, and how a consensus came about.
    pub fn caveats(&self) -> Vec<String> {
        let epochs = |is: &dyn Fn(usize) -> bool| {
            let number = (0..self.labels.len()).filter(|&epoch| is(epoch)).count();
            (number > 0).then(|| count(number, "epoch"))
        };
        let is_decided = |epoch: usize| self.sources[epoch].is_by_person();
        let is_open = |epoch: usize| {
            let labels =
                self.votes.iter().flat_map(|votes| votes[epoch]).filter(|&votes| votes > 0);
            labels.count() > 1 && !is_decided(epoch)
        };
        let total = self.labels.len();
        let sentences = [
            epochs(&|epoch| self.labels[epoch].is_none())
                .map(|unscored| format!("There is no stage for {unscored} out of {total}.")),
            epochs(&|epoch| self.sources[epoch] == Source::Model)
                .map(|unseen| format!("Nobody has reviewed the model's stage in {unseen}.")),
            (!self.imported.is_empty()).then(|| {
                let is_changed = |epoch: usize| {
                    self.imported_in(epoch).is_some_and(|own| own.label != self.labels[epoch])
                };
                let with = |is: &dyn Fn(usize) -> bool| (0..total).filter(|&epoch| is(epoch)).count();
                format!(
                    "The stages started from {}, with {} changed since and {} not reviewed.",
                    names(self.imported.iter().flatten().map(|own| &*own.scoring)),
                    count(with(&is_changed), "epoch"),
                    with(&|epoch| self.sources[epoch] == Source::Imported)
                )
            }),
            self.imported_events(),
            self.adjudicator()
                .zip(epochs(&is_decided))
                .map(|(name, decided)| format!("The adjudicator, {name}, decided {decided}.")),
            epochs(&is_open)
                .map(|open| format!("The scorers disagree on {open} that nobody has decided.")),
            (self.votes.is_some() && !self.events.is_empty())
                .then(|| "The events are those that most of their scorers marked.".into()),
            (!self.contested.is_empty()).then(|| {
                format!("Too few scorers marked {}, which nobody has decided, and which the figures leave out.", count(self.contested.len(), "further event"))
            }),
            self.proposed_events(),
            Some(self.events.iter().filter(|event| event.breach().is_some()).count()).filter(|&own| own > 0)
                .map(|number| format!("The rule for its kind's duration is broken by {}.", count(number, "event"))),
        ];
        sentences.into_iter().flatten().collect()
    }

    fn imported_events(&self) -> Option<String> {
        let origins = self.events.iter().flat_map(|event| &event.origin);
        let origins = Vec::from_iter(origins.filter(|own| !own.standing.is_of_a_proposal()));
        let [unreviewed, confirmed, changed] =
            [ReviewStatus::Imported, ReviewStatus::Confirmed, ReviewStatus::Changed]
                .map(|standing| origins.iter().filter(|own| own.standing == standing).count());
        (!origins.is_empty()).then(|| {
            format!(
                "Of the events, {} came from {}: {confirmed} confirmed, {changed} changed and {unreviewed} not reviewed.",
                origins.len(),
                names(origins.iter().map(|own| &*own.scoring))
            )
        })
    }

    fn proposed_events(&self) -> Option<String> {
        let [unreviewed, in_bulk, accepted, adjusted] = [
            ReviewStatus::Proposed,
            ReviewStatus::BulkAccepted,
            ReviewStatus::Accepted,
            ReviewStatus::Adjusted,
        ]
        .map(|standing| self.events.iter().filter(|own| own.standing() == Some(standing)).count());
        let all = unreviewed + in_bulk + accepted + adjusted;
        (all > 0).then(|| {
            format!("Of the events, a detector proposed {all}: {accepted} accepted one by one, {adjusted} adjusted, {in_bulk} accepted in bulk and {unreviewed} not reviewed.")
        })
    }

    /// Says how many of the events that `source` has are not in this scoring, if any.
    pub fn omission(&self, source: &str, events: &[Event]) -> Option<String> {
        let missing = lacking(events, &self.events).len();
        (missing > 0).then(|| format!("This leaves out {} of {source}.", count(missing, "event")))
    }

    pub fn omission_of_annotations(&self, annotations: &[Annotation]) -> Option<String> {
        self.omission("the recording's own annotations", &Event::among(annotations))
    }
}

fn names<'a>(all: impl Iterator<Item = &'a str>) -> String {
    Vec::from_iter(BTreeSet::from_iter(all)).join(" and ")
}
