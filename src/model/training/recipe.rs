//! All that decides a training run, as read from TOML. docs/training.md describes each key.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use hypnolens_core::files;
use serde::{Deserialize, Serialize};

use crate::networks::usleep::Architecture;
use crate::networks::{Kind, Loss, Recurrent, Sizes};
use crate::{Card, Design};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Recipe {
    pub seed: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub architecture: Option<Kind>,
    /// A fixed set of inputs, in place of any EEG and any EOG.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub channels: Vec<String>,
    /// 1 for an EEG alone.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub inputs: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub loss: Option<Loss>,
    /// Of U-Time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub first_filters: Option<usize>,
    /// Of CNN-GRU.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub past_epochs: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub recurrent: Option<Recurrent>,
    /// Of U-Sleep.
    pub filters: Vec<usize>,
    pub steps: usize,
    /// The first steps leave out the decoder above `coarse_level`, which is two thirds of the work.
    pub coarse_steps: usize,
    pub coarse_level: usize,
    pub batch: usize,
    pub window_epochs: usize,
    pub optimizer: Method,
    pub learning_rate: f64,
    /// Of the steps, at the end, in which the learning rate falls.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cooling_share: Option<f32>,
    pub weight_decay: f64,
    /// The model is the weights' running mean over about this many steps.
    pub average_steps: usize,
    pub check_every: usize,
    /// Stop after this many checks with no gain, and keep the best. With 0, run on and keep the last.
    pub patience: usize,
    /// Of the subjects, where `validation` names none.
    pub validation_share: f32,
    pub simulated_share: f32,
    /// Of real windows that are stretched, filtered and soiled as another recorder might have.
    pub disguised_share: f32,
    /// A model that labels every window: a file, a folder or a name in the library.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub teacher: Option<PathBuf>,
    /// The teacher's part in a label where a scorer or the simulator gives one too.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub teacher_share: Option<f32>,
    /// Of simulated windows that get the grain of real EEG of the same stage.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub grafted_share: Option<f32>,
    /// Of simulated and disguised windows whose spectrum wanders.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wandering_share: Option<f32>,
    /// The most by which those windows' bands are raised or lowered throughout.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub colouring_db: Option<f32>,
    /// Of a further loss on simulated sleep: whether each second is an arousal.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub arousal_weight: Option<f32>,
    pub validation: Vec<PathBuf>,
    /// The subject of a recording, by its file name without the extension.
    pub subjects: BTreeMap<String, String>,
    pub data: Vec<DataSet>,
    pub card: Card,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Method {
    Adam,
    /// For the inner convolutions, with Adam for the rest.
    Muon,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DataSet {
    pub paths: Vec<PathBuf>,
    /// Its share of the real windows. By default half is shared evenly and half by size.
    pub weight: Option<f32>,
    /// Of its disguised windows in which N3 is made to look like N2, for a set that has no N2.
    pub lightened_share: Option<f32>,
    /// In place of the recipe's, for this set.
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
            filters: Architecture::full_size().filters,
            steps: 20_000,
            coarse_steps: 0,
            coarse_level: 6,
            batch: 8,
            window_epochs: 35,
            optimizer: Method::Adam,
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
            card: Card::default(),
        }
    }
}

impl Recipe {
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

    /// This recipe with the keys that a file sets. Its paths count from the file's folder.
    pub fn overridden_by(&self, path: &Path) -> anyhow::Result<Self> {
        let read = || -> anyhow::Result<Self> {
            let text = files::decode_file(&std::fs::read(path)?);
            // On its own first, for errors that show the line.
            toml::from_str::<Self>(&text)?;
            let mut keys = toml::Table::try_from(self)?;
            keys.extend(toml::from_str::<toml::Table>(&text)?);
            Ok(keys.try_into()?)
        };
        let mut recipe =
            read().with_context(|| format!("cannot read the recipe {}", path.display()))?;
        for named in
            recipe.data.iter_mut().flat_map(|set| &mut set.paths).chain(&mut recipe.validation)
        {
            *named = files::folder_of(path).join(&named);
        }
        let beside = recipe.teacher.as_ref().map(|name| files::folder_of(path).join(name));
        recipe.teacher = beside.filter(|own| own.exists()).or(recipe.teacher);
        Ok(recipe)
    }

    pub fn design(&self) -> Design {
        let inputs =
            if self.channels.is_empty() { self.inputs.unwrap_or(2) } else { self.channels.len() };
        let Self { ref filters, first_filters, past_epochs, recurrent, .. } = *self;
        self.kind().design(&Sizes { inputs, filters, first_filters, past_epochs, recurrent })
    }

    fn kind(&self) -> Kind {
        self.architecture.unwrap_or(Kind::USleep)
    }

    pub fn teacher_share(&self) -> f32 {
        self.teacher_share.unwrap_or(0.5)
    }

    /// By default, that of the network's paper.
    pub fn loss(&self, design: &Design) -> Loss {
        self.loss.unwrap_or(design.loss())
    }

    pub fn check(&self) -> anyhow::Result<()> {
        let counts = [
            ("steps", self.steps, 1..=100_000_000),
            ("batch", self.batch, 1..=256),
            ("window_epochs", self.window_epochs, 1..=240),
            ("average_steps", self.average_steps, 1..=1_000_000),
            ("check_every", self.check_every, 1..=1_000_000),
            ("coarse_level", self.coarse_level, 1..=7),
            ("number of filters", self.filters.len(), 2..=17),
            ("inputs", self.inputs.unwrap_or(2), 1..=2),
            ("number of channels", self.channels.len(), 0..=64),
            ("first_filters", self.first_filters.unwrap_or(1), 1..=64),
            ("past_epochs", self.past_epochs.unwrap_or(0), 0..=10),
        ];
        for (key, count, range) in
            counts.into_iter().chain(self.filters.iter().map(|&width| ("filters", width, 1..=1024)))
        {
            ensure!(
                range.contains(&count),
                "the recipe's {key} must be from {} to {}, not {count}",
                range.start(),
                range.end()
            );
        }
        let shares = [
            ("learning_rate", self.learning_rate as f32),
            ("weight_decay", self.weight_decay as f32),
            ("validation_share", self.validation_share),
            ("simulated_share", self.simulated_share),
            ("disguised_share", self.disguised_share),
        ];
        let of_teaching = [
            ("teacher_share", self.teacher_share),
            ("grafted_share", self.grafted_share),
            ("wandering_share", self.wandering_share),
        ];
        for (key, share) in of_teaching.into_iter().chain([("colouring_db", self.colouring_db)]) {
            ensure!(
                share.is_none() || self.teacher.is_some(),
                "the recipe's {key} needs a teacher. Name one with --teacher"
            );
        }
        for (key, size) in
            [("colouring_db", self.colouring_db), ("arousal_weight", self.arousal_weight)]
        {
            ensure!(
                size.is_none_or(|size| (0.0..=20.0).contains(&size)),
                "the recipe's {key} must be from 0 to 20"
            );
        }
        let of_sets = self
            .data
            .iter()
            .flat_map(|set| {
                [
                    ("weight", set.weight),
                    ("lightened_share", set.lightened_share),
                    ("teacher_share", set.teacher_share),
                ]
            })
            .chain(of_teaching)
            .chain([("cooling_share", self.cooling_share)])
            .filter_map(|(key, share)| Some((key, share?)));
        for (key, share) in shares.into_iter().chain(of_sets) {
            ensure!(
                (0.0..=1.0).contains(&share),
                "the recipe's {key} must be from 0 to 1, not {share}"
            );
        }
        Ok(())
    }
}
