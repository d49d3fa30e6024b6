//! Says what the bare numbers and unknown words in a scoring file stand for. They are never
//! guessed.

use std::str::FromStr;

use hypnolens_core::scoring::{Label, label_name, parse_label};
use serde::{Deserialize, Serialize};

/// A common numbering of the stages, which the user can choose by its name.
pub struct CodePreset {
    pub name: &'static str,
    /// How the import form describes it.
    pub summary: &'static str,
    /// Its codes, as the user would list them.
    list: &'static str,
}

/// A preset leaves out the numbers that would show it to be the wrong one.
pub const CODE_PRESETS: [CodePreset; 3] = [
    CodePreset {
        name: "aasm",
        summary: "AASM (4 is REM)",
        list: "0=W,1=N1,2=N2,3=N3,4=REM,7=?,8=?,9=?,-1=?,-2=?",
    },
    CodePreset {
        name: "rk",
        summary: "R&K (5 is REM)",
        list: "0=W,1=N1,2=N2,3=N3,4=N3,5=REM,6=?,7=?,8=?,9=?,-1=?,-2=?",
    },
    CodePreset {
        name: "ucddb",
        summary: "UCDDB (1 is REM)",
        list: "0=W,1=REM,2=N1,3=N2,4=N3,5=N3,6=?,7=?,8=?",
    },
];

/// A list of codes and their meanings, written as `0=W,1=N1,L=?,Snore=event`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct StageCodes(Vec<CodeEntry>);

#[derive(Clone, Debug, PartialEq)]
struct CodeEntry {
    /// The code, as [`normalise`] returns it.
    code: String,
    meaning: CodeMeaning,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum CodeMeaning {
    Stage(Label),
    Event,
}

impl CodeEntry {
    fn parse(text: &str) -> Option<Self> {
        let (code, meaning) = text.rsplit_once('=')?;
        let meaning = match parse_label(meaning) {
            Some(label) => CodeMeaning::Stage(label),
            None if normalise(meaning) == "event" => CodeMeaning::Event,
            None => return None,
        };
        Some(Self { code: normalise(code), meaning })
    }
}

/// Gives the same text for 2, 2.0 and 2,0, for any letter case, and for any number of spaces.
fn normalise(code: &str) -> String {
    match parse_number(code) {
        // Adding zero turns -0 into 0.
        Some(number) => (number + 0.0).to_string(),
        None => code.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase(),
    }
}

/// Parses a finite number whose decimal mark is a point or a comma.
pub fn parse_number(text: &str) -> Option<f64> {
    text.trim().replace(',', ".").parse().ok().filter(|number: &f64| number.is_finite())
}

impl FromStr for StageCodes {
    type Err = String;

    /// Parses presets and entries in any mix. A later entry overrides an earlier one.
    fn from_str(text: &str) -> Result<Self, String> {
        const EXPECTED: &str =
            "expected aasm, rk, ucddb, or a list such as 0=W,1=N1,2=N2,3=N3,5=REM,L=?";
        let mut entries = Vec::new();
        for part in text.split(',') {
            let preset =
                CODE_PRESETS.iter().find(|preset| preset.name.eq_ignore_ascii_case(part.trim()));
            for entry in preset.map_or(part, |preset| preset.list).split(',') {
                entries.push(CodeEntry::parse(entry).ok_or(EXPECTED)?);
            }
        }
        Ok(Self(entries))
    }
}

impl From<StageCodes> for String {
    fn from(StageCodes(entries): StageCodes) -> Self {
        let texts = entries.iter().map(|CodeEntry { code, meaning }| match meaning {
            CodeMeaning::Stage(label) => format!("{code}={}", label_name(*label)),
            CodeMeaning::Event => format!("{code}=event"),
        });
        texts.collect::<Vec<_>>().join(",")
    }
}

impl TryFrom<String> for StageCodes {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        if text.is_empty() { Ok(Self::default()) } else { text.parse() }
    }
}

impl<S: AsRef<str>> FromIterator<(S, Label)> for StageCodes {
    fn from_iter<T: IntoIterator<Item = (S, Label)>>(pairs: T) -> Self {
        let entries = pairs.into_iter().map(|(code, label)| CodeEntry {
            code: normalise(code.as_ref()),
            meaning: CodeMeaning::Stage(label),
        });
        Self(entries.collect())
    }
}

impl StageCodes {
    /// The numbers of Rechtschaffen and Kales, which most formats with fixed numbers use.
    pub fn rechtschaffen_kales() -> Self {
        "rk".parse().unwrap_or_default()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The label that a text stands for. `None` if the text is not listed, or is an event.
    pub fn get(&self, text: &str) -> Option<Label> {
        match self.meaning(text)? {
            CodeMeaning::Stage(label) => Some(label),
            CodeMeaning::Event => None,
        }
    }

    pub fn is_event(&self, text: &str) -> bool {
        self.meaning(text) == Some(CodeMeaning::Event)
    }

    /// The first code to which `other` gives another meaning.
    pub fn contradicted_by(&self, other: &Self) -> Option<&str> {
        let differs = |entry: &&CodeEntry| {
            other.meaning(&entry.code).is_some_and(|meaning| meaning != entry.meaning)
        };
        self.0.iter().find(differs).map(|entry| entry.code.as_str())
    }

    fn meaning(&self, text: &str) -> Option<CodeMeaning> {
        // This spares normalising every cell of a large table.
        if self.is_empty() {
            return None;
        }
        let code = normalise(text);
        self.0.iter().rfind(|entry| entry.code == code).map(|entry| entry.meaning)
    }
}
