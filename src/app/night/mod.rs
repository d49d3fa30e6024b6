//! The state of the open night that all features share: its recording, its review, and the current
//! epoch and page.

pub mod axis;
pub mod commands;
pub mod confidence;
pub mod epochs;
mod navigation;
pub mod page;
pub mod pointer;
pub mod rows;
pub mod saving;
#[cfg(test)]
mod tests;
pub mod ticks;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use hypnolens_core::files;
use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::{Event, EventFamily, Label, Prediction, Probabilities, Stage};
use hypnolens_core::time::{Epoch, Time};
use hypnolens_formats::review::{Review, ReviewItem, Scorers};

use self::confidence::Confidence;
use self::page::Page;
use self::ticks::EventTick;
use crate::shell::actions::ActionStatus;

/// The open recording, the user's review of it, and the user's place in it.
pub struct NightState {
    /// The recording with the channels that the file holds.
    pub recording: Arc<Recording>,
    /// The recording with one channel for each trace of the montage, and with time counted from the
    /// first epoch.
    pub view: Arc<Recording>,
    pub review: Review,
    pub scorers: Scorers,
    pub page: Page,
    /// True if the night opened on the current epoch or a stage key moved on to it. A search for
    /// the next epoch then includes it, because the user has not chosen to pass it.
    pub arrived_automatically: bool,
    /// The end of the selected range that is not the current epoch, if a range is selected.
    range_anchor: Option<Epoch>,
    /// The stages of the model's latest run, once it has any.
    live_prediction: Option<Prediction>,
    draft: Option<DraftStages>,
    /// The model's confidence per epoch. The review stores it, so it is available without the
    /// model.
    pub epoch_confidence: Confidence,
    /// The events that await a decision and are not in the review, in time order. They are the
    /// detectors' proposals and, in an adjudication, the events that too few scorers marked.
    pub pending_events: Vec<Event>,
    /// The events as the overview draws them, with one row for each family.
    pub event_ticks: BTreeMap<EventFamily, Vec<EventTick>>,
    /// The screen times and the id of each event in the review. A frame scans these faster than the
    /// events.
    pub event_times: Vec<(Range<Time>, usize)>,
    /// The number of pending events plus the number of unreviewed events in the review.
    pub events_to_review: usize,
    /// A counter that grows with each change to the review, the model's stages or the other
    /// scorers.
    pub revision: u64,
}

/// Provisional stages for the whole night, from before every channel pair has voted.
///
/// They are only drawn in the overview. Nothing confirms, counts, stores or exports them.
pub struct DraftStages {
    pub labels: Vec<Label>,
    pub confidence: Confidence,
}

impl NightState {
    /// Opens the night at the epoch where the review was left.
    pub fn new(recording: Recording, view: Arc<Recording>, review: Review) -> Self {
        let mut night = Self {
            page: Page::at_epoch(review.state().position, recording.end_time()),
            scorers: Scorers::new(review.state(), files::folder_of(&recording.path)),
            recording: Arc::new(recording),
            view,
            review,
            arrived_automatically: true,
            range_anchor: None,
            live_prediction: None,
            draft: None,
            epoch_confidence: Confidence::per_epoch(&[]),
            pending_events: Vec::new(),
            event_ticks: BTreeMap::new(),
            event_times: Vec::new(),
            events_to_review: 0,
            revision: 0,
        };
        night.refresh();
        night
    }

    /// Formats a time as the time of day, or as elapsed time if the recording's start is unknown.
    pub fn clock_text(&self, time: Time) -> String {
        time.clock_text(self.view.start)
    }

    /// Formats a time as [`Self::clock_text`] does, with hundredths of a second.
    pub fn exact_clock_text(&self, time: Time) -> String {
        let start_millis = self.view.start.map_or(0, |start| i64::from(start.millisecond()));
        let hundredths = (time.floor(Time::from_millis(1)) + start_millis) % 1000 / 10;
        format!("{}.{hundredths:02}", self.clock_text(time))
    }

    /// Returns the model's stages: those of the latest run once it has any, or else the stored
    /// ones. There are none while the user scores blind.
    pub fn prediction(&self) -> Option<&Prediction> {
        let state = self.review.state();
        if state.is_blind {
            return None;
        }
        let live = self.live_prediction.as_ref().filter(|_| !self.has_final_stages());
        live.or(state.prediction.as_ref())
    }

    pub fn set_live_prediction(&mut self, prediction: Option<Prediction>) {
        self.live_prediction = prediction;
        self.refresh();
    }

    /// Sets or clears the provisional stages, from one row of probabilities for each epoch.
    pub fn set_draft(&mut self, rows: Option<&[Probabilities]>) {
        self.draft = rows.map(|rows| DraftStages {
            labels: rows.iter().map(Stage::most_likely).collect(),
            confidence: Confidence::per_epoch(rows),
        });
    }

    /// Returns the provisional stages, unless the user scores blind.
    pub fn draft(&self) -> Option<&DraftStages> {
        self.draft.as_ref().filter(|_| !self.review.state().is_blind)
    }

    /// Whether the stored model stages were signed off. No later run replaces them then.
    pub fn has_final_stages(&self) -> bool {
        self.review.state().signed_off && self.review.state().prediction.is_some()
    }

    /// Returns a sentence for the user if the review cannot be edited.
    pub fn why_not_editable(&self) -> Option<&'static str> {
        if self.review.read_only_reason().is_some() {
            Some("This review is read-only.")
        } else if self.recording.epoch_count() == 0 {
            Some("This recording is shorter than one epoch.")
        } else if self.review.state().signed_off {
            Some("This night is signed off. To change it, reopen it for editing.")
        } else {
            None
        }
    }

    pub fn is_editable(&self) -> bool {
        self.why_not_editable().is_none()
    }

    /// Returns the status of an action that edits the review. It is enabled if the review is
    /// editable and the action `is_possible`.
    pub fn edit_action_status(&self, is_possible: bool) -> ActionStatus {
        let status = ActionStatus::disabled_by(self.why_not_editable());
        ActionStatus { is_enabled: status.is_enabled && is_possible, ..status }
    }

    /// Returns the time of the lights-off marker, counted from the first sample.
    pub fn lights_off(&self) -> Option<Time> {
        let events = &self.scorers.user_scoring.events;
        events
            .iter()
            .find(|event| event.is_in_family(EventFamily::LightsOff))
            .map(|event| event.onset)
    }

    /// Returns an event's times on screen, where 0 is the start of the first epoch.
    pub fn screen_times(&self, event: &Event) -> Range<Time> {
        event.onset - self.view.offset..event.end() - self.view.offset
    }

    /// Recomputes everything that follows from the review, the model and the other scorers.
    pub fn refresh(&mut self) {
        self.revision += 1;
        let prediction = self.prediction().cloned();
        self.scorers.update(&mut self.review, prediction.as_ref());
        self.epoch_confidence = Confidence::per_epoch(
            prediction.as_ref().map_or(&[], |prediction| &prediction.probabilities),
        );
    }

    /// Replaces the pending events, and recomputes the lists of events that drawing uses.
    ///
    /// It must be called after each refresh, before the night is drawn.
    pub fn set_pending_events(&mut self, events: Vec<Event>) {
        self.pending_events = events;
        self.event_ticks = self.collect_event_ticks();
        let state = self.review.state();
        self.events_to_review = state.unreviewed_events().count() + self.pending_events.len();
        self.event_times =
            state.events.iter().map(|(id, event)| (self.screen_times(event), *id)).collect();
    }

    /// Shows the review's new state after an edit, at the epoch where the edit left it.
    pub fn after_edit(&mut self) {
        self.clear_range();
        self.arrived_automatically = false;
        self.page.turn_to_epoch(self.current_epoch());
        self.refresh();
    }

    /// Applies edits to the review as one undo step. Returns false if there are none, or if the
    /// review cannot be edited.
    pub fn apply_edits(&mut self, edits: Vec<ReviewItem>) -> bool {
        if !self.is_editable() || edits.is_empty() {
            return false;
        }
        self.review.edit_items(edits);
        self.refresh();
        true
    }

    /// Saves any unsaved edits, in the data folder if the review's own folder fails. Returns
    /// false if some edits are still only in memory.
    pub fn ensure_saved(&mut self) -> bool {
        self.review.check_disk();
        if self.review.save_failure().is_some() {
            self.review.retry_save();
        }
        self.review.save_failure().is_none() || self.review.move_to_data_folder().is_ok()
    }
}
