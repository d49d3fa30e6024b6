//! A scoring as one list of stages and events, as several formats hold it.

use std::ops::Range;

use crate::recording::Annotation;
use crate::scoring::words::is_spelled_out;
use crate::scoring::{Hypnogram, Label, Stage, label_name, parse_label};
use crate::time::{Epoch, Time};

/// As the EDF+ specification spells it.
pub fn stage_text(label: Label) -> String {
    format!("Sleep stage {}", if label == Some(Stage::Rem) { "R" } else { label_name(label) })
}

/// A scorer's own name for an event, kept from ending its line or reading as a stage.
pub fn event_text(kind: &str) -> String {
    let kind = kind.replace(char::is_control, " ").replace("@@", "@");
    let is_stage = is_spelled_out(&kind)
        || parse_label(&kind).is_some() && !crate::scoring::words::is_vague(&kind);
    format!("{}{}", if is_stage { "Event " } else { "" }, kind.trim())
}

/// Each epoch and each event, in time order.
pub fn list(hypnogram: &Hypnogram, stage: impl Fn(Label) -> String) -> Vec<Annotation> {
    let epoch = |(index, &label)| {
        Annotation::new(hypnogram.onset_of(Epoch(index)), Some(Time::EPOCH), stage(label))
    };
    let events = hypnogram
        .events
        .iter()
        .map(|event| Annotation::new(event.onset, Some(event.duration), event_text(&event.kind)));
    let mut marks: Vec<_> = hypnogram.labels.iter().enumerate().map(epoch).chain(events).collect();
    marks.sort_by_key(|mark| mark.onset);
    marks
}

/// Each run of one label.
pub fn runs(hypnogram: &Hypnogram) -> impl Iterator<Item = (Range<Time>, Label)> {
    hypnogram.labels.chunk_by(|a, b| a == b).scan(0, |first, run| {
        let start = hypnogram.onset_of(Epoch(*first));
        *first += run.len();
        Some((start..hypnogram.onset_of(Epoch(*first)), run[0]))
    })
}

pub fn model_of(hypnogram: &Hypnogram) -> Option<&str> {
    hypnogram.prediction.as_ref().map(|prediction| prediction.model.as_str())
}
