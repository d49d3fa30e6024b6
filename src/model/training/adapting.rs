//! Fine-tuning on one scorer's own reviews.

use std::path::{Path, PathBuf};

use hypnolens_core::recording::{self, Recording};
use hypnolens_core::scoring::Grid;
use hypnolens_formats::review::State;

use super::ScoredNight;

/// Fewer say too little of a night.
pub const LEAST_EPOCHS: usize = 10;

/// The nights in these folders that `scorer` has reviewed, labelled only where they set or confirmed a stage.
pub fn reviewed_nights(folders: &[PathBuf], scorer: &str, data_folder: &Path) -> Vec<ScoredNight> {
    let night = |path: PathBuf| {
        let recording =
            Recording::open(&path).ok().filter(|recording| !recording.is_simulated())?;
        let hypnogram = State::peek(&recording, scorer, data_folder)?.hypnogram();
        let ballots = Grid::of(&recording).align(&hypnogram, &mut Vec::new()).ok()?.ballots();
        Some(ScoredNight::new(
            &recording,
            ballots.into_iter().map(Option::flatten).collect(),
            Vec::new(),
        ))
    };
    let paths = folders
        .iter()
        .flat_map(|folder| recording::list(std::slice::from_ref(folder)).unwrap_or_default());
    let mut nights: Vec<_> =
        paths.filter_map(night).filter(|night| night.scored() >= LEAST_EPOCHS).collect();
    nights.sort_by(|a, b| a.fingerprint.cmp(&b.fingerprint));
    nights.dedup_by(|a, b| a.fingerprint == b.fingerprint);
    nights
}
