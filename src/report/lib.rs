//! A night's report, as JSON, CSV or PDF.

pub mod dynamics;
pub mod figures;
mod oxygen;
mod page;
mod plots;
mod summary;

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use hypnolens_core::files;
use hypnolens_core::recording::ChannelSelection;
use hypnolens_core::recording::Recording;
use hypnolens_core::recording::quality::notes;
use hypnolens_core::scoring::{AnalysisPeriod, Hypnogram, count};
use hypnolens_detect::Trends;
use hypnolens_formats::exchange;
use serde_json::{Value, json};

pub use self::summary::{Search, Section, Summary};
use crate::figures::pdf;

pub struct Report<'a> {
    pub hypnogram: &'a Hypnogram,
    pub recording: Option<&'a Recording>,
    pub trends: Option<&'a Trends>,
    pub search: Search,
    /// Leaves out the patient, the date, the file's name and the scorer's comment.
    pub anonymous: bool,
    /// Whose votes it rests on, where that is known.
    pub voters: Vec<String>,
    /// Sentences on the events that are known of, but are not in the scoring.
    pub omissions: Vec<String>,
}

impl Report<'_> {
    /// TEMPORARY: `notes` as it will be.
    pub fn try_notes(&self) -> Result<Vec<String>, hypnolens_core::recording::ReadError> {
        let notes = self.notes();
        self.recording.and_then(Recording::read_failure).map_or(Ok(notes), Err)
    }

    /// TEMPORARY: `json` as it will be.
    pub fn try_json(&self) -> Result<Value, hypnolens_core::recording::ReadError> {
        self.try_notes().map(|_| self.json())
    }

    /// What its reader must know of the scoring.
    pub fn notes(&self) -> Vec<String> {
        let has_comment =
            self.hypnogram.closing.as_ref().is_some_and(|own| !own.comment.is_empty());
        let withheld = (has_comment && self.anonymous)
            .then(|| "The scorer's comment is left out, as it may name the patient.".into());
        [
            self.outage_notes(),
            self.omissions.clone(),
            self.search.notes.clone(),
            self.hypnogram.caveats(),
            Vec::from_iter(withheld),
        ]
        .concat()
    }

    fn comment(&self) -> Option<&str> {
        Some(self.hypnogram.closing.as_ref()?.comment.as_str())
            .filter(|own| !own.is_empty() && !self.anonymous)
    }

    pub fn summary(&self) -> Summary {
        Summary::of(&AnalysisPeriod::of_night(self.hypnogram), self.trends, &self.search)
    }

    /// Where the recording has no usable EEG, and whether the figures count stages there.
    fn outage_notes(&self) -> Vec<String> {
        let Some(recording) = self.recording else { return Vec::new() };
        let outages = ChannelSelection::choose(recording, |_| None).outages_of_night(recording);
        let Some(flaws) = notes::flaws(&outages) else { return Vec::new() };
        let in_outages = outages.iter().zip(&self.hypnogram.labels);
        let staged = in_outages.filter(|(flaw, label)| flaw.is_some() && label.is_some()).count();
        vec![
            format!("The EEG is {flaws}."),
            match staged {
                0 => "There is no stage there, so sleep in that time is not counted.".into(),
                _ => format!(
                    "This scoring has a stage for {} there all the same, which the figures count.",
                    count(staged, "epoch")
                ),
            },
        ]
    }

    pub fn json(&self) -> Value {
        let about = json!({
            "scorer": self.hypnogram.name,
            "model": self.hypnogram.prediction.as_ref().map(|prediction| &prediction.model),
            "simulated": self.recording.map(Recording::is_simulated),
            "signed_off": self.hypnogram.closing.as_ref().map(|own| own.signed_off.is_some()),
            "comment": self.comment(),
            "imported_from": Some(self.hypnogram.imported_from()).filter(|names| !names.is_empty()),
            "adjudicator": self.hypnogram.adjudicator(),
            "voters": (!self.voters.is_empty()).then_some(&self.voters),
            "notes": self.notes(),
        });
        [about, self.summary().json()]
            .into_iter()
            .filter_map(|own| own.as_object().cloned())
            .flatten()
            .collect()
    }

    /// In the format that the extension names.
    pub fn write(&self, path: &Path, inputs: &[PathBuf]) -> Result<(), exchange::Error> {
        exchange::protect(path, inputs)?;
        // The notes read through the EEG, and a failed read would look like a flat one.
        self.outage_notes();
        self.recording.map_or(Ok(()), Recording::check)?;
        match files::extension_of(path).as_str() {
            "pdf" => {
                let pages = self.pages();
                self.recording.map_or(Ok(()), Recording::check)?;
                exchange::write_whole(path, |out| out.write_all(&pdf::of(&pages)?))
            }
            "json" => exchange::write_whole(path, |out| writeln!(out, "{:#}", self.json())),
            "csv" => exchange::write_whole(path, |out| self.write_table(out)),
            _ => Err(exchange::Error::Extension {
                path: path.to_owned(),
                endings: ".pdf, .csv or .json".into(),
            }),
        }
    }

    fn write_table(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut table = csv::Writer::from_writer(out);
        table.write_record(["figure", "value"])?;
        cells(String::new(), self.json()).iter().try_for_each(|cell| table.write_record(cell))?;
        table.flush()
    }
}

/// Each number and text within a value, under its path.
fn cells(path: String, value: Value) -> Vec<[String; 2]> {
    let within = |(key, part): (String, Value)| {
        cells(if path.is_empty() { key } else { format!("{path}.{key}") }, part)
    };
    let text = match value {
        Value::Object(parts) => return parts.into_iter().flat_map(within).collect(),
        Value::Array(parts) => {
            return (1..)
                .map(|number: usize| number.to_string())
                .zip(parts)
                .flat_map(within)
                .collect();
        }
        Value::String(text) => exchange::as_text(&text),
        Value::Null => String::new(),
        value => value.to_string(),
    };
    vec![[exchange::as_text(&path), text]]
}

/// A row for each report's JSON, which has a `night`. What differs from night to night in its keys is left out, or put in one cell.
pub fn nights_table(reports: &[Value], out: &mut dyn Write) -> io::Result<()> {
    let row = |report: &Value| {
        let mut report = report.as_object().cloned().unwrap_or_default();
        report.retain(|key, _| {
            !["events", "markers", "rules", "not_available", "comment"].contains(&key.as_str())
        });
        for (key, value) in &mut report {
            let text = |part: &Value| part.as_str().unwrap_or_default().to_owned();
            match value {
                Value::Array(parts) => {
                    *value = Vec::from_iter(parts.iter().map(text)).join("; ").into()
                }
                Value::Object(parts) if key.ends_with("_events") => {
                    *value = Vec::from_iter(
                        parts.iter().map(|(family, count)| format!("{family} {count}")),
                    )
                    .join("; ")
                    .into()
                }
                _ => {}
            }
        }
        BTreeMap::from_iter(cells(String::new(), report.into()).into_iter().map(<(_, _)>::from))
    };
    let rows = Vec::from_iter(reports.iter().map(row));
    let named = rows.iter().flat_map(BTreeMap::keys).map(String::as_str).chain(["problem"]);
    let mut columns = Vec::from_iter(BTreeSet::from_iter(named));
    columns.sort_by_key(|&own| (own != "night", own != "problem", own == "notes"));
    let mut table = csv::Writer::from_writer(out);
    table.write_record(&columns)?;
    rows.iter().try_for_each(|row| {
        table.write_record(columns.iter().map(|&own| row.get(own).map_or("", String::as_str)))
    })?;
    table.flush()
}
