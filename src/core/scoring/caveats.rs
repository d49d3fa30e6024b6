//! Writes the caveats that accompany an export or a report, such as how much is unreviewed.

use std::collections::BTreeSet;

use super::{Event, Hypnogram, LabelSource, ReviewStatus, format_count, unmatched_events};
use crate::recording::Annotation;

impl Hypnogram {
    /// Sentences on what is unfinished in this scoring, and on how a consensus came about.
    pub fn caveats(&self) -> Vec<String> {
        let sentences = [
            self.unscored_epochs_caveat(),
            self.model_stages_caveat(),
            self.imported_stages_caveat(),
            self.imported_events_caveat(),
            self.adjudication_caveat(),
            self.disputed_epochs_caveat(),
            self.voted_events_caveat(),
            self.contested_events_caveat(),
            self.proposed_events_caveat(),
            self.durations_caveat(),
        ];
        sentences.into_iter().flatten().collect()
    }

    fn unscored_epochs_caveat(&self) -> Option<String> {
        let unscored =
            format_if_any(self.count_epochs(|epoch| self.labels[epoch].is_none()), "epoch")?;
        Some(format!("There is no stage for {unscored} out of {}.", self.labels.len()))
    }

    fn model_stages_caveat(&self) -> Option<String> {
        let unreviewed = self.count_epochs(|epoch| self.sources[epoch] == LabelSource::Model);
        let unreviewed = format_if_any(unreviewed, "epoch")?;
        Some(format!("Nobody has reviewed the model's stage in {unreviewed}."))
    }

    fn imported_stages_caveat(&self) -> Option<String> {
        if self.imported.is_empty() {
            return None;
        }
        let scorings =
            join_names(self.imported.iter().flatten().map(|imported| &*imported.scoring));
        let changed = self.count_epochs(|epoch| {
            self.imported_in(epoch).is_some_and(|imported| imported.label != self.labels[epoch])
        });
        let unreviewed = self.count_epochs(|epoch| self.sources[epoch] == LabelSource::Imported);
        Some(format!(
            "The stages started from {scorings}, with {} changed since and {unreviewed} not reviewed.",
            format_count(changed, "epoch")
        ))
    }

    fn imported_events_caveat(&self) -> Option<String> {
        let confirmed = self.count_events(ReviewStatus::Confirmed);
        let changed = self.count_events(ReviewStatus::Changed);
        let unreviewed = self.count_events(ReviewStatus::Imported);
        let total = confirmed + changed + unreviewed;
        let scorings = join_names(self.events.iter().filter_map(Event::imported_from));
        (total > 0).then(|| {
            format!(
                "Of the events, {total} came from {scorings}: {confirmed} confirmed, {changed} \
                 changed and {unreviewed} not reviewed."
            )
        })
    }

    fn adjudication_caveat(&self) -> Option<String> {
        let name = self.adjudicator()?;
        let decided = self.count_epochs(|epoch| self.sources[epoch].is_by_person());
        Some(format!("The adjudicator, {name}, decided {}.", format_if_any(decided, "epoch")?))
    }

    fn disputed_epochs_caveat(&self) -> Option<String> {
        let votes = self.votes.as_ref()?;
        let undecided = self.count_epochs(|epoch| {
            let labels_with_votes = votes[epoch].iter().filter(|&&votes| votes > 0).count();
            labels_with_votes > 1 && !self.sources[epoch].is_by_person()
        });
        let undecided = format_if_any(undecided, "epoch")?;
        Some(format!("The scorers disagree on {undecided} that nobody has decided."))
    }

    fn voted_events_caveat(&self) -> Option<String> {
        (self.votes.is_some() && !self.events.is_empty())
            .then(|| "The events are those that most of their scorers marked.".into())
    }

    fn contested_events_caveat(&self) -> Option<String> {
        let contested = format_if_any(self.contested_events.len(), "further event")?;
        Some(format!(
            "Too few scorers marked {contested}, which nobody has decided, and which the figures \
             leave out."
        ))
    }

    fn proposed_events_caveat(&self) -> Option<String> {
        let accepted = self.count_events(ReviewStatus::Accepted);
        let adjusted = self.count_events(ReviewStatus::Adjusted);
        let in_bulk = self.count_events(ReviewStatus::BulkAccepted);
        let unreviewed = self.count_events(ReviewStatus::Proposed);
        let total = accepted + adjusted + in_bulk + unreviewed;
        (total > 0).then(|| {
            format!(
                "Of the events in this scoring, {total} came from a detector: {accepted} accepted one by one, \
                 {adjusted} adjusted, {in_bulk} accepted in bulk and {unreviewed} not reviewed."
            )
        })
    }

    fn durations_caveat(&self) -> Option<String> {
        let violations =
            self.events.iter().filter(|event| event.duration_violation().is_some()).count();
        let events = format_if_any(violations, "event")?;
        Some(format!("The scoring has {events} shorter or longer than the rules allow."))
    }

    fn count_epochs(&self, is_counted: impl Fn(usize) -> bool) -> usize {
        (0..self.labels.len()).filter(|&epoch| is_counted(epoch)).count()
    }

    fn count_events(&self, status: ReviewStatus) -> usize {
        self.events.iter().filter(|event| event.review_status() == Some(status)).count()
    }

    /// A sentence on how many of `events`, which come from `source`, are not in this scoring.
    pub fn omitted_events_note(&self, source: &str, events: &[Event]) -> Option<String> {
        let missing = format_if_any(unmatched_events(events, &self.events).len(), "event")?;
        Some(format!("This leaves out {missing} of {source}."))
    }

    /// A sentence on how many of the events in a recording's annotations are not in this scoring.
    pub fn omitted_annotations_note(&self, annotations: &[Annotation]) -> Option<String> {
        self.omitted_events_note(
            "the recording's own annotations",
            &Event::from_annotations(annotations),
        )
    }
}

/// Formats a number with its noun, unless it is zero.
fn format_if_any(number: usize, noun: &str) -> Option<String> {
    (number > 0).then(|| format_count(number, noun))
}

/// Joins the distinct names with "and", in alphabetical order.
fn join_names<'a>(names: impl Iterator<Item = &'a str>) -> String {
    let distinct: BTreeSet<_> = names.collect();
    distinct.into_iter().collect::<Vec<_>>().join(" and ")
}
