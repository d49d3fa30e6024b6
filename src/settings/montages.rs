//! The montages that a user has saved under a name, and how each recorder's nights were last laid out.

use std::path::Path;

use anyhow::{Context, ensure};
use hypnolens_core::files;
use hypnolens_core::recording::{Montage, Recording};
use serde::{Deserialize, Serialize};

const VERSION: u32 = 2;
const FILE_NAME: &str = "montages.json";
const MAX_RECORDERS: usize = 20;

/// The content of montages.json.
#[derive(Default, Serialize, Deserialize)]
pub struct Montages {
    version: u32,
    /// The montages saved under a name, the latest first.
    pub saved: Vec<SavedMontage>,
    /// The last montage used with each recorder. Only its lanes' order and sizes are used.
    #[serde(default)]
    arranged: Vec<SavedMontage>,
}

/// A montage, and the recorder that it was made for.
#[derive(Clone, Serialize, Deserialize)]
pub struct SavedMontage {
    /// A recorder is recognised by the channel labels in its files.
    recorder: Vec<String>,
    pub montage: Montage,
}

impl SavedMontage {
    pub fn new(montage: &Montage, recording: &Recording) -> Self {
        Self { recorder: channel_labels(recording), montage: montage.clone() }
    }
}

fn channel_labels(recording: &Recording) -> Vec<String> {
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

    /// Changes the montages as they are on disk now, so that two windows do not undo each other.
    pub fn update(data_folder: &Path, change: impl FnOnce(&mut Self)) -> anyhow::Result<()> {
        let mut all = Self { version: VERSION, ..Self::load(data_folder)? };
        change(&mut all);
        std::fs::create_dir_all(data_folder)
            .and_then(|()| {
                files::write_atomically(&data_folder.join(FILE_NAME), |out| {
                    Ok(serde_json::to_writer(out, &all)?)
                })
            })
            .context("cannot save the montage")
    }

    /// Adds a montage, in place of any that has the same name.
    pub fn save(&mut self, new: SavedMontage) {
        self.saved.retain(|saved| saved.montage.name != new.montage.name);
        self.saved.insert(0, new);
    }

    pub fn remember_arrangement(&mut self, new: SavedMontage) {
        self.arranged.retain(|saved| saved.recorder != new.recorder);
        self.arranged.insert(0, new);
        self.arranged.truncate(MAX_RECORDERS);
    }

    /// The montage that a night opens with if its review holds none.
    pub fn initial_montage(&self, recording: &Recording) -> Montage {
        let recorder = channel_labels(recording);
        let fits =
            |saved: &&SavedMontage| saved.recorder == recorder && saved.montage.fits(recording);
        let saved = self.saved.iter().find(fits).map(|saved| saved.montage.clone());
        let mut montage = saved.unwrap_or_else(|| Montage::default_for(recording));
        for last in self.arranged.iter().filter(fits) {
            montage.copy_arrangement_from(&last.montage);
        }
        montage
    }
}

#[cfg(test)]
mod tests {
    use hypnolens_core::recording::{LayoutPreset, WindowPart};
    use hypnolens_core::test_support::{TestEdf, frozen};

    use super::*;

    #[test]
    fn montages_of_format_1_load_completely() {
        let montages = Montages::load(&frozen("")).unwrap();
        let (_folder, recording) = TestEdf::night(1).open();
        let montage = montages.initial_montage(&recording);
        let trace = &montage.traces[0];
        let lane = montage.layout(LayoutPreset::Staging).lanes[0];
        assert_eq!(
            (montage.name.as_str(), trace.colour, trace.gain, trace.votes, lane.in_slow_pane),
            ("lab", Some([200, 0, 0]), 2.0, Some(true), false)
        );
    }

    #[test]
    fn montages_of_format_2_load_completely() {
        let montages = Montages::load(&frozen("montages-2")).unwrap();
        let (_folder, recording) = TestEdf::night(1).open();
        let montage = montages.initial_montage(&recording);
        let trace = &montage.traces[1];
        let layout = montage.layout(LayoutPreset::Legs);
        assert_eq!((trace.title().as_str(), trace.microvolts_per_mm), ("Central", Some(7.0)));
        assert_eq!((layout.lanes[0].height, layout.sizes[&WindowPart::Bands]), (2.5, 0.125));
        assert!(layout.hidden.contains(&WindowPart::Overview));
    }
}
