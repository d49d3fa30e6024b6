//! A scoring as one list of stages and events, as several formats hold it.

use std::ops::Range;

use hypnolens_core::recording::Annotation;
use hypnolens_core::scoring::words::is_spelled_out;
use hypnolens_core::scoring::{Hypnogram, Label, Stage, label_name, parse_label};
use hypnolens_core::time::{Epoch, Time};

/// As the EDF+ specification spells it.
pub fn stage_text(label: Label) -> String {
    format!("Sleep stage {}", if label == Some(Stage::Rem) { "R" } else { label_name(label) })
}

/// A scorer's own name for an event, kept from ending its line or reading as a stage.
pub fn event_text(kind: &str) -> String {
    let kind = kind.replace(char::is_control, " ").replace("@@", "@");
    let is_stage = is_spelled_out(&kind)
        || parse_label(&kind).is_some() && !hypnolens_core::scoring::words::is_vague(&kind);
    format!("{}{}", if is_stage { "Event " } else { "" }, kind.trim())
}

/// Each epoch and each event, in time order. They are made one by one, as there may be millions.
/// Each comes with its channel, which may be empty.
pub fn list(
    hypnogram: &Hypnogram,
    stage: impl Fn(Label) -> String,
) -> impl Iterator<Item = (Annotation, &str)> {
    let Hypnogram { labels, events, .. } = hypnogram;
    let event = |index: usize| events.get(index.checked_sub(labels.len())?);
    let onset = move |index: usize| {
        event(index).map_or_else(|| hypnogram.onset_of(Epoch(index)), |event| event.onset)
    };
    let mut order = Vec::from_iter(0..labels.len() + events.len());
    order.sort_by_key(|&index| onset(index));
    order.into_iter().map(move |index| match event(index) {
        Some(event) => (
            Annotation::new(event.onset, Some(event.duration), event_text(&event.kind)),
            &*event.channel,
        ),
        None => (Annotation::new(onset(index), Some(Time::EPOCH), stage(labels[index])), ""),
    })
}

/// As EDF+ has them, with a channel after "@@".
pub fn annotations(hypnogram: &Hypnogram) -> impl Iterator<Item = Annotation> {
    list(hypnogram, stage_text).map(|(mark, channel)| {
        match channel.replace(char::is_control, " ") {
            none if none.is_empty() => mark,
            channel => Annotation {
                text: format!("{}@@{channel}", mark.text.trim_end_matches('@')),
                ..mark
            },
        }
    })
}

/// Each run of one label.
pub fn runs(hypnogram: &Hypnogram) -> impl Iterator<Item = (Range<Time>, Label)> {
    hypnogram.labels.chunk_by(|a, b| a == b).scan(0, |first, run| {
        let start = hypnogram.onset_of(Epoch(*first));
        *first += run.len();
        Some((start..hypnogram.onset_of(Epoch(*first)), run[0]))
    })
}

/// Unless an imported scoring has taken its place.
pub fn model_of(hypnogram: &Hypnogram) -> Option<&str> {
    let is_used = (0..hypnogram.labels.len()).any(|epoch| hypnogram.imported_in(epoch).is_none());
    hypnogram.prediction.as_ref().filter(|_| is_used).map(|prediction| prediction.model.as_str())
}
