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
        let annotations = match recording.as_ref().map(|recording| recording.annotations(warnings))
        {
            Some(Err(error)) => {
                warnings.push(format!("{error}."));
                Vec::new()
            }
            found => found.and_then(Result::ok).unwrap_or_default(),
        };
        let report = report::Report {
            hypnogram,
            recording: recording.as_ref(),
            anonymous: self.reading.anonymous,
            voters: Vec::new(),
            omissions: Vec::from_iter(hypnogram.omission_of_annotations(&annotations)),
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
            let uncounted = match statistics.uncounted[kind] {
                0 => String::new(),
                uncounted => format!("; {uncounted} more not counted"),
            };
            [kind.clone(), count.to_string(), amount(*index, "per hour of sleep") + &uncounted]
        });
        let markers = statistics.markers.iter().map(|(kind, count)| {
            [kind.clone(), count.to_string(), "a position or a marker, which has no index".into()]
        });
        let rows = figures.chain(stages).chain(events).chain(markers);
        print_table(out, ["Figure", "Value", ""], rows)?;
        let rule = (!statistics.events.is_empty()).then(|| Statistics::EVENT_RULE.into());
        let notes = Vec::from_iter(rule.into_iter().chain(report.notes()));
        if !notes.is_empty() {
            writeln!(out, "\n{}", notes.join("\n"))?;
        }
        Ok(())
    }
}
