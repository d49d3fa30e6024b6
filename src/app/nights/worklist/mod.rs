//! The work list, which shows a folder's nights and how far the review of each has come.

pub mod background;
mod columns;
pub mod table;

use std::io;
use std::path::{Path, PathBuf};

use crossbeam::channel::{self, Receiver, Sender, TryRecvError};
use hypnolens_core::files;
use hypnolens_core::recording::{self, Recording};
use hypnolens_core::time::Time;
use hypnolens_formats::review::{NightProgress, ReviewState, StagingCache};
use jiff::civil::DateTime;

use self::table::TableState;
use crate::command::Command;
use crate::scorers::folder;
use crate::shell::Shell;
use crate::shell::commands::{CloseDialog, Open};
use crate::shell::jobs::{Job, JobLink};
use crate::shell::notices::{Level, Notice};

/// The command that opens the work list of a folder.
pub struct ShowWorkList(pub PathBuf);

/// What the work list knows about one recording.
struct ListedNight {
    path: PathBuf,
    start: Option<DateTime>,
    /// `None` if the recording cannot be opened.
    duration: Option<Time>,
    progress: NightProgress,
}

/// The state of the work list dialog. Dropping it stops the reading of the folder.
pub struct WorkList {
    nights: Vec<ListedNight>,
    /// Brings the nights from the job as it reads them. `None` once all have been read.
    incoming: Option<Receiver<ListedNight>>,
    table: TableState,
    _job: Job,
}

impl WorkList {
    /// Starts the job that reads a folder's nights. The list fills as it goes.
    pub fn start_reading(folder: PathBuf, shell: &Shell) -> Self {
        let (sender, receiver) = channel::unbounded();
        let folder = NightsFolder::new(folder, shell);
        let job =
            shell.jobs.job("Reading the work list").on_panic(CloseDialog).start(move |link| {
                if let Err(error) = folder.send_nights(&sender, link) {
                    link.send(CloseDialog);
                    link.send(Notice::error(error));
                }
            });
        Self {
            nights: Vec::new(),
            incoming: Some(receiver),
            table: TableState::default(),
            _job: job,
        }
    }

    /// Adds the nights that the job has read since the last frame.
    fn receive_nights(&mut self) {
        while let Some(incoming) = &self.incoming {
            match incoming.try_recv() {
                Ok(night) => self.nights.push(night),
                Err(TryRecvError::Empty) => break,
                Err(TryRecvError::Disconnected) => self.incoming = None,
            }
        }
    }
}

/// A night that the user has not signed off.
struct UnfinishedNight {
    recording: Recording,
    /// The user's review, if they have begun one.
    review: Option<ReviewState>,
}

/// A folder of recordings, as one scorer works through it.
#[derive(Clone, PartialEq)]
struct NightsFolder {
    path: PathBuf,
    scorer: String,
    /// The program's data folder, which can hold reviews and stages of these nights too.
    data_folder: PathBuf,
}

impl NightsFolder {
    fn new(path: PathBuf, shell: &Shell) -> Self {
        Self { path, scorer: shell.scorer.clone(), data_folder: shell.data_folder.clone() }
    }

    fn recording_paths(&self) -> io::Result<Vec<PathBuf>> {
        recording::expand_folders(std::slice::from_ref(&self.path))
    }

    /// Reads the nights one by one and sends each to the dialog, until the job is cancelled.
    fn send_nights(&self, sender: &Sender<ListedNight>, link: &JobLink) -> io::Result<()> {
        let all_files = files::list_files(&self.path)?;
        for path in self.recording_paths()? {
            if link.is_cancelled() {
                break;
            }
            if let Some(night) = self.read_night(path, &all_files) {
                sender.send(night).ok();
                link.context().request_repaint();
            }
        }
        Ok(())
    }

    /// Reads one recording's header and scorings. `None` for a file that has no signals.
    fn read_night(&self, path: PathBuf, all_files: &[PathBuf]) -> Option<ListedNight> {
        let recording = match Recording::open(&path) {
            Ok(recording) if recording.channels.is_empty() => return None,
            Ok(recording) => recording,
            Err(error) => {
                let status_text = format!("Cannot be opened: {}", error.problem);
                let progress = NightProgress { status_text, ..NightProgress::default() };
                return Some(ListedNight { path, start: None, duration: None, progress });
            }
        };
        // The recording is left out, as finding stages in its annotations means reading all of it.
        let other_files = all_files.iter().filter(|&file| *file != path).cloned().collect();
        let found = folder::find_scorings(other_files, &recording, &self.scorer);
        let scorings = found.into_iter().filter_map(|scoring| scoring.hypnogram).collect();
        let mut progress = NightProgress::compute(
            &recording,
            all_files,
            scorings,
            &self.scorer,
            &self.data_folder,
        );
        progress.is_staged |=
            StagingCache::in_data_folder(&self.data_folder).get(&recording).is_some();
        Some(ListedNight {
            path,
            start: recording.start,
            duration: Some(recording.duration()),
            progress,
        })
    }

    /// The nights other than `current` that the scorer has not signed off. They come by name,
    /// starting after `current` and wrapping round, and each is opened only when it is reached.
    fn unfinished_nights(
        &self,
        current: Option<&Path>,
    ) -> io::Result<impl Iterator<Item = UnfinishedNight>> {
        let mut paths = self.recording_paths()?;
        paths.retain(|path| Some(path.as_path()) != current);
        paths.sort_by_key(|path| Some(path.as_path()) < current);
        Ok(paths.into_iter().filter_map(|path| self.open_if_unfinished(&path)))
    }

    fn open_if_unfinished(&self, path: &Path) -> Option<UnfinishedNight> {
        let recording =
            Recording::open(path).ok().filter(|recording| !recording.channels.is_empty())?;
        let review = ReviewState::read_existing(&recording, &self.scorer, &self.data_folder);
        let is_signed_off = review.as_ref().is_some_and(|review| review.signed_off);
        (!is_signed_off).then_some(UnfinishedNight { recording, review })
    }
}

/// Starts a job that finds and opens the next night in the folder that is not signed off.
pub(super) fn open_next_night(shell: &Shell, current: PathBuf) {
    let folder = NightsFolder::new(files::folder_of(&current).to_owned(), shell);
    shell.jobs.job("Looking for the next night").run_to_end(move || {
        let next = folder.unfinished_nights(Some(&current)).map(|mut nights| nights.next());
        let command: Command = match next {
            Ok(Some(night)) => Open(night.recording.path).into(),
            Ok(None) => {
                Notice::new(Level::Info, "You have signed off every other night in this folder.")
                    .into()
            }
            Err(error) => Notice::error(error).into(),
        };
        vec![command]
    });
}
