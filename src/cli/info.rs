//! `hypnolens info`

use std::io::Write;
use std::path::PathBuf;

use serde_json::json;

use super::{print_json, print_table};
use crate::recording::{Annotation, Channel, Recording, Segment};
use crate::time::Time;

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

impl Info {
    pub fn run(self, out: &mut dyn Write, warnings: &mut Vec<String>) -> anyhow::Result<()> {
        let recording = Recording::open(&self.recording)?;
        warnings.extend_from_slice(&recording.warnings);
        let annotations = recording.annotations(warnings);
        if self.json {
            return print_json(out, &self.json(&recording, &annotations, warnings));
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
        let row = |channel: &Channel| {
            let mean = self.stats.then(|| recording.mean(channel)).flatten();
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
            recording.channels.iter().map(row),
        )?;
        writeln!(out, "\n{} annotations", annotations.len())?;
        for annotation in annotations.iter().take(LISTED_ANNOTATIONS) {
            writeln!(
                out,
                "{:>12} s  {:.70}",
                annotation.onset,
                annotation.text.replace(char::is_control, " ")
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
        annotations: &[Annotation],
        warnings: &[String],
    ) -> serde_json::Value {
        let segment = |segment: &Segment| json!({ "onset_s": segment.onset.seconds(), "duration_s": segment.duration.seconds() });
        let signal = |channel: &Channel| {
            let mut signal = json!({
                "label": channel.label,
                "unit": channel.file_unit,
                "rate_hz": channel.rate_hz,
                "samples": channel.samples,
                "kind": channel.kind,
            });
            if self.stats {
                signal["mean"] = json!(recording.mean(channel));
            }
            signal
        };
        let annotation = |annotation: &Annotation| json!({ "onset_s": annotation.onset.seconds(), "duration_s": annotation.duration.map(Time::seconds), "text": annotation.text });
        json!({
            "format": recording.format,
            "start": recording.start,
            "duration_s": recording.duration().seconds(),
            "segments": recording.segments.iter().map(segment).collect::<Vec<_>>(),
            "signals": recording.channels.iter().map(signal).collect::<Vec<_>>(),
            "annotations": annotations.iter().map(annotation).collect::<Vec<_>>(),
            "warnings": warnings,
        })
    }
}
