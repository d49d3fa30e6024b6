//! Convolves tap by tap. The sums for a group of output channels and a few vectors of time steps
//! are held in registers.

use std::ops::Range;

use pulp::{Simd, WithSimd};

use super::{ChannelRows, InstructionSet, load, multiply_add};

/// The most output channels in a group. With 2 or 4 vectors of time steps, a group fills 16 or 32
/// registers.
pub const MAX_GROUP_OUTPUTS: usize = 6;
/// This stands for a number of taps that is known only at run time.
const ANY_TAPS: usize = 0;

/// Divides the output channels into groups of nearly equal size.
pub fn output_groups(outputs: usize) -> Vec<Range<usize>> {
    let count = outputs.div_ceil(MAX_GROUP_OUTPUTS);
    (0..count).map(|group| group * outputs / count..(group + 1) * outputs / count).collect()
}

/// A convolution's weights, rearranged for convolving tap by tap.
pub struct DirectWeights {
    /// The weights in the order in which they are read: `[group][input][tap][output]`.
    packed: Vec<f32>,
    /// The output channels that are computed together.
    groups: Vec<Range<usize>>,
    inputs: usize,
    taps: usize,
}

impl DirectWeights {
    /// Rearranges the weights. `filter(output, input)` returns the taps between two channels.
    pub fn pack<Taps: Iterator<Item = f32>>(
        outputs: usize,
        inputs: usize,
        taps: usize,
        filter: impl Fn(usize, usize) -> Taps,
    ) -> Self {
        let groups = output_groups(outputs);
        let mut packed = vec![0.0; outputs * inputs * taps];
        for group in &groups {
            let by_input = packed[group.start * inputs * taps..group.end * inputs * taps]
                .chunks_exact_mut(taps * group.len());
            for (input, input_weights) in by_input.enumerate() {
                for (row, output) in group.clone().enumerate() {
                    for (tap, weight) in filter(output, input).enumerate() {
                        input_weights[tap * group.len() + row] = weight;
                    }
                }
            }
        }
        Self { packed, groups, inputs, taps }
    }

    /// Writes `columns` samples, rounded up to whole vectors, of every output channel.
    pub fn convolve(
        &self,
        instruction_set: InstructionSet,
        sources: &[ChannelRows],
        out: &mut [f32],
        out_stride: usize,
        columns: usize,
    ) {
        match self.taps {
            1 => instruction_set.run(DirectConvolution::<1> {
                weights: self,
                sources,
                out,
                out_stride,
                columns,
            }),
            _ => instruction_set.run(DirectConvolution::<ANY_TAPS> {
                weights: self,
                sources,
                out,
                out_stride,
                columns,
            }),
        }
    }
}

/// The arguments of [`DirectWeights::convolve`]. The loop over the taps is unrolled, unless `TAPS`
/// is [`ANY_TAPS`].
struct DirectConvolution<'a, const TAPS: usize> {
    weights: &'a DirectWeights,
    sources: &'a [ChannelRows<'a>],
    out: &'a mut [f32],
    out_stride: usize,
    columns: usize,
}

impl<const TAPS: usize> WithSimd for DirectConvolution<'_, TAPS> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        for group in &self.weights.groups {
            match group.len() {
                1 => self.convolve_group::<S, 1>(simd, group.start),
                2 => self.convolve_group::<S, 2>(simd, group.start),
                3 => self.convolve_group::<S, 3>(simd, group.start),
                4 => self.convolve_group::<S, 4>(simd, group.start),
                5 => self.convolve_group::<S, 5>(simd, group.start),
                _ => self.convolve_group::<S, MAX_GROUP_OUTPUTS>(simd, group.start),
            }
        }
    }
}

impl<const TAPS: usize> DirectConvolution<'_, TAPS> {
    /// Computes all columns of `OUTPUTS` channels, from `first_output` on.
    #[inline(always)]
    fn convolve_group<S: Simd, const OUTPUTS: usize>(&mut self, simd: S, first_output: usize) {
        let mut column = 0;
        while column < self.columns {
            // Each step takes as many vectors as remain and as fit in the registers.
            column += match (self.columns - column).div_ceil(S::F32_LANES) {
                4.. if S::REGISTER_COUNT >= 32 => {
                    self.convolve_vectors::<S, OUTPUTS, 4>(simd, first_output, column)
                }
                3.. if S::REGISTER_COUNT >= 32 || OUTPUTS <= 3 => {
                    self.convolve_vectors::<S, OUTPUTS, 3>(simd, first_output, column)
                }
                2.. => self.convolve_vectors::<S, OUTPUTS, 2>(simd, first_output, column),
                _ => self.convolve_vectors::<S, OUTPUTS, 1>(simd, first_output, column),
            };
        }
    }

    /// Computes `VECTORS` vectors of one group, from `column` on. Returns the number of columns
    /// done.
    #[inline(always)]
    fn convolve_vectors<S: Simd, const OUTPUTS: usize, const VECTORS: usize>(
        &mut self,
        simd: S,
        first_output: usize,
        column: usize,
    ) -> usize {
        let &DirectWeights { ref packed, inputs, taps, .. } = self.weights;
        let taps = if TAPS == ANY_TAPS { taps } else { TAPS };
        let width = VECTORS * S::F32_LANES;
        let mut weights = packed[first_output * inputs * taps..].as_chunks::<OUTPUTS>().0;
        let mut sums = [[simd.splat_f32s(0.0); VECTORS]; OUTPUTS];
        for source in self.sources {
            for channel in 0..source.count {
                let samples = &source.data[channel * source.stride + column..][..width + taps - 1];
                let (channel_weights, later_weights) = weights.split_at(taps);
                weights = later_weights;
                for (window, tap_weights) in samples.windows(width).zip(channel_weights) {
                    let mut vectors = [simd.splat_f32s(0.0); VECTORS];
                    for (index, vector) in vectors.iter_mut().enumerate() {
                        *vector = load::<S>(&window[index * S::F32_LANES..]);
                    }
                    for (sums, &weight) in sums.iter_mut().zip(tap_weights) {
                        let weight = simd.splat_f32s(weight);
                        for (sum, &vector) in sums.iter_mut().zip(&vectors) {
                            *sum = multiply_add(simd, weight, vector, *sum);
                        }
                    }
                }
            }
        }
        for (row, sums) in sums.into_iter().enumerate() {
            let out = &mut self.out[(first_output + row) * self.out_stride + column..][..width];
            for (slot, sum) in S::as_mut_simd_f32s(out).0.iter_mut().zip(sums) {
                *slot = sum;
            }
        }
        width
    }
}
