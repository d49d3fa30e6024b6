//! `hypnolens info`

use std::io::Write;
use std::path::PathBuf;

use hypnolens_core::recording::{Annotation, Channel, Recording, Segment};
use hypnolens_core::time::Time;
use hypnolens_core::warning::Warning;
use serde::Serialize;
use serde_json::json;

use super::{print_json, print_table};

/// The annotations that the plain listing shows. `--json` has them all.
const LISTED_ANNOTATIONS: usize = 10;

#[derive(clap::Args)]
pub struct Info {
    recording: PathBuf,
    /// Add each signal's mean, in the file's own unit
    #[arg(long)]
    stats: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Json<'a> {
    #[serde(flatten)]
    rest: serde_json::Value,
    /// As JSON values, a million would take a gigabyte.
    annotations: Vec<Listed<'a>>,
}

#[derive(Serialize)]
struct Listed<'a> {
    onset_s: f64,
    duration_s: Option<f64>,
    text: &'a str,
    #[serde(rename = "type", skip_serializing_if = "str::is_empty")]
    category: &'a str,
}

impl<'a> Listed<'a> {
    fn of(Annotation { onset, duration, text, category }: &'a Annotation) -> Self {
        Self { onset_s: onset.seconds(), duration_s: duration.map(Time::seconds), text, category }
    }
}

impl Info {
    pub fn run(self, out: &mut dyn Write, warnings: &mut Vec<Warning>) -> anyhow::Result<()> {
        let recording = Recording::open(&self.recording)?;
        warnings.extend_from_slice(&recording.warnings);
        let annotations = recording.annotations(warnings)?;
        let means: Vec<_> = recording
            .channels
            .iter()
            .map(|channel| self.stats.then(|| recording.mean(channel)).flatten())
            .collect();
        recording.check()?;
        if self.json {
            let annotations = annotations.iter().map(Listed::of).collect();
            return print_json(
                out,
                &Json { annotations, rest: self.json(&recording, &means, warnings) },
            );
        }

        writeln!(out, "Format    {}", recording.format)?;
        writeln!(
            out,
            "Start     {}",
            recording.start.map_or("unknown".into(), |start| start.to_string())
        )?;
        writeln!(
            out,
            "Recorded  {} ({} whole epochs)",
            recording.duration().elapsed_text(),
            recording.epochs()
        )?;
        if recording.segments.len() > 1 {
            let lost = recording.span() - recording.duration();
            writeln!(out, "Gaps      {}, together {lost} s", recording.segments.len() - 1)?;
        }
        let row = |(channel, mean): (&Channel, &Option<f64>)| {
            let rate = format!("{} Hz", channel.rate_hz as f32);
            [
                channel.label.clone(),
                channel.kind.name().into(),
                rate,
                channel.file_unit.clone(),
                mean.map(|mean| (mean as f32).to_string()).unwrap_or_default(),
            ]
        };
        writeln!(out)?;
        print_table(
            out,
            ["Channel", "Kind", "Rate", "Unit", if self.stats { "Mean" } else { "" }],
            recording.channels.iter().zip(&means).map(row),
        )?;
        writeln!(out, "\n{} annotations", annotations.len())?;
        for annotation in annotations.iter().take(LISTED_ANNOTATIONS) {
            writeln!(
                out,
                "{:>12} s  {:.70}",
                annotation.onset,
                annotation.name().replace(char::is_control, " ")
            )?;
        }
        if annotations.len() > LISTED_ANNOTATIONS {
            writeln!(out, "--json lists the others.")?;
        }
        Ok(())
    }

    fn json(
        &self,
        recording: &Recording,
        means: &[Option<f64>],
        warnings: &[Warning],
    ) -> serde_json::Value {
        let segment = |segment: &Segment| json!({ "onset_s": segment.onset.seconds(), "duration_s": segment.duration.seconds() });
        let signal = |(channel, mean): (&Channel, &Option<f64>)| {
            let mut signal = json!({
                "label": channel.label,
                "unit": channel.file_unit,
                "rate_hz": channel.rate_hz,
                "samples": channel.samples,
                "kind": channel.kind,
            });
            if self.stats {
                signal["mean"] = json!(mean);
            }
            signal
        };
        json!({
            "format": recording.format,
            "start": recording.start,
            "duration_s": recording.duration().seconds(),
            "segments": recording.segments.iter().map(segment).collect::<Vec<_>>(),
            "signals": recording.channels.iter().zip(means).map(signal).collect::<Vec<_>>(),
            "warnings": warnings.iter().map(super::wording::warning_text).collect::<Vec<_>>(),
        })
    }
}
