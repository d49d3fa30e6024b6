//! Falls of SpO2.

use hypnolens_core::scoring::{Event, Measure, kinds};

use super::sensors::TimeSeries;
use super::{Found, HypopnoeaRule, certainty};

/// In %: the rise from its nadir that ends a fall.
const RECOVERY: f32 = 2.0;
/// In seconds from the peak: until it has recovered, at least; and until its nadir, at most.
const LEAST_SECONDS: usize = 10;
const MOST_SECONDS: usize = 120;
/// Where SpO2 stays within so many % of a peak for so many seconds, that level is the new peak.
const LEVEL: (f32, usize) = (1.0, 30);
/// Readings are in tenths.
pub const TOLERANCE: f32 = 0.05;

pub fn rule(rule: HypopnoeaRule) -> String {
    format!(
        "A desaturation is a fall of {} % or more from the peak before it, within {MOST_SECONDS} s. It ends once SpO2 has risen by {RECOVERY} %, \
        which must be {LEAST_SECONDS} s or more after that peak. Dropouts are left out.",
        rule.least_fall()
    )
}

/// From each peak to its nadir, of any depth that a rule may ask for.
pub fn find(spo2: &TimeSeries) -> Found {
    let (values, mut events, mut fall) = (&spo2.values, Vec::new(), None);
    let is_deep = |depth: f32| depth + TOLERANCE >= HypopnoeaRule::Three.least_fall();
    for now in 0..=values.len() {
        let value = values.get(now).copied().unwrap_or(f32::NAN);
        let (mut peak, mut nadir) = fall.unwrap_or((now, now));
        let Some(&lowest) = values.get(nadir) else { break };
        if value < lowest {
            nadir = now;
        }
        // A fall that is still under way gives up its slow beginning, and not its nadir.
        if now - peak >= MOST_SECONDS && now - nadir < LEVEL.1 {
            let later = (peak + 1..nadir).max_by(|&a, &b| values[a].total_cmp(&values[b]));
            peak = later.filter(|&own| is_deep(values[own] - values[nadir])).unwrap_or(peak);
        }
        let top = values[peak];
        let (depth, has_recovered) =
            (top - values[nadir], value + TOLERANCE >= values[nadir] + RECOVERY);
        let is_level = depth <= LEVEL.0 + TOLERANCE && now - peak >= LEVEL.1;
        let has_ended = is_level
            || has_recovered
            || value >= top
            || now - peak >= MOST_SECONDS
            || now == values.len();
        if has_ended && now - peak >= LEAST_SECONDS && is_deep(depth) {
            let event = spo2.event(&(peak..nadir + 1), kinds::DESATURATION);
            events.push(
                event.with(Measure::Spo2DropPct, depth).with(Measure::Spo2NadirPct, values[nadir]),
            );
        }
        // A fall that runs into a dropout may be the probe slipping.
        fall = (!value.is_nan()).then_some(if has_ended { (now, now) } else { (peak, nadir) });
    }
    Found { events, notes: spo2.outage().into_iter().collect(), ..Found::default() }
}

pub fn confirmed(falls: Vec<Event>, rule: HypopnoeaRule) -> Vec<Event> {
    let confirm = |event: Event| {
        let depth = event
            .measures
            .get(Measure::Spo2DropPct)
            .filter(|own| own + TOLERANCE >= rule.least_fall())?;
        Some(event.with(Measure::RulePct, rule.least_fall()).with(
            Measure::Confidence,
            certainty(depth, rule.least_fall(), rule.least_fall() + 3.0),
        ))
    };
    falls.into_iter().filter_map(confirm).collect()
}
