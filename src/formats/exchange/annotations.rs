//! Lists a scoring's stages and events in the forms that several writers need.

use std::ops::Range;

use hypnolens_core::recording::Annotation;
use hypnolens_core::scoring::words::{has_stage_prefix, is_ambiguous_label};
use hypnolens_core::scoring::{Hypnogram, Label, Stage, label_name, parse_label};
use hypnolens_core::time::{Epoch, Time};

/// One epoch or one event, ready to be written.
pub struct TimelineEntry<'a> {
    pub onset: Time,
    pub duration: Time,
    pub text: String,
    /// Empty for an epoch, and for an event that is in no particular channel.
    pub channel: &'a str,
}

/// A stage's usual name, but with "R" for REM.
pub fn short_stage_name(label: Label) -> String {
    if label == Some(Stage::Rem) { "R" } else { label_name(label) }.to_owned()
}

/// A stage's name as the EDF+ specification spells it.
pub fn edf_stage_name(label: Label) -> String {
    format!("Sleep stage {}", short_stage_name(label))
}

/// Changes an event's name so that it cannot end its line, name a channel, or be read as a stage.
pub fn safe_event_name(name: &str) -> String {
    let name = name.replace(char::is_control, " ").replace("@@", "@");
    let reads_as_stage =
        has_stage_prefix(&name) || (parse_label(&name).is_some() && !is_ambiguous_label(&name));
    let prefix = if reads_as_stage { "Event " } else { "" };
    format!("{prefix}{}", name.trim())
}

/// Every epoch and every event, in time order. Each is made on demand, as there may be millions.
pub fn timeline(
    hypnogram: &Hypnogram,
    stage_name: fn(Label) -> String,
) -> impl Iterator<Item = TimelineEntry<'_>> {
    // Indices count the epochs first, and then the events.
    let Hypnogram { labels, events, .. } = hypnogram;
    let event_at = |index: usize| events.get(index.checked_sub(labels.len())?);
    let mut order: Vec<_> = (0..labels.len() + events.len()).collect();
    order.sort_by_key(|&index| match event_at(index) {
        Some(event) => event.onset,
        None => hypnogram.onset_of(Epoch(index)),
    });
    order.into_iter().map(move |index| match event_at(index) {
        Some(event) => TimelineEntry {
            onset: event.onset,
            duration: event.duration,
            text: safe_event_name(&event.kind),
            channel: &event.channel,
        },
        None => TimelineEntry {
            onset: hypnogram.onset_of(Epoch(index)),
            duration: Time::EPOCH,
            text: stage_name(labels[index]),
            channel: "",
        },
    })
}

/// Every epoch and every event as an EDF+ annotation, with any channel after "@@".
pub fn edf_annotations(hypnogram: &Hypnogram) -> impl Iterator<Item = Annotation> {
    timeline(hypnogram, edf_stage_name).map(|entry| {
        let text = if entry.channel.is_empty() {
            entry.text
        } else {
            let channel = entry.channel.replace(char::is_control, " ");
            format!("{}@@{channel}", entry.text.trim_end_matches('@'))
        };
        Annotation::new(entry.onset, Some(entry.duration), text)
    })
}

/// The times and the label of each run of equal epochs.
pub fn stage_runs(hypnogram: &Hypnogram) -> impl Iterator<Item = (Range<Time>, Label)> {
    let mut next_epoch = 0;
    hypnogram.labels.chunk_by(PartialEq::eq).map(move |run| {
        let start = hypnogram.onset_of(Epoch(next_epoch));
        next_epoch += run.len();
        (start..hypnogram.onset_of(Epoch(next_epoch)), run[0])
    })
}

/// The model that a scoring started from, unless an imported scoring replaced it in every epoch.
pub fn credited_model(hypnogram: &Hypnogram) -> Option<&str> {
    let prediction = hypnogram.prediction.as_ref()?;
    let is_used = (0..hypnogram.labels.len()).any(|epoch| hypnogram.imported_in(epoch).is_none());
    is_used.then_some(prediction.model.as_str())
}
