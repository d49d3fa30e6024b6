//! `hypnolens excerpt` writes a span of a recording as EDF+, without the patient and the date.

use std::path::PathBuf;

use hypnolens_core::recording::Recording;
use hypnolens_core::time::Time;
use hypnolens_core::warning::{Warning, WarningCode};
use hypnolens_formats::exchange::excerpt;
use hypnolens_formats::review::ScoringFile;

use super::scoring_args::ImportArgs;

/// The arguments of `hypnolens excerpt`.
#[derive(clap::Args)]
pub struct ExcerptArgs {
    recording: PathBuf,
    /// An .edf file
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// From the start of the recording, in seconds or as h:mm:ss
    #[arg(long, value_name = "TIME", default_value = "0", value_parser = parse_elapsed_time)]
    from: Time,
    /// [default: the end]
    #[arg(long, value_name = "TIME", value_parser = parse_elapsed_time)]
    to: Option<Time>,
    /// Add this scoring's stages and standard events
    #[arg(long, value_name = "HYPNOGRAM")]
    scoring: Option<PathBuf>,
    #[command(flatten)]
    import: ImportArgs,
}

/// Parses a time that is given in seconds or as h:mm:ss.
fn parse_elapsed_time(text: &str) -> Result<Time, &'static str> {
    const EXPECTED: &str = "expected seconds, or h:mm:ss";
    if !matches!(text.split(':').count(), 1 | 3) {
        return Err(EXPECTED);
    }
    let mut elapsed = Time::ZERO;
    for field in text.split(':') {
        let value = Time::parse(field).filter(|&value| value >= Time::ZERO).ok_or(EXPECTED)?;
        elapsed = elapsed * 60 + value;
    }
    Ok(elapsed)
}

impl ExcerptArgs {
    pub fn run(self, warnings: &mut Vec<Warning>) -> anyhow::Result<()> {
        let recording = Recording::open(&self.recording)?;
        warnings.extend_from_slice(&recording.warnings);
        let span = self.from..self.to.unwrap_or(recording.end_time());

        let mut inputs = recording.paths();
        let mut scoring = None;
        if let Some(path) = self.scoring {
            let hypnogram =
                ScoringFile::load(&path, &self.import.read_options(), &recording, warnings)?;
            if let Some(lost) = excerpt::lost_events_message(&hypnogram, span.clone()) {
                warnings.push(Warning::new(WarningCode::ExportIncomplete, lost));
            }
            inputs.push(path);
            scoring = Some(hypnogram);
        }
        Ok(excerpt::write(&self.output, &recording, span, scoring.as_ref(), &inputs)?)
    }
}
