//! The measurements of kernels and training, for scripts/benchmark.

use std::path::Path;
use std::time::Instant;

use burn::module::Module;
use burn::nn::loss::CrossEntropyLossConfig;
use burn::optim::{AdamConfig, GradientsParams};
use burn::tensor::{Device, Distribution, Int, Tensor, TensorData};
use hypnolens_core::scoring::STAGES;
use serde_json::{Value, json};

use crate::kernels::Operators;
use crate::kernels::cpu::{CpuEngine, Isa};
use crate::kernels::gpu::{Gpu, GpuEngine};
use crate::kernels::graph::{Graph, Tile};
use crate::networks::Definition;
use crate::networks::parameters::values;
use crate::networks::usleep::{Architecture, USleep};
use crate::{EPOCH_SAMPLES, Model};

fn seconds<T>(work: impl FnOnce() -> T) -> (f64, T) {
    let start = Instant::now();
    let result = work();
    (start.elapsed().as_secs_f64(), result)
}

/// Times training steps on the fused kernels, or with `stock` on burn's own operators.
pub fn training(stock: bool, steps: usize) -> Value {
    const BATCH: usize = 4;
    const EPOCHS: usize = 32;
    let operators = if stock { Operators::Stock } else { Operators::FusedTraining(Isa::best()) };
    let device = Device::flex().autodiff();
    let mut network = USleep::init(&Architecture::full_size(), &device);
    let mut optimizer = AdamConfig::new().init();
    let loss_of = CrossEntropyLossConfig::new().init(&device);
    let signals = Tensor::<3>::random(
        [BATCH, 2, EPOCHS * EPOCH_SAMPLES],
        Distribution::Normal(0.0, 1.0),
        &device,
    );
    let stages: Vec<_> = (0..BATCH * EPOCHS).map(|epoch| (epoch % STAGES) as i32).collect();
    let stages = Tensor::<1, Int>::from_data(TensorData::new(stages, [BATCH * EPOCHS]), &device);
    let (mut times, mut losses) = (Vec::new(), Vec::new());
    for _ in 0..steps {
        let time;
        (time, network) = seconds(|| {
            let logits =
                network.classify(network.dense_scores(signals.clone(), operators), EPOCH_SAMPLES);
            let loss = loss_of
                .forward(logits.swap_dims(1, 2).reshape([BATCH * EPOCHS, STAGES]), stages.clone());
            let gradients = GradientsParams::from_grads(loss.backward(), &network);
            losses.extend(values(loss));
            optimizer.step(1e-3, network, gradients)
        });
        times.push(time);
    }
    json!({ "seconds": times, "losses": losses })
}

fn noise(samples: usize) -> Vec<f32> {
    values(Tensor::<1>::random([samples], Distribution::Normal(0.0, 1.0), &Device::flex()))
}

/// Times one tile with each set of vector instructions.
pub fn kernels(model: &Path) -> anyhow::Result<Value> {
    const HOUR: usize = 120 * EPOCH_SAMPLES;
    let (graph, signal) = (Graph::of(&usleep(model)?), noise(3 * HOUR));
    let tile = Tile { signals: vec![&signal; 2], samples: HOUR..2 * HOUR, pooling: 256 };
    let fastest = |isa: Isa| {
        let engine = CpuEngine::new(&graph, isa);
        (
            isa.name(),
            (0..7).map(|_| seconds(|| engine.run(&graph, &tile)).0).fold(f64::MAX, f64::min),
        )
    };
    Ok(Isa::available().into_iter().map(fastest).collect())
}

/// Times the fused kernels and burn's own operators on the wgpu device.
pub fn gpu(model: &Path) -> anyhow::Result<Value> {
    const SHORT: usize = 32 * EPOCH_SAMPLES;
    const NIGHT: usize = 960 * EPOCH_SAMPLES;
    let network = usleep(model)?;
    let (graph, gpu) = (Graph::of(&network), Gpu::shared().map_err(anyhow::Error::msg)?);
    let signal = noise(NIGHT);
    let fused = |engine: &GpuEngine, length: usize| {
        let tiles = length.div_ceil(engine.tile_samples());
        let edge = |tile: usize| tile * (length / EPOCH_SAMPLES) / tiles * EPOCH_SAMPLES;
        let tile = |tile| Tile {
            signals: vec![&signal[..length]; 2],
            samples: edge(tile)..edge(tile + 1),
            pooling: 256,
        };
        (0..tiles)
            .try_for_each(|index| engine.run(&graph, &tile(index)).map(drop))
            .map_err(anyhow::Error::msg)
    };
    let new_engine = || GpuEngine::new(&graph, &gpu).map_err(anyhow::Error::msg);
    let on_device = network.to_device(&gpu.device);
    let stock = || {
        let input = Tensor::from_data(
            TensorData::new(signal[..SHORT].repeat(2), [1, 2, SHORT]),
            &gpu.device,
        );
        values(on_device.classify(on_device.dense_scores(input, Operators::Stock), EPOCH_SAMPLES))
    };

    // The first run of each compiles its shaders.
    let engine = new_engine()?;
    fused(&engine, SHORT)?;
    stock();
    let ((fused_seconds, result), (stock_seconds, _)) =
        (seconds(|| fused(&engine, SHORT)), seconds(stock));
    result?;
    let engine = new_engine()?;
    fused(&engine, NIGHT)?;
    Ok(
        json!({ "adapter": gpu.name(), "fused_seconds": fused_seconds, "stock_seconds": stock_seconds, "night": engine.traffic() }),
    )
}

fn usleep(model: &Path) -> anyhow::Result<USleep> {
    Model::load(model)?
        .network
        .usleep()
        .cloned()
        .ok_or_else(|| anyhow::anyhow!("{} is no U-Sleep", model.display()))
}
