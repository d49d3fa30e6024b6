//! Runs the event detectors as a job, and keeps their proposals in step with the night's scoring.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use hypnolens_core::recording::{Recording, Sensor};
use hypnolens_core::scoring::matching::non_overlapping;
use hypnolens_core::scoring::{Event, Measure, ReviewStatus, Stage, kinds};
use hypnolens_core::time::{Epoch, Time};
use hypnolens_detect::{Detector, Findings, HypopnoeaRule, ProposalContext, Sensors, WAKE_RATE};
use hypnolens_model::ArousalDetection;
use hypnolens_report::DetectionStatus;

use super::EventCommand;
use crate::night::NightState;
use crate::night::confidence::Confidence;
use crate::shell::Shell;
use crate::shell::jobs::Job;
use crate::shell::notices::{Level, Notice};
use crate::shell::priority::Priority;
use crate::staging::StagingState;
use crate::traces::signals::SignalState;

/// Everything that the detectors' findings depend on. They run again when it changes.
#[derive(Clone)]
pub struct DetectorRequest {
    view: Arc<Recording>,
    trace_roles: Vec<TraceRole>,
    detectors: BTreeSet<Detector>,
}

/// The settings of one trace of the montage that decide how the detectors use it.
#[derive(Clone, PartialEq)]
struct TraceRole {
    sensor: Sensor,
    is_used_for_staging: Option<bool>,
}

impl DetectorRequest {
    /// `None` if no detector is switched on, or if the night is being scored blind.
    fn new(
        night: &NightState,
        signals: &SignalState,
        detectors: &BTreeSet<Detector>,
    ) -> Option<Self> {
        if detectors.is_empty() || night.review.state().is_blind {
            return None;
        }
        let traces = signals.montage.traces.iter();
        let trace_roles = traces
            .map(|trace| TraceRole { sensor: trace.sensor, is_used_for_staging: trace.votes })
            .collect();
        Some(Self { view: Arc::clone(&signals.view), trace_roles, detectors: detectors.clone() })
    }
}

impl PartialEq for DetectorRequest {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.view, &other.view)
            && self.trace_roles == other.trace_roles
            && self.detectors == other.detectors
    }
}

/// The state of the night from which the current proposals were made.
#[derive(Clone, Copy, PartialEq)]
struct ProposalBasis {
    revision: u64,
    is_staging: bool,
}

/// Turns what the detectors and the arousal network find into the night's proposed events.
#[derive(Default)]
pub struct EventProposer {
    request: Option<DetectorRequest>,
    /// The job for `request`. Replacing it cancels the earlier one.
    job: Option<Job>,
    /// What the detectors found, once their job has finished.
    pub findings: Option<Findings>,
    slow_wave_seconds_by_epoch: Option<BTreeMap<usize, f32>>,
    /// A trained network's arousals, which take the place of the arousal detector's.
    pub network_arousals: Option<ArousalDetection>,
    /// The staging model's probability of wake, [`WAKE_RATE`] times a second.
    wake_probabilities: Option<Vec<f32>>,
    hypopnoea_rule: HypopnoeaRule,
    /// `None` if the proposals must be made again.
    basis: Option<ProposalBasis>,
}

impl EventProposer {
    /// Whether the detectors are still reading the signals.
    pub fn is_running(&self) -> bool {
        self.request.is_some() && self.findings.is_none()
    }

    /// Tells a report which events were searched for. `left_out` are the proposals that the report
    /// does not count.
    pub fn describe_search(&self, left_out: &[Event]) -> DetectionStatus {
        let no_findings = Findings::default();
        DetectionStatus::new(
            self.findings.as_ref().unwrap_or(&no_findings),
            self.hypopnoea_rule,
            left_out,
        )
    }

    /// How long the detected slow waves last in an epoch. `None` if that detector has not run.
    pub(super) fn slow_wave_time(&self, epoch: Epoch) -> Option<Time> {
        let seconds = self.slow_wave_seconds_by_epoch.as_ref()?.get(&epoch.0).copied();
        Some(Time::from_secs_f64(seconds.unwrap_or_default().into()))
    }

    pub(super) fn receive_detection(&mut self, detection: ArousalDetection) {
        self.network_arousals = Some(detection);
        self.basis = None;
    }

    /// Stores the result of the detectors' job, unless the request has changed since it began.
    pub(super) fn receive_findings(
        &mut self,
        request: &DetectorRequest,
        findings: Findings,
        shell: &mut Shell,
    ) {
        if self.request.as_ref() != Some(request) {
            return;
        }
        let warnings: Vec<_> =
            findings.unavailable_messages().chain(findings.notes.iter().cloned()).collect();
        if !warnings.is_empty() {
            shell.show(Notice::new(Level::Warning, warnings.join(" ")));
        }
        self.slow_wave_seconds_by_epoch = findings.slow_wave_seconds();
        self.findings = Some(findings);
        self.basis = None;
    }

    /// Runs the detectors and makes the proposals again, if anything they depend on has changed.
    pub(super) fn update(
        &mut self,
        night: &mut NightState,
        signals: &SignalState,
        stages: &StagingState,
        shell: &Shell,
    ) {
        self.restart_detectors_if_needed(night, signals, shell);
        let is_staging = stages.is_running();
        let basis = Some(ProposalBasis { revision: night.revision, is_staging });
        if self.basis == basis && self.hypopnoea_rule == shell.settings.hypopnoea_rule {
            return;
        }
        self.basis = basis;
        self.hypopnoea_rule = shell.settings.hypopnoea_rule;
        self.update_wake_probabilities(night, stages);
        let is_blind = night.review.state().is_blind;
        let candidates = if is_blind { Vec::new() } else { self.candidates(night, is_staging) };
        night.set_pending_events(candidates);
    }

    fn restart_detectors_if_needed(
        &mut self,
        night: &NightState,
        signals: &SignalState,
        shell: &Shell,
    ) {
        let request = DetectorRequest::new(night, signals, &shell.settings.proposed);
        if request == self.request {
            return;
        }
        self.request.clone_from(&request);
        self.findings = None;
        self.slow_wave_seconds_by_epoch = None;
        self.basis = None;
        if let Some(request) = request {
            self.job = Some(start_detectors(request, night, signals, shell));
        }
    }

    /// Takes the probability of wake from a finished staging run, once the detectors need it.
    fn update_wake_probabilities(&mut self, night: &NightState, stages: &StagingState) {
        let finished_run = stages.visible_run(night).filter(|run| !run.is_running());
        let Some(run) = finished_run.filter(|_| self.findings.is_some()) else {
            self.wake_probabilities = None;
            return;
        };
        if self.wake_probabilities.is_none() {
            let fast_enough =
                run.confidence.iter().rfind(|output| output.rate.hertz() >= WAKE_RATE as f64);
            self.wake_probabilities =
                fast_enough.map(|output| wake_probabilities(output, night.recording.epoch_count()));
        }
    }

    /// The proposals, and an adjudication's contested events, in time order.
    fn candidates(&self, night: &NightState, is_staging: bool) -> Vec<Event> {
        let scoring = &night.scorers.user_scoring;
        if self.findings.is_none() && self.network_arousals.is_none() {
            return scoring.contested_events.clone();
        }
        let scored = [&*scoring.events, &scoring.contested_events].concat();
        let rejected: Vec<_> = night.review.state().rejected_events.values().cloned().collect();
        let has_stages = is_staging || scoring.labels.iter().any(Option::is_some);
        let context = ProposalContext {
            stages: has_stages.then_some(&*scoring.labels),
            wake_confidence: self.wake_probabilities.as_deref(),
            scored_events: &scored,
            rejected_events: &rejected,
            rule: self.hypopnoea_rule,
        };
        let mut candidates =
            self.findings.as_ref().map(|findings| findings.propose(context)).unwrap_or_default();
        if let Some(detection) = &self.network_arousals {
            let arousals = arousal_proposals(detection, night.view.offset);
            let decided = scored.iter().chain(&rejected);
            candidates.retain(|event| !event.is_arousal());
            candidates.extend(non_overlapping(&arousals, decided).into_iter().cloned());
        }
        candidates.extend_from_slice(&scoring.contested_events);
        candidates.sort_by_key(|event| event.onset);
        candidates
    }
}

/// Starts the detectors' job. If it fails, it says so and sends empty findings to end the wait.
fn start_detectors(
    request: DetectorRequest,
    night: &NightState,
    signals: &SignalState,
    shell: &Shell,
) -> Job {
    let montage = signals.montage.clone();
    let nothing_found = EventCommand::DetectorsFinished(request.clone(), Findings::default());
    let job = night.job("Looking for events", shell).priority(Priority::Soon);
    job.on_panic(nothing_found).start(move |link| {
        if link.is_cancelled() {
            return;
        }
        let sensors = Sensors { recording: &request.view, montage: &montage };
        let findings = Findings::read(&sensors, &request.detectors).unwrap_or_else(|error| {
            link.send(Notice::error(error));
            Findings::default()
        });
        link.send(EventCommand::DetectorsFinished(request, findings));
    })
}

/// Averages the model's probability of wake down to [`WAKE_RATE`]. It is NaN where there is none.
fn wake_probabilities(output: &Confidence, epochs: usize) -> Vec<f32> {
    const SECONDS_PER_EPOCH: usize = 30;
    let first_row = |sample: usize| output.rate.rows_before(Time::SECOND.scaled(sample, WAKE_RATE));
    (0..epochs * SECONDS_PER_EPOCH * WAKE_RATE)
        .map(|sample| output.mean(first_row(sample)..first_row(sample + 1)))
        .map(|mean| mean.map_or(f32::NAN, |probabilities| probabilities[Stage::W.index()]))
        .collect()
}

/// A network's arousals as proposed events. `grid_offset` is the start of the first epoch.
fn arousal_proposals(detection: &ArousalDetection, grid_offset: Time) -> Vec<Event> {
    let proposals = detection.proposed.iter().map(|times| {
        let confidence = detection.peak_probability(times.clone()).unwrap_or(f32::NAN);
        Event::new(times.start + grid_offset, times.end - times.start, kinds::AROUSAL)
            .with_measure(Measure::Confidence, confidence)
            .with_origin(&detection.model, ReviewStatus::Proposed)
    });
    proposals.collect()
}
