//! A table with a row for each epoch: its times, its stage, who set it, and probabilities or votes.

use std::collections::BTreeSet;
use std::io::{self, Write};

use hypnolens_core::scoring::{Event, Hypnogram, Measure, ReviewStatus, Source, Stage, label_name};
use hypnolens_core::time::Epoch;

use crate::exchange::probabilities;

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

/// It has a column for the channel, and for each measure and each part of the origin, if any event has that.
pub fn events(events: &[Event], out: &mut dyn Write) -> io::Result<()> {
    let (mut writer, has) =
        (csv::Writer::from_writer(out), |is: fn(&Event) -> bool| events.iter().any(is));
    let mut measures = BTreeSet::from_iter(events.iter().flat_map(|event| event.measures.keys()));
    // A detector that found nothing still writes the columns that its readers look for.
    measures.extend(events.is_empty().then_some(Measure::Confidence));
    let has_channels = events.is_empty() || has(|own| !own.channel.is_empty());
    let (has_origins, has_imports) =
        (has(|own| own.origin.is_some()), has(|own| own.imported_from().is_some()));
    let mut write =
        |first: [String; 3], channel: &str, measures: Vec<String>, status: &str, from: &str| {
            let given = |is: bool, text: &str| is.then(|| as_text(text));
            let cells = first.into_iter().chain(given(has_channels, channel)).chain(measures);
            writer.write_record(
                cells.chain(given(has_origins, status)).chain(given(has_imports, from)),
            )
        };
    let keys = measures.iter().map(|measure| measure.key()).collect();
    write(
        ["onset_s", "duration_s", "event"].map(str::to_owned),
        "channel",
        keys,
        "status",
        "imported_from",
    )?;
    for event in events {
        let value =
            |&measure| event.measures.get(measure).map(|own| own.to_string()).unwrap_or_default();
        write(
            [event.onset.to_string(), event.duration.to_string(), as_text(&event.kind)],
            &event.channel,
            measures.iter().map(value).collect(),
            event.standing().map_or("marked", ReviewStatus::name),
            event.imported_from().unwrap_or_default(),
        )?;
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
