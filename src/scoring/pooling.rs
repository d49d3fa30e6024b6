//! Several scorers' events as one list, in which an event that several of them marked is one event.

use std::collections::{BTreeMap, HashMap};

use super::Event;
use super::family::{Family, spelling};

/// Every event of every list. Where lists share an event, the earlier list gives its times and its
/// type. The first list with a mark for the lights sets them.
pub fn pooled<'a>(lists: impl IntoIterator<Item = &'a [Event]>) -> Vec<Event> {
    let mut pool = BTreeMap::<Family, Vec<&Event>>::new();
    let (mut by_spelling, mut renamed) = (HashMap::new(), HashMap::new());
    for list in lists {
        for event in list {
            renamed.entry(event.kind.as_str()).or_insert_with(|| {
                *by_spelling.entry(spelling(&event.kind)).or_insert(event.kind.as_str())
            });
        }
        for (family, events) in by_family(list) {
            let is_lights = family.is_lights();
            let known = pool.entry(family).or_default();
            if !is_lights || known.is_empty() {
                known.extend(unmatched(events, known));
                known.sort_by_key(|event| event.onset);
            }
        }
    }
    let named =
        |event: &Event| Event { kind: renamed[event.kind.as_str()].into(), ..event.clone() };
    let mut events: Vec<_> = pool.into_values().flatten().map(named).collect();
    events.sort_by_key(|event| event.onset);
    events
}

/// Those of `events` that have no counterpart in `others`.
pub fn lacking<'a>(events: &'a [Event], others: &[Event]) -> Vec<&'a Event> {
    let others = by_family(others);
    let of_family = |(family, events): (Family, Vec<&'a Event>)| match others.get(&family) {
        Some(_) if family.is_lights() => Vec::new(),
        Some(known) => unmatched(events, known),
        None => events,
    };
    by_family(events).into_iter().flat_map(of_family).collect()
}

/// Each family in time order.
fn by_family(events: &[Event]) -> BTreeMap<Family, Vec<&Event>> {
    let mut families = BTreeMap::<_, Vec<_>>::new();
    for (kind, events) in Event::by_kind(events) {
        families.entry(Family::of(kind)).or_default().extend(events);
    }
    families.values_mut().for_each(|events| events.sort_by_key(|event| event.onset));
    families
}

/// Those that overlap none of `known`, each of which stands for one event only. Both are in time order.
fn unmatched<'a>(mut events: Vec<&'a Event>, known: &[&Event]) -> Vec<&'a Event> {
    let mut known = known.iter().peekable();
    events.retain(|event| {
        let has_ended = |other: &&&Event| other.end() <= event.onset && other.onset < event.onset;
        while known.next_if(has_ended).is_some() {}
        known.next_if(|other| other.onset < event.end() || other.onset == event.onset).is_none()
    });
    events
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scoring::examples::events;

    #[test]
    fn an_event_that_two_scorers_marked_counts_once_and_no_other_is_lost() {
        let first = events(&[
            (0, 0, "Lights off"),
            (10, 20, "Obstructive apnoea"),
            (100, 15, "Hypopnoea"),
            (200, 1, "Limb movement"),
            (200, 2, "Limb movement"),
        ]);
        let second = events(&[
            (5, 0, "Lights out"),
            (12, 15, "Hypopnea"),
            (28, 5, "Arousal"),
            (115, 10, "Hypopnea"),
            (200, 2, "Leg movement"),
        ]);
        let pool = pooled([first.as_slice(), &second]);
        let expected = [
            (0, 0, "Lights off"),
            (10, 20, "Obstructive apnoea"),
            (28, 5, "Arousal"),
            (100, 15, "Hypopnoea"),
            (115, 10, "Hypopnoea"),
            (200, 1, "Limb movement"),
            (200, 2, "Limb movement"),
        ];
        assert_eq!(pool, events(&expected));
        assert_eq!(pooled([pool.as_slice(), &first, &second]), pool);
        assert_eq!([&pool, &first].map(|others| lacking(&second, others).len()), [0, 2]);
    }
}
