//! A table's cells, from text with any separator.

use crate::exchange::MAX_ROWS;
use crate::exchange::codes::number;
use crate::exchange::fault::{At, Fault};
use crate::scoring::parse_label;

const MAX_BYTES: usize = 256 << 20;
const MAX_LINE_BYTES: usize = 2 << 20;

/// Trimmed, without the rows that are blank. All lie in one text, so that a million rows stay small.
#[derive(Default)]
pub struct Cells {
    text: String,
    ends: Vec<u32>,
    /// Each row's first cell, and its line in the file.
    rows: Vec<(u32, u32)>,
}

impl Cells {
    pub fn parse(text: &str) -> Result<Self, Fault> {
        let mut cells = Self::default();
        let lines = (1..).zip(text.lines());
        match separator(text) {
            Separator::None => {
                for (line, text) in lines {
                    cells.push(line, [text.trim().trim_matches('"')])?;
                }
            }
            Separator::Blanks(blanks) => {
                for (line, text) in lines {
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
                    return Err(Fault::Limit("2 MB on one line"));
                }
                while reader.read_record(&mut record).map_err(Fault::damaged)? {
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
    ) -> Result<(), Fault> {
        let (first, mut filled) = (self.ends.len(), self.ends.len());
        for cell in cells.into_iter().map(|cell| {
            cell.trim_matches(|letter: char| letter.is_whitespace() || letter == '\u{FEFF}')
        }) {
            self.text.push_str(cell);
            self.ends.push(self.text.len() as u32);
            filled = if cell.is_empty() { filled } else { self.ends.len() };
            if self.text.len() + 4 * self.ends.len() > MAX_BYTES || self.rows.len() == MAX_ROWS {
                return Err(Fault::Limit("3 million rows, or 50 million cells"));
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

    pub fn at(&self, row: usize) -> At {
        At("line", self.rows[row].1 as usize)
    }

    /// A single row of many cells is a list that was written across.
    pub fn upright(self) -> Result<Self, Fault> {
        if self.len() != 1 || self.width(0) < 8 || self.row(0).any(|cell| cell.contains(':')) {
            return Ok(self);
        }
        let mut column = Self::default();
        (1..).zip(self.row(0)).try_for_each(|(line, cell)| column.push(line, [cell]))?;
        Ok(column)
    }
}

enum Separator {
    None,
    Blanks(&'static str),
    Mark(u8),
}

/// By the file's first and last lines. A semicolon stands over a comma, which may be a decimal mark.
fn separator(text: &str) -> Separator {
    let filled = || {
        text.lines()
            .map(|line| line.trim_matches(' '))
            .filter(|line| !line.is_empty() && !line.starts_with('#'))
    };
    let lines: Vec<_> = filled().take(60).chain(filled().rev().take(140)).collect();
    // Notes in quotes may hold any mark.
    let lines: Vec<String> = lines
        .iter()
        .map(|line| match line.split('"').step_by(2).collect::<String>() {
            bare if bare.is_empty() => line.trim_matches('"').replace([',', ';', '\t', '|'], " "),
            bare => bare,
        })
        .collect();
    let count = |test: &dyn Fn(&str) -> bool| lines.iter().filter(|line| test(line)).count();
    let is_single = |line: &str| {
        !line.contains([',', ';', '\t', '|'])
            && (number(line).is_some() || parse_label(line).is_some())
    };
    let (singles, blanks) =
        (count(&is_single), count(&|line| line.contains(' ') && !is_single(line)));
    let marks = [b'\t', b';', b'|', b',']
        .map(|mark| (mark, count(&|line| line.contains(char::from(mark)))));
    let most = marks.iter().map(|(_, count)| *count).max().unwrap_or(0);
    // A mark that only the notes in a table of commas have is not in its header.
    let is_likely = |&&(mark, count): &&(u8, usize)| {
        let is_in_header = lines
            .first()
            .is_some_and(|first| first.contains(char::from(mark)) || !first.contains(','));
        2 * count >= most.max(singles).max(blanks / 4).max(1)
            && (count == most || is_in_header || 10 * count >= 9 * most && lines.len() > 40)
    };
    match marks.iter().find(is_likely) {
        Some(&(mark, _)) => Separator::Mark(mark),
        None if blanks <= 2 * singles => Separator::None,
        None if 2 * count(&|line| {
            line.split("  ").any(|part| part.trim().contains(' ') && parse_label(part).is_some())
        }) > 1 =>
        {
            Separator::Blanks("  ")
        }
        None => Separator::Blanks(" "),
    }
}
