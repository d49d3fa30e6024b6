//! `hypnolens cohort` measures how well groups of people can be told apart by their sleep.
//!
//! Each night's sleep is cut into segments. A segment's features are its triplets, that is, how
//! often each sequence of three stages occurs. At each rate of staging, a random forest learns to
//! predict the group from these features.

mod groups;
mod output;

use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, ensure};
use hypnolens_core::recording::Recording;
use hypnolens_core::time::Time;
use hypnolens_core::warning::Warning;
use hypnolens_formats::exchange::{self, ReadOptions};
use hypnolens_formats::review::{ScoringFile, left_out_warning};
use hypnolens_model::OutputRate;
use hypnolens_report::dynamics::StageSeries;
use hypnolens_report::dynamics::cohort::{self, CohortSubject};

use self::groups::CohortMember;
use super::dynamics::FastStagingArgs;
use super::scoring_args::ImportArgs;
use super::terminal::progress_bar;
use super::worker::StagingWorker;

/// The arguments of `hypnolens cohort`.
#[derive(clap::Args)]
pub struct CohortArgs {
    /// Recordings or plain hypnograms, or folders of them [default: the paths in the table]
    #[arg(value_name = "NIGHT")]
    nights: Vec<PathBuf>,
    /// A table with the columns recording, group and perhaps subject
    #[arg(long, value_name = "TABLE")]
    groups: PathBuf,
    /// A folder, for f1.csv, f1.svg, f1.png and features.csv
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// How often the experiment is repeated
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = clap::value_parser!(u16).range(1..))]
    repetitions: u16,
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// The length of a segment of sleep
    #[arg(long, value_name = "MINUTES", default_value_t = 90, value_parser = clap::value_parser!(u16).range(2..))]
    segment: u16,
    /// Shuffle the groups in each repetition, to see what chance gives
    #[arg(long)]
    shuffle: bool,
    #[command(flatten)]
    fast_staging: FastStagingArgs,
    #[command(flatten)]
    import: ImportArgs,
}

/// The features of one night at one rate.
struct NightFeatures<'a> {
    member: &'a CohortMember,
    rate_hz: f64,
    /// The features of each segment of sleep.
    segments: Vec<Vec<f64>>,
    /// Where the stages came from, such as "hypnograms" or "recordings staged by starter".
    source: String,
}

/// How well the groups were told apart at one rate.
struct RateScore {
    rate_hz: f64,
    subject_count: usize,
    segment_count: usize,
    /// The F1 of always guessing the largest group.
    baseline_f1: f64,
    f1_by_repetition: Vec<f64>,
}

impl RateScore {
    fn mean_f1(&self) -> f64 {
        self.f1_by_repetition.iter().sum::<f64>() / self.f1_by_repetition.len() as f64
    }

    /// The sample standard deviation of F1, which is NaN for a single repetition.
    fn f1_deviation(&self) -> f64 {
        let mean = self.mean_f1();
        let squares: f64 = self.f1_by_repetition.iter().map(|f1| (f1 - mean).powi(2)).sum();
        (squares / (self.f1_by_repetition.len() as f64 - 1.0)).sqrt()
    }
}

impl CohortArgs {
    pub fn run(self, out: &mut dyn Write, warnings: &mut Vec<Warning>) -> anyhow::Result<()> {
        let members = groups::read_members(&self.groups, &self.nights, warnings)?;
        let recording_count =
            members.iter().filter(|member| groups::is_recording(&member.path)).count();
        ensure!(
            recording_count == 0 || recording_count == members.len(),
            "{recording_count} of the {} nights are recordings and the others hypnograms. Use one kind only, or the result would reflect how a model's scoring differs from a person's",
            members.len()
        );
        self.prepare_output_folder(&members)?;

        let features = self.cohort_features(&members, recording_count > 0, warnings)?;
        let scores = self.score_each_rate(&features)?;
        let source = self.describe_source(&features);
        output::write_features(&self.output, &features)?;
        output::write_scores(&self.output, &scores, &source)?;
        output::write_chart(&self.output, &scores, &source)?;
        Ok(output::print_scores(out, &scores, &source)?)
    }

    /// Makes the output folder, and checks that its tables will not replace an input.
    fn prepare_output_folder(&self, members: &[CohortMember]) -> anyhow::Result<()> {
        std::fs::create_dir_all(&self.output)
            .with_context(|| format!("cannot make the output folder {}", self.output.display()))?;
        let mut inputs: Vec<PathBuf> = members.iter().map(|member| member.path.clone()).collect();
        inputs.push(self.groups.clone());
        for name in [output::FEATURES_FILE, output::SCORES_FILE] {
            exchange::check_overwrite(&self.output.join(name), &inputs)?;
        }
        Ok(())
    }

    /// Computes the features of every night. A night that fails is left out with a warning.
    fn cohort_features<'a>(
        &self,
        members: &'a [CohortMember],
        are_recordings: bool,
        warnings: &mut Vec<Warning>,
    ) -> anyhow::Result<Vec<NightFeatures<'a>>> {
        let mut worker = StagingWorker::new(&self.fast_staging.staging, members.len())?;
        // A rate that the model cannot give is one error, not a warning for each night.
        self.fast_staging.resolve_rates(&worker)?;
        let mut features = Vec::new();
        for (index, member) in members.iter().enumerate() {
            worker.begin_recording(index, &member.path);
            match self.night_features(member, are_recordings, &mut worker, warnings) {
                Ok(by_rate) => features.extend(by_rate),
                Err(error) => {
                    let text = format!("{} is left out: {error:#}.", member.path.display());
                    warnings.push(left_out_warning(text, &error));
                }
            }
        }
        Ok(features)
    }

    /// Computes one night's features at each rate. A hypnogram has only its own rate.
    fn night_features<'a>(
        &self,
        member: &'a CohortMember,
        is_recording: bool,
        worker: &mut StagingWorker,
        warnings: &mut Vec<Warning>,
    ) -> anyhow::Result<Vec<NightFeatures<'a>>> {
        let (series_by_rate, sleep_period, source) = if is_recording {
            let recording = Recording::open(&member.path)?.with_derivations();
            let stages = self.fast_staging.stage(worker, &recording)?;
            let nights = if recording.is_simulated() { "simulated nights" } else { "recordings" };
            (stages.series, stages.sleep_period, format!("{nights} staged by {}", stages.model))
        } else {
            let series = self.read_hypnogram(member, warnings)?;
            let sleep_period = series.sleep_period();
            (vec![series], sleep_period, "hypnograms".into())
        };
        let sleep_period = sleep_period.context("it has no sleep")?;
        let segment_length = Time::from_secs(60 * i64::from(self.segment));

        let mut features = Vec::new();
        for series in &series_by_rate {
            let segments = cohort::segment_features(
                series,
                &sleep_period,
                segment_length,
                self.fast_staging.count,
            );
            ensure!(
                !segments.is_empty(),
                "it has less than {} minutes of sleep. --segment sets a shorter length",
                self.segment
            );
            let rate_hz = series.rate.hertz();
            features.push(NightFeatures { member, rate_hz, segments, source: source.clone() });
        }
        Ok(features)
    }

    /// Reads a hypnogram's stages. A plain list whose rows are shorter than an epoch keeps its rate.
    fn read_hypnogram(
        &self,
        member: &CohortMember,
        warnings: &mut Vec<Warning>,
    ) -> anyhow::Result<StageSeries> {
        let options = self.import.read_options();
        if let Some(row_length) = options.epoch
            && let Ok(rate) = format!("1/{row_length}").parse::<OutputRate>()
        {
            // Reading each row as a whole epoch keeps the rows from being merged into epochs.
            let row_by_row =
                ReadOptions { epoch: Some(Time::EPOCH), from_start: false, ..options.clone() };
            let list = ScoringFile::read(&member.path, &row_by_row, &mut Vec::new())?.hypnogram;
            if list.timing.is_none() {
                return Ok(StageSeries::from_labels(rate, list.labels));
            }
        }
        let hypnogram = ScoringFile::read(&member.path, &options, warnings)?.hypnogram;
        Ok(StageSeries::from_labels(OutputRate::EPOCH, hypnogram.labels))
    }

    /// Runs the experiment at each rate, from the slowest to the fastest.
    fn score_each_rate(&self, features: &[NightFeatures]) -> anyhow::Result<Vec<RateScore>> {
        let mut rates_hz: Vec<f64> = features.iter().map(|night| night.rate_hz).collect();
        rates_hz.sort_by(f64::total_cmp);
        rates_hz.dedup();
        ensure!(!rates_hz.is_empty(), "none of the nights can be used");
        let bar = progress_bar(rates_hz.len() as u64 * u64::from(self.repetitions))?
            .with_message("Training random forests");

        let mut scores = Vec::new();
        for rate_hz in rates_hz {
            let subjects = subjects_at_rate(features, rate_hz)?;
            let f1_by_repetition = bar
                .wrap_iter(0..self.repetitions.into())
                .map(|number| cohort::cross_validate(&subjects, self.seed, number, self.shuffle))
                .collect::<anyhow::Result<_>>()?;
            scores.push(RateScore {
                rate_hz,
                subject_count: subjects.len(),
                segment_count: subjects.iter().map(|subject| subject.segments.len()).sum(),
                baseline_f1: cohort::baseline_f1(&subjects),
                f1_by_repetition,
            });
        }
        Ok(scores)
    }

    /// Says where the stages came from, and whether the groups were shuffled.
    fn describe_source(&self, features: &[NightFeatures]) -> String {
        let sources: BTreeSet<&str> = features.iter().map(|night| night.source.as_str()).collect();
        let mut phrases: Vec<&str> = sources.into_iter().collect();
        if self.shuffle {
            phrases.push("shuffled groups");
        }
        phrases.join("; ")
    }
}

/// Gathers each subject's segments at one rate. Subjects are ordered by name, and groups are
/// numbered as they first appear. It fails if there are too few of either for the experiment.
fn subjects_at_rate(
    features: &[NightFeatures],
    rate_hz: f64,
) -> anyhow::Result<Vec<CohortSubject>> {
    let mut group_names: Vec<&str> = Vec::new();
    let mut subjects_by_name = BTreeMap::new();
    for night in features.iter().filter(|night| night.rate_hz == rate_hz) {
        let group = match group_names.iter().position(|&name| name == night.member.group) {
            Some(group) => group,
            None => {
                group_names.push(&night.member.group);
                group_names.len() - 1
            }
        };
        let subject = subjects_by_name
            .entry(&night.member.subject)
            .or_insert(CohortSubject { group, segments: Vec::new() });
        subject.segments.extend_from_slice(&night.segments);
    }
    let subjects: Vec<CohortSubject> = subjects_by_name.into_values().collect();
    check_group_sizes(&group_names, &subjects)?;
    Ok(subjects)
}

fn check_group_sizes(group_names: &[&str], subjects: &[CohortSubject]) -> anyhow::Result<()> {
    let sizes: Vec<usize> = (0..group_names.len())
        .map(|group| subjects.iter().filter(|subject| subject.group == group).count())
        .collect();
    let descriptions: Vec<String> =
        group_names.iter().zip(&sizes).map(|(name, size)| format!("{size} in {name}")).collect();
    ensure!(
        sizes.len() > 1 && sizes.iter().all(|&size| size > 1),
        "at least two groups are needed, each with at least two subjects. There are {}",
        descriptions.join(", ")
    );
    Ok(())
}
