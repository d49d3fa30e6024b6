//! Luna's .annot: class, instance, channel, start, stop and more, with times in several notations.

use std::io::{self, Write};

use jiff::civil::DateTime;

use super::codes::Codes;
use super::fault::Fault;
use super::mixed::Mark;
use super::reader::{DateOrder, Reader};
use super::stretches::Length;
use super::table::Cells;
use super::table::clock::{self, Stamp};
use super::{as_text, events, marks};
use crate::files;
use crate::recording::Annotation;
use crate::scoring::{self, Hypnogram, Label, Stage, label_name, parse_label};
use crate::time::{Time, WITHHELD_DATE};

const HEADER: [&str; 6] = ["class", "instance", "channel", "start", "stop", "meta"];
const NOTATION: &str = "a time in one of Luna's notations";

fn header(cells: &Cells) -> Option<usize> {
    let has = |row: usize, name: &str| cells.row(row).any(|cell| cell.eq_ignore_ascii_case(name));
    (0..cells.len().min(200)).find(|&row| {
        cells.get(row, 0).eq_ignore_ascii_case(HEADER[0])
            && (has(row, HEADER[1]) || has(row, HEADER[3]) && has(row, HEADER[4]))
    })
}

pub fn is_annot(cells: &Cells, reader: &Reader) -> bool {
    files::extension_of(reader.path) == "annot" || header(cells).is_some()
}

#[derive(Clone, Copy)]
enum Moment<'a> {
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
    fn parse(text: &'a str, epoch: Time) -> Option<Self> {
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
struct Row<'a> {
    mark: Mark<'a>,
    is_by_clock: bool,
}

pub fn read(mut cells: Cells, text: String, reader: &mut Reader) -> Result<Hypnogram, Fault> {
    if (0..cells.len()).all(|row| cells.width(row) < 3 || cells.get(row, 0).starts_with('#')) {
        cells = Cells::parse_words(&text)?;
    }
    drop(text);
    let (cells, header) = (&cells, header(&cells));
    let named = header.and_then(|row| {
        Some((
            cells.row(row).position(|name| name.eq_ignore_ascii_case(HEADER[3]))?,
            cells.width(row),
        ))
    });
    // The short forms leave out the channel, or the instance too.
    let times = |row: usize| {
        let start = named.filter(|(_, width)| *width == cells.width(row)).map(|(start, _)| start);
        let start = start.unwrap_or(cells.width(row).clamp(3, 5) - 2);
        [start, start + 1].map(|column| cells.get(row, column))
    };
    let (mut start, mut rows) = (reader.night.and_then(|night| night.timing.origin), Vec::new());
    let mut untimed = 0;
    for row in header.map_or(0, |header| header + 1)..cells.len() {
        match (cells.get(row, 0), times(row)[0]) {
            (class, _) if class.starts_with('#') => {}
            ("start_hms", ".") => {
                let stated = Stamp::parse(cells.get(row, 1));
                start = start.or(stated.map(|stamp| stamp.time.after(WITHHELD_DATE.into())));
            }
            ("duration_sec", ".") => reader.end = Time::parse(cells.get(row, 1)),
            ("duration_hms" | "epoch_sec", ".") => {}
            (class, ".") if parse_label(class).is_none() => untimed += 1,
            _ => rows.push(row),
        }
    }
    if untimed > 0 {
        reader.warn(format_args!(
            "{} with no time could not be kept",
            scoring::count(untimed, "event")
        ));
    }
    let epoch = reader.options.epoch.unwrap_or(Time::EPOCH);
    let moment = |row: usize, text| {
        Moment::parse(text, epoch).ok_or_else(|| Fault::value(cells.at(row), text, NOTATION))
    };
    let mut clocks = Vec::new();
    for &row in &rows {
        if let Moment::Clock(stamp, day) = moment(row, times(row)[0])? {
            clocks.push((row, stamp, day));
        }
    }
    let (midnight, by_clock) = clock_times(&clocks, cells, start, reader)?;
    drop(clocks);

    let (mut by_clock, mut found) = (by_clock.into_iter(), Vec::with_capacity(rows.len()));
    for &row in &rows {
        let [from, to] = times(row);
        let from = moment(row, from)?;
        let onset = match from {
            Moment::Elapsed(onset) | Moment::Epoch(onset, _) => onset,
            Moment::Clock(..) => by_clock.next().unwrap_or_default(),
        };
        let length = match (from, to) {
            (_, "..." | "-") => Length::UntilNext,
            (Moment::Epoch(_, end), "." | "") => Length::Given(end - onset),
            (_, "." | "") => Length::Unsaid,
            _ if to.starts_with('+') => {
                Some(Time::parse(to).ok_or_else(|| Fault::value(cells.at(row), to, NOTATION))?)
                    .into()
            }
            _ => match length(from, moment(row, to)?, start) {
                Some(length) if length >= Time::ZERO => Some(length).into(),
                Some(_) => return Err(Fault::value(cells.at(row), to, "later than the start")),
                None => return Err(mixed_times(cells.at(row).1)),
            },
        };
        let class = cells.get(row, 0);
        let name = if class.eq_ignore_ascii_case("SleepStage") { cells.get(row, 1) } else { class };
        let mark = Mark::new(onset, length, name, cells.at(row).1 as u32);
        found.push(Row { mark, is_by_clock: matches!(from, Moment::Clock(..)) });
    }
    let origin = unite(&mut found, midnight, start, reader)?;
    let mut marks = Vec::from_iter(found.into_iter().map(|row| row.mark));
    for index in 1..marks.len() {
        let (next, own) = (marks[index].onset, &mut marks[index - 1]);
        if own.length == Length::UntilNext && events::is_known(own.text) {
            own.length = Some(next - own.onset).into();
        }
    }
    reader.marks(origin, marks, "line", &Codes::default())
}

/// The midnight that the times of day count from, and each of them from there.
fn clock_times(
    clocks: &[(usize, Stamp, Option<i64>)],
    cells: &Cells,
    start: Option<DateTime>,
    reader: &mut Reader,
) -> Result<(DateTime, Vec<Time>), Fault> {
    let counted = clocks.iter().map(|(_, stamp, day)| Some(Time::DAY * (*day)? + stamp.time));
    if let Some(times) = counted.collect() {
        return Ok((start.map_or(WITHHELD_DATE, |start| start.date()).into(), times));
    }
    let stamps = Vec::from_iter(clocks.iter().map(|(_, stamp, _)| *stamp));
    let order = reader.options.date_order.or(Some(DateOrder::Dmy));
    clock::axis(&stamps, |place| cells.at(clocks[place].0), order, reader)
}

/// `None` if only one of the two is by the clock, and the start of the recording is not known.
fn length(from: Moment, to: Moment, start: Option<DateTime>) -> Option<Time> {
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

fn mixed_times(line: usize) -> Fault {
    Fault::Incomplete(format!(
        "from line {line} on it mixes times of day with times from the start of the recording, which it does not give. Add --recording"
    ))
}

/// Puts all rows on one time axis, and gives the clock at its zero.
fn unite(
    rows: &mut Vec<Row>,
    midnight: DateTime,
    start: Option<DateTime>,
    reader: &mut Reader,
) -> Result<Option<DateTime>, Fault> {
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
            reader.warn(format_args!(
                "it mixes times of day with times from the start of the recording. Its stages join up if that began at {}, which was assumed",
                origin.time()
            ));
            (zero, Some(origin))
        }
        None => {
            let (count, by_clock) = (rows.len(), first_stage.is_some() || !is_mixed);
            rows.retain(|row| row.is_by_clock == by_clock);
            if is_mixed {
                reader.warn(format_args!(
                    "{} could not be placed, as it mixes times of day with times from the start of the recording. Add --recording to keep them",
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
fn zero_by_stages(stages: &[&Row]) -> Result<Time, Fault> {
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

/// Luna has no times before the recording.
pub fn holds(onset: Time, duration: Time) -> bool {
    onset >= Time::ZERO || onset + duration > Time::ZERO
}

pub fn write(hypnogram: &Hypnogram, out: &mut dyn Write) -> io::Result<()> {
    // Luna splits at blanks, and gives these marks meanings of its own.
    let word = |text: &str| {
        as_text(
            &text.replace(|letter: char| letter.is_whitespace() || "#|\"=;".contains(letter), "_"),
        )
    };
    let meta =
        marks::model_of(hypnogram).map_or(".".into(), |model| format!("model={}", word(model)));
    writeln!(out, "{}", HEADER.join("\t"))?;
    let stage =
        |label: Label| if label == Some(Stage::Rem) { "R" } else { label_name(label) }.to_owned();
    for Annotation { onset, duration, text, .. } in marks::list(hypnogram, stage) {
        let end = onset + duration.unwrap_or_default();
        if holds(onset, end - onset) {
            writeln!(out, "{}\t.\t.\t{}\t{end}\t{meta}", word(&text), onset.max(Time::ZERO))?;
        }
    }
    Ok(())
}
