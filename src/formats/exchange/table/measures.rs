//! Onsets and durations that are numbers: their decimal mark and their unit.

use hypnolens_core::time::Time;
use hypnolens_core::warning::WarningCode;

use super::clock;
use super::layout::{Content, Layout};
use super::names::{self, Role};
use super::numbers::{self, DECIMAL_MARKS};
use super::times::{Stages, Times, stamp};
use crate::exchange::codes::number;
use crate::exchange::fault::ReadProblem;
use crate::exchange::reader::Reader;

/// Reads the numbers with each decimal mark, and keeps the reading that makes epochs of them.
pub fn measured(
    layout: &Layout,
    start: Option<usize>,
    stamped: Option<(usize, Vec<Time>)>,
    &Stages { places: ref stages, repeat }: &Stages,
    reader: &mut Reader,
) -> Result<Times, ReadProblem> {
    let length = layout.column(Role::Duration).or(layout.column(Role::End));
    let unit = |column: Option<usize>| names::unit_of(&layout.columns[column?].name);
    // The width of a marker says nothing of the unit of the onsets.
    let has_lengths = |&column: &usize| {
        let mut texts = stages.iter().map(|&place| layout.cells.get(layout.rows[place], column));
        texts
            .any(|text| number(text).is_some_and(|found| found * unit(length).unwrap_or(1.0) > 1.0))
    };
    let lent = unit(length.filter(|column| start.is_none() || has_lengths(column)));
    let units = [unit(start).or(lent), unit(length).or(unit(start))];
    if let Some(start) = start.filter(|_| unit(start).is_none() && layout.rows.len() > 5)
        && layout.texts(start).all(clock::lacks_colons)
    {
        let (row, expected) =
            (layout.rows[0], "clearly seconds. If it is a time of day, write it as hh:mm:ss");
        return Err(ReadProblem::value(
            layout.cells.at(row),
            layout.cells.get(row, start),
            expected,
        ));
    }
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
            seconds.map(Time::from_secs_f64).ok_or_else(|| {
                ReadProblem::value(layout.cells.at(row), text, "a number of seconds")
            })
        };
        let mut times = Times {
            origin: None,
            onsets: Vec::with_capacity(layout.rows.len()),
            durations: Vec::with_capacity(length.map_or(0, |_| layout.rows.len())),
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
                        let [from, to] = [stamp(layout, row, *start)?, stamp(layout, row, column)?];
                        Some((to.time - from.time).within_day())
                    }
                    (_, Content::Number, None) => Some(seconds(row, column, units[1])? - onset),
                    _ => None,
                };
            times.durations.push(duration);
            next = onset + duration.unwrap_or(Time::EPOCH);
        }
        Ok::<_, ReadProblem>(times)
    };

    // BIDS, MNE and U-Time count in seconds without saying so. They and our own tables have no mark for thousands.
    let is_bids = start.is_some_and(|start| {
        ["onset", "onset_s"].iter().any(|own| layout.columns[start].name.eq_ignore_ascii_case(own))
    }) && length.is_some();
    let rank = |times: &Times| {
        (
            stages.is_sorted_by_key(|&row| times.onsets[row]),
            look_like_seconds(&steps(times, stages), false),
        )
    };
    let (mark, times) = match DECIMAL_MARKS.map(|mark| read(mark, 1.0)) {
        [Ok(point), Ok(comma)] if point != comma && rank(&point) == rank(&comma) && !is_bids => {
            let row = (0..point.onsets.len()).find(|&row| {
                (point.onsets[row], point.durations.get(row))
                    != (comma.onsets[row], comma.durations.get(row))
            });
            let row = layout.rows[row.unwrap_or(0)];
            let found = Vec::from_iter(layout.cells.row(row)).join(" ");
            return Err(ReadProblem::value(
                layout.cells.at(row),
                &found,
                "clear about decimals and thousands. Save it with no thousands mark",
            ));
        }
        [Ok(point), Ok(comma)] if rank(&comma) > rank(&point) => (',', comma),
        [Err(_), Ok(comma)] => (',', comma),
        [point, _] => ('.', point?),
    };
    let (steps, is_ids) =
        (steps(&times, stages), hypnolens_core::files::extension_of(reader.path) == "ids");
    let has_numbers = start.is_some()
        || length.is_some_and(|length| layout.columns[length].content == Content::Number);
    // With a time of day in each epoch's row, the durations are not needed.
    let is_clocked = stamped.is_some() && repeat && stages.len() == layout.rows.len();
    let is_in_seconds = units[0].is_some() || (is_bids || is_ids) && !are_drawn_out(&steps, repeat);
    let is_doubtful = has_numbers && !is_clocked && !is_in_seconds;
    let Some(unit) = epoch_in(&steps).filter(|_| is_doubtful && !look_like_seconds(&steps, repeat))
    else {
        return Ok(times);
    };
    let Some(epoch) = reader.options.epoch.or(layout.stated_length()) else {
        return Err(ReadProblem::EpochLength(format!(
            "its times have no unit, and seem to go in steps of {unit}"
        )));
    };
    reader.warn(
        WarningCode::TimesAssumed,
        format_args!("its times have no unit. A step of {unit} was taken to last {epoch} s"),
    );
    let times = read(mark, epoch.seconds() / unit.seconds())?;
    // These may be epochs counted from 1.
    Ok(Times {
        is_placed: times.is_placed && (times.onsets[0] != epoch || stamped.is_some()),
        ..times
    })
}

/// What an epoch measures in the table's own unit: the longest step that all stages are made of,
/// or, where rounding hides that, the mean of the shortest.
fn epoch_in(steps: &[Time]) -> Option<Time> {
    let steps = || steps.iter().copied().filter(|&step| step > Time::ZERO);
    let shortest = steps().min()?;
    let shared = Time::common_step(steps());
    if shared * 20 >= shortest && steps().any(|step| step > shortest * 3 / 2) {
        return Some(shared);
    }
    let single = Vec::from_iter(steps().filter(|&step| step <= shortest * 3 / 2));
    Some(single.iter().copied().sum::<Time>() / single.len() as i64)
}

/// How long each stage lasts, as far as the table says.
fn steps(times: &Times, stages: &[usize]) -> Vec<Time> {
    let step = |(place, &row): (usize, &usize)| {
        let until_next = stages.get(place + 1).map(|&next| times.onsets[next] - times.onsets[row]);
        let given =
            times.durations.get(row).copied().flatten().filter(|&duration| duration > Time::ZERO);
        // A marker's width is no length.
        given
            .filter(|&given| given > Time::SECOND)
            .or(until_next)
            .or(given.filter(|_| stages.len() == 1))
    };
    stages.iter().enumerate().filter_map(step).collect()
}

/// Samples or milliseconds, read as seconds, make every epoch last 25 minutes or more, and a night days.
fn are_drawn_out(steps: &[Time], are_epochs: bool) -> bool {
    let total = steps.iter().copied().sum::<Time>();
    steps.len() > 4
        && steps.iter().all(|&step| step >= Time::from_secs(1500))
        && (are_epochs || total > Time::DAY)
}

/// Epochs last a multiple of 4 or 5 s and at most a minute, and some stage of a night lasts under half an hour.
fn look_like_seconds(steps: &[Time], are_epochs: bool) -> bool {
    let longest = Time::from_secs(if are_epochs { 60 } else { 1800 });
    let is_multiple = |step: Time, of: Time| {
        step.nearest(of) > 0 && (step - of * step.nearest(of)).abs() <= Time::from_millis(100)
    };
    let count = steps
        .iter()
        .filter(|&&step| [4, 5].into_iter().any(|of| is_multiple(step, Time::from_secs(of))))
        .count();
    // Stages that all last whole multiples of 25 minutes, say, are counted in samples.
    let shared = Time::common_step(steps.iter().copied());
    let total = steps.iter().copied().sum::<Time>();
    let is_coarse = steps.len() > 4
        && shared > Time::EPOCH * 2
        && (total > Time::DAY / 2 || Time::from_secs(3600).ticks() % shared.ticks() != 0);
    10 * count >= 7 * steps.len()
        && !is_coarse
        && steps.iter().min().is_none_or(|&least| least <= longest)
}
