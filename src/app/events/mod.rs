//! Events: marking and measuring, the detectors' proposals, and the list.

pub mod candidates;
pub mod describe;
pub mod list;
pub mod marking;
mod measuring;
pub mod overlay;
mod pointer;
pub mod prompts;
pub mod proposals;
pub mod proposer;
#[cfg(test)]
mod tests;
pub mod tools;

use std::collections::BTreeSet;
use std::ops::Range;

use hypnolens_core::scoring::matching::overlap;
use hypnolens_core::scoring::{Event, EventKind, Family, kinds};
use hypnolens_core::time::Time;
use hypnolens_detect::{Detector, Findings, HypopnoeaRule};
use hypnolens_model::Detection;

use self::candidates::Intrusions;
use self::marking::Marking;
use self::proposer::Question;
use crate::night::Night;
use crate::night::commands::Reopen;
use crate::shell::Shell;
use crate::shell::actions::{EventAction, Status, Tool};
use crate::shell::notices::Notice;
use crate::staging::Stages;
use crate::traces::Shown;
use crate::traces::signals::Signals;

/// Times are those on screen. An event with no id is a proposal.
pub enum EventCommand {
    Measure {
        lane: usize,
        times: Range<Time>,
    },
    Add {
        lane: usize,
        times: Range<Time>,
    },
    /// The chosen one.
    Adjust {
        times: Range<Time>,
    },
    Pick {
        id: Option<usize>,
        event: Event,
    },
    PickNone,
    GoTo {
        id: Option<usize>,
        event: Event,
    },
    /// Shows its place, and chooses it or the proposal that it was.
    Reveal {
        id: Option<usize>,
        event: Event,
    },
    /// Of the next event.
    SetKind(Option<String>),
    Hide(BTreeSet<Family>),
    Propose(BTreeSet<Detector>, HypopnoeaRule),
    Found(Question, Findings),
    Detected(Detection),
    DecideInBulk {
        confidence: f32,
        is_accepted: bool,
    },
}

impl Marking {
    pub fn status(&self, action: EventAction, night: &Shown, intrusions: Intrusions) -> Status {
        let (edits_if, state) =
            (|is_possible: bool| night.edits_if(is_possible), night.review.state());
        match action {
            EventAction::Use(tool) => Status::ENABLED.on_if(self.tool == tool),
            EventAction::LightsOff
            | EventAction::LightsOn
            | EventAction::AddEvent
            | EventAction::Kind(_) => edits_if(true),
            EventAction::DeleteEvent | EventAction::Nudge { .. } => {
                match (self.chosen(night), self.chosen_on_screen(night)) {
                    (Some(_), None) => Status::unless(Some(
                        "The chosen event is not on screen, so it was left as it is.",
                    )),
                    (_, chosen) => edits_if(chosen.is_some()),
                }
            }
            EventAction::MoveGrid => {
                edits_if(state.can_move_grid() && night.lights_off().is_some())
            }
            EventAction::Propose => Status::unless(
                state.is_blind.then_some("You are scoring blind, so nothing is proposed."),
            ),
            EventAction::DecideInBulk => edits_if(night.offered.iter().any(Event::is_proposed)),
            EventAction::NextCandidate if intrusions.is_none() && night.offered.is_empty() => {
                Status::unless(
                    state
                        .unreviewed_events()
                        .next()
                        .is_none()
                        .then_some("No event is left to review."),
                )
            }
            EventAction::Decide { .. } => {
                let is_chosen =
                    self.chosen_on_screen(night).is_some_and(|own| own.event.is_unreviewed());
                let hint = (!is_chosen)
                    .then_some("No event that awaits a decision is chosen on this page.");
                Status::unless(night.why_not_editable().or(hint))
            }
            EventAction::NextEvent | EventAction::PreviousEvent | EventAction::NextCandidate => {
                Status::ENABLED
            }
        }
    }

    /// Forgets the selected event and the measurements.
    pub fn clear_selection(&mut self) {
        self.drop_choice();
        self.measurements.clear();
    }

    pub fn act(
        &mut self,
        action: EventAction,
        night: &mut Night,
        signals: &Signals,
        intrusions: Intrusions,
        shell: &mut Shell,
    ) {
        let (cursor, shown) = (night.cursor(), Shown { night, signals, is_compact: false });
        let chosen = self.chosen_on_screen(&shown).map(|own| (own.id, own.event.clone()));
        let undecided = chosen.clone().filter(|(_, event)| event.is_unreviewed());
        let mut goes_on = false;
        match action {
            EventAction::Use(tool) => self.tool = tool,
            EventAction::AddEvent => {
                let start = night.page.start.max(cursor.start()) + Time::SECOND;
                let least = self
                    .kind
                    .as_deref()
                    .and_then(EventKind::of)
                    .map_or(Time::ZERO, |kind| kind.least);
                self.add(night, signals, None, start..start + least.max(Time::from_secs(3)));
            }
            EventAction::Kind(kind) if chosen.is_some_and(|own| !own.1.group().is_lights()) => {
                self.retype(night, signals, kind);
                goes_on = undecided.is_some();
            }
            EventAction::Kind(kind) => (self.kind, self.tool) = (Some(kind.into()), Tool::Mark),
            EventAction::Nudge { is_end, is_later } => self.nudge(night, signals, is_end, is_later),
            EventAction::DeleteEvent => self.delete(night),
            EventAction::NextEvent | EventAction::PreviousEvent => {
                if !self.step(night, signals, intrusions, action == EventAction::PreviousEvent) {
                    shell.show(Notice::hint("There is no further event."));
                }
            }
            EventAction::NextCandidate => (goes_on, self.goes_by_doubt) = (true, true),
            EventAction::Decide { is_accepted } => {
                if is_accepted {
                    self.confirm(night)
                } else {
                    self.delete(night)
                }
                goes_on = true;
            }
            EventAction::LightsOff => self.mark_lights(
                night,
                kinds::LIGHTS_OFF,
                night.page.start.clamp(cursor.start(), cursor.end()),
            ),
            EventAction::LightsOn => self.mark_lights(night, kinds::LIGHTS_ON, cursor.end()),
            EventAction::MoveGrid => {
                let onset = night.lights_off().unwrap_or_default();
                night.review.move_grid(onset - Time::EPOCH * onset.floor(Time::EPOCH));
                shell.then(Reopen { scorer: shell.scorer.clone() });
            }
            // These only open a dialog.
            EventAction::Propose | EventAction::DecideInBulk => {}
        }
        if goes_on && !self.go_to_undecided(night, signals, intrusions, undecided) {
            let has_others = !candidates::undecided(night, intrusions).is_empty()
                || intrusions.is_none()
                    && night.review.state().unreviewed_events().next().is_some();
            shell.show(Notice::hint(match has_others {
                true => "The events that are left to review are in other layouts, or hidden in the event list.",
                false => "No event is left to review.",
            }));
        }
    }

    pub fn apply(
        &mut self,
        command: EventCommand,
        night: &mut Night,
        signals: &Signals,
        shell: &mut Shell,
    ) {
        match command {
            EventCommand::Measure { lane, times } => self.measure(night, signals, lane, times),
            EventCommand::Add { .. } | EventCommand::Adjust { .. }
                if let Some(why) = night.why_not_editable() =>
            {
                shell.show(Notice::hint(why))
            }
            EventCommand::Add { lane, times } => self.add(night, signals, Some(lane), times),
            EventCommand::Adjust { times } => self.adjust(night, signals, times),
            EventCommand::Pick { id, event } => {
                self.goes_by_doubt = false;
                self.pick(id, event);
            }
            EventCommand::PickNone => self.drop_choice(),
            EventCommand::GoTo { id, event } => {
                self.goes_by_doubt = false;
                self.go_to(night, id, event);
            }
            EventCommand::Reveal { id, event } => {
                let (id, times) = (
                    id.filter(|id| night.review.state().events.contains_key(id)),
                    night.times_of(&event),
                );
                (self.selected, self.candidate, self.returning) =
                    (id, None, id.is_none().then_some(event));
                if !night.page.shows(&times) {
                    night.point(times.start, false);
                }
            }
            EventCommand::SetKind(kind) => (self.kind, self.tool) = (kind, Tool::Mark),
            EventCommand::Hide(families) => self.hidden = families,
            EventCommand::Propose(wanted, rule) => shell.change_settings(move |own| {
                (own.proposed, own.hypopnoea_rule) = (wanted.clone(), rule)
            }),
            EventCommand::Found(question, findings) => {
                self.proposer.take_findings(&question, findings, shell)
            }
            EventCommand::Detected(detection) => self.proposer.take_detection(detection),
            EventCommand::DecideInBulk { confidence, is_accepted } => {
                self.decide_in_bulk(night, signals, confidence, is_accepted)
            }
        }
    }

    /// Brings the proposals up to date. A chosen one follows, or is let go if it is proposed no more.
    pub fn follow(
        &mut self,
        night: &mut Night,
        signals: &Signals,
        stages: &Stages,
        intrusions: Intrusions,
        shell: &Shell,
    ) {
        self.proposer.follow(night, signals, stages, shell);
        if let Some(chosen) =
            self.candidate.take_if(|_| intrusions.is_none() || night.review.state().is_blind)
        {
            self.candidate = night
                .offered
                .iter()
                .find(|own| {
                    (own.onset, &own.kind, &own.channel)
                        == (chosen.onset, &chosen.kind, &chosen.channel)
                })
                .cloned();
        }
        if let Some(back) = self.returning.take() {
            let is_it = |own: &Event| {
                (own.family(), &own.channel) == (back.family(), &back.channel)
                    && overlap(own, &back).is_some()
            };
            if let Some(event) = candidates::undecided(night, intrusions).into_iter().find(is_it) {
                self.go_to(night, None, event);
            }
        }
    }
}
