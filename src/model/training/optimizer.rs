//! Wraps burn's AdamW and Muon so that their state can be stored in a checkpoint.
//!
//! The state is kept by each parameter's position in the network, which is the same in every run.

use burn::module::{Module, ModuleMapper, Param};
use burn::optim::{
    AdamW, AdamWConfig, AdamWState, AdaptiveMomentumState, AdjustLrFn, GradientsParams, Muon,
    MuonConfig, Optimizer as _,
};
use burn::tensor::{Device, Tensor};

use super::recipe::{OptimizerKind, Recipe};
use crate::Network;
use crate::networks::parameters::tensor_values;

const MUON_MOMENTUM: f64 = 0.9;

/// What the optimizer remembers about one parameter. The moments are tensors or plain lists.
#[derive(Clone)]
pub(super) struct ParameterState<Values> {
    /// How often the parameter has been updated.
    pub updates: usize,
    pub first_moment: Values,
    /// Adam uses this, and Muon does not.
    pub second_moment: Values,
}

/// The state of each parameter, or `None` for one that has never had a gradient.
pub(super) type OptimizerState<Values> = Vec<Option<ParameterState<Values>>>;

/// Updates a network's parameters from their gradients.
pub(super) struct Optimizer {
    adam: AdamW,
    /// If the recipe chooses Muon, it takes the inner convolutions from Adam.
    muon: Option<Muon>,
    weight_decay: f64,
    state: OptimizerState<Tensor<1>>,
}

impl Optimizer {
    /// Makes the recipe's optimizer, which continues from `stored`.
    pub fn new(recipe: &Recipe, stored: &OptimizerState<Vec<f32>>, device: &Device) -> Self {
        // Weight decay is applied in `update`, to the inner convolutions only.
        let adam = AdamWConfig::new().with_weight_decay(0.0).with_beta_2(0.99).with_epsilon(1e-7);
        let muon = MuonConfig::new().with_adjust_lr_fn(AdjustLrFn::MatchRmsAdamW);
        Self {
            adam: adam.build(),
            muon: (recipe.optimizer == OptimizerKind::Muon).then(|| muon.build()),
            weight_decay: recipe.weight_decay,
            state: convert_moments(stored, |moment| Tensor::from_floats(moment.as_slice(), device)),
        }
    }

    /// Copies the state from the device, for a checkpoint.
    pub fn state(&self) -> OptimizerState<Vec<f32>> {
        convert_moments(&self.state, |moment| tensor_values(moment.clone()))
    }

    /// Returns the network with every parameter that has a gradient updated once.
    pub fn step(
        &mut self,
        learning_rate: f64,
        network: Network,
        gradients: GradientsParams,
    ) -> Network {
        let mut updater =
            ParameterUpdater { optimizer: self, learning_rate, gradients, next_index: 0 };
        network.map(&mut updater)
    }

    /// Returns the new values of the parameter at `index`, and updates its state.
    fn update<const D: usize>(
        &mut self,
        index: usize,
        weights: Tensor<D>,
        gradient: Tensor<D>,
        learning_rate: f64,
    ) -> Tensor<D> {
        let shape = gradient.dims();
        let size = shape.iter().product::<usize>();
        // The first convolution has at most two inputs, and those of the classifier have one tap.
        let is_inner_convolution = D == 3 && shape[1] > 2 && shape[D - 1] > 1;
        let gradient = gradient.reshape([size]);
        let ParameterState { updates, first_moment, second_moment } =
            self.state[index].take().unwrap_or_else(|| ParameterState {
                updates: 0,
                first_moment: gradient.zeros_like(),
                second_moment: gradient.zeros_like(),
            });
        let mut weights = weights.reshape([size]);
        if is_inner_convolution {
            weights = weights * (1.0 - learning_rate * self.weight_decay);
        }

        if is_inner_convolution && let Some(muon) = &self.muon {
            let first_moment = first_moment * MUON_MOMENTUM + gradient.clone();
            let look_ahead = first_moment.clone() * MUON_MOMENTUM + gradient;
            let matrix = [shape[0], size / shape[0]];
            let (weights, _) =
                muon.step(learning_rate, weights.reshape(matrix), look_ahead.reshape(matrix), None);
            self.state[index] =
                Some(ParameterState { updates: updates + 1, first_moment, second_moment });
            return weights.reshape(shape);
        }
        let before =
            AdamWState::new(AdaptiveMomentumState::new(updates, first_moment, second_moment));
        let (weights, after) = self.adam.step(learning_rate, weights, gradient, Some(before));
        let momentum = after.expect("Adam always gives its state back").momentum;
        self.state[index] = Some(ParameterState {
            updates: updates + 1,
            first_moment: momentum.moment_1,
            second_moment: momentum.moment_2,
        });
        weights.reshape(shape)
    }
}

fn convert_moments<Old, New>(
    state: &OptimizerState<Old>,
    convert: impl Fn(&Old) -> New,
) -> OptimizerState<New> {
    let convert_parameter = |parameter: &ParameterState<Old>| ParameterState {
        updates: parameter.updates,
        first_moment: convert(&parameter.first_moment),
        second_moment: convert(&parameter.second_moment),
    };
    state.iter().map(|parameter| parameter.as_ref().map(convert_parameter)).collect()
}

/// Visits a network's parameters in order, and applies one optimizer step to each.
struct ParameterUpdater<'a> {
    optimizer: &'a mut Optimizer,
    learning_rate: f64,
    gradients: GradientsParams,
    next_index: usize,
}

impl ModuleMapper for ParameterUpdater<'_> {
    fn map_float<const D: usize>(&mut self, parameter: Param<Tensor<D>>) -> Param<Tensor<D>> {
        let index = self.next_index;
        self.next_index += 1;
        if self.optimizer.state.len() <= index {
            self.optimizer.state.push(None);
        }
        let Some(gradient) = self.gradients.remove::<D>(parameter.id) else { return parameter };
        let weights = parameter.val().without_autodiff();
        let updated = self.optimizer.update(index, weights, gradient, self.learning_rate);
        Param::from_tensor(Tensor::from_inner(updated))
    }
}
