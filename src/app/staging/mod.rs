//! Runs the model on the open night, and shows its progress and its confidence.

pub mod bands;
pub mod pairs;
mod run;
pub mod status;
#[cfg(test)]
mod tests;
pub mod worker;

use std::sync::Arc;

use hypnolens_core::time::Epoch;
use hypnolens_model::library::Weights;

use self::run::RunUpdate;
use self::worker::{Misfit, Setup, Staging, StagingFailure, StagingRequest};
use crate::night::Night;
use crate::night::commands::Restage;
use crate::night::confidence::Confidence;
use crate::shell::Shell;
use crate::shell::actions::{StagingAction, Status};
use crate::shell::jobs::Jobs;
use crate::traces::signals::Signals;

/// The state of automatic staging for the open night.
#[derive(Default)]
// RENAME: StagingState
pub struct Stages {
    /// The latest run, unless it failed or was cancelled.
    pub run: Option<Staging>,
    /// Why the latest run failed.
    pub failure: Option<String>,
    /// Notes on what staging had to leave out or do differently.
    pub notes: Vec<String>,
    /// A note on what became of stored stages that came from another model.
    model_change_note: Option<String>,
    /// The rate that the confidence bands show, as an index into the run's `confidence`.
    // RENAME: rate_index
    pub rate: usize,
}

/// A command that chooses the rate of the confidence bands.
// RENAME: SetConfidenceRate
pub struct SetRate {
    /// An index into the run's `confidence`.
    pub index: usize,
}

impl Stages {
    /// Says whether an action is available.
    pub fn status(&self, action: StagingAction, night: &Night) -> Status {
        match action {
            StagingAction::StageAgain => Status::ENABLED,
            StagingAction::CancelStaging => Status::when(self.is_running()),
            StagingAction::Pairs => Status::when(self.has_every_rate(night)),
        }
    }

    /// Carries out an action from a key or a menu.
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

    /// Returns the run once it has results, unless the user scores blind.
    // RENAME: visible_run
    pub fn on_show(&self, night: &Night) -> Option<&Staging> {
        self.run.as_ref().filter(|run| run.staged_epochs > 0 && !night.review.state().is_blind)
    }

    /// Whether rates faster than one output per epoch can be shown. The review does not store them.
    // RENAME: has_fast_rates
    pub fn has_every_rate(&self, night: &Night) -> bool {
        self.on_show(night).is_some()
    }

    /// Returns the confidence at the chosen rate, or per epoch if only the stored stages are available.
    pub fn confidence<'a>(&'a self, night: &'a Night) -> &'a Confidence {
        match self.on_show(night) {
            Some(run) => &run.confidence[self.rate.min(run.confidence.len() - 1)],
            None => &night.epoch_confidence,
        }
    }

    /// Starts a run of `models` on the night, which cancels any earlier run.
    pub fn start(
        &mut self,
        night: &mut Night,
        signals: &Signals,
        models: Vec<Weights>,
        setup: Setup,
        jobs: &Jobs,
    ) {
        let request = StagingRequest {
            recording: Arc::clone(&night.view),
            voters: signals.voters(),
            models,
            setup,
        };
        let first_visible = Epoch::at(night.page.start);
        let stored = night.review.state().prediction.as_ref();
        self.run = Some(Staging::start(request, stored, first_visible, jobs));
        self.failure = None;
        self.notes.clear();
        self.publish(night);
    }

    /// Hands the run's results so far to the night, which shows them.
    fn publish(&self, night: &mut Night) {
        night.set_draft(self.run.as_ref().and_then(Staging::draft));
        let run = self.run.as_ref().filter(|run| run.staged_epochs > 0);
        night.set_live_prediction(run.map(|run| run.prediction.clone()));
    }

    /// Stores a finished run's stages in the review, unless it is signed off. The user's own
    /// marks stay. If the stored stages came from another model, a note says what became of them.
    // RENAME: store_prediction
    pub fn store(&mut self, night: &mut Night) {
        let Some(run) = self.run.as_ref().filter(|run| !run.is_running()) else { return };
        self.model_change_note = describe_model_change(night, &run.prediction.model);
        if !night.has_final_stages() {
            night.review.set_prediction(&run.prediction);
        }
    }

    /// Stops the run and goes back to the stored stages. If there are none, it keeps the epochs
    /// that are staged so far.
    fn cancel(&mut self, night: &mut Night) {
        if let Some(run) = &mut self.run
            && run.is_running()
        {
            if run.staged_epochs > 0 && night.review.state().prediction.is_none() {
                run.cancel();
                night.review.set_prediction(&run.prediction);
            } else {
                self.run = None;
            }
        }
        self.publish(night);
    }

    /// Takes in the worker's new results. In the frame in which it becomes known whether the model
    /// could be loaded, it returns that outcome.
    // RENAME: update
    pub fn follow(&mut self, night: &mut Night) -> Option<Result<(), Misfit>> {
        let mut load_outcome = None;
        let mut has_changed = false;
        while let Some(run) = &mut self.run
            && let Some(update) = run.poll()
        {
            has_changed = true;
            match update {
                RunUpdate::ModelLoaded => load_outcome = Some(Ok(())),
                RunUpdate::Note(note) => self.notes.push(note),
                RunUpdate::NewStages => {}
                RunUpdate::Ended(Ok(())) => self.store(night),
                RunUpdate::Ended(Err(failure)) => {
                    self.run = None;
                    match failure {
                        StagingFailure::Model(problem) => load_outcome = Some(Err(problem)),
                        StagingFailure::Recording(reason) => self.failure = Some(reason),
                    }
                }
            }
        }
        if has_changed {
            self.publish(night);
        }
        load_outcome
    }
}

/// Says what happens to the stored stages, if they came from a model other than `new_model`.
fn describe_model_change(night: &Night, new_model: &str) -> Option<String> {
    let old_model = &night.review.state().prediction.as_ref()?.model;
    if old_model == new_model || night.scorers.is_adjudicating() {
        return None;
    }
    Some(if night.has_final_stages() {
        format!(
            "The signed-off stages stay those of {old_model}. The confidence is that of {new_model}."
        )
    } else {
        format!(
            "In the epochs that you have not reviewed, the stages of {new_model} have replaced those of {old_model}."
        )
    })
}
