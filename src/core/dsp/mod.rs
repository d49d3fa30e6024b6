//! Signal processing on plain slices: filters, resampling, spectra and statistics.

mod filter;
mod pyramid;
mod quartiles;
mod resample;
mod running;
mod spectrum;

pub use filter::{Biquad, filter, filter_both_ways};
pub use pyramid::{Extent, MeanPyramid, MinMaxPyramid};
pub use quartiles::{Quartiles, median};
pub use resample::Resampler;
pub use running::{running_mean, running_quantile, runs};
pub use spectrum::Multitaper;

/// Runs `work` so that the compiler may use this processor's widest vector instructions for its
/// loops. The closure, and whatever it calls, must be `#[inline(always)]`.
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(Inlined(work))
}

/// Wraps a closure so that `pulp` compiles it once for each instruction set.
pub struct Inlined<F>(pub F);

impl<T, F: FnOnce() -> T> pulp::WithSimd for Inlined<F> {
    type Output = T;

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) -> T {
        self.0()
    }
}

/// The greatest common divisor.
pub fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}
