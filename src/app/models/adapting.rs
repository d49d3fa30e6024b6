//! Adapting the chosen model to the scorer's own reviews.

use anyhow::{Context as _, ensure};
use hypnolens_core::files;
use hypnolens_core::scoring::figure;
use hypnolens_model::library::{Weights, load_all};
use hypnolens_model::training::{self, Event, Job, adapting, cohort};

use super::{ModelCommand, Models};
use crate::shell::Shell;
use crate::shell::notices::{Level, Notice};

impl Models {
    /// Of several, it is the first that has fused kernels to train on.
    pub(super) fn adapt(&mut self, shell: &mut Shell) {
        let mut folders: Vec<_> =
            shell.settings.recent.iter().map(|path| files::folder_of(path).to_owned()).collect();
        folders.sort();
        folders.dedup();
        let (scorer, data_folder, device) =
            (shell.scorer.clone(), shell.data_folder.clone(), self.device);
        let (mut chosen, library, mut recipe) =
            (self.chosen.clone(), self.library.clone(), self.adaptation.clone());
        self.start_long_task(shell, move |reporter| {
            let mut sets = vec![adapting::reviewed_nights(&folders, &scorer, &data_folder)];
            let validation = cohort::hold_out(&mut sets, 0.25, recipe.seed);
            ensure!(
                !validation.is_empty(),
                "cannot adapt the model yet: it needs nights of two people or more, each with {} epochs that you set or confirmed. It looks in the folders of your recent recordings",
                adapting::LEAST_EPOCHS
            );
            let mut models = load_all(&chosen)?;
            let place = models.iter().position(|model| model.network.usleep().is_some()).unwrap_or(0);
            let (from, held_out) = (models.swap_remove(place), training::describe(validation.iter()));
            recipe.card.name = format!("{} adapted {}", from.card.name, jiff::Timestamp::now().strftime("%F %H.%M.%S UTC"));
            let job = Job { recipe, sets, validation, from: Some(from), teacher: None, device, checkpoint: None };
            let mut share = 0.0;
            let trained = job.run(&mut |event| {
                if let Event::Step(done) = event {
                    share = done as f32 / job.recipe.steps as f32;
                }
                reporter.set(Some(("Adapting the model".into(), share)))
            });
            let Some(trained) = trained.context("cannot adapt the model")? else { return Ok(Vec::new()) };
            chosen[place] = Weights::File(library.add(&trained.model)?);
            let text = format!(
                "Kappa with your scoring was {} before adapting and is {} after, on {held_out} that it did not learn from. The new model is \"{}\"; the old one is kept.",
                figure(trained.before.kappa),
                figure(trained.after.kappa),
                trained.model.card.name
            );
            Ok(vec![Notice::new(Level::Info, text).offering("Use the new model", vec![ModelCommand::Use(chosen).into()]).into()])
        });
    }
}
