//! Parses times of day as labs write them, and puts a series of them on one time axis.

use std::sync::LazyLock;

use hypnolens_core::time::{Time, WITHHELD_DATE};
use hypnolens_core::warning::WarningCode;
use jiff::civil::{Date, DateTime, Weekday};
use regex::Regex;

use super::dates::{self, DATE_PATTERN};
use crate::exchange::error::{FilePosition, ReadProblem};
use crate::exchange::reader::{DateOrder, ScoringReader};

pub const HOUR: Time = Time::from_secs(3600);
/// An optional day of the week, in any language.
const WEEKDAY_PATTERN: &str = r"(?:[^\x00-@]{2,10}\.?,? )?";

/// Compiles a pattern that must match a whole text.
pub(super) fn whole_text_regex(pattern: &str) -> Regex {
    Regex::new(&format!("^{pattern}$")).expect("the pattern is valid")
}

/// Its groups are the date, hour, minute, second, fraction, A or P, and time zone.
static STAMP: LazyLock<Regex> = LazyLock::new(|| {
    let date = format!("(?:{WEEKDAY_PATTERN}({DATE_PATTERN})[ T,:_-]+)?");
    let time = r"([0-9]{1,3})[:.h]([0-9]{1,2})[:.m]([0-9]{2})(?:[.,:]([0-9]{1,9}))?s?";
    let am_pm = r"[ \u{A0}\u{202F}]?(?:([AaPp])\.? ?[Mm]\.?)?";
    let zone = " ?(Z|UTC|[+-][0-9]{2}:?[0-9]{2})?";
    whole_text_regex(&format!("{date}{time}{am_pm}{zone}"))
});

/// Whether a text has the shape of a date, valid or not.
pub fn is_date(text: &str) -> bool {
    static DATE: LazyLock<Regex> =
        LazyLock::new(|| whole_text_regex(&format!("{WEEKDAY_PATTERN}{DATE_PATTERN}")));
    DATE.is_match(text)
}

/// Whether a number could be a time of day such as 231530.
pub fn could_be_time_without_colons(text: &str) -> bool {
    let is_time = |hhmmss: u32| hhmmss < 240_000 && hhmmss / 100 % 100 < 60 && hhmmss % 100 < 60;
    text.len() > 4 && text.parse().is_ok_and(is_time)
}

/// The time since midnight.
pub fn time_of_day(clock: DateTime) -> Time {
    Time::between(clock.date().into(), clock)
}

/// One cell's time. Its date is still text, as the order of day and month is decided for a whole
/// column.
#[derive(Clone, Copy)]
pub struct ClockStamp<'a> {
    pub date: Option<&'a str>,
    /// The time since midnight. An elapsed time may exceed a day.
    pub time: Time,
    is_utc: bool,
    pub has_am_pm: bool,
}

impl<'a> ClockStamp<'a> {
    pub fn parse(text: &'a str) -> Option<Self> {
        let captures = STAMP.captures(text)?;
        let [date, hour, minute, second, fraction, am_pm, zone] =
            [1, 2, 3, 4, 5, 6, 7].map(|group| captures.get(group).map(|found| found.as_str()));
        let mut hour: i64 = hour?.parse().ok()?;
        let minute: i64 = minute?.parse().ok()?;
        let second: i64 = second?.parse().ok()?;
        if minute >= 60 || second > 60 {
            return None;
        }
        if let Some(letter) = am_pm {
            hour = hour % 12 + if letter.eq_ignore_ascii_case("p") { 12 } else { 0 };
        }
        let fraction = Time::parse(&format!("0.{}0", fraction.unwrap_or_default()))?;
        Some(Self {
            date,
            time: Time::from_secs(3600 * hour + 60 * minute + second) + fraction,
            is_utc: matches!(zone, Some("Z" | "UTC" | "+00:00")),
            has_am_pm: am_pm.is_some(),
        })
    }

    pub fn without_date(self) -> Self {
        Self { date: None, ..self }
    }

    /// Whether a text is a time of only two parts, as when a spreadsheet drops seconds or hours.
    pub fn lacks_seconds(text: &str) -> bool {
        static SHORT_TIME: LazyLock<Regex> = LazyLock::new(|| {
            let time = "[0-9]{1,3}:[0-9]{2}(?:[.,][0-9]+)?(?: ?[AaPp][Mm])?";
            whole_text_regex(&format!("(?:{DATE_PATTERN}[ T]+)?{time}"))
        });
        SHORT_TIME.is_match(text)
    }
}

/// A series of clock times on one axis that runs on past midnight.
#[derive(PartialEq)]
pub struct ClockTimes {
    /// The start of the first stamp's day, which is [`WITHHELD_DATE`] if the stamps have no dates.
    pub midnight: DateTime,
    /// Each stamp's time since `midnight`.
    pub times: Vec<Time>,
}

impl ClockTimes {
    /// Puts stamps on one axis. `position` says where the stamp with an index is, for errors.
    pub fn from_stamps(
        stamps: &[ClockStamp],
        position: impl Fn(usize) -> FilePosition,
        date_order: Option<DateOrder>,
        reader: &mut ScoringReader,
    ) -> Result<Self, ReadProblem> {
        if stamps.iter().any(|stamp| stamp.is_utc) {
            let text = "its times are marked as UTC. \
                They were taken to be those of the recorder's clock";
            reader.warn(WarningCode::TimesAssumed, text);
        }
        if let Some(index) = wrap_of_12_hour_clock(stamps) {
            let cause = "seems to go by a 12-hour clock with no AM or PM. \
                Add those, or use a 24-hour clock";
            return Err(ReadProblem::implausible(position(index), cause));
        }
        let mut clock = if stamps.iter().all(|stamp| stamp.date.is_some()) {
            dates::place_dated_stamps(stamps, position, date_order)?
        } else {
            Self { midnight: WITHHELD_DATE.into(), times: place_undated_stamps(stamps) }
        };
        clock.undo_summer_time_change(reader);
        Ok(clock)
    }

    /// Removes the jump of an hour when the clocks were changed, since the recording went on
    /// evenly.
    fn undo_summer_time_change(&mut self, reader: &mut ScoringReader) {
        for index in 1..self.times.len() {
            let before = self.times[index - 1].clock_from(self.midnight);
            if !clocks_may_change_after(before, self.midnight.date()) {
                continue;
            }
            let jump = self.times[index] - self.times[index - 1];
            let explains_jump =
                |&change: &Time| (Time::ZERO..=Time::EPOCH).contains(&(jump - change));
            let Some(change) = [HOUR, Time::ZERO - HOUR].into_iter().find(explains_jump) else {
                continue;
            };
            let before = before.strftime("%T");
            let text = format!(
                "its clock jumps by an hour after {before}, \
                 which was taken for a change of summer time"
            );
            reader.warn(WarningCode::TimesAssumed, text);
            for time in &mut self.times[index..] {
                *time = *time - change;
            }
            return;
        }
    }
}

/// Clocks are changed on the hour, early on a Sunday. With no date, any day could be a Sunday.
fn clocks_may_change_after(clock: DateTime, first_day: Date) -> bool {
    clock.hour() < 3
        && clock.minute() == 59
        && (first_day == WITHHELD_DATE || clock.weekday() == Weekday::Sunday)
}

/// Finds where times that begin in the evening of a 12-hour clock with no AM or PM pass 12:59.
fn wrap_of_12_hour_clock(stamps: &[ClockStamp]) -> Option<usize> {
    let hours = || stamps.iter().map(|stamp| stamp.time.floor(HOUR));
    let is_like_12_hour_clock = hours().next() >= Some(8)
        && hours().all(|hour| (1..=12).contains(&hour))
        && !stamps.iter().any(|stamp| stamp.has_am_pm);
    if is_like_12_hour_clock { hours().position(|hour| hour < 7) } else { None }
}

/// Puts each time on the day that brings it nearest to the one before. Times that are out of order
/// are taken to be of one night, which begins after the longest pause between them.
fn place_undated_stamps(stamps: &[ClockStamp]) -> Vec<Time> {
    let mut times: Vec<Time> = Vec::with_capacity(stamps.len());
    for stamp in stamps {
        let previous = times.last().copied().unwrap_or(stamp.time);
        let days = (previous + HOUR - stamp.time).nearest(Time::DAY);
        times.push(stamp.time + Time::DAY * days);
    }
    let is_roughly_in_order = times.windows(2).all(|pair| pair[1] + HOUR * 2 > pair[0]);
    if is_roughly_in_order {
        return times;
    }

    let mut around_the_clock: Vec<_> = times.iter().map(|time| time.within_day()).collect();
    around_the_clock.sort_unstable();
    around_the_clock.push(around_the_clock[0] + Time::DAY);
    match around_the_clock.windows(2).max_by_key(|pair| pair[1] - pair[0]) {
        Some(&[night_end, night_start]) if night_start - night_end >= HOUR => {
            let into_night = |time: Time| (time - night_start).within_day();
            times.iter().map(|&time| times[0] + into_night(time) - into_night(times[0])).collect()
        }
        _ => times,
    }
}
