//! Luna's notations for a time, and rows in several of them on one axis.

use hypnolens_core::scoring::{self, parse_label};
use hypnolens_core::time::{Time, WITHHELD_DATE};
use hypnolens_core::warning::{Remedy, WarningCode};
use jiff::civil::DateTime;

use crate::exchange::fault::ReadProblem;
use crate::exchange::mixed::Mark;
use crate::exchange::reader::{DateOrder, Reader};
use crate::exchange::table::Cells;
use crate::exchange::table::clock::{self, Stamp};

#[derive(Clone, Copy)]
pub enum Moment<'a> {
    /// From the start of the recording.
    Elapsed(Time),
    /// The start and the end of an epoch.
    Epoch(Time, Time),
    /// With the days since the one on which the recording began, if it gives them.
    Clock(Stamp<'a>, Option<i64>),
}

impl<'a> Moment<'a> {
    /// Seconds, `0+hh:mm:ss`, `e:N`, `e:LENGTH:N`, `e:LENGTH:STEP:N`, or a time of day, which may
    /// follow a date or `dN-`.
    pub fn parse(text: &'a str, epoch: Time) -> Option<Self> {
        if let Some(fields) = text.strip_prefix("e:") {
            let (lengths, number) = fields.rsplit_once(':').unwrap_or(("", fields));
            let (length, step) = match lengths.split_once(':').unwrap_or((lengths, lengths)) {
                ("", _) => (epoch, epoch),
                (length, step) => (Time::parse(length)?, Time::parse(step)?),
            };
            let start = step * i64::from(number.parse::<u32>().ok()?.checked_sub(1)?);
            return Some(Self::Epoch(start, start + length));
        }
        let bracketed = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
        if let Some(time) = text.strip_prefix("0+").or(bracketed) {
            return Some(Self::Elapsed(Stamp::parse(time)?.time));
        }
        if let Some((day, time)) =
            text.strip_prefix(['d', 'D']).and_then(|rest| rest.split_once(['-', ' ']))
        {
            return Some(Self::Clock(
                Stamp::parse(time)?,
                Some(i64::from(day.parse::<u16>().ok()?) - 1),
            ));
        }
        let seconds = Time::parse(&text.replace(',', "."));
        seconds.map(Self::Elapsed).or_else(|| Some(Self::Clock(Stamp::parse(text)?, None)))
    }
}

/// A row's mark is timed from the start of the recording, or else from midnight.
pub struct Row<'a> {
    pub mark: Mark<'a>,
    pub is_by_clock: bool,
}

/// The midnight that the times of day count from, and each of them from there.
pub fn clock_times(
    clocks: &[(usize, Stamp, Option<i64>)],
    cells: &Cells,
    start: Option<DateTime>,
    reader: &mut Reader,
) -> Result<(DateTime, Vec<Time>), ReadProblem> {
    let counted = clocks.iter().map(|(_, stamp, day)| Some(Time::DAY * (*day)? + stamp.time));
    if let Some(times) = counted.collect() {
        return Ok((start.map_or(WITHHELD_DATE, |start| start.date()).into(), times));
    }
    let stamps = Vec::from_iter(clocks.iter().map(|(_, stamp, _)| *stamp));
    let order = reader.options.date_order.or(Some(DateOrder::Dmy));
    clock::axis(&stamps, |place| cells.at(clocks[place].0), order, reader)
}

/// `None` if only one of the two is by the clock, and the start of the recording is not known.
pub fn length(from: Moment, to: Moment, start: Option<DateTime>) -> Option<Time> {
    let begun = start.map(|start| Time::between(start.date().into(), start));
    Some(match (from, to) {
        (Moment::Clock(from, Some(first)), Moment::Clock(to, Some(last))) => {
            to.time - from.time + Time::DAY * (last - first)
        }
        (Moment::Clock(from, _), Moment::Clock(to, _)) => (to.time - from.time).within_day(),
        (Moment::Clock(from, _), Moment::Elapsed(end) | Moment::Epoch(_, end)) => {
            (begun? + end - from.time).within_day()
        }
        (Moment::Elapsed(onset) | Moment::Epoch(onset, _), to) => match to {
            Moment::Clock(to, _) => (to.time - begun? - onset).within_day(),
            Moment::Elapsed(end) | Moment::Epoch(_, end) => end - onset,
        },
    })
}

pub fn mixed_times(line: usize) -> ReadProblem {
    ReadProblem::MixedTimes { line }
}

/// Puts all rows on one time axis, and gives the clock at its zero.
pub fn unite(
    rows: &mut Vec<Row>,
    midnight: DateTime,
    start: Option<DateTime>,
    reader: &mut Reader,
) -> Result<Option<DateTime>, ReadProblem> {
    let is_stage = |row: &&Row| parse_label(row.mark.text).flatten().is_some();
    let by_clock = || rows.iter().filter(|row| row.is_by_clock);
    let Some(earliest) = by_clock().map(|row| row.mark.onset).min() else {
        return Ok(start.filter(|_| reader.night.is_none()));
    };
    let first_stage = by_clock().filter(is_stage).map(|row| row.mark.onset).min();
    let is_mixed = rows.iter().any(|row| !row.is_by_clock);
    let (zero, origin) = match start.filter(|_| is_mixed || reader.night.is_none()) {
        Some(start) => {
            let mut zero = Time::between(midnight, start);
            // Without a date, a time of day is the next after the start.
            if [midnight, start].iter().any(|clock| clock.date() == WITHHELD_DATE) {
                zero = zero + Time::DAY * (earliest - zero + Time::DAY / 24).floor(Time::DAY);
            }
            (zero, Some(start))
        }
        None if is_mixed
            && rows.iter().filter(is_stage).any(|row| !row.is_by_clock)
            && first_stage.is_some() =>
        {
            let zero = zero_by_stages(&Vec::from_iter(rows.iter().filter(is_stage)))?;
            let origin = zero.after(midnight);
            reader.warn(WarningCode::TimesAssumed, format_args!(
                "it mixes times of day with times from the start of the recording. Its stages join up if that began at {}, which was assumed",
                origin.time()
            ));
            (zero, Some(origin))
        }
        None => {
            let (count, by_clock) = (rows.len(), first_stage.is_some() || !is_mixed);
            rows.retain(|row| row.is_by_clock == by_clock);
            if is_mixed {
                reader.warn_with_remedy(WarningCode::EventsLeftOut, Remedy::GiveRecording, format_args!(
                    "{} could not be placed, as it mixes times of day with times from the start of the recording",
                    scoring::count(count - rows.len(), "event")
                ));
            }
            let zero = first_stage.unwrap_or(earliest);
            reader.lacks_start = by_clock;
            (zero, by_clock.then(|| zero.after(midnight)))
        }
    };
    rows.iter_mut()
        .filter(|row| row.is_by_clock)
        .for_each(|row| row.mark.onset = row.mark.onset - zero);
    Ok(origin)
}

/// The start of the recording from midnight, if there is one at which every stage ends where the next begins.
fn zero_by_stages(stages: &[&Row]) -> Result<Time, ReadProblem> {
    let mut zeros =
        stages.windows(2).filter(|pair| pair[0].is_by_clock != pair[1].is_by_clock).map(|pair| {
            let step = pair[0]
                .mark
                .length
                .given()
                .map(|length| pair[0].mark.onset + length - pair[1].mark.onset);
            (
                pair[1].mark.place,
                step.map(|step| if pair[0].is_by_clock { step } else { Time::ZERO - step }),
            )
        });
    let (line, zero) = zeros.next().unwrap_or_default();
    let joins = |pair: &[&Row]| {
        pair[0].is_by_clock != pair[1].is_by_clock
            || pair[0].mark.length.given() == Some(pair[1].mark.onset - pair[0].mark.onset)
    };
    zero.filter(|_| zeros.all(|(_, other)| other == zero) && stages.windows(2).all(joins))
        .ok_or_else(|| mixed_times(line as usize))
}
