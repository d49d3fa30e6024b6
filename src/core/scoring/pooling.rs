//! The vote on several scorers' events.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::matching::{by_family, lacking, partners};
use super::{Event, Family, Hypnogram, Label, ReviewStatus, Rule, spelling};
use crate::time::{Epoch, Time};

pub struct Pool {
    pub events: Vec<Event>,
    /// Those that too few marked.
    pub contested: Vec<Event>,
}

struct Voter<'a> {
    scoring: &'a Hypnogram,
    ballots: Vec<Option<Label>>,
    families: BTreeMap<Family, Vec<&'a Event>>,
}

/// One event as each of those who marked it has it.
type Marks<'a> = Vec<(usize, &'a Event)>;

impl Voter<'_> {
    /// To mark nothing is a vote only from one who scores that family, and who has been there: between
    /// their first and last such event, or in an epoch that they staged.
    fn has_looked(&self, family: &Family, time: Time) -> bool {
        let mut own =
            self.families.get(family).into_iter().flatten().filter(|own| !own.is_unreviewed());
        let Some(first) = own.next() else { return false };
        let epoch = Epoch::at(time - self.scoring.onset_of(Epoch(0)));
        (first.onset..=own.next_back().unwrap_or(first).end()).contains(&time)
            || self.ballots.get(epoch.0).is_some_and(Option::is_some)
    }
}

/// The `judges`' events stand, and take the place of those that they overlap. Among the `voters`, the
/// earliest who marked an event gives its times, and the earliest who has lights or positions gives those.
pub fn pool(judges: &[&Hypnogram], voters: &[&Hypnogram], rule: Rule) -> Pool {
    let voter = |&scoring| Voter {
        scoring,
        ballots: Hypnogram::ballots(scoring),
        families: by_family(&scoring.events),
    };
    let everyone = Vec::from_iter(voters.iter().map(voter));
    let (mut voted, mut contested) = (Vec::new(), Vec::new());
    for family in BTreeSet::from_iter(everyone.iter().flat_map(|own| own.families.keys())) {
        let mut lists = everyone
            .iter()
            .enumerate()
            .filter_map(|(place, own)| Some((place, own.families.get(family)?)));
        if family.is_state() {
            voted.extend(lists.next().into_iter().flat_map(|(_, own)| own).copied().cloned());
            continue;
        }
        for marks in gathered(lists) {
            let (event, has_marked) =
                (agreed(&marks), |place| marks.iter().any(|own| own.0 == place));
            let is_against = |(place, own): &(usize, &Voter)| {
                !has_marked(*place) && own.has_looked(family, event.onset)
            };
            let against = everyone.iter().enumerate().filter(is_against).count();
            if against == 0 || rule == Rule::Majority && marks.len() > against {
                voted.push(event);
            } else {
                let names =
                    Vec::from_iter(marks.iter().map(|(place, _)| voters[*place].name.as_str()));
                contested.push(event.coming_from(&names.join(" and "), ReviewStatus::Imported));
            }
        }
    }
    let mut events = Vec::new();
    for list in judges.iter().map(|judge| &judge.events).chain([&voted]) {
        events.extend(Vec::from_iter(lacking(list, &events).into_iter().cloned()));
    }
    let mut contested = Vec::from_iter(
        lacking(&contested, &Vec::from_iter(judges.iter().flat_map(|own| own.events.clone())))
            .into_iter()
            .cloned(),
    );
    spell_alike(&mut events, judges.iter().chain(voters).flat_map(|own| &own.events));
    [&mut events, &mut contested].into_iter().for_each(|own| own.sort_by_key(|event| event.onset));
    Pool { events, contested }
}

fn gathered<'a, 'b: 'a>(
    lists: impl Iterator<Item = (usize, &'a Vec<&'b Event>)>,
) -> Vec<Marks<'b>> {
    let mut all: Vec<Marks> = Vec::new();
    for (voter, events) in lists {
        let known = Vec::from_iter(all.iter().map(|marks| marks[0].1));
        for (event, partner) in events.iter().zip(partners(events, &known, 0.0)) {
            match partner {
                Some(place) => all[place].push((voter, event)),
                None => all.push(vec![(voter, event)]),
            }
        }
        all.sort_by_key(|marks| marks[0].1.onset);
    }
    all
}

/// As the earliest has it of those who gave it its commonest kind. It is unreviewed only if all have it so.
fn agreed(marks: &Marks) -> Event {
    let votes =
        |event: &Event| marks.iter().filter(|own| own.1.usual_name() == event.usual_name()).count();
    let events = marks.iter().map(|own| own.1).rev();
    events.max_by_key(|own| (votes(own), !own.is_unreviewed())).unwrap_or(marks[0].1).clone()
}

/// Gives the events whose names differ only in spelling the first of those names.
fn spell_alike<'a>(events: &mut [Event], all: impl Iterator<Item = &'a Event>) {
    let (mut by_spelling, mut renamed) = (HashMap::new(), HashMap::new());
    for kind in all.map(|event| event.kind.as_str()) {
        renamed.entry(kind).or_insert_with(|| *by_spelling.entry(spelling(kind)).or_insert(kind));
    }
    events.iter_mut().for_each(|event| event.kind = renamed[event.kind.as_str()].into());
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
        let vote = pool(&[], &[&a, &b, &c], Rule::Majority);
        // Only b scores arousals.
        let agreed = [
            (0, 0, "Lights off"),
            (12, 15, "Hypopnoea"),
            (28, 5, "Arousal"),
            (100, 15, "Hypopnoea"),
        ];
        assert_eq!(vote.events, events(&agreed));
        let contested = vote.contested.iter().map(|own| (own.onset.seconds(), own.imported_from()));
        assert_eq!(Vec::from_iter(contested), [(150.0, Some("c")), (200.0, Some("a"))]);
        assert_eq!(pool(&[], &[&a, &b, &c], Rule::Unanimous).events, events(&agreed[..3]));

        let judge =
            scorer("judge", NIGHT, &[(14, 12, "Mixed apnoea"), (150, 11, "Central apnoea")]);
        let ruled = pool(&[&judge], &[&a, &b, &c], Rule::Majority);
        assert_eq!((&ruled.events[1], &ruled.events[4]), (&judge.events[0], &judge.events[1]));
        assert_eq!((ruled.events.len(), ruled.contested.len()), (5, 1));
    }

    #[test]
    fn a_scorer_who_has_only_begun_has_no_vote_on_the_rest_of_the_night() {
        let whole = scorer(
            "a",
            "N2 N2 N2 N2",
            &[(5, 10, "Hypopnea"), (40, 10, "Hypopnea"), (100, 10, "Hypopnea")],
        );
        let begun = scorer("b", "N2 N2 . .", &[(6, 10, "Hypopnea")]);
        let vote = pool(&[], &[&whole, &begun], Rule::Majority);
        assert_eq!(vote.events, events(&[(5, 10, "Hypopnea"), (100, 10, "Hypopnea")]));
        assert_eq!(vote.contested[0].times(), whole.events[1].times());
    }
}
