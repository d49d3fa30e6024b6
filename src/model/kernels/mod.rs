//! U-Sleep's fused layers, and the devices that run them.

pub mod cpu;
pub mod engine;
pub mod gpu;
pub mod graph;
mod operators;
#[cfg(test)]
mod tests;

pub use self::operators::Operators;
