//! Fast Fourier transforms of blocks of 16 or 32 real samples, with a different block in each lane.
//!
//! The spectrum of `N` samples has `N / 2` bins. The first bin holds the two values that are real:
//! the one at zero frequency, and the one at half the sample rate.
//!
//! The transform has two stages, which keeps shuffling between lanes to a minimum. A *quad* is four
//! neighbouring samples. First, with each quad still lying side by side in a vector, every fourth
//! sample is transformed, which gives four *short spectra* for each block. Only then are the blocks
//! spread over the lanes, and their short spectra joined by butterflies.

use pulp::Simd;

use super::multiply_add;

/// A complex number in each lane, as a vector of real parts and a vector of imaginary parts.
pub type ComplexVector<S> = [<S as Simd>::f32s; 2];
/// The indices of the two parts of a [`ComplexVector`].
pub const REAL: usize = 0;
pub const IMAGINARY: usize = 1;

/// Four neighbouring samples.
pub type Quad = [f32; 4];

/// The cosines of 0 to 8 thirty-seconds of a turn. Read backwards, they are the sines.
const COSINES: [f32; 9] = [
    1.0,
    0.980_785_25,
    0.923_879_5,
    0.831_469_6,
    std::f32::consts::FRAC_1_SQRT_2,
    0.555_570_24,
    0.382_683_43,
    0.195_090_32,
    0.0,
];
/// Angles are indices into [`COSINES`].
const QUARTER_TURN: usize = 8;
const EIGHTH_TURN: usize = 4;
/// Neighbouring blocks overlap by this many quads, which is what nine taps need.
const OVERLAP_QUADS: usize = 2;

/// Transforms one vector of overlapping blocks at a time. Each block is `QUADS` quads long.
#[repr(C, align(64))]
pub struct BlockFft<S: Simd, const QUADS: usize> {
    /// The short spectra, as `[bin][real or imaginary][quarter of the blocks]`.
    short_spectra: [[[S::f32s; 4]; 2]; 4],
    /// The distance from one bin to the next in the caller's spectra.
    pitch: usize,
    simd: S,
}

impl<S: Simd, const QUADS: usize> BlockFft<S, QUADS> {
    /// The distance from the start of one block to the start of the next.
    const HOP_QUADS: usize = QUADS - OVERLAP_QUADS;
    /// The number of samples from one vector of blocks to the next.
    pub const WIDTH: usize = 4 * Self::HOP_QUADS * S::F32_LANES;
    /// The quads by which a quarter of the blocks move on. One vector holds a quad of each of them.
    const QUARTER_QUADS: usize = Self::WIDTH / 16;
    /// The angle by which the twiddle factor turns from one bin to the next.
    const ANGLE_PER_BIN: usize = QUARTER_TURN / QUADS;

    #[inline(always)]
    pub fn new(simd: S, pitch: usize) -> Self {
        assert!(S::F32_LANES >= 4);
        Self { short_spectra: [[[simd.splat_f32s(0.0); 4]; 2]; 4], pitch, simd }
    }

    /// Transforms the blocks at the start of `quads`, and writes their spectra to `bins`.
    #[inline(always)]
    pub fn forward(&mut self, quads: &[Quad], bins: &mut [ComplexVector<S>]) {
        let quads = &quads[..Self::WIDTH / 4 + OVERLAP_QUADS];
        for quarter in 0..4 {
            let quads =
                &quads[quarter * Self::QUARTER_QUADS..][..Self::QUARTER_QUADS + OVERLAP_QUADS];
            let mut samples = [self.simd.splat_f32s(0.0); QUADS];
            for (index, vector) in samples.iter_mut().enumerate() {
                let block_quads: &mut [Quad] =
                    bytemuck::cast_slice_mut(std::slice::from_mut(vector));
                for (block, quad) in block_quads.iter_mut().enumerate() {
                    *quad = quads[block * Self::HOP_QUADS + index];
                }
            }
            let spectrum = short_fft(self.simd, &samples);
            for (short, bin) in self.short_spectra[..QUADS / 2].iter_mut().zip(spectrum) {
                [short[REAL][quarter], short[IMAGINARY][quarter]] = bin;
            }
        }
        self.join_short::<0>(bins);
        self.join_short::<1>(bins);
        if QUADS == 8 {
            self.join_short::<2>(bins);
            self.join_short::<3>(bins);
        }
    }

    /// Undoes [`Self::forward`], except that the samples come out multiplied by the block's length.
    /// The end of each block, which overlaps the next, is left out.
    #[inline(always)]
    pub fn inverse(&mut self, bins: &[ComplexVector<S>], quads: &mut [Quad]) {
        self.split_short::<0>(bins);
        self.split_short::<1>(bins);
        if QUADS == 8 {
            self.split_short::<2>(bins);
            self.split_short::<3>(bins);
        }
        let quads = &mut quads[..Self::WIDTH / 4];
        for quarter in 0..4 {
            let quads = &mut quads[quarter * Self::QUARTER_QUADS..][..Self::QUARTER_QUADS];
            let mut spectrum = [[self.simd.splat_f32s(0.0); 2]; 4];
            for (bin, [real, imaginary]) in spectrum.iter_mut().zip(&self.short_spectra) {
                *bin = [real[quarter], imaginary[quarter]];
            }
            let samples = inverse_short_fft::<S, QUADS>(self.simd, spectrum);
            for (index, vector) in samples[..Self::HOP_QUADS].iter().enumerate() {
                let block_quads: &[Quad] = bytemuck::cast_slice(std::slice::from_ref(vector));
                for (block, quad) in block_quads.iter().enumerate() {
                    quads[block * Self::HOP_QUADS + index] = *quad;
                }
            }
        }
    }

    /// Returns the four bins that are made from one bin of the short spectra. They are two bins,
    /// each followed by its mirror image.
    const fn joined_bins(bin: usize) -> [usize; 4] {
        match bin {
            0 => [0, QUADS, QUADS / 2, QUADS * 3 / 2],
            _ => [bin, 2 * QUADS - bin, QUADS - bin, QUADS + bin],
        }
    }

    /// Joins one bin of the four short spectra into four bins of the whole spectrum.
    #[inline(always)]
    fn join_short<const BIN: usize>(&self, bins: &mut [ComplexVector<S>]) {
        let simd = self.simd;
        let indices = Self::joined_bins(BIN);
        let real = simd.deinterleave_shfl_f32s(self.short_spectra[BIN][REAL]);
        let imaginary = simd.deinterleave_shfl_f32s(self.short_spectra[BIN][IMAGINARY]);
        let angle = BIN * Self::ANGLE_PER_BIN;
        let even = butterfly(simd, [real[0], imaginary[0]], [real[2], imaginary[2]], 2 * angle);
        let odd = butterfly(simd, [real[1], imaginary[1]], [real[3], imaginary[3]], 2 * angle);
        [bins[indices[0] * self.pitch], bins[indices[1] * self.pitch]] =
            butterfly(simd, even[0], odd[0], angle);
        [bins[indices[2] * self.pitch], bins[indices[3] * self.pitch]] =
            butterfly(simd, even[1], odd[1], indices[2] * Self::ANGLE_PER_BIN);
    }

    /// Undoes [`Self::join_short`].
    #[inline(always)]
    fn split_short<const BIN: usize>(&mut self, bins: &[ComplexVector<S>]) {
        let simd = self.simd;
        let indices = Self::joined_bins(BIN);
        let angle = BIN * Self::ANGLE_PER_BIN;
        let low = inverse_butterfly(
            simd,
            bins[indices[0] * self.pitch],
            bins[indices[1] * self.pitch],
            angle,
        );
        let high = inverse_butterfly(
            simd,
            bins[indices[2] * self.pitch],
            bins[indices[3] * self.pitch],
            indices[2] * Self::ANGLE_PER_BIN,
        );
        let [a, c] = inverse_butterfly(simd, low[0], high[0], 2 * angle);
        let [b, d] = inverse_butterfly(simd, low[1], high[1], 2 * angle);
        self.short_spectra[BIN] = [
            simd.interleave_shfl_f32s([a[REAL], b[REAL], c[REAL], d[REAL]]),
            simd.interleave_shfl_f32s([a[IMAGINARY], b[IMAGINARY], c[IMAGINARY], d[IMAGINARY]]),
        ];
    }
}

/// Returns the spectrum of four or eight samples. With four, only the first two bins count.
/// Here and below, the letters stand for the samples in their order in time.
#[inline(always)]
fn short_fft<S: Simd>(simd: S, samples: &[S::f32s]) -> [ComplexVector<S>; 4] {
    match *samples {
        [a, b, c, d, e, f, g, h] => {
            let even = fft4(simd, [a, c, e, g]);
            let odd = fft4(simd, [b, d, f, h]);
            let [real, second] = butterfly(simd, even[0], odd[0], 0);
            let [first, third] = butterfly(simd, even[1], odd[1], EIGHTH_TURN);
            [real, first, second, third]
        }
        _ => {
            let [real, first] = fft4(simd, [samples[0], samples[1], samples[2], samples[3]]);
            [real, first, real, first]
        }
    }
}

/// Undoes [`short_fft`], but for a factor. Only the first `COUNT` samples count.
#[inline(always)]
fn inverse_short_fft<S: Simd, const COUNT: usize>(
    simd: S,
    spectrum: [ComplexVector<S>; 4],
) -> [S::f32s; 8] {
    let [real, first, second, third] = spectrum;
    if COUNT == 8 {
        let real = inverse_butterfly(simd, real, second, 0);
        let first = inverse_butterfly(simd, first, third, EIGHTH_TURN);
        let [a, c, e, g] = inverse_fft4(simd, [real[0], first[0]]);
        let [b, d, f, h] = inverse_fft4(simd, [real[1], first[1]]);
        [a, b, c, d, e, f, g, h]
    } else {
        let [a, b, c, d] = inverse_fft4(simd, [real, first]);
        [a, b, c, d, a, b, c, d]
    }
}

/// Returns the spectrum of four samples.
#[inline(always)]
fn fft4<S: Simd>(simd: S, [a, b, c, d]: [S::f32s; 4]) -> [ComplexVector<S>; 2] {
    let even = simd.add_f32s(a, c);
    let odd = simd.add_f32s(b, d);
    [sum_and_difference(simd, even, odd), [simd.sub_f32s(a, c), simd.sub_f32s(d, b)]]
}

/// Undoes [`fft4`], but for a factor.
#[inline(always)]
fn inverse_fft4<S: Simd>(simd: S, [real, first]: [ComplexVector<S>; 2]) -> [S::f32s; 4] {
    let [even, odd] = sum_and_difference(simd, real[0], real[1]);
    [
        add_scaled(simd, even, 2.0, first[REAL]),
        add_scaled(simd, odd, -2.0, first[IMAGINARY]),
        add_scaled(simd, even, -2.0, first[REAL]),
        add_scaled(simd, odd, 2.0, first[IMAGINARY]),
    ]
}

/// Combines a bin of the even samples' spectrum with that bin of the odd samples'. Returns that bin
/// of the whole spectrum and its mirror image. The first bin's mirror image is the middle bin.
#[inline(always)]
fn butterfly<S: Simd>(
    simd: S,
    even: ComplexVector<S>,
    odd: ComplexVector<S>,
    angle: usize,
) -> [ComplexVector<S>; 2] {
    if angle == 0 {
        return [
            sum_and_difference(simd, even[REAL], odd[REAL]),
            [even[IMAGINARY], simd.neg_f32s(odd[IMAGINARY])],
        ];
    }
    // Taking the cosine out of the rotation lets every multiplication fuse with an addition.
    let cosine = COSINES[angle];
    let tangent = COSINES[QUARTER_TURN - angle] / cosine;
    let real = add_scaled(simd, odd[REAL], tangent, odd[IMAGINARY]);
    let imaginary = add_scaled(simd, odd[IMAGINARY], -tangent, odd[REAL]);
    [
        [
            add_scaled(simd, even[REAL], cosine, real),
            add_scaled(simd, even[IMAGINARY], cosine, imaginary),
        ],
        [
            add_scaled(simd, even[REAL], -cosine, real),
            add_scaled(simd, simd.neg_f32s(even[IMAGINARY]), cosine, imaginary),
        ],
    ]
}

/// Undoes [`butterfly`], but for a factor. Returns the bin of the even samples' spectrum and that
/// of the odd samples'.
#[inline(always)]
fn inverse_butterfly<S: Simd>(
    simd: S,
    bin: ComplexVector<S>,
    mirror: ComplexVector<S>,
    angle: usize,
) -> [ComplexVector<S>; 2] {
    if angle == 0 {
        let [even, odd] = sum_and_difference(simd, bin[REAL], bin[IMAGINARY]);
        let real = simd.add_f32s(mirror[REAL], mirror[REAL]);
        let imaginary = simd.mul_f32s(simd.splat_f32s(-2.0), mirror[IMAGINARY]);
        return [[even, real], [odd, imaginary]];
    }
    let cosine = simd.splat_f32s(COSINES[angle]);
    let sine = COSINES[QUARTER_TURN - angle];
    let [even_real, real] = sum_and_difference(simd, bin[REAL], mirror[REAL]);
    let [imaginary, even_imaginary] = sum_and_difference(simd, bin[IMAGINARY], mirror[IMAGINARY]);
    [
        [even_real, even_imaginary],
        [
            add_scaled(simd, simd.mul_f32s(cosine, real), -sine, imaginary),
            add_scaled(simd, simd.mul_f32s(cosine, imaginary), sine, real),
        ],
    ]
}

#[inline(always)]
fn sum_and_difference<S: Simd>(simd: S, a: S::f32s, b: S::f32s) -> [S::f32s; 2] {
    [simd.add_f32s(a, b), simd.sub_f32s(a, b)]
}

/// Computes `sum + factor * value`.
#[inline(always)]
fn add_scaled<S: Simd>(simd: S, sum: S::f32s, factor: f32, value: S::f32s) -> S::f32s {
    multiply_add(simd, simd.splat_f32s(factor), value, sum)
}
