//! Remembers the back ends on which a start crashed. A driver's crash leaves no chance to write
//! anything, so an empty file is made before each start and deleted once the window has drawn.

use std::fs::File;
use std::path::{Path, PathBuf};

use eframe::wgpu::Backend;

/// The folder that holds a marker file for each back end on which a start is under way or crashed.
pub struct StartMarkers(PathBuf);

/// The marker of one start, which counts as a crash unless it is ended. Its lock tells other
/// windows that the start is still under way.
pub struct StartMarker {
    lock: Option<File>,
    path: PathBuf,
    /// How many folders had to be made for the marker.
    new_folders: usize,
}

impl StartMarkers {
    pub fn in_data_folder(data_folder: &Path) -> Self {
        Self(data_folder.join("crashed-starts"))
    }

    pub fn has_crashed(&self, backend: Backend) -> bool {
        File::open(self.0.join(backend.to_str())).is_ok_and(|file| file.try_lock_shared().is_ok())
    }

    pub fn begin(&self, backend: Backend) -> StartMarker {
        let path = self.0.join(backend.to_str());
        let new_folders = self.0.ancestors().take_while(|folder| !folder.exists()).count();
        let file = std::fs::create_dir_all(&self.0).and_then(|()| File::create(&path));
        StartMarker { lock: file.ok().filter(|file| file.try_lock().is_ok()), path, new_folders }
    }

    /// Forgets all crashes.
    pub fn forget(&self) {
        std::fs::remove_dir_all(&self.0).ok();
    }
}

impl StartMarker {
    /// Records that the start succeeded.
    pub fn end(&self) {
        if self.lock.is_some() {
            std::fs::remove_file(&self.path).ok();
        }
    }

    /// Ends a start that failed without a crash, and removes the folders that were made for it.
    pub fn cancel(mut self) {
        self.end();
        self.lock = None;
        for folder in self.path.ancestors().skip(1).take(self.new_folders) {
            std::fs::remove_dir(folder).ok();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_start_has_crashed_only_if_it_is_neither_ended_nor_under_way() {
        let folder = tempfile::tempdir().unwrap();
        let starts = StartMarkers::in_data_folder(folder.path());
        let ended = starts.begin(Backend::Vulkan);
        let crashing = starts.begin(Backend::Dx12);
        assert!(!starts.has_crashed(Backend::Dx12));
        ended.end();
        drop((ended, crashing));
        assert!(starts.has_crashed(Backend::Dx12) && !starts.has_crashed(Backend::Vulkan));
        starts.forget();
        assert!(!starts.has_crashed(Backend::Dx12));
    }
}
