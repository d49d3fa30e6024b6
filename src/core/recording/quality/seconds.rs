//! A choice of a night's seconds, and runs of epochs.

use std::ops::Range;

use crate::time::Time;

pub const PER_EPOCH: usize = 30;

/// Those beyond its end are not among them.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Seconds(pub(super) Vec<bool>);

impl Seconds {
    pub fn of_epochs(chosen: impl IntoIterator<Item = bool>) -> Self {
        Self(chosen.into_iter().flat_map(|is_chosen| [is_chosen; PER_EPOCH]).collect())
    }

    pub fn has(&self, second: usize) -> bool {
        self.0.get(second) == Some(&true)
    }

    pub fn is_empty(&self) -> bool {
        !self.0.contains(&true)
    }

    pub fn runs(&self) -> impl Iterator<Item = Range<usize>> {
        runs(&self.0, |&is_chosen| is_chosen)
    }

    fn reached_by(times: &Range<Time>) -> Range<i64> {
        times.start.floor(Time::SECOND)..-(Time::ZERO - times.end).floor(Time::SECOND)
    }

    /// How much of a stretch of time they take up.
    pub fn within(&self, times: &Range<Time>) -> Time {
        let chosen = Self::reached_by(times).filter(|&second| self.has(second as usize));
        chosen.fold(Time::ZERO, |sum, second| {
            sum + (Time::from_secs(second + 1).min(times.end)
                - Time::from_secs(second).max(times.start))
        })
    }

    pub fn fill_most_of(&self, times: &Range<Time>) -> bool {
        self.within(times) * 2 > times.end - times.start
    }

    /// Each second for which `choose` holds, given whether these have it and whether the others do.
    pub fn combined(&self, others: &Self, choose: impl Fn(bool, bool) -> bool) -> Self {
        let seconds = 0..self.0.len().max(others.0.len());
        Self(seconds.map(|second| choose(self.has(second), others.has(second))).collect())
    }

    /// With so many more on both sides of each run.
    pub fn widened(&self, by: usize) -> Self {
        let mut wide = self.0.clone();
        for run in self.runs() {
            wide[run.start.saturating_sub(by)..(run.end + by).min(self.0.len())].fill(true);
        }
        Self(wide)
    }
}

/// The stretches of `values` that `is_in` holds for.
pub fn runs<T>(values: &[T], is_in: impl Fn(&T) -> bool) -> impl Iterator<Item = Range<usize>> {
    crate::dsp::runs(values.len(), |place| is_in(&values[place])).into_iter()
}

/// Marks each stretch in which something `goes_on`, if it `is_plain` at least `least` times in a row there.
pub fn spells<T>(
    values: &[T],
    goes_on: impl Fn(&T) -> bool,
    is_plain: impl Fn(&T) -> bool,
    least: usize,
) -> Vec<bool> {
    let mut marked = vec![false; values.len()];
    for spell in runs(values, goes_on) {
        if runs(&values[spell.clone()], &is_plain).any(|plain| plain.len() >= least) {
            marked[spell].fill(true);
        }
    }
    marked
}
