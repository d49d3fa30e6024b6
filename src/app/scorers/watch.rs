//! Notices when another scorer's file changes.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, SystemTime};

use hypnolens_core::files;
use hypnolens_formats::review;

/// Network shares report no changes, so the files are looked at in turn.
const PERIOD: Duration = Duration::from_secs(1);

/// A file's length and time of change, unless it is missing.
pub type Stamp = Option<(u64, Option<SystemTime>)>;

pub fn stamp_of(path: &Path) -> Stamp {
    path.metadata().ok().map(|metadata| (metadata.len(), metadata.modified().ok()))
}

/// Dropping it ends the watch.
pub struct Watch(Arc<Mutex<HashMap<PathBuf, Stamp>>>);

impl Watch {
    pub fn start(report: impl Fn(PathBuf) + Send + 'static) -> Self {
        let watch = Self(Arc::default());
        let (shared, mut last_seen) = (Arc::downgrade(&watch.0), HashMap::new());
        std::thread::spawn(move || {
            while let Some(watch) = shared.upgrade().map(Self) {
                let known = watch.0.lock().unwrap_or_else(PoisonError::into_inner).clone();
                for (path, known) in known {
                    let stamp = stamp_of(&path);
                    // A review can be read at any moment. Another file may be half written.
                    let is_at_rest = last_seen.insert(path.clone(), stamp) == Some(stamp)
                        || files::extension_of(&path) == review::EXTENSION;
                    if stamp.is_some() && stamp != known && is_at_rest {
                        watch.add(&path, stamp);
                        report(path);
                    }
                }
                drop(watch);
                std::thread::sleep(PERIOD);
            }
        });
        watch
    }

    /// `stamp` is from before the file was read.
    pub fn add(&self, path: &Path, stamp: Stamp) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).insert(path.to_owned(), stamp);
    }
}
