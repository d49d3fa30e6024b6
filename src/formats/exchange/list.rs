//! Writes the simple formats that hold only stages. They are all read back as tables.

use std::io::{self, Write};

use hypnolens_core::scoring::{Hypnogram, label_name};

use super::annotations::stage_runs;

/// Writes one label on each line, and nothing else.
pub fn write(hypnogram: &Hypnogram, out: &mut dyn Write) -> io::Result<()> {
    for &label in &hypnogram.labels {
        writeln!(out, "{}", label_name(label))?;
    }
    Ok(())
}

/// Writes the names that `yasa.Hypnogram` takes, under the header that YASA itself writes.
pub fn write_yasa(hypnogram: &Hypnogram, out: &mut dyn Write) -> io::Result<()> {
    const STAGE_NAMES: [&str; 5] = ["WAKE", "N1", "N2", "N3", "REM"];
    writeln!(out, "Epoch,Stage")?;
    for (epoch, label) in hypnogram.labels.iter().enumerate() {
        let name = label.map_or("UNS", |stage| STAGE_NAMES[stage.index()]);
        writeln!(out, "{epoch},{name}")?;
    }
    Ok(())
}

/// Writes U-Time's .ids format: the onset, duration and stage of each run of equal epochs.
pub fn write_ids(hypnogram: &Hypnogram, out: &mut dyn Write) -> io::Result<()> {
    for (times, label) in stage_runs(hypnogram) {
        let name = label.map_or("UNKNOWN", |stage| stage.name());
        writeln!(out, "{},{},{name}", times.start, times.end - times.start)?;
    }
    Ok(())
}
