//! Events as other programs name them.

use std::sync::LazyLock;

use regex::Regex;

use crate::scoring::words::{is_among, plain_words};
use crate::scoring::{Event, Family, Hypnogram};
use crate::time::Time;

const APNOEA: &str = "Apnoea";
/// Each kind, and the words or pairs of words that name it.
const NAMES: [(&str, &str); 11] = [
    (
        Event::KINDS[0],
        "arousal arousals microarousal microeveil microdespertar microrisveglio weckreaktion",
    ),
    (Event::KINDS[1], "oa obstructiveapnea obstructiveapnoea"),
    (Event::KINDS[2], "ca centralapnea centralapnoea"),
    (Event::KINDS[3], "mixedapnea mixedapnoea"),
    (
        Event::KINDS[4],
        "hypopnea hypopnoea hypopnoe hypopnee hipopnea ipopnea hypopneu obstructivehypopnea centralhypopnea",
    ),
    (
        Event::KINDS[5],
        "desat desaturation relativedesaturation entsattigung desaturacion desaturazione desaturatie",
    ),
    (
        Event::KINDS[6],
        "lm plm plms limbmovement legmovement legmovements limbmovements beinbewegung",
    ),
    (Event::KINDS[7], "spindle spindles spindel fuseau"),
    (Event::KINDS[8], "kcomplex kkomplex complexek"),
    (Event::KINDS[9], "artefact artifact artefakt artefacto artefatto"),
    (APNOEA, "apnea apnoea apnoe apnee apneu"),
];
/// The words for obstructive, central and mixed, in the order of [`Event::KINDS`].
const APNOEAS: [&str; 3] = [
    "obstructive obs obst obstr obstruktive obstruktiv obstructiva ostruttiva obstructieve",
    "central centrale zentrale zentral",
    "mixed mixte mixta mista gemischte gemischt gemengde",
];
/// What may stand beside the name of a kind. Any other word makes the text a note.
const QUALIFIERS: &str = "eeg spo2 sao2 o2 oxygen relative sleep resp respiratory event spontaneous spont spon \
    asda aasm standard res aro periodic isolated left right both l r leg limb with and from resulting related effort \
    signal min drop";
/// Marks that are no stages, though they often begin with an epoch.
const NOTES: &str = "start started stop stopped end begin recording segment pause paused resume calibration \
    impedance montage snore snoring cpap boundary note comment";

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
    let place =
        [Family::LightsOff, Family::LightsOn].iter().position(|own| *own == Family::of(text));
    place.map(|place| Event::LIGHTS[place])
}

/// Our name for a kind of event, however it is spelt. Of two, as in "Hypopnea with arousal", the first.
pub fn standard_kind(text: &str) -> Option<&'static str> {
    if text.len() > 80 {
        return None;
    }
    let words = plain_words(text);
    if is_among(&words.concat(), "rera arousalrera respiratoryeffortrelatedarousal") {
        return Some("RERA");
    }
    let named = |word: &str| NAMES.iter().find(|(_, names)| is_among(word, names));
    let (mut kind, mut sort, mut index) = (None, None, 0);
    while let Some(word) = words.get(index) {
        let pair = words.get(index + 1).and_then(|next| named(&format!("{word}{next}")));
        let own_sort = APNOEAS.iter().position(|names| is_among(word, names));
        match pair.or_else(|| named(word)) {
            Some((name, _)) => kind = kind.or(Some(*name)),
            None if own_sort.is_some() => sort = sort.or(own_sort),
            None if is_among(word, QUALIFIERS) || word.parse::<u8>().is_ok() => {}
            None => return lights(text),
        }
        index += 1 + usize::from(pair.is_some());
    }
    match (kind?, sort) {
        (APNOEA, Some(sort)) => Some(Event::KINDS[1 + sort]),
        (kind, _) => Some(kind),
    }
}

/// Whether its name shows that a mark is an event or a note.
pub fn is_known(text: &str) -> bool {
    standard_kind(text).is_some()
        || !matches!(Family::of(&format!("{text:.60}")), Family::Other(_))
        || plain_words(&format!("{text:.60}")).iter().any(|word| is_among(word, NOTES))
}

pub fn with_events(hypnogram: Hypnogram, mut events: Vec<Event>) -> Hypnogram {
    events.retain(|event| !event.kind.is_empty());
    if !events.is_sorted_by_key(|event| event.onset) {
        events.sort_by_key(|event| event.onset);
    }
    Hypnogram { events, ..hypnogram }
}
