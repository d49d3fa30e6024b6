//! The measurements that need the program's insides, for scripts/benchmark.
//! This is no part of the library's interface.

use std::path::{Path, PathBuf};
use std::time::Instant;

use burn::module::Module;
use burn::nn::loss::CrossEntropyLossConfig;
use burn::optim::{AdamConfig, GradientsParams};
use burn::tensor::{Device, Distribution, Int, Tensor, TensorData};
use clap::Parser;
use serde_json::{Value, json};

use crate::app::{self, Launch};
use crate::model::kernels::Operators;
use crate::model::kernels::cpu::{CpuEngine, Isa};
use crate::model::kernels::gpu::{Gpu, GpuEngine};
use crate::model::kernels::graph::{Graph, Tile};
use crate::model::networks::Definition;
use crate::model::networks::parameters::values;
use crate::model::networks::usleep::{Architecture, USleep};
use crate::model::{DeviceChoice, EPOCH_SAMPLES, Model};
use crate::scoring::STAGES;

#[derive(Parser)]
enum Measurement {
    /// Training steps on 4 windows of 16 minutes
    Training {
        #[arg(long)]
        stock: bool,
        #[arg(long, default_value_t = 10)]
        steps: usize,
    },
    /// One tile on one thread, with each set of vector instructions
    Kernels { model: PathBuf },
    /// The fused kernels and burn's operators on the wgpu device
    Gpu { model: PathBuf },
    /// The window's frames
    Window { recording: PathBuf, model: PathBuf },
    /// The window's first hypnogram. The scorer's review stays beside the recording
    Staging { recording: PathBuf, model: PathBuf, scorer: String },
    /// The window's first long page
    LongPage { recording: PathBuf, model: PathBuf },
    /// The window's first page
    FirstPage { recording: PathBuf, model: PathBuf },
}

pub fn run() -> anyhow::Result<()> {
    // `cargo bench` adds --bench.
    let result =
        match Measurement::parse_from(std::env::args_os().filter(|argument| argument != "--bench"))
        {
            Measurement::Training { stock, steps } => training(
                if stock { Operators::Stock } else { Operators::FusedTraining(Isa::best()) },
                steps,
            ),
            Measurement::Kernels { model } => kernels(&model)?,
            Measurement::Gpu { model } => gpu(&model)?,
            Measurement::Window { recording, model } => {
                in_window(app::benchmark::frames, recording, model, None)?
            }
            Measurement::FirstPage { recording, model } => {
                in_window(app::benchmark::first_page, recording, model, None)?
            }
            Measurement::LongPage { recording, model } => {
                in_window(app::benchmark::long_page, recording, model, None)?
            }
            Measurement::Staging { recording, model, scorer } => {
                in_window(app::benchmark::staging, recording, model, Some(scorer))?
            }
        };
    println!("{result}");
    Ok(())
}

fn in_window(
    measure: fn(Launch) -> anyhow::Result<Value>,
    recording: PathBuf,
    model: PathBuf,
    scorer: Option<String>,
) -> anyhow::Result<Value> {
    let folder = tempfile::tempdir()?;
    measure(Launch {
        recording: Some(recording),
        models: vec![model],
        scorer: scorer.or(Some(format!("benchmark-{}", std::process::id()))),
        device: DeviceChoice::Cpu,
        data_folder: folder.path().to_owned(),
        ..Launch::default()
    })
}

fn seconds<T>(work: impl FnOnce() -> T) -> (f64, T) {
    let start = Instant::now();
    let result = work();
    (start.elapsed().as_secs_f64(), result)
}

fn training(operators: Operators, steps: usize) -> Value {
    const BATCH: usize = 4;
    const EPOCHS: usize = 32;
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

fn kernels(model: &Path) -> anyhow::Result<Value> {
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

fn gpu(model: &Path) -> anyhow::Result<Value> {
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
