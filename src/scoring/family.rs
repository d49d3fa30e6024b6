//! What sort of thing an event is, under whichever name a lab or a vendor gives it.

use super::words::{is_among, plain_words};

/// Two scorers' events can be the same event only if they are of one family.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Family {
    Arousal,
    /// Apnoeas and hypopnoeas, since scorers often agree on the event and not on its type.
    Breathing,
    Desaturation,
    LimbMovement,
    Spindle,
    KComplex,
    LightsOff,
    LightsOn,
    Position,
    /// With the [`spelling`] of its name.
    Other(String),
}

const AROUSALS: &str = "arousal microeveil microdespertar microrisveglio weckreaktion";

/// Each of these may be a part of a word.
const STEMS: [(Family, &str); 6] = [
    (Family::Breathing, "apne apnoe ypopn ipopn"),
    (Family::Desaturation, "desat entsattigung"),
    (Family::LimbMovement, "limbmov legmov beinbewegung beenbeweging plm"),
    (Family::Spindle, "spindle spindel fuseau"),
    (Family::KComplex, "kcomplex kkomplex complexek"),
    (
        Family::Position,
        "position posicion posizione positie posture houding supin prone upright decubit korperlage \
         ruckenlage bauchlage seitenlage linkslage rechtslage ligging",
    ),
];

/// Each of these is a whole name without its blanks. A remark such as "light on, to the toilet" is none.
const NAMES: [(Family, &str); 4] = [
    (Family::Breathing, "oa ca ma oh ch hyp"),
    (Family::LimbMovement, "lm lml lmr lmleft lmright"),
    (
        Family::LightsOff,
        "lightsoff lightoff lightsout lightout lightsturnedoff loff lichtaus lumiereeteinte \
         lumiereseteintes extinctiondeslumieres lucesapagadas luzapagada lucispente lucespenta lichtuit",
    ),
    (
        Family::LightsOn,
        "lightson lighton lightsturnedon lon lichtan lichtein lumiereallumee lumieresallumees \
         lucesencendidas luzencendida luciaccese luceaccesa lichtaan",
    ),
];

/// With numbers, these may stand around such a name.
const LABELS: &str = "marker mark event time at";
/// A longer text is a remark.
const MAX_POSITION_WORDS: usize = 6;

/// These name a position only when no other word is with them: "Left" does, "Left leg" does not.
const SIDES: &str = "left right side leftside rightside lateral back front up non not sitting standing \
    lying body pos on links rechts linke rechte seite rucken bauch aufrecht sitzend stehend lage \
    gauche droite droit cote dos ventre dorsal ventral debout assis sur le izquierda izquierdo \
    derecha derecho lado prono sentado de pie sinistra sinistro destra destro fianco laterale \
    seduto in piedi rug buik zij rechtop";

impl Family {
    pub fn of(kind: &str) -> Self {
        let words = words_of(kind);
        let name = words.concat();
        let has = |stems: &str| stems.split(' ').any(|stem| name.contains(stem));
        let says = |any: &str| words.iter().any(|word| is_among(word, any));
        let is_telling = |word: &&str| !is_among(word, LABELS) && word.parse::<u32>().is_err();
        let bare = String::from_iter(words.iter().map(String::as_str).filter(is_telling));
        let by_name = NAMES.into_iter().find(|(_, names)| is_among(&bare, names));
        let by_stem = STEMS.into_iter().find(|(family, stems)| {
            has(stems) && (*family != Self::Position || words.len() <= MAX_POSITION_WORDS)
        });
        let is_arousal = has(AROUSALS) && !has("notscored");
        match by_stem.or(by_name) {
            // "Hypopnoea with arousal" is a hypopnoea, and "Hypopnoea arousal" an arousal.
            Some((family, _)) if !is_arousal || says("with without mit ohne avec sans") => family,
            _ if is_arousal => Self::Arousal,
            _ if says(SIDES) && words.iter().all(|word| is_among(word, SIDES)) => Self::Position,
            _ => Self::Other(spelling(kind)),
        }
    }

    pub fn is_lights(&self) -> bool {
        matches!(self, Self::LightsOff | Self::LightsOn)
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
    fn events_are_known_under_their_various_names() {
        for (family, names) in [
            (Family::Arousal, "Arousal, EEG arousal, Micro-éveil, Arousal (apnea), PLM arousal"),
            (
                Family::Breathing,
                "Hypopnoea, OA, Obstructive Apnea, APNEA-MIXED, Apnée centrale, Hypopnea with arousal, Apnoe supine",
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
                 Body position change to right, Left@@Body position, Rückenlage, Links, Sur le dos, Decúbito lateral",
            ),
        ] {
            names.split(", ").for_each(|name| assert_eq!(Family::of(name), family, "{name}"));
        }
        for name in [
            "Left leg",
            "Body event",
            "Snoring",
            "Light sleep",
            "Light on, to the toilet",
            "",
            Event::AROUSALS_UNSCORED,
        ] {
            assert!(matches!(Family::of(name), Family::Other(_)), "{name}");
        }
    }
}
