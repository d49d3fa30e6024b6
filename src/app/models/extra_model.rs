//! Runs an extra model on the open night. A staging model is added as another scorer, and an
//! arousal model proposes events.

use std::sync::Arc;

use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::Prediction;
use hypnolens_model::library::ModelSource;
use hypnolens_model::{
    ArousalDetection, ChannelSelection, Ensemble, ModelTask, OutputRate, StageError, StagingEvent,
};

use super::ModelManager;
use super::long_task::ProgressReporter;
use crate::command::Command;
use crate::events::EventCommand;
use crate::night::commands::NightCommand;
use crate::shell::Shell;
use crate::traces::NightView;

impl ModelManager {
    pub(super) fn start_extra_model(
        &mut self,
        weights: ModelSource,
        night: &NightView,
        shell: &mut Shell,
    ) {
        let recording = Arc::clone(&night.recording);
        let view = Arc::clone(&night.view);
        let channels = night.signals.staged_channels();
        let timing = night.scorers.user_scoring.timing;
        let setup = self.staging_setup();
        self.start_long_task("Running the extra model", shell, move |reporter| {
            let mut model = setup.load_ensemble(std::slice::from_ref(&weights))?;
            let result = match model.task() {
                ModelTask::Arousals => detect_arousals(&mut model, &view, reporter)
                    .map(|detection| EventCommand::ArousalModelFinished(detection).into()),
                ModelTask::Stages => {
                    stage(&mut model, &view, &channels, reporter).map(|prediction| {
                        let hypnogram = prediction.to_hypnogram(timing);
                        NightCommand::AddModel(weights.name_or_path(), hypnogram).into()
                    })
                }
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
) -> Result<ArousalDetection, StageError> {
    let name = model.name();
    let mut fraction = 0.0;
    let mut probabilities_by_rate =
        model.detect(recording, &[ArousalDetection::RATE], |event| {
            if let StagingEvent::Progress(done) = event {
                fraction = done;
            }
            reporter.report(format!("Running {name}"), fraction)
        })?;
    Ok(ArousalDetection::new(name, probabilities_by_rate.remove(0)))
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
    model.stage(recording, channels, &[OutputRate::EPOCH], |event| {
        match event {
            StagingEvent::Progress(done) => fraction = done,
            StagingEvent::Rows(rows) => probabilities.extend(rows.into_iter().flatten()),
            _ => {}
        }
        reporter.report(format!("Running {name}"), fraction)
    })?;
    Ok(Prediction { model: name, probabilities })
}
