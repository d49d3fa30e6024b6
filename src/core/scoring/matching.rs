//! Which events of two lists are the same events.

use std::collections::BTreeMap;

use super::{Event, Family};
use crate::time::Time;

/// So many of the nearest are tried for each event, which bounds the work for heaps of them.
const MOST_TRIED: usize = 16;

/// Each family in time order.
pub fn by_family<'a>(
    events: impl IntoIterator<Item = &'a Event>,
) -> BTreeMap<Family, Vec<&'a Event>> {
    let (mut families, mut kinds) = (BTreeMap::<_, Vec<_>>::new(), BTreeMap::<&str, Vec<_>>::new());
    events.into_iter().for_each(|event| kinds.entry(&event.kind).or_default().push(event));
    kinds
        .into_iter()
        .for_each(|(kind, events)| families.entry(Family::of(kind)).or_default().extend(events));
    families.values_mut().for_each(|events| events.sort_by_key(|event| event.onset));
    families
}

/// The time that two events share, over the time that either takes. One leg's movement is not the other's.
pub fn overlap(a: &Event, b: &Event) -> Option<f64> {
    let (shared, either) =
        (a.end().min(b.end()) - a.onset.max(b.onset), a.end().max(b.end()) - a.onset.min(b.onset));
    let [first, second] = if a.onset <= b.onset { [a, b] } else { [b, a] };
    let meet = second.onset < first.end() || a.onset == b.onset;
    (meet && !a.is_of_another_leg_than(b))
        .then(|| if either > Time::ZERO { shared.seconds() / either.seconds() } else { 1.0 })
}

/// Each pair that overlaps, by its places in two lists that are in time order, with its overlap.
fn overlaps(first: &[&Event], second: &[&Event]) -> Vec<(usize, usize, f64)> {
    let (mut found, mut open, mut next) = (Vec::new(), Vec::new(), 0);
    for (place, event) in first.iter().enumerate() {
        while open.len() < MOST_TRIED
            && second.get(next).is_some_and(|other| other.onset <= event.end())
        {
            open.extend((second[next].end() >= event.onset).then_some(next));
            next += 1;
            open.retain(|&other: &usize| second[other].end() >= event.onset);
        }
        found.extend(
            open.iter().filter_map(|&other| Some((place, other, overlap(event, second[other])?))),
        );
        let from = first.get(place + 1).map_or(event.onset, |following| following.onset);
        open.retain(|&other| second[other].end() >= from);
        // In a heap, each event leaves one of those that it could be to those that follow.
        if open.len() == MOST_TRIED {
            open.remove(0);
        }
    }
    found
}

/// For each of `first`, its place in `second`: one to one, and the best overlaps first. Both are in time order.
pub fn partners(first: &[&Event], second: &[&Event], least_overlap: f64) -> Vec<Option<usize>> {
    let mut pairs = overlaps(first, second);
    pairs.retain(|pair| pair.2 >= least_overlap);
    pairs.sort_by(|a, b| b.2.total_cmp(&a.2));
    let (mut partners, mut is_taken) = (vec![None; first.len()], vec![false; second.len()]);
    for (own, other, _) in pairs {
        if partners[own].is_none() && !std::mem::replace(&mut is_taken[other], true) {
            partners[own] = Some(other);
        }
    }
    partners
}

/// Those of `events` that have no counterpart in `others`.
pub fn lacking<'a>(events: &'a [Event], others: &[Event]) -> Vec<&'a Event> {
    let others = by_family(others);
    let of_family = |(family, mut events): (Family, Vec<&'a Event>)| {
        if let Some(known) = others.get(&family) {
            let mut partners = partners(&events, known, 0.0).into_iter();
            events.retain(|_| partners.next().flatten().is_none() && !family.is_lights());
        }
        events
    };
    by_family(events).into_iter().flat_map(of_family).collect()
}

/// Those of `events` that overlap none of their family among `others`, in time order.
pub fn untouched<'a, 'b>(
    events: &'a [Event],
    others: impl IntoIterator<Item = &'b Event>,
) -> Vec<&'a Event> {
    let (others, mut left) = (by_family(others), Vec::new());
    for (family, events) in by_family(events) {
        let mut is_touched = vec![false; events.len()];
        let known = others.get(&family).map_or(&[][..], Vec::as_slice);
        // Times are kept to the millisecond, so neighbours may share one.
        let touching = overlaps(&events, known)
            .into_iter()
            .filter(|&(_, other, share)| share > 0.002 || known[other].duration == Time::ZERO);
        touching.for_each(|(own, ..)| is_touched[own] = true);
        left.extend(events.into_iter().zip(is_touched).filter(|own| !own.1).map(|own| own.0));
    }
    left.sort_by_key(|event| event.onset);
    left
}

/// How two scorers' events of one family agree.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Matches {
    pub reference: usize,
    pub other: usize,
    pub matched: usize,
}

impl Matches {
    /// For each family that either has, but for the lights, positions and remarks.
    pub fn between(
        reference: &[Event],
        other: &[Event],
        least_overlap: f64,
    ) -> BTreeMap<Family, Self> {
        let is_event =
            |own: &&Event| own.duration > Time::ZERO || own.known().is_some() && !own.is_remark();
        let [reference, other] =
            [reference, other].map(|all| by_family(all.iter().filter(is_event)));
        let of_family = |family: &Family| {
            let [reference, other] =
                [&reference, &other].map(|all| all.get(family).map_or(&[][..], Vec::as_slice));
            let matched = partners(reference, other, least_overlap).into_iter().flatten().count();
            (family.clone(), Self { reference: reference.len(), other: other.len(), matched })
        };
        reference.keys().chain(other.keys()).filter(|own| !own.is_state()).map(of_family).collect()
    }

    /// Precision, recall and F1.
    pub fn figures(self) -> [Option<f64>; 3] {
        let (matched, both) = (self.matched as f64, self.reference + self.other);
        [(matched, self.other), (matched, self.reference), (2.0 * matched, both)]
            .map(|(part, whole)| (whole > 0).then(|| part / whole as f64))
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
        let at = |least| Matches::between(&reference, &other, least);
        assert_eq!(at(0.0)[&Family::Breathing], Matches { reference: 3, other: 2, matched: 1 });
        assert_eq!(at(0.0)[&Family::Breathing].figures(), [0.5, 1.0 / 3.0, 0.4].map(Some));
        // They share 18 s of 24.
        assert_eq!([0.75, 0.76].map(|least| at(least)[&Family::Breathing].matched), [1, 0]);
        assert_eq!(Vec::from_iter(at(0.0).into_keys()), [Family::Breathing, Family::Arousal]);
    }

    #[test]
    fn one_legs_movement_is_not_the_others_and_a_heap_matches_itself() {
        let [left, right, either] = ["EMG LAT", "EMG RAT", ""]
            .map(|leg| [events(&[(5, 2, "LM")]).remove(0).in_channel(leg)]);
        assert_eq!([&right, &either, &left].map(|other| lacking(&left, other).len()), [1, 0, 0]);
        let named =
            ["Limb Movement (Left)", "Limb Movement (Right)"].map(|kind| events(&[(5, 2, kind)]));
        assert_eq!(named.map(|other| lacking(&left, &other).len()), [0, 1]);
        let heap = events(&[(5, 2, "Arousal"); 100]);
        assert!(lacking(&heap, &heap).is_empty() && untouched(&heap, &heap[..1]).is_empty());
    }
}
