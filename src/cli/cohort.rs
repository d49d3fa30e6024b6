//! `hypnolens cohort`

use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, ensure};
use hypnolens_core::files;
use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::figure;
use hypnolens_core::time::Time;
use hypnolens_core::warning::{Warning, WarningCode};
use hypnolens_formats::exchange::{self, ReadOptions, as_text};
use hypnolens_formats::review::Scoring;
use hypnolens_formats::review::remedy_in;
use hypnolens_model::Rate;
use hypnolens_report::dynamics::cohort::{self, Subject};
use hypnolens_report::dynamics::{Series, Triplets};
use hypnolens_report::figures::chart::{Axis, Body, Chart, Curve, Point};
use hypnolens_report::figures::drawing::{ACCENT, FAINT};
use hypnolens_report::figures::figure::{Figure, cell, write_table};

use super::dynamics::Method;
use super::groups::{self, Member};
use super::print_table;
use super::reading::Answers;
use super::worker::{Worker, progress_bar};

#[derive(clap::Args)]
pub struct Cohort {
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
    method: Method,
    #[command(flatten)]
    answers: Answers,
}

/// One file's segments at one rate.
struct Features<'a> {
    member: &'a Member,
    hertz: f64,
    segments: Vec<Vec<f64>>,
    /// The model, or that they are from a hypnogram.
    source: String,
}

struct Score {
    hertz: f64,
    subjects: usize,
    segments: usize,
    baseline: f64,
    f1: Vec<f64>,
}

impl Score {
    fn point(&self) -> Point {
        let (count, mean) =
            (self.f1.len() as f64, self.f1.iter().sum::<f64>() / self.f1.len() as f64);
        Point {
            x: self.hertz,
            y: mean,
            spread: (self.f1.iter().map(|f1| (f1 - mean).powi(2)).sum::<f64>() / (count - 1.0))
                .sqrt(),
        }
    }
}

impl Cohort {
    pub fn run(self, out: &mut dyn Write, warnings: &mut Vec<Warning>) -> anyhow::Result<()> {
        let members = groups::read(&self.groups, &self.nights, warnings)?;
        let recordings = members.iter().filter(|member| groups::is_recording(&member.path)).count();
        ensure!(
            recordings == 0 || recordings == members.len(),
            "{recordings} of the {} nights are recordings and the others hypnograms. Use one kind only, or the result would reflect how a model's scoring differs from a person's",
            members.len()
        );
        std::fs::create_dir_all(&self.output)
            .with_context(|| format!("cannot make the output folder {}", self.output.display()))?;
        let inputs = Vec::from_iter(
            members.iter().map(|member| member.path.clone()).chain([self.groups.clone()]),
        );
        ["features.csv", "f1.csv"]
            .iter()
            .try_for_each(|name| exchange::protect(&self.output.join(name), &inputs))?;

        let (mut worker, mut features) =
            (Worker::new(&self.method.staging, members.len())?, Vec::new());
        self.method.rates(&worker)?;
        for (index, member) in members.iter().enumerate() {
            worker.begin(index, &member.path);
            match self.features(member, recordings > 0, &mut worker, warnings) {
                Ok(own) => features.extend(own),
                Err(error) => warnings.push(
                    Warning::new(
                        WarningCode::FileLeftOut,
                        format!("{} is left out: {error:#}.", member.path.display()),
                    )
                    .with_remedy(remedy_in(&error)),
                ),
            }
        }
        drop(worker);
        let scores = self.scores(&features)?;
        let sources = BTreeSet::from_iter(features.iter().map(|features| features.source.as_str()));
        let source = Vec::from_iter(sources).join("; ")
            + if self.shuffle { "; shuffled groups" } else { "" };
        self.write(&features, &scores, &source)?;
        let row = |score: &Score| {
            let Point { y, spread, .. } = score.point();
            let [f1, spread, baseline] = [y, spread, score.baseline]
                .map(|value| figure(Some(value).filter(|value| value.is_finite())));
            [
                format!("{:.3}", score.hertz),
                f1,
                spread,
                baseline,
                score.subjects.to_string(),
                score.segments.to_string(),
            ]
        };
        print_table(
            out,
            ["Rate (Hz)", "F1", "SD", "Baseline", "Subjects", "Segments"],
            scores.iter().map(row),
        )?;
        Ok(writeln!(out, "\nFrom {source}.")?)
    }

    fn features<'a>(
        &self,
        member: &'a Member,
        is_recording: bool,
        worker: &mut Worker,
        warnings: &mut Vec<Warning>,
    ) -> anyhow::Result<Vec<Features<'a>>> {
        let (series, period, source) = if is_recording {
            let recording = Recording::open(&member.path)?.with_derivations();
            let output = self.method.run(worker, &recording)?;
            let nights = if recording.is_simulated() { "simulated nights" } else { "recordings" };
            (output.series, output.sleep_period, format!("{nights} staged by {}", output.model))
        } else {
            let series = self.hypnogram(member, warnings)?;
            let period = series.sleep_period();
            (vec![series], period, "hypnograms".into())
        };
        let (period, length) =
            (period.context("it has no sleep")?, Time::from_secs(60 * i64::from(self.segment)));
        let features = |series: &Series| {
            let segments = cohort::segments(series, &period, length, self.method.count);
            ensure!(
                !segments.is_empty(),
                "it has less than {} minutes of sleep. --segment sets a shorter length",
                self.segment
            );
            Ok(Features { member, hertz: series.rate.hertz(), segments, source: source.clone() })
        };
        series.iter().map(features).collect()
    }

    /// A list whose rows are shorter than an epoch keeps them.
    fn hypnogram(&self, member: &Member, warnings: &mut Vec<Warning>) -> anyhow::Result<Series> {
        let options = self.answers.options();
        if let Some(Ok(rate)) = options.epoch.map(|length| format!("1/{length}").parse::<Rate>()) {
            let row_by_row =
                ReadOptions { epoch: Some(Time::EPOCH), from_start: false, ..options.clone() };
            let list = Scoring::read(&member.path, &row_by_row, &mut Vec::new())?.hypnogram;
            if list.timing.is_none() {
                return Ok(Series::of_labels(rate, list.labels));
            }
        }
        Ok(Series::of_labels(
            Rate::EPOCH,
            Scoring::read(&member.path, &options, warnings)?.hypnogram.labels,
        ))
    }

    fn scores(&self, features: &[Features]) -> anyhow::Result<Vec<Score>> {
        let mut rates: Vec<_> = features.iter().map(|features| features.hertz).collect();
        rates.sort_by(f64::total_cmp);
        rates.dedup();
        ensure!(!rates.is_empty(), "none of the nights can be used");
        let bar = progress_bar(rates.len() as u64 * u64::from(self.repetitions))?
            .with_message("Growing forests");
        let score = |hertz: f64| {
            let (mut names, mut subjects) = (Vec::new(), BTreeMap::new());
            for Features { member, segments, .. } in
                features.iter().filter(|features| features.hertz == hertz)
            {
                let group =
                    names.iter().position(|name| *name == &member.group).unwrap_or(names.len());
                names.extend((group == names.len()).then_some(&member.group));
                subjects
                    .entry(&member.subject)
                    .or_insert(Subject { group, segments: Vec::new() })
                    .segments
                    .extend_from_slice(segments);
            }
            let subjects: Vec<_> = subjects.into_values().collect();
            let sizes = Vec::from_iter(
                (0..names.len())
                    .map(|group| subjects.iter().filter(|subject| subject.group == group).count()),
            );
            ensure!(
                sizes.len() > 1 && sizes.iter().all(|&size| size > 1),
                "it takes two groups or more, each of two subjects or more. These have {}",
                Vec::from_iter(
                    names.iter().zip(sizes).map(|(name, size)| format!("{size} in {name}"))
                )
                .join(", ")
            );
            let repetitions = bar
                .wrap_iter(0..self.repetitions.into())
                .map(|number| cohort::repetition(&subjects, self.seed, number, self.shuffle));
            Ok(Score {
                hertz,
                subjects: subjects.len(),
                segments: subjects.iter().map(|subject| subject.segments.len()).sum(),
                baseline: cohort::baseline(&subjects),
                f1: repetitions.collect::<anyhow::Result<_>>()?,
            })
        };
        rates.into_iter().map(score).collect()
    }

    fn write(&self, features: &[Features], scores: &[Score], source: &str) -> anyhow::Result<()> {
        let table = |name: &str, header: Vec<String>, rows: Vec<Vec<String>>| {
            exchange::write_whole(&self.output.join(name), |out| {
                write_table([header].into_iter().chain(rows), out)
            })
        };
        let rows = |Features { member, hertz, segments, source }: &Features| {
            let [file, subject, group, source] =
                [&files::name_of(&member.path), &member.subject, &member.group, source]
                    .map(|text| as_text(text));
            let row = |(number, values): (usize, &Vec<f64>)| {
                let names = [
                    file.clone(),
                    subject.clone(),
                    group.clone(),
                    source.clone(),
                    cell(*hertz),
                    number.to_string(),
                ];
                Vec::from_iter(names.into_iter().chain(values.iter().copied().map(cell)))
            };
            Vec::from_iter((1..).zip(segments).map(row))
        };
        let header = ["recording", "subject", "group", "source", "rate_hz", "segment"]
            .map(str::to_owned)
            .into_iter()
            .chain(Triplets::columns());
        table("features.csv", header.collect(), features.iter().flat_map(rows).collect())?;

        let row = |score: &Score| {
            let (point, [low, high]) = (
                score.point(),
                [f64::min, f64::max]
                    .map(|extreme| score.f1.iter().copied().fold(f64::NAN, extreme)),
            );
            let counts = [score.subjects, score.segments, score.f1.len()].map(|count| count as f64);
            [point.x, point.y, point.spread, low, high, score.baseline]
                .into_iter()
                .chain(counts)
                .map(cell)
                .chain([as_text(source)])
                .collect()
        };
        let header = [
            "rate_hz",
            "f1_mean",
            "f1_sd",
            "f1_min",
            "f1_max",
            "baseline_f1",
            "subjects",
            "segments",
            "repetitions",
            "source",
        ];
        table("f1.csv", header.map(str::to_owned).into(), scores.iter().map(row).collect())?;

        let curves = vec![
            Curve {
                name: "random forest".into(),
                colour: ACCENT,
                points: scores.iter().map(Score::point).collect(),
            },
            Curve {
                name: "largest group".into(),
                colour: FAINT,
                points: scores.iter().map(|score| Point::at(score.hertz, score.baseline)).collect(),
            },
        ];
        let body = Body::Curves {
            x: Axis::log("rate (Hz)"),
            y: Axis::share("F1, mean and SD"),
            curves,
            are_steps: false,
        };
        let chart = Chart { title: "Telling the groups apart by their triplets".into(), body };
        Ok(["f1.svg", "f1.png"].iter().try_for_each(|name| {
            chart.save(&self.output.join(name), [560.0, 340.0], &format!("From {source}."), &[])
        })?)
    }
}
