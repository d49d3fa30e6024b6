//! Where a time axis has its marks, and what they say.

use std::ops::Range;

use hypnolens_core::time::Time;
use jiff::civil::DateTime;

/// In seconds.
const STEPS: [i64; 16] =
    [1, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21_600, 43_200, 86_400, 432_000];
/// In points.
const LABEL_ROOM: f32 = 84.0;

/// The shortest round step that is at least `least` long.
pub fn step(least: Time) -> Time {
    let mut steps = STEPS.into_iter().map(Time::from_secs);
    steps.find(|&step| step >= least).unwrap_or(Time::LONGEST_NIGHT)
}

/// The times that are a whole number of steps after `origin`.
pub fn every(step: Time, origin: Time, times: Range<Time>) -> impl Iterator<Item = Time> {
    let ticks = ((times.start - origin).floor(step)..).map(move |index| origin + step * index);
    ticks.skip_while(move |&time| time < times.start).take_while(move |&time| time <= times.end)
}

/// For an axis `width` points wide: on the epochs' grid up close, on round clock times from afar.
pub fn labels(times: Range<Time>, width: f32, start: Option<DateTime>) -> Vec<(Time, String)> {
    let room = (times.end - times.start).seconds() * f64::from(LABEL_ROOM / width.max(1.0));
    let step = step(Time::from_secs_f64(room));
    let is_far = step > Time::EPOCH;
    let midnight = start.filter(|_| is_far).map(|start| Time::between(start, start.start_of_day()));
    let label = |time: Time| {
        let mut clock = time.clock_text(start);
        clock.truncate(clock.len() - if is_far { ":00".len() } else { 0 });
        (time, clock)
    };
    every(step, midnight.unwrap_or_default(), times).map(label).collect()
}
