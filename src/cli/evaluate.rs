//! `hypnolens evaluate` measures a model against scored nights.

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::ensure;
use hypnolens_core::files;
use hypnolens_core::scoring::{Stage, format_agreement};
use hypnolens_core::warning::{Warning, WarningCode};
use hypnolens_formats::review::left_out_warning;
use hypnolens_model::Ensemble;
use hypnolens_model::training::{Evaluation, ScoredNight, cohort};
use indicatif::{ProgressBar, ProgressFinish};
use serde_json::{Value, json};

use super::agreement::{agreement_json, print_agreement};
use super::model_args::ModelArgs;
use super::scoring_args::ImportArgs;
use super::terminal::{print_json, print_table};

/// The arguments of `hypnolens evaluate`.
#[derive(clap::Args)]
pub struct EvaluateArgs {
    /// Recordings or folders of them, with their scorings beside them
    #[arg(value_name = "NIGHTS", required = true)]
    nights: Vec<PathBuf>,
    #[command(flatten)]
    models: ModelArgs,
    #[command(flatten)]
    import: ImportArgs,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl EvaluateArgs {
    pub fn run(self, out: &mut dyn Write, warnings: &mut Vec<Warning>) -> anyhow::Result<()> {
        let mut ensemble = self.models.load_ensemble(&self.models.locate_weights()?)?;
        let need = cohort::RequiredLabels::Scoring(ensemble.task());
        let nights = cohort::find(&self.nights, need, &self.import.read_options(), warnings)?;
        let results = EvaluationResults::compute(&mut ensemble, &nights, warnings);
        ensure!(!results.nights.is_empty(), "none of the nights could be staged");
        if nights.iter().any(|night| night.simulated) {
            let text = "Agreement on simulated nights says nothing of accuracy on real ones.";
            warnings.push(Warning::new(WarningCode::SimulatedData, text));
        }
        match DetectionFigures::from_evaluation(&results.pooled) {
            Some(pooled) if self.json => print_json(out, &results.detection_json(pooled)),
            Some(pooled) => Ok(results.print_detection(out, pooled)?),
            None if self.json => print_json(out, &results.staging_json()),
            None => Ok(results.print_staging(out)?),
        }
    }
}

/// How a model did on each night, and on all nights pooled.
struct EvaluationResults<'a> {
    model: String,
    nights: Vec<EvaluatedNight<'a>>,
    pooled: Evaluation,
}

/// How a model did on one night.
struct EvaluatedNight<'a> {
    night: &'a ScoredNight,
    evaluation: Evaluation,
    /// Only an arousal detector has these figures.
    detection: Option<DetectionFigures>,
}

impl<'a> EvaluationResults<'a> {
    /// Runs the model on each night. A night that fails is left out with a warning.
    fn compute(
        ensemble: &mut Ensemble,
        nights: &'a [ScoredNight],
        warnings: &mut Vec<Warning>,
    ) -> Self {
        let mut results =
            Self { model: ensemble.name(), nights: Vec::new(), pooled: Evaluation::default() };
        let bar = ProgressBar::new(nights.len() as u64).with_finish(ProgressFinish::AndClear);
        for night in bar.wrap_iter(nights.iter()) {
            let name = files::name_of(&night.path);
            let on_notice = |notice: Warning| warnings.push(notice.prefixed_with(&name));
            match Evaluation::measure(ensemble, night, on_notice) {
                Ok(evaluation) => results.add(night, evaluation),
                Err(error) => {
                    let text = format!("{error:#}. It is left out.");
                    warnings.push(left_out_warning(text, &error));
                }
            }
        }
        results
    }

    fn add(&mut self, night: &'a ScoredNight, mut evaluation: Evaluation) {
        self.pooled.add(&evaluation);
        let detection = DetectionFigures::from_evaluation(&evaluation);
        // Only the figures are needed from here on, so the ranking's memory is freed.
        evaluation.ranking = None;
        self.nights.push(EvaluatedNight { night, evaluation, detection });
    }

    fn staging_json(&self) -> Value {
        let mut nights = Vec::new();
        for EvaluatedNight { night, evaluation, .. } in &self.nights {
            let mut object = evaluation_json(evaluation);
            object["recording"] = json!(night.path.to_string_lossy());
            object["scorings"] = night.scorings.iter().map(|path| files::name_of(path)).collect();
            object["simulated"] = json!(night.simulated);
            nights.push(object);
        }
        json!({ "model": self.model, "pooled": evaluation_json(&self.pooled), "nights": nights })
    }

    fn print_staging(&self, out: &mut dyn Write) -> io::Result<()> {
        print_table(out, STAGING_HEADER, self.nights.iter().map(staging_row))?;
        writeln!(out, "\nAll nights pooled")?;
        print_agreement(out, &self.pooled.agreement, "scorers", &self.model)?;
        writeln!(
            out,
            "\nCalibration error      {}",
            format_agreement(self.pooled.calibration_error())
        )?;
        let bins = self.pooled.bins.iter().filter(|bin| bin.epochs > 0);
        let rows = bins.map(|bin| {
            [
                format_agreement(bin.confidence()),
                format_agreement(bin.accuracy()),
                bin.epochs.to_string(),
            ]
        });
        print_table(out, ["Confidence", "Accuracy", "Epochs"], rows)
    }

    fn detections(&self) -> impl Iterator<Item = (&ScoredNight, DetectionFigures)> {
        self.nights.iter().filter_map(|evaluated| Some((evaluated.night, evaluated.detection?)))
    }

    fn detection_json(&self, pooled: DetectionFigures) -> Value {
        let mut nights = Vec::new();
        for (night, figures) in self.detections() {
            let mut object = figures.to_json();
            object["recording"] = json!(night.path.to_string_lossy());
            object["simulated"] = json!(night.simulated);
            nights.push(object);
        }
        json!({ "model": self.model, "pooled": pooled.to_json(), "nights": nights })
    }

    fn print_detection(&self, out: &mut dyn Write, pooled: DetectionFigures) -> io::Result<()> {
        let rows = self
            .detections()
            .map(|(night, figures)| figures.table_row(display_name(night)))
            .chain([pooled.table_row("All pooled".into())]);
        print_table(out, ["Night", "AUPRC", "AUROC", "Base rate"], rows)
    }
}

/// How well an arousal detector ranks the time in arousals above the rest.
#[derive(Clone, Copy)]
struct DetectionFigures {
    /// The area under the precision-recall curve.
    auprc: Option<f64>,
    /// The area under the ROC curve.
    auroc: Option<f64>,
    /// The share of the time that is scored as arousal.
    base_rate: Option<f64>,
}

impl DetectionFigures {
    /// Returns `None` for the evaluation of a staging model.
    fn from_evaluation(evaluation: &Evaluation) -> Option<Self> {
        let [auprc, auroc, base_rate] = evaluation.ranking.as_ref()?.figures();
        Some(Self { auprc, auroc, base_rate })
    }

    fn to_json(self) -> Value {
        json!({ "auprc": self.auprc, "auroc": self.auroc, "base_rate": self.base_rate })
    }

    fn table_row(self, name: String) -> [String; 4] {
        [
            name,
            format_agreement(self.auprc),
            format_agreement(self.auroc),
            format_agreement(self.base_rate),
        ]
    }
}

const STAGING_HEADER: [&str; 10] = [
    "Night",
    "Epochs",
    "Kappa",
    "Balanced",
    "F1 W",
    "F1 N1",
    "F1 N2",
    "F1 N3",
    "F1 REM",
    "Calibration error",
];

fn staging_row(evaluated: &EvaluatedNight) -> [String; 10] {
    let agreement = &evaluated.evaluation.agreement;
    let [f1_wake, f1_n1, f1_n2, f1_n3, f1_rem] =
        Stage::ALL.map(|stage| format_agreement(agreement.f1(stage)));
    [
        display_name(evaluated.night),
        agreement.epoch_count().to_string(),
        format_agreement(agreement.kappa()),
        format_agreement(agreement.balanced_accuracy()),
        f1_wake,
        f1_n1,
        f1_n2,
        f1_n3,
        f1_rem,
        format_agreement(evaluated.evaluation.calibration_error()),
    ]
}

fn display_name(night: &ScoredNight) -> String {
    files::name_of(&night.path) + if night.simulated { " (simulated)" } else { "" }
}

/// A staging model's agreement with the scorers and its calibration, as a JSON object.
fn evaluation_json(evaluation: &Evaluation) -> Value {
    let bins = evaluation.bins.map(|bin| {
        json!({ "epochs": bin.epochs, "confidence": bin.confidence(), "accuracy": bin.accuracy() })
    });
    let mut object = agreement_json(&evaluation.agreement);
    object["calibration"] = json!({
        "error": evaluation.calibration_error(),
        "log_loss": evaluation.loss(),
        "bins": bins,
    });
    object
}
