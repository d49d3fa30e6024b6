//! What the bare numbers and unknown words in a scoring file stand for. They are never guessed.

use std::str::FromStr;

use crate::scoring::{Label, parse_label};

/// Each name, what it means, and its list. Every preset leaves out what would show it to be the wrong one.
pub const PRESETS: [(&str, &str, &str); 3] = [
    ("aasm", "0 W, 1 to 3, 4 REM", "0=W,1=N1,2=N2,3=N3,4=REM,7=?,8=?,9=?,-1=?,-2=?"),
    ("rk", "0 W, 1 to 4, 5 REM", "0=W,1=N1,2=N2,3=N3,4=N3,5=REM,6=?,7=?,8=?,9=?,-1=?,-2=?"),
    ("ucddb", "0 W, 1 REM, 2 to 5", "0=W,1=REM,2=N1,3=N2,4=N3,5=N3,6=?,7=?,8=?"),
];

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Codes(Vec<(String, Label)>);

/// The same for 2, 2.0 and 2,0, and for any letter case.
fn key(text: &str) -> String {
    number(text).map_or_else(|| text.trim().to_lowercase(), |number| (number + 0.0).to_string())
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
                let entry = entry
                    .rsplit_once('=')
                    .and_then(|(code, stage)| Some((key(code), parse_label(stage)?)));
                entries.push(entry.ok_or(
                    "expected aasm, rk, ucddb, or a list such as 0=W,1=N1,2=N2,3=N3,5=REM,L=?",
                )?);
            }
        }
        Ok(Self(entries))
    }
}

impl<'a> FromIterator<(&'a str, Label)> for Codes {
    fn from_iter<T: IntoIterator<Item = (&'a str, Label)>>(entries: T) -> Self {
        Self(entries.into_iter().map(|(code, label)| (key(code), label)).collect())
    }
}

impl Codes {
    /// Those of Rechtschaffen and Kales, which most formats with numbers of their own use.
    pub fn rk() -> Self {
        "rk".parse().unwrap_or_default()
    }

    pub fn get(&self, text: &str) -> Option<Label> {
        let wanted = (!self.0.is_empty()).then(|| key(text))?;
        self.0.iter().rfind(|(code, _)| *code == wanted).map(|(_, label)| *label)
    }
}
