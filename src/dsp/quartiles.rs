//! Exact quartiles of a signal too long to copy and sort.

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
            for &value in values {
                upper[usize::from(halves(value).0)] += 1;
            }
        });
        upper[..usize::from(halves(f32::NEG_INFINITY).0)].fill(0);
        upper[usize::from(halves(f32::INFINITY).0) + 1..].fill(0);
        let last = upper.iter().sum::<usize>().checked_sub(1)?;

        let mut table_of = vec![0_u8; BUCKETS];
        let places = ranks(last).map(|pair| pair.map(|rank| locate(&upper, rank)));
        for (table, (bucket, _)) in (1..).zip(places.as_flattened()) {
            table_of[*bucket] = table;
        }
        let mut lower = vec![vec![0_usize; BUCKETS]; 7];
        visit(&mut |values| {
            for &value in values {
                let (high, low) = halves(value);
                match table_of[usize::from(high)] {
                    0 => {}
                    table => lower[usize::from(table)][usize::from(low)] += 1,
                }
            }
        });

        let value_at = |(high, rank): (usize, usize)| {
            let (low, _) = locate(&lower[usize::from(table_of[high])], rank);
            from_ordered((high << 16 | low) as u32)
        };
        Some(Self::between(places.map(|pair| pair.map(value_at)), last))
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

/// The halves of an integer that sorts as `value` does.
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
            prop_assert_eq!(Quartiles::of(|take| values.chunks(7).for_each(take)), Some(expected));
            prop_assert_eq!(Quartiles::of_few(&mut values.clone()), Some(expected));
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
