//! The model's probabilities at any rate, as NumPy's `.npy` or as CSV.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::Error;
use crate::files;
use crate::scoring::{Probabilities, STAGES, Stage};
use crate::time::Time;

/// Checks, before any work is done, that probabilities may be written to `path`.
pub fn check(path: &Path, inputs: &[PathBuf]) -> Result<(), Error> {
    super::protect(path, inputs)?;
    match files::extension_of(path).as_str() {
        "npy" | "csv" => Ok(()),
        _ => Err(Error::Extension { path: path.to_owned(), endings: ".npy or .csv" }),
    }
}

pub fn write(
    path: &Path,
    rows: &[Probabilities],
    onset_of: impl Fn(usize) -> Time,
    inputs: &[PathBuf],
) -> Result<(), Error> {
    check(path, inputs)?;
    super::write_whole(path, |out| match files::extension_of(path).as_str() {
        "npy" => write_npy(rows, out),
        _ => write_csv(rows, onset_of, out),
    })
}

/// A probability in a table; empty in a gap.
pub(super) fn cell(probability: f32) -> String {
    if probability.is_nan() { String::new() } else { format!("{probability:.6}") }
}

fn write_npy(rows: &[Probabilities], out: &mut dyn Write) -> io::Result<()> {
    const MAGIC_AND_VERSION: &[u8] = b"\x93NUMPY\x01\x00";
    // The data begin at byte 128, aligned as NumPy likes.
    const HEADER_BYTES: u16 = 118;
    let header = format!(
        "{{'descr': '<f4', 'fortran_order': False, 'shape': ({}, {STAGES}), }}",
        rows.len()
    );
    out.write_all(MAGIC_AND_VERSION)?;
    out.write_all(&HEADER_BYTES.to_le_bytes())?;
    writeln!(out, "{header:<width$}", width = usize::from(HEADER_BYTES) - 1)?;
    rows.iter().try_for_each(|row| out.write_all(row.map(f32::to_le_bytes).as_flattened()))
}

fn write_csv(
    rows: &[Probabilities],
    onset_of: impl Fn(usize) -> Time,
    out: &mut dyn Write,
) -> io::Result<()> {
    writeln!(out, "onset_s,{}", Stage::ALL.map(Stage::name).join(","))?;
    rows.iter().enumerate().try_for_each(|(index, row)| {
        writeln!(out, "{},{}", onset_of(index), row.map(cell).join(","))
    })
}
