//! Notices when another scorer's file changes.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime};

use hypnolens_core::files;
use hypnolens_formats::review;

use super::ScorerCommand;
use crate::shell::jobs::{Job, JobBuilder};

/// Network shares report no changes, so the files are looked at in turn.
const PERIOD: Duration = Duration::from_secs(1);

/// A file's length and time of change, unless it is missing.
pub type Stamp = Option<(u64, Option<SystemTime>)>;

pub fn stamp_of(path: &Path) -> Stamp {
    path.metadata().ok().map(|metadata| (metadata.len(), metadata.modified().ok()))
}

/// Dropping it ends the watch.
pub struct Watch {
    stamps: Stamps,
    _job: Job,
}

/// The stamp that each watched file had when it was last read.
#[derive(Clone, Default)]
struct Stamps(Arc<Mutex<HashMap<PathBuf, Stamp>>>);

impl Stamps {
    fn lock(&self) -> MutexGuard<'_, HashMap<PathBuf, Stamp>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Watch {
    /// Sends [`ScorerCommand::Changed`] for each watched file that changes.
    pub fn start(job: JobBuilder) -> Self {
        let stamps = Stamps::default();
        let shared = stamps.clone();
        let job = job.start(move |link| {
            let mut last_seen = HashMap::new();
            while !link.is_cancelled() {
                let watched = shared.lock().clone();
                for (path, known) in watched {
                    let stamp = stamp_of(&path);
                    // A review can be read at any moment. Another file may be half written.
                    let is_at_rest = last_seen.insert(path.clone(), stamp) == Some(stamp)
                        || files::extension_of(&path) == review::EXTENSION;
                    if stamp.is_some() && stamp != known && is_at_rest {
                        shared.lock().insert(path.clone(), stamp);
                        link.send(ScorerCommand::Changed(path));
                    }
                }
                std::thread::sleep(PERIOD);
            }
        });
        Self { stamps, _job: job }
    }

    /// `stamp` is from before the file was read.
    pub fn add(&self, path: &Path, stamp: Stamp) {
        self.stamps.lock().insert(path.to_owned(), stamp);
    }
}
