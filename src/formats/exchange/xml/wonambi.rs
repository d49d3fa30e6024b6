//! Wonambi's XML annotations: epochs and events for each of any number of raters.

use hypnolens_core::scoring::{Event, Hypnogram};
use roxmltree::Node;

use super::{elements, field, first_text, is_named, required_seconds};
use crate::exchange::codes::StageCodes;
use crate::exchange::error::{FilePosition, ReadProblem};
use crate::exchange::events::{imported_event, with_events};
use crate::exchange::reader::ScoringReader;
use crate::exchange::spans::StageSpan;

const MAX_RATERS: usize = 100;

/// Reads the scoring of the only rater, or of the one whom the user chose.
pub fn read(root: Node, reader: &mut ScoringReader) -> Result<Hypnogram, ReadProblem> {
    let raters: Vec<_> = elements(root, "rater").take(MAX_RATERS).collect();
    let names: Vec<_> =
        raters.iter().map(|&rater| format!("{:.60}", field(rater, "name"))).collect();
    let rater = raters[reader.choose_scoring(&names, false)?];

    let mut spans = Vec::new();
    for (number, node) in (1..).zip(elements(rater, "epoch")) {
        let at = FilePosition::new("epoch", number);
        let start = required_seconds(node, "epoch_start", at)?;
        let end = required_seconds(node, "epoch_end", at)?;
        let label = reader.require_label(field(node, "stage"), at, &StageCodes::default())?;
        spans.push(StageSpan::new(start, Some(end - start), label, at));
    }
    let events = read_events(rater)?;
    let origin = first_text(root, "start_time").parse().ok();
    let mut hypnogram = reader.hypnogram_from_spans(origin, spans)?;
    if raters.len() > 1 {
        hypnogram.name = field(rater, "name").into();
    }
    Ok(with_events(hypnogram, events))
}

fn read_events(rater: Node) -> Result<Vec<Event>, ReadProblem> {
    let mut events = Vec::new();
    for event_type in elements(rater, "event_type") {
        let name = format!("{:.200}", field(event_type, "type"));
        for node in event_type.children().filter(|node| is_named(node, "event")) {
            let at = FilePosition::new("event", events.len() + 1);
            let start = required_seconds(node, "event_start", at)?;
            let end = required_seconds(node, "event_end", at)?;
            let event = imported_event(start, Some(end - start), &name);
            events.push(event.in_channel(field(node, "event_chan")));
        }
    }
    Ok(events)
}
