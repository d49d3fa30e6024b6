//! Events as other programs name them.

use std::sync::LazyLock;

use hypnolens_core::scoring::words::{is_among, plain_words};
use hypnolens_core::scoring::{Event, EventKind, Hypnogram};
use hypnolens_core::time::Time;
use regex::Regex;

/// Marks that are no stages, though they often begin with an epoch.
const NOTES: &str = "start started stop stopped end begin recording segment pause paused resume calibration \
    impedance montage cpap boundary note comment";

pub fn event(onset: Time, duration: Option<Time>, kind: &str) -> Event {
    let duration = duration.unwrap_or_default().max(Time::ZERO);
    if let Some((logged, kind)) = logged(kind) {
        return Event::new(onset, if duration > Time::ZERO { duration } else { logged }, kind);
    }
    Event::new(onset, duration, lights(kind).unwrap_or(kind))
}

/// The duration and the name in a log's `AROUSAL - DUR: 3.0 SEC. - SPONTANEOUS`. Its measures are
/// left out, as they would make each event a kind of its own.
fn logged(text: &str) -> Option<(Time, String)> {
    static DURATION: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r"(?i-u) - dur: *([0-9]+(?:[.,][0-9]+)?) *sec").expect("the pattern is sound")
    });
    let duration = Time::parse(&DURATION.captures(text)?[1].replace(',', "."))?;
    let mut parts: Vec<_> =
        text.trim_start_matches(['*', ' ']).split(" - ").map(str::trim).collect();
    parts.retain(|part| {
        !part.split(' ').any(|word| word.starts_with(|first: char| first.is_ascii_digit()))
    });
    parts.retain(|part| !part.to_lowercase().starts_with("dur:"));
    if parts.len() > 1 && parts[0].eq_ignore_ascii_case("respiratory event") {
        parts.remove(0);
    }
    (!parts.is_empty()).then(|| (duration, parts.join(" - ")))
}

/// Longer texts that speak of the lights are notes, and keep their words.
fn lights(text: &str) -> Option<&'static str> {
    if text.len() > 20 || !text.trim_start_matches(['*', ' ']).starts_with(['l', 'L']) {
        return None;
    }
    EventKind::of(text).filter(|kind| kind.is_lights()).map(|kind| kind.name)
}

/// Our name for a kind of event, however it is spelt, unless the text is a note.
pub fn standard_kind(text: &str) -> Option<&'static str> {
    EventKind::strictly_of(text).map(|kind| kind.name)
}

/// Whether its name shows that a mark is an event or a note.
pub fn is_known(text: &str) -> bool {
    let opening = format!("{text:.60}");
    EventKind::of(&opening).is_some()
        || plain_words(&opening).iter().any(|word| is_among(word, NOTES))
}

pub fn with_events(hypnogram: Hypnogram, mut events: Vec<Event>) -> Hypnogram {
    events.retain(|event| !event.kind.is_empty());
    if !events.is_sorted_by_key(|event| event.onset) {
        events.sort_by_key(|event| event.onset);
    }
    Hypnogram { events, ..hypnogram }
}
