//! Stages the next nights of the work list in the background, while the models are otherwise idle.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use hypnolens_core::recording::Recording;
use hypnolens_core::time::Time;
use hypnolens_formats::review::StagingCache;
use hypnolens_model::library::ModelSource;
use hypnolens_settings::montages::Montages;

use super::{NightsFolder, UnfinishedNight};
use crate::models::ModelManager;
use crate::shell::Shell;
use crate::shell::jobs::{Job, JobLink};
use crate::shell::notices::as_sentence;
use crate::shell::priority::Priority;
use crate::staging::worker::{self, ModelSetup, StagingRequest};
use crate::traces::signals;

/// How many of the coming nights are staged in advance.
pub(super) const NIGHTS_AHEAD: usize = 10;

/// A request or a report about staging in the background.
pub enum BackgroundStagingCommand {
    /// Names the folder that the user is working through.
    SetFolder(PathBuf),
    /// Switches background staging on or off, in the settings.
    SetEnabled(bool),
    /// Reports how far the job has come with a recording.
    ReportStatus(PathBuf, BackgroundStatus),
}

/// How far background staging has come with one night.
pub enum BackgroundStatus {
    /// Staging has not begun, or was cancelled.
    NotStaged,
    Running,
    Staged,
    /// Staging failed, for the reason in this sentence.
    Failed(String),
}

/// Runs the job that stages the coming nights, and keeps its reports for the work list.
#[derive(Default)]
pub struct BackgroundStaging {
    folder: Option<PathBuf>,
    run: Option<BackgroundRun>,
    statuses: BTreeMap<PathBuf, BackgroundStatus>,
}

/// The job for a plan. Dropping it cancels the job.
struct BackgroundRun {
    plan: StagingPlan,
    _job: Job,
}

/// Everything that decides which nights are staged, and how.
#[derive(Clone, PartialEq)]
struct StagingPlan {
    folder: NightsFolder,
    open_recording: Option<PathBuf>,
    models: Vec<ModelSource>,
}

impl BackgroundStaging {
    /// Carries out a command from the work list or the job.
    pub fn apply(&mut self, command: BackgroundStagingCommand, shell: &mut Shell) {
        match command {
            BackgroundStagingCommand::SetFolder(folder) => {
                self.folder = Some(folder);
                self.run = None;
            }
            BackgroundStagingCommand::SetEnabled(is_enabled) => {
                shell.change_settings(move |settings| settings.never_stage_ahead = !is_enabled)
            }
            BackgroundStagingCommand::ReportStatus(path, status) => {
                self.statuses.insert(path, status);
            }
        }
    }

    pub(super) fn status(&self, recording: &Path) -> &BackgroundStatus {
        self.statuses.get(recording).unwrap_or(&BackgroundStatus::NotStaged)
    }

    /// Stops the job while other work needs the models, and restarts it whenever its plan changes.
    pub fn update(
        &mut self,
        open_recording: Option<&PathBuf>,
        is_busy: bool,
        models: &ModelManager,
        shell: &Shell,
    ) {
        let may_run = !is_busy && !shell.settings.never_stage_ahead;
        let Some(folder) = self.folder.as_ref().filter(|_| may_run) else {
            self.run = None;
            return;
        };
        let plan = StagingPlan {
            folder: NightsFolder::new(folder.clone(), shell),
            open_recording: open_recording.cloned(),
            models: models.chosen.clone(),
        };
        if self.run.as_ref().is_none_or(|run| run.plan != plan) {
            let job = plan.clone().start(models.staging_setup(), shell);
            self.run = Some(BackgroundRun { plan, _job: job });
        }
    }
}

impl StagingPlan {
    fn start(self, setup: ModelSetup, shell: &Shell) -> Job {
        let job = shell.jobs.job("Staging the next nights").priority(Priority::Awaited);
        job.start(move |link| self.stage_nights(&setup, link))
    }

    /// Stages each of the coming nights whose review has no stages from a model yet.
    fn stage_nights(&self, setup: &ModelSetup, link: &JobLink) {
        // The work list and the window already tell the user if these cannot be read.
        let Ok(nights) = self.folder.unfinished_nights(self.open_recording.as_deref()) else {
            return;
        };
        let montages = Montages::load(&self.folder.data_folder).unwrap_or_default();

        for UnfinishedNight { recording, review } in nights.take(NIGHTS_AHEAD) {
            if link.is_cancelled() {
                break;
            }
            if review.is_some_and(|review| review.prediction.is_some()) {
                continue;
            }
            let report = |status| {
                link.send(BackgroundStagingCommand::ReportStatus(recording.path.clone(), status))
            };
            report(BackgroundStatus::Running);
            report(self.stage_night(&recording, &montages, setup, link));
        }
    }

    /// Stages one night, and stores the result in the data folder until that night is opened.
    fn stage_night(
        &self,
        recording: &Recording,
        montages: &Montages,
        setup: &ModelSetup,
        link: &JobLink,
    ) -> BackgroundStatus {
        let montage = montages.initial_montage(recording);
        let view = Arc::new(recording.view(&montage, Time::ZERO));
        let request = StagingRequest {
            channels: signals::staged_channels(&view, &montage),
            recording: view,
            models: self.models.clone(),
            setup: setup.clone(),
        };
        let store = StagingCache::in_data_folder(&self.folder.data_folder);
        match worker::stage_epochs(&request, store.get(recording), || !link.is_cancelled()) {
            Ok(Some(prediction)) => match store.put(recording, &prediction) {
                Ok(()) => BackgroundStatus::Staged,
                Err(error) => BackgroundStatus::Failed(as_sentence(error)),
            },
            Ok(None) => BackgroundStatus::NotStaged,
            Err(reason) => BackgroundStatus::Failed(reason),
        }
    }
}
