//! The command line. Results go to standard output or a file, everything else to standard error.

mod batch;
mod cohort;
mod compare;
mod consensus;
mod convert;
mod detect;
mod dynamics;
mod evaluate;
mod excerpt;
mod groups;
mod info;
mod models;
mod reading;
mod report;
mod simulate;
mod stage;
mod train;
mod wording;
mod worker;

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Parser, Subcommand};
use hypnolens_app::{self as app, Launch};
use hypnolens_core::files;
use hypnolens_core::time::Epoch;
use hypnolens_model::library::{Library, Weights, load_all};
use hypnolens_model::published::Catalogue;
use hypnolens_model::{DeviceChoice, Ensemble};
use hypnolens_settings::Settings;
use hypnolens_settings::crash;

/// Review a night of sleep. With no command, this opens the window.
#[derive(Parser)]
#[command(name = "hypnolens", version, args_conflicts_with_subcommands = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    window: Window,
}

#[derive(Args)]
struct Window {
    /// An EDF, BDF, BrainVision or WFDB recording to open
    recording: Option<PathBuf>,
    /// Other scorers' reviews or hypnograms, to show beside yours
    #[arg(value_name = "HYPNOGRAM")]
    hypnograms: Vec<PathBuf>,
    /// Open a simulated night
    #[arg(long, conflicts_with = "recording")]
    demo: bool,
    /// The name under which your edits are saved
    #[arg(long, value_name = "NAME", value_parser = scorer_name)]
    scorer: Option<String>,
    /// Download published models from another server that has the same files
    #[arg(long, value_name = "URL")]
    mirror: Option<String>,
    /// Take the place of a window whose graphics device was lost, at this epoch from 0
    #[arg(long, hide = true)]
    resume_at: Option<u32>,
    #[command(flatten)]
    network: Network,
}

#[derive(Args)]
struct Network {
    /// A model's name in the library, or its file. If it is repeated, the models stage together [default: the chosen ones, else starter]
    #[arg(long)]
    model: Vec<PathBuf>,
    /// Where the model runs
    #[arg(long, value_enum, default_value_t)]
    device: DeviceChoice,
    /// Do not remove baseline drift and mains hum before staging
    #[arg(long)]
    as_recorded: bool,
}

impl Network {
    fn ensemble(&self, weights: &[Weights]) -> anyhow::Result<Ensemble> {
        Ok(Ensemble::new(load_all(weights)?, self.device, !self.as_recorded)?)
    }

    fn weights(&self) -> anyhow::Result<Vec<Weights>> {
        let chosen = match self.model.as_slice() {
            [] => Settings::load(&files::data_folder())?.models,
            named => named.into(),
        };
        Ok(library().locate_all(&chosen)?)
    }
}

fn library() -> Library {
    Library::in_data_folder(&files::data_folder())
}

#[derive(Subcommand)]
enum Command {
    /// Show what a recording holds
    Info(info::Info),
    /// Stage recordings with a model, or look for arousals with a detector
    Stage(stage::Stage),
    /// Propose apnoeas, desaturations, arousals, leg movements, spindles, slow waves and eye movements
    Detect(detect::Detect),
    /// Write a scoring or a review in another format
    Convert(convert::Convert),
    /// Measure how well two scorings agree
    Compare(compare::Compare),
    /// Write the consensus of several scorings, and measure each against the others
    Consensus(consensus::Vote),
    /// Give a night's sleep statistics and indices, or a table of a folder's
    Report(report::Report),
    /// Measure what happens inside epochs: transitions, bouts and triplets at several rates
    Dynamics(dynamics::Dynamics),
    /// Tell groups of people apart by their triplets, at each rate
    Cohort(cohort::Cohort),
    /// Write a span of a recording as EDF+, without the patient and the date
    Excerpt(excerpt::Excerpt),
    /// List, download, import and choose models
    #[command(subcommand)]
    Models(models::Models),
    /// Train a model on scored nights, or fine-tune one
    Train(train::Train),
    /// Measure a model against scored nights
    Evaluate(evaluate::Evaluate),
    /// Write a simulated night and its stages
    Simulate(simulate::Simulate),
}

/// Runs hypnolens with the program's arguments.
pub fn run() -> ExitCode {
    let Cli { command, window } = Cli::parse();
    crash::log_panics(files::data_folder());
    let out = &mut io::stdout().lock();
    let mut warnings = Vec::new();
    let result = match command {
        None => open_window(window),
        Some(Command::Info(command)) => command.run(out, &mut warnings),
        Some(Command::Stage(command)) => command.run(out),
        Some(Command::Detect(command)) => command.run(out),
        Some(Command::Convert(command)) => command.run(&mut warnings),
        Some(Command::Compare(command)) => command.run(out, &mut warnings),
        Some(Command::Consensus(command)) => command.run(out, &mut warnings),
        Some(Command::Report(command)) => command.run(out, &mut warnings),
        Some(Command::Dynamics(command)) => command.run(out),
        Some(Command::Cohort(command)) => command.run(out, &mut warnings),
        Some(Command::Excerpt(command)) => command.run(&mut warnings),
        Some(Command::Models(command)) => command.run(out),
        Some(Command::Train(command)) => command.run(out),
        Some(Command::Evaluate(command)) => command.run(out, &mut warnings),
        Some(Command::Simulate(command)) => command.run(),
    };
    warnings
        .iter()
        .for_each(|warning| tell(format_args!("warning: {}", wording::warning_text(warning))));
    match result {
        Ok(()) => ExitCode::SUCCESS,
        // The reader, such as `head`, has had enough.
        Err(error)
            if error
                .downcast_ref::<io::Error>()
                .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe) =>
        {
            ExitCode::SUCCESS
        }
        Err(error) => {
            tell(format_args!("error: {}", wording::error_text(&error)));
            ExitCode::FAILURE
        }
    }
}

fn open_window(window: Window) -> anyhow::Result<()> {
    let Window { recording, hypnograms, demo, scorer, mirror, resume_at, network } = window;
    let Network { model, device, as_recorded } = network;
    let launch = Launch {
        recording,
        head_start: None,
        hypnograms,
        scorer,
        models: model,
        device,
        as_recorded,
        demo,
        data_folder: files::data_folder(),
        catalogue: Catalogue::default().mirrored(mirror.as_deref()),
        mirror,
        resume_at: resume_at.map(|epoch| Epoch(epoch as usize)),
    };
    app::run(launch).inspect_err(|error| {
        // Started by a click, it has nowhere else to say so. Linux has no message box of its own.
        if !cfg!(target_os = "linux") && !io::stderr().is_terminal() {
            let (mut text, dialog) =
                (format!("{error:#}."), rfd::MessageDialog::new().set_title("hypnolens"));
            text.get_mut(..1).map(str::make_ascii_uppercase);
            dialog.set_level(rfd::MessageLevel::Error).set_description(text).show();
        }
    })
}

fn scorer_name(text: &str) -> Result<String, &'static str> {
    Some(text.trim().to_owned()).filter(|name| !name.is_empty()).ok_or("the name is empty")
}

/// Unlike `eprintln!`, this does not panic when standard error is closed.
fn tell(message: std::fmt::Arguments) {
    writeln!(io::stderr(), "{message}").ok();
}

fn print_json(out: &mut dyn Write, value: &impl serde::Serialize) -> anyhow::Result<()> {
    let mut out = io::BufWriter::new(out);
    serde_json::to_writer_pretty(&mut out, value).map_err(io::Error::from)?;
    writeln!(out)?;
    Ok(out.flush()?)
}

/// Prints rows in columns as wide as their widest cell.
fn print_table<const N: usize>(
    out: &mut dyn Write,
    header: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> io::Result<()> {
    let rows: Vec<_> = [header.map(str::to_owned)].into_iter().chain(rows).collect();
    let widths: [usize; N] = std::array::from_fn(|column| {
        rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0)
    });
    rows.iter().try_for_each(|row| {
        let line: String =
            row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  ")).collect();
        writeln!(out, "{}", line.trim_end())
    })
}
