//! Nine taps in four products for each sample, by Winograd's minimal filtering.
//!
//! Four outputs of five taps depend on eight samples. Taken as polynomials at eight points, they need
//! one product at each. Nine taps are two such fives, four samples apart, so each point is a
//! convolution of two taps at a quarter of the rate.

use std::cell::RefCell;

use pulp::{Simd, WithSimd};

use super::convolve::{Direct, Rows};
use super::{Isa, LANES, Scratch, load, multiply_add};

pub const TAPS: usize = 9;
/// It takes whole multiples of this many columns.
pub const GRAIN: usize = 4 * LANES;
/// The eighth is infinity.
const POINTS: [f32; 7] = [0.0, 1.0, -1.0, 2.0, -2.0, 0.5, -0.5];
/// So many samples of all inputs at once keep their values at the points in the cache.
const CHUNK_FLOATS: usize = 12288;

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::default();
}

pub struct Winograd {
    points: [Direct; 8],
    inputs: usize,
    outputs: usize,
}

/// What each of the nine taps gives to a point's two.
fn shares(point: usize) -> [[f32; TAPS]; 2] {
    let [a, b, c, d, e] = POINTS.get(point).map_or([0.0, 0.0, 0.0, 0.0, 1.0], |&at| {
        let scale: f32 =
            POINTS.iter().filter(|&&other| other != at).map(|other| at - other).product();
        [1.0, at, at * at, at * at * at, at * at * at * at].map(|power| power / scale)
    });
    [[a, b, c, d, e, 0.0, 0.0, 0.0, 0.0], [0.0, 0.0, 0.0, 0.0, 0.0, b, c, d, e]]
}

impl Winograd {
    pub fn of(direct: &Direct) -> Self {
        let points = std::array::from_fn(|point| direct.mixed(shares(point)));
        Self { points, inputs: direct.inputs, outputs: direct.outputs() }
    }

    pub fn convolve(
        &self,
        isa: Isa,
        sources: &[Rows],
        out: &mut [f32],
        out_stride: usize,
        columns: usize,
    ) {
        let chunk = (CHUNK_FLOATS / self.inputs / GRAIN).max(3) * GRAIN;
        // A point has a column for every four samples, and one more.
        let stride = ((chunk / GRAIN + 1) | 1) * LANES;
        SCRATCH.with_borrow_mut(|scratch| {
            let (values, products) = scratch
                .get(8 * (self.inputs + self.outputs) * stride)
                .split_at_mut(8 * self.inputs * stride);
            for first in (0..columns).step_by(chunk) {
                let groups = chunk.min(columns - first) / 4;
                let rows =
                    sources.iter().flat_map(|rows| rows.data.chunks(rows.stride).take(rows.count));
                for (row, values) in rows.zip(values.chunks_mut(8 * stride)) {
                    isa.run(Evaluate { samples: &row[first..][..4 * groups + 8], values, stride });
                }
                for (point, weights) in self.points.iter().enumerate() {
                    let rows = Rows {
                        data: &values[point * stride..],
                        stride: 8 * stride,
                        count: self.inputs,
                    };
                    weights.convolve(
                        isa,
                        &[rows],
                        &mut products[point * stride..],
                        8 * stride,
                        0..groups,
                    );
                }
                for (row, products) in
                    out.chunks_mut(out_stride).zip(products.chunks(8 * stride)).take(self.outputs)
                {
                    isa.run(Interpolate { products, stride, out: &mut row[first..][..4 * groups] });
                }
            }
        });
    }
}

/// Every eight samples, four apart, at the points. Each point's row is `stride` long.
struct Evaluate<'a> {
    samples: &'a [f32],
    values: &'a mut [f32],
    stride: usize,
}

impl WithSimd for Evaluate<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let fours = self.samples.as_chunks().0;
        // The last vector overlaps the one before, so that nothing beyond the samples is read.
        let last = fours.len() - 1 - S::F32_LANES;
        for first in (0..fours.len() - 1).step_by(S::F32_LANES) {
            let first = first.min(last);
            let fours = &fours[first..][..S::F32_LANES + 1];
            let ([a, b, c, d], [e, f, g, h]) = (apart(simd, fours), apart(simd, &fours[1..]));
            let even = [
                add_times(simd, simd.add_f32s(g, c), -4.25, e),
                add_times(simd, add_times(simd, g, 0.25, c), -1.25, e),
                add_times(simd, add_times(simd, g, 4.0, c), -5.0, e),
            ];
            // Each is still to be multiplied by its point.
            let odd = [
                add_times(simd, simd.add_f32s(f, b), -4.25, d),
                add_times(simd, add_times(simd, f, 0.25, b), -1.25, d),
                add_times(simd, add_times(simd, f, 4.0, b), -5.0, d),
            ];
            let mut values = [add_times(simd, simd.sub_f32s(g, a), 5.25, simd.sub_f32s(c, e)); 8];
            for point in 1..7 {
                values[point] =
                    add_times(simd, even[(point - 1) / 2], POINTS[point], odd[(point - 1) / 2]);
            }
            values[7] = add_times(simd, simd.sub_f32s(h, b), 5.25, simd.sub_f32s(d, f));
            for (point, value) in values.into_iter().enumerate() {
                let row = &mut self.values[point * self.stride + first..][..S::F32_LANES];
                S::as_mut_simd_f32s(row).0[0] = value;
            }
        }
    }
}

/// Four samples from each column of products at the points.
struct Interpolate<'a> {
    products: &'a [f32],
    stride: usize,
    out: &'a mut [f32],
}

impl WithSimd for Interpolate<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for (index, fours) in self.out.as_chunks_mut().0.chunks_exact_mut(S::F32_LANES).enumerate()
        {
            let mut products = [simd.splat_f32s(0.0); 8];
            for (point, product) in products.iter_mut().enumerate() {
                *product = load::<S>(&self.products[point * self.stride + index * S::F32_LANES..]);
            }
            let [zero, a, b, c, d, e, f, infinity] = products;
            let even = [simd.add_f32s(a, b), simd.add_f32s(c, d), simd.add_f32s(e, f)];
            let odd = [simd.sub_f32s(a, b), simd.sub_f32s(c, d), simd.sub_f32s(e, f)];
            let samples = [
                simd.add_f32s(simd.add_f32s(zero, even[0]), simd.add_f32s(even[1], even[2])),
                add_times(simd, add_times(simd, odd[0], 2.0, odd[1]), 0.5, odd[2]),
                add_times(simd, add_times(simd, even[0], 4.0, even[1]), 0.25, even[2]),
                add_times(
                    simd,
                    add_times(simd, simd.add_f32s(odd[0], infinity), 8.0, odd[1]),
                    0.125,
                    odd[2],
                ),
            ];
            let vectors = simd.interleave_shfl_f32s(samples);
            for (place, four) in bytemuck::cast_slice::<_, [f32; 4]>(&vectors).iter().enumerate() {
                fours[four_at::<S>(place)] = *four;
            }
        }
    }
}

/// The first samples of a vector's worth of fours, the second ones, and so on.
#[inline(always)]
fn apart<S: Simd>(simd: S, fours: &[[f32; 4]]) -> [S::f32s; 4] {
    let mut vectors = [simd.splat_f32s(0.0); 4];
    for (place, four) in bytemuck::cast_slice_mut(&mut vectors).iter_mut().enumerate() {
        *four = fours[four_at::<S>(place)];
    }
    simd.deinterleave_shfl_f32s(vectors)
}

/// `pulp` transposes each 128 bits of four vectors by themselves. In these places, the fours come out in order.
#[inline(always)]
fn four_at<S: Simd>(place: usize) -> usize {
    let per_vector = (S::F32_LANES / 4).max(1);
    place % per_vector * 4 + place / per_vector
}

#[inline(always)]
fn add_times<S: Simd>(simd: S, sum: S::f32s, factor: f32, value: S::f32s) -> S::f32s {
    multiply_add(simd, simd.splat_f32s(factor), value, sum)
}
