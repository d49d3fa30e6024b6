//! What labs call the stages, in English, German, French, Spanish, Italian and Dutch.

use super::{Label, Stage};

/// These say that a stage's name follows, and make a bare number one.
const PREFIXES: &str = "sleep stage stages sleepstage schlaf stadium schlafstadium schlafphase phase stade sommeil \
    fase etapa estadio sueno stadio sonno slaap slaapstadium slaapfase";
const FILLERS: &str = "de du del di";

const NAMES: [(Label, &str); 6] = [
    (
        Some(Stage::W),
        "w wk wake awake waking wakefulness s0 wach wachzustand eveil eveille veille vigilia despierto veglia sveglio wakker waak",
    ),
    (Some(Stage::N1), "n1 s1 nrem1 nonrem1 nr1 nremn1"),
    (Some(Stage::N2), "n2 s2 nrem2 nonrem2 nr2 nremn2"),
    (
        Some(Stage::N3),
        "n3 s3 nrem3 nonrem3 nr3 nremn3 n4 s4 nrem4 nonrem4 nr4 n34 n3n4 s34 s3s4 sws slowwave tiefschlaf lentprofond",
    ),
    (
        Some(Stage::Rem),
        "r rem remsleep remschlaf remslaap paradoxal paradoxical paradojico paradosso mor",
    ),
    (
        None,
        "? uns unscored notscored unscorable unstaged notstaged nostage unknownstage mt movementtime unbewertet nichtbewertet nonscore noncote sinpuntuar nonclassificato nietgescoord ongescoord",
    ),
];
/// In a column of stages these mean "not scored". Among events, they may be events.
const VAGUE: &str = "a art artefact artifact artefakt artefacto artefatto m mvt movement bewegung mouvement movimiento movimento \
    beweging unknown undefined indeterminate unbekannt inconnu desconocido sconosciuto onbekend na nan none null";

/// The words of a text in lower case and without accents.
pub fn plain_words(text: &str) -> Vec<String> {
    let plain = |letter: char| match letter {
        'à'..='å' => 'a',
        'ç' => 'c',
        'è'..='ë' => 'e',
        'ì'..='ï' => 'i',
        'ñ' => 'n',
        'ò'..='ö' => 'o',
        'ù'..='ü' => 'u',
        other => other,
    };
    let is_letter = |letter: &char| !('\u{300}'..='\u{36F}').contains(letter);
    let text: String =
        text.chars().flat_map(char::to_lowercase).filter(is_letter).map(plain).collect();
    let words = text.split(|letter: char| !letter.is_alphanumeric() && letter != '?');
    words.filter(|word| !word.is_empty()).map(str::to_owned).collect()
}

pub fn is_among(word: &str, list: &str) -> bool {
    list.split(' ').any(|other| other == word)
}

/// Whether it says "stage" in so many words, and the rest.
fn split_name(text: &str) -> (bool, String) {
    let (mut is_prefixed, mut rest) = (false, String::new());
    for word in plain_words(text) {
        let stem = word.trim_end_matches(|letter: char| letter.is_ascii_digit() || letter == '?');
        if is_among(stem, PREFIXES) {
            is_prefixed = true;
            rest += &word[stem.len()..];
        } else if !is_among(&word, FILLERS) {
            rest += &word;
        }
    }
    (is_prefixed, rest)
}

/// Reads a stage's name. A bare number is no name: what it means differs between labs.
pub fn parse_label(text: &str) -> Option<Label> {
    if text.len() > 40 || !text.contains(|letter: char| letter.is_alphabetic() || letter == '?') {
        return None;
    }
    // "S  2" is one of BrainVision's triggers, and "N3 = 4" a line of a legend.
    if text.trim().to_lowercase().starts_with("s  ") || text.contains('=') {
        return None;
    }
    let (is_prefixed, name) = split_name(text);
    match name.as_str() {
        // "N3: 4" and "N3 4" are a name and a number.
        name if name.ends_with("34")
            && !text.contains("34")
            && !text.contains(['/', '+', '-', '_', '&']) =>
        {
            None
        }
        "1" | "i" if is_prefixed => Some(Some(Stage::N1)),
        "2" | "ii" if is_prefixed => Some(Some(Stage::N2)),
        "3" | "4" | "34" | "iii" | "iv" if is_prefixed => Some(Some(Stage::N3)),
        "no" if is_prefixed => Some(None),
        name if is_among(name, VAGUE) => Some(None),
        name => NAMES.iter().find(|(_, names)| is_among(name, names)).map(|(label, _)| *label),
    }
}

pub fn is_vague(text: &str) -> bool {
    matches!(split_name(text), (false, name) if is_among(&name, VAGUE))
}

/// Such as "Sleep stage X", be X a stage or not.
pub fn is_spelled_out(text: &str) -> bool {
    let words = plain_words(&format!("{text:.60}"));
    let is_prefix = |word: &&String| is_among(word, PREFIXES) || is_among(word, FILLERS);
    let prefixes = words.iter().take_while(is_prefix).count();
    // "Sleep" alone begins events too, such as "Sleep spindle".
    prefixes < words.len() && (prefixes > 1 || prefixes == 1 && parse_label(text).is_some())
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
            names
                .split(", ")
                .for_each(|name| assert_eq!(parse_label(name), Some(Some(stage)), "{name}"));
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
