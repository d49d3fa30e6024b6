//! BIDS events: a table, and beside it a JSON file that describes its columns.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::codes::Codes;
use super::{as_text, marks};
use crate::files;
use crate::scoring::{Hypnogram, Stage, label_name, parse_label};

const MAX_SIDECAR_BYTES: u64 = 1 << 20;

pub fn sidecar_of(table: &Path) -> PathBuf {
    table.with_extension("json")
}

/// The codes among a column's `Levels`.
pub fn codes_beside(table: &Path, column: &str) -> Codes {
    let bytes = files::first_bytes(&sidecar_of(table), MAX_SIDECAR_BYTES).unwrap_or_default();
    let sidecar: Value = serde_json::from_str(&files::decode_file(&bytes)).unwrap_or_default();
    let levels = sidecar[column]["Levels"].as_object().into_iter().flatten().take(100);
    let code = |(code, level): (&'_ String, &Value)| {
        let label = parse_label(level.as_str().or(level["Description"].as_str())?)?;
        Some((code.clone(), label))
    };
    let codes: Vec<_> = levels.filter_map(code).collect();
    codes.iter().map(|(code, label)| (code.as_str(), *label)).collect()
}

pub fn write(hypnogram: &Hypnogram, out: &mut dyn Write) -> io::Result<()> {
    let mut writer = csv::WriterBuilder::new().delimiter(b'\t').from_writer(out);
    writer.write_record(["onset", "duration", "trial_type"])?;
    for mark in marks::list(hypnogram, marks::stage_text) {
        writer.write_record([
            mark.onset.to_string(),
            mark.duration.unwrap_or_default().to_string(),
            as_text(&mark.text),
        ])?;
    }
    writer.flush()
}

pub fn write_sidecar(hypnogram: &Hypnogram, out: &mut dyn Write) -> io::Result<()> {
    let events =
        hypnogram.events.iter().map(|event| (as_text(&marks::event_text(&event.kind)), "An event"));
    let stages = Stage::ALL
        .map(Some)
        .into_iter()
        .chain([None])
        .map(|label| (marks::stage_text(label), label_name(label)));
    let by = marks::model_of(hypnogram)
        .filter(|&model| model != hypnogram.name)
        .map(|model| format!(", over the model {model}"));
    let sidecar = json!({
        "onset": { "Description": "From the start of the recording", "Units": "s" },
        "duration": { "Description": "Of the epoch or event", "Units": "s" },
        "trial_type": {
            "Description": format!("Sleep stages and events, scored by {}{}", hypnogram.name, by.unwrap_or_default()),
            "Levels": BTreeMap::from_iter(events.chain(stages)),
        },
    });
    writeln!(out, "{sidecar:#}")
}
