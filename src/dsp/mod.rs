//! Signal arithmetic: slices in, slices out.

mod filter;
mod pyramid;
mod quartiles;
mod resample;
mod running;
mod spectrum;

pub use filter::{Section, filter, filter_both_ways};
pub use pyramid::{Extent, MeanPyramid, MinMaxPyramid};
pub use quartiles::{Quartiles, median};
pub use resample::Resampler;
pub use running::{running_mean, running_quantile, runs};
pub use spectrum::Multitaper;

pub fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}
