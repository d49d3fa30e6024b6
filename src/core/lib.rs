//! The basis of every other crate: time, signal processing, recordings, and stages and events.

pub mod dsp;
pub mod files;
pub mod memory;
pub mod random;
pub mod rate;
pub mod recording;
pub mod scoring;
pub mod simulation;
#[cfg(any(test, feature = "test-support"))]
pub mod test_support;
pub mod time;
pub mod warning;
