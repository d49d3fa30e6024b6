//! Turns stages with times into epochs of 30 s. The stages of every format pass through here.

use std::ops::Range;

use hypnolens_core::files;
use hypnolens_core::scoring::{
    Event, Hypnogram, Label, LabelSource, ScoringTiming, Stage, kinds, label_name,
};
use hypnolens_core::time::{Epoch, Time};
use hypnolens_core::warning::WarningCode;
use jiff::civil::DateTime;

use super::error::{FilePosition, ReadProblem};
use super::events::standard_kind;
use super::plausibility;
use super::reader::ScoringReader;
use super::spacing::{EpochSpacing, is_multiple, is_near};

/// No sleep stage lasts longer. If the last one would have to, the scoring was broken off.
const LONGEST_SLEEP_STAGE: Time = Time::from_secs(2 * 3600);

/// What a file says about how long a stage or an event lasts.
#[derive(Clone, Copy, PartialEq)]
pub enum StatedLength {
    Given(Time),
    /// It lasts one epoch or until the next stage, whichever the other stages suggest.
    Unstated,
    /// The format says that it lasts until the next stage.
    UntilNext,
}

impl From<Option<Time>> for StatedLength {
    /// A duration of zero or less counts as none.
    fn from(duration: Option<Time>) -> Self {
        duration.filter(|&duration| duration > Time::ZERO).map_or(Self::Unstated, Self::Given)
    }
}

impl StatedLength {
    pub fn given(self) -> Option<Time> {
        if let Self::Given(length) = self { Some(length) } else { None }
    }
}

/// One stage as a file gives it, which may cover any number of epochs.
#[derive(Clone, Copy)]
pub struct StageSpan {
    pub onset: Time,
    pub length: StatedLength,
    pub label: Label,
    /// A hash of its name in the file, which tells stage 3 from stage 4 though both are N3.
    pub name_hash: u16,
    pub position: FilePosition,
}

impl StageSpan {
    pub fn new(
        onset: Time,
        length: impl Into<StatedLength>,
        label: Label,
        at: FilePosition,
    ) -> Self {
        Self { onset, length: length.into(), label, name_hash: 0, position: at }
    }

    /// Its given length, or zero while it has none.
    pub fn duration(&self) -> Time {
        self.length.given().unwrap_or_default()
    }

    pub fn end(&self) -> Time {
        self.onset + self.duration()
    }

    /// Whether it is the same stage as another, under the same name.
    pub fn repeats(&self, other: &Self) -> bool {
        self.label == other.label && self.name_hash == other.name_hash
    }
}

/// Puts stages in time order, and drops lengths that only say how wide a marker is drawn.
pub fn sort_and_drop_marker_widths(spans: &mut [StageSpan]) {
    spans.sort_by_key(|span| span.onset);
    let [first, .., last] = spans else { return };
    let are_far_apart = last.onset - first.onset > Time::from_secs(2 * spans.len() as i64);
    if are_far_apart && spans.iter().all(|span| span.duration() <= Time::SECOND) {
        for span in spans.iter_mut().filter(|span| span.length.given().is_some()) {
            span.length = StatedLength::Unstated;
        }
    }
}

/// What the last stage in a list of changes was taken to last until.
#[derive(Clone, Copy, PartialEq)]
enum LastStageEnd {
    LightsOn,
    RecordingEnd,
    LastEvent,
    Unknown,
}

impl LastStageEnd {
    fn description(self) -> &'static str {
        match self {
            Self::LightsOn => "until lights on",
            Self::RecordingEnd => "until the recording ends",
            Self::LastEvent => "until the last event",
            Self::Unknown => "for one epoch, as its end is not known",
        }
    }
}

impl ScoringReader<'_> {
    /// Builds a scoring from rows of equal length that follow one another. It has no timing.
    pub fn hypnogram_from_rows(
        &mut self,
        labels: Vec<Label>,
        row_length: Time,
    ) -> Result<Hypnogram, ReadProblem> {
        let ranges =
            (0..).zip(labels).map(|(row, label)| (row_length * row..row_length * (row + 1), label));
        Ok(Hypnogram { timing: None, ..self.divide_into_epochs(None, ranges.collect())? })
    }

    /// Builds a scoring from stages in any order. `origin` is the clock time at onset zero.
    pub fn hypnogram_from_spans(
        &mut self,
        origin: Option<DateTime>,
        spans: Vec<StageSpan>,
    ) -> Result<Hypnogram, ReadProblem> {
        self.hypnogram_from_spans_among(origin, spans, &[])
    }

    /// Like [`Self::hypnogram_from_spans`], with `events` that may show when the last stage ends.
    /// They are not added to the result.
    pub fn hypnogram_from_spans_among(
        &mut self,
        origin: Option<DateTime>,
        mut spans: Vec<StageSpan>,
        events: &[Event],
    ) -> Result<Hypnogram, ReadProblem> {
        sort_and_drop_marker_widths(&mut spans);
        let Some(&last) = spans.last() else { return self.unstaged_hypnogram(origin, events) };
        let spacing = EpochSpacing::infer(&spans, self.options.epoch);
        plausibility::check_onsets(&spans, spacing, self)?;
        let last_length = match last.length {
            StatedLength::Given(length) => length,
            StatedLength::Unstated if spacing.is_per_epoch => spacing.epoch_length,
            _ => self.length_of_last_change(last, spacing, origin, events),
        };
        self.fill_in_lengths(&mut spans, spacing, last.onset + last_length);
        plausibility::check_lengths(&spans, spacing, self)?;
        let ranges = spans.iter().map(|span| (span.onset..span.end(), span.label)).collect();
        // A long list needs the memory.
        drop(spans);
        self.divide_into_epochs(origin, ranges)
    }

    /// Builds epochs with no stages, from time zero to the end of the last event. A file with
    /// nothing but notes is no scoring.
    fn unstaged_hypnogram(
        &mut self,
        origin: Option<DateTime>,
        events: &[Event],
    ) -> Result<Hypnogram, ReadProblem> {
        let is_scored_event = |event: &Event| standard_kind(&event.kind).is_some();
        if !self.options.takes_events_alone || !events.iter().any(is_scored_event) {
            return Err(ReadProblem::NoStages);
        }
        if origin.is_none() {
            self.check_events_are_in_recording(events)?;
        }
        let last_end = events.iter().map(Event::end).max().unwrap_or_default();
        let epochs = Epoch::containing(last_end).0 + 1;
        if epochs > Epoch::LIMIT {
            return Err(ReadProblem::Limit("31 days of events"));
        }
        let timing = Some(ScoringTiming::from_start(origin));
        let hypnogram = Hypnogram::new(files::stem_of(self.path), timing, vec![None; epochs]);
        Ok(Hypnogram { sources: vec![LabelSource::Nobody; epochs], ..hypnogram })
    }

    /// With no epochs to compare with, only the recording can show that times are in another unit.
    fn check_events_are_in_recording(&mut self, events: &[Event]) -> Result<(), ReadProblem> {
        let Some(end) = self.recording_end(None, Time::ZERO) else { return Ok(()) };
        let late = events.iter().filter(|event| event.onset >= end + Time::EPOCH).count();
        let text = format!("{late} of its {} events begin after the recording ends", events.len());
        if 2 * late > events.len() {
            return Err(ReadProblem::Incomplete(format!(
                "{text}. Check that it is of this night, \
                 and that a header names the unit of its times"
            )));
        }
        if late > 0 {
            self.warn(WarningCode::TimesAssumed, text);
        }
        Ok(())
    }

    /// Gives every stage a length. Those that begin last run to `end`, unless they say otherwise.
    fn fill_in_lengths(&mut self, spans: &mut [StageSpan], spacing: EpochSpacing, end: Time) {
        let EpochSpacing { epoch_length, is_per_epoch } = spacing;
        let mut next_onset = None;
        let mut first_shortened = None;
        for simultaneous in spans.chunk_by_mut(|left, right| left.onset == right.onset).rev() {
            let onset = simultaneous[0].onset;
            let room = next_onset.unwrap_or(end) - onset;
            let is_one_epoch = is_per_epoch && next_onset.is_some() && is_near(room, epoch_length);
            for span in simultaneous.iter_mut().rev() {
                let length = match span.length {
                    StatedLength::Given(length) if is_one_epoch && length >= epoch_length * 2 => {
                        first_shortened = Some(*span);
                        room
                    }
                    StatedLength::Given(length) => length,
                    StatedLength::Unstated if is_per_epoch && !is_one_epoch => {
                        room.min(epoch_length)
                    }
                    _ => room,
                };
                span.length = StatedLength::Given(length);
            }
            next_onset = Some(onset);
        }
        if let Some(span) = first_shortened {
            let text = format!(
                "{} is said to last {} s, but the next stage follows after {epoch_length} s. \
                 Such rows were ended there",
                span.position,
                span.duration()
            );
            self.warn(WarningCode::EpochLength, text);
        }
    }

    /// Decides how long the last stage lasts, in a scoring that gives only the changes of stage.
    fn length_of_last_change(
        &mut self,
        last: StageSpan,
        spacing: EpochSpacing,
        origin: Option<DateTime>,
        events: &[Event],
    ) -> Time {
        let runs_to_end = last.length == StatedLength::UntilNext;
        let epoch_length = spacing.epoch_length.max(Time::from_secs(20));
        let lights_on = events.iter().find(|event| {
            !runs_to_end && event.is_named(kinds::LIGHTS_ON) && event.onset > last.onset
        });
        let recording_ends = [self.recording_end(origin, last.onset), self.stated_end];
        let recording_end = recording_ends.into_iter().flatten().find(|&end| end > last.onset);
        let last_event = events.last().filter(|event| event.onset > last.onset);

        let epochs_until = |event: &Event| (event.onset - last.onset).nearest(epoch_length);
        let (epochs, mut end) = if let Some(event) = lights_on {
            (epochs_until(event), LastStageEnd::LightsOn)
        } else if let Some(time) = recording_end {
            (
                (time - last.onset + Hypnogram::SNAP_TOLERANCE).floor(epoch_length),
                LastStageEnd::RecordingEnd,
            )
        } else if let Some(event) = last_event {
            (epochs_until(event), LastStageEnd::LastEvent)
        } else {
            (1, LastStageEnd::Unknown)
        };
        let mut length = epoch_length * epochs.max(1);
        let is_asleep = last.label.is_some_and(|stage| stage != Stage::W);
        if end == LastStageEnd::Unknown
            || (!runs_to_end && is_asleep && length > LONGEST_SLEEP_STAGE)
        {
            length = epoch_length.max(Time::EPOCH);
            end = LastStageEnd::Unknown;
        }

        if !runs_to_end || end != LastStageEnd::RecordingEnd {
            let text = format!(
                "it lists changes of stage only. Each lasts until the next, \
                 and the last ({} at {}) {}",
                label_name(last.label),
                last.position,
                end.description()
            );
            self.warn(WarningCode::TimesAssumed, text);
        }
        length
    }

    /// The end of the recording's last epoch, in the times of a scoring that counts from `origin`.
    fn recording_end(&self, origin: Option<DateTime>, last_onset: Time) -> Option<Time> {
        let grid = self.recording_grid?;
        let length = Epoch(grid.epochs).start();
        let end = grid.timing.onset + length;
        let Some((scoring_origin, recording_origin)) = origin.zip(grid.timing.origin) else {
            return Some(end);
        };
        let end = end + Time::between(scoring_origin, recording_origin);
        if (end - length..end).contains(&last_onset) {
            return Some(end);
        }
        // One of the dates may be missing or changed, so only the times of day are compared.
        let remaining = (end - last_onset).within_day();
        (remaining <= length).then(|| last_onset + remaining)
    }

    /// Gives each epoch of 30 s the label that covers most of it.
    fn divide_into_epochs(
        &mut self,
        origin: Option<DateTime>,
        ranges: Vec<(Range<Time>, Label)>,
    ) -> Result<Hypnogram, ReadProblem> {
        let end = ranges.iter().map(|(times, _)| times.end).max().ok_or(ReadProblem::NoStages)?;
        let total_length = end - ranges[0].0.start;
        let misfits =
            ranges.iter().filter(|(times, _)| !is_multiple(times.end - times.start, Time::EPOCH));
        let has_other_epoch_length = 2 * misfits.count() > ranges.len();
        let mut hypnogram = Hypnogram::from_stretches(files::stem_of(self.path), origin, ranges)
            .ok_or(ReadProblem::Limit("31 days of stages"))?;
        if has_other_epoch_length {
            let text =
                "its stages are not 30 s long. Each 30 s took the stage that covers most of it";
            self.warn(WarningCode::EpochLength, text);
            let whole_epochs = Epoch::containing(total_length + Hypnogram::SNAP_TOLERANCE).0;
            hypnogram.labels.truncate(whole_epochs);
            hypnogram.sources.truncate(whole_epochs);
        }
        if hypnogram.labels.is_empty() { Err(ReadProblem::NoStages) } else { Ok(hypnogram) }
    }
}
