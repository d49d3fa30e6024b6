//! Stages as EDF+ annotations.

use std::io::{self, Write};

use super::Fault;
use crate::recording::edf::writer;
use crate::recording::{Annotation, Recording};
use crate::scoring::{Event, Hypnogram, Label, Stage, label_name, parse_label};
use crate::time::{Epoch, Time};

pub fn read(
    file: &Recording,
    name: String,
    warnings: &mut Vec<String>,
) -> Result<Hypnogram, Fault> {
    if file.channels.is_empty() {
        warnings.extend_from_slice(&file.warnings);
    }
    let annotations = file.annotations(warnings);
    let mut stages: Vec<(&Annotation, Label)> = Vec::new();
    let (mut unknown, mut events) = (Vec::new(), Vec::new());
    for annotation in &annotations {
        // What follows "@@" names a channel.
        let text = annotation.text.split("@@").next().unwrap_or_default();
        match parse_label(text) {
            Some(label) => stages.push((annotation, label)),
            None if is_spelled_out(annotation) => {
                stages.push((annotation, None));
                unknown.push(text);
            }
            None => events.push(Event {
                onset: annotation.onset,
                duration: annotation.duration.unwrap_or_default(),
                kind: text.into(),
            }),
        }
    }
    // Beside spelled-out stages, a lone "R" or "S1" is some other mark.
    if stages.iter().any(|(annotation, _)| is_spelled_out(annotation)) {
        stages.retain(|(annotation, label)| is_spelled_out(annotation) || label.is_none());
    }
    if let Some(first) = unknown.first() {
        warnings.push(format!(
            "{} stages of {name}, such as \"{first}\", are unknown and were read as not scored.",
            unknown.len()
        ));
    }
    if stages.is_empty() {
        return Err(Fault::NoStages);
    }
    let stretches = stages.iter().enumerate().map(|(index, (annotation, label))| {
        // With no duration, a stage lasts until the next one.
        let next =
            stages.get(index + 1).map_or(annotation.onset + Time::EPOCH, |(next, _)| next.onset);
        let duration = annotation.duration.filter(|&duration| duration > Time::ZERO);
        (annotation.onset..duration.map_or(next, |duration| annotation.onset + duration), *label)
    });
    Ok(Hypnogram {
        events,
        ..Hypnogram::from_stretches(name, file.start, stretches.collect()).ok_or(Fault::TooLong)?
    })
}

fn is_spelled_out(annotation: &Annotation) -> bool {
    annotation.text.to_lowercase().replace('_', " ").starts_with("sleep stage")
}

pub fn write(hypnogram: &Hypnogram, out: &mut dyn Write) -> io::Result<()> {
    let annotation = |(index, &label): (usize, &Label)| Annotation {
        onset: hypnogram.onset_of(Epoch(index)),
        duration: Some(Time::EPOCH),
        text: format!(
            "Sleep stage {}",
            if label == Some(Stage::Rem) { "R" } else { label_name(label) }
        ),
    };
    let mut annotations: Vec<_> = hypnogram.labels.iter().enumerate().map(annotation).collect();
    for Event { onset, duration, kind } in &hypnogram.events {
        let mut event = Annotation { onset: *onset, duration: Some(*duration), text: kind.clone() };
        // A scorer's own name for an event must not read as a stage.
        if is_spelled_out(&event)
            || parse_label(kind.split("@@").next().unwrap_or_default()).is_some()
        {
            event.text.insert_str(0, "Event ");
        }
        annotations.push(event);
    }
    annotations.sort_by_key(|annotation| annotation.onset);
    out.write_all(&writer::annotation_file(
        hypnogram.timing.and_then(|timing| timing.origin),
        hypnogram.prediction.as_ref().map(|prediction| prediction.model.as_str()),
        &annotations,
    ))
}
