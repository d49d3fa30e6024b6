//! Finds a recording's scorings among the files in its folder, by their names and their content.

use std::path::{Path, PathBuf};

use hypnolens_core::files;
use hypnolens_core::recording::{self, Recording};
use hypnolens_core::scoring::{EpochGrid, Hypnogram};

use super::paths::scorer_in_file_name;
use super::replay::read_review;
use super::{EXTENSION, ScoringFile, ScoringLoadError, is_same_scorer};
use crate::exchange::{self, ReadOptions};

/// A file that holds a scoring of the night, or that may hold one.
pub struct FoundScoring {
    pub path: PathBuf,
    /// The scoring on the recording's epochs. It is `None` for a file that needs an answer from
    /// the user, and for a review that cannot be read.
    pub hypnogram: Option<Hypnogram>,
}

/// Lists the scorings of a recording that are in its folder, except `scorer`'s reviews.
pub fn scorings_in_folder(
    recording: &Recording,
    scorer: &str,
    options: &ReadOptions,
) -> Vec<PathBuf> {
    let paths = files::list_files(files::folder_of(&recording.path)).unwrap_or_default();
    scorings_among(paths, recording, scorer, options).into_iter().map(|found| found.path).collect()
}

/// Picks the files that are named after a recording and hold a scoring of it, except `scorer`'s reviews.
pub fn scorings_among(
    paths: Vec<PathBuf>,
    recording: &Recording,
    scorer: &str,
    options: &ReadOptions,
) -> Vec<FoundScoring> {
    let recording_stem = files::stem_of(&recording.path);
    let extensions = exchange::extensions();
    let is_candidate = |path: &PathBuf| {
        let extension = files::extension_of(path);
        let is_readable = extension == EXTENSION
            || extensions.contains(&extension.as_str())
            || *path == recording.path;
        is_readable && is_named_after(&files::stem_of(path), &recording_stem)
    };
    let candidates = paths.into_iter().filter(is_candidate);
    candidates.filter_map(|path| inspect_file(path, recording, scorer, options)).collect()
}

/// Reads a file to see whether it is worth offering as another scorer's work on the recording.
fn inspect_file(
    path: PathBuf,
    recording: &Recording,
    scorer: &str,
    options: &ReadOptions,
) -> Option<FoundScoring> {
    let grid = EpochGrid::from_recording(recording);
    let aligned = match ScoringFile::read_with_grid(&path, options, Some(grid), &mut Vec::new()) {
        Ok(scoring) => {
            let is_users_review =
                scoring.is_review() && is_same_scorer(&scoring.hypnogram.name, scorer);
            if is_users_review || !has_work(&scoring.hypnogram, options) {
                return None;
            }
            scoring.align_to(recording, &mut Vec::new())
        }
        Err(_) if recording::is_recording(&path) => return None,
        // A damaged review is listed, so that no scorer drops out of a consensus unnoticed.
        Err(ScoringLoadError::Review { .. }) => {
            let is_listed = is_colleagues_damaged_review(&path, recording, scorer);
            return is_listed.then_some(FoundScoring { path, hypnogram: None });
        }
        Err(error) => Err(error),
    };
    match aligned {
        Ok(hypnogram) => Some(FoundScoring { path, hypnogram: Some(hypnogram) }),
        Err(error) if error.needs_user_answer() => Some(FoundScoring { path, hypnogram: None }),
        Err(_) => None,
    }
}

/// Whether a scoring casts any vote, or has events where those alone are accepted.
fn has_work(scoring: &Hypnogram, options: &ReadOptions) -> bool {
    scoring.ballots().iter().any(Option::is_some)
        || (options.takes_events_alone && !scoring.events.is_empty())
}

fn is_colleagues_damaged_review(path: &Path, recording: &Recording, scorer: &str) -> bool {
    let author = scorer_in_file_name(path, &recording.path);
    !is_same_scorer(&author, &files::safe_name(scorer)) && read_review(path).is_err()
}

/// Whether a file's name begins with the recording's, with or without a suffix such as "-PSG".
fn is_named_after(file_stem: &str, recording_stem: &str) -> bool {
    let file_stem = file_stem.to_lowercase();
    let recording_stem = recording_stem.to_lowercase();
    let night = recording_stem
        .strip_suffix("psg")
        .or(recording_stem.strip_suffix("_eeg"))
        .map_or(recording_stem.as_str(), |night| night.trim_end_matches(['-', '_', '.', ' ']));
    starts_with_word(&file_stem, &recording_stem)
        || (!night.is_empty() && starts_with_word(&file_stem, night))
        || is_sleep_edf_hypnogram(&file_stem, night)
}

fn starts_with_word(text: &str, word: &str) -> bool {
    text.strip_prefix(word).is_some_and(|rest| !rest.starts_with(char::is_alphanumeric))
}

/// Sleep-EDF puts the scorer's letter in place of the 0 that ends a night's code, as in
/// SC4001E0-PSG and SC4001EC-Hypnogram. Both arguments are in lower case.
fn is_sleep_edf_hypnogram(file_stem: &str, night: &str) -> bool {
    const CODE_LENGTH: usize = 8;
    let Some(code) = file_stem.strip_suffix("-hypnogram") else { return false };
    let Some(shared_part) = night.strip_suffix('0') else { return false };
    code.len() == CODE_LENGTH && code.get(..CODE_LENGTH - 1) == Some(shared_part)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_scoring_is_named_after_its_own_recording_only() {
        assert!(is_named_after("night1.stages", "night1"));
        assert!(is_named_after("cut1-Hypnogram", "cut1-PSG"));
        assert!(is_named_after("SC4001EC-Hypnogram", "SC4001E0-PSG"));
        assert!(is_named_after("sub-1_task-sleep_events", "sub-1_task-sleep_eeg"));
        assert!(is_named_after("psg.colleague", "PSG") && !is_named_after("_notes", "psg"));
        assert!(!is_named_after("night10.stages", "night1"));
        assert!(!is_named_after("SC4002EC-Hypnogram", "SC4001E0-PSG"));
    }
}
