//! Runs the model on the open night, and shows its progress and its confidence.

pub mod bands;
pub mod pairs;
pub mod run;
pub mod status;
#[cfg(test)]
mod tests;
pub mod worker;

use std::sync::Arc;

use hypnolens_core::time::Epoch;
use hypnolens_model::library::ModelSource;

use self::run::{RunUpdate, StagingRun};
use self::worker::{ModelSetup, StagingFailure, StagingRequest, UnsuitableModel};
use crate::night::NightState;
use crate::night::commands::Restage;
use crate::night::confidence::Confidence;
use crate::shell::Shell;
use crate::shell::actions::{ActionStatus, StagingAction};
use crate::shell::jobs::Jobs;
use crate::traces::signals::SignalState;

/// The state of automatic staging for the open night.
#[derive(Default)]
pub struct StagingState {
    /// The latest run, unless it failed or was cancelled.
    pub run: Option<StagingRun>,
    /// Why the latest run failed.
    pub failure: Option<String>,
    /// Notes on what staging had to leave out or do differently.
    pub notes: Vec<String>,
    /// A note on what became of stored stages that came from another model.
    model_change_note: Option<String>,
    /// The rate that the confidence bands show, as an index into the run's `confidence`.
    pub rate_index: usize,
}

/// A command that chooses the rate of the confidence bands.
pub struct SetConfidenceRate {
    /// An index into the run's `confidence`.
    pub index: usize,
}

impl StagingState {
    /// Says whether an action is available.
    pub fn status(&self, action: StagingAction, night: &NightState) -> ActionStatus {
        match action {
            StagingAction::StageAgain => ActionStatus::ENABLED,
            StagingAction::CancelStaging => ActionStatus::enabled_if(self.is_running()),
            StagingAction::Pairs => ActionStatus::enabled_if(self.has_fast_rates(night)),
        }
    }

    /// Carries out an action from a key or a menu.
    pub fn act(&mut self, action: StagingAction, night: &mut NightState, shell: &mut Shell) {
        match action {
            StagingAction::StageAgain => shell.follow_up(Restage),
            StagingAction::CancelStaging => self.cancel(night),
            // This only opens a dialog.
            StagingAction::Pairs => {}
        }
    }

    pub fn is_running(&self) -> bool {
        self.run.as_ref().is_some_and(StagingRun::is_running)
    }

    /// Returns the run once it has results, unless the user scores blind.
    pub fn visible_run(&self, night: &NightState) -> Option<&StagingRun> {
        self.run.as_ref().filter(|run| run.staged_epochs > 0 && !night.review.state().is_blind)
    }

    /// Whether rates faster than one output per epoch can be shown. The review does not store them.
    pub fn has_fast_rates(&self, night: &NightState) -> bool {
        self.visible_run(night).is_some()
    }

    /// Returns the confidence at the chosen rate, or per epoch if only the stored stages are
    /// available.
    pub fn confidence<'a>(&'a self, night: &'a NightState) -> &'a Confidence {
        match self.visible_run(night) {
            Some(run) => &run.confidence[self.rate_index.min(run.confidence.len() - 1)],
            None => &night.epoch_confidence,
        }
    }

    /// Starts a run of `models` on the night, which cancels any earlier run.
    pub fn start(
        &mut self,
        night: &mut NightState,
        signals: &SignalState,
        models: Vec<ModelSource>,
        setup: ModelSetup,
        jobs: &Jobs,
    ) {
        let request = StagingRequest {
            recording: Arc::clone(&night.view),
            channels: signals.staged_channels(),
            models,
            setup,
        };
        let first_visible = Epoch::containing(night.page.start);
        let stored = night.review.state().prediction.as_ref();
        self.run = Some(StagingRun::start(request, stored, first_visible, jobs));
        self.failure = None;
        self.notes.clear();
        self.publish(night);
    }

    /// Hands the run's results so far to the night, which shows them.
    fn publish(&self, night: &mut NightState) {
        night.set_draft(self.run.as_ref().and_then(StagingRun::draft));
        let run = self.run.as_ref().filter(|run| run.staged_epochs > 0);
        night.set_live_prediction(run.map(|run| run.prediction.clone()));
    }

    /// Stores a finished run's stages in the review, unless it is signed off. The user's own
    /// marks stay. If the stored stages came from another model, a note says what became of them.
    pub fn store_prediction(&mut self, night: &mut NightState) {
        let Some(run) = self.run.as_ref().filter(|run| !run.is_running()) else { return };
        self.model_change_note = describe_model_change(night, &run.prediction.model);
        if !night.has_final_stages() {
            night.review.set_prediction(&run.prediction);
        }
    }

    /// Stops the run and goes back to the stored stages. If there are none, it keeps the epochs
    /// that are staged so far.
    fn cancel(&mut self, night: &mut NightState) {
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
    pub fn update(&mut self, night: &mut NightState) -> Option<Result<(), UnsuitableModel>> {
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
                RunUpdate::Ended(Ok(())) => self.store_prediction(night),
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
fn describe_model_change(night: &NightState, new_model: &str) -> Option<String> {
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
