//! Classifies cells as numbers, times, dates, stages or text, and finds each column's usual type.

use hypnolens_core::scoring::parse_label;

use super::cells::TableCells;
use super::clock::{ClockStamp, is_date};
use super::dates::DateReadings;
use super::numbers::is_number;
use super::titles::is_comment;
use crate::exchange::codes::StageCodes;

/// Columns beyond this many are not looked at.
pub const MAX_COLUMNS: usize = 256;

/// What a cell holds, judged by its text alone.
#[derive(Clone, Copy, PartialEq)]
pub enum CellType {
    Number,
    /// A time such as 23:10:30, with or without a date.
    Clock,
    Date,
    Stage,
    Text,
}

impl CellType {
    /// Classifies a cell. A word among the user's `codes` counts as a stage.
    pub fn classify(cell: &str, codes: &StageCodes) -> Self {
        if ClockStamp::parse(cell).is_some() {
            Self::Clock
        } else if is_date(cell) {
            Self::Date
        } else if ClockStamp::lacks_seconds(cell) {
            Self::Clock
        } else if is_number(cell) {
            Self::Number
        } else if parse_label(cell).is_some() || codes.get(cell).is_some() {
            Self::Stage
        } else {
            Self::Text
        }
    }

    /// Whether a cell belongs in a column of this type.
    pub fn accepts(self, cell: &str, codes: &StageCodes) -> bool {
        if self == Self::Date { is_date(cell) } else { Self::classify(cell, codes) == self }
    }
}

/// Picks rows that hold data, from the second half of the table, where there are no titles.
pub fn sample_data_rows(cells: &TableCells, codes: &StageCodes) -> Vec<usize> {
    let has_data = |&row: &usize| {
        let is_typed = |cell| CellType::classify(cell, codes) != CellType::Text;
        !is_comment(cells.get(row, 0)) && cells.row(row).take(MAX_COLUMNS).any(is_typed)
    };
    let stride = cells.len() / 200 + 1;
    let sample_from = |first_row: usize| -> Vec<usize> {
        (first_row..cells.len()).step_by(stride).filter(has_data).collect()
    };
    let later_rows = sample_from(cells.len() / 2);
    if later_rows.is_empty() { sample_from(0) } else { later_rows }
}

/// Finds what each column mostly holds in the rows of `sample`.
pub fn column_types(cells: &TableCells, sample: &[usize], codes: &StageCodes) -> Vec<CellType> {
    let mut widths: Vec<_> = sample.iter().map(|&row| cells.width(row).min(MAX_COLUMNS)).collect();
    widths.sort_unstable();
    let usual_width = widths.get(widths.len() * 3 / 4).copied().unwrap_or(0);
    let mut types: Vec<_> =
        (0..usual_width).map(|column| usual_type(cells, sample, column, codes)).collect();

    // 01.02.03 could be a date or a time. A date seldom changes, and a time stands beside it.
    let clock_columns: Vec<_> =
        (0..usual_width).filter(|&column| types[column] == CellType::Clock).collect();
    for &column in &clock_columns {
        if !sample.iter().all(|&row| could_be_date(cells.get(row, column), codes)) {
            continue;
        }
        let changes = count_time_changes(cells, column);
        let is_beside_time =
            clock_columns.iter().any(|&other| count_time_changes(cells, other) > 2 * changes);
        if is_beside_time || (changes <= 2 && sample.len() > 3) {
            types[column] = CellType::Date;
        }
    }
    types
}

fn usual_type(cells: &TableCells, sample: &[usize], column: usize, codes: &StageCodes) -> CellType {
    let types: Vec<_> = sample
        .iter()
        .filter(|&&row| column < cells.width(row))
        .map(|&row| CellType::classify(cells.get(row, column), codes))
        .collect();
    // A column of remarks is often empty, though a remark may be the name of a stage.
    if 4 * types.len() < 3 * sample.len() && types.contains(&CellType::Stage) {
        return CellType::Text;
    }
    // The last wins a tie, because a header puts text above every type of column.
    [CellType::Text, CellType::Stage, CellType::Date, CellType::Number, CellType::Clock]
        .into_iter()
        .max_by_key(|candidate| types.iter().filter(|&found| found == candidate).count())
        .unwrap_or(CellType::Text)
}

/// False only for a time that cannot also be read as a valid date.
fn could_be_date(cell: &str, codes: &StageCodes) -> bool {
    CellType::classify(cell, codes) != CellType::Clock
        || (is_date(cell) && DateReadings::parse(cell).any_is_valid())
}

/// Counts how often the first thousand times in a column differ from the time before.
fn count_time_changes(cells: &TableCells, column: usize) -> usize {
    let times = (0..cells.len())
        .map(|row| cells.get(row, column))
        .filter(|text| ClockStamp::parse(text).is_some());
    times.clone().zip(times.skip(1)).take(1000).filter(|(time, next)| time != next).count()
}
