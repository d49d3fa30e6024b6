//! The trait that every network implements, and the choices that a training recipe makes for one.

use burn::nn::BatchNorm;
use burn::tensor::{Device, Tensor};
use serde::{Deserialize, Serialize};

use super::NetworkInterface;

/// What a network must provide so that it can be stored, trained and run.
pub trait NetworkDefinition {
    /// The network's sizes and variants, which is all of it except its weights.
    type Design;

    /// The loss of the network's paper. Training uses it unless the recipe names another.
    const LOSS: Loss;

    /// Designs a new network with the sizes that a recipe asks for.
    fn design_for(sizes: &RequestedSizes) -> Self::Design;

    /// Checks that the network can be built and run in bounded memory.
    fn has_valid_sizes(_: &Self::Design) -> bool {
        true
    }

    /// Describes the input and output of a network with this design.
    fn interface(design: &Self::Design) -> NetworkInterface;

    /// Builds the network with random weights.
    fn init(design: &Self::Design, device: &Device) -> Self;

    /// Reads the design back from the network.
    fn design(&self) -> Self::Design;

    /// Turns `[batch, input, sample]` signals into `[batch, feature, step]` scores.
    fn scores(&self, signals: Tensor<3>) -> Tensor<3>;

    /// Turns means of scores, over stretches of any length, into the classes' logits.
    fn logits(&self, means: Tensor<3>) -> Tensor<3> {
        means
    }

    /// Lists all batch norms, so that training can freeze them.
    fn batch_norms(&mut self) -> Vec<&mut BatchNorm>;
}

/// The sizes that a recipe asks of a new network. Each kind of network uses those that apply to it.
pub struct RequestedSizes<'a> {
    /// The number of input channels.
    pub inputs: usize,
    /// The number of filters at each of U-Sleep's levels.
    pub filters: &'a [usize],
    /// The number of filters at U-Time's first level.
    pub first_filters: Option<usize>,
    /// The number of earlier epochs that CNN-GRU sees.
    pub past_epochs: Option<usize>,
    /// The kind of CNN-GRU's recurrent layer.
    pub recurrent: Option<RecurrentLayer>,
}

/// The kind of layer that summarises CNN-GRU's features over time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum RecurrentLayer {
    #[default]
    Gru,
    Lstm,
    /// There is no recurrent layer, and the output layer reads all the features.
    None,
}

/// The function that training minimises.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Loss {
    CrossEntropy,
    /// Cross-entropy with each class weighted by the inverse of its frequency in the batch.
    WeightedCrossEntropy,
    /// The generalised Dice loss, in which every class counts equally.
    Dice,
    /// The focal loss with an exponent of 2.
    Focal,
    /// The Kullback-Leibler divergence.
    Kl,
    /// The mean squared error.
    Mse,
}
