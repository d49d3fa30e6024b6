//! Philips Respironics RML: the changes of stage, by a person and by the machine, and events.

use hypnolens_core::scoring::Hypnogram;
use hypnolens_core::warning::WarningCode;
use roxmltree::Node;

use super::{all, field, first_text, seconds, time};
use crate::exchange::codes::Codes;
use crate::exchange::events::{event, with_events};
use crate::exchange::fault::{At, ReadProblem};
use crate::exchange::reader::Reader;
use crate::exchange::stretches::{Length, Stretch};

pub fn read(root: Node, reader: &mut Reader) -> Result<Hypnogram, ReadProblem> {
    // Each holds a list for every set of rules, of which those in use have more than one entry.
    let stages_by = |scorer| {
        let lists = all(root, scorer).take(1).flat_map(|staging| staging.children());
        let lists = lists.map(|list| Vec::from_iter(all(list, "Stage")));
        lists.min_by_key(|stages| std::cmp::Reverse(stages.len())).unwrap_or_default()
    };
    let wants_machine =
        reader.options.column.as_ref().is_some_and(|name| name.eq_ignore_ascii_case("machine"));
    let mut stages = if wants_machine { Vec::new() } else { stages_by("UserStaging") };
    if stages.is_empty() {
        stages = stages_by("MachineStaging");
        reader.warn(WarningCode::NotReviewed, "these are the machine's stages, and not a person's");
    }
    let stretch = |(number, node): (usize, Node)| {
        let at = At("stage", number);
        let label = reader.label(field(node, "Type"), at, &Codes::default())?;
        Ok(Stretch::new(time(node, "Start", at)?, Length::UntilNext, label, at))
    };
    let stretches = (1..).zip(stages).map(stretch).collect::<Result<Vec<_>, ReadProblem>>()?;
    reader.end =
        all(root, "Session").next().and_then(|session| seconds(field(session, "Duration")));
    let event = |(number, node): (usize, Node)| {
        Ok(event(
            time(node, "Start", At("event", number))?,
            seconds(field(node, "Duration")),
            field(node, "Type"),
        ))
    };
    let events = (1..).zip(all(root, "Event")).map(event).collect::<Result<_, ReadProblem>>()?;
    Ok(with_events(
        reader.stretches(first_text(root, "RecordingStart").parse().ok(), stretches)?,
        events,
    ))
}
