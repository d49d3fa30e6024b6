//! Carries out the event actions (keys and menu items) and commands, and says which are enabled.

use hypnolens_core::scoring::matching::overlap;
use hypnolens_core::scoring::{Event, kinds};
use hypnolens_core::time::Time;

use super::EventCommand;
use super::candidates::{self, Intrusions};
use super::editor::{EventEditor, EventRef, EventSnapshot, ReviewOrder};
use super::navigation::StepDirection;
use crate::night::NightState;
use crate::night::commands::Reopen;
use crate::shell::Shell;
use crate::shell::actions::{ActionStatus, EventAction};
use crate::shell::notices::Notice;
use crate::staging::StagingState;
use crate::traces::NightView;
use crate::traces::signals::SignalState;

const NOTHING_TO_REVIEW: &str = "No events are left to review.";

impl EventEditor {
    /// Whether an action is enabled, and whether it is switched on.
    pub fn status(
        &self,
        action: EventAction,
        night: &NightView,
        intrusions: Intrusions,
    ) -> ActionStatus {
        let review = night.review.state();
        match action {
            EventAction::Use(tool) => ActionStatus::ENABLED.on_if(self.tool == tool),
            EventAction::LightsOff
            | EventAction::LightsOn
            | EventAction::AddEvent
            | EventAction::Kind(_) => night.edit_action_status(true),
            EventAction::DeleteEvent | EventAction::Nudge { .. } => self.editing_status(night),
            EventAction::MoveGrid => {
                night.edit_action_status(review.can_move_grid() && night.lights_off().is_some())
            }
            EventAction::Propose => ActionStatus::disabled_by(
                review.is_blind.then_some("You are scoring blind, so no events are proposed."),
            ),
            EventAction::DecideInBulk => {
                night.edit_action_status(night.pending_events.iter().any(Event::is_proposed))
            }
            EventAction::NextCandidate => {
                let is_finished = intrusions.is_none()
                    && night.pending_events.is_empty()
                    && review.unreviewed_events().next().is_none();
                ActionStatus::disabled_by(is_finished.then_some(NOTHING_TO_REVIEW))
            }
            EventAction::Decide { .. } => {
                let selected = self.selected_on_screen(night);
                let can_decide = selected.is_some_and(|selected| selected.event.is_unreviewed());
                let hint = (!can_decide).then_some("Select an undecided event on this page first.");
                ActionStatus::disabled_by(night.why_not_editable().or(hint))
            }
            EventAction::NextEvent | EventAction::PreviousEvent => ActionStatus::ENABLED,
        }
    }

    /// The status of an action that changes the selected event.
    fn editing_status(&self, night: &NightView) -> ActionStatus {
        let is_on_screen = self.selected_on_screen(night).is_some();
        if !is_on_screen && self.selected(night).is_some() {
            return ActionStatus::disabled_by(Some(
                "The selected event is not on screen, so it was not changed.",
            ));
        }
        night.edit_action_status(is_on_screen)
    }

    /// Carries out an enabled action.
    pub fn act(
        &mut self,
        action: EventAction,
        night: &mut NightState,
        signals: &SignalState,
        intrusions: Intrusions,
        shell: &mut Shell,
    ) {
        let shown = NightView { night, signals, is_compact: false };
        let selected = self.selected_on_screen(&shown).map(EventRef::snapshot);
        let can_change_kind =
            selected.as_ref().is_some_and(|selected| !selected.event.display_family().is_lights());
        let undecided = selected.filter(|selected| selected.event.is_unreviewed());
        match action {
            EventAction::Use(tool) => self.tool = tool,
            EventAction::AddEvent => self.add_in_current_epoch(night, signals),
            EventAction::Kind(kind) if can_change_kind => {
                self.change_kind(night, signals, kind);
                if undecided.is_some() {
                    self.continue_review(night, signals, intrusions, undecided, shell);
                }
            }
            EventAction::Kind(kind) => self.start_marking(Some(kind.into())),
            EventAction::Nudge { is_end, is_later } => self.nudge(night, signals, is_end, is_later),
            EventAction::DeleteEvent => self.delete_selected(night),
            EventAction::NextEvent => {
                self.step(night, signals, intrusions, StepDirection::Forward, shell)
            }
            EventAction::PreviousEvent => {
                self.step(night, signals, intrusions, StepDirection::Back, shell)
            }
            EventAction::NextCandidate => {
                self.review_order = ReviewOrder::LeastConfidentFirst;
                self.continue_review(night, signals, intrusions, undecided, shell);
            }
            EventAction::Decide { is_accepted } => {
                if is_accepted {
                    self.confirm_selected(night);
                } else {
                    self.delete_selected(night);
                }
                self.continue_review(night, signals, intrusions, undecided, shell);
            }
            EventAction::LightsOff => {
                let time = night
                    .page
                    .start
                    .clamp(night.current_epoch().start(), night.current_epoch().end());
                self.mark_lights(night, kinds::LIGHTS_OFF, time);
            }
            EventAction::LightsOn => {
                self.mark_lights(night, kinds::LIGHTS_ON, night.current_epoch().end())
            }
            EventAction::MoveGrid => align_epochs_to_lights_off(night, shell),
            // These only open a dialog.
            EventAction::Propose | EventAction::DecideInBulk => {}
        }
    }

    /// Goes to the next undecided event after `previous`, or tells the user why there is none.
    fn continue_review(
        &mut self,
        night: &mut NightState,
        signals: &SignalState,
        intrusions: Intrusions,
        previous: Option<EventSnapshot>,
        shell: &mut Shell,
    ) {
        let next = self.next_undecided(night, signals, intrusions, previous);
        self.deselect();
        if let Some(next) = next {
            self.go_to(night, next);
            return;
        }
        let has_hidden_events = !candidates::undecided(night, intrusions).is_empty()
            || intrusions.is_none() && night.review.state().unreviewed_events().next().is_some();
        shell.show(Notice::hint(if has_hidden_events {
            "The remaining events to review are in other layouts, or hidden in the event list."
        } else {
            NOTHING_TO_REVIEW
        }));
    }

    /// Carries out a command from a panel, a dialog or a job.
    pub fn apply(
        &mut self,
        command: EventCommand,
        night: &mut NightState,
        signals: &SignalState,
        shell: &mut Shell,
    ) {
        match command {
            EventCommand::Measure { lane, times } => {
                if let Err(error) = self.measure(night, signals, lane, times) {
                    shell.show(Notice::error(error));
                }
            }
            EventCommand::Add { .. } | EventCommand::Adjust { .. }
                if let Some(reason) = night.why_not_editable() =>
            {
                shell.show(Notice::hint(reason))
            }
            EventCommand::Add { lane, times } => self.add(night, signals, Some(lane), times),
            EventCommand::Adjust { times } => self.move_selected(night, signals, times),
            EventCommand::Select(target) => {
                self.review_order = ReviewOrder::ByTime;
                self.select(target);
            }
            EventCommand::Deselect => self.deselect(),
            EventCommand::GoTo(target) => {
                self.review_order = ReviewOrder::ByTime;
                self.go_to(night, target);
            }
            EventCommand::Reveal(target) => self.reveal(night, target),
            EventCommand::SetKind(kind) => self.start_marking(kind),
            EventCommand::HideFamilies(families) => self.hidden_families = families,
            EventCommand::Propose(detectors, rule) => shell.change_settings(move |settings| {
                settings.proposed = detectors.clone();
                settings.hypopnoea_rule = rule;
            }),
            EventCommand::DetectorsFinished(request, findings) => {
                self.proposer.receive_findings(&request, findings, shell)
            }
            EventCommand::ArousalModelFinished(detection) => {
                self.proposer.receive_detection(detection)
            }
            EventCommand::DecideInBulk(decision) => self.decide_in_bulk(night, signals, decision),
        }
    }

    /// Turns to an event that undo or redo has changed. If it is not in the review, its proposal
    /// is selected on the next update.
    fn reveal(&mut self, night: &mut NightState, EventSnapshot { id, event }: EventSnapshot) {
        let times = night.screen_times(&event);
        self.selected_id = id.filter(|id| night.review.state().events.contains_key(id));
        self.selected_candidate = None;
        self.pending_selection = self.selected_id.is_none().then_some(event);
        if !night.page.shows(&times) {
            night.go_to_time(times.start, false);
        }
    }

    /// Brings the proposals up to date, once a frame. A selected proposal stays selected for as
    /// long as it is proposed.
    pub fn update(
        &mut self,
        night: &mut NightState,
        signals: &SignalState,
        stages: &StagingState,
        intrusions: Intrusions,
        shell: &Shell,
    ) {
        self.proposer.update(night, signals, stages, shell);
        let should_refresh = intrusions.is_none() || night.review.state().is_blind;
        if should_refresh && let Some(selected) = self.selected_candidate.take() {
            let is_same = |offered: &&Event| {
                offered.onset == selected.onset
                    && offered.kind == selected.kind
                    && offered.channel == selected.channel
            };
            self.selected_candidate = night.pending_events.iter().find(is_same).cloned();
        }
        if let Some(undone) = self.pending_selection.take() {
            let is_its_proposal = |candidate: &Event| {
                candidate.family() == undone.family()
                    && candidate.channel == undone.channel
                    && overlap(candidate, &undone).is_some()
            };
            let candidates = candidates::undecided(night, intrusions);
            if let Some(proposal) = candidates.into_iter().find(is_its_proposal) {
                self.go_to(night, EventSnapshot::candidate(proposal));
            }
        }
    }
}

/// Shifts the epoch grid so that an epoch starts at lights off, and reopens the night on it.
fn align_epochs_to_lights_off(night: &mut NightState, shell: &mut Shell) {
    let onset = night.lights_off().unwrap_or_default();
    night.review.move_grid(onset - Time::EPOCH * onset.floor(Time::EPOCH));
    shell.follow_up(Reopen { scorer: shell.scorer.clone() });
}
