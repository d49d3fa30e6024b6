//! Lays out headings, paragraphs and tables on A4 pages. Lengths are in points from the top left.

use hypnolens_core::scoring::format_count;

use crate::SummarySection;
use crate::figures::drawing::{Colour, Drawing, FAINT, GRID, INK};

pub const PAGE_HEIGHT: f32 = 842.0;
const A4: [f32; 2] = [595.0, PAGE_HEIGHT];
pub const LEFT: f32 = 42.0;
pub const RIGHT: f32 = 553.0;
/// The left edge of the second column.
pub const MIDDLE: f32 = 306.0;
const TOP: f32 = 46.0;
const BOTTOM: f32 = PAGE_HEIGHT - 48.0;
pub const ROW_HEIGHT: f32 = 11.5;
pub const WARNING: Colour = [160, 70, 0];
/// The number of letters that fit across the page, across a column, and beside a row's name.
const PAGE_LETTERS: usize = 128;
const COLUMN_LETTERS: usize = 58;
const VALUE_LETTERS: usize = 32;
/// Longer lists are cut short in print. JSON and CSV have them in full.
const MAX_KINDS: usize = 30;
const MAX_LINES: usize = 80;

/// Fills pages from the top down.
pub struct PageWriter {
    finished: Vec<Drawing>,
    pub page: Drawing,
    /// How far down the current page is filled.
    pub y: f32,
}

impl PageWriter {
    pub fn with_title(title: &str) -> Self {
        let mut writer = Self { finished: Vec::new(), page: Drawing::new(A4), y: TOP + 10.0 };
        writer.page.text([LEFT, writer.y], 19.0, title, INK);
        writer
    }

    pub fn finish(mut self) -> Vec<Drawing> {
        self.finished.push(self.page);
        self.finished
    }

    /// Starts a new page if `height` does not fit on this one, and says whether it did.
    pub fn make_room(&mut self, height: f32) -> bool {
        let is_full = self.y + height > BOTTOM;
        if is_full {
            self.finished.push(std::mem::replace(&mut self.page, Drawing::new(A4)));
            self.y = TOP;
        }
        is_full
    }

    /// Writes a heading across the page, with room for a few lines below it.
    pub fn heading(&mut self, title: &str) {
        self.make_room(52.0);
        self.y += 22.0;
        self.underlined_title(title, LEFT, RIGHT);
    }

    fn underlined_title(&mut self, title: &str, left: f32, right: f32) {
        self.page.text([left, self.y], 10.5, title, INK);
        self.page.line(vec![[left, self.y + 3.5], [right, self.y + 3.5]], GRID);
        self.y += 4.0;
    }

    /// Writes paragraphs under a heading, or nothing if there are none.
    pub fn paragraphs(&mut self, title: &str, paragraphs: &[String]) {
        let mut lines: Vec<_> = paragraphs
            .iter()
            .flat_map(|text| wrap(text, PAGE_LETTERS).into_iter().enumerate())
            .collect();
        if lines.len() > MAX_LINES {
            lines.truncate(MAX_LINES - 1);
            lines.push((0, "The report as CSV or JSON has the rest.".into()));
        }
        if !lines.is_empty() {
            self.heading(title);
        }
        for (index_in_paragraph, line) in lines {
            self.make_room(13.0);
            self.y += if index_in_paragraph == 0 { 12.5 } else { 10.0 };
            self.page.text([LEFT, self.y], 8.0, &line, INK);
        }
    }

    /// Writes sections in two columns, each into the column that is shorter so far.
    pub fn sections(&mut self, sections: &[SummarySection]) {
        let mut column_ends = [self.y; 2];
        for section in sections {
            let value_count: usize = section.rows.iter().map(|row| value_lines(row).len()).sum();
            let line_count = value_count + caution_lines(section).len();
            self.y = column_ends[0].min(column_ends[1]);
            if self.make_room(24.0 + ROW_HEIGHT * line_count as f32) {
                column_ends = [TOP; 2];
            }
            let column = usize::from(column_ends[1] < column_ends[0]);
            self.y = column_ends[column] + 20.0;
            self.section(section, [LEFT, MIDDLE][column]);
            column_ends[column] = self.y;
        }
        self.y = column_ends[0].max(column_ends[1]);
    }

    fn section(&mut self, section: &SummarySection, left: f32) {
        self.underlined_title(section.title, left, left + RIGHT - MIDDLE);
        for line in caution_lines(section) {
            self.y += ROW_HEIGHT;
            self.page.text([left, self.y], 8.5, &line, WARNING);
        }
        for row @ [name, value, _] in &section.rows {
            self.page.text([left, self.y + ROW_HEIGHT], 8.5, name, FAINT);
            let value_left = if name.is_empty() { left } else { left + 112.0 };
            let is_missing = value.starts_with("not available") || value == "not applicable";
            for line in value_lines(row) {
                self.y += ROW_HEIGHT;
                self.page.text(
                    [value_left, self.y],
                    8.5,
                    &line,
                    if is_missing { FAINT } else { INK },
                );
            }
        }
    }

    /// Writes the section on the kinds of event as a table across the page.
    pub fn kinds_table(&mut self, SummarySection { title, mut rows, .. }: SummarySection) {
        if rows.len() > MAX_KINDS {
            let omitted = format_count(rows.len() + 1 - MAX_KINDS, "more kind");
            rows.truncate(MAX_KINDS - 1);
            rows.push([
                String::new(),
                String::new(),
                format!("The report as CSV or JSON has {omitted}."),
            ]);
        }
        if !rows.is_empty() {
            self.heading(title);
        }
        for [kind, value, explanation] in rows {
            self.make_room(ROW_HEIGHT);
            self.y += ROW_HEIGHT;
            self.page.text([LEFT, self.y], 8.5, &format!("{kind:.40}"), FAINT);
            self.page.text([220.0, self.y], 8.5, &value, INK);
            self.page.text([MIDDLE + 20.0, self.y], 8.5, &explanation, FAINT);
        }
    }
}

fn caution_lines(section: &SummarySection) -> Vec<String> {
    section.caution.iter().flat_map(|caution| wrap(caution, COLUMN_LETTERS)).collect()
}

fn value_lines([name, value, _]: &[String; 3]) -> Vec<String> {
    wrap(value, if name.is_empty() { COLUMN_LETTERS } else { VALUE_LETTERS })
}

/// The width of a text in letters. An ideograph is twice as wide as other letters.
fn text_width(text: &str) -> usize {
    const FIRST_IDEOGRAPH: char = '\u{2E80}';
    text.chars().map(|letter| 1 + usize::from(letter >= FIRST_IDEOGRAPH)).sum()
}

/// Breaks a text into lines at its blanks. A word that is wider than a line, such as a sentence
/// of ideographs, is broken between any two letters.
pub fn wrap(text: &str, max_width: usize) -> Vec<String> {
    let mut lines = vec![String::new()];
    for word in text.split_whitespace() {
        let pieces = if text_width(word) > max_width {
            word.split_inclusive(|_| true).collect()
        } else {
            vec![word]
        };
        for (index, piece) in pieces.into_iter().enumerate() {
            match lines.last_mut() {
                Some(line) if line.is_empty() => *line = piece.into(),
                Some(line) if text_width(line) + text_width(piece) < max_width => {
                    if index == 0 {
                        line.push(' ');
                    }
                    line.push_str(piece);
                }
                _ => lines.push(piece.into()),
            }
        }
    }
    lines
}
