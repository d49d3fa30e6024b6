//! The formats that hold stages alone. All are read as tables.

use std::io::{self, Write};

use hypnolens_core::scoring::{Hypnogram, Label, label_name};

use super::marks;

/// One label on each line, and nothing else.
pub fn write(hypnogram: &Hypnogram, out: &mut dyn Write) -> io::Result<()> {
    hypnogram.labels.iter().try_for_each(|&label| writeln!(out, "{}", label_name(label)))
}

/// The names that `yasa.Hypnogram` takes, under the header that it writes.
pub fn write_yasa(hypnogram: &Hypnogram, out: &mut dyn Write) -> io::Result<()> {
    let name = |label: Label| {
        label.map_or("UNS", |stage| ["WAKE", "N1", "N2", "N3", "REM"][stage.index()])
    };
    writeln!(out, "Epoch,Stage")?;
    hypnogram
        .labels
        .iter()
        .enumerate()
        .try_for_each(|(epoch, &label)| writeln!(out, "{epoch},{}", name(label)))
}

/// U-Time's start, duration and stage of each run.
pub fn write_ids(hypnogram: &Hypnogram, out: &mut dyn Write) -> io::Result<()> {
    marks::runs(hypnogram).try_for_each(|(times, label)| {
        writeln!(
            out,
            "{},{},{}",
            times.start,
            times.end - times.start,
            label.map_or("UNKNOWN", |stage| stage.name())
        )
    })
}
