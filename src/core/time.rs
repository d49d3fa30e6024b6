//! Time from the start of a recording, and the 30 s epochs that divide it.

use std::fmt;
use std::iter::Sum;
use std::ops::{Add, Div, Mul, Sub};

use jiff::SignedDuration;
use jiff::civil::{Date, DateTime, date};
use serde::{Deserialize, Serialize};

/// The date that EDF writers give when the true one is withheld. It stands for any unknown date.
pub const WITHHELD_DATE: Date = date(1985, 1, 1);

/// Ticks of 100 ns, the finest step that EDF+ writers use.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize,
)]
/// A duration, or a time counted from the start of a recording. It is kept in ticks of 100 ns, the
/// finest step that EDF+ writers use. Sums and products saturate instead of overflowing.
pub struct Time(i64);

const TICKS_PER_SECOND: i64 = 10_000_000;
/// The decimals of a second that a tick needs.
const DECIMALS: usize = 7;
/// About 30 years, which is beyond any recording and far from overflow.
const MAX_SECONDS: f64 = 1e9;
const MAX_TICKS: i128 = MAX_SECONDS as i128 * TICKS_PER_SECOND as i128;

impl Time {
    pub const ZERO: Self = Self(0);
    pub const SECOND: Self = Self::from_secs(1);
    pub const EPOCH: Self = Self::from_secs(30);
    pub const DAY: Self = Self::from_secs(86_400);
    /// The longest span of a recording or a scoring.
    pub const LONGEST_NIGHT: Self = Self::from_secs(31 * 86_400);

    pub const fn from_secs(seconds: i64) -> Self {
        Self(seconds * TICKS_PER_SECOND)
    }

    pub const fn from_millis(millis: i64) -> Self {
        Self(millis * (TICKS_PER_SECOND / 1000))
    }

    pub fn from_secs_f64(seconds: f64) -> Self {
        Self((seconds * TICKS_PER_SECOND as f64).round() as i64)
    }

    /// Reads decimal seconds, with an optional sign.
    pub fn parse(text: &str) -> Option<Self> {
        let seconds: f64 = text.trim().parse().ok()?;
        (seconds.abs() < MAX_SECONDS).then(|| Self::from_secs_f64(seconds))
    }

    /// The time from one clock reading to another.
    pub fn between(earlier: DateTime, later: DateTime) -> Self {
        Self((later.duration_since(earlier).as_nanos() / 100) as i64)
    }

    pub const fn ticks(self) -> i64 {
        self.0
    }

    pub fn seconds(self) -> f64 {
        self.0 as f64 / TICKS_PER_SECOND as f64
    }

    /// This time multiplied by a fraction.
    pub fn scaled(self, numerator: usize, denominator: usize) -> Self {
        let ticks = i128::from(self.0) * numerator as i128 / denominator as i128;
        Self(ticks.clamp(-MAX_TICKS, MAX_TICKS) as i64)
    }

    pub fn abs(self) -> Self {
        Self(self.0.saturating_abs())
    }

    /// The clock's reading this long after `start`.
    pub fn clock_from(self, start: DateTime) -> DateTime {
        let nanos = self.0 % TICKS_PER_SECOND * 100;
        start.saturating_add(SignedDuration::new(self.0 / TICKS_PER_SECOND, nanos as i32))
    }

    /// The whole number of `step`s nearest to this time.
    pub fn nearest(self, step: Self) -> i64 {
        (self + step / 2).floor(step)
    }

    /// The number of whole `step`s in this time, rounded down.
    pub fn floor(self, step: Self) -> i64 {
        self.0.div_euclid(step.0)
    }

    /// The longest time of which all of `times` are whole multiples.
    pub fn common_step(times: impl Iterator<Item = Self>) -> Self {
        Self(times.map(|time| time.abs().0 as u64).fold(0, crate::dsp::gcd) as i64)
    }

    /// The remainder after whole days, from 0 up to 24 hours.
    pub fn within_day(self) -> Self {
        Self(self.0.rem_euclid(Self::DAY.0))
    }

    /// Formats the time of day, or without a `start` the time that has passed.
    pub fn clock_text(self, start: Option<DateTime>) -> String {
        start.map_or_else(
            || self.elapsed_text(),
            |start| self.clock_from(start).strftime("%T").to_string(),
        )
    }

    /// Formats hours, minutes and seconds, as in `7:03:30`.
    pub fn elapsed_text(self) -> String {
        let seconds = self.floor(Self::SECOND).max(0);
        format!("{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
    }
}

/// Writes exact decimal seconds, with no floating-point noise.
impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = if self.0 < 0 { "-" } else { "" };
        let whole = self.abs().0 / TICKS_PER_SECOND;
        let part = self.abs().0 % TICKS_PER_SECOND;
        let text = format!("{sign}{whole}.{part:0DECIMALS$}");
        f.pad(text.trim_end_matches('0').trim_end_matches('.'))
    }
}

impl Add for Time {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl Sum for Time {
    fn sum<I: Iterator<Item = Self>>(times: I) -> Self {
        times.fold(Self::ZERO, Add::add)
    }
}

impl Sub for Time {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl Mul<i64> for Time {
    type Output = Self;
    fn mul(self, factor: i64) -> Self {
        Self(self.0.saturating_mul(factor))
    }
}

impl Div<i64> for Time {
    type Output = Self;
    fn div(self, divisor: i64) -> Self {
        Self(self.0 / divisor)
    }
}

/// A 30 s epoch, counted from 0 at the start of the recording.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Epoch(pub usize);

impl Epoch {
    /// The most epochs that a scoring can have.
    pub const LIMIT: usize = (Time::LONGEST_NIGHT.0 / Time::EPOCH.0) as usize;

    /// The epoch that holds a time, or the first epoch for a negative time.
    pub fn containing(time: Time) -> Self {
        Self(time.floor(Time::EPOCH).max(0) as usize)
    }

    pub fn start(self) -> Time {
        Time::EPOCH * self.0 as i64
    }

    pub fn end(self) -> Time {
        self.start() + Time::EPOCH
    }

    /// The number that people know it by, counted from 1.
    pub fn number(self) -> usize {
        self.0 + 1
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimal_seconds_survive_a_round_trip_late_in_a_long_night() {
        for text in ["0", "30", "-1.5", "0.3945312", "604799.9999999", "100"] {
            assert_eq!(Time::parse(text).unwrap().to_string(), text);
        }
    }

    #[test]
    fn what_is_no_time_is_refused() {
        for text in ["", "abc", "NaN", "inf", "1e300"] {
            assert_eq!(Time::parse(text), None, "{text}");
        }
    }
}
