//! The model's stages of nights that nobody has opened yet. They wait in the data folder, so that
//! nothing appears beside a recording unasked, and a night can still be opened blind.

use std::io;
use std::path::{Path, PathBuf};

use hypnolens_core::files;
use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::Prediction;
use hypnolens_core::time::Time;

use super::entry::{self, Entry};
use super::opening::header_for;
use super::{EXTENSION, Review, State};

const MOST_NIGHTS: usize = 100;

pub struct StagedAhead {
    folder: PathBuf,
}

impl StagedAhead {
    pub fn in_data_folder(data_folder: &Path) -> Self {
        Self { folder: data_folder.join("staged-ahead") }
    }

    pub fn get(&self, recording: &Recording) -> Option<Prediction> {
        let state = State::replay(&std::fs::read(self.path(recording)).ok()?).ok()?.state;
        state.prediction.filter(|_| state.header.is_of_same_recording(&header_for(recording, "")))
    }

    /// The oldest make room.
    pub fn put(&self, recording: &Recording, prediction: &Prediction) -> io::Result<()> {
        std::fs::create_dir_all(&self.folder)?;
        let mut kept = files::list(&self.folder)?;
        kept.sort_by_cached_key(|path| path.metadata().and_then(|own| own.modified()).ok());
        kept.iter().rev().skip(MOST_NIGHTS - 1).try_for_each(std::fs::remove_file)?;
        files::write_whole(&self.path(recording), |out| {
            out.write_all(&entry::line(&header_for(recording, "")))?;
            out.write_all(&entry::line(&Entry::staged(prediction)))
        })
    }

    /// Puts them under a review that has no stages of the model's, if they are of its epochs.
    pub fn hand_to(&self, review: &mut Review, recording: &Recording) {
        let state = review.state();
        let is_open_to_them = !state.signed_off && !state.is_adjudication();
        if is_open_to_them && state.prediction.is_none() && state.offset == Time::ZERO {
            self.get(recording).inspect(|prediction| review.set_prediction(prediction));
        }
    }

    fn path(&self, recording: &Recording) -> PathBuf {
        self.folder.join(recording.fingerprint()).with_extension(EXTENSION)
    }
}
