//! Runs the detectors in a worker, and keeps the night's proposals in step with its stages and events.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use hypnolens_core::recording::{Recording, Sensor};
use hypnolens_core::scoring::matching::untouched;
use hypnolens_core::scoring::{Event, Measure, ReviewStatus, Stage, kinds};
use hypnolens_core::time::{Epoch, Time};
use hypnolens_detect::{Context, Detector, Findings, HypopnoeaRule, Sensors, WAKE_RATE};
use hypnolens_model::Detection;
use hypnolens_report::Search;

use super::EventCommand;
use crate::night::Night;
use crate::shell::Shell;
use crate::shell::jobs::Job;
use crate::shell::notices::{Level, Notice};
use crate::shell::priority::Priority;
use crate::staging::Stages;
use crate::traces::signals::Signals;

/// All that the findings depend on.
#[derive(Clone)]
pub struct Question {
    view: Arc<Recording>,
    sensors: Vec<(Sensor, Option<bool>)>,
    wanted: BTreeSet<Detector>,
}

impl PartialEq for Question {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.view, &other.view)
            && (&self.sensors, &self.wanted) == (&other.sensors, &other.wanted)
    }
}

#[derive(Default)]
pub struct Proposer {
    asked: Option<Question>,
    job: Option<Job>,
    pub findings: Option<Findings>,
    /// By epoch.
    slow_wave_seconds: Option<BTreeMap<usize, f32>>,
    /// A trained network's arousals, which take the place of the detector's.
    pub detection: Option<Detection>,
    wake: Option<Vec<f32>>,
    rule: HypopnoeaRule,
    /// The night's revision that the proposals are of, and whether it was being staged.
    seen: Option<(u64, bool)>,
}

impl Proposer {
    pub fn is_reading(&self) -> bool {
        self.asked.is_some() && self.findings.is_none()
    }

    /// `left_out` are the proposals that a report does not count.
    pub fn search(&self, left_out: &[Event]) -> Search {
        Search::of(self.findings.as_ref().unwrap_or(&Findings::default()), self.rule, left_out)
    }

    pub fn slow_wave_seconds(&self, epoch: Epoch) -> Option<f32> {
        Some(self.slow_wave_seconds.as_ref()?.get(&epoch.0).copied().unwrap_or_default())
    }

    pub fn take_detection(&mut self, detection: Detection) {
        (self.detection, self.seen) = (Some(detection), None);
    }

    pub fn take_findings(&mut self, question: &Question, findings: Findings, shell: &mut Shell) {
        if self.asked.as_ref() == Some(question) {
            let said = Vec::from_iter(findings.excuses().chain(findings.notes.iter().cloned()));
            (!said.is_empty()).then(|| shell.show(Notice::new(Level::Warning, said.join(" "))));
            (self.slow_wave_seconds, self.findings, self.seen) =
                (findings.slow_wave_seconds(), Some(findings), None);
        }
    }

    pub fn follow(&mut self, night: &mut Night, signals: &Signals, stages: &Stages, shell: &Shell) {
        self.ask(night, signals, shell);
        let now = Some((night.revision, stages.is_running()));
        if std::mem::replace(&mut self.seen, now) == now
            && self.rule == shell.settings.hypopnoea_rule
        {
            return;
        }
        self.rule = shell.settings.hypopnoea_rule;
        match stages.on_show(night).filter(|run| !run.is_running() && self.findings.is_some()) {
            None => self.wake = None,
            Some(_) if self.wake.is_some() => {}
            Some(run) => {
                let fast = run.confidence.iter().rfind(|own| own.rate.hertz() >= WAKE_RATE as f64);
                self.wake = fast.map(|confidence| {
                    let row = |cell: usize| {
                        confidence.rate.rows_before(Time::SECOND.scaled(cell, WAKE_RATE))
                    };
                    let wake = |cell| {
                        confidence
                            .mean(row(cell)..row(cell + 1))
                            .map_or(f32::NAN, |own| own[Stage::W.index()])
                    };
                    (0..night.recording.epochs() * 30 * WAKE_RATE).map(wake).collect()
                });
            }
        }
        let offered = if night.review.state().is_blind {
            Vec::new()
        } else {
            self.propose(night, stages.is_running())
        };
        night.set_offered(offered);
    }

    fn ask(&mut self, night: &Night, signals: &Signals, shell: &Shell) {
        let wanted = Some(&shell.settings.proposed)
            .filter(|own| !own.is_empty() && !night.review.state().is_blind);
        let question = wanted.map(|wanted| Question {
            view: Arc::clone(&signals.view),
            sensors: signals
                .montage
                .traces
                .iter()
                .map(|trace| (trace.sensor, trace.votes))
                .collect(),
            wanted: wanted.clone(),
        });
        if question == self.asked {
            return;
        }
        (self.asked, self.findings, self.slow_wave_seconds, self.seen) =
            (question.clone(), None, None, None);
        let Some(question) = question else { return };
        let montage = signals.montage.clone();
        let nothing_found = EventCommand::Found(question.clone(), Findings::default());
        let job =
            night.job("Looking for events", shell).priority(Priority::Soon).on_panic(nothing_found);
        self.job = Some(job.start(move |link| {
            if link.is_cancelled() {
                return;
            }
            let sensors = Sensors { recording: &question.view, montage: &montage };
            let findings = Findings::try_read(&sensors, &question.wanted).unwrap_or_else(|error| {
                link.send(Notice::error(error));
                Findings::default()
            });
            link.send(EventCommand::Found(question, findings));
        }));
    }

    fn propose(&self, night: &Night, is_staging: bool) -> Vec<Event> {
        if self.findings.is_none() && self.detection.is_none() {
            return night.scorers.own.contested.clone();
        }
        let (own, rejected) =
            (&night.scorers.own, Vec::from_iter(night.review.state().rejected.values().cloned()));
        let stages = Some(&*own.labels).filter(|all| is_staging || all.iter().any(Option::is_some));
        let scored = [&*own.events, &own.contested].concat();
        let context = Context {
            stages,
            wake: self.wake.as_deref(),
            scored: &scored,
            rejected: &rejected,
            rule: self.rule,
        };
        let mut all =
            self.findings.as_ref().map(|findings| findings.propose(context)).unwrap_or_default();
        if let Some(detection) = &self.detection {
            let arousal = |times: &std::ops::Range<Time>| {
                let event = Event::new(
                    times.start + night.view.offset,
                    times.end - times.start,
                    kinds::AROUSAL,
                );
                event
                    .with(Measure::Confidence, detection.peak(times.clone()).unwrap_or(f32::NAN))
                    .coming_from(&detection.model, ReviewStatus::Proposed)
            };
            let found = Vec::from_iter(detection.proposed.iter().map(arousal));
            all.retain(|event| !event.is_arousal());
            all.extend(untouched(&found, scored.iter().chain(&rejected)).into_iter().cloned());
        }
        all.extend_from_slice(&own.contested);
        all.sort_by_key(|event| event.onset);
        all
    }
}
