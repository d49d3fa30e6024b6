//! The model's probabilities at any rate: as NumPy's `.npy`, as CSV, or as the signals of an EDF+ file.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use hypnolens_core::files;
use hypnolens_core::recording::edf::writer::{Calibration, Layout};
use hypnolens_core::recording::{Annotation, PROBABILITIES_PATIENT};
use hypnolens_core::scoring::{Hypnogram, Probabilities, Stage};
use hypnolens_core::time::{Epoch, Time};
use jiff::civil::DateTime;

use super::Error;

pub struct Rows<'a> {
    /// Row by row, one for each of `names`.
    pub values: &'a [f32],
    pub names: &'a [&'a str],
    /// Who or what they are from.
    pub source: &'a str,
    pub origin: Option<DateTime>,
    /// When a row begins, from `origin`.
    pub onset_of: &'a dyn Fn(usize) -> Time,
}

/// Checks, before any work is done, that probabilities at this rate may be written to `path`.
pub fn check(
    path: &Path,
    onset_of: &dyn Fn(usize) -> Time,
    inputs: &[PathBuf],
) -> Result<(), Error> {
    super::protect(path, inputs)?;
    match files::extension_of(path).as_str() {
        "npy" | "csv" => Ok(()),
        "edf" => per_epoch(onset_of)
            .map(drop)
            .map_err(|cause| Error::Write { path: path.to_owned(), cause }),
        _ => Err(Error::Extension { path: path.to_owned(), endings: ".npy, .csv or .edf".into() }),
    }
}

/// Writes one row for each epoch of a scoring.
pub fn write_epochs(
    path: &Path,
    rows: &[Probabilities],
    scoring: &Hypnogram,
    inputs: &[PathBuf],
) -> Result<(), Error> {
    let origin = scoring.timing.and_then(|timing| timing.origin);
    Rows {
        values: rows.as_flattened(),
        names: &Stage::ALL.map(Stage::name),
        source: &scoring.name,
        origin,
        onset_of: &|epoch| scoring.onset_of(Epoch(epoch)),
    }
    .write(path, inputs)
}

impl Rows<'_> {
    pub fn write(&self, path: &Path, inputs: &[PathBuf]) -> Result<(), Error> {
        check(path, self.onset_of, inputs)?;
        super::write_whole(path, |out| match files::extension_of(path).as_str() {
            "npy" => write_npy(self.values, self.names.len(), out),
            "edf" => self.write_edf(out),
            _ => self.write_csv(out),
        })
    }

    /// A record for each epoch. In a gap, all are 0.
    fn write_edf(&self, out: &mut dyn Write) -> io::Result<()> {
        let (count, range) = (per_epoch(self.onset_of)?, Calibration::covering([0.0, 1.0]));
        let layout = Layout {
            patient: PROBABILITIES_PATIENT,
            start: self.origin.map(|origin| (self.onset_of)(0).after(origin)),
            record_duration: Time::EPOCH,
            records: self.values.len() / self.names.len() / count,
            signals: self
                .names
                .iter()
                .map(|name| range.fields(&format!("P({name})"), "", count))
                .collect(),
        };
        let source =
            Annotation::new(Time::ZERO, None, format!("Probabilities from {}", self.source));
        layout.write(out, &[source], |record, stored| {
            let width = self.names.len();
            let rows = self.values[record * count * width..][..count * width].chunks(width);
            stored.extend(
                (0..width).flat_map(|class| {
                    rows.clone().map(move |row| range.store(row[class].max(0.0)))
                }),
            );
        })
    }

    fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "onset_s,{}", self.names.join(","))?;
        self.values.chunks(self.names.len()).enumerate().try_for_each(|(index, row)| {
            writeln!(
                out,
                "{},{}",
                (self.onset_of)(index),
                Vec::from_iter(row.iter().copied().map(cell)).join(",")
            )
        })
    }
}

fn per_epoch(onset_of: &dyn Fn(usize) -> Time) -> io::Result<usize> {
    let count = (1..).find(|&row| onset_of(row) - onset_of(0) >= Time::EPOCH).unwrap_or(1);
    // One epoch could fit by rounding.
    let fits = onset_of(1000 * count) - onset_of(0) == Time::EPOCH * 1000;
    fits.then_some(count).ok_or_else(|| {
        io::Error::other("EDF needs a rate that gives a whole number of rows in 30 s")
    })
}

/// A probability in a table; empty in a gap.
pub(super) fn cell(probability: f32) -> String {
    if probability.is_nan() { String::new() } else { format!("{probability:.6}") }
}

fn write_npy(values: &[f32], width: usize, out: &mut dyn Write) -> io::Result<()> {
    const MAGIC_AND_VERSION: &[u8] = b"\x93NUMPY\x01\x00";
    // The data begin at byte 128, aligned as NumPy likes.
    const HEADER_BYTES: u16 = 118;
    let header = format!(
        "{{'descr': '<f4', 'fortran_order': False, 'shape': ({}, {width}), }}",
        values.len() / width
    );
    out.write_all(MAGIC_AND_VERSION)?;
    out.write_all(&HEADER_BYTES.to_le_bytes())?;
    writeln!(out, "{header:<length$}", length = usize::from(HEADER_BYTES) - 1)?;
    values.iter().try_for_each(|value| out.write_all(&value.to_le_bytes()))
}
