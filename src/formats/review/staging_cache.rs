//! Keeps the model's stages of nights that nobody has opened yet.
//!
//! They are in the data folder, so that no file appears in a recording's folder unasked, and so
//! that a night can still be opened blind.

use std::io;
use std::path::{Path, PathBuf};

use hypnolens_core::files;
use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::Prediction;
use hypnolens_core::time::Time;

use super::entry::{JournalEntry, JournalHeader, json_line};
use super::replay::ReplayedJournal;
use super::{EXTENSION, Review};

/// How many nights the cache keeps.
const MAX_NIGHTS: usize = 100;

/// A folder of model outputs, one for each recording. Each is stored as a review with no scorer.
pub struct StagingCache {
    folder: PathBuf,
}

impl StagingCache {
    pub fn in_data_folder(data_folder: &Path) -> Self {
        Self { folder: data_folder.join("staged-ahead") }
    }

    /// The cached output for a recording, if there is one.
    pub fn get(&self, recording: &Recording) -> Option<Prediction> {
        let bytes = std::fs::read(self.path(recording)).ok()?;
        let state = ReplayedJournal::parse(&bytes).ok()?.state;
        state
            .prediction
            .filter(|_| state.header.is_of_same_recording(&JournalHeader::new(recording, "")))
    }

    /// Stores the output for a recording. If the cache is full, the oldest are deleted.
    pub fn put(&self, recording: &Recording, prediction: &Prediction) -> io::Result<()> {
        std::fs::create_dir_all(&self.folder)?;
        let mut oldest_first = files::list_files(&self.folder)?;
        oldest_first.sort_by_cached_key(|path| {
            path.metadata().and_then(|metadata| metadata.modified()).ok()
        });
        for path in oldest_first.iter().rev().skip(MAX_NIGHTS - 1) {
            std::fs::remove_file(path)?;
        }
        files::write_atomically(&self.path(recording), |out| {
            out.write_all(&json_line(&JournalHeader::new(recording, "")))?;
            out.write_all(&json_line(&JournalEntry::from_prediction(prediction)))
        })
    }

    /// Copies the cached output into a review that has none yet, unless its epochs have been moved,
    /// or it is signed off or an adjudication.
    pub fn copy_into(&self, review: &mut Review, recording: &Recording) {
        let state = review.state();
        let takes_prediction = !state.signed_off && !state.is_adjudication();
        if takes_prediction
            && state.prediction.is_none()
            && state.grid_offset == Time::ZERO
            && let Some(prediction) = self.get(recording)
        {
            review.set_prediction(&prediction);
        }
    }

    fn path(&self, recording: &Recording) -> PathBuf {
        self.folder.join(recording.fingerprint()).with_extension(EXTENSION)
    }
}
