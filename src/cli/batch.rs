//! Runs a command on many recordings, or on one job's share of them, and prints a summary.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use anyhow::ensure;
use hypnolens_core::files;
use hypnolens_core::recording::{self, Recording};

use super::terminal::{print_error, print_table};
use super::wording::error_text;
use super::worker::StagingWorker;

/// The arguments of the commands that take many recordings.
#[derive(clap::Args)]
pub struct BatchArgs {
    /// Recordings, or folders of them
    #[arg(required = true, value_name = "RECORDING")]
    pub recordings: Vec<PathBuf>,
    /// For job I of N: take every Nth recording, starting with the Ith
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Replace results that are already in the output folder
    #[arg(long)]
    pub force: bool,
}

/// One of several jobs, as on a cluster, that divide a list of recordings among them.
#[derive(Clone, Copy)]
struct Shard {
    job: usize,
    job_count: usize,
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if let Some((job, job_count)) = text.split_once('/')
            && let (Ok(job), Ok(job_count)) = (job.parse(), job_count.parse())
            && job_count > 0
            && job <= job_count
        {
            return Ok(Self { job, job_count });
        }
        Err("expected I/N with I from 1 to N, such as 3/10")
    }
}

impl Shard {
    /// Whether this job takes the recording at `index` in the list. Job 0 is job N, so that job
    /// arrays counted from 0 and from 1 both cover every recording once.
    fn includes(self, index: usize) -> bool {
        (index + 1) % self.job_count == self.job % self.job_count
    }
}

/// What became of a recording that did not fail.
pub enum BatchOutcome {
    Done { summary: String },
    Skipped { reason: &'static str },
}

impl BatchArgs {
    /// The recording, if there is just one and its result goes to a file, not into a folder.
    pub fn single_recording(&self, output: &Path) -> Option<&Path> {
        let [path] = self.recordings.as_slice() else { return None };
        (!path.is_dir() && !output.is_dir() && self.shard.is_none()).then_some(path)
    }

    /// The number of recordings that this job takes.
    pub fn recording_count(&self) -> io::Result<usize> {
        let paths = recording::expand_folders(&self.recordings)?;
        Ok(self.indices_in_shard(&paths).len())
    }

    fn indices_in_shard(&self, paths: &[PathBuf]) -> Vec<usize> {
        (0..paths.len())
            .filter(|&index| self.shard.is_none_or(|shard| shard.includes(index)))
            .collect()
    }

    /// Calls `process` on each of this job's recordings, then prints a table of the outcomes.
    /// One failure does not stop the rest.
    ///
    /// `done_verb` is the table's word for success, such as "staged". `process` also gets the paths
    /// that come earlier in the whole list, so that it can notice two recordings of one name.
    pub fn run(
        &self,
        done_verb: &str,
        worker: &mut StagingWorker,
        out: &mut dyn Write,
        mut process: impl FnMut(
            &mut StagingWorker,
            &Recording,
            &[PathBuf],
        ) -> anyhow::Result<BatchOutcome>,
    ) -> anyhow::Result<()> {
        let paths = recording::expand_folders(&self.recordings)?;
        let mut summary = BatchSummary { done_verb, ..BatchSummary::default() };
        for (position, index) in self.indices_in_shard(&paths).into_iter().enumerate() {
            let path = &paths[index];
            worker.begin_recording(position, path);
            let outcome = match Recording::open(path) {
                Ok(recording) if recording.has_signals() => {
                    process(worker, &recording.with_derivations(), &paths[..index])
                }
                Ok(_) => Ok(BatchOutcome::Skipped {
                    reason: "it holds annotations only, or probabilities",
                }),
                Err(error) => Err(error.into()),
            };
            if let Err(error) = &outcome {
                worker.bar.suspend(|| print_error(error));
            }
            summary.add(path, outcome);
        }
        worker.bar.finish_and_clear();

        // A failed recording decides the exit status, even if the table could not be printed.
        let printed = summary.print(out);
        ensure!(
            summary.failed == 0,
            "{} of {} recordings could not be {done_verb}. Once they are fixed, run the same command again",
            summary.failed,
            summary.rows.len()
        );
        Ok(printed?)
    }
}

/// The table that ends a batch, with a row for each recording.
#[derive(Default)]
struct BatchSummary<'a> {
    done_verb: &'a str,
    rows: Vec<[String; 3]>,
    done: usize,
    skipped: usize,
    failed: usize,
}

impl BatchSummary<'_> {
    fn add(&mut self, path: &Path, outcome: anyhow::Result<BatchOutcome>) {
        let (result, detail) = match outcome {
            Ok(BatchOutcome::Done { summary }) => {
                self.done += 1;
                (self.done_verb, summary)
            }
            Ok(BatchOutcome::Skipped { reason }) => {
                self.skipped += 1;
                ("skipped", reason.to_owned())
            }
            Err(error) => {
                self.failed += 1;
                ("failed", error_text(&error))
            }
        };
        self.rows.push([files::name_of(path), result.to_owned(), detail]);
    }

    fn print(&self, out: &mut dyn Write) -> io::Result<()> {
        let Self { done_verb, rows, done, skipped, failed } = self;
        print_table(out, ["Recording", "Result", ""], rows.iter().cloned())?;
        writeln!(out, "\n{done} {done_verb}, {skipped} skipped, {failed} failed")
    }
}
