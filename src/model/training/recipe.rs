//! The settings of a training run, as read from TOML. docs/training.md describes each key.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use hypnolens_core::files;
use hypnolens_core::warning::{NeedsAnswer, Remedy};
use serde::{Deserialize, Serialize};

use crate::networks::usleep::USleepDesign;
use crate::networks::{Loss, NetworkKind, RecurrentLayer, RequestedSizes};
use crate::{ModelCard, NetworkDesign};

/// An EEG and an EOG.
const DEFAULT_INPUTS: usize = 2;
const DEFAULT_TEACHER_SHARE: f32 = 0.5;
const DEFAULT_COOLING_SHARE: f32 = 0.5;
/// The learning rate rises over this many steps.
const WARM_UP_STEPS: f64 = 30.0;
/// The share of the learning rate that is left at the end of a run.
const FINAL_RATE_SHARE: f64 = 0.05;

/// The settings that decide a training run. Its field names are the keys of the TOML file.
///
/// A checkpoint is identified by a hash of the serialised recipe, so the order of the fields, and
/// which are skipped when unset, must not change.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Recipe {
    /// Fixes the initial weights, the validation subjects and every window.
    pub seed: u64,
    /// The network to train. The default is U-Sleep.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub architecture: Option<NetworkKind>,
    /// The labels of a fixed set of input channels, in place of any EEG and any EOG.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub channels: Vec<String>,
    /// The number of inputs: 2 for an EEG and an EOG, or 1 for an EEG alone.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub inputs: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub loss: Option<Loss>,
    /// U-Time's number of filters at the top level.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub first_filters: Option<usize>,
    /// How many earlier epochs CNN-GRU sees.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub past_epochs: Option<usize>,
    /// CNN-GRU's recurrent layer.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub recurrent: Option<RecurrentLayer>,
    /// U-Sleep's number of filters at each level, with the bottom level last.
    pub filters: Vec<usize>,
    pub steps: usize,
    /// This many first steps leave out U-Sleep's decoder above `coarse_level`, which is two thirds
    /// of the work.
    pub coarse_steps: usize,
    pub coarse_level: usize,
    /// The number of windows in a step.
    pub batch: usize,
    /// The number of epochs in a window.
    pub window_epochs: usize,
    pub optimizer: OptimizerKind,
    pub learning_rate: f64,
    /// The share of the steps, at the end, in which the learning rate falls.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cooling_share: Option<f32>,
    pub weight_decay: f64,
    /// The model is the running mean of the weights over about this many steps.
    pub average_steps: usize,
    /// The number of steps from one validation check to the next.
    pub check_every: usize,
    /// Training stops after this many checks with no gain, and keeps the best model. With 0 it runs
    /// to the end and keeps the last.
    pub patience: usize,
    /// The share of the subjects to hold out, if `validation` names no nights.
    pub validation_share: f32,
    /// The share of the windows that are simulated.
    pub simulated_share: f32,
    /// The share of the real windows that are stretched, filtered and given noise, as if another
    /// recorder had made them.
    pub disguised_share: f32,
    /// A model that labels every window: a file, a folder or a name in the library.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub teacher: Option<PathBuf>,
    /// The teacher's weight in a label where a scorer or the simulator gives one too.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub teacher_share: Option<f32>,
    /// The share of the simulated windows into which real EEG of the same stage is mixed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub grafted_share: Option<f32>,
    /// The share of the simulated and disguised windows whose spectrum drifts over time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wandering_share: Option<f32>,
    /// The most by which the bands of a simulated or disguised window are raised or lowered
    /// throughout.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub colouring_db: Option<f32>,
    /// The weight of a further loss on simulated sleep: whether each second is an arousal.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub arousal_weight: Option<f32>,
    /// The files and folders of the nights to validate on.
    pub validation: Vec<PathBuf>,
    /// The subject of a recording, by its file name without the extension.
    pub subjects: BTreeMap<String, String>,
    pub data: Vec<DataSet>,
    /// The new model's card. Its empty fields are filled in from the run.
    pub card: ModelCard,
}

/// The optimizer that a recipe chooses.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum OptimizerKind {
    Adam,
    /// Muon trains the inner convolutions, and Adam the rest.
    Muon,
}

/// A group of nights to train on, such as one cohort.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DataSet {
    pub paths: Vec<PathBuf>,
    /// The set's share of the real windows. By default half are shared evenly and half by size.
    pub weight: Option<f32>,
    /// The share of the set's disguised windows in which N3 is made to look like N2. This is for a
    /// set that has no N2.
    pub lightened_share: Option<f32>,
    /// Replaces the recipe's `teacher_share` for this set.
    pub teacher_share: Option<f32>,
}

impl Default for Recipe {
    fn default() -> Self {
        Self {
            seed: 0,
            architecture: None,
            channels: Vec::new(),
            inputs: None,
            loss: None,
            first_filters: None,
            past_epochs: None,
            recurrent: None,
            filters: USleepDesign::full_size().filters,
            steps: 20_000,
            coarse_steps: 0,
            coarse_level: 6,
            batch: 8,
            window_epochs: 35,
            optimizer: OptimizerKind::Adam,
            learning_rate: 1e-3,
            cooling_share: None,
            weight_decay: 0.0,
            average_steps: 100,
            check_every: 250,
            patience: 12,
            validation_share: 0.2,
            simulated_share: 0.0,
            disguised_share: 0.0,
            teacher: None,
            teacher_share: None,
            grafted_share: None,
            wandering_share: None,
            colouring_db: None,
            arousal_weight: None,
            validation: Vec::new(),
            subjects: BTreeMap::new(),
            data: Vec::new(),
            card: ModelCard::default(),
        }
    }
}

impl Recipe {
    /// The defaults for fine-tuning a trained model: a short run with a low learning rate.
    pub fn fine_tuning() -> Self {
        Self {
            steps: 400,
            batch: 6,
            window_epochs: 16,
            learning_rate: 2e-4,
            average_steps: 20,
            check_every: 25,
            patience: 6,
            ..Self::default()
        }
    }

    /// Returns this recipe with the keys that a file sets. Paths are relative to the file's folder.
    pub fn overridden_by(&self, path: &Path) -> anyhow::Result<Self> {
        let mut recipe = self
            .merged_with_file(path)
            .with_context(|| format!("cannot read the recipe {}", path.display()))?;
        let folder = files::folder_of(path);
        let training_paths = recipe.data.iter_mut().flat_map(|set| &mut set.paths);
        for nights in training_paths.chain(&mut recipe.validation) {
            *nights = folder.join(&nights);
        }
        // A teacher that is not found in the folder may be a name in the library.
        if let Some(teacher) = &mut recipe.teacher
            && folder.join(&teacher).exists()
        {
            *teacher = folder.join(&teacher);
        }
        Ok(recipe)
    }

    fn merged_with_file(&self, path: &Path) -> anyhow::Result<Self> {
        let text = files::decode_file(&std::fs::read(path)?);
        // The file is parsed alone first, because only then does an error show its line.
        toml::from_str::<Self>(&text)?;
        let mut keys = toml::Table::try_from(self)?;
        keys.extend(toml::from_str::<toml::Table>(&text)?);
        Ok(keys.try_into()?)
    }

    /// The design of the network that this recipe trains from scratch.
    pub fn design(&self) -> NetworkDesign {
        let inputs = match self.channels.len() {
            0 => self.inputs.unwrap_or(DEFAULT_INPUTS),
            named => named,
        };
        self.architecture.unwrap_or(NetworkKind::USleep).design(&RequestedSizes {
            inputs,
            filters: &self.filters,
            first_filters: self.first_filters,
            past_epochs: self.past_epochs,
            recurrent: self.recurrent,
        })
    }

    pub(super) fn teacher_share(&self) -> f32 {
        self.teacher_share.unwrap_or(DEFAULT_TEACHER_SHARE)
    }

    /// The loss to train with. The default is that of the network's paper.
    pub(super) fn loss(&self, design: &NetworkDesign) -> Loss {
        self.loss.unwrap_or(design.default_loss())
    }

    /// The learning rate of one step. It rises at first, holds, and falls over the last steps.
    ///
    /// In a run with coarse steps it has fallen by the end of those, and stays that low afterwards.
    pub(super) fn learning_rate_at(&self, step: usize) -> f64 {
        let cooling_end =
            if self.coarse_steps > 0 { self.coarse_steps.min(self.steps) } else { self.steps };
        let cooling_share = self.cooling_share.unwrap_or(DEFAULT_COOLING_SHARE);
        let cooling_steps = f64::from(cooling_share) * cooling_end as f64;
        let cooling = cooling_end.saturating_sub(step) as f64 / cooling_steps.max(1.0);

        let steps_into_phase = if step < cooling_end { step } else { step - cooling_end };
        let warm_up = (steps_into_phase + 1) as f64 / WARM_UP_STEPS;
        self.learning_rate * cooling.clamp(FINAL_RATE_SHARE, 1.0) * warm_up.min(1.0)
    }

    /// Refuses a recipe with a value out of range, or with a key whose teacher is missing.
    pub fn validate(&self) -> anyhow::Result<()> {
        self.validate_counts()?;
        self.validate_teacher_keys()?;
        self.validate_strengths()?;
        self.validate_shares()
    }

    fn validate_counts(&self) -> anyhow::Result<()> {
        let mut counts = vec![
            ("steps", self.steps, 1..=100_000_000),
            ("batch", self.batch, 1..=256),
            ("window_epochs", self.window_epochs, 1..=240),
            ("average_steps", self.average_steps, 1..=1_000_000),
            ("check_every", self.check_every, 1..=1_000_000),
            ("coarse_level", self.coarse_level, 1..=7),
            ("number of filters", self.filters.len(), 2..=17),
            ("inputs", self.inputs.unwrap_or(DEFAULT_INPUTS), 1..=2),
            ("number of channels", self.channels.len(), 0..=64),
            ("first_filters", self.first_filters.unwrap_or(1), 1..=64),
            ("past_epochs", self.past_epochs.unwrap_or(0), 0..=10),
        ];
        counts.extend(self.filters.iter().map(|&filters| ("filters", filters, 1..=1024)));
        for (key, count, allowed) in counts {
            ensure!(
                allowed.contains(&count),
                "the recipe's {key} must be from {} to {}, not {count}",
                allowed.start(),
                allowed.end()
            );
        }
        Ok(())
    }

    fn validate_teacher_keys(&self) -> anyhow::Result<()> {
        let keys_that_need_a_teacher = [
            ("teacher_share", self.teacher_share),
            ("grafted_share", self.grafted_share),
            ("wandering_share", self.wandering_share),
            ("colouring_db", self.colouring_db),
        ];
        for (key, value) in keys_that_need_a_teacher {
            if value.is_some() && self.teacher.is_none() {
                bail!(NeedsAnswer {
                    problem: format!("the recipe's {key} needs a teacher"),
                    remedy: Remedy::GiveTeacher,
                });
            }
        }
        Ok(())
    }

    fn validate_strengths(&self) -> anyhow::Result<()> {
        let strengths =
            [("colouring_db", self.colouring_db), ("arousal_weight", self.arousal_weight)];
        for (key, strength) in strengths {
            ensure!(
                strength.is_none_or(|strength| (0.0..=20.0).contains(&strength)),
                "the recipe's {key} must be from 0 to 20"
            );
        }
        Ok(())
    }

    fn validate_shares(&self) -> anyhow::Result<()> {
        let mut shares = vec![
            ("learning_rate", Some(self.learning_rate as f32)),
            ("weight_decay", Some(self.weight_decay as f32)),
            ("validation_share", Some(self.validation_share)),
            ("simulated_share", Some(self.simulated_share)),
            ("disguised_share", Some(self.disguised_share)),
        ];
        for set in &self.data {
            shares.extend([
                ("weight", set.weight),
                ("lightened_share", set.lightened_share),
                ("teacher_share", set.teacher_share),
            ]);
        }
        shares.extend([
            ("teacher_share", self.teacher_share),
            ("grafted_share", self.grafted_share),
            ("wandering_share", self.wandering_share),
            ("cooling_share", self.cooling_share),
        ]);
        for (key, share) in shares {
            let Some(share) = share else { continue };
            ensure!(
                (0.0..=1.0).contains(&share),
                "the recipe's {key} must be from 0 to 1, not {share}"
            );
        }
        Ok(())
    }
}
