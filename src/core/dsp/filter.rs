//! Recursive filters made of second-order sections.

use std::f64::consts::PI;

/// A second-order section of a recursive filter. Its constructors take each frequency as a fraction
/// of the sampling rate, which must be below one half.
#[derive(Clone, Copy, Debug)]
pub struct Biquad {
    feedforward: [f64; 3],
    feedback: [f64; 2],
}

impl Biquad {
    /// The quality factor of a second-order Butterworth filter.
    pub const BUTTERWORTH_Q: f64 = std::f64::consts::FRAC_1_SQRT_2;

    /// Applies the bilinear transform to a ratio of polynomials in s, given with the highest power
    /// first and scaled so that s = i at `frequency`.
    fn from_analog(frequency: f64, numerator: [f64; 3], denominator: [f64; 3]) -> Self {
        let warp = (PI * frequency).tan();
        let digital = |[quadratic, linear, constant]: [f64; 3]| {
            let linear = linear * warp;
            let constant = constant * warp * warp;
            [
                quadratic + linear + constant,
                2.0 * (constant - quadratic),
                quadratic - linear + constant,
            ]
        };
        let [scale, first, second] = digital(denominator);
        Self {
            feedforward: digital(numerator).map(|weight| weight / scale),
            feedback: [first / scale, second / scale],
        }
    }

    pub fn low_pass(frequency: f64, quality: f64) -> Self {
        Self::from_analog(frequency, [0.0, 0.0, 1.0], [1.0, 1.0 / quality, 1.0])
    }

    pub fn high_pass(frequency: f64, quality: f64) -> Self {
        Self::from_analog(frequency, [1.0, 0.0, 0.0], [1.0, 1.0 / quality, 1.0])
    }

    /// A Butterworth band-pass of order 2, which has four poles.
    pub fn band_pass(low: f64, high: f64) -> [Self; 2] {
        let [low, high] = [low, high].map(|frequency| (PI * frequency).tan());
        // The low-pass pole p becomes the roots of s² - p·width·s + low·high.
        let width = high - low;
        // The roots are -shift + shift·i, plus and minus the square root of this complex number.
        let shift = width / 2.0 * Self::BUTTERWORTH_Q;
        let real = -low * high;
        let imaginary = -2.0 * shift * shift;
        let radius = real.hypot(imaginary).sqrt();
        let angle = imaginary.atan2(real) / 2.0;
        [radius, -radius].map(|radius| {
            let pole_real = -shift + radius * angle.cos();
            let pole_imaginary = shift + radius * angle.sin();
            let denominator = [1.0, -2.0 * pole_real, pole_real.powi(2) + pole_imaginary.powi(2)];
            // The edges are warped already, and a frequency of one quarter warps no further.
            Self::from_analog(0.25, [0.0, width, 0.0], denominator)
        })
    }

    /// A notch filter, as designed by SciPy's `iirnotch`.
    pub fn notch(frequency: f64, quality: f64) -> Self {
        let warp = (PI * frequency).tan();
        let width = (PI * frequency / quality).tan() * (warp + 1.0 / warp);
        Self::from_analog(frequency, [1.0, 0.0, 1.0], [1.0, width, 1.0])
    }

    /// A broad boost or cut that reaches `gain` at `frequency`.
    pub fn bell(frequency: f64, gain: f64) -> Self {
        Self::from_analog(frequency, [1.0, gain.sqrt(), 1.0], [1.0, 1.0 / gain.sqrt(), 1.0])
    }

    /// A first-order filter whose gain goes from `below` to `above` as it passes `frequency`.
    pub fn shelf(frequency: f64, below: f64, above: f64) -> Self {
        Self::from_analog(frequency, [above, above + below, below], [1.0, 2.0, 1.0])
    }
}

/// Filters `values` in place. It starts as if the first value had always been there, so an offset
/// causes no transient.
pub fn filter(sections: &[Biquad], values: &mut [f32]) {
    // A pair's states stay in registers, and one works while the other waits for its last output.
    let (pairs, single) = sections.as_chunks::<2>();
    for &pair in pairs {
        apply_cascade(pair, values);
    }
    for &section in single {
        apply_cascade([section], values);
    }
}

/// Filters forwards and backwards, as SciPy's `filtfilt` does, so nothing is shifted in time. Each
/// end is first continued by its point reflection for up to `margin` values, so that a slope is
/// followed to its end.
pub fn filter_both_ways(sections: &[Biquad], values: &[f32], margin: usize) -> Vec<f32> {
    let Some(last) = values.len().checked_sub(1) else { return Vec::new() };
    let edge = margin.min(last);
    let before = (1..=edge).rev().map(|distance| 2.0 * values[0] - values[distance]);
    let after = (1..=edge).map(|distance| 2.0 * values[last] - values[last - distance]);
    let mut padded: Vec<_> = before.chain(values.iter().copied()).chain(after).collect();
    for _ in 0..2 {
        filter(sections, &mut padded);
        padded.reverse();
    }
    padded.truncate(edge + values.len());
    padded.drain(..edge);
    padded
}

/// Passes each value through `N` sections, in transposed direct form II.
fn apply_cascade<const N: usize>(sections: [Biquad; N], values: &mut [f32]) {
    // Each section starts in the steady state for a constant input of the first value.
    let mut level = values.first().copied().map_or(0.0, f64::from);
    let mut states = sections.map(|Biquad { feedforward, feedback }| {
        let input = level;
        level *= feedforward.iter().sum::<f64>() / (1.0 + feedback[0] + feedback[1]);
        [level - feedforward[0] * input, feedforward[2] * input - feedback[1] * level]
    });
    for value in values {
        let mut input = f64::from(*value);
        for (Biquad { feedforward, feedback }, state) in sections.iter().zip(&mut states) {
            let output = feedforward[0] * input + state[0];
            *state = [
                feedforward[1] * input + state[1] - feedback[0] * output,
                feedforward[2] * input - feedback[1] * output,
            ];
            input = output;
        }
        *value = input as f32;
    }
}
