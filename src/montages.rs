//! The montages that a user has saved under a name.

use std::path::Path;

use anyhow::{Context, ensure};
use serde::{Deserialize, Serialize};

use crate::files;
use crate::recording::{Montage, Recording};

const VERSION: u32 = 1;
const FILE_NAME: &str = "montages.json";

#[derive(Default, Serialize, Deserialize)]
pub struct Montages {
    version: u32,
    /// The latest first.
    pub saved: Vec<Saved>,
}

#[derive(Serialize, Deserialize)]
pub struct Saved {
    /// The labels in the file that it was made for, by which its recorder is known.
    recorder: Vec<String>,
    pub montage: Montage,
}

fn recorder_of(recording: &Recording) -> Vec<String> {
    recording.file_channels().iter().map(|channel| channel.label.clone()).collect()
}

impl Montages {
    pub fn load(data_folder: &Path) -> anyhow::Result<Self> {
        let path = data_folder.join(FILE_NAME);
        let read = || {
            let montages: Self = if path.exists() {
                serde_json::from_str(&files::decode_file(&std::fs::read(&path)?))?
            } else {
                Self::default()
            };
            ensure!(montages.version <= VERSION, "a newer hypnolens wrote them");
            Ok(montages)
        };
        read().with_context(|| format!("cannot use the montages in {}", path.display()))
    }

    /// Adds one to those on disk now, in place of any of its name.
    pub fn save(
        data_folder: &Path,
        montage: &Montage,
        recording: &Recording,
    ) -> anyhow::Result<Self> {
        let mut all = Self { version: VERSION, ..Self::load(data_folder)? };
        all.saved.retain(|saved| saved.montage.name != montage.name);
        all.saved.insert(0, Saved { recorder: recorder_of(recording), montage: montage.clone() });
        std::fs::create_dir_all(data_folder)
            .and_then(|()| {
                files::write_whole(&data_folder.join(FILE_NAME), |out| {
                    Ok(serde_json::to_writer_pretty(out, &all)?)
                })
            })
            .context("cannot save the montage")?;
        Ok(all)
    }

    pub fn of_recorder(&self, recording: &Recording) -> Option<&Montage> {
        let own = self.saved.iter().filter(|saved| saved.recorder == recorder_of(recording));
        own.map(|saved| &saved.montage).find(|montage| montage.fits(recording))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::test_support::{Edf, frozen};

    #[test]
    fn montages_of_format_1_open_whole() {
        let (montages, (_folder, recording)) =
            (Montages::load(&frozen("")).unwrap(), Edf::night(1).open());
        let montage = montages.of_recorder(&recording).unwrap();
        let trace = &montage.traces[0];
        assert_eq!(
            (montage.name.as_str(), trace.colour, trace.gain, trace.votes),
            ("lab", Some([200, 0, 0]), 2.0, Some(true))
        );
    }
}
