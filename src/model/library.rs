//! The models that a user has imported, kept in their data folder under a name.

use std::path::{Path, PathBuf};

use super::{Model, ModelError};
use crate::files;

const EXTENSION: &str = "safetensors";

pub struct Library {
    folder: PathBuf,
}

impl Library {
    pub fn in_data_folder(data_folder: &Path) -> Self {
        Self { folder: data_folder.join("models") }
    }

    pub fn files(&self) -> Vec<PathBuf> {
        let mut paths = files::list(&self.folder).unwrap_or_default();
        paths.retain(|path| files::extension_of(path) == EXTENSION);
        paths
    }

    /// The file at this path, else the library's model of this name.
    pub fn locate(&self, name_or_path: &Path) -> Result<PathBuf, ModelError> {
        let name = name_or_path.to_string_lossy();
        let candidates = [name_or_path.to_owned(), self.path_of(&name)];
        candidates
            .into_iter()
            .find(|path| path.is_file())
            .ok_or_else(|| ModelError::Unknown(name.into_owned()))
    }

    /// Stores a model under its card's name, which no other may have.
    pub fn add(&self, model: &Model) -> Result<PathBuf, ModelError> {
        let path = self.path_of(&model.card.name);
        let failed = |cause| ModelError::Save { path: path.clone(), cause };
        if path.exists() {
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
