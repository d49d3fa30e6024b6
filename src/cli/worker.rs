//! The chosen models at work on one recording after another, with a progress bar.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, anyhow};
use hypnolens_core::files;
use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::Probabilities;
use hypnolens_model::library::Weights;
use hypnolens_model::{ChannelSelection, Ensemble, Rate, StageError, StagingEvent};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::{Network, tell};

/// The progress bar's steps for one recording.
const STEPS: u64 = 1000;

#[derive(clap::Args)]
pub struct Staging {
    #[command(flatten)]
    network: Network,
    /// An EEG channel to use; may be repeated [default: every usable one]
    #[arg(long, value_name = "LABEL")]
    pub eeg: Vec<String>,
    /// An EOG channel to use; may be repeated [default: every usable one]
    #[arg(long, value_name = "LABEL")]
    pub eog: Vec<String>,
}

impl Staging {
    /// Has the pool judge the channels while the models load. The recording keeps the verdicts.
    pub fn check_ahead(&self, recording: Arc<Recording>) {
        if let Ok(voters) = ChannelSelection::named(&recording, &self.eeg, &self.eog) {
            rayon::spawn(move || drop(voters.checked(&recording)));
        }
    }
}

pub struct Worker<'a> {
    options: &'a Staging,
    weights: Vec<Weights>,
    pub ensemble: Ensemble,
    pub bar: ProgressBar,
}

pub struct Staged {
    /// At each rate asked for.
    pub rows: Vec<Vec<Probabilities>>,
    pub model: String,
    /// What was done, in a line.
    pub summary: String,
}

pub fn progress_bar(length: u64) -> anyhow::Result<ProgressBar> {
    let style = ProgressStyle::with_template("{bar:30} {percent:>3}% {eta:>4} {wide_msg}")?;
    Ok(ProgressBar::new(length).with_style(style).with_finish(ProgressFinish::AndClear))
}

impl<'a> Worker<'a> {
    pub fn new(options: &'a Staging, recordings: usize) -> anyhow::Result<Self> {
        let weights = options.network.weights()?;
        let ensemble = options.network.ensemble(&weights)?;
        Ok(Self { options, weights, ensemble, bar: progress_bar(recordings as u64 * STEPS)? })
    }

    /// Shows that the recording of this number in the list is next.
    pub fn begin(&self, index: usize, path: &Path) {
        self.bar.set_position(index as u64 * STEPS);
        self.bar.set_message(files::name_of(path));
    }

    /// Of the chosen models, and of the one that would stage a night with no EOG in place of one.
    /// It also tells whether signals are taken as recorded.
    pub fn digest(&self) -> std::io::Result<String> {
        let stand_in =
            self.weights.iter().find_map(|own| super::library().stand_in_without_eog(own));
        let unmended = self.options.network.as_recorded.then(|| Ok("as recorded".to_owned()));
        self.weights.iter().chain(&stand_in).map(Weights::digest).chain(unmended).collect()
    }

    /// What no output may replace.
    pub fn inputs(&self, recording: &Recording) -> Vec<PathBuf> {
        self.weights.iter().filter_map(Weights::path).chain(recording.paths()).collect()
    }

    pub fn warn(&self, path: &Path, text: &str) {
        warn(&self.bar, path, text);
    }

    /// The probability of arousal at each rate.
    pub fn detect(
        &mut self,
        recording: &Recording,
        rates: &[Rate],
    ) -> anyhow::Result<Vec<Vec<f32>>> {
        recording
            .warnings
            .iter()
            .for_each(|warning| self.warn(&recording.path, &super::wording::warning_text(warning)));
        let first_step = self.bar.position();
        let listen = |event| {
            follow(&self.bar, &recording.path, first_step, event);
            ControlFlow::Continue(())
        };
        self.ensemble
            .detect(recording, rates, listen)
            .with_context(|| format!("cannot look for arousals in {}", recording.path.display()))
    }

    /// The network runs once for each pair, whatever the number of rates.
    pub fn stage(&mut self, recording: &Recording, rates: &[Rate]) -> anyhow::Result<Staged> {
        recording
            .warnings
            .iter()
            .for_each(|warning| self.warn(&recording.path, &super::wording::warning_text(warning)));
        let mut rows = vec![Vec::new(); rates.len()];
        let (mut device, mut votes, first_step) = (String::new(), 0, self.bar.position());
        let mut channels = String::new();
        let listen = |event| {
            match event {
                StagingEvent::Device(name) => device = name,
                StagingEvent::Channels(labels) => channels = labels.join(", "),
                StagingEvent::Voters(voters) => votes = voters.len(),
                StagingEvent::Rows(next) => {
                    rows.iter_mut().zip(next).for_each(|(rows, next)| rows.extend(next))
                }
                other => follow(&self.bar, &recording.path, first_step, other),
            }
            ControlFlow::Continue(())
        };
        let failed = |error| {
            let way_out = match error {
                StageError::NoEeg(_) => {
                    ". Name one with --eeg. For EOG alone, `hypnolens models get robustsleepnet` has a model"
                }
                _ => "",
            };
            anyhow!("cannot stage {}: {error}{way_out}", recording.path.display())
        };
        let voters = ChannelSelection::named(recording, &self.options.eeg, &self.options.eog)
            .map_err(|error| failed(StageError::from(error)))?;
        let stand_ins = super::library().stand_ins(
            &self.weights,
            &self.ensemble.models,
            &voters.checked(recording),
        );
        let mut stand_ins =
            stand_ins.map(|weights| self.options.network.ensemble(&weights)).transpose()?;
        if let Some(others) = &stand_ins {
            self.warn(&recording.path, &self.ensemble.giving_way_to(others));
        }
        let ensemble = stand_ins.as_mut().unwrap_or(&mut self.ensemble);
        ensemble.stage(recording, &voters, rates, listen).map_err(failed)?;
        let (model, votes) =
            (ensemble.name(), Ensemble::describe_votes(ensemble.lead().interface(), votes));
        let noun = if ensemble.models.len() == 1 { "model" } else { "models" };
        let summary = format!(
            "{} epochs, {votes}, {noun} {model}, on {device}; channels used: {channels}",
            recording.epochs()
        );
        Ok(Staged { rows, model, summary })
    }
}

fn follow(bar: &ProgressBar, path: &Path, first_step: u64, event: StagingEvent) {
    match event {
        StagingEvent::Notice(notice) => warn(bar, path, &notice),
        StagingEvent::Progress(share) => {
            bar.set_position(first_step + (share * STEPS as f32) as u64)
        }
        _ => {}
    }
}

fn warn(bar: &ProgressBar, path: &Path, text: &str) {
    bar.suspend(|| tell(format_args!("warning: {}: {text}", files::name_of(path))));
}
