//! `hypnolens train`, `evaluate` and `simulate`

use std::io::Write;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde_json::{Value, json};

use super::scorings::{Answers, agreement_json, print_agreement};
use super::{Network, print_json, print_table, tell};
use crate::exchange;
use crate::model::library::Weights;
use crate::model::{DeviceChoice, Model, Stager};
use crate::recording::Recording;
use crate::scoring::{Stage, figure};
use crate::training::{self, Check, DataSet, Evaluation, Event, Job, Night, Recipe, cohort};
use crate::{files, simulation};

#[derive(clap::Args)]
pub struct Train {
    /// Folders of recordings with their scorings beside them; each is a data set
    #[arg(value_name = "NIGHTS", required_unless_present = "recipe")]
    nights: Vec<PathBuf>,
    /// A .safetensors file. The checkpoint and the learning curve lie beside it
    #[arg(short, long, value_name = "MODEL")]
    output: PathBuf,
    /// A TOML file of settings
    #[arg(long, value_name = "FILE")]
    recipe: Option<PathBuf>,
    /// Fine-tune this model
    #[arg(long, value_name = "MODEL")]
    from: Option<PathBuf>,
    /// Nights to validate on; may be repeated [default: a fifth of the subjects]
    #[arg(long, value_name = "NIGHTS")]
    validate: Vec<PathBuf>,
    /// In place of the recipe's
    #[arg(long)]
    steps: Option<usize>,
    /// In place of the recipe's
    #[arg(long)]
    seed: Option<u64>,
    /// Begin anew, in place of the model or the stopped run that is there
    #[arg(long)]
    restart: bool,
    #[command(flatten)]
    answers: Answers,
    /// Where training runs
    #[arg(long, value_enum, default_value_t)]
    device: DeviceChoice,
}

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

#[derive(clap::Args)]
pub struct Simulate {
    /// An .edf file. Its stages go to NIGHT.stages.txt
    #[arg(short, long, value_name = "NIGHT")]
    output: PathBuf,
    /// From one epoch to 24 hours
    #[arg(long, value_name = "H", default_value = "8", value_parser = epochs_in)]
    hours: usize,
    /// The same seed gives the same night
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Brief arousals to add in each hour of calm sleep. The course of the night stays as it is
    #[arg(long, value_name = "N", default_value_t = 0)]
    extra_arousals: u8,
}

fn epochs_in(hours: &str) -> Result<usize, &'static str> {
    let epochs = hours.parse::<f64>().map_or(0.0, |hours| (hours * 120.0).round());
    (1.0..=2880.0)
        .contains(&epochs)
        .then_some(epochs as usize)
        .ok_or("expected hours, from 0.01 to 24")
}

impl Train {
    pub fn run(self, out: &mut dyn Write) -> anyhow::Result<()> {
        let mut warnings = Vec::new();
        let job = self.job(&mut warnings);
        warnings.iter().for_each(|warning| tell(format_args!("warning: {warning}")));
        let job = job?;
        tell(format_args!("Training on {}.", training::describe(job.sets.iter().flatten())));
        tell(format_args!("Validating on {}.", training::describe(job.validation.iter())));

        let style = ProgressStyle::with_template("{bar:30} {pos}/{len} {eta:>4} {wide_msg}")?;
        let bar = ProgressBar::new(job.recipe.steps as u64)
            .with_style(style)
            .with_finish(ProgressFinish::AndClear);
        let mut saved = Ok(());
        let trained = job.run(&mut |event| {
            match event {
                Event::Notice(notice) => bar.suspend(|| tell(format_args!("warning: {notice}"))),
                Event::Read(path) => bar.set_message(files::name_of(&path)),
                Event::Step(done) => bar.set_position(done as u64),
                Event::Checked(curve, model) => {
                    bar.set_message("");
                    curve.last().into_iter().for_each(|check| {
                        bar.suspend(|| tell(format_args!("{}", progress_line(check))))
                    });
                    saved = self.save(curve, model);
                }
            }
            if saved.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        drop(bar);
        saved?;
        let model = trained.context("training was stopped")?.model;
        model.save(&self.output)?;
        std::fs::remove_file(self.checkpoint()).ok();
        Ok(writeln!(out, "Wrote {}. {}", self.output.display(), model.card.accuracy)?)
    }

    fn checkpoint(&self) -> PathBuf {
        self.output.with_extension("checkpoint")
    }

    fn job(&self, warnings: &mut Vec<String>) -> anyhow::Result<Job> {
        let output = self.output.display();
        ensure!(
            files::extension_of(&self.output) == "safetensors",
            "cannot write {output}: the name must end in .safetensors"
        );
        ensure!(
            files::folder_of(&self.output).is_dir(),
            "cannot write {output}: its folder does not exist"
        );
        let from = self.from.as_deref().map(|name| super::library().locate(name)).transpose()?;
        exchange::protect(&self.output, from.as_ref().and_then(Weights::path).as_slice())?;
        ensure!(
            self.restart || !self.output.exists() || self.checkpoint().exists(),
            "{output} is there already. Choose another name, or replace it with --restart"
        );
        let mut recipe = if from.is_some() { Recipe::fine_tuning() } else { Recipe::default() };
        if let Some(path) = &self.recipe {
            recipe = recipe.overridden_by(path)?;
        }
        recipe.data.extend(
            self.nights
                .iter()
                .map(|path| DataSet { paths: vec![path.clone()], ..DataSet::default() }),
        );
        recipe.validation.extend_from_slice(&self.validate);
        (recipe.steps, recipe.seed) =
            (self.steps.unwrap_or(recipe.steps), self.seed.unwrap_or(recipe.seed));
        if recipe.card.name.is_empty() {
            recipe.card.name = files::stem_of(&self.output);
        }
        recipe.check()?;
        let options = self.answers.options();
        let (sets, validation) = cohort::split(&recipe, &options, warnings)?;
        let from = from.as_ref().map(Weights::load).transpose()?;
        if self.restart {
            std::fs::remove_file(self.checkpoint()).ok();
        }
        Ok(Job {
            recipe,
            sets,
            validation,
            from,
            device: self.device,
            checkpoint: Some(self.checkpoint()),
        })
    }

    fn save(&self, curve: &[Check], model: &Model) -> anyhow::Result<()> {
        let path = self.output.with_extension("curve.csv");
        let write = |out: &mut dyn Write| {
            let mut table = csv::Writer::from_writer(out);
            curve.iter().try_for_each(|check| table.serialize(check))?;
            table.flush()
        };
        files::write_whole(&path, write)
            .with_context(|| format!("cannot write {}", path.display()))?;
        if curve.len() > 1 {
            model.save(&self.output)?;
        }
        Ok(())
    }
}

fn progress_line(&Check { step, training_loss, loss, kappa, macro_f1 }: &Check) -> String {
    let [training_loss, loss, kappa, macro_f1] = [training_loss, loss, kappa, macro_f1].map(figure);
    format!(
        "step {step}: training loss {training_loss}; validation loss {loss}, kappa {kappa}, mean F1 {macro_f1}"
    )
}

impl Evaluate {
    pub fn run(self, out: &mut dyn Write, warnings: &mut Vec<String>) -> anyhow::Result<()> {
        let model = self.network.weights()?.load()?;
        let options = self.answers.options();
        let nights = cohort::find(&self.nights, &options, warnings)?;
        let mut stager = Stager::new(&model, self.network.device);
        let bar = ProgressBar::new(nights.len() as u64).with_finish(ProgressFinish::AndClear);
        let mut results = Vec::new();
        for night in bar.wrap_iter(nights.iter()) {
            match Evaluation::of_night(&mut stager, night) {
                Ok(evaluation) => results.push((night, evaluation)),
                Err(error) => warnings.push(format!("{error:#}. It is left out.")),
            }
        }
        ensure!(!results.is_empty(), "none of the nights could be staged");
        if nights.iter().any(|night| night.simulated) {
            warnings.push(
                "Agreement on simulated nights says nothing of accuracy on real ones.".into(),
            );
        }
        let pooled = Evaluation::pooled(results.iter().map(|(_, evaluation)| evaluation));
        if self.json {
            let night = |(night, evaluation): &(&Night, Evaluation)| {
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
                &json!({ "model": model.card.name, "pooled": evaluation_json(&pooled), "nights": nights }),
            );
        }
        let row = |(night, evaluation): &(&Night, Evaluation)| {
            let agreement = &evaluation.agreement;
            let [w, n1, n2, n3, rem] = Stage::ALL.map(|stage| figure(agreement.f1(stage)));
            let [kappa, balanced, error] =
                [agreement.kappa(), agreement.balanced_accuracy(), evaluation.calibration_error()]
                    .map(figure);
            let name =
                files::name_of(&night.path) + if night.simulated { " (simulated)" } else { "" };
            [name, agreement.epochs().to_string(), kappa, balanced, w, n1, n2, n3, rem, error]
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
        print_agreement(out, &pooled.agreement, ["scorers", &model.card.name])?;
        writeln!(out, "\nCalibration error      {}", figure(pooled.calibration_error()))?;
        let bins = pooled.bins.iter().filter(|bin| bin.epochs > 0);
        let rows = bins
            .map(|bin| [figure(bin.confidence()), figure(bin.accuracy()), bin.epochs.to_string()]);
        Ok(print_table(out, ["Confidence", "Accuracy", "Epochs"], rows)?)
    }
}

fn evaluation_json(evaluation: &Evaluation) -> Value {
    let bins = evaluation.bins.map(|bin| json!({ "epochs": bin.epochs, "confidence": bin.confidence(), "accuracy": bin.accuracy() }));
    let mut result = agreement_json(&evaluation.agreement);
    result["calibration"] = json!({ "error": evaluation.calibration_error(), "log_loss": evaluation.loss(), "bins": bins });
    result
}

impl Simulate {
    pub fn run(self) -> anyhow::Result<()> {
        let (path, output): (&Path, _) = (&self.output, self.output.display());
        ensure!(
            files::extension_of(path) == "edf",
            "cannot write {output}: the name must end in .edf"
        );
        if !Recording::open(path).is_ok_and(|recording| recording.is_simulated()) {
            for taken in [path.to_owned(), simulation::night::stages_path(path)] {
                ensure!(
                    !taken.exists(),
                    "will not write over {}: it is not of a simulated night. Choose another name",
                    taken.display()
                );
            }
        }
        let stages =
            simulation::night::write(path, self.hours, self.seed, self.extra_arousals.into())
                .with_context(|| format!("cannot write {output}"))?;
        tell(format_args!(
            "Wrote the simulated night {output} and its stages, {}",
            stages.display()
        ));
        Ok(())
    }
}
