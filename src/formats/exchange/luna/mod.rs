//! Luna's .annot: class, instance, channel, start, stop and more, with times in several notations.

mod times;

use std::io::{self, Write};

use hypnolens_core::files;
use hypnolens_core::recording::Annotation;
use hypnolens_core::scoring::{self, Hypnogram, Label, Stage, label_name, parse_label};
use hypnolens_core::time::{Time, WITHHELD_DATE};
use hypnolens_core::warning::WarningCode;

use self::times::{Moment, Row, clock_times, length, mixed_times, unite};
use super::codes::Codes;
use super::fault::ReadProblem;
use super::mixed::Mark;
use super::reader::Reader;
use super::stretches::Length;
use super::table::Cells;
use super::table::clock::Stamp;
use super::{as_text, events, marks};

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

pub fn read(mut cells: Cells, text: String, reader: &mut Reader) -> Result<Hypnogram, ReadProblem> {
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
        reader.warn(
            WarningCode::EventsLeftOut,
            format_args!("{} with no time could not be kept", scoring::count(untimed, "event")),
        );
    }
    let epoch = reader.options.epoch.unwrap_or(Time::EPOCH);
    let moment = |row: usize, text| {
        Moment::parse(text, epoch).ok_or_else(|| ReadProblem::value(cells.at(row), text, NOTATION))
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
            _ if to.starts_with('+') => Some(
                Time::parse(to).ok_or_else(|| ReadProblem::value(cells.at(row), to, NOTATION))?,
            )
            .into(),
            _ => match length(from, moment(row, to)?, start) {
                Some(length) if length >= Time::ZERO => Some(length).into(),
                Some(_) => {
                    return Err(ReadProblem::value(cells.at(row), to, "later than the start"));
                }
                None => return Err(mixed_times(cells.at(row).1)),
            },
        };
        let class = cells.get(row, 0);
        let name = if class.eq_ignore_ascii_case("SleepStage") { cells.get(row, 1) } else { class };
        let channel = Some(cells.get(row, 2)).filter(|own| cells.width(row) >= 5 && *own != ".");
        let mark = Mark {
            channel: channel.unwrap_or_default(),
            ..Mark::new(onset, length, name, cells.at(row).1 as u32)
        };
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
    for (Annotation { onset, duration, text, .. }, channel) in marks::list(hypnogram, stage) {
        let end = onset + duration.unwrap_or_default();
        if holds(onset, end - onset) {
            let channel = if channel.is_empty() { ".".into() } else { word(channel) };
            writeln!(
                out,
                "{}\t.\t{channel}\t{}\t{end}\t{meta}",
                word(&text),
                onset.max(Time::ZERO)
            )?;
        }
    }
    Ok(())
}
