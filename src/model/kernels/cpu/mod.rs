//! Runs the networks on the CPU, with fused kernels that work on strips small enough to stay in
//! the cache. All of it is safe Rust, and `pulp` picks the vector instructions at run time.
//!
//! The kernels hold a signal as one *row* for each channel and one *column* for each time step.
//! Rows are a *stride* apart in memory.
//!
//! A struct that implements [`WithSimd`] holds the arguments of one vectorised loop. Everything
//! that the loop calls must be `#[inline(always)]`, or it is compiled without the instructions.

mod activation;
mod autodiff;
mod batch_norm;
mod convolve;
mod correlate;
mod direct;
mod fourier;
mod gru;
mod inference;
mod matrix;
mod pointwise;
mod robust;
mod signal_buffers;
mod spectral;
mod spectral_multiply;
mod strips;
mod tensor_pool;
#[cfg(test)]
mod tests;
mod training;

use std::any::TypeId;

use hypnolens_core::dsp::Inlined;
use hypnolens_core::memory::AlignedBuffer;
use pulp::{Arch, Simd, WithSimd};

pub use self::activation::softmax;
pub use self::autodiff::{train_block, train_dense};
pub use self::convolve::ConvKernel;
pub use self::inference::CpuEngine;
pub use self::pointwise::{group_means, sum};
pub use self::robust::RobustEngine;

/// The number of floats in the widest vector. Kernels round a strip up to whole vectors, so rows
/// must have this much to spare.
const MAX_LANES: usize = 16;

/// A set of vector instructions that this processor has, such as AVX2.
#[derive(Clone, Copy, Debug)]
pub struct InstructionSet(Arch);

impl InstructionSet {
    /// Returns the fastest set.
    pub fn best() -> Self {
        Self(Arch::new())
    }

    /// Lists the sets from the portable one to the fastest.
    pub fn available() -> Vec<Self> {
        let mut available = vec![Self(Arch::Scalar)];
        #[cfg(target_arch = "x86_64")]
        available.extend(pulp::x86::V3::try_new().map(|simd| Self(Arch::V3(simd))));
        available.push(Self::best());
        available.dedup();
        available
    }

    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            Arch::V3(_) => "AVX2",
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            Arch::V4(_) => "AVX-512",
            #[cfg(target_arch = "aarch64")]
            Arch::Neon(_) => "NEON",
            _ => "portable",
        }
    }

    /// Returns the name to show to the user, such as "CPU (AVX2)".
    pub fn device_name(self) -> String {
        format!("CPU ({})", self.name())
    }

    /// Returns the number of floats in a vector.
    fn lanes(self) -> usize {
        struct CountLanes;
        impl WithSimd for CountLanes {
            type Output = usize;
            fn with_simd<S: Simd>(self, _: S) -> usize {
                S::F32_LANES
            }
        }
        self.run(CountLanes)
    }

    /// Runs a plain loop so that the compiler may use these instructions for it. The closure must
    /// be `#[inline(always)]`.
    fn vectorise<T>(self, work: impl FnOnce() -> T) -> T {
        self.run(Inlined(work))
    }

    /// Runs an explicitly vectorised loop with these instructions.
    fn run<Op: WithSimd>(self, op: Op) -> Op::Output {
        match self.0 {
            // This uses arrays of four, which the compiler turns into the vectors that every
            // processor has.
            Arch::Scalar => pulp::Scalar128b.vectorize(op),
            arch => arch.dispatch(op),
        }
    }
}

impl PartialEq for InstructionSet {
    fn eq(&self, other: &Self) -> bool {
        self.name() == other.name()
    }
}

/// Returns a stride that holds `columns` and the spare vectors that kernels may touch.
pub fn stride_for(columns: usize) -> usize {
    const SPARE_VECTORS: usize = 2;
    let vectors = columns.div_ceil(MAX_LANES) + SPARE_VECTORS;
    // An odd number of cache lines keeps the rows out of each other's cache sets.
    (vectors | 1) * MAX_LANES
}

/// A view of `count` channels that are `stride` floats apart. `data` begins at the first channel's
/// first sample that is needed.
#[derive(Clone, Copy)]
pub struct ChannelRows<'a> {
    pub data: &'a [f32],
    pub stride: usize,
    pub count: usize,
}

/// Working memory that is reused, and grows when more is asked of it.
#[derive(Default)]
pub struct ScratchBuffer(AlignedBuffer<f32>);

impl ScratchBuffer {
    /// Returns at least `length` floats. They may hold stale values.
    pub fn at_least(&mut self, length: usize) -> &mut [f32] {
        if self.0.len() < length {
            // The extra eighth is for the next tile, which may be a little longer.
            self.0 = AlignedBuffer::zeroed(length + length / 8);
        }
        &mut self.0
    }
}

/// Rows that will soon be needed and are not in the cache. A loop that is not waiting for memory
/// can fetch them as it goes.
#[derive(Clone, Copy)]
struct Prefetch {
    start: *const f32,
    stride: usize,
}

impl Prefetch {
    fn from_rows(rows: ChannelRows) -> Self {
        Self { start: rows.data.as_ptr(), stride: rows.stride }
    }

    #[inline(always)]
    fn from_row(row: &[f32]) -> Self {
        Self { start: row.as_ptr(), stride: 0 }
    }

    /// Asks the processor to bring one value into its cache. The address need not be valid.
    #[inline(always)]
    fn fetch(self, row: usize, column: usize) {
        let address = self.start.wrapping_add(row * self.stride + column);
        #[cfg(target_arch = "x86_64")]
        if let Some(sse) = pulp::core_arch::x86::Sse::try_new() {
            sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address.cast());
        }
        #[cfg(not(target_arch = "x86_64"))]
        let _ = address;
    }
}

/// Loads the first vector of `values`.
#[inline(always)]
fn load<S: Simd>(values: &[f32]) -> S::f32s {
    S::as_simd_f32s(&values[..S::F32_LANES]).0[0]
}

/// Computes `a * b + c`. It is not fused for `pulp`'s portable vectors, which would do that in
/// software, a hundred times slower.
#[inline(always)]
fn multiply_add<S: Simd>(simd: S, a: S::f32s, b: S::f32s, c: S::f32s) -> S::f32s {
    if TypeId::of::<S>() == TypeId::of::<pulp::Scalar128b>() {
        simd.add_f32s(simd.mul_f32s(a, b), c)
    } else {
        simd.mul_add_e_f32s(a, b, c)
    }
}
