//! When each row of a table begins, and how long it lasts.

use jiff::civil::{DateTime, date};

use super::clock::{self, Stamp};
use super::layout::{Content, Layout};
use super::names::{self, Role};
use super::numbers::{self, DECIMAL_MARKS};
use crate::exchange::fault::Fault;
use crate::exchange::reader::Reader;
use crate::time::{Time, WITHHELD_DATE};

#[derive(PartialEq)]
pub struct Times {
    pub origin: Option<DateTime>,
    pub onsets: Vec<Time>,
    /// Empty if the table gives none.
    pub durations: Vec<Option<Time>>,
    /// False if the rows only have an order.
    pub is_placed: bool,
}

/// `stages` are the places among the rows of those that are no events. Gives `None` for a bare list.
pub fn read(
    layout: &Layout,
    stages: &[usize],
    reader: &mut Reader,
) -> Result<Option<Times>, Fault> {
    let starts = |content| {
        layout
            .with_role(Role::Start)
            .filter(move |&column| layout.columns[column].content == content)
    };
    let (mut clock, mut elapsed) = (None, None);
    for column in starts(Content::Clock).take(2) {
        let (origin, onsets) = stamped(layout, column, stages, reader)?;
        if origin.is_some() { &mut clock } else { &mut elapsed }
            .get_or_insert((origin, onsets, column));
    }
    let number = starts(Content::Number).next();
    let is_consistent = |times: &Times, by_clock: &[Time]| {
        let span = |onsets: &[Time]| onsets[onsets.len() - 1] - onsets[0];
        (span(&times.onsets) - span(by_clock)).abs() <= Time::SECOND
    };
    match (number, clock.or(elapsed)) {
        (Some(number), None) => measured(layout, Some(number), None, stages, reader).map(Some),
        (_, Some((origin, onsets, column))) => {
            // Seconds from the start of the recording are worth keeping, where they agree with the clock.
            let counted =
                number.and_then(|number| measured(layout, Some(number), None, stages, reader).ok());
            if let Some(times) = counted.filter(|times| is_consistent(times, &onsets)) {
                let origin = origin.map(|origin| (onsets[0] - times.onsets[0]).after(origin));
                return Ok(Some(Times { origin, ..times }));
            }
            Ok(Some(Times {
                origin,
                ..measured(layout, None, Some((column, onsets)), stages, reader)?
            }))
        }
        (None, None) if layout.column(Role::Epoch).is_some() => numbered(layout, reader).map(Some),
        (None, None)
            if layout.column(Role::Duration).is_some() || layout.column(Role::End).is_some() =>
        {
            measured(layout, None, None, stages, reader).map(Some)
        }
        (None, None) => Ok(None),
    }
}

fn stamp<'a>(layout: &Layout<'a>, row: usize, column: usize) -> Result<Stamp<'a>, Fault> {
    let text = layout.cells.get(row, column);
    let expected = if Stamp::lacks_seconds(text) {
        "a whole time. A spreadsheet may have dropped its seconds or hours"
    } else {
        "a time"
    };
    Stamp::parse(text).ok_or_else(|| Fault::value(layout.cells.at(row), text, expected))
}

/// A column of times such as 23:10:30. The origin is the first stage, or `None` if they are elapsed times.
fn stamped(
    layout: &Layout,
    column: usize,
    stages: &[usize],
    reader: &mut Reader,
) -> Result<(Option<DateTime>, Vec<Time>), Fault> {
    let dates = layout.column(Role::Date);
    let read = |&row: &usize| {
        let stamp = stamp(layout, row, column)?;
        let mut dated = stamp;
        dated.date = stamp.date.or(dates.map(|dates| layout.cells.get(row, dates)));
        Ok(dated)
    };
    let mut stamps = layout.rows.iter().map(read).collect::<Result<Vec<_>, Fault>>()?;
    let first = stamps[stages.first().copied().unwrap_or(0)].time;
    // Some programs repeat the evening's date all night.
    let is_one_date = stamps.iter().all(|stamp| stamp.date == stamps[0].date);
    let evening = stamps[0]
        .date
        .filter(|_| is_one_date && stamps[0].time - stamps[stamps.len() - 1].time > Time::DAY / 3);
    if evening.is_some() {
        stamps.iter_mut().for_each(|stamp| stamp.date = None);
    }
    let epoch = layout
        .column(Role::Epoch)
        .and_then(|epochs| layout.texts(epochs).next()?.parse::<i64>().ok());
    let is_counted =
        epoch.is_some_and(|epoch| epoch > 1 && Time::EPOCH * (epoch - 1) == stamps[0].time);
    if stamps[0].date.is_none()
        && (stamps[0].time == Time::ZERO
            || is_counted
            || names::is_elapsed(&layout.columns[column].name))
    {
        if !names::is_elapsed(&layout.columns[column].name) {
            reader.warn("its times seem to count from the start of the recording, and were not taken for times of day");
        }
        let wraps = stamps.iter().all(|stamp| stamp.time < Time::DAY);
        let times = if wraps {
            clock::axis(&stamps, |_| layout.cells.at(0), reader)?.1
        } else {
            stamps.iter().map(|stamp| stamp.time).collect()
        };
        return Ok((None, times));
    }
    let (mut midnight, times) =
        clock::axis(&stamps, |row| layout.cells.at(layout.rows[row]), reader)?;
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

/// Tables count epochs from 0 or from 1, so the numbers give the order and the holes, but seldom a start.
fn numbered(layout: &Layout, reader: &mut Reader) -> Result<Times, Fault> {
    let (column, length) = (layout.column(Role::Epoch).unwrap_or(0), reader.row_length()?);
    let number = |&row: &usize| {
        let text = layout.cells.get(row, column);
        let whole = |mark| {
            numbers::parse(text, mark).filter(|number| number.fract() == 0.0 && number.abs() < 1e9)
        };
        // Of 1.000 and 1,000, the thousand.
        let number = DECIMAL_MARKS.into_iter().filter_map(whole).map(|number| number as i64).max();
        number.ok_or_else(|| Fault::value(layout.cells.at(row), text, "an epoch's number"))
    };
    let numbers = layout.rows.iter().map(number).collect::<Result<Vec<_>, _>>()?;
    let is_placed = numbers[0] > 1;
    if is_placed {
        reader.warn(format_args!(
            "it begins with epoch {}. The recording's first epoch was taken to be number 1",
            numbers[0]
        ));
    }
    let onsets = numbers.iter().map(|number| length * (number - numbers[0].min(1))).collect();
    Ok(Times { origin: None, onsets, durations: Vec::new(), is_placed })
}

/// Reads the numbers with each decimal mark, and keeps the reading that makes epochs of them.
fn measured(
    layout: &Layout,
    start: Option<usize>,
    stamped: Option<(usize, Vec<Time>)>,
    stages: &[usize],
    reader: &mut Reader,
) -> Result<Times, Fault> {
    let length = layout.column(Role::Duration).or(layout.column(Role::End));
    let unit = |column: Option<usize>| names::unit_of(&layout.columns[column?].name);
    let units = [unit(start).or(unit(length)), unit(length).or(unit(start))];
    let read = |mark: char, scale: f64| {
        let seconds = |row: usize, column: usize, unit: Option<f64>| {
            let text = layout.cells.get(row, column);
            let plain = || {
                Some(
                    numbers::parse(text.trim_end_matches(['s', ' ']), mark)?
                        * unit.unwrap_or(scale),
                )
            };
            let seconds = plain()
                .or_else(|| numbers::sexagesimal(text))
                .filter(|seconds| seconds.abs() < 1e9);
            seconds
                .map(Time::from_secs_f64)
                .ok_or_else(|| Fault::value(layout.cells.at(row), text, "a number of seconds"))
        };
        let mut times = Times {
            origin: None,
            onsets: Vec::new(),
            durations: Vec::new(),
            is_placed: start.is_some() || stamped.is_some(),
        };
        let mut next = Time::ZERO;
        for (place, &row) in layout.rows.iter().enumerate() {
            let onset = match (start, &stamped) {
                (Some(start), _) => seconds(row, start, units[0])?,
                (None, Some((_, onsets))) => onsets[place],
                (None, None) => next,
            };
            times.onsets.push(onset);
            let Some(column) = length else { continue };
            let duration =
                match (layout.columns[column].role, layout.columns[column].content, &stamped) {
                    _ if !layout
                        .cells
                        .get(row, column)
                        .contains(|digit: char| digit.is_ascii_digit()) =>
                    {
                        None
                    }
                    (Some(Role::Duration), ..) => Some(seconds(row, column, units[1])?),
                    (_, Content::Clock, Some((start, _))) => {
                        let length =
                            stamp(layout, row, column)?.time - stamp(layout, row, *start)?.time;
                        Some(length - Time::DAY * length.floor(Time::DAY))
                    }
                    (_, Content::Number, None) => Some(seconds(row, column, units[1])? - onset),
                    _ => None,
                };
            times.durations.push(duration);
            next = onset + duration.unwrap_or(Time::EPOCH);
        }
        Ok::<_, Fault>(times)
    };

    let rank = |times: &Times| {
        (
            stages.is_sorted_by_key(|&row| times.onsets[row]),
            look_like_seconds(&steps(times, stages)),
        )
    };
    let (mark, times) = match DECIMAL_MARKS.map(|mark| read(mark, 1.0)) {
        [Ok(point), Ok(comma)] if point != comma && rank(&point) == rank(&comma) => {
            let row = (0..point.onsets.len()).find(|&row| {
                (point.onsets[row], point.durations.get(row))
                    != (comma.onsets[row], comma.durations.get(row))
            });
            let row = layout.rows[row.unwrap_or(0)];
            let found = Vec::from_iter(layout.cells.row(row)).join(" ");
            return Err(Fault::value(
                layout.cells.at(row),
                &found,
                "clear about decimals and thousands. Save it with no thousands mark",
            ));
        }
        [Ok(point), Ok(comma)] if rank(&comma) > rank(&point) => (',', comma),
        [Err(_), Ok(comma)] => (',', comma),
        [point, _] => ('.', point?),
    };
    // BIDS, MNE and U-Time count in seconds without saying so.
    let is_bids = start
        .is_some_and(|start| layout.columns[start].name.eq_ignore_ascii_case("onset"))
        && length.is_some();
    let (steps, is_ids) = (steps(&times, stages), crate::files::extension_of(reader.path) == "ids");
    let has_numbers = start.is_some()
        || length.is_some_and(|length| layout.columns[length].content == Content::Number);
    let shortest = steps.iter().copied().filter(|&step| step > Time::ZERO).min();
    match (
        shortest.filter(|_| {
            has_numbers && units[0].is_none() && !is_bids && !is_ids && !look_like_seconds(&steps)
        }),
        reader.options.epoch,
    ) {
        (None, _) => Ok(times),
        (Some(shortest), None) => Err(Fault::EpochLength(format!(
            "its times have no unit, and its shortest row lasts {shortest} of them"
        ))),
        (Some(shortest), Some(epoch)) => {
            let times = read(mark, epoch.seconds() / shortest.seconds())?;
            // These may be epochs counted from 1.
            Ok(Times {
                is_placed: times.is_placed && (times.onsets[0] != epoch || stamped.is_some()),
                ..times
            })
        }
    }
}

/// How long each stage lasts, as far as the table says.
fn steps(times: &Times, stages: &[usize]) -> Vec<Time> {
    let step = |(place, &row): (usize, &usize)| {
        let until_next = stages.get(place + 1).map(|&next| times.onsets[next] - times.onsets[row]);
        times
            .durations
            .get(row)
            .copied()
            .flatten()
            .filter(|&duration| duration > Time::ZERO)
            .or(until_next)
    };
    stages.iter().enumerate().filter_map(step).collect()
}

/// Epochs last a multiple of 4 or 5 s, and some stage of a night lasts under half an hour.
fn look_like_seconds(steps: &[Time]) -> bool {
    let is_multiple = |step: Time, of: Time| {
        step.nearest(of) > 0 && (step - of * step.nearest(of)).abs() <= Time::from_millis(100)
    };
    let count = steps
        .iter()
        .filter(|&&step| [4, 5].into_iter().any(|of| is_multiple(step, Time::from_secs(of))))
        .count();
    10 * count >= 7 * steps.len()
        && steps.iter().min().is_none_or(|&least| least <= Time::from_secs(1800))
}
