//! A list of stages: one label on each line, and nothing else.

use std::io::{self, Write};

use super::codes::read_label;
use super::{Fault, ReadOptions};
use crate::scoring::{Hypnogram, Label, label_name};
use crate::time::{Epoch, Time};

pub fn read(text: &str, name: String, options: &ReadOptions) -> Result<Hypnogram, Fault> {
    // A blank line between stages could be an epoch or a slip, so only those around them are skipped.
    let lines = (1..).zip(text.trim_end().lines()).skip_while(|(_, text)| text.trim().is_empty());
    let labels = lines.map(|(line, text)| {
        read_label(text.trim().trim_matches('"'), line, options.codes.as_ref())
    });
    untimed(labels.collect::<Result<_, _>>()?, name, options)
}

/// A scoring from rows that follow one another with no times.
pub fn untimed(
    labels: Vec<Label>,
    name: String,
    options: &ReadOptions,
) -> Result<Hypnogram, Fault> {
    if labels.is_empty() {
        return Err(Fault::NoStages);
    }
    let step = options.epoch.unwrap_or(Time::EPOCH);
    let whole_epochs = Epoch::at(step * labels.len() as i64).0;
    let stretches = (0..).zip(labels).map(|(row, label)| (step * row..step * (row + 1), label));
    let mut labels = Hypnogram::from_stretches(String::new(), None, stretches.collect())
        .ok_or(Fault::TooLong)?
        .labels;
    labels.truncate(whole_epochs);
    Ok(Hypnogram::new(name, None, labels))
}

pub fn write(hypnogram: &Hypnogram, out: &mut dyn Write) -> io::Result<()> {
    hypnogram.labels.iter().try_for_each(|&label| writeln!(out, "{}", label_name(label)))
}
