//! Handles the lines above and below a table's data. They may explain it, and must hide no stage.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use hypnolens_core::scoring::parse_label;
use hypnolens_core::scoring::words::{is_among, plain_words};
use hypnolens_core::time::Time;
use hypnolens_core::warning::WarningCode;
use jiff::civil::DateTime;
use regex::Regex;

use super::cell_types::CellType;
use super::clock::{ClockStamp, ClockTimes};
use super::layout::TableLayout;
use super::names::ColumnRole;
use crate::exchange::codes::{StageCodes, parse_number};
use crate::exchange::error::ReadProblem;
use crate::exchange::legend;
use crate::exchange::reader::ScoringReader;

/// How many rows below the data are searched for a legend.
const MAX_FOOTER_ROWS: usize = 100;

/// Matches titles such as "epoch length: 20", "stages of 5 s" and "5-second epochs".
static EPOCH_LENGTH_TITLE: LazyLock<Regex> = LazyLock::new(|| {
    let length = "([0-9]{1,2}(?:[.,][0-9]+)?)";
    let unit = "(?:s|secs?|seconds?|sek)";
    let caption = "(?:epoch|page|window)[a-z_ ]{0,3}(?:length|duration|size)";
    let forms = [
        format!(r"{caption}(?:[^0-9m]{{0,12}}){length}(?:[ \t]*{unit})?[ \t.,;)]*$"),
        format!(r"(?:epoch[a-z]*|stages|rate|rows?)(?: of|[ \t]*[:=])[ \t]*{length}[ \t]*{unit}\b"),
        format!(r"\b{length}[ -]?{unit}[ -](?:epoch|page|per )"),
    ];
    Regex::new(&forms.join("|")).expect("the pattern is valid")
});

/// Whether a line is a comment. Excel's `#N/A`, a column named `#` and a stage such as `#N2` are
/// not, because losing such a row would shift a list.
pub fn is_comment(text: &str) -> bool {
    let text = text.trim_start();
    if text.starts_with("//") {
        return true;
    }
    let Some(rest) = text.strip_prefix(['#', '%']) else { return false };
    let is_whole_cell = rest.is_empty() || rest.starts_with([',', ';', '\t']);
    let is_stage = !rest.starts_with(' ') && parse_label(rest).is_some();
    let is_excel_error = rest.starts_with("N/A") || rest.ends_with(['!', '?']);
    !(is_whole_cell || is_stage || is_excel_error)
}

impl TableLayout<'_> {
    fn title_lines(&self) -> impl Iterator<Item = String> {
        (0..self.title_rows).map(|row| self.cells.line(row))
    }

    /// The column of onsets, or else that of epoch numbers.
    fn time_column(&self) -> Option<usize> {
        self.column(ColumnRole::Start).or(self.column(ColumnRole::Epoch))
    }

    /// Leaves out any sums, remarks or legend below the data.
    pub fn drop_footer(&mut self, stage_column: usize, reader: &mut ScoringReader) {
        let last_data = self.rows.iter().rposition(|&row| !self.could_be_footer(row, stage_column));
        let kept = last_data.unwrap_or(0) + 1;
        if kept < self.rows.len() {
            let at = self.position(kept);
            let text = format!("from {at} on it has no more stages, and that part was left out");
            reader.warn(WarningCode::StagesLeftOut, text);
            self.rows.truncate(kept);
        }
    }

    fn could_be_footer(&self, row: usize, stage_column: usize) -> bool {
        let cells = self.cells;
        let stage = cells.get(row, stage_column);
        if parse_label(stage).is_some() {
            return false;
        }
        // A data row of several cells can look like one entry of a legend.
        let min_entries = if cells.width(row) > 1 { 2 } else { 1 };
        let is_legend = legend::entries(&cells.line(row)).len() >= min_entries;
        if let Some(time_column) = self.time_column() {
            let time = cells.get(row, time_column);
            let is_time = parse_number(time).is_some() || ClockStamp::parse(time).is_some();
            let begins_like_time =
                time.starts_with(|first: char| first.is_ascii_digit() || first == '-');
            return !is_time && (is_legend || !begins_like_time);
        }
        let first_cell = cells.get(row, 0);
        let is_remark = stage.is_empty()
            && cells.width(row) == 1
            && first_cell != self.text(0, 0)
            && first_cell.contains(' ');
        parse_number(stage).is_none() && (is_legend || is_remark)
    }

    /// Finds a legend for a column's numbers above, below or beside the data.
    pub fn legend(&self, column: usize) -> StageCodes {
        let mut used_numbers = BTreeSet::new();
        for text in self.texts(column).filter(|text| text.len() < 5 && parse_number(text).is_some())
        {
            used_numbers.insert(text);
        }
        if used_numbers.is_empty() {
            return StageCodes::default();
        }
        let heading = self.header.map(|row| self.cells.get(row, column).to_owned());
        let footer_rows = self.rows[self.rows.len() - 1] + 1..self.cells.len();
        let below = footer_rows.take(MAX_FOOTER_ROWS).map(|row| self.cells.line(row));
        let beside = self.rows.iter().take(30).map(|&row| {
            self.cells.row(row).skip(self.columns.len()).take(4).collect::<Vec<_>>().join("\t")
        });
        legend::find(self.title_lines().chain(heading).chain(below).chain(beside), &used_numbers)
    }

    /// Refuses a title that may really be a stage. It would be lost, and would shift a whole list.
    pub fn check_titles(
        &self,
        stage_column: usize,
        reader: &mut ScoringReader,
    ) -> Result<(), ReadProblem> {
        let cells = self.cells;
        let is_list = self.columns.len() == 1;
        let header = self.header.filter(|_| !is_list || self.columns[0].role.is_some());
        let table_header = header.filter(|_| !is_list);
        let is_unexplained = |&row: &usize| {
            !is_comment(cells.get(row, 0))
                && Some(row) != header
                && (table_header.is_some() || !legend::is_on_line(&cells.line(row)))
        };
        for row in (table_header.unwrap_or(0)..self.title_rows).filter(is_unexplained) {
            if self.title_looks_like_data(row, stage_column) {
                let cause = "is in the column of stages, but is unlike the rows below it. \
                    Correct the line, or remove it";
                return Err(ReadProblem::implausible(cells.position(row), cause));
            }
            if is_list && self.title_could_be_unknown_stage(row, stage_column) {
                let found = format!("{:.40}", cells.get(row, stage_column));
                return Err(ReadProblem::UnknownStage { at: cells.position(row), found });
            }
        }
        let mut unexplained = (0..self.title_rows).filter(is_unexplained);
        if table_header.is_none() && unexplained.any(|row| cells.width(row) >= self.columns.len()) {
            let text = format!(
                "the text above {} was skipped as a title",
                cells.position(self.title_rows)
            );
            reader.warn(WarningCode::LayoutAssumed, text);
        }
        Ok(())
    }

    fn title_looks_like_data(&self, row: usize, stage_column: usize) -> bool {
        let title = self.cells.get(row, stage_column);
        let is_full_width = self.cells.width(row) >= self.columns.len();
        if is_full_width && parse_label(title).flatten().is_some() {
            true
        } else if self.columns.len() == 1 {
            self.columns[stage_column].cell_type == CellType::Number
                && parse_number(title).is_some()
        } else {
            // Below the header of a table with no times, only a row of units is harmless.
            is_full_width
                && self.header.is_some()
                && self.time_column().is_none()
                && !title.starts_with('[')
        }
    }

    /// Whether a list's title is very short, or is a word that the list has again.
    fn title_could_be_unknown_stage(&self, row: usize, stage_column: usize) -> bool {
        let cells = self.cells;
        let title = cells.get(row, stage_column);
        let is_short =
            cells.width(row) == 1 && title.chars().count() < 4 && !title.starts_with(['#', '%']);
        let repeats_title = |other: usize| other != row && cells.get(other, stage_column) == title;
        is_short || (title.contains(char::is_alphabetic) && (0..cells.len()).any(repeats_title))
    }

    /// The time between rows that have no times: the user's, else a title's, else the default.
    pub fn row_length(&self, reader: &mut ScoringReader) -> Result<Time, ReadProblem> {
        match (self.stated_epoch_length(), reader.options.epoch) {
            (Some(stated), None) => Ok(stated),
            (Some(stated), Some(given)) if stated != given => {
                let text =
                    format!("its title says {stated} s, but its rows were taken to last {given} s");
                reader.warn(WarningCode::EpochLength, text);
                Ok(given)
            }
            (None, None) if self.title_lines().any(|title| title == "[Hypnogram]") => {
                let cause = "it begins like the lists of DREAMS, whose rows last 5 s";
                Err(ReadProblem::EpochLength(cause.into()))
            }
            _ => reader.row_length(),
        }
    }

    /// The length of an epoch, from a title such as `Epoch length: 20 s`.
    pub fn stated_epoch_length(&self) -> Option<Time> {
        self.title_lines().find_map(|title| {
            let title = title.to_lowercase();
            let length = EPOCH_LENGTH_TITLE.captures(&title)?.iter().skip(1).flatten().next()?;
            Time::parse(&length.as_str().replace(',', ".")).filter(|&length| length > Time::ZERO)
        })
    }

    /// The clock time at onset zero, from a title such as MNE's `orig_time`. A mere "start" counts
    /// only if the rows begin at zero, as it could be that of the scoring or of the recording.
    pub fn stated_origin(
        &self,
        first_onset: Time,
        reader: &mut ScoringReader,
    ) -> Result<Option<DateTime>, ReadProblem> {
        const RECORDING_START_CAPTIONS: &str =
            "origtime measdate recordingstart recordingstarttime startofrecording";
        for (row, title) in self.title_lines().enumerate() {
            let title = title.replace('\t', " ");
            let Some(first_digit) = title.find(|character: char| character.is_ascii_digit()) else {
                continue;
            };
            let caption = plain_words(&title[..first_digit]).concat();
            let is_recording_start = is_among(&caption, RECORDING_START_CAPTIONS);
            let is_usable_start =
                first_onset == Time::ZERO && is_among(&caption, "start starttime");
            if (is_recording_start || is_usable_start)
                && let Some(stamp) = ClockStamp::parse(title[first_digit..].trim())
            {
                let origin = self.resolve_title_stamp(stamp, row, reader)?;
                reader.lacks_start = !is_recording_start;
                return Ok(Some(origin));
            }
        }
        Ok(None)
    }

    /// Turns a title's time into a clock time. A date that could be read two ways is dropped.
    fn resolve_title_stamp(
        &self,
        stamp: ClockStamp,
        row: usize,
        reader: &mut ScoringReader,
    ) -> Result<DateTime, ReadProblem> {
        let position = |_| self.cells.position(row);
        let date_order = reader.options.date_order;
        let clock = match ClockTimes::from_stamps(&[stamp], position, date_order, reader) {
            Err(ReadProblem::DateOrder { .. }) => {
                ClockTimes::from_stamps(&[stamp.without_date()], position, date_order, reader)?
            }
            result => result?,
        };
        Ok(clock.times[0].clock_from(clock.midnight))
    }
}
