//! Wonambi's annotations: epochs and events for each of any number of raters.

use hypnolens_core::scoring::Hypnogram;
use roxmltree::Node;

use super::{all, field, first_text, is_named, time};
use crate::exchange::codes::Codes;
use crate::exchange::events::{event, with_events};
use crate::exchange::fault::{At, ReadProblem};
use crate::exchange::reader::Reader;
use crate::exchange::stretches::Stretch;

pub fn read(root: Node, reader: &mut Reader) -> Result<Hypnogram, ReadProblem> {
    let raters: Vec<_> = all(root, "rater").take(100).collect();
    let names = raters.iter().map(|&rater| format!("{:.60}", field(rater, "name"))).collect();
    let rater = raters[reader.choose(names, false)?];
    let stretch = |(number, node): (usize, Node)| {
        let at = At("epoch", number);
        let (start, end) = (time(node, "epoch_start", at)?, time(node, "epoch_end", at)?);
        let label = reader.label(field(node, "stage"), at, &Codes::default())?;
        Ok(Stretch::new(start, Some(end - start), label, at))
    };
    let stretches =
        (1..).zip(all(rater, "epoch")).map(stretch).collect::<Result<_, ReadProblem>>()?;
    let mut events = Vec::new();
    for kind in all(rater, "event_type") {
        let name = format!("{:.200}", field(kind, "type"));
        for node in kind.children().filter(|node| is_named(node, "event")) {
            let at = At("event", events.len() + 1);
            let (start, end) = (time(node, "event_start", at)?, time(node, "event_end", at)?);
            events
                .push(event(start, Some(end - start), &name).in_channel(field(node, "event_chan")));
        }
    }
    let mut hypnogram = reader.stretches(first_text(root, "start_time").parse().ok(), stretches)?;
    if raters.len() > 1 {
        hypnogram.name = field(rater, "name").into();
    }
    Ok(with_events(hypnogram, events))
}
