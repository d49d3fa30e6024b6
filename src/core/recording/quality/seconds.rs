//! Sets of a night's seconds, and runs of consecutive seconds or epochs.

use std::ops::Range;

use crate::time::Time;

pub const SECONDS_PER_EPOCH: usize = 30;

/// A set of whole seconds, counted from time 0. It is stored as a flag for each second, and the
/// seconds after the last flag are not in it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SecondSet(pub(super) Vec<bool>);

impl SecondSet {
    /// All the seconds of the epochs whose flag is set.
    pub fn from_epoch_flags(flags: impl IntoIterator<Item = bool>) -> Self {
        Self(flags.into_iter().flat_map(|flag| [flag; SECONDS_PER_EPOCH]).collect())
    }

    pub fn contains(&self, second: usize) -> bool {
        self.0.get(second) == Some(&true)
    }

    pub fn is_empty(&self) -> bool {
        !self.0.contains(&true)
    }

    /// The stretches of consecutive seconds in the set.
    pub fn runs(&self) -> impl Iterator<Item = Range<usize>> {
        runs(&self.0, |&flag| flag)
    }

    /// How much of a stretch of time is in the set.
    pub fn overlap_with(&self, times: &Range<Time>) -> Time {
        let first = times.start.floor(Time::SECOND);
        let end_rounded_up = -(Time::ZERO - times.end).floor(Time::SECOND);
        let overlap = |second: i64| {
            Time::from_secs(second + 1).min(times.end) - Time::from_secs(second).max(times.start)
        };
        (first..end_rounded_up).filter(|&second| self.contains(second as usize)).map(overlap).sum()
    }

    /// Whether more than half of a stretch of time is in the set.
    pub fn covers_most_of(&self, times: &Range<Time>) -> bool {
        self.overlap_with(times) * 2 > times.end - times.start
    }

    /// The seconds for which `keep` holds, given whether this set has them and whether `other` does.
    pub fn combined(&self, other: &Self, keep: impl Fn(bool, bool) -> bool) -> Self {
        let seconds = 0..self.0.len().max(other.0.len());
        Self(seconds.map(|second| keep(self.contains(second), other.contains(second))).collect())
    }

    pub(super) fn union(&self, other: &Self) -> Self {
        self.combined(other, |in_self, in_other| in_self || in_other)
    }

    pub(super) fn without(&self, other: &Self) -> Self {
        self.combined(other, |in_self, in_other| in_self && !in_other)
    }

    /// The set with `margin` more seconds on both sides of each run.
    pub fn widened(&self, margin: usize) -> Self {
        let mut flags = self.0.clone();
        for run in self.runs() {
            flags[run.start.saturating_sub(margin)..(run.end + margin).min(self.0.len())]
                .fill(true);
        }
        Self(flags)
    }
}

/// The index ranges of the consecutive `values` for which `holds` is true.
pub fn runs<T>(values: &[T], holds: impl Fn(&T) -> bool) -> impl Iterator<Item = Range<usize>> {
    crate::dsp::runs(values.len(), |index| holds(&values[index])).into_iter()
}

/// Applies a double threshold: marks each whole run of suspect values that has at least
/// `min_certain` certain values in a row.
pub fn mark_confirmed_runs<T>(
    values: &[T],
    is_suspect: impl Fn(&T) -> bool,
    is_certain: impl Fn(&T) -> bool,
    min_certain: usize,
) -> Vec<bool> {
    let mut marked = vec![false; values.len()];
    for suspect in runs(values, is_suspect) {
        if runs(&values[suspect.clone()], &is_certain).any(|certain| certain.len() >= min_certain) {
            marked[suspect].fill(true);
        }
    }
    marked
}
