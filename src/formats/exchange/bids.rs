//! BIDS events: a table, and beside it a JSON file that describes its columns.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use hypnolens_core::files;
use hypnolens_core::scoring::{Hypnogram, Stage, label_name};
use hypnolens_core::warning::WarningCode;
use serde_json::{Map, Value, json};

use super::codes::Codes;
use super::reader::Reader;
use super::{as_text, legend, marks};

const MAX_SIDECAR_BYTES: u64 = 1 << 20;
const MAX_LEVELS: usize = 1000;

pub fn sidecar_of(table: &Path) -> PathBuf {
    table.with_extension("json")
}

/// What the sidecars of a table say of its columns.
#[derive(Default)]
pub struct Sidecar(Map<String, Value>);

impl Sidecar {
    /// A nearer sidecar's description of a column replaces a farther one's.
    pub fn of(reader: &mut Reader) -> Self {
        let mut columns = Map::new();
        let own = Some(sidecar_of(reader.path)).filter(|own| own != reader.path);
        for path in inherited(reader.path).into_iter().chain(own) {
            let Ok(bytes) = files::first_bytes(&path, MAX_SIDECAR_BYTES) else { continue };
            match serde_json::from_str::<Map<_, _>>(&files::decode_file(&bytes)) {
                Ok(described) => columns.extend(described),
                Err(error) if is_events(reader.path) => reader.warn(
                    WarningCode::CompanionFile,
                    format_args!(
                        "its sidecar {} is damaged ({error}), and was not used",
                        files::name_of(&path)
                    ),
                ),
                Err(_) => {}
            }
        }
        Self(columns)
    }

    /// The codes among a column's `Levels`.
    pub fn codes(&self, column: &str) -> Codes {
        let levels = self.0.get(column).and_then(|column| column["Levels"].as_object());
        let code = |(code, level): (&String, &Value)| {
            let label = legend::stage_in(level.as_str().or(level["Description"].as_str())?)?;
            Some((code.clone(), label))
        };
        levels.into_iter().flatten().take(MAX_LEVELS).filter_map(code).collect()
    }
}

fn is_events(path: &Path) -> bool {
    files::stem_of(path).rsplit('_').next() == Some("events")
}

/// The sidecars that apply to a table of events, from the top of its data set down: those whose
/// names have no part, such as `task-sleep`, that its own lacks.
fn inherited(table: &Path) -> Vec<PathBuf> {
    /// The kind of data, the session, the subject and the data set.
    const LEVELS: usize = 4;
    let (true, Ok(folder)) = (is_events(table), files::folder_of(table).canonicalize()) else {
        return Vec::new();
    };
    let folders: Vec<_> = folder.ancestors().take(LEVELS).collect();
    let described =
        folders.iter().position(|folder| folder.join("dataset_description.json").is_file());
    let subject = folders.iter().position(|folder| files::name_of(folder).starts_with("sub-"));
    let top = described.or(subject.map(|subject| subject + 1)).unwrap_or(0);
    let stem = files::stem_of(table);
    let applies = |path: &PathBuf| {
        let name = files::stem_of(path);
        files::extension_of(path) == "json"
            && is_events(path)
            && name.split('_').all(|part| stem.split('_').any(|own| own == part))
    };
    let within = |folder: &&Path| {
        let mut paths = files::list(folder).unwrap_or_default();
        paths.retain(|path| applies(path) && *path != folders[0].join(format!("{stem}.json")));
        paths.sort_by_key(|path| files::stem_of(path).split('_').count());
        paths
    };
    folders.iter().take(top + 1).rev().flat_map(within).collect()
}

pub fn write(hypnogram: &Hypnogram, out: &mut dyn Write) -> io::Result<()> {
    let mut writer = csv::WriterBuilder::new().delimiter(b'\t').from_writer(out);
    let columns = 3 + usize::from(has_channels(hypnogram));
    writer.write_record(&["onset", "duration", "trial_type", "channel"][..columns])?;
    for (mark, channel) in marks::list(hypnogram, marks::stage_text) {
        let cells = [
            mark.onset.to_string(),
            mark.duration.unwrap_or_default().to_string(),
            as_text(&mark.text),
            as_text(if channel.is_empty() { "n/a" } else { channel }),
        ];
        writer.write_record(&cells[..columns])?;
    }
    writer.flush()
}

fn has_channels(hypnogram: &Hypnogram) -> bool {
    hypnogram.events.iter().any(|event| !event.channel.is_empty())
}

pub fn write_sidecar(hypnogram: &Hypnogram, out: &mut dyn Write) -> io::Result<()> {
    let mut kinds = BTreeSet::new();
    // Beyond this, they are notes and no kinds.
    for event in &hypnogram.events {
        if kinds.len() < MAX_LEVELS {
            kinds.insert(&event.kind);
        }
    }
    let events = kinds.into_iter().map(|kind| (as_text(&marks::event_text(kind)), "An event"));
    let stages = Stage::ALL
        .map(Some)
        .into_iter()
        .chain([None])
        .map(|label| (marks::stage_text(label), label_name(label)));
    let by = marks::model_of(hypnogram)
        .filter(|&model| model != hypnogram.name)
        .map(|model| format!(", over the model {model}"));
    let origins = Vec::from_iter(hypnogram.imported_from());
    let from = (!origins.is_empty()).then(|| format!(", starting from {}", origins.join(" and ")));
    let mut sidecar = json!({
        "onset": { "Description": "From the start of the recording", "Units": "s" },
        "duration": { "Description": "Of the epoch or event", "Units": "s" },
        "trial_type": {
            "Description": format!("Sleep stages and events, scored by {}{}{}", hypnogram.name, from.unwrap_or_default(), by.unwrap_or_default()),
            "Levels": BTreeMap::from_iter(events.chain(stages)),
        },
    });
    if has_channels(hypnogram) {
        sidecar["channel"] = json!({ "Description": "The channel that an event was marked in" });
    }
    writeln!(out, "{sidecar:#}")
}
