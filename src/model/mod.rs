//! U-Sleep: its weights, the devices that run it, and the way from a recording to probabilities.

mod checkpoint;
mod classifier;
pub mod cpu;
mod engine;
pub mod gpu;
pub mod graph;
pub mod library;
mod prepare;
mod rate;
mod staging;
#[cfg(test)]
mod tests;
pub mod usleep;
mod voters;

use serde::{Deserialize, Serialize};

pub use self::checkpoint::{EXTENSIONS, ModelError};
pub use self::engine::DeviceChoice;
pub use self::rate::Rate;
pub use self::staging::{Event, StageError, Stager};
use self::usleep::USleep;
pub use self::voters::Voters;

/// The rate of the network's input, and of its finest output.
pub const SAMPLE_RATE: usize = 128;
pub const EPOCH_SAMPLES: usize = 30 * SAMPLE_RATE;

#[derive(Clone, Debug)]
pub struct Model {
    pub card: Card,
    pub network: USleep,
}

/// What a user should know of a model. It is stored with the weights.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Card {
    pub name: String,
    /// Where the weights come from.
    pub origin: String,
}
