//! `hypnolens convert`

use std::path::PathBuf;

use hypnolens_core::scoring::count;
use hypnolens_core::warning::{Warning, WarningCode};
use hypnolens_formats::exchange::{self, Format};

use super::reading::{ENDINGS, Reading};

#[derive(clap::Args)]
pub struct Convert {
    hypnogram: PathBuf,
    #[arg(short, long, value_name = "OUT", help = ENDINGS)]
    output: PathBuf,
    /// A table of events that lies apart from the stages; may be repeated
    #[arg(long, value_name = "FILE")]
    add_events: Vec<PathBuf>,
    /// Also write its events, as a .csv file
    #[arg(long, value_name = "FILE")]
    events: Option<PathBuf>,
    #[command(flatten)]
    reading: Reading,
}

impl Convert {
    pub fn run(mut self, warnings: &mut Vec<Warning>) -> anyhow::Result<()> {
        if self.events.is_some() || Format::of(&self.output).is_some_and(Format::holds_events) {
            self.reading.take_events_alone();
        }
        let hypnogram =
            self.reading.load_with_events(&self.hypnogram, &self.add_events, warnings)?;
        let paths = [vec![self.hypnogram], self.add_events].concat();
        if !hypnogram.has_epochs() {
            warnings.push(Warning::new(
                WarningCode::StagesLeftOut,
                format!("{} has no stages, so no epoch is scored.", hypnogram.name),
            ));
        }
        let mut inputs = self.reading.inputs(&paths);
        self.reading.write(&self.output, &hypnogram, &inputs, warnings)?;
        let proposed = hypnogram.events.iter().filter(|own| own.is_proposed()).count();
        if proposed > 0 && Format::of(&self.output).is_some_and(Format::holds_events) {
            warnings.push(Warning::new(
                WarningCode::ExportIncomplete,
                format!(
                    "This format cannot say that {} are proposals that nobody has reviewed.",
                    count(proposed, "event")
                ),
            ));
        }
        if self.events.is_none() {
            let lost = exchange::lost_events(&self.output, &hypnogram);
            warnings.extend(
                lost.map(|lost| format!("{lost} --events FILE.csv writes them to a table."))
                    .map(|text| Warning::new(WarningCode::ExportIncomplete, text)),
            );
        }
        inputs.push(self.output);
        Ok(self
            .events
            .map_or(Ok(()), |path| exchange::write_events(&path, &hypnogram.events, &inputs))?)
    }
}
