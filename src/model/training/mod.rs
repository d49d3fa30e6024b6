//! Trains a network on scored and simulated nights, and measures it on others.
//!
//! [`cohort`] finds the nights, and a [`Recipe`] holds the settings. [`TrainingJob::run`] then
//! draws batches of windows (`sampling`), learns from each (`learner`), and validates at intervals
//! (`run`).

pub mod adapting;
mod arousals;
mod augment;
mod card;
mod checkpoint;
pub mod cohort;
mod donors;
mod evaluation;
mod learner;
mod loss;
mod optimizer;
mod recipe;
mod reshape;
mod run;
mod sampling;
mod source;
mod teacher;
#[cfg(test)]
mod tests;
mod weights;

use std::ops::ControlFlow;
use std::path::PathBuf;

use anyhow::ensure;
use burn::tensor::Device;
use hypnolens_core::recording::Recording;
use hypnolens_core::warning::{Warning, WarningCode};

pub use self::card::describe_nights;
use self::checkpoint::Checkpoint;
pub use self::checkpoint::ValidationCheck;
pub use self::cohort::ScoredNight;
pub use self::evaluation::Evaluation;
pub use self::recipe::{DataSet, Recipe};
use self::sampling::Sampler;
use crate::kernels::TrainingOperators;
use crate::kernels::cpu::InstructionSet;
use crate::kernels::gpu::{Gpu, catch_driver_panic};
use crate::networks::NetworkKind;
use crate::{DeviceChoice, Model, NetworkDesign};

/// Everything that one training run needs: its settings, nights, models and device.
pub struct TrainingJob {
    pub recipe: Recipe,
    /// The nights of each of the recipe's data sets.
    pub sets: Vec<Vec<ScoredNight>>,
    /// The nights that are held out to measure the model.
    pub validation: Vec<ScoredNight>,
    /// The model to fine-tune. Without one, training starts from random weights.
    pub base_model: Option<Model>,
    /// The model that the recipe names as its teacher.
    pub teacher: Option<Model>,
    pub device: DeviceChoice,
    /// A file that is written at every check. If it exists at the start, the run resumes from it.
    pub checkpoint: Option<PathBuf>,
}

/// The progress that a training run reports.
pub enum TrainingEvent<'a> {
    /// Something that the user should know, such as a night that was left out.
    Notice(Warning),
    /// This night has been read through, before the first step.
    NightRead(PathBuf),
    /// This many steps are done.
    Step(usize),
    /// The model has been validated. These are the learning curve so far, and the model that would
    /// be kept if training ended now.
    Checked(&'a [ValidationCheck], &'a Model),
}

/// Receives the progress of a run, and cancels the run by returning `Break`.
type Listener<'a> = dyn FnMut(TrainingEvent) -> ControlFlow<()> + 'a;

/// The result of a training run that came to its end.
pub struct TrainingOutcome {
    pub model: Model,
    /// The validation figures before the first step.
    pub before: ValidationCheck,
    /// The validation figures of `model`.
    pub after: ValidationCheck,
}

impl TrainingJob {
    /// Trains the model, and returns `None` if `listener` cancels.
    pub fn run(&self, listener: &mut Listener) -> anyhow::Result<Option<TrainingOutcome>> {
        self.run_on(self.device.wants_gpu().then(Gpu::shared), listener)
    }

    /// Trains on `gpu` if one is given and works, and otherwise on the CPU.
    fn run_on(
        &self,
        gpu: Option<Result<Gpu, String>>,
        listener: &mut Listener,
    ) -> anyhow::Result<Option<TrainingOutcome>> {
        self.recipe.validate()?;
        self.validate_coarse_steps()?;
        let mut checkpoint = Checkpoint::resume_or_start(self)?;
        let sampler = Sampler::new(
            &self.recipe,
            &self.sets,
            self.teacher.as_ref(),
            self.design().interface(),
            self.channels(),
            listener,
        )?;
        let Some(sampler) = sampler else { return Ok(None) };

        if let Some(gpu) = gpu {
            let notice = match gpu {
                Ok(gpu) => {
                    let attempt = catch_driver_panic(|| {
                        let operators = TrainingOperators::Burn;
                        Ok(self.train(&sampler, &mut checkpoint, gpu.device, operators, listener))
                    });
                    match attempt {
                        Ok(outcome) => return outcome,
                        Err(cause) => format!(
                            "The GPU failed ({cause}), so training goes on from step {} on the CPU.",
                            checkpoint.last_checked_step()
                        ),
                    }
                }
                Err(cause) => {
                    format!("The GPU cannot be used ({cause}), so training runs on the CPU.")
                }
            };
            if listener(TrainingEvent::Notice(Warning::new(WarningCode::Substituted, notice)))
                .is_break()
            {
                return Ok(None);
            }
        }
        let operators = TrainingOperators::Fused(InstructionSet::best());
        self.train(&sampler, &mut checkpoint, Device::flex(), operators, listener)
    }

    /// Refuses coarse steps for a network that could not be made whole after them.
    fn validate_coarse_steps(&self) -> anyhow::Result<()> {
        let is_possible = match self.design() {
            NetworkDesign::USleep(architecture) => {
                self.recipe.coarse_level < architecture.filters.len() - 1
                    && architecture.filters.is_sorted()
                    && architecture.dense_channels <= architecture.filters[0]
            }
            _ => false,
        };
        ensure!(
            self.recipe.coarse_steps == 0 || is_possible,
            "coarse_steps needs a U-Sleep whose filters do not shrink, and reach beyond coarse_level"
        );
        Ok(())
    }

    /// The design of the network that is trained: the base model's, or else the recipe's.
    fn design(&self) -> NetworkDesign {
        match &self.base_model {
            Some(model) => model.network.design(),
            None => self.recipe.design(),
        }
    }

    /// The labels of the network's fixed set of channels. It is empty if any EEG and EOG will do.
    fn channels(&self) -> &[String] {
        match &self.base_model {
            Some(model) => &model.card.channels,
            None => &self.recipe.channels,
        }
    }

    /// Gives an arousal detector whose recipe names no channels all those of the first night.
    pub fn fill_in_detector_channels(&mut self) -> anyhow::Result<()> {
        if self.recipe.architecture != Some(NetworkKind::Arousal) || !self.channels().is_empty() {
            return Ok(());
        }
        if let Some(first_night) = self.sets.iter().flatten().next() {
            let channels = Recording::open(&first_night.path)?.channels;
            self.recipe.channels = channels.into_iter().map(|channel| channel.label).collect();
        }
        Ok(())
    }
}
