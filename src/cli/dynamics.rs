//! `hypnolens dynamics`

use std::io::Write;
use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::ensure;
use hypnolens_core::files;
use hypnolens_core::recording::Recording;
use hypnolens_core::time::Time;
use hypnolens_formats::exchange::{self, as_text};
use hypnolens_model::Rate;
use hypnolens_report::dynamics::{Counting, Measures, Series};
use hypnolens_report::figures::figure::{cell, write_table};

use super::batch::{Batch, Outcome, Receipt};
use super::worker::{Staging, Worker};

/// How the fast output is taken and counted.
#[derive(clap::Args)]
pub struct Method {
    #[command(flatten)]
    pub staging: Staging,
    /// Outputs per second, from 1/30 to 128; may be repeated [default: 1/30, 1/5, 1, 8, 32 and 128]
    #[arg(long = "rate", value_name = "HZ", value_delimiter = ',')]
    rates: Vec<Rate>,
    /// Count triplets of consecutive outputs, or of consecutive runs of one stage
    #[arg(long, value_enum, default_value_t)]
    pub count: Counting,
}

pub struct FastOutput {
    pub series: Vec<Series>,
    /// Of the 30 s output. `None` in a night with no sleep.
    pub sleep_period: Option<Range<Time>>,
    pub model: String,
    pub summary: String,
}

impl Method {
    pub fn rates(&self, worker: &Worker) -> anyhow::Result<Vec<Rate>> {
        if self.rates.is_empty() {
            return Ok(worker.ensemble.lead().usual_rates().into_iter().rev().collect());
        }
        Ok(self
            .rates
            .iter()
            .map(|&rate| worker.ensemble.lead().rate(rate))
            .collect::<Result<_, _>>()?)
    }

    pub fn run(&self, worker: &mut Worker, recording: &Recording) -> anyhow::Result<FastOutput> {
        let rates = [vec![Rate::EPOCH], self.rates(worker)?].concat();
        let staged = worker.stage(recording, &rates)?;
        let mut series: Vec<_> = rates
            .into_iter()
            .zip(staged.rows)
            .map(|(rate, rows)| Series::of_rows(rate, rows))
            .collect();
        Ok(FastOutput {
            sleep_period: series.remove(0).sleep_period(),
            series,
            model: staged.model,
            summary: staged.summary,
        })
    }
}

#[derive(clap::Args)]
pub struct Dynamics {
    #[command(flatten)]
    batch: Batch,
    /// A .csv file for all; or a folder, with a table for each, in which a rerun skips what is done
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    #[command(flatten)]
    method: Method,
}

impl Dynamics {
    pub fn run(self, out: &mut dyn Write) -> anyhow::Result<()> {
        let mut worker = Worker::new(&self.method.staging, self.batch.count()?)?;
        let rates: Vec<_> = self.method.rates(&worker)?.iter().map(|rate| rate.hertz()).collect();
        if files::extension_of(&self.output) == "csv" && !self.output.is_dir() {
            exchange::protect(&self.output, &self.batch.recordings)?;
            ensure!(
                files::folder_of(&self.output).is_dir(),
                "cannot write {}: its folder does not exist",
                self.output.display()
            );
            let mut rows = Vec::new();
            let result = self.batch.run("staged", &mut worker, out, |worker, recording, _| {
                let (own, summary) = self.measure(worker, recording)?;
                rows.extend(own);
                Ok(Outcome::Done(summary))
            });
            if !rows.is_empty() || result.is_ok() {
                write(&self.output, rows)?;
            }
            return result;
        }
        let model = worker.digest()?;
        self.batch.make_folder(&self.output)?;
        self.batch.run("staged", &mut worker, out, |worker, recording, earlier| {
            let (Staging { eeg, eog, .. }, by_runs) =
                (&self.method.staging, self.method.count == Counting::Runs);
            let job = (recording.fingerprint(), &model, eeg, eog, &rates, by_runs);
            let receipt = Receipt::new(&self.output, recording, ".dynamics.csv", earlier, &job)?;
            if let Some(why) = receipt.reason_to_skip(true).filter(|_| !self.batch.force) {
                return Ok(Outcome::Skipped(why));
            }
            let (rows, summary) = self.measure(worker, recording)?;
            write(&receipt.result, rows)?;
            receipt.sign().map(|()| Outcome::Done(summary))
        })
    }

    fn measure(
        &self,
        worker: &mut Worker,
        recording: &Recording,
    ) -> anyhow::Result<(Vec<Vec<String>>, String)> {
        let FastOutput { series, sleep_period, model, summary } =
            self.method.run(worker, recording)?;
        if sleep_period.is_none() {
            worker.warn(&recording.path, "The model finds no sleep, so its measures are empty.");
        }
        let row = |series: &Series| {
            let measures =
                Measures::of(series, &sleep_period.clone().unwrap_or_default(), self.method.count);
            let names = [
                as_text(&files::name_of(&recording.path)),
                cell(series.rate.hertz()),
                as_text(&model),
                recording.is_simulated().to_string(),
            ];
            names.into_iter().chain(measures.values().into_iter().map(cell)).collect()
        };
        Ok((series.iter().map(row).collect(), summary))
    }
}

fn write(path: &Path, rows: Vec<Vec<String>>) -> Result<(), exchange::Error> {
    let header = ["recording", "rate_hz", "model", "simulated"]
        .map(str::to_owned)
        .into_iter()
        .chain(Measures::columns())
        .collect();
    exchange::write_whole(path, |out| write_table([header].into_iter().chain(rows), out))
}
