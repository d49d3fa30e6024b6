//! Work over many recordings: shards, reruns, and a summary.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use anyhow::{Context, bail, ensure};
use hypnolens_core::files;
use hypnolens_core::recording::{self, Recording};

use super::worker::Worker;
use super::{print_table, tell};

/// In the output folder. For each result it holds a hash of what went in and one of what came out.
const RECEIPTS: &str = ".hypnolens";
const RECEIPT_VERSION: &str = "1";

#[derive(clap::Args)]
pub struct Batch {
    /// Recordings, or folders of them
    #[arg(required = true, value_name = "RECORDING")]
    pub recordings: Vec<PathBuf>,
    /// For job I of N: take every Nth recording, starting with the Ith
    #[arg(long, value_name = "I/N")]
    pub shard: Option<Shard>,
    /// Replace results that are already in the output folder
    #[arg(long)]
    pub force: bool,
}

#[derive(Clone, Copy)]
pub struct Shard {
    index: usize,
    count: usize,
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let numbers = text
            .split_once('/')
            .and_then(|(index, count)| Some((index.parse().ok()?, count.parse().ok()?)));
        let valid = numbers.filter(|&(index, count)| count > 0 && index <= count);
        valid
            .map(|(index, count)| Self { index, count })
            .ok_or("expected I/N with I from 1 to N, such as 3/10")
    }
}

impl Shard {
    /// Job 0 is job N, so that arrays counted from 0 and from 1 both cover every recording once.
    fn takes(self, place: usize) -> bool {
        (place + 1) % self.count == self.index % self.count
    }
}

pub enum Outcome {
    Done(String),
    Skipped(&'static str),
}

impl Batch {
    /// All recordings, and the places of this job's among them.
    fn list(&self) -> std::io::Result<(Vec<PathBuf>, Vec<usize>)> {
        let all = recording::list(&self.recordings)?;
        let places = (0..all.len())
            .filter(|&place| self.shard.is_none_or(|shard| shard.takes(place)))
            .collect();
        Ok((all, places))
    }

    /// The recording, if there is just one and its result goes to a file.
    pub fn single(&self, output: &Path) -> Option<&Path> {
        let [path] = self.recordings.as_slice() else { return None };
        (!path.is_dir() && !output.is_dir() && self.shard.is_none()).then_some(path)
    }

    pub fn count(&self) -> std::io::Result<usize> {
        Ok(self.list()?.1.len())
    }

    pub fn make_folder(&self, output: &Path) -> anyhow::Result<()> {
        std::fs::create_dir_all(output.join(RECEIPTS))
            .with_context(|| format!("cannot make the output folder {}", output.display()))
    }

    /// `work` also gets the recordings that come earlier in the list. One failure does not stop the rest.
    pub fn run(
        &self,
        verb: &str,
        worker: &mut Worker,
        out: &mut dyn Write,
        mut work: impl FnMut(&mut Worker, &Recording, &[PathBuf]) -> anyhow::Result<Outcome>,
    ) -> anyhow::Result<()> {
        let ((all, places), mut rows) = (self.list()?, Vec::new());
        for (index, &place) in places.iter().enumerate() {
            worker.begin(index, &all[place]);
            let outcome = match Recording::open(&all[place]) {
                Ok(recording) if recording.has_signals() => {
                    work(worker, &recording.with_derivations(), &all[..place])
                }
                Ok(_) => Ok(Outcome::Skipped("it holds annotations only, or probabilities")),
                Err(error) => Err(error.into()),
            };
            let (result, detail) = match outcome {
                Ok(Outcome::Done(summary)) => (verb, summary),
                Ok(Outcome::Skipped(why)) => ("skipped", why.to_owned()),
                Err(error) => {
                    worker.bar.suspend(|| tell(format_args!("error: {error:#}")));
                    ("failed", format!("{error:#}"))
                }
            };
            rows.push([files::name_of(&all[place]), result.to_owned(), detail]);
        }
        worker.bar.finish_and_clear();

        let count = |result: &str| rows.iter().filter(|row| row[1] == result).count();
        let [done, skipped, failed] = [verb, "skipped", "failed"].map(count);
        let printed = print_table(out, ["Recording", "Result", ""], rows)
            .and_then(|()| writeln!(out, "\n{done} {verb}, {skipped} skipped, {failed} failed"));
        ensure!(
            failed == 0,
            "{failed} of {} recordings could not be {verb}. Once they are fixed, run the same command again",
            places.len()
        );
        Ok(printed?)
    }
}

/// Tells a result that is up to date from one that is not, and from one that somebody has edited.
pub struct Receipt {
    pub result: PathBuf,
    path: PathBuf,
    job: String,
}

impl Receipt {
    /// `job` is all that the result depends on.
    pub fn new(
        folder: &Path,
        recording: &Recording,
        ending: &str,
        earlier: &[PathBuf],
        job: &impl serde::Serialize,
    ) -> anyhow::Result<Self> {
        let stem = files::stem_of(&recording.path);
        if let Some(twin) =
            earlier.iter().find(|other| files::stem_of(other).eq_ignore_ascii_case(&stem))
        {
            bail!(
                "{} and {} would be written to one file. Rename one, or stage it into another folder",
                twin.display(),
                recording.path.display()
            );
        }
        let name = stem + ending;
        Ok(Self {
            result: folder.join(&name),
            path: folder.join(RECEIPTS).join(name + ".receipt"),
            job: files::digest(&serde_json::to_vec(job)?),
        })
    }

    /// `is_complete` says whether the other files that go with the result are there.
    pub fn reason_to_skip(&self, is_complete: bool) -> Option<&'static str> {
        let (found, receipt) = (
            std::fs::read(&self.result).ok()?,
            std::fs::read_to_string(&self.path).unwrap_or_default(),
        );
        match receipt.split_whitespace().collect::<Vec<_>>().as_slice() {
            [RECEIPT_VERSION, job, result] if *result == files::digest(&found) => {
                (*job == self.job && is_complete).then_some("already done")
            }
            _ => Some("the result there was made or changed elsewhere; --force replaces it"),
        }
    }

    pub fn sign(&self) -> anyhow::Result<()> {
        let result = files::digest(&std::fs::read(&self.result)?);
        files::write_whole(&self.path, |out| {
            writeln!(out, "{RECEIPT_VERSION} {} {result}", self.job)
        })
        .with_context(|| format!("cannot write {}", self.path.display()))
    }
}
