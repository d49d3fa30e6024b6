//! Tells the stages from the events in a list that has both.
//!
//! Marks are grouped by name (`names`). Where a name leaves a doubt, the group is judged by
//! whether its marks are where the known stages leave room for a stage (`slots`).

mod classify;
mod names;
mod slots;

use hypnolens_core::scoring::{Event, EventKind, Hypnogram, Label, ReviewStatus, kinds};
use hypnolens_core::time::Time;
use jiff::civil::DateTime;

use self::classify::MarkClassifier;
use super::codes::StageCodes;
use super::error::{FilePosition, ReadProblem};
use super::events::{imported_event, with_events};
use super::reader::ScoringReader;
use super::spans::{StageSpan, StatedLength, sort_and_drop_marker_widths};

/// What messages count in a recording, where they count lines in a text.
pub const ANNOTATION: &str = "annotation";
/// Epochs of 20 s and of 30 s both begin on multiples of this.
const GRID_STEP: Time = Time::from_secs(10);
/// A mark that lasts less than this is too brief to be a stage.
const BRIEF: Time = Time::from_secs(5);

/// One line or annotation of a scoring, which may be a stage or an event.
#[derive(Clone, Copy)]
pub struct ScoringMark<'a> {
    pub onset: Time,
    pub length: StatedLength,
    pub text: &'a str,
    pub channel: &'a str,
    /// Whether a detector proposed it, and nobody has reviewed it.
    pub is_proposed: bool,
    /// The number of its line or annotation.
    pub number: u32,
    pub class: MarkClass,
}

/// What a mark is known to be, from its format or from classifying it.
#[derive(Clone, Copy, PartialEq)]
pub enum MarkClass {
    Undecided,
    Stage(Label),
    Event,
    /// An experiment's trigger. Its name, such as `S1`, is only a number.
    Trigger,
}

impl<'a> ScoringMark<'a> {
    /// Makes an undecided mark. What follows "@@" in `text` names a channel, as in EDF+.
    pub fn new(onset: Time, length: impl Into<StatedLength>, text: &'a str, number: u32) -> Self {
        let (text, channel) = text.split_once("@@").unwrap_or((text, ""));
        Self {
            onset,
            length: length.into(),
            text: text.trim(),
            channel,
            is_proposed: false,
            number,
            class: MarkClass::Undecided,
        }
    }

    /// Its label, if it is known to be a stage.
    pub fn label(&self) -> Option<Label> {
        if let MarkClass::Stage(label) = self.class { Some(label) } else { None }
    }

    pub fn is_stage(&self) -> bool {
        self.label().is_some()
    }

    pub fn is_event(&self) -> bool {
        self.class == MarkClass::Event
    }

    /// Where it is in its file. `unit` is what the marks' numbers count, such as "line".
    fn position(&self, unit: &'static str) -> FilePosition {
        FilePosition::new(unit, self.number as usize)
    }

    /// Whether it is a "Slow wave" that lasts as long as one wave, and so does not mean N3.
    fn is_single_slow_wave(&self) -> bool {
        self.length.given().is_some_and(|length| length > Time::ZERO && length < BRIEF)
            && self.class == MarkClass::Undecided
            && EventKind::from_name(self.text).is_some_and(|kind| kind.name == kinds::SLOW_WAVE)
    }

    fn as_event(&self) -> Event {
        let event =
            imported_event(self.onset, self.length.given(), self.text).in_channel(self.channel);
        if self.is_proposed {
            event.with_origin(Event::DETECTOR, ReviewStatus::Proposed)
        } else {
            event
        }
    }

    /// Returns `None` unless it is known to be a stage.
    fn as_stage_span(&self, unit: &'static str) -> Option<StageSpan> {
        let span = StageSpan::new(self.onset, self.length, self.label()?, self.position(unit));
        let name_hash = self.text.bytes().fold(0_u16, |hash, byte| {
            hash.wrapping_mul(31).wrapping_add(byte.to_ascii_lowercase().into())
        });
        Some(StageSpan { name_hash, ..span })
    }
}

impl ScoringReader<'_> {
    /// Builds a scoring from stages and events in any mix. `unit` is what the marks' numbers count,
    /// such as "line", and `legend` is what the file itself says that its codes mean.
    pub fn hypnogram_from_marks(
        &mut self,
        origin: Option<DateTime>,
        mut marks: Vec<ScoringMark>,
        unit: &'static str,
        legend: &StageCodes,
    ) -> Result<Hypnogram, ReadProblem> {
        for mark in marks.iter_mut().filter(|mark| mark.is_single_slow_wave()) {
            mark.class = MarkClass::Event;
        }
        MarkClassifier { reader: self, marks: &mut marks, unit, legend }.label_stages()?;
        let spans = stage_spans(&marks, unit);
        marks.retain(|mark| !mark.is_stage());
        marks.sort_unstable_by_key(|mark| (mark.onset, mark.number));
        let events: Vec<_> = marks.iter().map(ScoringMark::as_event).collect();
        // A long list needs the memory.
        drop(marks);
        let hypnogram = self.hypnogram_from_spans_among(origin, spans, &events)?;
        Ok(with_events(hypnogram, events))
    }
}

/// The marks that are known to be stages, in time order.
fn stage_spans(marks: &[ScoringMark], unit: &'static str) -> Vec<StageSpan> {
    let mut spans = Vec::with_capacity(marks.iter().filter(|mark| mark.is_stage()).count());
    spans.extend(marks.iter().filter_map(|mark| mark.as_stage_span(unit)));
    sort_and_drop_marker_widths(&mut spans);
    spans
}
