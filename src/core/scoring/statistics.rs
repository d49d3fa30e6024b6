//! The sleep statistics of a report: times, latencies, stages, and the rate of each kind of event.

use std::collections::BTreeMap;

use super::{AnalysisPeriod, Event, EventFamily, Label, LabelSource, STAGES, Stage};
use crate::time::Time;

/// Remarks are counted together under this name, as their free text can be long or name the
/// patient.
const REMARKS: &str = "Remarks with no duration";

/// The statistics of one [`AnalysisPeriod`]. A value that does not exist is `None`.
pub struct SleepStatistics {
    pub parameters: [SleepParameter; 7],
    pub stage_minutes: [f64; STAGES],
    /// Each stage's share of the total sleep time, in %.
    pub stage_percents: [Option<f64>; STAGES],
    /// The counts for each kind of event that has an index.
    pub events: BTreeMap<String, EventCount>,
    /// The number of events of each kind that has no index, such as a position or the lights.
    pub markers: BTreeMap<String, usize>,
}

/// One figure about the night's sleep, such as the total sleep time.
pub struct SleepParameter {
    /// Its key in JSON, which ends in its unit: `_min` or `_pct`.
    pub key: &'static str,
    pub name: &'static str,
    pub definition: &'static str,
    pub value: Option<f64>,
}

impl SleepParameter {
    /// The value with its unit.
    pub fn text(&self) -> String {
        format_amount(self.value, if self.key.ends_with("pct") { "%" } else { "min" })
    }
}

/// Formats a value with one decimal and its unit, or says that it is not applicable.
pub fn format_amount(value: Option<f64>, unit: &str) -> String {
    value.map_or("not applicable".into(), |value| format!("{value:.1} {unit}"))
}

/// Formats a number with its noun, such as "1 epoch" or "2 epochs".
pub fn format_count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// How many events of one kind count by [`SleepStatistics::EVENT_RULE`], and how many do not.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct EventCount {
    pub counted: usize,
    /// The counted events per hour of sleep, if there is any sleep.
    pub per_hour: Option<f64>,
    pub not_counted: usize,
}

impl SleepStatistics {
    /// Says, for a report, which events are counted.
    pub const EVENT_RULE: &str = "An event counts if it lies between the lights and begins or ends \
        in a sleep epoch. An arousal also counts if the epoch before it is sleep.";

    /// Computes the statistics from lights off to lights on.
    #[cfg(any(test, feature = "test-support"))]
    pub fn for_whole_night(hypnogram: &super::Hypnogram) -> Self {
        Self::compute(&AnalysisPeriod::whole_night(hypnogram))
    }

    pub fn compute(period: &AnalysisPeriod) -> Self {
        let labels = period.hypnogram.labels.get(period.epochs.clone()).unwrap_or_default();
        let stage_minutes = Stage::ALL.map(|stage| minutes_in_stage(labels, stage));
        let sleep_minutes = total_sleep_minutes(&stage_minutes);
        let mut statistics = Self {
            parameters: sleep_parameters(labels, sleep_minutes, reviewed_percent(period)),
            stage_percents: Stage::ALL.map(|stage| {
                ratio(100.0 * stage_minutes[stage.index()], sleep_minutes)
                    .filter(|_| stage != Stage::W)
            }),
            stage_minutes,
            events: BTreeMap::new(),
            markers: BTreeMap::new(),
        };
        for (kind, mut events) in Event::by_kind(&period.hypnogram.events) {
            events.retain(|event| period.is_whole_night || period.times.contains(&event.onset));
            if !events.is_empty() {
                statistics.add_events(period, kind, &events);
            }
        }
        statistics
    }

    fn add_events(&mut self, period: &AnalysisPeriod, kind: &str, events: &[&Event]) {
        if let Some(name) = marker_name(kind, events) {
            *self.markers.entry(name.into()).or_default() += events.len();
            return;
        }
        let counted = events.iter().filter(|event| period.stage_of(event).is_some()).count();
        let per_hour = ratio(60.0 * counted as f64, total_sleep_minutes(&self.stage_minutes));
        let not_counted = events.len() - counted;
        self.events.insert(kind.into(), EventCount { counted, per_hour, not_counted });
    }
}

/// The name under which these events of one kind are listed, if they are markers that get no index.
fn marker_name<'a>(kind: &'a str, events: &[&Event]) -> Option<&'a str> {
    let family = EventFamily::from_kind(kind);
    if family.is_lights_or_position() || kind.eq_ignore_ascii_case(Event::AROUSALS_UNSCORED) {
        return Some(kind);
    }
    let are_unknown_instants = matches!(family, EventFamily::Other(_))
        && events.iter().all(|event| event.duration <= Time::ZERO);
    (are_unknown_instants || events.iter().all(|event| event.is_remark())).then_some(REMARKS)
}

fn epochs_to_minutes(epochs: usize) -> f64 {
    epochs as f64 / 2.0
}

fn minutes_in_stage(labels: &[Label], stage: Stage) -> f64 {
    epochs_to_minutes(labels.iter().filter(|&&label| label == Some(stage)).count())
}

fn total_sleep_minutes(stage_minutes: &[f64; STAGES]) -> f64 {
    let [_wake, sleep @ ..] = stage_minutes;
    sleep.iter().sum()
}

/// The share of the epochs that a person set or confirmed one by one. Only a review has one.
fn reviewed_percent(period: &AnalysisPeriod) -> Option<f64> {
    let sources = &period.hypnogram.sources;
    if sources.contains(&LabelSource::Given) {
        return None;
    }
    let sources = sources.get(period.epochs_to_review.clone())?;
    let reviewed =
        sources.iter().filter(|source| matches!(source, LabelSource::Set | LabelSource::Confirmed));
    ratio(100.0 * reviewed.count() as f64, sources.len() as f64)
}

fn sleep_parameters(
    labels: &[Label],
    sleep_minutes: f64,
    reviewed_percent: Option<f64>,
) -> [SleepParameter; 7] {
    let recorded_minutes = epochs_to_minutes(labels.len());
    let sleep_onset = labels.iter().position(|label| label.is_some_and(|stage| stage != Stage::W));
    let after_onset = sleep_onset.map(|onset| &labels[onset..]);
    let epochs_to_rem =
        after_onset.and_then(|labels| labels.iter().position(|&label| label == Some(Stage::Rem)));
    [
        SleepParameter {
            key: "trt_min",
            name: "Total recording time",
            definition: "lights off to lights on; with no marks, the scored span",
            value: Some(recorded_minutes),
        },
        SleepParameter {
            key: "tst_min",
            name: "Total sleep time",
            definition: "N1 + N2 + N3 + REM",
            value: Some(sleep_minutes),
        },
        SleepParameter {
            key: "sleep_latency_min",
            name: "Sleep latency",
            definition: "lights off to the first sleep epoch",
            value: sleep_onset.map(epochs_to_minutes),
        },
        SleepParameter {
            key: "rem_latency_min",
            name: "REM latency",
            definition: "first sleep epoch to the first REM epoch",
            value: epochs_to_rem.map(epochs_to_minutes),
        },
        SleepParameter {
            key: "waso_min",
            name: "Wake after sleep onset",
            definition: "wake from the first sleep epoch to lights on",
            value: after_onset.map(|labels| minutes_in_stage(labels, Stage::W)),
        },
        SleepParameter {
            key: "efficiency_pct",
            name: "Sleep efficiency",
            definition: "total sleep time over total recording time",
            value: ratio(100.0 * sleep_minutes, recorded_minutes),
        },
        SleepParameter {
            key: "reviewed_pct",
            name: "Reviewed by a person",
            definition: "epochs between the lights that were set or confirmed, but not in bulk",
            value: reviewed_percent,
        },
    ]
}

/// Divides `part` by `whole`, unless that is zero.
pub(super) fn ratio(part: f64, whole: f64) -> Option<f64> {
    (whole > 0.0).then(|| part / whole)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scoring::Hypnogram;
    use crate::scoring::examples::{events, scoring};

    fn counts_and_indices(statistics: &SleepStatistics) -> Vec<(String, (usize, Option<f64>))> {
        statistics
            .events
            .iter()
            .map(|(kind, count)| (kind.clone(), (count.counted, count.per_hour)))
            .collect()
    }

    fn night(labels: &str) -> Hypnogram {
        scoring("", labels)
    }

    #[test]
    fn a_night_worked_by_hand_between_its_lights() {
        let mut hypnogram = night("? W W N1 N2 W ? REM W W");
        let values = |hypnogram: &Hypnogram| {
            SleepStatistics::for_whole_night(hypnogram).parameters.map(|parameter| parameter.value)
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
            counts_and_indices(&SleepStatistics::for_whole_night(&hypnogram)),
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
            let (_, _, kind) = event;
            let statistics = SleepStatistics::for_whole_night(&hypnogram);
            let counted = usize::from(counts);
            assert_eq!(
                statistics.events[kind],
                EventCount {
                    counted,
                    per_hour: Some(40.0 * counted as f64),
                    not_counted: 1 - counted
                },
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
        let statistics = SleepStatistics::for_whole_night(&hypnogram);
        assert_eq!(counts_and_indices(&statistics), [("Snoring".into(), (1, Some(60.0)))]);
        assert_eq!((statistics.markers.len(), statistics.markers[REMARKS]), (5, 2));
    }

    #[test]
    fn the_reviewed_share_is_of_all_epochs_between_the_lights_and_not_of_the_scored_ones() {
        let mut review = night(". . N2 . . . . .");
        review.sources[2] = LabelSource::Set;
        let reviewed =
            |review: &Hypnogram| SleepStatistics::for_whole_night(review).parameters[6].value;
        assert_eq!(reviewed(&review), Some(12.5));
        review.events = events(&[(60, 0, "Lights off"), (180, 0, "Lights on")]);
        assert_eq!(reviewed(&review), Some(25.0));
    }

    #[test]
    fn a_night_with_no_sleep_has_no_latencies() {
        let statistics = SleepStatistics::for_whole_night(&night("W W"));
        assert_eq!(
            statistics.parameters.map(|parameter| parameter.value),
            [Some(1.0), Some(0.0), None, None, None, Some(0.0), None]
        );
        assert_eq!(statistics.stage_percents, [None; STAGES]);
    }
}
