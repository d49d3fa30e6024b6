//! The networks: their weights, the devices that run them, and the way from a recording to probabilities.

mod checkpoint;
mod classifier;
pub mod cnn_gru;
pub mod cpu;
mod detection;
pub mod detector;
mod engine;
pub mod gpu;
pub mod graph;
pub mod library;
pub mod network;
pub mod parameters;
pub mod prepare;
pub mod published;
mod rate;
mod runs;
mod staging;
mod stock;
mod tally;
#[cfg(test)]
mod tests;
pub mod usleep;
pub mod utime;
mod voters;

use serde::{Deserialize, Serialize};

pub use self::checkpoint::{EXTENSIONS, ModelError};
pub use self::detection::Detection;
pub use self::engine::DeviceChoice;
pub use self::network::{Design, Interface, Network, Task};
pub use self::rate::Rate;
pub use self::staging::{Event, StageError, Stager};
pub use self::voters::Voters;

/// The rate of U-Sleep's input, and of its finest output.
pub const SAMPLE_RATE: usize = 128;
pub const EPOCH_SAMPLES: usize = 30 * SAMPLE_RATE;

#[derive(Clone, Debug)]
pub struct Model {
    pub card: Card,
    pub network: Network,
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
    /// The labels of a fixed set of inputs. With none, the inputs are an EEG and perhaps an EOG.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub channels: Vec<String>,
}

impl Model {
    pub fn interface(&self) -> Interface {
        self.network.design().interface()
    }

    /// From its finest down to one for each epoch.
    pub fn usual_rates(&self) -> Vec<Rate> {
        let Interface { input, step, .. } = self.interface();
        let second = input.sample_rate;
        let samples = [
            1,
            4,
            if second == SAMPLE_RATE { 16 } else { second / 10 },
            second,
            5 * second,
            30 * second,
        ];
        samples
            .into_iter()
            .filter(|&samples| samples >= step)
            .map(|samples| Rate::of(samples, second))
            .collect()
    }

    /// A rate on this network's samples.
    pub fn rate(&self, rate: Rate) -> Result<Rate, StageError> {
        self.interface().rate(rate)
    }

    /// The card, under titles.
    pub fn facts(&self) -> [(&'static str, String); 6] {
        let card = &self.card;
        let inputs = match self.interface().inputs {
            _ if !card.channels.is_empty() => &format!("{}.", card.channels.join(", ")),
            1 if card.takes_eog => "One EOG.",
            1 => "One EEG.",
            _ => "One EEG and one EOG. Without an EOG, the EEG fills both.",
        };
        let facts = [
            ("Network", self.interface().name),
            ("Origin", &card.origin),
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
