//! Dates and times of day as labs write them, and a column of them on one time axis.

use std::sync::LazyLock;

use hypnolens_core::scoring::words::plain_words;
use hypnolens_core::time::{Time, WITHHELD_DATE};
use hypnolens_core::warning::{Remedy, WarningCode};
use jiff::civil::{Date, DateTime, Weekday};
use regex::Regex;

use crate::exchange::fault::{At, ReadProblem};
use crate::exchange::reader::{DateOrder, Reader};

/// Three parts with marks between, or with the month's name first, or as in 05MAR2021.
const DATE: &str = concat!(
    r"(?:(?:[0-9]{4}|[0-9]{1,2})[./ -]{1,2}(?:[0-9]{1,2}|[^\x00-@]{3,10})[./ -]{1,2}(?:[0-9]{4}|[0-9]{1,2})",
    r"|[^\x00-@]{3,10}\.? [0-9]{1,2},? [0-9]{4}|[0-9]{1,2}[A-Za-z]{3}[0-9]{2,4})"
);
const WEEKDAY: &str = r"(?:[^\x00-@]{2,10}\.?,? )?";
const HOUR: Time = Time::from_secs(3600);

fn pattern(text: &str) -> Regex {
    Regex::new(&format!("^{text}$")).expect("the patterns in this file are sound")
}

static STAMP: LazyLock<Regex> = LazyLock::new(|| {
    let time = r"([0-9]{1,3})[:.h]([0-9]{1,2})[:.m]([0-9]{2})(?:[.,:]([0-9]{1,9}))?s?[ \u{A0}\u{202F}]?(?:([AaPp])\.? ?[Mm]\.?)?";
    pattern(&format!("(?:{WEEKDAY}({DATE})[ T,:_-]+)?{time} ?(Z|UTC|[+-][0-9]{{2}}:?[0-9]{{2}})?"))
});

pub fn is_date(text: &str) -> bool {
    static WHOLE: LazyLock<Regex> = LazyLock::new(|| pattern(&format!("{WEEKDAY}{DATE}")));
    WHOLE.is_match(text)
}

/// Whether a number could be a time of day such as 231530.
pub fn lacks_colons(text: &str) -> bool {
    let is_time = |time: u32| time < 240_000 && time / 100 % 100 < 60 && time % 100 < 60;
    text.len() > 4 && text.parse().is_ok_and(is_time)
}

/// One cell's time, with its date still as text.
#[derive(Clone, Copy)]
pub struct Stamp<'a> {
    pub date: Option<&'a str>,
    pub time: Time,
    is_utc: bool,
    /// AM or PM.
    pub has_half_day: bool,
}

impl<'a> Stamp<'a> {
    pub fn parse(text: &'a str) -> Option<Self> {
        let parts = STAMP.captures(text)?;
        let part = |index: usize| parts.get(index).map(|found| found.as_str());
        let [hour, minute, second] = [2, 3, 4]
            .map(|index| part(index).and_then(|digits| digits.parse().ok()).unwrap_or(0_i64));
        let hour =
            part(6).map_or(hour, |half| hour % 12 + 12 * i64::from(half.eq_ignore_ascii_case("p")));
        let fraction = Time::parse(&format!("0.{}0", part(5).unwrap_or_default()))?;
        let time = Time::from_secs(3600 * hour + 60 * minute + second) + fraction;
        (minute < 60 && second <= 60).then_some(Self {
            date: part(1),
            time,
            has_half_day: part(6).is_some(),
            is_utc: matches!(part(7), Some("Z" | "UTC" | "+00:00")),
        })
    }

    pub fn undated(self) -> Self {
        Self { date: None, ..self }
    }

    /// As a spreadsheet saves a time, or one whose hours it has hidden.
    pub fn lacks_seconds(text: &str) -> bool {
        static SHORT: LazyLock<Regex> = LazyLock::new(|| {
            pattern(&format!(
                "(?:{DATE}[ T]+)?[0-9]{{1,3}}:[0-9]{{2}}(?:[.,][0-9]+)?(?: ?[AaPp][Mm])?"
            ))
        });
        SHORT.is_match(text)
    }
}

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

/// The date read day first and month first, and then in the two unusual ways: year first, and month
/// first with points. Where only one order exists, all are the same.
pub fn readings(text: &str) -> [Option<Date>; 4] {
    let mut words = Vec::new();
    for word in plain_words(text) {
        let letters = Vec::from_iter(word.chars());
        let parts = letters.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
        words.extend(parts.map(String::from_iter));
    }
    // The day of the week may come first.
    let ([first, second, third] | [_, first, second, third]) = words.as_slice() else {
        return [None; 4];
    };
    let month = |word: &str| {
        MONTHS.iter().position(|names| names.split(' ').any(|name| word.starts_with(name)))
    };
    let (first, second) = if month(first).is_some() { (second, first) } else { (first, second) };
    let named = month(second);
    let date = |year: &str, month: &str, day: &str| {
        let year: i16 = year.parse().ok()?;
        let century = if year >= 100 {
            0
        } else if year < 85 {
            2000
        } else {
            1900
        };
        Date::new(
            year + century,
            named.map(|index| index as i8 + 1).or(month.parse().ok())?,
            day.parse().ok()?,
        )
        .ok()
    };
    if first.len() == 4 {
        [date(first, second, third); 4]
    } else if named.is_some() {
        [date(third, second, first); 4]
    } else {
        let [day_first, month_first] = [date(third, second, first), date(third, first, second)];
        [
            day_first,
            // No country puts the month first and writes points.
            month_first.filter(|_| day_first.is_none() || !text.contains('.')),
            date(first, second, third),
            month_first,
        ]
    }
}

/// Times from the first stamp's midnight, and that midnight. A time of day alone has [`WITHHELD_DATE`].
pub fn axis(
    stamps: &[Stamp],
    at: impl Fn(usize) -> At,
    order: Option<DateOrder>,
    reader: &mut Reader,
) -> Result<(DateTime, Vec<Time>), ReadProblem> {
    if stamps.iter().any(|stamp| stamp.is_utc) {
        reader.warn(
            WarningCode::TimesAssumed,
            "its times are marked as UTC. They were taken to be those of the recorder's clock",
        );
    }
    let hours = || stamps.iter().map(|stamp| stamp.time.floor(HOUR));
    if hours().next() >= Some(8)
        && hours().all(|hour| (1..=12).contains(&hour))
        && !stamps.iter().any(|stamp| stamp.has_half_day)
        && let Some(row) = hours().position(|hour| hour < 7)
    {
        let cause =
            "seems to go by a 12-hour clock with no AM or PM. Add those, or use a 24-hour clock";
        return Err(ReadProblem::Implausible { at: at(row), cause: cause.into() });
    }
    let (first, mut times) = match stamps.iter().all(|stamp| stamp.date.is_some()) {
        true => dated(stamps, at, order)?,
        false => (WITHHELD_DATE, undated(stamps)),
    };
    // The recording went on evenly while the clocks were changed, which is on a Sunday.
    let mut correction = Time::ZERO;
    let mut previous = times.first().copied().unwrap_or_default();
    for time in &mut times {
        let (clock, jump) = (previous.after(first.into()), *time - previous);
        let is_due = clock.hour() < 3
            && clock.minute() == 59
            && (first == WITHHELD_DATE || clock.weekday() == Weekday::Sunday);
        let change = [HOUR, Time::ZERO - HOUR]
            .into_iter()
            .find(|&change| is_due && (Time::ZERO..=Time::EPOCH).contains(&(jump - change)));
        if let Some(change) = change.filter(|_| correction == Time::ZERO) {
            reader.warn(WarningCode::TimesAssumed, format_args!(
                "its clock jumps by an hour after {}, which was taken for a change of summer time",
                clock.strftime("%T")
            ));
            correction = change;
        }
        (previous, *time) = (*time, *time - correction);
    }
    Ok((first.into(), times))
}

/// Each time goes on the day that puts it nearest to the one before. Times that are out of order
/// are of one night, which begins after the longest pause between them.
fn undated(stamps: &[Stamp]) -> Vec<Time> {
    let mut previous = stamps.first().map_or(Time::ZERO, |stamp| stamp.time);
    let place = |stamp: &Stamp| {
        previous = stamp.time + Time::DAY * (previous + HOUR - stamp.time).nearest(Time::DAY);
        previous
    };
    let times: Vec<_> = stamps.iter().map(place).collect();
    if times.windows(2).all(|pair| pair[1] + HOUR * 2 > pair[0]) {
        return times;
    }
    let mut sorted: Vec<_> = times.iter().map(|time| time.within_day()).collect();
    sorted.sort_unstable();
    sorted.push(sorted[0] + Time::DAY);
    let pauses = sorted.windows(2).map(|pair| (pair[1] - pair[0], pair[1]));
    match pauses.max() {
        Some((pause, start)) if pause >= HOUR => {
            let since = |time: Time| (time - start).within_day();
            times.iter().map(|&time| times[0] + since(time) - since(times[0])).collect()
        }
        _ => times,
    }
}

fn dated(
    stamps: &[Stamp],
    at: impl Fn(usize) -> At,
    order: Option<DateOrder>,
) -> Result<(Date, Vec<Time>), ReadProblem> {
    let text = |row: usize| stamps[row].date.unwrap_or_default();
    let read = |order: usize| {
        let (mut known, mut first) = (("", WITHHELD_DATE), None);
        let time = |row: usize| {
            if known.0 != text(row) {
                known = (text(row), readings(text(row))[order].ok_or(row)?);
            }
            let first: Date = *first.get_or_insert(known.1);
            Ok(Time::between(first.into(), known.1.into()) + stamps[row].time)
        };
        let times = (0..stamps.len()).map(time).collect::<Result<Vec<_>, usize>>()?;
        Ok((first.unwrap_or(WITHHELD_DATE), times))
    };
    let span =
        |(_, times): &(Date, Vec<Time>)| times.iter().map(|&time| (time - times[0]).abs()).max();
    // An unusual order counts only if the usual ones put the dates a month apart.
    let is_night =
        |read: &Result<_, usize>| read.as_ref().is_ok_and(|read| span(read) < Some(Time::DAY * 27));
    let usual = [read(0), read(1)];
    if !usual.iter().any(is_night)
        && let Some(Ok(unusual)) = [2, 3].into_iter().map(read).find(is_night)
    {
        return Ok(unusual);
    }
    match (usual, order) {
        ([Err(first), Err(second)], _) => {
            let row = usize::max(first, second);
            Err(ReadProblem::value(at(row), text(row), "a date"))
        }
        ([Ok(only), Err(_)] | [Err(_), Ok(only)], _) => Ok(only),
        // Across midnight, the wrong order skips a month.
        ([Ok(a), Ok(b)], _) if a == b || span(&a) != span(&b) => {
            Ok(std::cmp::min_by_key(a, b, span))
        }
        ([Ok(chosen), _], Some(DateOrder::Dmy)) | ([_, Ok(chosen)], Some(DateOrder::Mdy)) => {
            Ok(chosen)
        }
        _ => Err(ReadProblem::DateOrder { at: at(0), found: text(0).into() }),
    }
}

/// The day of a first time of day, from a title such as `Recording Date: 28/01/2010`.
pub fn day_in_title(title: &str, first: Time, reader: &mut Reader) -> Option<Date> {
    static FOUND: LazyLock<Regex> = LazyLock::new(|| {
        pattern(&format!(
            r"(?i)(?:recording|study|start)?[ _]?(?:date|time|datum)\s*:?\s*({DATE})(?:[ T,-]+(.*))?"
        ))
    });
    let parts = FOUND.captures(title)?;
    let day = match (readings(&parts[1]), reader.options.date_order) {
        ([Some(a), Some(b), ..], None) if a != b => {
            reader.warn_with_remedy(
                WarningCode::TimesAssumed,
                Remedy::GiveDateOrder,
                format_args!(
                    "{} could have day or month first, so only times of day are used",
                    &parts[1]
                ),
            );
            return None;
        }
        ([a, b, ..], Some(DateOrder::Mdy)) => b.or(a)?,
        ([a, b, ..], _) => a.or(b)?,
    };
    match parts.get(2).and_then(|time| Stamp::parse(time.as_str())) {
        Some(start) => {
            Some((Time::DAY * (start.time - first).nearest(Time::DAY)).after(day.into()).date())
        }
        // After midnight, the date may be that of the evening before.
        None => (first >= Time::DAY / 2).then_some(day),
    }
}
