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
        // The first is how a share tells that a Windows computer holds the file.
        let is_held = error.kind() == std::io::ErrorKind::ResourceBusy
            || cfg!(windows) && error.raw_os_error() == Some(SHARING_VIOLATION);
        if is_held { ReviewProblem::Locked } else { error.into() }
    })
}

#[cfg(unix)]
pub use self::unix::{Lock, is_at};
#[cfg(windows)]
pub use self::windows::{Lock, is_at};

#[cfg(unix)]
mod unix {
    use std::fs::TryLockError;
    use std::os::unix::fs::MetadataExt;
    use std::path::PathBuf;

    use hypnolens_core::files;

    use super::*;

    /// It is on an empty file beside the review, because on an SMB share nobody else can read a locked file.
    pub struct Lock(Option<(File, PathBuf)>);

    impl Lock {
        /// It holds until it is dropped or the program dies. Where there are no locks, the journal's check before each write is the guard.
        pub fn take(review: &Path) -> Result<Self, ReviewProblem> {
            let is_held = |file: &File| matches!(file.try_lock(), Err(TryLockError::WouldBlock));
            // Earlier versions lock the review itself.
            if File::options().write(true).open(review).is_ok_and(|file| is_held(&file)) {
                return Err(ReviewProblem::Locked);
            }
            let path = review.with_file_name(format!(".{}.lock", files::name_of(review)));
            // Its holder may delete it between our opening and our locking.
            for _ in 0..3 {
                let Ok(file) = open_to_write(&path).or_else(|_| File::open(&path)) else { break };
                if is_held(&file) {
                    return Err(ReviewProblem::Locked);
                } else if is_at(&file, &path) {
                    return Ok(Self(Some((file, path))));
                }
            }
            Ok(Self(None))
        }
    }

    impl Drop for Lock {
        fn drop(&mut self) {
            if let Some((_, path)) = self.0.as_ref().filter(|(file, path)| is_at(file, path)) {
                std::fs::remove_file(path).ok();
            }
        }
    }

    /// Whether an open file is still the one at a path.
    pub fn is_at(file: &File, path: &Path) -> bool {
        matches!((file.metadata(), path.metadata()), (Ok(held), Ok(named)) if held.ino() == named.ino())
    }
}

#[cfg(windows)]
mod windows {
    use super::*;

    /// The sharing mode does its work.
    pub struct Lock;

    impl Lock {
        pub fn take(_: &Path) -> Result<Self, Fault> {
            Ok(Self)
        }
    }

    /// Windows lets nobody replace a file that we hold open, but a share's handles die with its connection.
    pub fn is_at(file: &File, path: &Path) -> bool {
        file.metadata().is_ok() && path.is_file()
    }
}
