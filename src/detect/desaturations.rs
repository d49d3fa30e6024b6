//! Detects desaturations: falls of SpO2 from a peak to a nadir.

use hypnolens_core::scoring::{Event, Measure, kinds};

use crate::findings::DetectorOutput;
use crate::{HypopnoeaRule, TimeSeries, certainty};

/// A rise of this much from the nadir ends a fall.
const RECOVERY_PCT: f32 = 2.0;
/// The shortest time from the peak to the recovery.
const MIN_SECONDS: usize = 10;
/// The longest time from the peak to the nadir.
const MAX_SECONDS: usize = 120;
/// Where SpO2 stays this near to a peak for [`PLATEAU_SECONDS`], that level is the new peak.
const PLATEAU_PCT: f32 = 1.0;
const PLATEAU_SECONDS: usize = 30;
/// Readings are in tenths, so half a tenth absorbs the rounding errors in comparing them.
const TOLERANCE_PCT: f32 = 0.05;
/// A fall that is this much deeper than the rule requires leaves no doubt.
const CLEAR_EXCESS_PCT: f32 = 3.0;

pub(crate) fn rule_text(rule: HypopnoeaRule) -> String {
    format!(
        "A desaturation is a fall of {} % or more from the peak before it, within {MAX_SECONDS} s. \
         It ends once SpO2 has risen by {RECOVERY_PCT} %, which must be {MIN_SECONDS} s or more \
         after that peak. Dropouts are left out.",
        rule.min_spo2_drop_pct()
    )
}

/// Whether a fall of SpO2 meets the rule.
pub(crate) fn is_deep_enough(depth_pct: f32, rule: HypopnoeaRule) -> bool {
    depth_pct + TOLERANCE_PCT >= rule.min_spo2_drop_pct()
}

/// The [`certainty`] that a fall of SpO2 meets the rule.
pub(crate) fn depth_certainty(depth_pct: f32, rule: HypopnoeaRule) -> f32 {
    certainty(depth_pct, rule.min_spo2_drop_pct(), rule.min_spo2_drop_pct() + CLEAR_EXCESS_PCT)
}

/// A fall that is under way, given by the seconds of its peak and of its nadir so far.
#[derive(Clone, Copy)]
struct Fall {
    peak: usize,
    nadir: usize,
}

impl Fall {
    fn starting_at(second: usize) -> Self {
        Self { peak: second, nadir: second }
    }

    fn depth_pct(self, spo2: &[f32]) -> f32 {
        spo2[self.peak] - spo2[self.nadir]
    }

    /// Whether it is deep enough for the most lenient rule.
    fn is_deep(self, spo2: &[f32]) -> bool {
        is_deep_enough(self.depth_pct(spo2), HypopnoeaRule::Three)
    }

    /// Follows the fall to the reading of the second `now`.
    fn advance(&mut self, spo2: &[f32], now: usize) {
        if spo2.get(now).is_some_and(|&reading| reading < spo2[self.nadir]) {
            self.nadir = now;
        }
        // A fall that is still deepening at the time limit loses its slow start, not its nadir.
        if now - self.peak >= MAX_SECONDS && now - self.nadir < PLATEAU_SECONDS {
            let later_peak =
                (self.peak + 1..self.nadir).max_by(|&a, &b| spo2[a].total_cmp(&spo2[b]));
            if let Some(peak) = later_peak {
                let shortened = Self { peak, ..*self };
                if shortened.is_deep(spo2) {
                    *self = shortened;
                }
            }
        }
    }

    fn has_ended(self, spo2: &[f32], now: usize) -> bool {
        let Some(&reading) = spo2.get(now) else { return true };
        let seconds = now - self.peak;
        let is_plateau =
            self.depth_pct(spo2) <= PLATEAU_PCT + TOLERANCE_PCT && seconds >= PLATEAU_SECONDS;
        let has_recovered = reading + TOLERANCE_PCT >= spo2[self.nadir] + RECOVERY_PCT;
        is_plateau || has_recovered || reading >= spo2[self.peak] || seconds >= MAX_SECONDS
    }
}

/// Finds the falls that are deep enough for any rule. [`apply_rule`] chooses among them.
pub(crate) fn detect(spo2: &TimeSeries) -> DetectorOutput {
    let readings = &spo2.values;
    let mut events = Vec::new();
    let mut under_way = None;
    // One step past the last reading ends the fall that is under way there.
    for now in 0..=readings.len() {
        let mut fall = under_way.unwrap_or(Fall::starting_at(now));
        if fall.nadir == readings.len() {
            break;
        }
        fall.advance(readings, now);
        if fall.has_ended(readings, now) {
            if now - fall.peak >= MIN_SECONDS && fall.is_deep(readings) {
                events.push(
                    spo2.event(&(fall.peak..fall.nadir + 1), kinds::DESATURATION)
                        .with_measure(Measure::Spo2DropPct, fall.depth_pct(readings))
                        .with_measure(Measure::Spo2NadirPct, readings[fall.nadir]),
                );
            }
            fall = Fall::starting_at(now);
        }
        // A fall that runs into a dropout is discarded, as it may be the probe slipping.
        let has_reading = readings.get(now).is_some_and(|reading| !reading.is_nan());
        under_way = has_reading.then_some(fall);
    }
    DetectorOutput::new(events, spo2.outage_note().into_iter().collect())
}

/// Keeps the falls that meet the rule, and gives each its confidence.
pub(crate) fn apply_rule(falls: &[Event], rule: HypopnoeaRule) -> Vec<Event> {
    let mut confirmed = Vec::new();
    for fall in falls {
        if let Some(depth_pct) = fall.measures.get(Measure::Spo2DropPct)
            && is_deep_enough(depth_pct, rule)
        {
            confirmed.push(
                fall.clone()
                    .with_measure(Measure::RulePct, rule.min_spo2_drop_pct())
                    .with_measure(Measure::Confidence, depth_certainty(depth_pct, rule)),
            );
        }
    }
    confirmed
}
