//! Lists and tables of any layout. Those of RemLogic, Domino, Noxturnal, BIDS, Snooz, YASA and
//! U-Time are read as what they are: tables.

mod cells;
pub mod clock;
mod layout;
mod names;
mod numbers;
mod times;
pub mod write;

use std::collections::HashMap;

pub use self::cells::Cells;
use self::layout::{Content, Layout};
use self::names::Role;
use self::times::Times;
use super::codes::Codes;
use super::fault::{At, Fault};
use super::reader::Reader;
use super::{bids, marks};
use crate::recording::Annotation;
use crate::scoring::{Hypnogram, Label, parse_label};
use crate::time::Time;

pub fn read(cells: Cells, reader: &mut Reader) -> Result<Hypnogram, Fault> {
    let cells = cells.upright()?;
    let mut layout = Layout::find(&cells, &reader.options.codes)?;
    let column = layout.stage_column(reader)?;
    let codes = bids::codes_beside(reader.path, &layout.columns[column].name);
    let is_timed = layout.column(Role::Start).is_some();
    let has_lengths = layout.column(Role::Duration).or(layout.column(Role::End)).is_some();
    let is_mixed = match layout.columns[column].role {
        Some(Role::Stage) => false,
        role => is_timed && (has_lengths || role == Some(Role::Event)),
    };
    drop_footer(&mut layout, column);
    if is_mixed {
        return stages_among_events(&layout, column, &codes, reader);
    }

    check_titles(&layout, column, reader)?;
    let mut known = HashMap::new();
    let mut label = |&row: &usize| match (cells.get(row, column), known.get(cells.get(row, column)))
    {
        (_, Some(label)) => Ok(*label),
        ("" | "-" | ".", _) => Ok(None),
        (text, None) => reader
            .label(text, cells.at(row), &codes)
            .inspect(|label| _ = known.insert(text, *label)),
    };
    let labels = layout.rows.iter().map(&mut label).collect::<Result<Vec<_>, _>>()?;
    let repeats =
        layout.texts(column).zip(layout.texts(column).skip(1)).filter(|(a, b)| a == b).count();
    let lists_changes = labels.len() > 2 && 10 * repeats < labels.len();
    match times::read(&layout, &Vec::from_iter(0..labels.len()), reader)? {
        Some(times) => timed(&layout, times, labels, lists_changes, reader),
        None if lists_changes
            && layout.columns.iter().enumerate().any(|(index, other)| {
                index != column && other.role.is_none() && other.content == Content::Number
            }) =>
        {
            Err(Fault::Unlabelled)
        }
        None => listed(&layout, labels, reader),
    }
}

/// Leaves out sums and remarks under a table with times.
fn drop_footer(layout: &mut Layout, column: usize) {
    let Some(times) = layout.column(Role::Start).or(layout.column(Role::Epoch)) else { return };
    let is_data = |&row: &usize| {
        layout
            .cells
            .get(row, times)
            .starts_with(|first: char| first.is_ascii_digit() || first == '-')
            || parse_label(layout.cells.get(row, column)).is_some()
    };
    layout.rows.truncate(layout.rows.iter().rposition(is_data).map_or(1, |last| last + 1));
}

/// In a list, a first stage that was taken for a title would shift all the others.
fn check_titles(layout: &Layout, column: usize, reader: &mut Reader) -> Result<(), Fault> {
    if layout.columns.len() > 1 {
        return Ok(());
    }
    let title = |row: usize| layout.cells.get(row, column);
    for row in 0..layout.titles {
        let is_repeated =
            (0..layout.cells.len()).any(|other| other != row && title(other) == title(row));
        let is_word = layout.cells.width(row) == 1
            && title(row).chars().count() < 4
            && !title(row).starts_with('#');
        if is_word || is_repeated && title(row).contains(char::is_alphabetic) {
            return Err(Fault::UnknownStage {
                at: layout.cells.at(row),
                found: format!("{:.40}", title(row)),
            });
        }
    }
    if layout.titles > usize::from(layout.columns[0].role.is_some()) {
        reader.warn(format_args!(
            "what stands above {} was taken for a title",
            layout.cells.at(layout.titles)
        ));
    }
    Ok(())
}

fn listed(layout: &Layout, labels: Vec<Label>, reader: &mut Reader) -> Result<Hypnogram, Fault> {
    // A blank line could be an epoch or a slip, unless one follows every line.
    let spacing = |pair: &[usize]| layout.cells.at(pair[0] + 1).1 - layout.cells.at(pair[0]).1;
    let usual = if labels.len() > 3 && layout.rows.windows(2).all(|pair| spacing(pair) == 2) {
        2
    } else {
        1
    };
    if let Some(pair) = layout.rows.windows(2).find(|pair| spacing(pair) != usual) {
        let at = At("line", layout.cells.at(pair[0]).1 + 1);
        return Err(Fault::value(
            at,
            "",
            "a stage. Remove the blank line, or put ? on it if it is an epoch",
        ));
    }
    let runs: Vec<_> = labels.chunk_by(|a, b| a == b).map(<[_]>::len).collect();
    let repeated = [30, 15, 6, 3, 2]
        .into_iter()
        .find(|times| runs.len() > 20 && runs[..runs.len() - 1].iter().all(|run| run % times == 0));
    if let (Some(times), None) = (repeated, reader.options.epoch) {
        return Err(Fault::EpochLength(format!(
            "its stages change only every {times} rows, as if those were one epoch"
        )));
    }
    if reader.options.epoch.is_none()
        && labels.len() > 1920
        && layout.columns.iter().all(|column| column.content != Content::Stage)
    {
        reader.warn(format_args!(
            "at 30 s a row it lasts {} hours. If its rows are shorter, give --epoch",
            labels.len() / 120
        ));
    }
    let length = reader.row_length()?;
    reader.rows(labels, length)
}

fn timed(
    layout: &Layout,
    times: Times,
    labels: Vec<Label>,
    lists_changes: bool,
    reader: &mut Reader,
) -> Result<Hypnogram, Fault> {
    let Times { origin, onsets, durations, is_placed } = times;
    let mut steps: Vec<_> = onsets.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let is_twice =
        |row: usize| steps[row - 1] == Time::ZERO && labels[row] == labels[row - 1] && is_placed;
    if let Some(row) = (1..onsets.len()).find(|&row| steps[row - 1] <= Time::ZERO && !is_twice(row))
    {
        return Err(Fault::OutOfOrder(layout.cells.at(layout.rows[row])));
    }
    steps.retain(|&step| step > Time::ZERO);
    steps.sort_unstable();
    let usual = match steps.get(steps.len() / 4) {
        _ if layout.column(Role::Start).is_none() => reader.row_length()?,
        Some(&usual) if !lists_changes || steps[0] == steps[steps.len() - 1] => {
            usual.min(reader.options.epoch.unwrap_or(if steps.len() > 4 {
                Time::EPOCH * 2
            } else {
                Time::EPOCH
            }))
        }
        _ => reader.options.epoch.unwrap_or(Time::EPOCH),
    };
    if lists_changes
        && durations.is_empty()
        && steps.last().is_some_and(|&longest| longest > usual + Time::SECOND)
    {
        reader.warn(
            "it lists changes of stage only. Each lasts until the next, and the last for one epoch",
        );
    }
    let stretch = |(row, label): (usize, Label)| {
        let until_next =
            onsets.get(row + 1).map(|&next| next - onsets[row]).filter(|&step| step > Time::ZERO);
        let given = durations.get(row).copied().flatten().filter(|&duration| duration > Time::ZERO);
        let duration = given.or(until_next.filter(|_| lists_changes)).unwrap_or(usual);
        (onsets[row], Some(until_next.map_or(duration, |step| step.min(duration))), label)
    };
    let hypnogram =
        reader.stretches(origin, labels.into_iter().enumerate().map(stretch).collect())?;
    Ok(Hypnogram { timing: hypnogram.timing.filter(|_| is_placed), ..hypnogram })
}

fn stages_among_events(
    layout: &Layout,
    column: usize,
    codes: &Codes,
    reader: &mut Reader,
) -> Result<Hypnogram, Fault> {
    let (cells, rk) = (layout.cells, Codes::rk());
    let group = layout
        .column(Role::Group)
        .filter(|&group| layout.texts(group).any(|text| text.eq_ignore_ascii_case("stage")));
    let text = |&row: &usize| {
        let text = cells.get(row, column);
        Ok(match group.map(|group| cells.get(row, group).eq_ignore_ascii_case("stage")) {
            Some(true) => marks::stage_text(reader.label(text, cells.at(row), &rk)?),
            Some(false) => marks::event_text(text),
            None => codes.get(text).map_or(text.to_owned(), marks::stage_text),
        })
    };
    let texts = layout.rows.iter().map(text).collect::<Result<Vec<_>, Fault>>()?;
    let mut known = HashMap::new();
    let mut is_stage = |text| {
        *known.entry(text).or_insert_with_key(|text: &&String| {
            parse_label(text).or_else(|| reader.options.codes.get(text)).flatten().is_some()
        })
    };
    let stages: Vec<_> = (0..texts.len()).filter(|&row| is_stage(&texts[row])).collect();
    let Times { origin, onsets, durations, .. } =
        times::read(layout, &stages, reader)?.ok_or(Fault::NoStages)?;
    // With times of day, a step back would put the rest on the wrong day.
    if let Some(pair) = stages
        .windows(2)
        .find(|pair| origin.is_some() && onsets[pair[0]] - onsets[pair[1]] > Time::DAY * 11 / 24)
    {
        return Err(Fault::OutOfOrder(cells.at(layout.rows[pair[1]])));
    }
    let annotation = |(row, text): (usize, String)| {
        Annotation::new(onsets[row], durations.get(row).copied().flatten(), text)
    };
    let annotations: Vec<_> = texts.into_iter().enumerate().map(annotation).collect();
    reader.annotations(origin, &annotations, Some(&|place| cells.at(layout.rows[place])))
}
