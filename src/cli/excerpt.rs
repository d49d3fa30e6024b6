//! `hypnolens excerpt`

use std::path::PathBuf;

use hypnolens_core::recording::Recording;
use hypnolens_core::time::Time;
use hypnolens_core::warning::{Warning, WarningCode};
use hypnolens_formats::exchange::excerpt;
use hypnolens_formats::review::Scoring;

use super::reading::Answers;

#[derive(clap::Args)]
pub struct Excerpt {
    recording: PathBuf,
    /// An .edf file
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// From the start of the recording, in seconds or as h:mm:ss
    #[arg(long, value_name = "TIME", default_value = "0", value_parser = elapsed)]
    from: Time,
    /// [default: the end]
    #[arg(long, value_name = "TIME", value_parser = elapsed)]
    to: Option<Time>,
    /// Add this scoring's stages and standard events
    #[arg(long, value_name = "HYPNOGRAM")]
    scoring: Option<PathBuf>,
    #[command(flatten)]
    answers: Answers,
}

fn elapsed(text: &str) -> Result<Time, &'static str> {
    let add =
        |sum: Time, part| Some(sum * 60 + Time::parse(part).filter(|&part| part >= Time::ZERO)?);
    let time = text
        .split(':')
        .try_fold(Time::ZERO, add)
        .filter(|_| matches!(text.split(':').count(), 1 | 3));
    time.ok_or("expected seconds, or h:mm:ss")
}

impl Excerpt {
    pub fn run(self, warnings: &mut Vec<Warning>) -> anyhow::Result<()> {
        let recording = Recording::open(&self.recording)?;
        warnings.extend_from_slice(&recording.warnings);
        let load =
            |path: &PathBuf| Scoring::load(path, &self.answers.options(), &recording, warnings);
        let scoring = self.scoring.as_ref().map(load).transpose()?;
        let inputs = [recording.paths(), Vec::from_iter(self.scoring)].concat();
        let times = self.from..self.to.unwrap_or(recording.span());
        warnings.extend(
            scoring
                .as_ref()
                .and_then(|scoring| excerpt::lost_events(scoring, times.clone()))
                .map(|text| Warning::new(WarningCode::ExportIncomplete, text)),
        );
        Ok(excerpt::write(&self.output, &recording, times, scoring.as_ref(), &inputs)?)
    }
}
