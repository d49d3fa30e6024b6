//! Reads a column of times such as 23:10:30, and decides whether they are times of day or elapsed.

use hypnolens_core::scoring::EpochGrid;
use hypnolens_core::time::{Epoch, Time, WITHHELD_DATE};
use hypnolens_core::warning::WarningCode;
use jiff::civil::{Date, DateTime, date};

use super::clock::{self, ClockStamp, ClockTimes, HOUR};
use super::dates;
use super::layout::TableLayout;
use super::names::{self, ColumnRole};
use super::times::StageRows;
use crate::exchange::error::ReadProblem;
use crate::exchange::reader::ScoringReader;

/// MNE counts from this day when a recording has no date.
const MNE_UNDATED: Date = date(1970, 1, 1);

/// The onsets that one column of clock times gives.
pub struct ClockColumn {
    pub column: usize,
    /// The clock time of the first stage, or `None` if the times are elapsed ones.
    pub origin: Option<DateTime>,
    /// Each data row's onset, from `origin` or else from the start of the recording.
    pub onsets: Vec<Time>,
}

/// Parses the time in one cell of a data row.
pub fn parse_stamp<'a>(
    layout: &TableLayout<'a>,
    index: usize,
    column: usize,
) -> Result<ClockStamp<'a>, ReadProblem> {
    let text = layout.text(index, column);
    ClockStamp::parse(text).ok_or_else(|| {
        let expected = if ClockStamp::lacks_seconds(text) {
            "a whole time. A spreadsheet may have dropped its seconds or hours"
        } else {
            "a time"
        };
        ReadProblem::bad_value(layout.position(index), text, expected)
    })
}

/// Reads a column of clock times as onsets.
pub fn read(
    layout: &TableLayout,
    column: usize,
    stage_rows: &StageRows,
    reader: &mut ScoringReader,
) -> Result<ClockColumn, ReadProblem> {
    let mut stamps = parse_dated_stamps(layout, column)?;
    let evening_date = remove_repeated_evening_date(&mut stamps);
    let first_stage = stage_rows.indices.first().copied().unwrap_or(0);
    let position = |index| layout.position(index);
    let date_order = reader.options.date_order;

    let is_undated = stamps[0].date.is_none() && evening_date.is_none();
    if is_undated && are_elapsed(layout, column, &stamps, reader)? {
        let may_wrap_at_24_hours = stamps.iter().all(|stamp| stamp.time < Time::DAY)
            && stamps.iter().any(|stamp| stamp.time > HOUR * 23);
        let onsets = if may_wrap_at_24_hours {
            ClockTimes::from_stamps(&stamps, position, date_order, reader)?.times
        } else {
            stamps.iter().map(|stamp| stamp.time).collect()
        };
        return Ok(ClockColumn { column, origin: None, onsets });
    }

    let ClockTimes { mut midnight, times } =
        ClockTimes::from_stamps(&stamps, position, date_order, reader)?;
    if midnight.date() == MNE_UNDATED && stamps[first_stage].time < HOUR {
        return Ok(ClockColumn { column, origin: None, onsets: times });
    }
    if midnight.date() == WITHHELD_DATE
        && let Some(day) = stated_day(layout, evening_date, stamps[0].time, reader)
    {
        midnight = day.into();
    }
    let zero = times[first_stage];
    let onsets = times.into_iter().map(|time| time - zero).collect();
    Ok(ClockColumn { column, origin: Some(zero.clock_from(midnight)), onsets })
}

/// Parses a column's times. Those that have no date take it from the column of dates, if any.
fn parse_dated_stamps<'a>(
    layout: &TableLayout<'a>,
    column: usize,
) -> Result<Vec<ClockStamp<'a>>, ReadProblem> {
    let date_column = layout.column(ColumnRole::Date);
    let mut stamps = Vec::with_capacity(layout.rows.len());
    for index in 0..layout.rows.len() {
        let mut stamp = parse_stamp(layout, index, column)?;
        stamp.date = stamp.date.or(date_column.map(|dates| layout.text(index, dates)));
        stamps.push(stamp);
    }
    Ok(stamps)
}

/// Some programs repeat the evening's date all night. This removes such a date and returns it.
fn remove_repeated_evening_date<'a>(stamps: &mut [ClockStamp<'a>]) -> Option<&'a str> {
    let date = stamps[0].date?;
    let passes_midnight = stamps[0].time - stamps[stamps.len() - 1].time > HOUR * 8;
    if !passes_midnight || stamps.iter().any(|stamp| stamp.date != Some(date)) {
        return None;
    }
    for stamp in stamps {
        stamp.date = None;
    }
    Some(date)
}

/// Finds the day of the first row, from the evening's date or from a title.
fn stated_day(
    layout: &TableLayout,
    evening_date: Option<&str>,
    first_time: Time,
    reader: &mut ScoringReader,
) -> Option<Date> {
    let evening_title = evening_date.map(|date| format!("Date {date}"));
    let titles =
        (0..layout.title_rows).map(|row| layout.cells.row(row).collect::<Vec<_>>().join(" "));
    evening_title
        .into_iter()
        .chain(titles)
        .find_map(|title| dates::day_in_title(&title, first_time, reader))
}

/// Whether times with no date count from the start of the recording. The column's name may say
/// so, or the epoch numbers, or which of the two readings fits in the recording.
fn are_elapsed(
    layout: &TableLayout,
    column: usize,
    stamps: &[ClockStamp],
    reader: &mut ScoringReader,
) -> Result<bool, ReadProblem> {
    let name = &layout.columns[column].name;
    if names::means_elapsed_time(name) {
        return Ok(true);
    }
    if names::means_time_of_day(name) || stamps[0].has_am_pm {
        return Ok(false);
    }
    let first = stamps[0].time;
    let last = stamps[stamps.len() - 1].time;
    let onset_by_number = first_onset_by_epoch_number(layout);
    let fit = reader.recording_grid.and_then(|grid| RecordingFit::new(grid, first, last));
    let is_elapsed = match fit {
        _ if onset_by_number == Some(first) => true,
        Some(fit) if fit.onset_by_clock == first || Some(fit.onset_by_clock) == onset_by_number => {
            false
        }
        Some(fit) if fit.spare_by_clock < Time::ZERO - Time::EPOCH => {
            let begins_on_epoch = first.ticks() % Time::EPOCH.ticks() == 0;
            first == Time::ZERO
                || (fit.spare_if_elapsed >= Time::ZERO && last >= first && begins_on_epoch)
        }
        _ if first != Time::ZERO => false,
        Some(fit) if !reader.options.from_start => {
            if fit.spare_by_clock > Time::EPOCH * 2 {
                return Err(ReadProblem::Midnight);
            }
            let text = "its times begin at 00:00:00. They were taken for times of day, \
                as they then end with the recording";
            reader.warn(WarningCode::TimesAssumed, text);
            false
        }
        _ => true,
    };
    if is_elapsed {
        let text = "its times seem to count from the start of the recording, \
            and were not taken for times of day";
        reader.warn(WarningCode::TimesAssumed, text);
    }
    Ok(is_elapsed)
}

/// The first row's onset by its epoch number, unless that is 0 or 1 and so says nothing.
fn first_onset_by_epoch_number(layout: &TableLayout) -> Option<Time> {
    let number: u32 = layout.text(0, layout.column(ColumnRole::Epoch)?).parse().ok()?;
    (number > 1).then(|| Epoch(number as usize - 1).start())
}

/// How a table's rows fit in the recording, read as times of day and as elapsed times.
#[derive(Clone, Copy)]
struct RecordingFit {
    /// How far into the recording the first row begins, read as a time of day.
    onset_by_clock: Time,
    /// How much of the recording is left after the last row, read as a time of day.
    spare_by_clock: Time,
    /// How much is left after the last row, read as an elapsed time.
    spare_if_elapsed: Time,
}

impl RecordingFit {
    /// Returns `None` if the recording's start is not known.
    fn new(grid: EpochGrid, first: Time, last: Time) -> Option<Self> {
        let start_of_day = clock::time_of_day(grid.timing.origin?);
        let end = grid.timing.onset + Epoch(grid.epochs).start();
        // A scoring may begin up to an epoch before its recording.
        let onset_by_clock = (first - start_of_day + Time::EPOCH).within_day() - Time::EPOCH;
        Some(Self {
            onset_by_clock,
            spare_by_clock: end - onset_by_clock - (last - first).within_day(),
            spare_if_elapsed: end - last,
        })
    }
}
