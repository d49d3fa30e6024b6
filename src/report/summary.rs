//! All of a night's figures, for the side panel, the terminal, JSON and the printed page alike.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use hypnolens_core::scoring::{
    AnalysisPeriod, BodyPositions, EventCount, EventFamily, EventIndex, Hypnogram, ReviewStatus,
    STAGES, SleepStatistics, Stage, format_amount, format_count,
};
use hypnolens_detect::{Detector, Trends};
use serde_json::{Value, json};

use crate::oxygen::{self, SleepReadings};
use crate::{DetectionStatus, rules};

const NO_RECORDING: &str = "the recording was not given";

/// One figure of the summary, such as the AHI or the lowest SpO2.
struct SummaryFigure {
    /// Its key in JSON, where a dot nests it in an object.
    key: &'static str,
    name: &'static str,
    unit: &'static str,
    /// The number of events behind it, if it is an index.
    count: Option<usize>,
    /// The value, or the reason why there is none.
    value: Result<f64, String>,
}

impl SummaryFigure {
    fn new(
        key: &'static str,
        name: &'static str,
        unit: &'static str,
        value: Result<f64, String>,
    ) -> Self {
        Self { key, name, unit, count: None, value }
    }

    /// Where nothing is scored because a sensor is missing or unusable, it gives that as the
    /// reason.
    fn from_index(
        index: &EventIndex,
        trends: Option<&Trends>,
        detection: &DetectionStatus,
    ) -> Self {
        let sensor_problem = Detector::for_family(&index.family)
            .filter(|_| index.value == Err(EventIndex::NOT_SCORED))
            .and_then(|detector| {
                detection.unavailable.get(&detector).or(trends?.missing_sensors.get(&detector))
            });
        let value =
            index.value.map_err(|reason| sensor_problem.map_or(reason.into(), String::clone));
        Self { count: Some(index.count), ..Self::new(index.key, index.name, index.unit, value) }
    }

    fn text(&self) -> String {
        match (&self.value, self.count) {
            (Ok(value), Some(count)) => format!("{value:.1} {} ({count})", self.unit),
            (Ok(value), None) => format!("{value:.1} {}", self.unit),
            (Err(reason), _) => format!("not available: {reason}"),
        }
    }
}

/// The figures under one heading, and the families of event that they depend on.
struct FigureGroup {
    title: &'static str,
    families: &'static [EventFamily],
    figures: Vec<SummaryFigure>,
}

/// A part of the summary as text, ready to be shown.
pub struct SummarySection {
    pub title: &'static str,
    /// Says how many of the events behind it no person has looked at.
    pub caution: Option<String>,
    /// Each row is a name, a value and an explanation, which may be empty. A row without a name
    /// is about the whole section.
    pub rows: Vec<[String; 3]>,
}

/// How far the events of one family have been reviewed.
#[derive(Default)]
struct ReviewCounts {
    total: usize,
    unreviewed: usize,
    accepted_in_bulk: usize,
    /// Proposed or contested events that are not in the scoring, and so not in `total`.
    undecided: usize,
}

/// All figures of one period of a night.
pub struct NightSummary {
    pub(crate) statistics: SleepStatistics,
    pub(crate) positions: BodyPositions,
    groups: Vec<FigureGroup>,
    reviews: BTreeMap<EventFamily, ReviewCounts>,
    /// A paragraph for each rule that the figures depend on.
    pub rules: Vec<String>,
}

impl NightSummary {
    /// Computes the figures. Positions marked in the scoring take precedence over the sensor's.
    pub fn compute(
        period: &AnalysisPeriod,
        trends: Option<&Trends>,
        detection: &DetectionStatus,
    ) -> Self {
        let mut positions = BodyPositions::marked_in(period.hypnogram);
        if positions.spans.is_empty()
            && let Some(trends) = trends
        {
            positions = trends.positions.clone();
        }
        let mut summary = Self {
            statistics: SleepStatistics::compute(period),
            groups: figure_groups(period, &positions, trends, detection),
            positions,
            reviews: review_counts(period.hypnogram, detection),
            rules: Vec::new(),
        };
        summary.rules = rules::rule_texts(&summary, &period.hypnogram.events, detection);
        summary
    }

    fn figures(&self) -> impl Iterator<Item = &SummaryFigure> {
        self.groups.iter().flat_map(|group| &group.figures)
    }

    /// The value of the figure or sleep parameter with this JSON key, if it has one.
    pub(crate) fn value(&self, key: &str) -> Option<f64> {
        match self.figures().find(|figure| figure.key == key) {
            Some(figure) => figure.value.as_ref().ok().copied(),
            None => self.statistics.parameters.iter().find(|parameter| parameter.key == key)?.value,
        }
    }

    /// Says what is unfinished in the chosen families, such as "12 of 40 events not reviewed".
    pub(crate) fn caution(&self, is_chosen: impl Fn(&EventFamily) -> bool) -> Option<String> {
        let mut sum = ReviewCounts::default();
        for (_, counts) in self.reviews.iter().filter(|(family, _)| is_chosen(family)) {
            sum.total += counts.total;
            sum.unreviewed += counts.unreviewed;
            sum.accepted_in_bulk += counts.accepted_in_bulk;
            sum.undecided += counts.undecided;
        }
        let total = format_count(sum.total, "event");
        let mut phrases = Vec::new();
        if sum.unreviewed > 0 {
            phrases.push(format!("{} of {total} not reviewed", sum.unreviewed));
        }
        if sum.accepted_in_bulk > 0 {
            phrases.push(format!("{} of {total} accepted in bulk", sum.accepted_in_bulk));
        }
        if sum.undecided > 0 {
            phrases.push(format!(
                "{} undecided, and left out",
                format_count(sum.undecided, "further event")
            ));
        }
        (!phrases.is_empty()).then(|| phrases.join("; "))
    }

    /// The section on sleep, and then one for each group of figures.
    pub fn sections(&self) -> Vec<SummarySection> {
        let groups = self.groups.iter().map(|group| self.group_section(group));
        [self.sleep_section()].into_iter().chain(groups).collect()
    }

    fn sleep_section(&self) -> SummarySection {
        let mut rows = Vec::new();
        for parameter in &self.statistics.parameters {
            rows.push([parameter.name.into(), parameter.text(), parameter.definition.into()]);
        }
        for stage in Stage::ALL {
            let mut text = format_amount(Some(self.statistics.stage_minutes[stage.index()]), "min");
            if let Some(percent) = self.statistics.stage_percents[stage.index()] {
                text += &format!(", {percent:.1} % of sleep");
            }
            rows.push([stage.name().into(), text, String::new()]);
        }
        SummarySection { title: "Sleep", caution: None, rows }
    }

    /// A group that has no value at all gets a single row with the reason.
    fn group_section(&self, group: &FigureGroup) -> SummarySection {
        let figures = group.figures.iter();
        let rows = if figures.clone().all(|figure| figure.value.is_err()) {
            figures.take(1).map(|figure| [String::new(), figure.text(), String::new()]).collect()
        } else {
            figures.map(|figure| [figure.name.into(), figure.text(), String::new()]).collect()
        };
        let caution = self.caution(|family| group.families.contains(family));
        SummarySection { title: group.title, caution, rows }
    }

    /// Lists each kind of event under its scorer's name for it, the commonest first, and then the
    /// markers.
    pub fn kinds_section(&self) -> SummarySection {
        let mut kinds: Vec<_> = self.statistics.events.iter().collect();
        kinds.sort_by_key(|(_, events)| Reverse(events.counted));
        let mut rows = Vec::new();
        for (kind, EventCount { counted: count, per_hour, not_counted }) in kinds {
            let explanation = match *not_counted {
                0 => String::new(),
                uncounted => format!("{uncounted} more not counted"),
            };
            rows.push([
                kind.clone(),
                format!("{} ({count})", format_amount(*per_hour, "/h")),
                explanation,
            ]);
        }
        for (kind, count) in &self.statistics.markers {
            let explanation = "a position or a marker, which has no index";
            rows.push([kind.clone(), count.to_string(), explanation.into()]);
        }
        SummarySection { title: "Events by kind", caution: None, rows }
    }

    pub fn json(&self) -> Value {
        let statistics = &self.statistics;
        let by_stage = |values: [Option<f64>; STAGES]| -> Value {
            Stage::ALL.into_iter().map(Stage::name).zip(values).collect()
        };
        let events = statistics.events.iter().map(|(kind, events)| {
            let EventCount { counted, per_hour, not_counted } = events;
            (kind, json!({ "count": counted, "per_hour": per_hour, "not_counted": not_counted }))
        });
        let mut json = json!({
            "stage_min": by_stage(statistics.stage_minutes.map(Some)),
            "stage_pct": by_stage(statistics.stage_percents),
            "events": events.collect::<Value>(),
            "markers": statistics.markers,
            "unreviewed_events": self.review_json(|counts| counts.unreviewed),
            "undecided_events": self.review_json(|counts| counts.undecided),
            "not_available": {},
            "rules": self.rules,
        });
        for parameter in &statistics.parameters {
            json[parameter.key] = json!(parameter.value);
        }
        for figure in self.figures() {
            let entry = figure.key.split('.').fold(&mut json, |object, key| &mut object[key]);
            *entry = json!(figure.value.as_ref().ok());
            if let Err(reason) = &figure.value {
                json["not_available"][figure.key] = json!(reason);
            }
        }
        json
    }

    /// An object with one of the review counts of each family for which it is not zero.
    fn review_json(&self, pick: fn(&ReviewCounts) -> usize) -> Value {
        let nonzero = self.reviews.iter().filter(|(_, counts)| pick(counts) > 0);
        nonzero
            .map(|(family, counts)| {
                let [key, _title] = family.key_and_title();
                (key, pick(counts))
            })
            .collect()
    }
}

fn review_counts(
    hypnogram: &Hypnogram,
    detection: &DetectionStatus,
) -> BTreeMap<EventFamily, ReviewCounts> {
    let mut reviews = BTreeMap::<EventFamily, ReviewCounts>::new();
    for event in &hypnogram.events {
        let counts = reviews.entry(event.family()).or_default();
        counts.total += 1;
        counts.unreviewed += usize::from(event.is_unreviewed());
        counts.accepted_in_bulk +=
            usize::from(event.review_status() == Some(ReviewStatus::BulkAccepted));
    }
    for event in &hypnogram.contested_events {
        reviews.entry(event.family()).or_default().undecided += 1;
    }
    for (family, undecided) in &detection.undecided {
        reviews.entry(family.clone()).or_default().undecided += undecided;
    }
    reviews.retain(|family, _| !family.is_lights_or_position());
    reviews
}

fn figure_groups(
    period: &AnalysisPeriod,
    positions: &BodyPositions,
    trends: Option<&Trends>,
    detection: &DetectionStatus,
) -> Vec<FigureGroup> {
    let searched: Vec<EventFamily> =
        detection.finished.iter().flat_map(|detector| detector.families()).cloned().collect();
    let indices = period.indices(positions, &searched);
    let group = |title, families: &'static [EventFamily]| {
        let indices = indices.iter().filter(|index| families.contains(&index.family));
        let figures =
            indices.map(|index| SummaryFigure::from_index(index, trends, detection)).collect();
        FigureGroup { title, families, figures }
    };
    let ahi = SummaryFigure::from_index(&indices[0], trends, detection);
    let mut oximetry = group("Oximetry", &[EventFamily::Desaturation]);
    oximetry.figures.extend(spo2_figures(period, trends, &ahi));
    vec![
        group("Breathing", &[EventFamily::Breathing, EventFamily::Rera]),
        oximetry,
        FigureGroup { title: "Pulse", families: &[], figures: pulse_figures(period, trends) },
        group("Arousals", &[EventFamily::Arousal]),
        group("Limbs", &[EventFamily::LimbMovement]),
        group(
            "Spindles and slow waves",
            &[EventFamily::Spindle, EventFamily::SlowWave, EventFamily::KComplex],
        ),
    ]
}

fn spo2_figures(
    period: &AnalysisPeriod,
    trends: Option<&Trends>,
    ahi: &SummaryFigure,
) -> Vec<SummaryFigure> {
    let spo2 = trends
        .ok_or(NO_RECORDING.to_owned())
        .and_then(|trends| SleepReadings::new(trends.spo2.as_ref()?, trends.offset, period));
    let value =
        |compute: fn(&SleepReadings) -> f64| spo2.as_ref().map(compute).map_err(String::clone);
    // The burden is that of the breathing events, so it exists only if the AHI does.
    let burden = match (&spo2, &ahi.value) {
        (Ok(spo2), Ok(_)) => Ok(oxygen::hypoxic_burden(spo2.series, spo2.offset, period)),
        (Err(reason), _) | (_, Err(reason)) => Err(reason.clone()),
    };
    vec![
        SummaryFigure::new("spo2.mean", "Mean SpO2", "%", value(|spo2| spo2.mean())),
        SummaryFigure::new("spo2.min", "Lowest SpO2", "%", value(|spo2| spo2.min())),
        SummaryFigure::new(
            "spo2.t90_min",
            "Time below 90 %",
            "min",
            value(|spo2| spo2.t90_minutes()),
        ),
        SummaryFigure::new(
            "spo2.t90_pct",
            "Share below 90 %",
            "%",
            value(|spo2| spo2.t90_percent()),
        ),
        SummaryFigure::new("spo2.hypoxic_burden", "Hypoxic burden", "% min/h", burden),
    ]
}

fn pulse_figures(period: &AnalysisPeriod, trends: Option<&Trends>) -> Vec<SummaryFigure> {
    let pulse = trends
        .ok_or(NO_RECORDING.to_owned())
        .and_then(|trends| SleepReadings::new(trends.pulse.as_ref()?, trends.offset, period));
    let value =
        |compute: fn(&SleepReadings) -> f64| pulse.as_ref().map(compute).map_err(String::clone);
    vec![
        SummaryFigure::new("pulse.mean", "Mean pulse", "/min", value(|pulse| pulse.mean())),
        SummaryFigure::new("pulse.min", "Lowest pulse", "/min", value(|pulse| pulse.min())),
        SummaryFigure::new("pulse.max", "Highest pulse", "/min", value(|pulse| pulse.max())),
    ]
}
