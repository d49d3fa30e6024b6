//! Infers from a scoring's onsets how long its epochs are, and whether each has its own stage mark.

use std::cmp::Reverse;

use hypnolens_core::time::Time;

use super::spans::StageSpan;

const LONGEST_EPOCH: Time = Time::from_secs(60);
/// The epoch lengths that are tried, in this order, for a list of changes of stage.
const USUAL_EPOCH_SECONDS: [i64; 6] = [30, 20, 15, 10, 5, 4];

/// How a file's stages are spaced in time.
#[derive(Clone, Copy)]
pub struct EpochSpacing {
    pub epoch_length: Time,
    /// True if every epoch has a mark, and false if there is one only where the stage changes.
    pub is_per_epoch: bool,
}

impl EpochSpacing {
    /// Infers the spacing of stages that are in time order. `user_epoch` is the user's epoch
    /// length.
    pub fn infer(spans: &[StageSpan], user_epoch: Option<Time>) -> Self {
        let intervals = || stage_steps(spans).map(|step| step.interval);
        let Some(usual) = most_common_length(intervals()) else {
            return Self { epoch_length: user_epoch.unwrap_or(Time::EPOCH), is_per_epoch: true };
        };
        let step_count = intervals().count();
        let usual_steps = || stage_steps(spans).filter(|step| is_near(step.interval, usual));
        let usual_count = usual_steps().count();
        let repeat_count = usual_steps().filter(StageStep::is_repeat).count();

        let could_be_epoch = user_epoch.is_some_and(|epoch| is_near(usual, epoch))
            || (usual <= LONGEST_EPOCH && LONGEST_EPOCH.ticks() % usual.ticks() == 0);
        let often_repeats =
            5 * repeat_count >= step_count && (repeat_count > 1 || 2 * usual_count >= step_count);
        let is_perfectly_even = usual_count == step_count && usual <= Time::EPOCH;
        if could_be_epoch && (often_repeats || is_perfectly_even) {
            return Self { epoch_length: usual, is_per_epoch: true };
        }

        let divides_most_intervals = |&length: &Time| {
            5 * intervals().filter(|&interval| is_multiple(interval, length)).count()
                >= 4 * step_count
        };
        let mut candidates = USUAL_EPOCH_SECONDS.map(Time::from_secs).into_iter().chain(user_epoch);
        let epoch_length = candidates.find(divides_most_intervals).unwrap_or(Time::EPOCH);
        Self { epoch_length, is_per_epoch: false }
    }
}

/// Two neighbouring stages, and the time between their onsets.
pub struct StageStep<'a> {
    pub earlier: &'a StageSpan,
    pub later: &'a StageSpan,
    pub interval: Time,
}

impl StageStep<'_> {
    pub fn is_repeat(&self) -> bool {
        self.later.repeats(self.earlier)
    }
}

/// The steps from each stage to the next, except between stages that begin together.
pub fn stage_steps(spans: &[StageSpan]) -> impl Iterator<Item = StageStep<'_>> {
    spans
        .windows(2)
        .map(|pair| StageStep {
            earlier: &pair[0],
            later: &pair[1],
            interval: pair[1].onset - pair[0].onset,
        })
        .filter(|step| step.interval > Time::ZERO)
}

/// The most common of some lengths, after rounding away jitter. The shortest wins a tie.
pub fn most_common_length(lengths: impl Iterator<Item = Time>) -> Option<Time> {
    let mut lengths: Vec<_> = lengths.map(round_away_jitter).collect();
    lengths.sort_unstable();
    lengths.chunk_by(PartialEq::eq).min_by_key(|equal| Reverse(equal.len())).map(|equal| equal[0])
}

fn round_away_jitter(length: Time) -> Time {
    let precision = if length > Time::from_secs(9) {
        Time::SECOND
    } else if length > Time::SECOND / 2 {
        Time::from_millis(100)
    } else {
        return length;
    };
    precision * length.nearest(precision)
}

/// How far a length may be from `step` and still count as equal. A clock that shows whole seconds
/// can be a second off.
fn tolerance(step: Time) -> Time {
    if step == Time::SECOND {
        step / 2
    } else if step >= Time::from_secs(20) {
        Time::SECOND
    } else {
        step / 40
    }
}

/// Whether a length is about one `step`.
pub fn is_near(length: Time, step: Time) -> bool {
    (length - step).abs() <= tolerance(step)
}

/// How far a time is from a whole number of steps.
pub fn distance_from_grid(time: Time, step: Time) -> Time {
    (time - step * time.nearest(step)).abs()
}

/// Whether a length is about one `step`, or about several.
pub fn is_multiple(length: Time, step: Time) -> bool {
    length.nearest(step) > 0 && distance_from_grid(length, step) <= tolerance(step)
}
