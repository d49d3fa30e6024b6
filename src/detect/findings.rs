//! Runs the detectors on a recording, and turns what they find into proposals.

use std::collections::{BTreeMap, BTreeSet};

use hypnolens_core::recording::ReadError;
use hypnolens_core::scoring::limbs::EventSpans;
use hypnolens_core::scoring::matching::non_overlapping;
use hypnolens_core::scoring::{Event, EventFamily, Label, ReviewStatus, sleep_stage_of};
use hypnolens_core::time::Time;

use crate::arousals::ArousalSignals;
use crate::error::{Availability, DetectError, availability, unavailable};
use crate::{
    Detector, HypopnoeaRule, Sensors, TimeSeries, arousals, breathing, desaturations, eyes, legs,
    oximetry, slow_waves, spindles,
};

/// What the detectors found in the signals, before stages and scored events are considered.
#[derive(Default)]
pub struct Findings {
    wanted: BTreeSet<Detector>,
    /// Why a wanted detector could not run, in words that follow "not available:".
    pub unavailable: BTreeMap<Detector, String>,
    /// Sentences on what the detectors assumed or left out.
    pub notes: Vec<String>,
    events: BTreeMap<Detector, Vec<Event>>,
    arousal_signals: Option<ArousalSignals>,
    /// The time from the first sample to the first epoch.
    offset: Time,
}

/// Everything besides the signals that proposals depend on.
#[derive(Clone, Copy, Default)]
pub struct ProposalContext<'a> {
    /// Each epoch's stage. Without stages, events are proposed throughout the night.
    pub stages: Option<&'a [Label]>,
    /// The model's confidence in wake, at [`crate::WAKE_RATE`] values a second.
    pub wake_confidence: Option<&'a [f32]>,
    /// The events that are in the scoring already.
    pub scored_events: &'a [Event],
    /// The proposals that the scorer has rejected.
    pub rejected_events: &'a [Event],
    pub rule: HypopnoeaRule,
}

/// The result of one detector. Its events are timed from the first epoch.
#[derive(Default)]
pub(crate) struct DetectorOutput {
    pub events: Vec<Event>,
    /// The arousal detector gives these instead of events, as its rule depends on the stages.
    pub arousal_signals: Option<ArousalSignals>,
    pub notes: Vec<String>,
}

impl DetectorOutput {
    pub fn new(events: Vec<Event>, notes: Vec<String>) -> Self {
        Self { events, arousal_signals: None, notes }
    }
}

impl Findings {
    /// Runs the `wanted` detectors. One whose sensors are missing or unusable is listed in
    /// [`Self::unavailable`]; only a failed read of the file is an error.
    pub fn read(sensors: &Sensors, wanted: &BTreeSet<Detector>) -> Result<Self, ReadError> {
        let mut findings =
            Self { wanted: wanted.clone(), offset: sensors.recording.offset, ..Self::default() };
        let needed = with_prerequisites(wanted);
        let needs_spo2 =
            needed.contains(&Detector::Breathing) || needed.contains(&Detector::Desaturation);
        let spo2 = if needs_spo2 {
            availability(oximetry::read_spo2(sensors))?
        } else {
            Err("SpO2 was not read".into())
        };
        for detector in needed {
            match availability(run(detector, sensors, &spo2))? {
                Ok(output) => findings.add(detector, output),
                Err(reason) if wanted.contains(&detector) => {
                    findings.unavailable.insert(detector, reason);
                }
                Err(_) => {}
            }
        }
        Ok(findings)
    }

    fn add(&mut self, detector: Detector, output: DetectorOutput) {
        let proposals = output.events.into_iter().map(|event| self.to_proposal(event)).collect();
        self.events.insert(detector, proposals);
        if output.arousal_signals.is_some() {
            self.arousal_signals = output.arousal_signals;
        }
        if self.wanted.contains(&detector) {
            for note in output.notes {
                // Detectors that share a channel give the same note on it.
                if !self.notes.contains(&note) {
                    self.notes.push(note);
                }
            }
        }
    }

    /// Marks an event as proposed, and times it from the first sample instead of the first epoch.
    fn to_proposal(&self, event: Event) -> Event {
        Event { onset: event.onset + self.offset, ..event }
            .with_origin(Event::DETECTOR, ReviewStatus::Proposed)
    }

    /// The detectors that were wanted and could run.
    pub fn detectors(&self) -> impl Iterator<Item = Detector> {
        self.wanted.iter().copied().filter(|detector| !self.unavailable.contains_key(detector))
    }

    /// A sentence for each detector that could not run.
    pub fn unavailable_messages(&self) -> impl Iterator<Item = String> {
        self.unavailable
            .iter()
            .map(|(detector, reason)| format!("{} are not available: {reason}.", detector.name()))
    }

    /// The events that meet their rules and are neither scored nor rejected yet, in time order.
    pub fn propose(&self, context: ProposalContext) -> Vec<Event> {
        let arousals = self.propose_arousals(context);
        let breathing = self.propose_breathing(&arousals, context);
        let mut proposals = Vec::new();
        for detector in self.detectors() {
            let detected = self.events_of(detector);
            proposals.extend(match detector {
                Detector::Arousal => arousals.clone(),
                Detector::Breathing => breathing.clone(),
                Detector::Desaturation => {
                    let confirmed = desaturations::apply_rule(detected, context.rule);
                    self.undecided(detector, confirmed, context)
                }
                Detector::Limb => self.propose_leg_movements(&breathing, context),
                Detector::Spindle | Detector::SlowWave | Detector::EyeMovement => {
                    self.undecided(detector, detected.to_vec(), context)
                }
            });
        }
        proposals.sort_by_key(|event| event.onset);
        proposals
    }

    fn propose_arousals(&self, context: ProposalContext) -> Vec<Event> {
        let Some(signals) = &self.arousal_signals else { return Vec::new() };
        let detected = signals.arousals(context.stages, context.wake_confidence);
        let proposals = detected.into_iter().map(|event| self.to_proposal(event)).collect();
        self.undecided(Detector::Arousal, proposals, context)
    }

    fn propose_breathing(
        &self,
        proposed_arousals: &[Event],
        context: ProposalContext,
    ) -> Vec<Event> {
        let scored_arousals = context.scored_events.iter().filter(|event| event.is_arousal());
        let arousals =
            breathing::ArousalOnsets::new(proposed_arousals.iter().chain(scored_arousals));
        let detected = self.events_of(Detector::Breathing);
        let confirmed = breathing::apply_rule(detected, &arousals, context.rule);
        self.undecided(Detector::Breathing, confirmed, context)
    }

    fn propose_leg_movements(
        &self,
        proposed_breathing: &[Event],
        context: ProposalContext,
    ) -> Vec<Event> {
        let scored_breathing = context.scored_events.iter().filter(|event| {
            event.is_in_family(EventFamily::Breathing) || event.is_in_family(EventFamily::Rera)
        });
        let breathing = EventSpans::new(proposed_breathing.iter().chain(scored_breathing));
        let movements = legs::apply_series_rule(self.events_of(Detector::Limb), &breathing);
        self.undecided(Detector::Limb, movements, context)
    }

    fn events_of(&self, detector: Detector) -> &[Event] {
        self.events.get(&detector).map_or(&[], Vec::as_slice)
    }

    /// Keeps the events that are in a suitable stage and overlap no scored or rejected event.
    fn undecided(
        &self,
        detector: Detector,
        mut events: Vec<Event>,
        context: ProposalContext,
    ) -> Vec<Event> {
        if let Some(stages) = context.stages {
            events.retain(|event| {
                sleep_stage_of(event, stages, self.offset)
                    .is_some_and(|stage| detector.applies_in(stage))
            });
        }
        let decided = context.scored_events.iter().chain(context.rejected_events).filter(|event| {
            detector.families().iter().any(|family| event.is_in_family(family.clone()))
        });
        non_overlapping(&events, decided).into_iter().cloned().collect()
    }

    /// The seconds of slow waves in each epoch that has any, by the epoch's index.
    pub fn slow_wave_seconds(&self) -> Option<BTreeMap<usize, f32>> {
        let waves = self.events.get(&Detector::SlowWave)?;
        Some(slow_waves::seconds_by_epoch(waves, self.offset))
    }
}

/// Adds the detectors that others depend on: leg movements need the breathing events, and
/// hypopnoeas need the arousals.
fn with_prerequisites(wanted: &BTreeSet<Detector>) -> BTreeSet<Detector> {
    let mut needed = wanted.clone();
    if wanted.contains(&Detector::Breathing) || wanted.contains(&Detector::Limb) {
        needed.extend([Detector::Breathing, Detector::Arousal]);
    }
    needed
}

fn run(
    detector: Detector,
    sensors: &Sensors,
    spo2: &Availability<TimeSeries>,
) -> Result<DetectorOutput, DetectError> {
    match detector {
        Detector::Breathing => breathing::detect(sensors, spo2),
        Detector::Desaturation => match spo2 {
            Ok(spo2) => Ok(desaturations::detect(spo2)),
            Err(reason) => unavailable(reason),
        },
        Detector::Arousal => arousals::read_signals(sensors),
        Detector::Limb => legs::detect(sensors),
        Detector::Spindle => spindles::detect(sensors),
        Detector::SlowWave => slow_waves::detect(sensors),
        Detector::EyeMovement => eyes::detect(sensors),
    }
}
