//! All of a night's figures, for the side panel, the terminal, JSON and the printed page alike.

use std::collections::{BTreeMap, BTreeSet};

use hypnolens_core::scoring::matching::by_family;
use hypnolens_core::scoring::{
    AnalysisPeriod, Event, Family, Index, Measure, Positions, ReviewStatus, Stage, Statistics,
    amount, count, limbs,
};
use hypnolens_detect::{Detector, Findings, HypopnoeaRule, Trends};
use serde_json::{Value, json};

use super::oxygen;

/// What the detectors have done on a night.
#[derive(Clone, Default)]
pub struct Search {
    /// Those that left no proposal out of the scoring undecided, so that a count of 0 means what it says.
    finished: Vec<Detector>,
    unavailable: BTreeMap<Detector, String>,
    rule: Option<HypopnoeaRule>,
    /// What the detectors had to assume or leave out.
    pub(super) notes: Vec<String>,
    /// Of each family, the proposals that are undecided and not in the scoring.
    left_out: BTreeMap<Family, usize>,
}

impl Search {
    pub fn of(findings: &Findings, rule: HypopnoeaRule, left_out: &[Event]) -> Self {
        let left_out = BTreeMap::from_iter(
            by_family(left_out.iter().filter(|own| own.is_proposed()))
                .into_iter()
                .map(|(family, all)| (family, all.len())),
        );
        let finished = findings
            .detectors()
            .filter(|own| !own.families().iter().any(|own| left_out.contains_key(own)))
            .collect();
        Self {
            finished,
            unavailable: findings.unavailable.clone(),
            rule: Some(rule),
            notes: findings.notes.clone(),
            left_out,
        }
    }
}

pub struct Figure {
    /// In JSON, where a dot makes it part of an object.
    pub key: &'static str,
    pub name: &'static str,
    pub unit: &'static str,
    /// Of the events behind it.
    count: Option<usize>,
    /// Or why there is none.
    pub value: Result<f64, String>,
}

impl Figure {
    pub fn text(&self) -> String {
        match (&self.value, self.count) {
            (Ok(value), Some(count)) => format!("{value:.1} {} ({count})", self.unit),
            (Ok(value), None) => format!("{value:.1} {}", self.unit),
            (Err(why), _) => format!("not available: {why}"),
        }
    }
}

pub struct Section {
    pub title: &'static str,
    /// Says how much of it no person has looked at.
    pub caution: Option<String>,
    /// Each with its name, its value, and perhaps what it means. With no name, the value is about the whole section.
    pub rows: Vec<[String; 3]>,
}

pub struct Summary {
    pub statistics: Statistics,
    pub positions: Positions,
    /// Each group's title, the families that it is about, and its figures.
    groups: Vec<(&'static str, &'static [Family], Vec<Figure>)>,
    /// For each family: its events, those that nobody has reviewed, those accepted in bulk, and the further ones that are undecided.
    reviews: BTreeMap<Family, [usize; 4]>,
    pub rules: Vec<String>,
}

impl Summary {
    pub fn of(sleep: &AnalysisPeriod, trends: Option<&Trends>, search: &Search) -> Self {
        let marked = Some(Positions::marked_in(sleep.hypnogram)).filter(|own| !own.0.is_empty());
        let positions = marked.or_else(|| Some(trends?.positions.clone())).unwrap_or_default();
        let sought = Vec::from_iter(search.finished.iter().flat_map(|own| own.families()).cloned());
        let indices = sleep.indices(&positions, &sought);
        let figure = |index: &Index| {
            let detector =
                Detector::of(&index.family).filter(|_| index.value == Err(Index::NOT_SCORED));
            let lack =
                detector.and_then(|own| search.unavailable.get(&own).or(trends?.lacks.get(&own)));
            let value = index.value.map_err(|why| lack.map_or(why.into(), String::clone));
            Figure {
                key: index.key,
                name: index.name,
                unit: index.unit,
                count: Some(index.count),
                value,
            }
        };
        let of = |families: &[Family]| {
            Vec::from_iter(indices.iter().filter(|own| families.contains(&own.family)).map(figure))
        };
        let [spo2, pulse] = oximetry(sleep, trends, &figure(&indices[0]).value);
        let group = |title, families: &'static [Family], more: Vec<Figure>| {
            (title, families, of(families).into_iter().chain(more).collect())
        };
        let groups = vec![
            group("Breathing", &[Family::Breathing, Family::Rera], Vec::new()),
            group("Oximetry", &[Family::Desaturation], spo2),
            group("Pulse", &[], pulse),
            group("Arousals", &[Family::Arousal], Vec::new()),
            group("Limbs", &[Family::LimbMovement], Vec::new()),
            group(
                "Waves in N2 and N3",
                &[Family::Spindle, Family::SlowWave, Family::KComplex],
                Vec::new(),
            ),
        ];
        let mut reviews = BTreeMap::<Family, [usize; 4]>::new();
        for (kind, events) in Event::by_kind(&sleep.hypnogram.events) {
            let with = |is: fn(&&&Event) -> bool| events.iter().filter(is).count();
            let counts = [
                events.len(),
                with(|own| own.is_unreviewed()),
                with(|own| own.standing() == Some(ReviewStatus::BulkAccepted)),
            ];
            let family = reviews.entry(Family::of(kind)).or_default();
            family.iter_mut().zip(counts).for_each(|(sum, own)| *sum += own);
        }
        let contested = by_family(&sleep.hypnogram.contested)
            .into_iter()
            .map(|(family, all)| (family, all.len()));
        contested
            .chain(search.left_out.clone())
            .for_each(|(family, number)| reviews.entry(family).or_default()[3] += number);
        reviews.retain(|family, _| !family.is_state());
        let mut summary = Self {
            statistics: Statistics::of(sleep),
            positions,
            groups,
            reviews,
            rules: Vec::new(),
        };
        summary.rules = summary.rules(&sleep.hypnogram.events, search);
        summary
    }

    pub fn figure(&self, key: &str) -> Option<&Figure> {
        self.groups.iter().flat_map(|group| &group.2).find(|own| own.key == key)
    }

    fn rules(&self, events: &[Event], search: &Search) -> Vec<String> {
        let has = |key| self.figure(key).is_some_and(|own| own.value.is_ok());
        let proposed =
            events.iter().filter(|own| own.standing().is_some_and(ReviewStatus::is_of_a_proposal));
        let own = proposed
            .clone()
            .filter(|own| own.origin.as_ref().is_some_and(|own| own.scoring == Event::DETECTOR));
        let used = BTreeSet::from_iter(
            own.filter_map(|own| Detector::of(&own.family()))
                .chain(search.finished.iter().copied()),
        );
        let was_used = |rule: &HypopnoeaRule| {
            proposed
                .clone()
                .any(|own| own.measures.get(Measure::RulePct) == Some(rule.least_fall()))
        };
        let mut known = Vec::from_iter(
            [HypopnoeaRule::Three, HypopnoeaRule::Four].into_iter().filter(was_used),
        );
        known.extend(
            search.rule.filter(|_| {
                known.is_empty() && used.iter().any(|own| own.follows_hypopnoea_rule())
            }),
        );
        let mut rules = Vec::from_iter(
            [
                (!self.statistics.events.is_empty(), Statistics::EVENT_RULE),
                (has("ahi"), "The AHI counts apnoeas and hypopnoeas per hour of sleep, and the RDI adds RERAs. The obstructive AHI counts obstructive \
                    and mixed apnoeas, and hypopnoeas that are not marked as central. An event belongs to the stage and position in which it begins."),
                (has("ahi") && known.is_empty(), "The scoring does not say which hypopnoea rule it follows."),
                (has("spo2.mean"), oxygen::BURDEN_RULE),
                (has("lm_index"), limbs::RULE),
            ]
            .into_iter()
            .filter(|(holds, _)| *holds).map(|(_, text)| text.to_owned()),
        );
        for detector in used {
            let unproven = detector.unproven().map(|own| format!(" ({own})")).unwrap_or_default();
            let versions = if detector.follows_hypopnoea_rule() {
                known.clone()
            } else {
                vec![HypopnoeaRule::default()]
            };
            rules.extend(versions.into_iter().map(|rule| {
                format!("As proposed by the detector{unproven}: {}", detector.rule(rule))
            }));
        }
        rules
    }

    /// Such as "12 of 40 events not reviewed".
    pub fn caution(&self, is_about: impl Fn(&Family) -> bool) -> Option<String> {
        let sum = |place: usize| {
            self.reviews.iter().filter(|own| is_about(own.0)).map(|own| own.1[place]).sum::<usize>()
        };
        let parts = [(sum(1), "not reviewed"), (sum(2), "accepted in bulk")]
            .into_iter()
            .filter(|own| own.0 > 0);
        let mut parts = Vec::from_iter(
            parts.map(|(number, state)| format!("{number} of {} {state}", count(sum(0), "event"))),
        );
        parts.extend(
            (sum(3) > 0)
                .then(|| format!("{} undecided, and left out", count(sum(3), "further event"))),
        );
        (!parts.is_empty()).then(|| parts.join("; "))
    }

    pub fn sections(&self) -> Vec<Section> {
        let statistics = &self.statistics;
        let figures = statistics
            .figures
            .iter()
            .map(|own| [own.name.into(), own.text(), own.definition.into()]);
        let stages = Stage::ALL.map(|stage| {
            let share = statistics.percents[stage.index()]
                .map(|own| format!(", {}", amount(Some(own), "% of sleep")));
            [
                stage.name().into(),
                amount(Some(statistics.minutes[stage.index()]), "min") + &share.unwrap_or_default(),
                String::new(),
            ]
        });
        let sleep =
            Section { title: "Sleep", caution: None, rows: figures.chain(stages).collect() };
        let section = |(title, families, figures): &(&'static str, &[Family], Vec<Figure>)| {
            let is_blank = figures.iter().all(|own| own.value.is_err());
            let rows = figures.iter().take(if is_blank { 1 } else { usize::MAX });
            let rows = rows.map(|own| {
                [if is_blank { "" } else { own.name }.into(), own.text(), String::new()]
            });
            Section {
                title,
                caution: self.caution(|family| families.contains(family)),
                rows: rows.collect(),
            }
        };
        [sleep].into_iter().chain(self.groups.iter().map(section)).collect()
    }

    /// Each kind of event under its scorer's name for it, and what has no index.
    pub fn kinds(&self) -> Section {
        let statistics = &self.statistics;
        let mut kinds = Vec::from_iter(&statistics.events);
        kinds.sort_by_key(|(_, (count, _))| std::cmp::Reverse(*count));
        let events = kinds.into_iter().map(|(kind, (count, index))| {
            let uncounted = Some(statistics.uncounted[kind])
                .filter(|&own| own > 0)
                .map(|own| format!("{own} more not counted"));
            [
                kind.clone(),
                format!("{} ({count})", amount(*index, "/h")),
                uncounted.unwrap_or_default(),
            ]
        });
        let markers = statistics.markers.iter().map(|(kind, count)| {
            [kind.clone(), count.to_string(), "a position or a marker, which has no index".into()]
        });
        Section { title: "Events by kind", caution: None, rows: events.chain(markers).collect() }
    }

    pub fn json(&self) -> Value {
        let statistics = &self.statistics;
        let by_stage = |values: [Option<f64>; 5]| -> Value {
            Stage::ALL.into_iter().map(|stage| (stage.name(), values[stage.index()])).collect()
        };
        let events = statistics.events.iter().map(|(kind, (count, index))| {
            (kind, json!({ "count": count, "per_hour": index, "not_counted": statistics.uncounted[kind] }))
        });
        let with = |place: usize| {
            self.reviews
                .iter()
                .filter(move |own| own.1[place] > 0)
                .map(move |(family, counts)| (family.names()[0], counts[place]))
        };
        let mut result = json!({
            "stage_min": by_stage(statistics.minutes.map(Some)),
            "stage_pct": by_stage(statistics.percents),
            "events": Value::from_iter(events),
            "markers": statistics.markers,
            "unreviewed_events": Value::from_iter(with(1)),
            "undecided_events": Value::from_iter(with(3)),
            "not_available": {},
            "rules": self.rules,
        });
        statistics.figures.iter().for_each(|figure| result[figure.key] = json!(figure.value));
        for Figure { key, value, .. } in self.groups.iter().flat_map(|group| &group.2) {
            *key.split('.').fold(&mut result, |within, part| &mut within[part]) =
                json!(value.as_ref().ok());
            value
                .as_ref()
                .err()
                .into_iter()
                .for_each(|why| result["not_available"][key] = json!(why));
        }
        result
    }
}

/// The figures of SpO2, and those of the pulse.
fn oximetry(
    sleep: &AnalysisPeriod,
    trends: Option<&Trends>,
    ahi: &Result<f64, String>,
) -> [Vec<Figure>; 2] {
    let trends = trends.ok_or_else(|| "the recording was not given".to_owned());
    let read = |pick: fn(&Trends) -> &Result<hypnolens_detect::TimeSeries, String>| {
        let (cells, offset) =
            trends.clone().and_then(|own| Ok((pick(own).as_ref()?, own.offset)))?;
        let values = oxygen::asleep(cells, offset, sleep);
        let spread = oxygen::spread(&values).ok_or("there is no reading during sleep")?;
        Ok::<_, String>((spread, oxygen::time_low(&values), cells, offset))
    };
    let (spo2, pulse) = (read(|own| &own.spo2), read(|own| &own.pulse).map(|own| own.0));
    let burden = spo2.clone().and_then(|(.., cells, offset)| {
        ahi.clone().map(|_| oxygen::hypoxic_burden(cells, offset, sleep))
    });
    let figure = |key, name, unit, value| Figure { key, name, unit, count: None, value };
    [
        vec![
            figure("spo2.mean", "Mean SpO2", "%", spo2.clone().map(|own| own.0[0])),
            figure("spo2.min", "Lowest SpO2", "%", spo2.clone().map(|own| own.0[1])),
            figure("spo2.t90_min", "Time below 90 %", "min", spo2.clone().map(|own| own.1[0])),
            figure("spo2.t90_pct", "Share below 90 %", "%", spo2.map(|own| own.1[1])),
            figure("spo2.hypoxic_burden", "Hypoxic burden", "% min/h", burden),
        ],
        vec![
            figure("pulse.mean", "Mean pulse", "/min", pulse.clone().map(|own| own[0])),
            figure("pulse.min", "Lowest pulse", "/min", pulse.clone().map(|own| own[1])),
            figure("pulse.max", "Highest pulse", "/min", pulse.map(|own| own[2])),
        ],
    ]
}
