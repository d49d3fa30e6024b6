//! Works out what separates the cells of a table that is stored as text.

use std::cmp::Reverse;

use hypnolens_core::scoring::parse_label;

use super::clock::ClockStamp;
use super::numbers::is_number;
use super::titles::is_comment;

/// The first wins a tie, so a semicolon is preferred to a comma, which may be a decimal mark.
const DELIMITERS: [char; 4] = ['\t', ';', '|', ','];

/// How a line is split into cells.
#[derive(Clone, Copy)]
pub enum CellSeparator {
    /// Each line is one cell.
    None,
    /// A log: each line has a time of day, spaces, and a text that may have spaces of its own.
    AfterTime,
    /// Cells end at this run of one or two spaces.
    Spaces(&'static str),
    /// Cells end at this character, as in CSV.
    Delimiter(u8),
}

/// A separator, with the number of values that it cuts out of the sampled lines.
struct ScoredSeparator {
    separator: CellSeparator,
    values: usize,
}

impl CellSeparator {
    /// Finds the separator that cuts the most stages, numbers and times out of the lines.
    pub fn from_data(text: &str) -> Self {
        let lines = sample_lines(text);
        if is_log(text, &lines) {
            return Self::AfterTime;
        }
        let whole_line_values = count_values(&lines, "\n");
        let mut candidates =
            vec![ScoredSeparator { separator: Self::None, values: whole_line_values }];
        for delimiter in DELIMITERS {
            let values = count_values(&lines, &delimiter.to_string());
            candidates
                .push(ScoredSeparator { separator: Self::Delimiter(delimiter as u8), values });
        }
        candidates.extend(score_spaces(&lines));

        match candidates.into_iter().min_by_key(|candidate| Reverse(candidate.values)) {
            // The numbers of a legend above a list do not make it a table.
            Some(ScoredSeparator { separator: Self::Spaces(_), values })
                if 3 * whole_line_values >= 2 * values =>
            {
                Self::None
            }
            Some(best) if best.values > 0 => best.separator,
            _ => Self::from_counts(text).unwrap_or(Self::None),
        }
    }

    /// Finds the delimiter that is on the most lines outside quotes, and then most equally often.
    pub fn from_counts(text: &str) -> Option<Self> {
        let lines = sample_lines(text);
        let counts_by_line = |delimiter: char| -> Vec<usize> {
            let counts = lines.iter().map(|line| count_outside_quotes(line, delimiter));
            counts.filter(|&count| count > 0).collect()
        };
        let best = DELIMITERS.into_iter().min_by_key(|&delimiter| {
            let counts = counts_by_line(delimiter);
            Reverse((counts.len(), frequency_of_mode(counts)))
        })?;
        (!counts_by_line(best).is_empty()).then_some(Self::Delimiter(best as u8))
    }
}

/// The first and the last lines, without blank lines and comments.
fn sample_lines(text: &str) -> Vec<&str> {
    let filled = || text.lines().filter(|line| !line.trim().is_empty() && !is_comment(line));
    filled().take(60).chain(filled().rev().take(140)).collect()
}

/// Whether most lines are a time and a text, and one such text is a stage.
fn is_log(text: &str, sample: &[&str]) -> bool {
    let log_lines = sample.iter().filter_map(|line| split_log_line(line)).count();
    let mut early_entries = text.lines().take(2000).filter_map(split_log_line);
    2 * log_lines > sample.len()
        && early_entries.any(|(_, entry)| !entry.contains("  ") && parse_label(entry).is_some())
}

/// Scores the better of single and double spaces, unless it finds too few values. Titles and the
/// names of stages have spaces too, so the score is cut: spaces must do clearly better than the
/// rest.
fn score_spaces(lines: &[&str]) -> Option<ScoredSeparator> {
    let by_double = count_values(lines, "  ");
    let by_single = count_values(lines, " ");
    let prefers_double =
        by_double >= by_single || (splits_evenly(lines, "  ") && 2 * by_double >= by_single);
    let (spaces, values) = if prefers_double { ("  ", by_double) } else { (" ", by_single) };
    let has_even_delimiter =
        DELIMITERS.iter().any(|delimiter| splits_evenly(lines, &delimiter.to_string()));
    let values = if has_even_delimiter { values / 2 } else { values * 2 / 3 };
    (3 * values > lines.len())
        .then_some(ScoredSeparator { separator: CellSeparator::Spaces(spaces), values })
}

/// Counts the stages, numbers and times that a separator cuts out, up to three on each line.
fn count_values(lines: &[&str], separator: &str) -> usize {
    let on_line =
        |line: &&str| line.split(separator).take(256).filter(|cell| is_value(cell)).take(3).count();
    lines.iter().map(on_line).sum()
}

fn is_value(cell: &str) -> bool {
    let cell = cell.trim_matches([' ', '"']);
    // A comma may be a decimal mark, but no other delimiter can be part of a value.
    !cell.contains(['\t', ';', '|'])
        && (is_number(cell)
            || ClockStamp::parse(cell).is_some()
            || (!cell.contains(',') && parse_label(cell).is_some()))
}

/// Whether a separator cuts three in four lines into the same number of cells, two or more.
fn splits_evenly(lines: &[&str], separator: &str) -> bool {
    let count_cells =
        |line: &&str| line.split(separator).filter(|cell| !cell.trim().is_empty()).count();
    let counts = lines.iter().map(count_cells).filter(|&count| count > 1).collect();
    4 * frequency_of_mode(counts) >= 3 * lines.len()
}

fn count_outside_quotes(line: &str, delimiter: char) -> usize {
    line.split('"').step_by(2).map(|part| part.matches(delimiter).count()).sum()
}

/// How often the most common value occurs.
fn frequency_of_mode(mut values: Vec<usize>) -> usize {
    values.sort_unstable();
    values.chunk_by(PartialEq::eq).map(<[_]>::len).max().unwrap_or(0)
}

/// Splits a line into the time that it begins with, including any date and AM or PM, and the rest.
pub fn split_log_line(line: &str) -> Option<(&str, &str)> {
    let line = line.trim();
    let splits = line.match_indices(' ').take(5).map(|(space, _)| line.split_at(space));
    let (time, rest) = splits.filter(|(time, _)| ClockStamp::parse(time).is_some()).last()?;
    let rest = rest.trim_start();
    let is_text = rest.starts_with(|first: char| first.is_alphabetic() || "?*".contains(first))
        && !rest.contains('\t');
    (is_text || is_number(rest)).then_some((time, rest))
}
