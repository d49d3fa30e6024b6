//! Parses Luna's notations for a time.

use hypnolens_core::time::{Time, WITHHELD_DATE};
use jiff::civil::DateTime;

use crate::exchange::error::ReadProblem;
use crate::exchange::reader::{DateOrder, ScoringReader, parse_seconds};
use crate::exchange::table::TableCells;
use crate::exchange::table::clock::{ClockStamp, ClockTimes, time_of_day};

/// What an error says was expected in place of a time that cannot be parsed.
pub const NOTATION: &str = "a time in one of Luna's notations";

/// The start or the stop of a row.
#[derive(Clone, Copy)]
pub enum LunaTime<'a> {
    /// A time from the start of the recording.
    Elapsed(Time),
    /// A whole epoch, in times from the start of the recording.
    Epoch { start: Time, end: Time },
    /// A time of day. `day` is 0 for the day on which the recording began.
    Clock { stamp: ClockStamp<'a>, day: Option<i64> },
}

impl<'a> LunaTime<'a> {
    /// Parses seconds, `0+hh:mm:ss`, `[hh:mm:ss]`, an epoch, or a time of day, which may follow a
    /// date or `dN-`.
    pub fn parse(text: &'a str, epoch_length: Time) -> Option<Self> {
        if let Some(fields) = text.strip_prefix("e:") {
            return Self::parse_epoch(fields, epoch_length);
        }
        let bracketed = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
        if let Some(time) = text.strip_prefix("0+").or(bracketed) {
            return Some(Self::Elapsed(ClockStamp::parse(time)?.time));
        }
        if let Some(rest) = text.strip_prefix(['d', 'D'])
            && let Some((day_number, time)) = rest.split_once(['-', ' '])
        {
            let day = i64::from(day_number.parse::<u16>().ok()?) - 1;
            return Some(Self::Clock { stamp: ClockStamp::parse(time)?, day: Some(day) });
        }
        if let Some(seconds) = parse_seconds(text) {
            return Some(Self::Elapsed(seconds));
        }
        Some(Self::Clock { stamp: ClockStamp::parse(text)?, day: None })
    }

    /// Parses `N`, `LENGTH:N` or `LENGTH:STEP:N`, where the first epoch is number 1.
    fn parse_epoch(fields: &str, default_length: Time) -> Option<Self> {
        let (lengths, number) = fields.rsplit_once(':').unwrap_or(("", fields));
        let (length, step) = match lengths.split_once(':').unwrap_or((lengths, lengths)) {
            ("", _) => (default_length, default_length),
            (length, step) => (Time::parse(length)?, Time::parse(step)?),
        };
        let index = number.parse::<u32>().ok()?.checked_sub(1)?;
        let start = step * i64::from(index);
        Some(Self::Epoch { start, end: start + length })
    }

    /// The time from this start to a `stop`. Returns `None` if only one of the two is a time of day
    /// and the start of the recording is not known.
    pub fn until(self, stop: LunaTime, recording_start: Option<DateTime>) -> Option<Time> {
        use LunaTime::{Clock, Elapsed, Epoch};
        let clock_at_zero = recording_start.map(time_of_day);
        Some(match (self, stop) {
            (
                Clock { stamp: from, day: Some(first_day) },
                Clock { stamp: to, day: Some(last_day) },
            ) => to.time - from.time + Time::DAY * (last_day - first_day),
            (Clock { stamp: from, .. }, Clock { stamp: to, .. }) => {
                (to.time - from.time).within_day()
            }
            (Clock { stamp, .. }, Elapsed(end) | Epoch { end, .. }) => {
                (clock_at_zero? + end - stamp.time).within_day()
            }
            (Elapsed(start) | Epoch { start, .. }, Clock { stamp, .. }) => {
                (stamp.time - clock_at_zero? - start).within_day()
            }
            (Elapsed(start) | Epoch { start, .. }, Elapsed(end) | Epoch { end, .. }) => end - start,
        })
    }
}

/// A row that begins at a time of day.
pub struct ClockRow<'a> {
    pub row: usize,
    pub stamp: ClockStamp<'a>,
    pub day: Option<i64>,
}

/// Puts the rows' times of day on one axis, by their day numbers if they all have one.
pub fn place_clock_rows(
    rows: &[ClockRow],
    cells: &TableCells,
    recording_start: Option<DateTime>,
    reader: &mut ScoringReader,
) -> Result<ClockTimes, ReadProblem> {
    let by_day_number = rows.iter().map(|row| Some(Time::DAY * row.day? + row.stamp.time));
    if let Some(times) = by_day_number.collect() {
        let first_day = recording_start.map_or(WITHHELD_DATE, |start| start.date());
        return Ok(ClockTimes { midnight: first_day.into(), times });
    }
    let stamps: Vec<_> = rows.iter().map(|row| row.stamp).collect();
    let date_order = reader.options.date_order.unwrap_or(DateOrder::Dmy);
    ClockTimes::from_stamps(
        &stamps,
        |index| cells.position(rows[index].row),
        Some(date_order),
        reader,
    )
}
