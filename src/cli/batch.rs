//! `hypnolens stage` over many recordings: shards, reruns, and a summary.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use anyhow::{Context, bail, ensure};

use super::stage::{Outputs, Stage, Worker};
use super::{print_table, tell};
use crate::exchange::FORMATS;
use crate::files;
use crate::recording::{self, Recording};

/// In the output folder. For each result it holds a hash of what went in and one of what came out.
const RECEIPTS: &str = ".hypnolens";
const RECEIPT_VERSION: &str = "1";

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

enum Outcome {
    Staged(String),
    Skipped(&'static str),
}

pub fn run(command: &Stage, out: &mut dyn Write) -> anyhow::Result<()> {
    let all = recording::list(&command.recordings)?;
    let places: Vec<_> = (0..all.len())
        .filter(|&place| command.shard.is_none_or(|shard| shard.takes(place)))
        .collect();
    let mut worker = Worker::new(command, places.len())?;
    let folder = command.output.join(RECEIPTS);
    std::fs::create_dir_all(&folder)
        .with_context(|| format!("cannot make the output folder {}", command.output.display()))?;
    let model = worker.weights.digest()?;

    let mut rows = Vec::new();
    for (index, &place) in places.iter().enumerate() {
        worker.begin(index, &all[place]);
        let (result, detail) =
            match stage_one(command, &mut worker, &model, &all[place], &all[..place]) {
                Ok(Outcome::Staged(summary)) => ("staged", summary),
                Ok(Outcome::Skipped(why)) => ("skipped", why.to_owned()),
                Err(error) => {
                    worker.bar.suspend(|| tell(format_args!("error: {error:#}")));
                    ("failed", format!("{error:#}"))
                }
            };
        rows.push([files::name_of(&all[place]), result.to_owned(), detail]);
    }
    drop(worker);

    let count = |result: &str| rows.iter().filter(|row| row[1] == result).count();
    let [staged, skipped, failed] = ["staged", "skipped", "failed"].map(count);
    let printed = print_table(out, ["Recording", "Result", ""], rows)
        .and_then(|()| writeln!(out, "\n{staged} staged, {skipped} skipped, {failed} failed"));
    ensure!(
        failed == 0,
        "{failed} of {} recordings could not be staged. Once they are mended, the same command stages only those",
        places.len()
    );
    Ok(printed?)
}

fn stage_one(
    command: &Stage,
    worker: &mut Worker,
    model: &str,
    path: &Path,
    earlier: &[PathBuf],
) -> anyhow::Result<Outcome> {
    let recording = Recording::open(path)?.with_derivations();
    if !recording.has_signals() {
        return Ok(Outcome::Skipped("it holds annotations only, or probabilities"));
    }
    let stem = files::stem_of(path);
    if let Some(twin) =
        earlier.iter().find(|other| files::stem_of(other).eq_ignore_ascii_case(&stem))
    {
        bail!(
            "{} and {} would be written to one file. Rename one, or stage it into another folder",
            twin.display(),
            path.display()
        );
    }
    let format = FORMATS.iter().find(|format| format.id() == command.format);
    let name = format!("{stem}{}", format.map_or("", |format| format.ending));
    let outputs = Outputs {
        stages: command.output.join(&name),
        probabilities: command
            .probabilities
            .as_ref()
            .map(|file| command.output.join(format!("{stem}.{}", files::name_of(file)))),
    };
    let receipt_path = command.output.join(RECEIPTS).join(format!("{name}.receipt"));
    let job = (
        recording.fingerprint(),
        model,
        &command.eeg,
        &command.eog,
        command.rate.hertz(),
        outputs.probabilities.as_deref().map(files::name_of),
    );
    let job = files::digest(&serde_json::to_vec(&job)?);

    if let (false, Ok(stages)) = (command.force, std::fs::read(&outputs.stages)) {
        let receipt = std::fs::read_to_string(&receipt_path).unwrap_or_default();
        match receipt.split_whitespace().collect::<Vec<_>>().as_slice() {
            [RECEIPT_VERSION, earlier_job, result] if *result == files::digest(&stages) => {
                if *earlier_job == job
                    && outputs.probabilities.as_ref().is_none_or(|path| path.exists())
                {
                    return Ok(Outcome::Skipped("already done"));
                }
            }
            _ => {
                return Ok(Outcome::Skipped(
                    "the result there was made or changed elsewhere; --force replaces it",
                ));
            }
        }
    }
    let summary = worker.stage(&recording, &outputs)?;
    let result = files::digest(&std::fs::read(&outputs.stages)?);
    files::write_whole(&receipt_path, |out| writeln!(out, "{RECEIPT_VERSION} {job} {result}"))
        .with_context(|| format!("cannot write {}", receipt_path.display()))?;
    Ok(Outcome::Staged(summary))
}
