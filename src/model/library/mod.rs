//! The models at hand: the bundled one, and those in the user's data folder.

mod download;
mod formats;
mod proxy;
pub mod published;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

use hypnolens_core::files;

pub use self::download::DownloadError;
pub use self::formats::{EXTENSIONS, ModelError, is_model_file};
use self::published::{Catalogue, EEG_ONLY, EOG_ONLY, PAIR, RECOMMENDED, ROBUST};
use crate::networks::Model;
use crate::staging::ChannelSelection;

pub const STARTER: &str = "starter";
/// On its card. The number tells its results from those of the starter models before it.
pub const STARTER_NAME: &str = "starter-2";
const STARTER_FILE: &[u8] = include_bytes!("../../../models/starter.safetensors");
const EXTENSION: &str = "safetensors";

/// Where a model's weights are.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Weights {
    #[default]
    Starter,
    File(PathBuf),
}

impl Weights {
    pub fn path(&self) -> Option<PathBuf> {
        match self {
            Self::Starter => None,
            Self::File(path) => Some(path.clone()),
        }
    }

    /// What [`Library::locate`] finds it by.
    pub fn name_or_path(&self) -> PathBuf {
        self.path().unwrap_or(STARTER.into())
    }

    pub fn load(&self) -> Result<Model, ModelError> {
        match self {
            Self::Starter => Model::from_bytes(STARTER_FILE, Path::new(STARTER)),
            Self::File(path) => match Catalogue::default() {
                catalogue if catalogue.may_have(path) => catalogue.load(path),
                _ => Model::load(path),
            },
        }
    }

    pub fn digest(&self) -> std::io::Result<String> {
        Ok(match self {
            Self::Starter => files::digest(STARTER_FILE),
            Self::File(folder) if folder.is_dir() => {
                let members = formats::members_in(folder)?.into_iter().map(std::fs::read);
                files::digest(&members.collect::<Result<Vec<_>, _>>()?.concat())
            }
            Self::File(path) => files::digest(&std::fs::read(path)?),
        })
    }
}

pub fn load_all(weights: &[Weights]) -> Result<Vec<Model>, ModelError> {
    weights.iter().map(Weights::load).collect()
}

#[derive(Clone)]
pub struct Library {
    folder: PathBuf,
}

impl Library {
    pub fn in_data_folder(data_folder: &Path) -> Self {
        Self { folder: data_folder.join("models") }
    }

    pub fn all(&self) -> Vec<Weights> {
        let mut paths = files::list(&self.folder).unwrap_or_default();
        paths.retain(|path| files::extension_of(path) == EXTENSION);
        [Weights::Starter].into_iter().chain(paths.into_iter().map(Weights::File)).collect()
    }

    pub fn find(&self, name: &str) -> Option<Weights> {
        Some(self.path_of(name)).filter(|path| path.is_file()).map(Weights::File)
    }

    /// The file at this path, else the library's model of this name, else a folder of RobustSleepNet's files.
    pub fn locate(&self, name_or_path: &Path) -> Result<Weights, ModelError> {
        let has_members = || formats::members_in(name_or_path).is_ok_and(|own| !own.is_empty());
        if name_or_path.is_file() {
            return Ok(Weights::File(name_or_path.to_owned()));
        }
        let name = name_or_path.to_string_lossy();
        self.find(&name)
            .or([STARTER, STARTER_NAME].contains(&&*name).then_some(Weights::Starter))
            .or_else(|| has_members().then(|| Weights::File(name_or_path.to_owned())))
            .ok_or_else(|| ModelError::Unknown(name.into_owned()))
    }

    /// Each of these once, or the starter if there are none.
    pub fn locate_all(&self, names: &[PathBuf]) -> Result<Vec<Weights>, ModelError> {
        let mut all: Vec<Weights> = Vec::new();
        for weights in names.iter().map(|name| self.locate(name)) {
            let weights = weights?;
            let is_same = |other: &Weights| {
                *other == weights
                    || other
                        .path()
                        .zip(weights.path())
                        .is_some_and(|(a, b)| files::is_same_file(&a, &b))
            };
            all.extend((!all.iter().any(is_same)).then_some(weights));
        }
        Ok(if all.is_empty() { vec![Weights::Starter] } else { all })
    }

    /// The recommended models, as far as the library has them. The starter stands in for their U-Sleep.
    pub fn recommended(&self) -> Vec<Weights> {
        let [usleep, robust] = RECOMMENDED.map(|name| self.find(name));
        [usleep.unwrap_or_default()].into_iter().chain(robust).collect()
    }

    /// The models that stage a recording in place of the `chosen` ones, where it lacks a kind of channel.
    /// With EOG alone, those are the ones that can do with it, or else a published one of the library.
    pub fn stand_ins(
        &self,
        chosen: &[Weights],
        models: &[Model],
        voters: &ChannelSelection,
    ) -> Option<Vec<Weights>> {
        let own = match (voters.eeg.is_empty(), voters.eog.is_empty()) {
            (true, false) => {
                let able = chosen.iter().zip(models).filter(|(_, model)| {
                    model.interface().takes_all
                        || model.card.takes_eog
                        || !model.card.channels.is_empty()
                });
                let able: Vec<_> = able.map(|(weights, _)| weights.clone()).collect();
                if able.is_empty() {
                    vec![self.find(EOG_ONLY).or(self.find(ROBUST))?]
                } else {
                    able
                }
            }
            (false, true) => {
                let suited = |own: &Weights| self.stand_in_without_eog(own).unwrap_or(own.clone());
                let names: Vec<_> = chosen.iter().map(|own| suited(own).name_or_path()).collect();
                self.locate_all(&names).ok()?
            }
            _ => return None,
        };
        Some(own).filter(|own| own != chosen)
    }

    /// The published model for an EEG alone, in place of that for pairs.
    pub fn stand_in_without_eog(&self, chosen: &Weights) -> Option<Weights> {
        self.find(EEG_ONLY).filter(|_| self.find(PAIR).as_ref() == Some(chosen))
    }

    /// Stores a model under its card's name, which no other may have.
    pub fn add(&self, model: &Model) -> Result<PathBuf, ModelError> {
        let path = self.path_of(&model.card.name);
        let failed = |cause| ModelError::Save { path: path.clone(), cause };
        if path.exists() || [STARTER, STARTER_NAME].contains(&model.card.name.as_str()) {
            return Err(failed(std::io::Error::other(
                "the library has a model of that name. Give this one another",
            )));
        }
        std::fs::create_dir_all(&self.folder).map_err(failed)?;
        model.save(&path)?;
        Ok(path)
    }

    fn path_of(&self, name: &str) -> PathBuf {
        self.folder.join(format!("{}.{EXTENSION}", files::safe_name(name)))
    }
}
