//! Signal arithmetic: slices in, slices out.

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

/// Runs plain loops where the compiler may use this processor's widest vectors for them. The closure,
/// and what it calls, must be `#[inline(always)]`.
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(Inlined(work))
}

pub struct Inlined<F>(pub F);

impl<T, F: FnOnce() -> T> pulp::WithSimd for Inlined<F> {
    type Output = T;

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) -> T {
        self.0()
    }
}

pub fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}
