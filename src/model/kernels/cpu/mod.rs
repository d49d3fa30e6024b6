//! The network on the CPU: fused kernels that work on strips small enough to stay in the cache.
//! All of it is safe Rust; `pulp` picks the vector instructions at run time.

mod autodiff;
mod convolve;
mod correlate;
mod inference;
mod pointwise;
mod robust;
mod spare;
mod strips;
#[cfg(test)]
mod tests;
mod training;
mod winograd;

use std::any::TypeId;

use pulp::{Arch, Simd, WithSimd};

pub use self::autodiff::{train_block, train_dense};
pub use self::convolve::{Kernel, Rows};
pub use self::inference::CpuEngine;
pub use self::pointwise::{softmax, sum};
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

    /// Runs a plain loop where the compiler may use these instructions for it. The closure
    /// must be `#[inline(always)]`.
    fn vectorise<T>(self, work: impl FnMut() -> T) -> T {
        struct Inlined<F>(F);
        impl<T, F: FnMut() -> T> WithSimd for Inlined<F> {
            type Output = T;
            #[inline(always)]
            fn with_simd<S: Simd>(mut self, _: S) -> T {
                self.0()
            }
        }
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

/// Room for rows that begins on a cache line, so that whole vectors do not straddle two.
#[derive(Default)]
pub struct Scratch(Vec<f32>);

impl Scratch {
    /// At least `length` floats, with whatever was left in them.
    pub fn get(&mut self, length: usize) -> &mut [f32] {
        if self.0.len() < length + LANES {
            // The next tile may be a little longer.
            self.0 = vec![0.0; length + length / 8 + LANES];
        }
        let start = self.start();
        &mut self.0[start..]
    }

    fn as_slice(&self) -> &[f32] {
        &self.0[self.start()..]
    }

    fn start(&self) -> usize {
        self.0.as_ptr().align_offset(LANES * size_of::<f32>()).min(LANES)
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
