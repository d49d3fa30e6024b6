//! A folder's nights, and how far each has come.

use std::path::{Path, PathBuf};

use eframe::egui::{Button, Grid, ScrollArea, Ui};

use crate::app::shell::commands::{CloseDialog, Command, Commands, Open, Request};
use crate::app::shell::notices::{Level, Notice};
use crate::app::shell::widgets::{buttons, cancel};
use crate::app::shell::{Desk, Shell};
use crate::recording::{self, Recording};
use crate::scoring::count;
use crate::{files, review};

pub struct Listed {
    pub path: PathBuf,
    pub state: String,
    /// This scorer has signed it off, or it cannot be opened.
    is_done: bool,
}

/// Opens the dialog.
pub struct WorkList(pub Vec<Listed>);

impl Request for WorkList {}

pub fn show(shell: &Shell, folder: PathBuf) {
    list_nights(shell, folder, |nights| WorkList(nights).into());
}

/// The next in the open night's folder that this scorer has not signed off.
pub fn open_next(shell: &Shell, current: PathBuf) {
    list_nights(shell, files::folder_of(&current).to_owned(), move |nights| {
        let open = nights.into_iter().filter(|night| !night.is_done && night.path != current);
        match open.min_by_key(|night| night.path < current) {
            Some(night) => Open(night.path).into(),
            None => {
                Notice::new(Level::Info, "You have signed off every other night in this folder.")
                    .into()
            }
        }
    });
}

fn list_nights(
    shell: &Shell,
    folder: PathBuf,
    then: impl FnOnce(Vec<Listed>) -> Command + Send + 'static,
) {
    let (scorer, data_folder) = (shell.scorer.clone(), shell.data_folder.clone());
    shell.tasks.spawn(move || {
        vec![
            list(&folder, &scorer, &data_folder)
                .map_or_else(|error| Notice::error(error).into(), then),
        ]
    });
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

pub fn dialog(ui: &mut Ui, desk: &Desk, nights: &[Listed], commands: &mut Commands) {
    ui.set_width(640.0);
    ui.heading(format!("Work list: {}", count(nights.len(), "night")));
    ScrollArea::vertical().max_height(420.0).auto_shrink([false, true]).show(ui, |ui| {
        Grid::new("nights").striped(true).min_col_width(240.0).show(ui, |ui| {
            for night in nights {
                if ui
                    .add(Button::new(desk.name_of(&night.path)).frame_when_inactive(false))
                    .clicked()
                {
                    commands.give(CloseDialog);
                    commands.give(Open(night.path.clone()));
                }
                ui.label(&night.state);
                ui.end_row();
            }
        });
    });
    buttons(ui, |ui| cancel(ui, "Close", commands));
}
