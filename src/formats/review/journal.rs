//! An append-only file that one program holds at a time, and that loses nothing when a write fails.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread::JoinHandle;

use crossbeam::channel::{self, Receiver, Sender};
use hypnolens_core::files;

use super::ReviewProblem;
use super::lock::{ReviewLock, is_file_at_path, open_to_write};

/// A review's file, open and locked, with a copy of its content in memory.
pub struct Journal {
    path: PathBuf,
    file: Arc<File>,
    /// All that the file should hold. It is small, and with it the file can be written anew.
    content: Vec<u8>,
    /// How much of `content` is known to be in the file.
    written_length: usize,
    background_sync: BackgroundSync,
    _lock: ReviewLock,
}

impl Journal {
    /// Opens or creates the file, and locks it until this is dropped or the program dies.
    pub fn open(path: &Path) -> Result<Self, ReviewProblem> {
        let lock = ReviewLock::acquire(path)?;
        let file = Arc::new(open_to_write(path)?);
        let mut content = Vec::new();
        (&*file).read_to_end(&mut content)?;
        Ok(Self {
            path: path.to_owned(),
            file,
            written_length: content.len(),
            content,
            background_sync: BackgroundSync::start(),
            _lock: lock,
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// All that the journal holds, including what has not been flushed.
    pub fn content(&self) -> &[u8] {
        &self.content
    }

    /// Shortens the journal to `length` bytes, as when a crash has left part of a last line.
    pub fn truncate(&mut self, length: usize) -> io::Result<()> {
        if length < self.content.len() {
            self.file.set_len(length as u64)?;
            self.content.truncate(length);
            self.written_length = length;
        }
        Ok(())
    }

    /// Adds bytes to the journal in memory. The next [`Self::flush`] writes them.
    pub fn append(&mut self, bytes: &[u8]) {
        self.content.extend_from_slice(bytes);
    }

    /// Hands all unwritten bytes to the operating system, which keeps them if the program dies.
    pub fn flush(&mut self) -> Result<(), ReviewProblem> {
        // The file was deleted, replaced or changed behind our back, or a write was cut short.
        if self.length_on_disk() != Some(self.written_length as u64) {
            self.reopen()?;
        }
        let mut file = &*self.file;
        // After a failure this writes the same bytes over whatever part got through.
        file.seek(SeekFrom::Start(self.written_length as u64))?;
        file.write_all(&self.content[self.written_length..])?;
        self.written_length = self.content.len();
        Ok(())
    }

    /// Flushes, and also asks for the bytes to reach the disk. It does not wait for that, so a
    /// failure of the disk is reported later, by [`Self::take_sync_failure`].
    pub fn flush_and_sync(&mut self) -> Result<(), ReviewProblem> {
        self.flush()?;
        self.background_sync.request(&self.file);
        Ok(())
    }

    /// Returns the latest failure to reach the disk since the last call. After one, the next flush
    /// writes the whole file again.
    pub fn take_sync_failure(&mut self) -> Option<ReviewProblem> {
        let failure = self.background_sync.failures.try_iter().last()?;
        self.written_length = 0;
        Some(failure.into())
    }

    /// The length of the file at the path, if that is still the one that we hold open.
    fn length_on_disk(&self) -> Option<u64> {
        is_file_at_path(&self.file, &self.path).then_some(self.file.metadata().ok()?.len())
    }

    /// Continues with whatever is at the path now, provided that it is missing or an earlier state
    /// of this journal.
    fn reopen(&mut self) -> Result<(), ReviewProblem> {
        let on_disk = match std::fs::read(&self.path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
            result => result?,
        };
        if !self.content.starts_with(&on_disk) {
            return Err(ReviewProblem::ChangedElsewhere);
        }
        if self.length_on_disk().is_none() {
            self.file = Arc::new(open_to_write(&self.path)?);
        }
        self.written_length = self.written_length.min(on_disk.len());
        Ok(())
    }
}

/// Waits for the disk on another thread, so that a slow one does not hold up the keyboard.
struct BackgroundSync {
    requests: Option<Sender<Arc<File>>>,
    failures: Receiver<io::Error>,
    thread: Option<JoinHandle<()>>,
}

impl BackgroundSync {
    fn start() -> Self {
        let (requests, pending) = channel::unbounded::<Arc<File>>();
        let (failure_sender, failures) = channel::unbounded();
        let thread = std::thread::spawn(move || {
            for file in &pending {
                // One sync serves all the requests that have piled up.
                let latest = pending.try_iter().last().unwrap_or(file);
                if let Err(error) = files::sync(&latest) {
                    failure_sender.send(error).ok();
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

impl Drop for BackgroundSync {
    fn drop(&mut self) {
        // Closing the channel ends the thread, once it has served the last request.
        self.requests = None;
        if let Some(thread) = self.thread.take() {
            thread.join().ok();
        }
    }
}
