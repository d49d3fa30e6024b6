//! `hypnolens convert` writes a scoring or a review in another format.

use std::path::PathBuf;

use hypnolens_core::scoring::format_count;
use hypnolens_core::warning::{Warning, WarningCode};
use hypnolens_formats::exchange::{self, ScoringFormat};

use super::scoring_args::{OUTPUT_FORMATS_HELP, ScoringArgs};

/// The arguments of `hypnolens convert`.
#[derive(clap::Args)]
pub struct ConvertArgs {
    hypnogram: PathBuf,
    #[arg(short, long, value_name = "OUT", help = OUTPUT_FORMATS_HELP)]
    output: PathBuf,
    /// A table of events that lies apart from the stages; may be repeated
    #[arg(long, value_name = "FILE")]
    add_events: Vec<PathBuf>,
    /// Also write its events, as a .csv file
    #[arg(long, value_name = "FILE")]
    events: Option<PathBuf>,
    #[command(flatten)]
    scoring: ScoringArgs,
}

impl ConvertArgs {
    pub fn run(mut self, warnings: &mut Vec<Warning>) -> anyhow::Result<()> {
        // A file with no stages is worth converting only if its events are written somewhere.
        let output_holds_events =
            ScoringFormat::from_path(&self.output).is_some_and(ScoringFormat::holds_events);
        if output_holds_events || self.events.is_some() {
            self.scoring.accept_events_only();
        }
        let hypnogram =
            self.scoring.load_with_events(&self.hypnogram, &self.add_events, warnings)?;
        if !hypnogram.has_epochs() {
            let text = format!("{} has no stages, so no epoch is scored.", hypnogram.name);
            warnings.push(Warning::new(WarningCode::StagesLeftOut, text));
        }

        let scoring_files = [vec![self.hypnogram], self.add_events].concat();
        let mut inputs = self.scoring.input_files(&scoring_files);
        self.scoring.write(&self.output, &hypnogram, &inputs, warnings)?;
        let proposals = hypnogram.events.iter().filter(|event| event.is_proposed()).count();
        if proposals > 0 && output_holds_events {
            let text = format!(
                "This format cannot say that {} are proposals that nobody has reviewed.",
                format_count(proposals, "event")
            );
            warnings.push(Warning::new(WarningCode::ExportIncomplete, text));
        }

        if let Some(events_path) = &self.events {
            inputs.push(self.output);
            exchange::write_events(events_path, &hypnogram.events, &inputs)?;
        } else if let Some(lost) = exchange::lost_events_message(&self.output, &hypnogram) {
            let text = format!("{lost} --events FILE.csv writes them to a table.");
            warnings.push(Warning::new(WarningCode::ExportIncomplete, text));
        }
        Ok(())
    }
}
