//! The figures of a sleep report. One that does not exist is `None`.

use std::collections::BTreeMap;
use std::ops::Range;

use super::{AnalysisPeriod, Event, Family, Hypnogram, STAGES, Source, Stage};
use crate::time::Time;

/// These are counted together, as their free text can be long, or name the patient.
const REMARKS: &str = "Remarks with no duration";

pub struct Statistics {
    pub figures: [Figure; 7],
    pub minutes: [f64; STAGES],
    /// Of the time asleep.
    pub percents: [Option<f64>; STAGES],
    /// For each kind, how many count by [`Self::EVENT_RULE`], and that per hour of sleep.
    pub events: BTreeMap<String, (usize, Option<f64>)>,
    /// For each of those kinds, how many do not count.
    pub uncounted: BTreeMap<String, usize>,
    /// How many there are of each kind that has no index, such as a position or the lights.
    pub markers: BTreeMap<String, usize>,
}

pub struct Figure {
    pub key: &'static str,
    pub name: &'static str,
    pub definition: &'static str,
    pub value: Option<f64>,
}

impl Figure {
    pub fn text(&self) -> String {
        amount(self.value, if self.key.ends_with("pct") { "%" } else { "min" })
    }
}

pub fn amount(value: Option<f64>, unit: &str) -> String {
    value.map_or("not applicable".into(), |value| format!("{value:.1} {unit}"))
}

/// A number with its noun, such as "1 epoch" or "2 epochs".
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

impl Statistics {
    pub const EVENT_RULE: &str = "An event counts if it lies between the lights and begins or ends in a sleep epoch. \
        An arousal also counts if the epoch before it is sleep.";

    #[cfg(any(test, feature = "test-support"))]
    pub fn of_night(hypnogram: &Hypnogram) -> Self {
        Self::of(&AnalysisPeriod::of_night(hypnogram))
    }

    pub fn of(sleep: &AnalysisPeriod) -> Self {
        let mut statistics =
            Self::of_stages(sleep.hypnogram, sleep.epochs.clone(), sleep.to_review.clone());
        for (kind, mut events) in Event::by_kind(&sleep.hypnogram.events) {
            events.retain(|event| sleep.is_night || sleep.times.contains(&event.onset));
            if !events.is_empty() {
                statistics.add_events(sleep, kind, &events);
            }
        }
        statistics
    }

    fn add_events(&mut self, sleep: &AnalysisPeriod, kind: &str, events: &[&Event]) {
        let family = Family::of(kind);
        let are_instants = events.iter().all(|event| event.duration <= Time::ZERO);
        let marker = match family {
            Family::LightsOff | Family::LightsOn | Family::Position => Some(kind),
            _ if kind.eq_ignore_ascii_case(Event::AROUSALS_UNSCORED) => Some(kind),
            Family::Other(_) if are_instants => Some(REMARKS),
            _ if events.iter().all(|event| event.is_remark()) => Some(REMARKS),
            _ => None,
        };
        if let Some(marker) = marker {
            *self.markers.entry(marker.into()).or_default() += events.len();
            return;
        }
        let counted = events.iter().filter(|event| sleep.stage_of(event).is_some()).count();
        let asleep: f64 = self.minutes[1..].iter().sum();
        self.events.insert(kind.into(), (counted, per(60.0 * counted as f64, asleep)));
        self.uncounted.insert(kind.into(), events.len() - counted);
    }

    fn of_stages(hypnogram: &Hypnogram, epochs: Range<usize>, to_review: Range<usize>) -> Self {
        let labels = hypnogram.labels.get(epochs).unwrap_or_default();
        let in_minutes = |epochs: usize| epochs as f64 / 2.0;
        let minutes = Stage::ALL
            .map(|stage| in_minutes(labels.iter().filter(|&&label| label == Some(stage)).count()));
        let (recorded, asleep) = (in_minutes(labels.len()), minutes[1..].iter().sum::<f64>());
        let onset = labels.iter().position(|label| label.is_some_and(|stage| stage != Stage::W));
        let after_onset = onset.map(|onset| &labels[onset..]);
        let rem_latency = after_onset
            .and_then(|labels| labels.iter().position(|&label| label == Some(Stage::Rem)));
        let wake = after_onset
            .map(|labels| labels.iter().filter(|&&label| label == Some(Stage::W)).count());
        let is_review = !hypnogram.sources.contains(&Source::Given);
        let reviewed = hypnogram.sources.get(to_review).filter(|_| is_review).and_then(|sources| {
            let seen =
                sources.iter().filter(|source| matches!(source, Source::Set | Source::Confirmed));
            per(100.0 * seen.count() as f64, sources.len() as f64)
        });
        let figures = [
            (
                "trt_min",
                "Total recording time",
                "lights off to lights on; with no marks, the scored span",
                Some(recorded),
            ),
            ("tst_min", "Total sleep time", "N1 + N2 + N3 + REM", Some(asleep)),
            (
                "sleep_latency_min",
                "Sleep latency",
                "lights off to the first sleep epoch",
                onset.map(in_minutes),
            ),
            (
                "rem_latency_min",
                "REM latency",
                "first sleep epoch to the first REM epoch",
                rem_latency.map(in_minutes),
            ),
            (
                "waso_min",
                "Wake after sleep onset",
                "wake from the first sleep epoch to lights on",
                wake.map(in_minutes),
            ),
            (
                "efficiency_pct",
                "Sleep efficiency",
                "total sleep time over total recording time",
                per(100.0 * asleep, recorded),
            ),
            (
                "reviewed_pct",
                "Reviewed by a person",
                "share of all epochs, set or confirmed but not in bulk; for reviews only",
                reviewed,
            ),
        ];
        Self {
            figures: figures.map(|(key, name, definition, value)| Figure {
                key,
                name,
                definition,
                value,
            }),
            percents: Stage::ALL.map(|stage| {
                per(100.0 * minutes[stage.index()], asleep).filter(|_| stage != Stage::W)
            }),
            minutes,
            events: BTreeMap::new(),
            uncounted: BTreeMap::new(),
            markers: BTreeMap::new(),
        }
    }
}

pub(super) fn per(part: f64, whole: f64) -> Option<f64> {
    (whole > 0.0).then(|| part / whole)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scoring::examples::{events, scoring};

    fn night(labels: &str) -> Hypnogram {
        scoring("", labels)
    }

    #[test]
    fn a_night_worked_by_hand_between_its_lights() {
        let mut hypnogram = night("? W W N1 N2 W ? REM W W");
        let values = |hypnogram: &Hypnogram| {
            Statistics::of_night(hypnogram).figures.map(|figure| figure.value)
        };
        assert_eq!(values(&hypnogram)[..5], [4.5, 1.5, 1.0, 2.0, 1.5].map(Some));
        hypnogram.events = events(&[
            (62, 0, "Lights off"),
            (240, 0, "Lights on"),
            (130, 5, "Arousal"),
            (250, 5, "Arousal"),
        ]);
        assert_eq!(values(&hypnogram)[..6], [3.0, 1.5, 0.5, 2.0, 0.5, 50.0].map(Some));
        assert_eq!(
            Vec::from_iter(Statistics::of_night(&hypnogram).events),
            [("Arousal".into(), (1, Some(40.0)))]
        );
    }

    #[test]
    fn an_event_counts_if_it_begins_or_ends_in_sleep_and_an_arousal_also_after_sleep() {
        let mut hypnogram = night("W W N2 N2 W W ? N1 N1");
        for (event, counts) in [
            ((5, 11, "Hypopnea"), false),
            ((49, 11, "Hypopnea"), false),
            ((50, 11, "Hypopnea"), true),
            ((119, 11, "Hypopnea"), true),
            ((120, 11, "Hypopnea"), false),
            ((185, 11, "Hypopnea"), false),
            ((55, 70, "Desaturation"), false),
            ((140, 5, "EEG arousal"), true),
            ((150, 5, "EEG arousal"), false),
            ((35, 5, "Arousal"), false),
            ((60, 0, "Arousal"), true),
            ((239, 11, "Hypopnea"), true),
            ((242, 11, "Hypopnea"), true),
            ((244, 11, "Hypopnea"), false),
        ] {
            hypnogram.events = events(&[event, (244, 0, "Lights on")]);
            let (statistics, counted) = (Statistics::of_night(&hypnogram), usize::from(counts));
            assert_eq!(
                (statistics.events[event.2], statistics.uncounted[event.2]),
                ((counted, Some(40.0 * counted as f64)), 1 - counted),
                "{event:?}"
            );
        }
    }

    #[test]
    fn positions_lights_and_remarks_have_no_index() {
        let mut hypnogram = night("N2 N2 N2 N2");
        hypnogram.events = events(&[
            (0, 60, "Supine"),
            (30, 1, "LIGHTS OUT"),
            (40, 0, "Electrode fixed"),
            (45, 0, "Asked about her apnoea"),
            (50, 5, "Snoring"),
            (60, 60, "Left"),
            (90, 1, "Licht an"),
        ]);
        let statistics = Statistics::of_night(&hypnogram);
        assert_eq!(Vec::from_iter(statistics.events), [("Snoring".into(), (1, Some(60.0)))]);
        assert_eq!((statistics.markers.len(), statistics.markers[REMARKS]), (5, 2));
    }

    #[test]
    fn the_reviewed_share_is_of_all_epochs_between_the_lights_and_not_of_the_scored_ones() {
        let mut review = night(". . N2 . . . . .");
        review.sources[2] = Source::Set;
        let reviewed = |review: &Hypnogram| Statistics::of_night(review).figures[6].value;
        assert_eq!(reviewed(&review), Some(12.5));
        review.events = events(&[(60, 0, "Lights off"), (180, 0, "Lights on")]);
        assert_eq!(reviewed(&review), Some(25.0));
    }

    #[test]
    fn a_night_with_no_sleep_has_no_latencies() {
        let statistics = Statistics::of_night(&night("W W"));
        assert_eq!(
            statistics.figures.map(|figure| figure.value),
            [Some(1.0), Some(0.0), None, None, None, Some(0.0), None]
        );
        assert_eq!(statistics.percents, [None; STAGES]);
    }
}
