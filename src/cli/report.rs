//! `hypnolens report`

use std::io::Write;
use std::path::PathBuf;

use super::scorings::Reading;
use super::{print_json, print_table};
use crate::recording::Recording;
use crate::report;
use crate::scoring::{Stage, Statistics, amount};

#[derive(clap::Args)]
pub struct Report {
    hypnogram: PathBuf,
    /// A .pdf, .csv or .json file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: Reading,
}

impl Report {
    pub fn run(self, out: &mut dyn Write, warnings: &mut Vec<String>) -> anyhow::Result<()> {
        let paths = [self.hypnogram];
        let hypnogram = &self.reading.load(&paths, warnings)?[0];
        let recording = self
            .reading
            .recording
            .as_deref()
            .map(Recording::open)
            .transpose()?
            .map(Recording::with_derivations);
        let report = report::Report {
            hypnogram,
            recording: recording.as_ref(),
            anonymous: self.reading.anonymous,
        };
        if let Some(path) = &self.output {
            report.write(path, &self.reading.inputs(&paths))?;
        }
        if self.json {
            return print_json(out, &report.json());
        }
        let statistics = Statistics::of_night(hypnogram);
        let figures = statistics
            .figures
            .iter()
            .map(|figure| [figure.name.into(), figure.text(), figure.definition.into()]);
        let stages = Stage::ALL.map(|stage| {
            let share =
                statistics.percents[stage.index()].map(|share| amount(Some(share), "% of sleep"));
            [
                stage.name().into(),
                amount(Some(statistics.minutes[stage.index()]), "min"),
                share.unwrap_or_default(),
            ]
        });
        let events = statistics.events.iter().map(|(kind, (count, index))| {
            [kind.clone(), count.to_string(), amount(*index, "per hour of sleep")]
        });
        Ok(print_table(out, ["Figure", "Value", ""], figures.chain(stages).chain(events))?)
    }
}
