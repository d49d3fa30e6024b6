//! Philips Respironics RML: the changes of stage, by a person and by the machine, and events.

use std::cmp::Reverse;

use hypnolens_core::scoring::Hypnogram;
use hypnolens_core::warning::WarningCode;
use roxmltree::Node;

use super::{elements, field, first_text, optional_seconds, required_seconds};
use crate::exchange::codes::StageCodes;
use crate::exchange::error::{FilePosition, ReadProblem};
use crate::exchange::events::{imported_event, with_events};
use crate::exchange::reader::ScoringReader;
use crate::exchange::spans::{StageSpan, StatedLength};

/// Reads the person's stages, or the machine's if there are none or the user chose "machine".
pub fn read(root: Node, reader: &mut ScoringReader) -> Result<Hypnogram, ReadProblem> {
    let wants_machine =
        reader.options.column.as_ref().is_some_and(|name| name.eq_ignore_ascii_case("machine"));
    let mut stages = stage_elements(root, "UserStaging");
    if wants_machine || stages.is_empty() {
        stages = stage_elements(root, "MachineStaging");
        reader.warn(WarningCode::NotReviewed, "these are the machine's stages, and not a person's");
    }
    let mut spans = Vec::new();
    for (number, node) in (1..).zip(stages) {
        let at = FilePosition::new("stage", number);
        let label = reader.require_label(field(node, "Type"), at, &StageCodes::default())?;
        let onset = required_seconds(node, "Start", at)?;
        spans.push(StageSpan::new(onset, StatedLength::UntilNext, label, at));
    }
    let mut events = Vec::new();
    for (number, node) in (1..).zip(elements(root, "Event")) {
        let onset = required_seconds(node, "Start", FilePosition::new("event", number))?;
        events.push(imported_event(onset, optional_seconds(node, "Duration"), field(node, "Type")));
    }
    let session = elements(root, "Session").next();
    reader.stated_end = session.and_then(|session| optional_seconds(session, "Duration"));
    let origin = first_text(root, "RecordingStart").parse().ok();
    Ok(with_events(reader.hypnogram_from_spans(origin, spans)?, events))
}

/// One scorer's stages. A scorer has a list for every set of rules, and the longest is the one
/// used.
fn stage_elements<'a, 'input>(
    root: Node<'a, 'input>,
    scorer_element: &'static str,
) -> Vec<Node<'a, 'input>> {
    let Some(scorer) = elements(root, scorer_element).next() else { return Vec::new() };
    let lists = scorer.children().map(|list| elements(list, "Stage").collect::<Vec<_>>());
    lists.min_by_key(|stages| Reverse(stages.len())).unwrap_or_default()
}
