//! Where a review's file is kept: in its recording's folder, or else in the user's data folder.

use std::path::{Path, PathBuf};

use hypnolens_core::files;

use super::entry::JournalHeader;

/// The extension of a review's file.
pub const EXTENSION: &str = "review";

/// The review's usual path: `NIGHT.SCORER.review` in the recording's folder.
pub fn usual_path(recording: &Path, header: &JournalHeader) -> PathBuf {
    let scorer = files::safe_name(&header.scorer);
    files::folder_of(recording).join(format!("{}.{scorer}.{EXTENSION}", files::stem_of(recording)))
}

/// The review's path if a review of another recording of the same name has taken the usual one.
pub fn unique_path(recording: &Path, header: &JournalHeader) -> PathBuf {
    files::folder_of(recording).join(unique_name(recording, header))
}

/// The review's path if the recording's folder cannot be written to.
pub fn path_in_data_folder(
    data_folder: &Path,
    recording: &Path,
    header: &JournalHeader,
) -> PathBuf {
    data_folder.join("reviews").join(unique_name(recording, header))
}

/// A file name that includes the start of the recording's fingerprint.
fn unique_name(recording: &Path, header: &JournalHeader) -> String {
    let scorer = files::safe_name(&header.scorer);
    format!("{}.{scorer}.{:.8}.{EXTENSION}", files::stem_of(recording), header.fingerprint)
}

/// Whether two names are the same scorer's. Letter case is ignored.
pub fn is_same_scorer(name: &str, other_name: &str) -> bool {
    name.to_lowercase() == other_name.to_lowercase()
}

/// Takes the scorer's name from a review's file name, for when the file itself cannot be read.
pub fn scorer_in_file_name(review: &Path, recording: &Path) -> String {
    let stem = files::stem_of(review);
    stem.strip_prefix(&(files::stem_of(recording) + ".")).unwrap_or(&stem).into()
}

/// Whether a file has a review's extension, and a name that begins with the recording's.
pub fn is_review_named_after(path: &Path, recording: &Path) -> bool {
    files::extension_of(path) == EXTENSION
        && files::name_of(path).starts_with(&(files::stem_of(recording) + "."))
}

/// Lists, in order of name, the reviews in a folder that are named after a recording.
pub fn reviews_named_after(recording: &Path, folder: &Path) -> Vec<PathBuf> {
    let Ok(entries) = std::fs::read_dir(folder) else { return Vec::new() };
    let mut paths: Vec<PathBuf> = entries.flatten().map(|entry| entry.path()).collect();
    paths.retain(|path| is_review_named_after(path, recording));
    paths.sort();
    paths
}
