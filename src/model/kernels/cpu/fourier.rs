//! Fourier transforms of 16 or 32 real samples, with a block of the signal in each lane.
//!
//! A spectrum of `N` samples has `N / 2` bins. The first holds the two that are real, at zero and at
//! half the rate. Every fourth sample is transformed while four neighbours still lie side by side.
//! Only then are they dealt out to the lanes, and the four short spectra joined.

use pulp::Simd;

use super::multiply_add;

/// The real and the imaginary part.
pub type Bin<S> = [<S as Simd>::f32s; 2];
pub type Four = [f32; 4];

/// Of `0..=8` thirty-seconds of a turn.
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
const EIGHTH_TURN: usize = 4;

/// For blocks of `FOURS` fours that begin `FOURS - 2` apart. Their bins lie `pitch` apart.
#[repr(C, align(64))]
pub struct Transform<S: Simd, const FOURS: usize> {
    /// The short spectra, `[bin][part][quarter of the blocks]`.
    short: [[[S::f32s; 4]; 2]; 4],
    pitch: usize,
    simd: S,
}

impl<S: Simd, const FOURS: usize> Transform<S, FOURS> {
    const HOP: usize = FOURS - 2;
    /// The samples by which a vector of blocks moves on.
    pub const WIDTH: usize = 4 * Self::HOP * S::F32_LANES;
    /// The step from bin to bin in [`COSINES`].
    const TURN: usize = 8 / FOURS;

    #[inline(always)]
    pub fn new(simd: S, pitch: usize) -> Self {
        assert!(S::F32_LANES >= 4);
        Self { short: [[[simd.splat_f32s(0.0); 4]; 2]; 4], pitch, simd }
    }

    #[inline(always)]
    pub fn forward(&mut self, fours: &[Four], bins: &mut [Bin<S>]) {
        let fours = &fours[..Self::WIDTH / 4 + 2];
        for quarter in 0..4 {
            let fours = &fours[quarter * Self::WIDTH / 16..][..Self::WIDTH / 16 + 2];
            let mut samples = [self.simd.splat_f32s(0.0); FOURS];
            for (index, vector) in samples.iter_mut().enumerate() {
                let places: &mut [Four] = bytemuck::cast_slice_mut(std::slice::from_mut(vector));
                for (block, place) in places.iter_mut().enumerate() {
                    *place = fours[block * Self::HOP + index];
                }
            }
            for (short, bin) in self.short[..FOURS / 2].iter_mut().zip(of_few(self.simd, &samples))
            {
                [short[0][quarter], short[1][quarter]] = bin;
            }
        }
        self.join_short::<0>(bins);
        self.join_short::<1>(bins);
        if FOURS == 8 {
            self.join_short::<2>(bins);
            self.join_short::<3>(bins);
        }
    }

    /// Undoes [`Self::forward`], but for a factor of the block's length, and leaves out each block's last two fours.
    #[inline(always)]
    pub fn inverse(&mut self, bins: &[Bin<S>], fours: &mut [Four]) {
        self.split_short::<0>(bins);
        self.split_short::<1>(bins);
        if FOURS == 8 {
            self.split_short::<2>(bins);
            self.split_short::<3>(bins);
        }
        let fours = &mut fours[..Self::WIDTH / 4];
        for quarter in 0..4 {
            let fours = &mut fours[quarter * Self::WIDTH / 16..][..Self::WIDTH / 16];
            let mut spectrum = [[self.simd.splat_f32s(0.0); 2]; 4];
            for (bin, [real, imaginary]) in spectrum.iter_mut().zip(&self.short) {
                *bin = [real[quarter], imaginary[quarter]];
            }
            for (index, vector) in
                to_few::<S, FOURS>(self.simd, spectrum)[..Self::HOP].iter().enumerate()
            {
                let places: &[Four] = bytemuck::cast_slice(std::slice::from_ref(vector));
                for (block, place) in places.iter().enumerate() {
                    fours[block * Self::HOP + index] = *place;
                }
            }
        }
    }

    /// The four bins that come from one bin of the short spectra: two, each with its mirror.
    const fn bins_of(bin: usize) -> [usize; 4] {
        match bin {
            0 => [0, FOURS, FOURS / 2, FOURS * 3 / 2],
            _ => [bin, 2 * FOURS - bin, FOURS - bin, FOURS + bin],
        }
    }

    #[inline(always)]
    fn join_short<const BIN: usize>(&self, bins: &mut [Bin<S>]) {
        let (simd, places) = (self.simd, Self::bins_of(BIN));
        let real = simd.deinterleave_shfl_f32s(self.short[BIN][0]);
        let imaginary = simd.deinterleave_shfl_f32s(self.short[BIN][1]);
        let turn = BIN * Self::TURN;
        let even = join(simd, [real[0], imaginary[0]], [real[2], imaginary[2]], 2 * turn);
        let odd = join(simd, [real[1], imaginary[1]], [real[3], imaginary[3]], 2 * turn);
        [bins[places[0] * self.pitch], bins[places[1] * self.pitch]] =
            join(simd, even[0], odd[0], turn);
        [bins[places[2] * self.pitch], bins[places[3] * self.pitch]] =
            join(simd, even[1], odd[1], places[2] * Self::TURN);
    }

    #[inline(always)]
    fn split_short<const BIN: usize>(&mut self, bins: &[Bin<S>]) {
        let (simd, places, turn) = (self.simd, Self::bins_of(BIN), BIN * Self::TURN);
        let low = split(simd, bins[places[0] * self.pitch], bins[places[1] * self.pitch], turn);
        let high = split(
            simd,
            bins[places[2] * self.pitch],
            bins[places[3] * self.pitch],
            places[2] * Self::TURN,
        );
        let [a, c] = split(simd, low[0], high[0], 2 * turn);
        let [b, d] = split(simd, low[1], high[1], 2 * turn);
        self.short[BIN] = [
            simd.interleave_shfl_f32s([a[0], b[0], c[0], d[0]]),
            simd.interleave_shfl_f32s([a[1], b[1], c[1], d[1]]),
        ];
    }
}

/// The spectrum of four or eight samples.
#[inline(always)]
fn of_few<S: Simd>(simd: S, samples: &[S::f32s]) -> [Bin<S>; 4] {
    match *samples {
        [a, b, c, d, e, f, g, h] => {
            let (even, odd) = (of_four(simd, [a, c, e, g]), of_four(simd, [b, d, f, h]));
            let [real, second] = join(simd, even[0], odd[0], 0);
            let [first, third] = join(simd, even[1], odd[1], EIGHTH_TURN);
            [real, first, second, third]
        }
        _ => {
            let [real, first] = of_four(simd, [samples[0], samples[1], samples[2], samples[3]]);
            [real, first, real, first]
        }
    }
}

#[inline(always)]
fn to_few<S: Simd, const COUNT: usize>(simd: S, spectrum: [Bin<S>; 4]) -> [S::f32s; 8] {
    let [real, first, second, third] = spectrum;
    if COUNT == 8 {
        let real = split(simd, real, second, 0);
        let first = split(simd, first, third, EIGHTH_TURN);
        let [a, c, e, g] = to_four(simd, [real[0], first[0]]);
        let [b, d, f, h] = to_four(simd, [real[1], first[1]]);
        [a, b, c, d, e, f, g, h]
    } else {
        let [a, b, c, d] = to_four(simd, [real, first]);
        [a, b, c, d, a, b, c, d]
    }
}

#[inline(always)]
fn of_four<S: Simd>(simd: S, [a, b, c, d]: [S::f32s; 4]) -> [Bin<S>; 2] {
    let (even, odd) = (simd.add_f32s(a, c), simd.add_f32s(b, d));
    [sum_and_difference(simd, even, odd), [simd.sub_f32s(a, c), simd.sub_f32s(d, b)]]
}

#[inline(always)]
fn to_four<S: Simd>(simd: S, [real, first]: [Bin<S>; 2]) -> [S::f32s; 4] {
    let [even, odd] = sum_and_difference(simd, real[0], real[1]);
    [
        add_times(simd, even, 2.0, first[0]),
        add_times(simd, odd, -2.0, first[1]),
        add_times(simd, even, -2.0, first[0]),
        add_times(simd, odd, 2.0, first[1]),
    ]
}

/// From a bin of the even and of the odd samples, that bin of all, and its mirror.
/// The first bin's mirror is the middle one.
#[inline(always)]
fn join<S: Simd>(simd: S, even: Bin<S>, odd: Bin<S>, turn: usize) -> [Bin<S>; 2] {
    if turn == 0 {
        return [sum_and_difference(simd, even[0], odd[0]), [even[1], simd.neg_f32s(odd[1])]];
    }
    let (cosine, tangent) = (COSINES[turn], COSINES[8 - turn] / COSINES[turn]);
    let real = add_times(simd, odd[0], tangent, odd[1]);
    let imaginary = add_times(simd, odd[1], -tangent, odd[0]);
    [
        [add_times(simd, even[0], cosine, real), add_times(simd, even[1], cosine, imaginary)],
        [
            add_times(simd, even[0], -cosine, real),
            add_times(simd, simd.neg_f32s(even[1]), cosine, imaginary),
        ],
    ]
}

#[inline(always)]
fn split<S: Simd>(simd: S, bin: Bin<S>, mirror: Bin<S>, turn: usize) -> [Bin<S>; 2] {
    if turn == 0 {
        let [even, odd] = sum_and_difference(simd, bin[0], bin[1]);
        let (real, imaginary) =
            (simd.add_f32s(mirror[0], mirror[0]), simd.mul_f32s(simd.splat_f32s(-2.0), mirror[1]));
        return [[even, real], [odd, imaginary]];
    }
    let (cosine, sine) = (simd.splat_f32s(COSINES[turn]), COSINES[8 - turn]);
    let [even_real, real] = sum_and_difference(simd, bin[0], mirror[0]);
    let [imaginary, even_imaginary] = sum_and_difference(simd, bin[1], mirror[1]);
    [
        [even_real, even_imaginary],
        [
            add_times(simd, simd.mul_f32s(cosine, real), -sine, imaginary),
            add_times(simd, simd.mul_f32s(cosine, imaginary), sine, real),
        ],
    ]
}

#[inline(always)]
fn sum_and_difference<S: Simd>(simd: S, a: S::f32s, b: S::f32s) -> [S::f32s; 2] {
    [simd.add_f32s(a, b), simd.sub_f32s(a, b)]
}

#[inline(always)]
fn add_times<S: Simd>(simd: S, sum: S::f32s, factor: f32, value: S::f32s) -> S::f32s {
    multiply_add(simd, simd.splat_f32s(factor), value, sum)
}
