//! The last check of what any reader found: could these stages, at these times, be a night's?
//! A wrong column, unit or date seldom gives an error by itself, but it fails here.

use hypnolens_core::time::Time;
use hypnolens_core::warning::WarningCode;

use super::fault::ReadProblem;
use super::pace::{Pace, commonest, gaps, is_multiple, is_near, is_repeat};
use super::reader::Reader;
use super::stretches::{Length, Stretch};

const HOUR: Time = Time::from_secs(3600);
/// Fewer marks than this show no pattern.
const FEW: usize = 4;

fn implausible(stretch: &Stretch, cause: String) -> Result<(), ReadProblem> {
    Err(ReadProblem::Implausible { at: stretch.at, cause })
}

/// Stages as the file marks them, in time order: they must keep a beat, or else join up.
pub fn marks(stretches: &[Stretch], pace: Pace, reader: &mut Reader) -> Result<(), ReadProblem> {
    let count = gaps(stretches).count();
    let joins = |pair: &[Stretch]| match pair[0].length {
        Length::Given(_) => (pair[1].onset - pair[0].end()).abs() <= Time::SECOND,
        length => length == Length::UntilNext,
    };
    let uneven = || gaps(stretches).filter(|(gap, _)| !is_multiple(*gap, pace.step));
    let loose = || uneven().filter(|(_, pair)| !joins(pair));
    match loose().next() {
        Some((gap, pair)) if count + 1 >= FEW && 5 * loose().count() > count.max(5) => {
            return Err(ReadProblem::Uneven { at: pair[1].at, gap });
        }
        Some((gap, pair)) => reader.warn(WarningCode::EpochLength, format_args!(
            "{} begins {gap} s after the stage before it, which is no whole number of epochs. Each 30 s took the stage that covers most of it",
            pair[1].at
        )),
        None => {}
    }
    let mut overruns =
        gaps(stretches).filter(|(gap, pair)| pair[0].length.given() >= Some(*gap * 2));
    if let Some((gap, pair)) =
        overruns.next().filter(|_| count >= FEW && pace.step < Time::from_secs(20))
        && 2 * (overruns.count() + 1) > count
    {
        return implausible(
            &pair[0],
            format!(
                "is said to last {} s, but the next stage follows after {gap} s, and most rows are like it. Name the unit of its onsets in the header",
                length(&pair[0])
            ),
        );
    }
    // A mark for every epoch, but timed in samples or milliseconds.
    let usual = commonest(gaps(stretches).map(|(gap, _)| gap)).unwrap_or_default();
    let mut ticks = gaps(stretches).filter(|(gap, pair)| {
        is_near(*gap, usual) && is_repeat(pair) && pair[0].length == Length::Unsaid
    });
    if let Some((_, pair)) = ticks.next().filter(|_| !pace.is_per_epoch && count >= FEW)
        && 2 * (ticks.count() + 1) > count
    {
        return Err(ReadProblem::EpochLength(format!(
            "{} and most others repeat the stage after {usual} s, so its times may not be seconds",
            pair[1].at
        )));
    }
    Ok(())
}

/// Stages with their lengths, in time order.
pub fn spans(stretches: &[Stretch], pace: Pace, reader: &mut Reader) -> Result<(), ReadProblem> {
    if let Some(late) =
        stretches.iter().find(|own| own.end() - stretches[0].onset > Time::LONGEST_NIGHT)
    {
        let cause = "ends more than 31 days after the first stage begins. Check the dates, and that a header names the unit of the times";
        return implausible(late, cause.into());
    }
    last_length(stretches, pace, reader)?;
    overlaps(stretches, reader)?;
    holes(stretches, reader)?;
    bouts(stretches, reader)
}

fn length(stretch: &Stretch) -> Time {
    stretch.end() - stretch.onset
}

/// Each stage but the first, with the earlier one that reaches farthest.
fn with_reach(stretches: &[Stretch]) -> impl Iterator<Item = (&Stretch, &Stretch)> {
    stretches.iter().skip(1).scan(&stretches[0], |reach, stretch| {
        let before = *reach;
        if stretch.end() > before.end() {
            *reach = stretch;
        }
        Some((before, stretch))
    })
}

/// No next row shows that the last one claims too much.
fn last_length(stretches: &[Stretch], pace: Pace, reader: &mut Reader) -> Result<(), ReadProblem> {
    let [first, _, .., last] = stretches else { return Ok(()) };
    let (own, rest) = (length(last), last.onset - first.onset);
    let is_per_epoch = pace.is_per_epoch && stretches.windows(2).any(is_repeat);
    let most = match (is_per_epoch, last.label.is_some()) {
        (true, true) => HOUR,
        (false, false) => return Ok(()),
        _ => Time::DAY,
    };
    if own > most.max(rest) {
        return implausible(
            last,
            format!(
                "is said to last {own} s, which is longer than the rest of the scoring. Correct its duration"
            ),
        );
    }
    if is_per_epoch && own >= pace.step * 2 {
        reader.warn(
            WarningCode::EpochLength,
            format_args!("{} lasts {own} s, though most stages last {} s", last.at, pace.step),
        );
    }
    Ok(())
}

fn overlaps(stretches: &[Stretch], reader: &mut Reader) -> Result<(), ReadProblem> {
    let shared = |(before, own): (&Stretch, &Stretch)| before.end().min(own.end()) - own.onset;
    let clashes = || {
        with_reach(stretches).filter(|&(before, own)| {
            before.label != own.label && shared((before, own)) >= Time::EPOCH / 2
        })
    };
    let of_stages = || clashes().filter(|(before, own)| before.label.and(own.label).is_some());
    let disputed = of_stages().map(shared).sum::<Time>();
    let span = stretches[stretches.len() - 1].end() - stretches[0].onset;
    match (of_stages().next(), clashes().next()) {
        (Some((before, own)), _) if disputed > (span / 50).max(Time::EPOCH) => implausible(
            own,
            format!(
                "begins while the stage of {} still lasts, and stages overlap for {disputed} s in all. A file must hold one scoring of one night, with durations in seconds",
                before.at
            ),
        ),
        (_, Some((_, own))) => {
            reader.warn(WarningCode::StagesLeftOut, format_args!(
                "two stages overlap at {}, and at {} places in all. The longer, or else the first, was taken",
                own.at,
                clashes().count()
            ));
            Ok(())
        }
        _ => Ok(()),
    }
}

fn holes(stretches: &[Stretch], reader: &mut Reader) -> Result<(), ReadProblem> {
    /// So few rows, so far from the others, have a wrong time.
    const STRAYS: usize = 10;
    let (mut total, mut count, mut first) = (Time::ZERO, 0, None);
    for (index, (before, own)) in (1..).zip(with_reach(stretches)) {
        let hole = own.onset - before.end();
        if hole <= Time::SECOND {
            continue;
        }
        let is_stray = hole >= HOUR * 6 && index.min(stretches.len() - index) < STRAYS;
        let half_days = hole.nearest(HOUR * 12);
        if is_stray || half_days > 0 && (hole - HOUR * 12 * half_days).abs() <= Time::SECOND {
            return implausible(
                own,
                format!(
                    "begins {} hours after the stage of {} ends. Check their dates, that a 12-hour clock has AM and PM, and that a header names the unit of the times",
                    hole.nearest(HOUR),
                    before.at
                ),
            );
        }
        (total, count, first) = (total + hole, count + 1, first.or(Some((before, own, hole))));
    }
    let Some((before, own, hole)) = first else { return Ok(()) };
    let span = stretches[stretches.len() - 1].end() - stretches[0].onset;
    let is_confirmed = reader.options.epoch.is_some_and(|epoch| is_near(length(before), epoch));
    if stretches.len() >= FEW && 2 * count >= stretches.len() && total * 2 > span && !is_confirmed {
        return Err(ReadProblem::EpochLength(format!(
            "{} lasts {} s and is followed by {hole} s with no stage, and most rows are like it. Their times may not be seconds, or only some epochs were scored",
            before.at,
            length(before)
        )));
    }
    if total >= Time::EPOCH / 2 {
        reader.warn(
            WarningCode::StagesLeftOut,
            format_args!(
                "{} epochs have no stage in the file, and are not scored. The first is before {}",
                total.nearest(Time::EPOCH),
                own.at
            ),
        );
    }
    Ok(())
}

/// Times in minutes or epochs that were read as seconds crowd a night into a few epochs.
fn bouts(stretches: &[Stretch], reader: &Reader) -> Result<(), ReadProblem> {
    let runs = stretches.chunk_by(|a, b| a.label == b.label);
    let mut lengths: Vec<_> = runs.map(|run| run[run.len() - 1].end() - run[0].onset).collect();
    let middle = lengths.len() / 2;
    let typical = *lengths.select_nth_unstable(middle).1;
    let is_confirmed =
        reader.options.epoch.is_some_and(|epoch| epoch <= typical && epoch < Time::EPOCH);
    if lengths.len() >= FEW && typical < Time::EPOCH / 2 && !is_confirmed {
        return Err(ReadProblem::EpochLength(format!(
            "from {} on, a stage typically lasts only {typical} s, so its times may not be seconds",
            stretches[0].at
        )));
    }
    Ok(())
}
