//! `hypnolens stage`

use std::io::Write;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use hypnolens_core::files;
use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::{self, Event, Prediction, Timing};
use hypnolens_core::time::Time;
use hypnolens_formats::exchange::probabilities::{self, Rows};
use hypnolens_formats::exchange::{self, FORMATS};
use hypnolens_model::{Detection, Rate, Task};

use super::batch::{Batch, Outcome, Receipt};
use super::tell;
use super::worker::{Staged, Staging, Worker};

#[derive(clap::Args)]
pub struct Stage {
    #[command(flatten)]
    batch: Batch,
    /// A file in any format that `convert` writes, such as .txt, .csv or .edf; for several recordings, a folder
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    #[command(flatten)]
    staging: Staging,
    /// Also write the probabilities, as .npy, .csv or .edf; for several recordings, to OUT/NAME.FILE
    #[arg(long, value_name = "FILE")]
    probabilities: Option<PathBuf>,
    /// Rows of probabilities per second, from 1/30 to 128
    #[arg(long, value_name = "HZ", default_value = "1/30")]
    rate: Rate,
    /// The format of the files written to a folder
    #[arg(long, default_value = "txt", value_parser = FORMATS.each_ref().map(exchange::Format::id))]
    format: String,
}

impl Stage {
    pub fn run(self, out: &mut dyn Write) -> anyhow::Result<()> {
        let Some(path) = self.batch.single(&self.output) else { return self.stage_all(out) };
        let recording = Arc::new(Recording::open(path)?.with_derivations());
        self.staging.check_ahead(Arc::clone(&recording));
        let worker = &mut Worker::new(&self.staging, 1)?;
        let summary =
            self.stage(worker, &recording, &self.output, self.probabilities.as_deref())?;
        tell(format_args!("{}: {summary}", files::name_of(path)));
        Ok(())
    }

    fn stage_all(&self, out: &mut dyn Write) -> anyhow::Result<()> {
        let mut worker = Worker::new(&self.staging, self.batch.count()?)?;
        self.batch.make_folder(&self.output)?;
        let model = worker.digest()?;
        let ending = match worker.ensemble.task() {
            Task::Stages => FORMATS
                .iter()
                .find(|format| format.id() == self.format)
                .map_or("", |format| format.ending),
            Task::Arousals => ".arousals.csv",
        };
        self.batch.run("staged", &mut worker, out, |worker, recording, earlier| {
            let name = self.probabilities.as_ref().map(|file| {
                format!("{}.{}", files::stem_of(&recording.path), files::name_of(file))
            });
            let job = (
                recording.fingerprint(),
                &model,
                &self.staging.eeg,
                &self.staging.eog,
                self.rate.hertz(),
                &name,
            );
            let (receipt, probabilities) = (
                Receipt::new(&self.output, recording, ending, earlier, &job)?,
                name.map(|name| self.output.join(name)),
            );
            let is_complete = probabilities.as_ref().is_none_or(|path| path.exists());
            if let Some(why) = receipt.reason_to_skip(is_complete).filter(|_| !self.batch.force) {
                return Ok(Outcome::Skipped(why));
            }
            let summary =
                self.stage(worker, recording, &receipt.result, probabilities.as_deref())?;
            receipt.sign().map(|()| Outcome::Done(summary))
        })
    }

    /// Stages a night, writes the results, and says in a line what was done.
    fn stage(
        &self,
        worker: &mut Worker,
        recording: &Recording,
        output: &Path,
        probabilities: Option<&Path>,
    ) -> anyhow::Result<String> {
        let (mut inputs, rate) =
            (worker.inputs(recording), worker.ensemble.lead().rate(self.rate)?);
        let task = worker.ensemble.task();
        match task {
            Task::Stages => exchange::format_for(output, &inputs).map(drop)?,
            Task::Arousals => exchange::check_events(output, &inputs)?,
        }
        let onset_of = &|row| rate.onset(row);
        if let Some(path) = probabilities {
            anyhow::ensure!(
                path != output,
                "the stages and the probabilities cannot both go to {}",
                path.display()
            );
            probabilities::check(path, onset_of, &inputs)?;
        }
        if task == Task::Arousals {
            let (mut found, model) =
                (worker.detect(recording, &[Detection::RATE, rate])?, worker.ensemble.name());
            if let Some(path) = probabilities {
                Rows {
                    values: &found[1],
                    names: &["arousal"],
                    source: &model,
                    origin: recording.start,
                    onset_of,
                }
                .write(path, &inputs)?;
            }
            let Detection { model, proposed, .. } = Detection::new(model, found.swap_remove(0));
            let event = |times: &Range<Time>| {
                Event::new(times.start, times.end - times.start, format!("Candidate from {model}"))
            };
            let events = Vec::from_iter(proposed.iter().map(event));
            exchange::write_events(output, &events, &inputs)?;
            return Ok(format!("{} arousals proposed by {model}", proposed.len()));
        }
        let rates = Vec::from_iter([Rate::EPOCH].into_iter().chain(probabilities.map(|_| rate)));
        let Staged { mut rows, model, summary } = worker.stage(recording, &rates)?;

        // The stages come last, so that their file means that the night is done.
        if let Some(path) = probabilities {
            Rows {
                values: rows[1].as_flattened(),
                names: &scoring::Stage::ALL.map(scoring::Stage::name),
                source: &model,
                origin: recording.start,
                onset_of,
            }
            .write(path, &inputs)?;
            inputs.push(path.to_owned());
        }
        let prediction = Prediction { model, probabilities: rows.swap_remove(0) };
        exchange::write(
            output,
            &prediction.to_hypnogram(Some(Timing::from_start(recording.start))),
            &inputs,
        )?;
        Ok(summary)
    }
}
