//! `hypnolens stage` stages recordings with a model, or looks for arousals with a detector.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::ensure;
use hypnolens_core::files;
use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::{Event, Prediction, ScoringTiming, Stage};
use hypnolens_formats::exchange::probabilities::{self, ProbabilityTable};
use hypnolens_formats::exchange::{self, FORMATS};
use hypnolens_model::{ArousalDetection, ModelTask, OutputRate};

use super::batch::{BatchArgs, BatchOutcome};
use super::model_args::StagingArgs;
use super::receipt::{Receipt, create_output_folder};
use super::terminal::print_message;
use super::worker::{StagedRecording, StagingWorker};

/// The arguments of `hypnolens stage`.
#[derive(clap::Args)]
pub struct StageArgs {
    #[command(flatten)]
    batch: BatchArgs,
    /// A file in any format that `convert` writes, such as .txt, .csv or .edf; for several recordings, a folder
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    #[command(flatten)]
    staging: StagingArgs,
    /// Also write the probabilities, as .npy, .csv or .edf; for several recordings, to OUT/NAME.FILE
    #[arg(long, value_name = "FILE")]
    probabilities: Option<PathBuf>,
    /// Rows of probabilities per second, from 1/30 to 128
    #[arg(long, value_name = "HZ", default_value = "1/30")]
    rate: OutputRate,
    /// The format of the files written to a folder
    #[arg(long, default_value = "txt", value_parser = FORMATS.each_ref().map(exchange::ScoringFormat::id))]
    format: String,
}

impl StageArgs {
    pub fn run(self, out: &mut dyn Write) -> anyhow::Result<()> {
        match self.batch.single_recording(&self.output) {
            Some(path) => self.run_single(path),
            None => self.run_batch(out),
        }
    }

    fn run_single(&self, path: &Path) -> anyhow::Result<()> {
        let recording = Arc::new(Recording::open(path)?.with_derivations());
        self.staging.check_channels_in_background(Arc::clone(&recording));
        let mut worker = StagingWorker::new(&self.staging, 1)?;
        let summary =
            self.process(&mut worker, &recording, &self.output, self.probabilities.as_deref())?;
        print_message(format_args!("{}: {summary}", files::name_of(path)));
        Ok(())
    }

    fn run_batch(&self, out: &mut dyn Write) -> anyhow::Result<()> {
        let mut worker = StagingWorker::new(&self.staging, self.batch.recording_count()?)?;
        create_output_folder(&self.output)?;
        let models_digest = worker.models_digest()?;
        let ending = self.result_ending(worker.ensemble.task());
        self.batch.run("staged", &mut worker, out, |worker, recording, earlier| {
            let probabilities_name = self.probabilities.as_ref().map(|file| {
                format!("{}.{}", files::stem_of(&recording.path), files::name_of(file))
            });
            let dependencies = (
                recording.fingerprint(),
                &models_digest,
                &self.staging.eeg,
                &self.staging.eog,
                self.rate.hertz(),
                &probabilities_name,
            );
            let receipt = Receipt::new(&self.output, recording, ending, earlier, &dependencies)?;
            let probabilities = probabilities_name.map(|name| self.output.join(name));
            let has_companions = probabilities.as_ref().is_none_or(|path| path.exists());
            if !self.batch.force
                && let Some(reason) = receipt.reason_to_skip(has_companions)
            {
                return Ok(BatchOutcome::Skipped { reason });
            }
            let summary =
                self.process(worker, recording, &receipt.result_path, probabilities.as_deref())?;
            receipt.write()?;
            Ok(BatchOutcome::Done { summary })
        })
    }

    /// The ending of each result's file name in the output folder.
    fn result_ending(&self, task: ModelTask) -> &'static str {
        match task {
            ModelTask::Stages => {
                let format = FORMATS.iter().find(|format| format.id() == self.format);
                format.map_or("", |format| format.ending)
            }
            ModelTask::Arousals => ".arousals.csv",
        }
    }

    /// Runs the model on one recording, writes the results, and returns a one-line summary.
    fn process(
        &self,
        worker: &mut StagingWorker,
        recording: &Recording,
        result_path: &Path,
        probabilities_path: Option<&Path>,
    ) -> anyhow::Result<String> {
        let outputs = StageOutputs {
            result_path,
            probabilities_path,
            rate: worker.ensemble.primary_model().supported_rate(self.rate)?,
            inputs: worker.input_files(recording),
        };
        let task = worker.ensemble.task();
        outputs.check(task)?;
        match task {
            ModelTask::Stages => write_stages(worker, recording, outputs),
            ModelTask::Arousals => write_arousals(worker, recording, &outputs),
        }
    }
}

/// The files to write for one recording.
struct StageOutputs<'a> {
    /// The file for the stages, or for the proposed arousals.
    result_path: &'a Path,
    probabilities_path: Option<&'a Path>,
    /// The rate of the rows of probabilities.
    rate: OutputRate,
    /// The files that must not be replaced.
    inputs: Vec<PathBuf>,
}

impl StageOutputs<'_> {
    /// Checks that the files may be written, before time is spent on running the model.
    fn check(&self, task: ModelTask) -> anyhow::Result<()> {
        match task {
            ModelTask::Stages => {
                exchange::check_scoring_output(self.result_path, &self.inputs)?;
            }
            ModelTask::Arousals => exchange::check_csv_output(self.result_path, &self.inputs)?,
        }
        if let Some(path) = self.probabilities_path {
            ensure!(
                path != self.result_path,
                "the stages and the probabilities cannot both go to {}",
                path.display()
            );
            probabilities::check_output(path, &|row| self.rate.onset(row), &self.inputs)?;
        }
        Ok(())
    }
}

/// Stages a recording, writes the results, and returns a one-line summary.
fn write_stages(
    worker: &mut StagingWorker,
    recording: &Recording,
    outputs: StageOutputs,
) -> anyhow::Result<String> {
    let StageOutputs { result_path, probabilities_path, rate, mut inputs } = outputs;
    let mut rates = vec![OutputRate::EPOCH];
    if probabilities_path.is_some() {
        rates.push(rate);
    }
    let StagedRecording { mut rows_by_rate, model, summary } = worker.stage(recording, &rates)?;
    let epoch_rows = rows_by_rate.remove(0);

    // The stages are written last, so that their file means that the night is done.
    if let Some(path) = probabilities_path {
        let rows = ProbabilityTable {
            values: rows_by_rate[0].as_flattened(),
            names: &Stage::ALL.map(Stage::name),
            source: &model,
            origin: recording.start,
            onset_of: &|row| rate.onset(row),
        };
        rows.write(path, &inputs)?;
        inputs.push(path.to_owned());
    }
    let prediction = Prediction { model, probabilities: epoch_rows };
    let hypnogram = prediction.to_hypnogram(Some(ScoringTiming::from_start(recording.start)));
    exchange::write(result_path, &hypnogram, &inputs)?;
    Ok(summary)
}

/// Looks for arousals in a recording, writes the results, and returns a one-line summary.
fn write_arousals(
    worker: &mut StagingWorker,
    recording: &Recording,
    outputs: &StageOutputs,
) -> anyhow::Result<String> {
    let mut by_rate = worker.detect_arousals(recording, &[ArousalDetection::RATE, outputs.rate])?;
    let at_detection_rate = by_rate.remove(0);
    let at_output_rate = by_rate.remove(0);
    let model = worker.ensemble.name();
    if let Some(path) = outputs.probabilities_path {
        let rows = ProbabilityTable {
            values: &at_output_rate,
            names: &["arousal"],
            source: &model,
            origin: recording.start,
            onset_of: &|row| outputs.rate.onset(row),
        };
        rows.write(path, &outputs.inputs)?;
    }
    let ArousalDetection { model, proposed, .. } = ArousalDetection::new(model, at_detection_rate);
    let events: Vec<Event> = proposed
        .iter()
        .map(|span| {
            Event::new(span.start, span.end - span.start, format!("Candidate from {model}"))
        })
        .collect();
    exchange::write_events(outputs.result_path, &events, &outputs.inputs)?;
    Ok(format!("{} arousals proposed by {model}", events.len()))
}
