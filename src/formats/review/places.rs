//! Where reviews lie: beside their recording, or in the user's data folder.

use std::path::{Path, PathBuf};

use hypnolens_core::files;

use super::entry::Header;

pub const EXTENSION: &str = "review";

/// The usual place, then one for when a review of another recording has taken that.
pub fn beside(recording: &Path, header: &Header) -> [PathBuf; 2] {
    let usual =
        format!("{}.{}.{EXTENSION}", files::stem_of(recording), files::safe_name(&header.scorer));
    [usual, distinct_name(recording, header)].map(|name| files::folder_of(recording).join(name))
}

pub fn in_data_folder(data_folder: &Path, recording: &Path, header: &Header) -> PathBuf {
    data_folder.join("reviews").join(distinct_name(recording, header))
}

/// A name that differs only in letter case is the same scorer's.
pub fn is_same_scorer(a: &str, b: &str) -> bool {
    a.to_lowercase() == b.to_lowercase()
}

/// For a review that cannot be read: what follows the recording's name in its own.
pub fn scorer_in_name(review: &Path, recording: &Path) -> String {
    let stem = files::stem_of(review);
    stem.strip_prefix(&(files::stem_of(recording) + ".")).unwrap_or(&stem).into()
}

/// The reviews in a folder whose names begin as a recording's does.
pub fn named_after(recording: &Path, folder: &Path) -> Vec<PathBuf> {
    let prefix = files::stem_of(recording) + ".";
    let paths = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let mut paths = Vec::from_iter(paths.filter(|path| {
        files::extension_of(path) == EXTENSION && files::name_of(path).starts_with(&prefix)
    }));
    paths.sort();
    paths
}

fn distinct_name(recording: &Path, header: &Header) -> String {
    format!(
        "{}.{}.{:.8}.{EXTENSION}",
        files::stem_of(recording),
        files::safe_name(&header.scorer),
        header.fingerprint
    )
}
