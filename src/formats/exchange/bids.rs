//! BIDS events: a table, and a JSON "sidecar" file that describes its columns.
//!
//! The table is read like any other. This module reads sidecars, and writes both files.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use hypnolens_core::files;
use hypnolens_core::scoring::{Hypnogram, Stage, label_name};
use hypnolens_core::warning::WarningCode;
use serde_json::{Map, Value, json};

use super::annotations::{credited_model, edf_stage_name, safe_event_name, timeline};
use super::codes::StageCodes;
use super::reader::ScoringReader;
use super::{escape_formulas, legend};

const MAX_SIDECAR_BYTES: u64 = 1 << 20;
/// The most values of one column that are described. More than this are notes, and no kinds.
const MAX_LEVELS: usize = 1000;
/// The folders that may hold sidecars: those of the data type, session, subject and data set.
const FOLDER_DEPTH: usize = 4;

/// The path of the sidecar that has the same name as a table.
pub fn sidecar_path(table: &Path) -> PathBuf {
    table.with_extension("json")
}

/// What the sidecars of a table say about its columns.
pub struct BidsSidecar {
    columns: Map<String, Value>,
}

impl BidsSidecar {
    /// Loads all sidecars of the file being read. The nearest description of a column wins.
    pub fn load(reader: &mut ScoringReader) -> Self {
        let mut columns = Map::new();
        let beside_table = Some(sidecar_path(reader.path)).filter(|path| path != reader.path);
        for path in inherited_sidecars(reader.path).into_iter().chain(beside_table) {
            let Ok(bytes) = files::first_bytes(&path, MAX_SIDECAR_BYTES) else { continue };
            match serde_json::from_str::<Map<_, _>>(&files::decode_file(&bytes)) {
                Ok(described) => columns.extend(described),
                Err(error) if has_events_name(reader.path) => {
                    let name = files::name_of(&path);
                    let text = format!("its sidecar {name} is damaged ({error}), and was not used");
                    reader.warn(WarningCode::CompanionFile, text);
                }
                // Beside a table that is not named as BIDS requires, a JSON file may be anything.
                Err(_) => {}
            }
        }
        Self { columns }
    }

    /// The stage codes among a column's `Levels`.
    pub fn codes(&self, column: &str) -> StageCodes {
        let Some(levels) = self.columns.get(column).and_then(|column| column["Levels"].as_object())
        else {
            return StageCodes::default();
        };
        let stages = levels.iter().take(MAX_LEVELS).filter_map(|(code, level)| {
            let description = level.as_str().or(level["Description"].as_str())?;
            Some((code, legend::label_in_description(description)?))
        });
        stages.collect()
    }
}

fn has_events_name(path: &Path) -> bool {
    files::stem_of(path).rsplit('_').next() == Some("events")
}

/// The sidecars that a table of events inherits, from the top of its data set down.
fn inherited_sidecars(table: &Path) -> Vec<PathBuf> {
    if !has_events_name(table) {
        return Vec::new();
    }
    let Ok(table_folder) = files::folder_of(table).canonicalize() else { return Vec::new() };
    let folders: Vec<_> = table_folder.ancestors().take(FOLDER_DEPTH).collect();
    let described =
        folders.iter().position(|folder| folder.join("dataset_description.json").is_file());
    let subject = folders.iter().position(|folder| files::name_of(folder).starts_with("sub-"));
    let top = described.or(subject.map(|subject| subject + 1)).unwrap_or(0);

    let table_stem = files::stem_of(table);
    let beside_table = table_folder.join(format!("{table_stem}.json"));
    let mut sidecars = Vec::new();
    for folder in folders.iter().take(top + 1).rev() {
        let mut paths = files::list_files(folder).unwrap_or_default();
        paths.retain(|path| applies_to(path, &table_stem) && *path != beside_table);
        paths.sort_by_key(|path| files::stem_of(path).split('_').count());
        sidecars.extend(paths);
    }
    sidecars
}

/// A sidecar applies to a table whose name has every part of its own, such as `task-sleep`.
fn applies_to(sidecar: &Path, table_stem: &str) -> bool {
    let is_in_table_name = |part: &str| table_stem.split('_').any(|table_part| table_part == part);
    files::extension_of(sidecar) == "json"
        && has_events_name(sidecar)
        && files::stem_of(sidecar).split('_').all(is_in_table_name)
}

/// Writes the table, with a row for each epoch and each event.
pub fn write(hypnogram: &Hypnogram, out: &mut dyn Write) -> io::Result<()> {
    let mut writer = csv::WriterBuilder::new().delimiter(b'\t').from_writer(out);
    let column_count = if has_channels(hypnogram) { 4 } else { 3 };
    writer.write_record(&["onset", "duration", "trial_type", "channel"][..column_count])?;
    for entry in timeline(hypnogram, edf_stage_name) {
        let channel = if entry.channel.is_empty() { "n/a" } else { entry.channel };
        let cells = [
            entry.onset.to_string(),
            entry.duration.to_string(),
            escape_formulas(&entry.text),
            escape_formulas(channel),
        ];
        writer.write_record(&cells[..column_count])?;
    }
    writer.flush()
}

fn has_channels(hypnogram: &Hypnogram) -> bool {
    hypnogram.events.iter().any(|event| !event.channel.is_empty())
}

pub fn write_sidecar(hypnogram: &Hypnogram, out: &mut dyn Write) -> io::Result<()> {
    let mut sidecar = json!({
        "onset": { "Description": "From the start of the recording", "Units": "s" },
        "duration": { "Description": "Of the epoch or event", "Units": "s" },
        "trial_type": {
            "Description": trial_type_description(hypnogram),
            "Levels": trial_type_levels(hypnogram),
        },
    });
    if has_channels(hypnogram) {
        sidecar["channel"] = json!({ "Description": "The channel that an event was marked in" });
    }
    writeln!(out, "{sidecar:#}")
}

/// Says who made a scoring, and from what.
fn trial_type_description(hypnogram: &Hypnogram) -> String {
    let mut description = format!("Sleep stages and events, scored by {}", hypnogram.name);
    let imported: Vec<_> = hypnogram.imported_from().into_iter().collect();
    if !imported.is_empty() {
        description += &format!(", starting from {}", imported.join(" and "));
    }
    if let Some(model) = credited_model(hypnogram).filter(|&model| model != hypnogram.name) {
        description += &format!(", over the model {model}");
    }
    description
}

/// Describes each value that the column `trial_type` can have.
fn trial_type_levels(hypnogram: &Hypnogram) -> BTreeMap<String, &'static str> {
    let mut event_kinds = BTreeSet::new();
    for event in &hypnogram.events {
        if event_kinds.len() < MAX_LEVELS {
            event_kinds.insert(&event.kind);
        }
    }
    let events =
        event_kinds.into_iter().map(|kind| (escape_formulas(&safe_event_name(kind)), "An event"));
    let labels = Stage::ALL.map(Some).into_iter().chain([None]);
    events.chain(labels.map(|label| (edf_stage_name(label), label_name(label)))).collect()
}
