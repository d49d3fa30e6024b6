//! Statistics over a window that slides along a signal. NaN marks what is missing.

use std::ops::Range;

/// Of the values from `before` each one to `after` it, leaving out those that are missing.
pub fn running_quantile(values: &[f32], [before, after]: [usize; 2], share: f32) -> Vec<f32> {
    let (mut sorted, mut result) = (Vec::<f32>::new(), Vec::with_capacity(values.len()));
    for newest in 0..values.len() + after {
        let known = |place: Option<usize>| values.get(place?).copied().filter(|own| !own.is_nan());
        if let Some(old) = known(newest.checked_sub(before + after + 1)) {
            sorted.remove(sorted.partition_point(|&own| own < old));
        }
        if let Some(new) = known(Some(newest)) {
            sorted.insert(sorted.partition_point(|&own| own < new), new);
        }
        let rank = (share * sorted.len() as f32) as usize;
        let value = sorted.get(rank).or(sorted.last()).copied();
        result.extend((newest >= after).then_some(value.unwrap_or(f32::NAN)));
    }
    result
}

/// Of each value and `reach` others to each side. It is missing where any of them is.
pub fn running_mean(values: &[f32], reach: usize) -> Vec<f32> {
    let mean = |place: usize| {
        let near = &values[place.saturating_sub(reach)..(place + reach + 1).min(values.len())];
        near.iter().sum::<f32>() / near.len() as f32
    };
    (0..values.len()).map(mean).collect()
}

/// The stretches of the places below `count` for which something holds.
pub fn runs(count: usize, holds: impl Fn(usize) -> bool) -> Vec<Range<usize>> {
    let mut all: Vec<Range<usize>> = Vec::new();
    for place in (0..count).filter(|&place| holds(place)) {
        match all.last_mut() {
            Some(last) if last.end == place => last.end += 1,
            _ => all.push(place..place + 1),
        }
    }
    all
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_running_quantile_leaves_out_what_is_missing() {
        let values = [3.0, 9.0, 1.0, f32::NAN, 5.0, 4.0];
        assert_eq!(running_quantile(&values, [1, 1], 0.5), [9.0, 3.0, 9.0, 5.0, 5.0, 5.0]);
        assert_eq!(running_quantile(&values, [2, 0], 0.0), [3.0, 3.0, 1.0, 1.0, 1.0, 4.0]);
        assert_eq!(runs(6, |place| values[place] > 2.0), [0..2, 4..6]);
    }
}
