//! Interprets the names that other programs give to events.

use std::sync::LazyLock;

use hypnolens_core::scoring::words::{is_among, plain_words};
use hypnolens_core::scoring::{Event, EventKind, Hypnogram};
use hypnolens_core::time::Time;
use regex::Regex;

use super::reader::parse_seconds;

/// Words that show a mark to be a note and no stage, though such marks often begin with an epoch.
const NOTE_WORDS: &str = "start started stop stopped end begin recording segment pause paused \
    resume calibration impedance montage cpap boundary note comment";

/// Makes an event from a file's name for it. The name itself may give the duration.
pub fn imported_event(onset: Time, duration: Option<Time>, name: &str) -> Event {
    let duration = duration.filter(|&duration| duration > Time::ZERO);
    match LoggedEvent::parse(name) {
        Some(logged) => Event::new(onset, duration.unwrap_or(logged.duration), logged.name),
        None => Event::new(onset, duration.unwrap_or_default(), lights_kind(name).unwrap_or(name)),
    }
}

/// An event as a log writes it, such as `AROUSAL - DUR: 3.0 SEC. - SPONTANEOUS`.
struct LoggedEvent {
    duration: Time,
    /// The text without its measurements, which would make each event a kind of its own.
    name: String,
}

impl LoggedEvent {
    fn parse(text: &str) -> Option<Self> {
        static DURATION: LazyLock<Regex> = LazyLock::new(|| {
            Regex::new(r"(?i-u) - dur: *([0-9]+(?:[.,][0-9]+)?) *sec")
                .expect("the pattern is valid")
        });
        let duration = parse_seconds(&DURATION.captures(text)?[1])?;
        let is_measurement = |part: &str| {
            part.to_lowercase().starts_with("dur:")
                || part
                    .split(' ')
                    .any(|word| word.starts_with(|first: char| first.is_ascii_digit()))
        };
        let parts = text.trim_start_matches(['*', ' ']).split(" - ").map(str::trim);
        let mut parts: Vec<_> = parts.filter(|part| !is_measurement(part)).collect();
        if parts.len() > 1 && parts[0].eq_ignore_ascii_case("respiratory event") {
            parts.remove(0);
        }
        (!parts.is_empty()).then(|| Self { duration, name: parts.join(" - ") })
    }
}

/// The standard name for lights off or on. A longer text about the lights is a note, and gets none.
fn lights_kind(text: &str) -> Option<&'static str> {
    if text.len() > 20 || !text.trim_start_matches(['*', ' ']).starts_with(['l', 'L']) {
        return None;
    }
    EventKind::from_name(text).filter(|kind| kind.is_lights()).map(|kind| kind.name)
}

/// The standard name for a kind of event, however it is spelt, unless the text is a note.
pub fn standard_kind(text: &str) -> Option<&'static str> {
    EventKind::from_name_strictly(text).map(|kind| kind.name)
}

/// Whether a mark's name shows that it is an event or a note, and no stage.
pub fn is_event_or_note(text: &str) -> bool {
    let opening = format!("{text:.60}");
    EventKind::from_name(&opening).is_some()
        || plain_words(&opening).iter().any(|word| is_among(word, NOTE_WORDS))
}

/// Gives a scoring its events, in time order and without those that have no name.
pub fn with_events(hypnogram: Hypnogram, mut events: Vec<Event>) -> Hypnogram {
    events.retain(|event| !event.kind.is_empty());
    if !events.is_sorted_by_key(|event| event.onset) {
        events.sort_by_key(|event| event.onset);
    }
    Hypnogram { events, ..hypnogram }
}
