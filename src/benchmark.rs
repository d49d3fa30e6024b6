//! The measurements for scripts/benchmark that cannot be taken from outside the program.
//! This module is not part of the library's interface.

use std::path::PathBuf;

use clap::Parser;
use hypnolens_app::{self as app, Launch};
use hypnolens_model::DeviceChoice;
use hypnolens_model::benchmark::{time_cpu_kernels, time_gpu, time_training};
use serde_json::Value;

/// The measurements that can be taken.
#[derive(Parser)]
enum BenchmarkCommand {
    /// Time training steps on 4 windows of 16 minutes
    Training {
        /// Use burn's own operators in place of the fused kernels
        #[arg(long)]
        stock: bool,
        #[arg(long, default_value_t = 10)]
        steps: usize,
    },
    /// Time one tile on one thread, with each set of vector instructions
    Kernels { model: PathBuf },
    /// Time the fused kernels and burn's operators on the wgpu device
    Gpu { model: PathBuf },
    /// Time the window's frames
    Window { recording: PathBuf, model: PathBuf },
    /// Time the window's first hypnogram. The scorer's review stays beside the recording
    Staging { recording: PathBuf, model: PathBuf, scorer: String },
    /// Time the window's first long page
    LongPage { recording: PathBuf, model: PathBuf },
    /// Time the window's first page
    FirstPage { recording: PathBuf, model: PathBuf },
}

/// Takes the measurement that the program's arguments name, and prints it as JSON.
pub fn run() -> anyhow::Result<()> {
    // `cargo bench` adds --bench.
    let arguments = std::env::args_os().filter(|argument| argument != "--bench");
    let result = match BenchmarkCommand::parse_from(arguments) {
        BenchmarkCommand::Training { stock, steps } => time_training(stock, steps),
        BenchmarkCommand::Kernels { model } => time_cpu_kernels(&model)?,
        BenchmarkCommand::Gpu { model } => time_gpu(&model)?,
        BenchmarkCommand::Window { recording, model } => {
            measure_in_window(app::benchmark::frames, recording, model, None)?
        }
        BenchmarkCommand::FirstPage { recording, model } => {
            measure_in_window(app::benchmark::first_page, recording, model, None)?
        }
        BenchmarkCommand::LongPage { recording, model } => {
            measure_in_window(app::benchmark::long_page, recording, model, None)?
        }
        BenchmarkCommand::Staging { recording, model, scorer } => {
            measure_in_window(app::benchmark::staging, recording, model, Some(scorer))?
        }
    };
    println!("{result}");
    Ok(())
}

/// Takes a measurement in the window, on the CPU and with an empty data folder. With no `scorer`,
/// it uses a new name, so that no earlier review is opened.
fn measure_in_window(
    measure: fn(Launch) -> anyhow::Result<Value>,
    recording: PathBuf,
    model: PathBuf,
    scorer: Option<String>,
) -> anyhow::Result<Value> {
    let data_folder = tempfile::tempdir()?;
    let scorer = scorer.unwrap_or_else(|| format!("benchmark-{}", std::process::id()));
    measure(Launch {
        recording: Some(recording),
        models: vec![model],
        scorer: Some(scorer),
        device: DeviceChoice::Cpu,
        data_folder: data_folder.path().to_owned(),
        ..Launch::default()
    })
}
