//! What the bare numbers and unknown words in a scoring file stand for. They are never guessed.

use std::str::FromStr;

use hypnolens_core::scoring::{Label, label_name, parse_label};
use serde::{Deserialize, Serialize};

/// Each name, what it means, and its list. Every preset leaves out what would show it to be the wrong one.
pub const PRESETS: [(&str, &str, &str); 3] = [
    ("aasm", "0 W, 1 to 3, 4 REM", "0=W,1=N1,2=N2,3=N3,4=REM,7=?,8=?,9=?,-1=?,-2=?"),
    ("rk", "0 W, 1 to 4, 5 REM", "0=W,1=N1,2=N2,3=N3,4=N3,5=REM,6=?,7=?,8=?,9=?,-1=?,-2=?"),
    ("ucddb", "0 W, 1 REM, 2 to 5", "0=W,1=REM,2=N1,3=N2,4=N3,5=N3,6=?,7=?,8=?"),
];

/// Each code with its label, or with none if it is an event.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Codes(Vec<(String, Option<Label>)>);

/// The same for 2, 2.0 and 2,0, for any letter case, and for any number of blanks.
fn key(text: &str) -> String {
    let words = || Vec::from_iter(text.split_whitespace()).join(" ").to_lowercase();
    number(text).map_or_else(words, |number| (number + 0.0).to_string())
}

pub fn number(text: &str) -> Option<f64> {
    text.trim().replace(',', ".").parse().ok().filter(|number: &f64| number.is_finite())
}

impl FromStr for Codes {
    type Err = String;

    /// Presets and entries in any mix. A later one stands over an earlier.
    fn from_str(text: &str) -> Result<Self, String> {
        let mut entries = Vec::new();
        for part in text.split(',') {
            let preset = PRESETS.iter().find(|(name, ..)| name.eq_ignore_ascii_case(part.trim()));
            for entry in preset.map_or(part, |(.., list)| list).split(',') {
                let entry = entry.rsplit_once('=').and_then(|(code, meaning)| {
                    let label = parse_label(meaning);
                    (label.is_some() || key(meaning) == "event").then(|| (key(code), label))
                });
                entries.push(entry.ok_or(
                    "expected aasm, rk, ucddb, or a list such as 0=W,1=N1,2=N2,3=N3,5=REM,L=?",
                )?);
            }
        }
        Ok(Self(entries))
    }
}

impl From<Codes> for String {
    fn from(Codes(entries): Codes) -> Self {
        let entry = |(code, label): &(String, Option<Label>)| {
            format!("{code}={}", label.map_or("event", label_name))
        };
        Vec::from_iter(entries.iter().map(entry)).join(",")
    }
}

impl TryFrom<String> for Codes {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        if text.is_empty() { Ok(Self::default()) } else { text.parse() }
    }
}

impl<S: AsRef<str>> FromIterator<(S, Label)> for Codes {
    fn from_iter<T: IntoIterator<Item = (S, Label)>>(entries: T) -> Self {
        Self(entries.into_iter().map(|(code, label)| (key(code.as_ref()), Some(label))).collect())
    }
}

impl Codes {
    /// Those of Rechtschaffen and Kales, which most formats with numbers of their own use.
    pub fn rk() -> Self {
        "rk".parse().unwrap_or_default()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn get(&self, text: &str) -> Option<Label> {
        self.meaning(text)?
    }

    pub fn is_event(&self, text: &str) -> bool {
        self.meaning(text) == Some(None)
    }

    /// The first code to which `other` gives another meaning.
    pub fn contradicted_by(&self, other: &Self) -> Option<&str> {
        let differs = |(code, own): &&(String, Option<Label>)| {
            other.meaning(code).is_some_and(|meaning| meaning != *own)
        };
        self.0.iter().find(differs).map(|(code, _)| code.as_str())
    }

    fn meaning(&self, text: &str) -> Option<Option<Label>> {
        let wanted = (!self.is_empty()).then(|| key(text))?;
        self.0.iter().rfind(|(code, _)| *code == wanted).map(|(_, meaning)| *meaning)
    }
}
