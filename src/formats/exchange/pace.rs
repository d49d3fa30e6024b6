//! The beat that a scoring's stages keep: how long an epoch is, and whether each has its own mark.

use hypnolens_core::time::Time;

use super::stretches::Stretch;

const LONGEST_EPOCH: Time = Time::from_secs(60);
/// The lengths, in seconds, by which changes of stage are commonly spaced.
const STEPS: [i64; 6] = [30, 20, 15, 10, 5, 4];

#[derive(Clone, Copy)]
pub struct Pace {
    /// The length of an epoch.
    pub step: Time,
    /// False if there is a mark only where the stage changes.
    pub is_per_epoch: bool,
}

impl Pace {
    /// `stretches` are in time order. `given` is the user's length of an epoch.
    pub fn of(stretches: &[Stretch], given: Option<Time>) -> Self {
        let count = gaps(stretches).count();
        let Some(usual) = commonest(gaps(stretches).map(|(gap, _)| gap)) else {
            return Self { step: given.unwrap_or(Time::EPOCH), is_per_epoch: true };
        };
        let even = || gaps(stretches).filter(|(gap, _)| is_near(*gap, usual));
        let (evens, repeats) = (even().count(), even().filter(|(_, pair)| is_repeat(pair)).count());
        let is_epoch = given.is_some_and(|given| is_near(usual, given))
            || usual <= LONGEST_EPOCH && LONGEST_EPOCH.ticks() % usual.ticks() == 0;
        let is_ticking = 5 * repeats >= count && (repeats > 1 || 2 * evens >= count);
        if is_epoch && (is_ticking || evens == count && usual <= Time::EPOCH) {
            return Self { step: usual, is_per_epoch: true };
        }
        let suits = |step: &Time| {
            5 * gaps(stretches).filter(|(gap, _)| is_multiple(*gap, *step)).count() >= 4 * count
        };
        let step = STEPS.map(Time::from_secs).into_iter().chain(given).find(suits);
        Self { step: step.unwrap_or(Time::EPOCH), is_per_epoch: false }
    }
}

/// The time from each stage to the next that begins later, and the two.
pub fn gaps(stretches: &[Stretch]) -> impl Iterator<Item = (Time, &[Stretch])> {
    let gaps = stretches.windows(2).map(|pair| (pair[1].onset - pair[0].onset, pair));
    gaps.filter(|(gap, _)| *gap > Time::ZERO)
}

/// Stages 3 and 4 have one label, but from one to the other is a change.
pub fn is_repeat(pair: &[Stretch]) -> bool {
    (pair[0].label, pair[0].spelling) == (pair[1].label, pair[1].spelling)
}

/// Rounded so that jitter does not count. Of equals, the shortest.
pub fn commonest(lengths: impl Iterator<Item = Time>) -> Option<Time> {
    let rounded = |length: Time| match length {
        _ if length > Time::from_secs(9) => Time::SECOND * length.nearest(Time::SECOND),
        _ if length > Time::SECOND / 2 => {
            Time::from_millis(100) * length.nearest(Time::from_millis(100))
        }
        _ => length,
    };
    let mut lengths: Vec<_> = lengths.map(rounded).collect();
    lengths.sort_unstable();
    lengths.chunk_by(|a, b| a == b).rev().max_by_key(|run| run.len()).map(|run| run[0])
}

/// Clocks that show whole seconds are up to one off.
fn slack(step: Time) -> Time {
    match step {
        Time::SECOND => step / 2,
        _ if step >= Time::from_secs(20) => Time::SECOND,
        _ => step / 40,
    }
}

pub fn is_near(length: Time, step: Time) -> bool {
    (length - step).abs() <= slack(step)
}

/// How far a time is from a whole number of steps.
pub fn off_beat(time: Time, step: Time) -> Time {
    (time - step * time.nearest(step)).abs()
}

/// Whether it is one step or several.
pub fn is_multiple(length: Time, step: Time) -> bool {
    length.nearest(step) > 0 && off_beat(length, step) <= slack(step)
}
