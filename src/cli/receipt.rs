//! Receipts, which let a rerun of a batch skip what is done, and keep it from replacing a result
//! that somebody has edited.

use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use hypnolens_core::files;
use hypnolens_core::recording::Recording;

/// The folder for receipts, inside the output folder.
const RECEIPT_FOLDER: &str = ".hypnolens";
const RECEIPT_VERSION: &str = "1";

/// Makes a batch's output folder, with the folder for its receipts.
pub fn create_output_folder(folder: &Path) -> anyhow::Result<()> {
    std::fs::create_dir_all(folder.join(RECEIPT_FOLDER))
        .with_context(|| format!("cannot make the output folder {}", folder.display()))
}

/// A small file that holds a hash of what went into one result, and a hash of the result.
pub struct Receipt {
    /// Where the result is written.
    pub result_path: PathBuf,
    receipt_path: PathBuf,
    dependencies_digest: String,
}

impl Receipt {
    /// Names a recording's result and its receipt, and writes nothing yet. It fails if one of the
    /// `earlier_recordings` would have a result of the same name.
    ///
    /// `dependencies` is all that the result depends on. Its JSON is hashed, so any change in its
    /// shape makes existing results count as out of date.
    pub fn new(
        output_folder: &Path,
        recording: &Recording,
        ending: &str,
        earlier_recordings: &[PathBuf],
        dependencies: &impl serde::Serialize,
    ) -> anyhow::Result<Self> {
        let stem = files::stem_of(&recording.path);
        let has_same_stem = |other: &&PathBuf| files::stem_of(other).eq_ignore_ascii_case(&stem);
        if let Some(namesake) = earlier_recordings.iter().find(has_same_stem) {
            bail!(
                "{} and {} would be written to one file. Rename one, or stage it into another folder",
                namesake.display(),
                recording.path.display()
            );
        }
        let result_name = stem + ending;
        Ok(Self {
            result_path: output_folder.join(&result_name),
            receipt_path: output_folder.join(RECEIPT_FOLDER).join(result_name + ".receipt"),
            dependencies_digest: files::digest(&serde_json::to_vec(dependencies)?),
        })
    }

    /// Says why the existing result should be left alone, or `None` if it is missing or out of date.
    /// `has_companions` is whether the other files that go with the result exist.
    pub fn reason_to_skip(&self, has_companions: bool) -> Option<&'static str> {
        let result = std::fs::read(&self.result_path).ok()?;
        let receipt = std::fs::read_to_string(&self.receipt_path).unwrap_or_default();
        let fields: Vec<&str> = receipt.split_whitespace().collect();
        match fields[..] {
            [RECEIPT_VERSION, dependencies_digest, result_digest]
                if result_digest == files::digest(&result) =>
            {
                let is_up_to_date = dependencies_digest == self.dependencies_digest;
                (is_up_to_date && has_companions).then_some("already done")
            }
            _ => Some("the result there was made or changed elsewhere; --force replaces it"),
        }
    }

    /// Writes the receipt for a result that has just been written.
    pub fn write(&self) -> anyhow::Result<()> {
        let result_digest = files::digest(&std::fs::read(&self.result_path)?);
        files::write_atomically(&self.receipt_path, |out| {
            writeln!(out, "{RECEIPT_VERSION} {} {result_digest}", self.dependencies_digest)
        })
        .with_context(|| format!("cannot write {}", self.receipt_path.display()))
    }
}
