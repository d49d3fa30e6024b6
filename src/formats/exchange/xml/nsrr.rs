//! The National Sleep Research Resource's XML, in which stages are events such as `Wake|0`.

use std::io::{self, Write};

use hypnolens_core::scoring::{Event, Hypnogram, parse_label};
use hypnolens_core::time::{Epoch, Time, WITHHELD_DATE};
use jiff::civil::DateTime;
use roxmltree::Node;

use super::{
    DECLARATION, elements, escape, field, first_text, optional_seconds, required_seconds,
    rk_number, software_credit,
};
use crate::exchange::annotations::{safe_event_name, stage_runs};
use crate::exchange::codes::StageCodes;
use crate::exchange::error::{FilePosition, ReadProblem};
use crate::exchange::events::{imported_event, with_events};
use crate::exchange::reader::ScoringReader;
use crate::exchange::spans::StageSpan;
use crate::exchange::table::DateReadings;
use crate::exchange::table::clock::ClockStamp;

/// The concept of the event that gives the recording's clock time and duration.
const START_CONCEPT: &str = "Recording Start Time";
const STAGE_CONCEPTS: [&str; 5] =
    ["Wake", "Stage 1 sleep", "Stage 2 sleep", "Stage 3 sleep", "REM sleep"];

pub fn read(root: Node, reader: &mut ScoringReader) -> Result<Hypnogram, ReadProblem> {
    let rk_codes = StageCodes::rechtschaffen_kales();
    let is_from_hypnolens = first_text(root, "SoftwareVersion").starts_with("hypnolens");
    let mut origin = None;
    let mut spans = Vec::new();
    let mut events = Vec::new();
    for (number, node) in (1..).zip(elements(root, "ScoredEvent")) {
        let concept = field(node, "EventConcept");
        let duration = optional_seconds(node, "Duration");
        if concept.eq_ignore_ascii_case(START_CONCEPT) {
            origin = parse_clock_time(field(node, "ClockTime"));
            reader.stated_end = duration;
            continue;
        }
        let at = FilePosition::new("event", number);
        let onset = required_seconds(node, "Start", at)?;
        // After the bar comes a stage's number, or the scorer's own name for an event.
        let (name, detail) = concept.split_once('|').unwrap_or((concept, concept));
        let event_type = field(node, "EventType").to_lowercase();
        let is_untyped_stage =
            event_type.is_empty() && parse_label(name).is_some() && rk_codes.get(detail).is_some();
        if event_type.starts_with("stages") || is_untyped_stage {
            let label = match parse_label(name) {
                Some(label) => label,
                None => reader.require_label(detail, at, &rk_codes)?,
            };
            spans.push(StageSpan::new(onset, duration, label, at));
        } else {
            let name = if is_from_hypnolens { detail } else { name };
            events.push(
                imported_event(onset, duration, name).in_channel(field(node, "SignalLocation")),
            );
        }
    }
    Ok(with_events(reader.hypnogram_from_spans(origin, spans)?, events))
}

/// Parses `dd.mm.yy hh.mm.ss`. The archive withholds dates by writing `00.00.00`.
fn parse_clock_time(text: &str) -> Option<DateTime> {
    let stamp = ClockStamp::parse(text)?;
    let date = stamp.date.and_then(|date| DateReadings::parse(date).day_first);
    Some(stamp.time.clock_from(date.unwrap_or(WITHHELD_DATE).into()))
}

pub fn write(hypnogram: &Hypnogram, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "{DECLARATION}\n<PSGAnnotation>")?;
    writeln!(out, "<SoftwareVersion>{}</SoftwareVersion>", software_credit(hypnogram))?;
    writeln!(out, "<EpochLength>30</EpochLength>\n<ScoredEvents>")?;
    ScoredEvent::recording_start(hypnogram).write(out)?;
    for event in &hypnogram.events {
        ScoredEvent::from_event(event).write(out)?;
    }
    for (times, label) in stage_runs(hypnogram) {
        let name = label.map_or("Unscored", |stage| STAGE_CONCEPTS[stage.index()]);
        let stage = ScoredEvent {
            event_type: "Stages|Stages".into(),
            concept: format!("{name}|{}", rk_number(label)),
            start: times.start,
            duration: times.end - times.start,
            ..ScoredEvent::default()
        };
        stage.write(out)?;
    }
    writeln!(out, "</ScoredEvents>\n</PSGAnnotation>")
}

/// One `<ScoredEvent>` element, with its texts already escaped.
#[derive(Default)]
struct ScoredEvent {
    event_type: String,
    concept: String,
    start: Time,
    duration: Time,
    clock_time: Option<DateTime>,
    signal_location: String,
}

impl ScoredEvent {
    fn recording_start(hypnogram: &Hypnogram) -> Self {
        Self {
            concept: START_CONCEPT.into(),
            duration: hypnogram.onset_of(Epoch(hypnogram.labels.len())),
            clock_time: hypnogram.timing.and_then(|timing| timing.origin),
            ..Self::default()
        }
    }

    /// As in the archive's own files, the scorer's name for the event follows the concept.
    fn from_event(event: &Event) -> Self {
        let name = escape(&safe_event_name(&event.kind).replace('|', "/"));
        let [event_type, concept] =
            event.known_kind().and_then(|kind| kind.nsrr).unwrap_or(["Events", &name]);
        Self {
            event_type: format!("{event_type}|{event_type}"),
            concept: format!("{concept}|{name}"),
            start: event.onset,
            duration: event.duration,
            clock_time: None,
            signal_location: escape(&event.channel),
        }
    }

    /// Common readers rely on these lines and their order, and do not parse the XML.
    fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "<ScoredEvent>")?;
        writeln!(out, "<EventType>{}</EventType>", self.event_type)?;
        writeln!(out, "<EventConcept>{}</EventConcept>", self.concept)?;
        writeln!(out, "<Start>{}</Start>", self.start)?;
        writeln!(out, "<Duration>{}</Duration>", self.duration)?;
        if let Some(clock_time) = self.clock_time {
            writeln!(
                out,
                "<ClockTime>{}</ClockTime>",
                clock_time.strftime("%d.%m.%y %H.%M.%S%.f")
            )?;
        }
        if !self.signal_location.is_empty() {
            writeln!(out, "<SignalLocation>{}</SignalLocation>", self.signal_location)?;
        }
        writeln!(out, "</ScoredEvent>")
    }
}
