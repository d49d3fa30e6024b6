//! The crash log that a panic leaves, which a user can pass on without reading it.

use std::backtrace::Backtrace;
use std::panic::PanicHookInfo;
use std::path::{Path, PathBuf};

use crate::logging::append_to_log;

pub fn log_path(data_folder: &Path) -> PathBuf {
    data_folder.join("crash.log")
}

/// Writes every later panic to the crash log. Standard error still gets the whole message.
pub fn log_panics(data_folder: PathBuf) {
    let default_hook = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        // A failure here has nowhere to go.
        append_to_log(&log_path(&data_folder), &describe(panic)).ok();
        default_hook(panic);
    }));
}

fn describe(panic: &PanicHookInfo) -> String {
    use std::env::consts::{ARCH, OS};
    // Only a text that is part of the program cannot hold a name, a path or a remark.
    let message = panic.payload().downcast_ref::<&'static str>();
    // A packaged program has no names for its functions.
    let calls = Backtrace::force_capture().to_string();
    let calls = calls.lines().filter(|line| !line.ends_with("<unknown>")).collect::<Vec<_>>();
    format!(
        "{:.0} hypnolens {} on {OS} {ARCH}\n{}: {}\n{}\n",
        jiff::Timestamp::now(),
        env!("CARGO_PKG_VERSION"),
        panic.location().map(ToString::to_string).unwrap_or_default(),
        message.unwrap_or(&"(the message is left out, as it could hold a patient's details)"),
        calls.join("\n")
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_log_has_a_panics_location_but_no_text_that_may_come_from_a_file() {
        let folder = tempfile::tempdir().unwrap();
        let data = folder.path().join("data");
        let name = String::from("patient-0815.edf");
        log_panics(data.clone());
        std::thread::spawn(|| panic!("a fixed text")).join().unwrap_err();
        std::thread::spawn(move || panic!("cannot read {name}")).join().unwrap_err();
        // Taking the hook out restores the default one for the other tests.
        drop(std::panic::take_hook());
        let log = std::fs::read_to_string(log_path(&data)).unwrap();
        let messages: Vec<_> = log.lines().filter(|line| line.starts_with(file!())).collect();
        assert!(messages[0].ends_with("a fixed text") && messages[1].contains("left out"), "{log}");
        assert!(!log.contains("patient-0815"), "{log}");
    }
}
