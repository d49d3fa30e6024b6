//! Collects one scorer's reviews, so that a model can be fine-tuned to score as they do.

use std::path::{Path, PathBuf};

use hypnolens_core::recording::{self, Recording};
use hypnolens_core::scoring::EpochGrid;
use hypnolens_formats::review::ReviewState;

use super::ScoredNight;

/// A night with fewer reviewed epochs than this says too little to be used.
pub const MIN_REVIEWED_EPOCHS: usize = 10;

/// Finds the real nights in these folders that `scorer` has reviewed, each once.
///
/// Only the epochs whose stage the scorer set or confirmed have a label.
pub fn reviewed_nights(folders: &[PathBuf], scorer: &str, data_folder: &Path) -> Vec<ScoredNight> {
    let mut nights: Vec<_> = folders
        .iter()
        .flat_map(|folder| {
            recording::expand_folders(std::slice::from_ref(folder)).unwrap_or_default()
        })
        .filter_map(|path| reviewed_night(&path, scorer, data_folder))
        .filter(|night| night.scored_epochs() >= MIN_REVIEWED_EPOCHS)
        .collect();
    nights.sort_by(|first, second| first.fingerprint.cmp(&second.fingerprint));
    nights.dedup_by(|first, second| first.fingerprint == second.fingerprint);
    nights
}

/// Returns `None` if the recording is unreadable or simulated, or `scorer` has no review of it.
fn reviewed_night(path: &Path, scorer: &str, data_folder: &Path) -> Option<ScoredNight> {
    let recording = Recording::open(path).ok()?;
    if recording.is_simulated() {
        return None;
    }
    let hypnogram = ReviewState::read_existing(&recording, scorer, data_folder)?.hypnogram();
    let aligned = EpochGrid::from_recording(&recording).align(&hypnogram, &mut Vec::new()).ok()?;
    let labels = aligned.ballots().into_iter().map(Option::flatten).collect();
    Some(ScoredNight::new(&recording, labels, Vec::new()))
}
