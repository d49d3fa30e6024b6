//! burn's AdamW and Muon, with their memory kept by each parameter's place so that it can be stored.

use burn::module::{Module, ModuleMapper, Param};
use burn::optim::{
    AdamW, AdamWConfig, AdamWState, AdaptiveMomentumState, AdjustLrFn, GradientsParams, Muon,
    MuonConfig, Optimizer as _,
};
use burn::tensor::{Device, Tensor};

use super::recipe::{Method, Recipe};
use crate::Network;
use crate::networks::parameters::values;

const MUON_MOMENTUM: f64 = 0.9;

/// For each parameter: how often it was stepped, and its two moments. Muon uses only the first.
pub type Memory<T> = Vec<Option<(usize, [T; 2])>>;

pub struct Optimizer {
    adam: AdamW,
    muon: Option<Muon>,
    weight_decay: f64,
    memory: Memory<Tensor<1>>,
}

impl Optimizer {
    pub fn new(recipe: &Recipe, memory: &Memory<Vec<f32>>, device: &Device) -> Self {
        let tensor = |values: &Vec<f32>| Tensor::from_floats(values.as_slice(), device);
        Self {
            adam: AdamWConfig::new()
                .with_weight_decay(0.0)
                .with_beta_2(0.99)
                .with_epsilon(1e-7)
                .build(),
            muon: (recipe.optimizer == Method::Muon)
                .then(|| MuonConfig::new().with_adjust_lr_fn(AdjustLrFn::MatchRmsAdamW).build()),
            weight_decay: recipe.weight_decay,
            memory: memory
                .iter()
                .map(|slot| {
                    slot.as_ref().map(|(time, moments)| (*time, moments.each_ref().map(tensor)))
                })
                .collect(),
        }
    }

    pub fn memory(&self) -> Memory<Vec<f32>> {
        self.memory
            .iter()
            .map(|slot| slot.clone().map(|(time, moments)| (time, moments.map(values))))
            .collect()
    }

    pub fn step(&mut self, rate: f64, network: Network, gradients: GradientsParams) -> Network {
        network.map(&mut Step { optimizer: self, rate, gradients, place: 0 })
    }
}

struct Step<'a> {
    optimizer: &'a mut Optimizer,
    rate: f64,
    gradients: GradientsParams,
    place: usize,
}

impl ModuleMapper for Step<'_> {
    fn map_float<const D: usize>(&mut self, parameter: Param<Tensor<D>>) -> Param<Tensor<D>> {
        let Optimizer { adam, muon, weight_decay, memory } = &mut *self.optimizer;
        self.place += 1;
        memory.resize(memory.len().max(self.place), None);
        let Some(gradient) = self.gradients.remove::<D>(parameter.id) else { return parameter };
        let (shape, slot) = (gradient.dims(), &mut memory[self.place - 1]);
        let (count, is_inner) =
            (shape.iter().product::<usize>(), D == 3 && shape[1] > 2 && shape[D - 1] > 1);
        let gradient = gradient.reshape([count]);
        let (time, [first, second]) =
            slot.take().unwrap_or_else(|| (0, [gradient.zeros_like(), gradient.zeros_like()]));
        let mut weights = parameter.val().without_autodiff().reshape([count]);
        if is_inner {
            weights = weights * (1.0 - self.rate * *weight_decay);
        }
        let (weights, moments) = match muon {
            Some(muon) if is_inner => {
                let velocity = first * MUON_MOMENTUM + gradient.clone();
                let [weights, ahead] = [weights, velocity.clone() * MUON_MOMENTUM + gradient]
                    .map(|flat| flat.reshape([shape[0], count / shape[0]]));
                (muon.step(self.rate, weights, ahead, None).0.reshape(shape), [velocity, second])
            }
            _ => {
                let momentum = AdaptiveMomentumState::new(time, first, second);
                let (weights, state) =
                    adam.step(self.rate, weights, gradient, Some(AdamWState::new(momentum)));
                let momentum = state.expect("Adam always gives its state back").momentum;
                (weights.reshape(shape), [momentum.moment_1, momentum.moment_2])
            }
        };
        *slot = Some((time + 1, moments));
        Param::from_tensor(Tensor::from_inner(weights))
    }
}
