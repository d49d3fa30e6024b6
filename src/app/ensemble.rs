//! Further models on the open night: a stager becomes a row among the scorers, and a detector a band.

use std::sync::Arc;

use super::App;
use super::command::{Command, NightCommand};
use crate::model::library::{STARTER, Weights};
use crate::model::{Detection, Event, Rate, StageError, Task};
use crate::scoring::Prediction;

impl App {
    pub(super) fn add_model(&mut self, weights: Weights) {
        let Some(night) = &self.night else { return };
        let (recording, view, voters) =
            (Arc::clone(&night.recording), Arc::clone(&night.signals.view), night.signals.voters());
        let (timing, setup) = (night.scorers.own.timing, self.setup());
        self.start_long_task(move |reporter| {
            let (model, mut rows) = (weights.load()?, Vec::new());
            let (mut stager, name, mut share) =
                (setup.stager(&model), model.card.name.clone(), 0.0);
            let listen = |event| {
                match event {
                    Event::Progress(done) => share = done,
                    Event::Rows(next) => rows.extend(next.into_iter().flatten()),
                    _ => {}
                }
                reporter.set(Some((format!("Running {name}"), share)))
            };
            let result = match model.interface().task {
                Task::Arousals => stager
                    .detect(&view, &[Detection::RATE], listen)
                    .map(|mut found| NightCommand::Detected(Detection::new(name, found.remove(0)))),
                Task::Stages => stager.stage(&view, &voters, &[Rate::EPOCH], listen).map(|()| {
                    let hypnogram =
                        Prediction { model: name, probabilities: rows }.to_hypnogram(timing);
                    NightCommand::AddScoring(weights.path().unwrap_or(STARTER.into()), hypnogram)
                }),
            };
            match result {
                Ok(command) => Ok(vec![Command::For(recording, Box::new(command.into()))]),
                Err(StageError::Cancelled) => Ok(Vec::new()),
                Err(error) => {
                    anyhow::bail!("cannot run {} on this recording: {error}", model.card.name)
                }
            }
        });
    }
}
