//! Where reviews lie: beside their recording, or in the user's data folder.

use std::path::{Path, PathBuf};

use super::entry::Header;
use crate::files;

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

fn distinct_name(recording: &Path, header: &Header) -> String {
    format!(
        "{}.{}.{:.8}.{EXTENSION}",
        files::stem_of(recording),
        files::safe_name(&header.scorer),
        header.fingerprint
    )
}
