//! The model library in the window: choosing, importing, downloading and adapting models.

mod adapting;
mod download;
mod extra_model;
mod long_task;
pub mod panels;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

use hypnolens_core::files;
use hypnolens_model::library::{Library, ModelSource, load_all};
use hypnolens_model::published::Catalogue;
use hypnolens_model::training::Recipe;
use hypnolens_model::{self as model, DeviceChoice, ModelTask};

use self::download::DownloadSet;
use self::long_task::{LongTask, TaskProgress};
use crate::night::commands::Restage;
use crate::shell::Shell;
use crate::shell::actions::{ActionStatus, ModelAction};
use crate::shell::notices::{Level, Notice};
use crate::staging::worker::{ModelSetup, UnsuitableModel};
use crate::traces::NightView;

/// A request to the model manager.
pub enum ModelCommand {
    /// Stages with these models together from now on.
    Use(Vec<ModelSource>),
    /// Runs one more model on the open night, besides the chosen ones.
    RunExtra(ModelSource),
    /// Copies a model file into the library, and stages with it.
    Import(PathBuf),
    /// Reads the list of the library's models again.
    RefreshList,
    /// Delivers the list that [`Self::RefreshList`] asked for.
    ListLoaded(Vec<ListedModel>),
    /// Downloads a set of published models, and stages with them.
    Download(DownloadSet),
    /// Hides the banner about the starter model for good.
    HideStarterBanner,
    /// Stops the download, adaptation or extra model that is running.
    CancelTask,
}

/// A model of the library, as the Models dialog describes it.
pub struct ListedModel {
    weights: ModelSource,
    name: String,
    task: ModelTask,
    /// The title and the text of each line under "About this model".
    facts: Vec<(&'static str, String)>,
}

impl ListedModel {
    /// Loads a model to describe it. One that cannot be loaded is listed with the reason.
    fn load(weights: ModelSource) -> Self {
        match weights.load() {
            Ok(model) => Self {
                weights,
                name: model.card.name.clone(),
                task: model.interface().task,
                facts: model.facts().into(),
            },
            Err(error) => Self {
                name: files::stem_of(&weights.path().unwrap_or_default()),
                weights,
                task: ModelTask::Stages,
                facts: vec![("Error", error.to_string())],
            },
        }
    }
}

/// Keeps track of the model library, the models that stage, and the slow task that is running.
pub struct ModelManager {
    /// The models that stage together. There is always at least one.
    pub chosen: Vec<ModelSource>,
    /// Whether `chosen` was picked in the window, and becomes the default once it has loaded.
    should_save_choice: bool,
    pub library: Library,
    catalogue: Catalogue,
    adaptation_recipe: Recipe,
    /// The library's models, as they were when last listed.
    listed: Vec<ListedModel>,
    device: DeviceChoice,
    /// Whether drift and hum are removed from the signals before staging.
    cleans_signals: bool,
    /// The latest download, adaptation or extra model. Dropping it cancels it.
    long_task: Option<LongTask>,
}

impl ModelManager {
    /// Starts with the `requested` models, or with those in the settings if none is requested.
    pub fn new(
        requested: Vec<PathBuf>,
        catalogue: Catalogue,
        device: DeviceChoice,
        cleans_signals: bool,
        shell: &mut Shell,
    ) -> Self {
        let library = Library::in_data_folder(&shell.data_folder);
        let names = if requested.is_empty() { &shell.settings.models } else { &requested };
        let chosen = library.locate_all(names).unwrap_or_else(|error| {
            shell.show(Notice::error(error));
            vec![ModelSource::Starter]
        });
        let models = Self {
            chosen,
            should_save_choice: false,
            library,
            catalogue,
            // Without early stopping, the held-out nights do not influence the adapted model.
            adaptation_recipe: Recipe { patience: 0, check_every: 1000, ..Recipe::fine_tuning() },
            listed: Vec::new(),
            device,
            cleans_signals,
            long_task: None,
        };
        models.offer_recommended_once(shell);
        models
    }

    /// The progress of the running download, adaptation or extra model, if there is one.
    pub fn task_progress(&self) -> Option<TaskProgress> {
        self.long_task.as_ref()?.progress()
    }

    /// What a job needs in order to load and run models.
    pub fn staging_setup(&self) -> ModelSetup {
        ModelSetup {
            library: self.library.clone(),
            device: self.device,
            remove_drift_and_hum: self.cleans_signals,
        }
    }

    /// Whether an action is enabled.
    pub fn status(&self, action: ModelAction) -> ActionStatus {
        match action {
            ModelAction::Adapt => ActionStatus::enabled_if(self.task_progress().is_none()),
            ModelAction::Models | ModelAction::ChooseModel => ActionStatus::ENABLED,
        }
    }

    /// Carries out an enabled action.
    pub fn act(&mut self, action: ModelAction, shell: &mut Shell) {
        match action {
            ModelAction::Models => shell.follow_up(ModelCommand::RefreshList),
            ModelAction::Adapt => self.start_adaptation(shell),
            ModelAction::ChooseModel => {
                let dialog = shell.file_dialog("Choose a model", "Models", &model::EXTENSIONS);
                shell.when_picked(dialog.pick_file(), ModelCommand::Import);
            }
        }
    }

    /// Saves the choice of models if staging could load them, and falls back on others if not.
    pub fn handle_load_result(&mut self, loaded: Result<(), UnsuitableModel>, shell: &mut Shell) {
        match loaded {
            Ok(()) => self.save_choice(shell),
            Err(UnsuitableModel::IsDetector(detector)) => self.run_as_detector(detector, shell),
            Err(UnsuitableModel::Unreadable(reason)) => {
                self.chosen = vec![ModelSource::Starter];
                self.should_save_choice = false;
                shell.show(Notice::new(Level::Error, reason));
            }
        }
    }

    /// Handles a chosen model that turns out to detect arousals: it runs as an extra model, and
    /// the night is staged without it.
    fn run_as_detector(&mut self, detector: ModelSource, shell: &mut Shell) {
        self.chosen.retain(|weights| *weights != detector);
        if self.chosen.is_empty() {
            self.chosen = match self.library.locate_all(&shell.settings.models) {
                Ok(defaults) if !defaults.contains(&detector) => defaults,
                _ => vec![ModelSource::Starter],
            };
        }
        self.should_save_choice = false;
        shell.follow_up(Restage);
        shell.follow_up(ModelCommand::RunExtra(detector));
    }

    /// Carries out a command from a dialog, a notice or a job.
    pub fn apply(&mut self, command: ModelCommand, night: Option<NightView>, shell: &mut Shell) {
        match command {
            ModelCommand::Use(models) => self.choose(models, night.is_some(), shell),
            ModelCommand::RunExtra(weights) => {
                if let Some(night) = night {
                    self.start_extra_model(weights, &night, shell);
                }
            }
            ModelCommand::Import(path) => self.start_import(path, shell),
            ModelCommand::RefreshList => self.start_listing(shell),
            ModelCommand::ListLoaded(listed) => self.listed = listed,
            ModelCommand::Download(set) => self.start_download(set, shell),
            ModelCommand::HideStarterBanner => {
                shell.change_settings(|settings| settings.hide_starter_line = true)
            }
            ModelCommand::CancelTask => self.long_task = None,
        }
    }

    fn choose(&mut self, models: Vec<ModelSource>, has_night: bool, shell: &mut Shell) {
        self.chosen = models;
        self.should_save_choice = true;
        // With no night to stage, nothing else would find out whether the models load.
        if !has_night && are_staging_models(&self.chosen) {
            self.save_choice(shell);
        }
        shell.follow_up(Restage);
    }

    /// Makes the chosen models the default, if the user picked them in the window.
    fn save_choice(&mut self, shell: &mut Shell) {
        if std::mem::take(&mut self.should_save_choice) {
            let models: Vec<_> = self.chosen.iter().map(ModelSource::name_or_path).collect();
            shell.change_settings(move |settings| settings.models.clone_from(&models));
        }
    }

    fn start_import(&self, path: PathBuf, shell: &Shell) {
        let library = self.library.clone();
        let catalogue = self.catalogue.clone();
        let job = shell.jobs.job("Importing the model");
        job.run_to_end(move || match import(&path, &library, &catalogue) {
            Ok(models) => vec![ModelCommand::Use(models).into(), ModelCommand::RefreshList.into()],
            Err(error) => vec![Notice::error(error).into()],
        });
    }

    fn start_listing(&self, shell: &Shell) {
        let library = self.library.clone();
        shell.jobs.job("Listing the models").run_to_end(move || {
            let listed = library.all().into_iter().map(ListedModel::load).collect();
            vec![ModelCommand::ListLoaded(listed).into()]
        });
    }
}

/// Whether all these models load, and stage sleep rather than detect events.
fn are_staging_models(weights: &[ModelSource]) -> bool {
    load_all(weights)
        .is_ok_and(|models| models.iter().all(|model| model.interface().task == ModelTask::Stages))
}

/// Adds a model file to the library, and returns the models to stage with: this one, or all the
/// recommended ones if it is one of those.
///
/// If the library has another model of the same name, the file is used from where it is.
fn import(
    path: &Path,
    library: &Library,
    catalogue: &Catalogue,
) -> anyhow::Result<Vec<ModelSource>> {
    let path = &catalogue.complete_model_path(path);
    let model = catalogue.load(path)?;
    let library_path = library.add(&model);
    let name = &model.card.name;
    if DownloadSet::Recommended.names().contains(&name.as_str()) && library.find(name).is_some() {
        return Ok(library.recommended());
    }
    Ok(vec![ModelSource::File(library_path.or_else(|_| std::path::absolute(path))?)])
}
