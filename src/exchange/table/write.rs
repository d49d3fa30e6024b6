//! A table with a row for each epoch: its times, its stage, who set it, and probabilities or votes.

use std::io::{self, Write};

use crate::exchange::probabilities;
use crate::scoring::{Hypnogram, Source, Stage, Standing, label_name};
use crate::time::Epoch;

pub fn with_commas(hypnogram: &Hypnogram, out: &mut dyn Write) -> io::Result<()> {
    write(hypnogram, b',', out)
}

pub fn with_tabs(hypnogram: &Hypnogram, out: &mut dyn Write) -> io::Result<()> {
    write(hypnogram, b'\t', out)
}

fn write(hypnogram: &Hypnogram, separator: u8, out: &mut dyn Write) -> io::Result<()> {
    let mut writer = csv::WriterBuilder::new().delimiter(separator).from_writer(out);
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
    writer.write_record(header)?;
    for index in 0..hypnogram.labels.len() {
        writer.write_record(row(hypnogram, Epoch(index)))?;
    }
    writer.flush()
}

fn row(hypnogram: &Hypnogram, epoch: Epoch) -> Vec<String> {
    let onset = hypnogram.onset_of(epoch);
    let clock = hypnogram.timing.and_then(|timing| timing.origin).map(|origin| onset.after(origin));
    let model = hypnogram.prediction.as_ref().map_or("", |prediction| &prediction.model);
    let (source, imported) = (hypnogram.sources[epoch.0], hypnogram.imported_in(epoch.0));
    let origin = imported.map_or("", |imported| &imported.scoring);
    let adjudicator = hypnogram.adjudicator().filter(|_| source.is_by_person());
    let (set_by, status) = match source {
        _ if adjudicator.is_some() => (adjudicator.unwrap_or_default(), "decided"),
        Source::Set => (hypnogram.name.as_str(), "set"),
        Source::Confirmed => (hypnogram.name.as_str(), "confirmed"),
        Source::Bulk => (hypnogram.name.as_str(), "bulk_confirmed"),
        Source::Given if hypnogram.votes.is_some() => ("Consensus", "voted"),
        Source::Given => (hypnogram.name.as_str(), "imported"),
        Source::Imported => (origin, "imported"),
        Source::Model => (model, "model"),
        Source::Nobody => ("", ""),
    };
    let mut row = vec![
        epoch.number().to_string(),
        onset.to_string(),
        clock.map(|clock| clock.to_string()).unwrap_or_default(),
        label_name(hypnogram.labels[epoch.0]).into(),
        as_text(set_by),
        status.into(),
    ];
    if let Some(prediction) = &hypnogram.prediction {
        row.push(as_text(model));
        row.extend(prediction.probabilities[epoch.0].map(probabilities::cell));
    }
    if let Some(votes) = &hypnogram.votes {
        row.extend(votes[epoch.0].map(|count| count.to_string()));
    }
    if let Some(remark) = hypnogram.remarks.get(epoch.0) {
        row.extend([
            u8::from(remark.unsure).to_string(),
            u8::from(remark.artefact).to_string(),
            as_text(&remark.note),
        ]);
    }
    if !hypnogram.imported.is_empty() {
        row.extend([as_text(origin), imported.map_or("", |own| label_name(own.label)).into()]);
    }
    row
}

pub fn events(hypnogram: &Hypnogram, out: &mut dyn Write) -> io::Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    let has_origins = hypnogram.events.iter().any(|event| event.origin.is_some());
    let columns = if has_origins { 5 } else { 3 };
    writer
        .write_record(&["onset_s", "duration_s", "event", "status", "imported_from"][..columns])?;
    for event in &hypnogram.events {
        let status = match event.standing() {
            None => "marked",
            Some(Standing::Imported) => "imported",
            Some(Standing::Confirmed) => "confirmed",
            Some(Standing::Changed) => "changed",
        };
        let cells = [
            event.onset.to_string(),
            event.duration.to_string(),
            as_text(&event.kind),
            status.into(),
            event.origin.as_ref().map_or(String::new(), |origin| as_text(&origin.scoring)),
        ];
        writer.write_record(&cells[..columns])?;
    }
    writer.flush()
}

/// Keeps a spreadsheet from running a user's text as a formula, whichever mark it splits cells at.
pub fn as_text(text: &str) -> String {
    let text = text.replace(char::is_control, " ");
    let guard = |part: &str| {
        let is_formula = part.trim_start_matches([' ', '"']).starts_with(['=', '+', '-', '@']);
        format!("{}{part}", if is_formula { "'" } else { "" })
    };
    text.split_inclusive([';', ',']).map(guard).collect()
}
