//! Adds and removes the other scorers that are shown with a review. The review stores them, so
//! that they are there again when it is reopened.

use std::path::{Path, PathBuf};

use hypnolens_core::files;
use hypnolens_core::scoring::Hypnogram;
use serde::{Deserialize, Serialize};

use super::stored_vote::StoredVoter;
use super::{Review, ReviewState, Scorers};
use crate::exchange::ReadOptions;

/// What a review stores about another scorer.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AddedScorer {
    /// A scoring in a file, which is read again with the options that the user gave for it.
    File(ReadOptions),
    /// A further model. Its stages are stored, because running it again would take long.
    Model(StoredVoter),
}

impl Scorers {
    /// Adds the scoring that was read from `path` with `options`. If that file is shown already,
    /// even under an earlier path, it is replaced, so that nobody votes twice.
    pub fn add(
        &mut self,
        review: &mut Review,
        path: &Path,
        scoring: Hypnogram,
        options: ReadOptions,
    ) {
        for earlier_path in self.earlier_paths(path, &scoring.name) {
            self.remove(review, &earlier_path);
        }
        let added = if scoring.is_model() {
            AddedScorer::Model(StoredVoter::from_scoring(&scoring, None))
        } else {
            AddedScorer::File(ReadOptions { takes_events_alone: false, ..options })
        };
        review.set_added_scorer(self.stored_path(path, scoring.is_model()), Some(added));
        self.others.retain(|(other_path, _)| other_path != path);
        self.others.push((path.to_owned(), scoring));
        // The order of the rows must not depend on which file was read first.
        self.others.sort_by(|(left, _), (right, _)| left.cmp(right));
    }

    /// The other paths under which a scoring is shown: links to its file, or where it was before
    /// it was moved.
    fn earlier_paths(&self, path: &Path, scorer_name: &str) -> Vec<PathBuf> {
        let mut paths = Vec::new();
        for (other_path, other) in &self.others {
            let has_moved = other.name == scorer_name && !other_path.exists();
            if other_path != path && (files::is_same_file(other_path, path) || has_moved) {
                paths.push(other_path.clone());
            }
        }
        paths
    }

    /// Removes the scoring or the further model at `path`.
    pub fn remove(&mut self, review: &mut Review, path: &Path) {
        self.others.retain(|(other_path, _)| other_path != path);
        for is_model in [false, true] {
            review.set_added_scorer(self.stored_path(path, is_model), None);
        }
    }

    /// The other scorers' files, which are read when the review is opened and then watched.
    pub fn files(&self, review: &ReviewState) -> Vec<PathBuf> {
        let stored = review
            .added_scorers
            .iter()
            .filter(|(_, added)| matches!(added, AddedScorer::File(_)))
            .map(|(file, _)| self.recording_folder.join(file));
        let shown = self
            .others
            .iter()
            .filter(|(_, scoring)| !scoring.is_model())
            .map(|(path, _)| path.clone());
        let mut paths: Vec<PathBuf> = stored.chain(shown).collect();
        paths.sort();
        paths.dedup();
        paths
    }

    /// The options that the user gave for a file when it was added.
    pub fn stored_read_options(&self, review: &ReviewState, path: &Path) -> ReadOptions {
        match review.added_scorers.get(&self.stored_path(path, false)) {
            Some(AddedScorer::File(options)) => options.clone(),
            _ => ReadOptions::default(),
        }
    }

    /// A path as the review stores it. A file in the recording's folder is stored relative to it,
    /// so that the folder can be moved. A model's name or path is stored as it is.
    pub(super) fn stored_path(&self, path: &Path, is_model: bool) -> String {
        match std::path::absolute(path) {
            Ok(absolute) if !is_model => {
                let relative = absolute.strip_prefix(&self.recording_folder).unwrap_or(&absolute);
                relative.to_string_lossy().into_owned()
            }
            _ => path.to_string_lossy().into_owned(),
        }
    }
}
