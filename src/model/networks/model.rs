//! A trained network together with its model card.

use serde::{Deserialize, Serialize};

use super::{Network, NetworkInterface};

/// A trained network and its description, as a model file holds them.
#[derive(Clone, Debug)]
pub struct Model {
    pub card: ModelCard,
    pub network: Network,
}

/// What a user should know about a model. It is stored with the weights.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ModelCard {
    pub name: String,
    /// Where the weights come from.
    pub origin: String,
    /// The nights that it was trained on.
    pub training_data: String,
    /// The terms under which it may be used.
    pub terms: String,
    /// Its measured agreement with scorers, and the data on which that was measured.
    pub accuracy: String,
    /// Whether a network with one input takes an EOG, and not an EEG.
    pub takes_eog: bool,
    /// The labels of a fixed set of inputs. With none, the inputs are an EEG and perhaps an EOG.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub channels: Vec<String>,
}

impl Model {
    pub fn interface(&self) -> NetworkInterface {
        self.network.design().interface()
    }

    /// Lists the card's contents for display, as pairs of a title and a text.
    pub fn facts(&self) -> [(&'static str, String); 6] {
        let card = &self.card;
        let facts = [
            ("Network", self.interface().name),
            ("Origin", &card.origin),
            ("Training data", &card.training_data),
            ("Accuracy", &card.accuracy),
            ("Terms", &card.terms),
            ("Inputs", &self.describe_inputs()),
        ];
        facts.map(|(title, text)| {
            let text = if text.is_empty() { "Not stated." } else { text };
            (title, text.to_owned())
        })
    }

    fn describe_inputs(&self) -> String {
        if !self.card.channels.is_empty() {
            return format!("{}.", self.card.channels.join(", "));
        }
        let interface = self.interface();
        let description = match interface.inputs {
            _ if interface.takes_all_channels => "Any number of EEGs and EOGs, all at once.",
            1 if self.card.takes_eog => "One EOG.",
            1 => "One EEG.",
            _ => "One EEG and one EOG. Without an EOG, the EEG fills both.",
        };
        description.to_owned()
    }
}
