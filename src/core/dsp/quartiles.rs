//! Exact quartiles, also of a signal that is too long to copy and sort.

use std::convert::Infallible;

use super::vectorised;

/// A histogram has a bucket for each value of 16 bits.
const BUCKETS: usize = 1 << 16;

/// Receives the values of a signal, one piece after another.
type Consumer<'a> = &'a mut dyn FnMut(&[f32]);

/// For each of the three quartiles, something about the values just below and just above it.
type Neighbours<T> = [[T; 2]; 3];

/// The centre and spread of some values. As with NumPy's default percentiles, each quartile is
/// interpolated linearly between the two nearest values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Quartiles {
    pub median: f32,
    /// The interquartile range.
    pub interquartile_range: f32,
}

impl Quartiles {
    /// Computes the quartiles of values in memory, and reorders those values.
    pub fn from_slice(values: &mut [f32]) -> Option<Self> {
        let last_rank = values.len().checked_sub(1)?;
        Some(Self::from_neighbours(select_neighbours(values, last_rank), last_rank))
    }

    /// Computes the first, second and third quartile themselves, and reorders the values.
    pub fn cut_points(values: &mut [f32]) -> Option<[f32; 3]> {
        let last_rank = values.len().checked_sub(1)?;
        Some(interpolate(select_neighbours(values, last_rank), last_rank).map(|point| point as f32))
    }

    /// Does what [`Self::from_scan`] does, for a `scan` that cannot fail.
    pub fn from_pieces(scan: impl Fn(Consumer)) -> Option<Self> {
        let Ok(quartiles) = Self::from_scan::<Infallible>(|consume| {
            scan(consume);
            Ok(())
        });
        quartiles
    }

    /// Computes the quartiles of all the values that `scan` passes to its argument, ignoring NaN.
    /// This is a radix selection, which calls `scan` twice: to count the upper half of each
    /// value's bits, and then the lower half.
    pub fn from_scan<E>(scan: impl Fn(Consumer) -> Result<(), E>) -> Result<Option<Self>, E> {
        let upper_counts = count_upper_halves(&scan)?;
        let Some(last_rank) = upper_counts.iter().sum::<usize>().checked_sub(1) else {
            return Ok(None);
        };
        let positions =
            neighbour_ranks(last_rank).map(|pair| pair.map(|rank| locate(&upper_counts, rank)));
        let mut lower_counts = LowerHalfCounts::new(std::array::from_fn(|index| {
            positions.as_flattened()[index].bucket as u16
        }));
        scan(&mut |values| lower_counts.add(values))?;
        let neighbours = positions.map(|pair| pair.map(|position| lower_counts.value_at(position)));
        Ok(Some(Self::from_neighbours(neighbours, last_rank)))
    }

    /// Does what [`Self::from_scan`] does in one pass, for a `scan` that gives integers of up to 16
    /// bits. `to_value` turns those into values, and must only rise or only fall.
    pub fn from_integer_scan<E>(
        scan: impl FnOnce(Consumer) -> Result<(), E>,
        to_value: impl Fn(f32) -> f32,
    ) -> Result<Option<Self>, E> {
        // Adding 1.5 * 2^23 leaves an integer in a float's lowest bits, and adding `BUCKETS` makes
        // it positive. NaN has zeros there, so it is counted in bucket 0.
        const TO_LOW_BITS: f32 = 12_582_912.0 + BUCKETS as f32;
        let mut counts = vec![0_usize; 2 * BUCKETS];
        scan(&mut |integers| {
            // A slice of known length needs no bounds check in the loop.
            let counts = &mut counts[..2 * BUCKETS];
            for integer in integers {
                counts[(integer + TO_LOW_BITS).to_bits() as usize % (2 * BUCKETS)] += 1;
            }
        })?;
        counts[0] = 0;
        let Some(last_rank) = counts.iter().sum::<usize>().checked_sub(1) else { return Ok(None) };
        let is_falling = to_value(BUCKETS as f32) < to_value(0.0);
        let value_at = |rank: usize| {
            let position = locate(&counts, if is_falling { last_rank - rank } else { rank });
            to_value(position.bucket as f32 - BUCKETS as f32)
        };
        let neighbours = neighbour_ranks(last_rank).map(|pair| pair.map(value_at));
        Ok(Some(Self::from_neighbours(neighbours, last_rank)))
    }

    fn from_neighbours(neighbours: Neighbours<f32>, last_rank: usize) -> Self {
        let [first, median, third] = interpolate(neighbours, last_rank);
        Self { median: median as f32, interquartile_range: (third - first) as f32 }
    }
}

/// The middle value, or the upper of the two middle values. NaN is ignored.
pub fn median(values: impl Iterator<Item = f32>) -> Option<f32> {
    let mut values: Vec<_> = values.filter(|value| !value.is_nan()).collect();
    if values.is_empty() {
        return None;
    }
    let middle = values.len() / 2;
    Some(*values.select_nth_unstable_by(middle, f32::total_cmp).1)
}

/// The ranks on either side of each quartile. The lowest value has rank 0.
fn neighbour_ranks(last_rank: usize) -> Neighbours<usize> {
    [1, 2, 3].map(|quarter| [last_rank * quarter / 4, (last_rank * quarter).div_ceil(4)])
}

fn select_neighbours(values: &mut [f32], last_rank: usize) -> Neighbours<f32> {
    // The ranks rise, so each is sought only among the values from the previous one on.
    let mut start = 0;
    neighbour_ranks(last_rank).map(|pair| {
        start = start.min(pair[0]);
        pair.map(|rank| {
            let value = *values[start..].select_nth_unstable_by(rank - start, f32::total_cmp).1;
            start = rank;
            value
        })
    })
}

fn interpolate(neighbours: Neighbours<f32>, last_rank: usize) -> [f64; 3] {
    std::array::from_fn(|index| {
        let [below, above] = neighbours[index].map(f64::from);
        below + (above - below) * (last_rank * (index + 1) % 4) as f64 / 4.0
    })
}

/// The first pass of the radix selection: a histogram of the upper halves of the values' sort keys.
fn count_upper_halves<E>(scan: impl Fn(Consumer) -> Result<(), E>) -> Result<Vec<usize>, E> {
    let mut counts = vec![0_usize; BUCKETS];
    scan(&mut |values| {
        // A slice of known length needs no bounds check in the loop.
        let counts = &mut counts[..BUCKETS];
        for value in values {
            counts[value.to_bits() as usize >> 16] += 1;
        }
    })?;
    // Raw bits are quicker to count, so the buckets are put into the order of the keys afterwards.
    counts[BUCKETS / 2..].reverse();
    counts.rotate_left(BUCKETS / 2);
    // What sorts beyond the infinities is NaN.
    counts[..usize::from(upper_half(f32::NEG_INFINITY))].fill(0);
    counts[usize::from(upper_half(f32::INFINITY)) + 1..].fill(0);
    Ok(counts)
}

/// The second pass: histograms of the lower halves, within the few buckets that hold a neighbour.
struct LowerHalfCounts {
    upper_halves: [u16; 6],
    /// Equal upper halves share the histogram of the first of them, so the others stay empty.
    histograms: [Vec<usize>; 6],
}

impl LowerHalfCounts {
    fn new(upper_halves: [u16; 6]) -> Self {
        let histograms = std::array::from_fn(|index| {
            let is_repeat = upper_halves[..index].contains(&upper_halves[index]);
            if is_repeat { Vec::new() } else { vec![0; BUCKETS] }
        });
        Self { upper_halves, histograms }
    }

    #[inline(always)]
    fn histogram_index(&self, upper: u16) -> Option<usize> {
        self.upper_halves.iter().position(|&sought| sought == upper)
    }

    fn add(&mut self, values: &[f32]) {
        let (chunks, rest) = values.as_chunks::<16>();
        let upper_halves = self.upper_halves;
        self.add_each(rest);
        vectorised(
            #[inline(always)]
            || {
                for chunk in chunks {
                    if has_any_upper_half(chunk, upper_halves) {
                        self.add_each(chunk);
                    }
                }
            },
        );
    }

    #[inline]
    fn add_each(&mut self, values: &[f32]) {
        for &value in values {
            if let Some(index) = self.histogram_index(upper_half(value)) {
                self.histograms[index][usize::from(sort_key(value) as u16)] += 1;
            }
        }
    }

    /// The value at a position in the histogram of upper halves.
    fn value_at(&self, upper: HistogramPosition) -> f32 {
        let histogram = &self.histograms[self.histogram_index(upper.bucket as u16).unwrap_or(0)];
        let lower = locate(histogram, upper.rank_in_bucket);
        from_sort_key((upper.bucket << 16 | lower.bucket) as u32)
    }
}

/// Tests a whole chunk without a branch, since most chunks have none of the sought values.
#[inline(always)]
fn has_any_upper_half(values: &[f32; 16], sought: [u16; 6]) -> bool {
    let mut has_any = false;
    for &value in values {
        let upper = upper_half(value);
        has_any |= sought.iter().fold(false, |matches, &half| matches | (upper == half));
    }
    has_any
}

/// An integer that sorts as `value` does.
#[inline(always)]
fn sort_key(value: f32) -> u32 {
    let bits = value.to_bits();
    bits ^ ((bits as i32 >> 31) as u32 | 1 << 31)
}

fn from_sort_key(key: u32) -> f32 {
    f32::from_bits(if key >> 31 == 1 { key ^ 1 << 31 } else { !key })
}

#[inline(always)]
fn upper_half(value: f32) -> u16 {
    (sort_key(value) >> 16) as u16
}

/// Where in a histogram the value of some rank is.
#[derive(Clone, Copy)]
struct HistogramPosition {
    bucket: usize,
    rank_in_bucket: usize,
}

fn locate(counts: &[usize], mut rank: usize) -> HistogramPosition {
    for (bucket, &count) in counts.iter().enumerate() {
        if rank < count {
            return HistogramPosition { bucket, rank_in_bucket: rank };
        }
        rank -= count;
    }
    HistogramPosition { bucket: counts.len() - 1, rank_in_bucket: 0 }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(64))]
        #[test]
        fn quartiles_equal_interpolation_in_the_sorted_values(
            values in prop::collection::vec(-50.0_f32..50.0, 1..200),
        ) {
            let mut sorted: Vec<f64> = values.iter().copied().map(f64::from).collect();
            sorted.sort_by(f64::total_cmp);
            let quantile = |fraction: f64| {
                let rank = fraction * (sorted.len() - 1) as f64;
                let below = sorted[rank as usize];
                let above = sorted[rank.ceil() as usize];
                below + (above - below) * rank.fract()
            };
            let spread = (quantile(0.75) - quantile(0.25)) as f32;
            let expected = Quartiles { median: quantile(0.5) as f32, interquartile_range: spread };
            let scanned = Quartiles::from_pieces(|consume| values.chunks(37).for_each(consume));
            prop_assert_eq!(scanned, Some(expected));
            prop_assert_eq!(Quartiles::from_slice(&mut values.clone()), Some(expected));
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(64))]
        #[test]
        fn integers_give_the_quartiles_of_the_values_that_they_stand_for(
            numbers in prop::collection::vec(prop_oneof![-32768..=65535, -3..3], 1..60),
            gain in prop_oneof![Just(0.1_f32), Just(-0.37)],
        ) {
            let numbers: Vec<_> = numbers.into_iter().map(|number: i32| number as f32).collect();
            let to_value = |number: f32| number * gain + 2.5;
            let scan = |consume: Consumer| {
                consume(&numbers);
                consume(&[f32::NAN]);
                Ok::<_, Infallible>(())
            };
            let values: Vec<_> = numbers.iter().copied().map(to_value).collect();
            let expected = Quartiles::from_pieces(|consume| consume(&values));
            prop_assert_eq!(Quartiles::from_integer_scan(scan, to_value), Ok(expected));
        }
    }

    #[test]
    fn missing_values_do_not_count() {
        let values = [f32::NAN, 1.0, -f32::NAN, 2.0, 7.0, f32::NAN];
        assert_eq!(
            Quartiles::from_pieces(|consume| consume(&values)),
            Some(Quartiles { median: 2.0, interquartile_range: 3.0 })
        );
        assert_eq!(median(values.into_iter()), Some(2.0));
    }

    #[test]
    fn nothing_has_no_quartiles() {
        assert_eq!(Quartiles::from_pieces(|_| {}), None);
    }
}
