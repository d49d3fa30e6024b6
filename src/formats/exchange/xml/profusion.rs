//! Compumedics Profusion: a number for each epoch from the start of the recording, and events.

use std::io::{self, Write};

use hypnolens_core::scoring::{Event, Hypnogram, Timing};
use hypnolens_core::time::{Epoch, Time};
use roxmltree::Node;

use super::{DECLARATION, all, code, escape, field, first_text, seconds, software, time};
use crate::exchange::codes::Codes;
use crate::exchange::events::{event, with_events};
use crate::exchange::fault::{At, ReadProblem};
use crate::exchange::reader::Reader;

pub fn read(root: Node, reader: &mut Reader) -> Result<Hypnogram, ReadProblem> {
    let rk = Codes::rk();
    let label = |(number, node): (usize, Node)| {
        reader.label(node.text().unwrap_or("?"), At("epoch", number), &rk)
    };
    let labels = (1..).zip(all(root, "SleepStage")).map(label).collect::<Result<_, _>>()?;
    let length = seconds(first_text(root, "EpochLength")).filter(|&length| length > Time::ZERO);
    let length = length.map_or_else(|| reader.row_length(), Ok)?;
    let event = |(number, node): (usize, Node)| {
        Ok(event(
            time(node, "Start", At("event", number))?,
            seconds(field(node, "Duration")),
            field(node, "Name"),
        )
        .in_channel(field(node, "Input")))
    };
    let events =
        (1..).zip(all(root, "ScoredEvent")).map(event).collect::<Result<_, ReadProblem>>()?;
    Ok(with_events(
        Hypnogram { timing: Some(Timing::from_start(None)), ..reader.rows(labels, length)? },
        events,
    ))
}

pub fn write(hypnogram: &Hypnogram, out: &mut dyn Write) -> io::Result<()> {
    writeln!(
        out,
        "{DECLARATION}\n<CMPStudyConfig>\n<EpochLength>30</EpochLength>\n<Comments>{}</Comments>\n<ScoredEvents>",
        software(hypnogram)
    )?;
    for Event { onset, duration, kind, channel, .. } in &hypnogram.events {
        writeln!(
            out,
            "<ScoredEvent><Name>{}</Name><Start>{onset}</Start><Duration>{duration}</Duration><Input>{}</Input></ScoredEvent>",
            escape(kind),
            escape(channel)
        )?;
    }
    writeln!(out, "</ScoredEvents>\n<SleepStages>")?;
    let first = hypnogram.onset_of(Epoch(0)).nearest(Time::EPOCH);
    if first > Epoch::LIMIT as i64 {
        return Err(io::Error::other("the scoring begins more than 31 days into its recording"));
    }
    let labels = (0..first)
        .map(|_| None)
        .chain(hypnogram.labels.iter().copied().skip((-first).max(0) as usize));
    labels
        .into_iter()
        .try_for_each(|label| writeln!(out, "<SleepStage>{}</SleepStage>", code(label)))?;
    writeln!(out, "</SleepStages>\n</CMPStudyConfig>")
}
