//! Which kind an event is, under whichever name a lab or a vendor gives it.

use std::cell::RefCell;
use std::collections::HashMap;

use super::kinds::*;
use super::words::{is_among, plain_words};

/// Two scorers' events can be the same event only if they are of one family.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Family {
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
    /// With the [`spelling`] of its name.
    Other(String),
}

/// With numbers, these may stand around a whole name.
const LABELS: &str = "marker mark event time at";
/// A longer text is a remark.
const MAX_POSITION_WORDS: usize = 6;
const APNOEAS: [(&str, &str); 3] = [
    (
        OBSTRUCTIVE_APNOEA,
        "obstructive obs obst obstr obstruktive obstruktiv obstructiva ostruttiva obstructieve",
    ),
    (CENTRAL_APNOEA, "central centrale zentrale zentral"),
    (MIXED_APNOEA, "mixed mixte mixta mista gemischte gemischt gemengde"),
];
/// These name a position only when no other word is with them: "Left" does, "Left leg" does not.
const SIDES: [(&str, &str); 7] = [
    (SUPINE, "back rucken dos dorsal rug"),
    ("Left", "left leftside links linke gauche izquierda izquierdo sinistra sinistro"),
    ("Right", "right rightside rechts rechte droite droit derecha derecho destra destro"),
    ("Prone", "front bauch ventre ventral prono buik"),
    (
        "Upright",
        "up sitting standing aufrecht sitzend stehend debout assis sentado pie seduto piedi rechtop",
    ),
    (NOT_SUPINE, "side lateral seite cote lado fianco laterale zij"),
    (POSITION, "non not lying body pos on lage sur le de in"),
];
/// What may stand beside the name of a kind. Any other word makes the text a note.
const QUALIFIERS: &str = "eeg spo2 sao2 o2 oxygen relative sleep resp respiratory event spontaneous spont spon \
    asda aasm standard res aro periodic isolated left right both l r leg limb with and from resulting related effort \
    signal min drop";
/// No program puts these in an event's name: "also central hypopnoeas" was typed, and is not one more of them.
const PROSE: &str = "also ook auch aussi tambien anche many veel viele beaucoup muchas molte some enkele einige \
    quelques algunas alcune again weer wieder encore often vaak oft souvent here hier ici aqui maybe misschien \
    vielleicht seems lijkt is are was were has have ist sind est sont zijn patient patiente paciente paziente";
/// At the start of a text only, since "Hypopnoea, no arousal" is a hypopnoea.
const DENIALS: &str = "no geen kein keine pas aucun aucune ninguna nessuna";

impl EventKind {
    /// The answers are remembered, as the window asks for thousands of events in a frame.
    pub fn of(text: &str) -> Option<&'static Self> {
        const REMEMBERED: usize = 1000;
        thread_local!(static KNOWN: RefCell<HashMap<String, Option<&'static EventKind>>> = RefCell::default());
        KNOWN.with_borrow_mut(|known| {
            known.get(text).copied().unwrap_or_else(|| {
                let kind = recognise(text);
                known.extend((known.len() < REMEMBERED).then(|| (text.to_owned(), kind)));
                kind
            })
        })
    }

    /// As [`Self::of`], but only for a text that says no more than what was scored. A position is no such event.
    pub fn strictly_of(text: &str) -> Option<&'static Self> {
        const LONGEST: usize = 80;
        let kind = Self::of(Some(text).filter(|text| text.len() <= LONGEST)?)?;
        let names =
            |word: &str| KINDS.iter().any(|own| own.has_stem_in(word) || is_among(word, own.names));
        let words = words_of(text);
        let is_half =
            |pair: &[String]| names(&pair.concat()) && !pair.iter().any(|word| names(word));
        let is_explained = |(place, word): (usize, &String)| {
            let pairs = words[place.saturating_sub(1)..(place + 2).min(words.len())].windows(2);
            names(word)
                || pairs.into_iter().any(is_half)
                || APNOEAS.iter().any(|(_, types)| is_among(word, types))
                || is_among(word, QUALIFIERS)
                || word.parse::<u8>().is_ok()
        };
        let is_plain =
            words.iter().enumerate().all(is_explained) || is_among(&words.concat(), kind.names);
        (is_plain && kind.family != Some(Family::Position)).then_some(kind)
    }

    fn has_stem_in(&self, text: &str) -> bool {
        self.stems.split_whitespace().any(|stem| text.contains(stem))
    }
}

fn recognise(text: &str) -> Option<&'static EventKind> {
    let named = |name: &str| KINDS.iter().find(|kind| kind.name == name);
    let words = words_of(text);
    let joined = words.concat();
    let says = |any: &str| words.iter().any(|word| is_among(word, any));
    let among =
        |table: &[(&'static str, &str)]| table.iter().find(|own| says(own.1)).map(|own| own.0);
    let is_telling = |word: &&str| !is_among(word, LABELS) && word.parse::<u32>().is_err();
    let bare = String::from_iter(words.iter().map(String::as_str).filter(is_telling));
    let by_name = KINDS.iter().find(|kind| !bare.is_empty() && is_among(&bare, kind.names));
    let by_stem = KINDS.iter().filter(|kind| kind.name != AROUSAL).find(|kind| {
        kind.has_stem_in(&joined)
            && (kind.family != Some(Family::Position) || words.len() <= MAX_POSITION_WORDS)
    });
    let is_arousal = named(AROUSAL)?.has_stem_in(&joined) && !joined.contains("notscored");
    let is_side = |word: &String| SIDES.iter().any(|(_, sides)| is_among(word, sides));
    let name = match by_stem.or(by_name) {
        _ if says("rera") => RERA,
        // "Hypopnoea with arousal" is a hypopnoea, and "Hypopnoea arousal" an arousal.
        Some(kind)
            if !is_arousal || kind.name == RERA || says("with without mit ohne avec sans") =>
        {
            kind.name
        }
        _ if is_arousal => AROUSAL,
        _ if !words.is_empty() && words.iter().all(is_side) => POSITION,
        _ => return None,
    };
    let is_note = says(PROSE) || words.first().is_some_and(|word| is_among(word, DENIALS));
    if is_note && named(name)?.family != Some(Family::Position) {
        return None;
    }
    // As in "ObstructiveApnea".
    let begins = |(_, types): &&(&str, &str)| {
        types.split(' ').any(|own| own.len() > 4 && words.iter().any(|word| word.starts_with(own)))
    };
    named(match (name, among(&APNOEAS).or(APNOEAS.iter().find(begins).map(|own| own.0))) {
        (APNOEA, Some(typed)) => typed,
        (HYPOPNOEA, Some(CENTRAL_APNOEA)) => CENTRAL_HYPOPNOEA,
        (POSITION, _) => among(&SIDES).unwrap_or(POSITION),
        _ => name,
    })
}

impl Family {
    pub fn of(kind: &str) -> Self {
        let known = EventKind::of(kind).and_then(|kind| kind.family.clone());
        known.unwrap_or_else(|| Self::Other(spelling(kind)))
    }

    pub fn is_lights(&self) -> bool {
        matches!(self, Self::LightsOff | Self::LightsOn)
    }

    /// The lights and the position are states of the night, which nobody counts or votes on.
    pub fn is_state(&self) -> bool {
        self.is_lights() || *self == Self::Position
    }

    /// Its key in JSON, and its name for people.
    pub fn names(&self) -> [&str; 2] {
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

/// The same for names that differ only in case, in punctuation, or as British and American English do.
pub fn spelling(kind: &str) -> String {
    words_of(kind).concat().replace("pnoea", "pnea").replace("artefact", "artifact")
}

/// What follows "@@" names a channel.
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
                assert_eq!(EventKind::of(name).map(|own| own.name), Some(kind.name));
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
                assert_eq!(EventKind::of(name).map(|own| own.name), Some(kind), "{name}");
            }
        }
    }

    #[test]
    fn events_are_known_under_their_various_names() {
        for (family, names) in [
            (Family::Arousal, "Arousal, EEG arousal, Micro-éveil, Arousal (apnea), PLM arousal"),
            (
                Family::Breathing,
                "Hypopnoea, OA, Obstructive Apnea, APNEA-MIXED, Apnée centrale, Hypopnea with arousal, Hypopnea no desat, Apnoe supine",
            ),
            (Family::Desaturation, "Desaturation, SpO2 desaturation, Désaturation"),
            (Family::LimbMovement, "Limb movement, Left leg movement, PLM"),
            (
                Family::LightsOff,
                "Lights off, LIGHTS_OUT, LightsOff, Licht aus, Marker: lights off (22:30), L-off",
            ),
            (Family::LightsOn, "Lights on, Light On, Lumière allumée, Lights on@@EMG LAT"),
            (
                Family::Position,
                "Supine, Prone, Upright, Left, Right side, POSITION-LEFT, BodyPosition, Non-supine, Sitting, \
                 Body position change to right, Patient is supine, Left@@Body position, Rückenlage, Links, Sur le dos, Decúbito lateral",
            ),
        ] {
            names.split(", ").for_each(|name| assert_eq!(Family::of(name), family, "{name}"));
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
            assert!(matches!(Family::of(name), Family::Other(_)), "{name}");
        }
    }
}
