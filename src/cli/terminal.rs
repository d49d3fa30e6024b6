//! Prints to the terminal: messages and progress bars on standard error, tables and JSON as results.

use std::fmt::Display;
use std::io::{self, Write};

use hypnolens_core::warning::Warning;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::wording::{error_text, warning_text};

/// Prints a line on standard error. Unlike `eprintln!`, it does not panic when that is closed.
pub fn print_message(message: impl Display) {
    writeln!(io::stderr(), "{message}").ok();
}

/// Prints a warning with its remedy, and logs its code. Every warning goes through this function.
pub fn print_warning(warning: &Warning) {
    // The text can name a patient, so it stays out of the log.
    log::warn!("{:?}", warning.code);
    print_message(format_args!("warning: {}", warning_text(warning)));
}

/// Prints an error with its causes and its remedy.
pub fn print_error(error: &anyhow::Error) {
    print_message(format_args!("error: {}", error_text(error)));
}

/// Makes a progress bar that shows a percentage, and that disappears when it is dropped.
pub fn progress_bar(length: u64) -> anyhow::Result<ProgressBar> {
    let style = ProgressStyle::with_template("{bar:30} {percent:>3}% {eta:>4} {wide_msg}")?;
    Ok(ProgressBar::new(length).with_style(style).with_finish(ProgressFinish::AndClear))
}

/// Prints a value as indented JSON.
pub fn print_json(out: &mut dyn Write, value: &impl serde::Serialize) -> anyhow::Result<()> {
    let mut out = io::BufWriter::new(out);
    serde_json::to_writer_pretty(&mut out, value).map_err(io::Error::from)?;
    writeln!(out)?;
    Ok(out.flush()?)
}

/// Prints rows in columns, each as wide as its widest cell.
pub fn print_table<const COLUMNS: usize>(
    out: &mut dyn Write,
    header: [&str; COLUMNS],
    rows: impl IntoIterator<Item = [String; COLUMNS]>,
) -> io::Result<()> {
    let mut table = vec![header.map(str::to_owned)];
    table.extend(rows);
    let widths: [usize; COLUMNS] = std::array::from_fn(|column| {
        table.iter().map(|row| row[column].chars().count()).max().unwrap_or(0)
    });
    for row in &table {
        let line: String =
            row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  ")).collect();
        writeln!(out, "{}", line.trim_end())?;
    }
    Ok(())
}
