//! What stands above and below a table's rows: it may explain them, and must hide no stage.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use hypnolens_core::scoring::parse_label;
use hypnolens_core::scoring::words::{is_among, plain_words};
use hypnolens_core::time::Time;
use hypnolens_core::warning::WarningCode;
use jiff::civil::DateTime;
use regex::Regex;

use super::clock::{self, Stamp};
use super::layout::{Content, Layout};
use super::names::Role;
use crate::exchange::codes::{Codes, number};
use crate::exchange::fault::ReadProblem;
use crate::exchange::legend;
use crate::exchange::reader::Reader;

const MAX_FOOTER_ROWS: usize = 100;

/// Not so Excel's `#N/A`, the column `#`, or a stage such as `#N2`, whose loss would shift a list.
pub fn is_comment(text: &str) -> bool {
    let text = text.trim_start();
    text.starts_with("//")
        || text.strip_prefix(['#', '%']).is_some_and(|rest| {
            !rest.is_empty()
                && !rest.starts_with([',', ';', '\t'])
                && (rest.starts_with(' ') || parse_label(rest).is_none())
                && !rest.starts_with("N/A")
                && !rest.ends_with(['!', '?'])
        })
}

impl Layout<'_> {
    fn titles(&self) -> impl Iterator<Item = String> {
        (0..self.titles).map(|row| self.cells.line(row))
    }

    fn times(&self) -> Option<usize> {
        self.column(Role::Start).or(self.column(Role::Epoch))
    }

    /// Leaves out the sums, remarks or legend under the rows.
    pub fn drop_footer(&mut self, column: usize, reader: &mut Reader) {
        let is_data = |&row: &usize| {
            let stage = self.cells.get(row, column);
            let is_legend = || {
                legend::entries(&self.cells.line(row)).len()
                    > usize::from(self.cells.width(row) > 1)
            };
            match self.times().map(|times| self.cells.get(row, times)) {
                _ if parse_label(stage).is_some() => true,
                Some(time) => {
                    number(time).is_some()
                        || time.starts_with(|first: char| first.is_ascii_digit() || first == '-')
                            && !is_legend()
                        || Stamp::parse(time).is_some()
                }
                None => {
                    let is_remark = stage.is_empty()
                        && self.cells.width(row) == 1
                        && self.cells.get(row, 0) != self.cells.get(self.rows[0], 0)
                        && self.cells.get(row, 0).contains(' ');
                    number(stage).is_some() || !(is_legend() || is_remark)
                }
            }
        };
        let kept = self.rows.iter().rposition(is_data).map_or(1, |last| last + 1);
        if let Some(&row) = self.rows.get(kept) {
            reader.warn(
                WarningCode::StagesLeftOut,
                format_args!(
                    "from {} on it has no more stages, and that part was left out",
                    self.cells.at(row)
                ),
            );
        }
        self.rows.truncate(kept);
    }

    /// What the lines around the rows, or the cells beside them, say that a column's numbers mean.
    pub fn legend(&self, column: usize) -> Codes {
        let mut used = BTreeSet::new();
        for text in self.texts(column).filter(|text| text.len() < 5 && number(text).is_some()) {
            used.insert(text);
        }
        if used.is_empty() {
            return Codes::default();
        }
        let below = (self.rows[self.rows.len() - 1] + 1..self.cells.len()).take(MAX_FOOTER_ROWS);
        let beside = |&row: &usize| {
            Vec::from_iter(self.cells.row(row).skip(self.columns.len()).take(4)).join("\t")
        };
        let own_name = self.header.map(|row| self.cells.get(row, column).to_owned());
        let lines = self.titles().chain(own_name).chain(below.map(|row| self.cells.line(row)));
        legend::find(lines.chain(self.rows.iter().take(30).map(beside)), &Vec::from_iter(used))
    }

    /// A stage that was taken for a title would be lost, and in a list it would shift all the others.
    pub fn check_titles(&self, column: usize, reader: &mut Reader) -> Result<(), ReadProblem> {
        let cells = self.cells;
        let is_list = self.columns.len() == 1;
        let header = self.header.filter(|_| !is_list || self.columns[0].role.is_some());
        let is_plain = |&row: &usize| {
            !is_comment(cells.get(row, 0))
                && Some(row) != header
                && (!is_list && header.is_some() || legend::entries(&cells.line(row)).is_empty())
        };
        for row in (self.header.filter(|_| !is_list).unwrap_or(0)..self.titles).filter(is_plain) {
            let title = cells.get(row, column);
            let is_repeated =
                || (0..cells.len()).any(|other| other != row && cells.get(other, column) == title);
            let is_word = cells.width(row) == 1
                && title.chars().count() < 4
                && !title.starts_with(['#', '%']);
            let is_whole = cells.width(row) >= self.columns.len();
            let is_stage = is_whole && parse_label(title).flatten().is_some()
                || is_list
                    && self.columns[column].content == Content::Number
                    && number(title).is_some()
                || is_whole
                    && !is_list
                    && header.is_some()
                    && self.times().is_none()
                    && !title.starts_with('[');
            if is_stage {
                return Err(ReadProblem::Implausible {
                    at: cells.at(row),
                    cause: "stands where a stage should, but is unlike the rows below it. Correct the line, or remove it".into(),
                });
            }
            if is_list && (is_word || title.contains(char::is_alphabetic) && is_repeated()) {
                return Err(ReadProblem::UnknownStage {
                    at: cells.at(row),
                    found: format!("{title:.40}"),
                });
            }
        }
        let could_be_row = |row: usize| is_plain(&row) && cells.width(row) >= self.columns.len();
        if (is_list || header.is_none()) && (0..self.titles).any(could_be_row) {
            reader.warn(
                WarningCode::LayoutAssumed,
                format_args!("what stands above {} was taken for a title", cells.at(self.titles)),
            );
        }
        Ok(())
    }

    /// The time between rows that have no times: the user's, else that in a title such as `Epoch length: 20 s`.
    pub fn row_length(&self, reader: &mut Reader) -> Result<Time, ReadProblem> {
        match (self.stated_length(), reader.options.epoch) {
            (Some(stated), None) => Ok(stated),
            (Some(stated), Some(given)) if stated != given => {
                reader.warn(
                    WarningCode::EpochLength,
                    format_args!(
                        "its title speaks of {stated} s, but its rows were taken to last {given} s"
                    ),
                );
                Ok(given)
            }
            (None, None) if self.titles().any(|title| title == "[Hypnogram]") => {
                Err(ReadProblem::EpochLength(
                    "it begins like the lists of DREAMS, whose rows last 5 s".into(),
                ))
            }
            _ => reader.row_length(),
        }
    }

    pub fn stated_length(&self) -> Option<Time> {
        static STATED: LazyLock<Regex> = LazyLock::new(|| {
            let (length, unit) = ("([0-9]{1,2}(?:[.,][0-9]+)?)", r"(?:s|secs?|seconds?|sek)");
            let forms = [
                format!(
                    r"(?:epoch|page|window)[a-z_ ]{{0,3}}(?:length|duration|size)(?:[^0-9m]{{0,12}}){length}(?:[ \t]*{unit})?[ \t.,;)]*$"
                ),
                format!(
                    r"(?:epoch[a-z]*|stages|rate|rows?)(?: of|[ \t]*[:=])[ \t]*{length}[ \t]*{unit}\b"
                ),
                format!(r"\b{length}[ -]?{unit}[ -](?:epoch|page|per )"),
            ];
            Regex::new(&forms.join("|")).expect("the pattern is sound")
        });
        let stated = |title: String| {
            let title = title.to_lowercase();
            let length = STATED.captures(&title)?.iter().skip(1).flatten().next()?;
            Time::parse(&length.as_str().replace(',', ".")).filter(|&length| length > Time::ZERO)
        };
        self.titles().find_map(stated)
    }

    /// The clock at zero, from a title such as MNE's `orig_time`. A mere "start" counts only if the
    /// rows begin at zero, as it could be that of the scoring or of the recording.
    pub fn stated_origin(
        &self,
        first: Time,
        reader: &mut Reader,
    ) -> Result<Option<DateTime>, ReadProblem> {
        const RECORDING: &str =
            "origtime measdate recordingstart recordingstarttime startofrecording";
        for (row, title) in self.titles().enumerate() {
            let title = title.replace('\t', " ");
            let Some(digit) = title.find(|first: char| first.is_ascii_digit()) else { continue };
            let key = plain_words(&title[..digit]).concat();
            let is_origin = is_among(&key, RECORDING)
                || first == Time::ZERO && is_among(&key, "start starttime");
            if let Some(stamp) = Stamp::parse(title[digit..].trim()).filter(|_| is_origin) {
                let (at, order) = (|_| self.cells.at(row), reader.options.date_order);
                let (midnight, times) = match clock::axis(&[stamp], at, order, reader) {
                    Err(ReadProblem::DateOrder { .. }) => {
                        clock::axis(&[stamp.undated()], at, order, reader)?
                    }
                    other => other?,
                };
                reader.lacks_start = !is_among(&key, RECORDING);
                return Ok(Some(times[0].after(midnight)));
            }
        }
        Ok(None)
    }
}
