//! Small recordings that tests build for themselves.

mod data;

use std::ops::Range;
use std::path::{Path, PathBuf};

use jiff::civil::{DateTime, date};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use tempfile::TempDir;

pub use self::data::{assert_close, frozen, read_npy, real_data, real_data_folder};
use crate::recording::Recording;
use crate::recording::edf::writer;
use crate::time::Time;

pub struct Signal {
    pub label: String,
    pub unit: &'static str,
    pub per_record: usize,
    /// Physical, then digital. By default a stored step is a tenth of a unit.
    pub range: [&'static str; 4],
    pub values: Box<dyn Fn(usize) -> f32>,
}

impl Signal {
    pub fn new(label: &str, per_record: usize, values: impl Fn(usize) -> f32 + 'static) -> Self {
        Self {
            label: label.into(),
            unit: "uV",
            per_record,
            range: ["-3000", "3000", "-30000", "30000"],
            values: Box::new(values),
        }
    }

    /// Noise that swells and fades, the same for the same seed on every machine.
    pub fn noise(label: &str, per_record: usize, seed: u64) -> Self {
        Self::new(label, per_record, move |sample| {
            (scatter(sample, seed) - 128.0) * (1 + sample / per_record / 30 % 5) as f32 / 10.0
        })
    }

    /// At 128 Hz, with power that falls with frequency as an EEG's does, and a level of about 15 µV.
    pub fn eeg(label: &str, seed: u64) -> Self {
        Self::new(label, 128, move |sample| {
            wandering(sample, seed, &[(1, 2.0), (4, 9.0), (16, 18.0), (48, 28.0)])
        })
    }

    /// With `alter` applied to the second and the value of each sample in these epochs.
    pub fn altered(self, epochs: Range<usize>, alter: impl Fn(f64, f32) -> f32 + 'static) -> Self {
        let (values, rate) = (self.values, self.per_record);
        let values = move |sample: usize| match epochs.contains(&(sample / rate / 30)) {
            true => alter(sample as f64 / rate as f64, values(sample)),
            false => values(sample),
        };
        Self { values: Box::new(values), ..self }
    }
}

/// A sum of random lines, each of which turns every so many samples and reaches so far to each side.
pub fn wandering(sample: usize, seed: u64, parts: &[(usize, f32)]) -> f32 {
    let part = |&(step, height): &(usize, f32)| {
        let corner = |index: usize| (scatter(index, 64 * seed + step as u64) - 128.0) / 128.0;
        let (from, to) = (corner(sample / step), corner(sample / step + 1));
        height * (from + (to - from) * (sample % step) as f32 / step as f32)
    };
    parts.iter().map(part).sum()
}

/// From 0 to 255, the same on every machine.
fn scatter(sample: usize, seed: u64) -> f32 {
    let mixed = (sample as u64 + (seed << 32)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    ((mixed ^ mixed >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9) >> 56) as f32
}

/// An EDF+ file with records of one second.
pub struct Edf {
    pub records: usize,
    pub signals: Vec<Signal>,
    pub start: Option<DateTime>,
    /// Each record's onset in seconds. With these, the file is EDF+D.
    pub stamps: Option<Vec<f64>>,
    /// Annotation lists for the first record.
    pub annotations: Vec<u8>,
}

impl Edf {
    pub fn new(records: usize, signals: Vec<Signal>) -> Self {
        Self {
            records,
            signals,
            start: Some(date(2024, 3, 1).at(23, 58, 0, 0)),
            stamps: None,
            annotations: Vec::new(),
        }
    }

    /// One EEG and one EOG of noise.
    pub fn night(epochs: usize) -> Self {
        Self::new(epochs * 30, vec![Signal::noise("C3-M2", 100, 1), Signal::noise("E1-M2", 100, 2)])
    }

    pub fn bytes(&self) -> Vec<u8> {
        let annotation_samples = 10 + self.annotations.len() / 2;
        let fields = |signal: &Signal| {
            let [a, b, c, d] = signal.range;
            [&signal.label, "", signal.unit, a, b, c, d, "", &signal.per_record.to_string(), ""]
                .map(str::to_owned)
        };
        let signals: Vec<_> = self
            .signals
            .iter()
            .map(fields)
            .chain([writer::annotation_signal(annotation_samples)])
            .collect();
        let variant = if self.stamps.is_some() { "EDF+D" } else { "EDF+C" };
        let mut bytes = writer::header(self.start, variant, self.records, Time::SECOND, &signals);
        for record in 0..self.records {
            for signal in &self.signals {
                let samples = record * signal.per_record..(record + 1) * signal.per_record;
                bytes.extend(samples.flat_map(|sample| {
                    (((signal.values)(sample) * 10.0).round() as i16).to_le_bytes()
                }));
            }
            let stamp = self.stamps.as_ref().map_or(record as f64, |stamps| stamps[record]);
            let mut lists = writer::annotation_list(Time::from_secs_f64(stamp), None, "");
            lists.extend(self.annotations.iter().filter(|_| record == 0));
            lists.resize(annotation_samples * 2, 0);
            bytes.extend(lists);
        }
        bytes
    }

    pub fn write(&self, path: &Path) -> PathBuf {
        std::fs::write(path, self.bytes()).unwrap();
        path.to_owned()
    }

    /// As `night.edf` in a folder of its own.
    pub fn open(&self) -> (TempDir, Recording) {
        open_bytes(&self.bytes())
    }
}

pub fn open_bytes(bytes: &[u8]) -> (TempDir, Recording) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("night.edf");
    std::fs::write(&path, bytes).unwrap();
    let recording = Recording::open(&path).unwrap();
    (folder, recording)
}

/// The same cases in every run. `PROPTEST_CASES` asks for more.
pub fn seeded(cases: u32) -> ProptestConfig {
    let cases =
        std::env::var("PROPTEST_CASES").ok().and_then(|cases| cases.parse().ok()).unwrap_or(cases);
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    ProptestConfig { cases, rng_seed, failure_persistence: None, ..ProptestConfig::default() }
}

/// Places in a file, the number of bytes to take out at each, and what to put in.
#[derive(Debug)]
pub struct Damage(Vec<(Index, usize, &'static str)>);

pub fn damage() -> impl Strategy<Value = Damage> {
    let pieces = [
        "",
        "0",
        "-",
        "1",
        "99999999999999999999",
        "4000000000",
        "1e300",
        "NaN",
        ".",
        ",",
        ":",
        "\n",
        "\t",
        " ",
        "\"",
        "é",
        "\0",
    ];
    prop::collection::vec(
        (any::<Index>(), select(vec![0, 0, 1, 1, 2, 9, 60]), select(pieces.to_vec())),
        1..5,
    )
    .prop_map(Damage)
}

impl Damage {
    pub fn of(&self, bytes: &[u8]) -> Vec<u8> {
        let mut bytes = bytes.to_vec();
        for (place, count, piece) in &self.0 {
            let at = place.index(bytes.len() + 1);
            bytes.splice(at..bytes.len().min(at + count), piece.bytes());
        }
        bytes
    }
}
