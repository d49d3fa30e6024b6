//! Finds the gaps between records from their time stamps, without reading the file through.

use super::header::{Header, Variant};
use crate::recording::Segment;
use crate::time::Time;
use crate::warning::{Warning, WarningCode};

/// Writers round their stamps; a smaller step is no gap.
const JITTER: Time = Time::from_millis(2);

/// `stamp` gives a record's time from the first record, where it can be read.
pub fn find(
    header: &Header,
    records: usize,
    stamp: impl Fn(usize) -> Option<Time>,
    warnings: &mut Vec<Warning>,
) -> Vec<Segment> {
    let step = header.record_duration;
    if records == 0 || step == Time::ZERO {
        return Vec::new();
    }
    // The time lost to gaps before a record. It never falls, so equal ends have no gap between them.
    let delay = |record: usize| Some(stamp(record)? - step * record as i64);
    let is_late = |record| delay(record).is_some_and(|delay| delay >= step.max(Time::SECOND));
    let mut jumps = Vec::new();
    if header.variant == Variant::Discontinuous {
        bisect(0, records - 1, &delay, &mut jumps);
    } else if records > 2 && is_late(records - 1) && is_late(records - 2) {
        warnings.push(Warning::new(WarningCode::RecordingGaps, "The file says that it is continuous, but its time stamps show gaps. The time stamps were followed."));
        bisect(0, records - 1, &delay, &mut jumps);
    }

    let mut starts = vec![(0, Time::ZERO)];
    let (mut current, mut overlaps) = (Time::ZERO, 0);
    for (record, delay) in jumps {
        if delay > current + JITTER {
            starts.push((record, delay));
            current = delay;
        } else if delay < current - JITTER {
            overlaps += 1;
        }
    }
    if overlaps > 0 {
        warnings.push(Warning::new(WarningCode::RecordingGaps, format!("At {overlaps} places a record is stamped before the previous one ends. It was placed after it, so later events may lie early.")));
    }
    let ends = starts.iter().skip(1).map(|(record, _)| *record).chain([records]);
    let segment = |(&(first, delay), end): (&(usize, Time), usize)| Segment {
        onset: step * first as i64 + delay,
        duration: step * (end - first) as i64,
        records: first..end,
    };
    starts.iter().zip(ends).map(segment).collect()
}

fn bisect(
    first: usize,
    last: usize,
    delay: &impl Fn(usize) -> Option<Time>,
    jumps: &mut Vec<(usize, Time)>,
) {
    match (delay(first), delay(last)) {
        (Some(before), Some(after)) if (after - before).abs() <= JITTER => {}
        (_, after) if last - first <= 1 => jumps.extend(after.map(|after| (last, after))),
        _ => {
            let middle = first.midpoint(last);
            bisect(first, middle, delay, jumps);
            bisect(middle, last, delay, jumps);
        }
    }
}
