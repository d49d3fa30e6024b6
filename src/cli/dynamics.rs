//! `hypnolens dynamics` stages recordings at rates faster than one stage per epoch, and measures
//! the transitions, bouts and triplets (three stages in a row) at each rate.

use std::io::Write;
use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::ensure;
use hypnolens_core::files;
use hypnolens_core::recording::Recording;
use hypnolens_core::time::Time;
use hypnolens_core::warning::{Warning, WarningCode};
use hypnolens_formats::exchange::{self, escape_formulas};
use hypnolens_model::OutputRate;
use hypnolens_report::dynamics::{DynamicsMeasures, StageSeries, TripletCounting};
use hypnolens_report::figures::figure::{format_number, write_table};

use super::batch::{BatchArgs, BatchOutcome};
use super::model_args::StagingArgs;
use super::receipt::{Receipt, create_output_folder};
use super::worker::StagingWorker;

/// The flags that say at which rates the model stages, and how triplets of stages are counted.
#[derive(clap::Args)]
pub struct FastStagingArgs {
    #[command(flatten)]
    pub staging: StagingArgs,
    /// Outputs per second, from 1/30 to 128; may be repeated [default: 1/30, 1/5, 1, 8, 32 and 128]
    #[arg(long = "rate", value_name = "HZ", value_delimiter = ',')]
    rates: Vec<OutputRate>,
    /// Count triplets of consecutive outputs, or of consecutive runs of one stage
    #[arg(long, value_enum, default_value_t)]
    pub count: TripletCounting,
}

/// One recording's stages at several rates.
pub struct FastStages {
    /// The stages at each rate.
    pub series: Vec<StageSeries>,
    /// The sleep period according to the 30 s stages. It is `None` in a night with no sleep.
    pub sleep_period: Option<Range<Time>>,
    /// The name of the model or models that ran.
    pub model: String,
    /// One line that tells the user what was done.
    pub summary: String,
}

impl FastStagingArgs {
    /// The rates to stage at. It fails if the model cannot give one that the user asked for.
    pub fn resolve_rates(&self, worker: &StagingWorker) -> anyhow::Result<Vec<OutputRate>> {
        let model = worker.ensemble.primary_model();
        if self.rates.is_empty() {
            return Ok(model.usual_rates().into_iter().rev().collect());
        }
        self.rates.iter().map(|&rate| Ok(model.supported_rate(rate)?)).collect()
    }

    /// Stages a recording at each of the rates.
    pub fn stage(
        &self,
        worker: &mut StagingWorker,
        recording: &Recording,
    ) -> anyhow::Result<FastStages> {
        // The 30 s stages come first, and serve only to find the sleep period.
        let mut rates = vec![OutputRate::EPOCH];
        rates.extend(self.resolve_rates(worker)?);
        let staged = worker.stage(recording, &rates)?;
        let mut series: Vec<StageSeries> = rates
            .into_iter()
            .zip(staged.rows_by_rate)
            .map(|(rate, rows)| StageSeries::from_rows(rate, rows))
            .collect();
        let sleep_period = series.remove(0).sleep_period();
        Ok(FastStages { series, sleep_period, model: staged.model, summary: staged.summary })
    }
}

/// The arguments of `hypnolens dynamics`.
#[derive(clap::Args)]
pub struct DynamicsArgs {
    #[command(flatten)]
    batch: BatchArgs,
    /// A .csv file for all; or a folder, with a table for each, in which a rerun skips what is done
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    #[command(flatten)]
    fast_staging: FastStagingArgs,
}

impl DynamicsArgs {
    pub fn run(self, out: &mut dyn Write) -> anyhow::Result<()> {
        let mut worker =
            StagingWorker::new(&self.fast_staging.staging, self.batch.recording_count()?)?;
        let rates = self.fast_staging.resolve_rates(&worker)?;
        if files::extension_of(&self.output) == "csv" && !self.output.is_dir() {
            self.write_one_table(&mut worker, out)
        } else {
            self.write_table_per_recording(&mut worker, &rates, out)
        }
    }

    /// Writes one table for all recordings. If some fail, it still holds the others.
    fn write_one_table(
        &self,
        worker: &mut StagingWorker,
        out: &mut dyn Write,
    ) -> anyhow::Result<()> {
        exchange::check_overwrite(&self.output, &self.batch.recordings)?;
        ensure!(
            files::folder_of(&self.output).is_dir(),
            "cannot write {}: its folder does not exist",
            self.output.display()
        );
        let mut all_rows = Vec::new();
        let batch_result = self.batch.run("staged", worker, out, |worker, recording, _| {
            let stages = self.fast_staging.stage(worker, recording)?;
            all_rows.extend(self.measure(worker, recording, &stages));
            Ok(BatchOutcome::Done { summary: stages.summary })
        });
        if !all_rows.is_empty() || batch_result.is_ok() {
            write_measures(&self.output, all_rows)?;
        }
        batch_result
    }

    /// Writes a table for each recording into the output folder, and skips those that are done.
    fn write_table_per_recording(
        &self,
        worker: &mut StagingWorker,
        rates: &[OutputRate],
        out: &mut dyn Write,
    ) -> anyhow::Result<()> {
        let models_digest = worker.models_digest()?;
        let rates_hz: Vec<f64> = rates.iter().map(|rate| rate.hertz()).collect();
        let counts_runs = self.fast_staging.count == TripletCounting::Runs;
        let StagingArgs { eeg, eog, .. } = &self.fast_staging.staging;
        create_output_folder(&self.output)?;
        self.batch.run("staged", worker, out, |worker, recording, earlier| {
            let dependencies =
                (recording.fingerprint(), &models_digest, eeg, eog, &rates_hz, counts_runs);
            let receipt =
                Receipt::new(&self.output, recording, ".dynamics.csv", earlier, &dependencies)?;
            if !self.batch.force
                && let Some(reason) = receipt.reason_to_skip(true)
            {
                return Ok(BatchOutcome::Skipped { reason });
            }
            let stages = self.fast_staging.stage(worker, recording)?;
            write_measures(&receipt.result_path, self.measure(worker, recording, &stages))?;
            receipt.write()?;
            Ok(BatchOutcome::Done { summary: stages.summary })
        })
    }

    /// Measures a recording's stages, and returns a table row for each rate.
    fn measure(
        &self,
        worker: &StagingWorker,
        recording: &Recording,
        stages: &FastStages,
    ) -> Vec<Vec<String>> {
        if stages.sleep_period.is_none() {
            let text = "The model finds no sleep, so its measures are empty.";
            worker.warn(&recording.path, Warning::new(WarningCode::StagesLeftOut, text));
        }
        let sleep_period = stages.sleep_period.clone().unwrap_or_default();
        let mut rows = Vec::new();
        for series in &stages.series {
            let measures =
                DynamicsMeasures::compute(series, &sleep_period, self.fast_staging.count);
            let mut row = vec![
                escape_formulas(&files::name_of(&recording.path)),
                format_number(series.rate.hertz()),
                escape_formulas(&stages.model),
                recording.is_simulated().to_string(),
            ];
            row.extend(measures.values().into_iter().map(format_number));
            rows.push(row);
        }
        rows
    }
}

fn write_measures(path: &Path, rows: Vec<Vec<String>>) -> Result<(), exchange::ExchangeError> {
    let mut header = ["recording", "rate_hz", "model", "simulated"].map(str::to_owned).to_vec();
    header.extend(DynamicsMeasures::columns());
    exchange::write_whole(path, |out| write_table([header].into_iter().chain(rows), out))
}
