//! A night's report, as JSON, CSV or a page of PDF.

mod page;

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::model::Voters;
use crate::recording::Recording;
use crate::recording::quality::notes;
use crate::scoring::{Hypnogram, Stage, Statistics, count};
use crate::{exchange, files};

pub struct Report<'a> {
    pub hypnogram: &'a Hypnogram,
    pub recording: Option<&'a Recording>,
    /// Leaves out the patient, the date and the file's name.
    pub anonymous: bool,
    /// Whose votes it rests on, where that is known.
    pub voters: Vec<String>,
    /// Sentences on the events that are known of, but are not in the scoring.
    pub omissions: Vec<String>,
}

impl Report<'_> {
    /// What its reader must know of the scoring.
    pub fn notes(&self) -> Vec<String> {
        [self.outage_notes(), self.omissions.clone(), self.hypnogram.caveats()].concat()
    }

    /// Where the recording has no usable EEG, and whether the figures count stages there.
    fn outage_notes(&self) -> Vec<String> {
        let Some(recording) = self.recording else { return Vec::new() };
        let outages = Voters::choose(recording, |_| None).outages_of_night(recording);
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
        let statistics = Statistics::of_night(self.hypnogram);
        let by_stage = |values: [Option<f64>; 5]| -> Value {
            Stage::ALL.into_iter().map(|stage| (stage.name(), values[stage.index()])).collect()
        };
        let events: Value = statistics
            .events
            .iter()
            .map(|(kind, (count, index))| {
                let not_counted = statistics.uncounted[kind];
                (kind, json!({ "count": count, "per_hour": index, "not_counted": not_counted }))
            })
            .collect();
        let mut result = json!({
            "scorer": self.hypnogram.name,
            "model": self.hypnogram.prediction.as_ref().map(|prediction| &prediction.model),
            "simulated": self.recording.map(Recording::is_simulated),
            "stage_min": by_stage(statistics.minutes.map(Some)),
            "stage_pct": by_stage(statistics.percents),
            "events": events,
            "markers": statistics.markers,
            "imported_from": Some(self.hypnogram.imported_from()).filter(|names| !names.is_empty()),
            "adjudicator": self.hypnogram.adjudicator(),
            "voters": (!self.voters.is_empty()).then_some(&self.voters),
            "notes": self.notes(),
        });
        statistics.figures.iter().for_each(|figure| result[figure.key] = json!(figure.value));
        result
    }

    /// In the format that the extension names.
    pub fn write(&self, path: &Path, inputs: &[PathBuf]) -> Result<(), exchange::Error> {
        exchange::protect(path, inputs)?;
        // The notes read through the EEG, and a failed read would look like a flat one.
        self.outage_notes();
        self.recording.map_or(Ok(()), Recording::check)?;
        match files::extension_of(path).as_str() {
            "pdf" => {
                let page = self.page();
                self.recording.map_or(Ok(()), Recording::check)?;
                exchange::write_whole(path, |out| out.write_all(&page.pdf()?))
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
        let (mut table, mut pending) =
            (csv::Writer::from_writer(out), vec![(String::new(), self.json())]);
        table.write_record(["figure", "value"])?;
        while let Some((name, value)) = pending.pop() {
            let name = name.trim_start_matches('.');
            let cell = &exchange::as_text(name);
            match value {
                Value::Object(parts) => pending.extend(
                    parts.into_iter().rev().map(|(key, part)| (format!("{name}.{key}"), part)),
                ),
                Value::Array(parts) => pending.extend(
                    parts
                        .into_iter()
                        .enumerate()
                        .rev()
                        .map(|(index, part)| (format!("{name}.{}", index + 1), part)),
                ),
                Value::String(text) => table.write_record([cell, &exchange::as_text(&text)])?,
                Value::Null => table.write_record([cell, ""])?,
                value => table.write_record([cell, &value.to_string()])?,
            }
        }
        table.flush()
    }
}
