//! Parses dates as labs write them, and decides whether the day or the month comes first.

use std::sync::LazyLock;

use hypnolens_core::scoring::words::plain_words;
use hypnolens_core::time::{Time, WITHHELD_DATE};
use hypnolens_core::warning::{Remedy, WarningCode};
use jiff::civil::Date;
use regex::Regex;

use super::clock::{ClockStamp, ClockTimes, whole_text_regex};
use crate::exchange::error::{FilePosition, ReadProblem};
use crate::exchange::reader::{DateOrder, ScoringReader};

/// The shapes that a date may have. `[^\x00-@]` stands for a letter of any script.
pub const DATE_PATTERN: &str = concat!(
    // 05.03.2021, 2021-03-05 or 5 March 21
    r"(?:(?:[0-9]{4}|[0-9]{1,2})[./ -]{1,2}(?:[0-9]{1,2}|[^\x00-@]{3,10})",
    r"[./ -]{1,2}(?:[0-9]{4}|[0-9]{1,2})",
    // March 5, 2021
    r"|[^\x00-@]{3,10}\.? [0-9]{1,2},? [0-9]{4}",
    // 05MAR2021
    r"|[0-9]{1,2}[A-Za-z]{3}[0-9]{2,4})"
);

/// Each month's first letters in six languages.
const MONTHS: [&str; 12] = [
    "jan ene gen",
    "feb fev",
    "mar mrt mrz maa",
    "apr avr abr",
    "may mai mei mag",
    "jun juin giu",
    "jul juil lug",
    "aug aou ago",
    "sep set",
    "oct okt ott",
    "nov",
    "dec dez dic",
];

/// The dates that a text could mean. If it can be read in only one order, they are all the same.
#[derive(Clone, Copy, Default)]
pub struct DateReadings {
    pub day_first: Option<Date>,
    /// `None` if it is written with points and can be read day first, as no country puts the
    /// month first and writes points.
    month_first: Option<Date>,
    year_first: Option<Date>,
    month_first_even_with_points: Option<Date>,
}

impl DateReadings {
    pub fn parse(text: &str) -> Self {
        let parts = split_digits_from_letters(text);
        // The day of the week may come first.
        let ([first, second, third] | [_, first, second, third]) = parts.as_slice() else {
            return Self::default();
        };
        // "March 5 2021" is read as "5 March 2021".
        let (first, second) =
            if month_by_name(first).is_some() { (second, first) } else { (first, second) };
        if first.len() == 4 {
            return Self::unambiguous(build_date(first, second, third));
        }
        let day_first = build_date(third, second, first);
        if month_by_name(second).is_some() {
            return Self::unambiguous(day_first);
        }
        let month_first = build_date(third, first, second);
        Self {
            day_first,
            month_first: month_first.filter(|_| day_first.is_none() || !text.contains('.')),
            year_first: build_date(first, second, third),
            month_first_even_with_points: month_first,
        }
    }

    fn unambiguous(date: Option<Date>) -> Self {
        Self {
            day_first: date,
            month_first: date,
            year_first: date,
            month_first_even_with_points: date,
        }
    }

    pub fn any_is_valid(self) -> bool {
        self.day_first.or(self.year_first).or(self.month_first_even_with_points).is_some()
    }
}

/// Splits a text into words, and words such as "05mar2021" into their numbers and names.
fn split_digits_from_letters(text: &str) -> Vec<String> {
    let mut parts = Vec::new();
    for word in plain_words(text) {
        let characters: Vec<_> = word.chars().collect();
        let runs =
            characters.chunk_by(|left, right| left.is_ascii_digit() == right.is_ascii_digit());
        parts.extend(runs.map(String::from_iter));
    }
    parts
}

/// The number, from 1, of the month that a word names.
fn month_by_name(word: &str) -> Option<i8> {
    let index =
        MONTHS.iter().position(|names| names.split(' ').any(|name| word.starts_with(name)))?;
    Some(index as i8 + 1)
}

/// Builds a date. A year of two digits is from 1985 to 2084, as in EDF.
fn build_date(year: &str, month: &str, day: &str) -> Option<Date> {
    let year: i16 = year.parse().ok()?;
    let century = match year {
        100.. => 0,
        85.. => 1900,
        _ => 2000,
    };
    let month = month_by_name(month).or(month.parse().ok())?;
    Date::new(year + century, month, day.parse().ok()?).ok()
}

/// Puts stamps that all have dates on one axis, in the order of day and month that makes one night
/// of them. The user's `date_order` decides only where both orders do.
pub fn place_dated_stamps(
    stamps: &[ClockStamp],
    position: impl Fn(usize) -> FilePosition,
    date_order: Option<DateOrder>,
) -> Result<ClockTimes, ReadProblem> {
    let day_first = place_with(stamps, |dates| dates.day_first);
    let month_first = place_with(stamps, |dates| dates.month_first);
    // An unusual order counts only if the usual ones put the dates a month apart.
    if !day_first.as_ref().is_ok_and(is_within_month)
        && !month_first.as_ref().is_ok_and(is_within_month)
    {
        let place_in_order = |order| place_with(stamps, order).ok().filter(is_within_month);
        let unusual = place_in_order(|dates| dates.year_first)
            .or_else(|| place_in_order(|dates| dates.month_first_even_with_points));
        if let Some(clock) = unusual {
            return Ok(clock);
        }
    }

    let date_text = |index: usize| stamps[index].date.unwrap_or_default();
    let (day_first, month_first) = match (day_first, month_first) {
        (Ok(day_first), Ok(month_first)) => (day_first, month_first),
        (Ok(only), Err(_)) | (Err(_), Ok(only)) => return Ok(only),
        (Err(InvalidDate(one)), Err(InvalidDate(other))) => {
            let index = one.max(other);
            return Err(ReadProblem::bad_value(position(index), date_text(index), "a date"));
        }
    };
    // Across midnight, the wrong order skips a month.
    if day_first == month_first || extent(&day_first) != extent(&month_first) {
        return Ok(std::cmp::min_by_key(day_first, month_first, extent));
    }
    match date_order {
        Some(DateOrder::Dmy) => Ok(day_first),
        Some(DateOrder::Mdy) => Ok(month_first),
        None => Err(ReadProblem::DateOrder { at: position(0), found: date_text(0).into() }),
    }
}

/// The index of the first stamp whose date does not exist in the order that was tried.
struct InvalidDate(usize);

/// Puts stamps on one axis, with `order` choosing among the readings of each date.
fn place_with(
    stamps: &[ClockStamp],
    order: fn(DateReadings) -> Option<Date>,
) -> Result<ClockTimes, InvalidDate> {
    let mut parsed_text = "";
    let mut day = WITHHELD_DATE;
    let mut midnight = day.into();
    let mut times = Vec::with_capacity(stamps.len());
    for (index, stamp) in stamps.iter().enumerate() {
        // Dates seldom change from row to row, and parsing them is slow.
        let text = stamp.date.unwrap_or_default();
        if text != parsed_text {
            day = order(DateReadings::parse(text)).ok_or(InvalidDate(index))?;
            parsed_text = text;
        }
        if index == 0 {
            midnight = day.into();
        }
        times.push(Time::between(midnight, day.into()) + stamp.time);
    }
    Ok(ClockTimes { midnight, times })
}

/// How far from the first time the others reach.
fn extent(clock: &ClockTimes) -> Time {
    clock.times.iter().map(|&time| (time - clock.times[0]).abs()).max().unwrap_or_default()
}

fn is_within_month(clock: &ClockTimes) -> bool {
    extent(clock) < Time::DAY * 27
}

/// Finds the day of a table's `first_time` of day in a title such as `Recording Date: 28/01/2010`.
pub fn day_in_title(title: &str, first_time: Time, reader: &mut ScoringReader) -> Option<Date> {
    static DATE_TITLE: LazyLock<Regex> = LazyLock::new(|| {
        let caption = r"(?:recording|study|start)?[ _]?(?:date|time|datum)\s*:?\s*";
        whole_text_regex(&format!("(?i){caption}({DATE_PATTERN})(?:[ T,-]+(.*))?"))
    });
    let captures = DATE_TITLE.captures(title)?;
    let date_text = &captures[1];
    let DateReadings { day_first, month_first, .. } = DateReadings::parse(date_text);
    let day = match reader.options.date_order {
        None if day_first.is_some() && month_first.is_some() && day_first != month_first => {
            let text =
                format!("{date_text} could have day or month first, so only times of day are used");
            reader.warn_with_remedy(WarningCode::TimesAssumed, Remedy::GiveDateOrder, text);
            return None;
        }
        Some(DateOrder::Mdy) => month_first.or(day_first)?,
        _ => day_first.or(month_first)?,
    };
    if let Some(start) = captures.get(2).and_then(|time| ClockStamp::parse(time.as_str())) {
        let days_later = (start.time - first_time).nearest(Time::DAY);
        return Some((Time::DAY * days_later).clock_from(day.into()).date());
    }
    // If the table begins after midnight, the date may be that of the evening before.
    (first_time >= Time::DAY / 2).then_some(day)
}
