//! Which events count, and the indices that a physician reads.

use std::ops::Range;

use super::limbs::{Neighbours, movements};
use super::matching::by_family;
use super::statistics::per;
use super::{Event, EventKind, Family, Hypnogram, Label, Stage, kinds};
use crate::time::{Epoch, Time};

/// The part of a scoring that a report is about.
pub struct AnalysisPeriod<'a> {
    pub hypnogram: &'a Hypnogram,
    pub epochs: Range<usize>,
    /// In which events begin.
    pub times: Range<Time>,
    /// The marks for lights off and lights on.
    pub lights: [Option<Time>; 2],
    /// An epoch that has no stage is still to be reviewed, so the scored span is no measure for that.
    pub(super) to_review: Range<usize>,
    pub(super) is_night: bool,
}

/// The body's positions in time order, each by its kind's name.
#[derive(Clone, Default)]
pub struct Positions(pub Vec<(Range<Time>, &'static str)>);

pub struct Index {
    /// In JSON, where a dot makes it part of an object.
    pub key: &'static str,
    pub name: &'static str,
    pub unit: &'static str,
    /// Whose events it counts.
    pub family: Family,
    pub count: usize,
    /// Or why there is none.
    pub value: Result<f64, &'static str>,
}

impl Index {
    pub const NOT_SCORED: &str = "no such events are scored";
}

impl Positions {
    /// A mark with no duration holds until the next.
    pub fn marked_in(hypnogram: &Hypnogram) -> Self {
        let mut marks =
            Vec::from_iter(hypnogram.events.iter().filter(|own| own.is_of(Family::Position)));
        marks.sort_by_key(|mark| mark.onset);
        let stretch = |(place, mark): (usize, &&Event)| {
            let next = marks
                .get(place + 1)
                .map_or(hypnogram.onset_of(Epoch(hypnogram.labels.len())), |own| own.onset);
            let end = if mark.duration > Time::SECOND { mark.end().min(next) } else { next };
            Some((mark.onset..end, mark.known()?.name)).filter(|own| own.1 != kinds::POSITION)
        };
        Self(marks.iter().enumerate().filter_map(stretch).collect())
    }

    fn is_supine_at(&self, time: Time) -> Option<bool> {
        let (times, name) = self.0[..self.0.partition_point(|own| own.0.start <= time)].last()?;
        times.contains(&time).then_some(*name == kinds::SUPINE)
    }
}

impl<'a> AnalysisPeriod<'a> {
    /// From lights off to lights on, to the nearest epoch. A missing mark is the end of the scored span.
    pub fn of_night(hypnogram: &'a Hypnogram) -> Self {
        let labels = &hypnogram.labels;
        let epoch = |time: Time| {
            ((time - hypnogram.onset_of(Epoch(0))).nearest(Time::EPOCH).max(0) as usize)
                .min(labels.len())
        };
        let marks = |family: Family| {
            hypnogram
                .events
                .iter()
                .filter(move |own| own.is_of(family.clone()))
                .map(|own| own.onset)
        };
        let off = marks(Family::LightsOff).min();
        let start = off.map(epoch).or(labels.iter().position(Option::is_some)).unwrap_or(0);
        let on = marks(Family::LightsOn).filter(|&on| epoch(on) > start).max();
        let end = on.map(epoch).or(labels.iter().rposition(Option::is_some).map(|last| last + 1));
        let [before, after] = [0, labels.len()].map(|own| hypnogram.onset_of(Epoch(own)));
        Self {
            hypnogram,
            epochs: start..end.unwrap_or(start).max(start),
            times: off.unwrap_or(before - Time::DAY)..on.unwrap_or(after + Time::DAY),
            lights: [off, on],
            to_review: off.map_or(0, epoch)..on.map_or(labels.len(), epoch),
            is_night: true,
        }
    }

    pub fn of_epochs(hypnogram: &'a Hypnogram, epochs: Range<usize>) -> Self {
        let times = hypnogram.onset_of(Epoch(epochs.start))..hypnogram.onset_of(Epoch(epochs.end));
        Self {
            hypnogram,
            to_review: epochs.clone(),
            epochs,
            times,
            lights: [None; 2],
            is_night: false,
        }
    }

    /// The stage of sleep that an event counts to, if it counts.
    pub fn stage_of(&self, event: &Event) -> Label {
        let origin = self.hypnogram.onset_of(Epoch(0));
        stage_of(event, &self.hypnogram.labels, origin)
            .filter(|_| self.times.contains(&event.onset))
    }

    /// The times of each epoch of sleep, with its stage.
    pub fn asleep(&self) -> impl Iterator<Item = (Range<Time>, Stage)> {
        self.epochs.clone().filter_map(|epoch| {
            let stage = (*self.hypnogram.labels.get(epoch)?).filter(|&stage| stage != Stage::W)?;
            let onset = self.hypnogram.onset_of(Epoch(epoch));
            Some((onset..onset + Time::EPOCH, stage))
        })
    }

    /// Of sleep in these stages.
    fn hours(&self, is_wanted: impl Fn(Stage) -> bool) -> f64 {
        self.asleep().filter(|own| is_wanted(own.1)).count() as f64 / 120.0
    }

    /// Of sleep that is supine, or that is known not to be.
    fn hours_in(&self, positions: &Positions, is_supine: bool) -> f64 {
        let seconds = |(epoch, _): (Range<Time>, Stage)| {
            let first = positions.0.partition_point(|own| own.0.end <= epoch.start);
            let within = positions.0[first..].iter().take_while(|own| own.0.start < epoch.end);
            let wanted = within.filter(|own| (own.1 == kinds::SUPINE) == is_supine);
            wanted
                .map(|(own, _)| (own.end.min(epoch.end) - own.start.max(epoch.start)).seconds())
                .sum::<f64>()
        };
        self.asleep().map(seconds).sum::<f64>() / 3600.0 + 0.0
    }

    /// A family that is `sought` has an index of 0 if it has no event. Any other then has none.
    pub fn indices(&self, positions: &Positions, sought: &[Family]) -> Vec<Index> {
        let families = by_family(self.hypnogram.events.iter().filter(|own| !own.is_remark()));
        let all =
            |family: Family| families.get(&family).map_or(&[][..], Vec::as_slice).iter().copied();
        let counted =
            |family| Vec::from_iter(all(family).filter_map(|own| Some((own, self.stage_of(own)?))));
        let breathing = counted(Family::Breathing);
        let of_kind = |is: fn(&EventKind) -> bool| {
            breathing.iter().filter(|own| own.0.known().is_some_and(is)).count()
        };
        let in_stages = |family, is: fn(Stage) -> bool| {
            (counted(family).iter().filter(|own| is(own.1)).count(), self.hours(is))
        };
        let lying = |is_supine| {
            let there = breathing
                .iter()
                .filter(|own| positions.is_supine_at(own.0.onset) == Some(is_supine));
            (there.count(), self.hours_in(positions, is_supine))
        };
        let (disturbed, aroused) = (
            Neighbours::of(all(Family::Breathing).chain(all(Family::Rera))),
            Neighbours::of(all(Family::Arousal)),
        );
        let mut limbs = movements(
            all(Family::LimbMovement).filter(|own| self.times.contains(&own.onset)),
            &disturbed,
        );
        limbs.retain(|own| own.parts.iter().any(|part| self.stage_of(part).is_some()));
        let periodic = Vec::from_iter(limbs.iter().filter(|own| own.series.is_some()));
        let (asleep, is_deep) =
            (self.hours(|_| true), |stage| matches!(stage, Stage::N2 | Stage::N3));
        let density = |family| in_stages(family, is_deep);
        let [spindles, slow, complexes] =
            [Family::Spindle, Family::SlowWave, Family::KComplex].map(density);

        use Family::*;
        #[rustfmt::skip]
        let rows = [
            ("ahi", "AHI", Breathing, (breathing.len(), asleep)),
            ("apnoea_index", "Apnoea index", Breathing, (of_kind(EventKind::is_apnoea), asleep)),
            ("hypopnoea_index", "Hypopnoea index", Breathing, (of_kind(|own| !own.is_apnoea()), asleep)),
            ("obstructive_ahi", "Obstructive AHI", Breathing, (of_kind(|own| !own.is_central() && own.name != kinds::APNOEA), asleep)),
            ("central_ahi", "Central AHI", Breathing, (of_kind(EventKind::is_central), asleep)),
            ("rdi", "RDI", Breathing, (breathing.len() + counted(Rera).len(), asleep)),
            ("ahi_by.rem", "AHI in REM", Breathing, in_stages(Breathing, |own| own == Stage::Rem)),
            ("ahi_by.nrem", "AHI in NREM", Breathing, in_stages(Breathing, |own| own != Stage::Rem)),
            ("ahi_by.supine", "AHI supine", Breathing, lying(true)),
            ("ahi_by.not_supine", "AHI not supine", Breathing, lying(false)),
            ("odi", "ODI", Desaturation, (counted(Desaturation).len(), asleep)),
            ("arousal_index", "Arousal index", Arousal, (counted(Arousal).len(), asleep)),
            ("lm_index", "Limb movement index", LimbMovement, (limbs.len(), asleep)),
            ("plm_index", "PLM index", LimbMovement, (periodic.len(), asleep)),
            ("plm_arousal_index", "PLM arousal index", LimbMovement, (periodic.iter().filter(|own| aroused.are_near(&own.times)).count(), asleep)),
            ("spindle_density", "Spindle density", Spindle, spindles),
            ("slow_wave_density", "Slow-wave density", SlowWave, (slow.0 + complexes.0, slow.1)),
        ];
        let is_scored = |family: &Family| families.contains_key(family) || sought.contains(family);
        let index = |(key, name, family, (count, hours)): (&'static str, _, _, (usize, f64))| {
            let is_density = key.ends_with("density");
            let value = match per(count as f64, hours * if is_density { 60.0 } else { 1.0 }) {
                _ if !is_scored(&family) => Err(Index::NOT_SCORED),
                _ if key == "plm_arousal_index" && !is_scored(&Arousal) => {
                    Err("no arousals are scored")
                }
                _ if key.ends_with("supine") && positions.0.is_empty() => {
                    Err("the position is not known")
                }
                value => value.ok_or("there is no such sleep"),
            };
            Index { key, name, unit: if is_density { "/min" } else { "/h" }, family, count, value }
        };
        rows.into_iter().map(index).collect()
    }
}

/// The stage of sleep in which an event begins, or else ends. For an arousal, the epoch before it will do too.
/// `origin` is the first epoch's onset.
pub fn stage_of(event: &Event, labels: &[Label], origin: Time) -> Label {
    let asleep = |epoch: i64| {
        (*labels.get(usize::try_from(epoch).ok()?)?).filter(|&stage| stage != Stage::W)
    };
    let first = (event.onset - origin).floor(Time::EPOCH);
    // One that ends on a boundary has no part in the epoch that begins there.
    let last = -(origin - event.end()).floor(Time::EPOCH) - 1;
    asleep(first)
        .or(asleep(last.max(first)))
        .or_else(|| asleep(first - 1).filter(|_| event.is_arousal()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scoring::examples::{events, scoring};

    fn values(
        hypnogram: &Hypnogram,
        sought: &[Family],
    ) -> std::collections::BTreeMap<&'static str, Result<f64, &'static str>> {
        let indices =
            AnalysisPeriod::of_night(hypnogram).indices(&Positions::marked_in(hypnogram), sought);
        indices
            .into_iter()
            .map(|own| (own.key, own.value.map(|value| (value * 1e6).round() / 1e6)))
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
        let found = values(&night, &[]);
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
            assert_eq!(found[key], Ok(expected), "{key}");
        }
        assert_eq!(
            [found["odi"], values(&night, &[Family::Desaturation])["odi"]],
            [Err(Index::NOT_SCORED), Ok(0.0)]
        );
    }

    #[test]
    fn limb_movements_are_joined_left_out_and_put_in_series_by_the_rules() {
        let mut night = scoring("", &["N2"; 20].join(" "));
        let leg = |side: &str, marked: &[(i64, i64)]| {
            let marked = Vec::from_iter(
                marked.iter().map(|&(onset, seconds)| (onset, seconds, "Limb movement")),
            );
            Vec::from_iter(events(&marked).into_iter().map(|own| own.in_channel(side)))
        };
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
        let found = values(&night, &[]);
        assert_eq!(
            ["lm_index", "plm_index", "plm_arousal_index"].map(|key| found[key]),
            [42.0, 24.0, 6.0].map(Ok)
        );
    }
}
