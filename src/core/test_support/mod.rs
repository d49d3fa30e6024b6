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

/// One signal of a [`TestEdf`].
pub struct TestSignal {
    pub label: String,
    pub unit: &'static str,
    /// The samples in each record, which is also the rate in Hz.
    pub samples_per_record: usize,
    /// The header's physical minimum and maximum, then its digital ones. By default a stored step
    /// is a tenth of a unit.
    pub header_range: [&'static str; 4],
    /// Gives the value of the sample with each index.
    pub values: Box<dyn Fn(usize) -> f32>,
}

impl TestSignal {
    pub fn new(label: &str, per_record: usize, values: impl Fn(usize) -> f32 + 'static) -> Self {
        Self {
            label: label.into(),
            unit: "uV",
            samples_per_record: per_record,
            header_range: ["-3000", "3000", "-30000", "30000"],
            values: Box::new(values),
        }
    }

    /// Noise that swells and fades, the same for the same seed on every machine.
    pub fn noise(label: &str, per_record: usize, seed: u64) -> Self {
        Self::new(label, per_record, move |sample| {
            (hashed_byte(sample, seed) - 128.0) * (1 + sample / per_record / 30 % 5) as f32 / 10.0
        })
    }

    /// A signal at 128 Hz whose power falls with frequency as an EEG's does, with a level of about
    /// 15 µV.
    pub fn eeg(label: &str, seed: u64) -> Self {
        Self::new(label, 128, move |sample| {
            coloured_noise(sample, seed, &[(1, 2.0), (4, 9.0), (16, 18.0), (48, 28.0)])
        })
    }

    /// Replaces each sample in these epochs by what `alter` makes of its time in seconds and its
    /// value.
    pub fn altered(self, epochs: Range<usize>, alter: impl Fn(f64, f32) -> f32 + 'static) -> Self {
        let original = self.values;
        let rate = self.samples_per_record;
        let values = move |sample: usize| {
            if epochs.contains(&(sample / rate / 30)) {
                alter(sample as f64 / rate as f64, original(sample))
            } else {
                original(sample)
            }
        };
        Self { values: Box::new(values), ..self }
    }

    fn header_fields(&self) -> writer::SignalFields {
        let [physical_min, physical_max, digital_min, digital_max] = self.header_range;
        let samples = self.samples_per_record.to_string();
        [
            &self.label,
            "",
            self.unit,
            physical_min,
            physical_max,
            digital_min,
            digital_max,
            "",
            &samples,
            "",
        ]
        .map(str::to_owned)
    }
}

/// One sample of a sum of random zigzag lines. Each of `parts` gives the samples between a line's
/// corners, and how far it reaches to each side.
pub fn coloured_noise(sample: usize, seed: u64, parts: &[(usize, f32)]) -> f32 {
    let part = |&(step, height): &(usize, f32)| {
        let corner = |index: usize| (hashed_byte(index, 64 * seed + step as u64) - 128.0) / 128.0;
        let from = corner(sample / step);
        let to = corner(sample / step + 1);
        height * (from + (to - from) * (sample % step) as f32 / step as f32)
    };
    parts.iter().map(part).sum()
}

/// A pseudo-random number from 0 to 255, the same on every machine.
fn hashed_byte(sample: usize, seed: u64) -> f32 {
    let mixed = (sample as u64 + (seed << 32)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    ((mixed ^ mixed >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9) >> 56) as f32
}

/// Builds an EDF+ file with records of one second.
pub struct TestEdf {
    pub records: usize,
    pub signals: Vec<TestSignal>,
    pub start: Option<DateTime>,
    /// Each record's onset in seconds. With these, the file is EDF+D.
    pub record_onsets: Option<Vec<f64>>,
    /// Annotation lists for the first record.
    pub annotations: Vec<u8>,
}

impl TestEdf {
    pub fn new(records: usize, signals: Vec<TestSignal>) -> Self {
        Self {
            records,
            signals,
            start: Some(date(2024, 3, 1).at(23, 58, 0, 0)),
            record_onsets: None,
            annotations: Vec::new(),
        }
    }

    /// A recording of so many epochs, with one EEG and one EOG of noise.
    pub fn night(epochs: usize) -> Self {
        Self::new(
            epochs * 30,
            vec![TestSignal::noise("C3-M2", 100, 1), TestSignal::noise("E1-M2", 100, 2)],
        )
    }

    pub fn bytes(&self) -> Vec<u8> {
        let annotation_samples = 10 + self.annotations.len() / 2;
        let signals: Vec<_> = self
            .signals
            .iter()
            .map(TestSignal::header_fields)
            .chain([writer::annotation_signal(annotation_samples)])
            .collect();
        let variant = if self.record_onsets.is_some() { "EDF+D" } else { "EDF+C" };
        let mut bytes = writer::header(self.start, variant, self.records, Time::SECOND, &signals);
        for record in 0..self.records {
            for signal in &self.signals {
                let samples =
                    record * signal.samples_per_record..(record + 1) * signal.samples_per_record;
                bytes.extend(samples.flat_map(|sample| {
                    (((signal.values)(sample) * 10.0).round() as i16).to_le_bytes()
                }));
            }
            let stamp = self.record_onsets.as_ref().map_or(record as f64, |stamps| stamps[record]);
            let mut lists = writer::annotation_list(Time::from_secs_f64(stamp), None, "");
            if record == 0 {
                lists.extend(&self.annotations);
            }
            lists.resize(annotation_samples * 2, 0);
            bytes.extend(lists);
        }
        bytes
    }

    pub fn write(&self, path: &Path) -> PathBuf {
        std::fs::write(path, self.bytes()).unwrap();
        path.to_owned()
    }

    /// Writes the file as `night.edf` in a temporary folder, and opens it.
    pub fn open(&self) -> (TempDir, Recording) {
        open_bytes(&self.bytes())
    }
}

/// Writes these bytes as `night.edf` in a temporary folder, and opens that file.
pub fn open_bytes(bytes: &[u8]) -> (TempDir, Recording) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("night.edf");
    std::fs::write(&path, bytes).unwrap();
    let recording = Recording::open(&path).unwrap();
    (folder, recording)
}

/// A proptest configuration that gives the same cases in every run. `PROPTEST_CASES` overrides
/// their number.
pub fn seeded_proptest_config(cases: u32) -> ProptestConfig {
    let cases =
        std::env::var("PROPTEST_CASES").ok().and_then(|cases| cases.parse().ok()).unwrap_or(cases);
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    ProptestConfig { cases, rng_seed, failure_persistence: None, ..ProptestConfig::default() }
}

/// A few edits that damage a file.
#[derive(Debug)]
pub struct Damage(Vec<ByteEdit>);

#[derive(Debug)]
struct ByteEdit {
    position: Index,
    removed_bytes: usize,
    inserted: &'static str,
}

/// A proptest strategy for a few random edits to a file.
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
    let edit =
        (any::<Index>(), select(vec![0, 0, 1, 1, 2, 9, 60]), select(pieces.to_vec())).prop_map(
            |(position, removed_bytes, inserted)| ByteEdit { position, removed_bytes, inserted },
        );
    prop::collection::vec(edit, 1..5).prop_map(Damage)
}

impl Damage {
    /// Returns a damaged copy of `bytes`.
    pub fn apply(&self, bytes: &[u8]) -> Vec<u8> {
        let mut bytes = bytes.to_vec();
        for edit in &self.0 {
            let start = edit.position.index(bytes.len() + 1);
            bytes.splice(start..bytes.len().min(start + edit.removed_bytes), edit.inserted.bytes());
        }
        bytes
    }
}
