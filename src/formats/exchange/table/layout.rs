//! Finds a table's header and rows among its cells, and the part that each column plays.

use hypnolens_core::scoring::parse_label;

use super::cells::Cells;
use super::clock::{Stamp, is_date, readings};
use super::names::{Role, role_of};
use super::numbers::is_number;
use super::titles::is_comment;
use crate::exchange::codes::Codes;
use crate::exchange::fault::ReadProblem;
use crate::exchange::legend;

const MAX_COLUMNS: usize = 256;
const MAX_TITLE_ROWS: usize = 500;

#[derive(Clone, Copy, PartialEq)]
pub enum Content {
    Number,
    Clock,
    Date,
    Stage,
    Text,
}

impl Content {
    fn of(cell: &str, codes: &Codes) -> Self {
        match cell {
            _ if is_date(cell) && Stamp::parse(cell).is_none() => Self::Date,
            _ if Stamp::parse(cell).is_some() || Stamp::lacks_seconds(cell) => Self::Clock,
            _ if is_number(cell) => Self::Number,
            _ if parse_label(cell).or_else(|| codes.get(cell)).is_some() => Self::Stage,
            _ => Self::Text,
        }
    }

    /// Whether a cell belongs in a column of this kind.
    fn suits(self, cell: &str, codes: &Codes) -> bool {
        if self == Self::Date { is_date(cell) } else { Self::of(cell, codes) == self }
    }
}

pub struct Column {
    /// From the header, or else its number.
    pub name: String,
    pub role: Option<Role>,
    pub content: Content,
}

pub struct Layout<'a> {
    pub cells: &'a Cells,
    /// The number of rows above the data.
    pub titles: usize,
    pub header: Option<usize>,
    pub rows: Vec<usize>,
    pub columns: Vec<Column>,
}

impl<'a> Layout<'a> {
    pub fn find(cells: &'a Cells, codes: &Codes) -> Result<Self, ReadProblem> {
        let sample = sample(cells, codes);
        let contents = usual_contents(cells, &sample, codes);
        let filled = |row: usize| cells.row(row).filter(|cell| !cell.is_empty()).count();
        let fits =
            |row: usize, column: usize| contents[column].suits(cells.get(row, column), codes);
        let typed =
            Vec::from_iter((0..contents.len()).filter(|&column| contents[column] != Content::Text));
        let anchor =
            contents.iter().position(|content| matches!(content, Content::Number | Content::Clock));
        let is_title =
            |row: usize| is_comment(cells.get(row, 0)) || cells.get(row, 0).ends_with(':');
        let is_data = |&row: &usize| match anchor {
            _ if is_title(row) => false,
            Some(anchor) if contents.len() > 1 => {
                fits(row, anchor) && filled(row) >= typed.len().min(2)
            }
            _ => {
                cells.row(row).any(|cell| Content::of(cell, codes) != Content::Text)
                    && filled(row) <= contents.len()
            }
        };
        // A title may have a time where the rows have theirs, but not all else that they have.
        let is_steady = |&&column: &&usize| {
            10 * sample.iter().filter(|&&row| fits(row, column)).count() >= 9 * sample.len()
        };
        let steady = Vec::from_iter(typed.iter().filter(is_steady));
        let is_whole =
            |row: &usize| is_data(row) && steady.iter().all(|&&column| fits(*row, column));
        let names_stage = |&row: &usize| {
            cells.row(row).take(contents.len()).any(|cell| parse_label(cell).is_some())
        };
        let early = || 0..cells.len().min(MAX_TITLE_ROWS);
        let staged = || {
            early().filter(is_whole).find(names_stage).filter(|_| sample.iter().any(names_stage))
        };
        let mut first = staged()
            .or_else(|| early().find(is_whole))
            .or_else(|| early().find(is_data))
            .ok_or(ReadProblem::NotAScoring)?;
        // A row whose time is damaged is no title.
        let has_stage = |row: usize| {
            let is_stage = |column: usize| contents[column] == Content::Stage && fits(row, column);
            // As W among 1, 2 and 3.
            let is_named = |&column: &usize| {
                contents[column] == Content::Number && parse_label(cells.get(row, column)).is_some()
            };
            ((0..contents.len()).any(is_stage) || (0..contents.len()).filter(is_named).count() == 1)
                && !is_title(row)
                && !cells.row(row).any(|cell| role_of(cell).is_some_and(|role| role != Role::Stage))
        };
        let is_legend =
            |row: usize| !is_whole(&row) && !legend::entries(&cells.line(row)).is_empty();
        let is_timed = |row: usize| {
            is_data(&row)
                && steady
                    .iter()
                    .all(|&&column| contents[column] == Content::Stage || fits(row, column))
        };
        while first > 0 && (is_timed(first - 1) && !is_legend(first - 1) || has_stage(first - 1)) {
            first -= 1;
        }

        let roles = |row: usize| cells.row(row).take(MAX_COLUMNS).filter_map(role_of).count();
        let is_dated =
            |cell: &str| matches!(Content::of(cell, codes), Content::Clock | Content::Date);
        let could_be_header = |&row: &usize| {
            filled(row) >= contents.len().min(2)
                && (roles(row) > 0 || row + 1 == first && cells.width(row) == contents.len())
                && !cells.row(row).take(MAX_COLUMNS).any(is_dated)
                && !(is_data(&row) || contents.len() > 1 && cells.get(row, 0).ends_with(':'))
        };
        let is_wide = |row: usize| cells.width(row) + 1 >= contents.len() && roles(row) > 1;
        let header =
            (0..first).filter(could_be_header).max_by_key(|&row| (is_wide(row), roles(row)));
        if let Some(header) = header.filter(|&row| roles(row) > 1) {
            let has_data =
                |&row: &usize| !is_title(row) && typed.iter().any(|&column| fits(row, column));
            first = (header + 1..first).find(has_data).unwrap_or(first);
        }
        let is_header_again =
            |row: usize| header.is_some_and(|header| cells.row(row).eq(cells.row(header)));
        let mut rows = Vec::with_capacity(cells.len() - first);
        rows.extend(
            (first..cells.len())
                .filter(|&row| !is_comment(cells.get(row, 0)) && !is_header_again(row)),
        );
        if rows.is_empty() {
            return Err(ReadProblem::NoStages);
        }
        // A name of two words would put all later ones over the wrong columns.
        let names = header.filter(|&row| !cells.are_words || cells.width(row) <= contents.len());
        let column = |(index, content): (usize, Content)| {
            let name = names.map(|row| cells.get(row, index)).filter(|name| !name.is_empty());
            // A legend or a unit in brackets says nothing of the role.
            let role_of = |name: &str| {
                name.split(['(', '[']).next().and_then(role_of).or_else(|| role_of(name))
            };
            let role = name.and_then(role_of).and_then(|role| match (role, content) {
                (Role::Start | Role::Date, Content::Date) => Some(Role::Date),
                (Role::Date, Content::Clock) => Some(Role::Start),
                (Role::Start | Role::End | Role::Duration, Content::Number | Content::Clock) => {
                    Some(role)
                }
                (Role::Epoch, Content::Number) | (Role::Duration, Content::Text) => Some(role),
                (Role::Start | Role::End | Role::Duration | Role::Epoch | Role::Date, _) => None,
                _ => Some(role),
            });
            Column {
                name: name.map_or((index + 1).to_string(), |name| {
                    format!("{:.60}", name.trim_start_matches(['#', '%', ' ']))
                }),
                role,
                content,
            }
        };
        let columns = contents.into_iter().enumerate().map(column).collect();
        let mut layout = Self { cells, titles: first, header, rows, columns };
        layout.doubt_names();
        layout.infer_times();
        Ok(layout)
    }

    pub fn with_role(&self, role: Role) -> impl Iterator<Item = usize> {
        (0..self.columns.len()).filter(move |&column| self.columns[column].role == Some(role))
    }

    pub fn column(&self, role: Role) -> Option<usize> {
        self.with_role(role).next()
    }

    pub fn texts(&self, column: usize) -> impl Iterator<Item = &'a str> + Clone {
        self.rows.iter().map(move |&row| self.cells.get(row, column))
    }
}

/// The later rows that hold data. They are no titles.
fn sample(cells: &Cells, codes: &Codes) -> Vec<usize> {
    let has_data = |&row: &usize| {
        !is_comment(cells.get(row, 0))
            && cells
                .row(row)
                .take(MAX_COLUMNS)
                .any(|cell| Content::of(cell, codes) != Content::Text)
    };
    let rows = |first: usize| (first..cells.len()).step_by(cells.len() / 200 + 1).filter(has_data);
    let later = Vec::from_iter(rows(cells.len() / 2));
    if later.is_empty() { rows(0).collect() } else { later }
}

/// What each column mostly holds.
fn usual_contents(cells: &Cells, sample: &[usize], codes: &Codes) -> Vec<Content> {
    let usual = |column: usize| {
        let rows = sample.iter().filter(|&&row| column < cells.width(row));
        let texts = Vec::from_iter(rows.map(|&row| cells.get(row, column)));
        let found = Vec::from_iter(texts.iter().map(|text| Content::of(text, codes)));
        // A column of remarks is mostly empty.
        if 4 * found.len() < 3 * sample.len() && found.contains(&Content::Stage) {
            return Some(Content::Text);
        }
        // Of equals, the last: a header has text over every kind of column.
        [Content::Text, Content::Stage, Content::Date, Content::Number, Content::Clock]
            .into_iter()
            .max_by_key(|content| found.iter().filter(|other| *other == content).count())
    };
    let mut widths: Vec<_> = sample.iter().map(|&row| cells.width(row).min(MAX_COLUMNS)).collect();
    widths.sort_unstable();
    let width = widths.get(widths.len() * 3 / 4).copied().unwrap_or(0);
    let mut contents: Vec<_> = (0..width).filter_map(usual).collect();
    // 01.02.03 is a date and a time alike, but a date seldom changes, and then a time stands beside it.
    let changes = |column: usize| {
        let texts = (0..cells.len())
            .map(|row| cells.get(row, column))
            .filter(|text| Stamp::parse(text).is_some());
        texts.clone().zip(texts.skip(1)).take(1000).filter(|(a, b)| a != b).count()
    };
    let clocks = Vec::from_iter((0..width).filter(|&column| contents[column] == Content::Clock));
    for &column in &clocks {
        let is_dated = |&row: &usize| {
            let text = cells.get(row, column);
            Content::of(text, codes) != Content::Clock
                || is_date(text) && readings(text).iter().any(Option::is_some)
        };
        let has_counter = || changes(column) <= 2 && sample.len() > 3;
        if sample.iter().all(is_dated)
            && (clocks.iter().any(|&other| changes(other) > 2 * changes(column)) || has_counter())
        {
            contents[column] = Content::Date;
        }
    }
    contents
}
