//! The library of installed models: the bundled one, and those in the user's data folder.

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
use self::published::{Catalogue, EEG_AND_EOG, EEG_ONLY, EOG_ONLY, RECOMMENDED, ROBUST};
use crate::networks::Model;
use crate::staging::ChannelSelection;

/// The name by which the user chooses the bundled model.
pub const STARTER: &str = "starter";
/// The name on the bundled model's card. The number tells its results from those of earlier ones.
pub const STARTER_NAME: &str = "starter-2";
const STARTER_FILE: &[u8] = include_bytes!("../../../models/starter.safetensors");
const NATIVE_EXTENSION: &str = "safetensors";

/// Where a model is loaded from: the program itself, or a file or folder.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum ModelSource {
    #[default]
    Starter,
    File(PathBuf),
}

impl ModelSource {
    pub fn path(&self) -> Option<PathBuf> {
        match self {
            Self::Starter => None,
            Self::File(path) => Some(path.clone()),
        }
    }

    /// Whether both are the same model, even if their paths are spelt differently.
    fn is_same_as(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::File(first), Self::File(second)) => {
                first == second || files::is_same_file(first, second)
            }
            _ => self == other,
        }
    }

    /// The name or path by which [`Library::locate`] finds this model.
    pub fn name_or_path(&self) -> PathBuf {
        self.path().unwrap_or(STARTER.into())
    }

    /// Loads the model. A published one gets its card from the catalogue.
    pub fn load(&self) -> Result<Model, ModelError> {
        match self {
            Self::Starter => Model::from_bytes(STARTER_FILE, Path::new(STARTER)),
            Self::File(path) => {
                let catalogue = Catalogue::default();
                if catalogue.may_be_published(path) {
                    catalogue.load(path)
                } else {
                    Model::load(path)
                }
            }
        }
    }

    /// A hash of the model's files, which shows whether a result came from the same model.
    pub fn digest(&self) -> std::io::Result<String> {
        Ok(match self {
            Self::Starter => files::digest(STARTER_FILE),
            Self::File(folder) if folder.is_dir() => {
                let members = formats::robust_files_in(folder)?.into_iter().map(std::fs::read);
                files::digest(&members.collect::<Result<Vec<_>, _>>()?.concat())
            }
            Self::File(path) => files::digest(&std::fs::read(path)?),
        })
    }
}

pub fn load_all(weights: &[ModelSource]) -> Result<Vec<Model>, ModelError> {
    weights.iter().map(ModelSource::load).collect()
}

/// The folder in which downloaded, imported and adapted models are stored.
#[derive(Clone)]
pub struct Library {
    folder: PathBuf,
}

impl Library {
    pub fn in_data_folder(data_folder: &Path) -> Self {
        Self { folder: data_folder.join("models") }
    }

    /// Lists the starter model, and then every stored one.
    pub fn all(&self) -> Vec<ModelSource> {
        let mut paths = files::list(&self.folder).unwrap_or_default();
        paths.retain(|path| files::extension_of(path) == NATIVE_EXTENSION);
        [ModelSource::Starter].into_iter().chain(paths.into_iter().map(ModelSource::File)).collect()
    }

    /// Finds the stored model of this name.
    pub fn find(&self, name: &str) -> Option<ModelSource> {
        Some(self.path_of(name)).filter(|path| path.is_file()).map(ModelSource::File)
    }

    /// Finds the file at this path, else the library's model of this name, else a folder of
    /// RobustSleepNet's files.
    pub fn locate(&self, name_or_path: &Path) -> Result<ModelSource, ModelError> {
        if name_or_path.is_file() {
            return Ok(ModelSource::File(name_or_path.to_owned()));
        }
        let name = name_or_path.to_string_lossy();
        if let Some(stored) = self.find(&name) {
            return Ok(stored);
        }
        if name == STARTER || name == STARTER_NAME {
            return Ok(ModelSource::Starter);
        }
        if formats::robust_files_in(name_or_path).is_ok_and(|files| !files.is_empty()) {
            return Ok(ModelSource::File(name_or_path.to_owned()));
        }
        let installed =
            self.all().iter().map(|model| files::stem_of(&model.name_or_path())).collect();
        Err(ModelError::Unknown { name: name.into_owned(), installed })
    }

    /// Locates each of these models once. With no names, it returns the starter.
    pub fn locate_all(&self, names: &[PathBuf]) -> Result<Vec<ModelSource>, ModelError> {
        let mut located: Vec<ModelSource> = Vec::new();
        for name in names {
            let model = self.locate(name)?;
            if !located.iter().any(|earlier| earlier.is_same_as(&model)) {
                located.push(model);
            }
        }
        Ok(if located.is_empty() { vec![ModelSource::Starter] } else { located })
    }

    /// The recommended models that are installed. The starter stands in for a missing U-Sleep.
    pub fn recommended(&self) -> Vec<ModelSource> {
        let [usleep, robust] = RECOMMENDED.map(|name| self.find(name));
        [usleep.unwrap_or_default()].into_iter().chain(robust).collect()
    }

    /// The models to use in place of the `chosen` ones, for a recording that has no EEG or no EOG.
    /// `models` are the chosen ones, loaded. Returns `None` if the choice stands.
    pub fn stand_ins(
        &self,
        chosen: &[ModelSource],
        models: &[Model],
        channels: &ChannelSelection,
    ) -> Option<Vec<ModelSource>> {
        let stand_ins = match (channels.eeg.is_empty(), channels.eog.is_empty()) {
            (true, false) => self.models_for_eog_alone(chosen, models)?,
            (false, true) => self.models_for_eeg_alone(chosen)?,
            _ => return None,
        };
        (stand_ins != chosen).then_some(stand_ins)
    }

    /// The chosen models that need no EEG, or else an installed published one that needs none.
    fn models_for_eog_alone(
        &self,
        chosen: &[ModelSource],
        models: &[Model],
    ) -> Option<Vec<ModelSource>> {
        let mut suitable = Vec::new();
        for (source, model) in chosen.iter().zip(models) {
            if model.interface().takes_all_channels
                || model.card.takes_eog
                || !model.card.channels.is_empty()
            {
                suitable.push(source.clone());
            }
        }
        if suitable.is_empty() {
            suitable.push(self.find(EOG_ONLY).or(self.find(ROBUST))?);
        }
        Some(suitable)
    }

    fn models_for_eeg_alone(&self, chosen: &[ModelSource]) -> Option<Vec<ModelSource>> {
        let names: Vec<_> = chosen
            .iter()
            .map(|model| self.stand_in_without_eog(model).unwrap_or(model.clone()).name_or_path())
            .collect();
        self.locate_all(&names).ok()
    }

    /// If `chosen` is the published model for EEG and EOG pairs, finds its sibling for an EEG alone.
    pub fn stand_in_without_eog(&self, chosen: &ModelSource) -> Option<ModelSource> {
        self.find(EEG_ONLY).filter(|_| self.find(EEG_AND_EOG).as_ref() == Some(chosen))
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
        self.folder.join(format!("{}.{NATIVE_EXTENSION}", files::safe_name(name)))
    }
}
