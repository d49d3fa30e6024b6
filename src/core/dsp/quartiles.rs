//! Exact quartiles of a signal too long to copy and sort.

use super::vectorised;

const BUCKETS: usize = 1 << 16;

/// As NumPy's default percentiles: linear between the two nearest values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Quartiles {
    pub median: f32,
    /// The interquartile range.
    pub spread: f32,
}

impl Quartiles {
    /// For values that are at hand, and may be put in another order.
    pub fn of_few(values: &mut [f32]) -> Option<Self> {
        let last = values.len().checked_sub(1)?;
        Some(Self::between(neighbours(values, last), last))
    }

    /// The first, the second and the third quartile themselves.
    pub fn points(values: &mut [f32]) -> Option<[f32; 3]> {
        let last = values.len().checked_sub(1)?;
        Some(interpolated(neighbours(values, last), last).map(|point| point as f32))
    }

    /// `visit` hands every value to its argument, in pieces, and is called twice: a radix
    /// selection counts the upper half of each value's bits, then the lower half. NaN does not count.
    pub fn of(visit: impl Fn(&mut dyn FnMut(&[f32]))) -> Option<Self> {
        let mut upper = vec![0_usize; BUCKETS];
        visit(&mut |values| {
            let upper = &mut upper[..BUCKETS];
            values.iter().for_each(|value| upper[value.to_bits() as usize >> 16] += 1);
        });
        // Into the order of the values.
        upper[BUCKETS / 2..].reverse();
        upper.rotate_left(BUCKETS / 2);
        upper[..usize::from(halves(f32::NEG_INFINITY).0)].fill(0);
        upper[usize::from(halves(f32::INFINITY).0) + 1..].fill(0);
        let last = upper.iter().sum::<usize>().checked_sub(1)?;

        let places = ranks(last).map(|pair| pair.map(|rank| locate(&upper, rank)));
        let sought: [u16; 6] = std::array::from_fn(|at| places.as_flattened()[at].0 as u16);
        let table_of = |high: u16| sought.iter().position(|&own| own == high);
        // Ranks that share a bucket share its table, so the others are never made.
        let mut lower = sought.map(|_| Vec::new());
        for table in sought.into_iter().filter_map(table_of) {
            lower[table].resize(BUCKETS, 0_usize);
        }
        let mut count = |values: &[f32]| {
            for (high, low) in values.iter().copied().map(halves) {
                table_of(high).into_iter().for_each(|table| lower[table][usize::from(low)] += 1);
            }
        };
        visit(&mut |values| {
            let (chunks, rest) = values.as_chunks::<16>();
            count(rest);
            vectorised(
                #[inline(always)]
                || {
                    for chunk in chunks {
                        if has_any(chunk, sought) {
                            count(chunk);
                        }
                    }
                },
            );
        });

        let value_at = |(high, rank): (usize, usize)| {
            let (low, _) = locate(&lower[table_of(high as u16).unwrap_or(0)], rank);
            from_ordered((high << 16 | low) as u32)
        };
        Some(Self::between(places.map(|pair| pair.map(value_at)), last))
    }

    /// As [`Self::of`] in one visit, which gives the numbers of up to 16 bits that stand for the values.
    /// `value_of` only rises, or only falls.
    pub fn of_stored(
        visit: impl FnOnce(&mut dyn FnMut(&[f32])),
        value_of: impl Fn(f32) -> f32,
    ) -> Option<Self> {
        // Adding this leaves a number, plus `BUCKETS`, in the lowest bits. NaN has zeros there.
        const ROUNDER: f32 = 12_582_912.0 + BUCKETS as f32;
        let mut counts = vec![0_usize; 2 * BUCKETS];
        visit(&mut |numbers| {
            let counts = &mut counts[..2 * BUCKETS];
            let bucket = |number: &f32| (number + ROUNDER).to_bits() as usize % (2 * BUCKETS);
            numbers.iter().for_each(|number| counts[bucket(number)] += 1);
        });
        counts[0] = 0;
        let last = counts.iter().sum::<usize>().checked_sub(1)?;
        let falls = value_of(BUCKETS as f32) < value_of(0.0);
        let value_at = |rank: usize| {
            let (bucket, _) = locate(&counts, if falls { last - rank } else { rank });
            value_of(bucket as f32 - BUCKETS as f32)
        };
        Some(Self::between(ranks(last).map(|pair| pair.map(value_at)), last))
    }

    fn between(neighbours: [[f32; 2]; 3], last: usize) -> Self {
        let [first, median, third] = interpolated(neighbours, last);
        Self { median: median as f32, spread: (third - first) as f32 }
    }
}

fn interpolated(neighbours: [[f32; 2]; 3], last: usize) -> [f64; 3] {
    std::array::from_fn(|index| {
        let [below, above] = neighbours[index].map(f64::from);
        below + (above - below) * (last * (index + 1) % 4) as f64 / 4.0
    })
}

fn neighbours(values: &mut [f32], last: usize) -> [[f32; 2]; 3] {
    // The ranks rise, so each is sought only among the values from the one before.
    let mut from = 0;
    ranks(last).map(|pair| {
        from = from.min(pair[0]);
        pair.map(|rank| {
            let found = *values[from..].select_nth_unstable_by(rank - from, f32::total_cmp).1;
            from = rank;
            found
        })
    })
}

/// The middle value, or the upper of two. NaN does not count.
pub fn median(values: impl Iterator<Item = f32>) -> Option<f32> {
    let mut values: Vec<_> = values.filter(|value| !value.is_nan()).collect();
    let middle = values.len() / 2;
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(middle, f32::total_cmp).1)
}

/// The ranks on either side of each quartile.
fn ranks(last: usize) -> [[usize; 2]; 3] {
    [1, 2, 3].map(|quarter| [last * quarter / 4, (last * quarter).div_ceil(4)])
}

/// With no branch, since most chunks have none.
#[inline(always)]
fn has_any(values: &[f32; 16], highs: [u16; 6]) -> bool {
    let mut has = false;
    for &value in values {
        let own = halves(value).0;
        has |= highs.iter().fold(false, |has, &high| has | (own == high));
    }
    has
}

/// The halves of an integer that sorts as `value` does.
#[inline(always)]
fn halves(value: f32) -> (u16, u16) {
    let bits = value.to_bits();
    let ordered = bits ^ ((bits as i32 >> 31) as u32 | 1 << 31);
    ((ordered >> 16) as u16, ordered as u16)
}

fn from_ordered(ordered: u32) -> f32 {
    f32::from_bits(if ordered >> 31 == 1 { ordered ^ 1 << 31 } else { !ordered })
}

/// The bucket that holds the value of this rank, and its rank within the bucket.
fn locate(counts: &[usize], mut rank: usize) -> (usize, usize) {
    for (bucket, &count) in counts.iter().enumerate() {
        if rank < count {
            return (bucket, rank);
        }
        rank -= count;
    }
    (counts.len() - 1, 0)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(64))]
        #[test]
        fn equals_interpolation_in_the_sorted_values(values in prop::collection::vec(-50.0_f32..50.0, 1..200)) {
            let mut sorted: Vec<f64> = values.iter().copied().map(f64::from).collect();
            sorted.sort_by(f64::total_cmp);
            let at = |share: f64| {
                let place = share * (sorted.len() - 1) as f64;
                let (below, above) = (sorted[place as usize], sorted[place.ceil() as usize]);
                below + (above - below) * place.fract()
            };
            let expected = Quartiles { median: at(0.5) as f32, spread: (at(0.75) - at(0.25)) as f32 };
            prop_assert_eq!(Quartiles::of(|take| values.chunks(37).for_each(take)), Some(expected));
            prop_assert_eq!(Quartiles::of_few(&mut values.clone()), Some(expected));
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(64))]
        #[test]
        fn stored_numbers_give_those_of_their_values(
            numbers in prop::collection::vec(prop_oneof![-32768..=65535, -3..3], 1..60),
            gain in prop_oneof![Just(0.1_f32), Just(-0.37)],
        ) {
            let numbers = Vec::from_iter(numbers.into_iter().map(|number: i32| number as f32));
            let value_of = |number: f32| number * gain + 2.5;
            let visit = |take: &mut dyn FnMut(&[f32])| [&numbers[..], &[f32::NAN]].into_iter().for_each(take);
            let values = Vec::from_iter(numbers.iter().copied().map(value_of));
            prop_assert_eq!(Quartiles::of_stored(visit, value_of), Quartiles::of(|take| take(&values)));
        }
    }

    #[test]
    fn missing_values_do_not_count() {
        let values = [f32::NAN, 1.0, -f32::NAN, 2.0, 7.0, f32::NAN];
        assert_eq!(
            Quartiles::of(|take| take(&values)),
            Some(Quartiles { median: 2.0, spread: 3.0 })
        );
        assert_eq!(median(values.into_iter()), Some(2.0));
    }

    #[test]
    fn nothing_has_no_quartiles() {
        assert_eq!(Quartiles::of(|_| {}), None);
    }
}
