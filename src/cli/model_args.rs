//! The flags that choose the models, the device that runs them, and the channels that they read.

use std::path::PathBuf;
use std::sync::Arc;

use hypnolens_core::files;
use hypnolens_core::recording::Recording;
use hypnolens_model::library::{Library, ModelSource, load_all};
use hypnolens_model::{ChannelSelection, DeviceChoice, Ensemble};
use hypnolens_settings::Settings;

/// The library of models in the user's data folder.
pub fn user_library() -> Library {
    Library::in_data_folder(&files::data_folder())
}

/// The flags that say which models run, and how.
#[derive(clap::Args)]
pub struct ModelArgs {
    /// A model's name in the library, or its file. If it is repeated, the models stage together [default: the chosen ones, else starter]
    #[arg(long)]
    pub model: Vec<PathBuf>,
    /// Where the model runs
    #[arg(long, value_enum, default_value_t)]
    pub device: DeviceChoice,
    /// Do not remove baseline drift and mains hum before staging
    #[arg(long)]
    pub as_recorded: bool,
}

impl ModelArgs {
    /// Finds the models that `--model` names, or else those that the user's settings name.
    pub fn locate_weights(&self) -> anyhow::Result<Vec<ModelSource>> {
        let names = if self.model.is_empty() {
            Settings::load(&files::data_folder())?.models
        } else {
            self.model.clone()
        };
        Ok(user_library().locate_all(&names)?)
    }

    /// Loads models to run together on the chosen device.
    pub fn load_ensemble(&self, weights: &[ModelSource]) -> anyhow::Result<Ensemble> {
        let removes_drift_and_hum = !self.as_recorded;
        Ok(Ensemble::new(load_all(weights)?, self.device, removes_drift_and_hum)?)
    }
}

/// The flags of the commands that stage recordings: the models, and the channels to use.
#[derive(clap::Args)]
pub struct StagingArgs {
    #[command(flatten)]
    pub models: ModelArgs,
    /// An EEG channel to use; may be repeated [default: every usable one]
    #[arg(long, value_name = "LABEL")]
    pub eeg: Vec<String>,
    /// An EOG channel to use; may be repeated [default: every usable one]
    #[arg(long, value_name = "LABEL")]
    pub eog: Vec<String>,
}

impl StagingArgs {
    /// Starts to check the channels' signal quality on the thread pool, so that this overlaps with
    /// loading the models. The recording caches the results.
    pub fn check_channels_in_background(&self, recording: Arc<Recording>) {
        // Errors are ignored here, because staging repeats both steps and reports them.
        if let Ok(channels) = ChannelSelection::from_labels(&recording, &self.eeg, &self.eog) {
            rayon::spawn(move || {
                channels.without_unusable(&recording).ok();
            });
        }
    }
}
