//! Matches the events of two lists by their overlap, to find those that are the same event.

use std::collections::BTreeMap;

use super::statistics::ratio;
use super::{Event, EventFamily};
use crate::time::Time;

/// Each event is compared with at most so many others, which bounds the work where many coincide.
const MAX_CANDIDATES: usize = 16;
/// An overlap up to this share counts as none. Times are kept to the millisecond, so events that
/// only follow each other may share one.
const NEGLIGIBLE_OVERLAP: f64 = 0.002;

/// Groups events by family, and puts each family in time order.
pub fn by_family<'a>(
    events: impl IntoIterator<Item = &'a Event>,
) -> BTreeMap<EventFamily, Vec<&'a Event>> {
    // Grouping by kind first means that each name is looked up only once.
    let mut kinds = BTreeMap::<&str, Vec<_>>::new();
    for event in events {
        kinds.entry(&event.kind).or_default().push(event);
    }
    let mut families = BTreeMap::<_, Vec<_>>::new();
    for (kind, events) in kinds {
        families.entry(EventFamily::from_kind(kind)).or_default().extend(events);
    }
    for events in families.values_mut() {
        events.sort_by_key(|event| event.onset);
    }
    families
}

/// The time that two events share, over the time that either takes. It is `None` if they do not
/// meet, or are movements of different legs.
pub fn overlap(a: &Event, b: &Event) -> Option<f64> {
    let (earlier, later) = if a.onset <= b.onset { (a, b) } else { (b, a) };
    let meet = later.onset < earlier.end() || a.onset == b.onset;
    if !meet || a.is_in_other_leg(b) {
        return None;
    }
    let intersection = a.end().min(b.end()) - later.onset;
    let union = a.end().max(b.end()) - earlier.onset;
    Some(if union > Time::ZERO { intersection.seconds() / union.seconds() } else { 1.0 })
}

/// Two events that overlap, given by their indices in two lists.
struct OverlappingPair {
    first: usize,
    second: usize,
    overlap: f64,
}

/// Sweeps through two lists that are in time order, and finds the pairs that overlap.
fn overlapping_pairs(first: &[&Event], second: &[&Event]) -> Vec<OverlappingPair> {
    let mut pairs = Vec::new();
    // The indices of those events of `second` that have been reached and have not ended yet.
    let mut candidates: Vec<usize> = Vec::new();
    let mut next = 0;
    for (index, event) in first.iter().enumerate() {
        while candidates.len() < MAX_CANDIDATES
            && second.get(next).is_some_and(|other| other.onset <= event.end())
        {
            candidates.push(next);
            next += 1;
            candidates.retain(|&candidate| second[candidate].end() >= event.onset);
        }
        for &candidate in &candidates {
            if let Some(overlap) = overlap(event, second[candidate]) {
                pairs.push(OverlappingPair { first: index, second: candidate, overlap });
            }
        }
        let next_onset = first.get(index + 1).map_or(event.onset, |following| following.onset);
        candidates.retain(|&candidate| second[candidate].end() >= next_onset);
        // Where many coincide, each event makes room for a new candidate, so that all get a turn.
        if candidates.len() == MAX_CANDIDATES {
            candidates.remove(0);
        }
    }
    pairs
}

/// For each event of `first`, the index of its partner in `second`. Events are paired one to one,
/// the best overlaps first. Both lists must be in time order.
pub(super) fn partners(
    first: &[&Event],
    second: &[&Event],
    min_overlap: f64,
) -> Vec<Option<usize>> {
    let mut pairs = overlapping_pairs(first, second);
    pairs.retain(|pair| pair.overlap >= min_overlap);
    pairs.sort_by(|a, b| b.overlap.total_cmp(&a.overlap));
    let mut partners = vec![None; first.len()];
    let mut is_taken = vec![false; second.len()];
    for pair in pairs {
        if partners[pair.first].is_none() && !is_taken[pair.second] {
            partners[pair.first] = Some(pair.second);
            is_taken[pair.second] = true;
        }
    }
    partners
}

/// The `events` that have no partner in `others`, ordered by family. A mark for the lights has a
/// partner if `others` has that mark at any time.
pub fn unmatched_events<'a>(events: &'a [Event], others: &[Event]) -> Vec<&'a Event> {
    let others = by_family(others);
    let mut unmatched = Vec::new();
    for (family, events) in by_family(events) {
        match others.get(&family) {
            None => unmatched.extend(events),
            Some(_) if family.is_lights() => {}
            Some(others) => {
                let paired = events.iter().zip(partners(&events, others, 0.0));
                unmatched.extend(
                    paired.filter(|(_, partner)| partner.is_none()).map(|(&event, _)| event),
                );
            }
        }
    }
    unmatched
}

/// The `events` that overlap no event of their family among `others`, in time order.
pub fn non_overlapping<'a, 'b>(
    events: &'a [Event],
    others: impl IntoIterator<Item = &'b Event>,
) -> Vec<&'a Event> {
    let others = by_family(others);
    let mut kept = Vec::new();
    for (family, events) in by_family(events) {
        let others = events_of(&others, &family);
        let mut is_clear = vec![true; events.len()];
        for pair in overlapping_pairs(&events, others) {
            if pair.overlap > NEGLIGIBLE_OVERLAP || others[pair.second].duration == Time::ZERO {
                is_clear[pair.first] = false;
            }
        }
        kept.extend(
            events
                .into_iter()
                .zip(is_clear)
                .filter_map(|(event, is_clear)| is_clear.then_some(event)),
        );
    }
    kept.sort_by_key(|event| event.onset);
    kept
}

fn events_of<'a>(
    families: &'a BTreeMap<EventFamily, Vec<&Event>>,
    family: &EventFamily,
) -> &'a [&'a Event] {
    families.get(family).map_or(&[], Vec::as_slice)
}

/// How many events of one family each of two scorers has, and how many of them are matched.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct MatchCounts {
    pub reference: usize,
    pub other: usize,
    pub matched: usize,
}

impl MatchCounts {
    /// Counts the matches in each family that either list has, except lights, positions and
    /// remarks.
    pub fn between(
        reference: &[Event],
        other: &[Event],
        min_overlap: f64,
    ) -> BTreeMap<EventFamily, Self> {
        let is_scored_event = |event: &&Event| {
            event.duration > Time::ZERO || (event.known_kind().is_some() && !event.is_remark())
        };
        let reference = by_family(reference.iter().filter(is_scored_event));
        let other = by_family(other.iter().filter(is_scored_event));
        let mut counts = BTreeMap::new();
        for family in
            reference.keys().chain(other.keys()).filter(|family| !family.is_lights_or_position())
        {
            let reference = events_of(&reference, family);
            let other = events_of(&other, family);
            let matched = partners(reference, other, min_overlap).into_iter().flatten().count();
            counts.insert(
                family.clone(),
                Self { reference: reference.len(), other: other.len(), matched },
            );
        }
        counts
    }

    /// The precision, the recall and the F1 score. One that is undefined is `None`.
    pub fn precision_recall_f1(self) -> [Option<f64>; 3] {
        let matched = self.matched as f64;
        let precision = ratio(matched, self.other as f64);
        let recall = ratio(matched, self.reference as f64);
        let f1 = ratio(2.0 * matched, (self.reference + self.other) as f64);
        [precision, recall, f1]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scoring::examples::events;

    #[test]
    fn events_are_matched_one_to_one_by_their_best_overlap() {
        let reference = events(&[
            (0, 10, "Hypopnea"),
            (12, 20, "Obstructive apnea"),
            (100, 10, "Hypopnea"),
            (5, 3, "Arousal"),
        ]);
        let other = events(&[(8, 22, "Hypopnoea"), (110, 10, "Hypopnoea"), (0, 0, "Lights off")]);
        let matches_at = |min_overlap| MatchCounts::between(&reference, &other, min_overlap);
        assert_eq!(
            matches_at(0.0)[&EventFamily::Breathing],
            MatchCounts { reference: 3, other: 2, matched: 1 }
        );
        assert_eq!(
            matches_at(0.0)[&EventFamily::Breathing].precision_recall_f1(),
            [0.5, 1.0 / 3.0, 0.4].map(Some)
        );
        // They share 18 s of 24.
        assert_eq!(
            [0.75, 0.76]
                .map(|min_overlap| matches_at(min_overlap)[&EventFamily::Breathing].matched),
            [1, 0]
        );
        assert_eq!(
            matches_at(0.0).into_keys().collect::<Vec<_>>(),
            [EventFamily::Breathing, EventFamily::Arousal]
        );
    }

    #[test]
    fn one_legs_movement_is_not_the_others_and_many_that_coincide_match_themselves() {
        let [left, right, either] = ["EMG LAT", "EMG RAT", ""]
            .map(|leg| [events(&[(5, 2, "LM")]).remove(0).in_channel(leg)]);
        assert_eq!(
            [&right, &either, &left].map(|other| unmatched_events(&left, other).len()),
            [1, 0, 0]
        );
        let named =
            ["Limb Movement (Left)", "Limb Movement (Right)"].map(|kind| events(&[(5, 2, kind)]));
        assert_eq!(named.map(|other| unmatched_events(&left, &other).len()), [0, 1]);
        let coinciding = events(&[(5, 2, "Arousal"); 100]);
        assert!(
            unmatched_events(&coinciding, &coinciding).is_empty()
                && non_overlapping(&coinciding, &coinciding[..1]).is_empty()
        );
    }
}
