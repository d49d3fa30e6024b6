//! U-Sleep: its weights, the devices that run it, and the way from a recording to probabilities.

mod checkpoint;
mod classifier;
pub mod cpu;
mod engine;
pub mod gpu;
pub mod graph;
pub mod library;
pub mod prepare;
pub mod published;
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
    pub training_data: String,
    /// What it may be used for.
    pub terms: String,
    /// Its measured agreement with scorers, and on what.
    pub accuracy: String,
    /// Whether a network with one input takes an EOG, and not an EEG.
    pub takes_eog: bool,
}

impl Model {
    /// From its finest down to one for each epoch.
    pub fn usual_rates(&self) -> Vec<Rate> {
        [1, 4, 16, 128, 640, EPOCH_SAMPLES].map(Rate::every).into()
    }

    pub fn rate(&self, rate: Rate) -> Result<Rate, StageError> {
        Ok(rate)
    }

    /// The card, under titles.
    pub fn facts(&self) -> [(&'static str, String); 5] {
        let card = &self.card;
        let inputs = match self.network.inputs() {
            1 if card.takes_eog => "One EOG.",
            1 => "One EEG.",
            _ => "One EEG and one EOG. Without an EOG, the EEG fills both.",
        };
        let facts = [
            ("Origin", card.origin.as_str()),
            ("Training data", &card.training_data),
            ("Accuracy", &card.accuracy),
            ("Terms", &card.terms),
            ("Inputs", inputs),
        ];
        facts.map(|(title, text)| {
            (title, if text.is_empty() { "Not stated." } else { text }.to_owned())
        })
    }
}
