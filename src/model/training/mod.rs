//! Trains a network on scored and simulated nights, and measures it on others.

pub mod adapting;
mod arousals;
mod augment;
mod checkpoint;
pub mod cohort;
mod donors;
mod evaluation;
mod learner;
mod loss;
mod optimizer;
mod recipe;
mod reshape;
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
use hypnolens_core::files;
use hypnolens_core::recording::Recording;

pub use self::checkpoint::Check;
use self::checkpoint::Checkpoint;
pub use self::cohort::ScoredNight;
pub use self::evaluation::Evaluation;
use self::learner::Learner;
use self::optimizer::Optimizer;
pub use self::recipe::{DataSet, Recipe};
use self::sampling::Sampler;
use crate::kernels::Operators;
use crate::kernels::cpu::Isa;
use crate::kernels::gpu::{Gpu, guarded};
use crate::networks::{Kind, parameters};
use crate::{Card, Design, DeviceChoice, Ensemble, Model, Network};

pub struct Job {
    pub recipe: Recipe,
    /// The nights of each of the recipe's data sets.
    pub sets: Vec<Vec<ScoredNight>>,
    pub validation: Vec<ScoredNight>,
    /// The model to fine-tune.
    pub from: Option<Model>,
    /// The model that the recipe names as its teacher.
    pub teacher: Option<Model>,
    pub device: DeviceChoice,
    /// Written at every check. If it is there at the start, the run goes on from it.
    pub checkpoint: Option<PathBuf>,
}

pub enum Event<'a> {
    Notice(String),
    /// A night has been read through.
    Read(PathBuf),
    /// This many steps are done.
    Step(usize),
    /// The learning curve so far, and the model that would be kept.
    Checked(&'a [Check], &'a Model),
}

pub struct Trained {
    pub model: Model,
    /// Before the first step, and of the model that is kept.
    pub before: Check,
    pub after: Check,
}

impl Job {
    /// Gives `None` if `listen` cancels.
    pub fn run(
        &self,
        listen: &mut dyn FnMut(Event) -> ControlFlow<()>,
    ) -> anyhow::Result<Option<Trained>> {
        self.run_on(self.device.wants_gpu().then(Gpu::shared), listen)
    }

    fn run_on(
        &self,
        gpu: Option<Result<Gpu, String>>,
        listen: &mut dyn FnMut(Event) -> ControlFlow<()>,
    ) -> anyhow::Result<Option<Trained>> {
        let recipe = &self.recipe;
        recipe.check()?;
        let (design, channels) = (self.design(), self.channels());
        ensure!(
            recipe.coarse_steps == 0
                || matches!(&design, Design::USleep(own) if recipe.coarse_level < own.filters.len() - 1 && own.filters.is_sorted() && own.dense_channels <= own.filters[0]),
            "coarse_steps needs a U-Sleep whose filters do not shrink, and reach beyond coarse_level"
        );
        let mut checked = self.first_state(&design)?;
        let Some(sampler) = Sampler::new(
            recipe,
            &self.sets,
            self.teacher.as_ref(),
            design.interface(),
            channels,
            listen,
        )?
        else {
            return Ok(None);
        };
        let notice = match gpu {
            Some(Ok(gpu)) => match guarded(|| {
                Ok(self.train(&sampler, &mut checked, gpu.device, Operators::Stock, listen))
            }) {
                Ok(outcome) => return outcome,
                Err(cause) => {
                    let step = checked.curve.last().map_or(0, |check| check.step);
                    Some(format!(
                        "The GPU failed ({cause}), so training goes on from step {step} on the CPU."
                    ))
                }
            },
            Some(Err(cause)) => {
                Some(format!("The GPU cannot be used ({cause}), so training runs on the CPU."))
            }
            None => None,
        };
        if notice.is_some_and(|notice| listen(Event::Notice(notice)).is_break()) {
            return Ok(None);
        }
        self.train(
            &sampler,
            &mut checked,
            Device::flex(),
            Operators::FusedTraining(Isa::best()),
            listen,
        )
    }

    /// Goes on from the last check, and keeps `checked` at the latest.
    fn train(
        &self,
        sampler: &Sampler,
        checked: &mut Checkpoint,
        device: Device,
        operators: Operators,
        listen: &mut dyn FnMut(Event) -> ControlFlow<()>,
    ) -> anyhow::Result<Option<Trained>> {
        let (recipe, design, mut state) = (&self.recipe, self.design(), checked.clone());
        let first_input = usize::from(self.from.as_ref().is_some_and(|model| model.card.takes_eog));
        let mut learner = Learner {
            network: parameters::build(&design, &state.weights, &device.clone().autodiff()),
            interface: design.interface(),
            loss: recipe.loss(&design),
            optimizer: Optimizer::new(recipe, &state.memory, &device),
            device: device.autodiff(),
            operators,
            arousal_weight: recipe.arousal_weight,
            inputs: first_input..first_input + design.interface().inputs,
        };
        // Coarse steps are for a long run, which gives the norms enough to go by.
        if self.from.is_some() && recipe.coarse_steps == 0 {
            learner.freeze_norms();
        }

        let (mut done, mut losses) = (state.curve.last().map_or(0, |check| check.step), Vec::new());
        loop {
            if state.curve.is_empty()
                || !losses.is_empty() && (done % recipe.check_every == 0 || done == recipe.steps)
            {
                state.memory = learner.optimizer.memory();
                self.check(&mut state, done, &std::mem::take(&mut losses))?;
                checked.clone_from(&state);
                if listen(Event::Checked(&state.curve, &self.kept_model(&state))).is_break() {
                    return Ok(None);
                }
            }
            let kept = self.kept_check(&state.curve);
            if done == recipe.steps
                || recipe.patience > 0 && state.curve.len() - kept > recipe.patience
            {
                let (before, after) = (state.curve[0].clone(), state.curve[kept].clone());
                return Ok(Some(Trained { model: self.kept_model(&state), before, after }));
            }
            if done > 0 && done == recipe.coarse_steps {
                state.average = parameters::flatten(&self.whole_network(&state.average, done));
                learner.network = parameters::build(&design, &state.average, &learner.device);
            }
            // For dropout, so that a resumed run draws what an unbroken one does.
            learner.device.seed(recipe.seed.wrapping_add(done as u64));
            let level = if done < recipe.coarse_steps { recipe.coarse_level } else { 0 };
            let loss = learner.step(
                &sampler.batch(done)?,
                recipe.window_epochs,
                level,
                self.learning_rate(done),
            );
            ensure!(
                loss.is_finite(),
                "training ran away at step {done}. Lower the recipe's learning_rate"
            );
            losses.push(f64::from(loss));
            done += 1;
            state.weights = parameters::flatten(&learner.network);
            // Early on the mean is a short one, or it would still hold the random start.
            let share = 1.0 / recipe.average_steps.min(1 + done / 6) as f32;
            state
                .average
                .iter_mut()
                .zip(&state.weights)
                .for_each(|(mean, weight)| *mean += share * (weight - *mean));
            if listen(Event::Step(done)).is_break() {
                return Ok(None);
            }
        }
    }

    fn design(&self) -> Design {
        self.from.as_ref().map_or_else(|| self.recipe.design(), |model| model.network.design())
    }

    fn channels(&self) -> &[String] {
        self.from.as_ref().map_or(&self.recipe.channels, |model| &model.card.channels)
    }

    /// A detector whose recipe names no channels takes all those of the first night.
    pub fn name_channels(&mut self) -> anyhow::Result<()> {
        let is_open = self.recipe.architecture == Some(Kind::Arousal) && self.channels().is_empty();
        if let Some(night) = self.sets.iter().flatten().next().filter(|_| is_open) {
            self.recipe.channels = Recording::open(&night.path)?
                .channels
                .into_iter()
                .map(|channel| channel.label)
                .collect();
        }
        Ok(())
    }

    fn first_state(&self, design: &Design) -> anyhow::Result<Checkpoint> {
        let weights = match &self.from {
            Some(model) => parameters::flatten(&model.network),
            None => weights::seeded(design, self.recipe.seed),
        };
        // What the files hold counts, not where they lie.
        let nights: Vec<Vec<_>> = self
            .sets
            .iter()
            .chain([&self.validation])
            .map(|set| set.iter().map(|night| (&night.fingerprint, &night.labels)).collect())
            .collect();
        let shares_of = |set: &DataSet| {
            [set.weight]
                .into_iter()
                .chain([set.lightened_share, set.teacher_share].into_iter().filter(Option::is_some))
        };
        let shares: Vec<_> = self.recipe.data.iter().flat_map(shares_of).collect();
        let recipe = Recipe {
            data: Vec::new(),
            validation: Vec::new(),
            card: Card::default(),
            teacher: self
                .teacher
                .as_ref()
                .map(|model| digest_of(&parameters::flatten(&model.network)).into()),
            ..self.recipe.clone()
        };
        let job =
            files::digest(&serde_json::to_vec(&(recipe, shares, nights, digest_of(&weights)))?);
        let Some(path) = self.checkpoint.as_ref().filter(|path| path.exists()) else {
            return Ok(Checkpoint {
                job,
                curve: Vec::new(),
                average: weights.clone(),
                kept: weights.clone(),
                weights,
                memory: Vec::new(),
            });
        };
        let state = Checkpoint::load(path)?;
        ensure!(
            state.job == job
                && [&state.weights, &state.average, &state.kept]
                    .iter()
                    .all(|own| own.len() == weights.len()),
            "{} is of a run with another recipe or other nights. Choose another output, or begin anew with --restart",
            path.display()
        );
        Ok(state)
    }

    /// It rises for 30 steps, stays, and falls to a twentieth over the last steps.
    /// After coarse steps it stays that low.
    fn learning_rate(&self, step: usize) -> f64 {
        let Recipe { steps, coarse_steps, learning_rate, .. } = self.recipe;
        let end = if coarse_steps > 0 { coarse_steps.min(steps) } else { steps };
        let since_start = if step < end { step } else { step - end };
        let cooling = f64::from(self.recipe.cooling_share.unwrap_or(0.5)) * end as f64;
        let left = end.saturating_sub(step) as f64 / cooling.max(1.0);
        learning_rate * left.clamp(0.05, 1.0) * ((since_start + 1) as f64 / 30.0).min(1.0)
    }

    fn whole_network(&self, weights: &[f32], step: usize) -> Network {
        let mut network = parameters::build(&self.design(), weights, &Device::flex());
        if let (Network::USleep(network), true) =
            (&mut network, (1..=self.recipe.coarse_steps).contains(&step))
        {
            weights::bridge(network, self.recipe.coarse_level);
        }
        network
    }

    fn check(&self, state: &mut Checkpoint, step: usize, losses: &[f64]) -> anyhow::Result<()> {
        let card = self
            .from
            .as_ref()
            .map_or(Card { channels: self.channels().into(), ..Card::default() }, |model| {
                model.card.clone()
            });
        let model = Model { card, network: self.whole_network(&state.average, step) };
        let mut stager = Ensemble::new(vec![model], self.device, true)?;
        let mut pooled = Evaluation::default();
        for night in &self.validation {
            pooled.add(&Evaluation::of_night(&mut stager, night, drop)?);
        }
        let [auprc, auroc, _] =
            pooled.ranking.as_ref().map(arousals::Ranking::figures).unwrap_or_default();
        state.curve.push(Check {
            step,
            training_loss: (!losses.is_empty())
                .then(|| losses.iter().sum::<f64>() / losses.len() as f64),
            loss: pooled.loss(),
            kappa: pooled.agreement.kappa(),
            macro_f1: pooled.agreement.macro_f1(),
            auprc,
            auroc,
        });
        if self.kept_check(&state.curve) + 1 == state.curve.len() {
            state.kept.clone_from(&state.average);
        }
        self.checkpoint.as_ref().map_or(Ok(()), |path| state.save(path))
    }

    /// With early stopping, the check with the lowest validation loss or the highest AUPRC; else the last.
    fn kept_check(&self, curve: &[Check]) -> usize {
        let losses = curve.iter().enumerate().skip(1).filter_map(|(index, check)| {
            Some((index, check.auprc.map(|auprc| -auprc).or(check.loss)?))
        });
        let best = losses.min_by(|a, b| a.1.total_cmp(&b.1)).filter(|_| self.recipe.patience > 0);
        best.map_or(curve.len() - 1, |(index, _)| index)
    }

    fn kept_model(&self, state: &Checkpoint) -> Model {
        let check = &state.curve[self.kept_check(&state.curve)];
        Model { card: self.card(check), network: self.whole_network(&state.kept, check.step) }
    }

    /// What the recipe's card leaves empty is filled from the run.
    fn card(&self, check: &Check) -> Card {
        let parent = self.from.as_ref().map(|model| &model.card);
        let mut data = describe(self.sets.iter().flatten());
        if self.recipe.simulated_share > 0.0 {
            data += &format!(
                "; {:.0} % of the windows were simulated",
                100.0 * self.recipe.simulated_share
            );
        }
        if let Some(teacher) = &self.teacher {
            data += &format!("; every window was also model-labelled, by {}", teacher.card.name);
        }
        let terms = parent.map(|parent| parent.terms.clone()).into_iter().chain(
            self.teacher.iter().map(|teacher| match teacher.card.terms.as_str() {
                "" => format!("Those of its teacher, {}, are not stated.", teacher.card.name),
                terms => format!("Those of its teacher, {}: {terms}", teacher.card.name),
            }),
        );
        let origin = parent.map_or("Trained from scratch".into(), |parent| {
            format!("Fine-tuned from {}", parent.name)
        });
        let accuracy = match check.figures() {
            None => "Not measured: no night was held out.".into(),
            Some(figures) => format!(
                "{figures} on {}, held out from training{}.",
                describe(self.validation.iter()),
                if self.recipe.patience > 0 { " but used to choose when to stop" } else { "" }
            ),
        };
        let own = self.recipe.card.clone();
        let or = |own: String, found: String| if own.is_empty() { found } else { own };
        Card {
            name: own.name,
            origin: or(own.origin, format!("{origin} by hypnolens, {} steps", check.step)),
            training_data: or(own.training_data, format!("{data}.")),
            terms: or(own.terms, Vec::from_iter(terms).join(" ").trim().into()),
            accuracy: or(own.accuracy, accuracy),
            takes_eog: parent.is_some_and(|parent| parent.takes_eog),
            channels: self.channels().into(),
        }
    }
}

fn digest_of(weights: &[f32]) -> String {
    files::digest(bytemuck::cast_slice(weights))
}

/// Such as "3 nights (2 of them simulated) with 2400 scored epochs".
pub fn describe<'a>(nights: impl Iterator<Item = &'a ScoredNight> + Clone) -> String {
    let (count, simulated) =
        (nights.clone().count(), nights.clone().filter(|night| night.simulated).count());
    let note = if simulated > 0 { format!(" ({simulated} simulated)") } else { String::new() };
    let epochs: usize = nights.map(ScoredNight::scored).sum();
    format!(
        "{count} {}{note} with {epochs} scored epochs",
        if count == 1 { "recording" } else { "recordings" }
    )
}
