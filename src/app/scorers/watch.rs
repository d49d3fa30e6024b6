//! Watches the other scorers' files for changes.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime};

use hypnolens_core::files;
use hypnolens_formats::review;

use super::ScorerCommand;
use crate::shell::jobs::{Job, JobBuilder, JobLink};

/// The files are polled, because network shares do not report changes.
const POLL_INTERVAL: Duration = Duration::from_secs(1);

/// The metadata by which a change to a file is noticed.
#[derive(Clone, Copy, PartialEq)]
pub struct FileStamp {
    length: u64,
    modified: Option<SystemTime>,
}

impl FileStamp {
    /// `None` if the file is missing.
    pub fn read(path: &Path) -> Option<Self> {
        let metadata = path.metadata().ok()?;
        Some(Self { length: metadata.len(), modified: metadata.modified().ok() })
    }
}

/// The stamp that each watched file had when it was last read, shared with the polling job.
#[derive(Clone, Default)]
struct KnownStamps(Arc<Mutex<HashMap<PathBuf, Option<FileStamp>>>>);

impl KnownStamps {
    fn lock(&self) -> MutexGuard<'_, HashMap<PathBuf, Option<FileStamp>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Sends [`ScorerCommand::FileChanged`] for each watched file that changes, until it is dropped.
pub struct FileWatcher {
    known_stamps: KnownStamps,
    _job: Job,
}

impl FileWatcher {
    pub fn start(job: JobBuilder) -> Self {
        let known_stamps = KnownStamps::default();
        let shared_stamps = known_stamps.clone();
        let job = job.start(move |link| poll_until_cancelled(&shared_stamps, link));
        Self { known_stamps, _job: job }
    }

    /// Watches a file. `stamp` must be from before the file was read, so that no change is missed.
    pub fn watch(&self, path: &Path, stamp: Option<FileStamp>) {
        self.known_stamps.lock().insert(path.to_owned(), stamp);
    }
}

fn poll_until_cancelled(known_stamps: &KnownStamps, link: &JobLink) {
    let mut previous_poll = HashMap::new();
    while !link.is_cancelled() {
        let watched = known_stamps.lock().clone();
        for (path, known_stamp) in watched {
            let stamp = FileStamp::read(&path);
            let is_stable = previous_poll.insert(path.clone(), stamp) == Some(stamp);
            // A review can be read at any moment. Any other file may be half written, so it must
            // first stay the same for two polls.
            let can_read = is_stable || files::extension_of(&path) == review::EXTENSION;
            if stamp.is_some() && stamp != known_stamp && can_read {
                known_stamps.lock().insert(path.clone(), stamp);
                link.send(ScorerCommand::FileChanged(path));
            }
        }
        std::thread::sleep(POLL_INTERVAL);
    }
}
