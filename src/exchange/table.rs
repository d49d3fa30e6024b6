//! A table with a row for each epoch: its times, its stage, who set it, and probabilities or votes.

use std::io::{self, Write};

use csv::StringRecord;
use jiff::civil::DateTime;

use super::codes::read_label;
use super::{Fault, ReadOptions, list};
use crate::scoring::{Hypnogram, Source, Stage, label_name};
use crate::time::{Epoch, Time};

const EPOCH: &str = "epoch";
const ONSET: &str = "onset_s";
const CLOCK: &str = "clock_time";
const STAGE: &str = "stage";
/// Rows of title that may stand above the header.
const MAX_TITLE_LINES: usize = 20;

pub fn write(hypnogram: &Hypnogram, out: &mut dyn Write) -> io::Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    let mut header = [EPOCH, ONSET, CLOCK, STAGE, "set_by", "status"].map(str::to_owned).to_vec();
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
    let (set_by, status) = match hypnogram.sources[epoch.0] {
        Source::Set => (hypnogram.name.as_str(), "set"),
        Source::Confirmed => (hypnogram.name.as_str(), "confirmed"),
        Source::Bulk => (hypnogram.name.as_str(), "bulk_confirmed"),
        Source::Given => {
            (hypnogram.name.as_str(), if hypnogram.votes.is_some() { "voted" } else { "imported" })
        }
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
        row.extend(prediction.probabilities[epoch.0].map(super::probabilities::cell));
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
    row
}

pub fn write_events(hypnogram: &Hypnogram, out: &mut dyn Write) -> io::Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    writer.write_record([ONSET, "duration_s", "event"])?;
    for event in &hypnogram.events {
        writer.write_record([
            event.onset.to_string(),
            event.duration.to_string(),
            as_text(&event.kind),
        ])?;
    }
    writer.flush()
}

/// Keeps a spreadsheet from running a name as a formula.
pub fn as_text(text: &str) -> String {
    let is_formula =
        text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']);
    format!("{}{text}", if is_formula { "'" } else { "" })
}

/// Where a table's header is, and what its columns hold.
pub struct Layout<'a> {
    body: &'a str,
    lines_before: usize,
    delimiter: u8,
    header: Vec<String>,
}

impl<'a> Layout<'a> {
    pub fn find(text: &'a str) -> Option<Self> {
        let mut end = 0;
        for (index, line) in text.split_inclusive('\n').take(MAX_TITLE_LINES).enumerate() {
            end += line.len();
            let delimiter = [b'\t', b';', b',', b'|']
                .into_iter()
                .max_by_key(|mark| line.matches(char::from(*mark)).count())?;
            let cells = line.split(char::from(delimiter));
            let header: Vec<_> =
                cells.map(|cell| cell.trim().trim_matches('"').trim().to_lowercase()).collect();
            if header.iter().any(|name| name == STAGE) {
                return Some(Self {
                    body: &text[end..],
                    lines_before: index + 1,
                    delimiter,
                    header,
                });
            }
        }
        None
    }

    pub fn read(&self, name: String, options: &ReadOptions) -> Result<Hypnogram, Fault> {
        let mut reader = csv::ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .trim(csv::Trim::All)
            .delimiter(self.delimiter)
            .from_reader(self.body.as_bytes());
        let mut rows = Vec::new();
        for record in reader.records() {
            let record = record.map_err(io::Error::from)?;
            if record.iter().any(|cell| !cell.is_empty()) {
                let line = self.lines_before
                    + record.position().map_or(0, |position| position.line() as usize);
                rows.push(Row { layout: self, record, line });
            }
        }
        let label = |row: &Row| {
            read_label(row.cell(&[STAGE]).unwrap_or_default(), row.line, options.codes.as_ref())
        };
        let labels = rows.iter().map(label).collect::<Result<Vec<_>, _>>()?;
        let first = rows.first().ok_or(Fault::NoStages)?;
        let step = options.epoch.unwrap_or(Time::EPOCH);

        let onsets: Vec<Time> = if first.cell(ONSET_NAMES).is_some() {
            rows.iter().map(|row| row.seconds(ONSET_NAMES)).collect::<Result<_, _>>()?
        } else if first.cell(&[EPOCH]).is_some() {
            // Tables count epochs from 0 or from 1, so the numbers give the order and holes, but no start.
            let lowest = rows.iter().filter_map(|row| row.epoch().ok()).min().unwrap_or(0);
            rows.iter()
                .map(|row| Ok(step * (row.epoch()? - lowest)))
                .collect::<Result<_, Fault>>()?
        } else {
            return list::untimed(labels, name, options);
        };
        let mut stretches = Vec::new();
        for (index, (row, label)) in rows.iter().zip(labels).enumerate() {
            let (onset, next) = (onsets[index], onsets.get(index + 1).copied());
            // Such as 1.020 after 990, from a spreadsheet that marks thousands.
            if next.is_some_and(|next| next <= onset) {
                return Err(Fault::OutOfOrder { line: rows[index + 1].line });
            }
            let duration = if row.cell(DURATION_NAMES).is_some() {
                row.seconds(DURATION_NAMES)?
            } else {
                step
            };
            stretches.push((
                onset..next.map_or(onset + duration, |next| next.min(onset + duration)),
                label,
            ));
        }
        let origin = first.clock()?.map(|clock| (Time::ZERO - onsets[0]).after(clock));
        let mut hypnogram =
            Hypnogram::from_stretches(name, origin, stretches).ok_or(Fault::TooLong)?;
        if first.cell(ONSET_NAMES).is_none() && origin.is_none() {
            hypnogram.timing = None;
        }
        Ok(hypnogram)
    }
}

const ONSET_NAMES: &[&str] = &[ONSET, "onset"];
const DURATION_NAMES: &[&str] = &["duration_s", "duration"];

struct Row<'a> {
    layout: &'a Layout<'a>,
    record: StringRecord,
    line: usize,
}

impl Row<'_> {
    fn cell(&self, names: &[&str]) -> Option<&str> {
        let column = self.layout.header.iter().position(|name| names.contains(&name.as_str()))?;
        Some(self.record.get(column).unwrap_or_default())
    }

    fn parse<T>(
        &self,
        names: &[&str],
        expected: &'static str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Result<T, Fault> {
        let cell = self.cell(names).unwrap_or_default();
        parse(cell).ok_or_else(|| Fault::Value { line: self.line, found: cell.into(), expected })
    }

    fn seconds(&self, names: &[&str]) -> Result<Time, Fault> {
        // "1,200" could be 1200 or 1.2, so a comma before three digits is not read as a decimal mark.
        let is_ambiguous =
            |cell: &str| cell.rsplit_once(',').is_some_and(|(_, digits)| digits.len() == 3);
        self.parse(names, "a plain number of seconds", |cell| {
            Time::parse(&cell.replace(',', ".")).filter(|_| !is_ambiguous(cell))
        })
    }

    fn epoch(&self) -> Result<i64, Fault> {
        self.parse(&[EPOCH], "an epoch's number", |cell| cell.parse::<i32>().ok().map(i64::from))
    }

    fn clock(&self) -> Result<Option<DateTime>, Fault> {
        // A spreadsheet may have dropped the seconds, which would shift the night.
        let has_seconds = |cell: &str| cell.matches(':').count() >= 2;
        self.parse(&[CLOCK], "a time such as 2024-03-01T23:00:30", |cell| match cell {
            "" => Some(None),
            _ => cell.parse().ok().filter(|_| has_seconds(cell)).map(Some),
        })
    }
}
