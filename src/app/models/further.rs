//! Further models on the open night: a stager becomes a row among the scorers, and a detector a band.

use std::sync::Arc;

use hypnolens_core::scoring::Prediction;
use hypnolens_model::library::Weights;
use hypnolens_model::{Detection, Rate, StageError, StagingEvent, Task};

use super::Models;
use crate::command::Command;
use crate::events::EventCommand;
use crate::night::commands::NightCommand;
use crate::shell::Shell;
use crate::traces::Shown;

impl Models {
    pub(super) fn add(&mut self, weights: Weights, night: &Shown, shell: &mut Shell) {
        let (recording, view, voters) =
            (Arc::clone(&night.recording), Arc::clone(&night.view), night.signals.voters());
        let (timing, setup) = (night.scorers.own.timing, self.setup());
        self.start_long_task(shell, move |reporter| {
            let mut stager = setup.ensemble(std::slice::from_ref(&weights))?;
            let (name, mut rows, mut share) = (stager.name(), Vec::new(), 0.0);
            let listen = |event| {
                match event {
                    StagingEvent::Progress(done) => share = done,
                    StagingEvent::Rows(next) => rows.extend(next.into_iter().flatten()),
                    _ => {}
                }
                reporter.set(Some((format!("Running {name}"), share)))
            };
            let result = match stager.task() {
                Task::Arousals => {
                    stager.detect(&view, &[Detection::RATE], listen).map(|mut found| {
                        EventCommand::Detected(Detection::new(name, found.remove(0))).into()
                    })
                }
                Task::Stages => stager.stage(&view, &voters, &[Rate::EPOCH], listen).map(|()| {
                    let hypnogram =
                        Prediction { model: name, probabilities: rows }.to_hypnogram(timing);
                    NightCommand::AddModel(weights.name_or_path(), hypnogram).into()
                }),
            };
            match result {
                Ok(command) => Ok(vec![Command::ForRecording(recording, Box::new(command))]),
                Err(StageError::Cancelled) => Ok(Vec::new()),
                Err(error) => {
                    anyhow::bail!("cannot run {} on this recording: {error}", stager.name())
                }
            }
        });
    }
}
