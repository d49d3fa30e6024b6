//! What a channel measures, told from its label and unit as labs write them, and from the labels beside it.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::sites::{FILLERS, Site, Sites, words};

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
/// Parts of words for what recorders put on spare EEG inputs, and label "EEG" for that.
const NOT_EEG: &[&str] = &[
    "snor", "schnarch", "ronfl", "sound", "mic", "press", "spare", "unused", "photic", "mark",
    "trig", "event", "pleth", "posit", "body", "light", "cpap", "co2", "accel", "gsr", "aux",
];
/// Parts of words for what a recorder works out from the breathing.
const ABOUT_BREATHS: &[&str] =
    &["limit", "flatten", "inductance", "phase", "index", "freq", "leak", "tidal", "resprate"];
/// The same for the pulse's wave, which is no rate.
const ABOUT_BEATS: &[&str] = &["wave", "pleth", "ampl", "transit"];
const RATES: &[&str] = &["bpm", "rpm", "brpm", "/min", "1/min", "tr/min", "br/min"];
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
/// With a number, these words name an input and no more.
const INPUTS: &[&str] = &["", "ch", "chan", "channel", "signal", "sig", "exg", "lead", "sec"];
/// So many electrodes that are numbered under one letter are a net. Bare inputs need twice as many.
const LEAST_NET: usize = 8;

/// In order of precedence: a kind, parts of words that mark it, and whole words that do.
const VOCABULARY: &[(ChannelKind, &[&str], &[&str])] = &[
    (ChannelKind::Eog, &["eog", "eye", "auge", "oeil", "ojo"], &["loc", "roc"]),
    (ChannelKind::Ecg, &["ecg", "ekg"], &[]),
    (
        ChannelKind::Emg,
        &[
            "emg", "chin", "kinn", "menton", "mental", "leg", "tib", "jambe", "bein", "plm",
            "flexor", "extensor", "masseter",
        ],
        &["lat", "rat"],
    ),
    (ChannelKind::Spo2, &["spo2", "sao2", "sp02", "sa02", "osat", "saturation"], &["sat"]),
    (ChannelKind::Pulse, &["puls", "pouls", "heart"], &["hr", "pr", "bpm"]),
    (
        ChannelKind::Breathing,
        &[
            "resp", "flow", "fluss", "flux", "thor", "chest", "abd", "nasal", "therm", "cannula",
            "effort", "ribcage",
        ],
        &["air", "ptaf", "tho"],
    ),
];

impl ChannelKind {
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

    /// One for each of a file's labels and units.
    pub fn of_all(channels: &[(&str, &str)]) -> Vec<Self> {
        let labels: Vec<_> = channels.iter().map(|(label, _)| label.to_lowercase()).collect();
        let mut series = BTreeMap::<_, BTreeSet<_>>::new();
        for (name, electrode) in labels.iter().filter_map(|label| series_of(label)) {
            series.entry(name).or_default().insert(electrode);
        }
        let clue = |(label, (_, unit)): (&String, &(&str, &str))| {
            let least = |name: &str| if name.len() == 1 { LEAST_NET } else { 2 * LEAST_NET };
            let in_net =
                series_of(label).is_some_and(|(name, _)| series[name].len() >= least(name));
            Clue::of(label, &unit.to_lowercase(), in_net)
        };
        let clues: Vec<_> = labels.iter().zip(channels).map(clue).collect();
        let eegs = labels.iter().zip(&clues).filter(|(_, clue)| **clue == Clue::Sure(Self::Eeg));
        let has_eeg = eegs.clone().next().is_some();
        let scalp: Vec<_> = eegs.filter_map(|(label, _)| Sites::of(label)).collect();
        let kind = |clue: &Clue| match clue {
            Clue::Sure(kind) => *kind,
            Clue::Prefixed if has_eeg => Self::Other,
            Clue::EyeOrElectrode if !scalp.is_empty() => Self::Eog,
            Clue::Mastoid(own) if scalp.iter().any(|other| other.reference == own.reference) => {
                Self::Reference
            }
            Clue::Mastoid(own) if !own.is_against_scalp() => Self::Reference,
            Clue::Prefixed | Clue::EyeOrElectrode | Clue::Mastoid(_) => Self::Eeg,
        };
        clues.iter().map(kind).collect()
    }
}

/// What a label says by itself.
#[derive(PartialEq)]
enum Clue {
    Sure(ChannelKind),
    /// "EEG", and a word that is no place on the head.
    Prefixed,
    /// "EEG E1" or "EEG E2".
    EyeOrElectrode,
    /// Against something that is no mastoid, as in "M1-Cz".
    Mastoid(Sites),
}

impl Clue {
    /// Of a label and a unit in lower case.
    fn of(label: &str, unit: &str, in_net: bool) -> Self {
        let all: Vec<_> = words(label).collect();
        let has = |list: &[&str]| all.iter().any(|word| list.contains(word));
        let has_part = |parts: &[&str]| parts.iter().any(|part| label.contains(part));
        let has_site = |test: fn(&Site) -> bool| all.iter().any(|word| test(&Site::named(word)));
        let marked = VOCABULARY.iter().find(|(_, parts, whole)| has(whole) || has_part(parts));
        let is_mastoid = |word: &&str| FILLERS.contains(word) || Site::named(word).is_mastoid();
        let mastoid = Sites::of(label).filter(|sites| sites.active.is_mastoid());
        Self::Sure(match marked {
            _ if has(ABOUT_AN_ELECTRODE) || unit.contains("ohm") => ChannelKind::Other,
            _ if unit == "bpm" && !label.contains("resp") => ChannelKind::Pulse,
            Some((ChannelKind::Breathing, ..))
                if has_part(ABOUT_BREATHS)
                    || has(&["rate"]) && !label.contains("flow")
                    || RATES.contains(&unit) =>
            {
                ChannelKind::Other
            }
            Some((ChannelKind::Pulse, ..)) if has_part(ABOUT_BEATS) => ChannelKind::Other,
            Some(&(kind, ..)) => kind,
            // Nox numbers the electrodes under the chin, and calls the one above it F.
            _ if ["1-f", "2-f"].contains(&label) => ChannelKind::Emg,
            // O2 in per cent is oxygen, not the occipital electrode.
            _ if unit == "%" && has(&["o2"]) => ChannelKind::Spo2,
            _ if NOT_VOLTAGES.contains(&unit) || has_part(NOT_EEG) => ChannelKind::Other,
            _ if in_net => ChannelKind::Eeg,
            _ if has_site(Site::is_eye) && label.contains("eeg") && !has_site(Site::is_mastoid) => {
                return Self::EyeOrElectrode;
            }
            _ if has_site(Site::is_eye) => ChannelKind::Eog,
            _ if has_site(Site::is_mastoid) && all.iter().all(is_mastoid) => ChannelKind::Reference,
            _ if let Some(sites) = mastoid => return Self::Mastoid(sites),
            _ if names_scalp(label) => ChannelKind::Eeg,
            _ if label.contains("eeg") => return Self::Prefixed,
            _ => ChannelKind::Other,
        })
    }
}

/// Whether the first electrode that a label names is on the scalp, or it names none but says "EEG".
fn names_scalp(label: &str) -> bool {
    let telling = |part| {
        let own = words(part).map(|word| word.strip_prefix("eeg").unwrap_or(word)).flat_map(words);
        Vec::from_iter(own.filter(|word| !is_bare(word) && !SIDES.contains(word)))
    };
    // What follows a dash is the reference, and says nothing of the channel: "Flexor_L-Cz".
    let mut parts = label.split(['-', ':']).map(telling).filter(|words| !words.is_empty());
    let is_region = |word: &&str| {
        REGIONS.contains(word)
            || word.strip_prefix(['l', 'r']).is_some_and(|rest| REGIONS.contains(&rest))
    };
    let is_mastoid = |word: &&str| Site::named(word).is_mastoid();
    match parts.next() {
        Some(words) if !words.iter().all(is_mastoid) => {
            words.iter().any(|word| Site::named(word).is_scalp())
                || words.iter().all(|word| is_region(word) || is_mastoid(word))
        }
        _ => label.contains("eeg"),
    }
}

fn without_number(word: &str) -> &str {
    word.trim_end_matches(|c: char| c.is_ascii_digit())
}

fn is_bare(word: &str) -> bool {
    FILLERS.contains(&word) || INPUTS.contains(&without_number(word))
}

/// Whether a label only numbers an input, as "Ch 3" does.
pub(super) fn is_anonymous(label: &str) -> bool {
    words(&label.to_lowercase()).all(is_bare)
}

/// What electrodes like this one are numbered under, and which it is: "e" and "e17" for "EEG E17-Cz".
/// A bare input such as "Ch 3" is numbered under nothing.
fn series_of(label: &str) -> Option<(&str, &str)> {
    if is_anonymous(label) {
        return (!label.contains("exg")).then_some(("", label));
    }
    let word = words(label).find(|word| !FILLERS.contains(word))?;
    let name = without_number(word);
    (name.len() == 1 && word.len() > 1 && ("a"..="h").contains(&name)).then_some((name, word))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn kinds(labels: &[&str]) -> Vec<ChannelKind> {
        ChannelKind::of_all(&Vec::from_iter(labels.iter().map(|&label| (label, "uV"))))
    }

    #[test]
    fn labels_as_labs_write_them() {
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
        assert_eq!(ChannelKind::of_all(&[("O2", "%")]), [ChannelKind::Spo2]);
        assert_eq!(ChannelKind::of_all(&[("C3", "kOhm")]), [ChannelKind::Other]);
        assert_eq!(ChannelKind::of_all(&[("ECG rate", "bpm")]), [ChannelKind::Pulse]);
    }

    #[test]
    fn the_other_labels_settle_what_one_leaves_open() {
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
            let found = kinds(&Vec::from_iter(labels.iter().map(String::as_str)));
            assert_eq!(
                found,
                vec![if is_net { ChannelKind::Eeg } else { ChannelKind::Other }; count],
                "{name}"
            );
        }
    }
}
