//! The device that runs the network, and the way back to the CPU.

use std::collections::VecDeque;
use std::ops::ControlFlow;

use crossbeam::channel;

use super::cpu::{CpuEngine, Isa};
use super::gpu::{Gpu, GpuEngine};
use super::graph::{Graph, Tile};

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
    pub fn wants_gpu(self) -> bool {
        self == Self::Gpu || self == Self::Auto && Gpu::hardware_exists()
    }
}

pub fn no_gpu(cause: &str) -> String {
    format!("The GPU cannot be used ({cause}), so staging runs on the CPU.")
}

pub fn gpu_failed(cause: &str) -> String {
    format!("The GPU failed ({cause}), so staging goes on on the CPU.")
}

pub enum Engine {
    Cpu(CpuEngine),
    Gpu(GpuEngine),
}

impl Engine {
    /// The engine, and a notice if a GPU was meant and cannot be used.
    pub fn choose(graph: &Graph, choice: DeviceChoice) -> (Self, Option<String>) {
        if !choice.wants_gpu() {
            return (Self::cpu(graph), None);
        }
        match Gpu::shared().and_then(|gpu| GpuEngine::new(graph, &gpu)) {
            Ok(engine) => (Self::Gpu(engine), None),
            Err(cause) => (Self::cpu(graph), Some(no_gpu(&cause))),
        }
    }

    pub fn cpu(graph: &Graph) -> Self {
        Self::Cpu(CpuEngine::new(graph, Isa::best()))
    }

    pub fn name(&self) -> String {
        match self {
            Self::Cpu(engine) => engine.isa.device_name(),
            Self::Gpu(engine) => engine.name.clone(),
        }
    }

    pub fn tile_samples(&self) -> usize {
        match self {
            Self::Cpu(engine) => engine.tile_samples(),
            Self::Gpu(engine) => engine.tile_samples(),
        }
    }

    /// How many tiles run at once.
    pub fn lanes(&self) -> usize {
        match self {
            Self::Cpu(_) => rayon::current_num_threads(),
            Self::Gpu(_) => 1,
        }
    }

    /// Runs tiles, gives `finish` each one's index and pooled dense scores, and hands the results
    /// to `take` in order until it stops. Only a GPU can fail.
    pub fn run<T: Send>(
        &self,
        graph: &Graph,
        tiles: &[Tile],
        finish: impl Fn(usize, &[f32]) -> T + Sync,
        mut take: impl FnMut(T) -> ControlFlow<()>,
    ) -> Result<(), String> {
        let engine = match self {
            Self::Cpu(engine) => engine,
            Self::Gpu(engine) => {
                for (index, tile) in tiles.iter().enumerate() {
                    if take(finish(index, &engine.run(graph, tile)?)).is_break() {
                        break;
                    }
                }
                return Ok(());
            }
        };
        let finish = &finish;
        rayon::in_place_scope_fifo(|scope| {
            let mut started = tiles.iter().enumerate().map(|(index, tile)| {
                let (sender, result) = channel::bounded(1);
                scope.spawn_fifo(move |_| {
                    drop(sender.send(finish(index, &engine.run(graph, tile))))
                });
                result
            });
            // Far enough ahead that a slow thread holds up no other, and no further.
            let mut results: VecDeque<_> = started.by_ref().take(2 * self.lanes()).collect();
            while let Some(Ok(result)) = results.pop_front().map(|result| result.recv())
                && take(result).is_continue()
            {
                results.extend(started.next());
            }
        });
        Ok(())
    }
}
