//! The log of what the program did, which a user can pass on without reading it.
//!
//! A log line may hold fixed text, numbers and codes. It must never hold a path, a name, a date or
//! any other text from a file or a user. Other crates' lines could, so they are left out.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use log::{Level, LevelFilter, Log, Metadata, Record};

/// A log that has grown beyond this begins anew.
const MAX_LOG_BYTES: u64 = 1 << 20;
const FILE_NAME: &str = "hypnolens.log";
/// The least important level that goes into the file.
const FILE_LEVEL: Level = Level::Info;

/// At most this many bytes of early lines wait for the file.
const MAX_EARLY_BYTES: usize = 1 << 14;

static DESTINATION: Mutex<Destination> = Mutex::new(Destination::Waiting(String::new()));

/// Where the lines for the file go.
enum Destination {
    /// No file has been named yet, and these lines wait for one.
    Waiting(String),
    File(PathBuf),
}

/// Adds text to the log file, or keeps it until there is one.
fn write_to_file(destination: &mut Destination, text: &str) {
    match destination {
        Destination::Waiting(early) if early.len() < MAX_EARLY_BYTES => early.push_str(text),
        Destination::Waiting(_) => {}
        Destination::File(path) => {
            // A failure to log has nowhere to be reported.
            append_to_log(path, text).ok();
        }
    }
}

fn destination() -> MutexGuard<'static, Destination> {
    DESTINATION.lock().unwrap_or_else(PoisonError::into_inner)
}

struct Logger {
    terminal_level: LevelFilter,
}

/// Starts logging to standard error, at the level that `HYPNOLENS_LOG` names, such as `debug`.
/// Without that variable, nothing is written until [`log_to_file`] is called.
pub fn install() {
    let terminal_level = std::env::var("HYPNOLENS_LOG")
        .ok()
        .and_then(|level| level.parse().ok())
        .unwrap_or(LevelFilter::Off);
    // This fails only in a program that has a logger of its own, which then stays.
    if log::set_boxed_logger(Box::new(Logger { terminal_level })).is_ok() {
        log::set_max_level(terminal_level.max(FILE_LEVEL.to_level_filter()));
    }
}

/// Also writes the log to a file in the data folder, beginning with the lines so far.
pub fn log_to_file(data_folder: &Path) {
    let mut destination = destination();
    let file = Destination::File(data_folder.join(FILE_NAME));
    if let Destination::Waiting(early) = std::mem::replace(&mut *destination, file) {
        write_to_file(&mut destination, &early);
    }
}

impl Log for Logger {
    fn enabled(&self, metadata: &Metadata) -> bool {
        metadata.target().starts_with("hypnolens")
    }

    fn log(&self, record: &Record) {
        if !self.enabled(record.metadata()) {
            return;
        }
        let now = jiff::Timestamp::now();
        let line = format!("{now:.3} {} {}: {}\n", record.level(), record.target(), record.args());
        if record.level() <= self.terminal_level {
            std::io::stderr().write_all(line.as_bytes()).ok();
        }
        if record.level() <= FILE_LEVEL {
            write_to_file(&mut destination(), &line);
        }
    }

    fn flush(&self) {}
}

/// Adds text to a log file, which is made if need be, and emptied first if it has grown too long.
pub(crate) fn append_to_log(path: &Path, text: &str) -> std::io::Result<()> {
    std::fs::create_dir_all(hypnolens_core::files::folder_of(path))?;
    if path.metadata().is_ok_and(|metadata| metadata.len() > MAX_LOG_BYTES) {
        std::fs::remove_file(path)?;
    }
    std::fs::File::options().create(true).append(true).open(path)?.write_all(text.as_bytes())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_file_holds_our_important_lines_and_none_from_other_crates() {
        let folder = tempfile::tempdir().unwrap();
        install();
        log::info!("opened 7 channels");
        log_to_file(folder.path());
        log::debug!("a detail");
        log::error!(target: "rfd", "cannot open patient-0815.edf");
        let log = std::fs::read_to_string(folder.path().join(FILE_NAME)).unwrap();
        assert_eq!(log.lines().count(), 1, "{log}");
        assert!(log.ends_with("INFO hypnolens_settings::logging::tests: opened 7 channels\n"));
    }

    #[test]
    fn a_log_that_has_grown_too_long_begins_anew() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(FILE_NAME);
        append_to_log(&path, &"x".repeat(MAX_LOG_BYTES as usize + 1)).unwrap();
        append_to_log(&path, "new").unwrap();
        assert_eq!(std::fs::read_to_string(path).unwrap(), "new");
    }
}
