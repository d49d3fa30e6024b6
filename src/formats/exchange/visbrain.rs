//! Reads Visbrain's two formats: Elan's .hyp, with a code for each step, and a text with each
//! stage's end.

use hypnolens_core::scoring::{Hypnogram, ScoringTiming};
use hypnolens_core::time::Time;
use hypnolens_core::warning::WarningCode;

use super::MAX_ROWS;
use super::codes::StageCodes;
use super::error::{FilePosition, ReadProblem};
use super::reader::{ScoringReader, parse_seconds};
use super::spans::StageSpan;

const SEPARATORS: [char; 4] = [' ', '\t', ';', '"'];
const MAX_HEADER_LINES: usize = 12;

/// A line that is not blank, split before its last word.
struct KeyValueLine<'a> {
    at: FilePosition,
    /// Empty if the line has only one word.
    key: &'a str,
    value: &'a str,
}

impl KeyValueLine<'_> {
    fn seconds(&self) -> Result<Time, ReadProblem> {
        parse_seconds(self.value)
            .filter(|&time| time >= Time::ZERO)
            .ok_or_else(|| ReadProblem::bad_value(self.at, self.value, "a number of seconds"))
    }
}

fn key_value_lines(text: &str) -> impl Iterator<Item = KeyValueLine<'_>> {
    let trimmed = text.lines().map(|line| line.trim_matches(SEPARATORS));
    (1..).zip(trimmed).filter(|(_, line)| !line.is_empty()).map(|(number, line)| {
        let (key, value) = line.rsplit_once(SEPARATORS).unwrap_or(("", line));
        KeyValueLine { at: FilePosition::line(number), key: key.trim_matches(SEPARATORS), value }
    })
}

fn header_line<'a>(text: &'a str, key: &str) -> Option<KeyValueLine<'a>> {
    key_value_lines(text).take(MAX_HEADER_LINES).find(|line| line.key.eq_ignore_ascii_case(key))
}

pub fn is_visbrain(text: &str) -> bool {
    header_line(text, "time_base").is_some() || header_line(text, "*Duration_sec").is_some()
}

pub fn read(text: &str, reader: &mut ScoringReader) -> Result<Hypnogram, ReadProblem> {
    match header_line(text, "time_base") {
        Some(line) => read_elan(text, line.seconds()?.max(Time::from_millis(1)), reader),
        None => read_stage_ends(text, reader),
    }
}

/// Reads the codes that follow the line `epoch_list`, each of which lasts one `step`.
fn read_elan(text: &str, step: Time, reader: &mut ScoringReader) -> Result<Hypnogram, ReadProblem> {
    let rk_codes = StageCodes::rechtschaffen_kales();
    let from_list =
        key_value_lines(text).skip_while(|line| !line.value.eq_ignore_ascii_case("epoch_list"));
    let mut labels = Vec::new();
    for line in from_list.skip(1) {
        labels.push(reader.require_label(line.value, line.at, &rk_codes)?);
        if labels.len() > MAX_ROWS {
            return Err(ReadProblem::Limit("3 million rows"));
        }
    }
    if let Some(count) = header_line(text, "epoch_nb")
        && count.value.parse() != Ok(labels.len())
    {
        let text = format!(
            "its header says {:.12} values, but it has {}. All were read",
            count.value,
            labels.len()
        );
        reader.warn(WarningCode::HeaderMismatch, text);
    }
    let hypnogram = reader.hypnogram_from_rows(labels, step)?;
    Ok(Hypnogram { timing: Some(ScoringTiming::from_start(None)), ..hypnogram })
}

/// Reads lines of a stage and its end in seconds. They follow header lines that begin with `*`.
fn read_stage_ends(text: &str, reader: &mut ScoringReader) -> Result<Hypnogram, ReadProblem> {
    let mut spans = Vec::new();
    let mut start = Time::ZERO;
    for line in key_value_lines(text).skip_while(|line| !line.key.starts_with('*')) {
        if line.key.starts_with('*') || line.value.starts_with('*') {
            continue;
        }
        let end = line.seconds()?;
        if end < start {
            return Err(ReadProblem::OutOfOrder(line.at));
        }
        let label = reader.require_label(line.key, line.at, &StageCodes::default())?;
        if end > start {
            spans.push(StageSpan::new(start, Some(end - start), label, line.at));
        }
        start = end;
    }
    reader.hypnogram_from_spans(None, spans)
}
