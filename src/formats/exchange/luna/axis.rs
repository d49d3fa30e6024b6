//! Puts rows with times of day and rows with elapsed times on one time axis.

use hypnolens_core::scoring::{self, parse_label};
use hypnolens_core::time::{Time, WITHHELD_DATE};
use hypnolens_core::warning::{Remedy, WarningCode};
use jiff::civil::DateTime;

use crate::exchange::error::ReadProblem;
use crate::exchange::mixed::ScoringMark;
use crate::exchange::reader::ScoringReader;
use crate::exchange::table::clock::HOUR;

/// A row of an .annot file.
pub struct LunaMark<'a> {
    pub mark: ScoringMark<'a>,
    /// Whether the onset counts from midnight, and not from the start of the recording.
    pub is_by_clock: bool,
}

impl LunaMark<'_> {
    fn is_stage(&self) -> bool {
        parse_label(self.mark.text).flatten().is_some()
    }
}

/// Makes all onsets count from one zero, and returns the clock time of that zero if the scoring
/// needs it. `midnight` is what the times of day count from.
pub fn put_on_one_axis(
    rows: &mut Vec<LunaMark>,
    midnight: DateTime,
    recording_start: Option<DateTime>,
    reader: &mut ScoringReader,
) -> Result<Option<DateTime>, ReadProblem> {
    let has_recording = reader.recording_grid.is_some();
    let clock_rows = || rows.iter().filter(|row| row.is_by_clock);
    let Some(earliest) = clock_rows().map(|row| row.mark.onset).min() else {
        return Ok(recording_start.filter(|_| !has_recording));
    };
    let first_clock_stage =
        clock_rows().filter(|row| row.is_stage()).map(|row| row.mark.onset).min();
    let is_mixed = rows.iter().any(|row| !row.is_by_clock);

    if let Some(start) = recording_start
        && (is_mixed || !has_recording)
    {
        let mut zero = Time::between(midnight, start);
        // Without a date, the first time of day is the next one from an hour before the start.
        if midnight.date() == WITHHELD_DATE || start.date() == WITHHELD_DATE {
            zero = zero + Time::DAY * (earliest - zero + HOUR).floor(Time::DAY);
        }
        count_clock_rows_from(zero, rows);
        return Ok(Some(start));
    }

    if first_clock_stage.is_some() && rows.iter().any(|row| !row.is_by_clock && row.is_stage()) {
        let zero = zero_that_joins_stages(rows)?;
        let origin = zero.clock_from(midnight);
        let text = format!(
            "it mixes times of day with times from the start of the recording. \
             Its stages join up if that began at {}, which was assumed",
            origin.time()
        );
        reader.warn(WarningCode::TimesAssumed, text);
        count_clock_rows_from(zero, rows);
        return Ok(Some(origin));
    }

    // Nothing links the two kinds of time, so only the kind that the stages have is kept.
    let keeps_clock_rows = first_clock_stage.is_some() || !is_mixed;
    if is_mixed {
        keep_one_kind_of_time(rows, keeps_clock_rows, reader);
    }
    let zero = first_clock_stage.unwrap_or(earliest);
    count_clock_rows_from(zero, rows);
    reader.lacks_start = keeps_clock_rows;
    Ok(keeps_clock_rows.then(|| zero.clock_from(midnight)))
}

fn count_clock_rows_from(zero: Time, rows: &mut [LunaMark]) {
    for row in rows.iter_mut().filter(|row| row.is_by_clock) {
        row.mark.onset = row.mark.onset - zero;
    }
}

fn keep_one_kind_of_time(
    rows: &mut Vec<LunaMark>,
    keeps_clock_rows: bool,
    reader: &mut ScoringReader,
) {
    let count_before = rows.len();
    rows.retain(|row| row.is_by_clock == keeps_clock_rows);
    let events = scoring::format_count(count_before - rows.len(), "event");
    let text = format!(
        "{events} could not be placed, \
         as it mixes times of day with times from the start of the recording"
    );
    reader.warn_with_remedy(WarningCode::EventsLeftOut, Remedy::GiveRecording, text);
}

/// Finds the start of the recording, from midnight, that makes every stage end where the next
/// begins.
fn zero_that_joins_stages(rows: &[LunaMark]) -> Result<Time, ReadProblem> {
    let stages: Vec<_> = rows.iter().filter(|row| row.is_stage()).collect();
    let changes_kind = |pair: &&[&LunaMark]| pair[0].is_by_clock != pair[1].is_by_clock;
    let first_change = stages.windows(2).find(changes_kind);
    let line = first_change.map_or(0, |pair| pair[1].mark.number as usize);

    let mut zero = None;
    for pair in stages.windows(2) {
        let earlier = pair[0];
        let later = pair[1];
        let length = earlier.mark.length.given().ok_or(ReadProblem::MixedTimes { line })?;
        let mismatch = earlier.mark.onset + length - later.mark.onset;
        let joins_up = if earlier.is_by_clock == later.is_by_clock {
            mismatch == Time::ZERO
        } else {
            let implied_zero = if earlier.is_by_clock { mismatch } else { Time::ZERO - mismatch };
            *zero.get_or_insert(implied_zero) == implied_zero
        };
        if !joins_up {
            return Err(ReadProblem::MixedTimes { line });
        }
    }
    zero.ok_or(ReadProblem::MixedTimes { line })
}
