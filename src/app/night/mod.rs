//! What all features share of the open night: its recording, the review of it, and the place on screen.

pub mod axis;
pub mod commands;
pub mod confidence;
pub mod epochs;
pub mod page;
pub mod pointer;
pub mod rows;
pub mod saving;
#[cfg(test)]
mod tests;
pub mod ticks;

use std::collections::BTreeMap;
use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use hypnolens_core::files;
use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::{Event, Family, Label, Prediction, Probabilities, Stage};
use hypnolens_core::time::{Epoch, Time};
use hypnolens_formats::review::{Item, Review, Scorers};

use self::confidence::Confidence;
use self::page::Page;
use self::ticks::Tick;
use crate::shell::actions::{Move, Status};

pub struct Night {
    /// The file as it is.
    pub recording: Arc<Recording>,
    /// The file as the montage shows it, with time counted from the first epoch.
    pub view: Arc<Recording>,
    pub review: Review,
    pub scorers: Scorers,
    pub page: Page,
    /// The night opened on this epoch, or a stage key moved on to it, so the user has not chosen to pass it.
    pub has_just_landed: bool,
    /// The other end of the range, if one is chosen.
    anchor: Option<Epoch>,
    /// The stages of the model's latest run, once it has any.
    live: Option<Prediction>,
    draft: Option<Draft>,
    /// Of the model's stages per epoch, which the review has even without the model.
    pub epoch_confidence: Confidence,
    /// The events that await a decision and are not in the review, in time order: a detector's, and in an adjudication those that too few marked.
    pub offered: Vec<Event>,
    pub ticks: BTreeMap<Family, Vec<Tick>>,
    /// Of the review's events, with their ids. A frame runs through these faster than through the events.
    pub event_times: Vec<(Range<Time>, usize)>,
    /// The review's and the offered ones.
    pub events_to_review: usize,
    /// It counts the changes to the review, the model's stages and the other scorers.
    pub revision: u64,
}

/// The whole night's stages before every pair has voted. They are only drawn in the overview:
/// nothing confirms, counts, stores or exports them.
pub struct Draft {
    pub labels: Vec<Label>,
    pub confidence: Confidence,
}

impl Night {
    pub fn new(recording: Recording, view: Arc<Recording>, review: Review) -> Self {
        let mut night = Self {
            page: Page::of_epoch(review.state().position, recording.span()),
            scorers: Scorers::new(review.state(), files::folder_of(&recording.path)),
            recording: Arc::new(recording),
            view,
            review,
            has_just_landed: true,
            anchor: None,
            live: None,
            draft: None,
            epoch_confidence: Confidence::per_epoch(&[]),
            offered: Vec::new(),
            ticks: BTreeMap::new(),
            event_times: Vec::new(),
            events_to_review: 0,
            revision: 0,
        };
        night.refresh();
        night
    }

    pub fn cursor(&self) -> Epoch {
        self.review.state().position
    }

    pub fn range(&self) -> RangeInclusive<Epoch> {
        let anchor = self.anchor.unwrap_or(self.cursor());
        anchor.min(self.cursor())..=anchor.max(self.cursor())
    }

    pub fn epochs_in_range(&self) -> impl Iterator<Item = Epoch> + use<> {
        (self.range().start().0..=self.range().end().0).map(Epoch)
    }

    fn last_epoch(&self) -> Epoch {
        Epoch(self.recording.epochs().saturating_sub(1))
    }

    /// The clock's reading, or the time since the start where the clock is unknown.
    pub fn clock_text(&self, time: Time) -> String {
        time.clock_text(self.view.start)
    }

    /// With hundredths of a second.
    pub fn exact_clock_text(&self, time: Time) -> String {
        let subsecond = self.view.start.map_or(0, |start| i64::from(start.millisecond()));
        let hundredths = (time.floor(Time::from_millis(1)) + subsecond) % 1000 / 10;
        format!("{}.{hundredths:02}", self.clock_text(time))
    }

    /// The model's stages: those of the run at work once it has any, else the stored ones. None while blind.
    pub fn prediction(&self) -> Option<&Prediction> {
        self.live
            .as_ref()
            .filter(|_| !self.has_final_stages())
            .or(self.review.state().prediction.as_ref())
            .filter(|_| !self.review.state().is_blind)
    }

    pub fn set_live_stages(&mut self, live: Option<Prediction>) {
        self.live = live;
        self.refresh();
    }

    pub fn set_draft(&mut self, rows: Option<&[Probabilities]>) {
        self.draft = rows.map(|rows| Draft {
            labels: rows.iter().map(Stage::most_likely).collect(),
            confidence: Confidence::per_epoch(rows),
        });
    }

    pub fn draft(&self) -> Option<&Draft> {
        self.draft.as_ref().filter(|_| !self.review.state().is_blind)
    }

    /// What was signed off stays, whichever model runs later.
    pub fn has_final_stages(&self) -> bool {
        self.review.state().signed_off && self.review.state().prediction.is_some()
    }

    pub fn why_not_editable(&self) -> Option<&'static str> {
        let reasons = [
            (self.review.read_only_reason().is_some(), "This review is read-only."),
            (self.recording.epochs() == 0, "This recording is shorter than one epoch."),
            (
                self.review.state().signed_off,
                "This night is signed off. To change it, reopen it for editing.",
            ),
        ];
        reasons.into_iter().find(|(holds, _)| *holds).map(|(_, why)| why)
    }

    pub fn is_editable(&self) -> bool {
        self.why_not_editable().is_none()
    }

    /// Of an action that changes the review.
    pub fn edits_if(&self, is_possible: bool) -> Status {
        let status = Status::unless(self.why_not_editable());
        Status { is_enabled: status.is_enabled && is_possible, ..status }
    }

    /// From the first sample.
    pub fn lights_off(&self) -> Option<Time> {
        self.scorers
            .own
            .events
            .iter()
            .find(|event| event.is_of(Family::LightsOff))
            .map(|event| event.onset)
    }

    /// An event's times on screen, where 0 is the start of the first epoch.
    pub fn times_of(&self, event: &Event) -> Range<Time> {
        event.onset - self.view.offset..event.end() - self.view.offset
    }

    /// Works out again all that follows from the review, the model and the other scorers.
    pub fn refresh(&mut self) {
        self.revision += 1;
        let prediction = self.prediction().cloned();
        self.scorers.update(&mut self.review, prediction.as_ref());
        self.epoch_confidence = Confidence::per_epoch(
            prediction.as_ref().map_or(&[], |prediction| &prediction.probabilities),
        );
    }

    /// It is called after each refresh, before the night is drawn.
    pub fn set_offered(&mut self, offered: Vec<Event>) {
        self.offered = offered;
        self.ticks = self.gather_ticks();
        let state = self.review.state();
        self.events_to_review = state.unreviewed_events().count() + self.offered.len();
        self.event_times =
            state.events.iter().map(|(id, event)| (self.times_of(event), *id)).collect();
    }

    pub fn go(&mut self, step: Move, extend: bool) {
        let (cursor, page) = (self.cursor(), self.page);
        let epochs_per_page = Epoch::at(page.length).0;
        let epoch = match step {
            Move::Previous => Epoch(cursor.0.saturating_sub(1)),
            Move::Next => Epoch(cursor.0 + 1),
            Move::PreviousPage if epochs_per_page == 0 => {
                return self.point(page.start - page.length, extend);
            }
            Move::NextPage if epochs_per_page == 0 => {
                return self.point(page.start + page.length, extend);
            }
            Move::PreviousPage => Epoch(cursor.0.saturating_sub(epochs_per_page)),
            Move::NextPage => Epoch(cursor.0 + epochs_per_page),
            Move::First => Epoch(0),
            Move::Last => self.last_epoch(),
        };
        self.select(epoch, extend);
        self.page.turn_to(self.cursor());
    }

    pub fn point(&mut self, time: Time, extend: bool) {
        self.select(Epoch::at(time), extend);
        let on_page = self.page.times().contains(&time)
            && self.page.nearest_visible(self.cursor()) == self.cursor();
        if !on_page {
            // What follows the last whole epoch cannot be scored, so it is never shown in its place.
            self.page.turn_to_time(time.min(self.cursor().end() - Time::from_millis(1)));
        }
    }

    pub fn slide(&mut self, by: Time) {
        self.page.slide(by);
        self.select(self.page.nearest_visible(self.cursor()), false);
    }

    pub fn set_page_length(&mut self, length: Time) {
        let cursor = self.cursor();
        let focus = self.page.start.clamp(cursor.start(), cursor.end() - Time::SECOND);
        self.page.length = length;
        self.page.turn_to_time(focus);
    }

    fn select(&mut self, epoch: Epoch, extend: bool) {
        self.has_just_landed = false;
        self.anchor = extend.then(|| self.anchor.unwrap_or(self.cursor()));
        self.review.move_to(epoch.min(self.last_epoch()));
    }

    /// The first of these after the current epoch, or else the first. False if there are none.
    /// The epoch that a stage key has just moved on to counts as ahead, or a run would be half skipped.
    pub fn go_to_next_of(&mut self, epochs: &[Epoch]) -> bool {
        let from = Epoch(self.cursor().0 + usize::from(!self.has_just_landed));
        self.go_to(epochs.iter().find(|&&epoch| epoch >= from).or(epochs.first()).copied())
    }

    pub fn go_to(&mut self, epoch: Option<Epoch>) -> bool {
        epoch.inspect(|epoch| self.point(epoch.start(), false)).is_some()
    }

    pub fn after_range(&self) -> Epoch {
        Epoch(self.range().end().0 + 1).min(self.last_epoch())
    }

    /// Shows the review's new state, at its new position.
    pub fn after_edit(&mut self) {
        (self.anchor, self.has_just_landed) = (None, false);
        self.page.turn_to(self.cursor());
        self.refresh();
    }

    /// As one step of undo. False if the review cannot be changed.
    pub fn put_all(&mut self, items: Vec<Item>) -> bool {
        let is_possible = self.is_editable() && !items.is_empty();
        if is_possible {
            self.review.put_all(items);
            self.refresh();
        }
        is_possible
    }

    /// Tries every way to get unsaved edits onto a disk. False if some are still in memory only.
    pub fn secure(&mut self) -> bool {
        self.review.check_disk();
        if self.review.failure().is_some() {
            self.review.retry();
        }
        self.review.failure().is_none() || self.review.move_to_data_folder().is_ok()
    }
}
