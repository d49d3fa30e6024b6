//! Works out when each row of a table begins and how long it lasts, from whichever columns it has.

use hypnolens_core::time::Time;
use hypnolens_core::warning::WarningCode;
use jiff::civil::DateTime;

use super::cell_types::CellType;
use super::clock_columns;
use super::layout::TableLayout;
use super::names::ColumnRole;
use super::numbers::{self, DECIMAL_MARKS};
use super::numeric_times::{self, OnsetSource};
use crate::exchange::error::ReadProblem;
use crate::exchange::reader::ScoringReader;

/// The times of a table's data rows.
#[derive(PartialEq)]
pub struct RowTimes {
    /// The clock time at onset zero, if it is known.
    pub origin: Option<DateTime>,
    pub onsets: Vec<Time>,
    /// One for each row, or empty if the table gives no durations.
    pub durations: Vec<Option<Time>>,
    /// False if the onsets only give the rows an order, and no place in the recording.
    pub is_placed: bool,
}

impl RowTimes {
    pub fn duration(&self, index: usize) -> Option<Time> {
        self.durations.get(index).copied().flatten()
    }
}

/// The data rows that are stages and not events.
pub struct StageRows {
    /// Their indices among the data rows.
    pub indices: Vec<usize>,
    /// Whether many repeat the stage before them, as when there is a row for every epoch.
    pub often_repeat: bool,
}

/// Reads the rows' times from clock times, numbers of seconds, epoch numbers or durations.
pub fn read(
    layout: &TableLayout,
    stage_rows: &StageRows,
    reader: &mut ScoringReader,
) -> Result<RowTimes, ReadProblem> {
    let start_columns = |cell_type: CellType| {
        let columns = layout.columns_with(ColumnRole::Start);
        columns.filter(move |&column| layout.columns[column].cell_type == cell_type)
    };
    let mut times_of_day = None;
    let mut elapsed_times = None;
    for column in start_columns(CellType::Clock).take(2) {
        let times = clock_columns::read(layout, column, stage_rows, reader)?;
        if times.origin.is_some() {
            times_of_day.get_or_insert(times);
        } else {
            elapsed_times.get_or_insert(times);
        }
    }
    let numeric_onsets = start_columns(CellType::Number).next().map(OnsetSource::Numbers);

    if let Some(clock) = times_of_day.or(elapsed_times) {
        // Seconds from the start of the recording are worth keeping if they agree with the clock.
        if let Some(source) = numeric_onsets
            && let Ok(times) = numeric_times::read(layout, source, stage_rows, reader)
            && (total_span(&times.onsets) - total_span(&clock.onsets)).abs() <= Time::SECOND
        {
            let origin =
                clock.origin.map(|origin| (clock.onsets[0] - times.onsets[0]).clock_from(origin));
            return Ok(RowTimes { origin, ..times });
        }
        reader.lacks_start = clock.origin.is_some();
        let source = OnsetSource::Known { column: clock.column, onsets: &clock.onsets };
        let times = numeric_times::read(layout, source, stage_rows, reader)?;
        Ok(RowTimes { origin: clock.origin, ..times })
    } else if let Some(source) = numeric_onsets {
        let times = numeric_times::read(layout, source, stage_rows, reader)?;
        Ok(RowTimes { origin: layout.stated_origin(times.onsets[0], reader)?, ..times })
    } else if let Some(column) = epoch_column(layout) {
        from_epoch_numbers(layout, column, stage_rows, reader)
    } else if layout.length_column().is_some() {
        numeric_times::read(layout, OnsetSource::EndOfPrevious, stage_rows, reader)
    } else {
        Err(ReadProblem::NoStages)
    }
}

fn total_span(onsets: &[Time]) -> Time {
    onsets[onsets.len() - 1] - onsets[0]
}

/// The column of epoch numbers. "Epoch" or "Época" is preferred to a mere "Nr" or "Index".
fn epoch_column(layout: &TableLayout) -> Option<usize> {
    layout
        .columns_with(ColumnRole::Epoch)
        .find(|&column| layout.columns[column].name.to_lowercase().contains("poc"))
        .or(layout.column(ColumnRole::Epoch))
}

/// Times the rows by their epoch numbers. Tables count from 0 or from 1, so the numbers give the
/// order and the gaps, but seldom the start.
fn from_epoch_numbers(
    layout: &TableLayout,
    column: usize,
    stage_rows: &StageRows,
    reader: &mut ScoringReader,
) -> Result<RowTimes, ReadProblem> {
    let constant_duration = layout.constant_duration();
    let epoch_length = match constant_duration {
        Some(duration) => duration,
        None => layout.row_length(reader)?,
    };
    let numbers: Vec<i64> = (0..layout.rows.len())
        .map(|index| epoch_number(layout, index, column))
        .collect::<Result<_, _>>()?;
    let rows_are_runs =
        constant_duration.is_none() && !stage_rows.often_repeat && layout.has(ColumnRole::Duration);
    if rows_are_runs && numbers.windows(2).all(|pair| pair[1] == pair[0] + 1) {
        // The numbers only count the rows.
        return numeric_times::read(layout, OnsetSource::EndOfPrevious, stage_rows, reader);
    }

    let first_number = numbers[0];
    let is_placed = first_number > 1;
    if is_placed {
        let text = format!(
            "it begins with epoch {first_number}. \
             The recording's first epoch was taken to be number 1"
        );
        reader.warn(WarningCode::TimesAssumed, text);
    }
    let number_at_zero = first_number.min(1);
    let onsets: Vec<_> =
        numbers.iter().map(|number| epoch_length * (number - number_at_zero)).collect();
    if rows_are_runs {
        let source = OnsetSource::Known { column, onsets: &onsets };
        return Ok(RowTimes {
            is_placed,
            ..numeric_times::read(layout, source, stage_rows, reader)?
        });
    }
    // Two numbers do not show whether only the changes are listed.
    let is_per_epoch = stage_rows.often_repeat || constant_duration.is_some() || numbers.len() < 3;
    let durations = vec![is_per_epoch.then_some(epoch_length); numbers.len()];
    Ok(RowTimes { origin: None, onsets, durations, is_placed })
}

/// Parses an epoch's number. Both 1.000 and 1,000 are a thousand.
fn epoch_number(layout: &TableLayout, index: usize, column: usize) -> Result<i64, ReadProblem> {
    let text = layout.text(index, column);
    DECIMAL_MARKS
        .into_iter()
        .filter_map(|mark| numbers::parse(text, mark))
        .filter(|number| number.fract() == 0.0 && number.abs() < 1e9)
        .map(|number| number as i64)
        .max()
        .ok_or_else(|| ReadProblem::bad_value(layout.position(index), text, "an epoch's number"))
}
