//! Compumedics Profusion XML: a number for each epoch from the start of the recording, and events.

use std::io::{self, Write};
use std::iter::repeat_n;

use hypnolens_core::scoring::{Event, Hypnogram, ScoringTiming};
use hypnolens_core::time::{Epoch, Time};
use roxmltree::Node;

use super::{
    DECLARATION, elements, escape, field, first_text, optional_seconds, required_seconds,
    rk_number, software_credit,
};
use crate::exchange::codes::StageCodes;
use crate::exchange::error::{FilePosition, ReadProblem};
use crate::exchange::events::{imported_event, with_events};
use crate::exchange::reader::{ScoringReader, parse_seconds};

pub fn read(root: Node, reader: &mut ScoringReader) -> Result<Hypnogram, ReadProblem> {
    let rk_codes = StageCodes::rechtschaffen_kales();
    let mut labels = Vec::new();
    for (number, node) in (1..).zip(elements(root, "SleepStage")) {
        let at = FilePosition::new("epoch", number);
        labels.push(reader.require_label(node.text().unwrap_or("?"), at, &rk_codes)?);
    }
    let epoch_length = match parse_seconds(first_text(root, "EpochLength")) {
        Some(length) if length > Time::ZERO => length,
        _ => reader.row_length()?,
    };
    let mut events = Vec::new();
    for (number, node) in (1..).zip(elements(root, "ScoredEvent")) {
        let onset = required_seconds(node, "Start", FilePosition::new("event", number))?;
        let event = imported_event(onset, optional_seconds(node, "Duration"), field(node, "Name"));
        events.push(event.in_channel(field(node, "Input")));
    }
    let mut hypnogram = reader.hypnogram_from_rows(labels, epoch_length)?;
    hypnogram.timing = Some(ScoringTiming::from_start(None));
    Ok(with_events(hypnogram, events))
}

pub fn write(hypnogram: &Hypnogram, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "{DECLARATION}\n<CMPStudyConfig>\n<EpochLength>30</EpochLength>")?;
    writeln!(out, "<Comments>{}</Comments>\n<ScoredEvents>", software_credit(hypnogram))?;
    for Event { onset, duration, kind, channel, .. } in &hypnogram.events {
        write!(out, "<ScoredEvent><Name>{}</Name>", escape(kind))?;
        write!(out, "<Start>{onset}</Start><Duration>{duration}</Duration>")?;
        writeln!(out, "<Input>{}</Input></ScoredEvent>", escape(channel))?;
    }
    writeln!(out, "</ScoredEvents>\n<SleepStages>")?;

    // The list must begin with the recording's first epoch, so it is padded or cut at the front.
    let first_epoch = hypnogram.onset_of(Epoch(0)).nearest(Time::EPOCH);
    if first_epoch > Epoch::LIMIT as i64 {
        return Err(io::Error::other("the scoring begins more than 31 days into its recording"));
    }
    let padding = repeat_n(None, first_epoch.max(0) as usize);
    let within_recording = hypnogram.labels.iter().copied().skip((-first_epoch).max(0) as usize);
    for label in padding.chain(within_recording) {
        writeln!(out, "<SleepStage>{}</SleepStage>", rk_number(label))?;
    }
    writeln!(out, "</SleepStages>\n</CMPStudyConfig>")
}
