//! Lets one window at a time write a review, while anybody may read it.

use std::fs::File;
use std::path::Path;

use super::ReviewProblem;

/// Opens or creates a journal's file. Windows shuts out other writers by its sharing mode.
pub fn open_to_write(path: &Path) -> Result<File, ReviewProblem> {
    const SHARING_VIOLATION: i32 = 32;
    let mut options = File::options();
    #[cfg(windows)]
    {
        const SHARE_READ: u32 = 1;
        std::os::windows::fs::OpenOptionsExt::share_mode(&mut options, SHARE_READ);
    }
    options.read(true).write(true).create(true).truncate(false).open(path).map_err(|error| {
        // `ResourceBusy` is how a network share reports that a Windows computer holds the file.
        let is_held = error.kind() == std::io::ErrorKind::ResourceBusy
            || cfg!(windows) && error.raw_os_error() == Some(SHARING_VIOLATION);
        if is_held { ReviewProblem::Locked } else { error.into() }
    })
}

#[cfg(unix)]
pub use self::unix::{ReviewLock, is_file_at_path};
#[cfg(windows)]
pub use self::windows::{ReviewLock, is_file_at_path};

#[cfg(unix)]
mod unix {
    use std::fs::TryLockError;
    use std::os::unix::fs::MetadataExt;
    use std::path::PathBuf;

    use hypnolens_core::files;

    use super::*;

    /// The right to write a review. The lock is on an empty file next to the review, because on an
    /// SMB share nobody else can read a locked file.
    pub struct ReviewLock {
        /// It is `None` where no lock file can be made.
        lock_file: Option<LockFile>,
    }

    struct LockFile {
        file: File,
        path: PathBuf,
    }

    impl ReviewLock {
        /// Takes the lock, which holds until it is dropped or the program dies. On a file system
        /// with no locks this succeeds, and the journal's check before each write is the only
        /// guard.
        pub fn acquire(review: &Path) -> Result<Self, ReviewProblem> {
            // This takes the lock if it is free.
            let is_held_by_another =
                |file: &File| matches!(file.try_lock(), Err(TryLockError::WouldBlock));
            // Earlier versions lock the review itself.
            if File::options().write(true).open(review).is_ok_and(|file| is_held_by_another(&file))
            {
                return Err(ReviewProblem::Locked);
            }
            let path = review.with_file_name(format!(".{}.lock", files::name_of(review)));
            // The previous holder may delete the lock file between our opening and our locking it.
            const ATTEMPTS: usize = 3;
            for _ in 0..ATTEMPTS {
                let Ok(file) = open_to_write(&path).or_else(|_| File::open(&path)) else { break };
                if is_held_by_another(&file) {
                    return Err(ReviewProblem::Locked);
                } else if is_file_at_path(&file, &path) {
                    return Ok(Self { lock_file: Some(LockFile { file, path }) });
                }
            }
            Ok(Self { lock_file: None })
        }
    }

    impl Drop for ReviewLock {
        fn drop(&mut self) {
            if let Some(LockFile { file, path }) = &self.lock_file
                && is_file_at_path(file, path)
            {
                std::fs::remove_file(path).ok();
            }
        }
    }

    /// Whether an open file is still the one at a path.
    pub fn is_file_at_path(file: &File, path: &Path) -> bool {
        match (file.metadata(), path.metadata()) {
            (Ok(held), Ok(named)) => held.ino() == named.ino(),
            _ => false,
        }
    }
}

#[cfg(windows)]
mod windows {
    use super::*;

    /// Windows needs no lock, because the file's sharing mode keeps other writers out.
    pub struct ReviewLock;

    impl ReviewLock {
        pub fn acquire(_: &Path) -> Result<Self, ReviewProblem> {
            Ok(Self)
        }
    }

    /// Whether an open file is still the one at a path. Windows lets nobody replace a file that we
    /// hold open, but a handle on a network share dies with its connection.
    pub fn is_file_at_path(file: &File, path: &Path) -> bool {
        file.metadata().is_ok() && path.is_file()
    }
}
