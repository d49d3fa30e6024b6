//! Detects apnoeas and hypopnoeas.
//!
//! [`flow_reductions`] lists the candidates that each sensor shows, [`resolve_overlaps`] keeps the
//! best where they overlap, [`classify`] gives each its type, and [`measure`] makes the event.

mod signals;

use std::ops::Range;

use hypnolens_core::dsp::{median, runs};
use hypnolens_core::recording::Sensor;
use hypnolens_core::scoring::limbs::EventSpans;
use hypnolens_core::scoring::{Event, Measure, kinds};
use hypnolens_core::time::Time;

use self::signals::{Airflow, BreathingSensors, Effort};
use crate::breaths::{BASELINE_SECONDS, MAX_EVENT_SECONDS, RATE_HZ};
use crate::desaturations::{depth_certainty, is_deep_enough};
use crate::error::{Availability, DetectError};
use crate::findings::DetectorOutput;
use crate::series::mean;
use crate::{HypopnoeaRule, Sensors, TimeSeries, certainty};

// Amplitudes are shares of a normal breath.
const APNOEA_AMPLITUDE: f32 = 0.1;
const HYPOPNOEA_AMPLITUDE: f32 = 0.7;
/// Effort below this counts as absent.
const ABSENT_EFFORT_AMPLITUDE: f32 = 0.2;
/// Where flow and effort fall together, flow by itself must still be below this.
const REDUCED_FLOW_AMPLITUDE: f32 = 0.9;
/// Flow and effort together give truer edges than flow alone, so their candidate is preferred
/// unless that of flow alone is this much deeper.
const FLOW_ALONE_PENALTY: f32 = 0.15;
/// This ranks apnoeas before all hypopnoeas, whose ranks are amplitudes.
const APNOEA_RANK: f32 = -1.0;
const MIN_SECONDS: usize = 10;
/// An apnoea is central if effort is absent for this share of it.
const CENTRAL_SHARE: f32 = 0.8;
/// An apnoea is mixed if effort is absent for this share of it within its first half, and then
/// returns.
const MIXED_SHARE: f32 = 0.15;
/// An arousal belongs to a breathing event if it begins in its second half, or this long after it.
const AROUSAL_LAG: Time = Time::from_secs(5);
/// An arousal adds as much to an event's confidence as a fall of SpO2 that is this much deeper.
const AROUSAL_WORTH_PCT: f32 = 1.5;

pub(crate) fn rule_text(rule: HypopnoeaRule) -> String {
    let drop_pct = |amplitude: f32| (100.0 * (1.0 - amplitude)).round();
    let apnoea = drop_pct(APNOEA_AMPLITUDE);
    let hypopnoea = drop_pct(HYPOPNOEA_AMPLITUDE);
    let effort = drop_pct(ABSENT_EFFORT_AMPLITUDE);
    format!(
        "An apnoea is a fall in flow of {apnoea} % for {MIN_SECONDS} s, against the \
         {BASELINE_SECONDS} s before. It is central if effort falls by {effort} % too, and mixed \
         if effort then returns. A hypopnoea is a fall of {hypopnoea} % in flow, or in flow and \
         effort together, for {MIN_SECONDS} s, with {}.",
        rule.description()
    )
}

/// A stretch of reduced flow that may become an event.
struct Candidate<'a> {
    /// The flow in which it was seen.
    flow: &'a Airflow<'a>,
    /// The whole event, from the normal breath before it to the one after.
    span: Range<usize>,
    /// The part that is measured: where flow is absent in an apnoea, or low in a hypopnoea.
    core: Range<usize>,
    is_apnoea: bool,
    /// Among candidates that overlap, the one with the lowest rank is kept.
    rank: f32,
}

/// Finds apnoeas, and hypopnoeas whatever follows them. [`apply_rule`] chooses among those.
pub(crate) fn detect(
    sensors: &Sensors,
    spo2: &Availability<TimeSeries>,
) -> Result<DetectorOutput, DetectError> {
    let mut notes = Vec::new();
    let breathing = BreathingSensors::read(sensors, &mut notes)?;
    notes.extend(missing_sensor_notes(&breathing, spo2));

    let effort = breathing.effort();
    let thermal = breathing.airflow([Sensor::Flow, Sensor::Pressure], &effort);
    let pressure = breathing.airflow([Sensor::Pressure, Sensor::Flow], &effort);
    let candidates = flow_reductions(&thermal, &pressure, &effort, breathing.window_radius);
    let mut events: Vec<Event> = resolve_overlaps(candidates, effort.mean.len())
        .iter()
        .map(|candidate| measure(candidate, &effort, spo2.as_ref().ok()))
        .collect();
    events.sort_by_key(|event| event.onset);
    Ok(DetectorOutput::new(events, notes))
}

fn missing_sensor_notes(
    breathing: &BreathingSensors,
    spo2: &Availability<TimeSeries>,
) -> Vec<String> {
    let mut notes = Vec::new();
    if !breathing.has_flow() {
        notes.push(
            "There is no usable flow sensor, so the effort belts stand in for it, and obstructive \
             apnoeas look like hypopnoeas."
                .into(),
        );
    }
    if !breathing.has_belt() {
        notes.push("There is no usable effort belt, so apnoeas have no type.".into());
    }
    if let Err(reason) = spo2 {
        notes.push(format!(
            "A hypopnoea is proposed only with an arousal, under the 3 % rule, as {reason}."
        ));
    }
    notes
}

/// Lists the apnoeas in the thermal flow, and the hypopnoeas in the nasal pressure both with and
/// without the effort. One event usually appears several times.
fn flow_reductions<'a>(
    thermal: &'a Airflow,
    pressure: &'a Airflow,
    effort: &Effort,
    window_radius: usize,
) -> Vec<Candidate<'a>> {
    let with_effort: Vec<f32> = pressure
        .amplitude
        .iter()
        .zip(&effort.mean)
        .map(|(flow, effort)| (flow * effort).sqrt())
        .collect();
    let mut candidates = apnoeas(thermal, window_radius);
    candidates.extend(hypopnoeas(pressure, &with_effort, 0.0, window_radius));
    candidates.extend(hypopnoeas(pressure, &pressure.amplitude, FLOW_ALONE_PENALTY, window_radius));
    candidates
}

/// The stretches of low flow in which flow stops. If a part is an apnoea, the whole stretch is.
fn apnoeas<'a>(flow: &'a Airflow, window_radius: usize) -> Vec<Candidate<'a>> {
    let mut stops = runs_below(&flow.amplitude, APNOEA_AMPLITUDE);
    stops.retain(|stop| stop.len() + 2 * window_radius + 1 >= MIN_SECONDS * RATE_HZ);
    let mut candidates = Vec::new();
    for low in runs_below(&flow.amplitude, HYPOPNOEA_AMPLITUDE) {
        let first = stops.partition_point(|stop| stop.start < low.start);
        let stops_within = stops[first..].iter().take_while(|stop| stop.end <= low.end);
        if let Some(core) = stops_within.max_by_key(|stop| stop.len()).cloned()
            && let Some(span) = event_span(flow, &low, window_radius)
        {
            candidates.push(Candidate { flow, span, core, is_apnoea: true, rank: APNOEA_RANK });
        }
    }
    candidates
}

/// The stretches in which `amplitude` is low, each ranked by its mean there plus `penalty`.
fn hypopnoeas<'a>(
    flow: &'a Airflow,
    amplitude: &[f32],
    penalty: f32,
    window_radius: usize,
) -> Vec<Candidate<'a>> {
    let mut candidates = Vec::new();
    for low in runs_below(amplitude, HYPOPNOEA_AMPLITUDE) {
        if let Some(span) = event_span(flow, &low, window_radius) {
            let rank = penalty + mean(&amplitude[low.clone()]);
            candidates.push(Candidate { flow, span, core: low, is_apnoea: false, rank });
        }
    }
    candidates
}

fn runs_below(amplitude: &[f32], limit: f32) -> Vec<Range<usize>> {
    runs(amplitude.len(), |index| amplitude[index] < limit)
}

/// The whole event around a low stretch, if flow is reduced there and the duration is allowed.
fn event_span(flow: &Airflow, low: &Range<usize>, window_radius: usize) -> Option<Range<usize>> {
    let span = flow.extend_to_normal_breaths(low, window_radius);
    let has_allowed_duration =
        (MIN_SECONDS * RATE_HZ..=MAX_EVENT_SECONDS * RATE_HZ).contains(&span.len());
    let is_reduced = mean(&flow.amplitude[low.clone()]) < REDUCED_FLOW_AMPLITUDE;
    (has_allowed_duration && is_reduced).then_some(span)
}

/// Takes the candidates in order of rank, and drops each that overlaps one already taken.
fn resolve_overlaps(mut candidates: Vec<Candidate>, series_length: usize) -> Vec<Candidate> {
    candidates.sort_by(|a, b| a.rank.total_cmp(&b.rank));
    let mut is_taken = vec![false; series_length];
    let mut kept = Vec::new();
    for candidate in candidates {
        let is_taken = &mut is_taken[candidate.span.clone()];
        if !is_taken.contains(&true) {
            is_taken.fill(true);
            kept.push(candidate);
        }
    }
    kept
}

/// The candidate's kind of event. An apnoea's type follows from the effort while there is no flow.
fn classify(candidate: &Candidate, effort: &Effort) -> &'static str {
    if !candidate.is_apnoea {
        return kinds::HYPOPNOEA;
    }
    let effort = &effort.greatest[candidate.core.clone()];
    let absent_count = |part: &[f32]| {
        part.iter().filter(|&&amplitude| amplitude < ABSENT_EFFORT_AMPLITUDE).count()
    };
    let absent_share = |part: &[f32]| absent_count(part) as f32 / effort.len() as f32;
    let first_half = &effort[..effort.len() / 2];
    let last_quarter = &effort[effort.len() * 3 / 4..];
    if effort.iter().all(|amplitude| amplitude.is_nan()) {
        kinds::APNOEA
    } else if absent_share(effort) >= CENTRAL_SHARE {
        kinds::CENTRAL_APNOEA
    } else if absent_share(first_half) >= MIXED_SHARE && absent_count(last_quarter) == 0 {
        kinds::MIXED_APNOEA
    } else {
        kinds::OBSTRUCTIVE_APNOEA
    }
}

/// Makes the candidate's event, with its falls of flow, effort and SpO2.
fn measure(candidate: &Candidate, effort: &Effort, spo2: Option<&TimeSeries>) -> Event {
    const APNOEA_CERTAINTY: f32 = 0.99;
    const MIN_DROP_PCT: f32 = 30.0;
    const CLEAR_DROP_PCT: f32 = 70.0;
    const CLEAR_SECONDS: f32 = 20.0;

    let Candidate { flow, span, core, .. } = candidate;
    let event = flow.source_at(core.start).amplitude.event(span, classify(candidate, effort));
    let flow_drop_pct = median_drop_pct(&flow.amplitude[core.clone()]);
    let spo2_drop_pct = spo2.and_then(|spo2| spo2.drop_after(event.times())).unwrap_or(f32::NAN);
    let by_depth = if candidate.is_apnoea {
        APNOEA_CERTAINTY
    } else {
        certainty(flow_drop_pct, MIN_DROP_PCT, CLEAR_DROP_PCT)
    };
    let by_duration = certainty(event.duration.seconds() as f32, MIN_SECONDS as f32, CLEAR_SECONDS);
    event
        .with_measure(Measure::FlowDropPct, flow_drop_pct)
        .with_measure(Measure::EffortDropPct, median_drop_pct(&effort.mean[core.clone()]))
        .with_measure(Measure::Spo2DropPct, spo2_drop_pct)
        .with_measure(Measure::Confidence, (by_depth + by_duration) / 2.0)
}

/// How far the median amplitude is below the baseline, in whole %.
fn median_drop_pct(amplitude: &[f32]) -> f32 {
    let median_amplitude = median(amplitude.iter().copied()).unwrap_or(f32::NAN);
    (100.0 * (1.0 - median_amplitude)).round()
}

/// The times at which arousals begin, for asking whether one of them ends a breathing event.
pub struct ArousalOnsets(EventSpans);

impl ArousalOnsets {
    pub fn new<'a>(arousals: impl Iterator<Item = &'a Event>) -> Self {
        Self(EventSpans::from_times(arousals.map(|arousal| arousal.onset..arousal.onset)))
    }

    /// Whether an arousal begins in the second half of a breathing event, or just after it.
    pub fn any_terminates(&self, event: &Event) -> bool {
        let middle = event.onset + event.duration / 2;
        self.0.any_within(&(middle..event.end() + AROUSAL_LAG), Time::ZERO)
    }
}

/// Keeps all apnoeas and the hypopnoeas that meet the rule. A fall of SpO2 or an arousal also
/// raises an event's confidence.
pub(crate) fn apply_rule(
    found: &[Event],
    arousals: &ArousalOnsets,
    rule: HypopnoeaRule,
) -> Vec<Event> {
    let mut confirmed = Vec::new();
    for event in found {
        let spo2_drop_pct = event.measures.get(Measure::Spo2DropPct).unwrap_or(0.0);
        let has_arousal = arousals.any_terminates(event);
        let meets_rule = event.kind != kinds::HYPOPNOEA
            || is_deep_enough(spo2_drop_pct, rule)
            || (has_arousal && rule == HypopnoeaRule::Three);
        if meets_rule && let Some(by_flow) = event.measures.get(Measure::Confidence) {
            let by_effect =
                depth_certainty(spo2_drop_pct + AROUSAL_WORTH_PCT * f32::from(has_arousal), rule);
            confirmed.push(
                event
                    .clone()
                    .with_measure(Measure::RulePct, rule.min_spo2_drop_pct())
                    .with_measure(Measure::WithArousal, f32::from(has_arousal))
                    .with_measure(Measure::Confidence, (2.0 * by_flow + by_effect) / 3.0),
            );
        }
    }
    confirmed
}
