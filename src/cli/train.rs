//! `hypnolens train`

use std::io::Write;
use std::ops::ControlFlow;
use std::path::PathBuf;

use anyhow::{Context, ensure};
use hypnolens_core::files;
use hypnolens_core::scoring::figure;
use hypnolens_core::warning::Warning;
use hypnolens_formats::exchange;
use hypnolens_model::library::Weights;
use hypnolens_model::networks::Kind;
use hypnolens_model::training::{self, Check, DataSet, Event, Job, Recipe, cohort};
use hypnolens_model::{DeviceChoice, Model};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::reading::Answers;
use super::tell;

#[derive(clap::Args)]
pub struct Train {
    /// Folders of recordings with their scorings beside them; each is a data set
    #[arg(value_name = "NIGHTS", required_unless_present = "recipe")]
    nights: Vec<PathBuf>,
    /// A .safetensors file. The checkpoint and the learning curve are written beside it
    #[arg(short, long, value_name = "MODEL")]
    output: PathBuf,
    /// A TOML file of settings
    #[arg(long, value_name = "FILE")]
    recipe: Option<PathBuf>,
    /// The network to train, overriding the recipe [default: u-sleep]
    #[arg(long, value_enum, conflicts_with = "from")]
    architecture: Option<Kind>,
    /// Fine-tune this model
    #[arg(long, value_name = "MODEL")]
    from: Option<PathBuf>,
    /// A model that labels every window, so that nights need no scoring; overrides the recipe
    #[arg(long, value_name = "MODEL")]
    teacher: Option<PathBuf>,
    /// Nights to validate on; may be repeated [default: a fifth of the subjects]
    #[arg(long, value_name = "NIGHTS")]
    validate: Vec<PathBuf>,
    /// The number of training steps, overriding the recipe
    #[arg(long)]
    steps: Option<usize>,
    /// The random seed, overriding the recipe
    #[arg(long)]
    seed: Option<u64>,
    /// Start from the beginning, replacing any model or stopped run of that name
    #[arg(long)]
    restart: bool,
    #[command(flatten)]
    answers: Answers,
    /// Where training runs
    #[arg(long, value_enum, default_value_t)]
    device: DeviceChoice,
}

impl Train {
    pub fn run(self, out: &mut dyn Write) -> anyhow::Result<()> {
        let mut warnings = Vec::new();
        let job = self.job(&mut warnings);
        warnings.iter().for_each(|warning| {
            tell(format_args!("warning: {}", super::wording::warning_text(warning)))
        });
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

    fn job(&self, warnings: &mut Vec<Warning>) -> anyhow::Result<Job> {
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
        recipe.architecture = self.architecture.or(recipe.architecture);
        recipe.teacher = self.teacher.clone().or(recipe.teacher);
        recipe.check()?;
        let teacher =
            recipe.teacher.as_deref().map(|name| super::library().locate(name)).transpose()?;
        exchange::protect(&self.output, teacher.as_ref().and_then(Weights::path).as_slice())?;
        let teacher = teacher.as_ref().map(Weights::load).transpose()?;
        let from = from.as_ref().map(Weights::load).transpose()?;
        let task = from.as_ref().map_or(recipe.design().interface(), Model::interface).task;
        let (sets, validation) = cohort::split(&recipe, task, &self.answers.options(), warnings)?;
        if self.restart {
            std::fs::remove_file(self.checkpoint()).ok();
        }
        let mut job = Job {
            recipe,
            sets,
            validation,
            from,
            teacher,
            device: self.device,
            checkpoint: Some(self.checkpoint()),
        };
        job.name_channels()?;
        Ok(job)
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

fn progress_line(check: &Check) -> String {
    let loss = check.loss.map(|loss| format!(", loss {loss:.3}")).unwrap_or_default();
    let validation = check.figures().map(|figures| format!(". Validation: {figures}{loss}"));
    format!(
        "step {}: training loss {}{}",
        check.step,
        figure(check.training_loss),
        validation.unwrap_or_default()
    )
}
