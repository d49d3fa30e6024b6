//! Measures the speed of the kernels and of training, for scripts/benchmark.

use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Error};
use burn::module::Module;
use burn::nn::loss::CrossEntropyLossConfig;
use burn::optim::{AdamConfig, GradientsParams};
use burn::tensor::{Device, Distribution, Int, Tensor, TensorData};
use hypnolens_core::scoring::STAGES;
use serde_json::{Value, json};

use crate::kernels::TrainingOperators;
use crate::kernels::cpu::{CpuEngine, InstructionSet};
use crate::kernels::gpu::{Gpu, GpuEngine};
use crate::kernels::graph::{LayerGraph, Tile};
use crate::networks::NetworkDefinition;
use crate::networks::parameters::tensor_values;
use crate::networks::usleep::{USleep, USleepDesign};
use crate::{EPOCH_SAMPLES, Model};

/// The pooling of the dense scores, as in staging at one row per epoch.
const POOLING: usize = 256;

/// Times training steps of a full-size U-Sleep, on the fused kernels or on burn's own operators.
pub fn time_training(use_burn_operators: bool, steps: usize) -> Value {
    const BATCH: usize = 4;
    const EPOCHS: usize = 32;
    const LEARNING_RATE: f64 = 1e-3;
    let operators = if use_burn_operators {
        TrainingOperators::Burn
    } else {
        TrainingOperators::Fused(InstructionSet::best())
    };
    let device = Device::flex().autodiff();
    let mut network = USleep::init(&USleepDesign::full_size(), &device);
    let mut optimizer = AdamConfig::new().init();
    let cross_entropy = CrossEntropyLossConfig::new().init(&device);
    let shape = [BATCH, 2, EPOCHS * EPOCH_SAMPLES];
    let signals = Tensor::<3>::random(shape, Distribution::Normal(0.0, 1.0), &device);
    let stages: Vec<_> = (0..BATCH * EPOCHS).map(|epoch| (epoch % STAGES) as i32).collect();
    let stages = Tensor::<1, Int>::from_data(TensorData::new(stages, [BATCH * EPOCHS]), &device);

    let mut step_seconds = Vec::new();
    let mut losses = Vec::new();
    for _ in 0..steps {
        let start = Instant::now();
        let scores = network.dense_scores(signals.clone(), operators);
        let logits = network.classify(scores, EPOCH_SAMPLES);
        let logits = logits.swap_dims(1, 2).reshape([BATCH * EPOCHS, STAGES]);
        let loss = cross_entropy.forward(logits, stages.clone());
        let gradients = GradientsParams::from_grads(loss.backward(), &network);
        losses.extend(tensor_values(loss));
        network = optimizer.step(LEARNING_RATE, network, gradients);
        step_seconds.push(start.elapsed().as_secs_f64());
    }
    json!({ "seconds": step_seconds, "losses": losses })
}

/// Times a tile of one hour with each instruction set, and reports the fastest of several tries.
pub fn time_cpu_kernels(model_path: &Path) -> anyhow::Result<Value> {
    const HOUR: usize = 120 * EPOCH_SAMPLES;
    const TRIES: usize = 7;
    let graph = LayerGraph::new(&load_usleep(model_path)?);
    let signal = noise(3 * HOUR);
    let tile = Tile { signals: vec![&signal; 2], samples: HOUR..2 * HOUR, pooling: POOLING };
    let fastest_seconds = |instruction_set| {
        let engine = CpuEngine::new(&graph, instruction_set);
        let tries = (0..TRIES).map(|_| timed(|| engine.run(&graph, &tile)).0);
        tries.fold(f64::MAX, f64::min)
    };
    Ok(InstructionSet::available()
        .into_iter()
        .map(|instruction_set| (instruction_set.name(), fastest_seconds(instruction_set)))
        .collect())
}

/// Times the fused kernels and burn's own operators on the GPU, and counts a night's transfers.
pub fn time_gpu(model_path: &Path) -> anyhow::Result<Value> {
    const EXCERPT_SAMPLES: usize = 32 * EPOCH_SAMPLES;
    const NIGHT_SAMPLES: usize = 960 * EPOCH_SAMPLES;
    let network = load_usleep(model_path)?;
    let graph = LayerGraph::new(&network);
    let gpu = Gpu::shared().map_err(Error::msg)?;
    let night = noise(NIGHT_SAMPLES);
    let excerpt = &night[..EXCERPT_SAMPLES];
    let network = network.to_device(&gpu.device);
    let engine = GpuEngine::new(&graph, &gpu).map_err(Error::msg)?;

    // The first run of each compiles its shaders.
    run_fused(&engine, &graph, excerpt)?;
    run_burn(&network, &gpu.device, excerpt);
    let (fused_seconds, result) = timed(|| run_fused(&engine, &graph, excerpt));
    result?;
    let (burn_seconds, _) = timed(|| run_burn(&network, &gpu.device, excerpt));

    // A new engine counts the transfers of this night alone.
    let engine = GpuEngine::new(&graph, &gpu).map_err(Error::msg)?;
    run_fused(&engine, &graph, &night)?;
    Ok(json!({
        "adapter": gpu.name(),
        "fused_seconds": fused_seconds,
        "stock_seconds": burn_seconds,
        "night": engine.traffic(),
    }))
}

/// Runs the fused GPU kernels tile by tile, with `signal` in both inputs.
fn run_fused(engine: &GpuEngine, graph: &LayerGraph, signal: &[f32]) -> anyhow::Result<()> {
    let epochs = signal.len() / EPOCH_SAMPLES;
    let tile_count = signal.len().div_ceil(engine.tile_samples());
    let first_sample = |index: usize| index * epochs / tile_count * EPOCH_SAMPLES;
    for index in 0..tile_count {
        let samples = first_sample(index)..first_sample(index + 1);
        let tile = Tile { signals: vec![signal; 2], samples, pooling: POOLING };
        engine.run(graph, &tile).map_err(Error::msg)?;
    }
    Ok(())
}

/// Runs burn's own operators with `signal` in both inputs, and reads the logits back.
fn run_burn(network: &USleep, device: &Device, signal: &[f32]) -> Vec<f32> {
    let input = Tensor::from_data(TensorData::new(signal.repeat(2), [1, 2, signal.len()]), device);
    tensor_values(
        network.classify(network.dense_scores(input, TrainingOperators::Burn), EPOCH_SAMPLES),
    )
}

/// Returns the seconds that `work` takes, and its result.
fn timed<T>(work: impl FnOnce() -> T) -> (f64, T) {
    let start = Instant::now();
    let result = work();
    (start.elapsed().as_secs_f64(), result)
}

fn noise(samples: usize) -> Vec<f32> {
    tensor_values(Tensor::<1>::random([samples], Distribution::Normal(0.0, 1.0), &Device::flex()))
}

fn load_usleep(path: &Path) -> anyhow::Result<USleep> {
    let model = Model::load(path)?;
    let network = model.network.as_usleep().cloned();
    network.with_context(|| format!("{} is not a U-Sleep model", path.display()))
}
