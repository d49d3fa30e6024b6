//! The model library in the window: listing, importing, downloading and adapting.

mod adapting;
mod download;
mod further;
pub mod panels;
#[cfg(test)]
mod tests;

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use hypnolens_core::files;
use hypnolens_model::library::{Library, Weights, load_all};
use hypnolens_model::published::Catalogue;
use hypnolens_model::training::Recipe;
use hypnolens_model::{self as model, DeviceChoice, Task};

use self::download::Set;
use crate::command::Command;
use crate::night::commands::Restage;
use crate::shell::Shell;
use crate::shell::actions::{ModelAction, Status};
use crate::shell::commands::CloseDialog;
use crate::shell::jobs::{Job, JobLink};
use crate::shell::notices::{Level, Notice};
use crate::shell::priority::Priority;
use crate::staging::worker::{Misfit, Setup};
use crate::traces::Shown;

pub enum ModelCommand {
    /// These stage together from now on.
    Use(Vec<Weights>),
    /// Runs it beside the chosen ones.
    Add(Weights),
    Import(PathBuf),
    List,
    Listed(Vec<Listed>),
    Download(Set),
    HideStarterLine,
    Cancel,
}

pub struct Listed {
    pub weights: Weights,
    pub name: String,
    pub task: Task,
    pub facts: Vec<(&'static str, String)>,
}

pub struct Models {
    /// At least one.
    pub chosen: Vec<Weights>,
    /// They were chosen in the window, and become the default once they have loaded.
    pub remember: bool,
    pub library: Library,
    pub catalogue: Catalogue,
    pub adaptation: Recipe,
    pub listed: Vec<Listed>,
    device: DeviceChoice,
    /// Whether drift and hum are removed before staging.
    mends: bool,
    /// Of a download, an adaptation or a further model. Dropping it cancels that.
    progress: Option<(Arc<Mutex<Progress>>, Job)>,
}

/// What is being done, and the share that is done. `None` once it has ended.
type Progress = Option<(String, f32)>;

pub struct Reporter(Arc<Mutex<Progress>>, JobLink);

impl Reporter {
    pub fn set(&self, progress: Progress) -> ControlFlow<()> {
        if self.1.is_cancelled() {
            return ControlFlow::Break(());
        }
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = progress;
        self.1.context().request_repaint_after(std::time::Duration::from_millis(300));
        ControlFlow::Continue(())
    }
}

impl Drop for Reporter {
    fn drop(&mut self) {
        _ = self.set(None);
    }
}

impl Models {
    /// With the models that are `named`, else those that are remembered.
    pub fn new(
        named: Vec<PathBuf>,
        catalogue: Catalogue,
        device: DeviceChoice,
        mends: bool,
        shell: &mut Shell,
    ) -> Self {
        let library = Library::in_data_folder(&shell.data_folder);
        let chosen =
            library.locate_all(if named.is_empty() { &shell.settings.models } else { &named });
        let chosen = chosen.map_err(|error| shell.show(Notice::error(error)));
        let models = Self {
            chosen: chosen.unwrap_or(vec![Weights::Starter]),
            device,
            mends,
            remember: false,
            library,
            catalogue,
            // With no early stopping, the held-out nights have no say in the result.
            adaptation: Recipe { patience: 0, check_every: 1000, ..Recipe::fine_tuning() },
            listed: Vec::new(),
            progress: None,
        };
        models.offer(shell);
        models
    }

    pub fn progress(&self) -> Progress {
        self.progress.as_ref()?.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub fn setup(&self) -> Setup {
        Setup { library: self.library.clone(), device: self.device, mends: self.mends }
    }

    pub fn status(&self, action: ModelAction) -> Status {
        match action {
            ModelAction::Adapt => Status::when(self.progress().is_none()),
            ModelAction::Models | ModelAction::ChooseModel => Status::ENABLED,
        }
    }

    pub fn act(&mut self, action: ModelAction, shell: &mut Shell) {
        match action {
            ModelAction::Models => shell.then(ModelCommand::List),
            ModelAction::Adapt => self.adapt(shell),
            ModelAction::ChooseModel => {
                let dialog = shell.file_dialog("Choose a model", "Models", &model::EXTENSIONS);
                shell.when_picked(dialog.pick_file(), ModelCommand::Import);
            }
        }
    }

    /// Takes in whether the chosen model could be loaded for staging.
    pub fn follow(&mut self, loaded: Result<(), Misfit>, shell: &mut Shell) {
        match loaded {
            Ok(()) => self.remember_model(shell),
            Err(Misfit::Detector(detector)) => {
                self.chosen.retain(|own| *own != detector);
                if self.chosen.is_empty() {
                    let usual = self.library.locate_all(&shell.settings.models).ok();
                    let usual = usual.filter(|usual| !usual.contains(&detector));
                    self.chosen = usual.unwrap_or(vec![Weights::Starter]);
                }
                self.remember = false;
                shell.then(Restage);
                shell.then(ModelCommand::Add(detector));
            }
            Err(Misfit::Unreadable(why)) => {
                (self.chosen, self.remember) = (vec![Weights::Starter], false);
                shell.show(Notice::new(Level::Error, why));
            }
        }
    }

    pub fn apply(&mut self, command: ModelCommand, night: Option<Shown>, shell: &mut Shell) {
        let (library, catalogue) = (self.library.clone(), self.catalogue.clone());
        match command {
            ModelCommand::Use(weights) => {
                (self.chosen, self.remember) = (weights, true);
                if night.is_none()
                    && load_all(&self.chosen).is_ok_and(|models| {
                        models.iter().all(|model| model.interface().task == Task::Stages)
                    })
                {
                    self.remember_model(shell);
                }
                shell.then(Restage);
            }
            ModelCommand::Add(weights) => {
                night.into_iter().for_each(|night| self.add(weights.clone(), &night, shell))
            }
            ModelCommand::Import(path) => {
                shell.jobs.job("Importing the model").run_to_end(move || {
                    match import(&path, &library, &catalogue) {
                        Ok(weights) => {
                            vec![ModelCommand::Use(weights).into(), ModelCommand::List.into()]
                        }
                        Err(error) => vec![Notice::error(error).into()],
                    }
                })
            }
            ModelCommand::List => shell.jobs.job("Listing the models").run_to_end(move || {
                vec![ModelCommand::Listed(library.all().into_iter().map(list).collect()).into()]
            }),
            ModelCommand::Listed(listed) => self.listed = listed,
            ModelCommand::Download(set) => self.download(set, shell),
            ModelCommand::HideStarterLine => {
                shell.change_settings(|settings| settings.hide_starter_line = true)
            }
            ModelCommand::Cancel => self.progress = None,
        }
    }

    fn remember_model(&mut self, shell: &mut Shell) {
        if std::mem::take(&mut self.remember) {
            let models: Vec<_> = self.chosen.iter().map(Weights::name_or_path).collect();
            shell.change_settings(move |settings| settings.models.clone_from(&models));
        }
    }

    fn start_long_task(
        &mut self,
        shell: &mut Shell,
        work: impl FnOnce(&Reporter) -> anyhow::Result<Vec<Command>> + Send + 'static,
    ) {
        let progress = Arc::new(Mutex::new(Some(("Starting".into(), 0.0))));
        let shared = Arc::clone(&progress);
        shell.then(CloseDialog);
        let job = shell.jobs.job("The work on the model").priority(Priority::Awaited).start(
            move |link| {
                let reporter = Reporter(shared, link.clone());
                match work(&reporter) {
                    Ok(commands) => commands.into_iter().for_each(|command| link.send(command)),
                    Err(error) => link.send(Notice::error(format!("{error:#}"))),
                }
                link.send(ModelCommand::List);
            },
        );
        self.progress = Some((progress, job));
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

/// Gives the models to stage with: this one, or all the recommended ones if it is one of those.
/// Where the library has another model of the file's name, the file is used where it lies.
fn import(path: &Path, library: &Library, catalogue: &Catalogue) -> anyhow::Result<Vec<Weights>> {
    let path = &catalogue.whole_of(path);
    let model = catalogue.load(path)?;
    let stored = library.add(&model);
    if Set::Recommended.names().contains(&model.card.name.as_str())
        && library.find(&model.card.name).is_some()
    {
        return Ok(library.recommended());
    }
    Ok(vec![Weights::File(stored.or_else(|_| std::path::absolute(path))?)])
}
