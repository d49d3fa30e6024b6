//! Adapts the staging model to the user's scoring, by fine-tuning it on their reviewed nights.

use std::path::PathBuf;

use anyhow::{Context as _, ensure};
use hypnolens_core::files;
use hypnolens_core::scoring::format_agreement;
use hypnolens_model::DeviceChoice;
use hypnolens_model::library::{Library, ModelSource, load_all};
use hypnolens_model::training::{
    self, Recipe, TrainingEvent, TrainingJob, TrainingOutcome, adapting, cohort,
};

use super::long_task::ProgressReporter;
use super::{ModelCommand, ModelManager};
use crate::command::Command;
use crate::shell::Shell;
use crate::shell::notices::{Level, Notice};

const TASK_NAME: &str = "Adapting the model";
/// The share of the subjects whose nights are kept out of training, to measure the result on.
const HELD_OUT_SHARE: f32 = 0.25;

impl ModelManager {
    /// Starts adapting to the user's reviews in the folders of their recent recordings.
    pub(super) fn start_adaptation(&mut self, shell: &mut Shell) {
        let recent = shell.settings.recent.iter();
        let mut folders: Vec<_> = recent.map(|path| files::folder_of(path).to_owned()).collect();
        folders.sort();
        folders.dedup();
        let adaptation = Adaptation {
            folders,
            scorer: shell.scorer.clone(),
            data_folder: shell.data_folder.clone(),
            chosen: self.chosen.clone(),
            library: self.library.clone(),
            recipe: self.adaptation_recipe.clone(),
            device: self.device,
        };
        self.start_long_task(TASK_NAME, shell, move |reporter| adaptation.run(reporter));
    }
}

/// Everything that the adaptation job needs from the window.
struct Adaptation {
    /// The folders in which to look for reviewed nights.
    folders: Vec<PathBuf>,
    scorer: String,
    data_folder: PathBuf,
    /// The models that stage together. One of them is adapted.
    chosen: Vec<ModelSource>,
    library: Library,
    recipe: Recipe,
    device: DeviceChoice,
}

impl Adaptation {
    /// Trains the model and stores it in the library. Returns a notice that offers to use it, or
    /// nothing if the user stops the training.
    fn run(self, reporter: &ProgressReporter) -> anyhow::Result<Vec<Command>> {
        let Self { folders, scorer, data_folder, mut chosen, library, mut recipe, device } = self;
        let mut sets = vec![adapting::reviewed_nights(&folders, &scorer, &data_folder)];
        let validation = cohort::hold_out(&mut sets, HELD_OUT_SHARE, recipe.seed);
        ensure!(
            !validation.is_empty(),
            "cannot adapt the model yet: it needs nights of two people or more, each with {} \
             epochs that you set or confirmed. It looks in the folders of your recent recordings",
            adapting::MIN_REVIEWED_EPOCHS
        );
        let held_out_nights = training::describe_nights(validation.iter());

        // Of several models, the first U-Sleep is adapted, as it has fused kernels to train on.
        let mut models = load_all(&chosen)?;
        let index =
            models.iter().position(|model| model.network.as_usleep().is_some()).unwrap_or(0);
        let original = models.swap_remove(index);
        let now = jiff::Timestamp::now().strftime("%F %H.%M.%S UTC");
        recipe.card.name = format!("{} adapted {now}", original.card.name);

        let job = TrainingJob {
            recipe,
            sets,
            validation,
            base_model: Some(original),
            teacher: None,
            device,
            checkpoint: None,
        };
        let Some(trained) = train(&job, reporter).context("cannot adapt the model")? else {
            return Ok(Vec::new());
        };
        chosen[index] = ModelSource::File(library.add(&trained.model)?);
        let notice = Notice::new(Level::Info, describe_result(&trained, &held_out_nights))
            .with_button("Use the new model", vec![ModelCommand::Use(chosen).into()]);
        Ok(vec![notice.into()])
    }
}

/// Runs the training and reports its progress. `None` if the user stops it.
fn train(
    job: &TrainingJob,
    reporter: &ProgressReporter,
) -> anyhow::Result<Option<TrainingOutcome>> {
    let mut fraction = 0.0;
    job.run(&mut |event| {
        if let TrainingEvent::Step(steps_done) = event {
            fraction = steps_done as f32 / job.recipe.steps as f32;
        }
        reporter.report(TASK_NAME.into(), fraction)
    })
}

fn describe_result(trained: &TrainingOutcome, held_out_nights: &str) -> String {
    format!(
        "Kappa with your scoring was {} before adapting and is {} after, on {held_out_nights} \
         that it was not trained on. The new model is \"{}\"; the old one is kept.",
        format_agreement(trained.before.kappa),
        format_agreement(trained.after.kappa),
        trained.model.card.name
    )
}
