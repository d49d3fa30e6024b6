//! `hypnolens report` gives a night's sleep statistics and indices, or a table of a folder's nights.

mod folder;

use std::collections::BTreeSet;
use std::io::Write;
use std::path::PathBuf;

use anyhow::ensure;
use hypnolens_core::recording::{Montage, ReadError, Recording};
use hypnolens_core::scoring::Hypnogram;
use hypnolens_core::time::Epoch;
use hypnolens_core::warning::{Warning, WarningCode};
use hypnolens_detect::{Detector, Findings, HypopnoeaRule, ProposalContext, Sensors, Trends};
use hypnolens_report::{DetectionStatus, Report};

use super::scoring_args::ScoringArgs;
use super::terminal::{print_json, print_table};

/// The arguments of `hypnolens report`.
#[derive(clap::Args)]
pub struct ReportArgs {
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
    scoring: ScoringArgs,
}

/// What a report takes from the recording, in addition to the scoring.
struct SignalAnalysis {
    /// The recording in its usual montage, on the scoring's epochs.
    view: Recording,
    trends: Trends,
    /// Which events the detectors looked for.
    search: DetectionStatus,
    /// Sentences on the events that the recording's annotations have and the scoring lacks.
    omissions: Vec<String>,
}

impl ReportArgs {
    pub fn run(self, out: &mut dyn Write, warnings: &mut Vec<Warning>) -> anyhow::Result<()> {
        if self.hypnogram.is_dir() {
            self.report_folder(out, warnings)
        } else {
            self.report_night(out, warnings)
        }
    }

    fn report_night(&self, out: &mut dyn Write, warnings: &mut Vec<Warning>) -> anyhow::Result<()> {
        ensure!(
            self.detect.is_empty() || self.scoring.recording.is_some(),
            "--detect needs the signals. Add --recording"
        );
        let mut hypnogram =
            self.scoring.load_with_events(&self.hypnogram, &self.add_events, warnings)?;
        let analysis = match &self.scoring.recording {
            Some(path) => {
                let recording = Recording::open(path)?;
                Some(self.analyse_signals(&recording, &mut hypnogram, &self.detect, warnings)?)
            }
            None => None,
        };
        let report = self.build_report(&hypnogram, analysis.as_ref());
        if let Some(path) = &self.output {
            let scoring_files = [std::slice::from_ref(&self.hypnogram), &self.add_events].concat();
            report.write(path, &self.scoring.input_files(&scoring_files))?;
        }
        if self.json { print_json(out, &report.json()?) } else { print_report(out, &report) }
    }

    /// Reads from the recording what the report needs, and adds to the hypnogram the proposals of
    /// those `detectors` whose kind of event is not scored in it.
    fn analyse_signals(
        &self,
        recording: &Recording,
        hypnogram: &mut Hypnogram,
        detectors: &[Detector],
        warnings: &mut Vec<Warning>,
    ) -> Result<SignalAnalysis, ReadError> {
        // They are there already if the scoring was aligned to it, unless the file has changed since.
        for warning in &recording.warnings {
            if !warnings.contains(warning) {
                warnings.push(warning.clone());
            }
        }
        let annotations = recording.annotations(warnings).unwrap_or_else(|error| {
            warnings.push(Warning::new(WarningCode::EventsLeftOut, format!("{error}.")));
            Vec::new()
        });
        let omissions = hypnogram.omitted_annotations_note(&annotations).into_iter().collect();

        let montage = Montage::default_for(recording);
        let view = recording.view(&montage, hypnogram.onset_of(Epoch(0)));
        let sensors = Sensors { recording: &view, montage: &montage };
        let findings = Findings::read(&sensors, &unscored_detectors(detectors, hypnogram))?;
        let proposals = findings.propose(ProposalContext {
            stages: Some(&hypnogram.labels),
            scored_events: &hypnogram.events,
            rule: self.hypopnoea_rule,
            ..ProposalContext::default()
        });
        hypnogram.add_events(proposals);

        let search = DetectionStatus::new(&findings, self.hypopnoea_rule, &[]);
        let trends = Trends::read(&sensors)?;
        Ok(SignalAnalysis { view, trends, search, omissions })
    }

    fn build_report<'a>(
        &self,
        hypnogram: &'a Hypnogram,
        analysis: Option<&'a SignalAnalysis>,
    ) -> Report<'a> {
        Report {
            hypnogram,
            recording: analysis.map(|analysis| &analysis.view),
            trends: analysis.map(|analysis| &analysis.trends),
            detection: analysis.map(|analysis| analysis.search.clone()).unwrap_or_default(),
            anonymous: self.scoring.anonymous,
            voters: Vec::new(),
            omissions: analysis.map(|analysis| analysis.omissions.clone()).unwrap_or_default(),
        }
    }
}

/// Picks the detectors whose kind of event does not occur in the hypnogram.
fn unscored_detectors(detectors: &[Detector], hypnogram: &Hypnogram) -> BTreeSet<Detector> {
    let scored: BTreeSet<Detector> = hypnogram
        .events
        .iter()
        .filter(|event| !event.is_remark())
        .filter_map(|event| Detector::for_family(&event.family()))
        .collect();
    detectors.iter().copied().filter(|detector| !scored.contains(detector)).collect()
}

/// Prints a report's tables, then the rules that it followed and its notes.
fn print_report(out: &mut dyn Write, report: &Report) -> anyhow::Result<()> {
    // The notes read the signals. If that fails, no part of the report should be printed.
    let notes = report.notes()?;
    let summary = report.summary();
    let sections = summary.sections().into_iter().chain([summary.kinds_section()]);
    for section in sections.filter(|section| !section.rows.is_empty()) {
        let caution = section.caution.as_deref().unwrap_or_default();
        print_table(out, [section.title, caution, ""], section.rows)?;
        writeln!(out)?;
    }
    for line in summary.rules.iter().chain(&notes) {
        writeln!(out, "{line}")?;
    }
    Ok(())
}
