//! Statistics over a window that slides along a signal. NaN marks what is missing.

use std::ops::Range;

/// Gives the quantile `fraction` of a window around each value, from `before` values earlier to
/// `after` values later. Missing values are left out, and a window with no others gives NaN.
pub fn running_quantile(values: &[f32], [before, after]: [usize; 2], fraction: f32) -> Vec<f32> {
    let present_at = |index: usize| values.get(index).copied().filter(|value| !value.is_nan());
    let mut sorted_window: Vec<f32> = Vec::new();
    let mut quantiles = Vec::with_capacity(values.len());
    for newest in 0..values.len() + after {
        if let Some(leaving) = newest.checked_sub(before + after + 1).and_then(present_at) {
            sorted_window.remove(sorted_window.partition_point(|&value| value < leaving));
        }
        if let Some(entering) = present_at(newest) {
            sorted_window
                .insert(sorted_window.partition_point(|&value| value < entering), entering);
        }
        if newest >= after {
            let rank = (fraction * sorted_window.len() as f32) as usize;
            let quantile = sorted_window.get(rank).or(sorted_window.last());
            quantiles.push(quantile.copied().unwrap_or(f32::NAN));
        }
    }
    quantiles
}

/// Gives the mean of each value and `reach` others to each side. It is NaN where any of them is.
pub fn running_mean(values: &[f32], reach: usize) -> Vec<f32> {
    let mean_around = |index: usize| {
        let window = &values[index.saturating_sub(reach)..(index + reach + 1).min(values.len())];
        window.iter().sum::<f32>() / window.len() as f32
    };
    (0..values.len()).map(mean_around).collect()
}

/// Finds the ranges of consecutive indices below `count` for which `holds` is true.
pub fn runs(count: usize, holds: impl Fn(usize) -> bool) -> Vec<Range<usize>> {
    let mut ranges: Vec<Range<usize>> = Vec::new();
    for index in (0..count).filter(|&index| holds(index)) {
        match ranges.last_mut() {
            Some(last) if last.end == index => last.end += 1,
            _ => ranges.push(index..index + 1),
        }
    }
    ranges
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_running_quantile_leaves_out_what_is_missing() {
        let values = [3.0, 9.0, 1.0, f32::NAN, 5.0, 4.0];
        assert_eq!(running_quantile(&values, [1, 1], 0.5), [9.0, 3.0, 9.0, 5.0, 5.0, 5.0]);
        assert_eq!(running_quantile(&values, [2, 0], 0.0), [3.0, 3.0, 1.0, 1.0, 1.0, 4.0]);
        assert_eq!(runs(6, |index| values[index] > 2.0), [0..2, 4..6]);
    }
}
