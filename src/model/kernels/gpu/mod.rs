//! Runs U-Sleep on a GPU, with one WGSL kernel for each layer, through burn's wgpu runtime.

mod device;
mod engine;
mod shader;

use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};

pub use self::device::Gpu;
pub use self::engine::GpuEngine;

/// Runs `work` and turns a panic into an error, because drivers and the runtime report some
/// failures by panicking.
pub fn catch_driver_panic<T>(work: impl FnOnce() -> Result<T, String>) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let formatted = panic.downcast_ref::<String>().map(String::as_str);
        let literal = panic.downcast_ref::<&str>().copied();
        Err(first_line(formatted.or(literal).unwrap_or("its driver failed")))
    })
}

/// Shortens an error to its first line, which is all that fits in a notice.
fn first_line(error: impl Display) -> String {
    error.to_string().lines().next().unwrap_or_default().to_owned()
}
