//! Recursive filters made of second-order sections.

use std::f64::consts::PI;

/// Frequencies are given as a share of the sampling rate, below one half.
#[derive(Clone, Copy, Debug)]
pub struct Biquad {
    forward: [f64; 3],
    back: [f64; 2],
}

impl Biquad {
    /// The quality of a second-order Butterworth filter.
    pub const FLAT: f64 = std::f64::consts::FRAC_1_SQRT_2;

    /// The bilinear transform of a ratio of polynomials in s, highest power first, with s = i at `frequency`.
    fn of_analog(frequency: f64, numerator: [f64; 3], denominator: [f64; 3]) -> Self {
        let warp = (PI * frequency).tan();
        let digital = |[a, b, c]: [f64; 3]| {
            let (b, c) = (b * warp, c * warp * warp);
            [a + b + c, 2.0 * (c - a), a - b + c]
        };
        let [scale, first, second] = digital(denominator);
        Self {
            forward: digital(numerator).map(|weight| weight / scale),
            back: [first / scale, second / scale],
        }
    }

    pub fn low_pass(frequency: f64, quality: f64) -> Self {
        Self::of_analog(frequency, [0.0, 0.0, 1.0], [1.0, 1.0 / quality, 1.0])
    }

    pub fn high_pass(frequency: f64, quality: f64) -> Self {
        Self::of_analog(frequency, [1.0, 0.0, 0.0], [1.0, 1.0 / quality, 1.0])
    }

    /// A Butterworth band-pass of order 2, which has four poles.
    pub fn band_pass(low: f64, high: f64) -> [Self; 2] {
        let [low, high] = [low, high].map(|frequency| (PI * frequency).tan());
        // The low-pass pole p becomes the roots of s² - p·width·s + low·high.
        let (width, half) = (high - low, (high - low) / 2.0 * Self::FLAT);
        let (real, imaginary) = (-low * high, -2.0 * half * half);
        let (radius, angle) = (real.hypot(imaginary).sqrt(), imaginary.atan2(real) / 2.0);
        [radius, -radius].map(|radius| {
            let pole = [-half + radius * angle.cos(), half + radius * angle.sin()];
            let denominator = [1.0, -2.0 * pole[0], pole[0].powi(2) + pole[1].powi(2)];
            Self::of_analog(0.25, [0.0, width, 0.0], denominator)
        })
    }

    /// As SciPy's `iirnotch`.
    pub fn notch(frequency: f64, quality: f64) -> Self {
        let warp = (PI * frequency).tan();
        let width = (PI * frequency / quality).tan() * (warp + 1.0 / warp);
        Self::of_analog(frequency, [1.0, 0.0, 1.0], [1.0, width, 1.0])
    }

    /// A broad hill or hollow.
    pub fn bell(frequency: f64, gain: f64) -> Self {
        Self::of_analog(frequency, [1.0, gain.sqrt(), 1.0], [1.0, 1.0 / gain.sqrt(), 1.0])
    }

    /// First order, from one gain below `frequency` to another above.
    pub fn shelf(frequency: f64, below: f64, above: f64) -> Self {
        Self::of_analog(frequency, [above, above + below, below], [1.0, 2.0, 1.0])
    }
}

/// Filters in place, as if the first value had always been there.
pub fn filter(sections: &[Biquad], values: &mut [f32]) {
    // A pair's states stay in registers, and one works while the other waits for its last output.
    let (pairs, single) = sections.as_chunks::<2>();
    pairs.iter().for_each(|&pair| run(pair, values));
    single.iter().for_each(|&section| run([section], values));
}

/// With no shift in time, as SciPy's `filtfilt`: each end is first continued by its point
/// reflection for up to `margin` values, so that a slope is followed to its end.
pub fn filter_both_ways(sections: &[Biquad], values: &[f32], margin: usize) -> Vec<f32> {
    let Some(last) = values.len().checked_sub(1) else { return Vec::new() };
    let edge = margin.min(last);
    let before = (1..=edge).rev().map(|at| 2.0 * values[0] - values[at]);
    let after = (1..=edge).map(|at| 2.0 * values[last] - values[last - at]);
    let mut padded: Vec<_> = before.chain(values.iter().copied()).chain(after).collect();
    for _ in 0..2 {
        filter(sections, &mut padded);
        padded.reverse();
    }
    padded.truncate(edge + values.len());
    padded.drain(..edge);
    padded
}

fn run<const N: usize>(sections: [Biquad; N], values: &mut [f32]) {
    let mut level = values.first().copied().map_or(0.0, f64::from);
    let mut states = sections.map(|Biquad { forward, back }| {
        let input = level;
        level *= forward.iter().sum::<f64>() / (1.0 + back[0] + back[1]);
        [level - forward[0] * input, forward[2] * input - back[1] * level]
    });
    for value in values {
        let mut input = f64::from(*value);
        for (Biquad { forward, back }, state) in sections.iter().zip(&mut states) {
            let output = forward[0] * input + state[0];
            *state = [
                forward[1] * input + state[1] - back[0] * output,
                forward[2] * input - back[1] * output,
            ];
            input = output;
        }
        *value = input as f32;
    }
}
