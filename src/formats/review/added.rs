//! The scorers that a review has beside it, so that they are there again when it is reopened.

use std::path::{Path, PathBuf};

use hypnolens_core::files;
use hypnolens_core::scoring::Hypnogram;
use serde::{Deserialize, Serialize};

use super::poll::Voter;
use super::{Review, Scorers, State};
use crate::exchange::ReadOptions;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Added {
    /// It is read anew, with what the user has said of it.
    File(ReadOptions),
    /// Its stages are kept, as running it again would take long.
    Model(Voter),
}

impl Scorers {
    /// A file that is on show already is read anew, even if it has moved, so that nobody votes twice.
    pub fn add(&mut self, review: &mut Review, path: &Path, row: Hypnogram, answers: ReadOptions) {
        let is_former = |(other, known): &&(PathBuf, Hypnogram)| {
            let has_moved = known.name == row.name && !other.exists();
            other != path && (files::is_same_file(other, path) || has_moved)
        };
        let former = self.others.iter().filter(is_former).map(|(other, _)| other.clone());
        Vec::from_iter(former).iter().for_each(|other| self.remove(review, other));
        let added = match row.is_model() {
            true => Added::Model(Voter::of(&row, None)),
            false => Added::File(ReadOptions { takes_events_alone: false, ..answers }),
        };
        review.set_added(self.file_of(path, row.is_model()), Some(added));
        self.others.retain(|(other, _)| other != path);
        self.others.push((path.to_owned(), row));
        // The rows must not depend on which file was read sooner.
        self.others.sort_by(|(a, _), (b, _)| a.cmp(b));
    }

    pub fn remove(&mut self, review: &mut Review, path: &Path) {
        self.others.retain(|(other, _)| other != path);
        [false, true]
            .into_iter()
            .for_each(|is_model| review.set_added(self.file_of(path, is_model), None));
    }

    /// The files to read when the review is opened, and to watch.
    pub fn files(&self, review: &State) -> Vec<PathBuf> {
        let added = review.added.iter().filter(|(_, added)| matches!(added, Added::File(_)));
        let shown = self.others.iter().filter(|(_, other)| !other.is_model());
        let paths = added.map(|(file, _)| self.folder.join(file));
        let mut paths = Vec::from_iter(paths.chain(shown.map(|(path, _)| path.clone())));
        paths.sort();
        paths.dedup();
        paths
    }

    pub fn answers(&self, review: &State, path: &Path) -> ReadOptions {
        match review.added.get(&self.file_of(path, false)) {
            Some(Added::File(answers)) => answers.clone(),
            _ => ReadOptions::default(),
        }
    }

    /// As a review stores it: from the recording's folder, so that the folder can be moved.
    pub(super) fn file_of(&self, path: &Path, is_model: bool) -> String {
        let whole = std::path::absolute(path).ok().filter(|_| !is_model);
        let file = whole.as_ref().map_or(path, |own| own.strip_prefix(&self.folder).unwrap_or(own));
        file.to_string_lossy().into_owned()
    }
}
