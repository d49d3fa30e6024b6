//! A table's cells, from text with any separator.

use std::sync::LazyLock;

use regex::Regex;

use super::separator::{self, Separator};
use crate::exchange::MAX_ROWS;
use crate::exchange::fault::{At, ReadProblem};

const MAX_BYTES: usize = 256 << 20;
const MAX_LINE_BYTES: usize = 2 << 20;

/// AM and PM belong to the time before them, and a unit in brackets to its name.
static SUFFIX: LazyLock<Regex> = LazyLock::new(|| {
    let pattern = r"([:.][0-9]{2,9}) +([AaPp]\.?[Mm])(?-u:\b)|([A-Za-z]) ([(\[][a-z:]+[)\]])";
    Regex::new(pattern).expect("the pattern is sound")
});

/// Trimmed, without the rows that are blank. All lie in one text, so that a million rows stay small.
#[derive(Default)]
pub struct Cells {
    text: String,
    ends: Vec<u32>,
    /// Each row's first cell, and its line in the file.
    rows: Vec<(u32, u32)>,
    /// Whether each blank ends a cell, so that a name of several words takes several.
    pub are_words: bool,
}

impl Cells {
    /// A table of stages and times.
    pub fn parse(text: &str) -> Result<Self, ReadProblem> {
        Self::split(text, separator::by_data(text))
    }

    /// A table of names, in which no stage or time shows where the cells end.
    pub fn parse_names(text: &str) -> Result<Self, ReadProblem> {
        Self::split(text, separator::by_count(text).unwrap_or_else(|| separator::by_data(text)))
    }

    pub fn parse_words(text: &str) -> Result<Self, ReadProblem> {
        Self::split(text, Separator::Blanks(" "))
    }

    fn split(text: &str, separator: Separator) -> Result<Self, ReadProblem> {
        let mut cells =
            Self { are_words: matches!(separator, Separator::Blanks(" ")), ..Self::default() };
        let lines = (1..).zip(text.lines());
        match separator {
            Separator::None => {
                for (line, text) in lines {
                    cells.push(line, [text.trim().trim_matches('"')])?;
                }
            }
            Separator::AfterTime => {
                for (line, text) in lines {
                    let (time, rest) = separator::after_time(text).unwrap_or((text, ""));
                    cells.push(line, [time, rest])?;
                }
            }
            Separator::Blanks(blanks) => {
                for (line, text) in lines {
                    let text = SUFFIX.replace_all(text, "$1$2$3$4");
                    let parts = text.split('\t').flat_map(|part| part.split(blanks));
                    cells.push(
                        line,
                        parts
                            .filter(|part| !part.trim().is_empty())
                            .map(|part| part.trim().trim_matches('"')),
                    )?;
                }
            }
            Separator::Mark(mark) => {
                // A stray quote in a file that quotes nothing would swallow the rows after it.
                let is_quoted =
                    text.lines().filter(|line| line.matches('"').count() % 2 == 1).count() % 2 == 0;
                let mut builder = csv::ReaderBuilder::new();
                builder.has_headers(false).flexible(true).quoting(is_quoted).delimiter(mark);
                let (mut reader, mut record) =
                    (builder.from_reader(text.as_bytes()), csv::StringRecord::new());
                if text.lines().any(|line| line.len() > MAX_LINE_BYTES) {
                    return Err(ReadProblem::Limit("2 MB on one line"));
                }
                while reader.read_record(&mut record).map_err(ReadProblem::damaged)? {
                    let start = record
                        .position()
                        .map_or((0, 0), |start| (start.byte() as usize, start.line() as usize));
                    let blank_lines = text.as_bytes()[start.0..]
                        .iter()
                        .take_while(|&&byte| byte == b'\n')
                        .count();
                    cells.push(start.1 + blank_lines, &record)?;
                }
            }
        }
        Ok(cells)
    }

    pub fn push<'a>(
        &mut self,
        line: usize,
        cells: impl IntoIterator<Item = &'a str>,
    ) -> Result<(), ReadProblem> {
        let (first, mut filled) = (self.ends.len(), self.ends.len());
        for cell in cells.into_iter().map(|cell| {
            cell.trim_matches(|letter: char| letter.is_whitespace() || letter == '\u{FEFF}')
        }) {
            self.text.push_str(cell);
            self.ends.push(self.text.len() as u32);
            filled = if cell.is_empty() { filled } else { self.ends.len() };
            if self.text.len() + 4 * self.ends.len() > MAX_BYTES || self.rows.len() == MAX_ROWS {
                return Err(ReadProblem::Limit("3 million rows, or 50 million cells"));
            }
        }
        self.ends.truncate(filled);
        self.rows.extend((filled > first).then_some((first as u32, line as u32)));
        Ok(())
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// Up to the last cell that is filled.
    pub fn width(&self, row: usize) -> usize {
        self.rows.get(row + 1).map_or(self.ends.len(), |next| next.0 as usize)
            - self.rows[row].0 as usize
    }

    pub fn get(&self, row: usize, column: usize) -> &str {
        if column >= self.width(row) {
            return "";
        }
        let cell = self.rows[row].0 as usize + column;
        &self.text
            [self.ends[..cell].last().map_or(0, |&end| end as usize)..self.ends[cell] as usize]
    }

    pub fn row(&self, row: usize) -> impl Iterator<Item = &str> {
        (0..self.width(row)).map(move |column| self.get(row, column))
    }

    /// With tabs between its cells.
    pub fn line(&self, row: usize) -> String {
        Vec::from_iter(self.row(row).take(100)).join("\t")
    }

    pub fn at(&self, row: usize) -> At {
        At("line", self.rows[row].1 as usize)
    }

    /// A single row of many cells is a list that was written across.
    pub fn upright(self) -> Result<Self, ReadProblem> {
        if self.len() != 1 || self.width(0) < 8 || self.row(0).any(|cell| cell.contains(':')) {
            return Ok(self);
        }
        let mut column = Self::default();
        (1..).zip(self.row(0)).try_for_each(|(line, cell)| column.push(line, [cell]))?;
        Ok(column)
    }
}
