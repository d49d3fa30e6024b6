//! Checks that the stages which a reader found could be those of a night.
//!
//! A wrong column, unit or date seldom causes an error while a file is parsed, but it fails here.

use hypnolens_core::time::Time;
use hypnolens_core::warning::WarningCode;

use super::error::ReadProblem;
use super::reader::ScoringReader;
use super::spacing::{
    EpochSpacing, StageStep, is_multiple, is_near, most_common_length, stage_steps,
};
use super::spans::{StageSpan, StatedLength};
use super::table::clock::HOUR;

/// Fewer stages than this show no pattern.
const MIN_FOR_PATTERN: usize = 4;
/// If fewer rows than this are many hours from all the others, their time is wrong.
const MAX_STRAY_ROWS: usize = 10;

/// Checks stages in time order, with their lengths still as the file gives them.
pub fn check_onsets(
    spans: &[StageSpan],
    spacing: EpochSpacing,
    reader: &mut ScoringReader,
) -> Result<(), ReadProblem> {
    check_even_onsets(spans, spacing, reader)?;
    if spacing.epoch_length < Time::from_secs(20) {
        check_onset_unit(spans)?;
    }
    if !spacing.is_per_epoch {
        check_repeat_interval(spans)?;
    }
    Ok(())
}

/// Stages must be whole epochs apart, or else end where the next begins.
fn check_even_onsets(
    spans: &[StageSpan],
    spacing: EpochSpacing,
    reader: &mut ScoringReader,
) -> Result<(), ReadProblem> {
    let joins_up = |step: &StageStep| match step.earlier.length {
        StatedLength::Given(_) => (step.later.onset - step.earlier.end()).abs() <= Time::SECOND,
        StatedLength::UntilNext => true,
        StatedLength::Unstated => false,
    };
    let uneven_steps = || {
        stage_steps(spans)
            .filter(|step| !is_multiple(step.interval, spacing.epoch_length) && !joins_up(step))
    };
    let Some(StageStep { later, interval, .. }) = uneven_steps().next() else { return Ok(()) };
    let step_count = stage_steps(spans).count();
    if step_count + 1 >= MIN_FOR_PATTERN && 5 * uneven_steps().count() > step_count.max(5) {
        return Err(ReadProblem::Uneven { at: later.position, gap: interval });
    }
    let text = format!(
        "{} begins {interval} s after the stage before it, which is no whole number of epochs. \
         Each 30 s took the stage that covers most of it",
        later.position
    );
    reader.warn(WarningCode::EpochLength, text);
    Ok(())
}

/// Returns the first step that passes a test, if most steps do and there are enough to tell.
fn first_if_most(spans: &[StageSpan], test: impl Fn(&StageStep) -> bool) -> Option<StageStep<'_>> {
    let step_count = stage_steps(spans).count();
    let passing = stage_steps(spans).filter(&test).count();
    if step_count < MIN_FOR_PATTERN || 2 * passing <= step_count {
        return None;
    }
    stage_steps(spans).find(test)
}

/// Refuses onsets in a larger unit than the durations, which make most stages overrun the next.
fn check_onset_unit(spans: &[StageSpan]) -> Result<(), ReadProblem> {
    let overruns = |step: &StageStep| step.earlier.duration() >= step.interval * 2;
    let Some(step) = first_if_most(spans, overruns) else { return Ok(()) };
    let cause = format!(
        "is said to last {} s, but the next stage follows after {} s, and most rows are like it. \
         Name the unit of its onsets in the header",
        step.earlier.duration(),
        step.interval
    );
    Err(ReadProblem::implausible(step.earlier.position, cause))
}

/// Refuses a supposed list of changes that has a mark for every epoch, in samples or milliseconds.
fn check_repeat_interval(spans: &[StageSpan]) -> Result<(), ReadProblem> {
    let usual =
        most_common_length(stage_steps(spans).map(|step| step.interval)).unwrap_or_default();
    let is_regular_repeat = |step: &StageStep| {
        is_near(step.interval, usual)
            && step.is_repeat()
            && step.earlier.length == StatedLength::Unstated
    };
    let Some(step) = first_if_most(spans, is_regular_repeat) else { return Ok(()) };
    Err(ReadProblem::EpochLength(format!(
        "{} and most others repeat the stage after {usual} s, so its times may not be seconds",
        step.later.position
    )))
}

/// Checks stages in time order that all have lengths. There must be at least one.
pub fn check_lengths(
    spans: &[StageSpan],
    spacing: EpochSpacing,
    reader: &mut ScoringReader,
) -> Result<(), ReadProblem> {
    if let Some(late) = spans.iter().find(|span| span.end() - spans[0].onset > Time::LONGEST_NIGHT)
    {
        let cause = "ends more than 31 days after the first stage begins. \
            Check the dates, and that a header names the unit of the times";
        return Err(ReadProblem::implausible(late.position, cause));
    }
    check_last_length(spans, spacing, reader)?;
    check_overlaps(spans, reader)?;
    check_long_gaps(spans)?;
    check_total_gap(spans, reader)?;
    check_bout_lengths(spans, reader)
}

/// The time from the first stage's onset to the end of the last.
fn total_length(spans: &[StageSpan]) -> Time {
    spans[spans.len() - 1].end() - spans[0].onset
}

/// A stage, together with the one among all earlier stages that ends last.
struct StageJoin<'a> {
    earlier: &'a StageSpan,
    later: &'a StageSpan,
}

impl StageJoin<'_> {
    fn gap(&self) -> Time {
        self.later.onset - self.earlier.end()
    }

    fn overlap(&self) -> Time {
        self.earlier.end().min(self.later.end()) - self.later.onset
    }
}

/// The join before each stage but the first.
fn joins(spans: &[StageSpan]) -> impl Iterator<Item = StageJoin<'_>> {
    let mut ends_last = &spans[0];
    spans[1..].iter().map(move |later| {
        let join = StageJoin { earlier: ends_last, later };
        if later.end() > ends_last.end() {
            ends_last = later;
        }
        join
    })
}

/// The last stage needs its own check, as no later row shows that it claims too much.
fn check_last_length(
    spans: &[StageSpan],
    spacing: EpochSpacing,
    reader: &mut ScoringReader,
) -> Result<(), ReadProblem> {
    let [first, _, .., last] = spans else { return Ok(()) };
    let is_per_epoch =
        spacing.is_per_epoch && spans.windows(2).any(|pair| pair[1].repeats(&pair[0]));
    let is_scored = last.label.is_some();
    if !is_per_epoch && !is_scored {
        return Ok(());
    }
    let always_allowed = if is_per_epoch && is_scored { HOUR } else { Time::DAY };
    let length = last.duration();
    if length > always_allowed.max(last.onset - first.onset) {
        let cause = format!(
            "is said to last {length} s, which is longer than the rest of the scoring. \
             Correct its duration"
        );
        return Err(ReadProblem::implausible(last.position, cause));
    }
    let usual = spacing.epoch_length;
    if is_per_epoch && length >= usual * 2 {
        let text = format!("{} lasts {length} s, though most stages last {usual} s", last.position);
        reader.warn(WarningCode::EpochLength, text);
    }
    Ok(())
}

/// Warns of different labels for the same time, and refuses a file that has many.
fn check_overlaps(spans: &[StageSpan], reader: &mut ScoringReader) -> Result<(), ReadProblem> {
    let conflicts = || {
        joins(spans).filter(|join| {
            join.earlier.label != join.later.label && join.overlap() >= Time::EPOCH / 2
        })
    };
    let between_scored =
        || conflicts().filter(|join| join.earlier.label.is_some() && join.later.label.is_some());
    let disputed: Time = between_scored().map(|join| join.overlap()).sum();
    if let Some(join) = between_scored().next()
        && disputed > (total_length(spans) / 50).max(Time::EPOCH)
    {
        let cause = format!(
            "begins while the stage of {} still lasts, and stages overlap for {disputed} s in all. \
             A file must hold one scoring of one night, with durations in seconds",
            join.earlier.position
        );
        return Err(ReadProblem::implausible(join.later.position, cause));
    }
    if let Some(join) = conflicts().next() {
        let text = format!(
            "two stages overlap at {}, and at {} places in all. \
             The longer, or else the first, was taken",
            join.later.position,
            conflicts().count()
        );
        reader.warn(WarningCode::StagesLeftOut, text);
    }
    Ok(())
}

/// Refuses gaps that a wrong date or a 12-hour clock would cause.
fn check_long_gaps(spans: &[StageSpan]) -> Result<(), ReadProblem> {
    let half_day = HOUR * 12;
    for (rows_before, join) in (1..).zip(joins(spans)) {
        let gap = join.gap();
        let cuts_off_few_rows = rows_before.min(spans.len() - rows_before) < MAX_STRAY_ROWS;
        let half_days = gap.nearest(half_day);
        let is_whole_half_days =
            half_days > 0 && (gap - half_day * half_days).abs() <= Time::SECOND;
        if (gap >= HOUR * 6 && cuts_off_few_rows) || is_whole_half_days {
            let cause = format!(
                "begins {} hours after the stage of {} ends. Check their dates, that a 12-hour \
                 clock has AM and PM, and that a header names the unit of the times",
                gap.nearest(HOUR),
                join.earlier.position
            );
            return Err(ReadProblem::implausible(join.later.position, cause));
        }
    }
    Ok(())
}

/// Warns of time with no stage, and refuses a file that consists mostly of gaps.
fn check_total_gap(spans: &[StageSpan], reader: &mut ScoringReader) -> Result<(), ReadProblem> {
    let gaps = || joins(spans).filter(|join| join.gap() > Time::SECOND);
    let Some(first) = gaps().next() else { return Ok(()) };
    let total_gap: Time = gaps().map(|join| join.gap()).sum();
    let is_mostly_gaps = spans.len() >= MIN_FOR_PATTERN
        && 2 * gaps().count() >= spans.len()
        && total_gap * 2 > total_length(spans);
    let is_confirmed =
        reader.options.epoch.is_some_and(|epoch| is_near(first.earlier.duration(), epoch));
    if is_mostly_gaps && !is_confirmed {
        return Err(ReadProblem::EpochLength(format!(
            "{} lasts {} s and is followed by {} s with no stage, and most rows are like it. \
             Their times may not be seconds, or only some epochs were scored",
            first.earlier.position,
            first.earlier.duration(),
            first.gap()
        )));
    }
    if total_gap >= Time::EPOCH / 2 {
        let text = format!(
            "{} epochs have no stage in the file, and are not scored. The first is before {}",
            total_gap.nearest(Time::EPOCH),
            first.later.position
        );
        reader.warn(WarningCode::StagesLeftOut, text);
    }
    Ok(())
}

/// Refuses times in minutes or epochs that were read as seconds, and so make every bout brief.
fn check_bout_lengths(spans: &[StageSpan], reader: &ScoringReader) -> Result<(), ReadProblem> {
    let bouts = spans.chunk_by(|left, right| left.label == right.label);
    let mut lengths: Vec<_> = bouts.map(total_length).collect();
    let middle = lengths.len() / 2;
    let (_, &mut median, _) = lengths.select_nth_unstable(middle);
    let is_confirmed =
        reader.options.epoch.is_some_and(|epoch| epoch <= median && epoch < Time::EPOCH);
    if lengths.len() >= MIN_FOR_PATTERN && median < Time::EPOCH / 2 && !is_confirmed {
        return Err(ReadProblem::EpochLength(format!(
            "from {} on, a stage typically lasts only {median} s, so its times may not be seconds",
            spans[0].position
        )));
    }
    Ok(())
}
