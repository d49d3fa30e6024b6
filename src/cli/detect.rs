//! `hypnolens detect` proposes events, such as apnoeas and spindles, for a scorer to review.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{bail, ensure};
use hypnolens_core::files;
use hypnolens_core::recording::{Montage, ReadError, Recording};
use hypnolens_core::scoring::{Consensus, Event, Label, Stage};
use hypnolens_core::time::Time;
use hypnolens_core::warning::{Warning, WarningCode};
use hypnolens_detect::{Detector, Findings, HypopnoeaRule, ProposalContext, Sensors, WAKE_RATE};
use hypnolens_formats::exchange;
use hypnolens_formats::review::{ScoringFile, scorings_among};
use hypnolens_model::{ChannelSelection, ModelTask, OutputRate, SAMPLE_RATE};

use super::batch::{BatchArgs, BatchOutcome};
use super::model_args::StagingArgs;
use super::receipt::{Receipt, create_output_folder};
use super::scoring_args::ImportArgs;
use super::terminal::print_message;
use super::worker::StagingWorker;

/// The ending of each result's file name in an output folder.
const RESULT_ENDING: &str = ".proposals.csv";

/// The arguments of `hypnolens detect`.
#[derive(clap::Args)]
pub struct DetectArgs {
    #[command(flatten)]
    batch: BatchArgs,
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
    import: ImportArgs,
    #[command(flatten)]
    staging: StagingArgs,
}

/// A night's stages as `--stages` gives them. Receipts hash this as JSON, with its field names.
#[derive(serde::Serialize)]
struct GivenStages {
    labels: Vec<Label>,
    /// When the first epoch begins.
    onset: Time,
    /// The scorings that the stages were read from.
    #[serde(skip)]
    files: Vec<PathBuf>,
}

/// What the detectors are told about sleep. With no stages, they look in the whole recording.
#[derive(Default)]
struct KnownSleep {
    stages: Option<Vec<Label>>,
    /// The model's probability of wake at `WAKE_RATE`, if it can stage that fast.
    wake_probability: Option<Vec<f32>>,
}

impl DetectArgs {
    pub fn run(self, out: &mut dyn Write) -> anyhow::Result<()> {
        match self.batch.single_recording(&self.output) {
            Some(path) => self.run_single(path),
            None => self.run_batch(out),
        }
    }

    fn run_single(&self, path: &Path) -> anyhow::Result<()> {
        let recording = Recording::open(path)?.with_derivations();
        let mut worker = StagingWorker::new(&self.staging, 1)?;
        let given = self.load_given_stages(&worker, &recording)?;
        let summary = self.write_proposals(&mut worker, &recording, given, &self.output)?;
        print_message(format_args!("{}: {summary}", files::name_of(path)));
        Ok(())
    }

    fn run_batch(&self, out: &mut dyn Write) -> anyhow::Result<()> {
        let recording_count = self.batch.recording_count()?;
        ensure!(
            recording_count == 1 || self.stages.as_ref().is_none_or(|path| path.is_dir()),
            "one hypnogram cannot give the stages of several recordings. Give --stages a folder"
        );
        let mut worker = StagingWorker::new(&self.staging, recording_count)?;
        create_output_folder(&self.output)?;
        let models_digest = worker.models_digest()?;
        self.batch.run("searched", &mut worker, out, |worker, recording, earlier| {
            let given = self.load_given_stages(worker, recording)?;
            let dependencies = (
                recording.fingerprint(),
                &models_digest,
                (&self.staging.eeg, &self.staging.eog),
                &self.kind,
                &given,
                self.any_stage,
                self.hypopnoea_rule,
                env!("CARGO_PKG_VERSION"),
            );
            let receipt =
                Receipt::new(&self.output, recording, RESULT_ENDING, earlier, &dependencies)?;
            if !self.batch.force
                && let Some(reason) = receipt.reason_to_skip(true)
            {
                return Ok(BatchOutcome::Skipped { reason });
            }
            let summary = self.write_proposals(worker, recording, given, &receipt.result_path)?;
            receipt.write()?;
            Ok(BatchOutcome::Done { summary })
        })
    }

    /// Reads the stages that `--stages` names, if it was given. If a folder has several scorings
    /// of the recording, their consensus is used.
    fn load_given_stages(
        &self,
        worker: &StagingWorker,
        recording: &Recording,
    ) -> anyhow::Result<Option<GivenStages>> {
        let Some(stages_path) = &self.stages else { return Ok(None) };
        let options = self.import.read_options();
        let files: Vec<PathBuf> = if stages_path.is_dir() {
            let found = scorings_among(files::list_files(stages_path)?, recording, "", &options);
            found.into_iter().map(|scoring| scoring.path).collect()
        } else {
            vec![stages_path.clone()]
        };

        let mut warnings = Vec::new();
        let mut scorings = Vec::new();
        for path in &files {
            scorings.push(ScoringFile::load(path, &options, recording, &mut warnings)?);
        }
        for warning in warnings {
            worker.warn(&recording.path, warning);
        }

        let scoring = match scorings.as_slice() {
            [] => bail!(
                "no scoring in {} is named after {}",
                stages_path.display(),
                files::name_of(&recording.path)
            ),
            [only] => only.clone(),
            several => Consensus::new(several).hypnogram(),
        };
        let onset = scoring.timing.map_or(Time::ZERO, |timing| timing.onset);
        Ok(Some(GivenStages { labels: scoring.labels, onset, files }))
    }

    /// Runs the detectors on one recording, writes their proposals, and returns a one-line summary.
    fn write_proposals(
        &self,
        worker: &mut StagingWorker,
        recording: &Recording,
        given: Option<GivenStages>,
        output: &Path,
    ) -> anyhow::Result<String> {
        let mut inputs = worker.input_files(recording);
        if let Some(given) = &given {
            inputs.extend_from_slice(&given.files);
        }
        exchange::check_csv_output(output, &inputs)?;

        let montage = Montage::default_for(recording);
        let first_epoch_onset = given.as_ref().map_or(Time::ZERO, |given| given.onset);
        let view = recording.view(&montage, first_epoch_onset);
        let sleep = if given.is_none() && !self.any_stage {
            self.stage_with_model(worker, recording)?
        } else {
            worker.print_recording_warnings(recording);
            KnownSleep { stages: given.map(|given| given.labels), wake_probability: None }
        };

        let sensors = Sensors { recording: &view, montage: &montage };
        let findings = Findings::read(&sensors, &self.wanted_detectors())?;
        report_missing_signals(worker, recording, &findings)?;
        let events = findings.propose(ProposalContext {
            stages: sleep.stages.as_deref(),
            wake_confidence: sleep.wake_probability.as_deref(),
            rule: self.hypopnoea_rule,
            ..ProposalContext::default()
        });
        exchange::write_events(output, &events, &inputs)?;
        Ok(summarise_proposals(&findings, &events))
    }

    fn wanted_detectors(&self) -> BTreeSet<Detector> {
        if self.kind.is_empty() {
            Detector::ALL.into()
        } else {
            self.kind.iter().copied().collect()
        }
    }

    /// Stages a recording for the detectors. One with no usable EEG gets a warning and no stages.
    fn stage_with_model(
        &self,
        worker: &mut StagingWorker,
        recording: &Recording,
    ) -> anyhow::Result<KnownSleep> {
        ensure!(
            worker.ensemble.task() == ModelTask::Stages,
            "{} gives no stages. `stage` runs it as a detector",
            worker.ensemble.name()
        );
        let mut rates = vec![OutputRate::EPOCH];
        if let Ok(wake_rate) = worker
            .ensemble
            .primary_model()
            .supported_rate(OutputRate::from_samples_per_row(SAMPLE_RATE / WAKE_RATE))
        {
            rates.push(wake_rate);
        }
        let rows_by_rate = match worker.stage(recording, &rates) {
            Ok(staged) => staged.rows_by_rate,
            Err(_) if self.staging.eeg.is_empty() && !has_usable_eeg(recording)? => {
                let text = "There is no usable EEG to stage from, so events are sought in wake too. --stages gives stages.";
                worker.warn(&recording.path, Warning::new(WarningCode::SignalUnusable, text));
                return Ok(KnownSleep::default());
            }
            Err(error) => return Err(error),
        };
        let stages = rows_by_rate[0].iter().map(Stage::most_likely).collect();
        let wake_probability =
            rows_by_rate.get(1).map(|rows| rows.iter().map(|row| row[Stage::W.index()]).collect());
        Ok(KnownSleep { stages: Some(stages), wake_probability })
    }
}

fn has_usable_eeg(recording: &Recording) -> Result<bool, ReadError> {
    let usable = ChannelSelection::from_choices(recording, |_| None).without_unusable(recording)?;
    Ok(!usable.eeg.is_empty())
}

/// Warns of the detectors that lack a signal or had a faulty one, and fails if none could run.
fn report_missing_signals(
    worker: &StagingWorker,
    recording: &Recording,
    findings: &Findings,
) -> anyhow::Result<()> {
    let unavailable: Vec<String> = findings.unavailable_messages().collect();
    ensure!(
        findings.detectors().next().is_some(),
        "cannot look for events in {}. {}",
        recording.path.display(),
        unavailable.join(" ").trim_end_matches('.')
    );
    for text in unavailable.iter().chain(&findings.notes) {
        worker.warn(&recording.path, Warning::new(WarningCode::SignalUnusable, text));
    }
    Ok(())
}

/// Says in one line how many events each detector proposed.
fn summarise_proposals(findings: &Findings, events: &[Event]) -> String {
    let mut counts = Vec::new();
    for detector in findings.detectors() {
        let count =
            events.iter().filter(|event| detector.families().contains(&event.family())).count();
        // "K-complex" keeps its capital in the middle of a sentence.
        let name = detector.name().to_lowercase().replace("k-", "K-");
        counts.push(format!("{name} {count}"));
    }
    format!("proposed, and not reviewed: {}", counts.join(", "))
}
