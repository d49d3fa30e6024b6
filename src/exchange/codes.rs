//! What the bare numbers in a scoring file stand for. They are never guessed.

use std::str::FromStr;

use super::Fault;
use crate::scoring::{Label, parse_label};

const PRESETS: [(&str, &str); 3] = [
    ("aasm", "0=W,1=N1,2=N2,3=N3,4=REM,-1=?,9=?"),
    ("rk", "0=W,1=N1,2=N2,3=N3,4=N3,5=REM,6=?,-1=?,9=?"),
    ("ucddb", "0=W,1=REM,2=N1,3=N2,4=N3,5=N3,6=?,7=?,8=?"),
];

#[derive(Clone, Debug)]
pub struct Codes(Vec<(f64, Label)>);

impl FromStr for Codes {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let preset = PRESETS.iter().find(|(name, _)| name.eq_ignore_ascii_case(text));
        let entry = |entry: &str| {
            let (number, stage) = entry.split_once('=')?;
            Some((number.trim().parse().ok()?, parse_label(stage)?))
        };
        let entries = preset.map_or(text, |(_, list)| list).split(',').map(entry);
        let expected = "expected aasm, rk, ucddb, or a list such as 0=W,1=N1,2=N2,3=N3,5=REM,9=?";
        entries.collect::<Option<_>>().map(Self).ok_or_else(|| expected.into())
    }
}

/// Reads the stage on a line, be it a name or a number that `codes` explains.
pub fn read_label(text: &str, line: usize, codes: Option<&Codes>) -> Result<Label, Fault> {
    if let Some(label) = parse_label(text) {
        return Ok(label);
    }
    let found = text.trim().chars().take(40).collect();
    match (text.trim().parse::<f64>(), codes) {
        (Err(_), _) => {
            Err(Fault::Value { line, found, expected: "a stage (W, N1, N2, N3, REM or ?)" })
        }
        (Ok(_), None) => Err(Fault::BareNumber { line, found }),
        (Ok(number), Some(codes)) => {
            let entry = codes.0.iter().find(|(code, _)| *code == number);
            entry.map(|(_, label)| *label).ok_or(Fault::Value {
                line,
                found,
                expected: "among the codes given",
            })
        }
    }
}
