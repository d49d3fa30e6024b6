//! Events proposed from the signals, by plain rules.
//!
//! Reading the signals takes seconds and gives [`Findings`]. Turning those into proposals, for
//! some stages and some scored events, takes milliseconds, and is done again after each edit.

mod arousals;
mod breathing;
mod breaths;
mod desaturations;
mod eyes;
mod legs;
mod oximetry;
mod sensors;
mod slow_waves;
mod spindles;
#[cfg(test)]
mod tests;
mod transition;
mod trends;

use std::collections::{BTreeMap, BTreeSet};

use hypnolens_core::scoring::limbs::Neighbours;
use hypnolens_core::scoring::matching::untouched;
use hypnolens_core::scoring::{Event, Family, Label, ReviewStatus, Stage, stage_of};
use hypnolens_core::time::Time;
use serde::{Deserialize, Serialize};

pub use self::arousals::RATE as WAKE_RATE;
pub use self::breathing::ArousalOnsets;
pub use self::sensors::{Sensors, TimeSeries};
pub use self::trends::Trends;

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum, Serialize, Deserialize,
)]
#[serde(rename_all = "kebab-case")]
pub enum Detector {
    /// Apnoeas and hypopnoeas
    Breathing,
    Desaturation,
    Arousal,
    Limb,
    Spindle,
    /// With K-complexes
    SlowWave,
    EyeMovement,
}

/// What a hypopnoea needs beside its fall in flow.
#[derive(Clone, Copy, Debug, Default, PartialEq, clap::ValueEnum, Serialize, Deserialize)]
pub enum HypopnoeaRule {
    /// A fall of 3 % in SpO2, or an arousal
    #[default]
    #[value(name = "3")]
    #[serde(rename = "3")]
    Three,
    /// A fall of 4 %
    #[value(name = "4")]
    #[serde(rename = "4")]
    Four,
}

impl HypopnoeaRule {
    /// Also the depth of a desaturation.
    pub fn least_fall(self) -> f32 {
        if self == Self::Three { 3.0 } else { 4.0 }
    }

    pub fn text(self) -> &'static str {
        if self == Self::Three {
            "a fall of 3 % in SpO2 or an arousal"
        } else {
            "a fall of 4 % in SpO2"
        }
    }
}

impl Detector {
    pub const ALL: [Self; 7] = [
        Self::Breathing,
        Self::Desaturation,
        Self::Arousal,
        Self::Limb,
        Self::Spindle,
        Self::SlowWave,
        Self::EyeMovement,
    ];

    pub fn name(self) -> &'static str {
        [
            "Apnoeas and hypopnoeas",
            "Desaturations",
            "Arousals",
            "Leg movements",
            "Spindles",
            "Slow waves and K-complexes",
            "Rapid eye movements",
        ][self as usize]
    }

    pub fn families(self) -> &'static [Family] {
        match self {
            Self::Breathing => &[Family::Breathing],
            Self::Desaturation => &[Family::Desaturation],
            Self::Arousal => &[Family::Arousal],
            Self::Limb => &[Family::LimbMovement],
            Self::Spindle => &[Family::Spindle],
            Self::SlowWave => &[Family::SlowWave, Family::KComplex],
            Self::EyeMovement => &[Family::EyeMovement],
        }
    }

    pub fn of(family: &Family) -> Option<Self> {
        Self::ALL.into_iter().find(|own| own.families().contains(family))
    }

    /// What of it has never been measured against people's scoring of real signals.
    pub fn unproven(self) -> Option<&'static str> {
        match self {
            Self::Spindle => None,
            Self::Breathing => Some("the types of apnoea are unproven on real scoring"),
            _ => Some("unproven on real scoring"),
        }
    }

    pub fn rule(self, hypopnoeas: HypopnoeaRule) -> String {
        match self {
            Self::Breathing => breathing::rule(hypopnoeas),
            Self::Desaturation => desaturations::rule(hypopnoeas),
            Self::Arousal => arousals::rule(),
            Self::Limb => legs::rule(),
            Self::Spindle => spindles::rule(),
            Self::SlowWave => slow_waves::rule(),
            Self::EyeMovement => eyes::rule(),
        }
    }

    pub fn follows_hypopnoea_rule(self) -> bool {
        matches!(self, Self::Breathing | Self::Desaturation)
    }

    fn belongs_in(self, stage: Stage) -> bool {
        match self {
            Self::Spindle | Self::SlowWave => matches!(stage, Stage::N2 | Stage::N3),
            Self::EyeMovement => stage == Stage::Rem,
            _ => true,
        }
    }
}

/// What the signals hold, whatever the stages are.
#[derive(Default)]
pub struct Findings {
    wanted: BTreeSet<Detector>,
    /// Why a detector that was wanted could not run, in words that follow "not available:".
    pub unavailable: BTreeMap<Detector, String>,
    /// What was assumed or left out.
    pub notes: Vec<String>,
    events: BTreeMap<Detector, Vec<Event>>,
    shifts: Option<arousals::Shifts>,
    offset: Time,
}

/// What proposals depend on beside the signals.
#[derive(Clone, Copy, Default)]
pub struct Context<'a> {
    /// With none, every stage will do.
    pub stages: Option<&'a [Label]>,
    /// The model's confidence in wake, at [`WAKE_RATE`].
    pub wake: Option<&'a [f32]>,
    pub scored: &'a [Event],
    pub rejected: &'a [Event],
    pub rule: HypopnoeaRule,
}

/// What one detector has read.
#[derive(Default)]
struct Found {
    events: Vec<Event>,
    shifts: Option<arousals::Shifts>,
    notes: Vec<String>,
}

impl Findings {
    pub fn read(sensors: &Sensors, wanted: &BTreeSet<Detector>) -> Self {
        let mut findings =
            Self { wanted: wanted.clone(), offset: sensors.recording.offset, ..Self::default() };
        let has = |detector| wanted.contains(&detector);
        // Leg movements need the breathing events, and hypopnoeas the arousals.
        let needs_breathing = has(Detector::Breathing) || has(Detector::Limb);
        let spo2 =
            (needs_breathing || has(Detector::Desaturation)).then(|| oximetry::saturation(sensors));
        let spo2 = spo2.unwrap_or(Err(String::new()));
        let needed = Detector::ALL.into_iter().filter(|&own| {
            has(own) || needs_breathing && matches!(own, Detector::Breathing | Detector::Arousal)
        });
        for detector in needed {
            let found = match detector {
                Detector::Breathing => breathing::find(sensors, spo2.as_ref()),
                Detector::Desaturation => {
                    spo2.as_ref().map(desaturations::find).map_err(String::clone)
                }
                Detector::Arousal => arousals::read(sensors),
                Detector::Limb => legs::find(sensors),
                Detector::Spindle => spindles::find(sensors),
                Detector::SlowWave => slow_waves::find(sensors),
                Detector::EyeMovement => eyes::find(sensors),
            };
            match found {
                Ok(Found { events, shifts, notes }) => {
                    let events = events.into_iter().map(|event| findings.as_proposal(event));
                    findings.events.insert(detector, events.collect());
                    findings.shifts = findings.shifts.take().or(shifts);
                    findings.notes.extend(notes.into_iter().filter(|_| has(detector)));
                }
                Err(why) => findings.unavailable.extend(has(detector).then_some((detector, why))),
            }
        }
        let mut said = BTreeSet::new();
        findings.notes.retain(|note| said.insert(note.clone()));
        findings
    }

    /// Detectors count time from the first epoch, and events from the first sample.
    fn as_proposal(&self, event: Event) -> Event {
        Event { onset: event.onset + self.offset, ..event }
            .coming_from(Event::DETECTOR, ReviewStatus::Proposed)
    }

    /// Those that were wanted and could run.
    pub fn detectors(&self) -> impl Iterator<Item = Detector> {
        self.wanted.iter().copied().filter(|own| !self.unavailable.contains_key(own))
    }

    /// A sentence for each detector that could not run.
    pub fn excuses(&self) -> impl Iterator<Item = String> {
        self.unavailable
            .iter()
            .map(|(detector, why)| format!("{} are not available: {why}.", detector.name()))
    }

    /// Those that are neither scored nor rejected, in time order.
    pub fn propose(&self, context: Context) -> Vec<Event> {
        let undecided = |detector: Detector, mut events: Vec<Event>| {
            events.retain(|event| {
                let stage = |stages| stage_of(event, stages, self.offset);
                context
                    .stages
                    .is_none_or(|stages| stage(stages).is_some_and(|own| detector.belongs_in(own)))
            });
            let decided = context.scored.iter().chain(context.rejected);
            let decided = decided
                .filter(|own| detector.families().iter().any(|family| own.is_of(family.clone())));
            Vec::from_iter(untouched(&events, decided).into_iter().cloned())
        };
        let found = |detector| self.events.get(&detector).cloned().unwrap_or_default();
        let scored =
            |family: Family| context.scored.iter().filter(move |own| own.is_of(family.clone()));
        let arousals =
            self.shifts.iter().flat_map(|shifts| shifts.arousals(context.stages, context.wake));
        let arousals =
            undecided(Detector::Arousal, arousals.map(|own| self.as_proposal(own)).collect());
        let aroused = Vec::from_iter(arousals.iter().chain(scored(Family::Arousal)));
        let breathing = undecided(
            Detector::Breathing,
            breathing::confirmed(found(Detector::Breathing), &aroused, context.rule),
        );
        let disturbed = Neighbours::of(
            breathing.iter().chain(scored(Family::Breathing)).chain(scored(Family::Rera)),
        );
        let mut all = Vec::new();
        for detector in self.detectors() {
            all.extend(match detector {
                Detector::Arousal => arousals.clone(),
                Detector::Breathing => breathing.clone(),
                Detector::Desaturation => {
                    undecided(detector, desaturations::confirmed(found(detector), context.rule))
                }
                Detector::Limb => {
                    undecided(detector, legs::in_series(&found(detector), &disturbed))
                }
                _ => undecided(detector, found(detector)),
            });
        }
        all.sort_by_key(|event| event.onset);
        all
    }

    /// The time that slow waves take in each epoch that has any, by its number from 0.
    pub fn slow_wave_seconds(&self) -> Option<BTreeMap<usize, f32>> {
        Some(slow_waves::seconds_by_epoch(self.events.get(&Detector::SlowWave)?, self.offset))
    }
}

/// From a half where a value just meets its threshold, towards 1 where it is `clear`ly beyond.
fn certainty(value: f32, threshold: f32, clear: f32) -> f32 {
    0.5 + 0.49 * (1.5 * (value - threshold) / (clear - threshold)).tanh()
}
