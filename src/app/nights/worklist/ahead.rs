//! Stages the next nights of the work list while the models have nothing else to do.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use hypnolens_core::recording::Recording;
use hypnolens_core::time::Time;
use hypnolens_formats::review::StagedAhead;
use hypnolens_model::library::Weights;
use hypnolens_settings::montages::Montages;

use super::still_to_do;
use crate::models::Models;
use crate::shell::Shell;
use crate::shell::jobs::{Job, JobLink};
use crate::shell::notices::sentence;
use crate::shell::priority::Priority;
use crate::staging::worker::{self, Setup, StagingRequest};
use crate::traces::signals;

pub(super) const NIGHTS_AHEAD: usize = 10;

pub enum AheadCommand {
    /// The scorer is working through this folder.
    Begin(PathBuf),
    Allow(bool),
    Report(PathBuf, Option<Outcome>),
}

pub enum Outcome {
    Running,
    Staged,
    Failed(String),
}

#[derive(Default)]
pub struct Ahead {
    folder: Option<PathBuf>,
    run: Option<(Plan, Job)>,
    pub(super) outcomes: BTreeMap<PathBuf, Outcome>,
}

#[derive(Clone, PartialEq)]
struct Plan {
    folder: PathBuf,
    open: Option<PathBuf>,
    scorer: String,
    models: Vec<Weights>,
}

impl Ahead {
    pub fn apply(&mut self, command: AheadCommand, shell: &mut Shell) {
        match command {
            AheadCommand::Begin(folder) => (self.folder, self.run) = (Some(folder), None),
            AheadCommand::Allow(is_on) => {
                shell.change_settings(move |settings| settings.never_stage_ahead = !is_on)
            }
            AheadCommand::Report(path, Some(outcome)) => drop(self.outcomes.insert(path, outcome)),
            AheadCommand::Report(path, None) => drop(self.outcomes.remove(&path)),
        }
    }

    /// Starts again whenever what lies ahead has changed.
    pub fn follow(
        &mut self,
        open: Option<&PathBuf>,
        is_busy: bool,
        models: &Models,
        shell: &Shell,
    ) {
        let folder = self.folder.as_ref().filter(|_| !is_busy && !shell.settings.never_stage_ahead);
        let plan = folder.map(|folder| Plan {
            folder: folder.clone(),
            open: open.cloned(),
            scorer: shell.scorer.clone(),
            models: models.chosen.clone(),
        });
        if plan.as_ref() == self.run.as_ref().map(|(plan, _)| plan) {
            return;
        }
        self.run = plan.map(|plan| {
            let job = plan.clone().start(models.setup(), shell);
            (plan, job)
        });
    }
}

impl Plan {
    fn start(self, setup: Setup, shell: &Shell) -> Job {
        let data_folder = shell.data_folder.clone();
        let job = shell.jobs.job("Staging the next nights").priority(Priority::Awaited);
        job.start(move |link| self.carry_out(&setup, &data_folder, link))
    }

    fn carry_out(&self, setup: &Setup, data_folder: &Path, link: &JobLink) {
        let report =
            |path: &Path, outcome| link.send(AheadCommand::Report(path.to_owned(), outcome));
        // The work list and the window say so themselves if these cannot be read.
        let nights = still_to_do(&self.folder, self.open.as_ref(), &self.scorer, data_folder);
        let montages = Montages::load(data_folder).unwrap_or_default();
        let (kept, is_wanted) = (StagedAhead::in_data_folder(data_folder), || !link.is_cancelled());
        let stage = |recording: &Recording| {
            let montage = montages.first_for(recording);
            let view = Arc::new(recording.view(&montage, Time::ZERO));
            let (voters, models) = (signals::voters(&view, &montage), self.models.clone());
            let job = StagingRequest { recording: view, voters, models, setup: setup.clone() };
            let prediction = worker::stage_epochs(&job, kept.get(recording), is_wanted)?;
            prediction.map(|own| kept.put(recording, &own).map_err(sentence)).transpose()
        };
        let next = nights.into_iter().flatten().take_while(|_| is_wanted()).take(NIGHTS_AHEAD);
        for (recording, review) in next {
            if review.is_none_or(|own| own.prediction.is_none()) {
                report(&recording.path, Some(Outcome::Running));
                let outcome = match stage(&recording) {
                    Ok(done) => done.map(|()| Outcome::Staged),
                    Err(why) => Some(Outcome::Failed(why)),
                };
                report(&recording.path, outcome);
            }
        }
    }
}
