//! From stages with times to epochs. Every reader's stages go this way.

use std::ops::Range;

use hypnolens_core::files;
use hypnolens_core::scoring::kinds;
use hypnolens_core::scoring::{Event, Hypnogram, Label, Source, Stage, Timing, label_name};
use hypnolens_core::time::{Epoch, Time};
use hypnolens_core::warning::WarningCode;
use jiff::civil::DateTime;

use super::check;
use super::events::standard_kind;
use super::fault::{At, ReadProblem};
use super::pace::{Pace, is_multiple, is_near};
use super::reader::Reader;

/// No stage of sleep lasts longer, so a scoring that ends with one so early was broken off.
const LONGEST_SLEEP: Time = Time::from_secs(2 * 3600);

#[derive(Clone, Copy, PartialEq)]
pub enum Length {
    Given(Time),
    /// One epoch or until the next stage, as the other marks suggest.
    Unsaid,
    /// The format says so.
    UntilNext,
}

impl From<Option<Time>> for Length {
    fn from(duration: Option<Time>) -> Self {
        duration.filter(|&duration| duration > Time::ZERO).map_or(Self::Unsaid, Self::Given)
    }
}

impl Length {
    pub fn given(self) -> Option<Time> {
        if let Self::Given(length) = self { Some(length) } else { None }
    }
}

/// A stage from its onset.
#[derive(Clone, Copy)]
pub struct Stretch {
    pub onset: Time,
    pub length: Length,
    pub label: Label,
    /// The same for stages that the file names alike.
    pub spelling: u16,
    pub at: At,
}

impl Stretch {
    pub fn new(onset: Time, length: impl Into<Length>, label: Label, at: At) -> Self {
        Self { onset, length: length.into(), label, spelling: 0, at }
    }

    /// Its onset, while its length is not settled.
    pub fn end(&self) -> Time {
        self.onset + self.length.given().unwrap_or_default()
    }
}

/// Puts them in time order, and drops lengths that only say how wide a marker is drawn.
pub fn tidy(stretches: &mut [Stretch]) {
    stretches.sort_by_key(|stretch| stretch.onset);
    let [first, .., last] = stretches else { return };
    let span = last.onset - first.onset;
    if span > Time::from_secs(2 * stretches.len() as i64)
        && stretches.iter().all(|stretch| stretch.length.given() <= Some(Time::SECOND))
    {
        let given = stretches.iter_mut().filter(|stretch| stretch.length.given().is_some());
        given.for_each(|stretch| stretch.length = Length::Unsaid);
    }
}

impl Reader<'_> {
    /// From rows that follow one another. It does not say when it begins.
    pub fn rows(&mut self, labels: Vec<Label>, length: Time) -> Result<Hypnogram, ReadProblem> {
        let rows = (0..).zip(labels).map(|(row, label)| (length * row..length * (row + 1), label));
        Ok(Hypnogram { timing: None, ..self.epochs(None, rows.collect())? })
    }

    pub fn stretches(
        &mut self,
        origin: Option<DateTime>,
        stretches: Vec<Stretch>,
    ) -> Result<Hypnogram, ReadProblem> {
        self.stretches_among(origin, stretches, &[])
    }

    /// `events` may show when the last stage ends.
    pub fn stretches_among(
        &mut self,
        origin: Option<DateTime>,
        mut stretches: Vec<Stretch>,
        events: &[Event],
    ) -> Result<Hypnogram, ReadProblem> {
        if stretches.is_empty() {
            return self.without_stages(origin, events);
        }
        tidy(&mut stretches);
        let pace = Pace::of(&stretches, self.options.epoch);
        check::marks(&stretches, pace, self)?;
        let last = stretches[stretches.len() - 1];
        let end = match last.length {
            Length::Unsaid if pace.is_per_epoch => last.onset + pace.step,
            Length::Given(_) => last.end(),
            _ => self.end_of_last(last, pace, origin, events),
        };
        self.close(&mut stretches, pace, end);
        check::spans(&stretches, pace, self)?;
        let spans = stretches.iter().map(|own| (own.onset..own.end(), own.label)).collect();
        drop(stretches);
        self.epochs(origin, spans)
    }

    /// Epochs that nobody has staged, from time zero to the end of the last event. Notes alone are no scoring.
    fn without_stages(
        &mut self,
        origin: Option<DateTime>,
        events: &[Event],
    ) -> Result<Hypnogram, ReadProblem> {
        let is_scored = |event: &Event| standard_kind(&event.kind).is_some();
        if !self.options.takes_events_alone || !events.iter().any(is_scored) {
            return Err(ReadProblem::NoStages);
        }
        // With no epochs to keep to, only the recording can show that the times are in another unit.
        if let Some(end) = self.night_end(None, Time::ZERO).filter(|_| origin.is_none()) {
            let late = events.iter().filter(|event| event.onset >= end + Time::EPOCH).count();
            let lie =
                format!("{late} of its {} events begin after the recording ends", events.len());
            if 2 * late > events.len() {
                return Err(ReadProblem::Incomplete(format!(
                    "{lie}. Check that it is of this night, and that a header names the unit of its times"
                )));
            } else if late > 0 {
                self.warn(WarningCode::EpochLength, lie);
            }
        }
        let epochs = Epoch::at(events.iter().map(Event::end).max().unwrap_or_default()).0 + 1;
        if epochs > Epoch::LIMIT {
            return Err(ReadProblem::Limit("31 days of events"));
        }
        let timing = Some(Timing::from_start(origin));
        Ok(Hypnogram {
            sources: vec![Source::Nobody; epochs],
            ..Hypnogram::new(files::stem_of(self.path), timing, vec![None; epochs])
        })
    }

    /// Gives each a length. Those that begin last end at `end`, unless they say otherwise.
    fn close(&mut self, stretches: &mut [Stretch], pace: Pace, end: Time) {
        let (mut next, mut onset, mut overruns) = (None, None, None);
        for stretch in stretches.iter_mut().rev() {
            if onset != Some(stretch.onset) {
                (next, onset) = (onset, Some(stretch.onset));
            }
            let room = next.unwrap_or(end) - stretch.onset;
            let is_one_epoch = pace.is_per_epoch && next.is_some() && is_near(room, pace.step);
            stretch.length = Length::Given(match stretch.length {
                Length::Given(length) if is_one_epoch && length >= pace.step * 2 => {
                    overruns = Some((stretch.at, length));
                    room
                }
                Length::Given(length) => length,
                Length::Unsaid if pace.is_per_epoch && !is_one_epoch => room.min(pace.step),
                _ => room,
            });
        }
        if let Some((at, length)) = overruns {
            self.warn(WarningCode::EpochLength, format_args!(
                "{at} is said to last {length} s, but the next stage follows after {} s. Such rows were ended there",
                pace.step
            ));
        }
    }

    /// When the last stage ends, in a scoring that marks only the changes.
    fn end_of_last(
        &mut self,
        last: Stretch,
        pace: Pace,
        origin: Option<DateTime>,
        events: &[Event],
    ) -> Time {
        let is_said = last.length == Length::UntilNext;
        let step = pace.step.max(Time::from_secs(20));
        let reaching = |end: Time, whole: i64| (end > last.onset).then(|| step * whole.max(1));
        let rounded = |end: Time| reaching(end, (end - last.onset).nearest(step));
        let floored = |end: Time| reaching(end, (end - last.onset + Hypnogram::SNAP).floor(step));
        let mut lights_on = events.iter().filter(|event| !is_said && event.is(kinds::LIGHTS_ON));
        let recorded = self.night_end(origin, last.onset).into_iter().chain(self.end);
        let ends = [
            (lights_on.find_map(|event| rounded(event.onset)), "until lights on"),
            (recorded.filter_map(floored).next(), "until the recording ends"),
            (events.last().and_then(|event| rounded(event.onset)), "until the last event"),
        ];
        let is_asleep = last.label.is_some_and(|stage| stage != Stage::W);
        let found = ends.into_iter().find_map(|(length, until)| Some((length?, until)));
        let (length, until) = found
            .filter(|(length, _)| is_said || !is_asleep || *length <= LONGEST_SLEEP)
            .unwrap_or((step.max(Time::EPOCH), "for one epoch, as its end is not known"));
        if !is_said || until != ends[1].1 {
            self.warn(WarningCode::LayoutAssumed, format_args!(
                "it lists changes of stage only. Each lasts until the next, and the last ({} at {}) {until}",
                label_name(last.label),
                last.at
            ));
        }
        last.onset + length
    }

    /// The end of the recording's last epoch, in the scoring's own times.
    fn night_end(&self, origin: Option<DateTime>, last_onset: Time) -> Option<Time> {
        let night = self.night?;
        let length = Epoch(night.epochs).start();
        let end = night.timing.onset + length;
        let Some((own, other)) = origin.zip(night.timing.origin) else { return Some(end) };
        let end = end + Time::between(own, other);
        if (end - length..end).contains(&last_onset) {
            return Some(end);
        }
        // One of the dates may be missing or changed.
        let rest = (end - last_onset).within_day();
        (rest <= length).then(|| last_onset + rest)
    }

    fn epochs(
        &mut self,
        origin: Option<DateTime>,
        spans: Vec<(Range<Time>, Label)>,
    ) -> Result<Hypnogram, ReadProblem> {
        let end = spans.iter().map(|(times, _)| times.end).max().ok_or(ReadProblem::NoStages)?;
        let length = end - spans[0].0.start;
        let others =
            spans.iter().filter(|(times, _)| !is_multiple(times.end - times.start, Time::EPOCH));
        let is_other_length = 2 * others.count() > spans.len();
        let mut hypnogram = Hypnogram::from_stretches(files::stem_of(self.path), origin, spans)
            .ok_or(ReadProblem::Limit("31 days of stages"))?;
        if is_other_length {
            self.warn(
                WarningCode::EpochLength,
                "its stages are not 30 s long. Each 30 s took the stage that covers most of it",
            );
            let whole = Epoch::at(length + Hypnogram::SNAP).0;
            hypnogram.labels.truncate(whole);
            hypnogram.sources.truncate(whole);
        }
        if hypnogram.labels.is_empty() { Err(ReadProblem::NoStages) } else { Ok(hypnogram) }
    }
}
