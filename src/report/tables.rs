//! Writes reports as CSV, by flattening their JSON.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};

use hypnolens_formats::exchange;
use serde_json::Value;

/// A table of many nights leaves out these keys, whose contents make no fixed columns.
const IRREGULAR_KEYS: [&str; 5] = ["events", "markers", "rules", "not_available", "comment"];

/// Writes one report's JSON with a row for each figure.
pub(crate) fn write_one_night(report: &Value, out: &mut dyn Write) -> io::Result<()> {
    let mut table = csv::Writer::from_writer(out);
    table.write_record(["figure", "value"])?;
    for (path, text) in flatten("", report) {
        table.write_record([path, text])?;
    }
    table.flush()
}

/// Writes a row for each report's JSON, which must have the key `night`.
pub fn write_nights_table(reports: &[Value], out: &mut dyn Write) -> io::Result<()> {
    let rows: Vec<_> = reports.iter().map(night_row).collect();
    let names: BTreeSet<&str> =
        rows.iter().flat_map(BTreeMap::keys).map(String::as_str).chain(["problem"]).collect();
    let mut columns: Vec<_> = names.into_iter().collect();
    // The night and its problem come first, and the long notes last.
    columns.sort_by_key(|&name| (name != "night", name != "problem", name == "notes"));
    let mut table = csv::Writer::from_writer(out);
    table.write_record(&columns)?;
    for row in &rows {
        table.write_record(columns.iter().map(|&name| row.get(name).map_or("", String::as_str)))?;
    }
    table.flush()
}

/// One night's cells by column. A list, whose length differs between nights, becomes one cell.
fn night_row(report: &Value) -> BTreeMap<String, String> {
    let mut report = report.as_object().cloned().unwrap_or_default();
    report.retain(|key, _| !IRREGULAR_KEYS.contains(&key.as_str()));
    for (key, value) in &mut report {
        let entries: Vec<String> = match value {
            Value::Array(texts) => {
                texts.iter().map(|text| text.as_str().unwrap_or_default().to_owned()).collect()
            }
            Value::Object(counts) if key.ends_with("_events") => {
                counts.iter().map(|(family, count)| format!("{family} {count}")).collect()
            }
            _ => continue,
        };
        *value = entries.join("; ").into();
    }
    flatten("", &report.into()).into_iter().collect()
}

/// The dotted path and the text of each number and string in a value. Lists are numbered from 1.
fn flatten(path: &str, value: &Value) -> Vec<(String, String)> {
    let flatten_child = |key: &str, child| {
        if path.is_empty() { flatten(key, child) } else { flatten(&format!("{path}.{key}"), child) }
    };
    let cell = |text: String| vec![(exchange::escape_formulas(path), text)];
    match value {
        Value::Object(children) => {
            children.iter().flat_map(|(key, child)| flatten_child(key, child)).collect()
        }
        Value::Array(children) => (1..)
            .zip(children)
            .flat_map(|(number, child)| flatten_child(&number.to_string(), child))
            .collect(),
        Value::String(text) => cell(exchange::escape_formulas(text)),
        Value::Null => cell(String::new()),
        Value::Bool(_) | Value::Number(_) => cell(value.to_string()),
    }
}
