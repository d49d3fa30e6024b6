//! `hypnolens stage`

use std::io::Write;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use anyhow::anyhow;
use indicatif::{ProgressBar, ProgressStyle};

use super::batch::{self, Shard};
use super::{Network, tell};
use crate::exchange;
use crate::exchange::probabilities::{self, Rows};
use crate::files;
use crate::model::library::Weights;
use crate::model::{Event, Rate, StageError, Stager, Voters};
use crate::recording::Recording;
use crate::scoring::{Prediction, Timing};

/// The progress bar's steps for one recording.
const STEPS: u64 = 1000;

#[derive(clap::Args)]
pub struct Stage {
    /// Recordings, or folders of them
    #[arg(required = true, value_name = "RECORDING")]
    pub recordings: Vec<PathBuf>,
    /// A file in any format that `convert` writes, such as .txt, .csv or .edf; for several recordings, a folder
    #[arg(short, long, value_name = "OUT")]
    pub output: PathBuf,
    #[command(flatten)]
    network: Network,
    /// An EEG channel to use; may be repeated [default: every usable one]
    #[arg(long, value_name = "LABEL")]
    pub eeg: Vec<String>,
    /// An EOG channel to use; may be repeated [default: every usable one]
    #[arg(long, value_name = "LABEL")]
    pub eog: Vec<String>,
    /// Also write the probabilities, as .npy, .csv or .edf; for several recordings, to OUT/NAME.FILE
    #[arg(long, value_name = "FILE")]
    pub probabilities: Option<PathBuf>,
    /// Rows of probabilities per second, from 1/30 to 128
    #[arg(long, value_name = "HZ", default_value = "1/30")]
    pub rate: Rate,
    /// The format of the files written to a folder
    #[arg(long, default_value = "txt", value_parser = exchange::FORMATS.map(|format| format.id()))]
    pub format: String,
    /// Take every Nth recording from the Ith, for job I of N
    #[arg(long, value_name = "I/N")]
    pub shard: Option<Shard>,
    /// Stage again what the output folder already has
    #[arg(long)]
    pub force: bool,
}

/// Where one night's results go.
pub struct Outputs {
    pub stages: PathBuf,
    pub probabilities: Option<PathBuf>,
}

/// The loaded model, and the display of progress.
pub struct Worker<'a> {
    command: &'a Stage,
    pub weights: Weights,
    model_name: String,
    stager: Stager,
    pub bar: ProgressBar,
}

impl Stage {
    pub fn run(self, out: &mut dyn Write) -> anyhow::Result<()> {
        match self.recordings.as_slice() {
            [path] if !path.is_dir() && !self.output.is_dir() && self.shard.is_none() => {
                let recording = Recording::open(path)?.with_derivations();
                let outputs = Outputs {
                    stages: self.output.clone(),
                    probabilities: self.probabilities.clone(),
                };
                let summary = Worker::new(&self, 1)?.stage(&recording, &outputs)?;
                tell(format_args!("{}: {summary}", files::name_of(path)));
                Ok(())
            }
            _ => batch::run(&self, out),
        }
    }
}

impl<'a> Worker<'a> {
    pub fn new(command: &'a Stage, recordings: usize) -> anyhow::Result<Self> {
        let weights = command.network.weights()?;
        let model = weights.load()?;
        let style = ProgressStyle::with_template("{bar:30} {percent:>3}% {eta:>4} {wide_msg}")?;
        let bar = ProgressBar::new(recordings as u64 * STEPS)
            .with_style(style)
            .with_finish(indicatif::ProgressFinish::AndClear);
        Ok(Self {
            command,
            weights,
            stager: Stager::new(&model, command.network.device),
            model_name: model.card.name,
            bar,
        })
    }

    /// Shows that the recording of this number in the list is next.
    pub fn begin(&self, index: usize, path: &Path) {
        self.bar.set_position(index as u64 * STEPS);
        self.bar.set_message(files::name_of(path));
    }

    /// Stages a night, writes the results, and says in a line what was done.
    pub fn stage(&mut self, recording: &Recording, outputs: &Outputs) -> anyhow::Result<String> {
        let mut inputs = Vec::from_iter(self.weights.path().into_iter().chain(recording.paths()));
        exchange::format_for(&outputs.stages, &inputs)?;
        let (mut rates, command) = (vec![Rate::EPOCH], self.command);
        let onset_of = |row| command.rate.onset(row);
        if let Some(path) = &outputs.probabilities {
            anyhow::ensure!(
                *path != outputs.stages,
                "the stages and the probabilities cannot both go to {}",
                path.display()
            );
            probabilities::check(path, &onset_of, &inputs)?;
            rates.push(self.command.rate);
        }
        let warn = |text: &str| {
            self.bar.suspend(|| {
                tell(format_args!("warning: {}: {text}", files::name_of(&recording.path)))
            })
        };
        recording.warnings.iter().for_each(|warning| warn(warning));

        let mut rows = vec![Vec::new(); rates.len()];
        let (mut device, mut votes, first_step) = (String::new(), 0, self.bar.position());
        let listen = |event| {
            match event {
                Event::Device(name) => device = name,
                Event::Voters(voters) => votes = voters.len(),
                Event::Vote(..) => {}
                Event::Notice(notice) => warn(&notice),
                Event::Progress(share) => {
                    self.bar.set_position(first_step + (share * STEPS as f32) as u64)
                }
                Event::Rows(next) => {
                    rows.iter_mut().zip(next).for_each(|(rows, next)| rows.extend(next))
                }
            }
            ControlFlow::Continue(())
        };
        let failed = |error| {
            let way_out = match error {
                StageError::NoEeg(_) => {
                    ". Name one with --eeg. For EOG alone, `hypnolens models get` has a model"
                }
                _ => "",
            };
            anyhow!("cannot stage {}: {error}{way_out}", recording.path.display())
        };
        let voters =
            Voters::named(recording, &self.command.eeg, &self.command.eog).map_err(failed)?;
        let stand_in = super::library()
            .stand_in(&self.weights, &voters)
            .map(|weights| weights.load())
            .transpose()?;
        let (stager, model_name) = match &stand_in {
            Some(model) => (&mut Stager::new(model, self.command.network.device), &model.card.name),
            None => (&mut self.stager, &self.model_name),
        };
        stager.stage(recording, &voters, &rates, listen).map_err(failed)?;

        // The stages come last, so that their file means that the night is done.
        if let Some(path) = &outputs.probabilities {
            Rows {
                rows: &rows[1],
                source: model_name,
                origin: recording.start,
                onset_of: &onset_of,
            }
            .write(path, &inputs)?;
            inputs.push(path.clone());
        }
        let prediction =
            Prediction { model: model_name.clone(), probabilities: rows.swap_remove(0) };
        exchange::write(
            &outputs.stages,
            &prediction.to_hypnogram(Some(Timing::from_start(recording.start))),
            &inputs,
        )?;
        let pairs = if votes == 1 { "pair" } else { "pairs" };
        Ok(format!(
            "{} epochs, {votes} channel {pairs}, model {}, on {device}",
            recording.epochs(),
            model_name
        ))
    }
}
