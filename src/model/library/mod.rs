//! The models at hand: the bundled one, and those in the user's data folder.

mod formats;
pub mod published;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

pub use self::formats::{EXTENSIONS, ModelError};
use self::published::{EEG_ONLY, EOG_ONLY, PAIR};
use crate::files;
use crate::model::networks::Model;
use crate::model::staging::Voters;

pub const STARTER: &str = "starter";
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

    pub fn load(&self) -> Result<Model, ModelError> {
        match self {
            Self::Starter => Model::from_bytes(STARTER_FILE, Path::new(STARTER)),
            Self::File(path) => Model::load(path),
        }
    }

    pub fn digest(&self) -> std::io::Result<String> {
        Ok(match self {
            Self::Starter => files::digest(STARTER_FILE),
            Self::File(path) => files::digest(&std::fs::read(path)?),
        })
    }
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

    /// The file at this path, else the library's model of this name.
    pub fn locate(&self, name_or_path: &Path) -> Result<Weights, ModelError> {
        if name_or_path.is_file() {
            return Ok(Weights::File(name_or_path.to_owned()));
        }
        let name = name_or_path.to_string_lossy();
        self.find(&name)
            .or((name == STARTER).then_some(Weights::Starter))
            .ok_or_else(|| ModelError::Unknown(name.into_owned()))
    }

    /// The published model for a recording with EOG alone, or for one with EEG alone in place of
    /// the published model for pairs, if the library has it.
    pub fn stand_in(&self, chosen: &Weights, voters: &Voters) -> Option<Weights> {
        match (voters.eeg.is_empty(), voters.eog.is_empty()) {
            (true, false) => self.find(EOG_ONLY),
            (false, true) => self.stand_in_without_eog(chosen),
            _ => None,
        }
    }

    pub fn stand_in_without_eog(&self, chosen: &Weights) -> Option<Weights> {
        self.find(EEG_ONLY).filter(|_| self.find(PAIR).as_ref() == Some(chosen))
    }

    /// Stores a model under its card's name, which no other may have.
    pub fn add(&self, model: &Model) -> Result<PathBuf, ModelError> {
        let path = self.path_of(&model.card.name);
        let failed = |cause| ModelError::Save { path: path.clone(), cause };
        if path.exists() || model.card.name == STARTER {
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
