//! The indices that a physician reads, such as the AHI: counts of events per time asleep.

use std::collections::BTreeMap;

use super::limbs::{EventSpans, countable_movements};
use super::matching::by_family;
use super::statistics::ratio;
use super::{AnalysisPeriod, BodyPositions, Event, EventFamily, EventKind, Stage, kinds};

/// The rate of some events during sleep.
pub struct EventIndex {
    /// Its key in JSON, where a dot nests it in an object.
    pub key: &'static str,
    pub name: &'static str,
    pub unit: &'static str,
    /// The family of the events that it counts.
    pub family: EventFamily,
    pub count: usize,
    /// The rate, or the reason why there is none.
    pub value: Result<f64, &'static str>,
}

impl EventIndex {
    /// The reason given where the scoring has no event of the index's family.
    pub const NOT_SCORED: &str = "no such events are scored";

    /// Withdraws the value for this reason, unless its family is not scored at all.
    fn requiring(mut self, condition: bool, reason: &'static str) -> Self {
        if !condition && self.value != Err(Self::NOT_SCORED) {
            self.value = Err(reason);
        }
        self
    }
}

impl AnalysisPeriod<'_> {
    /// Computes all indices, the AHI first. A family without events has an index of 0 if it is
    /// among those `searched` for, and otherwise has none.
    pub fn indices(&self, positions: &BodyPositions, searched: &[EventFamily]) -> Vec<EventIndex> {
        let events = by_family(self.hypnogram.events.iter().filter(|event| !event.is_remark()));
        let counter = EventCounter { period: self, events, searched };
        let mut indices = counter.breathing_by_type();
        indices.extend(counter.breathing_by_stage());
        indices.extend(counter.breathing_by_position(positions));
        indices.push(counter.whole_family("odi", "ODI", EventFamily::Desaturation));
        indices.push(counter.whole_family("arousal_index", "Arousal index", EventFamily::Arousal));
        indices.extend(counter.limb_movements());
        indices.extend(counter.wave_densities());
        indices
    }
}

/// A number of events, with the hours of sleep in which they were counted.
struct CountOverTime {
    count: usize,
    hours: f64,
}

/// Counts the events of one period.
struct EventCounter<'a> {
    period: &'a AnalysisPeriod<'a>,
    events: BTreeMap<EventFamily, Vec<&'a Event>>,
    searched: &'a [EventFamily],
}

impl<'a> EventCounter<'a> {
    fn breathing_by_type(&self) -> Vec<EventIndex> {
        let events = self.in_sleep(EventFamily::Breathing);
        let count_of = |is_wanted: fn(&EventKind) -> bool| {
            events.iter().filter(|event| event.known_kind().is_some_and(is_wanted)).count()
        };
        let index = |key, name, count| {
            self.per_hour(key, name, EventFamily::Breathing, self.over_sleep(count))
        };
        let is_obstructive = |kind: &EventKind| !kind.is_central() && kind.name != kinds::APNOEA;
        vec![
            index("ahi", "AHI", events.len()),
            index("apnoea_index", "Apnoea index", count_of(EventKind::is_apnoea)),
            index("hypopnoea_index", "Hypopnoea index", count_of(|kind| !kind.is_apnoea())),
            index("obstructive_ahi", "Obstructive AHI", count_of(is_obstructive)),
            index("central_ahi", "Central AHI", count_of(EventKind::is_central)),
            index("rdi", "RDI", events.len() + self.in_sleep(EventFamily::Rera).len()),
        ]
    }

    fn breathing_by_stage(&self) -> [EventIndex; 2] {
        let rem = self.count_in_stages(EventFamily::Breathing, |stage| stage == Stage::Rem);
        let nrem = self.count_in_stages(EventFamily::Breathing, |stage| stage != Stage::Rem);
        [
            self.per_hour("ahi_by.rem", "AHI in REM", EventFamily::Breathing, rem),
            self.per_hour("ahi_by.nrem", "AHI in NREM", EventFamily::Breathing, nrem),
        ]
    }

    fn breathing_by_position(&self, positions: &BodyPositions) -> [EventIndex; 2] {
        let index = |key, name, is_supine| {
            let counted = self.count_breathing_in_position(positions, is_supine);
            self.per_hour(key, name, EventFamily::Breathing, counted)
                .requiring(!positions.spans.is_empty(), "the position is not known")
        };
        [
            index("ahi_by.supine", "AHI supine", true),
            index("ahi_by.not_supine", "AHI not supine", false),
        ]
    }

    fn whole_family(
        &self,
        key: &'static str,
        name: &'static str,
        family: EventFamily,
    ) -> EventIndex {
        let count = self.in_sleep(family.clone()).len();
        self.per_hour(key, name, family, self.over_sleep(count))
    }

    fn limb_movements(&self) -> [EventIndex; 3] {
        let breathing =
            EventSpans::new(self.all(EventFamily::Breathing).chain(self.all(EventFamily::Rera)));
        let arousals = EventSpans::new(self.all(EventFamily::Arousal));
        // Series are formed from movements in wake too, but only those in sleep are counted.
        let in_period = self
            .all(EventFamily::LimbMovement)
            .filter(|event| self.period.times.contains(&event.onset));
        let mut movements = countable_movements(in_period, &breathing);
        movements.retain(|movement| {
            movement.events.iter().any(|event| self.period.stage_of(event).is_some())
        });
        let periodic: Vec<_> =
            movements.iter().filter(|movement| movement.series.is_some()).collect();
        let with_arousal = periodic.iter().filter(|movement| arousals.any_near(&movement.times));
        let index = |key, name, count| {
            self.per_hour(key, name, EventFamily::LimbMovement, self.over_sleep(count))
        };
        [
            index("lm_index", "Limb movement index", movements.len()),
            index("plm_index", "PLM index", periodic.len()),
            index("plm_arousal_index", "PLM arousal index", with_arousal.count())
                .requiring(self.is_scored(&EventFamily::Arousal), "no arousals are scored"),
        ]
    }

    /// Spindles and slow waves per minute of N2 and N3. K-complexes count as slow waves.
    fn wave_densities(&self) -> [EventIndex; 2] {
        let in_n2_and_n3 =
            |family| self.count_in_stages(family, |stage| matches!(stage, Stage::N2 | Stage::N3));
        let spindles = in_n2_and_n3(EventFamily::Spindle);
        let mut slow_waves = in_n2_and_n3(EventFamily::SlowWave);
        slow_waves.count += in_n2_and_n3(EventFamily::KComplex).count;
        [
            self.per_minute("spindle_density", "Spindle density", EventFamily::Spindle, spindles),
            self.per_minute(
                "slow_wave_density",
                "Slow-wave density",
                EventFamily::SlowWave,
                slow_waves,
            ),
        ]
    }

    /// All of the scoring's events of a family, whether or not they count.
    fn all(&self, family: EventFamily) -> impl Iterator<Item = &'a Event> {
        self.events.get(&family).into_iter().flatten().copied()
    }

    fn in_sleep(&self, family: EventFamily) -> Vec<&'a Event> {
        self.all(family).filter(|event| self.period.stage_of(event).is_some()).collect()
    }

    fn over_sleep(&self, count: usize) -> CountOverTime {
        CountOverTime { count, hours: self.period.sleep_hours() }
    }

    fn count_in_stages(&self, family: EventFamily, is_wanted: fn(Stage) -> bool) -> CountOverTime {
        let events =
            self.all(family).filter(|event| self.period.stage_of(event).is_some_and(is_wanted));
        CountOverTime { count: events.count(), hours: self.period.hours_in_stages(is_wanted) }
    }

    fn count_breathing_in_position(
        &self,
        positions: &BodyPositions,
        is_supine: bool,
    ) -> CountOverTime {
        let mut events = self.in_sleep(EventFamily::Breathing);
        events.retain(|event| positions.is_supine_at(event.onset) == Some(is_supine));
        let epochs = self.period.sleep_epochs();
        let seconds: f64 =
            epochs.map(|(times, _)| positions.seconds_within(&times, is_supine)).sum();
        CountOverTime { count: events.len(), hours: seconds / 3600.0 }
    }

    fn is_scored(&self, family: &EventFamily) -> bool {
        self.events.contains_key(family) || self.searched.contains(family)
    }

    fn per_hour(
        &self,
        key: &'static str,
        name: &'static str,
        family: EventFamily,
        counted: CountOverTime,
    ) -> EventIndex {
        let value = self.rate(&family, counted.count, counted.hours);
        EventIndex { key, name, unit: "/h", family, count: counted.count, value }
    }

    fn per_minute(
        &self,
        key: &'static str,
        name: &'static str,
        family: EventFamily,
        counted: CountOverTime,
    ) -> EventIndex {
        let value = self.rate(&family, counted.count, counted.hours * 60.0);
        EventIndex { key, name, unit: "/min", family, count: counted.count, value }
    }

    fn rate(
        &self,
        family: &EventFamily,
        count: usize,
        sleep_time: f64,
    ) -> Result<f64, &'static str> {
        if !self.is_scored(family) {
            return Err(EventIndex::NOT_SCORED);
        }
        ratio(count as f64, sleep_time).ok_or("there is no such sleep")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scoring::Hypnogram;
    use crate::scoring::examples::{events, scoring};

    /// Each index by its key, rounded to six decimals.
    fn values(
        hypnogram: &Hypnogram,
        searched: &[EventFamily],
    ) -> BTreeMap<&'static str, Result<f64, &'static str>> {
        let positions = BodyPositions::marked_in(hypnogram);
        AnalysisPeriod::whole_night(hypnogram)
            .indices(&positions, searched)
            .into_iter()
            .map(|index| (index.key, index.value.map(|value| (value * 1e6).round() / 1e6)))
            .collect()
    }

    /// Limb movements in one channel, from their onsets and durations in seconds.
    fn leg(channel: &str, movements: &[(i64, i64)]) -> Vec<Event> {
        movements
            .iter()
            .flat_map(|&(onset, duration)| events(&[(onset, duration, "Limb movement")]))
            .map(|event| event.in_channel(channel))
            .collect()
    }

    #[test]
    fn breathing_by_type_stage_and_position_worked_by_hand() {
        // 6 minutes of sleep, of which 2 are REM. The first 1.5 are supine.
        let mut night = scoring("", "W W N2 N2 N2 N2 N2 N2 N2 N2 REM REM REM REM");
        night.events = events(&[
            (0, 0, "Supine"),
            (5, 12, "Hypopnea"),
            (55, 12, "Obstructive Apnea"),
            (100, 12, "Central apnea"),
            (150, 0, "Left"),
            (160, 12, "Mixed apnoea"),
            (200, 12, "Central hypopnea"),
            (240, 12, "RERA"),
            (295, 12, "Hypopnea"),
            (330, 12, "Apnea"),
            (340, 0, "asked about his apnoea"),
        ]);
        let indices = values(&night, &[]);
        for (key, expected) in [
            ("ahi", 60.0),
            ("apnoea_index", 40.0),
            ("hypopnoea_index", 20.0),
            ("obstructive_ahi", 30.0),
            ("central_ahi", 20.0),
            ("rdi", 70.0),
            ("ahi_by.rem", 30.0),
            ("ahi_by.nrem", 75.0),
            ("ahi_by.supine", 80.0),
            ("ahi_by.not_supine", 53.333333),
        ] {
            assert_eq!(indices[key], Ok(expected), "{key}");
        }
        assert_eq!(indices["odi"], Err(EventIndex::NOT_SCORED));
        assert_eq!(values(&night, &[EventFamily::Desaturation])["odi"], Ok(0.0));
    }

    #[test]
    fn limb_movements_are_joined_left_out_and_put_in_series_by_the_rules() {
        let mut night = scoring("", &["N2"; 20].join(" "));
        // A series of four, one of them in both legs. Then 91 s pass. Three more would be four with
        // the one that ends a hypopnoea, or with the one that lasts too long.
        night.events = [
            leg(
                "L",
                &[
                    (10, 2),
                    (30, 2),
                    (120, 2),
                    (140, 2),
                    (231, 2),
                    (251, 2),
                    (271, 2),
                    (312, 2),
                    (340, 11),
                ],
            ),
            leg("R", &[(34, 2)]),
            events(&[(142, 5, "Arousal"), (252, 5, "Arousal"), (300, 12, "Hypopnoea")]),
        ]
        .concat();
        let indices = values(&night, &[]);
        assert_eq!(
            ["lm_index", "plm_index", "plm_arousal_index"].map(|key| indices[key]),
            [42.0, 24.0, 6.0].map(Ok)
        );
    }
}
