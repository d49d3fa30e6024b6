//! The model at work on the open night, and its confidence.

pub mod bands;
pub mod pairs;
pub mod status;
#[cfg(test)]
mod tests;
pub mod worker;

use std::sync::Arc;

use hypnolens_core::time::Epoch;
use hypnolens_model::library::Weights;

use self::worker::{Failure, Misfit, News, Setup, Staging, StagingRequest};
use crate::night::Night;
use crate::night::commands::Restage;
use crate::night::confidence::Confidence;
use crate::shell::Shell;
use crate::shell::actions::{StagingAction, Status};
use crate::shell::jobs::Jobs;
use crate::traces::signals::Signals;

#[derive(Default)]
pub struct Stages {
    /// The latest run, unless it failed or was cancelled.
    pub run: Option<Staging>,
    /// Why the last run gave nothing.
    pub failure: Option<String>,
    /// What staging had to leave out or do differently.
    pub notes: Vec<String>,
    /// Says what became of stored stages that were another model's.
    pub model_note: Option<String>,
    /// An index into the rates on offer.
    pub rate: usize,
}

/// Among the rates on offer.
pub struct SetRate {
    pub index: usize,
}

impl Stages {
    pub fn status(&self, action: StagingAction, night: &Night) -> Status {
        match action {
            StagingAction::StageAgain => Status::ENABLED,
            StagingAction::CancelStaging => Status::when(self.is_running()),
            StagingAction::Pairs => Status::when(self.has_every_rate(night)),
        }
    }

    pub fn act(&mut self, action: StagingAction, night: &mut Night, shell: &mut Shell) {
        match action {
            StagingAction::StageAgain => shell.then(Restage),
            StagingAction::CancelStaging => self.cancel(night),
            // This only opens a dialog.
            StagingAction::Pairs => {}
        }
    }

    pub fn is_running(&self) -> bool {
        self.run.as_ref().is_some_and(Staging::is_running)
    }

    /// The run, once it has results that the scorer may see.
    pub fn on_show(&self, night: &Night) -> Option<&Staging> {
        self.run.as_ref().filter(|run| run.staged_epochs > 0 && !night.review.state().is_blind)
    }

    pub fn has_every_rate(&self, night: &Night) -> bool {
        self.on_show(night).is_some()
    }

    /// What the bands show: the chosen rate, unless only the stored stages are at hand.
    pub fn confidence<'a>(&'a self, night: &'a Night) -> &'a Confidence {
        let chosen = |run: &'a Staging| &run.confidence[self.rate.min(run.confidence.len() - 1)];
        self.on_show(night).map_or(&night.epoch_confidence, chosen)
    }

    pub fn start(
        &mut self,
        night: &mut Night,
        signals: &Signals,
        models: Vec<Weights>,
        setup: Setup,
        jobs: &Jobs,
    ) {
        let job = StagingRequest {
            recording: Arc::clone(&night.view),
            voters: signals.voters(),
            models,
            setup,
        };
        let in_view = Epoch::at(night.page.start);
        let stored = night.review.state().prediction.as_ref();
        (self.run, self.failure) = (Some(Staging::start(job, stored, in_view, jobs)), None);
        self.notes.clear();
        self.publish(night);
    }

    fn publish(&self, night: &mut Night) {
        night.set_draft(self.run.as_ref().and_then(Staging::draft));
        let run = self.run.as_ref().filter(|run| run.staged_epochs > 0);
        night.set_live_stages(run.map(|run| run.prediction.clone()));
    }

    /// Puts an ended run's stages under the marks, and says so if they were another model's.
    pub fn store(&mut self, night: &mut Night) {
        let Some(staging) = self.run.as_ref().filter(|staging| !staging.is_running()) else {
            return;
        };
        let (new, is_final) = (&staging.prediction.model, night.has_final_stages());
        let old = night.review.state().prediction.as_ref().map(|stored| &stored.model);
        let is_replaced = |old: &&String| *old != new && !night.scorers.is_adjudicating();
        self.model_note = old.filter(is_replaced).map(|old| match is_final {
            true => format!(
                "The signed-off stages stay those of {old}. The confidence is that of {new}."
            ),
            false => {
                format!("In the epochs that you have not reviewed, the stages of {new} have replaced those of {old}.")
            }
        });
        if !is_final {
            night.review.set_prediction(&staging.prediction);
        }
    }

    /// Goes back to the stored stages. If there are none, those done so far are kept.
    fn cancel(&mut self, night: &mut Night) {
        match &mut self.run {
            Some(staging) if !staging.is_running() => {}
            Some(staging)
                if staging.staged_epochs > 0 && night.review.state().prediction.is_none() =>
            {
                staging.cancel();
                night.review.set_prediction(&staging.prediction);
            }
            _ => self.run = None,
        }
        self.publish(night);
    }

    /// Takes in the worker's results. Gives back whether the model could be loaded, once that is known.
    pub fn follow(&mut self, night: &mut Night) -> Option<Result<(), Misfit>> {
        let (mut loaded, mut changed) = (None, false);
        while let Some(staging) = &mut self.run
            && let Some(news) = staging.poll()
        {
            changed = true;
            match news {
                News::ModelLoaded => loaded = Some(Ok(())),
                News::Notice(notice) => self.notes.push(notice),
                News::Rows => {}
                News::Ended(Ok(())) => self.store(night),
                News::Ended(Err(failure)) => {
                    self.run = None;
                    match failure {
                        Failure::Model(why) => loaded = Some(Err(why)),
                        Failure::Night(why) => self.failure = Some(why),
                    }
                }
            }
        }
        if changed {
            self.publish(night);
        }
        loaded
    }
}
