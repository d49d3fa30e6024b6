//! What a channel measures, told from its label and unit as labs write them.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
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
const MASTOIDS: &[&str] = &["m1", "m2", "a1", "a2"];
const FILLERS: &[&str] = &["eeg", "ref", "pol", "le", "ar"];
const SCALP_ROWS: &[&str] =
    &["fp", "af", "f", "ft", "fc", "t", "c", "tp", "cp", "p", "po", "o", "i"];

/// In order of precedence: a kind, parts of words that mark it, and whole words that do.
const VOCABULARY: &[(Kind, &[&str], &[&str])] = &[
    (Kind::Eog, &["eog", "eye", "auge", "oeil", "ojo"], &["loc", "roc", "e1", "e2"]),
    (Kind::Ecg, &["ecg", "ekg"], &[]),
    (
        Kind::Emg,
        &["emg", "chin", "kinn", "menton", "mental", "leg", "tib", "jambe", "bein", "plm"],
        &["lat", "rat"],
    ),
    (Kind::Spo2, &["spo2", "sao2", "sp02", "sa02", "osat", "saturation"], &["sat"]),
    (Kind::Pulse, &["puls", "pouls", "heart"], &["hr", "pr", "bpm"]),
    (
        Kind::Breathing,
        &[
            "resp", "flow", "fluss", "flux", "thor", "chest", "abd", "nasal", "therm", "cannula",
            "effort", "ribcage",
        ],
        &["air", "ptaf", "tho"],
    ),
];

impl Kind {
    pub const ALL: [Self; 9] = [
        Self::Eeg,
        Self::Eog,
        Self::Emg,
        Self::Ecg,
        Self::Breathing,
        Self::Spo2,
        Self::Pulse,
        Self::Reference,
        Self::Other,
    ];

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

    pub fn recognise(label: &str, unit: &str) -> Self {
        let label = label.to_lowercase();
        let words: Vec<&str> = label
            .split(|c: char| !c.is_alphanumeric())
            .filter(|word| !word.is_empty())
            .flat_map(split_derivation)
            .collect();
        let has = |list: &[&str]| words.iter().any(|word| list.contains(word));
        let unit = unit.to_lowercase();
        if has(ABOUT_AN_ELECTRODE) || unit.contains("ohm") {
            return Self::Other;
        }
        if unit == "bpm" && !label.contains("resp") {
            return Self::Pulse;
        }
        // High-density caps number their electrodes: "EEG E1" is no eye.
        let numbered_cap =
            label.contains("eeg") && has(&["e1", "e2"]) && !has(MASTOIDS) && !label.contains("eog");
        let marked = VOCABULARY
            .iter()
            .find(|(_, parts, whole)| has(whole) || parts.iter().any(|part| label.contains(part)));
        match marked {
            Some(&(kind, ..)) if !numbered_cap => kind,
            _ if has(MASTOIDS)
                && words.iter().all(|word| MASTOIDS.contains(word) || FILLERS.contains(word)) =>
            {
                Self::Reference
            }
            // O2 in per cent is oxygen, not the occipital electrode.
            _ if unit == "%" => {
                if has(&["o2"]) {
                    Self::Spo2
                } else {
                    Self::Other
                }
            }
            _ if label.contains("eeg") || words.iter().any(|word| is_scalp_site(word)) => Self::Eeg,
            _ => Self::Other,
        }
    }
}

/// The electrode, such as `C3` for "EEG C3-Ref", of a label that names one alone.
pub(super) fn electrode(label: &str) -> Option<String> {
    let mut words = label.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    let mut named = || {
        words.find(|word| {
            !word.eq_ignore_ascii_case("eog") && !FILLERS.contains(&word.to_lowercase().as_str())
        })
    };
    let (word, None) = (named()?, named()) else { return None };
    match word.to_lowercase().as_str() {
        site if MASTOIDS.contains(&site) => Some(word.to_uppercase()),
        site => (is_scalp_site(site) || VOCABULARY[0].2.contains(&site)).then(|| word.to_owned()),
    }
}

/// Parts `c3a2` into `c3` and `a2`, and `fpzcz` into `fpz` and `cz`.
fn split_derivation(word: &str) -> Vec<&str> {
    let is_site = |site: &str| {
        is_scalp_site(site) || MASTOIDS.contains(&site) || VOCABULARY[0].2.contains(&site)
    };
    let mut cuts = (2..word.len()).filter_map(|at| word.split_at_checked(at));
    match cuts.find(|(active, reference)| is_site(active) && is_site(reference)) {
        Some((active, reference)) => vec![active, reference],
        None => vec![word],
    }
}

/// A place of the 10-10 system, such as `fp1`, `c4` or `oz`.
fn is_scalp_site(word: &str) -> bool {
    let is_column = |column: &str| column == "z" || matches!(column.parse(), Ok(1..=10_u8));
    SCALP_ROWS.iter().any(|row| word.strip_prefix(row).is_some_and(is_column))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_as_labs_write_them() {
        let cases: [(Kind, &[&str]); 8] = [
            (
                Kind::Eeg,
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
                ],
            ),
            (
                Kind::Eog,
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
            (Kind::Emg, &["EMG submental", "Chin1-Chin2", "Left Leg", "LAT", "EMG1"]),
            (Kind::Ecg, &["ECG", "EKG II", "ECG1-ECG2"]),
            (Kind::Breathing, &["Resp oro-nasal", "THOR RES", "ABDO RES", "Airflow", "NEW AIR"]),
            (Kind::Spo2, &["SaO2", "SpO2"]),
            (Kind::Reference, &["M1", "EEG A2-Ref", "M1M2", "POL $A1"]),
            (
                Kind::Other,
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
                ],
            ),
        ];
        for (kind, labels) in cases {
            for label in labels {
                assert_eq!(Kind::recognise(label, "uV"), kind, "{label}");
            }
        }
    }

    #[test]
    fn the_unit_can_overrule_the_label() {
        assert_eq!(Kind::recognise("O2", "%"), Kind::Spo2);
        assert_eq!(Kind::recognise("C3", "kOhm"), Kind::Other);
        assert_eq!(Kind::recognise("ECG rate", "bpm"), Kind::Pulse);
    }
}
