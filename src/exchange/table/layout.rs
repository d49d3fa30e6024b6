//! Finds a table's header and rows among its cells, and the part that each column plays.

use std::collections::BTreeSet;

use super::cells::Cells;
use super::clock::{Stamp, is_date};
use super::names::{Role, role_of};
use super::numbers::is_number;
use crate::exchange::codes::{Codes, number};
use crate::exchange::fault::Fault;
use crate::exchange::reader::Reader;
use crate::scoring::{Label, parse_label};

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
    pub has_header: bool,
    pub rows: Vec<usize>,
    pub columns: Vec<Column>,
}

impl<'a> Layout<'a> {
    pub fn find(cells: &'a Cells, codes: &Codes) -> Result<Self, Fault> {
        let contents = usual_contents(cells, codes);
        let filled = |row: usize| cells.row(row).filter(|cell| !cell.is_empty()).count();
        let fits = |row: usize, column: usize| {
            Content::of(cells.get(row, column), codes) == contents[column]
        };
        let least = contents.iter().filter(|&&content| content != Content::Text).count().min(2);
        let anchor =
            contents.iter().position(|content| matches!(content, Content::Number | Content::Clock));
        let is_data = |&row: &usize| match anchor {
            Some(anchor) if contents.len() > 1 => fits(row, anchor) && filled(row) >= least,
            _ => {
                cells.row(row).any(|cell| Content::of(cell, codes) != Content::Text)
                    && filled(row) <= contents.len()
            }
        };
        let mut first =
            (0..cells.len().min(MAX_TITLE_ROWS)).find(is_data).ok_or(Fault::NotAScoring)?;
        // A row whose time is damaged is no title.
        let has_stage = |row: usize| {
            let is_stage = |column: usize| contents[column] == Content::Stage && fits(row, column);
            (0..contents.len()).any(is_stage)
                && !cells.row(row).any(|cell| role_of(cell).is_some_and(|role| role != Role::Stage))
        };
        while first > 0 && has_stage(first - 1) {
            first -= 1;
        }

        let roles = |row: usize| cells.row(row).take(MAX_COLUMNS).filter_map(role_of).count();
        let could_be_header = |&row: &usize| {
            filled(row) >= contents.len().min(2)
                && (roles(row) > 0 || row + 1 == first && cells.width(row) == contents.len())
        };
        let header = (0..first).filter(could_be_header).max_by_key(|&row| roles(row));
        if let Some(header) = header.filter(|&row| roles(row) > 1) {
            let has_data = |&row: &usize| {
                (0..contents.len())
                    .any(|column| contents[column] != Content::Text && fits(row, column))
            };
            first = (header + 1..first).find(has_data).unwrap_or(first);
        }
        let is_header_again =
            |row: usize| header.is_some_and(|header| cells.row(row).eq(cells.row(header)));
        let rows = (first..cells.len())
            .filter(|&row| !cells.get(row, 0).starts_with("# ") && !is_header_again(row))
            .collect();
        let column = |(index, content): (usize, Content)| {
            let name = header.map(|row| cells.get(row, index)).filter(|name| !name.is_empty());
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
                name: name.map_or((index + 1).to_string(), |name| format!("{name:.60}")),
                role,
                content,
            }
        };
        let columns = contents.into_iter().enumerate().map(column).collect();
        let mut layout = Self { cells, titles: first, has_header: header.is_some(), rows, columns };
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

    /// Gives columns with no telling name the roles that their contents show.
    fn infer_times(&mut self) {
        for (role, content) in [
            (Role::Start, Content::Clock),
            (Role::End, Content::Clock),
            (Role::Date, Content::Date),
        ] {
            let is_named = self.column(role).is_some() || role == Role::End && self.has_header;
            let free = self
                .columns
                .iter_mut()
                .find(|column| column.role.is_none() && column.content == content);
            free.filter(|_| !is_named).into_iter().for_each(|column| column.role = Some(role));
        }
        let numbers = |column: usize| -> Vec<f64> {
            let is_free = self.columns.get(column).is_some_and(|column| column.role.is_none());
            self.texts(column).take(if is_free { 500 } else { 0 }).map_while(number).collect()
        };
        let (first, second) = (numbers(0), numbers(1));
        if self.columns.len() < 2 || first.is_empty() || self.column(Role::Start).is_some() {
            return;
        }
        let mostly = |test: &dyn Fn(usize) -> bool| {
            10 * (1..first.len()).filter(|&row| test(row)).count() >= 9 * (first.len() - 1)
        };
        let is_near = |a: f64, b: f64| (a - b).abs() < 0.01;
        let has_length = self.columns.len() > 2 && second.len() == first.len();
        let roles = if has_length
            && second[0] > 1.0
            && mostly(&|row| is_near(first[row], first[row - 1] + second[row - 1]))
        {
            [Some(Role::Start), Some(Role::Duration)]
        } else if has_length
            && first.len() > 1
            && second[0] > first[0] + 1.0
            && mostly(&|row| is_near(first[row], second[row - 1]))
        {
            [Some(Role::Start), Some(Role::End)]
        } else if first.len() > 1 && mostly(&|row| first[row] == first[row - 1] + 1.0) {
            let is_time = has_length
                && second[1] - second[0] >= 4.0
                && mostly(&|row| is_near(second[row] - second[row - 1], second[1] - second[0]));
            [Some(Role::Epoch), is_time.then_some(Role::Start).filter(|_| second[0] == 0.0)]
        } else if first.len() > 1
            && mostly(&|row| first[row] > first[row - 1])
            && self.column(Role::Epoch).is_none()
        {
            [Some(Role::Start), None]
        } else {
            [None; 2]
        };
        self.columns
            .iter_mut()
            .zip(roles)
            .for_each(|(column, role)| column.role = column.role.or(role));
    }

    /// The column of stages: the user's choice, or the only one that can be.
    pub fn stage_column(&self, reader: &mut Reader) -> Result<usize, Fault> {
        let chosen = reader.options.column.as_deref().map(str::trim);
        let named = |name: &str| {
            self.columns.iter().position(|column| column.name.eq_ignore_ascii_case(name))
        };
        let numbered = |name: &str| {
            name.parse::<usize>().ok()?.checked_sub(1).filter(|&index| index < self.columns.len())
        };
        if let Some(column) = chosen.and_then(|name| named(name).or(numbered(name))) {
            return Ok(column);
        }
        let (mut columns, are_numbers) = self.candidates(reader);
        let labels = |column: usize| self.texts(column).map(|text| parse_label(text).ok_or(text));
        columns.dedup_by(|later, earlier| labels(*later).eq(labels(*earlier)));
        if columns.is_empty() {
            return Err(Fault::NoStages);
        }
        let names = columns.iter().map(|&column| self.columns[column].name.clone()).collect();
        let column = columns[reader.choose(names, are_numbers)?];
        if self.columns.len() > 1
            && (chosen.is_some() || are_numbers && self.columns[column].role.is_none())
        {
            reader.warn(format_args!(
                "the stages were taken from column {}",
                self.columns[column].name
            ));
        }
        Ok(column)
    }

    /// The likeliest columns of stages, and whether they hold numbers.
    fn candidates(&self, reader: &Reader) -> (Vec<usize>, bool) {
        if self.columns.len() == 1 {
            return (vec![0], false);
        }
        if self.column(Role::Group).is_some()
            && let Some(names) = self
                .with_role(Role::Event)
                .find(|&column| self.columns[column].name.eq_ignore_ascii_case("name"))
        {
            return (vec![names], false);
        }
        let free = (0..self.columns.len()).filter(|&column| {
            matches!(self.columns[column].role, None | Some(Role::Stage | Role::Event))
        });
        let tallies: Vec<_> =
            free.map(|column| (column, Tally::of(self.texts(column), reader))).collect();
        let role = |column: usize| self.columns[column].role;
        let is_timed = self.column(Role::Start).is_some();
        let is_words = |column: usize, tally: &Tally| {
            self.columns[column].content == Content::Stage || tally.stages > 0
        };
        /// What a column must be like, and whether it then holds numbers.
        type Test<'t> = (&'t dyn Fn(usize, &Tally) -> bool, bool);
        let tests: [Test; 8] = [
            // RemLogic gives the stage beside every event, and has the epochs among the events.
            (
                &|column, tally| is_timed && role(column) == Some(Role::Event) && tally.stages > 1,
                false,
            ),
            (&|column, tally| role(column) == Some(Role::Stage) && is_words(column, tally), false),
            (&|_, tally| tally.stages > 2, false),
            (&|column, tally| role(column) == Some(Role::Stage) && tally.codes > 0, true),
            (
                &|column, tally| {
                    tally.stages > 0
                        && (self.columns[column].content == Content::Stage
                            || role(column) == Some(Role::Event))
                },
                false,
            ),
            (&|_, tally| tally.codes > 2, true),
            (
                &|column, tally| {
                    self.columns[column].content == Content::Stage
                        || role(column) == Some(Role::Stage)
                        || role(column) == Some(Role::Event) && tally.has_labels
                },
                false,
            ),
            (&|_, tally| tally.codes > 0, true),
        ];
        let passing = |(test, are_numbers): Test| {
            let columns: Vec<_> = tallies
                .iter()
                .filter(|(column, tally)| test(*column, tally))
                .map(|(column, _)| *column)
                .collect();
            (!columns.is_empty()).then_some((columns, are_numbers))
        };
        tests.into_iter().find_map(passing).unwrap_or_default()
    }
}

/// How many different stages a column names, or how many codes it has if it has nothing else.
struct Tally {
    stages: usize,
    codes: usize,
    /// Perhaps only those for "not scored".
    has_labels: bool,
}

impl Tally {
    fn of<'a>(texts: impl Iterator<Item = &'a str>, reader: &Reader) -> Self {
        const MAX_CODES: usize = 14;
        let mut distinct = BTreeSet::new();
        for text in texts.filter(|text| text.len() <= 40) {
            if distinct.len() < 2000 {
                distinct.insert(text);
            }
        }
        let label = |text: &&str| -> Label {
            parse_label(text)
                .or_else(|| reader.options.codes.get(text).filter(|_| number(text).is_none()))?
        };
        let stages: BTreeSet<_> =
            distinct.iter().filter_map(label).map(|stage| stage.index()).collect();
        let has_labels = distinct.iter().any(|text| parse_label(text).is_some());
        distinct.retain(|text| !text.is_empty() && parse_label(text).is_none());
        let is_code = |text: &&str| {
            number(text).is_some_and(|code| {
                code.fract() == 0.0
                    && (code.abs() < 20.0 || reader.options.codes.get(text).is_some())
            })
        };
        let are_codes = distinct.len() <= MAX_CODES && distinct.iter().all(is_code);
        Self { stages: stages.len(), codes: if are_codes { distinct.len() } else { 0 }, has_labels }
    }
}

/// What each column mostly holds, in the later rows, which are no titles.
fn usual_contents(cells: &Cells, codes: &Codes) -> Vec<Content> {
    let contents = |row: usize| {
        Vec::from_iter(cells.row(row).take(MAX_COLUMNS).map(|cell| Content::of(cell, codes)))
    };
    let later = (cells.len() / 2..cells.len()).step_by(cells.len() / 200 + 1);
    let rows: Vec<_> = later
        .map(contents)
        .filter(|row| row.iter().any(|&content| content != Content::Text))
        .collect();
    let usual = |column: usize| {
        let count = |content| rows.iter().filter(|row| row.get(column) == Some(&content)).count();
        // Of equals, the last: a header has text over every kind of column.
        [Content::Text, Content::Stage, Content::Date, Content::Number, Content::Clock]
            .into_iter()
            .max_by_key(|&content| count(content))
    };
    let mut widths: Vec<_> = rows.iter().map(Vec::len).collect();
    widths.sort_unstable();
    (0..widths.get(widths.len() * 3 / 4).copied().unwrap_or(0)).filter_map(usual).collect()
}
