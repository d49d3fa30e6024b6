//! Apnoeas and hypopnoeas.

use std::collections::BTreeMap;
use std::ops::Range;

use hypnolens_core::dsp::{median, runs};
use hypnolens_core::recording::Sensor;
use hypnolens_core::scoring::limbs::Neighbours;
use hypnolens_core::scoring::{Event, Measure, kinds};
use hypnolens_core::time::Time;

use super::breaths::{self, BASELINE_SECONDS, Breaths, LONGEST_EVENT_SECONDS, RATE};
use super::desaturations::TOLERANCE;
use super::sensors::{Sensors, TimeSeries, largest, mean};
use super::{Found, HypopnoeaRule, certainty};

/// What is left of a normal breath: in an apnoea, in a hypopnoea, and of an effort that counts as none.
const APNOEA: f32 = 0.1;
const HYPOPNOEA: f32 = 0.7;
const NO_EFFORT: f32 = 0.2;
/// Where flow and effort fall together, flow alone must still be under this.
const REDUCED: f32 = 0.9;
/// Two sensors that agree give truer edges than one, so their stretch is taken unless flow's own is this much deeper.
const PREFERENCE: f32 = 0.15;
const LEAST_SECONDS: usize = 10;
/// The shares of an apnoea without effort: of a central one in all, and of a mixed one at its start.
const CENTRAL_SHARE: f32 = 0.8;
const MIXED_SHARE: f32 = 0.15;
/// An arousal belongs to a breathing event if it begins in its second half, or this long after it.
const AROUSAL_LAG: Time = Time::from_secs(5);

pub fn rule(rule: HypopnoeaRule) -> String {
    let [apnoea, hypopnoea, effort] =
        [APNOEA, HYPOPNOEA, NO_EFFORT].map(|left| (100.0 * (1.0 - left)).round());
    format!(
        "An apnoea is a fall in flow of {apnoea} % for {LEAST_SECONDS} s, against the {BASELINE_SECONDS} s before. It is central if effort falls by {effort} % too, \
        and mixed if effort then returns. A hypopnoea is a fall of {hypopnoea} % in flow, or in flow and effort together, for {LEAST_SECONDS} s, with {}.",
        rule.text()
    )
}

/// In each cell, the first of some sensors that is sound there.
struct Flow<'a> {
    sensors: Vec<&'a Breaths>,
    size: Vec<f32>,
}

impl<'a> Flow<'a> {
    fn of(sensors: Vec<&'a Breaths>) -> Self {
        let size =
            |cell| sensors.iter().map(|own| own.size.values[cell]).find(|own: &f32| !own.is_nan());
        Self {
            size: (0..sensors[0].reach.len()).map(|cell| size(cell).unwrap_or(f32::NAN)).collect(),
            sensors,
        }
    }

    fn sensor_at(&self, cell: usize) -> &'a Breaths {
        self.sensors.iter().find(|own| !own.size.values[cell].is_nan()).unwrap_or(&self.sensors[0])
    }

    /// A window is low only while no normal breath is in it, so the event is a window longer, up to those breaths.
    fn edges(&self, low: &Range<usize>, half_window: usize) -> Range<usize> {
        let reach = &self.sensor_at(low.start).reach;
        let is_normal = |&cell: &usize| reach[cell] > 0.8 + 0.2 * mean(&self.size[low.clone()]);
        let (from, to) =
            (low.start.saturating_sub(half_window), (low.end + half_window + 1).min(reach.len()));
        (from..low.start).rfind(is_normal).map_or(from, |cell| cell + 1)
            ..(low.end..to).find(is_normal).unwrap_or(to)
    }
}

/// Hypopnoeas are found whatever follows them. [`confirmed`] applies the rule.
pub fn find(sensors: &Sensors, spo2: Result<&TimeSeries, &String>) -> Result<Found, String> {
    let mut notes = Vec::new();
    let (all, half_window) = read(sensors, &mut notes)?;
    let of = |order: &[Sensor]| Vec::from_iter(order.iter().filter_map(|sensor| all.get(sensor)));
    let belts = of(&[Sensor::Chest, Sensor::Abdomen, Sensor::Breathing]);
    let across_belts = |join: fn(&[f32]) -> f32| {
        let sizes = |cell: usize| {
            Vec::from_iter(
                belts.iter().map(|own| own.size.values[cell]).filter(|own| !own.is_nan()),
            )
        };
        Vec::from_iter(
            (0..all.values().next().map_or(0, |own| own.reach.len()))
                .map(|cell| join(&sizes(cell))),
        )
    };
    let (effort, greatest_effort) = (across_belts(mean), across_belts(largest));
    let stand_in = belts.first().map(|belt| Breaths {
        size: TimeSeries { values: effort.clone(), channel: belt.size.channel.clone(), rate: RATE },
        reach: belt.reach.clone(),
    });
    let [thermal, pressure] = [[Sensor::Flow, Sensor::Pressure], [Sensor::Pressure, Sensor::Flow]]
        .map(|order| Flow::of(of(&order).into_iter().chain(&stand_in).collect()));
    if of(&[Sensor::Flow, Sensor::Pressure]).is_empty() {
        notes.push("There is no usable flow sensor, so the effort belts stand in for it, and obstructive apnoeas look like hypopnoeas.".into());
    }
    notes.extend(
        belts.is_empty().then(|| "There is no usable effort belt, so apnoeas have no type.".into()),
    );
    notes.extend(spo2.err().map(|why| {
        format!("A hypopnoea is proposed only with an arousal, under the 3 % rule, as {why}.")
    }));

    let count = effort.len();
    let stops = runs(count, |cell| thermal.size[cell] < APNOEA);
    let stops = Vec::from_iter(
        stops.into_iter().filter(|stop| stop.len() + 2 * half_window + 1 >= LEAST_SECONDS * RATE),
    );
    let stop_in = |low: &Range<usize>| {
        let later = &stops[stops.partition_point(|stop| stop.start < low.start)..];
        later.iter().take_while(|stop| stop.end <= low.end).max_by_key(|stop| stop.len())
    };
    let together = Vec::from_iter(
        pressure.size.iter().zip(&effort).map(|(flow, effort)| (flow * effort).sqrt()),
    );
    // Each with its precedence. If a part is an apnoea, the whole is.
    let mut stretches = Vec::new();
    for (flow, size, handicap) in [
        (&thermal, &thermal.size, None),
        (&pressure, &together, Some(0.0)),
        (&pressure, &pressure.size, Some(PREFERENCE)),
    ] {
        for low in runs(count, |cell| size[cell] < HYPOPNOEA) {
            let (stop, cells) =
                (stop_in(&low).filter(|_| handicap.is_none()), flow.edges(&low, half_window));
            let is_event = (LEAST_SECONDS * RATE..=LONGEST_EVENT_SECONDS * RATE)
                .contains(&cells.len())
                && mean(&flow.size[low.clone()]) < REDUCED;
            let precedence =
                handicap.map(|own| own + mean(&size[low.clone()])).or(stop.map(|_| -1.0));
            stretches.extend(
                precedence
                    .filter(|_| is_event)
                    .map(|own| (own, flow, cells, stop.cloned().ok_or(low))),
            );
        }
    }
    stretches.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut is_taken, mut events) = (vec![false; count], Vec::new());
    for (precedence, flow, cells, core) in stretches {
        if is_taken[cells.clone()].contains(&true) {
            continue;
        }
        is_taken[cells.clone()].fill(true);
        let kind =
            core.as_ref().map_or(kinds::HYPOPNOEA, |stop| type_of(&greatest_effort[stop.clone()]));
        let (Ok(core) | Err(core)) = core;
        let [flow_drop, effort_drop] = [&flow.size, &effort].map(|size| {
            (100.0 * (1.0 - median(size[core.clone()].iter().copied()).unwrap_or(f32::NAN))).round()
        });
        let event = flow.sensor_at(core.start).size.event(&cells, kind);
        let fall = spo2.ok().and_then(|spo2| spo2.fall_after(event.times())).unwrap_or(f32::NAN);
        let depth = if precedence < 0.0 { 0.99 } else { certainty(flow_drop, 30.0, 70.0) };
        let confidence =
            (depth + certainty(event.duration.seconds() as f32, LEAST_SECONDS as f32, 20.0)) / 2.0;
        let event =
            event.with(Measure::FlowDropPct, flow_drop).with(Measure::EffortDropPct, effort_drop);
        events.push(event.with(Measure::Spo2DropPct, fall).with(Measure::Confidence, confidence));
    }
    events.sort_by_key(|event| event.onset);
    Ok(Found { events, notes, shifts: None })
}

/// The first channel of each sensor that has any usable signal, and half the window that suits their pace.
fn read(
    sensors: &Sensors,
    notes: &mut Vec<String>,
) -> Result<(BTreeMap<Sensor, Breaths>, usize), String> {
    let (mut all, mut half_window, mut dead) = (BTreeMap::new(), None, Vec::new());
    // A belt shows the pace best.
    for sensor in
        [Sensor::Chest, Sensor::Abdomen, Sensor::Flow, Sensor::Pressure, Sensor::Breathing]
    {
        for (channel, _) in sensors.of(sensor) {
            let wave = breaths::wave(sensors, channel);
            let half = half_window.unwrap_or_else(|| breaths::half_window(&wave));
            let breaths = Breaths::of(sensors, channel, wave, half);
            if breaths.size.is_blank() {
                dead.push(format!("\"{}\"", channel.label));
            } else {
                notes.extend(breaths.size.outage());
                half_window = Some(half);
                all.insert(sensor, breaths);
                break;
            }
        }
    }
    let no_breathing = format!("there is no breathing in {}", dead.join(" or "));
    notes.extend((!dead.is_empty()).then(|| format!("Sensors are left out, as {no_breathing}.")));
    let why = if dead.is_empty() {
        "the recording has no flow or effort channel".into()
    } else {
        no_breathing
    };
    half_window.map(|half| (all, half)).ok_or(why)
}

/// By the effort while there is no flow.
fn type_of(effort: &[f32]) -> &'static str {
    let share = |count: usize| count as f32 / effort.len() as f32;
    let is_still = |own: &&f32| **own < NO_EFFORT;
    let (first_half, is_unknown) =
        (&effort[..effort.len() / 2], effort.iter().all(|own| own.is_nan()));
    let ends_with_effort = effort[effort.len() * 3 / 4..].iter().all(|own| !is_still(&own));
    match share(effort.iter().filter(is_still).count()) {
        _ if is_unknown => kinds::APNOEA,
        still if still >= CENTRAL_SHARE => kinds::CENTRAL_APNOEA,
        _ if ends_with_effort
            && share(first_half.iter().filter(is_still).count()) >= MIXED_SHARE =>
        {
            kinds::MIXED_APNOEA
        }
        _ => kinds::OBSTRUCTIVE_APNOEA,
    }
}

/// When arousals begin, to ask whether one of them ends a breathing event.
pub struct ArousalOnsets(Neighbours);

impl ArousalOnsets {
    pub fn new<'a>(arousals: impl Iterator<Item = &'a Event>) -> Self {
        let onsets: Vec<_> =
            arousals.map(|arousal| Event::new(arousal.onset, Time::ZERO, "")).collect();
        Self(Neighbours::of(onsets.iter()))
    }

    /// Whether one lies in the second half of a breathing event, or just after it.
    pub fn end(&self, event: &Event) -> bool {
        self.0.touch(&(event.onset + event.duration / 2..event.end() + AROUSAL_LAG), Time::ZERO)
    }
}

/// The apnoeas, and the hypopnoeas that meet the rule.
pub fn confirmed(found: Vec<Event>, arousals: &[&Event], rule: HypopnoeaRule) -> Vec<Event> {
    let arousals = ArousalOnsets::new(arousals.iter().copied());
    let confirm = |event: Event| {
        let (fall, is_aroused) =
            (event.measures.get(Measure::Spo2DropPct).unwrap_or(0.0), arousals.end(&event));
        let counts = event.kind != kinds::HYPOPNOEA
            || fall + TOLERANCE >= rule.least_fall()
            || is_aroused && rule == HypopnoeaRule::Three;
        let support = certainty(
            fall + 1.5 * f32::from(is_aroused),
            rule.least_fall(),
            rule.least_fall() + 3.0,
        );
        let confidence = (2.0 * event.measures.get(Measure::Confidence)? + support) / 3.0;
        counts.then(|| {
            event
                .with(Measure::RulePct, rule.least_fall())
                .with(Measure::WithArousal, f32::from(is_aroused))
                .with(Measure::Confidence, confidence)
        })
    };
    found.into_iter().filter_map(confirm).collect()
}
