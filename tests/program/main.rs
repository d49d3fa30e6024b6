//! The built program, run as its users run it.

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
use std::process::{Command, Output};

use hypnolens_core::test_support as data;
use serde_json::Value;
use tempfile::TempDir;

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

/// A folder to work in, which is also the user's home.
struct Home(TempDir);

impl Home {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn lines(&self, name: &str) -> Vec<String> {
        std::fs::read_to_string(self.path(name)).unwrap().lines().map(str::to_owned).collect()
    }

    /// The program with `words` as its arguments, each `{}` replaced by the next of `paths`.
    fn command(&self, words: &str, paths: &[&Path]) -> Command {
        let mut paths = paths.iter();
        let mut command = Command::new(env!("CARGO_BIN_EXE_hypnolens"));
        command.args(
            words
                .split_whitespace()
                .map(|word| if word == "{}" { paths.next().unwrap() } else { Path::new(word) }),
        );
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

    /// Standard output and standard error of a run that ends with `status`.
    #[track_caller]
    fn run_to(&self, status: i32, words: &str, paths: &[&Path]) -> (String, String) {
        let Output { status: found, stdout, stderr } = self.command(words, paths).output().unwrap();
        let (stdout, stderr) =
            (String::from_utf8(stdout).unwrap(), String::from_utf8(stderr).unwrap());
        assert_eq!(found.code(), Some(status), "{words} {paths:?}\n{stderr}");
        (stdout, stderr)
    }

    #[track_caller]
    fn run(&self, words: &str, paths: &[&Path]) -> String {
        self.run_to(0, words, paths).0
    }

    #[track_caller]
    fn json(&self, words: &str, paths: &[&Path]) -> Value {
        serde_json::from_str(&self.run(&format!("{words} --json"), paths)).unwrap()
    }

    /// A recording of one EEG whose stored values are the same on every machine.
    fn record(&self, name: &str, epochs: i32) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        let mut writer = edfplus::EdfWriter::create(self.path(name)).unwrap();
        let signal = edfplus::SignalParam {
            label: "EEG C3".into(),
            samples_in_file: 0,
            physical_max: 1000.0,
            physical_min: -1000.0,
            digital_max: 1000,
            digital_min: -1000,
            samples_per_record: 100,
            physical_dimension: "uV".into(),
            prefilter: String::new(),
            transducer: String::new(),
        };
        writer.add_signal(signal).unwrap();
        for second in 0..epochs * 30 {
            writer
                .write_samples(&[(0..100)
                    .map(|sample| f64::from((second + sample * sample) % 61 - 30))
                    .collect()])
                .unwrap();
        }
        writer.finalize().unwrap();
    }
}
