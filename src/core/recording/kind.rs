//! Infers what a channel measures from its label and unit, and from the other channels' labels.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::sites::{Derivation, FILLER_WORDS, Site, label_words};

/// The broad type of a channel, which decides whether and how it is staged.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ChannelKind {
    Eog,
    Eeg,
    Emg,
    Ecg,
    Breathing,
    Spo2,
    Pulse,
    /// A mastoid or earlobe electrode by itself.
    Reference,
    Other,
}

/// Words that make a channel a measurement about an electrode, not from it.
const ABOUT_AN_ELECTRODE: &[&str] =
    &["imp", "impedance", "impédance", "impedanz", "quality", "status", "stat"];
/// Parts of words that name other signals. Recorders put these on spare EEG inputs, so their labels
/// may also say "EEG".
const NOT_EEG: &[&str] = &[
    "snor", "schnarch", "ronfl", "sound", "mic", "press", "spare", "unused", "photic", "mark",
    "trig", "event", "pleth", "posit", "body", "light", "cpap", "co2", "accel", "gsr", "aux",
];
/// Parts of words for what a recorder works out from the breathing.
const ABOUT_BREATHS: &[&str] =
    &["limit", "flatten", "inductance", "phase", "index", "freq", "leak", "tidal", "resprate"];
/// Parts of words for the pulse's waveform, as opposed to its rate.
const ABOUT_BEATS: &[&str] = &["wave", "pleth", "ampl", "transit"];
const RATE_UNITS: &[&str] = &["bpm", "rpm", "brpm", "/min", "1/min", "tr/min", "br/min"];
const NOT_VOLTAGES: &[&str] =
    &["%", "cmh2o", "mbar", "mmhg", "pa", "hpa", "l/min", "l/s", "g", "°c", "degc", "db", "lx"];
/// Places on the scalp as older recorders name them.
const REGIONS: &[&str] = &[
    "front",
    "frnt",
    "frontal",
    "cent",
    "cen",
    "central",
    "zentral",
    "parietal",
    "temporal",
    "occ",
    "occip",
    "occipital",
    "okzipital",
    "vertex",
];
const SIDES: &[&str] = &["l", "r", "lt", "rt", "left", "right", "links", "rechts", "li", "re"];
/// Words that, with a number, name only an input of the recorder and not what it measures.
const INPUT_WORDS: &[&str] = &["", "ch", "chan", "channel", "signal", "sig", "exg", "lead", "sec"];
/// This many electrodes that are numbered under one letter are a high-density EEG net. Inputs with
/// only a number need twice as many.
const MIN_NET_ELECTRODES: usize = 8;

/// The words that mark a label as being of one kind.
struct Keywords {
    kind: ChannelKind,
    /// These count anywhere in a label, also inside a longer word.
    parts: &'static [&'static str],
    /// These count only as whole words.
    words: &'static [&'static str],
}

/// The first entry that fits a label counts.
const KEYWORDS: &[Keywords] = &[
    Keywords {
        kind: ChannelKind::Eog,
        parts: &["eog", "eye", "auge", "oeil", "ojo"],
        words: &["loc", "roc"],
    },
    Keywords { kind: ChannelKind::Ecg, parts: &["ecg", "ekg"], words: &[] },
    Keywords {
        kind: ChannelKind::Emg,
        parts: &[
            "emg", "chin", "kinn", "menton", "mental", "leg", "tib", "jambe", "bein", "plm",
            "flexor", "extensor", "masseter",
        ],
        words: &["lat", "rat"],
    },
    Keywords {
        kind: ChannelKind::Spo2,
        parts: &["spo2", "sao2", "sp02", "sa02", "osat", "saturation"],
        words: &["sat"],
    },
    Keywords {
        kind: ChannelKind::Pulse,
        parts: &["puls", "pouls", "heart"],
        words: &["hr", "pr", "bpm"],
    },
    Keywords {
        kind: ChannelKind::Breathing,
        parts: &[
            "resp", "flow", "fluss", "flux", "thor", "chest", "abd", "nasal", "therm", "cannula",
            "effort", "ribcage",
        ],
        words: &["air", "ptaf", "tho"],
    },
];

impl ChannelKind {
    pub(super) fn is_eeg_or_eog(self) -> bool {
        matches!(self, Self::Eeg | Self::Eog)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Eeg => "EEG",
            Self::Eog => "EOG",
            Self::Emg => "EMG",
            Self::Ecg => "ECG",
            Self::Breathing => "Breathing",
            Self::Spo2 => "SpO2",
            Self::Pulse => "Pulse",
            Self::Reference => "Reference",
            Self::Other => "Other",
        }
    }

    /// Gives the kind of each of a file's channels, from its label and unit. They are classified
    /// together because some labels can only be understood from the others.
    pub(super) fn classify_all(labels_and_units: &[(&str, &str)]) -> Vec<Self> {
        let labels: Vec<_> =
            labels_and_units.iter().map(|(label, _)| label.to_lowercase()).collect();
        let clues: Vec<_> = (labels.iter().zip(labels_and_units).zip(net_membership(&labels)))
            .map(|((label, (_, unit)), is_in_net)| {
                LabelClue::read(label, &unit.to_lowercase(), is_in_net)
            })
            .collect();
        let eeg = LabelClue::Certain(Self::Eeg);
        let has_eeg = clues.contains(&eeg);
        let scalp: Vec<_> = (labels.iter().zip(&clues))
            .filter(|(_, clue)| **clue == eeg)
            .filter_map(|(label, _)| Derivation::parse(label))
            .collect();
        let is_reference = |mastoid: &Derivation| {
            !mastoid.is_against_scalp()
                || scalp.iter().any(|eeg| eeg.reference == mastoid.reference)
        };
        let resolve = |clue: &LabelClue| match clue {
            LabelClue::Certain(kind) => *kind,
            LabelClue::UnknownEegInput if has_eeg => Self::Other,
            LabelClue::EyeOrElectrode if !scalp.is_empty() => Self::Eog,
            LabelClue::Mastoid(mastoid) if is_reference(mastoid) => Self::Reference,
            _ => Self::Eeg,
        };
        clues.iter().map(resolve).collect()
    }
}

/// What a label says by itself.
#[derive(PartialEq)]
enum LabelClue {
    Certain(ChannelKind),
    /// The label has "EEG" and a word that is no site on the head. It may be a spare input.
    UnknownEegInput,
    /// The label is "EEG E1" or "EEG E2", which may be an eye or a numbered electrode.
    EyeOrElectrode,
    /// A mastoid is against something that is no mastoid, as in "M1-Cz".
    Mastoid(Derivation),
}

impl LabelClue {
    /// Reads a label and a unit that are in lower case.
    fn read(label: &str, unit: &str, is_in_net: bool) -> Self {
        if let Some(kind) = kind_by_keywords(label, unit) {
            return Self::Certain(kind);
        }
        let has_eye = label_words(label).any(|word| Site::new(word).is_eye());
        let has_mastoid = label_words(label).any(is_mastoid);
        let is_only_mastoids = has_mastoid
            && label_words(label).all(|word| FILLER_WORDS.contains(&word) || is_mastoid(word));
        if is_in_net {
            Self::Certain(ChannelKind::Eeg)
        } else if has_eye && label.contains("eeg") && !has_mastoid {
            Self::EyeOrElectrode
        } else if has_eye {
            Self::Certain(ChannelKind::Eog)
        } else if is_only_mastoids {
            Self::Certain(ChannelKind::Reference)
        } else if let Some(sites) =
            Derivation::parse(label).filter(|sites| sites.active.is_mastoid())
        {
            Self::Mastoid(sites)
        } else if names_scalp(label) {
            Self::Certain(ChannelKind::Eeg)
        } else if label.contains("eeg") {
            Self::UnknownEegInput
        } else {
            Self::Certain(ChannelKind::Other)
        }
    }
}

/// The kind that a label's words or its unit settle, without looking at electrode sites.
fn kind_by_keywords(label: &str, unit: &str) -> Option<ChannelKind> {
    let label_words: Vec<_> = label_words(label).collect();
    let has_word = |wanted: &[&str]| label_words.iter().any(|word| wanted.contains(word));
    let has_part = |parts: &[&str]| parts.iter().any(|part| label.contains(part));
    if has_word(ABOUT_AN_ELECTRODE) || unit.contains("ohm") {
        return Some(ChannelKind::Other);
    }
    if unit == "bpm" && !label.contains("resp") {
        return Some(ChannelKind::Pulse);
    }
    let is_about_breaths = has_part(ABOUT_BREATHS)
        || (has_word(&["rate"]) && !label.contains("flow"))
        || RATE_UNITS.contains(&unit);
    let keywords =
        KEYWORDS.iter().find(|keywords| has_word(keywords.words) || has_part(keywords.parts));
    match keywords.map(|keywords| keywords.kind) {
        Some(ChannelKind::Breathing) if is_about_breaths => Some(ChannelKind::Other),
        Some(ChannelKind::Pulse) if has_part(ABOUT_BEATS) => Some(ChannelKind::Other),
        Some(kind) => Some(kind),
        // Nox numbers the electrodes under the chin, and calls the one above it F.
        None if ["1-f", "2-f"].contains(&label) => Some(ChannelKind::Emg),
        // O2 in per cent is oxygen, not the occipital electrode.
        None if unit == "%" && has_word(&["o2"]) => Some(ChannelKind::Spo2),
        None if NOT_VOLTAGES.contains(&unit) || has_part(NOT_EEG) => Some(ChannelKind::Other),
        None => None,
    }
}

fn is_mastoid(word: &str) -> bool {
    Site::new(word).is_mastoid()
}

/// Whether the first electrode that a label names is on the scalp, or it names none but says "EEG".
fn names_scalp(label: &str) -> bool {
    // What follows a dash is the reference, and says nothing of the channel: "Flexor_L-Cz".
    let active = label.split(['-', ':']).map(meaningful_words).find(|words| !words.is_empty());
    let is_region = |word: &str| {
        REGIONS.contains(&word)
            || word.strip_prefix(['l', 'r']).is_some_and(|rest| REGIONS.contains(&rest))
    };
    match active {
        Some(words) if !words.iter().all(|word| is_mastoid(word)) => {
            words.iter().any(|word| Site::new(word).is_scalp())
                || words.iter().all(|word| is_region(word) || is_mastoid(word))
        }
        _ => label.contains("eeg"),
    }
}

/// The words that could name a site, so not "eeg", "left" or an input's number.
fn meaningful_words(text: &str) -> Vec<&str> {
    let without_eeg = label_words(text)
        .map(|word| word.strip_prefix("eeg").unwrap_or(word))
        .flat_map(label_words);
    without_eeg.filter(|word| !is_generic_word(word) && !SIDES.contains(word)).collect()
}

fn without_number(word: &str) -> &str {
    word.trim_end_matches(|c: char| c.is_ascii_digit())
}

/// Whether a word says nothing about what is recorded, as "ref" and "ch3" do not.
fn is_generic_word(word: &str) -> bool {
    FILLER_WORDS.contains(&word) || INPUT_WORDS.contains(&without_number(word))
}

/// Whether a label only numbers an input, as "Ch 3" does.
pub(super) fn is_anonymous(label: &str) -> bool {
    label_words(&label.to_lowercase()).all(is_generic_word)
}

/// Says for each label whether it is one of the many numbered electrodes of an EEG net.
fn net_membership(labels: &[String]) -> Vec<bool> {
    let electrodes: Vec<_> = labels.iter().map(|label| NumberedElectrode::parse(label)).collect();
    let mut names_by_series = BTreeMap::<_, BTreeSet<_>>::new();
    for electrode in electrodes.iter().flatten() {
        names_by_series.entry(electrode.series).or_default().insert(electrode.name);
    }
    let is_in_net = |electrode: &NumberedElectrode| {
        let needed =
            if electrode.series.is_empty() { 2 * MIN_NET_ELECTRODES } else { MIN_NET_ELECTRODES };
        names_by_series[electrode.series].len() >= needed
    };
    electrodes.iter().map(|electrode| electrode.as_ref().is_some_and(is_in_net)).collect()
}

/// An electrode that is known by a number. "EEG E17-Cz" is "e17" of the series "e".
struct NumberedElectrode<'a> {
    /// The letter before the number. It is empty for a bare input such as "Ch 3".
    series: &'a str,
    name: &'a str,
}

impl<'a> NumberedElectrode<'a> {
    fn parse(label: &'a str) -> Option<Self> {
        if is_anonymous(label) {
            return (!label.contains("exg")).then_some(Self { series: "", name: label });
        }
        let name = label_words(label).find(|word| !FILLER_WORDS.contains(word))?;
        let series = without_number(name);
        let is_numbered = series.len() == 1 && name.len() > 1 && ("a"..="h").contains(&series);
        is_numbered.then_some(Self { series, name })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Classifies the channels of one recording, all of them in µV.
    fn kinds(labels: &[&str]) -> Vec<ChannelKind> {
        ChannelKind::classify_all(&labels.iter().map(|&label| (label, "uV")).collect::<Vec<_>>())
    }

    #[test]
    fn real_world_labels_get_the_right_kind() {
        let cases: [(ChannelKind, &[&str]); 8] = [
            (
                ChannelKind::Eeg,
                &[
                    "EEG Fpz-Cz",
                    "C3-M2",
                    "C4:A1",
                    "C3A2",
                    "O2_M1",
                    "EEG(sec)",
                    "Fp1",
                    "EEG M1-Cz",
                    "FpzCz",
                    "EEG E1",
                    "O2",
                    "L CENT",
                    "ROCC-A1",
                    "Frontal right",
                    "PSG_F3",
                    "EEG Channel-3",
                    "EEG2",
                    "EEG ear",
                ],
            ),
            (
                ChannelKind::Eog,
                &[
                    "EOG horizontal",
                    "E1-M2",
                    "E2M1",
                    "LOC",
                    "ROC-A1",
                    "EOG(L)",
                    "REOG",
                    "Lefteye",
                    "EEG LOC-A2",
                    "EEG E1-M2",
                    "EOG E2-Cz",
                ],
            ),
            (
                ChannelKind::Emg,
                &["EMG submental", "Chin1-Chin2", "Left Leg", "LAT", "EMG1", "Flexor_L-Cz"],
            ),
            (ChannelKind::Ecg, &["ECG", "EKG II", "ECG1-ECG2"]),
            (
                ChannelKind::Breathing,
                &["Resp oro-nasal", "THOR RES", "ABDO RES", "Airflow", "NEW AIR"],
            ),
            (ChannelKind::Spo2, &["SaO2", "SpO2"]),
            (ChannelKind::Reference, &["M1", "EEG A2-Ref", "M1M2", "POL $A1"]),
            (
                ChannelKind::Other,
                &[
                    "C3 Impédance",
                    "C3-M2 (Imp)",
                    "Event marker",
                    "Temp rectal",
                    "Position",
                    "CO2",
                    "Clock",
                    "F",
                    "OX stat",
                    "EEG Snore",
                    "EEG Spare",
                    "Deltoid_R-Cz",
                    "Central apnea",
                ],
            ),
        ];
        for (kind, labels) in cases {
            for label in labels {
                assert_eq!(kinds(&[label]), [kind], "{label}");
            }
        }
    }

    #[test]
    fn the_unit_can_overrule_the_label() {
        assert_eq!(ChannelKind::classify_all(&[("O2", "%")]), [ChannelKind::Spo2]);
        assert_eq!(ChannelKind::classify_all(&[("C3", "kOhm")]), [ChannelKind::Other]);
        assert_eq!(ChannelKind::classify_all(&[("ECG rate", "bpm")]), [ChannelKind::Pulse]);
    }

    #[test]
    fn the_other_labels_settle_an_ambiguous_one() {
        use ChannelKind::{Eeg, Eog, Other, Reference};
        assert_eq!(
            kinds(&["EEG C3", "EEG E1", "EEG M1", "EEG X4", "EEG 2"]),
            [Eeg, Eog, Reference, Other, Eeg]
        );
        let eyes = ["E1", "E1 Imp", "E1-M2", "E1-M2 Imp", "E2", "E2 Imp", "E2-M1", "E2-M1 Imp"];
        assert_eq!(kinds(&eyes), [Eog, Other].repeat(4));
        assert_eq!(
            kinds(&["EEG F4-Cz", "EEG M1-Cz", "EEG E2-Cz", "C3-CLE", "A2-CLE"]),
            [Eeg, Reference, Eog, Eeg, Reference]
        );
    }

    #[test]
    fn the_electrodes_of_a_numbered_net_are_all_on_the_scalp() {
        for (name, count, is_net) in [
            ("E", 32, true),
            ("EEG E", 8, true),
            ("A", 32, true),
            ("Ch ", 64, true),
            ("", 16, true),
            ("DC", 16, false),
            ("Ch", 4, false),
        ] {
            let labels: Vec<_> = (1..=count).map(|number| format!("{name}{number}")).collect();
            let labels: Vec<_> = labels.iter().map(String::as_str).collect();
            let expected = if is_net { ChannelKind::Eeg } else { ChannelKind::Other };
            assert_eq!(kinds(&labels), vec![expected; count], "{name}");
        }
    }
}
