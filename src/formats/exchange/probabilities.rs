//! Writes a model's probabilities at any rate: as NumPy's `.npy`, as CSV, or as signals in EDF+.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use hypnolens_core::files;
use hypnolens_core::recording::edf::writer::{EdfWriter, PhysicalRange};
use hypnolens_core::recording::{Annotation, PROBABILITIES_PATIENT};
use hypnolens_core::scoring::{Hypnogram, Probabilities, Stage};
use hypnolens_core::time::{Epoch, Time};
use jiff::civil::DateTime;

use super::ExchangeError;

/// Probabilities to be written, with a row for each time step and a column for each class.
pub struct ProbabilityTable<'a> {
    /// The rows one after another. The values are NaN in a gap of the recording.
    pub values: &'a [f32],
    /// The name of each class.
    pub names: &'a [&'a str],
    /// The model or the scorers that they are from.
    pub source: &'a str,
    /// The clock time at onset zero.
    pub origin: Option<DateTime>,
    /// Gives the onset of the row with an index.
    pub onset_of: &'a dyn Fn(usize) -> Time,
}

/// Checks, before any work is done, that probabilities at this rate may be written to `path`.
pub fn check_output(
    path: &Path,
    onset_of: &dyn Fn(usize) -> Time,
    inputs: &[PathBuf],
) -> Result<(), ExchangeError> {
    super::check_overwrite(path, inputs)?;
    match files::extension_of(path).as_str() {
        "npy" | "csv" => Ok(()),
        "edf" => {
            rows_per_epoch(onset_of)
                .map_err(|cause| ExchangeError::Write { path: path.to_owned(), cause })?;
            Ok(())
        }
        _ => Err(ExchangeError::Extension {
            path: path.to_owned(),
            endings: ".npy, .csv or .edf".into(),
        }),
    }
}

/// Writes one row for each epoch of a scoring.
pub fn write_epochs(
    path: &Path,
    rows: &[Probabilities],
    scoring: &Hypnogram,
    inputs: &[PathBuf],
) -> Result<(), ExchangeError> {
    let table = ProbabilityTable {
        values: rows.as_flattened(),
        names: &Stage::ALL.map(Stage::name),
        source: &scoring.name,
        origin: scoring.timing.and_then(|timing| timing.origin),
        onset_of: &|epoch| scoring.onset_of(Epoch(epoch)),
    };
    table.write(path, inputs)
}

impl ProbabilityTable<'_> {
    /// Writes the format that the name ends in, but never over an input or a recording.
    pub fn write(&self, path: &Path, inputs: &[PathBuf]) -> Result<(), ExchangeError> {
        check_output(path, self.onset_of, inputs)?;
        super::write_whole(path, |out| match files::extension_of(path).as_str() {
            "npy" => self.write_npy(out),
            "edf" => self.write_edf(out),
            _ => self.write_csv(out),
        })
    }

    /// Writes a signal for each class and a data record for each epoch. In a gap, all signals are
    /// 0.
    fn write_edf(&self, out: &mut dyn Write) -> io::Result<()> {
        let rows_per_record = rows_per_epoch(self.onset_of)?;
        let class_count = self.names.len();
        let values_per_record = rows_per_record * class_count;
        let calibration = PhysicalRange::covering([0.0, 1.0]);
        let signals = self
            .names
            .iter()
            .map(|name| calibration.signal_fields(&format!("P({name})"), "", rows_per_record));
        let layout = EdfWriter {
            patient: PROBABILITIES_PATIENT,
            start: self.origin.map(|origin| (self.onset_of)(0).clock_from(origin)),
            record_duration: Time::EPOCH,
            records: self.values.len() / values_per_record,
            signals: signals.collect(),
        };
        let credit =
            Annotation::new(Time::ZERO, None, format!("Probabilities from {}", self.source));
        layout.write(out, &[credit], |record, stored| {
            let values = &self.values[record * values_per_record..][..values_per_record];
            for class in 0..class_count {
                // `max` turns NaN into 0.
                stored.extend(
                    values
                        .chunks(class_count)
                        .map(|row| calibration.to_digital(row[class].max(0.0))),
                );
            }
        })
    }

    fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "onset_s,{}", self.names.join(","))?;
        for (index, row) in self.values.chunks(self.names.len()).enumerate() {
            let cells: Vec<_> = row.iter().copied().map(csv_cell).collect();
            writeln!(out, "{},{}", (self.onset_of)(index), cells.join(","))?;
        }
        Ok(())
    }

    fn write_npy(&self, out: &mut dyn Write) -> io::Result<()> {
        const MAGIC_AND_VERSION: &[u8] = b"\x93NUMPY\x01\x00";
        // With this length the data begin at byte 128, aligned as NumPy prefers.
        const HEADER_BYTES: u16 = 118;
        let columns = self.names.len();
        let rows = self.values.len() / columns;
        let header =
            format!("{{'descr': '<f4', 'fortran_order': False, 'shape': ({rows}, {columns}), }}");
        out.write_all(MAGIC_AND_VERSION)?;
        out.write_all(&HEADER_BYTES.to_le_bytes())?;
        writeln!(out, "{header:<width$}", width = usize::from(HEADER_BYTES) - 1)?;
        for value in self.values {
            out.write_all(&value.to_le_bytes())?;
        }
        Ok(())
    }
}

/// Counts the rows in 30 s, and fails unless that is a whole number.
fn rows_per_epoch(onset_of: &dyn Fn(usize) -> Time) -> io::Result<usize> {
    let rows = (1..).find(|&row| onset_of(row) - onset_of(0) >= Time::EPOCH).unwrap_or(1);
    // A thousand epochs are compared, because one could fit by rounding.
    if onset_of(1000 * rows) - onset_of(0) != Time::EPOCH * 1000 {
        return Err(io::Error::other("EDF needs a rate that gives a whole number of rows in 30 s"));
    }
    Ok(rows)
}

/// Formats a probability for a table. The cell is empty in a gap.
pub(super) fn csv_cell(probability: f32) -> String {
    if probability.is_nan() { String::new() } else { format!("{probability:.6}") }
}
