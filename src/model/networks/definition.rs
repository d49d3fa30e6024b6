//! What each network's file supplies, so that it can be stored, trained and run.

use burn::nn::BatchNorm;
use burn::tensor::{Device, Tensor};
use serde::{Deserialize, Serialize};

use super::Interface;

pub trait Definition {
    /// All of it but its weights.
    type Design;

    /// That of its paper. It is trained with this unless the recipe names another.
    const LOSS: Loss;

    fn design_for(sizes: &Sizes) -> Self::Design;

    /// Whether it can be built and run in bounded memory.
    fn is_sound(_: &Self::Design) -> bool {
        true
    }

    fn interface(design: &Self::Design) -> Interface;

    /// With random weights.
    fn init(design: &Self::Design, device: &Device) -> Self;

    fn design(&self) -> Self::Design;

    /// From `[batch, input, sample]` to `[batch, feature, step]`.
    fn scores(&self, signals: Tensor<3>) -> Tensor<3>;

    /// The classes' logits, from the means of scores over any stretches.
    fn logits(&self, means: Tensor<3>) -> Tensor<3> {
        means
    }

    fn norms(&mut self) -> Vec<&mut BatchNorm>;
}

/// What a recipe says of a new network. Each takes those that it has a use for.
pub struct Sizes<'a> {
    pub inputs: usize,
    pub filters: &'a [usize],
    pub first_filters: Option<usize>,
    pub past_epochs: Option<usize>,
    pub recurrent: Option<Recurrent>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Recurrent {
    #[default]
    Gru,
    Lstm,
    /// The dense layer takes all the features.
    None,
}

/// What training makes small.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Loss {
    CrossEntropy,
    /// Each class by the inverse of its frequency in the batch.
    WeightedCrossEntropy,
    /// Generalised: every class counts alike.
    Dice,
    /// With an exponent of 2.
    Focal,
    Kl,
    Mse,
}
