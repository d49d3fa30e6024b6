//! `hypnolens detect`

use std::collections::BTreeSet;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{bail, ensure};
use hypnolens_core::files;
use hypnolens_core::recording::{Montage, Recording};
use hypnolens_core::scoring::{Consensus, Label, Stage};
use hypnolens_core::time::Time;
use hypnolens_detect::{Context, Detector, Findings, HypopnoeaRule, Sensors, WAKE_RATE};
use hypnolens_formats::exchange;
use hypnolens_formats::review::{Scoring, scorings_among};
use hypnolens_model::{ChannelSelection, Rate, SAMPLE_RATE, Task};

use super::batch::{Batch, Outcome, Receipt};
use super::reading::Answers;
use super::tell;
use super::worker::{Staging, Worker};

const ENDING: &str = ".proposals.csv";

#[derive(clap::Args)]
pub struct Detect {
    #[command(flatten)]
    batch: Batch,
    /// A .csv file; for several recordings, a folder
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// What to look for; may be repeated [default: all that the channels allow]
    #[arg(long, value_enum)]
    kind: Vec<Detector>,
    /// The stages to go by, or a folder of scorings that are named after the recordings [default: the model's]
    #[arg(long, value_name = "HYPNOGRAM")]
    stages: Option<PathBuf>,
    /// Look in every stage, wake included
    #[arg(long, conflicts_with = "stages")]
    any_stage: bool,
    #[arg(long, value_enum, default_value_t, value_name = "RULE")]
    hypopnoea_rule: HypopnoeaRule,
    #[command(flatten)]
    answers: Answers,
    #[command(flatten)]
    staging: Staging,
}

/// A night's stages as `--stages` gives them, on epochs that begin at `onset`.
#[derive(serde::Serialize)]
struct Given {
    labels: Vec<Label>,
    onset: Time,
    #[serde(skip)]
    files: Vec<PathBuf>,
}

impl Detect {
    pub fn run(self, out: &mut dyn Write) -> anyhow::Result<()> {
        if let Some(path) = self.batch.single(&self.output) {
            let (recording, worker) =
                (Recording::open(path)?.with_derivations(), &mut Worker::new(&self.staging, 1)?);
            let summary =
                self.detect(worker, &recording, self.given(worker, &recording)?, &self.output)?;
            tell(format_args!("{}: {summary}", files::name_of(path)));
            return Ok(());
        }
        let count = self.batch.count()?;
        ensure!(
            count == 1 || self.stages.as_ref().is_none_or(|own| own.is_dir()),
            "one hypnogram cannot give the stages of several recordings. Give --stages a folder"
        );
        let mut worker = Worker::new(&self.staging, count)?;
        self.batch.make_folder(&self.output)?;
        let model = worker.digest()?;
        self.batch.run("searched", &mut worker, out, |worker, recording, earlier| {
            let (given, channels) =
                (self.given(worker, recording)?, (&self.staging.eeg, &self.staging.eog));
            let job = (
                recording.fingerprint(),
                &model,
                channels,
                &self.kind,
                &given,
                self.any_stage,
                self.hypopnoea_rule,
                env!("CARGO_PKG_VERSION"),
            );
            let receipt = Receipt::new(&self.output, recording, ENDING, earlier, &job)?;
            if let Some(why) = receipt.reason_to_skip(true).filter(|_| !self.batch.force) {
                return Ok(Outcome::Skipped(why));
            }
            let summary = self.detect(worker, recording, given, &receipt.result)?;
            receipt.sign().map(|()| Outcome::Done(summary))
        })
    }

    fn given(&self, worker: &Worker, recording: &Recording) -> anyhow::Result<Option<Given>> {
        let Some(place) = &self.stages else { return Ok(None) };
        let (options, mut warnings) = (self.answers.options(), Vec::new());
        let files = match place.is_dir() {
            true => scorings_among(files::list(place)?, recording, "", &options)
                .into_iter()
                .map(|own| own.path)
                .collect(),
            false => vec![place.clone()],
        };
        let load = |path: &PathBuf| Scoring::load(path, &options, recording, &mut warnings);
        let scorings = files.iter().map(load).collect::<Result<Vec<_>, _>>()?;
        warnings
            .iter()
            .for_each(|own| worker.warn(&recording.path, &super::wording::warning_text(own)));
        let scoring = match scorings.as_slice() {
            [] => bail!(
                "no scoring in {} is named after {}",
                place.display(),
                files::name_of(&recording.path)
            ),
            [only] => only.clone(),
            several => Consensus::of(several).hypnogram(),
        };
        let onset = scoring.timing.map_or(Time::ZERO, |own| own.onset);
        Ok(Some(Given { labels: scoring.labels, onset, files }))
    }

    /// Writes a night's proposals, and says in a line what they are.
    fn detect(
        &self,
        worker: &mut Worker,
        recording: &Recording,
        given: Option<Given>,
        output: &Path,
    ) -> anyhow::Result<String> {
        let mut inputs = worker.inputs(recording);
        inputs.extend(given.iter().flat_map(|own| own.files.clone()));
        exchange::check_events(output, &inputs)?;
        let montage = Montage::usual(recording);
        let view = recording.view(&montage, given.as_ref().map_or(Time::ZERO, |own| own.onset));
        let wanted = BTreeSet::from_iter(if self.kind.is_empty() {
            Detector::ALL.into()
        } else {
            self.kind.clone()
        });
        let (stages, wake) = match given {
            None if !self.any_stage => self.stage(worker, recording)?,
            given => {
                recording.warnings.iter().for_each(|own| {
                    worker.warn(&recording.path, &super::wording::warning_text(own))
                });
                (given.map(|own| own.labels), None)
            }
        };
        let findings = Findings::read(&Sensors { recording: &view, montage: &montage }, &wanted);
        view.check()?;
        let excuses = Vec::from_iter(findings.excuses());
        ensure!(
            findings.detectors().next().is_some(),
            "cannot look for events in {}. {}",
            recording.path.display(),
            excuses.join(" ").trim_end_matches('.')
        );
        excuses.iter().chain(&findings.notes).for_each(|own| worker.warn(&recording.path, own));
        let events = findings.propose(Context {
            stages: stages.as_deref(),
            wake: wake.as_deref(),
            rule: self.hypopnoea_rule,
            ..Context::default()
        });
        exchange::write_events(output, &events, &inputs)?;
        let counted = findings.detectors().map(|detector| {
            let number =
                events.iter().filter(|own| detector.families().contains(&own.family())).count();
            format!("{} {number}", detector.name().to_lowercase().replace("k-", "K-"))
        });
        Ok(format!("proposed, and not reviewed: {}", Vec::from_iter(counted).join(", ")))
    }

    /// The model's stages, and its confidence in wake if it has a fast output.
    #[expect(clippy::type_complexity, reason = "both go straight into the context")]
    fn stage(
        &self,
        worker: &mut Worker,
        recording: &Recording,
    ) -> anyhow::Result<(Option<Vec<Label>>, Option<Vec<f32>>)> {
        ensure!(
            worker.ensemble.task() == Task::Stages,
            "{} gives no stages. `stage` runs it as a detector",
            worker.ensemble.name()
        );
        let fast = worker.ensemble.lead().rate(Rate::every(SAMPLE_RATE / WAKE_RATE)).ok();
        match worker.stage(recording, &Vec::from_iter([Rate::EPOCH].into_iter().chain(fast))) {
            Ok(staged) => Ok((
                Some(staged.rows[0].iter().map(Stage::most_likely).collect()),
                staged
                    .rows
                    .get(1)
                    .map(|rows| rows.iter().map(|row| row[Stage::W.index()]).collect()),
            )),
            Err(_)
                if self.staging.eeg.is_empty()
                    && ChannelSelection::choose(recording, |_| None)
                        .checked(recording)
                        .eeg
                        .is_empty() =>
            {
                worker.warn(&recording.path, "There is no usable EEG to stage from, so events are sought in wake too. --stages gives stages.");
                Ok((None, None))
            }
            Err(error) => Err(error),
        }
    }
}
