//! Groups the night's events by family, for the rows of ticks in the overview.

use std::collections::BTreeMap;
use std::ops::Range;

use hypnolens_core::scoring::Family;
use hypnolens_core::time::Time;

use super::Night;

/// One event as the overview draws it.
pub struct EventTick {
    pub times: Range<Time>,
    pub colour: [u8; 3],
    pub is_unreviewed: bool,
}

impl Night {
    /// Groups the pending events and the user's events by family. Events of unknown kinds share
    /// one row, and states such as the lights have none.
    pub(super) fn collect_event_ticks(&self) -> BTreeMap<Family, Vec<EventTick>> {
        let mut families = BTreeMap::<_, Vec<_>>::new();
        for event in self.offered.iter().chain(&self.scorers.own.events) {
            let tick = EventTick {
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
