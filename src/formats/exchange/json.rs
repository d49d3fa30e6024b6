//! Reads JSON scorings: ScoringHero's lists of epochs and events, and flat lists such as Dreem's.

use hypnolens_core::scoring::Hypnogram;
use hypnolens_core::time::Time;
use serde::Deserialize;

use super::codes::StageCodes;
use super::error::{FilePosition, ReadProblem};
use super::events::{imported_event, with_events};
use super::reader::{ScoringReader, clamped_time};
use super::spans::StageSpan;
use super::table::{self, TableCells};

/// A ScoringHero file, which is stored as a list of these two lists.
#[derive(Deserialize)]
struct ScoringHeroFile {
    epochs: Vec<ScoringHeroEntry>,
    events: Vec<ScoringHeroEntry>,
}

/// One epoch or one event, with its times in seconds.
#[derive(Deserialize)]
struct ScoringHeroEntry {
    start: f64,
    end: f64,
    #[serde(default)]
    stage: Option<String>,
    #[serde(default, alias = "label")]
    event: Option<String>,
}

impl ScoringHeroEntry {
    fn onset(&self) -> Time {
        clamped_time(self.start)
    }

    fn duration(&self) -> Time {
        clamped_time(self.end - self.start)
    }
}

/// Whether a text is a JSON list, and does not just begin with a title such as `[Hypnogram]`.
pub fn is_json_list(text: &str) -> bool {
    let Some(rest) = text.trim().strip_prefix('[') else { return false };
    rest.ends_with(']') && !rest.trim_start().starts_with(char::is_alphabetic)
}

pub fn read(text: &str, reader: &mut ScoringReader) -> Result<Hypnogram, ReadProblem> {
    let content = text.trim().trim_start_matches('[').trim_end_matches(']');
    if content.contains(['{', '[']) {
        read_scoring_hero(text, reader)
    } else {
        read_flat_list(content, reader)
    }
}

/// Reads comma-separated values as a table of one column.
fn read_flat_list(values: &str, reader: &mut ScoringReader) -> Result<Hypnogram, ReadProblem> {
    let mut cells = TableCells::default();
    for (number, value) in (1..).zip(values.split(',')) {
        cells.push_row(number, [value.trim().trim_matches('"')])?;
    }
    table::read(cells, reader).map_err(|problem| match problem {
        ReadProblem::BareNumber { at, found } => {
            ReadProblem::BareNumber { at: FilePosition::new("entry", at.number), found }
        }
        other => other,
    })
}

fn read_scoring_hero(text: &str, reader: &mut ScoringReader) -> Result<Hypnogram, ReadProblem> {
    let file = parse_scoring_hero(text)?;
    let mut spans = Vec::new();
    for (number, epoch) in (1..).zip(&file.epochs) {
        let at = FilePosition::new("epoch", number);
        let stage = epoch.stage.as_deref().filter(|&stage| stage != "Inconclusive").unwrap_or("?");
        let label = reader.require_label(stage, at, &StageCodes::default())?;
        spans.push(StageSpan::new(epoch.onset(), Some(epoch.duration()), label, at));
    }
    let events = file.events.iter().map(|entry| {
        let name = entry.event.as_deref().unwrap_or("Event");
        imported_event(entry.onset(), Some(entry.duration()), name)
    });
    Ok(with_events(reader.hypnogram_from_spans(None, spans)?, events.collect()))
}

/// Parses both lists, or else a list of epochs alone.
fn parse_scoring_hero(text: &str) -> Result<ScoringHeroFile, ReadProblem> {
    // Python writes a missing confidence as NaN, which is not JSON.
    let text = text.replace(": NaN", ": null");
    serde_json::from_str(&text).or_else(|error| match serde_json::from_str(&text) {
        Ok(epochs) => Ok(ScoringHeroFile { epochs, events: Vec::new() }),
        Err(_) if error.is_data() => Err(ReadProblem::NotAScoring),
        Err(_) => Err(ReadProblem::damaged(error)),
    })
}
