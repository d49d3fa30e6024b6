//! The training loop: it takes steps, validates at intervals, and chooses the model to keep.

use anyhow::ensure;
use burn::tensor::Device;

use super::checkpoint::{Checkpoint, ValidationCheck};
use super::learner::Learner;
use super::optimizer::Optimizer;
use super::sampling::Sampler;
use super::{Evaluation, Listener, TrainingEvent, TrainingJob, TrainingOutcome, card, weights};
use crate::kernels::TrainingOperators;
use crate::networks::parameters;
use crate::{Ensemble, Model, ModelCard, Network};

impl TrainingJob {
    /// Trains from `last_checkpoint` to the end, and returns `None` if `listener` cancels.
    ///
    /// `last_checkpoint` is updated at every check, so that another device can take over from it.
    pub(super) fn train(
        &self,
        sampler: &Sampler,
        last_checkpoint: &mut Checkpoint,
        device: Device,
        operators: TrainingOperators,
        listener: &mut Listener,
    ) -> anyhow::Result<Option<TrainingOutcome>> {
        let recipe = &self.recipe;
        let mut state = last_checkpoint.clone();
        let mut learner = self.new_learner(&state, device, operators);
        let mut steps_done = state.last_checked_step();
        let mut unchecked_losses = Vec::new();
        loop {
            let is_check_due = !unchecked_losses.is_empty()
                && (steps_done.is_multiple_of(recipe.check_every) || steps_done == recipe.steps);
            if state.curve.is_empty() || is_check_due {
                state.optimizer = learner.optimizer.state();
                self.record_check(&mut state, steps_done, &unchecked_losses)?;
                unchecked_losses.clear();
                last_checkpoint.clone_from(&state);
                if listener(TrainingEvent::Checked(&state.curve, &self.kept_model(&state)))
                    .is_break()
                {
                    return Ok(None);
                }
            }
            if steps_done == recipe.steps || self.has_stopped_improving(&state.curve) {
                return Ok(Some(TrainingOutcome {
                    model: self.kept_model(&state),
                    before: state.curve[0].clone(),
                    after: state.curve[self.kept_check_index(&state.curve)].clone(),
                }));
            }
            let loss = self.take_step(sampler, &mut learner, &mut state, steps_done)?;
            unchecked_losses.push(f64::from(loss));
            steps_done += 1;
            if listener(TrainingEvent::Step(steps_done)).is_break() {
                return Ok(None);
            }
        }
    }

    fn new_learner(
        &self,
        state: &Checkpoint,
        device: Device,
        operators: TrainingOperators,
    ) -> Learner {
        let design = self.design();
        let interface = design.interface();
        // A window has its EEG first, which a model for the EOG alone must skip.
        let first_input =
            usize::from(self.base_model.as_ref().is_some_and(|model| model.card.takes_eog));
        let mut learner = Learner {
            network: parameters::unflatten(&design, &state.weights, &device.clone().autodiff()),
            interface,
            loss: self.recipe.loss(&design),
            optimizer: Optimizer::new(&self.recipe, &state.optimizer, &device),
            device: device.autodiff(),
            operators,
            arousal_weight: self.recipe.arousal_weight,
            input_signals: first_input..first_input + interface.inputs,
        };
        // Coarse steps mean a long run, which gives the norms enough data for new statistics.
        if self.base_model.is_some() && self.recipe.coarse_steps == 0 {
            learner.freeze_norms();
        }
        learner
    }

    /// Learns from the batch of `step`, updates the weights in `state`, and returns the loss.
    fn take_step(
        &self,
        sampler: &Sampler,
        learner: &mut Learner,
        state: &mut Checkpoint,
        step: usize,
    ) -> anyhow::Result<f32> {
        let recipe = &self.recipe;
        if step > 0 && step == recipe.coarse_steps {
            state.average = parameters::flatten(&self.whole_network(&state.average, step));
            learner.network =
                parameters::unflatten(&self.design(), &state.average, &learner.device);
        }
        // Dropout is seeded for each step, so that a resumed run draws what an unbroken one does.
        learner.device.seed(recipe.seed.wrapping_add(step as u64));
        let decoder_level = if step < recipe.coarse_steps { recipe.coarse_level } else { 0 };
        let windows = sampler.batch(step)?;
        let learning_rate = recipe.learning_rate_at(step);
        let loss = learner.step(&windows, recipe.window_epochs, decoder_level, learning_rate);
        ensure!(
            loss.is_finite(),
            "training diverged at step {step}. Lower the recipe's learning_rate"
        );

        state.weights = parameters::flatten(&learner.network);
        // Early on the mean is a short one, or it would still hold the random start.
        let averaged_steps = recipe.average_steps.min(1 + (step + 1) / 6);
        let share = 1.0 / averaged_steps as f32;
        for (mean, weight) in state.average.iter_mut().zip(&state.weights) {
            *mean += share * (weight - *mean);
        }
        Ok(loss)
    }

    /// Builds a network that can stage from the weights after `step` steps. During the coarse steps
    /// the top of the decoder is untrained, so it is set to pass the coarse scores through.
    fn whole_network(&self, weights: &[f32], step: usize) -> Network {
        let mut network = parameters::unflatten(&self.design(), weights, &Device::flex());
        if let Network::USleep(usleep) = &mut network
            && (1..=self.recipe.coarse_steps).contains(&step)
        {
            weights::bypass_fine_decoder(usleep, self.recipe.coarse_level);
        }
        network
    }

    /// Validates the averaged weights, adds the result to the learning curve, and saves the
    /// checkpoint. `losses` are those of the steps since the previous check.
    fn record_check(
        &self,
        state: &mut Checkpoint,
        step: usize,
        losses: &[f64],
    ) -> anyhow::Result<()> {
        let evaluation = self.validate(self.whole_network(&state.average, step))?;
        let ranking = evaluation.ranking.as_ref();
        let [auprc, auroc, _] = ranking.map(|ranking| ranking.figures()).unwrap_or_default();
        state.curve.push(ValidationCheck {
            step,
            training_loss: (!losses.is_empty())
                .then(|| losses.iter().sum::<f64>() / losses.len() as f64),
            loss: evaluation.loss(),
            kappa: evaluation.agreement.kappa(),
            macro_f1: evaluation.agreement.macro_f1(),
            auprc,
            auroc,
        });
        if self.kept_check_index(&state.curve) == state.curve.len() - 1 {
            state.kept.clone_from(&state.average);
        }
        if let Some(path) = &self.checkpoint {
            state.save(path)?;
        }
        Ok(())
    }

    /// Evaluates a network on all validation nights together.
    fn validate(&self, network: Network) -> anyhow::Result<Evaluation> {
        let card = match &self.base_model {
            Some(model) => model.card.clone(),
            None => ModelCard { channels: self.channels().into(), ..ModelCard::default() },
        };
        let mut ensemble = Ensemble::new(vec![Model { card, network }], self.device, true)?;
        let mut pooled = Evaluation::default();
        for night in &self.validation {
            pooled.add(&Evaluation::measure(&mut ensemble, night, |_notice| {})?);
        }
        Ok(pooled)
    }

    /// Whether early stopping is on, and the recipe's patience has run out since the best check.
    fn has_stopped_improving(&self, curve: &[ValidationCheck]) -> bool {
        let patience = self.recipe.patience;
        patience > 0 && curve.len() - self.kept_check_index(curve) > patience
    }

    /// The index of the check whose model is kept. With early stopping, that is the one with the
    /// lowest validation loss or the highest AUPRC. Without, it is the last.
    fn kept_check_index(&self, curve: &[ValidationCheck]) -> usize {
        let last = curve.len() - 1;
        if self.recipe.patience == 0 {
            return last;
        }
        // The first check is of the untrained model.
        (1..curve.len())
            .filter_map(|index| Some((index, curve[index].cost()?)))
            .min_by(|(_, first), (_, second)| first.total_cmp(second))
            .map_or(last, |(index, _)| index)
    }

    fn kept_model(&self, state: &Checkpoint) -> Model {
        let check = &state.curve[self.kept_check_index(&state.curve)];
        let network = self.whole_network(&state.kept, check.step);
        Model { card: card::for_trained_model(self, check), network }
    }
}
