//! Groups the night's events by family, for the rows of ticks in the overview.

use std::collections::BTreeMap;
use std::ops::Range;

use hypnolens_core::scoring::EventFamily;
use hypnolens_core::time::Time;

use super::NightState;

/// One event as the overview draws it.
pub struct EventTick {
    pub times: Range<Time>,
    pub colour: [u8; 3],
    pub is_unreviewed: bool,
}

impl NightState {
    /// Groups the pending events and the user's events by family. Events of unknown kinds share
    /// one row, and states such as the lights have none.
    pub(super) fn collect_event_ticks(&self) -> BTreeMap<EventFamily, Vec<EventTick>> {
        let mut families = BTreeMap::<_, Vec<_>>::new();
        for event in self.pending_events.iter().chain(&self.scorers.user_scoring.events) {
            let tick = EventTick {
                times: self.screen_times(event),
                colour: event.colour(),
                is_unreviewed: event.is_unreviewed(),
            };
            families.entry(event.display_family()).or_default().push(tick);
        }
        families.retain(|family, _| !family.is_lights_or_position());
        families
    }
}
