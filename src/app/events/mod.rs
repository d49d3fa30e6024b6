//! Events: marking and measuring, a model's candidates, and the list.

pub mod candidates;
pub mod list;
pub mod marking;
pub mod overlay;
pub mod proposals;
#[cfg(test)]
mod tests;

use std::ops::Range;

use self::candidates::{Candidate, Intrusions};
use self::marking::Marking;
use crate::app::night::Night;
use crate::app::night::commands::Reopen;
use crate::app::shell::Shell;
use crate::app::shell::actions::{Action, Status, Tool};
use crate::app::shell::commands::Request;
use crate::app::shell::notices::Notice;
use crate::app::traces::Shown;
use crate::app::traces::signals::Signals;
use crate::model::Detection;
use crate::review::Item;
use crate::scoring::Event;
use crate::time::Time;

pub enum EventCommand {
    Measure {
        lane: usize,
        times: Range<Time>,
    },
    /// A new one, or the one with this id.
    Place {
        id: Option<usize>,
        times: Range<Time>,
        kind: String,
    },
    Select {
        id: usize,
    },
    /// Chooses the event, if it is there, and shows its place.
    Reveal {
        id: usize,
        times: Range<Time>,
    },
    SetKind(String),
    Detected(Detection),
    ChooseCandidate(Candidate),
}

impl Request for EventCommand {
    fn waits_for_night(&self) -> bool {
        true
    }
}

impl Marking {
    pub fn status(&self, action: Action, night: &Shown, intrusions: Intrusions) -> Option<Status> {
        let edits_if = |is_possible: bool| night.edits_if(is_possible);
        Some(match action {
            Action::Use(tool) => Status::ENABLED.on_if(self.tool == tool),
            Action::LightsOff | Action::LightsOn | Action::AddEvent => edits_if(true),
            Action::DeleteEvent => match self.selected_event(night) {
                Some((_, event)) if !night.shows(&night.times_of(event)) => Status::unless(Some(
                    "The chosen event is not on screen, so it was not deleted.",
                )),
                chosen => edits_if(chosen.is_some()),
            },
            Action::MoveGrid => {
                edits_if(night.review.state().can_move_grid() && night.lights_off().is_some())
            }
            Action::NextCandidate => Status::when(
                intrusions.is_some()
                    || self.detection.is_some()
                    || night.review.state().is_taken_over(),
            ),
            Action::Decide { .. } => edits_if(self.candidate(night).is_some()),
            _ => return None,
        })
    }

    pub fn act(
        &mut self,
        action: Action,
        night: &mut Night,
        intrusions: Intrusions,
        shell: &mut Shell,
    ) {
        let (cursor, none_left) = (night.cursor(), || Notice::hint("No event is left to review."));
        match action {
            Action::Use(tool) => self.tool = tool,
            Action::AddEvent => {
                let start = night.page.start.max(cursor.start()) + Time::SECOND;
                self.place_event(night, None, start..start + Time::from_secs(3), self.kind.clone());
            }
            Action::DeleteEvent => {
                self.selected.into_iter().for_each(|id| night.put(Item::Event(id, None)))
            }
            Action::NextEvent => self.go_to_next_event(night),
            Action::NextCandidate if !self.go_to_next_candidate(night, intrusions) => {
                shell.show(none_left())
            }
            Action::Decide { is_accepted }
                if !self.decide_candidate(night, intrusions, is_accepted) =>
            {
                shell.show(none_left())
            }
            Action::LightsOff => {
                let time = night.page.start.clamp(cursor.start(), cursor.end());
                self.mark_lights(night, Event::LIGHTS[0], time);
            }
            Action::LightsOn => self.mark_lights(night, Event::LIGHTS[1], cursor.end()),
            Action::MoveGrid => {
                let onset = night.lights_off().unwrap_or_default();
                night.review.move_grid(onset - Time::EPOCH * onset.floor(Time::EPOCH));
                shell.then(Reopen { scorer: shell.scorer.clone() });
            }
            Action::Deselect => {
                (self.selected, self.candidate) = (None, None);
                self.measurements.clear();
            }
            // The candidates are then other ones.
            Action::Dynamics => self.candidate = None,
            _ => {}
        }
    }

    pub fn apply(&mut self, command: EventCommand, night: &mut Night, signals: &Signals) {
        match command {
            EventCommand::Measure { lane, times } => self.measure(night, signals, lane, times),
            EventCommand::Place { id, times, kind } => self.place_event(night, id, times, kind),
            EventCommand::Select { id } => self.select_event(night, id),
            EventCommand::Reveal { id, times } => {
                (self.selected, self.candidate) = (Some(id), None);
                if !night.page.shows(&times) {
                    night.point(times.start, false);
                }
            }
            EventCommand::SetKind(kind) => (self.kind, self.tool) = (kind, Tool::Mark),
            EventCommand::Detected(detection) => self.detection = Some(detection),
            EventCommand::ChooseCandidate(candidate) => self.choose_candidate(night, candidate),
        }
    }
}
