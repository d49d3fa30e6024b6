//! The National Sleep Research Resource's XML, in which stages are events such as `Wake|0`.

use std::io::{self, Write};

use hypnolens_core::scoring::{Hypnogram, parse_label};
use hypnolens_core::time::{Epoch, WITHHELD_DATE};
use roxmltree::Node;

use super::{DECLARATION, all, code, escape, field, first_text, seconds, software, time};
use crate::exchange::codes::Codes;
use crate::exchange::events::{event, with_events};
use crate::exchange::fault::{At, ReadProblem};
use crate::exchange::marks;
use crate::exchange::reader::Reader;
use crate::exchange::stretches::Stretch;
use crate::exchange::table::clock::{Stamp, readings};

const START: &str = "Recording Start Time";

pub fn read(root: Node, reader: &mut Reader) -> Result<Hypnogram, ReadProblem> {
    let (mut origin, mut stretches, mut events, rk) = (None, Vec::new(), Vec::new(), Codes::rk());
    let is_ours = first_text(root, "SoftwareVersion").starts_with("hypnolens");
    for (number, node) in (1..).zip(all(root, "ScoredEvent")) {
        let (at, concept) = (At("event", number), field(node, "EventConcept"));
        if concept.eq_ignore_ascii_case(START) {
            origin = Stamp::parse(field(node, "ClockTime")).map(|stamp| {
                let date = stamp.date.and_then(|date| readings(date)[0]).unwrap_or(WITHHELD_DATE);
                stamp.time.after(date.into())
            });
            reader.end = seconds(field(node, "Duration"));
            continue;
        }
        let (onset, duration) = (time(node, "Start", at)?, seconds(field(node, "Duration")));
        let (name, rest) = concept.split_once('|').unwrap_or((concept, concept));
        let kind = field(node, "EventType").to_lowercase();
        if kind.starts_with("stages")
            || kind.is_empty() && parse_label(name).is_some() && rk.get(rest).is_some()
        {
            let label = parse_label(name).map_or_else(|| reader.label(rest, at, &rk), Ok)?;
            stretches.push(Stretch::new(onset, duration, label, at));
        } else {
            // As in the archive's own files, the scorer's name for it follows the concept.
            let name = if is_ours { rest } else { name };
            events.push(event(onset, duration, name).in_channel(field(node, "SignalLocation")));
        }
    }
    Ok(with_events(reader.stretches(origin, stretches)?, events))
}

pub fn write(hypnogram: &Hypnogram, out: &mut dyn Write) -> io::Result<()> {
    writeln!(
        out,
        "{DECLARATION}\n<PSGAnnotation>\n<SoftwareVersion>{}</SoftwareVersion>",
        software(hypnogram)
    )?;
    writeln!(out, "<EpochLength>30</EpochLength>\n<ScoredEvents>")?;
    // Common readers go by these lines and their order, and not by the XML.
    let mut write = |kind: &str, concept: &str, start: String, duration: String, more: &str| {
        writeln!(
            out,
            "<ScoredEvent>\n<EventType>{kind}</EventType>\n<EventConcept>{concept}</EventConcept>"
        )?;
        writeln!(
            out,
            "<Start>{start}</Start>\n<Duration>{duration}</Duration>\n{more}</ScoredEvent>"
        )
    };
    let origin = hypnogram.timing.and_then(|timing| timing.origin);
    let clock = origin.map(|origin| {
        format!("<ClockTime>{}</ClockTime>\n", origin.strftime("%d.%m.%y %H.%M.%S%.f"))
    });
    write(
        "",
        START,
        "0".into(),
        hypnogram.onset_of(Epoch(hypnogram.labels.len())).to_string(),
        &clock.unwrap_or_default(),
    )?;
    for event in &hypnogram.events {
        let name = escape(&marks::event_text(&event.kind).replace('|', "/"));
        let [kind, concept] = event.known().and_then(|kind| kind.nsrr).unwrap_or(["Events", &name]);
        let place = Some(escape(&event.channel)).filter(|own| !own.is_empty());
        write(
            &format!("{kind}|{kind}"),
            &format!("{concept}|{name}"),
            event.onset.to_string(),
            event.duration.to_string(),
            &place
                .map(|own| format!("<SignalLocation>{own}</SignalLocation>\n"))
                .unwrap_or_default(),
        )?;
    }
    for (times, label) in marks::runs(hypnogram) {
        let names = ["Wake", "Stage 1 sleep", "Stage 2 sleep", "Stage 3 sleep", "REM sleep"];
        let concept =
            format!("{}|{}", label.map_or("Unscored", |stage| names[stage.index()]), code(label));
        write(
            "Stages|Stages",
            &concept,
            times.start.to_string(),
            (times.end - times.start).to_string(),
            "",
        )?;
    }
    writeln!(out, "</ScoredEvents>\n</PSGAnnotation>")
}
