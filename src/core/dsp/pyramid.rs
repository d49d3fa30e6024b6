//! Summaries of a signal at coarser and coarser steps, so that a pixel costs the same at any zoom.

use std::ops::Range;

/// The number of entries of one level that an entry of the next coarser level sums up. It must be a
/// power of two.
const FAN_OUT: usize = 4;

/// The lowest and highest of some values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Extent {
    pub min: f32,
    pub max: f32,
}

impl Extent {
    pub const EMPTY: Self = Self { min: f32::INFINITY, max: f32::NEG_INFINITY };

    /// The extent of a single value.
    #[inline]
    pub fn from_value(value: f32) -> Self {
        Self { min: value, max: value }
    }

    /// The extent of some values, which is [`Self::EMPTY`] if there are none.
    #[inline]
    pub fn from_values(values: &[f32]) -> Self {
        // Separate lanes let the compiler use vector instructions.
        let (vectors, rest) = values.as_chunks::<4>();
        let mut min = [f32::INFINITY; 4];
        let mut max = [f32::NEG_INFINITY; 4];
        for vector in vectors {
            min = std::array::from_fn(|lane| fast_min(min[lane], vector[lane]));
            max = std::array::from_fn(|lane| fast_max(max[lane], vector[lane]));
        }
        let lanes = Self {
            min: fast_min(fast_min(min[0], min[2]), fast_min(min[1], min[3])),
            max: fast_max(fast_max(max[0], max[2]), fast_max(max[1], max[3])),
        };
        rest.iter().copied().map(Self::from_value).fold(lanes, Self::join)
    }

    /// Finds the extent of values with no NaN among them. It is the faster way for hundreds of
    /// values.
    #[inline(always)]
    pub fn from_many_values(values: &[f32]) -> Self {
        // These keys sort as the values do, and the compiler may compare integers in any order.
        // Flipping the bits a second time gives the value back.
        let flip_if_negative = |bits: i32| bits ^ ((bits >> 31) as u32 >> 1) as i32;
        let to_key = |value: f32| flip_if_negative(value.to_bits() as i32);
        let to_value = |key: i32| f32::from_bits(flip_if_negative(key) as u32);
        let mut min = to_key(Self::EMPTY.min);
        let mut max = to_key(Self::EMPTY.max);
        for &value in values {
            let key = to_key(value);
            min = min.min(key);
            max = max.max(key);
        }
        Self { min: to_value(min), max: to_value(max) }
    }

    /// The smallest extent that holds both.
    #[inline]
    pub fn join(self, other: Self) -> Self {
        Self { min: fast_min(self.min, other.min), max: fast_max(self.max, other.max) }
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.min > self.max
    }
}

// Unlike `f32::min` and `f32::max`, these are one instruction each.
#[inline]
fn fast_min(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

#[inline]
fn fast_max(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

/// The extents of a signal's samples in blocks of growing size, for drawing it at any zoom.
pub struct MinMaxPyramid {
    /// The levels from the finest to the coarsest.
    levels: Vec<Vec<Extent>>,
}

impl MinMaxPyramid {
    /// The number of samples in a block of the finest level. Closer views read the samples
    /// themselves.
    pub const BLOCK: usize = 64;

    /// Builds the coarser levels from `blocks`, which holds the extent of each [`Self::BLOCK`]
    /// samples.
    pub fn new(blocks: Vec<Extent>) -> Self {
        let mut levels = vec![blocks];
        while let Some(finer) = levels.last().filter(|level| level.len() > FAN_OUT) {
            let join = |group: &[Extent]| group.iter().copied().fold(Extent::EMPTY, Extent::join);
            levels.push(finer.chunks(FAN_OUT).map(join).collect());
        }
        Self { levels }
    }

    /// The coarsest level whose blocks are at most half of `samples`, or else the finest.
    pub fn level_for(&self, samples: usize) -> PyramidLevel<'_> {
        let doublings = (samples / (2 * Self::BLOCK)).max(1).ilog2();
        let coarser = (doublings / FAN_OUT.ilog2()).min(self.levels.len() as u32 - 1);
        PyramidLevel {
            blocks: &self.levels[coarser as usize],
            shift: Self::BLOCK.ilog2() + coarser * FAN_OUT.ilog2(),
        }
    }
}

/// One level of a [`MinMaxPyramid`].
pub struct PyramidLevel<'a> {
    blocks: &'a [Extent],
    /// A block has 2^shift samples.
    shift: u32,
}

impl PyramidLevel<'_> {
    /// The extent of the blocks that begin in `samples`. Neighbouring ranges share no block and
    /// miss none.
    #[inline]
    pub fn extent(&self, samples: Range<usize>) -> Extent {
        let block =
            |sample: usize| ((sample + (1 << self.shift) - 1) >> self.shift).min(self.blocks.len());
        self.blocks[block(samples.start)..block(samples.end)]
            .iter()
            .copied()
            .fold(Extent::EMPTY, Extent::join)
    }
}

/// The means of a series of rows in blocks of growing size. A row has `N` fractions between 0 and
/// 1, such as stage probabilities, which are kept to 16 bits.
pub struct MeanPyramid<const N: usize> {
    levels: Vec<Vec<[u16; N]>>,
}

impl<const N: usize> MeanPyramid<N> {
    /// Builds all levels. A row of NaN is stored as zeros, and so adds nothing to any sum.
    pub fn new(rows: &[[f32; N]]) -> Self {
        let quantise = |share: f32| (share * f32::from(u16::MAX) + 0.5) as u16;
        let mut levels: Vec<Vec<_>> = vec![rows.iter().map(|row| row.map(quantise)).collect()];
        while let Some(finer) = levels.last().filter(|level| level.len() > FAN_OUT) {
            let mean = |total: u32| ((total + FAN_OUT as u32 / 2) / FAN_OUT as u32) as u16;
            levels.push(
                finer.chunks_exact(FAN_OUT).map(|group| column_sums(group).map(mean)).collect(),
            );
        }
        Self { levels }
    }

    /// The sum of those `rows` that exist. It is exact for a few rows; for more, each end moves
    /// back by less than a quarter of their number, so that one level holds the answer.
    #[inline]
    pub fn sum(&self, rows: Range<usize>) -> [f32; N] {
        let [start, end] = [rows.start, rows.end].map(|row| row.min(self.levels[0].len()));
        let level = (((end - start) / 4).max(1).ilog2() / FAN_OUT.ilog2())
            .min(self.levels.len() as u32 - 1);
        let shift = level * FAN_OUT.ilog2();
        let weight = (1_i64 << shift) as f32 / f32::from(u16::MAX);
        column_sums(&self.levels[level as usize][start >> shift..end >> shift])
            .map(|total| total as f32 * weight)
    }
}

fn column_sums<const N: usize>(rows: &[[u16; N]]) -> [u32; N] {
    rows.iter().fold([0; N], |sums, row| {
        std::array::from_fn(|column| sums[column] + u32::from(row[column]))
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn wiggle(index: usize) -> f32 {
        (index as f32 * 0.37).sin() * (index as f32 * 0.0011).cos()
    }

    proptest! {
        #[test]
        fn both_ways_to_an_extent_agree(values in prop::collection::vec(-1e6_f32..1e6, 0..100)) {
            prop_assert_eq!(Extent::from_many_values(&values), Extent::from_values(&values));
        }

        #[test]
        fn a_column_has_the_extent_of_its_samples_moved_by_less_than_half_a_column(
            first in 0_usize..40_000,
            count in 128_usize..15_000,
        ) {
            let samples: Vec<f32> = (0..64_000).map(wiggle).collect();
            let blocks = samples.chunks(MinMaxPyramid::BLOCK).map(Extent::from_values).collect();
            let pyramid = MinMaxPyramid::new(blocks);
            let level = pyramid.level_for(count);
            let block = 1_usize << level.shift;
            let moved = first.next_multiple_of(block)..(first + count).next_multiple_of(block);
            let values = samples[moved].iter().copied();
            let expected = Extent {
                min: values.clone().fold(f32::INFINITY, f32::min),
                max: values.fold(f32::NEG_INFINITY, f32::max),
            };
            prop_assert!(block <= count / 2);
            prop_assert_eq!(level.extent(first..first + count), expected);
        }

        #[test]
        fn a_sum_is_that_of_its_rows_moved_by_less_than_a_quarter(
            first in 0_usize..3000,
            count in 1_usize..2000,
        ) {
            let rows: Vec<[f32; 1]> = (0..5000).map(|index| [wiggle(index).abs()]).collect();
            let block = [256, 64, 16, 4].into_iter().find(|block| 4 * block <= count).unwrap_or(1);
            let moved = first / block * block..(first + count) / block * block;
            let expected: f32 = rows[moved].as_flattened().iter().sum();
            let found = MeanPyramid::new(&rows).sum(first..first + count)[0];
            prop_assert!((found - expected).abs() / (count as f32) < 1e-4);
        }
    }
}
