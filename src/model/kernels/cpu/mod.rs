//! The network on the CPU: fused kernels that work on strips small enough to stay in the cache.
//! All of it is safe Rust; `pulp` picks the vector instructions at run time.

mod autodiff;
mod convolve;
mod correlate;
mod direct;
mod fourier;
mod inference;
mod pointwise;
mod robust;
mod sheets;
mod spare;
mod spectral;
mod strips;
#[cfg(test)]
mod tests;
mod training;

use std::any::TypeId;

use hypnolens_core::dsp::Inlined;
use hypnolens_core::memory::Buffer;
use pulp::{Arch, Simd, WithSimd};

pub use self::autodiff::{train_block, train_dense};
pub use self::convolve::Kernel;
pub use self::direct::Rows;
pub use self::inference::CpuEngine;
pub use self::pointwise::{means, softmax, sum};
pub use self::robust::RobustEngine;

/// The widest vector in floats. Kernels round a strip up to it, so rows have that much to spare.
pub const LANES: usize = 16;

/// A set of vector instructions that this processor has.
#[derive(Clone, Copy, Debug)]
pub struct Isa(Arch);

impl Isa {
    pub fn best() -> Self {
        Self(Arch::new())
    }

    /// From the portable one to the best.
    pub fn available() -> Vec<Self> {
        let mut all = vec![Self(Arch::Scalar)];
        #[cfg(target_arch = "x86_64")]
        all.extend(pulp::x86::V3::try_new().map(|simd| Self(Arch::V3(simd))));
        all.push(Self::best());
        all.dedup();
        all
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

    pub fn device_name(self) -> String {
        format!("CPU ({})", self.name())
    }

    /// The floats in a vector.
    fn lanes(self) -> usize {
        struct Lanes;
        impl WithSimd for Lanes {
            type Output = usize;
            fn with_simd<S: Simd>(self, _: S) -> usize {
                S::F32_LANES
            }
        }
        self.run(Lanes)
    }

    /// Runs a plain loop where the compiler may use these instructions for it. The closure
    /// must be `#[inline(always)]`.
    fn vectorise<T>(self, work: impl FnOnce() -> T) -> T {
        self.run(Inlined(work))
    }

    fn run<Op: WithSimd>(self, op: Op) -> Op::Output {
        match self.0 {
            // Arrays of four, which the compiler turns into whatever vectors every processor has.
            Arch::Scalar => pulp::Scalar128b.vectorize(op),
            arch => arch.dispatch(op),
        }
    }
}

impl PartialEq for Isa {
    fn eq(&self, other: &Self) -> bool {
        self.name() == other.name()
    }
}

/// A row length that holds `columns` and the spare, and keeps rows out of each other's cache sets.
pub fn stride_for(columns: usize) -> usize {
    ((columns.div_ceil(LANES) + 2) | 1) * LANES
}

/// Room for rows.
#[derive(Default)]
pub struct Scratch(Buffer<f32>);

impl Scratch {
    /// At least `length` floats, with whatever was left in them.
    pub fn get(&mut self, length: usize) -> &mut [f32] {
        if self.0.len() < length {
            // The next tile may be a little longer.
            self.0 = Buffer::zeroed(length + length / 8);
        }
        &mut self.0
    }
}

/// Rows that will soon be needed and are far from the cache. Work that needs no memory asks for them meanwhile.
#[derive(Clone, Copy)]
pub struct Ahead {
    first: *const f32,
    stride: usize,
}

impl Ahead {
    fn of(rows: Rows) -> Self {
        Self { first: rows.data.as_ptr(), stride: rows.stride }
    }

    #[inline(always)]
    fn of_row(row: &[f32]) -> Self {
        Self { first: row.as_ptr(), stride: 0 }
    }

    #[inline(always)]
    fn fetch(self, row: usize, column: usize) {
        let place = self.first.wrapping_add(row * self.stride + column);
        #[cfg(target_arch = "x86_64")]
        if let Some(sse) = pulp::core_arch::x86::Sse::try_new() {
            sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(place.cast());
        }
        #[cfg(not(target_arch = "x86_64"))]
        let _ = place;
    }
}

#[inline(always)]
fn load<S: Simd>(values: &[f32]) -> S::f32s {
    S::as_simd_f32s(&values[..S::F32_LANES]).0[0]
}

/// `a * b + c`. `pulp`'s portable vectors would round it exactly in software, a hundred times slower.
#[inline(always)]
fn multiply_add<S: Simd>(simd: S, a: S::f32s, b: S::f32s, c: S::f32s) -> S::f32s {
    if TypeId::of::<S>() == TypeId::of::<pulp::Scalar128b>() {
        simd.add_f32s(simd.mul_f32s(a, b), c)
    } else {
        simd.mul_add_e_f32s(a, b, c)
    }
}
