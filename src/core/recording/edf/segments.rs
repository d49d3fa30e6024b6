//! Finds the gaps between records from their time stamps, without reading the file through.

use super::annotations::record_stamp;
use super::header::{EdfHeader, EdfVariant};
use crate::recording::{ReadError, Segment};
use crate::time::Time;
use crate::warning::{Warning, WarningCode};

/// Writers round their stamps, so a jump of up to this size is no gap.
const JITTER: Time = Time::from_millis(2);

/// A record whose delay differs from that of the record before it. A record's delay is the time
/// that was lost to gaps before it.
#[derive(Clone, Copy)]
struct Jump {
    record: usize,
    delay: Time,
}

/// Divides a file's records into segments. `origin` is the time stamp that becomes time 0.
pub fn find(
    header: &EdfHeader,
    records: usize,
    origin: Time,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<Segment>, ReadError> {
    let step = header.record_duration;
    if records == 0 || step == Time::ZERO {
        return Ok(Vec::new());
    }
    let delay_of = |record: usize| -> Result<Option<Time>, ReadError> {
        let stamp = record_stamp(&header.annotations, record)?;
        Ok(stamp.map(|stamp| stamp - origin - step * record as i64))
    };
    let is_late = |delay: Option<Time>| delay.is_some_and(|delay| delay >= step.max(Time::SECOND));
    let mut jumps = Vec::new();
    if header.variant == EdfVariant::Discontinuous {
        find_jumps(0, records - 1, &delay_of, &mut jumps)?;
    } else if records > 2 && is_late(delay_of(records - 1)?) && is_late(delay_of(records - 2)?) {
        // Two late records are asked for, so that one stray stamp makes no gap.
        let text = "The file says that it is continuous, but its time stamps show gaps. The time stamps were followed.";
        warnings.push(Warning::new(WarningCode::RecordingGaps, text));
        find_jumps(0, records - 1, &delay_of, &mut jumps)?;
    }

    let starts = segment_starts(jumps, warnings);
    let ends = starts.iter().skip(1).map(|next| next.record).chain([records]);
    let segments = starts.iter().zip(ends).map(|(start, end)| Segment {
        onset: step * start.record as i64 + start.delay,
        duration: step * (end - start.record) as i64,
        records: start.record..end,
    });
    Ok(segments.collect())
}

/// Gives the first record and each forward jump. Jumps back in time are ignored, with a warning.
fn segment_starts(jumps: Vec<Jump>, warnings: &mut Vec<Warning>) -> Vec<Jump> {
    let mut starts = vec![Jump { record: 0, delay: Time::ZERO }];
    let mut delay = Time::ZERO;
    let mut overlaps = 0;
    for jump in jumps {
        if jump.delay > delay + JITTER {
            starts.push(jump);
            delay = jump.delay;
        } else if jump.delay < delay - JITTER {
            overlaps += 1;
        }
    }
    if overlaps > 0 {
        let text = format!(
            "At {overlaps} places a record is stamped before the previous one ends. It was placed after it, so later events may be shown too early."
        );
        warnings.push(Warning::new(WarningCode::RecordingGaps, text));
    }
    starts
}

/// Finds the jumps between two records by bisection. The delay never falls in a valid file, so
/// records with equal delays have no gap between them.
fn find_jumps(
    first: usize,
    last: usize,
    delay_of: &impl Fn(usize) -> Result<Option<Time>, ReadError>,
    jumps: &mut Vec<Jump>,
) -> Result<(), ReadError> {
    let last_delay = delay_of(last)?;
    if let (Some(before), Some(after)) = (delay_of(first)?, last_delay)
        && (after - before).abs() <= JITTER
    {
        return Ok(());
    }
    if last - first <= 1 {
        jumps.extend(last_delay.map(|delay| Jump { record: last, delay }));
        return Ok(());
    }
    let middle = first.midpoint(last);
    find_jumps(first, middle, delay_of, jumps)?;
    find_jumps(middle, last, delay_of, jumps)
}
