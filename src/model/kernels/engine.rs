//! Chooses between the CPU and a GPU, and runs U-Sleep's tiles on either.

use std::collections::VecDeque;
use std::ops::ControlFlow;

use crossbeam::channel;

use super::cpu::{CpuEngine, InstructionSet};
use super::gpu::{Gpu, GpuEngine};
use super::graph::{LayerGraph, Tile};

/// The tiles that are started ahead for each thread. This is enough that a slow thread holds up no
/// other, and more would only take memory.
const TILES_AHEAD_PER_THREAD: usize = 2;

/// The device that the user wants the networks to run on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum DeviceChoice {
    /// A hardware GPU, else the CPU
    #[default]
    Auto,
    /// Any GPU, a software one too
    Gpu,
    Cpu,
}

impl DeviceChoice {
    /// Says whether this choice means a GPU on this computer.
    pub fn wants_gpu(self) -> bool {
        match self {
            Self::Auto => Gpu::hardware_exists(),
            Self::Gpu => true,
            Self::Cpu => false,
        }
    }
}

pub fn gpu_unavailable_notice(cause: &str) -> String {
    format!("The GPU cannot be used ({cause}), so staging runs on the CPU.")
}

pub fn gpu_failed_notice(cause: &str) -> String {
    format!("The GPU failed ({cause}), so staging continues on the CPU.")
}

/// U-Sleep's fused kernels on one device.
pub enum Engine {
    Cpu(CpuEngine),
    Gpu(GpuEngine),
}

impl Engine {
    /// Makes an engine on the chosen device. If a GPU was wanted and cannot be used, this takes
    /// the CPU and also returns a notice for the user.
    pub fn on_device(graph: &LayerGraph, choice: DeviceChoice) -> (Self, Option<String>) {
        if !choice.wants_gpu() {
            return (Self::on_cpu(graph), None);
        }
        match Gpu::shared().and_then(|gpu| GpuEngine::new(graph, &gpu)) {
            Ok(engine) => (Self::Gpu(engine), None),
            Err(cause) => (Self::on_cpu(graph), Some(gpu_unavailable_notice(&cause))),
        }
    }

    pub fn on_cpu(graph: &LayerGraph) -> Self {
        Self::Cpu(CpuEngine::new(graph, InstructionSet::best()))
    }

    pub fn device_name(&self) -> String {
        match self {
            Self::Cpu(engine) => engine.instruction_set.device_name(),
            Self::Gpu(engine) => engine.device_name.clone(),
        }
    }

    /// Returns the length of tile that suits the device.
    pub fn tile_samples(&self) -> usize {
        match self {
            Self::Cpu(_) => CpuEngine::TILE_SAMPLES,
            Self::Gpu(engine) => engine.tile_samples(),
        }
    }

    /// Returns the number of tiles that run in parallel.
    pub fn tiles_at_once(&self) -> usize {
        match self {
            Self::Cpu(_) => rayon::current_num_threads(),
            Self::Gpu(_) => 1,
        }
    }

    /// Runs `tiles`. Only a GPU can fail.
    ///
    /// `postprocess` gets each tile's index and pooled dense scores, perhaps on another thread.
    /// `deliver` gets its results in order on the calling thread, until it breaks.
    pub fn run<T: Send>(
        &self,
        graph: &LayerGraph,
        tiles: &[Tile],
        postprocess: impl Fn(usize, &[f32]) -> T + Sync,
        mut deliver: impl FnMut(T) -> ControlFlow<()>,
    ) -> Result<(), String> {
        match self {
            Self::Cpu(engine) => {
                let run_tile = |index| postprocess(index, &engine.run(graph, &tiles[index]));
                compute_in_parallel_and_deliver_in_order(tiles.len(), &run_tile, deliver);
            }
            Self::Gpu(engine) => {
                for (index, tile) in tiles.iter().enumerate() {
                    let scores = engine.run(graph, tile)?;
                    if deliver(postprocess(index, &scores)).is_break() {
                        break;
                    }
                }
            }
        }
        Ok(())
    }
}

/// Calls `compute` for each index up to `count` on the thread pool, a few ahead of `deliver`.
fn compute_in_parallel_and_deliver_in_order<T: Send>(
    count: usize,
    compute: &(impl Fn(usize) -> T + Sync),
    mut deliver: impl FnMut(T) -> ControlFlow<()>,
) {
    let ahead = TILES_AHEAD_PER_THREAD * rayon::current_num_threads();
    rayon::in_place_scope_fifo(|scope| {
        // Taking an item from this iterator starts its computation.
        let mut starter = (0..count).map(|index| {
            let (sender, receiver) = channel::bounded(1);
            scope.spawn_fifo(move |_| {
                // The receiver is gone if `deliver` broke, and then the result is not wanted.
                let _ = sender.send(compute(index));
            });
            receiver
        });
        let mut running: VecDeque<_> = starter.by_ref().take(ahead).collect();
        while let Some(receiver) = running.pop_front() {
            // No result comes from a computation that panicked. The scope passes that panic on.
            let Ok(result) = receiver.recv() else { break };
            if deliver(result).is_break() {
                break;
            }
            running.extend(starter.next());
        }
    });
}
