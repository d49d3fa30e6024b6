//! Places and labels the ticks of a time axis.

use std::ops::Range;

use hypnolens_core::time::Time;
use jiff::civil::DateTime;

/// The round distances that ticks may have.
const STEP_SECONDS: [i64; 16] =
    [1, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21_600, 43_200, 86_400, 432_000];
/// The room that each label needs.
const LABEL_WIDTH_POINTS: f32 = 84.0;

/// The shortest round step that is at least `minimum` long.
pub fn round_step(minimum: Time) -> Time {
    let mut steps = STEP_SECONDS.into_iter().map(Time::from_secs);
    steps.find(|&step| step >= minimum).unwrap_or(Time::LONGEST_NIGHT)
}

/// The ticks within `times` that are a whole number of steps from `origin`.
pub fn tick_times(step: Time, origin: Time, times: Range<Time>) -> impl Iterator<Item = Time> {
    let ticks = ((times.start - origin).floor(step)..).map(move |index| origin + step * index);
    ticks.skip_while(move |&time| time < times.start).take_while(move |&time| time <= times.end)
}

/// The labelled ticks of an axis that is `width` points wide. They follow the epochs when zoomed
/// in, and round clock times when zoomed out. `start` is the clock at time 0.
pub fn labelled_ticks(
    times: Range<Time>,
    width: f32,
    start: Option<DateTime>,
) -> Vec<(Time, String)> {
    let label_seconds =
        (times.end - times.start).seconds() * f64::from(LABEL_WIDTH_POINTS / width.max(1.0));
    let step = round_step(Time::from_secs_f64(label_seconds));
    let is_zoomed_out = step > Time::EPOCH;
    let midnight =
        start.filter(|_| is_zoomed_out).map(|start| Time::between(start, start.start_of_day()));
    let label = |time: Time| {
        let mut clock = time.clock_text(start);
        clock.truncate(clock.len() - if is_zoomed_out { ":00".len() } else { 0 });
        (time, clock)
    };
    tick_times(step, midnight.unwrap_or_default(), times).map(label).collect()
}
