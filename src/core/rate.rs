//! How many rows of probabilities the model gives for each second.

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use crate::time::Time;

/// The rate of U-Sleep's input, and of its finest output, in Hz.
pub const SAMPLE_RATE: usize = 128;
/// The number of samples in an epoch at [`SAMPLE_RATE`].
pub const EPOCH_SAMPLES: usize = 30 * SAMPLE_RATE;

/// The rate of a model's output. A row is one set of stage probabilities, and covers some samples
/// of the network's input.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct OutputRate {
    /// Where this is no whole number, rows begin at the nearest sample, so they never drift.
    samples_per_row: f64,
    /// The rate of the network's input, in Hz.
    sample_rate: usize,
}

impl OutputRate {
    /// One row for each 30 s epoch.
    pub const EPOCH: Self = Self::from_samples_per_row(EPOCH_SAMPLES);

    /// One row for every so many samples at [`SAMPLE_RATE`].
    pub const fn from_samples_per_row(samples: usize) -> Self {
        Self::new(samples, SAMPLE_RATE)
    }

    /// One row for every `samples` samples of an input at `sample_rate` Hz.
    pub const fn new(samples: usize, sample_rate: usize) -> Self {
        Self { samples_per_row: samples as f64, sample_rate }
    }

    /// The same rows per second, for a network whose input is at `sample_rate` Hz.
    pub fn with_sample_rate(self, sample_rate: usize) -> Self {
        let samples = self.samples_per_row * sample_rate as f64 / self.sample_rate as f64;
        // People write 1/3 as 0.33333.
        let is_whole = (samples / samples.round() - 1.0).abs() < 2e-5;
        Self { samples_per_row: if is_whole { samples.round() } else { samples }, sample_rate }
    }

    pub fn hertz(self) -> f64 {
        self.sample_rate as f64 / self.samples_per_row
    }

    /// The input sample at which a row begins.
    pub fn first_sample(self, row: usize) -> usize {
        (row as f64 * self.samples_per_row + 0.5) as usize
    }

    /// The stretch of time that some rows cover.
    pub fn times(self, rows: Range<usize>) -> Range<Time> {
        self.onset(rows.start)..self.onset(rows.end)
    }

    pub fn onset(self, row: usize) -> Time {
        Time::SECOND * self.first_sample(row) as i64 / self.sample_rate as i64
    }

    /// The number of rows that begin before this time.
    pub fn rows_before(self, time: Time) -> usize {
        let guess = (time.seconds() * self.hertz()) as usize;
        (guess.saturating_sub(1)..).find(|&row| self.onset(row) >= time).unwrap_or(guess)
    }

    /// The rows that begin in `samples` and end by `night_end`.
    pub fn rows_in(self, samples: &Range<usize>, night_end: usize) -> Range<usize> {
        let rows_before = |sample: usize| {
            let guess = (sample as f64 / self.samples_per_row) as usize;
            (guess.saturating_sub(1)..)
                .find(|&row| self.first_sample(row) >= sample)
                .unwrap_or(guess)
        };
        let whole_rows = rows_before(night_end + 1) - 1;
        rows_before(samples.start).min(whole_rows)..rows_before(samples.end).min(whole_rows)
    }

    /// The number of samples in each row, if it is the same for all rows.
    pub fn whole_samples(self) -> Option<usize> {
        (self.samples_per_row.fract() == 0.0).then_some(self.samples_per_row as usize)
    }

    /// The largest number of samples that divides the length of every row.
    pub fn common_row_divisor(self) -> usize {
        self.whole_samples().unwrap_or(1)
    }
}

impl FromStr for OutputRate {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (rows, seconds) = text.split_once('/').unwrap_or((text, "1"));
        let number = |text: &str| text.trim().parse().unwrap_or(f64::NAN);
        let samples_per_row = SAMPLE_RATE as f64 * number(seconds) / number(rows);
        // People write 1/30 as 0.033.
        if (samples_per_row / EPOCH_SAMPLES as f64 - 1.0).abs() < 0.011 {
            Ok(Self::EPOCH)
        } else if (1.0..EPOCH_SAMPLES as f64).contains(&samples_per_row) {
            Ok(Self { samples_per_row, sample_rate: SAMPLE_RATE }.with_sample_rate(SAMPLE_RATE))
        } else {
            Err("expected a rate from 1/30 to 128 Hz, such as 1/30, 0.5 or 128".into())
        }
    }
}

impl fmt::Display for OutputRate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.hertz() {
            hertz @ 1.0.. => write!(f, "{} Hz", hertz as f32),
            _ => write!(f, "1/{} Hz", self.samples_per_row / self.sample_rate as f64),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rates_as_people_write_them() {
        for (text, samples) in [
            ("1/30", 3840),
            ("0.033", 3840),
            ("0.0333333", 3840),
            ("0.1", 1280),
            ("0.33333", 384),
            ("128", 1),
        ] {
            assert_eq!(text.parse(), Ok(OutputRate::from_samples_per_row(samples)), "{text}");
        }
        for text in ["0", "-1", "129", "0.01", "fast", "1/0", "NaN"] {
            assert!(text.parse::<OutputRate>().is_err(), "{text}");
        }
    }

    #[test]
    fn a_rate_that_does_not_divide_128_gives_exactly_its_rows() {
        let rate: OutputRate = "10".parse().unwrap();
        let night = 1000 * EPOCH_SAMPLES;
        assert_eq!(rate.rows_in(&(0..night), night), 0..300_000);
        assert_eq!(rate.onset(299_990), Time::from_secs(29_999));
    }
}
