//! Luna's .annot: class, instance, channel, start, stop and more, with times in several notations.

use std::io::{self, Write};

use super::fault::Fault;
use super::reader::Reader;
use super::table::Cells;
use super::table::clock::{self, Stamp};
use super::{as_text, marks};
use crate::files;
use crate::recording::Annotation;
use crate::scoring::{Hypnogram, Label, Stage, label_name};
use crate::time::Time;

const HEADER: [&str; 6] = ["class", "instance", "channel", "start", "stop", "meta"];

fn is_header(cells: &Cells, row: usize) -> bool {
    cells.row(row).take(2).map(str::to_lowercase).eq(HEADER[..2].iter().copied())
}

pub fn is_annot(cells: &Cells, reader: &Reader) -> bool {
    files::extension_of(reader.path) == "annot"
        || (0..cells.len().min(200)).any(|row| is_header(cells, row))
}

pub fn read(cells: &Cells, reader: &mut Reader) -> Result<Hypnogram, Fault> {
    // The short forms leave out the channel, or the instance too.
    let start = |row: usize| cells.width(row).clamp(3, 5) - 2;
    let first =
        (0..cells.len().min(200)).find(|&row| is_header(cells, row)).map_or(0, |header| header + 1);
    let is_data =
        |&row: &usize| !cells.get(row, 0).starts_with('#') && cells.get(row, start(row)) != ".";
    let rows: Vec<_> = (first..cells.len()).filter(is_data).collect();
    let stamps: Option<Vec<_>> =
        rows.iter().map(|&row| Stamp::parse(cells.get(row, start(row)))).collect();
    let axis = stamps
        .as_ref()
        .map(|stamps| clock::axis(stamps, |place| cells.at(rows[place]), reader))
        .transpose()?;
    let (epoch, first) = (
        reader.options.epoch.unwrap_or(Time::EPOCH),
        axis.as_ref().and_then(|(_, times)| times.first().copied()),
    );

    let annotation = |(place, &row): (usize, &usize)| {
        let [from, to] = [0, 1].map(|column| cells.get(row, start(row) + column));
        let fault =
            |text| Fault::value(cells.at(row), text, "a time in the notation of the other rows");
        let onset = match (&axis, first) {
            (Some((_, times)), Some(first)) => times[place] - first,
            _ => elapsed(from, epoch).ok_or_else(|| fault(from))?,
        };
        let duration = match (to, Stamp::parse(to).zip(Stamp::parse(from))) {
            ("." | "", _) if from.starts_with("e:") => Some(epoch),
            ("..." | "-" | "." | "", _) => None,
            (_, Some((to, from))) => {
                Some(to.time - from.time + Time::DAY * i64::from(to.time < from.time))
            }
            _ if to.starts_with('+') => Some(Time::parse(to).ok_or_else(|| fault(to))?),
            _ => Some(
                elapsed(to, epoch).ok_or_else(|| fault(to))? - onset
                    + epoch * i64::from(to.starts_with("e:")),
            ),
        };
        let class = cells.get(row, 0);
        Ok(Annotation::new(
            onset,
            duration,
            if class.eq_ignore_ascii_case("SleepStage") { cells.get(row, 1) } else { class },
        ))
    };
    let annotations = rows.iter().enumerate().map(annotation).collect::<Result<Vec<_>, Fault>>()?;
    let origin = axis.zip(first).map(|((midnight, _), first)| first.after(midnight));
    reader.annotations(origin, &annotations, Some(&|place| cells.at(rows[place])))
}

/// Seconds, `0+hh:mm:ss`, or the start of an epoch `e:N`.
fn elapsed(text: &str, epoch: Time) -> Option<Time> {
    match (text.strip_prefix("e:"), text.strip_prefix("0+")) {
        (Some(number), _) => Some(epoch * (i64::from(number.parse::<u32>().ok()?) - 1)),
        (_, Some(time)) => Some(Stamp::parse(time)?.time),
        _ => Time::parse(text),
    }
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
        // Luna has no times before the recording.
        if onset >= Time::ZERO || end > Time::ZERO {
            writeln!(out, "{}\t.\t.\t{}\t{end}\t{meta}", word(&text), onset.max(Time::ZERO))?;
        }
    }
    Ok(())
}
