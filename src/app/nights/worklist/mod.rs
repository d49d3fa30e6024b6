//! A folder's nights, and how far each has come.

pub mod ahead;
pub mod table;

use std::io;
use std::path::{Path, PathBuf};

use crossbeam::channel::{self, Receiver, TryRecvError};
use hypnolens_core::files;
use hypnolens_core::recording::{self, Recording};
use hypnolens_core::time::Time;
use hypnolens_formats::review::{Progress, StagedAhead, State};
use jiff::civil::DateTime;

use self::table::View;
use crate::scorers::beside;
use crate::shell::Shell;
use crate::shell::commands::{CloseDialog, Open};
use crate::shell::jobs::Job;
use crate::shell::notices::{Level, Notice};

/// Opens the dialog for a folder.
pub struct ShowWorkList(pub PathBuf);

struct Listed {
    path: PathBuf,
    start: Option<DateTime>,
    length: Option<Time>,
    progress: Progress,
}

/// The dialog's state. Dropping it stops the reading.
pub struct WorkList {
    nights: Vec<Listed>,
    /// `None` once all have been read.
    coming: Option<Receiver<Listed>>,
    view: View,
    _job: Job,
}

impl WorkList {
    pub fn read(folder: PathBuf, shell: &Shell) -> Self {
        let (sender, coming) = channel::unbounded();
        let (scorer, data_folder) = (shell.scorer.clone(), shell.data_folder.clone());
        let job =
            shell.jobs.job("Reading the work list").on_panic(CloseDialog).start(move |link| {
                let read = || -> io::Result<()> {
                    let (neighbours, paths) = (files::list(&folder)?, recording::list(&[folder])?);
                    let listed = |path| listed(path, &neighbours, &scorer, &data_folder);
                    for night in paths.into_iter().filter_map(listed) {
                        if link.is_cancelled() {
                            break;
                        }
                        sender.send(night).ok();
                        link.context().request_repaint();
                    }
                    Ok(())
                };
                if let Err(error) = read() {
                    link.send(CloseDialog);
                    link.send(Notice::error(error));
                }
            });
        Self { nights: Vec::new(), coming: Some(coming), view: View::default(), _job: job }
    }

    fn take_in(&mut self) {
        while let Some(coming) = &self.coming {
            match coming.try_recv() {
                Ok(night) => self.nights.push(night),
                Err(TryRecvError::Empty) => break,
                Err(TryRecvError::Disconnected) => self.coming = None,
            }
        }
    }
}

fn listed(
    path: PathBuf,
    neighbours: &[PathBuf],
    scorer: &str,
    data_folder: &Path,
) -> Option<Listed> {
    let recording = match Recording::open(&path) {
        Ok(recording) if recording.channels.is_empty() => return None,
        Ok(recording) => recording,
        Err(error) => {
            let state = format!("Cannot be opened: {}", error.fault);
            let progress = Progress { state, ..Progress::default() };
            return Some(Listed { path, start: None, length: None, progress });
        }
    };
    // To find stages in a recording's own annotations, all of it would have to be read.
    let files = neighbours.iter().filter(|&other| *other != path).cloned().collect();
    let beside =
        beside::find(files, &recording, scorer).into_iter().filter_map(|own| own.hypnogram);
    let mut progress = Progress::of(&recording, neighbours, beside.collect(), scorer, data_folder);
    progress.is_staged |= StagedAhead::in_data_folder(data_folder).get(&recording).is_some();
    Some(Listed { path, start: recording.start, length: Some(recording.duration()), progress })
}

/// The nights that a scorer has not signed off, each with their review, by name from the `current` one on.
fn still_to_do<'a>(
    folder: &Path,
    current: Option<&'a PathBuf>,
    scorer: &'a str,
    data_folder: &'a Path,
) -> io::Result<impl Iterator<Item = (Recording, Option<State>)> + use<'a>> {
    let mut paths = recording::list(&[folder.to_owned()])?;
    paths.retain(|path| Some(path) != current);
    paths.sort_by_key(|path| Some(path) < current);
    let nights = paths.into_iter().filter_map(move |path| {
        let recording = Recording::open(&path).ok().filter(|own| !own.channels.is_empty())?;
        let review = State::peek(&recording, scorer, data_folder);
        Some((recording, review))
    });
    Ok(nights.filter(|(_, review)| review.as_ref().is_none_or(|own| !own.signed_off)))
}

pub fn open_next(shell: &Shell, current: PathBuf) {
    let (scorer, data_folder) = (shell.scorer.clone(), shell.data_folder.clone());
    shell.jobs.job("Looking for the next night").run_to_end(move || {
        let nights = still_to_do(files::folder_of(&current), Some(&current), &scorer, &data_folder);
        vec![match nights.map(|mut nights| nights.next()) {
            Ok(Some((next, _))) => Open(next.path).into(),
            Ok(None) => {
                Notice::new(Level::Info, "You have signed off every other night in this folder.")
                    .into()
            }
            Err(error) => Notice::error(error).into(),
        }]
    });
}
