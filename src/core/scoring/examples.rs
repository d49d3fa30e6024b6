//! Scorings written out in a line, for tests.

use super::{Event, Hypnogram, Source, label_name, parse_label};
use crate::time::Time;

/// A dot is an epoch that the scoring does not reach.
pub fn scoring(name: &str, labels: &str) -> Hypnogram {
    let epoch = |word| match word {
        "." => (None, Source::Nobody),
        word => (parse_label(word).unwrap(), Source::Given),
    };
    let (labels, sources) = labels.split(' ').map(epoch).unzip();
    Hypnogram { sources, ..Hypnogram::new(name.into(), None, labels) }
}

pub fn stages(hypnogram: &Hypnogram) -> String {
    Vec::from_iter(hypnogram.labels.iter().map(|&label| label_name(label))).join(" ")
}

/// Each with its onset and duration in seconds.
pub fn events(list: &[(i64, i64, &str)]) -> Vec<Event> {
    let event = |&(onset, duration, kind): &(i64, i64, &str)| {
        Event::new(Time::from_secs(onset), Time::from_secs(duration), kind)
    };
    list.iter().map(event).collect()
}
