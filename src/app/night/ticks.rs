//! The night's events by family, as the overview shows them.

use std::collections::BTreeMap;
use std::ops::Range;

use hypnolens_core::scoring::Family;
use hypnolens_core::time::Time;

use super::Night;

pub struct Tick {
    pub times: Range<Time>,
    pub colour: [u8; 3],
    pub is_unreviewed: bool,
}

impl Night {
    /// Its own events and those that are proposed, with all that are in no family of the table as one. The lights have no row.
    pub(super) fn gather_ticks(&self) -> BTreeMap<Family, Vec<Tick>> {
        let mut families = BTreeMap::<_, Vec<_>>::new();
        for event in self.offered.iter().chain(&self.scorers.own.events) {
            let tick = Tick {
                times: self.times_of(event),
                colour: event.colour(),
                is_unreviewed: event.is_unreviewed(),
            };
            families.entry(event.group()).or_default().push(tick);
        }
        families.retain(|family, _| !family.is_state());
        families
    }
}
