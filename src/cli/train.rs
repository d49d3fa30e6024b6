//! `hypnolens train` trains a model on scored nights, or fine-tunes one.

use std::io::Write;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use hypnolens_core::files;
use hypnolens_core::scoring::format_agreement;
use hypnolens_core::warning::Warning;
use hypnolens_formats::exchange;
use hypnolens_model::library::ModelSource;
use hypnolens_model::networks::NetworkKind;
use hypnolens_model::training::{
    self, DataSet, Recipe, TrainingEvent, TrainingJob, ValidationCheck, cohort,
};
use hypnolens_model::{DeviceChoice, Model};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::model_args::user_library;
use super::scoring_args::ImportArgs;
use super::terminal::{print_message, print_warning};

/// The arguments of `hypnolens train`.
#[derive(clap::Args)]
pub struct TrainArgs {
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
    architecture: Option<NetworkKind>,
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
    import: ImportArgs,
    /// Where training runs
    #[arg(long, value_enum, default_value_t)]
    device: DeviceChoice,
}

impl TrainArgs {
    pub fn run(self, out: &mut dyn Write) -> anyhow::Result<()> {
        // Training is slow, so the warnings about its nights are printed before it starts.
        let mut warnings = Vec::new();
        let job = self.prepare_job(&mut warnings);
        for warning in &warnings {
            print_warning(warning);
        }
        let job = job?;
        print_message(format_args!(
            "Training on {}.",
            training::describe_nights(job.sets.iter().flatten())
        ));
        print_message(format_args!(
            "Validating on {}.",
            training::describe_nights(job.validation.iter())
        ));

        let model = self.train(job)?;
        model.save(&self.output)?;
        self.remove_checkpoint();
        Ok(writeln!(out, "Wrote {}. {}", self.output.display(), model.card.accuracy)?)
    }

    /// Trains with a progress bar, and saves the results so far at every validation check.
    fn train(&self, job: TrainingJob) -> anyhow::Result<Model> {
        let style = ProgressStyle::with_template("{bar:30} {pos}/{len} {eta:>4} {wide_msg}")?;
        let bar = ProgressBar::new(job.recipe.steps as u64)
            .with_style(style)
            .with_finish(ProgressFinish::AndClear);
        let mut last_save = Ok(());
        let trained = job.run(&mut |event| {
            match event {
                TrainingEvent::Notice(notice) => bar.suspend(|| print_warning(&notice)),
                TrainingEvent::NightRead(path) => bar.set_message(files::name_of(&path)),
                TrainingEvent::Step(steps_done) => bar.set_position(steps_done as u64),
                TrainingEvent::Checked(curve, model) => {
                    bar.set_message("");
                    if let Some(check) = curve.last() {
                        bar.suspend(|| print_message(progress_line(check)));
                    }
                    last_save = self.save_progress(curve, model);
                }
            }
            if last_save.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        last_save?;
        Ok(trained.context("training was stopped")?.model)
    }

    /// Checks the arguments, loads the models that training starts from, and finds the nights.
    fn prepare_job(&self, warnings: &mut Vec<Warning>) -> anyhow::Result<TrainingJob> {
        self.check_output_path()?;
        let base_weights = self.locate_input_model(self.from.as_deref())?;
        ensure!(
            self.restart || !self.output.exists() || self.checkpoint_path().exists(),
            "{} exists already. Choose another name, or replace it with --restart",
            self.output.display()
        );
        let recipe = self.build_recipe()?;
        let teacher_weights = self.locate_input_model(recipe.teacher.as_deref())?;
        let teacher = teacher_weights.as_ref().map(ModelSource::load).transpose()?;
        let base_model = base_weights.as_ref().map(ModelSource::load).transpose()?;

        let task = base_model.as_ref().map_or(recipe.design().interface(), Model::interface).task;
        let (sets, validation) =
            cohort::split(&recipe, task, &self.import.read_options(), warnings)?;
        if self.restart {
            self.remove_checkpoint();
        }
        let mut job = TrainingJob {
            recipe,
            sets,
            validation,
            base_model,
            teacher,
            device: self.device,
            checkpoint: Some(self.checkpoint_path()),
        };
        job.fill_in_detector_channels()?;
        Ok(job)
    }

    fn check_output_path(&self) -> anyhow::Result<()> {
        let output = self.output.display();
        ensure!(
            files::extension_of(&self.output) == "safetensors",
            "cannot write {output}: the name must end in .safetensors"
        );
        ensure!(
            files::folder_of(&self.output).is_dir(),
            "cannot write {output}: its folder does not exist"
        );
        Ok(())
    }

    /// Finds a model that training reads, if one is named, and checks that the output may be
    /// written without replacing it.
    fn locate_input_model(&self, name: Option<&Path>) -> anyhow::Result<Option<ModelSource>> {
        let weights = name.map(|name| user_library().locate(name)).transpose()?;
        let path = weights.as_ref().and_then(ModelSource::path);
        exchange::check_overwrite(&self.output, path.as_slice())?;
        Ok(weights)
    }

    /// Builds the recipe from the defaults, overridden by `--recipe` and then by the other flags.
    fn build_recipe(&self) -> anyhow::Result<Recipe> {
        let mut recipe =
            if self.from.is_some() { Recipe::fine_tuning() } else { Recipe::default() };
        if let Some(path) = &self.recipe {
            recipe = recipe.overridden_by(path)?;
        }
        for path in &self.nights {
            recipe.data.push(DataSet { paths: vec![path.clone()], ..DataSet::default() });
        }
        recipe.validation.extend_from_slice(&self.validate);
        recipe.steps = self.steps.unwrap_or(recipe.steps);
        recipe.seed = self.seed.unwrap_or(recipe.seed);
        recipe.architecture = self.architecture.or(recipe.architecture);
        recipe.teacher = self.teacher.clone().or(recipe.teacher);
        if recipe.card.name.is_empty() {
            recipe.card.name = files::stem_of(&self.output);
        }
        recipe.validate()?;
        Ok(recipe)
    }

    /// Writes the learning curve so far, and the model that would be kept if training ended now.
    fn save_progress(&self, curve: &[ValidationCheck], model: &Model) -> anyhow::Result<()> {
        let curve_path = self.output.with_extension("curve.csv");
        files::write_atomically(&curve_path, |out| {
            let mut table = csv::Writer::from_writer(out);
            for check in curve {
                table.serialize(check)?;
            }
            table.flush()
        })
        .with_context(|| format!("cannot write {}", curve_path.display()))?;
        // The first check comes before any training, so its model is not worth saving.
        if curve.len() > 1 {
            model.save(&self.output)?;
        }
        Ok(())
    }

    fn checkpoint_path(&self) -> PathBuf {
        self.output.with_extension("checkpoint")
    }

    /// Removes the checkpoint, if there is one.
    fn remove_checkpoint(&self) {
        std::fs::remove_file(self.checkpoint_path()).ok();
    }
}

/// The line that is printed at a validation check.
fn progress_line(check: &ValidationCheck) -> String {
    let mut line =
        format!("step {}: training loss {}", check.step, format_agreement(check.training_loss));
    if let Some(figures) = check.summary() {
        line += &format!(". Validation: {figures}");
        if let Some(loss) = check.loss {
            line += &format!(", loss {loss:.3}");
        }
    }
    line
}
