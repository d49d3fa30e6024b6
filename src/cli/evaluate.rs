//! `hypnolens evaluate`

use std::io::Write;
use std::path::PathBuf;

use anyhow::ensure;
use hypnolens_core::files;
use hypnolens_core::scoring::{Stage, figure};
use hypnolens_core::warning::{Warning, WarningCode};
use hypnolens_formats::review::remedy_in;
use hypnolens_model::training::{Evaluation, ScoredNight, cohort};
use indicatif::{ProgressBar, ProgressFinish};
use serde_json::{Value, json};

use super::compare::{agreement_json, print_agreement};
use super::reading::Answers;
use super::{Network, print_json, print_table};

#[derive(clap::Args)]
pub struct Evaluate {
    /// Recordings or folders of them, with their scorings beside them
    #[arg(value_name = "NIGHTS", required = true)]
    nights: Vec<PathBuf>,
    #[command(flatten)]
    network: Network,
    #[command(flatten)]
    answers: Answers,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Evaluate {
    pub fn run(self, out: &mut dyn Write, warnings: &mut Vec<Warning>) -> anyhow::Result<()> {
        let mut stager = self.network.ensemble(&self.network.weights()?)?;
        let model = stager.name();
        let options = self.answers.options();
        let nights =
            cohort::find(&self.nights, cohort::Need::Scoring(stager.task()), &options, warnings)?;
        let bar = ProgressBar::new(nights.len() as u64).with_finish(ProgressFinish::AndClear);
        let (mut results, mut pooled, mut detected) =
            (Vec::new(), Evaluation::default(), Vec::new());
        for night in bar.wrap_iter(nights.iter()) {
            let name = files::name_of(&night.path);
            match Evaluation::of_night(&mut stager, night, |note| {
                warnings.push(Warning::new(WarningCode::SignalUnusable, format!("{name}: {note}")))
            }) {
                Ok(mut evaluation) => {
                    pooled.add(&evaluation);
                    detected.extend(
                        evaluation.ranking.take().map(|ranking| (night, ranking.figures())),
                    );
                    results.push((night, evaluation));
                }
                Err(error) => warnings.push(
                    Warning::new(WarningCode::FileLeftOut, format!("{error:#}. It is left out."))
                        .with_remedy(remedy_in(&error)),
                ),
            }
        }
        ensure!(!results.is_empty(), "none of the nights could be staged");
        if nights.iter().any(|night| night.simulated) {
            warnings.push(Warning::new(
                WarningCode::SimulatedData,
                "Agreement on simulated nights says nothing of accuracy on real ones.",
            ));
        }
        if let Some(ranking) = &pooled.ranking {
            return print_detection(out, &model, &detected, ranking.figures(), self.json);
        }
        if self.json {
            let night = |(night, evaluation): &(&ScoredNight, Evaluation)| {
                let mut result = evaluation_json(evaluation);
                result["recording"] = json!(night.path.to_string_lossy());
                result["scorings"] =
                    night.scorings.iter().map(|path| files::name_of(path)).collect();
                result["simulated"] = json!(night.simulated);
                result
            };
            let nights: Vec<_> = results.iter().map(night).collect();
            return print_json(
                out,
                &json!({ "model": model, "pooled": evaluation_json(&pooled), "nights": nights }),
            );
        }
        let row = |(night, evaluation): &(&ScoredNight, Evaluation)| {
            let agreement = &evaluation.agreement;
            let [w, n1, n2, n3, rem] = Stage::ALL.map(|stage| figure(agreement.f1(stage)));
            let [kappa, balanced, error] =
                [agreement.kappa(), agreement.balanced_accuracy(), evaluation.calibration_error()]
                    .map(figure);
            [
                name_of(night),
                agreement.epochs().to_string(),
                kappa,
                balanced,
                w,
                n1,
                n2,
                n3,
                rem,
                error,
            ]
        };
        let header = [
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
        print_table(out, header, results.iter().map(row))?;
        writeln!(out, "\nAll nights pooled")?;
        print_agreement(out, &pooled.agreement, ["scorers", &model])?;
        writeln!(out, "\nCalibration error      {}", figure(pooled.calibration_error()))?;
        let bins = pooled.bins.iter().filter(|bin| bin.epochs > 0);
        let rows = bins
            .map(|bin| [figure(bin.confidence()), figure(bin.accuracy()), bin.epochs.to_string()]);
        Ok(print_table(out, ["Confidence", "Accuracy", "Epochs"], rows)?)
    }
}

/// AUPRC, AUROC and the share of arousal.
type Figures = [Option<f64>; 3];

fn print_detection(
    out: &mut dyn Write,
    model: &str,
    nights: &[(&ScoredNight, Figures)],
    pooled: Figures,
    as_json: bool,
) -> anyhow::Result<()> {
    if as_json {
        let figures = |[auprc, auroc, base_rate]: Figures| json!({ "auprc": auprc, "auroc": auroc, "base_rate": base_rate });
        let night = |&(night, own): &(&ScoredNight, Figures)| {
            let mut result = figures(own);
            (result["recording"], result["simulated"]) =
                (json!(night.path.to_string_lossy()), json!(night.simulated));
            result
        };
        return print_json(
            out,
            &json!({ "model": model, "pooled": figures(pooled), "nights": Vec::from_iter(nights.iter().map(night)) }),
        );
    }
    let row = |(name, figures): (String, Figures)| {
        let [auprc, auroc, base_rate] = figures.map(figure);
        [name, auprc, auroc, base_rate]
    };
    let rows = nights
        .iter()
        .map(|(night, figures)| (name_of(night), *figures))
        .chain([("All pooled".into(), pooled)]);
    Ok(print_table(out, ["Night", "AUPRC", "AUROC", "Base rate"], rows.map(row))?)
}

fn name_of(night: &ScoredNight) -> String {
    files::name_of(&night.path) + if night.simulated { " (simulated)" } else { "" }
}

fn evaluation_json(evaluation: &Evaluation) -> Value {
    let bins = evaluation.bins.map(|bin| json!({ "epochs": bin.epochs, "confidence": bin.confidence(), "accuracy": bin.accuracy() }));
    let mut result = agreement_json(&evaluation.agreement);
    result["calibration"] = json!({ "error": evaluation.calibration_error(), "log_loss": evaluation.loss(), "bins": bins });
    result
}
