//! A folder's nights, and how far each has come.

use std::path::{Path, PathBuf};

use super::command::Command;
use super::notices::{Banner, Level};
use super::{App, Dialog};
use crate::recording::{self, Recording};
use crate::{files, review};

pub struct Listed {
    pub path: PathBuf,
    pub state: String,
    /// This scorer has signed it off, or it cannot be opened.
    is_done: bool,
}

impl App {
    pub(super) fn browse_for_folder(&self) {
        let picked = rfd::AsyncFileDialog::new().set_title("Open a folder of nights").pick_folder();
        self.tasks.spawn(|| {
            pollster::block_on(picked)
                .map(|folder| Command::Take(vec![folder.path().to_owned()]))
                .into_iter()
                .collect()
        });
    }

    pub(super) fn show_work_list(&self, folder: PathBuf) {
        self.list_nights(folder, |nights| Command::Ask(Dialog::Nights(nights)));
    }

    /// The next in the open night's folder that this scorer has not signed off.
    pub(super) fn open_next_night(&self, current: PathBuf) {
        self.list_nights(files::folder_of(&current).to_owned(), move |nights| {
            let open = nights.into_iter().filter(|night| !night.is_done && night.path != current);
            match open.min_by_key(|night| night.path < current) {
                Some(night) => Command::Open(night.path),
                None => Banner::new(
                    Level::Info,
                    "You have signed off every other night in this folder.",
                )
                .into(),
            }
        });
    }

    fn list_nights(
        &self,
        folder: PathBuf,
        then: impl FnOnce(Vec<Listed>) -> Command + Send + 'static,
    ) {
        let (scorer, data_folder) = (self.scorer.clone(), self.data_folder.clone());
        self.tasks.spawn(move || {
            vec![
                list(&folder, &scorer, &data_folder)
                    .map_or_else(|error| Banner::error(error).into(), then),
            ]
        });
    }
}

fn list(folder: &Path, scorer: &str, data_folder: &Path) -> std::io::Result<Vec<Listed>> {
    let neighbours = files::list(folder)?;
    let night = |path: PathBuf| {
        let (state, is_done) = match Recording::open(&path) {
            Ok(recording) if recording.channels.is_empty() => return None,
            Ok(recording) => review::progress(&recording, &neighbours, scorer, data_folder),
            Err(_) => ("Cannot be opened".into(), true),
        };
        Some(Listed { path, state, is_done })
    };
    Ok(recording::list(&[folder.to_owned()])?.into_iter().filter_map(night).collect())
}
