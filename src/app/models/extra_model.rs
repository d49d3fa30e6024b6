//! Runs an extra model on the open night. A staging model is added as another scorer, and an
//! arousal model proposes events.

use std::sync::Arc;

use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::Prediction;
use hypnolens_model::library::Weights;
use hypnolens_model::{
    ChannelSelection, Detection, Ensemble, Rate, StageError, StagingEvent, Task,
};

use super::Models;
use super::long_task::ProgressReporter;
use crate::command::Command;
use crate::events::EventCommand;
use crate::night::commands::NightCommand;
use crate::shell::Shell;
use crate::traces::Shown;

impl Models {
    pub(super) fn start_extra_model(&mut self, weights: Weights, night: &Shown, shell: &mut Shell) {
        let recording = Arc::clone(&night.recording);
        let view = Arc::clone(&night.view);
        let channels = night.signals.voters();
        let timing = night.scorers.own.timing;
        let setup = self.setup();
        self.start_long_task("Running the extra model", shell, move |reporter| {
            let mut model = setup.ensemble(std::slice::from_ref(&weights))?;
            let result = match model.task() {
                Task::Arousals => detect_arousals(&mut model, &view, reporter)
                    .map(|detection| EventCommand::ArousalModelFinished(detection).into()),
                Task::Stages => stage(&mut model, &view, &channels, reporter).map(|prediction| {
                    let hypnogram = prediction.to_hypnogram(timing);
                    NightCommand::AddModel(weights.name_or_path(), hypnogram).into()
                }),
            };
            match result {
                Ok(command) => Ok(vec![Command::ForRecording(recording, Box::new(command))]),
                Err(StageError::Cancelled) => Ok(Vec::new()),
                Err(error) => {
                    anyhow::bail!("cannot run {} on this recording: {error}", model.name())
                }
            }
        });
    }
}

fn detect_arousals(
    model: &mut Ensemble,
    recording: &Recording,
    reporter: &ProgressReporter,
) -> Result<Detection, StageError> {
    let name = model.name();
    let mut fraction = 0.0;
    let mut probabilities_by_rate = model.detect(recording, &[Detection::RATE], |event| {
        if let StagingEvent::Progress(done) = event {
            fraction = done;
        }
        reporter.report(format!("Running {name}"), fraction)
    })?;
    Ok(Detection::new(name, probabilities_by_rate.remove(0)))
}

fn stage(
    model: &mut Ensemble,
    recording: &Recording,
    channels: &ChannelSelection,
    reporter: &ProgressReporter,
) -> Result<Prediction, StageError> {
    let name = model.name();
    let mut probabilities = Vec::new();
    let mut fraction = 0.0;
    model.stage(recording, channels, &[Rate::EPOCH], |event| {
        match event {
            StagingEvent::Progress(done) => fraction = done,
            StagingEvent::Rows(rows) => probabilities.extend(rows.into_iter().flatten()),
            _ => {}
        }
        reporter.report(format!("Running {name}"), fraction)
    })?;
    Ok(Prediction { model: name, probabilities })
}
