//! Splits text with any separator into a table's cells, and stores them compactly.

use std::sync::LazyLock;

use regex::Regex;

use super::separator::{CellSeparator, split_log_line};
use crate::exchange::MAX_ROWS;
use crate::exchange::error::{FilePosition, ReadProblem};

const MAX_BYTES: usize = 256 << 20;
const MAX_LINE_BYTES: usize = 2 << 20;

/// Matches a space that ends no cell: the one before AM or PM, or before a unit in brackets.
static SPACE_WITHIN_CELL: LazyLock<Regex> = LazyLock::new(|| {
    let pattern = r"([:.][0-9]{2,9}) +([AaPp]\.?[Mm])(?-u:\b)|([A-Za-z]) ([(\[][a-z:]+[)\]])";
    Regex::new(pattern).expect("the pattern is valid")
});

/// A table's cells, trimmed, and without its blank rows.
///
/// All cells share one string, so that a million rows take little memory.
#[derive(Default)]
pub struct TableCells {
    text: String,
    /// Where each cell ends in `text`.
    cell_ends: Vec<u32>,
    rows: Vec<RowStart>,
    /// Whether every space ended a cell, so that a name of several words fills several cells.
    pub(super) is_split_at_spaces: bool,
}

/// Where a row begins, among the cells and in the file.
struct RowStart {
    first_cell: u32,
    line_number: u32,
}

impl TableCells {
    /// Splits a table of stages and times.
    pub fn parse(text: &str) -> Result<Self, ReadProblem> {
        Self::split(text, CellSeparator::from_data(text))
    }

    /// Splits a table of names, in which no stage or time shows where the cells end.
    pub fn parse_names(text: &str) -> Result<Self, ReadProblem> {
        let separator =
            CellSeparator::from_counts(text).unwrap_or_else(|| CellSeparator::from_data(text));
        Self::split(text, separator)
    }

    /// Splits a table at every space.
    pub fn parse_words(text: &str) -> Result<Self, ReadProblem> {
        Self::split(text, CellSeparator::Spaces(" "))
    }

    fn split(text: &str, separator: CellSeparator) -> Result<Self, ReadProblem> {
        let is_split_at_spaces = matches!(separator, CellSeparator::Spaces(" "));
        let mut cells = Self { is_split_at_spaces, ..Self::default() };
        let lines = (1..).zip(text.lines());
        match separator {
            CellSeparator::None => {
                for (number, line) in lines {
                    cells.push_row(number, [line.trim().trim_matches('"')])?;
                }
            }
            CellSeparator::AfterTime => {
                for (number, line) in lines {
                    let (time, rest) = split_log_line(line).unwrap_or((line, ""));
                    cells.push_row(number, [time, rest])?;
                }
            }
            CellSeparator::Spaces(spaces) => {
                for (number, line) in lines {
                    let line = SPACE_WITHIN_CELL.replace_all(line, "$1$2$3$4");
                    let parts = line.split('\t').flat_map(|part| part.split(spaces)).map(str::trim);
                    let filled = parts.filter(|part| !part.is_empty());
                    cells.push_row(number, filled.map(|part| part.trim_matches('"')))?;
                }
            }
            CellSeparator::Delimiter(delimiter) => cells.push_csv(text, delimiter)?,
        }
        Ok(cells)
    }

    fn push_csv(&mut self, text: &str, delimiter: u8) -> Result<(), ReadProblem> {
        if text.lines().any(|line| line.len() > MAX_LINE_BYTES) {
            return Err(ReadProblem::Limit("2 MB on one line"));
        }
        // A stray quote in a file that quotes nothing would swallow the rows after it.
        let has_paired_quotes = text.matches('"').count().is_multiple_of(2);
        let mut reader = csv::ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .quoting(has_paired_quotes)
            .delimiter(delimiter)
            .from_reader(text.as_bytes());
        let mut record = csv::StringRecord::new();
        while reader.read_record(&mut record).map_err(ReadProblem::damaged)? {
            // A record's position is before any blank lines that were skipped to reach it.
            let start = record.position().map_or(0, |position| position.byte() as usize);
            let line_number = record.position().map_or(0, |position| position.line() as usize);
            let blank_lines = text.as_bytes()[start..].iter().take_while(|&&byte| byte == b'\n');
            self.push_row(line_number + blank_lines.count(), &record)?;
        }
        Ok(())
    }

    /// Adds a row without its trailing empty cells. A blank row is not added.
    pub fn push_row<'a>(
        &mut self,
        line_number: usize,
        cells: impl IntoIterator<Item = &'a str>,
    ) -> Result<(), ReadProblem> {
        let is_padding = |character: char| character.is_whitespace() || character == '\u{FEFF}';
        let first_cell = self.cell_ends.len();
        let mut end_of_filled = first_cell;
        for cell in cells {
            let cell = cell.trim_matches(is_padding);
            self.text.push_str(cell);
            self.cell_ends.push(self.text.len() as u32);
            if !cell.is_empty() {
                end_of_filled = self.cell_ends.len();
            }
            let bytes = self.text.len() + size_of::<u32>() * self.cell_ends.len();
            if bytes > MAX_BYTES || self.rows.len() == MAX_ROWS {
                return Err(ReadProblem::Limit("3 million rows, or 50 million cells"));
            }
        }
        self.cell_ends.truncate(end_of_filled);
        if end_of_filled > first_cell {
            self.rows
                .push(RowStart { first_cell: first_cell as u32, line_number: line_number as u32 });
        }
        Ok(())
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// The number of cells in a row, up to the last that is filled.
    pub fn width(&self, row: usize) -> usize {
        let end =
            self.rows.get(row + 1).map_or(self.cell_ends.len(), |next| next.first_cell as usize);
        end - self.rows[row].first_cell as usize
    }

    /// One cell, which is empty if it is beyond the end of its row.
    pub fn get(&self, row: usize, column: usize) -> &str {
        if column >= self.width(row) {
            return "";
        }
        let cell = self.rows[row].first_cell as usize + column;
        let start = if cell == 0 { 0 } else { self.cell_ends[cell - 1] };
        &self.text[start as usize..self.cell_ends[cell] as usize]
    }

    pub fn row(&self, row: usize) -> impl Iterator<Item = &str> {
        (0..self.width(row)).map(move |column| self.get(row, column))
    }

    /// A row's first hundred cells, joined by tabs.
    pub fn line(&self, row: usize) -> String {
        self.row(row).take(100).collect::<Vec<_>>().join("\t")
    }

    /// The line of the file, from 1, on which a row begins.
    pub fn line_number(&self, row: usize) -> usize {
        self.rows[row].line_number as usize
    }

    /// Where a row is in the file, for messages.
    pub fn position(&self, row: usize) -> FilePosition {
        FilePosition::line(self.line_number(row))
    }

    /// Turns a single row of many cells into a column, since it is a list that was written across.
    pub(super) fn transpose_single_row(self) -> Result<Self, ReadProblem> {
        if self.len() != 1 || self.width(0) < 8 || self.row(0).any(|cell| cell.contains(':')) {
            return Ok(self);
        }
        let mut column = Self::default();
        for (number, cell) in (1..).zip(self.row(0)) {
            column.push_row(number, [cell])?;
        }
        Ok(column)
    }
}
