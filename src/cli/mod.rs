//! The command line. Results go to standard output or a file, everything else to standard error.
//!
//! Each subcommand has a module of its name, with a struct of its arguments that has a `run`
//! method. clap makes flags of those structs' field names, and help text of the fields' comments.

// The subcommands.
mod cohort;
mod compare;
mod consensus;
mod convert;
mod detect;
mod dynamics;
mod evaluate;
mod excerpt;
mod info;
mod models;
mod report;
mod simulate;
mod stage;
mod train;
mod window;

// What the subcommands share.
mod agreement;
mod batch;
mod model_args;
mod receipt;
mod scoring_args;
mod terminal;
mod wording;
mod worker;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use hypnolens_core::files;
use hypnolens_core::warning::Warning;
use hypnolens_settings::{crash, logging};

use self::terminal::{print_error, print_warning};

/// Review a night of sleep. With no command, this opens the window.
#[derive(Parser)]
#[command(name = "hypnolens", version, args_conflicts_with_subcommands = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<CliCommand>,
    #[command(flatten)]
    window: window::WindowArgs,
}

#[derive(Subcommand)]
enum CliCommand {
    /// Show what a recording holds
    Info(info::InfoArgs),
    /// Stage recordings with a model, or look for arousals with a detector
    Stage(stage::StageArgs),
    /// Propose apnoeas, desaturations, arousals, leg movements, spindles, slow waves and eye movements
    Detect(detect::DetectArgs),
    /// Write a scoring or a review in another format
    Convert(convert::ConvertArgs),
    /// Measure how well two scorings agree
    Compare(compare::CompareArgs),
    /// Write the consensus of several scorings, and measure each against the others
    Consensus(consensus::ConsensusArgs),
    /// Give a night's sleep statistics and indices, or a table of a folder's
    Report(report::ReportArgs),
    /// Measure what happens inside epochs: transitions, bouts and triplets at several rates
    Dynamics(dynamics::DynamicsArgs),
    /// Tell groups of people apart by their triplets, at each rate
    Cohort(cohort::CohortArgs),
    /// Write a span of a recording as EDF+, without the patient and the date
    Excerpt(excerpt::ExcerptArgs),
    /// List, download, import and choose models
    #[command(subcommand)]
    Models(models::ModelsCommand),
    /// Train a model on scored nights, or fine-tune one
    Train(train::TrainArgs),
    /// Measure a model against scored nights
    Evaluate(evaluate::EvaluateArgs),
    /// Write a simulated night and its stages
    Simulate(simulate::SimulateArgs),
}

impl CliCommand {
    /// Runs the subcommand. Slow ones print their warnings as they go, and the others add them to
    /// `warnings`.
    fn run(self, out: &mut dyn Write, warnings: &mut Vec<Warning>) -> anyhow::Result<()> {
        match self {
            Self::Info(args) => args.run(out, warnings),
            Self::Stage(args) => args.run(out),
            Self::Detect(args) => args.run(out),
            Self::Convert(args) => args.run(warnings),
            Self::Compare(args) => args.run(out, warnings),
            Self::Consensus(args) => args.run(out, warnings),
            Self::Report(args) => args.run(out, warnings),
            Self::Dynamics(args) => args.run(out),
            Self::Cohort(args) => args.run(out, warnings),
            Self::Excerpt(args) => args.run(warnings),
            Self::Models(command) => command.run(out),
            Self::Train(args) => args.run(out),
            Self::Evaluate(args) => args.run(out, warnings),
            Self::Simulate(args) => args.run(),
        }
    }
}

/// Runs hypnolens with the program's arguments.
pub fn run() -> ExitCode {
    let matches = Cli::command().get_matches();
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    crash::log_panics(files::data_folder());
    logging::install();

    // Arguments and error messages can name a patient, so the log gets only the command's name.
    let command_name = matches.subcommand_name().unwrap_or("window");
    log::info!("{command_name} started");

    let mut warnings = Vec::new();
    let result = match cli.command {
        Some(command) => command.run(&mut io::stdout().lock(), &mut warnings),
        None => cli.window.run(),
    };
    for warning in &warnings {
        print_warning(warning);
    }
    match result {
        Err(error) if !is_broken_pipe(&error) => {
            log::info!("{command_name} failed");
            print_error(&error);
            ExitCode::FAILURE
        }
        _ => {
            log::info!("{command_name} finished");
            ExitCode::SUCCESS
        }
    }
}

/// Whether the reader of our output, such as `head`, has stopped reading. That is not a failure.
fn is_broken_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}
