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
    /// The path of the file or folder. The bundled model has none.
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
        match self {
            Self::Starter => Ok(files::digest(STARTER_FILE)),
            Self::File(folder) if folder.is_dir() => {
                let mut bytes = Vec::new();
                for path in formats::robust_files_in(folder)? {
                    bytes.extend(std::fs::read(path)?);
                }
                Ok(files::digest(&bytes))
            }
            Self::File(path) => Ok(files::digest(&std::fs::read(path)?)),
        }
    }
}

/// Loads each of these models, and stops at the first that fails.
pub fn load_all(sources: &[ModelSource]) -> Result<Vec<Model>, ModelError> {
    sources.iter().map(ModelSource::load).collect()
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
        let mut paths = files::list_files(&self.folder).unwrap_or_default();
        paths.retain(|path| files::extension_of(path) == NATIVE_EXTENSION);
        let mut sources = vec![ModelSource::Starter];
        sources.extend(paths.into_iter().map(ModelSource::File));
        sources
    }

    /// Finds the stored model of this name.
    pub fn find(&self, name: &str) -> Option<ModelSource> {
        let path = self.path_of(name);
        path.is_file().then_some(ModelSource::File(path))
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
        if located.is_empty() {
            located.push(ModelSource::Starter);
        }
        Ok(located)
    }

    /// The recommended models that are installed. The starter stands in for a missing U-Sleep.
    pub fn recommended(&self) -> Vec<ModelSource> {
        let [usleep, robust] = RECOMMENDED.map(|name| self.find(name));
        let mut sources = vec![usleep.unwrap_or(ModelSource::Starter)];
        sources.extend(robust);
        sources
    }

    /// The models to use in place of the `chosen` ones, for a recording that has no EEG or no EOG.
    /// `models` are the chosen ones, loaded. Returns `None` if no change is needed.
    pub fn stand_ins(
        &self,
        chosen: &[ModelSource],
        models: &[Model],
        channels: &ChannelSelection,
    ) -> Option<Vec<ModelSource>> {
        let has_eeg = !channels.eeg.is_empty();
        let has_eog = !channels.eog.is_empty();
        let stand_ins = if has_eog && !has_eeg {
            self.models_for_eog_alone(chosen, models)?
        } else if has_eeg && !has_eog {
            self.models_for_eeg_alone(chosen)?
        } else {
            return None;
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

    /// The chosen models, with the one that needs an EOG replaced by its EEG-only sibling.
    fn models_for_eeg_alone(&self, chosen: &[ModelSource]) -> Option<Vec<ModelSource>> {
        let names: Vec<_> = chosen
            .iter()
            .map(|model| self.stand_in_without_eog(model).unwrap_or(model.clone()).name_or_path())
            .collect();
        self.locate_all(&names).ok()
    }

    /// If `chosen` is the published model for EEG and EOG pairs, finds its sibling for an EEG
    /// alone.
    pub fn stand_in_without_eog(&self, chosen: &ModelSource) -> Option<ModelSource> {
        let needs_eog = self.find(EEG_AND_EOG).as_ref() == Some(chosen);
        if needs_eog { self.find(EEG_ONLY) } else { None }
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

    /// The path at which a model of this name is stored.
    fn path_of(&self, name: &str) -> PathBuf {
        self.folder.join(format!("{}.{NATIVE_EXTENSION}", files::safe_name(name)))
    }
}
