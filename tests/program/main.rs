//! Tests that run the built program as its users do, each in a temporary home folder.

mod batch;
mod cases;
mod commands;
mod disks;
mod dynamics;
mod events;
mod formats;
mod reports;
mod scorings;
mod training;
mod window;

use std::path::{Path, PathBuf};
use std::process::Command;

use hypnolens_core::test_support as data;
use serde_json::Value;
use tempfile::TempDir;

/// The number in a JSON value. It panics if the value is anything else.
fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

/// What one run of the program printed.
struct Printed {
    stdout: String,
    stderr: String,
}

/// A temporary folder in which the program runs, and which it takes for the user's home.
struct Home(TempDir);

impl Home {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Reads the lines of a file in this folder.
    fn lines(&self, name: &str) -> Vec<String> {
        std::fs::read_to_string(self.path(name)).unwrap().lines().map(str::to_owned).collect()
    }

    /// Prepares to run the program with `words` as its arguments, where each `{}` stands for the
    /// next of `paths`. It gets no display and no proxy.
    fn command(&self, words: &str, paths: &[&Path]) -> Command {
        let mut paths = paths.iter();
        let mut command = Command::new(env!("CARGO_BIN_EXE_hypnolens"));
        for word in words.split_whitespace() {
            command.arg(if word == "{}" { paths.next().unwrap() } else { Path::new(word) });
        }
        command
            .current_dir(self.0.path())
            .env("HOME", self.0.path())
            .env("HYPNOLENS_DATA", self.path("data/hypnolens"));
        for proxy in ["ALL_PROXY", "HTTPS_PROXY", "HTTP_PROXY"] {
            command.env_remove(proxy).env_remove(proxy.to_lowercase());
        }
        command.env_remove("DISPLAY").env_remove("WAYLAND_DISPLAY");
        command
    }

    /// Runs the program, asserts that it exits with `status`, and returns what it printed.
    #[track_caller]
    fn run_expecting(&self, status: i32, words: &str, paths: &[&Path]) -> Printed {
        let output = self.command(words, paths).output().unwrap();
        let stdout = String::from_utf8(output.stdout).unwrap();
        let stderr = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(status), "{words} {paths:?}\n{stderr}");
        Printed { stdout, stderr }
    }

    /// Runs the program, asserts that it succeeds, and returns its standard output.
    #[track_caller]
    fn run(&self, words: &str, paths: &[&Path]) -> String {
        self.run_expecting(0, words, paths).stdout
    }

    /// Runs the program with `--json` added, and parses its output.
    #[track_caller]
    fn json(&self, words: &str, paths: &[&Path]) -> Value {
        serde_json::from_str(&self.run(&format!("{words} --json"), paths)).unwrap()
    }

    /// Writes a recording of one EEG whose stored values are the same on every machine.
    fn write_recording(&self, name: &str, epochs: i32) {
        const RATE_HZ: i32 = 100;
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        let mut writer = edfplus::EdfWriter::create(self.path(name)).unwrap();
        let signal = edfplus::SignalParam {
            label: "EEG C3".into(),
            samples_in_file: 0,
            physical_max: 1000.0,
            physical_min: -1000.0,
            digital_max: 1000,
            digital_min: -1000,
            samples_per_record: RATE_HZ,
            physical_dimension: "uV".into(),
            prefilter: String::new(),
            transducer: String::new(),
        };
        writer.add_signal(signal).unwrap();
        for second in 0..epochs * 30 {
            let value = |sample: i32| f64::from((second + sample * sample) % 61 - 30);
            writer.write_samples(&[(0..RATE_HZ).map(value).collect()]).unwrap();
        }
        writer.finalize().unwrap();
    }
}
