//! An append-only file that one program holds at a time, and that loses nothing when a write fails.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread::JoinHandle;

use crossbeam::channel::{self, Receiver, Sender};
use hypnolens_core::files;

use super::ReviewProblem;
use super::lock::{Lock, is_at, open_to_write};

pub struct Journal {
    path: PathBuf,
    file: Arc<File>,
    /// All that the file should hold. It is small, and lets us write the file anew.
    content: Vec<u8>,
    /// How much of `content` is known to be in the file.
    written: usize,
    syncer: Syncer,
    _lock: Lock,
}

impl Journal {
    /// Opens or creates the file, and locks it until this is dropped or the program dies.
    pub fn open(path: &Path) -> Result<Self, ReviewProblem> {
        let (lock, file) = (Lock::take(path)?, Arc::new(open_to_write(path)?));
        let mut content = Vec::new();
        (&*file).read_to_end(&mut content)?;
        Ok(Self {
            path: path.to_owned(),
            file,
            written: content.len(),
            content,
            syncer: Syncer::start(),
            _lock: lock,
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn content(&self) -> &[u8] {
        &self.content
    }

    /// Drops what a crash left of a last line.
    pub fn cut(&mut self, length: usize) -> io::Result<()> {
        if length < self.content.len() {
            self.file.set_len(length as u64)?;
            self.content.truncate(length);
            self.written = length;
        }
        Ok(())
    }

    /// Holds `bytes` for the next [`Self::flush`].
    pub fn push(&mut self, bytes: &[u8]) {
        self.content.extend_from_slice(bytes);
    }

    /// Hands all that is held to the system, which keeps it if the program dies. `durable` also
    /// asks for it to reach the disk; a failure of that is reported by [`Self::late_failure`].
    pub fn flush(&mut self, durable: bool) -> Result<(), ReviewProblem> {
        // The file was deleted, replaced or changed behind our back, or a write was cut short.
        if self.held_length() != Some(self.written as u64) {
            self.reopen()?;
        }
        let mut file = &*self.file;
        // After a failure this writes the same bytes over whatever part got through.
        file.seek(SeekFrom::Start(self.written as u64))?;
        file.write_all(&self.content[self.written..])?;
        self.written = self.content.len();
        if durable {
            self.syncer.request(&self.file);
        }
        Ok(())
    }

    pub fn late_failure(&mut self) -> Option<ReviewProblem> {
        let failure = self.syncer.failures.try_iter().last()?;
        self.written = 0;
        Some(failure.into())
    }

    /// The length of the file at the path, if that is still the one that we hold open.
    fn held_length(&self) -> Option<u64> {
        is_at(&self.file, &self.path).then_some(self.file.metadata().ok()?.len())
    }

    /// Takes up whatever is at the path now, if it is nothing or an earlier state of this journal.
    fn reopen(&mut self) -> Result<(), ReviewProblem> {
        let found = match std::fs::read(&self.path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
            found => found?,
        };
        if !self.content.starts_with(&found) {
            return Err(ReviewProblem::ChangedElsewhere);
        }
        if self.held_length().is_none() {
            self.file = Arc::new(open_to_write(&self.path)?);
        }
        self.written = self.written.min(found.len());
        Ok(())
    }
}

/// Waits for the disk on another thread, so that a slow one does not hold up the keyboard.
struct Syncer {
    requests: Option<Sender<Arc<File>>>,
    failures: Receiver<io::Error>,
    thread: Option<JoinHandle<()>>,
}

impl Syncer {
    fn start() -> Self {
        let (requests, asked) = channel::unbounded::<Arc<File>>();
        let (report, failures) = channel::unbounded();
        let thread = std::thread::spawn(move || {
            for file in &asked {
                if let Err(error) = files::sync(&asked.try_iter().last().unwrap_or(file)) {
                    report.send(error).ok();
                }
            }
        });
        Self { requests: Some(requests), failures, thread: Some(thread) }
    }

    fn request(&self, file: &Arc<File>) {
        if let Some(requests) = &self.requests {
            requests.send(Arc::clone(file)).ok();
        }
    }
}

impl Drop for Syncer {
    fn drop(&mut self) {
        self.requests = None;
        self.thread.take().map(JoinHandle::join);
    }
}
