//! Builds scorings and events for tests from a compact notation.

use super::{Event, Hypnogram, LabelSource, label_name, parse_label};
use crate::time::Time;

/// Builds a scoring from labels such as `"W N1 ? ."`. A dot is an epoch that the scoring does not
/// reach.
pub fn scoring(name: &str, labels: &str) -> Hypnogram {
    let parse_epoch = |word| match word {
        "." => (None, LabelSource::Nobody),
        word => (parse_label(word).unwrap(), LabelSource::Given),
    };
    let (labels, sources) = labels.split(' ').map(parse_epoch).unzip();
    Hypnogram { sources, ..Hypnogram::new(name.into(), None, labels) }
}

/// Writes a scoring's labels in one line, as [`scoring`] reads them.
pub fn stages(hypnogram: &Hypnogram) -> String {
    hypnogram.labels.iter().map(|&label| label_name(label)).collect::<Vec<_>>().join(" ")
}

/// Builds events, each from its onset and duration in seconds and its kind.
pub fn events(list: &[(i64, i64, &str)]) -> Vec<Event> {
    let event = |&(onset, duration, kind): &(i64, i64, &str)| {
        Event::new(Time::from_secs(onset), Time::from_secs(duration), kind)
    };
    list.iter().map(event).collect()
}
