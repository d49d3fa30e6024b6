//! When each row of a table begins, and how long it lasts.

use hypnolens_core::time::{Epoch, Time, WITHHELD_DATE};
use hypnolens_core::warning::WarningCode;
use jiff::civil::{DateTime, date};

use super::clock::{self, Stamp};
use super::layout::{Content, Layout};
use super::measures::measured;
use super::names::{self, Role};
use super::numbers::{self, DECIMAL_MARKS};
use crate::exchange::fault::ReadProblem;
use crate::exchange::reader::Reader;

#[derive(PartialEq)]
pub struct Times {
    pub origin: Option<DateTime>,
    pub onsets: Vec<Time>,
    /// Empty if the table gives none.
    pub durations: Vec<Option<Time>>,
    /// False if the rows only have an order.
    pub is_placed: bool,
}

/// The rows that are no events.
pub struct Stages {
    /// Among the layout's rows.
    pub places: Vec<usize>,
    /// Whether many have the stage of the one before, as when there is a row for every epoch.
    pub repeat: bool,
}

/// Gives `None` for a bare list.
pub fn read(
    layout: &Layout,
    stages: &Stages,
    reader: &mut Reader,
) -> Result<Option<Times>, ReadProblem> {
    let starts = |content| {
        layout
            .with_role(Role::Start)
            .filter(move |&column| layout.columns[column].content == content)
    };
    let (mut clock, mut elapsed) = (None, None);
    for column in starts(Content::Clock).take(2) {
        let (origin, onsets) = stamped(layout, column, &stages.places, reader)?;
        if origin.is_some() { &mut clock } else { &mut elapsed }
            .get_or_insert((origin, onsets, column));
    }
    let number = starts(Content::Number).next();
    let is_consistent = |times: &Times, by_clock: &[Time]| {
        let span = |onsets: &[Time]| onsets[onsets.len() - 1] - onsets[0];
        (span(&times.onsets) - span(by_clock)).abs() <= Time::SECOND
    };
    match (number, clock.or(elapsed)) {
        (Some(number), None) => {
            let times = measured(layout, Some(number), None, stages, reader)?;
            Ok(Some(Times { origin: layout.stated_origin(times.onsets[0], reader)?, ..times }))
        }
        (_, Some((origin, onsets, column))) => {
            // Seconds from the start of the recording are worth keeping, where they agree with the clock.
            let counted =
                number.and_then(|number| measured(layout, Some(number), None, stages, reader).ok());
            if let Some(times) = counted.filter(|times| is_consistent(times, &onsets)) {
                let origin = origin.map(|origin| (onsets[0] - times.onsets[0]).after(origin));
                return Ok(Some(Times { origin, ..times }));
            }
            reader.lacks_start = origin.is_some();
            Ok(Some(Times {
                origin,
                ..measured(layout, None, Some((column, onsets)), stages, reader)?
            }))
        }
        (None, None) if layout.column(Role::Epoch).is_some() => {
            numbered(layout, stages, reader).map(Some)
        }
        (None, None)
            if layout.column(Role::Duration).is_some() || layout.column(Role::End).is_some() =>
        {
            measured(layout, None, None, stages, reader).map(Some)
        }
        (None, None) => Ok(None),
    }
}

pub fn stamp<'a>(layout: &Layout<'a>, row: usize, column: usize) -> Result<Stamp<'a>, ReadProblem> {
    let text = layout.cells.get(row, column);
    let expected = if Stamp::lacks_seconds(text) {
        "a whole time. A spreadsheet may have dropped its seconds or hours"
    } else {
        "a time"
    };
    Stamp::parse(text).ok_or_else(|| ReadProblem::value(layout.cells.at(row), text, expected))
}

/// A column of times such as 23:10:30. The origin is the first stage, or `None` if they are elapsed times.
fn stamped(
    layout: &Layout,
    column: usize,
    stages: &[usize],
    reader: &mut Reader,
) -> Result<(Option<DateTime>, Vec<Time>), ReadProblem> {
    let dates = layout.column(Role::Date);
    let read = |&row: &usize| {
        let stamp = stamp(layout, row, column)?;
        let mut dated = stamp;
        dated.date = stamp.date.or(dates.map(|dates| layout.cells.get(row, dates)));
        Ok(dated)
    };
    let mut stamps = layout.rows.iter().map(read).collect::<Result<Vec<_>, ReadProblem>>()?;
    let first = stamps[stages.first().copied().unwrap_or(0)].time;
    // Some programs repeat the evening's date all night.
    let is_one_date = stamps.iter().all(|stamp| stamp.date == stamps[0].date);
    let evening = stamps[0]
        .date
        .filter(|_| is_one_date && stamps[0].time - stamps[stamps.len() - 1].time > Time::DAY / 3);
    if evening.is_some() {
        stamps.iter_mut().for_each(|stamp| *stamp = stamp.undated());
    }
    let (at, order) = (|row: usize| layout.cells.at(layout.rows[row]), reader.options.date_order);
    if stamps[0].date.is_none()
        && evening.is_none()
        && are_elapsed(layout, column, &stamps, reader)?
    {
        let wraps = stamps.iter().all(|stamp| stamp.time < Time::DAY);
        let times = match wraps && stamps.iter().any(|stamp| stamp.time > Time::DAY * 23 / 24) {
            true => clock::axis(&stamps, at, order, reader)?.1,
            false => stamps.iter().map(|stamp| stamp.time).collect(),
        };
        return Ok((None, times));
    }
    let (mut midnight, times) = clock::axis(&stamps, at, order, reader)?;
    // MNE counts from this day when a recording has no date.
    if midnight.date() == date(1970, 1, 1) && first < Time::DAY / 24 {
        return Ok((None, times));
    }
    if midnight.date() == WITHHELD_DATE {
        let titles = (0..layout.titles).map(|row| Vec::from_iter(layout.cells.row(row)).join(" "));
        let mut titles = evening.map(|date| format!("Date {date}")).into_iter().chain(titles);
        midnight = titles
            .find_map(|title| clock::day_in_title(&title, stamps[0].time, reader))
            .map_or(midnight, DateTime::from);
    }
    let first = times[stages.first().copied().unwrap_or(0)];
    Ok((Some(first.after(midnight)), times.into_iter().map(|time| time - first).collect()))
}

/// Whether times with no date count from the start of the recording. The column's name may say
/// so, or the epochs' numbers, or which reading lies within the recording.
fn are_elapsed(
    layout: &Layout,
    column: usize,
    stamps: &[Stamp],
    reader: &mut Reader,
) -> Result<bool, ReadProblem> {
    let name = &layout.columns[column].name;
    if names::is_elapsed(name) || names::is_time_of_day(name) || stamps[0].has_half_day {
        return Ok(names::is_elapsed(name));
    }
    let (first, last) = (stamps[0].time, stamps[stamps.len() - 1].time);
    let epoch = layout
        .column(Role::Epoch)
        .and_then(|epochs| layout.texts(epochs).next()?.parse::<u32>().ok());
    let counted = epoch.filter(|&epoch| epoch > 1).map(|epoch| Epoch(epoch as usize - 1).start());
    // How much of the recording is left after the last row, by the clock and as elapsed time.
    let rests = reader.night.and_then(|night| {
        let (start, end) = (night.timing.origin?, night.timing.onset + Epoch(night.epochs).start());
        let begun = Time::between(start.date().into(), start);
        let by_clock = (first - begun + Time::EPOCH).within_day() - Time::EPOCH;
        Some(([end - by_clock - (last - first).within_day(), end - last], by_clock))
    });
    let is_elapsed = match rests {
        _ if counted == Some(first) => true,
        Some((_, by_clock)) if by_clock == first || Some(by_clock) == counted => false,
        Some(([by_clock, elapsed], _)) if by_clock < Time::ZERO - Time::EPOCH => {
            first == Time::ZERO
                || elapsed >= Time::ZERO
                    && last >= first
                    && first.ticks() % Time::EPOCH.ticks() == 0
        }
        _ if first != Time::ZERO => false,
        Some(([by_clock, _], _)) if !reader.options.from_start => {
            if by_clock > Time::EPOCH * 2 {
                return Err(ReadProblem::Midnight);
            }
            reader.warn(WarningCode::TimesAssumed, "its times begin at 00:00:00. They were taken for times of day, as they then end with the recording");
            false
        }
        _ => true,
    };
    if is_elapsed {
        reader.warn(WarningCode::TimesAssumed, "its times seem to count from the start of the recording, and were not taken for times of day");
    }
    Ok(is_elapsed)
}

/// Tables count epochs from 0 or from 1, so the numbers give the order and the holes, but seldom a start.
fn numbered(layout: &Layout, stages: &Stages, reader: &mut Reader) -> Result<Times, ReadProblem> {
    let is_named = |&column: &usize| layout.columns[column].name.to_lowercase().contains("poc");
    let column =
        layout.with_role(Role::Epoch).find(is_named).or(layout.column(Role::Epoch)).unwrap_or(0);
    let stated = layout.same_duration();
    let length = stated.map_or_else(|| layout.row_length(reader), Ok)?;
    let number = |&row: &usize| {
        let text = layout.cells.get(row, column);
        let whole = |mark| {
            numbers::parse(text, mark).filter(|number| number.fract() == 0.0 && number.abs() < 1e9)
        };
        // Of 1.000 and 1,000, the thousand.
        let number = DECIMAL_MARKS.into_iter().filter_map(whole).map(|number| number as i64).max();
        number.ok_or_else(|| ReadProblem::value(layout.cells.at(row), text, "an epoch's number"))
    };
    let numbers = layout.rows.iter().map(number).collect::<Result<Vec<_>, _>>()?;
    let has_runs = stated.is_none() && !stages.repeat && layout.column(Role::Duration).is_some();
    // The numbers may only count the runs.
    if has_runs && numbers.windows(2).all(|pair| pair[1] == pair[0] + 1) {
        return measured(layout, None, None, stages, reader);
    }
    let is_placed = numbers[0] > 1;
    if is_placed {
        reader.warn(
            WarningCode::TimesAssumed,
            format_args!(
                "it begins with epoch {}. The recording's first epoch was taken to be number 1",
                numbers[0]
            ),
        );
    }
    let onsets = numbers.iter().map(|number| length * (number - numbers[0].min(1))).collect();
    if has_runs {
        return Ok(Times {
            is_placed,
            ..measured(layout, None, Some((column, onsets)), stages, reader)?
        });
    }
    // Two numbers do not show whether only the changes are listed.
    let is_per_epoch = stages.repeat || stated.is_some() || numbers.len() < 3;
    let durations = vec![Some(length).filter(|_| is_per_epoch); numbers.len()];
    Ok(Times { origin: None, onsets, durations, is_placed })
}
