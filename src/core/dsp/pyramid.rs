//! Summaries of a signal at coarser and coarser steps, so that a pixel costs the same at any zoom.

use std::ops::Range;

/// A power of two.
const FAN_OUT: usize = 4;

/// The lowest and highest of some values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Extent {
    pub min: f32,
    pub max: f32,
}

impl Extent {
    pub const EMPTY: Self = Self { min: f32::INFINITY, max: f32::NEG_INFINITY };

    #[inline]
    pub fn at(value: f32) -> Self {
        Self { min: value, max: value }
    }

    #[inline]
    pub fn of(values: &[f32]) -> Self {
        // Separate lanes let the compiler use vector instructions.
        let (vectors, rest) = values.as_chunks::<4>();
        let (mut min, mut max) = ([f32::INFINITY; 4], [f32::NEG_INFINITY; 4]);
        for vector in vectors {
            min = std::array::from_fn(|lane| lower(min[lane], vector[lane]));
            max = std::array::from_fn(|lane| higher(max[lane], vector[lane]));
        }
        let lanes = Self {
            min: lower(lower(min[0], min[2]), lower(min[1], min[3])),
            max: higher(higher(max[0], max[2]), higher(max[1], max[3])),
        };
        rest.iter().copied().map(Self::at).fold(lanes, Self::join)
    }

    /// As [`Self::of`] for values with no NaN among them, and faster for hundreds.
    #[inline(always)]
    pub fn of_many(values: &[f32]) -> Self {
        // These integers sort as the values do, and the compiler may take them in any order. The change undoes itself.
        let ordered = |bits: i32| bits ^ ((bits >> 31) as u32 >> 1) as i32;
        let [mut min, mut max] =
            [Self::EMPTY.min, Self::EMPTY.max].map(|own| ordered(own.to_bits() as i32));
        for value in values {
            let own = ordered(value.to_bits() as i32);
            (min, max) = (min.min(own), max.max(own));
        }
        let [min, max] = [min, max].map(|own| f32::from_bits(ordered(own) as u32));
        Self { min, max }
    }

    #[inline]
    pub fn join(self, other: Self) -> Self {
        Self { min: lower(self.min, other.min), max: higher(self.max, other.max) }
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.min > self.max
    }
}

// Unlike `f32::min` and `f32::max`, these are one instruction each.
#[inline]
fn lower(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

#[inline]
fn higher(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

pub struct MinMaxPyramid {
    levels: Vec<Vec<Extent>>,
}

impl MinMaxPyramid {
    /// Samples in an entry of the finest level. Closer views read the samples themselves.
    pub const BLOCK: usize = 64;

    /// `blocks` holds the extent of each [`Self::BLOCK`] samples.
    pub fn new(blocks: Vec<Extent>) -> Self {
        let mut levels = vec![blocks];
        while let Some(finer) = levels.last().filter(|level| level.len() > FAN_OUT) {
            let join = |group: &[Extent]| group.iter().copied().fold(Extent::EMPTY, Extent::join);
            levels.push(finer.chunks(FAN_OUT).map(join).collect());
        }
        Self { levels }
    }

    /// The coarsest level whose blocks are at most half of `samples`, or else the finest.
    pub fn level_for(&self, samples: usize) -> Level<'_> {
        let doublings = (samples / (2 * Self::BLOCK)).max(1).ilog2();
        let coarser = (doublings / FAN_OUT.ilog2()).min(self.levels.len() as u32 - 1);
        Level {
            blocks: &self.levels[coarser as usize],
            shift: Self::BLOCK.ilog2() + coarser * FAN_OUT.ilog2(),
        }
    }
}

pub struct Level<'a> {
    blocks: &'a [Extent],
    /// A block has 2^shift samples.
    shift: u32,
}

impl Level<'_> {
    /// The extent of the blocks that begin in `samples`: neighbouring ranges share none and miss none.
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

/// Rows of `N` shares between 0 and 1, kept to 16 bits.
pub struct MeanPyramid<const N: usize> {
    levels: Vec<Vec<[u16; N]>>,
}

impl<const N: usize> MeanPyramid<N> {
    /// A row of NaN is stored as zeros, and so adds nothing to any share.
    pub fn new(rows: &[[f32; N]]) -> Self {
        let quantise = |share: f32| (share * f32::from(u16::MAX) + 0.5) as u16;
        let mut levels: Vec<Vec<_>> = vec![rows.iter().map(|row| row.map(quantise)).collect()];
        while let Some(finer) = levels.last().filter(|level| level.len() > FAN_OUT) {
            let mean = |total: u32| ((total + FAN_OUT as u32 / 2) / FAN_OUT as u32) as u16;
            levels.push(finer.chunks_exact(FAN_OUT).map(|group| sum(group).map(mean)).collect());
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
        sum(&self.levels[level as usize][start >> shift..end >> shift])
            .map(|total| total as f32 * weight)
    }
}

fn sum<const N: usize>(rows: &[[u16; N]]) -> [u32; N] {
    rows.iter().fold([0; N], |sum, row| std::array::from_fn(|i| sum[i] + u32::from(row[i])))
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
            prop_assert_eq!(Extent::of_many(&values), Extent::of(&values));
        }

        #[test]
        fn a_column_has_the_extent_of_its_samples_moved_by_less_than_half_a_column(first in 0_usize..40_000, count in 128_usize..15_000) {
            let samples: Vec<f32> = (0..64_000).map(wiggle).collect();
            let pyramid = MinMaxPyramid::new(samples.chunks(MinMaxPyramid::BLOCK).map(Extent::of).collect());
            let level = pyramid.level_for(count);
            let block = 1_usize << level.shift;
            let values = samples[first.next_multiple_of(block)..(first + count).next_multiple_of(block)].iter().copied();
            let expected = Extent {
                min: values.clone().fold(f32::INFINITY, f32::min),
                max: values.fold(f32::NEG_INFINITY, f32::max),
            };
            prop_assert!(block <= count / 2);
            prop_assert_eq!(level.extent(first..first + count), expected);
        }

        #[test]
        fn a_sum_is_that_of_its_rows_moved_by_less_than_a_quarter(first in 0_usize..3000, count in 1_usize..2000) {
            let rows: Vec<[f32; 1]> = (0..5000).map(|index| [wiggle(index).abs()]).collect();
            let block = [256, 64, 16, 4].into_iter().find(|block| 4 * block <= count).unwrap_or(1);
            let moved = first / block * block..(first + count) / block * block;
            let expected: f32 = rows[moved].as_flattened().iter().sum();
            let found = MeanPyramid::new(&rows).sum(first..first + count)[0];
            prop_assert!((found - expected).abs() / (count as f32) < 1e-4);
        }
    }
}
