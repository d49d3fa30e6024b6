//! Runs the chosen models on one recording after another, with a progress bar.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow};
use hypnolens_core::files;
use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::Probabilities;
use hypnolens_core::warning::{Warning, WarningCode};
use hypnolens_model::library::ModelSource;
use hypnolens_model::{ChannelSelection, Ensemble, OutputRate, StageError, StagingEvent};
use indicatif::ProgressBar;

use super::model_args::{StagingArgs, user_library};
use super::terminal::{print_warning, progress_bar};

/// How far the progress bar advances for one recording.
const STEPS_PER_RECORDING: u64 = 1000;

/// The loaded models, and the progress bar that follows them through a list of recordings.
pub struct StagingWorker<'a> {
    args: &'a StagingArgs,
    weights: Vec<ModelSource>,
    pub ensemble: Ensemble,
    pub bar: ProgressBar,
}

/// The result of staging one recording.
pub struct StagedRecording {
    /// The rows of stage probabilities at each rate that was asked for, in the same order.
    pub rows_by_rate: Vec<Vec<Probabilities>>,
    /// The name of the model or models that ran.
    pub model: String,
    /// One line that tells the user what was done.
    pub summary: String,
}

impl<'a> StagingWorker<'a> {
    /// Loads the models, and sizes the progress bar for this many recordings.
    pub fn new(args: &'a StagingArgs, recording_count: usize) -> anyhow::Result<Self> {
        let weights = args.models.locate_weights()?;
        let ensemble = args.models.load_ensemble(&weights)?;
        let bar = progress_bar(recording_count as u64 * STEPS_PER_RECORDING)?;
        Ok(Self { args, weights, ensemble, bar })
    }

    /// Shows on the progress bar that the recording at this index in the list is next.
    pub fn begin_recording(&self, index: usize, path: &Path) {
        self.bar.set_position(index as u64 * STEPS_PER_RECORDING);
        self.bar.set_message(files::name_of(path));
    }

    /// Identifies the models for a receipt. It covers the chosen models, the substitute that would
    /// stage a night with no EOG, and whether signals are taken as recorded.
    pub fn models_digest(&self) -> std::io::Result<String> {
        let library = user_library();
        let substitute = self.weights.iter().find_map(|model| library.stand_in_without_eog(model));
        let mut digest = String::new();
        for weights in self.weights.iter().chain(&substitute) {
            digest += &weights.digest()?;
        }
        if self.args.models.as_recorded {
            digest += "as recorded";
        }
        Ok(digest)
    }

    /// The files of the models and of the recording, which no output may replace.
    pub fn input_files(&self, recording: &Recording) -> Vec<PathBuf> {
        self.weights.iter().filter_map(ModelSource::path).chain(recording.paths()).collect()
    }

    /// Prints a warning about the recording at `path`, above the progress bar.
    pub fn warn(&self, path: &Path, warning: Warning) {
        warn_above_bar(&self.bar, path, warning);
    }

    /// Prints the warnings that arose when the recording was opened.
    pub fn print_recording_warnings(&self, recording: &Recording) {
        for warning in &recording.warnings {
            self.warn(&recording.path, warning.clone());
        }
    }

    /// Runs an arousal detector, and returns the probability of arousal at each of the rates.
    pub fn detect_arousals(
        &mut self,
        recording: &Recording,
        rates: &[OutputRate],
    ) -> anyhow::Result<Vec<Vec<f32>>> {
        self.print_recording_warnings(recording);
        let progress = RecordingProgress::new(&self.bar, &recording.path);
        let on_event = |event| {
            progress.show(event);
            ControlFlow::Continue(())
        };
        self.ensemble
            .detect(recording, rates, on_event)
            .with_context(|| format!("cannot look for arousals in {}", recording.path.display()))
    }

    /// Stages a recording at each of the rates. The network runs once for each pair of channels,
    /// however many rates there are.
    pub fn stage(
        &mut self,
        recording: &Recording,
        rates: &[OutputRate],
    ) -> anyhow::Result<StagedRecording> {
        self.print_recording_warnings(recording);
        let explain = |error: StageError| explain_staging_error(&error, &recording.path);
        let channels = ChannelSelection::from_labels(recording, &self.args.eeg, &self.args.eog)
            .map_err(|error| explain(error.into()))?;
        let usable = channels.without_unusable(recording).map_err(|error| explain(error.into()))?;
        let mut substitutes = self.load_substitutes(recording, &usable)?;
        let ensemble = substitutes.as_mut().unwrap_or(&mut self.ensemble);

        let progress = RecordingProgress::new(&self.bar, &recording.path);
        let mut rows_by_rate = vec![Vec::new(); rates.len()];
        let mut device = String::new();
        let mut channel_labels = String::new();
        let mut vote_count = 0;
        let on_event = |event| {
            match event {
                StagingEvent::Device(name) => device = name,
                StagingEvent::Channels(labels) => channel_labels = labels.join(", "),
                StagingEvent::VoteLabels(voters) => vote_count = voters.len(),
                StagingEvent::Rows(new_rows_by_rate) => {
                    for (rows, new_rows) in rows_by_rate.iter_mut().zip(new_rows_by_rate) {
                        rows.extend(new_rows);
                    }
                }
                other => progress.show(other),
            }
            ControlFlow::Continue(())
        };
        ensemble.stage(recording, &channels, rates, on_event).map_err(explain)?;

        let model = ensemble.name();
        let votes = Ensemble::describe_votes(ensemble.primary_model().interface(), vote_count);
        let noun = if ensemble.models.len() == 1 { "model" } else { "models" };
        let summary = format!(
            "{} epochs, {votes}, {noun} {model}, on {device}; channels used: {channel_labels}",
            recording.epoch_count()
        );
        Ok(StagedRecording { rows_by_rate, model, summary })
    }

    /// Loads other models from the library, and warns of it, if they suit a recording that lacks
    /// an EEG or an EOG better than the chosen ones do.
    fn load_substitutes(
        &self,
        recording: &Recording,
        usable_channels: &ChannelSelection,
    ) -> anyhow::Result<Option<Ensemble>> {
        let Some(weights) =
            user_library().stand_ins(&self.weights, &self.ensemble.models, usable_channels)
        else {
            return Ok(None);
        };
        let substitutes = self.args.models.load_ensemble(&weights)?;
        let text = self.ensemble.substitution_notice(&substitutes);
        self.warn(&recording.path, Warning::new(WarningCode::Substituted, text));
        Ok(Some(substitutes))
    }
}

/// The part of the progress bar that belongs to one recording.
struct RecordingProgress<'a> {
    bar: &'a ProgressBar,
    path: &'a Path,
    first_step: u64,
}

impl<'a> RecordingProgress<'a> {
    fn new(bar: &'a ProgressBar, path: &'a Path) -> Self {
        Self { bar, path, first_step: bar.position() }
    }

    /// Moves the bar or prints a warning, if the event calls for either.
    fn show(&self, event: StagingEvent) {
        match event {
            StagingEvent::Notice(notice) => {
                warn_above_bar(self.bar, self.path, notice);
            }
            StagingEvent::Progress(share_done) => {
                let steps_done = (share_done * STEPS_PER_RECORDING as f32) as u64;
                self.bar.set_position(self.first_step + steps_done);
            }
            _ => {}
        }
    }
}

fn warn_above_bar(bar: &ProgressBar, path: &Path, warning: Warning) {
    bar.suspend(|| print_warning(&warning.prefixed_with(files::name_of(path))));
}

/// Adds the recording's path to an error, and what the user can do if there is no EEG.
fn explain_staging_error(error: &StageError, path: &Path) -> anyhow::Error {
    let advice = match error {
        StageError::NoEeg(_) => {
            ". Name one with --eeg. For EOG alone, `hypnolens models get robustsleepnet` has a model"
        }
        _ => "",
    };
    anyhow!("cannot stage {}: {error}{advice}", path.display())
}
