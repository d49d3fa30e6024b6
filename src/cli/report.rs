//! `hypnolens report`

use std::collections::BTreeSet;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, ensure};
use hypnolens_core::files;
use hypnolens_core::recording::{self, Montage, Recording};
use hypnolens_core::scoring::{Consensus, Hypnogram, lacking};
use hypnolens_core::time::Epoch;
use hypnolens_core::warning::{Warning, WarningCode};
use hypnolens_detect::{Context, Detector, Findings, HypopnoeaRule, Sensors, Trends};
use hypnolens_formats::exchange::{self, EXPORT_MARK, ReadOptions};
use hypnolens_formats::review::{Scoring, scorings_among};
use hypnolens_report::{self as report, Search, nights_table};
use serde_json::{Value, json};

use super::reading::Reading;
use super::{print_json, print_table};

/// Researchers ask for these of every night, and hardly anybody scores them.
const DENSITIES: [Detector; 2] = [Detector::Spindle, Detector::SlowWave];

#[derive(clap::Args)]
pub struct Report {
    /// A scoring; or a folder of nights, for a table with a row for each
    hypnogram: PathBuf,
    /// A .pdf, .csv or .json file; for a folder, a .csv file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// A table of events that lies apart from the stages; may be repeated
    #[arg(long, value_name = "FILE")]
    add_events: Vec<PathBuf>,
    /// Count a detector's unreviewed proposals, unless such events are scored; may be repeated. A folder always has spindle and slow-wave
    #[arg(long, value_enum, value_name = "KIND")]
    detect: Vec<Detector>,
    #[arg(long, value_enum, default_value_t, value_name = "RULE", requires = "detect")]
    hypopnoea_rule: HypopnoeaRule,
    #[command(flatten)]
    reading: Reading,
}

impl Report {
    pub fn run(self, out: &mut dyn Write, warnings: &mut Vec<Warning>) -> anyhow::Result<()> {
        if self.hypnogram.is_dir() {
            return self.of_folder(out, warnings);
        }
        ensure!(
            self.detect.is_empty() || self.reading.recording.is_some(),
            "--detect needs the signals. Add --recording"
        );
        let mut hypnogram =
            self.reading.load_with_events(&self.hypnogram, &self.add_events, warnings)?;
        let recording = self.reading.recording.as_deref().map(Recording::open).transpose()?;
        let paths = [std::slice::from_ref(&self.hypnogram), &self.add_events].concat();
        self.with_report(&mut hypnogram, recording.as_ref(), &self.detect, warnings, |report| {
            if let Some(path) = &self.output {
                report.write(path, &self.reading.inputs(&paths))?;
            }
            if self.json { print_json(out, &report.json()) } else { Ok(print(out, report)?) }
        })
    }

    fn with_report<T>(
        &self,
        hypnogram: &mut Hypnogram,
        recording: Option<&Recording>,
        detectors: &[Detector],
        warnings: &mut Vec<Warning>,
        then: impl FnOnce(&report::Report) -> anyhow::Result<T>,
    ) -> anyhow::Result<T> {
        let (mut omissions, mut search) = (Vec::new(), Search::default());
        let seen = recording.map(|recording| {
            let annotations = recording.annotations(warnings).map_err(|error| {
                warnings.push(Warning::new(WarningCode::EventsLeftOut, format!("{error}.")))
            });
            omissions.extend(hypnogram.omission_of_annotations(&annotations.unwrap_or_default()));
            let montage = Montage::usual(recording);
            let view = recording.view(&montage, hypnogram.onset_of(Epoch(0)));
            let sensors = Sensors { recording: &view, montage: &montage };
            let scored = BTreeSet::from_iter(
                hypnogram
                    .events
                    .iter()
                    .filter(|own| !own.is_remark())
                    .filter_map(|own| Detector::of(&own.family())),
            );
            let findings = Findings::read(
                &sensors,
                &(&BTreeSet::from_iter(detectors.iter().copied()) - &scored),
            );
            let context = Context {
                stages: Some(&hypnogram.labels),
                scored: &hypnogram.events,
                rule: self.hypopnoea_rule,
                ..Context::default()
            };
            let proposed = findings.propose(context);
            hypnogram.add_events(proposed);
            search = Search::of(&findings, self.hypopnoea_rule, &[]);
            (Trends::read(&sensors), view)
        });
        let (trends, recording) = seen.as_ref().map(|(trends, view)| (trends, view)).unzip();
        recording.map_or(Ok(()), Recording::check)?;
        then(&report::Report {
            hypnogram,
            recording,
            trends,
            search,
            anonymous: self.reading.anonymous,
            voters: Vec::new(),
            omissions,
        })
    }

    /// One night that fails does not stop the rest, and has its row too.
    fn of_folder(&self, out: &mut dyn Write, warnings: &mut Vec<Warning>) -> anyhow::Result<()> {
        let has_single_files = self.reading.recording.is_some() || !self.add_events.is_empty();
        ensure!(
            !has_single_files,
            "--recording and --add-events are for one night. In a folder, each recording's scorings lie beside it"
        );
        let mut files = files::list(&self.hypnogram)?;
        self.output.iter().try_for_each(|path| exchange::check_events(path, &[]))?;
        files.retain(|path| {
            !files::name_of(path).contains(EXPORT_MARK)
                && self.output.as_ref().is_none_or(|own| !files::is_same_file(own, path))
        });
        let mut nights = recording::list(std::slice::from_ref(&self.hypnogram)).unwrap_or_default();
        nights.retain(|path| Recording::open(path).ok().is_none_or(|own| own.has_signals()));
        let has_recordings = !nights.is_empty();
        if !has_recordings {
            let readable =
                [exchange::extensions(), vec![hypnolens_formats::review::EXTENSION]].concat();
            nights = files
                .iter()
                .filter(|path| readable.contains(&&*files::extension_of(path)))
                .cloned()
                .collect();
        }
        ensure!(
            !nights.is_empty(),
            "{} has no recordings and no scorings",
            self.hypnogram.display()
        );
        let (mut rows, mut inputs, mut failed) = (Vec::new(), nights.clone(), 0);
        for (number, path) in (1..).zip(&nights) {
            let mut own = Vec::new();
            let row = match has_recordings {
                true => self.row_of_recording(path, &files, &mut inputs, &mut own),
                false => {
                    (self.reading.load(std::slice::from_ref(path), &mut own)).and_then(|mut all| {
                        self.with_report(&mut all[0], None, &[], &mut own, |report| {
                            Ok(report.json())
                        })
                    })
                }
            };
            let mut row = row.unwrap_or_else(|error| {
                failed += 1;
                own.push(Warning::new(WarningCode::FileLeftOut, format!("{error:#}.")).with_remedy(hypnolens_formats::review::remedy_in(&error)));
                json!({ "problem": if self.reading.anonymous { "it could not be read".into() } else { format!("{error:#}") } })
            });
            warnings.extend(own.into_iter().map(|warning| warning.about(files::name_of(path))));
            row["night"] = json!(if self.reading.anonymous {
                format!("Night {number}")
            } else {
                files::name_of(path)
            });
            rows.push(row);
        }
        if let Some(path) = &self.output {
            exchange::protect(path, &inputs)?;
            let is_scoring =
                path.exists() && Scoring::read(path, &self.lenient(), &mut Vec::new()).is_ok();
            ensure!(!is_scoring, "will not write over {}, which is a scoring", path.display());
            exchange::write_whole(path, |out| nights_table(&rows, out))?;
        }
        match (self.json, &self.output) {
            (true, _) => print_json(out, &rows)?,
            (false, None) => nights_table(&rows, out)?,
            (false, Some(path)) => {
                writeln!(out, "Wrote {} rows to {}", rows.len(), path.display())?
            }
        }
        ensure!(
            failed == 0,
            "{failed} of {} nights have no figures. The column \"problem\" says why",
            rows.len()
        );
        Ok(())
    }

    fn lenient(&self) -> ReadOptions {
        ReadOptions { takes_events_alone: true, ..self.reading.options() }
    }

    /// By the consensus of the scorings that are named after it. A table of events alone joins them.
    fn row_of_recording(
        &self,
        path: &Path,
        files: &[PathBuf],
        inputs: &mut Vec<PathBuf>,
        warnings: &mut Vec<Warning>,
    ) -> anyhow::Result<Value> {
        let (recording, options) = (Recording::open(path)?, self.lenient());
        let (mut used, mut all) = (Vec::new(), Vec::new());
        for found in scorings_among(files.to_vec(), &recording, "", &options) {
            inputs.push(found.path.clone());
            match Scoring::load(&found.path, &options, &recording, warnings) {
                Ok(own) => {
                    all.push(own);
                    used.push(files::name_of(&found.path));
                }
                Err(error) => warnings.push(
                    Warning::new(WarningCode::FileLeftOut, format!("Left out: {error}."))
                        .with_remedy(error.remedy()),
                ),
            }
        }
        let (mut staged, unstaged): (Vec<_>, Vec<_>) =
            all.into_iter().partition(Hypnogram::has_epochs);
        let consensus = (staged.len() > 1).then(|| Consensus::of(&staged).hypnogram());
        let mut hypnogram = consensus
            .or(staged.pop())
            .context("no scoring with stages lies beside it. `stage` writes one")?;
        let apart = if unstaged.is_empty() {
            Vec::new()
        } else {
            Consensus::of(&unstaged).hypnogram().events
        };
        hypnogram.add_events(lacking(&apart, &hypnogram.events).into_iter().cloned().collect());
        if self.reading.anonymous {
            hypnogram.name = "Scoring".into();
            hypnogram.rename_origins(|_| "another scoring".into());
        }
        let detectors = [&DENSITIES[..], &self.detect].concat();
        let mut row =
            self.with_report(&mut hypnogram, Some(&recording), &detectors, warnings, |report| {
                Ok(report.json())
            })?;
        row["scorings"] = json!(if self.reading.anonymous { Vec::new() } else { used });
        Ok(row)
    }
}

fn print(out: &mut dyn Write, report: &report::Report) -> std::io::Result<()> {
    let summary = report.summary();
    for section in
        summary.sections().into_iter().chain([summary.kinds()]).filter(|own| !own.rows.is_empty())
    {
        print_table(
            out,
            [section.title, section.caution.as_deref().unwrap_or_default(), ""],
            section.rows,
        )?;
        writeln!(out)?;
    }
    summary.rules.iter().chain(&report.notes()).try_for_each(|own| writeln!(out, "{own}"))
}
