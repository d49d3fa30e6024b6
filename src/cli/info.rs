//! `hypnolens info` shows what a recording holds.

use std::io::{self, Write};
use std::path::PathBuf;

use hypnolens_core::recording::{Annotation, Channel, ReadError, Recording, Segment};
use hypnolens_core::time::Time;
use hypnolens_core::warning::Warning;
use serde::Serialize;
use serde_json::{Value, json};

use super::terminal::{print_json, print_table};
use super::wording::{code_name, warning_text};

/// How many annotations the plain listing shows. `--json` has them all.
const MAX_LISTED_ANNOTATIONS: usize = 10;

/// The arguments of `hypnolens info`.
#[derive(clap::Args)]
pub struct InfoArgs {
    recording: PathBuf,
    /// Add each signal's mean, in the file's own unit
    #[arg(long)]
    stats: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

/// The output of `info --json`.
#[derive(Serialize)]
struct InfoJson<'a> {
    #[serde(flatten)]
    overview: Value,
    /// These borrow their text, because a million annotations would take a gigabyte as `Value`s.
    annotations: Vec<AnnotationJson<'a>>,
}

#[derive(Serialize)]
struct AnnotationJson<'a> {
    onset_s: f64,
    duration_s: Option<f64>,
    text: &'a str,
    #[serde(rename = "type", skip_serializing_if = "str::is_empty")]
    category: &'a str,
}

impl<'a> From<&'a Annotation> for AnnotationJson<'a> {
    fn from(annotation: &'a Annotation) -> Self {
        Self {
            onset_s: annotation.onset.seconds(),
            duration_s: annotation.duration.map(Time::seconds),
            text: &annotation.text,
            category: &annotation.category,
        }
    }
}

impl InfoArgs {
    pub fn run(self, out: &mut dyn Write, warnings: &mut Vec<Warning>) -> anyhow::Result<()> {
        let recording = Recording::open(&self.recording)?;
        warnings.extend_from_slice(&recording.warnings);
        let annotations = recording.annotations(warnings)?;
        let means = self.channel_means(&recording)?;
        if self.json {
            let overview = self.overview_json(&recording, &means, warnings);
            let annotations = annotations.iter().map(AnnotationJson::from).collect();
            return print_json(out, &InfoJson { overview, annotations });
        }
        print_format_and_times(out, &recording)?;
        writeln!(out)?;
        self.print_channels(out, &recording.channels, &means)?;
        writeln!(out)?;
        Ok(print_annotations(out, &annotations)?)
    }

    /// The mean of each channel. Without `--stats`, no sample is read and all are `None`.
    fn channel_means(&self, recording: &Recording) -> Result<Vec<Option<f64>>, ReadError> {
        if !self.stats {
            return Ok(vec![None; recording.channels.len()]);
        }
        recording.channels.iter().map(|channel| recording.mean(channel)).collect()
    }

    fn print_channels(
        &self,
        out: &mut dyn Write,
        channels: &[Channel],
        means: &[Option<f64>],
    ) -> io::Result<()> {
        let header = ["Channel", "Kind", "Rate", "Unit", if self.stats { "Mean" } else { "" }];
        let rows = channels.iter().zip(means).map(|(channel, mean)| {
            [
                channel.label.clone(),
                channel.kind.name().into(),
                format!("{} Hz", channel.rate_hz as f32),
                channel.file_unit.clone(),
                mean.map(|mean| (mean as f32).to_string()).unwrap_or_default(),
            ]
        });
        print_table(out, header, rows)
    }

    /// All of the JSON output except the annotations.
    fn overview_json(
        &self,
        recording: &Recording,
        means: &[Option<f64>],
        warnings: &[Warning],
    ) -> Value {
        let segments: Vec<_> = recording.segments.iter().map(segment_json).collect();
        let channels = recording.channels.iter().zip(means);
        let signals: Vec<_> =
            channels.map(|(channel, &mean)| self.channel_json(channel, mean)).collect();
        let warning_texts: Vec<_> = warnings.iter().map(warning_text).collect();
        let warning_codes: Vec<_> =
            warnings.iter().map(|warning| code_name(warning.code)).collect();
        json!({
            "format": recording.format,
            "start": recording.start,
            "duration_s": recording.duration().seconds(),
            "segments": segments,
            "signals": signals,
            "warnings": warning_texts,
            "warning_codes": warning_codes,
        })
    }

    fn channel_json(&self, channel: &Channel, mean: Option<f64>) -> Value {
        let mut object = json!({
            "label": channel.label,
            "unit": channel.file_unit,
            "rate_hz": channel.rate_hz,
            "samples": channel.samples,
            "kind": channel.kind,
        });
        if self.stats {
            object["mean"] = json!(mean);
        }
        object
    }
}

fn segment_json(segment: &Segment) -> Value {
    json!({ "onset_s": segment.onset.seconds(), "duration_s": segment.duration.seconds() })
}

fn print_format_and_times(out: &mut dyn Write, recording: &Recording) -> io::Result<()> {
    let start = recording.start.map_or("unknown".into(), |start| start.to_string());
    let duration = recording.duration().elapsed_text();
    writeln!(out, "Format    {}", recording.format)?;
    writeln!(out, "Start     {start}")?;
    writeln!(out, "Recorded  {duration} ({} whole epochs)", recording.epoch_count())?;
    if recording.segments.len() > 1 {
        let gap_count = recording.segments.len() - 1;
        let time_in_gaps = recording.end_time() - recording.duration();
        writeln!(out, "Gaps      {gap_count}, together {time_in_gaps} s")?;
    }
    Ok(())
}

fn print_annotations(out: &mut dyn Write, annotations: &[Annotation]) -> io::Result<()> {
    writeln!(out, "{} annotations", annotations.len())?;
    for annotation in annotations.iter().take(MAX_LISTED_ANNOTATIONS) {
        let name = annotation.name().replace(char::is_control, " ");
        writeln!(out, "{:>12} s  {name:.70}", annotation.onset)?;
    }
    if annotations.len() > MAX_LISTED_ANNOTATIONS {
        writeln!(out, "--json lists the others.")?;
    }
    Ok(())
}
