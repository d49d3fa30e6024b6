//! Visbrain's two formats: Elan's .hyp with a code for each step, and a text with each stage's end.

use hypnolens_core::scoring::{Hypnogram, Timing};
use hypnolens_core::time::Time;
use hypnolens_core::warning::WarningCode;

use super::codes::Codes;
use super::fault::{At, ReadProblem};
use super::reader::Reader;
use super::stretches::Stretch;

/// Each line that is filled, with its number, split before its last word.
fn lines(text: &str) -> impl Iterator<Item = (At, &str, &str)> {
    const BLANKS: [char; 4] = [' ', '\t', ';', '"'];
    let filled = (1..)
        .zip(text.lines().map(|line| line.trim_matches(BLANKS)))
        .filter(|(_, line)| !line.is_empty());
    filled.map(|(number, line)| {
        let (first, last) = line.rsplit_once(BLANKS).unwrap_or(("", line));
        (At("line", number), first.trim_matches(BLANKS), last)
    })
}

fn value<'a>(text: &'a str, key: &str) -> Option<(At, &'a str)> {
    lines(text)
        .take(12)
        .find(|(_, first, _)| first.eq_ignore_ascii_case(key))
        .map(|(at, _, last)| (at, last))
}

fn seconds(at: At, text: &str) -> Result<Time, ReadProblem> {
    let time = Time::parse(&text.replace(',', ".")).filter(|&time| time >= Time::ZERO);
    time.ok_or_else(|| ReadProblem::value(at, text, "a number of seconds"))
}

pub fn is_visbrain(text: &str) -> bool {
    value(text, "time_base").or(value(text, "*Duration_sec")).is_some()
}

pub fn read(text: &str, reader: &mut Reader) -> Result<Hypnogram, ReadProblem> {
    let Some((at, step)) = value(text, "time_base") else { return read_ends(text, reader) };
    let (step, rk) = (seconds(at, step)?.max(Time::from_millis(1)), Codes::rk());
    let codes =
        lines(text).skip_while(|(.., last)| !last.eq_ignore_ascii_case("epoch_list")).skip(1);
    let labels = codes
        .take(super::MAX_ROWS + 1)
        .map(|(at, _, code)| reader.label(code, at, &rk))
        .collect::<Result<Vec<_>, _>>()?;
    if labels.len() > super::MAX_ROWS {
        return Err(ReadProblem::Limit("3 million rows"));
    }
    if let Some((_, count)) =
        value(text, "epoch_nb").filter(|(_, count)| count.parse() != Ok(labels.len()))
    {
        reader.warn(
            WarningCode::HeaderMismatch,
            format_args!("it announces {count:.12} values but has {}. All were read", labels.len()),
        );
    }
    Ok(Hypnogram { timing: Some(Timing::from_start(None)), ..reader.rows(labels, step)? })
}

fn read_ends(text: &str, reader: &mut Reader) -> Result<Hypnogram, ReadProblem> {
    let (mut stretches, mut start) = (Vec::new(), Time::ZERO);
    let rows = lines(text).skip_while(|(_, first, _)| !first.starts_with('*'));
    for (at, stage, end) in
        rows.filter(|(_, first, last)| !first.starts_with('*') && !last.starts_with('*'))
    {
        let end = seconds(at, end)?;
        if end < start {
            return Err(ReadProblem::OutOfOrder(at));
        }
        let label = reader.label(stage, at, &Codes::default())?;
        stretches.extend((end > start).then_some(Stretch::new(
            start,
            Some(end - start),
            label,
            at,
        )));
        start = end;
    }
    reader.stretches(None, stretches)
}
