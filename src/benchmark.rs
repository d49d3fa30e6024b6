//! The measurements that need the program's insides, for scripts/benchmark.
//! This is no part of the library's interface.

use std::path::PathBuf;

use clap::Parser;
use hypnolens_app::{self as app, Launch};
use hypnolens_model::DeviceChoice;
use hypnolens_model::benchmark::{gpu, kernels, training};
use serde_json::Value;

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
            Measurement::Training { stock, steps } => training(stock, steps),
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
