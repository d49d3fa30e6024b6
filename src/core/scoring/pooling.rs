//! Decides by vote which of several scorers' events go into their consensus.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::matching::{by_family, partners, unmatched_events};
use super::{
    ConsensusRule, Event, EventFamily, Hypnogram, Label, ReviewStatus, normalised_spelling,
};
use crate::time::{Epoch, Time};

/// The outcome of the vote on events.
pub struct EventVote {
    /// The events of the consensus.
    pub events: Vec<Event>,
    /// The events that too few scorers marked. The origin of each names those who did.
    pub contested: Vec<Event>,
}

/// A scoring that takes part in the vote.
struct EventVoter<'a> {
    scoring: &'a Hypnogram,
    ballots: Vec<Option<Label>>,
    events: BTreeMap<EventFamily, Vec<&'a Event>>,
}

impl<'a> EventVoter<'a> {
    fn new(scoring: &'a Hypnogram) -> Self {
        Self { scoring, ballots: scoring.ballots(), events: by_family(&scoring.events) }
    }

    /// Whether marking nothing at `time` counts as a vote against. It does if this scorer scores
    /// the family, and `time` is between their first and last such event or in an epoch they
    /// staged.
    fn has_looked(&self, family: &EventFamily, time: Time) -> bool {
        let mut reviewed =
            self.events.get(family).into_iter().flatten().filter(|event| !event.is_unreviewed());
        let Some(first) = reviewed.next() else { return false };
        let last = reviewed.next_back().unwrap_or(first);
        let epoch = Epoch::containing(time - self.scoring.onset_of(Epoch(0)));
        (first.onset..=last.end()).contains(&time)
            || self.ballots.get(epoch.0).is_some_and(Option::is_some)
    }
}

/// One voter's version of an event that several may have marked.
struct VoterMark<'a> {
    /// The voter's index.
    voter: usize,
    event: &'a Event,
}

/// Votes on the events of `voters`, who are in order of rank. The events of the `adjudications`
/// are kept without a vote, and replace those that they overlap.
pub fn vote_on_events(
    adjudications: &[&Hypnogram],
    voters: &[&Hypnogram],
    rule: ConsensusRule,
) -> EventVote {
    let vote = count_marks(voters, rule);
    let mut events = Vec::new();
    for list in adjudications.iter().map(|scoring| &scoring.events).chain([&vote.events]) {
        let additions = unmatched_events(list, &events);
        events.extend(additions.into_iter().cloned());
    }
    let adjudicated: Vec<Event> =
        adjudications.iter().flat_map(|scoring| scoring.events.clone()).collect();
    let mut contested: Vec<Event> =
        unmatched_events(&vote.contested, &adjudicated).into_iter().cloned().collect();
    unify_spelling(
        &mut events,
        adjudications.iter().chain(voters).flat_map(|scoring| &scoring.events),
    );
    events.sort_by_key(|event| event.onset);
    contested.sort_by_key(|event| event.onset);
    EventVote { events, contested }
}

/// The vote before any adjudication, ordered by family.
fn count_marks(scorings: &[&Hypnogram], rule: ConsensusRule) -> EventVote {
    let voters: Vec<_> = scorings.iter().map(|scoring| EventVoter::new(scoring)).collect();
    let families: BTreeSet<_> = voters.iter().flat_map(|voter| voter.events.keys()).collect();
    let mut vote = EventVote { events: Vec::new(), contested: Vec::new() };
    for family in families {
        // Lights and positions are not voted on. They come from the best-ranked voter who has any.
        if family.is_lights_or_position() {
            if let Some(events) = voters.iter().find_map(|voter| voter.events.get(family)) {
                vote.events.extend(events.iter().copied().cloned());
            }
            continue;
        }
        for marks in group_marks(&voters, family) {
            let event = representative(&marks).clone();
            let against = (0..voters.len())
                .filter(|&voter| marks.iter().all(|mark| mark.voter != voter))
                .filter(|&voter| voters[voter].has_looked(family, event.onset))
                .count();
            if against == 0 || (rule == ConsensusRule::Majority && marks.len() > against) {
                vote.events.push(event);
            } else {
                let names: Vec<_> =
                    marks.iter().map(|mark| scorings[mark.voter].name.as_str()).collect();
                vote.contested
                    .push(event.with_origin(&names.join(" and "), ReviewStatus::Imported));
            }
        }
    }
    vote
}

/// Groups the voters' marks of one family, so that each group is one event. No group is empty.
fn group_marks<'a>(voters: &[EventVoter<'a>], family: &EventFamily) -> Vec<Vec<VoterMark<'a>>> {
    let mut groups: Vec<Vec<VoterMark>> = Vec::new();
    for (index, voter) in voters.iter().enumerate() {
        let Some(events) = voter.events.get(family) else { continue };
        let known: Vec<_> = groups.iter().map(|marks| marks[0].event).collect();
        for (event, partner) in events.iter().zip(partners(events, &known, 0.0)) {
            let mark = VoterMark { voter: index, event };
            match partner {
                Some(group) => groups[group].push(mark),
                None => groups.push(vec![mark]),
            }
        }
        groups.sort_by_key(|marks| marks[0].event.onset);
    }
    groups
}

/// The version that stands for a group: one of the commonest kind, reviewed if possible, and from
/// the best-ranked voter among those.
fn representative<'a>(marks: &[VoterMark<'a>]) -> &'a Event {
    let votes_for_kind = |event: &Event| {
        marks.iter().filter(|mark| mark.event.standard_name() == event.standard_name()).count()
    };
    marks
        .iter()
        .rev()
        .map(|mark| mark.event)
        .max_by_key(|event| (votes_for_kind(event), !event.is_unreviewed()))
        .unwrap_or(marks[0].event)
}

/// Gives events whose names differ only in spelling the spelling that comes first in `all_marked`.
fn unify_spelling<'a>(events: &mut [Event], all_marked: impl Iterator<Item = &'a Event>) {
    let mut first_by_spelling = HashMap::new();
    let mut new_names = HashMap::new();
    for kind in all_marked.map(|event| event.kind.as_str()) {
        new_names
            .entry(kind)
            .or_insert_with(|| *first_by_spelling.entry(normalised_spelling(kind)).or_insert(kind));
    }
    for event in events {
        event.kind = new_names[event.kind.as_str()].into();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scoring::examples::{events, scoring};

    fn scorer(name: &str, stages: &str, marked: &[(i64, i64, &str)]) -> Hypnogram {
        Hypnogram { events: events(marked), ..scoring(name, stages) }
    }

    #[test]
    fn the_consensus_has_what_most_marked_in_the_kind_that_most_gave() {
        const NIGHT: &str = "N2 N2 N2 N2 N2 N2 N2 N2";
        let a = scorer(
            "a",
            NIGHT,
            &[
                (0, 0, "Lights off"),
                (10, 20, "Obstructive apnoea"),
                (100, 15, "Hypopnoea"),
                (200, 12, "Hypopnoea"),
            ],
        );
        let b = scorer(
            "b",
            NIGHT,
            &[
                (5, 0, "Lights out"),
                (12, 15, "Hypopnea"),
                (28, 5, "Arousal"),
                (105, 12, "Hypopnea"),
            ],
        );
        let c = scorer("c", NIGHT, &[(11, 16, "Hypopnea"), (150, 10, "Central apnea")]);
        let vote = vote_on_events(&[], &[&a, &b, &c], ConsensusRule::Majority);
        // Only b scores arousals.
        let agreed = [
            (0, 0, "Lights off"),
            (12, 15, "Hypopnoea"),
            (28, 5, "Arousal"),
            (100, 15, "Hypopnoea"),
        ];
        assert_eq!(vote.events, events(&agreed));
        let contested =
            vote.contested.iter().map(|event| (event.onset.seconds(), event.imported_from()));
        assert_eq!(contested.collect::<Vec<_>>(), [(150.0, Some("c")), (200.0, Some("a"))]);
        assert_eq!(
            vote_on_events(&[], &[&a, &b, &c], ConsensusRule::Unanimous).events,
            events(&agreed[..3])
        );

        let adjudicator =
            scorer("adjudicator", NIGHT, &[(14, 12, "Mixed apnoea"), (150, 11, "Central apnoea")]);
        let adjudicated = vote_on_events(&[&adjudicator], &[&a, &b, &c], ConsensusRule::Majority);
        assert_eq!(
            (&adjudicated.events[1], &adjudicated.events[4]),
            (&adjudicator.events[0], &adjudicator.events[1])
        );
        assert_eq!((adjudicated.events.len(), adjudicated.contested.len()), (5, 1));
    }

    #[test]
    fn a_scorer_who_has_only_begun_has_no_vote_on_the_rest_of_the_night() {
        let whole = scorer(
            "a",
            "N2 N2 N2 N2",
            &[(5, 10, "Hypopnea"), (40, 10, "Hypopnea"), (100, 10, "Hypopnea")],
        );
        let begun = scorer("b", "N2 N2 . .", &[(6, 10, "Hypopnea")]);
        let vote = vote_on_events(&[], &[&whole, &begun], ConsensusRule::Majority);
        assert_eq!(vote.events, events(&[(5, 10, "Hypopnea"), (100, 10, "Hypopnea")]));
        assert_eq!(vote.contested[0].times(), whole.events[1].times());
    }
}
