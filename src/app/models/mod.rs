//! The model library in the window: listing, importing, downloading and adapting.

mod further;
pub mod panels;
#[cfg(test)]
mod tests;

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use anyhow::{Context as _, ensure};
use eframe::egui::Context;

use crate::app::night::commands::Restage;
use crate::app::shell::Shell;
use crate::app::shell::actions::{Action, Status};
use crate::app::shell::commands::{CloseDialog, Command, Request};
use crate::app::shell::notices::{Banner, Level};
use crate::app::shell::tasks::give_way;
use crate::app::staging::worker::{Misfit, Setup};
use crate::app::traces::Shown;
use crate::files;
use crate::model::library::{Library, Weights};
use crate::model::published::{self, Catalogue, DownloadError};
use crate::model::{self, DeviceChoice, Task};
use crate::scoring::figure;
use crate::training::{self, Event, Job, Recipe, adapting, cohort};

pub enum ModelCommand {
    Use(Weights),
    /// Runs it beside the chosen one.
    Add(Weights),
    Import(PathBuf),
    List,
    Listed(Vec<Listed>),
    Download,
    Cancel,
}

impl Request for ModelCommand {}

pub struct Listed {
    pub weights: Weights,
    pub name: String,
    pub task: Task,
    pub facts: Vec<(&'static str, String)>,
}

pub struct Models {
    pub chosen: Weights,
    /// It was chosen in the window, and becomes the default once it has loaded.
    pub remember: bool,
    pub library: Library,
    pub catalogue: Catalogue,
    pub adaptation: Recipe,
    pub listed: Vec<Listed>,
    device: DeviceChoice,
    /// Whether drift and hum are removed before staging.
    mends: bool,
    /// Of a download, an adaptation or a further model. Dropping it cancels that.
    progress: Option<Arc<Mutex<Progress>>>,
}

/// What is being done, and the share that is done. `None` once it has ended.
type Progress = Option<(String, f32)>;

pub struct Reporter(Weak<Mutex<Progress>>, Context);

impl Reporter {
    pub fn set(&self, progress: Progress) -> ControlFlow<()> {
        let Some(shared) = self.0.upgrade() else { return ControlFlow::Break(()) };
        *shared.lock().unwrap_or_else(PoisonError::into_inner) = progress;
        self.1.request_repaint_after(std::time::Duration::from_millis(300));
        ControlFlow::Continue(())
    }
}

impl Drop for Reporter {
    fn drop(&mut self) {
        _ = self.set(None);
    }
}

impl Models {
    /// With the model that is `named`, else the one that is remembered.
    pub fn new(
        named: Option<PathBuf>,
        catalogue: Catalogue,
        device: DeviceChoice,
        mends: bool,
        shell: &mut Shell,
    ) -> Self {
        let library = Library::in_data_folder(&shell.data_folder);
        let chosen = named.or(shell.settings.model.clone()).map(|model| library.locate(&model));
        let chosen = chosen.transpose().map_err(|error| shell.show(Banner::error(error)));
        Self {
            chosen: chosen.ok().flatten().unwrap_or_default(),
            device,
            mends,
            remember: false,
            library,
            catalogue,
            // With no early stopping, the held-out nights have no say in the result.
            adaptation: Recipe { patience: 0, check_every: 1000, ..Recipe::fine_tuning() },
            listed: Vec::new(),
            progress: None,
        }
    }

    pub fn progress(&self) -> Progress {
        self.progress.as_ref()?.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub fn has_published(&self) -> bool {
        self.catalogue
            .models
            .iter()
            .all(|model| self.listed.iter().any(|listed| listed.name == model.name))
    }

    pub fn setup(&self) -> Setup {
        Setup { library: self.library.clone(), device: self.device, mends: self.mends }
    }

    pub fn status(&self, action: Action) -> Option<Status> {
        match action {
            Action::Adapt => Some(Status::when(self.progress().is_none())),
            Action::Models | Action::ChooseModel => Some(Status::ENABLED),
            _ => None,
        }
    }

    pub fn act(&mut self, action: Action, shell: &mut Shell) {
        match action {
            Action::Models => shell.then(ModelCommand::List),
            Action::Adapt => self.adapt(shell),
            Action::ChooseModel => {
                let dialog = shell.file_dialog("Choose a model", "Models", &model::EXTENSIONS);
                shell.when_picked(dialog.pick_file(), ModelCommand::Import);
            }
            _ => {}
        }
    }

    /// Takes in whether the chosen model could be loaded for staging.
    pub fn follow(&mut self, loaded: Result<(), Misfit>, shell: &mut Shell) {
        match loaded {
            Ok(()) => self.remember_model(shell),
            Err(Misfit::Detector) => {
                let usual =
                    shell.settings.model.as_ref().and_then(|model| self.library.locate(model).ok());
                let usual = usual.filter(|usual| *usual != self.chosen).unwrap_or_default();
                let detector = std::mem::replace(&mut self.chosen, usual);
                self.remember = false;
                shell.then(Restage);
                shell.then(ModelCommand::Add(detector));
            }
            Err(Misfit::Unreadable(why)) => {
                (self.chosen, self.remember) = (Weights::Starter, false);
                shell.show(Banner::new(Level::Error, why));
            }
        }
    }

    pub fn apply(&mut self, command: ModelCommand, night: Option<Shown>, shell: &mut Shell) {
        let (library, catalogue) = (self.library.clone(), self.catalogue.clone());
        match command {
            ModelCommand::Use(weights) => {
                (self.chosen, self.remember) = (weights, true);
                if night.is_none()
                    && self.chosen.load().is_ok_and(|model| model.interface().task == Task::Stages)
                {
                    self.remember_model(shell);
                }
                shell.then(Restage);
            }
            ModelCommand::Add(weights) => {
                night.into_iter().for_each(|night| self.add(weights.clone(), &night, shell))
            }
            ModelCommand::Import(path) => {
                drop(shell.tasks.spawn(move || match import(&path, &library, &catalogue) {
                    Ok(weights) => {
                        vec![ModelCommand::Use(weights).into(), ModelCommand::List.into()]
                    }
                    Err(error) => vec![Banner::error(error).into()],
                }))
            }
            ModelCommand::List => drop(shell.tasks.spawn(move || {
                vec![ModelCommand::Listed(library.all().into_iter().map(list).collect()).into()]
            })),
            ModelCommand::Listed(listed) => self.listed = listed,
            ModelCommand::Download => self
                .start_long_task(shell, move |reporter| download(&catalogue, &library, reporter)),

            ModelCommand::Cancel => self.progress = None,
        }
    }

    fn remember_model(&mut self, shell: &mut Shell) {
        if std::mem::take(&mut self.remember) {
            let model = self.chosen.path();
            shell.change_settings(move |settings| settings.model.clone_from(&model));
        }
    }

    fn start_long_task(
        &mut self,
        shell: &mut Shell,
        work: impl FnOnce(&Reporter) -> anyhow::Result<Vec<Command>> + Send + 'static,
    ) {
        let progress = self.progress.insert(Arc::new(Mutex::new(Some(("Starting".into(), 0.0)))));
        let reporter = Reporter(Arc::downgrade(progress), shell.context.clone());
        shell.then(CloseDialog);
        shell.tasks.spawn(move || {
            give_way();
            let mut commands = work(&reporter)
                .unwrap_or_else(|error| vec![Banner::error(format!("{error:#}")).into()]);
            commands.push(ModelCommand::List.into());
            commands
        });
    }

    fn adapt(&mut self, shell: &mut Shell) {
        let mut folders: Vec<_> =
            shell.settings.recent.iter().map(|path| files::folder_of(path).to_owned()).collect();
        folders.sort();
        folders.dedup();
        let (scorer, data_folder, device) =
            (shell.scorer.clone(), shell.data_folder.clone(), self.device);
        let (chosen, library, mut recipe) =
            (self.chosen.clone(), self.library.clone(), self.adaptation.clone());
        self.start_long_task(shell, move |reporter| {
            let mut sets = vec![adapting::reviewed_nights(&folders, &scorer, &data_folder)];
            let validation = cohort::hold_out(&mut sets, 0.25, recipe.seed);
            ensure!(
                !validation.is_empty(),
                "cannot adapt the model yet: it needs nights of two people or more, each with {} epochs that you set or confirmed. It looks in the folders of your recent recordings",
                adapting::LEAST_EPOCHS
            );
            let (from, held_out) = (chosen.load()?, training::describe(validation.iter()));
            recipe.card.name = format!("{} adapted {}", from.card.name, jiff::Timestamp::now().strftime("%F %H.%M.%S UTC"));
            let job = Job { recipe, sets, validation, from: Some(from), device, checkpoint: None };
            let mut share = 0.0;
            let trained = job.run(&mut |event| {
                if let Event::Step(done) = event {
                    share = done as f32 / job.recipe.steps as f32;
                }
                reporter.set(Some(("Adapting the model".into(), share)))
            });
            let Some(trained) = trained.context("cannot adapt the model")? else { return Ok(Vec::new()) };
            let weights = Weights::File(library.add(&trained.model)?);
            let text = format!(
                "Kappa with your scoring was {} before adapting and is {} after, on {held_out} that it did not learn from. The new model is \"{}\"; the old one is kept.",
                figure(trained.before.kappa),
                figure(trained.after.kappa),
                trained.model.card.name
            );
            Ok(vec![Banner::new(Level::Info, text).offering("Use the new model", vec![ModelCommand::Use(weights).into()]).into()])
        });
    }
}

fn list(weights: Weights) -> Listed {
    let (name, task, facts) = match weights.load() {
        Ok(model) => (model.card.name.clone(), model.interface().task, model.facts().into()),
        Err(error) => (
            files::stem_of(&weights.path().unwrap_or_default()),
            Task::Stages,
            vec![("Fault", error.to_string())],
        ),
    };
    Listed { weights, name, task, facts }
}

/// Where the library has another model of the file's name, the file is used where it lies.
fn import(path: &Path, library: &Library, catalogue: &Catalogue) -> anyhow::Result<Weights> {
    let model = catalogue.load(path)?;
    Ok(Weights::File(library.add(&model).or_else(|_| std::path::absolute(path))?))
}

fn download(
    catalogue: &Catalogue,
    library: &Library,
    reporter: &Reporter,
) -> anyhow::Result<Vec<Command>> {
    for (index, model) in
        catalogue.models.iter().enumerate().filter(|(_, model)| library.find(model.name).is_none())
    {
        let report = |done: u64, total: Option<u64>| {
            let share = total.map_or(0.0, |total| done as f32 / total as f32);
            reporter.set(Some((
                format!("Downloading {}", model.name),
                (index as f32 + share) / catalogue.models.len() as f32,
            )))
        };
        match catalogue.download(model, library, report) {
            Err(DownloadError::Cancelled) => return Ok(Vec::new()),
            result => result?,
        };
    }
    Ok(library
        .find(published::PAIR)
        .map(|weights| ModelCommand::Use(weights).into())
        .into_iter()
        .collect())
}
