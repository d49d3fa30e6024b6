//! The night that is open: its recording, the review of it, and what is on screen.

use std::ops::RangeInclusive;
use std::sync::Arc;

use eframe::egui::Context;

use super::actions::Move;
use super::confidence::Confidence;
use super::dynamics::Dynamics;
use super::lane::Lane;
use super::marking::Marking;
use super::page::Page;
use super::signals::Signals;
use super::staging::{Failure, Misfit, News, Request, Setup, Staging};
use crate::files;
use crate::model::Detection;
use crate::model::library::Weights;
use crate::recording::{Montage, Recording};
use crate::review::{Dispute, Item, Mark, Review, Scorers};
use crate::scoring::{Event, Family, Prediction, Stage};
use crate::time::{Epoch, Time};

pub struct Night {
    /// The file as it is. [`Signals::view`] is what is shown.
    pub recording: Arc<Recording>,
    pub review: Review,
    pub scorers: Scorers,
    /// Beside this review, the user has an adjudication of the night.
    pub has_adjudication: bool,
    pub signals: Signals,
    pub marking: Marking,
    /// The epochs that the review queue has led to.
    pub visited: Vec<Epoch>,
    /// The night opened on this epoch, or a stage key moved on to it, so the user has not chosen to pass it.
    pub has_just_landed: bool,
    pub page: Page,
    /// The other end of the range, if one is chosen.
    anchor: Option<Epoch>,
    pub staging: Option<Staging>,
    /// Why the last staging gave nothing.
    pub staging_failure: Option<String>,
    /// What staging had to leave out or do differently.
    pub staging_notes: Vec<String>,
    /// Says what became of stored stages that were another model's.
    pub model_note: Option<String>,
    /// Of the model's stages per epoch, which the review has even without the model.
    pub epoch_confidence: Confidence,
    /// An index into the rates on offer.
    pub rate: usize,
    pub detection: Option<Detection>,
    /// While that view is open.
    pub dynamics: Option<Dynamics>,
}

impl Night {
    /// The montage is the review's own, else the one `saved` for the recorder, else the usual one.
    pub fn new(
        recording: Recording,
        known: &[Lane],
        saved: Option<Montage>,
        review: Review,
        context: &Context,
    ) -> Self {
        let (recording, state) = (Arc::new(recording), review.state());
        let montage =
            state.montage.clone().filter(|own| own.fits(&recording)).unwrap_or_else(|| {
                let mut montage = saved.unwrap_or_else(|| Montage::usual(&recording));
                for trace in &mut montage.traces {
                    state
                        .kinds
                        .get(&trace.source)
                        .into_iter()
                        .for_each(|&kind| trace.set_kind(kind));
                }
                montage
            });
        let mut night = Self {
            signals: Signals::new(&recording, montage, state.offset, known, context),
            marking: Marking { kind: Event::KINDS[0].into(), ..Marking::default() },
            visited: Vec::new(),
            has_just_landed: true,
            has_adjudication: false,
            page: Page::of_epoch(review.state().position, recording.span()),
            scorers: Scorers::new(review.state(), files::folder_of(&recording.path)),
            recording,
            review,
            anchor: None,
            staging: None,
            staging_failure: None,
            staging_notes: Vec::new(),
            model_note: None,
            epoch_confidence: Confidence::per_epoch(&[]),
            rate: 0,
            detection: None,
            dynamics: None,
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

    fn epochs_in_range(&self) -> impl Iterator<Item = Epoch> + use<> {
        (self.range().start().0..=self.range().end().0).map(Epoch)
    }

    fn last_epoch(&self) -> Epoch {
        Epoch(self.recording.epochs().saturating_sub(1))
    }

    /// The clock's reading, or the time since the start where the clock is unknown.
    pub fn clock_text(&self, time: Time) -> String {
        self.signals.view.start.map_or_else(
            || time.elapsed_text(),
            |start| time.after(start).strftime("%T").to_string(),
        )
    }

    /// The model's stages: those of the run at work once it has any, else the stored ones. None while blind.
    pub fn prediction(&self) -> Option<&Prediction> {
        let live = self
            .staging
            .as_ref()
            .filter(|staging| staging.staged_epochs > 0 && !self.has_final_stages());
        live.map(|staging| &staging.prediction)
            .or(self.review.state().prediction.as_ref())
            .filter(|_| !self.review.state().is_blind)
    }

    /// What was signed off stays, whichever model runs later.
    fn has_final_stages(&self) -> bool {
        self.review.state().signed_off && self.review.state().prediction.is_some()
    }

    pub fn has_every_rate(&self) -> bool {
        !self.review.state().is_blind
            && self.staging.as_ref().is_some_and(|staging| staging.staged_epochs > 0)
    }

    pub fn is_editable(&self) -> bool {
        self.review.read_only_reason().is_none()
            && self.recording.epochs() > 0
            && !self.review.state().signed_off
    }

    /// The onset, duration and name of the recording's annotations, and of other scorers' events.
    pub fn others_marks(&self) -> impl Iterator<Item = (Time, Time, &str)> {
        let recorded =
            self.signals.analysis().into_iter().flat_map(|analysis| &analysis.annotations);
        let others = self
            .scorers
            .others
            .iter()
            .filter(|(path, _)| self.scorers.vote.is_some() && *path != self.recording.path);
        let scored = others
            .flat_map(|(_, other)| &other.events)
            .map(|event| (event.onset, event.duration, event.kind.as_str()));
        recorded
            .map(|found| (found.onset, found.duration.unwrap_or_default(), found.name()))
            .chain(scored)
    }

    /// From the first sample.
    pub fn lights_off(&self) -> Option<Time> {
        self.scorers
            .own
            .events
            .iter()
            .find(|event| event.family() == Family::LightsOff)
            .map(|event| event.onset)
    }

    fn bases(&self) -> Vec<Item> {
        self.scorers.bases(self.epochs_in_range())
    }

    /// What the bands show: the chosen rate, unless only the stored stages are at hand.
    pub fn confidence(&self) -> &Confidence {
        match &self.staging {
            Some(staging) if self.has_every_rate() => {
                &staging.confidence[self.rate.min(staging.confidence.len() - 1)]
            }
            _ => &self.epoch_confidence,
        }
    }

    /// Works out again all that follows from the review, the model and the other scorers.
    pub fn refresh(&mut self) {
        let prediction = self.prediction().cloned();
        self.scorers.update(&mut self.review, prediction.as_ref());
        self.epoch_confidence = Confidence::per_epoch(
            prediction.as_ref().map_or(&[], |prediction| &prediction.probabilities),
        );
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

    pub fn deselect(&mut self) {
        (self.marking.selected, self.marking.candidate) = (None, None);
        self.marking.measurements.clear();
        self.anchor = None;
    }

    fn select(&mut self, epoch: Epoch, extend: bool) {
        self.has_just_landed = false;
        self.anchor = extend.then(|| self.anchor.unwrap_or(self.cursor()));
        self.review.move_to(epoch.min(self.last_epoch()));
    }

    fn after_range(&self) -> Epoch {
        Epoch(self.range().end().0 + 1).min(self.last_epoch())
    }

    pub fn set(&mut self, stage: Stage) {
        let last = *self.range().end();
        self.review.edit(self.range(), |_| Mark::Set(stage), self.bases(), self.after_range());
        self.after_edit();
        self.has_just_landed = self.cursor() > last;
    }

    pub fn unscore(&mut self) {
        self.review.edit(self.range(), |_| Mark::Unscored, self.bases(), self.cursor());
        self.after_edit();
    }

    /// Confirms the model's stage, or an adjudicator the vote, wherever there is no mark, so that
    /// paging with this key never undoes a correction. False if there is neither a stage nor a mark.
    pub fn confirm(&mut self) -> bool {
        let (range, marks) = (self.range(), &self.review.state().marks);
        let Some(before) = marks.get(range.start().0..=range.end().0) else { return false };
        let confirmed = |(epoch, &mark)| self.scorers.confirmed(epoch, mark);
        let after: Vec<_> = self.epochs_in_range().zip(before).map(confirmed).collect();
        if after.iter().all(|&mark| mark == Mark::Untouched) {
            return false;
        }
        let is_outdated = |epoch| self.scorers.dispute(epoch) == Some(Dispute::Outdated);
        if after == before && !self.epochs_in_range().any(is_outdated) {
            self.review.move_to(self.after_range());
        } else {
            self.review.edit(
                range.clone(),
                |epoch| after[epoch.0 - range.start().0],
                self.bases(),
                self.after_range(),
            );
        }
        self.after_edit();
        self.has_just_landed = self.cursor() > *range.end();
        true
    }

    /// Shows the review's new state, at its new position.
    pub fn after_edit(&mut self) {
        (self.anchor, self.has_just_landed) = (None, false);
        self.page.turn_to(self.cursor());
        self.refresh();
    }

    /// True if the night has to be staged again.
    pub fn set_montage(&mut self, montage: Montage, context: &Context) -> bool {
        self.review.set_montage(&montage);
        let changed = self.signals.changed(montage, context);
        !std::mem::replace(&mut self.signals, changed).stage_alike(&self.signals)
    }

    pub fn stage(&mut self, model: Weights, setup: Setup, context: &Context) {
        let request = Request {
            recording: Arc::clone(&self.signals.view),
            voters: self.signals.voters(),
            model,
            setup,
        };
        let stored = self.review.state().prediction.as_ref();
        self.staging = Some(Staging::start(request, stored, context.clone()));
        self.staging_failure = None;
        self.staging_notes.clear();
        self.refresh();
    }

    /// Puts an ended run's stages under the marks, and says so if they were another model's.
    fn store_stages(&mut self) {
        let Some(staging) = self.staging.as_ref().filter(|staging| !staging.is_running()) else {
            return;
        };
        let (new, is_final) = (&staging.prediction.model, self.has_final_stages());
        let old = self.review.state().prediction.as_ref().map(|stored| &stored.model);
        let is_replaced = |old: &&String| *old != new && !self.scorers.is_adjudicating();
        self.model_note = old.filter(is_replaced).map(|old| match is_final {
            true => format!(
                "The signed-off stages stay those of {old}. The confidence is that of {new}."
            ),
            false => {
                format!("Where you left no mark, the stages of {new} have replaced those of {old}.")
            }
        });
        if !is_final {
            self.review.set_prediction(&staging.prediction);
        }
    }

    pub fn sign_off(&mut self, signed: bool) {
        self.review.sign_off(signed);
        if !signed {
            self.store_stages();
        }
        self.refresh();
    }

    /// Goes back to the stored stages. If there are none, those done so far are kept.
    pub fn cancel_staging(&mut self) {
        match &mut self.staging {
            Some(staging) if !staging.is_running() => {}
            Some(staging)
                if staging.staged_epochs > 0 && self.review.state().prediction.is_none() =>
            {
                staging.cancel();
                self.review.set_prediction(&staging.prediction);
            }
            _ => self.staging = None,
        }
        self.refresh();
    }

    /// Takes in the worker's results. Gives back whether the model could be loaded, once that is known.
    pub fn follow_staging(&mut self) -> Option<Result<(), Misfit>> {
        let (mut loaded, mut changed) = (None, false);
        while let Some(staging) = &mut self.staging
            && let Some(news) = staging.poll()
        {
            changed = true;
            match news {
                News::ModelLoaded => loaded = Some(Ok(())),
                News::Notice(notice) => self.staging_notes.push(notice),
                News::Rows => {}
                News::Ended(Ok(())) => self.store_stages(),
                News::Ended(Err(failure)) => {
                    self.staging = None;
                    match failure {
                        Failure::Model(why) => loaded = Some(Err(why)),
                        Failure::Night(why) => self.staging_failure = Some(why),
                    }
                }
            }
        }
        if changed {
            self.refresh();
        }
        loaded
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
