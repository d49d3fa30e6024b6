//! Recognises the kind of an event under the many names that labs and vendors give it.
//!
//! A list of words is one string, with a blank between the words.

use std::cell::RefCell;
use std::collections::HashMap;

use super::kinds::*;
use super::words::{is_among, plain_words};

/// A group of related kinds of event. Two scorers' events can be the same event only if they are of
/// one family.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum EventFamily {
    /// Apnoeas and hypopnoeas, since scorers often agree on the event and not on its type.
    Breathing,
    Rera,
    Desaturation,
    Arousal,
    LimbMovement,
    Spindle,
    KComplex,
    SlowWave,
    EyeMovement,
    Snore,
    LightsOff,
    LightsOn,
    Position,
    /// Any other kind is a family by itself, identified by its normalised spelling.
    Other(String),
}

/// These words, and numbers, are ignored around a whole name, as in "Marker: lights off (22:30)".
const MARKER_WORDS: &str = "marker mark event time at";
/// A longer text that mentions a position is a remark.
const MAX_POSITION_WORDS: usize = 6;
/// Each type of apnoea, with the words that name it.
const APNOEA_TYPES: [(&str, &str); 3] = [
    (
        OBSTRUCTIVE_APNOEA,
        "obstructive obs obst obstr obstruktive obstruktiv obstructiva ostruttiva obstructieve",
    ),
    (CENTRAL_APNOEA, "central centrale zentrale zentral"),
    (MIXED_APNOEA, "mixed mixte mixta mista gemischte gemischt gemengde"),
];
/// Each position, with words that name it only if the text has no other word: "Left" is a position,
/// but "Left leg" is not.
const POSITION_WORDS: [(&str, &str); 7] = [
    (SUPINE, "back rucken dos dorsal rug"),
    ("Left", "left leftside links linke gauche izquierda izquierdo sinistra sinistro"),
    ("Right", "right rightside rechts rechte droite droit derecha derecho destra destro"),
    ("Prone", "front bauch ventre ventral prono buik"),
    (
        "Upright",
        "up sitting standing aufrecht sitzend stehend debout assis sentado pie seduto piedi \
         rechtop",
    ),
    (NOT_SUPINE, "side lateral seite cote lado fianco laterale zij"),
    (POSITION, "non not lying body pos on lage sur le de in"),
];
/// These words may stand beside the name of a kind. Any other word makes the text a note.
const QUALIFIERS: &str = "eeg spo2 sao2 o2 oxygen relative sleep resp respiratory event \
    spontaneous spont spon asda aasm standard res aro periodic isolated left right both l r leg \
    limb with and from resulting related effort signal min drop";
/// No program puts these in an event's name: "also central hypopnoeas" was typed, and is not one
/// more of them.
const PROSE_WORDS: &str = "also ook auch aussi tambien anche many veel viele beaucoup muchas \
    molte some enkele einige quelques algunas alcune again weer wieder encore often vaak oft \
    souvent here hier ici aqui maybe misschien vielleicht seems lijkt is are was were has have \
    ist sind est sont zijn patient patiente paciente paziente";
/// A text that begins with one of these is a note. Later in a text they do not count, since
/// "Hypopnoea, no arousal" is a hypopnoea.
const NEGATIONS: &str = "no geen kein keine pas aucun aucune ninguna nessuna";
/// These words say that an arousal only accompanies the event that is named.
const WITH_OR_WITHOUT: &str = "with without mit ohne avec sans";

impl EventKind {
    /// The kind that a text names, if any.
    pub fn from_name(text: &str) -> Option<&'static Self> {
        // The answers are cached, as the window asks about thousands of events in each frame.
        const MAX_CACHED: usize = 1000;
        thread_local! {
            static CACHE: RefCell<HashMap<String, Option<&'static EventKind>>> = RefCell::default();
        }
        CACHE.with_borrow_mut(|cache| {
            if let Some(&kind) = cache.get(text) {
                return kind;
            }
            let kind = recognise(&words_of(text));
            if cache.len() < MAX_CACHED {
                cache.insert(text.to_owned(), kind);
            }
            kind
        })
    }

    /// The kind that a text names, if it says nothing besides what was scored. A position does
    /// not count as scored.
    pub fn from_name_strictly(text: &str) -> Option<&'static Self> {
        const MAX_BYTES: usize = 80;
        if text.len() > MAX_BYTES {
            return None;
        }
        let kind = Self::from_name(text).filter(|kind| !kind.is_position())?;
        let words = words_of(text);
        let says_nothing_else = (0..words.len()).all(|index| belongs_to_a_name(&words, index))
            || is_among(&words.concat(), kind.names);
        says_nothing_else.then_some(kind)
    }

    fn has_stem_in(&self, text: &str) -> bool {
        self.stems.split_whitespace().any(|stem| text.contains(stem))
    }

    fn is_position(&self) -> bool {
        self.family == Some(EventFamily::Position)
    }
}

/// Whether the word at `index` names a kind, is half of such a name, or qualifies one.
fn belongs_to_a_name(words: &[String], index: usize) -> bool {
    let names_a_kind =
        |text: &str| KINDS.iter().any(|kind| kind.has_stem_in(text) || is_among(text, kind.names));
    let is_two_word_name = |pair: &[String]| {
        names_a_kind(&pair.concat()) && !pair.iter().any(|word| names_a_kind(word))
    };
    let word = &words[index];
    let with_neighbours = &words[index.saturating_sub(1)..(index + 2).min(words.len())];
    names_a_kind(word)
        || with_neighbours.windows(2).any(is_two_word_name)
        || APNOEA_TYPES.iter().any(|(_, type_words)| is_among(word, type_words))
        || is_among(word, QUALIFIERS)
        || word.parse::<u8>().is_ok()
}

/// Finds the general kind that the words name, and then its type of apnoea or its position.
fn recognise(words: &[String]) -> Option<&'static EventKind> {
    let general = general_kind(words)?;
    let is_note =
        mentions(words, PROSE_WORDS) || words.first().is_some_and(|word| is_among(word, NEGATIONS));
    if is_note && !general.is_position() {
        return None;
    }
    match (general.name, apnoea_type(words)) {
        (APNOEA, Some(typed)) => kind_named(typed),
        (HYPOPNOEA, Some(CENTRAL_APNOEA)) => kind_named(CENTRAL_HYPOPNOEA),
        (POSITION, _) => kind_named(first_mentioned(words, &POSITION_WORDS).unwrap_or(POSITION)),
        _ => Some(general),
    }
}

fn general_kind(words: &[String]) -> Option<&'static EventKind> {
    if mentions(words, "rera") {
        return kind_named(RERA);
    }
    let arousal = kind_named(AROUSAL)?;
    let joined = words.concat();
    let mentions_arousal = arousal.has_stem_in(&joined) && !joined.contains("notscored");
    // "Hypopnoea with arousal" is a hypopnoea, but "Hypopnoea arousal" is an arousal.
    if let Some(kind) = kind_by_stem(words).or_else(|| kind_by_whole_name(words))
        && (!mentions_arousal || kind.name == RERA || mentions(words, WITH_OR_WITHOUT))
    {
        return Some(kind);
    }
    if mentions_arousal {
        return Some(arousal);
    }
    let is_position_word =
        |word: &String| POSITION_WORDS.iter().any(|(_, list)| is_among(word, list));
    if !words.is_empty() && words.iter().all(is_position_word) {
        return kind_named(POSITION);
    }
    None
}

/// The first kind, other than an arousal, whose stem is in the words.
fn kind_by_stem(words: &[String]) -> Option<&'static EventKind> {
    let joined = words.concat();
    KINDS
        .iter()
        .filter(|kind| kind.name != AROUSAL)
        .filter(|kind| !kind.is_position() || words.len() <= MAX_POSITION_WORDS)
        .find(|kind| kind.has_stem_in(&joined))
}

fn kind_by_whole_name(words: &[String]) -> Option<&'static EventKind> {
    let name: String = words
        .iter()
        .map(String::as_str)
        .filter(|word| !is_among(word, MARKER_WORDS) && word.parse::<u32>().is_err())
        .collect();
    KINDS.iter().find(|kind| !name.is_empty() && is_among(&name, kind.names))
}

/// The type of apnoea that a word names, or else begins with, as in "ObstructiveApnea".
fn apnoea_type(words: &[String]) -> Option<&'static str> {
    const MIN_PREFIX_BYTES: usize = 5;
    let begins_a_word = |prefix: &str| {
        prefix.len() >= MIN_PREFIX_BYTES && words.iter().any(|word| word.starts_with(prefix))
    };
    first_mentioned(words, &APNOEA_TYPES).or_else(|| {
        let (name, _) = APNOEA_TYPES.iter().find(|(_, list)| list.split(' ').any(begins_a_word))?;
        Some(name)
    })
}

fn kind_named(name: &str) -> Option<&'static EventKind> {
    KINDS.iter().find(|kind| kind.name == name)
}

fn mentions(words: &[String], list: &str) -> bool {
    words.iter().any(|word| is_among(word, list))
}

/// The first name in a table of names and word lists whose list has one of the words.
fn first_mentioned(words: &[String], table: &[(&'static str, &str)]) -> Option<&'static str> {
    table.iter().find(|(_, list)| mentions(words, list)).map(|&(name, _)| name)
}

impl EventFamily {
    /// The family of the kind with this name.
    pub fn from_kind(kind: &str) -> Self {
        let known = EventKind::from_name(kind).and_then(|kind| kind.family.clone());
        known.unwrap_or_else(|| Self::Other(normalised_spelling(kind)))
    }

    pub fn is_lights(&self) -> bool {
        matches!(self, Self::LightsOff | Self::LightsOn)
    }

    /// Whether it is the lights or the position. These are states of the night, which nobody counts
    /// or votes on.
    pub fn is_lights_or_position(&self) -> bool {
        self.is_lights() || *self == Self::Position
    }

    /// Its key in JSON and its name for people, in that order.
    pub fn key_and_title(&self) -> [&str; 2] {
        match self {
            Self::Breathing => ["breathing", "Breathing"],
            Self::Rera => ["rera", "RERAs"],
            Self::Desaturation => ["desaturation", "Desaturations"],
            Self::Arousal => ["arousal", "Arousals"],
            Self::LimbMovement => ["limb", "Limbs"],
            Self::Spindle => ["spindle", "Spindles"],
            Self::KComplex => ["k-complex", "K-complexes"],
            Self::SlowWave => ["slow-wave", "Slow waves"],
            Self::EyeMovement => ["eye-movement", "Eye movements"],
            Self::Snore => ["snore", "Snoring"],
            Self::LightsOff | Self::LightsOn => ["lights", "Lights"],
            Self::Position => ["position", "Position"],
            Self::Other(name) if name.is_empty() => ["other", "Other events"],
            Self::Other(name) => [name, name],
        }
    }
}

/// Normalises a name, so that names are equal if they differ only in case, in punctuation, or as
/// British and American English do.
pub fn normalised_spelling(kind: &str) -> String {
    words_of(kind).concat().replace("pnoea", "pnea").replace("artefact", "artifact")
}

/// The plain words of a name, without the channel that may follow "@@".
fn words_of(kind: &str) -> Vec<String> {
    plain_words(kind.split("@@").next().unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scoring::Event;

    #[test]
    fn each_kind_is_known_by_its_own_names_and_by_others() {
        for kind in KINDS.iter() {
            for name in [kind.name].into_iter().chain(kind.nsrr.map(|[_, concept]| concept)) {
                assert_eq!(EventKind::from_name(name).map(|found| found.name), Some(kind.name));
            }
        }
        for (kind, names) in [
            (
                OBSTRUCTIVE_APNOEA,
                "OA, Obstructive Apnea, Apnoe obstruktiv, Obstructive_apnoea, APNEA-OBSTRUCTIVE",
            ),
            (CENTRAL_APNOEA, "Apnée centrale, Central apnoea with arousal"),
            (HYPOPNOEA, "Obstructive Hypopnea, Ipopnea, HYPOPNEA"),
            (RERA, "Arousal (RERA), Respiratory effort related arousal"),
            (SUPINE, "Rückenlage, Sur le dos, POSITION-SUPINE, Back"),
            (NOT_SUPINE, "Non-supine, Decúbito lateral"),
            ("Left", "POSITION-LEFT, Left side, Links"),
        ] {
            for name in names.split(", ") {
                assert_eq!(
                    EventKind::from_name(name).map(|found| found.name),
                    Some(kind),
                    "{name}"
                );
            }
        }
    }

    #[test]
    fn events_are_known_under_their_various_names() {
        for (family, names) in [
            (
                EventFamily::Arousal,
                "Arousal, EEG arousal, Micro-éveil, Arousal (apnea), PLM arousal",
            ),
            (
                EventFamily::Breathing,
                "Hypopnoea, OA, Obstructive Apnea, APNEA-MIXED, Apnée centrale, Hypopnea with \
                 arousal, Hypopnea no desat, Apnoe supine",
            ),
            (EventFamily::Desaturation, "Desaturation, SpO2 desaturation, Désaturation"),
            (EventFamily::LimbMovement, "Limb movement, Left leg movement, PLM"),
            (
                EventFamily::LightsOff,
                "Lights off, LIGHTS_OUT, LightsOff, Licht aus, Marker: lights off (22:30), L-off",
            ),
            (EventFamily::LightsOn, "Lights on, Light On, Lumière allumée, Lights on@@EMG LAT"),
            (
                EventFamily::Position,
                "Supine, Prone, Upright, Left, Right side, POSITION-LEFT, BodyPosition, \
                 Non-supine, Sitting, Body position change to right, Patient is supine, \
                 Left@@Body position, Rückenlage, Links, Sur le dos, Decúbito lateral",
            ),
        ] {
            for name in names.split(", ") {
                assert_eq!(EventFamily::from_kind(name), family, "{name}");
            }
        }
        for name in [
            "Left leg",
            "Body event",
            "Light sleep",
            "Light on, to the toilet",
            "ook centrale hypopneus@@EMG RAT",
            "Patient reports leg movements",
            "No apnoeas after this",
            "keine Arousals",
            "",
            Event::AROUSALS_UNSCORED,
        ] {
            assert!(matches!(EventFamily::from_kind(name), EventFamily::Other(_)), "{name}");
        }
    }
}
