//! Writes scorings as CSV or TSV: a table with a row for each epoch, and one with a row for each
//! event.

use std::collections::BTreeSet;
use std::io::{self, Write};

use hypnolens_core::scoring::{
    Event, Hypnogram, LabelSource, Measure, ReviewStatus, Stage, label_name,
};
use hypnolens_core::time::Epoch;

use crate::exchange::probabilities;

pub fn with_commas(hypnogram: &Hypnogram, out: &mut dyn Write) -> io::Result<()> {
    write_epochs(hypnogram, b',', out)
}

pub fn with_tabs(hypnogram: &Hypnogram, out: &mut dyn Write) -> io::Result<()> {
    write_epochs(hypnogram, b'\t', out)
}

/// Writes each epoch's times, its stage, who set it, and any probabilities, votes and remarks.
fn write_epochs(hypnogram: &Hypnogram, separator: u8, out: &mut dyn Write) -> io::Result<()> {
    let mut writer = csv::WriterBuilder::new().delimiter(separator).from_writer(out);
    writer.write_record(epoch_header(hypnogram))?;
    for index in 0..hypnogram.labels.len() {
        writer.write_record(epoch_row(hypnogram, Epoch(index)))?;
    }
    writer.flush()
}

fn epoch_header(hypnogram: &Hypnogram) -> Vec<String> {
    let mut header =
        ["epoch", "onset_s", "clock_time", "stage", "set_by", "status"].map(str::to_owned).to_vec();
    if hypnogram.prediction.is_some() {
        header.push("model".into());
        header.extend(Stage::ALL.map(|stage| format!("p_{}", stage.name())));
    }
    if hypnogram.votes.is_some() {
        header.extend(Stage::ALL.map(|stage| format!("votes_{}", stage.name())));
        header.push("votes_unscored".into());
    }
    if !hypnogram.remarks.is_empty() {
        header.extend(["unsure", "artefact", "note"].map(str::to_owned));
    }
    if !hypnogram.imported.is_empty() {
        header.extend(["imported_from", "imported_as"].map(str::to_owned));
    }
    header
}

fn epoch_row(hypnogram: &Hypnogram, epoch: Epoch) -> Vec<String> {
    let onset = hypnogram.onset_of(epoch);
    let origin = hypnogram.timing.and_then(|timing| timing.origin);
    let (set_by, status) = set_by_and_status(hypnogram, epoch);
    let mut row = vec![
        epoch.number().to_string(),
        onset.to_string(),
        origin.map(|origin| onset.clock_from(origin).to_string()).unwrap_or_default(),
        label_name(hypnogram.labels[epoch.0]).into(),
        escape_formulas(set_by),
        status.into(),
    ];
    if let Some(prediction) = &hypnogram.prediction {
        row.push(escape_formulas(&prediction.model));
        row.extend(prediction.probabilities[epoch.0].map(probabilities::csv_cell));
    }
    if let Some(votes) = &hypnogram.votes {
        row.extend(votes[epoch.0].map(|count| count.to_string()));
    }
    if let Some(remark) = hypnogram.remarks.get(epoch.0) {
        row.push(u8::from(remark.unsure).to_string());
        row.push(u8::from(remark.artefact).to_string());
        row.push(escape_formulas(&remark.note));
    }
    if !hypnogram.imported.is_empty() {
        let imported = hypnogram.imported_in(epoch.0);
        row.push(escape_formulas(imported.map_or("", |imported| &imported.scoring)));
        row.push(imported.map_or("", |imported| label_name(imported.label)).into());
    }
    row
}

/// Says who set an epoch's stage, and how.
fn set_by_and_status(hypnogram: &Hypnogram, epoch: Epoch) -> (&str, &'static str) {
    let source = hypnogram.sources[epoch.0];
    if source.is_by_person()
        && let Some(adjudicator) = hypnogram.adjudicator()
    {
        return (adjudicator, "decided");
    }
    let scorer = hypnogram.name.as_str();
    let model = hypnogram.prediction.as_ref().map_or("", |prediction| &prediction.model);
    let imported_from = hypnogram.imported_in(epoch.0).map_or("", |imported| &imported.scoring);
    match source {
        LabelSource::Set => (scorer, "set"),
        LabelSource::Confirmed => (scorer, "confirmed"),
        LabelSource::Bulk => (scorer, "bulk_confirmed"),
        LabelSource::Given if hypnogram.votes.is_some() => ("Consensus", "voted"),
        LabelSource::Given => (scorer, "imported"),
        LabelSource::Imported => (imported_from, "imported"),
        LabelSource::Model => (model, "model"),
        LabelSource::Nobody => ("", ""),
    }
}

/// Writes a CSV table of events. An optional column is there only if some event has a value for it.
pub fn write_event_table(events: &[Event], out: &mut dyn Write) -> io::Result<()> {
    let mut measures: BTreeSet<_> = events.iter().flat_map(|event| event.measures.keys()).collect();
    let mut has_channel = events.iter().any(|event| !event.channel.is_empty());
    let has_status = events.iter().any(|event| event.origin.is_some());
    let has_import = events.iter().any(|event| event.imported_from().is_some());
    if events.is_empty() {
        // A detector that found nothing still writes the columns that its readers look for.
        measures.insert(Measure::Confidence);
        has_channel = true;
    }

    let mut header = ["onset_s", "duration_s", "event"].map(str::to_owned).to_vec();
    header.extend(has_channel.then(|| "channel".to_owned()));
    header.extend(measures.iter().map(|measure| measure.key()));
    header.extend(has_status.then(|| "status".to_owned()));
    header.extend(has_import.then(|| "imported_from".to_owned()));
    let mut writer = csv::Writer::from_writer(out);
    writer.write_record(header)?;

    for event in events {
        let mut row =
            vec![event.onset.to_string(), event.duration.to_string(), escape_formulas(&event.kind)];
        if has_channel {
            row.push(escape_formulas(&event.channel));
        }
        for &measure in &measures {
            row.push(
                event.measures.get(measure).map(|value| value.to_string()).unwrap_or_default(),
            );
        }
        if has_status {
            row.push(escape_formulas(event.review_status().map_or("marked", ReviewStatus::name)));
        }
        if has_import {
            row.push(escape_formulas(event.imported_from().unwrap_or_default()));
        }
        writer.write_record(row)?;
    }
    writer.flush()
}

/// Keeps a spreadsheet from running a user's text as a formula, whichever mark it splits cells at.
pub fn escape_formulas(text: &str) -> String {
    let mut escaped = String::new();
    for part in text.replace(char::is_control, " ").split_inclusive([';', ',']) {
        if part.trim_start_matches([' ', '"']).starts_with(['=', '+', '-', '@']) {
            escaped.push('\'');
        }
        escaped.push_str(part);
    }
    escaped
}
