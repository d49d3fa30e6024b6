//! Recognises the names of stages in English, German, French, Spanish, Italian and Dutch.
//!
//! A list of words is one string, with a blank between the words.

use super::{Label, Stage};

/// These words announce a stage, so that a number after them names one.
const STAGE_PREFIXES: &str = "sleep stage stages sleepstage schlaf stadium schlafstadium \
    schlafphase phase stade sommeil fase etapa estadio sueno stadio sonno slaap slaapstadium \
    slaapfase";
/// These words are skipped, as in "stade de sommeil".
const FILLER_WORDS: &str = "de du del di";

/// The names of each label, in lower case and without accents or blanks.
const LABEL_NAMES: [(Label, &str); 6] = [
    (
        Some(Stage::W),
        "w wk wake awake waking wakefulness s0 wach wachzustand eveil eveille veille vigilia \
         despierto veglia sveglio wakker waak",
    ),
    (Some(Stage::N1), "n1 s1 nrem1 nonrem1 nr1 nremn1"),
    (Some(Stage::N2), "n2 s2 nrem2 nonrem2 nr2 nremn2"),
    (
        Some(Stage::N3),
        "n3 s3 nrem3 nonrem3 nr3 nremn3 n4 s4 nrem4 nonrem4 nr4 n34 n3n4 s34 s3s4 sws slowwave \
         tiefschlaf lentprofond",
    ),
    (
        Some(Stage::Rem),
        "r rem remsleep remschlaf remslaap paradoxal paradoxical paradojico paradosso mor",
    ),
    (
        None,
        "? uns unscored notscored unscorable unstaged notstaged nostage unknownstage mt \
         movementtime unbewertet nichtbewertet nonscore noncote sinpuntuar nonclassificato \
         nietgescoord ongescoord",
    ),
];
/// In a column of stages these mean "not scored", but among events they may name an event.
const AMBIGUOUS_NAMES: &str = "a art artefact artifact artefakt artefacto artefatto m mvt \
    movement bewegung mouvement movimiento movimento beweging unknown undefined indeterminate \
    unbekannt inconnu desconocido sconosciuto onbekend na nan none null";

/// A longer text is not the name of a stage.
const MAX_NAME_BYTES: usize = 40;

/// The words of a text in lower case and without accents.
pub fn plain_words(text: &str) -> Vec<String> {
    let is_combining_accent = |letter: &char| ('\u{300}'..='\u{36F}').contains(letter);
    let text: String = text
        .chars()
        .flat_map(char::to_lowercase)
        .filter(|letter| !is_combining_accent(letter))
        .map(without_accent)
        .collect();
    let words = text.split(|letter: char| !letter.is_alphanumeric() && letter != '?');
    words.filter(|word| !word.is_empty()).map(str::to_owned).collect()
}

fn without_accent(letter: char) -> char {
    match letter {
        'à'..='å' => 'a',
        'ç' => 'c',
        'è'..='ë' => 'e',
        'ì'..='ï' => 'i',
        'ñ' => 'n',
        'ò'..='ö' => 'o',
        'ù'..='ü' => 'u',
        other => other,
    }
}

/// Whether `word` is one of the blank-separated words of `list`.
pub fn is_among(word: &str, list: &str) -> bool {
    list.split(' ').any(|other| other == word)
}

/// A text that may name a stage, with words such as "sleep stage" taken out.
struct StageText {
    had_prefix: bool,
    /// The remaining words, joined without blanks.
    name: String,
}

impl StageText {
    fn parse(text: &str) -> Self {
        let mut had_prefix = false;
        let mut name = String::new();
        for word in plain_words(text) {
            // The number may be attached to the prefix, as in "Stage1".
            let stem =
                word.trim_end_matches(|letter: char| letter.is_ascii_digit() || letter == '?');
            if is_among(stem, STAGE_PREFIXES) {
                had_prefix = true;
                name += &word[stem.len()..];
            } else if !is_among(&word, FILLER_WORDS) {
                name += &word;
            }
        }
        Self { had_prefix, name }
    }
}

/// Reads the name of a label. The result is `Some(None)` for "not scored", and `None` for a text
/// that names no label. A bare number names none, as its meaning differs between labs.
pub fn parse_label(text: &str) -> Option<Label> {
    let has_letter = text.contains(|letter: char| letter.is_alphabetic() || letter == '?');
    if text.len() > MAX_NAME_BYTES || !has_letter {
        return None;
    }
    // "S  2" is one of BrainVision's triggers, and "N3 = 4" a line of a legend.
    if text.trim().to_lowercase().starts_with("s  ") || text.contains('=') {
        return None;
    }
    let StageText { had_prefix, name } = StageText::parse(text);
    // "N3/4" is stages 3 and 4 together, but "N3: 4" and "N3 4" are a name and a number.
    let joins_3_and_4 = text.contains("34") || text.contains(['/', '+', '-', '_', '&']);
    if name.ends_with("34") && !joins_3_and_4 {
        return None;
    }
    match name.as_str() {
        "1" | "i" if had_prefix => Some(Some(Stage::N1)),
        "2" | "ii" if had_prefix => Some(Some(Stage::N2)),
        "3" | "4" | "34" | "iii" | "iv" if had_prefix => Some(Some(Stage::N3)),
        "no" if had_prefix => Some(None),
        name if is_among(name, AMBIGUOUS_NAMES) => Some(None),
        name => {
            LABEL_NAMES.iter().find(|(_, names)| is_among(name, names)).map(|(label, _)| *label)
        }
    }
}

/// Whether a text, such as "Movement", could mean either "not scored" or an event.
pub fn is_ambiguous_label(text: &str) -> bool {
    let StageText { had_prefix, name } = StageText::parse(text);
    !had_prefix && is_among(&name, AMBIGUOUS_NAMES)
}

/// Whether a text says that it is a stage, as "Sleep stage X" does, even if X is not recognised.
pub fn has_stage_prefix(text: &str) -> bool {
    let words = plain_words(&format!("{text:.60}"));
    let is_prefix = |word: &&String| is_among(word, STAGE_PREFIXES) || is_among(word, FILLER_WORDS);
    let prefix_count = words.iter().take_while(is_prefix).count();
    // One prefix is not enough by itself, as "Sleep" also begins events such as "Sleep spindle".
    prefix_count < words.len()
        && (prefix_count > 1 || (prefix_count == 1 && parse_label(text).is_some()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stages_in_six_languages() {
        let names = [
            "Wake, Wach, ÉVEIL, Vigilia, Veglia, Wakker, SLEEP-S0, Sleep_stage_W, Stage - W",
            "N1, Stadium 1, Stade 1, Fase 1, Stadio I, NonREM1, Stage1, Stage 1 sleep",
            "n2, Schlafstadium 2, Stade de sommeil 2, Etapa de sueño 2, Slaapstadium N2, NREM 2",
            "S4, Sleep stage 3/4, Tiefschlaf, Sommeil lent profond, SWS",
            "R, REM-Schlaf, Sommeil paradoxal, Sueño MOR, Sonno REM, REM sleep",
        ];
        for (stage, names) in Stage::ALL.into_iter().zip(names) {
            for name in names.split(", ") {
                assert_eq!(parse_label(name), Some(Some(stage)), "{name}");
            }
        }
        for other in [
            "4",
            "Stage 5",
            "Stage 0",
            "Micro-éveil",
            "Sleep",
            "NREM",
            "Light",
            "Sleep spindle",
            "L",
            "S  2",
            "N3 = 4",
        ] {
            assert_eq!(parse_label(other), None, "{other}");
        }
    }
}
